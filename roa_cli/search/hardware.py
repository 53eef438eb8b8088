"""What the search adds for a loop with a delay or noise: a predictor, one law for all links, and the start-up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from flint import fmpq

from roa_cli.arrays import Floats
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.predictor import MOST_BLUR, Predictor
from roa_cli.core.claims.regions import DEPTH
from roa_cli.core.claims.startup import RunningLink, Startup
from roa_cli.core.loops.single import least_slip
from roa_cli.core.proof.program import Measure
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.errors import RoaError
from roa_cli.result.result import Result
from roa_cli.runtime.atlas import Cells
from roa_cli.search.forecast import forecast_of
from roa_cli.search.guessing.chart_states import ChartStates
from roa_cli.search.laws.candidates import Candidate, as_written
from roa_cli.search.loops import loop_search
from roa_cli.search.proving.findings import TOLERANCE, Failure, Findings
from roa_cli.search.proving.prover import Prover
from roa_cli.search.scheduling.workers import Outcome, Workers
from roa_cli.simulation import allowed_inputs
from roa_cli.simulation.plant import plant_of

POINTS = 16000  # of a chart; those in the cell weigh in a start-up's objective
BLIND_CALLS = 1  # of extreme inputs, beyond the delay: about what the first calls and the proof lose
SHARE_OF_SEARCH, LEAST_SECONDS = 0.5, 6.0  # the work for all start-ups
SPARE = 2  # on the rounding of the law, whose variables differ a little from chart to chart
DEEP_SHARE = 0.97
WORTH_A_STARTUP = 0.02  # of the inner set: what a cell must add to those that have one


def predictor(system: System) -> Predictor | None:
    """None if the problem needs none, or if the delay leaves nothing known of the state."""
    if Predictor.lacks(system.problem):
        return None
    forecast = forecast_of(system)
    claim = Predictor(chart=forecast.chart, first=forecast.first, second=forecast.second, radii=forecast.radii)
    try:
        blur, first_blur = claim.least_blurs(system)
    except RoaError:  # no bound is known on how the error grows
        return None
    return replace(claim, blur=blur, first_blur=first_blur) if max(first_blur) <= MOST_BLUR else None


def the_one_law(system: System, home: Candidate, claim: Predictor) -> Candidate | None:
    """The home law with the predictor's blur, if enough is then known of the input. `system` is in its chart."""
    law = replace(home.law(system) or Law(), saturate=True, blur=claim.blur)
    try:
        if system.problem.single_precision:
            law = replace(law, slip=tuple(SPARE * each for each in least_slip(system, law, claim.first_blur)))
        return as_written(home.method, law, system) if loop_search(system).provable(law) else None
    except RoaError:  # no bound is known on how it changes with its reading
        return None


@dataclass(frozen=True, eq=False)
class Starting:
    """A worker's task."""

    claim: Startup
    description = "start-up before the first inputs take effect"
    identity = ("start-up",)

    def run(self, prover: Prover) -> Findings:
        system = prover.system.in_chart(self.claim.chart)
        z = system.variables_at(_likely_starts(system, self.claim))
        if not len(z):
            return Findings(failure=Failure.NO_STATES)
        measure = Measure(z, np.full(len(z), 1 / len(z)))
        relaxation = prover.attempt(self.claim, prover.program(self.claim), measure, TOLERANCE)
        return Findings.of([relaxation], None if relaxation.proved else Failure.NOT_PROVED)


def _likely_starts(system: System, claim: Startup) -> Floats:
    """Those that extreme inputs do not push out of the cell. To aim at any others would flatten the levels."""
    plant, states = plant_of(system), ChartStates(system, np.random.default_rng(0))
    y, problem = states.even(POINTS), system.problem
    y = y[claim.cell.level(system.variables_at(y)) < 0]
    steps = len(problem.pending) + BLIND_CALLS
    time = float((sum(problem.pending) + BLIND_CALLS) * (system.period or 1) / steps)
    for inputs, nature in product(allowed_inputs.extremes(problem), plant.natures):
        ends = y
        for _ in range(steps):
            ends = ends + time * plant.velocity(ends, inputs, nature)
        y = y[states.contain(ends) & (claim.cell.level(system.variables_at(ends)) < 0)]
    return y


def startups(prover: Prover, workers: Workers, result: Result, searched: float) -> list[Relaxation]:
    """For the largest running cell, and then for each that adds enough, as far as the work allows."""
    claim = next((each.claim for each in result.relaxations if isinstance(each.claim, Predictor)), None)
    links = [(cell, link) for cell, link, _ in result.links if isinstance(link, RunningLink)]
    if not (claim and links and result.system.problem.delay):
        return []
    budget, waits = max(SHARE_OF_SEARCH * searched, LEAST_SECONDS), list[Callable[[], Outcome]]()
    chosen = _worthwhile(prover.system, [cell for cell, _ in links])
    for cell, link in (links[k] for k in chosen):
        if budget > 0:
            startup, seconds = _sized(prover, cell, link, claim.first_blur, budget / min(len(chosen), 2))
            waits, budget = [*waits, workers.start(Starting(startup))], budget - seconds
    return [each for wait in waits for each in wait().relaxations if each.proved]


def _worthwhile(system: System, cells: Sequence[Cell]) -> list[int]:
    """Each adds most to those before it."""
    charts = dict.fromkeys(cell.chart for cell in cells)
    samples = [_weighted_states(system.in_chart(chart)) for chart in charts]
    y, weights = (np.concatenate(each) for each in zip(*samples, strict=True))
    holds, chosen = Cells(system, cells, True).levels(y) < 0, list[int]()
    least = WORTH_A_STARTUP * weights @ holds.any(axis=1)
    while (gains := weights @ (holds & ~holds[:, chosen].any(axis=1, keepdims=True))).max() > least:
        chosen.append(int(gains.argmax()))
    return chosen


def _weighted_states(system: System) -> tuple[Floats, Floats]:
    y, shape = ChartStates(system, np.random.default_rng(0)).even(POINTS), system.chart.ellipsoid
    return y, np.full(len(y), abs(np.linalg.det(shape.floats[1])) if shape else 1.0)


def _can_spare_depth(system: System, cell: Cell) -> bool:
    """Whether there is a time of arrival to bound, and next to all of the cell is deep."""
    levels = cell.level(system.variables_at(_weighted_states(system)[0]))
    return bool(system.problem.target and np.sum(levels < -float(DEPTH)) >= DEEP_SHARE * np.sum(levels < 0))


def _sized(
    prover: Prover, cell: Cell, link: RunningLink, first_blur: tuple[fmpq, ...], seconds: float
) -> tuple[Startup, float]:
    """The finest that costs this at most, or else the coarsest; and its work."""
    system = prover.system.in_chart(cell.chart)
    edges = len(system.state_set.generators)
    law = replace(link.law, rest=())
    plain = Startup(chart=cell.chart, order=link.order, cell=cell, law=law, first_blur=first_blur, edges=edges)
    plain = replace(plain, ends_deep=_can_spare_depth(system, cell))
    best = plain, prover.seconds(prover.program(plain))
    for finer in (
        replace(plain, edge_order=2),
        replace(plain, edge_order=2, cuts=2),
        replace(plain, edge_order=2, cuts=2, order=link.order + 1),
    ):
        if 2 * best[1] > seconds or (cost := prover.seconds(prover.program(finer))) > seconds:
            break
        best = finer, cost
    return best
