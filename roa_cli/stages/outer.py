"""The outer bound: every state that can be steered to the target has v > 0."""

from collections.abc import Sequence

from flint import fmpq

from roa_cli.polynomials import symmetry
from roa_cli.polynomials.exact import Exact, parity
from roa_cli.sos.program import Affine, Program, Region, Repair
from roa_cli.system.normal_form import System

TRAP_SHELL = fmpq(1, 5)  # a trap b < 0 has b >= -1, and the flow is inward where b > -TRAP_SHELL
MARGIN = 1e-5


def outer_program(system: System, order: int, beta: fmpq, traps: Sequence[Exact] = ()) -> Program:
    """The paper's dual LP for the outer bound, on X without the traps."""
    group = symmetry.restricted(system.symmetries, system.domain.variables)
    program = Program(system.domain, symmetry.subgroup(group, (parity(e) for b in traps for e in b.monoms())))
    states, target = system.state_set, system.within_state_set(system.target_cover)
    for k, trap in enumerate(traps):
        require_trap(program, system, trap, f"_trap_{k}")

    v = program.polynomial("v", 2 * order)
    decay = v * (beta * system.denominator) - v.lie(system.drift)
    steering = _best_steering(program, system, v, decay, states.cut(*traps), "")
    program.require("Lv <= beta v", decay - steering, states.cut(*traps), "mu", Repair("v", beta * system.floor))
    program.require("v >= 1 on the target", v - 1, target, "mu_T1", Repair("v"))
    program.require("v >= -1 on X", v + 1, states, "mu_T2", Repair("v"))
    program.minimise(v)
    return program


def require_trap(program: Program, system: System, trap: Exact, suffix: str) -> None:
    """No input takes a state out of {trap <= 0} within X, and the target is elsewhere."""
    b, shell = Affine(trap), system.state_set.cut(-trap, trap + TRAP_SHELL)
    inflow = -b.lie(system.drift)
    steering = _best_steering(program, system, b, inflow * (1 + trap), shell, suffix)
    program.require(f"Lb < 0{suffix}", inflow - steering, shell, margin=MARGIN)
    program.require(f"b > 0 on the target{suffix}", b, system.within_state_set(system.target_cover), margin=MARGIN)


def _best_steering(program: Program, system: System, v: Affine, like: Affine, where: Region, suffix: str) -> Affine:
    """A bound on what the inputs can add to Lv: the sum of q_j >= |L_Gj v|. The paper's p_j is q_j + L_Gj v."""
    effects = [v.lie(gain) for gain in system.gains]
    degree = max(map(program.degree, [like, *effects]))
    total = v * 0
    for j, effect in enumerate(effects):
        name = f"q_{j}{suffix}"
        q = program.polynomial(name, degree)
        program.require(f"{name} >= L_G v", q - effect, where, "" if suffix else f"sigma_{j}", Repair(name))
        program.require(f"{name} >= -L_G v", q + effect, where, "" if suffix else f"sigma_hat_{j}", Repair(name))
        total += q
    return total
