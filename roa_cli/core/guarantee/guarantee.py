"""What is known of a system once claims are proved. Nothing that reads it needs to know which kinds they were."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from roa_cli.arrays import Floats
from roa_cli.core.guarantee import regions
from roa_cli.core.guarantee.axes import EqualBlocks, Point, axes_of
from roa_cli.core.guarantee.boxes import Boxes
from roa_cli.core.guarantee.durations import DEEP, SAFETY, Countdown, Duration
from roa_cli.core.guarantee.policies import OneLaw, Policy, Priority, Switch
from roa_cli.core.guarantee.regions import Region, all_of, all_positive, any_of
from roa_cli.core.guarantee.rounding import ROUNDING, STATE_ROUNDING, raised
from roa_cli.core.guarantee.values import Routine, Value, as_value, join, least, minimum, reduced, where
from roa_cli.core.polynomials.exact import Exact
from roa_cli.core.system.normal_form import System

# The controller takes the first basin whose levels are below the first of these that any basin's are below. The last
# is outside the proved set: it keeps a state that an error has pushed just out of a basin under that basin's policy.
TIERS = (-DEEP, 0.0, 8 * DEEP)


@dataclass(frozen=True, eq=False)
class Basin:
    """A part of the inner set. Under its policy a state of the region stays there, and in X, until it is in the target
    or deep in an earlier basin. A level that is below one of the first two `TIERS` stays below it."""

    region: Region
    policy: Policy
    duration: Duration | None = None  # it must have one unless the goal is to stay, or it leads to `running` ones
    name: Hashable = None  # by which later claims say more of it
    stands_alone: bool = True  # it hands no state to an earlier basin
    is_never_left: bool = False  # even from within the target
    ends_deep: bool = False  # it leads deep into a `running` basin
    half_spaces: Floats | None = None  # rows [h, b] for h y <= b, if it is that polytope


@dataclass(frozen=True, eq=False)
class Guarantee:
    """What one claim concludes, or several. Together their tuples are joined, and of other fields the first counts."""

    system: System  # in the result's own chart
    basins: tuple[Basin, ...] = ()  # in the order in which the controller prefers them
    running: tuple[Basin, ...] = ()  # with a delay: they hold once the loop runs, and the `basins` lead into them
    proved_boxes: Boxes | None = None  # from them the controller meets the goal, within each one's number
    failed_boxes: Boxes | None = None  # from them it fails
    starts: tuple[Region, ...] = ()  # tubes show that their states succeed. The paths need not stay in them
    lost: tuple[Region, ...] = ()  # from their states no controller meets the goal
    lost_half_spaces: tuple[Floats, ...] = ()  # for those that are all outside a polytope, its rows [h, b]
    home: Policy | None = None  # acts in the target, and wherever nothing is proved
    takeover: Region | None = None  # the part of the target in which it acts before any basin's; by default all
    sole_policy: Policy | None = None  # acts everywhere, in place of all the others
    predictor: Routine | None = None  # for a `delay`, in place of the model's own; see calls.py
    keeps_inner_set: bool = False  # the closed loop stays in the inner set after it has been in the target
    needs_exact_period: bool = False  # the controller may not be called sooner than its period
    countdowns: tuple[tuple[Hashable, Countdown], ...] = ()  # each for the basin of that name
    sheltered: tuple[tuple[Hashable, Hashable], ...] = ()  # a basin holds the target, under this law or (None) any
    filters: tuple[Callable[["Guarantee"], Routine | None], ...] = ()  # ways to make one for the whole; see filter.py
    first_filter: Callable[["Guarantee"], Routine | None] | None = None  # for the last call before the loop runs
    inner_blocks: tuple[tuple[EqualBlocks, "Guarantee"], ...] = ()  # if its basin is the product of their inner sets
    outer_blocks: tuple[tuple[EqualBlocks, "Guarantee"], ...] = ()  # if it is lost with any of them
    without_horizon: "Guarantee | None" = None  # if its basin is the inner set of that problem
    core: Exact | None = None  # for a block: where this is positive, the home law holds it, and it counts as arrived

    @staticmethod
    def together(system: System, guarantees: Iterable["Guarantee"]) -> "Guarantee":
        stated: dict[str, Any] = {}
        for guarantee in guarantees:
            for each in fields(Guarantee)[1:]:
                value = getattr(guarantee, each.name)
                if isinstance(value, tuple):
                    stated[each.name] = (*stated.get(each.name, ()), *value)
                elif value is not each.default:
                    stated.setdefault(each.name, value)
        return Guarantee(system, **stated)

    def with_core(self, core: Exact) -> "Guarantee":
        return replace(self, core=core, takeover=None, keeps_inner_set=True)

    @cached_property
    def target(self) -> Region:
        """A core is widened by its rounding, so that the home law acts wherever the block may be in it."""
        if self.core is None:
            return within_target(self.system, self.system.targets)
        widened = regions.Negative(axes_of(self.system), (raised(self.core, self.system.chart).scaled(-1),))
        return all_of(widened, regions.within_frame(self.system))

    @cached_property
    def cells(self) -> Region:
        return any_of(self.target, *(basin.region for basin in self.basins))

    @property
    def inner_starts(self) -> tuple[Region, ...]:
        """Beside basins they are left out, since that inner set may be invariant, and have a filter."""
        return () if self.basins or self.keeps_inner_set else self.starts

    @cached_property
    def inner(self) -> Region:
        return any_of(self.cells, self.paved, *self.inner_starts)

    @cached_property
    def paved(self) -> Region:
        """The part of the inner set that is proved box by box."""
        return self._in_state_set(self.proved_boxes)

    @cached_property
    def failing(self) -> Region:
        """Where this controller is proved to fail, box by box."""
        return self._in_state_set(self.failed_boxes)

    def _in_state_set(self, boxes: Boxes | None) -> Region:
        """A tube shows that a box is clear of all walls but the ends of the ranges."""
        return all_of(boxes, regions.within_state_set(self.system)) if boxes else regions.NOWHERE

    @cached_property
    def off_limits(self) -> Region:
        """What is no part of X. Its faces are spared, on which an input with a rate limit may sit."""
        system = self.system
        beyond = (
            regions.beyond_frame(system, 1 + STATE_ROUNDING),
            regions.any_negative(system, system.state_cover.generators),
        )
        return any_of(*beyond, *(all_positive(system, piece) for piece in system.obstacles))

    @cached_property
    def outside(self) -> Region:
        return any_of(self.off_limits, *self.lost)

    @cached_property
    def laws(self) -> list[Policy]:
        """The different policies between which the controller switches, with the home law first."""
        distinct: dict[Hashable, Policy] = {}
        for policy in (self.sole_policy,) if self.sole_policy else (self.home, *(each.policy for each in self.basins)):
            if policy:
                distinct.setdefault(policy.key, policy)
        return list(distinct.values())

    @cached_property
    def basin_laws(self) -> list[int]:
        """For each basin, the number of its policy among the `laws`."""
        keys = [policy.key for policy in self.laws]
        return [0 if self.sole_policy else keys.index(basin.policy.key) for basin in self.basins]

    @property
    def has_controller(self) -> bool:
        return bool(self.system.problem.inputs and (self.home or self.sole_policy))

    @cached_property
    def switch(self) -> Switch:
        """To the number of a basin, or -1 for the home law. This is the rule that docs/guarantees.md argues for."""
        arrived = (self.takeover or self.target).for_switching()
        return Switch((arrived, *self.ranks(TIERS)), (-1, *[*range(len(self.basins))] * len(TIERS), -1))

    @cached_property
    def law_switch(self) -> Switch:
        """The same, to the number of a law."""
        numbers = [*self.basin_laws, 0]
        return replace(self.switch, numbers=tuple(numbers[k] for k in self.switch.numbers))

    @cached_property
    def policy(self) -> Policy:
        """The controller."""
        return Priority(self.law_switch, tuple(self.laws)) if len(self.laws) > 1 else self.laws[0]

    @property
    def switches(self) -> bool:
        """Whether the controller may jump from one law to another."""
        parts = filter(None, (self.without_horizon, *(part for _, part in self.inner_blocks)))
        return len(self.laws) > 1 or any(part.switches for part in parts)

    def ranks(self, tiers: Iterable[float]) -> list[Region]:
        """Deep in the first basin, deep in the second, and so on; then the same for each further tier."""
        return [basin.region.for_switching(tier) for tier in tiers for basin in self.basins]

    @property
    def is_invariant(self) -> bool:
        """Whether the closed loop stays in the inner set for ever."""
        return self._is_never_lost and not self.running

    @property
    def _is_never_lost(self) -> bool:
        """Whether it stays in the inner set or, with a delay, in the `running` basins."""
        is_kept = bool(self.basins) if self.system.problem.for_ever else self.keeps_inner_set
        return is_kept and not self.proved_boxes

    @cached_property
    def filter(self) -> Routine | None:
        problem = self.system.problem
        if not (self._is_never_lost and self.has_controller) or problem.clocked or problem.single_precision:
            return None
        return next(filter(None, (make(self) for make in self.filters)), None)

    @property
    def why_no_filter(self) -> str:
        """What to change in the problem so that there is one. Empty if there is."""
        problem = self.system.problem
        if self.filter is not None:
            return ""
        if not problem.inputs:
            return "The system has no inputs to filter."
        if problem.clocked:
            return "It needs a problem with no `horizon`, and no `t` in the dynamics."
        if problem.single_precision:
            return "Its rounding is bounded only for doubles. Leave out `precision`, and run it again."
        if self.inner_blocks and problem.controller.given:
            return "A given law is part of the blocks' equations. Leave out `controller.given`, and run it again."
        if not (problem.period or problem.discrete):
            return "Add `period`, the time between two calls of the controller, to the problem, and run it again."
        if not self._is_never_lost:
            return "It needs an inner set that is proved invariant. `goal: stay`, in place of the target, gives one."
        return "Run the problem again with this version of roa."

    @cached_property
    def terminal_sets(self) -> list[Basin]:
        """Each is kept for ever by its own policy. A basin can be left only from the target, which it then holds."""
        problem = self.system.problem
        if self.core is not None and isinstance(self.home, OneLaw):
            return [Basin(regions.all_negative(self.system, [-self.system.target[0]]), self.home)]

        def is_kept(basin: Basin) -> bool:
            laws = (None, basin.policy.law.fingerprint) if isinstance(basin.policy, OneLaw) else (None,)
            return problem.for_ever or basin.is_never_left or any((basin.name, law) in self.sheltered for law in laws)

        return [] if problem.clocked else [basin for basin in self.basins if basin.stands_alone and is_kept(basin)]

    def time_to_target(self, point: Point) -> Value:
        """A bound for a state of the inner set, if the goal is to reach."""
        by_cells = self._time_in_cells(point)
        if not self.proved_boxes:
            return by_cells
        by_boxes = self.proved_boxes.number(point) + (self._time_after_a_reset(point) if self.running else 0)
        by_boxes = minimum(by_boxes, self.system.problem.goal.at_the_latest())
        by_boxes = where(self.paved.level(point) < 0, by_boxes, np.inf)
        return minimum(by_boxes, where(self.cells.level(point) < 0, by_cells, np.inf))

    def _time_in_cells(self, point: Point) -> Value:
        """The controller's choice only moves forward among the `ranks`, so the time is at most that in the state's own
        rank, from there, and in all the better ones, from anywhere.
        """
        if not self.basins:
            return where(self.target.level(point) < 0, 0, np.inf) if self.inner_starts else as_value(0)
        if self.running:
            time = self._time_after_a_reset(point, all(basin.ends_deep for basin in self.basins))
            return where(self.target.level(point) < 0, 0, time)
        here, anywhere = zip(*(self._durations(basin, point) for basin in self.basins), strict=True)
        count = 2 * len(self.basins)
        by_rank = np.arange(count).reshape(-1, 2).T
        better = join(0, *anywhere)[np.tril(np.tile(by_rank.ravel() + 1, (count, 1)), -1)]
        bounds = reduced("total", better, [count] * count) + join(*here)[by_rank]
        numbers = where(regions.levels(self.ranks(TIERS[:2]), point) < 0, np.arange(count), count)
        time = least(where(numbers <= least(numbers), bounds, np.inf))
        return where(self.target.level(point) < 0, 0, minimum(time, self.system.problem.goal.at_the_latest()))

    def _time_after_a_reset(self, point: Point, is_deep: bool = False) -> Value:
        """The time until the loop runs, and then that in every rank. A state that is then deep in a basin stays so."""
        problem = self.system.problem
        until_it_runs = float(problem.delay + len(problem.pending) * (problem.call_time or 0)) * SAFETY
        by_tier = (self._durations(basin, point)[1] for basin in self.running)
        times = join(until_it_runs, *(each[0] if is_deep else each for each in by_tier))
        return minimum(reduced("total", times), problem.goal.at_the_latest())

    def _durations(self, basin: Basin, point: Point) -> tuple[Value, Value]:
        assert basin.duration
        here, anywhere = basin.duration.from_here(point), basin.duration.from_anywhere()
        if countdown := dict(self.countdowns).get(basin.name):
            here = minimum(here, join(countdown.from_here(point), np.inf))
            anywhere = minimum(anywhere, join(countdown.from_anywhere(), np.inf))
        return here, anywhere

    @property
    def polytope(self) -> tuple[Floats, Floats] | None:
        """H and h, if the first basin is H x <= h and is kept. Each bound is drawn in by more than any rounding."""
        if self.running or not self.basins or (rows := self.basins[0].half_spaces) is None:
            return None
        frame = self.system.frame
        normals, centres = rows[:, :-1] / np.array(frame.scales, float), np.array(frame.centres, float)
        rounding = 8 * ROUNDING * np.abs(rows).sum(axis=1) + STATE_ROUNDING * np.abs(normals) @ np.abs(centres)
        return normals + 0.0, rows[:, -1] + normals @ centres - rounding


def within_target(system: System, pieces: Iterable[tuple[Exact, ...]]) -> Region:
    """The part of X where all of some piece's polynomials are positive. A piece that has none is left out."""
    clear = (part for piece in pieces if piece for part in regions.clear_of_obstacles(system, piece))
    return any_of(*(all_of(all_positive(system, part), regions.within_state_set(system)) for part in clear))
