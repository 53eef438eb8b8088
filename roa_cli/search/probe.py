"""States of X with what the closed loop does from each: the data from which an inner certificate is guessed."""

from dataclasses import dataclass

import numpy as np

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.proof.program import Measure
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System
from roa_cli.result import sets
from roa_cli.search import linear
from roa_cli.search.workbench import Workbench
from roa_cli.simulation import ensemble, sampling

STEPS = 1500
SPARE = 8
BAND = 1.2  # the inner LP's objective covers this multiple of the set found so far
ELSEWHERE = 0.03  # and gives the rest of X this weight, which keeps v moderate there


@dataclass(frozen=True, eq=False)
class Probe:
    """Evenly spread states, states at every distance from the target, and states on the boundary, shuffled."""

    y: Floats
    z: Floats
    velocities: Floats
    in_target: Booleans
    reached: Booleans
    weights: Floats  # the share of X that each stands for, with a little for those near the target
    times: Floats  # of arrival
    spare: tuple[Floats, Floats]  # many more states outside the target, crowded to the edge, and their velocities
    slow_time: float  # nearly all that arrive do so within this time
    long_path: float  # and this length of path

    def soonest(self, share: float) -> Booleans:
        """This share of the states that arrive."""
        chosen = self.reached & ~self.in_target
        limit = np.quantile(self.times[chosen], share, weights=self.weights[chosen], method="inverted_cdf")
        return self.reached & (self.times <= limit)

    def share(self, levels: list[Series]) -> float:
        """How much the set adds to the target."""
        return float(self.weights[sets.any_negative(levels, self.z) & ~self.in_target].sum())

    @property
    def reachable(self) -> float:
        return float(self.weights[self.reached & ~self.in_target].sum())

    def near(self, v: Series) -> Measure:
        """Weights on {v < 0} and a band round it."""
        values = v(self.z)
        order = np.argsort(values)
        band = np.zeros(len(values))
        band[order] = np.cumsum(self.weights[order]) <= BAND * self.weights[values < 0].sum()
        band[order[:20]] = 1
        band *= self.weights + 1e-12
        return Measure(self.z, band / band.sum() + ELSEWHERE / len(band))


def probe(bench: Workbench, controller: Controller, count: int) -> Probe:
    system, random = bench.system, np.random.default_rng(0)
    even, middle = sampling.state_sample(system, count).points, linear.target_middle(system)
    radii = np.ptp(system.target_extremes, axis=0) / 2
    near = np.r_[
        linear.cloud(system, middle, radii, count // 5),
        linear.cloud(system, middle, 0.9 * radii, count // 10, 2 * radii),
    ]
    outcomes = bench.count(ensemble.follow(system, ensemble.policy_of(controller), np.r_[even, near], STEPS))
    edge = _boundary_points(system, even[: count // 3], random)
    y, reached = np.r_[even, near, edge], np.r_[outcomes.reached, np.zeros(len(edge), bool)]
    local = 0.05 * max(outcomes.reached[: len(even)].mean(), 0.02) / max(len(near), 1)
    weights = np.r_[np.full(len(even), 1 / len(even)), np.full(len(near), local), np.zeros(len(edge))]
    order = random.permutation(len(y))
    y, times = y[order], np.r_[outcomes.times, np.zeros(len(edge))][order]
    velocities = linear.closed_loop(system, controller)(y)
    crowded = _crowded_points(system, SPARE * count, random)
    spare = crowded, linear.closed_loop(system, controller)(crowded)
    slow, long = (
        float(np.quantile(np.r_[each[outcomes.reached], 1.0], 0.95)) + 1e-3
        for each in (outcomes.times, outcomes.lengths)
    )
    return Probe(
        y,
        system.domain.lift(y),
        velocities,
        system.in_target(y),
        reached[order],
        weights[order],
        times,
        spare,
        slow,
        long,
    )


def _crowded_points(system: System, count: int, random: np.random.Generator) -> Floats:
    """States of X outside the target, denser towards the domain's edge, where polynomials vary most."""
    y = random.uniform(-1, 1, (count, system.domain.states))
    for ball in (*system.domain.balls, *((arc.sine,) for arc in system.domain.arcs if not arc.periodic)):
        sphere = random.standard_normal((count, len(ball) + 1))
        y[:, ball] = (sphere / np.linalg.norm(sphere, axis=1, keepdims=True))[:, 1:]
    return y[system.in_state_set(y) & ~system.in_target(y)]


def _boundary_points(system: System, starts: Floats, random: np.random.Generator) -> Floats:
    """Where random rays leave X. Some go on along the edge that they met, to reach the corners."""
    directions = random.standard_normal(starts.shape)
    directions[:, np.setdiff1d(np.arange(starts.shape[1]), system.domain.bounded)] *= bool(system.limits)
    ends = starts + 4 * directions / (np.abs(directions).max(axis=1, keepdims=True) + 1e-300)
    intervals = [ball[0] for ball in system.domain.balls if len(ball) == 1]
    corners = np.ix_(np.arange(0, len(ends), 4), np.array(intervals, dtype=int))
    ends[corners] = np.clip(starts[corners] + 2 * directions[corners], -1, 1)
    leaving = ~system.in_state_set(ends)
    inside, outside = starts[leaving], ends[leaving]
    for _ in range(25):
        middle = (inside + outside) / 2
        within = system.in_state_set(middle)[:, None]
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    return inside
