"""Exact averages over a product of unit balls, and the lower bound that they give.

A ball of dimension n carries the uniform measure of the sphere one dimension up, projected down. An arc's two
variables count as two intervals, which contain the arc.
"""

from collections import defaultdict
from functools import cache
from math import comb, prod

from flint import fmpq, fmpz_poly

from roa_cli.core.polynomials.domain import Ball, Domain
from roa_cli.core.polynomials.exact import Exact, Exponent, degree, sqrt_above, terms


def lower_bound(polynomial: Exact, domain: Domain) -> fmpq:
    """A number below the polynomial on the whole domain: sup (r - mean r)^2 <= kernel * mean (r - mean r)^2."""
    average = mean(polynomial, domain)
    variance = mean_square(polynomial, domain) - average**2
    return average - sqrt_above(_kernel_bound(polynomial, domain) * variance)


def mean(polynomial: Exact, domain: Domain) -> fmpq:
    balls, result = _balls(domain), fmpq(0)
    for exponent, value in terms(polynomial):
        if not any(power % 2 for power in exponent):
            for ball in balls:
                value *= _sphere_moment(tuple(exponent[i] for i in ball))
            result += value
    return result


def mean_square(polynomial: Exact, domain: Domain) -> fmpq:
    """mean(r^2). Terms of unlike parity are orthogonal, so each parity is squared alone."""
    parts: dict[Exponent, dict[Exponent, fmpq]] = defaultdict(dict)
    for exponent, value in terms(polynomial):
        parts[tuple(power % 2 for power in exponent)][exponent] = value
    squares = sum((domain.ring.from_dict(part) ** 2 for part in parts.values()), domain.ring.constant(0))
    return mean(squares, domain)


def _balls(domain: Domain) -> list[Ball]:
    return [*domain.balls, *((i,) for arc in domain.arcs for i in (arc.sine, arc.cosine))]


@cache
def _sphere_moment(exponent: Exponent) -> fmpq:
    """The mean of a monomial with even powers over the sphere in len(exponent) + 1 dimensions."""
    numerator = prod(prod(range(power - 1, 0, -2)) for power in exponent)
    return fmpq(numerator, prod(range(len(exponent) + 1, len(exponent) + 1 + sum(exponent), 2)))


def _kernel_bound(polynomial: Exact, domain: Domain) -> int:
    """A bound on the sum of squares of an orthonormal basis of a space that holds the polynomial.

    On one ball, the orthonormal polynomials of degree exactly d are among the spherical harmonics of degree d, whose
    squares sum to their number. On a product, those numbers multiply, over all degrees that add up to at most r's.
    """
    top, powers = degree(polynomial), polynomial.degrees()
    counts = fmpz_poly([1])
    for ball in _balls(domain):
        n, reach = len(ball), min(top, sum(max(int(powers[i]), 0) for i in ball))
        counts *= fmpz_poly([comb(n + d, n) - (comb(n + d - 2, n) if d >= 2 else 0) for d in range(reach + 1)])
    return int(sum(counts.coeffs()[: top + 1]))
