"""What could be tried next: a link for each law, chart and order, and a fence for each aim and order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from flint import fmpq

from roa_cli.arrays import Booleans
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.descent import Descent
from roa_cli.core.claims.fence import Fence
from roa_cli.core.claims.link import Link
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.law import Law
from roa_cli.scaling import charts
from roa_cli.search import fitting, symmetries
from roa_cli.search.attempts import Attempt, Method
from roa_cli.search.discounts import discount_degree
from roa_cli.search.gap import Scout
from roa_cli.search.probe import POINTS
from roa_cli.search.scheduler import Proposal
from roa_cli.search.workbench import Workbench

MAX_ORDER = 12
FIRST_ORDER = 3  # or the highest below it that costs no more than FIRST_SECONDS
FIRST_SECONDS = 2.0
SIMULATION_SECONDS = 0.3
FEWEST_STARTS = 4


@dataclass(eq=False)
class Sides:
    """The cells that are proved so far."""

    inner: list[Cell] = field(default_factory=list)
    outer: list[Cell] = field(default_factory=list)
    attempts: int = 0


class Proposer:
    """Offers the orders that are given, or else those from a cheap one to just above the highest that was tried."""

    def __init__(self, bench: Workbench, scout: Scout, sides: Sides, orders: Sequence[int], betas: Sequence[fmpq]) -> None:
        self.bench, self.scout, self.sides, self.given_orders, self.betas = bench, scout, sides, orders, betas
        self._seconds: dict[object, float] = {}
        self._highest: dict[Chart, int] = {}

    def sized(self, claim: Descent) -> Iterator[tuple[Descent, float]]:
        """The claim at each order that is on offer, with its estimated work."""
        orders = self.given_orders
        if not orders:
            cheap = [k for k in range(2, FIRST_ORDER + 1) if self.seconds(replace(claim, order=k)) <= FIRST_SECONDS]
            first = max(cheap, default=1)
            orders = range(first, min(max(self._highest.get(claim.chart, 0) + 1, first), MAX_ORDER) + 1)
        return ((each, self.seconds(each)) for each in (replace(claim, order=order) for order in orders))

    def seconds(self, claim: Descent) -> float:
        key = claim.chart, claim.order, isinstance(claim, Link) and (claim.law.degree, claim.law.given)
        if key not in self._seconds:
            system = self.bench.system.in_chart(claim.chart)
            degree = discount_degree(system, claim)
            like = replace(claim, beta=fmpq(1, 2), discount=Series.of(system.domain.ring.gen(0) ** degree))
            program = self.bench.program(like, () if system.domain.states < 6 else None)
            unknowns = fitting.sizes(system, program.group, (2 * claim.order, degree))
            fit = 100 * POINTS * unknowns * (unknowns / 2 + 200) / fitting.FLOPS_PER_SECOND
            self._seconds[key] = SIMULATION_SECONDS + fit + 1.5 * self.bench.seconds(program)
        return self._seconds[key]

    def attempt(self, claim: Descent, guide: Law, wanted: Booleans, known: Sequence[Cell], method: Method, fixed: int = 0) -> Attempt:
        self._highest[claim.chart] = max(self._highest.get(claim.chart, 0), claim.order)
        self.sides.attempts += 1
        scout, opposed = self.scout, self.sides.outer if isinstance(claim, Link) else self.sides.inner
        weights = scout.weights[wanted]  # the strata have unequal ones, so the states are drawn by weight
        even = np.ptp(weights) < 1e-3 * weights.max()
        rows = np.random.default_rng(0).choice(len(weights), len(weights), p=weights**0.5 / (weights**0.5).sum())
        starts = scout.starts[wanted] if even else scout.starts[wanted][rows]
        return Attempt(claim, guide, starts, tuple(known), tuple(opposed), method, fixed, self.sides.attempts)


class Links(Proposer):
    def proposals(self, laws: Sequence[Law], places: Sequence[Chart], most_laws: int, used: set[int]) -> Iterator[Proposal[Attempt]]:
        """`used` are the numbers of the laws that the controller has so far."""
        scout, beta = self.scout, min(self.betas, default=fmpq(0))
        for k, law in enumerate(laws):
            methods = {Method.RISING: 1.0} if self.bench.system.problem.for_ever else {Method.FITTED: 1.0}
            if not k and not self.sides.inner:
                methods |= {Method.LOCAL: 0.05, Method.CONSTANT: 0.05}
            for chart in places if k in used or len(used) < most_laws else ():
                won = scout.won(k, chart)
                if won.sum() < (FEWEST_STARTS if self.sides.inner else 1):
                    continue
                for claim, seconds in self.sized(Link(chart=chart, order=1, beta=beta, law=law)):
                    for method, share in methods.items():
                        task = partial(self.attempt, claim, law, won, self.sides.inner, method)
                        family, potential = ("link", chart, claim.order, method, bool(law.degree)), share * scout.weights[won].sum()
                        required = bool(self.given_orders) and not k and method is Method.FITTED and chart == places[0]
                        yield Proposal("inner", family, ("link", _unsigned(law) if symmetries.of_system(self.bench.system.in_chart(chart)) else k), potential, seconds, task, required)


def _unsigned(law: Law) -> bytes:
    """The same for a law and its mirror images, which need not be tried beside it."""
    return b"".join(np.abs(each.coefficients).tobytes() for each in law.polynomials)


class Fences(Proposer):
    def proposals(self, laws: Sequence[Law], place: Chart) -> Iterator[Proposal[Attempt]]:
        scout, system, plant = self.scout, self.bench.system, self.bench.plant
        for k, nature in enumerate(plant.natures):
            chart, (lost, guides, edges) = charts.with_values(system, place, nature), scout.lost(k)
            known = [cell for cell in self.sides.outer if self._may_rest(chart, cell.chart)]
            aims = {edge: lost & (edges == edge) for edge in np.unique(edges[lost]).tolist()}
            for aim, wanted in (({"all": lost} if len(aims) > 1 else {}) | aims).items():
                if wanted.sum() < FEWEST_STARTS:
                    continue
                guide = laws[0] if aim != -1 else laws[int(np.bincount(guides[wanted]).argmax())]
                fixed = 1 << plant.bounded[aim % len(plant.bounded)] if aim != "all" and 0 <= aim < 2 * len(plant.bounded) else 0
                mirrored = any(flip & fixed for flip in symmetries.of_system(system.in_chart(chart)))
                leaving = float((edges[wanted] >= 0).mean())
                methods = {Method.FITTED: leaving} | ({} if system.problem.for_ever else {Method.RISING: 1 - 0.7 * leaving})
                for beta in self.betas or [fmpq(0)]:
                    for claim, seconds in self.sized(Fence(chart=chart, order=1, beta=beta)):
                        for method, share in ({Method.CONSTANT: 1.0} if beta else methods).items():
                            task, family = partial(self.attempt, claim, guide, wanted, known, method, fixed), ("fence", claim.order, beta, method)
                            yield Proposal("outer", family, ("fence", k, (fixed,) if mirrored else aim), share * scout.weights[wanted].sum(), seconds, task)

    def _may_rest(self, chart: Chart, other: Chart) -> bool:
        problem = self.bench.system.problem
        pairs = zip(problem.uncertain, chart.values, other.values, strict=True)
        return all(a == b for d, a, b in pairs if d.constant) and (chart.plain == other.plain or not problem.frequencies)
