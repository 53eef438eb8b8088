"""Cancelling uncertain values above and below a fraction bar, as in (thrust - m*g)/m.

The claims let a reciprocal vary apart from its argument, so an m * (1/m) that is left would make gravity uncertain.
"""

from collections import defaultdict
from functools import reduce
from typing import TYPE_CHECKING

from flint import fmpq

from roa_cli.core.polynomials.exact import Exact, Exponent, terms, variables_of
from roa_cli.core.problem.arithmetic import whole

if TYPE_CHECKING:
    from roa_cli.core.problem.scope import Scope


def cancelled(scope: "Scope", polynomial: Exact) -> Exact:
    """The same function, wherever nothing is divided by 0."""
    ring, arithmetic, uncertain = scope.variables.ring, scope.arithmetic, scope.variables.uncertain_positions
    for position, atom in list(enumerate(scope.atoms, uncertain.stop)):
        divides = (atom.function, atom.constant) == ("power", -1) and position in variables_of(polynomial)
        if not divides or not variables_of(atom.argument) <= set(uncertain):
            continue
        groups, polynomial = _coefficients(polynomial, uncertain), ring.constant(0)
        for exponent, above in groups.items():
            power, others = exponent[position], (*exponent[:position], 0, *exponent[position + 1 :])
            below = arithmetic.power(whole(atom.argument), fmpq(power))
            fraction = arithmetic.multiply(whole(above), arithmetic.invert(below))
            quotient, rest = divmod(fraction.numerator, fraction.denominator)
            if not rest.is_constant():  # a difference of uncertain terms could be far wider than their ratio
                quotient, rest = ring.constant(0), fraction.numerator
            if fraction.denominator == below.numerator:
                reciprocal = ring.gen(position) ** power
            else:
                reciprocal = scope.reciprocal(whole(fraction.denominator)).numerator
            polynomial += ring.from_dict({others: 1}) * (quotient + rest * reciprocal)
    return polynomial


def uncertain_factor(polynomial: Exact, uncertain: range) -> Exact:
    """Its greatest factor in the uncertain values alone."""
    return reduce(lambda a, b: a.gcd(b), _coefficients(polynomial, uncertain).values())


def _coefficients(polynomial: Exact, uncertain: range) -> dict[Exponent, Exact]:
    """For each monomial in the other variables, its polynomial in the uncertain values."""
    groups: dict[Exponent, dict[Exponent, fmpq]] = defaultdict(dict)
    for exponent, value in terms(polynomial):
        others = tuple(0 if k in uncertain else power for k, power in enumerate(exponent))
        groups[others][tuple(power if k in uncertain else 0 for k, power in enumerate(exponent))] = value
    return {others: polynomial.context().from_dict(own) for others, own in groups.items()}
