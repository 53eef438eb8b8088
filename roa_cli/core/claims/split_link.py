"""A link that gives each wall a level of its own."""

from dataclasses import dataclass

from roa_cli.core.claims import regions
from roa_cli.core.claims.claim import Cell, Polynomials
from roa_cli.core.claims.coverage import FLOWS_AND_MAPS, SHAPES, Coverage
from roa_cli.core.claims.descent import cover
from roa_cli.core.claims.link import Link
from roa_cli.core.loops.motion import outside_target
from roa_cli.core.problem.goals import ReachInTime, StayUntil
from roa_cli.core.proof.program import Program
from roa_cli.core.system.normal_form import System
from roa_cli.errors import require_that

Wall = tuple[int, int]  # the number of an edge of X, and its side: 1 or -1 for one half of it, or 0 for all


@dataclass(frozen=True, eq=False, kw_only=True)
class SplitLink(Link):
    """Under the law, a state at which all the levels are negative stays so, within X, until it is in the target.

    Every level descends outside the target, as a link's does, and so the largest of them does. A state cannot leave
    through one of the `walls`, since that wall's level is not negative there. v_0 does the same for the obstacles, and
    for every part of an edge that is not listed.

    It needs a horizon, which rules out the other uses of a cell: they read only one level.
    """

    covers = Coverage(FLOWS_AND_MAPS, (ReachInTime, StayUntil), SHAPES)
    walls: tuple[Wall, ...]

    @property
    def level_names(self) -> tuple[str, ...]:
        return tuple(f"v_{k}" for k in range(1 + len(self.walls)))

    def cells(self, polynomials: Polynomials) -> list[Cell]:
        first, *others = (polynomials[name] for name in self.level_names)
        return [Cell(self.chart, first, tuple(others))]

    @property
    def group(self) -> str:
        return f"split_{super().group}"  # no level means anything alone

    def program(self, system: System) -> Program:
        require_that(self.beta > 0, "it needs a positive discount")
        plain = not (self.rests or self.handover or self.progress or self.discount)
        require_that(plain, "it may rest on no cell, and its discount must be a number")
        program, (motions, falling) = Program(system.domain), self.motions(system)
        pieces = [system.state_set.cut(*cuts) for cuts in outside_target(system)]
        levels = [
            self.require_descent(program, system, falling, pieces, 2 * regions.DEPTH, k)
            for k in range(len(self.level_names))
        ]
        keepers = dict(zip(self.walls, levels[1:], strict=True))
        for k in range(len(system.state_set.generators)):
            for side in (-1, 1) if {(k, -1), (k, 1)} & keepers.keys() else (0,):
                regions.require_at_edge(program, system, motions, keepers.get((k, side), levels[0]), [()], k, side)
        regions.require_off_obstacles(program, system, levels[0])
        first, *others = (
            cover(program, system, v, self.order, [system.state_set], f"w_{k}") for k, v in enumerate(levels)
        )
        program.minimise(sum(others, first))
        return program
