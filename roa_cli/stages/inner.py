"""The inner bound: under the controller, every state of X with v_i < 0 reaches the target without leaving X."""

from collections.abc import Sequence

from flint import fmpq

from roa_cli.core.polynomials.exact import Exact
from roa_cli.core.proof.program import Affine, Program, Repair
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System
from roa_cli.stages.closed_loop import require_derivative_below

MARGIN = 0.5  # of the headroom
MAX_HEADROOM = fmpq(1, 250)


def headroom(beta: fmpq) -> fmpq:
    """How far above beta a discount is chosen, so that it can be proved to be above it. More would cost volume."""
    return min(beta, MAX_HEADROOM)


def inner_program(
    system: System, controller: Controller, order: int, betas: Sequence[fmpq], discount: Exact | None = None
) -> Program:
    """The paper's dual LP for the inner bound.

    A `discount` that depends on the state takes the place of beta * denominator, and is proved to be above it.
    """
    program = Program(system.domain, controller.symmetries(system))
    total = Affine(system.domain.ring.constant(0))
    for i, beta in enumerate(betas):
        v, shift = program.polynomial(f"v_{i}", 2 * order), Repair(f"v_{i}", beta * system.floor)
        rate, margin = beta * system.denominator, 0.0
        if discount is not None:
            margin = MARGIN * float(headroom(beta) * system.floor)
            program.require("discount > beta", Affine(discount - rate), system.state_set, margin=margin)
            rate = discount
        name, outside = f"Lv_{i} <= beta v_{i}", system.outside_target
        require_derivative_below(program, system, controller, name, v, v * rate, outside, f"mu_{i}", shift, margin)
        program.require(f"v_{i} >= 0 on the boundary of X", v, system.boundary, f"mu_T_{i}", Repair(f"v_{i}"))
        total += v
    minimise_cover(program, system, total, order)
    return program


def minimise_cover(program: Program, system: System, v: Affine, order: int) -> None:
    """Minimise the integral of w >= max(0, 1 + v), which is at least the volume that {v < 0} leaves out."""
    w = program.polynomial("w", 2 * order)
    program.require("w >= 1 + v", w - v - 1, system.outside_target, "mu_initial", Repair("w"))
    program.require("w >= 0 on X", w, system.state_set, "mu_initial_hat", Repair("w"))
    program.minimise(w)
