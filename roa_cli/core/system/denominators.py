"""The common denominator of the dynamics, and the proof that it keeps away from 0 on X."""

from collections.abc import Sequence

from flint import fmpq

from roa_cli.core.polynomials.covering import UNIT, uncovered_point
from roa_cli.core.polynomials.exact import Exact, variables_of
from roa_cli.core.problem.document import Node
from roa_cli.core.problem.model import Problem
from roa_cli.core.system.frame import Coordinates

AWAY_FROM_POLE = "Narrow the ranges or add a constraint that keeps the states away from the pole."


def factors(problem: Problem) -> list[tuple[Exact, Node]]:
    """The irreducible factors of everything that the dynamics divide by, in a fixed order."""
    found = {str(factor): (factor, place) for divisor, place in problem.divisors for factor, _ in divisor.factor()[1]}
    return [found[key] for key in sorted(found)]


def common_denominator(coordinates: Coordinates) -> tuple[list[Exact], Exact, fmpq]:
    """The dynamics' numerators in the problem's ring over one denominator d, that d in z, and 0 < floor <= d."""
    problem, inequalities = coordinates.problem, coordinates.state_inequalities()
    denominator, floor = problem.variables.ring.constant(1), fmpq(1)
    for (factor, place), level in zip(factors(problem), coordinates.frame.floors, strict=True):
        scaled = coordinates(factor)
        signed = factor / max(map(abs, scaled.coeffs())) * (1 if level > 0 else -1)
        _prove_above(coordinates, coordinates(signed), abs(level), inequalities, place)
        power = max(_multiplicity(factor, each.denominator) for each in problem.dynamics)
        denominator, floor = denominator * signed**power, floor * abs(level) ** power
    numerators = [each.numerator * (denominator / each.denominator) for each in problem.dynamics]
    size = max(map(abs, coordinates(denominator).coeffs()))
    return [numerator / size for numerator in numerators], coordinates(denominator) / size, floor / size


def _multiplicity(factor: Exact, polynomial: Exact) -> int:
    return 1 + _multiplicity(factor, polynomial / factor) if (polynomial % factor).is_zero() else 0


def _prove_above(
    coordinates: Coordinates, factor: Exact, floor: fmpq, inequalities: Sequence[Exact], place: Node
) -> None:
    domain, used = coordinates.domain, variables_of(factor)
    box, below = [UNIT] * domain.variables, floor - factor
    related = [g for g in inequalities if variables_of(g) & used]
    circles = [h for h in domain.circles if variables_of(h) & used]
    if floor <= 0 or uncovered_point([below], box) and uncovered_point([below, *related], box, circles):
        place.fail(f"a denominator could not be proved to keep its sign on the state set. {AWAY_FROM_POLE}")
