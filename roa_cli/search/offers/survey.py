"""Sample states between the two sets, and where each of some laws takes them: what the proposers judge by."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from roa_cli.arrays import Booleans, Floats, Integers
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.regions import DEPTH
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.normal_form import System
from roa_cli.result import volumes
from roa_cli.runtime.atlas import Cells
from roa_cli.search.guessing.chart_states import in_chart
from roa_cli.search.guessing.samples import LONGEST_PATH
from roa_cli.search.proving.prover import Prover
from roa_cli.simulation import ensemble, sampling
from roa_cli.simulation.plant import plant_of

VOLUME_POINTS = 2**16  # for each stratum; shares are then good to about 0.1%
LATER = 0.3  # with a horizon, the weight of the states at later times, which later links may rest on
FOLLOWED = 1200  # undecided states, under each law and nature
SPACING = 0.06  # between the points that are kept of a path
SURVEY_STEPS = 250  # of the integrator
NEVER = np.iinfo(np.int64).max


class Undecided:
    """Sample states, of which those in neither proved set are `open`. `weights` are shares of X's volume."""

    def __init__(self, system: System, charts: Sequence[Chart]) -> None:
        self.system = system
        parts = [(sample.points[rows], sample.cell) for sample, rows in volumes.strata(system, charts, VOLUME_POINTS)]
        whole, plant = sum(len(points) * cell for points, cell in parts), plant_of(system)
        for later in plant.clock.later(lambda: sampling.state_sample(plant, VOLUME_POINTS, True).points):
            later[:, -1] = plant.loop.nearest_times(later[:, -1])
            parts.append((later, LATER * whole / len(later)))
        self.y = np.concatenate([points for points, _ in parts])
        self.weights = np.concatenate([np.full(len(points), cell / whole) for points, cell in parts])
        self.strata = np.concatenate([np.full(len(points), k) for k, (points, _) in enumerate(parts)])
        self.open = ~plant.in_target(self.y)
        self.whole = float(self.weights.sum())
        self.shares = {"inner": float(self.weights[~self.open].sum()), "outer": self.whole}

    @property
    def ratio(self) -> float:
        return self.shares["inner"] / max(self.shares["outer"], 1e-300)

    def covered(self, side: str, cells: Sequence[Cell]) -> Integers:
        """The open states in these cells."""
        rows = np.flatnonzero(self.open)
        return rows[Cells(self.system, cells, side == "inner").contain(self.y[rows])]

    def close(self, side: str, rows: Integers) -> float:
        self.open[rows], gain = False, float(self.weights[rows].sum())
        self.shares[side] += gain if side == "inner" else -gain
        return gain

    def draw(self, count: int) -> tuple[Integers, Floats]:
        """Open states, equally many of each stratum, with the weights that they stand for."""
        parts = [rows for k in np.unique(self.strata) if len(rows := np.flatnonzero(self.open & (self.strata == k)))]
        if not parts:
            return np.empty(0, int), np.empty(0)
        chosen = [rows[: count // len(parts)] for rows in parts]
        weights = [
            np.full(len(some), self.weights[rows].sum() / len(some)) for rows, some in zip(parts, chosen, strict=True)
        ]
        return np.concatenate(chosen), np.concatenate(weights)


@dataclass(eq=False)
class Paths:
    """Trajectories from the same starts under one law and one nature, as the points that are kept of them."""

    owners: Integers
    points: Floats
    outcomes: ensemble.Outcomes
    first_hit: Integers  # for each start, the number of its first point in the inner set

    @staticmethod
    def of(
        prover: Prover, policy: ensemble.Policy, nature: Floats, starts: Floats, inner: Cells, longest: float
    ) -> "Paths":
        integration = ensemble.roughly(SURVEY_STEPS * (1 if prover.plant.inputs else 4), traced=True)
        stops = ensemble.Stops(longest=longest)
        run = prover.count(ensemble.follow(prover.plant, policy, starts, integration, stops, lambda *_: nature))
        last, owners, points = np.full(starts.shape, np.inf), [], []
        for alive, _, y in run.trace:
            far = np.abs(y - last[alive]).max(axis=1) > SPACING
            last[alive[far]] = y[far]
            owners.append(alive[far])
            points.append(y[far])
        run.trace.clear()
        kept, ends = np.concatenate(points), np.flatnonzero(~run.left)
        within = prover.plant.in_state_set(kept)
        numbers, y = np.r_[np.concatenate(owners)[within], ends], np.r_[kept[within], run.ends[ends]]
        paths = Paths(numbers, y, run, np.full(len(starts), NEVER))
        paths.first_hit[ends[run.reached[ends]]] = within.sum() + np.flatnonzero(run.reached[ends])
        paths.meet(prover, inner, np.ones(len(starts), bool))
        return paths

    def meet(self, prover: Prover, cells: Cells, wanted: Booleans) -> None:
        """Note where the paths of the wanted starts first get deep into these cells."""
        rows = np.flatnonzero(wanted[self.owners] & (np.arange(len(self.owners)) < self.first_hit[self.owners]))
        rows = rows[cells.contain(self.points[rows], -2 * float(DEPTH))]
        np.minimum.at(self.first_hit, self.owners[rows], rows)

    def first_exit(self, system: System) -> Integers:
        """For each start, the number of its first point outside the chart."""
        exits = np.full(len(self.first_hit), NEVER)
        if system.chart.confined:
            rows = np.flatnonzero(~in_chart(system, self.points))
            np.minimum.at(exits, self.owners[rows], rows)
        return exits


class Survey:
    """Follows some open states under each law and nature, and draws new ones when few of them are still open."""

    def __init__(
        self, prover: Prover, undecided: Undecided, policies: list[ensemble.Policy], cells: list[Cell]
    ) -> None:
        """`cells` are those that links may rest on, as they grow."""
        self.prover, self.undecided, self.policies, self.cells = prover, undecided, policies, cells
        self._redraw()

    @property
    def open(self) -> Booleans:
        return self.undecided.open[self.rows]

    def update(self, inner: Sequence[Cell]) -> None:
        """After the gap has closed, by these new ones of its `cells` or by none."""
        if self.open.sum() < min(len(self.rows), self.undecided.open.sum()) / 3:
            self._redraw()
        elif inner:
            for each in chain.from_iterable(self.paths):
                each.meet(self.prover, Cells(self.prover.system, inner, True), self.open)

    def numbers(self, wanted: Booleans) -> frozenset[int]:
        """Of these starts among all the sample states, so they keep their meaning when new starts are drawn."""
        return frozenset(self.rows[wanted].tolist())

    def drawn_by_weight(self, wanted: Booleans) -> Floats:
        """These starts. Where their weights differ, as those of two strata do, the heavier are repeated."""
        weights = self.weights[wanted]
        if np.ptp(weights) < 1e-3 * weights.max():
            return self.starts[wanted]
        rows = np.random.default_rng(0).choice(len(weights), len(weights), p=weights**0.5 / (weights**0.5).sum())
        return self.starts[wanted][rows]

    def won(self, law: int, chart: Chart) -> Booleans:
        """The open starts that this law takes to the inner set, or keeps in X, within the chart and in every nature."""
        won = self.open.copy()
        for k, paths in enumerate(self.paths[law]):
            if (law, k, chart) not in self._exits:
                self._exits[law, k, chart] = paths.first_exit(self.prover.system.in_chart(chart))
            exits = self._exits[law, k, chart]
            won &= (paths.first_hit < exits) | (self.prover.plant.goal.won(paths.outcomes) & (exits == NEVER))
        return won

    def won_alone(self, law: int) -> Booleans:
        """The open starts at t = 0 that this law takes all the way to the target, in every nature."""
        at_start = self.undecided.strata[self.rows] < self.undecided.strata.max()
        return self.open & at_start & np.all([paths.outcomes.reached for paths in self.paths[law]], axis=0)

    def lost(self, nature: int) -> tuple[Booleans, Integers, Integers]:
        """The open starts that no law saves; the law that holds out longest, and the edge by which it leaves, or -1."""
        plant, by_law = self.prover.plant, [each[nature] for each in self.paths]
        runs = [each.outcomes for each in by_law]
        saved = np.any([each.first_hit < NEVER for each in by_law], axis=0)
        saved |= np.any([plant.goal.won(run) | plant.past_chosen_ranges(run.ends) for run in runs], axis=0)
        laws = np.argmax([np.where(run.left, run.times, np.inf) for run in runs], axis=0)
        edges = np.array([np.where(run.left, plant.state_margins(run.ends).argmin(axis=1), -1) for run in runs])
        return self.open & ~saved, laws, edges[laws, np.arange(len(laws))]

    def _redraw(self) -> None:
        self.rows, self.weights = self.undecided.draw(FOLLOWED)
        self.starts, inner = self.undecided.y[self.rows], Cells(self.prover.system, self.cells, True)
        self.paths = [
            [
                Paths.of(self.prover, policy, d, self.starts, inner, LONGEST_PATH * (8 if not k else 1))
                for d in self.prover.plant.natures
            ]
            for k, policy in enumerate(self.policies)
        ]
        self._exits: dict[tuple[int, int, Chart], Integers] = {}
