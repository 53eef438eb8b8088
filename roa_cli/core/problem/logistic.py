"""The logistic function as a tanh: 1/(1 + exp(z)) = (1 - tanh(z/2))/2.

As a reciprocal of an exponential it would need two approximations, the second on a very wide interval.
"""

from itertools import product
from typing import TYPE_CHECKING

from roa_cli.core.polynomials.exact import Exact
from roa_cli.core.problem.arithmetic import whole

if TYPE_CHECKING:
    from roa_cli.core.problem.scope import Scope


def reciprocal(scope: "Scope", below: Exact) -> Exact | None:
    """1 / below, if it is of that form."""
    for exponential, z in _calls(scope, "exp"):
        if below == 1 + exponential:
            return (1 - scope.atom("tanh", whole(z / 2)).numerator) / 2
    return None


def reduced(scope: "Scope", polynomial: Exact) -> Exact:
    """By (exp(z) + 1) tanh(z/2) = exp(z) - 1, so that exp(z)/(1 + exp(z)) is a tanh too."""
    for (exponential, z), (tanh, half) in product(_calls(scope, "exp"), _calls(scope, "tanh")):
        if z == 2 * half:
            polynomial = polynomial % ((exponential + 1) * tanh - exponential + 1)
    return polynomial


def _calls(scope: "Scope", function: str) -> list[tuple[Exact, Exact]]:
    """The variable and the argument of each atom of this function."""
    atoms = enumerate(scope.atoms, scope.variables.first_atom)
    return [(scope.variables.ring.gen(k), atom.argument) for k, atom in atoms if atom.function == function]
