"""Spending a budget on whatever promises the most gain for its cost. It knows nothing of what the tasks are.

Gains are guessed from how much of its potential each kind of task has realised so far. A fixed number of tasks is under
way at a time, and they are taken back in the order in which they were sent, so the course of a search does not depend
on how many workers there are or on how fast.
"""

from collections import deque
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

UNDER_WAY = 4  # more would keep more workers busy, but each would know less of what the others find
FIRST_YIELD = 0.25  # the share of its potential that an untried family is expected to realise
MEMORY = 0.6  # the weight of a family's earlier yields beside its last
REPEAT = 0.5  # of its last yield: what the same arm is expected to realise of what it left
LEAST_YIELD = 0.002
CROWDING = 0.5  # a proposal's gain is counted at this share for each task of its side that is under way
DOUBT = 0.6  # what is left of a topic's promise after each new family that realises next to nothing of it
PERSISTENCE = 0.3  # of the yield for a second that a task was chosen for: it goes on while it sees this much ahead
LEAST_RATE = 2e-5  # the gain for a second of work below which nothing pays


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

    @property
    def arm(self) -> Hashable:
        return self.family, self.topic


class Board(Protocol[Task, Outcome]):
    def proposals(self) -> Iterable[Proposal[Task]]: ...

    def start(self, task: Task) -> Callable[[], Outcome]:
        """Gives a call that waits for the outcome."""

    def accept(self, outcome: Outcome) -> tuple[float, float]:
        """Gives the gain and the work."""

    def worth(self, side: str) -> float:
        """Of a unit of gain on one side."""


class Scheduler(Generic[Task, Outcome]):
    def __init__(self, board: Board[Task, Outcome]) -> None:
        self.board, self.work = board, 0.0
        self._yields: dict[Hashable, float] = {}  # by family
        self._costs: dict[Hashable, float] = {}  # by family: the work that was done for each second that was expected
        self._left: dict[Hashable, tuple[float, float]] = {}  # by arm: the potential that it left, and its yield there
        self._trust: dict[Hashable, float] = {}  # by topic

    def spend(self, budget: float) -> None:
        """Until the work in all is about this much, or nothing pays."""
        under_way: deque[tuple[Proposal[Task], Callable[[], Outcome]]] = deque()
        while True:
            proposals = list(self.board.proposals())
            while len(under_way) < UNDER_WAY and (best := self._best(proposals, [p for p, _ in under_way], budget)):
                price = PERSISTENCE * self._gain(best) / best.potential / self._seconds(best) * (not best.required)
                under_way.append((best, self.board.start(best.task(price))))
            if not under_way:
                return
            proposal, outcome = under_way.popleft()
            self._learn(proposal, *self.board.accept(outcome()))

    def _best(
        self, proposals: list[Proposal[Task]], under_way: list[Proposal[Task]], budget: float
    ) -> Proposal[Task] | None:
        room, best, best_rate = budget - self.work - sum(map(self._seconds, under_way)), None, LEAST_RATE
        for each in proposals:
            if each.required and each.arm not in self._left and all(each.arm != other.arm for other in under_way):
                return each
            if self._seconds(each) <= room and all(each.topic != other.topic for other in under_way):
                crowding = CROWDING ** sum(each.side == other.side for other in under_way)
                if (
                    rate := self._gain(each) * crowding * self.board.worth(each.side) / self._seconds(each)
                ) > best_rate:
                    best, best_rate = each, rate
        return best

    def _seconds(self, proposal: Proposal[Task]) -> float:
        return proposal.seconds * self._costs.get(proposal.family, 1.0)

    def _gain(self, proposal: Proposal[Task]) -> float:
        left, again = self._left.get(proposal.arm, (0.0, 0.0))
        fresh = max(proposal.potential - 1.2 * left, 0.0)  # potentials are noisy
        hope = self._yields.get(proposal.family, FIRST_YIELD) * self._trust.get(proposal.topic, 1.0)
        return min(proposal.potential, left) * again + fresh * hope

    def _learn(self, proposal: Proposal[Task], gain: float, work: float) -> None:
        self.work += work
        share, family = min(gain / max(proposal.potential, 1e-300), 1.0), proposal.family
        self._yields[family] = MEMORY * self._yields.get(family, FIRST_YIELD / 2) + (1 - MEMORY) * share
        self._costs[family] = MEMORY * self._costs.get(family, 1.0) + (1 - MEMORY) * work / proposal.seconds
        if share > LEAST_YIELD:
            self._trust[proposal.topic] = 1.0
        elif proposal.arm not in self._left:
            self._trust[proposal.topic] = DOUBT * self._trust.get(proposal.topic, 1.0)
        before = self._left.get(proposal.arm, (0.0, 1.0))[1]
        self._left[proposal.arm] = proposal.potential * (1 - share), max(REPEAT * share, min(LEAST_YIELD, before / 4))
