"""States of a chart with what happens from each: the data from which a link's or a fence's certificate is guessed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.descent import Descent
from roa_cli.core.claims.link import Link
from roa_cli.core.claims.regions import DEPTH
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.proof.program import Measure
from roa_cli.core.system.law import Law
from roa_cli.runtime.atlas import Cells
from roa_cli.search.goals import goal_search
from roa_cli.search.guessing import approach, held, orbits
from roa_cli.search.guessing.chart_states import ChartStates
from roa_cli.search.guessing.motions import Motions
from roa_cli.search.loops import loop_search
from roa_cli.search.proving.prover import Prover
from roa_cli.simulation import ensemble

ARRIVING_STEPS = 1000  # of the integrator: enough for a slow path to arrive
STAYING_STEPS = 150  # of the integrator: a path that is still in X after these is taken to stay
LONGEST_PATH = 8.0  # under a constant input, a state that has gone further is going round
SAMPLES_PER_STATE = 1000  # for up to four states; more would slow the fit and not improve it
SPARE_FACTOR = 8  # times as many, on which the fit is checked
BAND = 1.2  # the objective covers this multiple of the set that the fit found
BACKGROUND_WEIGHT = 0.03  # and gives the rest of X this weight, which keeps v moderate there
NEARBY = 0.05  # the weight, beside the wanted states', of those on their way and those near the target
MOST_RESTS = 6  # each is one more multiplier in every inequality
MOST_DEAR_RESTS = 2
WORTH_A_REST, WORTH_A_TIMER = 0.003, 0.05  # of the wanted states: what must end in a cell, and in no other


class NoGuess(ArithmeticError):
    """A fit broke down in floating point."""


@dataclass(frozen=True, eq=False)
class FitSamples:
    """States in unit coordinates (y) and in the chart's variables (z), with what is asked of v at each."""

    y: Floats
    z: Floats
    motions: Motions
    states: ChartStates
    free: Booleans  # where v has to descend
    region: Booleans  # where v may be negative
    barred: Booleans  # where it may not
    weights: Floats  # of making it negative; they sum to about 1
    times: Floats  # until the state's fate is settled
    is_exempt: ensemble.Test  # whether a state is in the target of a link, or in a cell that the claim rests on
    spare: Floats  # many more free states, crowded to the edge
    edge: Floats  # many more states where v may not be negative: for a link, only if they may leave
    slow_time: float  # nearly all of the region is settled within this time
    long_path: float  # and this length of path
    _soonest: dict[float, Booleans] = field(default_factory=dict)

    def is_free(self, y: Floats) -> Booleans:
        return self.states.contain(y) & ~self.is_exempt(y)

    def soonest(self, share: float) -> Booleans:
        """This share of the region."""
        if share not in self._soonest:
            times, weights = self.times[self.region], self.weights[self.region]
            limit = np.quantile(times, share, weights=weights, method="inverted_cdf")
            self._soonest[share] = self.region & (self.times <= limit)
        return self._soonest[share]

    def share(self, v: Series) -> float:
        return float(self.weights[v(self.z) < 0].sum())

    def everywhere(self) -> Measure:
        return Measure(self.z, self.weights / self.weights.sum() + BACKGROUND_WEIGHT / len(self.z))

    def near(self, v: Series) -> Measure:
        """Weights on the wanted states with v < 0, and on a band round them."""
        values = v(self.z)
        order = np.argsort(np.where(self.weights > 0, values, np.inf))
        band = np.zeros(len(values))
        band[order] = np.cumsum(self.weights[order]) <= BAND * self.weights[values < 0].sum()
        band[order[:20]] = 1
        band *= self.weights
        depth = max(-np.minimum(values, 0) @ band / (band.sum() + 1e-300), 1e-2)
        elsewhere = BACKGROUND_WEIGHT / len(band) / np.maximum(1, values / depth)  # round a small set, v is large
        return Measure(self.z, band / (band.sum() + 1e-300) + elsewhere)


class Batch(NamedTuple):
    """Some of the samples. The fields are those of `FitSamples`, and a single value stands for all the states."""

    y: Floats
    region: Booleans | bool = False
    barred: Booleans | bool = False
    weights: Floats | float = 0.0
    times: Floats | float = 0.0


def _joined(batches: Sequence[Batch]) -> list[np.ndarray]:
    columns = ([each.y, *(np.broadcast_to(value, len(each.y)) for value in each[1:])] for each in batches)
    return [np.concatenate(parts) for parts in zip(*columns, strict=True)]


class Sampler:
    """For a fence: the states that `guide` loses. Its `claim` rests on the known cells that the wanted ones end in."""

    inward = False  # whether its side's cells are inner ones
    depth = 0.0  # the unit of how deep in an earlier cell a state must get
    even_worth = 0.3  # in choosing those cells: of any state that one holds, beside a wanted state's end

    def __init__(
        self,
        prover: Prover,
        claim: Descent,
        guide: Law,
        wanted: Floats,
        known: Sequence[Cell],
        lasting: bool,
        seed: int,
    ) -> None:
        """If `lasting`, staying in X for ever counts as arriving for a link, and as being lost for a fence."""
        self.prover, self.claim, self.guide, self.wanted, self.lasting = prover, claim, guide, wanted, lasting
        self.plant, self.system = prover.plant, prover.system.in_chart(claim.chart)
        self.loop, self.goal = loop_search(self.system), goal_search(self.system.problem)
        self.policy, self.random = ensemble.policy_of(self.system, guide), np.random.default_rng(seed)
        self.states, self.motions = ChartStates(self.system, self.random), self._motions()
        self.count = SAMPLES_PER_STATE * min(self.plant.states, 4)
        self.claim = self._rest_on(self._rests(known) if known else ())
        self.settled = self._settled(self._resting_places())

    def sample(self, opposed: Sequence[Cell], opposed_states: Floats | None = None) -> FitSamples | None:
        """None if no wanted state is in the region. `opposed` are the other side's cells, and the states are of any
        further set that it has."""
        even, near = self.states.even(self.count), self.states.near_target(self.count // 5, self.goal.closeness)
        nearby, probes, unfollowed = self._dealt(even, near)
        y = np.r_[self.wanted, nearby, probes]
        runs = self._runs(y, self.settled)
        good, bad = self._fates(runs)
        times, lengths = self._durations(y, runs, good)
        nearby_weight = NEARBY * max(good[: len(self.wanted)].sum(), 10) / max(len(nearby), 1)
        weights = np.repeat([1.0, nearby_weight, 0.0], [len(self.wanted), len(nearby), len(probes)])
        weights = weights * good * ~self.settled(y)
        if not weights.any():
            return None
        slow_time, long_path = (float(np.quantile(each[weights > 0], 0.95)) + 1e-3 for each in (times, lengths))
        batches = [Batch(y, good, bad, weights, times), self._on_the_way(runs, weights, times), Batch(unfollowed)]
        if opposed_states is not None:
            batches.append(Batch(opposed_states, barred=True))
        y, region, barred, weights, times = _joined([*batches, self._obstructions(runs)])

        free = ~self._is_exempt(y)
        barred = free & (barred | Cells(self.prover.system, opposed, not self.inward).contain(y)) | self._is_barred(y)
        if not (weights := weights * free * ~barred).any():
            return None
        crowded = self.states.crowded(SPARE_FACTOR * self.count)
        return FitSamples(
            y,
            self.system.variables_at(y),
            self.motions,
            self.states,
            free,
            region=region & free & ~barred,
            barred=barred,
            weights=weights / len(self.wanted),
            times=times,
            is_exempt=self._is_exempt,
            spare=crowded[~self._is_exempt(crowded)],
            edge=self._edge(),
            slow_time=slow_time,
            long_path=long_path,
        )

    def _rests(self, known: Sequence[Cell]) -> tuple[Cell, ...]:
        """The few known cells that the most wanted states end in, in their order."""
        runs = self._runs(self.wanted, self._settled(known))
        ends = np.concatenate([run.ends[run.reached & ~self.plant.in_target(run.ends)] for run in runs])
        even = self.states.even(len(self.wanted))
        holds = Cells(self.prover.system, known, self.inward).levels(np.r_[ends, even]) < -2 * self.depth
        worth = np.r_[np.ones(len(ends)), np.full(len(even), self.even_worth)]
        chosen, allowed, dear = list[int](), np.ones(len(known), bool), np.array([*map(self._is_dear, known)])
        least = np.where(dear, WORTH_A_TIMER, WORTH_A_REST) * len(self.wanted)
        while len(chosen) < MOST_RESTS and (gains := (worth @ holds - least) * allowed).max() > 0:
            chosen.append(int(gains.argmax()))
            allowed &= ~dear | (dear[chosen].sum() < MOST_DEAR_RESTS)
            worth, chart = worth * ~holds[:, chosen[-1]], known[chosen[-1]].chart
            if chart.ellipsoid and chart != self.claim.chart:  # each other ellipsoid doubles the inequalities
                allowed &= [each.chart in (chart, self.claim.chart) or not each.chart.ellipsoid for each in known]
        return tuple(known[k] for k in sorted(chosen))

    def _is_dear(self, cell: Cell) -> bool:
        """Whether resting on it costs about as much as the claim itself."""
        return False

    def _settled(self, cells: Sequence[Cell]) -> ensemble.Test:
        together = Cells(self.prover.system, cells, self.inward)
        return lambda y: together.contain(y, -2.5 * self.depth)

    def _runs(self, starts: Floats, settled: ensemble.Test) -> list[ensemble.Outcomes]:
        """One for each constant nature, and then for any that vary."""
        natures: list[ensemble.Policy] = [lambda *_, d=d: d for d in self.motions.natures]  # type: ignore[misc]
        integration = ensemble.roughly(STAYING_STEPS if self.lasting else ARRIVING_STEPS, traced=True)
        longest = LONGEST_PATH if self.plant.inputs and not self.guide.degree and not self.guide.given else np.inf
        stops = ensemble.Stops(settled, self._bounds(), longest=longest)
        follow = partial(ensemble.follow, self.plant, self.policy, starts, integration, stops)
        return [self.prover.count(follow(nature)) for nature in (*natures, *self._winds())]

    def _durations(self, starts: Floats, runs: list[ensemble.Outcomes], good: Booleans) -> tuple[Floats, Floats]:
        """The time until each start's fate is settled, and the length of its path."""
        times, lengths = np.max([run.times for run in runs], axis=0), np.max([run.lengths for run in runs], axis=0)
        if (staying := good & runs[0].staying).any():  # they have no time of arrival, so the calmest count as soonest
            slowest = times[good & ~staying].max(initial=1)
            times[staying] = slowest * (1 + np.linalg.norm(self.plant.wrapped(starts - runs[0].ends), axis=1)[staying])
            lengths[staying] = np.minimum(lengths[staying], 4)
        return times, lengths

    def _on_the_way(self, runs: list[ensemble.Outcomes], weights: Floats, times: Floats) -> Batch:
        """Points of the paths of those starts that have a weight."""
        owners, moments, y = _trace(runs)
        rows = np.flatnonzero((weights[owners] > 0) & self.states.contain(y) & ~self.plant.in_target(y))
        rows = self.random.permutation(rows)[: self.count // 3]
        weight = NEARBY * weights.sum() / max(len(rows), 1)
        return Batch(y[rows], region=True, weights=weight, times=times[owners[rows]] - moments[rows])

    def _rest_on(self, cells: tuple[Cell, ...]) -> Descent:
        return replace(self.claim, earlier=cells)

    def _resting_places(self) -> Sequence[Cell]:
        """The cells in which v need not descend."""
        return self.claim.earlier

    def _bounds(self) -> ensemble.Test | None:
        """What a path must keep to, beside X."""
        return self.states.contain if self.claim.chart.confined else None

    def _winds(self) -> list[ensemble.Policy]:
        return []

    def _is_exempt(self, y: Floats) -> Booleans:
        return self.settled(y)

    def _motions(self) -> Motions:
        values = zip(self.claim.chart.values, self.plant.problem.uncertain, strict=False)
        return self.loop.motions(
            self.system, np.array([[float((x - d.middle) / d.half_width) for x, d in values]]), None
        )

    def _dealt(self, even: Floats, near: Floats) -> tuple[Floats, Floats, Floats]:
        """States that are wanted a little, those that are followed only for their fate, and those that are not."""
        return near[:0], even[:0], np.r_[even, near]

    def _fates(self, runs: list[ensemble.Outcomes]) -> tuple[Booleans, Booleans | bool]:
        """Which starts may have v < 0, and which may not."""
        (run,) = runs
        may_succeed = run.reached & self.plant.in_target(run.ends) | self.plant.past_chosen_ranges(run.ends)
        return ~may_succeed & (self.lasting | ~run.staying), False

    def _obstructions(self, runs: list[ensemble.Outcomes]) -> Batch:
        """Further states at which v may not be negative."""
        return Batch(self.states.in_target(self.count // 8), barred=True)

    def _is_barred(self, y: Floats) -> Booleans | bool:
        """Whether v may not be negative, whatever the state's fate. A fence must keep the target."""
        return self.plant.in_target(y)

    def _edge(self) -> Floats:
        return self.states.in_target(self.count)


class LinkSampler(Sampler):
    """The states that the law takes to the target or to an earlier cell."""

    inward, depth, even_worth = True, float(DEPTH), 0.02
    claim: Link

    def __init__(self, *arguments: Any, same_law: Collection[Cell] = ()) -> None:
        """`same_law` are those of the known cells whose links have the claim's law."""
        self.same_law = same_law
        super().__init__(*arguments)

    def _motions(self) -> Motions:
        return self.loop.motions(self.system, self.plant.natures, self.guide)

    def _is_dear(self, cell: Cell) -> bool:
        return self.plant.states > held.FINE_TIMER_STATES and self.loop.needs_timer(cell, self.same_law)

    def _resting_places(self) -> Sequence[Cell]:
        run_out = [Cell(self.claim.chart, end) for end in self.claim.ends]
        return [*(run_out or self.claim.earlier), *self.claim.same_law]

    def _rest_on(self, cells: tuple[Cell, ...]) -> Link:
        return self.loop.with_timers(self.prover, replace(self.claim, earlier=cells), self.wanted, self.same_law)

    def _bounds(self) -> ensemble.Test | None:
        return (lambda y: ~self._stalls(y)) if self.claim.progress else super()._bounds()

    def _winds(self) -> list[ensemble.Policy]:
        return [] if self.lasting else self.goal.stalling_natures(self.motions, self.policy)

    def _is_exempt(self, y: Floats) -> Booleans:
        return self.settled(y) | self.plant.in_target(y)

    def _dealt(self, even: Floats, near: Floats) -> tuple[Floats, Floats, Floats]:
        nearby, (some, others) = near if self.claim.stands_alone else near[:0], np.split(even, [self.count // 4])
        return nearby, np.r_[self.states.at_edge(some), some], np.r_[others, near[len(nearby) :]]

    def _fates(self, runs: list[ensemble.Outcomes]) -> tuple[Booleans, Booleans]:
        good = np.all([run.reached | (run.staying & self.lasting) for run in runs], axis=0)
        bad = np.any([run.left | (run.resting & (not self.lasting)) for run in runs], axis=0)
        if self.claim.handover:  # a path may have stepped over the thin resting place within an earlier cell
            owners, _, y = _trace(runs)
            bad[owners[self._settled(self.claim.earlier)(y)]] = False
        return good, bad

    def _obstructions(self, runs: list[ensemble.Outcomes]) -> Batch:
        circling = [orbits.held(run, LONGEST_PATH) for run in runs[len(self.motions.natures) :]]
        y = self.random.permutation(np.concatenate([self.wanted[:0], *circling]))
        return Batch(y[: self.count // 8], barred=True)

    def _is_barred(self, y: Floats) -> Booleans | bool:
        return self._stalls(y) & ~self.settled(y) if self.claim.progress else False

    def _stalls(self, y: Floats) -> Booleans:
        assert self.claim.progress
        return ~(approach.is_falling(self.motions, self.claim.progress, y) | self.plant.in_target(y))

    def _edge(self) -> Floats:
        y = self.motions.possible_exits(self.states, SPARE_FACTOR * self.count // 4)
        return y[~self._is_exempt(y)]


def _trace(runs: list[ensemble.Outcomes]) -> list[np.ndarray]:
    """For every point of the paths: the number of its start, its time, and its state."""
    return [np.concatenate(parts) for parts in zip(*(part for run in runs for part in run.trace), strict=True)]
