"""The paper's two corollaries: the inner set is invariant if no state can leave it across the target's edge."""

from roa_cli.core.polynomials.exact import Exact, degree
from roa_cli.core.proof.program import Affine, Program
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System
from roa_cli.stages.closed_loop import require_derivative_below

MARGIN = 1e-7


def invariance_program(system: System, controller: Controller, order: int, v: Exact | None) -> Program:
    """Each edge g = 0 of the target lies in {v < 0} or, without a v, the closed loop crosses it inwards."""
    program = Program(system.domain, controller.symmetries(system))
    closure = system.within_state_set(system.target)
    for k, g in enumerate(system.target):
        free = program.polynomial(f"h_{k}", max(2 * order - degree(g), 0)) * g  # vanishes on the edge
        if v is not None:
            program.require(f"v < 0 on edge {k} of the target", free - v, closure, margin=MARGIN)
        else:
            name = f"inflow on edge {k} of the target"
            require_derivative_below(program, system, controller, name, Affine(-g), free, [closure], margin=MARGIN)
    for k, g in enumerate(system.state_set.generators):
        program.require(f"the target is clear of edge {k} of X", Affine(g), closure, margin=MARGIN)
    return program
