"""A proved bound on the time in which a state of the inner set gets to the target.

The controller's choice only moves forward in the order (deep in link 1, 2, ..., then shallow in link 1, 2, ...), so the
time is at most that in the state's own place in this order, and in all those before it. An `Arrival` claim bounds the
time deep in its link. Elsewhere the discount does: under a link's law its level falls at least like exp(beta t), and it
cannot fall below minus the sum of its coefficients' sizes.
"""

from collections.abc import Sequence

import numpy as np

from roa_cli.arrays import Floats
from roa_cli.core.claims.arrival import Arrival
from roa_cli.core.claims.assumptions import ROUNDING
from roa_cli.core.claims.link import Link
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.result.atlas import TIERS, Atlas, padded

SAFETY = 1 + 1e-9


def time_bounds(atlas: Atlas, betas: Sequence[float], y: Floats, relaxations: Sequence[Relaxation] = ()) -> Floats:
    """In the user's time, for discounts in its inverse. The proved `Arrival` claims among the relaxations are used."""
    problem, bounds = atlas.system.problem, np.full(len(y), np.nan)
    if problem.goal == "stay":
        return bounds
    if atlas.inner.cells:
        bounds = _along_the_chain(atlas, np.array(betas), y, relaxations)
        if problem.horizon is not None:
            bounds = np.minimum(bounds, float(problem.horizon))
    return np.where(atlas.in_inner(y), np.where(atlas.in_target(y), 0.0, bounds), np.nan)


def _along_the_chain(atlas: Atlas, betas: Floats, y: Floats, relaxations: Sequence[Relaxation]) -> Floats:
    problem, depth = atlas.system.problem, -TIERS[0]
    all_sizes = [[np.abs(level.coefficients).sum() for level in cell.levels] for cell in atlas.inner.cells]
    sizes = np.array([min(own) for own in all_sizes])  # a split cell's level is the largest of several
    rates, levels = np.log1p(betas) if problem.discrete else betas, atlas.inner.levels(y, switching=True)

    approaches = _approaches(atlas, relaxations)

    def falling(start: Floats | float, end: Floats | float) -> Floats:
        """With a period, a law goes on acting until the next sample."""
        times = np.where(betas > 0, np.maximum(np.log(end / start), 0) / rates, approaches) * SAFETY
        return np.floor(times) + 1 if problem.discrete else times + float(problem.period or 0)

    from_here, from_anywhere = _timers(atlas, y, relaxations)
    edge, shallow_end = ROUNDING * sizes / 2, np.minimum(2 * depth, sizes)
    deep, shallow = np.minimum(falling(depth, sizes), from_anywhere), falling(edge, shallow_end)
    start = np.where(levels < 0, np.maximum(-levels, edge), np.nan)
    if_deep = np.cumsum(deep) - deep + np.fmin(falling(start, sizes), from_here)
    if_shallow = deep.sum() + np.cumsum(shallow) - shallow + falling(start, shallow_end)
    return np.where(levels < -depth, if_deep, if_shallow)[np.arange(len(y)), atlas.links_at(y)]


def _approaches(atlas: Atlas, relaxations: Sequence[Relaxation]) -> Floats:
    """For each link, how long it can act before its measure of progress would be out of its range."""
    facts, found = [cell.fact("inner") for cell in atlas.inner.cells], np.zeros(len(atlas.inner.cells))
    for each in relaxations:
        if each.proved and isinstance(link := each.claim, Link) and link.progress:
            span = 2 * np.abs(link.progress.coefficients).sum() / float(atlas.system.frame.rate)
            found = np.where([fact == each.cells[0].fact("inner") for fact in facts], np.maximum(found, span), found)
    return found


def _timers(atlas: Atlas, y: Floats, relaxations: Sequence[Relaxation]) -> tuple[Floats, Floats]:
    """For each link, how long it can act for being deep: from each of these states, and from any."""
    facts = [cell.fact("inner") for cell in atlas.inner.cells]
    from_here, from_anywhere = np.full((len(y), len(facts)), np.inf), np.full(len(facts), np.inf)
    for each in relaxations:
        if each.proved and isinstance(claim := each.claim, Arrival) and claim.cell.fact("inner") in facts:
            k, found = facts.index(claim.cell.fact("inner")), each.solution.polynomials
            with np.errstate(all="ignore"):
                z = atlas.system.in_chart(claim.chart).variables_at(y)
                from_here[:, k] = SAFETY * claim.time(padded(found["tau"], 1, claim.chart)(z))
            from_anywhere[k] = SAFETY * claim.longest_time(found)
    return from_here, from_anywhere
