"""What the search does differently for each kind of loop. A new loop is searched as its nearest base class is."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from flint import fmpq

from roa_cli.arrays import Floats
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.handover import can_take_over
from roa_cli.core.claims.link import Link
from roa_cli.core.loops.choice import loop_kind, loop_of
from roa_cli.core.loops.continuous import ContinuousLoop
from roa_cli.core.loops.discrete import DiscreteLoop
from roa_cli.core.loops.hardware import HardwareLoop, HardwareMap
from roa_cli.core.loops.held import HeldLoop
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import Exact
from roa_cli.core.problem.model import Problem
from roa_cli.core.system.blur import law_errors
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.holding import Rate, Rates
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.search.guessing import approach, held, tuning
from roa_cli.search.guessing.motions import BlurredMapMotions, HeldMotions, MapMotions, Motions
from roa_cli.search.laws import linear
from roa_cli.search.proving import subsystems
from roa_cli.search.proving.prover import DEAR_STATES, Prover
from roa_cli.simulation.ensemble import Policy
from roa_cli.simulation.plant import plant_of
from roa_cli.sos.narrowing import Idle
from roa_cli.sos.symmetry import Group

MOST_RISE = fmpq(9, 10)  # in a unit of time or a step: how far below 0 a discount is put; past 1, v could change sign
MOST_CORNERS = 8  # of the uncertain values, for which a link lists each; polynomial bounds on their effects are coarser


@dataclass(frozen=True)
class LoopSearch:
    """For a system in one chart. The defaults take no shortcut."""

    motions: ClassVar[type[Motions]] = Motions  # how a level is fitted and hunted for
    why_no_shelter: ClassVar[str]  # for a target that samples show to be within one cell
    most_given_rise: ClassVar[fmpq | None] = None  # of the user's `inner.beta`, for staying
    most_link_rise: ClassVar[fmpq] = MOST_RISE  # of a fitted link's discount
    most_clipped_inputs: ClassVar[float] = np.inf  # for which a large model's link can even be sized up
    most_laws: ClassVar[int | None] = None  # between which the controller can switch

    system: System

    @staticmethod
    def begins_on_an_ellipsoid(problem: Problem) -> bool:
        """Whether the first link is constructed at once. In few states a fit nearly always finds far more."""
        return len(problem.states) >= DEAR_STATES

    def needs_timer(self, cell: Cell, same_law: Collection[Cell]) -> bool:
        """Whether a link that rests on this cell does. Some cells have the link's own law."""
        return False

    def can_link(self, home: Law) -> bool:
        """Whether links are worth trying beside this home law."""
        return True

    def provable(self, law: Law, supports: tuple[Chart, ...] = ()) -> Law | None:
        """The law as a link that may rest on cells in these charts should state it. None if it has no chance."""
        return law

    def doubt(self, law: Law) -> float:
        """How far off the law the proof takes the inputs to be, at most, in half ranges."""
        return 0.0

    def sway(self) -> Floats:
        """Near the point of rest, a linear law's gains times this matrix are about how far off its inputs are."""
        return np.zeros((self.system.domain.states, 1))

    def with_corners(self, link: Link) -> Link:
        """The link, with an inequality for each corner of the uncertain values if those are few and enough."""
        return link

    def with_timers(self, prover: Prover, link: Link, wanted: Floats, same_law: Collection[Cell] = ()) -> Link:
        """The link, with what it needs to hand a state on to its earlier cells. Some may have the `same_law`."""
        return link

    def timer_order(self, link_order: int) -> int:
        return 0

    def second_rate(self, guess: Callable[[Rate], Exact], rates: Rates, first: Exact) -> Exact:
        """A forecast's term of second order, from that of the first."""
        return guess(rates.of(first))

    def free_degree(self, field_degree: int) -> int:
        """The degree of a discount that costs nothing beside the change of v."""
        return 0

    def law_changes(self, law: Law, group: Group) -> tuning.LawChanges | None:
        """Those that a fit may make."""
        return None

    def progress(self) -> Series | None:
        """A measure of the way to the target."""
        return None

    def idle_for(self, state: int) -> Idle:
        """The variables that a fence at this state's limit can do without."""
        return Idle()

    def slides(self, edges: Iterable[Floats], outside: Policy, inside: Policy) -> bool:
        """Whether a state can slide along the target's edge at some of these points, between these two laws."""
        return False


class MapSearch(LoopSearch):
    motions = MapMotions
    why_no_shelter = (
        "A step from the target was not proved to end in the inner set. Shrink the target, or raise `effort`."
    )
    most_given_rise = MOST_RISE
    most_link_rise = fmpq(3, 100)  # with more, the fit lets v decay to 0 outside the region

    def second_rate(self, guess: Callable[[Rate], Exact], rates: Rates, first: Exact) -> Exact:
        return first * 0  # the first is the whole step

    most_clipped_inputs = 4  # a link has three cases for each, in every combination


class FlowSearch(LoopSearch):
    """What holds in continuous time, whether or not the inputs are held."""

    def with_corners(self, link: Link) -> Link:
        motions = loop_of(self.system).motions(link.law, pruned=True)
        terms = [[term for term in motion.terms if not term.slight] for motion in motions]
        unguarded = not any(guards for each in terms for term in each for _, guards, _ in term.options)
        return replace(link, corners=unguarded and 1 < 2 ** max(map(len, terms)) <= MOST_CORNERS)

    def free_degree(self, field_degree: int) -> int:
        return field_degree - field_degree % 2

    def progress(self) -> Series | None:
        return approach.distance(self.system)

    def idle_for(self, state: int) -> Idle:
        return subsystems.idle_for(self.system, state)


class FeedbackSearch(FlowSearch):
    why_no_shelter = (
        "The target seems to lie within one proved set, but the proof of that failed. Shrink the target a little."
    )

    def law_changes(self, law: Law, group: Group) -> tuning.LawChanges | None:
        return tuning.LawChanges(self.system, law, group) if tuning.can_be_tuned(self.system, law) else None

    def slides(self, edges: Iterable[Floats], outside: Policy, inside: Policy) -> bool:
        plant = plant_of(self.system)

        def rise(y: Floats, inputs: Floats, nature: Floats) -> Floats:
            return plant.target_margin(y + 1e-7 * plant.velocity(y, inputs, nature)) - plant.target_margin(y)

        laws = ((y, outside(y, np.arange(len(y))), inside(y, np.arange(len(y)))) for y in edges if len(y))
        return any(((rise(y, a, d) > 0) & (rise(y, b, d) < 0)).any() for y, a, b in laws for d in plant.natures)


class HeldSearch(FlowSearch):
    motions = HeldMotions
    why_no_shelter = "A state of the target may get too far within one period. Shorten `period`, or shrink the target."

    @staticmethod
    def begins_on_an_ellipsoid(problem: Problem) -> bool:
        """Near a target the lag spoils a fit. A link that rests on a cell there needs only a cheap bound on it."""
        return len(problem.states) >= DEAR_STATES - (bool(problem.target) and not problem.clocked)

    def needs_timer(self, cell: Cell, same_law: Collection[Cell]) -> bool:
        return not (cell in same_law and can_take_over(self.system, cell))

    def provable(self, law: Law, supports: tuple[Chart, ...] = ()) -> Law | None:
        return held.provable(self.system, law, supports)

    def doubt(self, law: Law) -> float:
        return held.largest_lag(self.system, law)

    def sway(self) -> Floats:
        plant = plant_of(self.system)
        rest = linear.trim(plant) or (plant.target_middle, np.zeros(plant.inputs))
        return float(self.system.period) * np.hstack(linear.linearised(plant, *rest))

    def with_timers(self, prover: Prover, link: Link, wanted: Floats, same_law: Collection[Cell] = ()) -> Link:
        untimed = tuple(cell for cell in link.earlier if not self.needs_timer(cell, same_law))
        link = replace(link, earlier=tuple(cell for cell in link.earlier if cell not in untimed), same_law=untimed)
        return held.with_timers(prover, link, wanted) if link.earlier else link

    def timer_order(self, link_order: int) -> int:
        return link_order


class OnHardware(LoopSearch):
    """With a delay or noise. See search/hardware.py and search/startups.py."""

    why_no_shelter = "That is not proved with a `delay`, `noise` or `precision: single`. Try `goal: stay`."
    most_laws = 1

    def can_link(self, home: Law) -> bool:
        return bool(home.blur)


class HeldOnHardware(OnHardware, HeldSearch):
    pass


class MapOnHardware(OnHardware, MapSearch):
    motions = BlurredMapMotions

    def provable(self, law: Law, supports: tuple[Chart, ...] = ()) -> Law | None:
        return law if self.doubt(law) < 1 else None

    def doubt(self, law: Law) -> float:
        return float(max(law_errors(self.system, law)))


SEARCHES: dict[type, type[LoopSearch]] = {
    ContinuousLoop: FeedbackSearch,
    HeldLoop: HeldSearch,
    DiscreteLoop: MapSearch,
    HardwareLoop: HeldOnHardware,
    HardwareMap: MapOnHardware,
}


def search_kind(problem: Problem) -> type[LoopSearch]:
    return next(SEARCHES[base] for base in loop_kind(problem).__mro__ if base in SEARCHES)


def loop_search(system: System) -> LoopSearch:
    return search_kind(system.problem)(system)
