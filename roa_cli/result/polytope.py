"""What a result's invariant polytope gives beside its cell: half-spaces in the user's units, and a time of arrival."""

import numpy as np

from roa_cli.arrays import Floats
from roa_cli.core.claims.assumptions import ROUNDING
from roa_cli.core.claims.half_spaces import linear_map
from roa_cli.core.claims.polytope import Polytope
from roa_cli.core.system.normal_form import System


def unit_rows(system: System, half_spaces: Floats) -> Floats:
    """X's walls and then these, as rows [h, b] for h y <= b."""
    return np.vstack([linear_map(system).walls.astype(float), half_spaces])


def in_user_units(system: System, claim: Polytope) -> tuple[Floats, Floats]:
    """H and h, for H x <= h. Each bound is drawn in by more than its rounding and the cell's own margin."""
    rows, frame = unit_rows(system, claim.facets), system.frame
    normals, centres = rows[:, :-1] / np.array(frame.scales, float), np.array(frame.centres, float)
    rounding = 8 * ROUNDING * np.abs(rows).sum(axis=1) + 1e-15 * np.abs(normals) @ np.abs(centres)
    return normals + 0.0, rows[:, -1] + normals @ centres - rounding


def time_to_target(system: System, claim: Polytope, y: Floats) -> Floats:
    """From these states or, for one that is outside the polytope, from wherever it enters."""
    rows = unit_rows(system, claim.facets)
    normals = rows[:, :-1] / (rows[:, -1] - rows[:, :-1] @ claim.centre)[:, None]
    arrival = float(claim.arrival)
    with np.errstate(all="ignore"):
        sizes = np.clip(np.array([(normals @ offset).max() for offset in y - claim.centre]), arrival, 1)
    rate = float(claim.beta) if claim.any_hold else -np.log1p(-float(claim.beta))  # in one step or period
    return (np.floor(np.log(sizes / arrival) / rate + 1e-6) + 1) * float(system.problem.period or 1)
