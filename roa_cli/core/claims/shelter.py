"""Invariance of an inner set whose cells are in several charts."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

from roa_cli.core.claims.claim import Cell, Claim, require_that
from roa_cli.core.claims.invariance import MARGIN
from roa_cli.core.claims.regions import DEPTH
from roa_cli.core.proof.program import Affine, Program
from roa_cli.core.system.normal_form import System


@dataclass(frozen=True, eq=False, kw_only=True)
class Shelter(Claim):
    """The closed loop never leaves the inner set, because the whole closed target lies within one inner cell.

    Outside the target the cells hand a state on to each other, and within it nothing depends on the law. A chart on an
    ellipsoid sees only a part of X, but a convex target with its centre there and clear of its wall lies within it.
    """

    stage = "invariance"
    cell: Cell = field(metadata={"stored": "v"})

    def premises(self) -> Iterator[Hashable]:
        yield self.cell.fact("inner")

    def program(self, system: System) -> Program:
        problem, frame = system.problem, system.frame
        require_that(
            system.target and not problem.discrete and self.cell.chart == self.chart, "it does not fit the problem"
        )
        if shape := self.chart.ellipsoid:
            require_that(len(problem.ellipsoid) == len(problem.states), "the target is no ellipsoid in all the states")
            centre = [(problem.ellipsoid[i][0] - frame.centres[i]) / scale for i, scale in enumerate(frame.scales)]
            s = shape.coordinates([system.domain.ring.constant(y) for y in centre])
            inside = all(g.compose(*s).leading_coefficient() > 0 for g in system.state_set.generators)
            require_that(inside and not any(x.angle for x in problem.states), "the target's centre is not in the chart")
        program, closure = Program(system.domain), system.within_state_set(system.target_cover)
        program.require("v < 0 on the target", Affine(-self.cell.level.exact() - DEPTH), closure, margin=MARGIN)
        for k, g in enumerate(system.state_set.generators):
            program.require(f"the target is clear of edge {k}", Affine(g), closure, margin=MARGIN)
        return program
