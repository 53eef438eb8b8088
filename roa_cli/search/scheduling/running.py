"""Running one search to the end of its budget, or to where the user wants it to stop."""

from collections.abc import Callable, Sequence
from functools import partial
from math import expm1
from typing import Protocol

from roa_cli.search.scheduling.course import AT_RATIO, Ending, Entry, Reason
from roa_cli.search.scheduling.efforts import PATIENT, Patience, Step
from roa_cli.search.scheduling.scheduler import Board, Scheduler, Started
from roa_cli.search.scheduling.workers import LATE, Outcome, Task, Workers

ADDS_NOTHING = "the proved set adds next to nothing to those before it"
RESTART_SECONDS = 3.0  # abandoned attempts that would hold the workers up for longer are worth starting new workers


class Bracket(Protocol):
    shares: dict[str, float]  # of the state set: `inner` and `outer`
    whole: float  # what all states add up to: more than 1 where those at later times count too

    @property
    def ratio(self) -> float: ...


def run_search(
    board: Board, bracket: Bracket, workers: Workers, steps: Sequence[Step], gained: Callable[[], None] = lambda: None
) -> None:
    course = workers.course

    def note(started: Started[Task, Outcome], outcome: Outcome, gain: float) -> None:
        entry = Entry(
            side=started.proposal.side,
            description=started.task.description,
            potential=started.proposal.potential / bracket.whole,
            expected=started.expected_gain / bracket.whole,
            gained=gain / bracket.whole,
            inner=bracket.shares["inner"] / bracket.whole,
            outer=bracket.shares["outer"] / bracket.whole,
            estimated_seconds=started.expected_seconds,
            seconds=outcome.seconds,
            clock=course.clock,
            started_after=earlier + started.after,
            reused=outcome.reused,
            failure="" if gain > 0 else outcome.failure or ADDS_NOTHING,
        )
        course.note(entry)
        if gain > 0:
            gained()

    earlier = len(course.entries)
    scheduler = Scheduler(board, note, lambda: course.is_enough(bracket.ratio), lambda outcome: outcome is LATE)
    patience = PATIENT
    for step in (step for step in steps if bracket.ratio < step.unless):
        patience = PATIENT if (course.limits.until or 0) > step.patience.aim else step.patience
        wider = max(course.limits.width or 0, step.width)
        budget = step.budget * (wider / step.width) ** 0.5  # each attempt knows less of the others, so more fail
        scheduler.spend(budget, wider, partial(_worthwhile, patience, bracket))
        if scheduler.out_of_time or course.is_enough(bracket.ratio):
            break
    if course.is_enough(bracket.ratio) and (scheduler.abandoned_seconds or bracket.ratio < patience.aim):
        course.stopped = course.stopped or AT_RATIO
    if not (course.stopped or scheduler.out_of_time):
        course.ending = _ending(scheduler, bracket.ratio, patience)
    if scheduler.abandoned_seconds > RESTART_SECONDS:
        workers.drop_tasks()


def _worthwhile(patience: Patience, bracket: Bracket) -> float:
    return patience.worthwhile(bracket.ratio)


def _ending(scheduler: Scheduler[Task, Outcome], ratio: float, patience: Patience) -> Ending:
    if ratio >= patience.aim:
        return Ending(Reason.CLOSE, 0.0)
    likely_gain = min(ratio * expm1(min(scheduler.promised(), 1.0)), 1 - ratio)
    return Ending(Reason.SPENT if scheduler.has_more else Reason.STALLED, likely_gain)
