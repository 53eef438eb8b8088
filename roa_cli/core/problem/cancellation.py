"""Cancelling uncertain values above and below a fraction bar, as in (thrust - m*g)/m.

The claims let a reciprocal vary apart from its argument, so an m * (1/m) that is left would make gravity uncertain.
"""

from collections import defaultdict
from typing import TYPE_CHECKING

from flint import fmpq

from roa_cli.core.polynomials.exact import Exact, Exponent, terms, variables_of
from roa_cli.core.problem.arithmetic import whole

if TYPE_CHECKING:
    from roa_cli.core.problem.scope import Scope


def cancelled(scope: "Scope", polynomial: Exact) -> Exact:
    """The same function, wherever nothing is divided by 0."""
    ring, arithmetic = scope.variables.ring, scope.arithmetic
    uncertain = range(scope.variables.first_uncertain, scope.variables.first_atom)
    for position, atom in list(enumerate(scope.atoms, uncertain.stop)):
        divides = (atom.function, atom.exponent) == ("power", -1) and position in variables_of(polynomial)
        if not divides or not variables_of(atom.argument) <= set(uncertain):
            continue
        # Each group is a monomial in the other variables, times above / argument^power.
        groups: dict[tuple[Exponent, int], dict[Exponent, fmpq]] = defaultdict(dict)
        for exponent, value in terms(polynomial):
            others = tuple(0 if k in uncertain or k == position else power for k, power in enumerate(exponent))
            own = tuple(power if k in uncertain else 0 for k, power in enumerate(exponent))
            groups[others, exponent[position]][own] = value
        polynomial = ring.constant(0)
        for (others, power), above in groups.items():
            below = arithmetic.power(whole(atom.argument), fmpq(power))
            fraction = arithmetic.multiply(whole(ring.from_dict(above)), arithmetic.invert(below))
            quotient, rest = divmod(fraction.numerator, fraction.denominator)
            if not rest.is_constant():  # a difference of uncertain terms could be far wider than their ratio
                quotient, rest = ring.constant(0), fraction.numerator
            reciprocal = scope.reciprocal(whole(fraction.denominator)).numerator
            polynomial += ring.from_dict({others: 1}) * (quotient + rest * reciprocal)
    return polynomial
