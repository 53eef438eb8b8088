"""Membership of the proved sets in floating point, erring on the safe side of rounding."""

from collections.abc import Iterable

import numpy as np

from roa_cli.arrays import Booleans, Floats
from roa_cli.polynomials.chebyshev import Series
from roa_cli.result.relaxation import Relaxation

ROUNDING = 1e-13  # of the sum of the coefficients' sizes


def proved_levels(relaxations: Iterable[Relaxation]) -> list[Series]:
    """Each is raised by a bound on the error of evaluating it, which shrinks an inner set and widens an outer one."""
    found = []
    for relaxation in relaxations:
        for level in relaxation.levels if relaxation.proved else ():
            margin = ROUNDING * (1 + level.degree) * np.abs(level.coefficients).sum()
            found.append(Series(level.exponents, level.coefficients + margin * ~level.exponents.any(axis=1)))
    return found


def any_negative(levels: Iterable[Series], z: Floats) -> Booleans:
    found = np.zeros(len(z), bool)
    for level in reversed(list(levels)):  # the last is usually the best, and leaves the fewest points open
        open_rows = np.flatnonzero(~found)
        found[open_rows] = level(z[open_rows]) < 0
    return found
