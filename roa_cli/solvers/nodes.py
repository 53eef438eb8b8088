"""Points at which a polynomial identity is imposed: as many as there are coefficients, and well spread."""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from roa_cli.arrays import Floats
from roa_cli.core.polynomials.chebyshev import Basis
from roa_cli.core.polynomials.domain import Arc, Ball, Domain
from roa_cli.sos.symmetry import Group, classes


@lru_cache(maxsize=128)
def unisolvent_nodes(domain: Domain, degree: int, group: Group, face: Ball | Arc | None) -> Floats:
    """Discrete Leja points: the pivot rows of an LU factorisation of the basis at random candidates."""
    exponents = classes(degree, domain.largest_exponents(degree, face), group)[0]
    needed = len(exponents)
    candidates = _candidates(domain, face, 32 + int(needed * np.clip(4000 / needed, 1.5, 4)))
    _, swaps, _ = lapack.dgetrf(Basis(exponents).values(candidates), overwrite_a=True)
    order = np.arange(len(candidates))
    for row, other in enumerate(swaps):
        order[row], order[other] = order[other], order[row]
    return candidates[order[:needed]]


def _candidates(domain: Domain, face: Ball | Arc | None, count: int) -> Floats:
    """Draws from the Chebyshev measure, which crowds towards the edge as good interpolation points do."""
    random = np.random.default_rng(0)
    points = np.empty((count, domain.variables))
    for ball in domain.balls:
        sphere = random.standard_normal((count, len(ball) + (ball != face)))
        points[:, ball] = (sphere / np.linalg.norm(sphere, axis=1, keepdims=True))[:, : len(ball)]
    for arc in domain.arcs:
        points[:, arc.cosine] = -1 if arc == face else np.cos(random.uniform(0, np.pi, count))
        drop = float(arc.cosine_scale) * (1 - points[:, arc.cosine])  # 1 - cos p
        points[:, arc.sine] = random.choice([-1, 1], count) * np.sqrt(drop * (2 - drop)) / float(arc.sine_scale)
    return points
