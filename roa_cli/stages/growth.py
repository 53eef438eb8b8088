"""Programs that choose a state-dependent discount for the inner LP. They only prepare it, and prove nothing."""

from flint import fmpq

from roa_cli.core.polynomials.exact import Exact
from roa_cli.core.proof.program import Affine, Program
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System
from roa_cli.stages.closed_loop import require_derivative_below
from roa_cli.stages.inner import headroom, minimise_cover

SIZE_PENALTY = fmpq(1, 10**4)


def floor_program(system: System, controller: Controller, degree: int, beta: fmpq, guess: Exact) -> Program:
    """The least discount above a guess and above beta."""
    program, discount = _with_discount(system, controller, degree, beta)
    program.require("discount >= guess", discount - guess, system.state_set)
    program.minimise(discount)
    return program


def margin_program(system: System, controller: Controller, degree: int, beta: fmpq, v: Exact) -> Program:
    """The discount with which a known v meets Lv <= discount v by the largest margin."""
    program, discount = _with_discount(system, controller, degree, beta)
    margin = program.polynomial("margin", 0)
    require_derivative_below(program, system, controller, "Lv", Affine(v), discount * v - margin, system.outside_target)
    program.require("margin <= 1", -margin + 1, system.state_set)
    program.minimise(discount * SIZE_PENALTY - margin)
    return program


def step_program(
    system: System, controller: Controller, order: int, degree: int, beta: fmpq, last: tuple[Exact, Exact], trust: fmpq
) -> Program:
    """The inner LP in v and the discount together, with their product linearised about the last pair."""
    last_v, last_discount = last
    program, discount = _with_discount(system, controller, degree, beta)
    v = program.polynomial("v", 2 * order)
    product = v * last_discount + (discount - last_discount) * last_v
    require_derivative_below(program, system, controller, "Lv", v, product, system.outside_target)
    program.require("v >= 0 on the boundary of X", v, system.boundary)
    program.require("a limited fall", discount - last_discount / trust, system.state_set)
    program.require("a limited rise", -discount + last_discount * trust, system.state_set)
    minimise_cover(program, system, v, order)
    return program


def _with_discount(system: System, controller: Controller, degree: int, beta: fmpq) -> tuple[Program, Affine]:
    program = Program(system.domain, controller.symmetries(system))
    discount = program.polynomial("discount", degree)
    program.require("discount >= beta", discount - (beta + headroom(beta)) * system.denominator, system.state_set)
    return program, discount
