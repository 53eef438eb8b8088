"""One Gram block under Nesterov-Todd scaling.

The block adds signs * diag(P X P') to its identity, and its dual slack is S = P' diag(signs * y) P + penalty mu I. The
scaling R has X = R diag(spectrum) R' and R' S R = diag(spectrum). All directions are kept in that scaled space.

The penalty fades with the centre mu, so it leaves the optimum alone. On the way it stops X from growing like mu / S
where the region is thin or empty: huge squares that cancel would cost the last iterations their accuracy.
"""

import numpy as np
from scipy.linalg import blas, lapack

from roa_cli.arrays import Floats

GRAM_GROWTH = 10.0  # how far beyond its start the central path lets X grow without need


class Cone:
    """The state of one block: its scaling, its spectrum and the direction being tried."""

    def __init__(self, basis: Floats, signs: Floats | None, primal: float, dual: float) -> None:
        self.size = basis.shape[1]
        self.basis, self.signs, self.penalty = basis, signs, 1 / (GRAM_GROWTH * primal)
        self.spectrum = np.full(self.size, np.sqrt(primal * dual))
        self._rescale(np.eye(self.size, order="F") * (primal / dual) ** 0.25)
        self.dual_residual = self.primal_step = self.dual_step = np.zeros((self.size, self.size), order="F")

    def _rescale(self, scaling: Floats) -> None:
        self.scaling = scaling
        self.scaled = blas.dgemm(1.0, self.basis, scaling)
        self._signed = self.scaled if self.signs is None else self.scaled * self.signs[:, None]
        self.point = np.diag(self.spectrum).T
        root = 1 / np.sqrt(self.spectrum)
        self._whitening = (root[:, None] * root).T

    def gram_factor(self) -> Floats:
        """F with X = F F'."""
        return self.scaling * np.sqrt(self.spectrum)

    def value(self) -> Floats:
        """What X adds at the nodes."""
        return blas.dgemv(1.0, self._signed * self.scaled, self.spectrum)

    def at_nodes(self, matrix: Floats) -> Floats:
        """What a scaled matrix adds at the nodes."""
        return np.einsum("ij,ij->i", blas.dgemm(1.0, self.scaled, matrix), self._signed)

    def moments(self, weights: Floats) -> Floats:
        """The scaled localising matrix of these node weights."""
        matrix = blas.dgemm(0.5, self._signed * weights[:, None], self.scaled, trans_a=True)
        matrix += matrix.T  # rounding errors are large late in a solve, and must not make it unsymmetric
        return matrix

    def measure_dual_residual(self, weights: Floats, centre: float) -> None:
        offset = blas.dgemm(self.penalty * centre, self.scaling, self.scaling, -1.0, self.point, trans_a=True)
        self.dual_residual = offset + self.moments(weights)

    def corrector(self, centre: float) -> Floats:
        """Mehrotra's target for primal_step + dual_step, from the predictor that is in place."""
        product = blas.dgemm(-1.0, self.primal_step, self.dual_step)
        product += product.T
        product /= self.spectrum[:, None] + self.spectrum
        product.T.flat[:: self.size + 1] += centre / self.spectrum - self.spectrum
        return product

    def predictor_lengths(self) -> tuple[float, float]:
        """The longest steps along a predictor. Its two parts sum to -point, so one spectrum gives both."""
        values = lapack.dsyev(self.dual_step * self._whitening, compute_v=False, lower=True, overwrite_a=True)[0]
        return 1 / max(1 + values[-1], 1e-9), 1 / max(-values[0], 1e-9)

    def longest(self, step: Floats, limit: float) -> float:
        """The longest step up to `limit` that stays in the cone. Most blocks allow it, which Cholesky shows cheaply."""
        if not lapack.dpotrf(self.point + limit * step, lower=True, clean=False, overwrite_a=True)[1]:
            return limit
        lowest = lapack.dsyevr(step * self._whitening, compute_v=False, range="I", il=1, iu=1, overwrite_a=True)[0][0]
        return min(limit, 1 / max(-lowest, 1e-9))

    def advance(self, primal_length: float, dual_length: float) -> None:
        """Take the step and scale again. In the scaled space both points are well conditioned."""
        root, failed = lapack.dpotrf(self.point + primal_length * self.primal_step, lower=True, overwrite_a=True)
        slack = blas.dgemm(1.0, self.point + dual_length * self.dual_step, root)
        values, vectors, diverged = lapack.dsyevd(blas.dgemm(1.0, root, slack, trans_a=True), lower=True)
        if failed or diverged or not values[0] > 0:
            raise np.linalg.LinAlgError("a step left the cone")
        self.spectrum = np.sqrt(values)
        vectors /= np.sqrt(self.spectrum)
        self._rescale(blas.dgemm(1.0, self.scaling, blas.dgemm(1.0, root, vectors)))
