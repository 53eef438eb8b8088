"""A proved bound on the time in which a state of the inner set gets to the target.

Under a link's law its level falls at least like exp(beta t), and it cannot fall below minus the sum of its
coefficients' sizes. The controller's choice only moves forward in the order (deep in link 1, 2, ..., then shallow in
link 1, 2, ...), so the time is at most that in the state's own place in this order, and in all those before it.
"""

from collections.abc import Sequence

import numpy as np

from roa_cli.arrays import Floats
from roa_cli.result.atlas import ROUNDING, TIERS, Atlas

SAFETY = 1 + 1e-9


def time_bounds(atlas: Atlas, betas: Sequence[float], y: Floats) -> Floats:
    """In the user's time, for discounts in its inverse."""
    problem, bounds = atlas.system.problem, np.full(len(y), np.nan)
    if problem.goal == "stay":
        return bounds
    if atlas.inner.cells:
        sizes = np.array([np.abs(cell.level.coefficients).sum() for cell in atlas.inner.cells])
        rates, depth = np.log1p(betas) if problem.discrete else np.array(betas), -TIERS[0]
        levels = atlas.inner.levels(y, switching=True)

        def falling(start: Floats | float, end: Floats | float) -> Floats:
            times = np.maximum(np.log(end / start), 0) / rates * SAFETY
            return np.floor(times) + 1 if problem.discrete else times

        deep, shallow = falling(depth, sizes), falling(ROUNDING * sizes / 2, np.minimum(2 * depth, sizes))
        before = np.where(levels < -depth, np.cumsum(deep) - deep, deep.sum() + np.cumsum(shallow) - shallow)
        start = np.where(levels < 0, np.maximum(-levels, ROUNDING * sizes / 2), np.nan)
        own = falling(start, np.where(levels < -depth, sizes, np.minimum(2 * depth, sizes)))
        links = atlas.links_at(y)
        bounds = (before + own)[np.arange(len(y)), links]
        if problem.horizon is not None:
            bounds = np.minimum(bounds, float(problem.horizon))
    return np.where(atlas.in_inner(y), np.where(atlas.in_target(y), 0.0, bounds), np.nan)
