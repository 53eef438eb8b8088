"""Deciding in exact arithmetic whether polynomials and Gram factors prove a program's inequalities.

On an inequality's region, expression = residual + sum of generator * squares >= residual >= its lower bound. A
negative bound must be made up by the constant that was added to the inequality's repair unknown.
"""

from collections.abc import Mapping, Sequence

from flint import fmpq

from roa_cli.core.polynomials.averages import lower_bound
from roa_cli.core.polynomials.domain import Domain
from roa_cli.core.polynomials.exact import Exact, remainder
from roa_cli.core.proof.program import Inequality, Program
from roa_cli.core.proof.solution import Square
from roa_cli.core.proof.squares import sum_of_squares


def residual_bound(
    inequality: Inequality, domain: Domain, values: Mapping[str, Exact], squares: Sequence[Square]
) -> fmpq:
    """A number below the expression on the region, at these values of the unknowns."""
    domain = domain.extended(inequality.region.extras)
    generators = (domain.ring.constant(1), *inequality.region.generators)
    residual = inequality.expression.at(values)
    for square in squares:
        residual -= generators[square.generator] * sum_of_squares(square)
    return lower_bound(remainder(residual, inequality.region.equations(domain)), domain)


def holds(
    inequality: Inequality,
    domain: Domain,
    values: Mapping[str, Exact],
    shifts: Mapping[str, fmpq],
    squares: Sequence[Square],
) -> bool:
    """`values` include the `shifts`. An inequality without a repair must hold strictly."""
    if inequality.repair is None:
        return residual_bound(inequality, domain, values, squares) > 0
    name, gain = inequality.repair.unknown, inequality.repair.gain
    unshifted = {**values, name: values[name] - shifts[name]}
    return (
        gain > 0
        and shifts[name] >= 0
        and residual_bound(inequality, domain, unshifted, squares) + gain * shifts[name] >= 0
    )


def failures(
    program: Program,
    values: Mapping[str, Exact],
    shifts: Mapping[str, fmpq],
    certificates: Mapping[str, Sequence[Square]],
) -> list[str]:
    """The names of the inequalities that are not proved."""
    claimed = (each for each in program.inequalities if each.claimed)
    return [e.name for e in claimed if not holds(e, program.domain, values, shifts, certificates.get(e.name, ()))]
