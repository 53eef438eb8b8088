"""The state of a search: what is proved, what is still open, and the proposers that read both."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from enum import Enum, auto
from itertools import chain

import numpy as np

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.claims.fence import fence_kind
from roa_cli.core.claims.split_link import SplitLink
from roa_cli.core.claims.startup import link_kind
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.core.system.law import Law
from roa_cli.runtime.atlas import Cells
from roa_cli.search.laws.candidates import Candidate, has_split_links
from roa_cli.search.loops import loop_search, search_kind
from roa_cli.search.offers.chart_choice import ChartChoice
from roa_cli.search.offers.first_link import FirstLink, first_link
from roa_cli.search.offers.proposers import Fences, Links, Proposer, ProvedCells
from roa_cli.search.offers.split_links import SplitLinks
from roa_cli.search.offers.survey import Survey, Undecided
from roa_cli.search.paper import fixed
from roa_cli.search.proving.prover import Prover
from roa_cli.search.scheduling.scheduler import Proposal
from roa_cli.search.scheduling.workers import Outcome, Task, Workers
from roa_cli.simulation import ensemble

LEAST_POTENTIAL = 0.004  # of its side's set, where only that side is searched
SMALL_WIDTH = 0.05  # of each range: a first inner set is worth having from this size
FIRST_LINK_SECONDS = 1.5  # estimated; it only orders the outcomes, since that link is tried whatever it costs
INNER_STATES = 1500  # of another method's set, which a fence's fit must keep clear of
NEGLIGIBLE = 5e-5  # of the set: a claim that adds less is not kept


class Stage(Enum):
    AHEAD = auto()
    UNDER_WAY = auto()
    BACK = auto()


class SearchState:
    def __init__(
        self,
        prover: Prover,
        workers: Workers,
        charts: ChartChoice,
        candidates: Sequence[Candidate],
        given: Sequence[Relaxation],
        only: str = "",
    ) -> None:
        """The first candidate is the home law. `given` are the relaxations that the settings fixed.

        `only` keeps the offers to one side.
        """
        self.prover, self.workers, self.charts, self.home, self.only = prover, workers, charts, candidates[0], only
        system, whole = prover.system, prover.system.in_chart(charts.whole)
        laws = [each.law(whole) or Law() for each in candidates]
        self._is_provable = loop_search(whole).can_link(laws[0])
        self.proved, self.undecided = ProvedCells({laws[0].fingerprint}), Undecided(system, charts.inner)
        for each in (each for each in given if each.claim.side):
            self.undecided.close(each.claim.side, self.undecided.covered(each.claim.side, each.cells))
            self.proved.add(each)
        policies = [ensemble.policy_of(whole, law) for law in laws]
        self.survey = Survey(prover, self.undecided, policies, self.proved.supports)
        known = prover, self.survey, self.proved, candidates, charts
        self.sides: dict[str, Proposer] = {"inner": Links(*known), "outer": Fences(*known)}
        self.split_links = SplitLinks(*known)
        self.kept, self.work = list[Relaxation](), 0.0  # in estimated seconds
        self.failed: dict[str, Relaxation] = {}  # the last on each side
        self._begun, self._back = Counter[str](), Counter[str]()  # attempts on each side
        self._first = Stage.AHEAD  # of the constructed first link

    def take_as_inner(self, holds: Callable[[Floats], Booleans]) -> None:
        """For a set that another method has proved, in a search of the outer side. No link can rest on it."""
        undecided = self.undecided
        undecided.close("inner", rows := np.flatnonzero(undecided.open & holds(undecided.y)))
        self.proved.inner_states = undecided.y[np.random.default_rng(0).permutation(rows)[:INNER_STATES]]
        self.survey.update([])

    def proposals(self) -> Iterator[Proposal[Task]]:
        return (each for each in chain(self._links(), self._fences()) if each.required or self._matters(each))

    def _links(self) -> Iterator[Proposal[Task]]:
        problem = self.prover.system.problem
        rounds = float("inf") if problem.inner.grow is None else problem.inner.grow * max(len(problem.inner.orders), 1)
        if self.only == "outer" or fixed.is_fixed(problem.inner) or self._begun["inner"] >= rounds:
            return
        has_links = not link_kind(problem).lacks(problem) and self._is_provable
        first = [*self._first_link()] if has_links and self._needs_first_link() else []
        yield from first
        if problem.loop_values and (first or self._first is Stage.UNDER_WAY):
            return  # where inputs are off, a link is far cheaper and closer if it can rest on the first
        if not SplitLink.lacks(problem) and has_split_links(problem):
            yield from self.split_links.proposals()
        if has_links:
            yield from self.sides["inner"].proposals()

    def _fences(self) -> Iterator[Proposal[Task]]:
        system, problem = self.prover.system, self.prover.system.problem
        if self.only != "inner" and not fixed.is_fixed(problem.outer) and not fence_kind(system).lacks(problem):
            yield from self.sides["outer"].proposals()

    def _matters(self, proposal: Proposal[Task]) -> bool:
        """A search of one side never sees the gap close, so it stops where that side has little left to gain."""
        return not self.only or proposal.potential > LEAST_POTENTIAL * self.undecided.shares[self.only]

    def _needs_first_link(self) -> bool:
        problem, failed = self.prover.system.problem, self._back["inner"] > 0 and not self.proved.inner
        return self._first is Stage.AHEAD and (failed or search_kind(problem).begins_on_an_ellipsoid(problem))

    def _first_link(self) -> Iterator[Proposal[Task]]:
        if task := first_link(self.prover, self.home, self.charts.whole):
            potential = max(self.survey.weights[self.survey.won(0, self.charts.whole)].sum(), 1e-12)
            yield Proposal("inner", FirstLink, FirstLink, potential, FIRST_LINK_SECONDS, lambda _: task, required=True)

    def start(self, task: Task) -> Callable[[], Outcome]:
        side, constructs = task.claim.side, isinstance(task, FirstLink)
        self._begun[side] += 1
        if constructs:
            self._first = Stage.UNDER_WAY
        self.prover.progress.working(task.description)
        wait = self.workers.start(task)

        def noted() -> Outcome:
            outcome = wait()
            self._back[side] += 1
            if constructs:
                self._first = Stage.BACK
                self.proved.constructed += [cell for each in outcome.relaxations for cell in each.cells]
            else:
                self.sides[side].note(task.claim, failed=bool(outcome.failure))
            return outcome

        return noted

    def accept(self, outcome: Outcome) -> tuple[float, float]:
        gain, before = 0.0, self.prover.work
        for each in outcome.relaxations:
            side = each.claim.side
            if not each.proved:
                self.failed[side] = each
            rows = self.undecided.covered(side, each.cells)
            adds = self.undecided.weights[rows].sum() > NEGLIGIBLE * self.undecided.shares[side]
            if (adds or self._is_constructed(each)) and self.sides[side].keeps(each.claim):
                gain += self.undecided.close(side, rows)
                self.kept.append(each)
                self.survey.update(self.proved.add(each))
            self.prover.progress.finished(each, outcome.reused)
        self.work += (work := outcome.work + self.prover.work - before)
        return gain, work

    def worth(self, side: str) -> float:
        """The aim is the logarithm of inner/outer."""
        small = SMALL_WIDTH**self.prover.plant.states * (1e-6 if self.proved.inner else 1)
        return 1 / max(self.undecided.shares[side], small)

    def needed(self) -> list[Relaxation]:
        """What was kept, without the claims that later ones have made needless and that none rests on."""
        needed = list(self.kept)
        for side in ("inner", "outer"):
            claims = [each for each in needed if each.claim.side == side]
            cells = Cells(self.prover.system, (each.cells[0] for each in claims), side == "inner")
            holds = cells.levels(self.undecided.y) < 0
            counts = holds.sum(axis=1) + self.prover.plant.in_target(self.undecided.y)
            for each, column in reversed(list(zip(claims, holds.T, strict=True))):
                fact = each.cells[0].fact(side)
                alone = self.undecided.weights[column & (counts == 1)].sum()
                supports = any(fact in other.claim.premises() for other in needed)
                only = sum(other.claim.side == side for other in needed) == 1
                if alone < NEGLIGIBLE * self.undecided.shares[side] and not supports and not only:
                    needed.remove(each)
                    counts -= column
        return needed

    def _is_constructed(self, relaxation: Relaxation) -> bool:
        """Such a link is kept even if no sample shows it, since the next may rest on it."""
        return any(cell.level is other.level for cell in relaxation.cells for other in self.proved.constructed)
