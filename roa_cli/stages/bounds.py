"""The second step of the controller's extraction: the nearest polynomial that respects the input's range on X."""

from collections.abc import Sequence

from flint import fmpq

from roa_cli.core.polynomials.exact import Exact, degree
from roa_cli.core.proof.program import Affine, Fit, Program
from roa_cli.core.system.normal_form import System

MARGIN = 1e-6


def projection_program(system: System, span: Sequence[Exact], offset: fmpq, fit: Fit) -> Program:
    """The paper's SOS program for one input, u = offset + a combination of the span."""
    program = Program(system.domain, fit=fit)
    u = program.polynomial("u", max(map(degree, span)), span) + offset
    _require_range(program, system, u, "u")
    return program


def range_program(system: System, laws: Sequence[Exact]) -> Program:
    """The same inequalities for finished laws: the claim that is proved."""
    program = Program(system.domain)
    for j, law in enumerate(laws):
        _require_range(program, system, Affine(law), f"u_{j}")
    return program


def _require_range(program: Program, system: System, u: Affine, name: str) -> None:
    program.require(f"{name} <= its upper bound", -u + 1, system.state_set, f"{name}_upper", margin=MARGIN)
    program.require(f"{name} >= its lower bound", u + 1, system.state_set, f"{name}_lower", margin=MARGIN)
