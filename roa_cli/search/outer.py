"""The outer stage: the orders and discounts that are given, and a search for those that are not."""

from itertools import product

from flint import fmpq

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.polynomials.exact import rounded
from roa_cli.core.system.controller import Controller
from roa_cli.result import sets
from roa_cli.result.relaxation import Relaxation
from roa_cli.search.traps import find_traps
from roa_cli.search.workbench import Workbench
from roa_cli.simulation import sampling

SCOUT_ORDER = 5
MAX_ORDER = 14
POINTS = 2**14
TRAPPED_STEP = -6  # the way to a trap is slow beside the dynamics' fastest parts


class OuterSearch:
    """The discount is rate * 2^(step / 2), where the rate is the dynamics' own."""

    def __init__(self, bench: Workbench) -> None:
        self.bench, self.system, self.settings = bench, bench.system, bench.system.problem.outer
        self.fixed = bool(self.settings.orders and self.settings.betas)
        wants_traps = not self.fixed if self.settings.traps is None else self.settings.traps
        self.traps = find_traps(bench) if wants_traps else {}
        self.solved: dict[tuple[int, fmpq], Relaxation] = {}
        self.step, self.order = TRAPPED_STEP if self.traps else 0, 0

    def extend(self, budget: float) -> None:
        orders, betas, deadline = self.settings.orders, self.settings.betas, self.bench.work + budget
        if self.fixed:
            for order, beta in product(orders, betas):
                self._solve(order, beta)
        elif orders:
            for order in sorted(orders):
                self._climb(order, 2 if order == min(orders) else 1, deadline)
        elif betas:
            for order, beta in product([self._affordable(budget / len(betas), MAX_ORDER)], betas):
                self._solve(order, beta)
        else:
            if (scout := self._affordable(budget / 15, SCOUT_ORDER)) > self.order:
                self._climb(scout, 2, deadline - budget / 2)
            top = self._affordable((deadline - self.bench.work) / 3, MAX_ORDER)
            for order in sorted({(self.order + top) // 2, top}):
                if order > self.order or order == self.order == top:
                    self._climb(order, 1, deadline if order == top else deadline - 2 * self._seconds(top))

    def contains(self, y: Floats) -> Booleans:
        return ~sets.any_negative(sets.proved_levels(self.solved.values()), self.system.domain.lift(y))

    def beta(self, step: int) -> fmpq:
        return rounded(float(self.system.frame.rate) * 2 ** (step / 2), 2)

    def _solve(self, order: int, beta: fmpq) -> Relaxation:
        self.solved[order, beta] = self.bench.relax(Relaxation("outer", order, (beta,), self.traps), Controller())
        return self.solved[order, beta]

    def _seconds(self, order: int) -> float:
        return self.bench.seconds(Relaxation("outer", order, (fmpq(1),), self.traps).program(self.system, Controller()))

    def _affordable(self, seconds: float, highest: int) -> int:
        order, seconds = 1, max(seconds, 1.3 * self._seconds(1))  # traps cost the same at every order
        while order < highest and self._seconds(order + 1) <= seconds:
            order += 1
        return order

    def _climb(self, order: int, stride: int, deadline: float) -> None:
        """Move the discount while this order's own set shrinks. While that set is all of X, try larger ones."""
        z = self.system.domain.lift(sampling.state_sample(self.system, POINTS).points)
        z = z[~sets.any_negative(list(self.traps.values()), z)]

        def excluded(step: int) -> float:
            relaxation = self._solve(order, self.beta(step))
            return sets.any_negative(sets.proved_levels([relaxation])[:1], z).mean()

        self.order, start = max(self.order, order), self.step
        best = excluded(start)
        for direction in (stride, -stride):
            step = start
            while abs(step - start) < 5 * stride and self.bench.work + self._seconds(order) <= deadline:
                step += direction
                if (share := excluded(step)) > best + 1e-4:
                    best, self.step = share, step
                elif best > 0 or abs(step - start) >= 2 * stride - 1:
                    break
            if self.step != start:
                break
