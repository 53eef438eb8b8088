"""Close bounds on the time of arrival, link by link, as far as a small budget allows."""

from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from roa_cli.core.claims.arrival import Arrival
from roa_cli.core.claims.link import Link
from roa_cli.core.claims.regions import DEPTH
from roa_cli.core.polynomials.exact import rounded
from roa_cli.core.proof.program import Measure
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.result.atlas import Cells
from roa_cli.result.result import Result
from roa_cli.search.guessing.chart_states import ChartStates
from roa_cli.search.offers.findings import Failure, Findings
from roa_cli.search.proving.prover import Prover
from roa_cli.search.scheduling import efforts
from roa_cli.search.scheduling.workers import Workers
from roa_cli.simulation import ensemble

BUDGET_SHARE, HURRIED_SHARE = 0.3, 0.1  # of the work of the search; the second if the user has stopped that early
EFFORT_SHARE = 0.03  # of the effort's whole budget: the least for a search that has ended by itself
LEAP_SECONDS = 1.0  # estimated
WORTHWHILE = 0.7  # of a link's time: if a higher order leaves more, no further one is tried
LEAST_BUDGET, MOST_BUDGET = 1.5, 10.0  # estimated seconds
TIMER_POINTS = 8000  # of the chart; those in the cell weigh in the objective
TIMED_PATHS, TIMED_STEPS = 200, 400  # from which the unit of time is chosen
TIMER_TOLERANCE = 1e-2  # a time need not be known better


@dataclass(frozen=True, eq=False)
class Timing:
    """A worker's task. The claim's unit of time is still to be chosen."""

    claim: Arrival
    description = "time of arrival"
    identity = ("arrival",)

    def run(self, prover: Prover) -> Findings:
        claim, system = self.claim, prover.system.in_chart(self.claim.chart)
        earlier = Cells(prover.system, claim.earlier, True)
        y = ChartStates(system, np.random.default_rng(0)).even(TIMER_POINTS)
        y = y[(claim.cell.level(system.variables_at(y)) < -float(DEPTH)) & ~prover.plant.in_target(y)]
        y = y[~earlier.contain(y, -2 * float(DEPTH))]
        if not len(y):
            return Findings(failure=Failure.NO_STATES)
        policy = ensemble.policy_of(system, claim.law)
        run = ensemble.follow(prover.plant, policy, y[:TIMED_PATHS], TIMED_STEPS, arrived=earlier.contain)
        claim = replace(claim, unit=rounded(max(float(run.times.max()), 1.0), 1) / system.frame.rate)
        measure = Measure(system.variables_at(y), np.full(len(y), 1 / len(y)))
        relaxation = prover.attempt(claim, prover.program(claim), measure, TIMER_TOLERANCE)
        return Findings.of([relaxation], None if relaxation.proved else Failure.NOT_PROVED)


def arrivals(prover: Prover, workers: Workers, result: Result, searched: float) -> list[Relaxation]:
    """`searched` is the search's work in estimated seconds.

    A state's bound adds up the times of all earlier links, so each link first gets one. At the link's own order, little
    but its level descends on the whole cell, and the time is loose. So the longest are then proved at higher orders.
    """
    problem, course = prover.system.problem, workers.course
    if problem.goal == "stay" or problem.horizon is not None or problem.period or course.seconds_left == 0:
        return []
    unhurried = max(BUDGET_SHARE * searched, EFFORT_SHARE * efforts.EFFORTS[problem.effort].budget)
    budget = HURRIED_SHARE * searched if course.stopped else unhurried
    timers = _Timers(prover, workers, min(max(budget, LEAST_BUDGET), MOST_BUDGET))
    rising = {  # the next claim for each link that may still gain
        k: Arrival(chart=link.chart, order=link.order, unit=fmpq(1), cell=cell, law=link.law, earlier=link.earlier)
        for k, (cell, link, _) in enumerate(result.links)
        if isinstance(link, Link)
    }
    higher = {k: replace(claim, order=claim.order + 1) for k, claim in rising.items()}
    if sum(map(timers.seconds, higher.values())) < timers.budget / 2:
        rising = higher
    while rising:
        longest = max(map(timers.longest, rising))
        batch = {k: claim for k, claim in rising.items() if timers.longest(k) >= longest / 2}
        promising = timers.prove(batch)
        for k, claim in batch.items():
            if k in promising:
                rising[k] = timers.raised(claim)
            else:
                del rising[k]
    return [timers.best[k] for k in sorted(timers.best)]


class _Timers:
    """The best time so far for each link, by its number in the chain, and what is left of the budget."""

    def __init__(self, prover: Prover, workers: Workers, budget: float) -> None:
        self.prover, self.workers, self.budget = prover, workers, budget
        self.best: dict[int, Relaxation] = {}
        self._tried: set[int] = set()

    def longest(self, k: int) -> float:
        return _longest(self.best[k]) if k in self.best else np.inf

    def raised(self, claim: Arrival) -> Arrival:
        """Two orders higher if that is cheap, and else one."""
        leap = replace(claim, order=claim.order + 2)
        return leap if self.seconds(leap) < LEAP_SECONDS else replace(claim, order=claim.order + 1)

    def prove(self, claims: dict[int, Arrival]) -> set[int]:
        """As many as the budget allows, in their order. Gives the links that are worth a higher order still."""
        started, room, promising = {}, self.budget, set()
        for k, claim in claims.items():
            if (seconds := self.seconds(claim)) <= room:
                started[k], room = self.workers.start(Timing(claim)), room - seconds
        for k, wait in started.items():
            outcome, before = wait(), self.longest(k)
            self.budget -= outcome.work
            if found := [each for each in outcome.relaxations if each.proved and _longest(each) < before]:
                self.best[k] = found[0]
            if k not in self._tried or self.longest(k) < WORTHWHILE * before:
                promising.add(k)
            self._tried.add(k)
        return promising

    def seconds(self, claim: Arrival) -> float:
        return self.prover.seconds(self.prover.program(claim))


def _longest(relaxation: Relaxation) -> float:
    assert isinstance(relaxation.claim, Arrival)
    return float(relaxation.claim.unit) * float(relaxation.solution.polynomials["longest"].coefficients.sum())
