"""Close bounds on the time of arrival, link by link, as far as a small budget allows."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
from flint import fmpq

from roa_cli.core.claims.arrival import Arrival
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.link import Link
from roa_cli.core.claims.regions import DEPTH
from roa_cli.core.polynomials.exact import rounded
from roa_cli.core.proof.program import Measure
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.core.system.normal_form import System
from roa_cli.result.result import Result
from roa_cli.runtime.atlas import Cells
from roa_cli.search.goals import goal_search
from roa_cli.search.guessing.chart_states import ChartStates
from roa_cli.search.invariance import descending_links
from roa_cli.search.proving import mirrors
from roa_cli.search.proving.findings import Failure, Findings
from roa_cli.search.proving.prover import Prover
from roa_cli.search.scheduling import efforts
from roa_cli.search.scheduling.workers import Workers
from roa_cli.simulation import ensemble

BUDGET_SHARE, HURRIED_SHARE = 0.3, 0.1  # of the work of the search; the second if the user has stopped that early
EFFORT_SHARE = 0.03  # of the effort's whole budget: the least for a search that has ended by itself
LEAST_BUDGET, MOST_BUDGET = 1.5, 20.0  # estimated seconds
FIRST_ROUND = 0.5  # of the budget: what giving each link its first time may cost
LEAP_SECONDS = 1.0  # estimated
WORTHWHILE = 0.7  # of a link's time: if a higher order leaves more, no further one is tried
CLOSE = 3.0  # times the longest simulated time: a bound below this is left as it is
LOOSE = 4.0  # and one above this is tried again with a decay
DECAYS = (0.5, 0.15, 0.04)  # times the logarithm of that factor; the first that is proved is taken
TIMER_POINTS = 8000  # of the chart; those in the cell weigh in the objective
TIMED_PATHS, TIMED_STEPS = 200, 400  # from which the unit of time is chosen
TIMER_TOLERANCE = 1e-2  # a time need not be known better


@dataclass(frozen=True, eq=False)
class Timing:
    """A worker's task. The claim's unit of time and its decay are still to be chosen."""

    claim: Arrival
    twins: tuple[tuple[Arrival, int], ...] = ()  # of the link's mirror images, each with its flip
    description = "time of arrival"

    @property
    def identity(self) -> tuple[object, ...]:
        return "arrival", [twin.cell.fact("inner") for twin, _ in self.twins]

    @property
    def link_order(self) -> int:
        return (self.claim.cell.level.degree + 1) // 2

    def at(self, order: int) -> "Timing":
        return replace(self, claim=replace(self.claim, order=order))

    def run(self, prover: Prover) -> Findings:
        system = prover.system.in_chart(self.claim.chart)
        earlier = Cells(prover.system, [*self.claim.earlier, *self.claim.same_law], True)
        y = ChartStates(system, np.random.default_rng(0)).even(TIMER_POINTS)
        y = y[(self.claim.cell.level(system.variables_at(y)) < -float(DEPTH)) & ~prover.plant.in_target(y)]
        y = y[~earlier.contain(y, -2 * float(DEPTH))]
        policy = ensemble.policy_of(system, self.claim.law)
        integration, stops = ensemble.Integration(TIMED_STEPS), ensemble.Stops(arrived=earlier.contain)
        run = ensemble.follow(prover.plant, policy, y[:TIMED_PATHS], integration, stops)
        claim = replace(self.claim, unit=rounded(float(run.times.max(initial=1)), 1) / system.frame.rate)
        measure = Measure(system.variables_at(y), np.full(len(y), 1 / len(y))) if len(y) else None

        def attempt(decay: fmpq) -> Relaxation:
            program = prover.program(decaying := replace(claim, decay=decay))
            if measure is None:  # the link is too thin for the samples, but later links' times add its own
                del program.objective["tau"]
            return prover.attempt(decaying, program, measure, TIMER_TOLERANCE)

        if not (plain := attempt(fmpq(0))).proved:
            return Findings.of([plain], Failure.NOT_PROVED)
        factor = _longest(plain) / float(claim.unit)
        tries = (attempt(rounded(share * np.log(factor), 1)) for share in DECAYS if factor > LOOSE)
        best = min(plain, next((each for each in tries if each.proved), plain), key=_longest)
        return Findings.of([best, *self._mirrored(prover, best)] if self.twins else [best])

    def _mirrored(self, prover: Prover, solved: Relaxation) -> Iterator[Relaxation]:
        program = prover.program(claim := _arrival(solved))
        for twin, flip in self.twins:
            image = replace(twin, order=claim.order, unit=claim.unit, decay=claim.decay)
            if mirror := mirrors.reflected_proof(prover, solved, program, image, flip):
                yield mirror


def _with_twins(system: System, links: Sequence[tuple[Cell, Link]]) -> list[Timing]:
    """A task at order 1 for each link that is no mirror image of an earlier one."""
    tasks: list[Timing] = []
    for cell, link in links:
        claim = Arrival(chart=link.chart, order=1, unit=fmpq(1), cell=cell, law=link.law)
        claim = replace(claim, earlier=link.earlier, ends=link.ends, same_law=link.same_law)
        if tasks and (flip := mirrors.flip_between(system, tasks[-1].claim.cell, cell)):
            tasks[-1] = replace(tasks[-1], twins=(*tasks[-1].twins, (claim, flip)))
        else:
            tasks.append(Timing(claim))
    return tasks


class Timers:
    """The best time so far for each link, by its cell's fact, and what is left of the budget."""

    def __init__(self, prover: Prover, workers: Workers, searched: float) -> None:
        """`searched` is the search's work in estimated seconds."""
        unhurried = max(BUDGET_SHARE * searched, EFFORT_SHARE * efforts.EFFORTS[prover.system.problem.effort].budget)
        self.prover, self.workers = prover, workers
        self.budget = min(HURRIED_SHARE * searched if workers.course.stopped else unhurried, MOST_BUDGET)
        self.best: dict[Hashable, Relaxation] = {}
        self._seconds: dict[tuple[Cell, int], float] = {}

    def arrivals(self, result: Result) -> list[Relaxation]:
        """A state's bound adds up the times of all earlier links, so each link first gets one, at an order that is
        cheap. The longest are then proved at higher orders."""
        problem = result.system.problem
        if Arrival.lacks(problem) or self.workers.course.seconds_left == 0:
            return []
        self.budget, links = max(self.budget, LEAST_BUDGET), goal_search(problem).timed(descending_links(result))
        tasks = _with_twins(result.system, links)
        rising = [self.first(each, FIRST_ROUND * self.budget / len(tasks)) for each in tasks]
        while rising and self.budget > 0:
            longest = max(map(self.longest, rising))
            batch = [each for each in rising if self.longest(each) >= longest / 2]
            rising = [*map(self.raised, self.prove(batch)), *(each for each in rising if each not in batch)]
        return [self.best[fact] for cell, _ in links if (fact := cell.fact("inner")) in self.best]

    def longest(self, task: Timing) -> float:
        return _longest(best) if (best := self.best.get(task.claim.cell.fact("inner"))) else np.inf

    def first(self, task: Timing, seconds: float) -> Timing:
        """At the highest order, up to one above the link's, that costs this at most or about what order 1 does."""
        room = max(seconds, 1.5 * self.seconds(task))
        higher = map(task.at, range(2, task.link_order + 2))
        return [task, *takewhile(lambda each: self.seconds(each) <= room, higher)][-1]

    def raised(self, task: Timing) -> Timing:
        """Two orders higher if that is cheap, and else one."""
        leap = task.at(task.claim.order + 2)
        return leap if self.budget > 0 and self.seconds(leap) < LEAP_SECONDS else task.at(task.claim.order + 1)

    def prove(self, tasks: list[Timing]) -> list[Timing]:
        """As many as the budget allows, in their order. Gives those that are worth a higher order still."""
        started, room, promising = {}, self.budget, []
        for task in tasks:
            if (seconds := self.seconds(task)) <= room:
                started[task], room = self.workers.start(task), room - seconds
        for task, wait in started.items():
            outcome, before = wait(), self.longest(task)
            self.budget -= outcome.work
            for each in outcome.relaxations:
                if each.proved and _longest(each) < before:
                    self.best[_arrival(each).cell.fact("inner")] = each
            might_yet_hold = self.longest(task) == np.inf and task.claim.order <= task.link_order
            if might_yet_hold or (self._is_loose(task) and self.longest(task) < WORTHWHILE * before):
                promising.append(task)
        return promising

    def _is_loose(self, task: Timing) -> bool:
        best = self.best.get(task.claim.cell.fact("inner"))
        return best is not None and _longest(best) > CLOSE * float(_arrival(best).unit)

    def seconds(self, task: Timing) -> float:
        if (key := (task.claim.cell, task.claim.order)) not in self._seconds:
            self._seconds[key] = self.prover.seconds(self.prover.program(task.claim))
        return self._seconds[key]


def _arrival(relaxation: Relaxation) -> Arrival:
    assert isinstance(relaxation.claim, Arrival)
    return relaxation.claim


def _longest(relaxation: Relaxation) -> float:
    return _arrival(relaxation).longest_time(relaxation.solution.polynomials)
