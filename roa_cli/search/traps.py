"""Traps: sets round other attractors that no input can leave. Without them a bistable outer set is all of X."""

from collections.abc import Iterator

import numpy as np

from roa_cli.arrays import Floats
from roa_cli.polynomials.chebyshev import Series
from roa_cli.polynomials.exact import rounded
from roa_cli.proof.repair import repair
from roa_cli.search import linear
from roa_cli.search.workbench import Workbench
from roa_cli.sos.program import Program
from roa_cli.stages.outer import TRAP_SHELL, require_trap
from roa_cli.system import ensemble, sampling
from roa_cli.system.normal_form import System

MAX_TRAPS = 4
SMALLEST = 0.03  # of the domain's half-width


def find_traps(bench: Workbench) -> dict[str, Series]:
    """Polynomials b with {b < 0} a proved trap."""
    system, found = bench.system, dict[str, Series]()
    for point in _attractors(bench):
        if len(found) == MAX_TRAPS or any(trap(system.domain.lift(point[None]))[0] < 0 for trap in found.values()):
            continue
        for trap in list(_candidates(system, point))[1:4]:  # the largest is only just a trap
            program = Program(system.domain)
            require_trap(program, system, trap.exact(), "_trap")
            if bench.seconds(program) < 10 and not repair(program, bench.solve(program, None, 1e-6)):
                found[f"trap_{len(found)}"] = trap
                break
    return found


def _uncontrolled(system: System) -> linear.Function:
    return lambda y: ensemble.velocity(system, system.domain.lift(y), np.zeros((len(y), 0)))


def _attractors(bench: Workbench) -> list[Floats]:
    """The equilibria outside the target at which trajectories end, with every input at its middle."""
    system, found = bench.system, list[Floats]()
    starts = sampling.state_sample(system, 256).points
    outcomes = bench.count(ensemble.follow(system, lambda z, _: np.zeros((len(z), 0)), starts))
    for end in outcomes.ends[outcomes.unfinished][:32]:
        point = linear.root_near(_uncontrolled(system), end)
        if point is not None and not any(np.allclose(point, other, atol=1e-4) for other in found):
            found.append(point)
    return found


def _candidates(system: System, point: Floats) -> Iterator[Series]:
    """Sublevel sets of a Lyapunov function that samples show to be traps, the largest first."""
    if (function := linear.lyapunov(system, _uncontrolled(system), point)) is None:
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
