"""What could be tried next: a link for each law, chart and order, and a fence for each aim and order."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from flint import fmpq

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.descent import Descent
from roa_cli.core.claims.fence import fence_kind
from roa_cli.core.claims.link import Link
from roa_cli.core.claims.startup import link_kind
from roa_cli.core.loops.choice import loop_of
from roa_cli.core.loops.motion import Motion
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.law import Law
from roa_cli.scaling import charts
from roa_cli.search.goals import Method, goal_search
from roa_cli.search.guessing import fitting
from roa_cli.search.guessing.discounts import discount_degree
from roa_cli.search.guessing.samples import SAMPLES_PER_STATE
from roa_cli.search.laws.candidates import Candidate
from roa_cli.search.loops import loop_search, search_kind
from roa_cli.search.offers.attempts import Attempt, LinkAttempt
from roa_cli.search.offers.chart_choice import ChartChoice
from roa_cli.search.offers.survey import Survey
from roa_cli.search.paper import fixed as settings
from roa_cli.search.proving import subsystems, symmetries
from roa_cli.search.proving.prover import DEAR_STATES, Prover
from roa_cli.search.scheduling.scheduler import Proposal
from roa_cli.search.scheduling.workers import Task
from roa_cli.sos.narrowing import Idle

Kind = TypeVar("Kind", bound=Descent)

MAX_ORDER = 12
QUARTIC_SECONDS = 16.0  # up to this cost order 1 is passed over, since a quadratic fills little of a box
SIMULATION_SECONDS = 0.3
FEWEST_STARTS = 4
MOST_GROWTH = 100  # the factor by which one more link is expected to enlarge the inner set, at best
# In a sliver of X, or in many states, a remainder spoils a link where the speeds are low. So a chart with remainders
# waits for a smaller one's link, which it may exceed by this factor in radius.
NESTED_GROWTH = 2.1


@dataclass(eq=False)
class ProvedCells:
    """The cells that are proved so far."""

    laws: set[Hashable]  # the fingerprints of those that the controller has
    inner: list[Cell] = field(default_factory=list)
    outer: list[Cell] = field(default_factory=list)
    supports: list[Cell] = field(default_factory=list)  # the inner cells that links may rest on
    constructed: list[Cell] = field(default_factory=list)  # those that are on charts of their own
    link_laws: dict[Cell, Hashable] = field(default_factory=dict)  # for the supports of links, their laws' fingerprints
    inner_states: Floats | None = None  # of a set that another method has proved
    attempts: int = 0

    def add(self, relaxation: Relaxation) -> list[Cell]:
        """Gives the new supports."""
        claim, cells = relaxation.claim, relaxation.cells
        getattr(self, claim.side).extend(cells)
        supports = [cell for cell in cells if claim.side == "inner" and not cell.others]
        self.supports += supports
        if isinstance(claim, Link):
            self.link_laws |= dict.fromkeys(supports, claim.law.fingerprint)
        return supports


class LinkFamily(NamedTuple):
    """Links that are expected to cost the same, and to realise the same share of what they promise."""

    chart: Chart
    order: int
    method: Method
    feedback: bool  # or else a constant input

    @property
    def smaller(self) -> "LinkFamily":
        return self._replace(order=self.order - 1)


class FenceFamily(NamedTuple):
    order: int
    beta: fmpq
    method: Method
    at_all: bool  # whether it aims at all the lost states at once
    idle: Idle


class LinkTopic(NamedTuple):
    """Links under one law compete for the same states, whether or not they are split."""

    law: Hashable


class FenceTopic(NamedTuple):
    """Fences with one aim compete for the same states. One in fewer variables may fail where the others do not."""

    values: tuple[fmpq, ...]
    aim: Hashable
    idle: Idle


class Proposer(ABC):
    """Offers the orders that are given, or else those from a cheap one to just above the highest that was tried."""

    side: ClassVar[str]
    first_orders: ClassVar = (3, 2.0), (2, QUARTIC_SECONDS)  # the first that costs at most its seconds, or else 1

    def __init__(
        self, prover: Prover, survey: Survey, proved: ProvedCells, candidates: Sequence[Candidate], choice: ChartChoice
    ) -> None:
        """The survey follows the candidates' laws."""
        self.prover, self.survey, self.proved, self.candidates, self.choice = prover, survey, proved, candidates, choice
        self.problem, self.goal = prover.system.problem, goal_search(prover.system.problem)
        self.settings = getattr(self.problem, self.side)
        self.fewest_starts = max(FEWEST_STARTS, 2 * prover.plant.states - FEWEST_STARTS)  # fewer do not span a set
        self._seconds: dict[Hashable, float] = {}
        self._highest: dict[tuple[Chart, Idle], int] = {}

    @abstractmethod
    def proposals(self) -> Iterator[Proposal[Task]]: ...

    def keeps(self, claim: Any) -> bool:
        """Whether a proved claim of its side may join the others. It is noted if so."""
        return True

    @abstractmethod
    def _motions(self, claim: Any) -> list[Motion]: ...

    def note(self, claim: Any, failed: bool) -> None:  # noqa: B027
        """An attempt of its side is back."""

    def sized(self, claim: Kind, idle: Idle, shape: Hashable = None) -> Iterator[tuple[Kind, float]]:
        """The claim at each order that is on offer, with its estimated work. Claims of one `shape` cost the same."""

        def seconds(order: int) -> float:
            if (key := (claim.chart, order, idle, shape)) not in self._seconds:
                self._seconds[key] = self._estimate(replace(claim, order=order), idle)
            return self._seconds[key]

        if not (orders := self.settings.orders):
            first = next((order for order, most in self.first_orders if seconds(order) <= most), 1)
            orders = range(first, min(max(self._highest.get((claim.chart, idle), 0) + 1, first), MAX_ORDER) + 1)
        return ((replace(claim, order=order), seconds(order)) for order in orders)

    def _estimate(self, claim: Descent, idle: Idle) -> float:
        system = self.prover.system.in_chart(claim.chart)
        degree = discount_degree(system, self._motions(claim), claim.order, idle)
        kept = system.domain.ring.gen(min(set(range(system.domain.states)) - idle))
        like = replace(claim, beta=fmpq(1, 2), discount=Series.of(kept**degree))
        program = self.prover.program(like, () if system.domain.states < DEAR_STATES else None, idle)
        unknowns = fitting.sizes(program.domain, program.group, (2 * claim.order, degree))
        fit = 100 * SAMPLES_PER_STATE * unknowns * (unknowns / 2 + 200) / fitting.FLOPS_PER_SECOND
        return SIMULATION_SECONDS + fit + 1.5 * self.prover.seconds(program)

    def known(self, cells: Sequence[Cell], chart: Chart) -> tuple[Cell, ...]:
        """Those that a claim in this chart may rest on."""
        constant = [k for k, each in enumerate(self.problem.uncertain) if each.constant and chart.values]
        alike = [cell for cell in cells if cell.chart.plain == chart.plain or not self.problem.frequencies]
        return tuple(cell for cell in alike if all(cell.chart.values[k] == chart.values[k] for k in constant))

    def task(self, draft: Attempt, wanted: Booleans, opposed: Sequence[Cell], price: float) -> Attempt:
        """Complete an offer that the scheduler has taken. `wanted` picks from the survey's starts."""
        self._note_order(draft.claim, draft.idle)
        self.proved.attempts += 1
        starts = self.survey.drawn_by_weight(wanted)
        return replace(draft, wanted=starts, opposed=tuple(opposed), seed=self.proved.attempts, price=price)

    def _note_order(self, claim: Descent, idle: Idle) -> None:
        self._highest[claim.chart, idle] = max(self._highest.get((claim.chart, idle), 0), claim.order)


class Links(Proposer):
    side = "inner"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._places, self._whole_is_judged = self.choice.inner, False
        self._drafts: dict[Hashable, Link] = {}

    def proposals(self) -> Iterator[Proposal[Task]]:
        base, states = self._base(), self.prover.plant.states
        nested = states >= 2 * DEAR_STATES or all(chart.ellipsoid for chart in self._places)
        laws, tuned = dict(self.proved.link_laws), self.goal.tunes_laws and not settings.has_one_law(self.problem)
        largest_step = min(MOST_GROWTH, NESTED_GROWTH**states) * base
        for (k, candidate), place in product(enumerate(self.candidates), self._places):
            chart = self._suited(place, candidate)
            if candidate.part_range or (law := self._law(candidate, chart)) is None:
                continue
            won, known = self.survey.won(k, chart), self.known(self._supports(chart), chart)
            potential = self.survey.weights[won].sum()
            waits = nested and chart.approximations and potential > largest_step
            if won.sum() >= (self.fewest_starts if known else 1) and not waits:
                link = self._draft(chart, law)
                draft = LinkAttempt(link, law, known=known, law_name=candidate.method, tuned=tuned, laws=laws)
                yield from self._offers(draft, k, won, min(potential, MOST_GROWTH * base) if known else potential)

    def keeps(self, claim: Link) -> bool:
        if admitted := self._admits(claim.law):
            self.proved.laws.add(claim.law.fingerprint)
        return admitted

    def note(self, claim: Link, failed: bool) -> None:
        """Remainders that spoil the first link under feedback on all of X spoil the rest, so finer charts follow."""
        if claim.chart == self.choice.whole and claim.law.degree and not self._whole_is_judged:
            self._places, self._whole_is_judged = tuple(self.choice.finer() if failed else ()) or self._places, True

    def _motions(self, claim: Link) -> list[Motion]:
        return loop_of(self.prover.system.in_chart(claim.chart)).motions(claim.law, pruned=True)

    def _admits(self, law: Law) -> bool:
        most = search_kind(self.problem).most_laws or self.problem.controller.laws
        return most is None or len(self.proved.laws | {law.fingerprint}) <= most

    def _suited(self, chart: Chart, candidate: Candidate) -> Chart:
        """A law of a higher degree cannot be put into the powers of an input, as of a car's steering angle."""
        system = self.prover.system.in_chart(chart)
        laws, powers = (candidate.law(system) or Law()).polynomials, np.max(system.modes[0].powers, axis=0)
        is_raised = any(law.degree > 1 and power > 1 for law, power in zip(laws, powers, strict=False))
        return charts.straight_in_inputs(self.prover.system, chart) if is_raised else chart

    def _law(self, candidate: Candidate, chart: Chart) -> Law | None:
        """The candidate's, if a link in this chart may have it."""
        law = candidate.law(system := self.prover.system.in_chart(chart))
        supports = tuple(dict.fromkeys(cell.chart for cell in self.known(self._supports(chart), chart)))
        return loop_search(system).provable(law, supports) if law and self._admits(law) else None

    def _topic(self, number: int, law: Law, chart: Chart) -> LinkTopic:
        return LinkTopic(
            symmetries.unsigned(law) if symmetries.of_system(self.prover.system.in_chart(chart)) else number
        )

    def _supports(self, chart: Chart) -> list[Cell]:
        """Resting on a cell in another ellipsoid doubles the inequalities, which a constructed one is rarely worth."""
        is_rough = chart.approximations or self.problem.loop_values  # an input that is off acts as a remainder does
        needed = self.goal.stepping_stones(self.proved.constructed) if is_rough else ()
        apart = {cell.chart for cell in self.proved.constructed if cell not in needed}
        return [cell for cell in self.proved.supports if cell.chart not in apart]

    def _draft(self, chart: Chart, law: Law) -> Link:
        if (key := (chart, law.fingerprint, law.rest)) not in self._drafts:
            self._drafts[key] = loop_search(self.prover.system.in_chart(chart)).with_corners(self._link(chart, law))
        return self._drafts[key]

    def _link(self, chart: Chart, law: Law) -> Link:
        beta = self.goal.given_beta(min(self.settings.betas, default=fmpq(0)))
        return link_kind(self.problem)(chart=chart, order=1, beta=beta, law=law)

    def _base(self) -> float:
        """The share of X from which the next link grows: the inner set's, or the least that a first link promises."""
        firsts = [self.survey.weights[self.survey.won(0, chart)].sum() for chart in self._places]
        return max(self.survey.undecided.shares["inner"], min(filter(None, firsts), default=0))

    def _offers(self, draft: LinkAttempt, number: int, won: Booleans, potential: float) -> Iterator[Proposal[Task]]:
        """At each order and by each method. The home law in the first chart is required at the given orders and, where
        few links can be afforded, at first."""
        chart, law = draft.claim.chart, draft.guide
        dear = self.prover.plant.states >= DEAR_STATES and bool(law.degree or law.given or not law.polynomials)
        # An ellipsoid that comes first holds a thin region, and its link needs the constructed one to rest on.
        untried = (chart, Idle()) not in self._highest and bool(self.proved.constructed or not chart.ellipsoid)
        topic, stakes = self._topic(number, law, chart), self.survey.numbers(won)
        sized = self.sized(draft.claim, Idle(), (law.degree, law.given, bool(law.rest), draft.claim.corners))
        for (claim, seconds), way in product(sized, self._ways(draft, self.candidates[number])):
            asked = bool(self.settings.orders) or (dear and untried and seconds <= QUARTIC_SECONDS)
            required = asked and not number and chart == self._places[0]
            family = LinkFamily(chart, claim.order, way.method, bool(law.degree))
            task = partial(self.task, replace(way, claim=replace(way.claim, order=claim.order)), won, self.proved.outer)
            yield Proposal("inner", family, topic, potential, seconds, task, required, stakes, family.smaller)

    def _ways(self, draft: LinkAttempt, candidate: Candidate) -> Iterator[LinkAttempt]:
        """The draft with each way to a discount."""
        (first, *resting), chart = self.goal.link_methods, draft.claim.chart
        yield replace(draft, method=first)
        if resting and (known := self.known(self.proved.supports, chart)):
            yield from (replace(draft, method=method, known=known) for method in resting)
        pursues = candidate.pursues and not (chart.confined or self.settings.betas)
        if pursues and (progress := self.goal.progress(loop_search(self.prover.system.in_chart(chart)))):
            link = replace(draft.claim, progress=progress)
            yield replace(draft, claim=link, method=Method.APPROACHING, known=(), tuned=False)


class Fences(Proposer):
    side = "outer"

    def proposals(self) -> Iterator[Proposal[Task]]:
        system, whole = self.prover.system, self.choice.whole
        laws = [each.law(system.in_chart(whole)) or Law() for each in self.candidates]
        for k, nature in enumerate(self.prover.plant.natures):
            chart, (lost, guides, edges) = charts.with_values(system, whole, nature), self.survey.lost(k)
            aims = {edge: lost & (edges == edge) for edge in np.unique(edges[lost]).tolist()}
            for aim, wanted in (({None: lost} if len(aims) > 1 else {}) | aims).items():
                if wanted.sum() >= self.fewest_starts:
                    guide = laws[0] if aim != -1 else laws[int(np.bincount(guides[wanted]).argmax())]
                    yield from self._aimed(chart, guide, wanted, aim, float((edges[wanted] >= 0).mean()))

    def _motions(self, claim: Descent) -> list[Motion]:
        return loop_of(self.prover.system.in_chart(claim.chart)).steered_motions()

    def _aimed(
        self, chart: Chart, guide: Law, wanted: Booleans, edge: int | None, leaving: float
    ) -> Iterator[Proposal[Task]]:
        """At the states that leave by one edge, at those that stay (-1), or at all. The share `leaving` leaves X."""
        system, bounded = self.prover.system.in_chart(chart), self.prover.plant.bounded
        fixed = 1 << bounded[edge % len(bounded)] if edge is not None and 0 <= edge < 2 * len(bounded) else 0
        mirrored = any(flip & fixed for flip in symmetries.of_system(system))
        aim, known = (fixed,) if mirrored else edge, self.known(self.proved.outer, chart)
        potential = self.survey.weights[wanted].sum() * (1 + mirrored)  # the mirror image cuts as much again
        narrowings, stakes = {Idle(): known}, self.survey.numbers(wanted)
        if fixed and (idle := loop_search(system).idle_for(fixed.bit_length() - 1)):
            narrowings[idle] = tuple(cell for cell in known if subsystems.ignores(cell, idle))
        safe = self.proved.inner_states
        for beta, (idle, known) in product(self.settings.betas or [fmpq(0)], narrowings.items()):
            sized = self.sized(fence_kind(self.prover.system)(chart=chart, order=1, beta=beta), idle)
            shares = {Method.CONSTANT: 1.0} if beta else self.goal.fence_methods(leaving)
            for (claim, seconds), (method, share) in product(sized, shares.items()):
                draft = Attempt(claim, guide, known=known, method=method, fixed=fixed, idle=idle, opposed_states=safe)
                family, topic = (
                    FenceFamily(claim.order, beta, method, edge is None, idle),
                    FenceTopic(chart.values, aim, idle),
                )
                task = partial(self.task, draft, wanted, self.proved.inner)
                yield Proposal("outer", family, topic, share * potential, seconds, task, stakes=stakes)
