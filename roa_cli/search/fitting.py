"""Guessing v and the discount from simulation, by Gauss-Newton on the inner LP's inequalities at sample points.

The product of the two makes the problem non-convex, and growing from a small set takes many SDPs. On samples a step
costs a small least-squares problem, and the simulated region says where v should be negative from the start.
"""

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve, qr, solve_triangular

from roa_cli.arrays import Floats
from roa_cli.polynomials import symmetry
from roa_cli.polynomials.chebyshev import Basis, Series
from roa_cli.search.probe import Probe
from roa_cli.system.normal_form import System

MARGIN = 0.02  # in units of v, and of its change along a unit of path
RIDGES = (1e-2, 1e-5)  # on v and on the discount
STIFFNESSES = (1.0, 3.0, 10.0, 30.0)  # the weight of the inequalities against v = -1 on the region
STEPS = 25
FLOPS_PER_SECOND = 2e10


def sizes(system: System, group: symmetry.Group, degrees: tuple[int, int]) -> int:
    return sum(symmetry.class_sizes(d, system.domain.largest_exponents(d), group)[0] for d in degrees)


def seconds(points: int, unknowns: int) -> float:
    """The estimated work of one fit."""
    return STEPS * len(STIFFNESSES) * points * unknowns * (unknowns / 2 + 200) / FLOPS_PER_SECOND


class SampleFit:
    """The unknowns are the coefficients of v and of the discount, in bases that are orthonormal on the samples."""

    def __init__(
        self, system: System, probe: Probe, group: symmetry.Group, degrees: tuple[int, int], beta: float
    ) -> None:
        self.probe, domain = probe, system.domain
        self.bases = [Basis(symmetry.classes(d, domain.largest_exponents(d), group)[0]) for d in degrees]
        values = [basis.values(probe.z) for basis in self.bases]
        ridged = (np.r_[each / len(each) ** 0.5, 1e-7 * np.eye(each.shape[1])] for each in values)
        self.triangles = [qr(each, mode="r")[0][: each.shape[1]] for each in ridged]
        speed = np.linalg.norm(probe.velocities, axis=1) + 1e-12
        step = 1e-5 * probe.velocities / speed[:, None]
        slopes = (
            self.bases[0].values(domain.lift(probe.y + step)) - self.bases[0].values(domain.lift(probe.y - step))
        ) / 2e-5
        pace = np.maximum(
            speed, np.quantile(speed[probe.reached & ~probe.in_target], 0.01)
        )  # each row is per length of path
        self.v = self._orthonormal(0, values[0])
        self.slope = self._orthonormal(0, slopes * (speed / pace)[:, None])
        self.discount = self._orthonormal(1, values[1] / (Series.of(system.denominator)(probe.z) * pace)[:, None])
        self.least = 3 * beta / pace + MARGIN
        self.pull = np.sqrt(probe.weights * probe.reached / probe.weights.max())
        self.split = self.v.shape[1]
        self.ridge = np.repeat(RIDGES, [self.split, self.discount.shape[1]]) * (self.pull**2).sum()

    def solve(self) -> tuple[Series, Series]:
        """v and the discount."""
        unknowns = self._descend(np.zeros(len(self.ridge)), 3.0, self.probe.reached & ~self.probe.in_target)
        for stiffness in STIFFNESSES:
            unknowns = self._descend(unknowns, stiffness, ~self.probe.in_target)
        parts = zip(self.bases, self.triangles, np.split(unknowns, [self.split]), strict=True)
        v, discount = (Series(basis.exponents, solve_triangular(triangle, part)) for basis, triangle, part in parts)
        return v, discount

    def _orthonormal(self, k: int, values: Floats) -> Floats:
        return np.ascontiguousarray(blas.dtrsm(1.0, self.triangles[k], values, side=1))

    def _excesses(self, images: Floats, stiffness: float, where: np.ndarray) -> list[Floats]:
        """By how much each sample misses v <= -1 or v >= 0, Lv <= discount v, and discount >= beta."""
        v, slope, discount = images
        level = np.where(self.probe.reached, self.pull * (1 + v), stiffness * (MARGIN - v))
        parts = (level, where * stiffness * (slope - discount * v + MARGIN), stiffness * (self.least - discount))
        return [np.maximum(part, 0) for part in parts]

    def _images(self, unknowns: Floats) -> Floats:
        own, other = np.split(unknowns, [self.split])
        return np.array([self.v @ own, self.slope @ own, self.discount @ other])

    def _descend(self, unknowns: Floats, stiffness: float, where: np.ndarray) -> Floats:
        def merit(images: Floats, point: Floats) -> float:
            return float(np.square(self._excesses(images, stiffness, where)).sum() + self.ridge @ point**2)

        n, images = self.split, self._images(unknowns)
        for _ in range(STEPS):
            v, _, discount = images
            level, lie, floor = self._excesses(images, stiffness, where)
            a, b, c = (np.flatnonzero(part) for part in (level, lie, floor))
            on_v = self.v[a] * np.where(self.probe.reached[a], self.pull[a], -stiffness)[:, None]
            on_both = stiffness * np.c_[self.slope[b] - discount[b, None] * self.v[b], -v[b, None] * self.discount[b]]
            on_discount = -stiffness * self.discount[c]
            hessian = on_both.T @ on_both + np.diag(self.ridge + 1e-2 * self.ridge[0])
            hessian[:n, :n] += on_v.T @ on_v
            hessian[n:, n:] += on_discount.T @ on_discount
            gradient = lie[b] @ on_both + np.r_[level[a] @ on_v, floor[c] @ on_discount] + self.ridge * unknowns
            hessian.flat[:: len(hessian) + 1] *= 1 + 1e-11
            step = -cho_solve(cho_factor(hessian, check_finite=False), gradient, check_finite=False)
            change, before, length = self._images(step), merit(images, unknowns), 1.0
            while length > 1e-4 and merit(images + length * change, unknowns + length * step) > before:
                length /= 2
            unknowns, images = unknowns + length * step, images + length * change
            if -gradient @ step < 1e-4 * before:
                break
        return unknowns
