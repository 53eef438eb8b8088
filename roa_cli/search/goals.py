"""What the search offers for each goal. The defaults are for a target with no horizon."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import ClassVar

from flint import fmpq

from roa_cli.arrays import Floats
from roa_cli.core.claims.claim import Cell, Claim
from roa_cli.core.claims.coverage import Coverage
from roa_cli.core.claims.link import Link
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.problem.goals import WITH_NO_HORIZON, Reach, ReachInTime, StayForEver, StayUntil
from roa_cli.core.problem.model import Problem
from roa_cli.core.system.chart import Chart, Ellipsoid
from roa_cli.search.guessing.motions import Motions
from roa_cli.search.loops import MOST_RISE, LoopSearch, search_kind
from roa_cli.simulation.ensemble import Policy
from roa_cli.simulation.plant import Plant, corners

RISING_SHARE = 0.3  # of a positive discount's promise, for states that leave X: that of one that may be negative
# With a horizon an ellipsoid is centred at the start, and this is its radius along the clock, whose range is 2. It then
# narrows to 3/4 by the end. A longer one would use too little of its variable's range, which costs the solver digits.
CLOCK_RADIUS = 3


class Method(Enum):
    """Where the discount comes from."""

    FITTED = "fitted"
    RISING = "rising"  # fitted, and it may be negative
    APPROACHING = "approaching"  # the same for a link that has a measure of its progress to the target
    CONSTANT = "constant"


@dataclass(frozen=True)
class GoalSearch:
    link_methods: ClassVar[tuple[Method, ...]] = (Method.FITTED,)  # the first needs no earlier cell
    source_discounts: ClassVar[tuple[float, ...]] = (1.0, 0.5, 2.0)  # of the dynamics' rate, for the paper's extraction
    closeness: ClassVar[int] = 1  # times nearer than the target's edge: where the fit's samples begin
    why_not_invariant: ClassVar[str] = ""
    tunes_laws: ClassVar[bool] = True  # whether a fit may change a linear law
    sliver: ClassVar[float] = 0.45  # of its greatest fullness: a thinner region may run off unseen by the samples

    problem: Problem

    def fence_methods(self, leaving: float) -> dict[Method, float]:
        """Each with the share that it promises of the lost states, of which the share `leaving` leaves X."""
        rising = {} if self.problem.outer.traps is False else {Method.RISING: 1 - (1 - RISING_SHARE) * leaving}
        return {Method.FITTED: leaving} | rising

    def given_beta(self, beta: fmpq) -> fmpq:
        """A link's, from the user's `inner.beta`."""
        return beta

    def first_beta(self, falling: Callable[[], fmpq]) -> fmpq:
        """The constructed link's, given the one at which its design falls."""
        return falling()

    def stepping_stones(self, constructed: Sequence[Cell]) -> Sequence[Cell]:
        """The constructed cells on which a chart with remainders rests, since those spoil a descent near the target."""
        return constructed

    def progress(self, loop: LoopSearch) -> Series | None:
        return None if self.problem.clocked or self.problem.more_targets else loop.progress()

    def stalling_natures(self, motions: Motions, policy: Policy) -> list[Policy]:
        """Under which a state may circle for ever."""
        return motions.tailwinds(policy)

    def with_still_states(self, whole: Chart, banded: Chart) -> Chart:
        """The chart for links, where some states never move."""
        return whole

    def target_middles(self, plant: Plant) -> list[Floats]:
        """Of the pieces in which the home law takes over."""
        return [plant.target_middle, *(middle for middle, _ in plant.further_targets)]

    def timed(self, links: Sequence[tuple[Cell, Link]]) -> Sequence[tuple[Cell, Link]]:
        """Those that are worth a bound on their time."""
        return links

    def far_inputs(self, plant: Plant) -> Iterable[Floats]:
        """Constant inputs under which states succeed from farther away than under feedback."""
        return ()

    def with_clock(self, shape: Ellipsoid) -> Ellipsoid:
        """A chart's ellipsoid, from one in the problem's own states."""
        return shape


class ReachingInTime(GoalSearch):
    why_not_invariant = (
        "With a `horizon`, nothing is proved about what happens after it. Leave it out to ask for all time."
    )
    sliver = 0.0
    tunes_laws = False  # the fit would buy its descent with gains so steep that no proof follows

    def far_inputs(self, plant: Plant) -> Iterable[Floats]:
        return corners(plant.inputs)

    def with_clock(self, shape: Ellipsoid) -> Ellipsoid:
        zero = fmpq(0)
        rows = (*((*row, zero) for row in shape.axes), (*[zero] * len(shape.axes), fmpq(CLOCK_RADIUS)))
        return Ellipsoid((*shape.origin, fmpq(-1)), rows)

    def stalling_natures(self, motions: Motions, policy: Policy) -> list[Policy]:
        return []

    def timed(self, links: Sequence[tuple[Cell, Link]]) -> Sequence[tuple[Cell, Link]]:
        return ()  # the horizon is the bound


class _Staying(GoalSearch):
    """The user has given no target."""

    source_discounts, closeness = (), 20

    def target_middles(self, plant: Plant) -> list[Floats]:
        return []


class StayingUntil(_Staying, ReachingInTime):
    tunes_laws = True


class StayingForEver(_Staying):
    """A discount that may be negative needs no earlier cell, but its program may have no solution. One that is positive
    always has one, and leads to a cell that is proved."""

    link_methods = Method.RISING, Method.FITTED
    why_not_invariant = "It is empty."

    def fence_methods(self, leaving: float) -> dict[Method, float]:
        return {Method.FITTED: leaving}

    def given_beta(self, beta: fmpq) -> fmpq:
        return -min(beta, search_kind(self.problem).most_given_rise or beta)

    def first_beta(self, falling: Callable[[], fmpq]) -> fmpq:
        return -MOST_RISE

    def stepping_stones(self, constructed: Sequence[Cell]) -> Sequence[Cell]:
        return ()

    def progress(self, loop: LoopSearch) -> Series | None:
        return None

    def with_still_states(self, whole: Chart, banded: Chart) -> Chart:
        return banded


SEARCHES: dict[type, type[GoalSearch]] = {
    Reach: GoalSearch,
    ReachInTime: ReachingInTime,
    StayUntil: StayingUntil,
    StayForEver: StayingForEver,
}


def lasting(claim: type[Claim]) -> Coverage:
    """Where such a claim gives a set that is the same at all times, as a filter and a terminal set need."""
    goals = tuple(goal for goal in claim.covers.goals if goal in WITH_NO_HORIZON)
    return replace(claim.covers, goals=goals, features=claim.covers.features - {"cycle"})


def goal_search(problem: Problem) -> GoalSearch:
    return next(SEARCHES[base] for base in type(problem.goal).__mro__ if base in SEARCHES)(problem)
