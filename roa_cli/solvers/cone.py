"""One Gram block under Nesterov-Todd scaling.

The block adds signs * diag(P X P') to its identity, and its dual slack is S = P' diag(signs * y) P + penalty mu I. The
scaling R has X = R diag(spectrum) R' and R' S R = diag(spectrum). All directions are kept in that scaled space.

The penalty fades with the centre mu, so it leaves the optimum alone. On the way it stops X from growing like mu / S
where the region is thin or empty: huge squares that cancel would cost the last iterations their accuracy.
"""

import numpy as np
from scipy.linalg import lapack

from roa_cli.arrays import Floats

GRAM_GROWTH = 10.0  # how far beyond its start the central path lets X grow without need
RELEASING_SIZE = 48  # from here NumPy's eigensolver, which lets other threads run, is worth its overhead


class Cone:
    """The state of one block: its scaling, its spectrum and the direction being tried."""

    def __init__(self, identity: int, basis: Floats, signs: Floats | None, primal: float, dual: float) -> None:
        self.identity, self.size = identity, basis.shape[1]
        self.basis, self.signs, self.penalty = basis, signs, 1 / (GRAM_GROWTH * primal)
        self.spectrum = np.full(self.size, np.sqrt(primal * dual))
        self._rescale(np.eye(self.size) * (primal / dual) ** 0.25)
        self.dual_residual = self.primal_step = self.dual_step = np.zeros((self.size, self.size))

    def _rescale(self, scaling: Floats) -> None:
        self.scaling, self.scaled = scaling, self.basis @ scaling
        self._signed = self.scaled if self.signs is None else self.scaled * self.signs[:, None]
        self.point = np.diag(self.spectrum)
        root = 1 / np.sqrt(self.spectrum)
        self._whitening = root[:, None] * root
        self.value = (self._signed * self.scaled) @ self.spectrum  # what X adds at the nodes

    def gram_factor(self) -> Floats:
        """F with X = F F'."""
        return self.scaling * np.sqrt(self.spectrum)

    def step_at_nodes(self) -> Floats:
        """What the primal step adds at the nodes."""
        return np.vecdot(self.scaled @ self.primal_step, self._signed)

    def _moments(self, weights: Floats) -> Floats:
        """The scaled localising matrix of these node weights."""
        matrix = (self._signed.T * (weights / 2)) @ self.scaled
        return matrix + matrix.T  # rounding errors are large late in a solve, and must not make it unsymmetric

    def aim_predictor(self, weights: Floats, centre: float) -> Floats:
        """Start the direction towards mu = 0."""
        self.dual_residual = self.scaling.T @ self.scaling * (self.penalty * centre) - self.point
        self.dual_residual += self._moments(weights)
        return self._aim(-self.point)

    def aim_corrector(self, centre: float) -> Floats:
        """Start Mehrotra's direction, from the predictor that is in place."""
        product = self.primal_step @ self.dual_step
        target = (product + product.T) / -(self.spectrum[:, None] + self.spectrum)
        target.flat[:: self.size + 1] += centre / self.spectrum - self.spectrum
        return self._aim(target)

    def _aim(self, target: Floats) -> Floats:
        """Steps that sum to the target, before the weights move."""
        self.dual_step, self.primal_step = self.dual_residual, target - self.dual_residual
        return self.step_at_nodes()

    def move_weights(self, change: Floats) -> None:
        matrix = self._moments(change)
        self.dual_step, self.primal_step = self.dual_step + matrix, self.primal_step - matrix

    def longest(self, step: Floats, limit: float) -> float:
        """The longest step up to `limit` that stays in the cone. Most blocks allow it, which Cholesky shows cheaply."""
        if not lapack.dpotrf((self.point + limit * step).T, lower=True, clean=False, overwrite_a=True)[1]:
            return limit
        lowest = lapack.dsyevr((step * self._whitening).T, compute_v=False, range="I", il=1, iu=1, overwrite_a=True)
        return min(limit, 1 / max(-lowest[0][0], 1e-9))

    def advance(self, primal_length: float, dual_length: float) -> None:
        """Take the step and scale again. In the scaled space both points are well conditioned."""
        root, failed = lapack.dpotrf((self.point + primal_length * self.primal_step).T, lower=True, overwrite_a=True)
        product = root.T @ (self.point + dual_length * self.dual_step) @ root
        if self.size < RELEASING_SIZE:
            values, vectors, _ = lapack.dsyevd(product.T, lower=True, overwrite_a=True)
        else:
            values, vectors = np.linalg.eigh(product)
        if failed or not values[0] > 0:
            raise np.linalg.LinAlgError("a step left the cone")
        self.spectrum = np.sqrt(values)
        self._rescale(self.scaling @ (root @ (vectors / np.sqrt(self.spectrum))))
