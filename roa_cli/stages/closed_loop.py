"""Inequalities on the derivative along the closed loop, which is piecewise polynomial if the controller is clipped."""

from collections.abc import Sequence
from itertools import product

from roa_cli.core.polynomials.exact import Exact
from roa_cli.core.proof.program import Affine, Program, Region, Repair
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System

MAX_EXACT_INPUTS = 2  # clipped inputs up to which each of the 3^m combinations gets its own inequality
Piece = tuple[str, Exact, tuple[Exact, ...]]  # a label, the input's value, and the generators of where it has it


def require_derivative_below(
    program: Program,
    system: System,
    controller: Controller,
    name: str,
    v: Affine,
    bound: Affine,
    regions: Sequence[Region],
    measure: str = "",
    repair: Repair | None = None,
    margin: float = 0.0,
) -> None:
    """Ask for denominator * dv/dt <= bound."""
    slack = bound - v.lie(system.drift)
    effects = [v.lie(gain) for gain in system.gains]
    inputs = [_pieces(law, controller.saturate) for law in controller.exact]
    if controller.saturate and len(inputs) > MAX_EXACT_INPUTS:  # bound each input's share alone: 3m inequalities
        for j, (effect, law, pieces) in enumerate(zip(effects, controller.exact, inputs, strict=True)):
            share = f"q_{len(program.unknowns)}"
            q = program.polynomial(share, max(program.degree(slack), program.degree(effect * law)))
            for label, value, generators in pieces:
                where = system.state_set.cut(*generators)
                program.require(f"{share} >= u_{j} L_G v{label}", q - effect * value, where, repair=Repair(share))
            slack -= q
        effects, inputs = [], []
    for case in product(*inputs):
        rest = sum((effect * -value for effect, (_, value, _) in zip(effects, case, strict=True)), slack)
        cuts = [g for _, _, generators in case for g in generators]
        label = "".join(label for label, _, _ in case)
        program.require(name + label, rest, [region.cut(*cuts) for region in regions], measure, repair, margin)


def _pieces(law: Exact, saturate: bool) -> list[Piece]:
    one = law.context().constant(1)
    if not saturate:
        return [("", law, ())]
    return [(", free", law, (1 - law**2,)), (", high", one, (law - 1,)), (", low", -one, (-1 - law,))]
