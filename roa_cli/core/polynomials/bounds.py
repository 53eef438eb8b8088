"""Quick exact bounds on a polynomial whose variables are all in [-1, 1]."""

from collections.abc import Sequence

from flint import fmpq

from roa_cli.core.polynomials.chebyshev import chebyshev_weights
from roa_cli.core.polynomials.covering import MAX_WORK, UNIT, uncovered_point
from roa_cli.core.polynomials.domain import Ball
from roa_cli.core.polynomials.exact import Exact, constant_term, sqrt_above, variables_of
from roa_cli.core.polynomials.shapes import implied_bounds

HALVINGS = 5
QUICK_WORK = MAX_WORK // 10


def size(polynomial: Exact) -> fmpq:
    """A bound on its absolute value: no Chebyshev product exceeds 1."""
    return sum(map(abs, chebyshev_weights(polynomial).coeffs()), fmpq(0))


def supremum(polynomial: Exact, balls: Sequence[Ball] = ()) -> fmpq:
    """A number that it does not exceed. On a unit ball, linear terms count by their norm and squares by the largest."""
    variables, total = polynomial.context().gens(), fmpq(0)
    for ball in (ball for ball in balls if len(ball) > 1):
        slopes, squares = ([polynomial[(variables[i] ** k).monomial(0)] for i in ball] for k in (1, 2))
        total += sqrt_above(sum((slope**2 for slope in slopes), fmpq(0))) + max(fmpq(0), *squares)
        for i, slope, square in zip(ball, slopes, squares, strict=True):
            polynomial = polynomial - slope * variables[i] - square * variables[i] ** 2
    weights = chebyshev_weights(polynomial)
    constant = constant_term(weights)
    return total + constant + sum(map(abs, (weights - constant).coeffs()), fmpq(0))


def largest(polynomial: Exact, guards: Sequence[Exact], balls: Sequence[Ball] = (), work: int = MAX_WORK) -> fmpq:
    """A number that it does not exceed where the guards are nonnegative: `supremum`, lowered by bisection."""
    proved, box = supremum(polynomial, balls), [UNIT] * polynomial.context().nvars()
    if not guards or polynomial.is_constant():
        return proved
    doubtful, region = -supremum(-polynomial, balls), [g + fmpq(1, 2**40) for g in guards]  # the guards' set is closed
    for _ in range(HALVINGS):
        middle = (proved + doubtful) / 2
        may_exceed = uncovered_point([polynomial - middle, *region], box, most_work=work)
        proved, doubtful = (proved, middle) if may_exceed else (middle, doubtful)
    return proved


def largest_on_piece(polynomial: Exact, guards: Sequence[Exact], balls: Sequence[Ball] = ()) -> fmpq:
    """The same, far sooner. A guard in one variable narrows its interval, which is then stretched to [-1, 1] again."""
    narrowing = [g for g in guards if len(variables_of(g)) == 1 and implied_bounds([g])]
    ends, stretched = implied_bounds(narrowing), list(polynomial.context().gens())
    for i in (narrowed := {i for i, _ in ends}):
        low, high = (side * min(ends.get((i, side), fmpq(1)), fmpq(1)) for side in (-1, 1))
        stretched[i] = (low + high + (high - low) * stretched[i]) / 2
    others = [g.compose(*stretched) for g in guards if g not in narrowing]
    whole_balls = [ball for ball in balls if narrowed.isdisjoint(ball)]
    return largest(polynomial.compose(*stretched), others, whole_balls, QUICK_WORK)


def contradictory(generators: Sequence[Exact], balls: Sequence[Ball] = ()) -> bool:
    """Whether it is evident that no point makes them all nonnegative: from one alone, or from two that face apart."""
    scaled = [g / abs(g.leading_coefficient()) for g in generators if not g.is_constant()]
    sums = (g + h for k, g in enumerate(scaled) for h in scaled[:k])
    negative = (g for g in generators if _is_negative_on_axes(g))  # the others need no bound, which is far slower
    return any(supremum(g, balls) < 0 for g in negative) or any(s.is_constant() and constant_term(s) < 0 for s in sums)


def _is_negative_on_axes(polynomial: Exact) -> bool:
    """At the origin and at the ends of each axis."""
    axes = range(polynomial.context().nvars())
    ends = ([fmpq(side * (i == k)) for i in axes] for k in axes for side in (1, -1))
    return constant_term(polynomial) < 0 and all(polynomial(*end) < 0 for end in ends)
