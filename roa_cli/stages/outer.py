"""The outer bound: every state that can be steered to the target has v > 0."""

from collections.abc import Sequence

from flint import fmpq

from roa_cli.core.polynomials.exact import Exact, degree, parity
from roa_cli.core.proof.program import Affine, Program, Region, Repair
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System
from roa_cli.sos import symmetry

TRAP_SHELL = fmpq(1, 5)  # the flow is inward where -TRAP_SHELL <= b <= 0
MARGIN = 1e-5
SIZE_PENALTY = fmpq(1, 10**5)


def outer_program(system: System, order: int, beta: fmpq, traps: Sequence[Exact] = ()) -> Program:
    """The paper's dual LP for the outer bound, on X without the traps."""
    group = Controller().symmetries(system)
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
    b, sides = Affine(trap), (-trap, trap + TRAP_SHELL)
    shell = system.state_set.cut(*sides, sides[0] * sides[1])  # the product raises the certificate's degree
    inflow = -b.lie(system.drift)
    steering = _best_steering(program, system, b, inflow * (1 + trap), shell, suffix)
    program.require(f"Lb < 0{suffix}", inflow - steering, shell, margin=MARGIN * (degree(trap) / 2) ** 2)
    program.require(f"b > 0 on the target{suffix}", b, system.within_state_set(system.target_cover), margin=MARGIN)


def barrier_program(system: System, order: int, discount: Exact) -> Program:
    """Looks for a trap: Lb <= discount b under every input, by the largest margin. It only proposes one."""
    program = Program(system.domain, Controller().symmetries(system))
    b, margin = program.polynomial("b", 2 * order), program.polynomial("margin", 0)
    decay = b * (discount * system.denominator) - b.lie(system.drift)
    steering = _best_steering(program, system, b, decay, system.state_set, "_b")
    program.require("Lb <= discount b", decay - steering - margin * system.denominator, system.state_set)
    program.require("b > 0 on the target", b - margin, system.within_state_set(system.target_cover))
    program.require("b >= -1", b + 1, system.state_set)
    program.minimise(b * SIZE_PENALTY - margin)
    return program


def _best_steering(program: Program, system: System, v: Affine, like: Affine, where: Region, suffix: str) -> Affine:
    """A bound on what the inputs can add to Lv: the sum of q_j >= |L_Gj v|. The paper's p_j is q_j + L_Gj v."""
    effects = [v.lie(gain) for gain in system.gains]
    highest = max(map(program.degree, [like, *effects]))
    total = v * 0
    for j, effect in enumerate(effects):
        name = f"q_{j}{suffix}"
        q = program.polynomial(name, highest)
        program.require(f"{name} >= L_G v", q - effect, where, "" if suffix else f"sigma_{j}", Repair(name))
        program.require(f"{name} >= -L_G v", q + effect, where, "" if suffix else f"sigma_hat_{j}", Repair(name))
        total += q
    return total
