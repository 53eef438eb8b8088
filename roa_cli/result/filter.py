"""The safety filter: whether a wished-for input is proved to keep the state in X and bring it into the inner set.

The forecast puts the next state in a box. That box lies within the hull of two points along each axis, and a polynomial
is negative on a hull if it is far enough below 0 at those points: by a bound on its curvature. The exports read the
same tables by the same rules.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.claims.assumptions import ROUNDING
from roa_cli.core.claims.forecast import Forecast
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.system.normal_form import System
from roa_cli.result.atlas import Atlas, Table, clear_of_obstacles, padded
from roa_cli.simulation import allowed_inputs

HALVINGS = 10  # of the way from the controller's input to the wish
INSIDE = 1 - 1e-9  # of the frame, whose walls may differ from X's by rounding


class SafetyFilter:
    """At unit coordinates, with inputs in [-1, 1]."""

    def __init__(self, atlas: Atlas, forecast: Forecast) -> None:
        self.system = system = atlas.system
        self.period = float(system.period)  # 0 in discrete time
        step, rows = self.period or 1.0, list(zip(forecast.first, forecast.second, strict=True))
        # For each state the terms of the move to the path's control point, and then those of the move to its end.
        halfway = [[part.scaled(step / 2) for part in first] for first, _ in rows]
        bends = [[part.scaled(self.period**2 / 2) for part in second] for _, second in rows]
        self.moves = Table(system, (), tuple(part for own in (*halfway, *bends) for part in own))
        sizes = np.array([2 * _size(a) + _size(b) for a, b in zip(halfway, bends, strict=True)])
        degree = max(part.degree for part in self.moves.levels)
        radii = np.array(forecast.radii, dtype=float) + ROUNDING * (1 + degree) * (1 + sizes)
        self.reach = np.sqrt(radii) * np.sqrt(radii).sum() * (1 + 1e-9)  # the sum of radius / reach is at most 1
        cells = (*atlas.inner.tables, *atlas.cores)
        self.landings = [_for_hulls(table, self.reach) for table in cells if self._is_whole(table)]
        self.corridors = [_for_hulls(table, (sizes + self.reach) * bool(self.period)) for table in _state_set(system)]

    def __call__(self, y: Floats, fallback: Floats, wanted: Floats) -> Floats:
        """Here alone, the inputs are in the user's units. Where the wish is NaN, the controller's input is wished."""
        low, high = np.array([each.range for each in self.system.problem.inputs], dtype=float).T
        wish = np.clip(np.where(np.isnan(wanted), fallback, wanted), low, high)
        scaled = ((u - (low + high) / 2) / ((high - low) / 2) for u in (fallback, wish))
        share = self.share_of_the_way(y, *scaled)[:, None]
        return np.where(share == 1, wish, np.clip(fallback + share * (wish - fallback), low, high))

    def passes(self, y: Floats, u: Floats) -> Booleans:
        """With a period, the path lies in the hull of its start, its control point and its end, each with its box."""
        count, states = y.shape
        with np.errstate(all="ignore"):
            moves = self.moves(y).reshape(count, 2, states, -1) @ np.c_[np.ones(count), u][:, None, :, None]
            halfway, bend = moves[:, 0, :, 0], moves[:, 1, :, 0]
            offsets = np.r_[np.diag(self.reach), -np.diag(self.reach)][:, None]
            ends = y + 2 * halfway + bend + offsets
            path = np.r_[y[None], y + halfway + offsets, ends] if self.period else y[None]
            safe = self._in_one(self.landings, ends) & self._in_one(self.corridors, path)
        return safe & allowed_inputs.are_allowed(self.system.problem, u)

    def share_of_the_way(self, y: Floats, fallback: Floats, wanted: Floats) -> Floats:
        """How far the input may go from the controller's towards the wish: 1 if the wish passes, 0 if nothing does."""
        near, far = self.passes(y, wanted).astype(float), np.ones(len(y))
        rows = np.flatnonzero(near < 1)
        for _ in range(HALVINGS if len(rows) else 0):
            middle = (near[rows] + far[rows]) / 2
            safe = self.passes(y[rows], fallback[rows] + middle[:, None] * (wanted - fallback)[rows])
            near[rows], far[rows] = np.where(safe, middle, near[rows]), np.where(safe, far[rows], middle)
        return near

    def _in_one(self, tables: Sequence[Table], points: Floats) -> Booleans:
        """Whether one cell holds all of each start's points, which are (point, start, state)."""
        found, flat = np.zeros(points.shape[1], bool), points.reshape(-1, points.shape[2])
        for table in tables:
            found |= (table(flat).reshape(*points.shape[:2], len(table.levels)).max(axis=0) < 0).any(axis=1)
        return found & (np.abs(points[:, :, self.system.domain.bounded]) < INSIDE).all(axis=(0, 2))

    def _is_whole(self, table: Table) -> bool:
        """Whether no hull in it can straddle the seam at which its ellipsoid cuts a full circle open."""
        shape, states = table.system.chart.ellipsoid, self.system.problem.states
        return not shape or all(float(shape.radii[i]) + self.reach[i] < 1 for i, x in enumerate(states) if x.angle)


def _state_set(system: System) -> list[Table]:
    """Pieces of X, but for the ends of single ranges, which the frame tests."""
    ranges = [g for face, g in system.walls.items() if not (isinstance(face, tuple) and len(face) > 1)]
    limits = [g for g in system.state_set.generators if g not in ranges]
    inside = (Series.of(system.domain.ring.constant(-1)),)
    pieces = clear_of_obstacles(system, limits)
    return [Table(system, tuple(padded(g, -1, system.chart) for g in piece), inside) for piece in pieces]


def _for_hulls(table: Table, reach: Floats) -> Table:
    """Made stricter, so that where it holds at some points within this reach, the original holds on their hull."""
    walls = tuple(_shifted(wall, -_bulge(wall.scaled(-1), table.system, reach)) for wall in table.walls)
    levels = tuple(_shifted(level, _bulge(level, table.system, reach)) for level in table.levels)
    return replace(table, walls=walls, levels=levels, edges=0)


def _bulge(series: Series, system: System, reach: Floats) -> float:
    """By how much it can exceed its values at such points on their hull: half a bound on its second derivative.

    On [-1, 1], Markov's inequalities give |T_k'| <= k^2 and |T_k''| <= k^2 (k^2 - 1) / 3.
    """
    speeds, turns = _motion_of_variables(system, reach)
    powers, squares = series.exponents, series.exponents**2.0
    crossed = (squares @ speeds) ** 2 - squares**2 @ speeds**2
    own = squares * (squares - 1) / 3 @ speeds**2 + squares @ turns
    convex = (powers.sum(axis=1) == 2) & (powers.max(axis=1) == 2) & (series.coefficients > 0) & (powers @ turns == 0)
    return float((np.abs(series.coefficients) * ~convex) @ (np.abs(crossed) + own)) / 2 * (1 + 1e-9)


def _motion_of_variables(system: System, reach: Floats) -> tuple[Floats, Floats]:
    """Bounds on the first and second derivatives of the chart's variables along a segment within the reach."""
    speeds, turns = np.zeros((2, system.domain.variables))
    shape = system.chart.ellipsoid
    speeds[: len(reach)] = np.abs(shape.floats[2]) @ reach if shape else reach
    for arc in system.domain.arcs:
        angle, sine, cosine = arc.half_angle * reach[arc.sine], float(arc.sine_scale), float(arc.cosine_scale)
        speeds[[arc.sine, arc.cosine]] = angle / sine, angle * sine / cosine
        turns[[arc.sine, arc.cosine]] = angle**2, angle**2 / cosine
    return speeds, turns


def _shifted(series: Series, amount: float) -> Series:
    return Series(series.exponents, np.r_[series.coefficients[0] + amount, series.coefficients[1:]])


def _size(parts: Sequence[Series]) -> float:
    return sum(float(np.abs(part.coefficients).sum()) for part in parts)
