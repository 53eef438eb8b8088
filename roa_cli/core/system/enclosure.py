"""Proving that a frame encloses X."""

from collections.abc import Sequence
from math import lcm

import numpy as np
from flint import fmpq

from roa_cli.arrays import Floats
from roa_cli.core.polynomials import shapes
from roa_cli.core.polynomials.covering import UNIT, uncovered_point
from roa_cli.core.polynomials.exact import Exact, ring, terms
from roa_cli.core.problem.model import Problem
from roa_cli.core.system.frame import Coordinates, Frame, unscaled_frame

FAR = 1e20


def unenclosed_point(problem: Problem, frame: Frame) -> tuple[int, Floats] | None:
    """None if X is proved to lie in every interval of the frame; else a state and a point where that failed."""
    bounds = shapes.implied_bounds(Coordinates(problem, unscaled_frame(problem)).state_inequalities())
    open_sides = [
        i
        for i in sorted(set(range(len(problem.states))) - set(problem.frequencies))
        if not all((i, s) in bounds and bounds[i, s] <= s * frame.centres[i] + frame.scales[i] for s in (1, -1))
    ]
    if not open_sides:
        return None
    inequalities = Coordinates(problem, frame).state_inequalities()
    powers = {i: max([1, *(int(g.degrees()[i]) for g in inequalities)]) for i in open_sides}
    balanced = {i: lcm(*powers.values()) // power for i, power in powers.items()}
    even, states = dict.fromkeys(open_sides, 1), len(problem.states)
    if 1 < max(balanced.values()) <= 12 and not _point_outside(inequalities, balanced, states):
        return None
    return _point_outside(inequalities, even, states)


def _point_outside(inequalities: Sequence[Exact], weights: dict[int, int], states: int) -> tuple[int, Floats] | None:
    """Every point outside the unit cube is y_i = d_i / t^weight_i, with d on its surface and 0 < t < 1."""
    if not inequalities:
        return min(weights), np.full(states, FAR)
    count, homogeneous = inequalities[0].context().nvars(), []
    for g in inequalities:
        heights = {exponent: sum(exponent[i] * w for i, w in weights.items()) for exponent, _ in terms(g)}
        top = max(heights.values(), default=0)
        homogeneous.append(ring(count + 1).from_dict({(*e, top - heights[e]): value for e, value in terms(g)}))
    for i in weights:
        for side in UNIT:
            box = [(side, side) if k == i else UNIT for k in range(count)]
            if point := uncovered_point(homogeneous, [*box, (fmpq(0), fmpq(1))]):
                return i, np.array(
                    [float(point[k]) / max(float(point[-1]) ** weights.get(k, 0), 1 / FAR) for k in range(states)]
                )
    return None
