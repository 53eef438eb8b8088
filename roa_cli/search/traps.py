"""Traps: sets round other attractors that no input can leave. Without them a bistable outer set is all of X."""

from collections.abc import Iterable, Iterator

import numpy as np

from roa_cli.arrays import Floats
from roa_cli.core.polynomials.chebyshev import Basis, Series
from roa_cli.core.polynomials.exact import Exact, rational, remainder, rounded
from roa_cli.core.proof.program import Program
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System
from roa_cli.result import sets
from roa_cli.search import linear
from roa_cli.search.workbench import Workbench
from roa_cli.simulation import ensemble, quadrature, sampling
from roa_cli.sos import symmetry
from roa_cli.sos.repair import repair
from roa_cli.stages.outer import TRAP_SHELL, barrier_program, require_trap

MAX_TRAPS = 4
SMALLEST = 0.03  # of the domain's half-width
FEWEST_ENDS = 8
BARRIER_ORDERS = (2, 3, 4, 5)
BARRIER_SECONDS = 0.7
LEAST_MARGIN = 3e-4
BLUR = 0.01  # the weight of X beside the attractor's, which sets how near is near


def find_traps(bench: Workbench) -> dict[str, Series]:
    """Polynomials b with {b < 0} a proved trap."""
    system, found = bench.system, list[Series]()
    starts = sampling.state_sample(system, 256).points
    outcomes = bench.count(ensemble.follow(system, ensemble.policy_of(Controller()), starts))
    ends = outcomes.ends[outcomes.unfinished]
    for point in _equilibria(system, ends[:32]):
        if len(found) < MAX_TRAPS and not sets.any_negative(found, system.domain.lift(point[None]))[0]:
            found += _first_proved(bench, list(_ellipsoids(system, point))[1:4])  # the largest is only just a trap
    found += _first_proved(bench, _barriers(bench, ends[~sets.any_negative(found, system.domain.lift(ends))]))
    return {f"trap_{k}": trap for k, trap in enumerate(found)}


def _first_proved(bench: Workbench, candidates: Iterable[Series]) -> list[Series]:
    for trap in candidates:
        program = Program(bench.system.domain)
        require_trap(program, bench.system, trap.exact(), "_trap")
        if bench.seconds(program) < 10 and not repair(program, bench.solve(program, None, 1e-6)):
            return [trap]
    return []


def _equilibria(system: System, ends: Floats) -> list[Floats]:
    """Those near the ends of trajectories that never arrive, with every input at its middle."""
    found: list[Floats] = []
    for end in ends:
        point = linear.root_near(linear.closed_loop(system, Controller()), end)
        if point is not None and not any(np.allclose(point, other, atol=1e-4) for other in found):
            found.append(point)
    return found


def _ellipsoids(system: System, point: Floats) -> Iterator[Series]:
    """Sublevel sets of a Lyapunov function that samples show to be traps, the largest first."""
    if (function := linear.lyapunov(system, linear.closed_loop(system, Controller()), point)) is None:
        return
    energy, y = Series.of(function), linear.cloud(system, point, SMALLEST / 2, 30_000)
    z = system.domain.lift(y)

    def rise(inputs: Floats) -> Floats:
        return linear.derivative(system, energy, y, ensemble.velocity(system, z, np.tile(inputs, (len(y), 1))))

    drift = rise(np.zeros(0))
    worst = drift + sum(np.abs(rise(unit) - drift) for unit in np.eye(len(system.gains)))
    values, ceiling = energy(z), energy(system.domain.lift(sampling.target_sample(system, 512).points)).min()
    level = 0.8 * ceiling
    while level > SMALLEST**2:
        shell = (values < 1.05 * level) & (values > (0.95 - float(TRAP_SHELL)) * level)
        if shell.any() and worst[shell].max() < 0:
            yield Series.of(function / rounded(level, 2) - 1)
        level *= 0.75


def _barriers(bench: Workbench, ends: Floats) -> Iterator[Series]:
    """For an attractor of any shape, such as a limit cycle: from a discount that is negative only near it."""
    system = bench.system
    if len(ends) >= FEWEST_ENDS and system.gains:  # see where the inputs can push it
        inputs = np.random.default_rng(0).integers(-1, 2, (len(ends), len(system.gains))).astype(float)
        pushed = bench.count(ensemble.follow(system, lambda _, numbers: inputs[numbers], ends))
        if pushed.reached.any():
            return
        ends = pushed.ends[pushed.unfinished]
    if len(ends) < FEWEST_ENDS:
        return
    discount = _christoffel(system, ends)
    lowest = Series.of(discount)(system.domain.lift(ends)).min()
    for order in BARRIER_ORDERS:
        program = barrier_program(system, order, discount)
        if bench.seconds(program) > BARRIER_SECONDS:
            return
        found = bench.solve(program, quadrature.lebesgue(system, 2 * order), 1e-6).polynomials
        if found and (margin := found["margin"].coefficients[0]) > LEAST_MARGIN:
            yield found["b"].scaled(max(1.0, -2 * float(TRAP_SHELL) * lowest / margin))  # keeps the shell in the margin


def _christoffel(system: System, ends: Floats) -> Exact:
    """A quartic that is negative at the ends, grows away from them, and has the mean 1 on X."""
    domain, group = system.domain, Controller().symmetries(system)
    near, everywhere = domain.lift(ends), domain.lift(sampling.state_sample(system, 1024).points)
    total = domain.ring.constant(0)
    for exponents in symmetry.classes(2, domain.largest_exponents(2), group).values():
        own, even = (Basis(exponents).values(z) / len(z) ** 0.5 for z in (near, everywhere))
        root = np.linalg.cholesky(own.T @ own + BLUR * even.T @ even + 1e-12 * np.eye(len(exponents)))
        total += sum(Series(exponents, row).exact() ** 2 for row in np.linalg.inv(root))
    values = Series.of(total)
    level = 1.5 * np.quantile(values(near), 0.95)
    return remainder(total - rational(level), domain.circles) / rational(values(everywhere).mean())
