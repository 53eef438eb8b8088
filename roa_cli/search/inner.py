"""The inner stage for one controller: the paper's LP as it is given, or sets grown with a state-dependent discount."""

from dataclasses import dataclass
from functools import cached_property

from flint import fmpq

from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import rounded
from roa_cli.core.proof.program import Program
from roa_cli.core.system.controller import Controller
from roa_cli.result import sets
from roa_cli.result.relaxation import Relaxation
from roa_cli.search import fitting
from roa_cli.search.discounts import Discounts, Pair
from roa_cli.search.probe import Probe, probe
from roa_cli.search.workbench import Workbench

MAX_ORDER = 10
PAPER_DISCOUNTS = (100, 10, 1)  # in units of the least
LEAST_FALL = 0.0075  # the share by which beta makes v fall on the slowest way to the target
ROUNDS = 4
POOR, MEAGRE = 0.5, 0.1  # shares of the simulated region
ENOUGH = 0.995  # of the simulated region


@dataclass(frozen=True, eq=False)
class Certified:
    share: float
    order: int
    pair: Pair


class InnerSearch:
    """`kept` holds what was asked for, and whatever else added to the union."""

    def __init__(self, bench: Workbench, controller: Controller) -> None:
        self.bench, self.system, self.controller = bench, bench.system, controller
        self.settings = settings = bench.system.problem.inner
        given = bool(settings.orders and settings.betas)
        self.rounds = (0 if given else ROUNDS) if settings.grow is None else settings.grow
        self.kept: list[Relaxation] = []
        self.order = 0  # the highest so far
        self.best: Certified | None = None
        self._polished: Certified | None = None
        self._tried_local = False

    @cached_property
    def probe(self) -> Probe:
        return probe(self.bench, self.controller, 3000 * min(self.system.domain.states, 4))

    @cached_property
    def discounts(self) -> Discounts:
        rate = self.system.frame.rate
        beta = min(self.settings.betas, default=rounded(LEAST_FALL / max(self.probe.slow_time, 3) * float(rate), 1))
        return Discounts(self.bench, self.controller, self.probe, beta / rate)

    @property
    def share(self) -> float:
        return self.probe.share(sets.proved_levels(self.kept))

    def extend(self, budget: float, highest: int = MAX_ORDER) -> None:
        """Go on to higher orders while the budget lasts. Given orders are all solved, and so is the lowest."""
        deadline = self.bench.work + budget
        if self.settings.orders:
            for order in () if self.kept else self.settings.orders:
                self._solve(order, float("inf"))
                self._polish(float("inf") if self.settings.grow else deadline)
            return
        if not self.kept:
            self._solve(1 if self.system.domain.variables > 4 else 2, deadline)
        while self.order < highest and self.share < ENOUGH * self.probe.reachable:
            room, leap = deadline - self.bench.work, min(self.order + 2, highest)
            if self._seconds(self.order + 1) > room:
                break
            self._solve(leap if self._seconds(leap) < room / 3 else self.order + 1, deadline)
        if highest == MAX_ORDER:
            self._polish(deadline)

    def _solve(self, order: int, deadline: float) -> None:
        self.order = max(self.order, order)
        if self.settings.betas or not self.rounds or not self.probe.reachable:
            betas = self.settings.betas or tuple(k * self._least_beta for k in PAPER_DISCOUNTS)
            self.kept.append(self.bench.relax(Relaxation("inner", order, betas), self.controller))
        if not self.rounds or not self.probe.reachable:
            return
        pair = self.discounts.fitted(order)
        hoped = self.probe.share([pair[0]])
        found = self._certify(order, pair)
        if self.best and self.best.order < order and found < 0.5 * self.best.share:
            pair, hoped = self.best.pair, float("inf")  # go on from the lower order's set instead
        for _ in range(min(self.rounds - 1, 2)):  # the samples missed something that an SDP sees
            if found >= 0.9 * hoped or hoped <= self.share or not (moved := self._step(order, pair, 2, deadline)):
                break
            pair, found = moved, self._certify(order, moved)
        if not self.settings.betas and self.share < POOR * self.probe.reachable:  # slow fields can suit it better
            self._keep_if_useful(self.bench.relax(Relaxation("inner", order, (self._least_beta,)), self.controller))
        if not self.share or (self.share < MEAGRE * self.probe.reachable and not self._tried_local):
            self._tried_local = True
            if local := self.discounts.local(order):
                self._certify(order, local)

    def _polish(self, deadline: float) -> None:
        """Move the best v and its discount together, while that pays."""
        trust = 2.0
        for _ in range(self.rounds - 1):
            if (best := self.best) is None or best is self._polished or best.share > ENOUGH * self.probe.reachable:
                break
            if not (moved := self._step(best.order, best.pair, trust, deadline)):
                break
            found = self._certify(best.order, moved)
            if found < 0.9 * best.share:
                trust = (1 + trust) / 2
            elif found < 1.003 * best.share:
                self._polished = self.best

    def _step(self, order: int, pair: Pair, trust: float, deadline: float) -> Pair | None:
        affordable = self.bench.work + 2.5 * self.bench.seconds(self._program(order)) <= deadline
        return self.discounts.moved(order, pair, trust) if affordable else None

    @property
    def _least_beta(self) -> fmpq:
        return self.discounts.beta * self.system.frame.rate

    def _program(self, order: int) -> Program:
        """One of the size that this order will have."""
        like = Series.of(self.system.domain.ring.gen(0) ** self.discounts.degree(order))
        return Relaxation("inner", order, (fmpq(1),), {"discount": like}).program(self.system, self.controller)

    def _seconds(self, order: int) -> float:
        program = self._program(order)
        unknowns = fitting.sizes(self.system, program.group, (2 * order, self.discounts.degree(order)))
        return 1.3 * self.bench.seconds(program) + fitting.seconds(len(self.probe.y), unknowns)

    def _certify(self, order: int, pair: Pair) -> float:
        """The paper's LP with this discount, weighted near this v. Returns what it proves."""
        relaxation = Relaxation("inner", order, (self._least_beta,), {"discount": pair[1]}, {"grown": True})
        relaxation = self.bench.relax(relaxation, self.controller, self.probe.near(pair[0]))
        levels = sets.proved_levels([relaxation])
        self._keep_if_useful(relaxation)
        if (share := self.probe.share(levels)) > (self.best.share if self.best else 0):
            self.best = Certified(share, order, (levels[0], pair[1]))
        return share

    def _keep_if_useful(self, relaxation: Relaxation) -> None:
        union = self.probe.share(sets.proved_levels([*self.kept, relaxation]))
        if union > self.share or not any(each.proved for each in self.kept):
            self.kept.append(relaxation)
