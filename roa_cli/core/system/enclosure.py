"""Finding balls and intervals that enclose X, and proving that they do."""

from collections.abc import Sequence
from dataclasses import replace
from math import gamma, lcm, pi, prod

import numpy as np
from flint import fmpq

from roa_cli.arrays import Floats
from roa_cli.core.polynomials import shapes
from roa_cli.core.polynomials.covering import UNIT, uncovered_point
from roa_cli.core.polynomials.exact import Exact, degree, rational, ring, rounded, terms
from roa_cli.core.problem.model import Problem
from roa_cli.core.system.frame import Coordinates, Frame, unscaled_frame
from roa_cli.simulation import extremes

EMPTY = "no state satisfies all the ranges and constraints, so the state set is empty. Check their directions."
LOOSE = 0.8  # a range is narrowed if X fills less of it than this
FAR = 1e20


def choose_enclosure(problem: Problem) -> Frame:
    unscaled = Coordinates(problem, frame := unscaled_frame(problem))
    inequalities = unscaled.state_inequalities()
    bounds, plain = shapes.implied_bounds(inequalities), [i for (i,) in frame.balls]
    known = {i: (-bounds[i, -1], bounds[i, 1]) for i in plain if (i, 1) in bounds and (i, -1) in bounds}
    if any(low >= high for low, high in known.values()):
        problem.places["constraints"].fail(EMPTY)
    frame = _with_intervals(frame, known)
    for shape in sorted(filter(None, map(shapes.ellipsoid, inequalities)), key=lambda each: -len(each.variables)):
        frame = _with_ball(frame, shape, known)
    if len(known) == len(plain) and all(degree(g) == 1 or shapes.ellipsoid(g) for g in inequalities):
        return frame
    return _fitted(problem, frame, known)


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


def _with_intervals(frame: Frame, intervals: dict[int, tuple[fmpq, fmpq]]) -> Frame:
    centres, scales = list(frame.centres), list(frame.scales)
    for i, (low, high) in intervals.items():
        centres[i], scales[i] = (low + high) / 2, (high - low) / 2
    return replace(frame, centres=tuple(centres), scales=tuple(scales))


def _with_ball(frame: Frame, shape: shapes.Ellipsoid, known: dict[int, tuple[fmpq, fmpq]]) -> Frame:
    """The ellipsoid in place of its states' intervals, if it is the smaller."""
    n = len(shape.variables)
    if n == 1 or not shape.is_aligned or any((i,) not in frame.balls or i not in known for i in shape.variables):
        return frame
    ratio = prod(float(radius / frame.scales[i]) for i, radius in zip(shape.variables, shape.radii, strict=True))
    if ratio * pi ** (n / 2) / gamma(n / 2 + 1) > 2**n:
        return frame
    extents = {i: (c - r, c + r) for i, c, r in zip(shape.variables, shape.centre, shape.radii, strict=True)}
    balls = [shape.variables, *(ball for ball in frame.balls if ball[0] not in extents)]
    return replace(_with_intervals(frame, extents), balls=tuple(sorted(balls)))


def _fitted(problem: Problem, frame: Frame, known: dict[int, tuple[fmpq, fmpq]]) -> Frame:
    """Intervals round the extreme points that a search finds, widened until they are proved."""
    coordinates, single = Coordinates(problem, frame), [ball[0] for ball in frame.balls if len(ball) == 1]
    boxed = all(i in known for i in single)
    outside = extremes.violation(coordinates.state_inequalities(), coordinates.domain, boxed)
    points = frame.to_user(extremes.extreme_points(outside, len(problem.states), boxed))
    if not len(points):
        problem.places["constraints"].fail(EMPTY + ("" if boxed else " If it is not, give every state a range."))
    culprit = int(np.abs(points).max(axis=0).argmax())
    for margin in (0.02, 0.1, 0.3) if np.abs(points).max() < FAR else ():
        fitted = {i: _rounded_interval(points[:, i].min(), points[:, i].max(), margin) for i in single}
        narrowed = {i: (a, b) for i, (a, b) in fitted.items() if i not in known or b - a < _loose_width(frame, i)}
        candidate = _with_intervals(frame, narrowed)
        if (failure := unenclosed_point(problem, candidate)) is None:
            return candidate
        if boxed:
            return frame
        culprit, point = failure[0], candidate.to_user(failure[1][None])
        if not outside(frame.to_unit(point))[0]:
            points = np.vstack([points, point])
    name = problem.states[culprit].name
    raise problem.places["states"].error(
        f"the state set is unbounded in '{name}', or could not be shown bounded. Write `{name}: [low, high]`."
    )


def _loose_width(frame: Frame, i: int) -> fmpq:
    return 2 * rational(LOOSE) * frame.scales[i]


def _rounded_interval(low: float, high: float, margin: float) -> tuple[fmpq, fmpq]:
    """Short numbers keep the proofs quick, and put the middle of a symmetric set at 0."""
    step = rounded(max(high - low, 1e-100) / 100, 1)
    centre = round((low + high) / 2 / float(step)) * step
    radius = (rational(max(high - float(centre), float(centre) - low) * (1 + margin)) / step).ceil() * step + step / 2
    return centre - radius, centre + radius
