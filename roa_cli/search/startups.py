"""With a delay: from which starts the loop gets into a running cell, whatever its first inputs are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from flint import fmpq

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.predictor import Predictor
from roa_cli.core.claims.regions import DEPTH
from roa_cli.core.claims.startup import RunningLink, Startup
from roa_cli.core.polynomials.chebyshev import Stack
from roa_cli.core.proof.program import Measure
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.core.system.normal_form import System
from roa_cli.result.result import Result
from roa_cli.result.volumes import strata
from roa_cli.runtime.atlas import Cells
from roa_cli.search.goals import goal_search
from roa_cli.search.guessing.chart_states import ChartStates
from roa_cli.search.offers.attempts import LinkAttempt
from roa_cli.search.proving.findings import TOLERANCE, Failure, Findings
from roa_cli.search.proving.prover import Prover
from roa_cli.search.scheduling.workers import Outcome, Workers
from roa_cli.simulation import allowed_inputs, ensemble
from roa_cli.simulation.plant import plant_of

POINTS = 2**14  # of a chart
NEAR_THE_EDGE = 0.4  # the share of the likely starts that weigh in the objective
SHARE_OF_SEARCH, LEAST_SECONDS = 0.5, 6.0  # the work for all start-ups
WORTH_A_STARTUP = 0.02  # of the inner set: what a cell must add to those that have one
WORTH_MERGING = 0.95  # of all the running cells: with less in the largest, one link is sought for them all
MERGING_SHARE, WANTED = 0.2, 1200  # of the search's work, for that link's program; and the states that it aims at
DEEP_SHARE = 0.97  # of a cell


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
    """Those that only just keep within the cell in simulation, so that the levels are close where they are near 0.

    To aim at any that fail would flatten the levels.
    """
    plant, problem = plant_of(system), system.problem
    y = ChartStates(system, np.random.default_rng(0)).even(POINTS)
    y = y[claim.cell.level(system.variables_at(y)) < 0]
    levels = Stack([claim.cell.level.exact(), *(-g for g in system.state_set.generators)])
    blind, call = ensemble.policy_of(system, claim.law)(y, np.arange(len(y))), float(system.period or 1)
    highest = levels(system.variables_at(y))
    for first, nature in product(allowed_inputs.extremes(problem), plant.natures):
        ends, held = y, [(first, share) for share in problem.pending] + [(blind, 1)] * len(problem.pending)
        for inputs, share in held:
            ends = ends + call * float(share) * plant.velocity(ends, inputs, nature)
            highest = np.maximum(highest, levels(system.variables_at(ends)))
    if not (kept := highest.max(axis=1) < 0).any():
        return y[kept]
    nearness = (highest[kept] / -np.median(highest[kept], axis=0)).max(axis=1)
    return y[kept][nearness >= np.quantile(nearness, 1 - NEAR_THE_EDGE)]


def startups(prover: Prover, workers: Workers, result: Result, searched: float) -> list[Relaxation]:
    """For the largest running cell, and then for each that adds enough, as far as the work allows.

    They may come after one further link.
    """
    claim = next((each.claim for each in result.relaxations if isinstance(each.claim, Predictor)), None)
    links = [(cell, link) for cell, link, _ in result.links if isinstance(link, RunningLink)]
    if not (claim and links and result.system.problem.delay):
        return []
    merged = [] if workers.course.stopped else _merged(prover, workers, links, MERGING_SHARE * searched)
    links += [(each.cells[0], each.claim) for each in merged if isinstance(each.claim, RunningLink)]
    budget, waits = max(SHARE_OF_SEARCH * searched, LEAST_SECONDS), list[Callable[[], Outcome]]()
    chosen = _worthwhile(prover.system, [cell for cell, _ in links])
    for cell, link in (links[k] for k in chosen):
        if budget > 0:
            startup, seconds = _sized(prover, cell, link, claim.first_blur, budget / min(len(chosen), 2))
            waits, budget = [*waits, workers.start(Starting(startup))], budget - seconds
    return [*merged, *(each for wait in waits for each in wait().relaxations if each.proved)]


def _merged(
    prover: Prover, workers: Workers, links: Sequence[tuple[Cell, RunningLink]], seconds: float
) -> list[Relaxation]:
    """The largest cell's link at a higher order, aimed at all the cells, if it is then larger. A start-up keeps within
    one cell, and so loses a rim round each."""
    y, weights, holds = _sampled(prover.system, [cell for cell, _ in links])
    volumes, in_any = weights @ holds, holds.any(axis=1)
    model = links[int(volumes.argmax())][1]
    plain = replace(model, earlier=(), handover=(), same_law=())
    higher = (order for order in (model.order + 2, model.order + 1) if _cost(prover, plain, order) <= seconds)
    if volumes.max() >= WORTH_MERGING * (weights @ in_any) or not (order := next(higher, 0)):
        return []
    wanted = np.random.default_rng(0).choice(y[in_any], WANTED, p=weights[in_any] / weights[in_any].sum())
    link = replace(plain, order=order, beta=fmpq(0), discount=None)
    method = goal_search(prover.system.problem).link_methods[0]
    attempt = LinkAttempt(link, link.law, wanted, model.earlier, method=method, law_name="home")
    found = workers.start(attempt)().relaxations[:1]
    return [each for each in found if weights @ Cells(prover.system, each.cells, True).contain(y) > volumes.max()]


def _cost(prover: Prover, link: RunningLink, order: int) -> float:
    return prover.seconds(prover.program(replace(link, order=order)))


def _sampled(system: System, cells: Sequence[Cell]) -> tuple[Floats, Floats, Booleans]:
    """States of the cells' charts, their weights, and which cells hold each."""
    parts = [(sample.points[rows], sample.cell) for sample, rows in strata(system, [c.chart for c in cells], POINTS)]
    y, weights = np.concatenate([y for y, _ in parts]), np.concatenate([np.full(len(y), each) for y, each in parts])
    return y, weights, Cells(system, cells, True).levels(y) < 0


def _worthwhile(system: System, cells: Sequence[Cell]) -> list[int]:
    """Each adds most to those before it."""
    (_, weights, holds), chosen = _sampled(system, cells), list[int]()
    least = WORTH_A_STARTUP * weights @ holds.any(axis=1)
    while (gains := weights @ (holds & ~holds[:, chosen].any(axis=1, keepdims=True))).max() > least:
        chosen.append(int(gains.argmax()))
    return chosen


def _can_spare_depth(system: System, cell: Cell) -> bool:
    """Whether there is a time of arrival to bound, and next to all of the cell is deep."""
    levels = cell.level(system.variables_at(ChartStates(system, np.random.default_rng(0)).even(POINTS)))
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
        replace(plain, edge_order=3),
        replace(plain, edge_order=3, cuts=2),
    ):
        if best[1] > seconds / 1.5 or (cost := prover.seconds(prover.program(finer))) > seconds:
            break
        best = finer, cost
    return best
