"""The inner stage for one controller: the paper's LP as it is given, or sets grown with a state-dependent discount."""

from functools import cached_property

import numpy as np
from flint import fmpq

from roa_cli.polynomials.chebyshev import Series
from roa_cli.polynomials.exact import degree, rational, rounded
from roa_cli.result import sets
from roa_cli.result.relaxation import Relaxation
from roa_cli.search import fitting, linear
from roa_cli.search.probe import Probe, probe
from roa_cli.search.workbench import Workbench
from roa_cli.sos.program import Program
from roa_cli.stages import growth
from roa_cli.system import integration
from roa_cli.system.controller import Controller

ORDERS = (1, 2, 3, 4, 5, 6, 8, 10)
PAPER_DISCOUNTS = (100, 10, 1)  # in units of the least
ROUNDS = 4
ENOUGH = 0.995  # of the simulated region
Pair = tuple[Series, Series]  # v and the discount


class InnerSearch:
    """`kept` holds what was asked for, and whatever else added to the union."""

    def __init__(self, bench: Workbench, controller: Controller) -> None:
        self.bench, self.system, self.controller = bench, bench.system, controller
        self.settings = settings = bench.system.problem.inner
        given = bool(settings.orders and settings.betas)
        self.rounds = (0 if given else ROUNDS) if settings.grow is None else settings.grow
        self.fixed = given and not self.rounds
        self.kept: list[Relaxation] = []
        self.waiting = sorted(settings.orders or ORDERS) if not self.fixed else list(settings.orders)
        self.best: tuple[float, Pair] | None = None

    @cached_property
    def probe(self) -> Probe:
        return probe(self.bench, self.controller, 3000 * min(self.system.domain.states, 4))

    @cached_property
    def beta(self) -> fmpq:
        """In the normal form's time: so small that v need hardly fall on the slowest way to the target."""
        rate = self.system.frame.rate
        if self.settings.betas:
            return min(self.settings.betas) / rate
        return rounded(min(0.01, 0.02 / self.probe.slow_time) * float(rate), 1) / rate

    @property
    def share(self) -> float:
        return self.probe.share(sets.proved_levels(self.kept))

    def extend(self, budget: float, highest: int = max(ORDERS)) -> None:
        """Go on to higher orders while the budget lasts. Given orders are all solved, and so is the lowest."""
        deadline = self.bench.work + budget
        while self.waiting:
            order = self.waiting[0]
            if not self.settings.orders and self.kept:
                if order > highest or self.share >= ENOUGH * self.probe.reachable:
                    break
                if self.bench.work + self._seconds(order) > deadline:
                    break
            self.waiting.pop(0)
            if self.settings.betas or not self.rounds or not self.probe.reachable:
                self._paper(order)
            if self.rounds and self.probe.reachable:
                self._grow(order, deadline)

    def _seconds(self, order: int) -> float:
        guess = self.system.domain.ring.gen(0) ** self._discount_degree(order)
        program = Relaxation("inner", order, (fmpq(1),), {"discount": Series.of(guess)}).program(
            self.system, self.controller
        )
        unknowns = fitting.sizes(self.system, program.group, (2 * order, self._discount_degree(order)))
        return 1.3 * self.bench.seconds(program) + fitting.seconds(len(self.probe.y), unknowns)

    def _discount_degree(self, order: int) -> int:
        """As high as costs nothing beside Lv, and higher as v gets more intricate."""
        system, laws = self.system, self.controller.exact
        field = max(
            [
                *map(degree, system.drift),
                *(degree(g) + degree(u) for u, column in zip(laws, system.gains, strict=True) for g in column),
            ]
        )
        wanted = degree(system.denominator) + (
            2 if order <= 2 else 4 if order <= 5 or system.domain.variables > 2 else 6
        )
        return max(wanted + wanted % 2, field - field % 2)

    def _paper(self, order: int) -> None:
        betas = self.settings.betas or tuple(k * self.beta * self.system.frame.rate for k in PAPER_DISCOUNTS)
        self.kept.append(self.bench.relax(Relaxation("inner", order, betas), self.controller))

    def _grow(self, order: int, deadline: float) -> None:
        """Round 1 starts from the fit. Later ones move v and the discount together, while that pays."""
        pair, trust = self._fitted(order), fmpq(2)
        hoped, found = self.probe.share([pair[0]]), self._certify(order, pair)
        if not self.share and (local := self._local(order)):
            found = self._certify(order, local)
        if self.best and self.best[0] > 0.5 * hoped:
            pair = self.best[1]
        for _ in range(self.rounds - 1):
            exact = (pair[0].exact(), pair[1].exact())
            program = growth.step_program(
                self.system, self.controller, order, self._discount_degree(order), self.beta, exact, trust
            )
            if self.settings.grow is None and (
                found > ENOUGH * self.probe.reachable or self.bench.work + self._reserve(order, program) > deadline
            ):
                break
            if not (moved := self.bench.solve(program, self.probe.near(pair[0]), 1e-4).polynomials):
                break
            before, pair = self.best[0] if self.best else 0.0, (moved["v"], moved["discount"])
            found = self._certify(order, pair)
            if self.best and (found >= before or before > 0.5 * hoped):
                pair = self.best[1]
            if found < 0.9 * before:
                trust = (1 + trust) / 2
            elif found < 1.003 * before:
                break

    def _reserve(self, order: int, step: Program) -> float:
        """A round, and room for the next order if a round is much the cheaper: higher orders gain more."""
        cost = 2 * self.bench.seconds(step)
        return cost

    def _certify(self, order: int, pair: Pair) -> float:
        """The paper's LP with this discount, weighted near this v. Returns what it proves."""
        known, betas = {"discount": pair[1]}, (self.beta * self.system.frame.rate,)
        relaxation = Relaxation("inner", order, betas, known, {"grown": True})
        relaxation = self.bench.relax(relaxation, self.controller, self.probe.near(pair[0]))
        levels = sets.proved_levels([relaxation])
        share = self.probe.share(levels)
        if not self.kept or self.probe.share([*sets.proved_levels(self.kept), *levels]) > self.share:
            self.kept.append(relaxation)
        if share > (self.best[0] if self.best else 0):
            self.best = share, (levels[0], pair[1])
        return share

    def _fitted(self, order: int) -> Pair:
        self.bench.progress.working(f"inner, order {order}, fitting the discount")
        degrees, group = (2 * order, self._discount_degree(order)), self.controller.symmetries(self.system)
        self.bench.work += fitting.seconds(len(self.probe.y), fitting.sizes(self.system, group, degrees))
        v, guess = fitting.SampleFit(self.system, self.probe, group, degrees, float(self.beta)).solve()
        program = growth.floor_program(self.system, self.controller, degrees[1], self.beta, guess.exact())
        return v, self.bench.solve(program, self.probe.near(v), 1e-7).polynomials.get("discount", guess)

    def _local(self, order: int) -> Pair | None:
        """A sublevel set of the linearisation's Lyapunov function, in which the samples find it falling."""
        system, samples, field = self.system, self.probe, linear.closed_loop(self.system, self.controller)
        point = linear.root_near(field, linear.target_middle(system))
        if point is None or (function := linear.lyapunov(system, field, point)) is None:
            return None
        energy = Series.of(function)
        falling = linear.derivative(system, energy, samples.y, samples.velocities) < 0
        faulty = ~samples.in_target & ~(samples.reached & falling)
        level = 0.7 * energy(samples.z)[faulty].min(initial=energy(samples.z).max())
        if level < 1e-12:
            return None
        v, top = function / rational(np.float32(level)) - 1, self._discount_degree(order)
        program = growth.margin_program(system, self.controller, top, self.beta, v)
        discount = self.bench.solve(program, integration.lebesgue(system, top), 1e-5).polynomials.get("discount")
        return (Series.of(v), discount) if discount else None
