"""The course of one run: when the user wants it to stop, and what each attempt has given."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from numbers import Integral, Real
from typing import NamedTuple, TypeVar

from roa_cli.errors import InputError
from roa_cli.result.result import Result

Item = TypeVar("Item")
AT_RATIO, AT_TIME_LIMIT, AT_START = "until", "time limit", "start"  # why a run stopped early
RATIO_SAMPLES = 1e4  # a ratio must pass `until` by its error from so many samples, since the result is measured anew
MOST_WIDTH = 256
SLIGHT_GAIN = 0.005  # to inner/outer
MOST_LINES = 20  # of the account of one side


@dataclass(frozen=True)
class Limits:
    """What the user asks of a search, beside the problem's `effort`."""

    until: float | None = None  # inner/outer
    time_limit: float | None = None  # seconds on the clock
    width: int | None = None  # attempts under way at a time

    def __post_init__(self) -> None:
        if self.until is not None and not (isinstance(self.until, Real) and 0 < self.until <= 1):
            raise InputError(f"until: {self.until!r} is not above 0 and at most 1. Give an inner/outer, such as 0.95.")
        if self.time_limit is not None and not (isinstance(self.time_limit, Real) and 0 < self.time_limit < math.inf):
            raise InputError(f"time limit: {self.time_limit!r} is not a positive number. Give seconds, such as 30.")
        if self.width is not None and not (isinstance(self.width, Integral) and 1 <= self.width <= MOST_WIDTH):
            raise InputError(f"width: {self.width!r} is not a whole number from 1 to {MOST_WIDTH}. Try your cores.")


class Entry(NamedTuple):
    """One attempt. Gains and sets are shares of the search's own sample states, which with a clock are at all times."""

    side: str
    description: str
    potential: float  # the most that it could have gained
    expected: float
    gained: float
    inner: float  # after it
    outer: float
    estimated_seconds: float
    seconds: float  # of its worker's processor
    clock: float  # seconds from the start of the run until it was taken back
    started_after: int  # the number of attempts that had been taken back when it was chosen
    reused: bool  # from an earlier run
    failure: str


class Reason(Enum):
    """Why a search ended by itself."""

    CLOSE = "the two sets nearly agree"
    STALLED = "no further attempt promised enough for its cost"
    SPENT = "its budget of work was spent"


class Ending(NamedTuple):
    reason: Reason
    likely_gain: float  # to inner/outer, from the attempts that were still on offer

    def sentences(self, effort: str) -> str:
        why = f"The search ended because {self.reason.value}."
        if effort == "thorough" or self.reason is Reason.CLOSE:
            return why
        gain = f"about {self.likely_gain:.1g}" if self.likely_gain >= SLIGHT_GAIN else f"less than {SLIGHT_GAIN}"
        return f"{why} By what its last attempts gained, `effort: thorough` is likely to add {gain} to inner/outer."


class Course:
    """Shared by all the searches of one run. Its clock starts when it is made."""

    def __init__(self, limits: Limits | None = None, listeners: Sequence[Callable[[Entry], None]] = ()) -> None:
        self.limits, self.listeners = limits or Limits(), listeners
        self.entries: list[Entry] = []
        self.stopped = ""  # AT_RATIO or AT_TIME_LIMIT, if a later run could do more
        self.ending: Ending | None = None  # of the last search
        self.watch: Callable[[Result], None] = lambda _: None  # is shown each result on the way, and may end the run
        self._started = time.monotonic()

    @property
    def clock(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float | None:
        """None if there is no limit."""
        return None if self.limits.time_limit is None else max(self.limits.time_limit - self.clock, 0.0)

    def is_enough(self, ratio: float) -> bool:
        until = self.limits.until
        return until is not None and ratio >= until + math.sqrt(until * (1 - until) / RATIO_SAMPLES)

    def in_time(self, items: Iterable[Item]) -> Iterator[Item]:
        """The first, and each further one that is begun within the time limit."""
        for k, item in enumerate(items):
            if k and self.seconds_left == 0:
                self.stopped = AT_TIME_LIMIT
                return
            yield item

    def note(self, entry: Entry) -> None:
        self.entries.append(entry)
        for listener in self.listeners:
            listener(entry)

    def account(self) -> dict[str, list[str]]:
        """For each side that was tried, a sentence that sums it up, then a line for each kind of attempt."""
        sides = {side: [each for each in self.entries if each.side == side] for side in ("inner", "outer")}
        return {side: [_sentence(side, entries), *_lines(entries)] for side, entries in sides.items() if entries}


def _sentence(side: str, entries: list[Entry]) -> str:
    count, gains = len(entries), sum(not each.failure for each in entries)
    made = f"The search made {count} {'attempts' if count > 1 else 'attempt'} on the {side} set"
    if gains == count:
        return f"{made}, and none failed."
    reason, times = Counter(each.failure for each in entries if each.failure).most_common(1)[0]
    return f"{made}, of which {gains or 'none'} gained something. In {times} of them, {reason}."


def _lines(entries: list[Entry]) -> list[str]:
    kinds = Counter(f"{each.description}: {each.failure or 'gained'}" for each in entries)
    return [f"{kind} ({times} times)" if times > 1 else kind for kind, times in kinds.items()][:MOST_LINES]
