"""Polynomials in a single linear form, such as a tyre's slip angle. They are bounded far better along it."""

from collections.abc import Sequence
from dataclasses import dataclass

from roa_cli.core.polynomials.bounds import size
from roa_cli.core.polynomials.exact import Exact, constant_term, degree, ring, substituted, variables_of


@dataclass(frozen=True)
class Ridge:
    """profile(argument), for a profile in one variable."""

    profile: Exact
    argument: Exact


def as_ridge(polynomial: Exact, guards: Sequence[Exact] = ()) -> Ridge | None:
    """With an affine argument that is in [-1, 1] wherever the variables are, and the guards are nonnegative."""
    z, used, highest = polynomial.context().gens(), sorted(variables_of(polynomial)), degree(polynomial)
    if not used or not (top := polynomial[((first := z[used[0]]) ** highest).monomial(0)]):
        return None
    slopes = ((polynomial[(first ** (highest - 1) * z[i]).monomial(0)] / (highest * top), z[i]) for i in used[1:])
    form = sum((slope * variable for slope, variable in slopes), first)
    low, high = -size(form), size(form)
    for g in guards:
        if (slope := g[first.monomial(0)]) and (g - slope * form).is_constant():
            end = -constant_term(g) / slope
            low, high = (max(low, end), high) if slope > 0 else (low, min(high, end))
    if low >= high:
        return None
    t, middle, half = ring(1).gen(0), (low + high) / 2, (high - low) / 2
    profile = substituted(polynomial, [middle + half * t if i == used[0] else 0 * t for i in range(len(z))])
    argument = (form - middle) / half
    return Ridge(profile, argument) if substituted(profile, [argument]) == polynomial else None
