"""Choosing the polynomials that stand in for elementary functions. The core proves their remainders."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

import numpy as np
from flint import fmpq
from numpy.polynomial import chebyshev

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.polynomials.bounds import supremum
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import degree, rational, rounded, variables_of
from roa_cli.core.polynomials.ridges import as_ridge
from roa_cli.core.problem.model import Atom
from roa_cli.core.system.approximation import Approximation
from roa_cli.core.system.bands import SPARE_DEGREE, Band, Piece
from roa_cli.errors import RoaError
from roa_cli.scaling.floors import evaluated

ACCURACY = 1e-5  # of a function's swing: a smaller remainder would not show in any set
RESOLUTION = 1e-8  # of a function's size: no remainder is smaller, since coefficients are rounded
SLACK = 1.02  # between the largest error on the grid and the remainder that is claimed
GRID = np.cos(np.linspace(np.pi, 0, 1501))
REWEIGHTINGS = 12
GROWTH = 3.0  # times a function's swing: about how large a piece's polynomial may get outside its piece
NARROW = 0.03  # of the whole
DYNAMICS = ("dynamics", "given")


def piece_weight(share: float) -> float:
    """How much the remainder counts on this share of the whole. Less if narrow, so a steep tanh is nearly a jump."""
    return min(1.0, share / NARROW)


@dataclass(frozen=True)
class Restraint:
    """A penalty on a polynomial's size from `low` to `high`. A narrow piece's best polynomial is huge outside the
    piece, and the certificates, which live on the whole interval, would lose all their digits to it."""

    low: float
    high: float
    weight: float

    def rows(self, low: float, high: float, order: int) -> Floats:
        t = (self.low + self.high) / 2 + (self.high - self.low) / 2 * GRID[::50]
        rows = (
            chebyshev.chebvander((2 * t - low - high) / (high - low), order)
            if self.weight
            else np.zeros((1, order + 1))
        )
        return rows * self.weight / len(rows) ** 0.5


FREE = Restraint(0, 0, 0)


@dataclass(eq=False)
class Chooser:
    """Gives each function the lowest degree that is accurate, within the chart's. `pieces` allows several intervals."""

    problem_variables: int  # those of the box, which come first in an argument
    highest: int
    pieces: int
    tolerance: float  # of a function's swing; one that is closer is not split
    inside: Callable[[Floats], np.ndarray]  # whether points of the box are in X
    inputs: int = 0  # they come after the box's variables, and before the uncertain values
    straight: bool = False  # whether a function of an input is to be a straight line, whatever that leaves
    chosen: dict[str, tuple[Approximation, ...]] = field(default_factory=dict)
    _insides: dict[tuple[int, ...], Booleans] = field(default_factory=dict, init=False)

    def __call__(
        self, key: str, atom: Atom, argument: Band, piece: Piece, stays_within: Callable[[fmpq, fmpq], bool]
    ) -> Sequence[Approximation]:
        used = variables_of(argument.polynomial)
        low, high = self._interval(atom, argument, piece, stays_within, key.startswith(DYNAMICS))
        steered = self.problem_variables + self.inputs
        has_input = any(self.problem_variables <= k < steered for k in used)
        if min(used, default=steered) >= steered:  # it becomes an uncertain value itself
            found = [_approximation(atom, low, high, 0, 1.0005)]
        elif has_input and self.straight:
            found = [_approximation(atom, low, high, 1, SLACK)]
        elif self.pieces > 1 and key.startswith(DYNAMICS) and not argument.error and not has_input:
            # The innermost function is cut. Pieces are sets of states, so one of an input cannot be.
            found = self._split(atom, low, high, max(1, (self.highest - 1) // degree(argument.polynomial)))
        else:
            most = self.highest + (SPARE_DEGREE if len(used) <= 2 else 0) if key.startswith(DYNAMICS) else 12
            found = [_accurate(atom, low, high, most)]
        self.chosen[key] = tuple(found)
        return found

    def _in_state_set(self, sample: Floats) -> Booleans:
        if sample.shape not in self._insides:
            self._insides[sample.shape] = self.inside(sample[:, : self.problem_variables])
        return self._insides[sample.shape]

    def _interval(
        self, atom: Atom, argument: Band, piece: Piece, stays_within: Callable[[fmpq, fmpq], bool], in_x: bool
    ) -> tuple[fmpq, fmpq]:
        """The sampled range, widened until it is proved, and never wider than the plain bound."""
        ridge = as_ridge(argument.polynomial, (*piece.guards, *piece.implied)) if argument.error else None
        polynomial = ridge.profile if ridge else argument.polynomial
        bounds = -supremum(-polynomial) - argument.error, supremum(polynomial) + argument.error
        points = _sample(polynomial.context().nvars())
        inside = self._in_state_set(points).copy() if in_x and not ridge else np.ones(len(points), bool)
        for guard in () if ridge else piece.guards:
            inside &= Series.of(guard)(points) >= 0
        values = Series.of(polynomial)(points)[inside if inside.any() else ~inside]
        width = float(np.ptp(values)) + float(argument.error) + 1e-12 * (1 + np.abs(values).max())
        unit = rounded(width / 2000, 1)
        for margin in (0.0, 0.003, 0.02, 0.1, 0.5, 1e6):
            low, high = values.min() - margin * width, values.max() + margin * width
            low, high = (
                ((rational(low) - argument.error) / unit).floor() * unit,
                ((rational(high) + argument.error) / unit).ceil() * unit,
            )
            low, high = (
                end if abs(end - bound) > unit and (end - bound) * sign > 0 else _short(bound, unit, -sign)
                for end, bound, sign in ((low, bounds[0], 1), (high, bounds[1], -1))
            )
            if low < high and stays_within(low, high):
                return low, high
        raise RoaError(f"the range of a function's argument in {atom.place.key} could not be bounded")

    def _split(self, atom: Atom, low: fmpq, high: fmpq, most: int) -> list[Approximation]:
        """The fewest pieces of equal error that are close enough, or the most that are allowed."""
        a, b = float(low), float(high)
        values = _values(atom, a, b)
        if not (swing := float(np.ptp(values))) > RESOLUTION * np.abs(values).max():  # flat, as a tanh is far out
            return [_approximation(atom, low, high, 0, SLACK)]

        def cuts(allowed: float) -> list[float]:
            found, restraint = [a], Restraint(a, b, allowed / (GROWTH * swing))

            def close(start: float, end: float) -> bool:
                return _error(atom, start, end, most, restraint) * piece_weight((end - start) / (b - a)) <= allowed

            while len(found) <= self.pieces and not close(found[-1], b):
                near, far = found[-1], b
                for _ in range(14):
                    middle = (near + far) / 2
                    near, far = (middle, far) if close(found[-1], middle) else (near, middle)
                found.append(max(near, found[-1] + (b - a) / 5000))
            return found

        allowed = self.tolerance * swing
        while len(starts := cuts(allowed)) > self.pieces and np.isfinite(allowed):
            allowed = 1.5 * allowed + 1e-300
        ends = [low, *(low + rounded(start - a, 5) for start in starts[1:]), high]
        restraint = Restraint(a, b, allowed / (GROWTH * swing))
        return [_accurate(atom, start, end, most, restraint) for start, end in pairwise(ends) if start < end]


@lru_cache(maxsize=2)
def _sample(variables: int) -> Floats:
    """Points of the unit cube, more of them near its faces."""
    return np.sin(np.pi / 2 * np.random.default_rng(0).uniform(-1, 1, (8192, variables)))


def _short(bound: fmpq, unit: fmpq, direction: int) -> fmpq:
    return bound if bound.height_bits() < 48 else (bound * direction / unit).ceil() * unit * direction


def _values(atom: Atom, low: float, high: float, grid: Floats = GRID) -> Floats:
    return evaluated(atom, (low + high) / 2 + (high - low) / 2 * grid)


def _fit(basis: np.ndarray, values: Floats, weights: Floats, penalty: Floats) -> Floats:
    roots = np.sqrt(weights / weights.sum())
    right = np.r_[(values - values.mean()) * roots, np.zeros(len(penalty))]
    found = np.linalg.lstsq(np.r_[basis * roots[:, None], penalty], right, rcond=None)[0]
    return found + values.mean() * (np.arange(len(found)) == 0)


def _error(atom: Atom, low: float, high: float, order: int, restraint: Restraint = FREE) -> float:
    basis, values = chebyshev.chebvander(GRID[::10], order), _values(atom, low, high, GRID[::10])
    if not np.isfinite(values).all():
        return np.inf
    coefficients = _fit(basis, values, np.ones(len(values)), restraint.rows(low, high, order))
    return float(np.abs(basis @ coefficients - values).max())


def _accurate(atom: Atom, low: fmpq, high: fmpq, most: int, restraint: Restraint = FREE) -> Approximation:
    a, b = float(low), float(high)
    swing = np.ptp(_values(atom, a, b))
    enough = (k for k in range(1, most) if _error(atom, a, b, k, restraint) < ACCURACY * swing)
    return _approximation(atom, low, high, next(enough, most), SLACK, restraint)


def _approximation(
    atom: Atom, low: fmpq, high: fmpq, order: int, slack: float, restraint: Restraint = FREE
) -> Approximation:
    """Near the best, by Lawson's reweighted least squares."""
    values, penalty = _values(atom, float(low), float(high)), restraint.rows(float(low), float(high), order)
    if not np.isfinite(values).all() or np.abs(values).max() > 1e100:
        raise RoaError(f"a function in {atom.place.key} is too near a pole, or too large")
    basis, weights = chebyshev.chebvander(GRID, order), np.ones(len(GRID))
    coefficients = np.array([(values.max() + values.min()) / 2])
    for _ in range(REWEIGHTINGS if order else 0):
        coefficients = _fit(basis, values, weights, penalty)
        weights = weights * (np.abs(basis @ coefficients - values) + 1e-300)
        weights = weights / weights.max() + 1e-12
    size = np.abs(values).max() + 1e-100
    unit = rounded(size * 1e-9, 1)
    error = np.abs(basis @ coefficients - values).max()
    coefficients[np.abs(coefficients) < 1e-3 * error] = 0  # rounding errors would hide that a function is odd or even
    short = tuple(round(value / float(unit)) * unit for value in coefficients)
    error = np.abs(basis @ np.array(short, dtype=float) - values).max()
    return Approximation(low, high, short, rounded(slack * error + RESOLUTION * size, 5))
