"""A stored Gram factor as an exact sum of squares."""

from functools import lru_cache
from itertools import product
from math import prod

import numpy as np
from flint import fmpq, fmpz_mat

from roa_cli.core.polynomials.chebyshev import powers_in_chebyshev
from roa_cli.core.polynomials.exact import Exact, Exponent, ring
from roa_cli.core.proof.solution import Square

BITS = 60


def sum_of_squares(square: Square) -> Exact:
    """m' Z Z' m for the monomials m and an integer matrix Z, over a power of 4: never negative, whatever Z is.

    Z is the factor, cut to BITS binary places below its largest entry, in the monomial basis.
    """
    monomials, change = _to_monomials(tuple(map(tuple, square.exponents.tolist())))
    if not np.isfinite(square.factor).all():
        raise ValueError("a Gram factor is not finite")
    places = BITS - int(np.frexp(np.abs(square.factor).max())[1])
    z = change * fmpz_mat(np.ldexp(square.factor, places).astype(np.int64).tolist())
    gram = np.array((z * z.transpose()).entries(), dtype=object)
    products, order, starts = _products(monomials)
    coefficients = np.add.reduceat(gram[order], starts)
    return ring(len(monomials[0])).from_dict(dict(zip(products, coefficients, strict=True))) / fmpq(4) ** places


@lru_cache(maxsize=64)
def _to_monomials(exponents: tuple[Exponent, ...]) -> tuple[tuple[Exponent, ...], fmpz_mat]:
    """The monomials that occur, and the matrix whose columns are these Chebyshev products in them."""
    rows: dict[Exponent, list[int]] = {}
    for column, exponent in enumerate(exponents):
        for parts in product(*map(powers_in_chebyshev, exponent)):
            row = rows.setdefault(tuple(power for power, _ in parts), [0] * len(exponents))
            row[column] = prod(int(value) for _, value in parts)
    return tuple(rows), fmpz_mat(list(rows.values()))


@lru_cache(maxsize=64)
def _products(monomials: tuple[Exponent, ...]) -> tuple[list[Exponent], np.ndarray, np.ndarray]:
    """The distinct products of two monomials; the order that groups the pairs by product, and each group's start."""
    powers = np.array(monomials)
    sums = (powers[:, None] + powers).reshape(-1, powers.shape[1])
    order = np.lexsort(sums.T)
    starts = np.flatnonzero(np.r_[True, np.diff(sums[order], axis=0).any(axis=1)])
    return list(map(tuple, sums[order[starts]].tolist())), order, starts
