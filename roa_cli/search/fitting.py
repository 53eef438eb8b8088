"""Guessing v and the discount from simulation, by Gauss-Newton on the inner LP's inequalities at sample points.

The product of the two makes the problem non-convex, and growing from a small set takes many SDPs. On samples a step
costs a small least-squares problem, and the simulated region says where v should be negative from the start.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve, qr, solve_triangular

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.polynomials.chebyshev import Basis, Series
from roa_cli.core.system.normal_form import System
from roa_cli.search import linear
from roa_cli.search.probe import Probe
from roa_cli.sos import symmetry

MARGIN = 0.01  # in units of v
FALL = 0.02  # by which v must fall, beyond what is needed, along a long path
RIDGES = (1e-3, 3e-6)  # on v and on the discount
# The weight of the inequalities against the wish for v = -1, in the region and elsewhere, phase by phase.
STIFFNESSES = ((10, 0), (10, 0.03), (10, 0.3), (10, 3), (30, 30), (100, 100), (100, 100))
ANCHOR = 0.05  # the weight, for each unit of stiffness, that holds v's mean at -1 on the core of the region
ADDED = 500
CORE = 0.2
STEPS = 25
FLOPS_PER_SECOND = 2e10


def sizes(system: System, group: symmetry.Group, degrees: tuple[int, int]) -> int:
    return sum(symmetry.class_sizes(d, system.domain.largest_exponents(d), group)[0] for d in degrees)


def seconds(points: int, unknowns: int) -> float:
    """The estimated work of one fit."""
    return 0.6 * STEPS * len(STIFFNESSES) * points * unknowns * (unknowns / 2 + 200) / FLOPS_PER_SECOND


@dataclass(frozen=True, eq=False)
class _Penalties:
    """One phase's least-squares problem. Arrays have a weight for each sample."""

    region: Booleans
    level: Floats  # on v <= -1 in the region and v >= MARGIN elsewhere
    lie: Floats  # on Lv <= discount v, less a margin
    floor: float  # on discount >= beta
    anchor: Floats  # the row that gives v's mean on the core; without it the easiest way out is v = 0
    hold: float
    ridge: Floats


class SampleFit:
    """The unknowns are the coefficients of v and of the discount, in bases that are orthonormal on the samples."""

    def __init__(
        self, system: System, probe: Probe, group: symmetry.Group, degrees: tuple[int, int], least_discount: float
    ) -> None:
        self.system, self.probe, self.least_discount, domain = system, probe, least_discount, system.domain
        self.bases = [Basis(symmetry.classes(d, domain.largest_exponents(d), group)[0]) for d in degrees]
        values = (basis.values(probe.z) / len(probe.z) ** 0.5 for basis in self.bases)
        self.triangles = [qr(np.r_[each, 1e-7 * np.eye(each.shape[1])], mode="raw")[1] for each in values]
        self.slowest = np.quantile(np.linalg.norm(probe.velocities[probe.reached & ~probe.in_target], axis=1), 0.01)
        self.fall = min(MARGIN, FALL / probe.long_path)
        self.v, self.slope, self.discount, self.least = self._rows(probe.y, probe.velocities)
        self.split = self.v.shape[1]

    def solve(self, ambition: float) -> tuple[Series, Series, float]:
        """v and the discount for this share of the region, and the share of X on which the samples bear v out."""
        probe, outside = self.probe, ~self.probe.in_target
        region, core = probe.soonest(ambition), probe.weights * (probe.soonest(CORE * ambition) & outside)
        pull = np.sqrt(probe.weights * outside / probe.weights.max())
        mass = float((pull[region] ** 2).sum())
        ridge = np.repeat(RIDGES, [self.split, self.discount.shape[1]]) * mass
        anchor, unknowns = core @ self.v[: len(core)] / core.sum(), np.zeros(len(ridge))
        for within, elsewhere in STIFFNESSES:
            if elsewhere >= within:
                self._add_violated(*self._series(unknowns))
            added = (0, len(self.v) - len(region))  # samples with no simulation have only the other inequalities
            level = np.pad(np.where(region, pull, -within), added)
            lie = np.pad(np.where(region, within, elsewhere) * outside, added, constant_values=elsewhere)
            weights = _Penalties(np.pad(region, added), level, lie, within, anchor, ANCHOR * within * mass**0.5, ridge)
            unknowns = self._descend(unknowns, weights)
        v, slope, _ = self._images(unknowns)[:, : len(region)]
        sound = v < v[outside & (~probe.reached | (slope > self.fall))].min(initial=0)
        return *self._series(unknowns), float(probe.weights[sound & outside].sum())

    def _series(self, unknowns: Floats) -> tuple[Series, Series]:
        parts = zip(self.bases, self.triangles, np.split(unknowns, [self.split]), strict=True)
        v, discount = (Series(basis.exponents, solve_triangular(triangle, part)) for basis, triangle, part in parts)
        return v, discount

    def _rows(self, y: Floats, velocities: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """What takes the unknowns to v, its slope and the discount, and the least discount; per unit of path."""
        lift, speed = self.system.domain.lift, np.linalg.norm(velocities, axis=1) + 1e-12
        step, pace = 1e-5 * velocities / speed[:, None], np.maximum(speed, self.slowest)
        change = self.bases[0].values(lift(y + step)) - self.bases[0].values(lift(y - step))
        divisor = Series.of(self.system.denominator)(lift(y)) * pace
        return (
            self._orthonormal(0, self.bases[0].values(lift(y))),
            self._orthonormal(0, change * (speed / pace / 2e-5)[:, None]),
            self._orthonormal(1, self.bases[1].values(lift(y)) / divisor[:, None]),
            self.least_discount / pace + self.fall,
        )

    def _add_violated(self, v: Series, discount: Series) -> None:
        """Polynomials misbehave between samples, so take on the spare states where this pair is worst."""
        y, velocities = self.probe.spare
        z, pace = self.system.domain.lift(y), np.maximum(np.linalg.norm(velocities, axis=1), self.slowest)
        rate = discount(z) / Series.of(self.system.denominator)(z)
        misses = ((linear.derivative(self.system, v, y, velocities) - rate * v(z)) / pace, -rate / pace)
        worst = np.unique([np.argsort(-miss)[:ADDED] for miss in misses])
        rows = zip(
            (self.v, self.slope, self.discount, self.least), self._rows(y[worst], velocities[worst]), strict=True
        )
        self.v, self.slope, self.discount, self.least = (np.r_[old, new] for old, new in rows)

    def _orthonormal(self, k: int, values: Floats) -> Floats:
        return np.ascontiguousarray(blas.dtrsm(1.0, self.triangles[k], values, side=1))

    def _images(self, unknowns: Floats) -> Floats:
        own, other = np.split(unknowns, [self.split])
        return np.array([self.v @ own, self.slope @ own, self.discount @ other])

    def _excesses(self, images: Floats, weights: _Penalties) -> Floats:
        v, slope, discount = images
        level = weights.level * (v + np.where(weights.region, 1, -MARGIN))
        return np.maximum(
            [level, weights.lie * (slope - discount * v + self.fall), weights.floor * (self.least - discount)], 0
        )

    def _merit(self, images: Floats, unknowns: Floats, weights: _Penalties) -> float:
        drift = weights.hold * (weights.anchor @ unknowns[: self.split] + 1)
        return float(np.square(self._excesses(images, weights)).sum() + drift**2 + weights.ridge @ unknowns**2)

    def _descend(self, unknowns: Floats, weights: _Penalties) -> Floats:
        n, images, held = self.split, self._images(unknowns), weights.hold * weights.anchor
        for _ in range(STEPS):
            v, _, discount = images
            level, lie, floor = self._excesses(images, weights)
            a, b, c = (np.flatnonzero(part) for part in (level, lie, floor))
            on_v = np.r_[self.v[a] * weights.level[a, None], held[None]]
            on_both = np.c_[self.slope[b] - discount[b, None] * self.v[b], -v[b, None] * self.discount[b]]
            on_both *= weights.lie[b, None]
            on_discount = -weights.floor * self.discount[c]
            hessian = on_both.T @ on_both + np.diag(weights.ridge + 1e-2 * weights.ridge[0])
            hessian[:n, :n] += on_v.T @ on_v
            hessian[n:, n:] += on_discount.T @ on_discount
            hessian.flat[:: len(hessian) + 1] *= 1 + 1e-11
            misses = np.r_[level[a], held @ unknowns[:n] + weights.hold]
            gradient = lie[b] @ on_both + np.r_[misses @ on_v, floor[c] @ on_discount] + weights.ridge * unknowns
            step = -cho_solve(cho_factor(hessian, check_finite=False), gradient, check_finite=False)
            change, before, length = self._images(step), self._merit(images, unknowns, weights), 1.0
            while length > 1e-4 and self._merit(images + length * change, unknowns + length * step, weights) > before:
                length /= 2
            unknowns, images = unknowns + length * step, images + length * change
            if -gradient @ step < 1e-4 * before:
                break
        return unknowns
