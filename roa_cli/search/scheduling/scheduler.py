"""Spending a budget on whatever promises the most gain for its cost. It knows nothing of what the tasks are.

A task's potential is the most that it could gain, and its yield is the share of that which it does gain. Yields and
costs are learnt as the search goes. Seconds are estimated ones, of one core. A fixed number of tasks is under way at a
time, and they are taken back in the order in which they would end if each took its estimated time. So the course of a
search does not depend on how many workers there are, or on how fast.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from math import log1p
from typing import Generic, NamedTuple, Protocol, TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

# Learning. All are shares.
FIRST_YIELD = 0.25  # expected of an untried family
HISTORY_WEIGHT = 0.6  # of a family's earlier yields and overruns, beside its last
REPEAT_YIELD = 0.5  # of its last yield: what the same arm is expected to gain of what it left
LEAST_YIELD = 0.002  # less counts as a failure
POTENTIAL_NOISE = 0.2  # potentials come from samples, so one that grows by less is not new

# Choosing.
FORESTALLED = 0.5  # of a task's stakes: it waits if one under way is expected to win more of them
PERSISTENCE = 0.3  # of the yield for a second that a task was chosen for: it goes on while it sees this much ahead
SIDE_CREDIT_SECONDS = 5.0  # what each side starts with, before the one that has had less is preferred
LATE_TASK = 0.05  # of the budget: a larger task is not started so late that it would end alone, with workers idle
LEAST_GAIN_PER_SECOND = 2e-5  # in log(inner/outer); below it nothing pays
FIRST_SECONDS = 10.0  # a search that has done less work is as patient as one that has done this much
SPECULATIVE_WIDTH = 8  # a wider search fills its spare places with rivals for one topic


class Arm(NamedTuple):
    """One kind of task on one topic. It can be tried again, on what it left."""

    family: Hashable
    topic: Hashable


class Leftover(NamedTuple):
    potential: float  # what an arm's last try did not gain
    expected_yield: float  # of another try on that


@dataclass(frozen=True, eq=False)
class Proposal(Generic[Task]):
    """Tasks of one `family` have similar yields and costs. Those of one `topic` compete for the same potential."""

    side: str
    family: Hashable
    topic: Hashable
    potential: float
    seconds: float
    task: Callable[[float], Task]  # from the share of the potential that a second of it must still promise
    required: bool = False  # then it is tried once, whatever the budget
    stakes: frozenset[Hashable] = frozenset()  # a sample of what it could gain
    smaller: Hashable = None  # the family of the same tasks a size down, whose overruns it starts from

    @property
    def arm(self) -> Arm:
        return Arm(self.family, self.topic)


class Board(Protocol[Task, Outcome]):
    def proposals(self) -> Iterable[Proposal[Task]]: ...

    def start(self, task: Task) -> Callable[[], Outcome]:
        """Gives a call that waits for the outcome."""

    def accept(self, outcome: Outcome) -> tuple[float, float]:
        """Gives the gain and the work."""

    def worth(self, side: str) -> float:
        """Of a first unit of gain on one side. Further units count for less, as they do in a logarithm."""


@dataclass(frozen=True, eq=False)
class Started(Generic[Task, Outcome]):
    proposal: Proposal[Task]
    task: Task
    outcome: Callable[[], Outcome]
    expected_gain: float
    expected_seconds: float
    end: float  # on the scheduler's own clock
    after: int  # the number of tasks that had been taken back


class Scheduler(Generic[Task, Outcome]):
    def __init__(
        self,
        board: Board[Task, Outcome],
        note: Callable[[Started[Task, Outcome], Outcome, float], None] = lambda *_: None,
        is_enough: Callable[[], bool] = lambda: False,
        is_late: Callable[[Outcome], bool] = lambda _: False,
    ) -> None:
        """`note` is told of each task with its outcome and its gain. Once `is_enough`, the others are abandoned.

        After an outcome that `is_late` nothing more is started, but tasks that have ended in time are still taken.
        """
        self.board, self._note, self._is_enough, self._is_late = board, note, is_enough, is_late
        self.abandoned_seconds = 0.0
        self.has_more = False  # whether some task that pays was left for lack of budget
        self.work, self.out_of_time, self._taken = 0.0, False, 0
        self._yields: dict[Hashable, float] = {}  # by family
        self._overruns: dict[Hashable, float] = {}  # by family: the work that was done for each second expected
        self._leftovers: dict[Arm, Leftover] = {}
        self._success: dict[str, float] = defaultdict(lambda: 1.0)  # by side: how often a task gains its usual share
        self._gaining: set[str] = set()  # the sides on which some task has gained
        self._tried: dict[str, set[Hashable]] = defaultdict(set)  # by side: the families
        self._spent: dict[str, float] = defaultdict(lambda: SIDE_CREDIT_SECONDS)  # by side

    def spend(self, budget: float, width: int, worthwhile: Callable[[], float] = lambda: 0.0) -> None:
        """Until the work in all is about this much, or nothing pays. `width` tasks are under way at a time.

        A task pays if, at its rate, doubling the work so far would raise log(inner/outer) by what is `worthwhile`.
        """
        running: list[Started[Task, Outcome]] = []
        clock = 0.0
        while not self._is_enough():
            if not self.out_of_time:
                self._fill(running, budget, width, clock, worthwhile() / max(self.work, FIRST_SECONDS))
            if not running:
                return
            running.remove(first := min(running, key=lambda each: each.end))
            clock = first.end
            if self._is_late(outcome := first.outcome()):
                self.out_of_time = True
            else:
                self._take_back(first, outcome)
        self.abandoned_seconds += sum(each.expected_seconds for each in running)

    def promised(self) -> float:
        """The rise of log(inner/outer) that the best task on each topic is expected to give, whatever they cost."""
        best: dict[Hashable, float] = defaultdict(float)
        for each in self.board.proposals():
            best[each.topic] = max(best[each.topic], self._value(each) * self._success[each.side])
        return sum(best.values())

    def _pays(self, proposal: Proposal[Task], least_rate: float, belief: float) -> bool:
        rate = self._value(proposal) / self._seconds(proposal)
        return rate > LEAST_GAIN_PER_SECOND and rate * belief >= least_rate

    def _paying(self, least_rate: float, is_idle: bool) -> list[Proposal[Task]]:
        """A promise is believed as far as the last tasks on its side have kept theirs.

        But a side that has gained nothing may only have begun with too small a family. So before the search ends,
        each family that failed there counts just once against those that are untried.
        """
        offers = list(self.board.proposals())
        paying = [
            each for each in offers if self._is_owed(each) or self._pays(each, least_rate, self._success[each.side])
        ]
        if paying or not is_idle:
            return paying
        barren = [each for each in offers if each.side not in self._gaining]
        untried = [each for each in barren if each.family not in self._tried[each.side]]
        return [each for each in untried if self._pays(each, least_rate, HISTORY_WEIGHT ** len(self._tried[each.side]))]

    def _fill(
        self, running: list[Started[Task, Outcome]], budget: float, width: int, clock: float, least_rate: float
    ) -> None:
        proposals = self._paying(least_rate, is_idle=not running)
        self.has_more = bool(proposals)
        while len(running) < width:
            under_way = [each.proposal for each in running]
            best = self._best(proposals, under_way, budget, speculative=False)
            if best is None and width > SPECULATIVE_WIDTH:
                best = self._best(proposals, under_way, budget, speculative=True)
            if best is None:
                return
            gain, seconds = self._gain(best), self._seconds(best)
            task = best.task(0.0 if best.required else PERSISTENCE * gain / best.potential / seconds)
            running.append(Started(best, task, self.board.start(task), gain, seconds, clock + seconds, self._taken))
            self._spent[best.side] += seconds

    def _take_back(self, started: Started[Task, Outcome], outcome: Outcome) -> None:
        gain, work = self.board.accept(outcome)
        self._learn(started.proposal, gain, work)
        self._taken += 1
        self._note(started, outcome, gain)

    def _best(
        self, proposals: list[Proposal[Task]], running: list[Proposal[Task]], budget: float, speculative: bool
    ) -> Proposal[Task] | None:
        """What gains most for a second, counted for less on the side that has had more."""
        room, arms = budget - self.work - sum(map(self._seconds, running)), {each.arm for each in running}
        best, best_merit = None, 0.0
        for each in (each for each in proposals if each.arm not in arms):
            if self._is_owed(each):
                return each
            seconds, rivals = self._seconds(each), [other for other in running if other.side == each.side]
            ends_alone = seconds > LATE_TASK * budget and 2 * seconds > room and self.work > budget / 2
            forestalled = not speculative and any(self._forestalls(other, each) for other in rivals)
            if seconds > room or ends_alone or forestalled:
                continue
            if (merit := self._value(each) / seconds / self._spent[each.side]) > best_merit:
                best, best_merit = each, merit
        return best

    def _is_owed(self, proposal: Proposal[Task]) -> bool:
        return proposal.required and proposal.arm not in self._leftovers

    def _forestalls(self, running: Proposal[Task], proposal: Proposal[Task]) -> bool:
        """Rivals for the same stakes run side by side only where tasks often fail."""
        shared = len(running.stakes & proposal.stakes) * self._success[running.side]
        return running.topic == proposal.topic or shared > FORESTALLED * len(proposal.stakes)

    def _seconds(self, proposal: Proposal[Task]) -> float:
        return proposal.seconds * self._overrun(proposal)

    def _overrun(self, proposal: Proposal[Task]) -> float:
        return self._overruns.get(proposal.family, max(self._overruns.get(proposal.smaller, 1.0), 1.0))

    def _value(self, proposal: Proposal[Task]) -> float:
        """The expected rise of log(inner/outer). A low yield is taken for a low chance of a usual one."""
        gain = self._gain(proposal)
        usual = max(gain, FIRST_YIELD * proposal.potential) + 1e-300
        return gain / usual * log1p(usual * self.board.worth(proposal.side))

    def _gain(self, proposal: Proposal[Task]) -> float:
        """Expected, from what its arm left before and from what is new since."""
        left = self._leftovers.get(proposal.arm, Leftover(0.0, 0.0))
        fresh = max(proposal.potential - (1 + POTENTIAL_NOISE) * left.potential, 0.0)
        fresh_yield = self._yields.get(proposal.family, FIRST_YIELD)
        return min(proposal.potential, left.potential) * left.expected_yield + fresh * fresh_yield

    def _learn(self, proposal: Proposal[Task], gain: float, work: float) -> None:
        self.work += work
        share, family = min(gain / max(proposal.potential, 1e-300), 1.0), proposal.family
        self._tried[proposal.side].add(family)
        if gain > 0:
            self._gaining.add(proposal.side)
        self._yields[family] = _blend(self._yields.get(family, FIRST_YIELD / 2), share)
        self._success[proposal.side] = _blend(self._success[proposal.side], min(share / FIRST_YIELD, 1.0))
        self._overruns[family] = _blend(self._overrun(proposal), work / proposal.seconds)
        before = self._leftovers.get(proposal.arm, Leftover(0.0, 1.0)).expected_yield
        fading = min(LEAST_YIELD, before / 4)  # an arm that keeps failing is given up
        self._leftovers[proposal.arm] = Leftover(proposal.potential * (1 - share), max(REPEAT_YIELD * share, fading))


def _blend(history: float, last: float) -> float:
    return HISTORY_WEIGHT * history + (1 - HISTORY_WEIGHT) * last
