"""One link of a chain of inner sets."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import product

from roa_cli.core.claims import regions
from roa_cli.core.claims.claim import Cell, Chain, SteeringClaim
from roa_cli.core.claims.coverage import FLOWS_AND_MAPS, SHAPES, Coverage
from roa_cli.core.claims.descent import Descent, cover
from roa_cli.core.claims.handover import can_take_over, require_handovers, where_it_may_act
from roa_cli.core.claims.input_range import range_premises
from roa_cli.core.guarantee.rounding import size
from roa_cli.core.loops.choice import loop_of
from roa_cli.core.loops.motion import Motion
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.problem.goals import GOALS
from roa_cli.core.proof.program import Program, Repair
from roa_cli.core.system.normal_form import System
from roa_cli.errors import require_that


@dataclass(frozen=True, eq=False, kw_only=True)
class Link(Descent, SteeringClaim):
    """Under the law, a state with v < 0 keeps v < 0 within X and the chart, until it is in the target or 2 DEPTH deep
    in an earlier cell. If beta > 0, that happens in finite time.

    Until then v descends, so it stays negative. To leave, the state would have to come to an edge g = 0 with some
    motion that does not raise g, and there v >= 0. An edge of X on which dg/dt is a multiple of g is never reached.

    If beta < 0, v only stays negative. A state that has to arrive then needs `progress`, a polynomial that falls by 1
    in each unit of the normal form's time wherever v < 0. It is bounded, so the state cannot stay there.

    With a period the law goes on acting until the next sample, so v must descend wherever all the timers' ends are
    positive. They are so for a period after every state at which the controller can choose this link.

    A cell in `same_law` needs no timer. Its link has this law, so it can take over between two samples with no change
    to the inputs. Its argument holds from then on: the state has been in its chart since the last sample, and its own
    timers were started there, when the state was deep in no cell before this link's.
    """

    covers = Coverage(FLOWS_AND_MAPS, GOALS, SHAPES)
    handover: tuple[tuple[Series, Series], ...] = ()  # with a period, a timer's start and end for each earlier cell
    same_law: tuple[Cell, ...] = ()  # further earlier cells
    progress: Series | None = None
    corners: bool = False  # an inequality for each corner of the uncertain values, however many they are

    @property
    def level_names(self) -> tuple[str, ...]:
        return ("v_0",)

    def premises(self) -> Iterator[Hashable]:
        yield from super().premises()
        yield from range_premises(self.law, self.chart)
        yield from (cell.fact("inner") for cell in self.same_law)

    def objections_to_chain(self, chain: Chain) -> Iterator[str]:
        """If two claims have one cell, the controller and the bound on the time go by the first."""
        firsts = dict(reversed(chain))
        for first in (firsts.get(cell.fact("inner")) for cell in self.same_law):
            if not (isinstance(first, Link) and first.law.fingerprint == self.law.fingerprint):
                yield "a cell whose link has another law needs a timer"

    @property
    def rests(self) -> tuple[Cell, ...]:
        """All the cells that it hands a state on to."""
        return *self.earlier, *self.same_law

    @property
    def ends(self) -> tuple[Series, ...]:
        """Of its timers."""
        return tuple(end for _, end in self.handover)

    @property
    def stands_alone(self) -> bool:
        return not self.rests

    def longest_stay(self, system: System) -> float:
        return 2 * size(self.progress) / float(system.frame.rate) if self.progress else 0.0

    def motions(self, system: System) -> tuple[list[Motion], list[Motion]]:
        """The closed loop, and the same motions in the form in which the descent is asked of them."""
        motions = loop_of(system).motions(self.law, pruned=True)
        return motions, loop_of(system).at_corners(motions) if self.corners else motions

    def program(self, system: System) -> Program:
        is_leaving = self.beta > 0 or self.progress is not None
        require_that(system.problem.goal.follows_from(is_leaving), "a discount below 0 does not make the state arrive")
        program, (motions, falling) = Program(system.domain), self.motions(system)
        require_handovers(program, system, motions, self.handover, self.earlier)
        fits = all(can_take_over(system, cell) for cell in self.same_law)
        require_that(fits, "a cell in another chart needs a timer")
        beyond = where_it_may_act(system, self.earlier, self.ends, self.same_law)
        pieces = regions.outside_target_and(system, beyond)
        v = self.require_descent(program, system, falling, pieces, 2 * regions.DEPTH)
        regions.require_at_exits(program, system, motions, v, beyond)
        if self.progress:
            stalling = loop_of(system).where_slow(motions, -self.progress.exact())
            stalled = [piece.cut(*cuts) for piece, cuts in product(pieces, stalling)]
            program.require("v >= 0 where there is no progress", v, stalled, repair=Repair("v_0"))
        regions.require_off_obstacles(program, system, v)
        program.minimise(cover(program, system, v, self.order, [system.state_set]))
        return program
