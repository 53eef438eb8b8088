"""Three ways to a state-dependent discount, each with the v that it is meant for. None of them proves anything."""

from dataclasses import dataclass

from flint import fmpq

from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import degree, rational, rounded
from roa_cli.core.system.controller import Controller
from roa_cli.search import fitting, linear
from roa_cli.search.probe import Probe
from roa_cli.search.workbench import Workbench
from roa_cli.simulation import quadrature
from roa_cli.stages import growth
from roa_cli.stages.inner import headroom

AMBITIONS = (1.0, 0.5, 0.25)  # the shares of the simulated region, soonest to arrive first, that a fit aims at
BACK_OFF = (1.0, 0.3, 0.1, 0.02)
Pair = tuple[Series, Series]  # v and the discount


@dataclass(frozen=True, eq=False)
class Discounts:
    bench: Workbench
    controller: Controller
    probe: Probe
    beta: fmpq  # in the normal form's time

    def degree(self, order: int) -> int:
        """As high as costs nothing beside Lv, and higher as v gets more intricate."""
        system = self.bench.system
        steered = zip(self.controller.exact, system.gains, strict=True)
        field = max([*map(degree, system.drift), *(degree(g) + degree(u) for u, column in steered for g in column)])
        wanted = degree(system.denominator) + (2 if order <= 2 else 4)
        if order > 2 and system.domain.variables <= 2:  # the programs are small
            wanted = max(wanted, field + 1, degree(system.denominator) + order)
        return max(wanted + wanted % 2, field - field % 2)

    def fitted(self, order: int) -> Pair:
        """From simulation. A fit that aims too high collapses, and then a smaller region is tried."""
        bench, system, probe = self.bench, self.bench.system, self.probe
        bench.progress.working(f"inner, order {order}, fitting the discount")
        degrees, group = (2 * order, self.degree(order)), self.controller.symmetries(system)
        fit, fits = fitting.SampleFit(system, probe, group, degrees, float(self.beta + 2 * headroom(self.beta))), []
        for ambition in AMBITIONS:
            bench.work += fitting.seconds(len(probe.y), fitting.sizes(system, group, degrees))
            fits.append(fit.solve(ambition))
            if fits[-1][2] > 0.4 * ambition * probe.reachable:
                break
        v, guess, _ = max(fits, key=lambda each: each[2] + 0.01 * probe.share([each[0]]))
        program = growth.floor_program(system, self.controller, degrees[1], self.beta, guess.exact())
        return v, bench.solve(program, probe.near(v), 1e-7).polynomials.get("discount", guess)

    def local(self, order: int) -> Pair | None:
        """From a sublevel set of the linearisation's Lyapunov function, in which the samples find it falling."""
        system, probe = self.bench.system, self.probe
        field = linear.closed_loop(system, self.controller)
        point = linear.root_near(field, linear.target_middle(system))
        if point is None or (function := linear.lyapunov(system, field, point)) is None:
            return None
        energy = Series.of(function)
        falling = linear.derivative(system, energy, probe.y, probe.velocities) < 0
        level = 0.7 * energy(probe.z)[~probe.in_target & ~(probe.reached & falling)].min(initial=energy(probe.z).max())
        if level <= 1e-12:
            return None
        pair, measure = None, quadrature.lebesgue(system, self.degree(order))
        for shrink in BACK_OFF:  # in many dimensions the samples miss where it rises
            v = function / rounded(level * shrink, 3) - 1
            program = growth.margin_program(system, self.controller, self.degree(order), self.beta, v)
            found = self.bench.solve(program, measure, 1e-5).polynomials
            pair = (Series.of(v), found["discount"]) if found else pair
            if found and found["margin"].coefficients[0] > 0:
                break
        return pair

    def moved(self, order: int, pair: Pair, trust: float) -> Pair | None:
        """From another pair, by one linearised step that changes the discount by at most the factor `trust`."""
        system, last = self.bench.system, (pair[0].exact(), pair[1].exact())
        program = growth.step_program(
            system, self.controller, order, self.degree(order), self.beta, last, rational(trust)
        )
        found = self.bench.solve(program, self.probe.near(pair[0]), 1e-4).polynomials
        return (found["v"], found["discount"]) if found else None
