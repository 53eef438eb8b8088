"""Membership of the proved sets in floating point, erring on the safe side of rounding."""

from collections.abc import Iterable

import numpy as np

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.result.relaxation import Relaxation

ROUNDING = 1e-13  # of the sum of the coefficients' sizes


def padded(series: Series, sign: int) -> Series:
    """Raised or lowered by a bound on the error of evaluating it. Its first term is the constant."""
    margin = ROUNDING * (1 + series.degree) * np.abs(series.coefficients).sum()
    return Series(series.exponents, np.r_[series.coefficients[0] + sign * margin, series.coefficients[1:]])


def proved_levels(relaxations: Iterable[Relaxation]) -> list[Series]:
    """Raised, which shrinks an inner set and widens an outer one."""
    return [padded(level, 1) for each in relaxations if each.proved for level in each.levels]


def any_negative(levels: Iterable[Series], z: Floats) -> Booleans:
    found = np.zeros(len(z), bool)
    for level in reversed(list(levels)):  # the last is usually the best, and leaves the fewest points open
        open_rows = np.flatnonzero(~found)
        found[open_rows] = level(z[open_rows]) < 0
    return found
