"""Equilibria and what linearising about them gives: simple feedback laws and a quadratic Lyapunov function."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov

from roa_cli.arrays import Floats
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import Exact, combination, rational, remainder
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System
from roa_cli.simulation import ensemble

PURSUIT_GAINS = (1.5, 4.0)
Function = Callable[[Floats], Floats]


def closed_loop(system: System, controller: Controller) -> Function:
    def field(y: Floats) -> Floats:
        z = system.domain.lift(y)
        return ensemble.velocity(system, z, controller(z))

    return field


def jacobian(function: Function, point: Floats, step: float = 1e-5) -> Floats:
    offsets = step * np.eye(len(point))
    return (function(point + offsets) - function(point - offsets)).T / (2 * step)


def root_near(function: Function, point: Floats) -> Floats | None:
    """Damped Gauss-Newton steps of least norm."""
    with np.errstate(all="ignore"):
        for _ in range(60):
            value = function(point[None])[0]
            if not np.isfinite(value).all() or np.abs(point).max() > 10:
                break
            if np.abs(value).max() < 1e-13:
                return np.where(np.abs(point) < 1e-10, 0.0, point)
            step = np.linalg.lstsq(jacobian(function, point), value, rcond=1e-10)[0]
            point = point - step / max(1.0, 4 * np.abs(step).max())
    return None


def target_middle(system: System) -> Floats:
    """A point of the target; its centre if it is convex."""
    points = system.target_extremes
    middle = np.round((points.min(axis=0) + points.max(axis=0)) / 2, 5)
    for arc in system.domain.arcs:
        if arc.periodic and np.ptp(points[:, arc.sine]) > 1.99:  # it lies across the seam
            spread = np.exp(1j * np.pi * points[:, arc.sine]).mean()
            middle[arc.sine] = np.round(np.angle(spread) / np.pi, 1 if abs(spread.imag) < 0.1 else 5)
    return middle if system.in_target(middle[None])[0] else points[0]


@lru_cache(maxsize=8)
def trim(system: System) -> tuple[Floats, Floats] | None:
    """A state of the target and admissible inputs that keep it there."""
    n, m, widths = system.domain.states, len(system.gains), np.ptp(system.target_extremes, axis=0)
    start = np.r_[target_middle(system), np.zeros(m)]
    units = np.r_[widths / widths.max(), np.full(m, 100 / widths.min())]  # inputs move first, then the freest states

    def field(moves: Floats) -> Floats:
        points = start + units * moves
        return ensemble.velocity(system, system.domain.lift(points[:, :n]), points[:, n:])

    if (move := root_near(field, np.zeros(n + m))) is None:
        return None
    point = start + units * move
    state, inputs = np.split(np.where(np.abs(point) < 1e-10, 0.0, point), [n])
    return (state, inputs) if system.in_target(state[None])[0] and (np.abs(inputs) < 1).all() else None


def offsets(system: System, point: Floats) -> tuple[list[Exact], list[Exact]]:
    """Polynomials that are y - point to first order, and for each arc what its square lacks of the squared chord."""
    ring = system.domain.ring
    first = [ring.gen(i) - rational(value) for i, value in enumerate(point)]
    second = [ring.constant(0)] * len(point)
    for arc in system.domain.arcs:
        sine, cosine = arc.sine_and_cosine(ring)
        phase, half = arc.half_angle * point[arc.sine], rational(arc.half_angle)
        s, c = (rational(round(float(f(phase)), 14)) for f in (np.sin, np.cos))
        first[arc.sine] = (sine * c - cosine * s) / half
        second[arc.sine] = ((1 - cosine * c - sine * s) / half) ** 2
    return first, second


def lqr(system: System, input_cost: float) -> Controller | None:
    """The clipped LQR law about the trim point, with the states weighted in unit coordinates."""
    if (found := trim(system)) is None:
        return None
    state, inputs = found
    z = system.domain.lift(state[None])
    a = jacobian(lambda y: ensemble.velocity(system, system.domain.lift(y), np.tile(inputs, (len(y), 1))), state)
    b = jacobian(lambda u: ensemble.velocity(system, np.repeat(z, len(u), axis=0), u), inputs)
    try:
        gains = b.T @ solve_continuous_are(a, b, np.eye(len(a)), input_cost * np.eye(len(inputs))) / input_cost
    except (np.linalg.LinAlgError, ValueError):
        return None
    gains[np.abs(gains) < 1e-7 * np.abs(gains).max()] = 0  # rounding errors would hide symmetries
    errors = offsets(system, state)[0]
    laws = (rational(u) - combination(row, errors) for u, row in zip(inputs, gains, strict=True))
    return Controller(tuple(map(Series.of, laws)), saturate=True)


def pursuits(system: System, starts: Floats) -> Iterator[Controller]:
    """Laws that turn the state towards the target: they raise the first derivative of its g that the inputs reach."""

    def along(function: Exact, field: tuple[Exact, ...]) -> Exact:
        change = sum((function.derivative(i) * part for i, part in enumerate(field)), function * 0)
        return remainder(change, system.domain.circles)

    g = sum(system.target[1:], system.target[0])
    for _ in range(system.domain.states):
        laws = [Series.of(along(g, gain)) for gain in system.gains]
        sizes = [np.abs(law(system.domain.lift(starts))).mean() for law in laws]
        for gain in PURSUIT_GAINS if any(sizes) else ():
            yield Controller(tuple(law.scaled(gain / (size or 1)) for law, size in zip(laws, sizes, strict=True)), True)
        if any(sizes):
            return
        g = along(g, system.drift)


def lyapunov(system: System, field: Function, point: Floats, step: float = 1e-5) -> Exact | None:
    """A function that is near (y - point)' P (y - point) and falls along the linearised field, if that is stable."""
    a = jacobian(field, point, step)
    if not np.linalg.eigvals(a).real.max() < -1e-6 * np.abs(a).max():
        return None
    matrix = solve_continuous_lyapunov(a.T, -np.eye(len(a)))
    return quadratic(system, point, matrix / np.abs(matrix).max())


def quadratic(system: System, point: Floats, matrix: Floats) -> Exact:
    first, second = offsets(system, point)
    total = system.domain.ring.constant(0)
    for (i, j), value in np.ndenumerate(np.round(matrix, 9)):
        total += rational(value) * (first[i] * first[j] + (second[i] if i == j else 0))
    return remainder(total, system.domain.circles)


def derivative(system: System, series: Series, y: Floats, velocity: Floats) -> Floats:
    """The rate of change of a polynomial at these points and velocities."""
    speed = np.linalg.norm(velocity, axis=1) + 1e-300
    step = 1e-5 * velocity / speed[:, None]
    return (series(system.domain.lift(y + step)) - series(system.domain.lift(y - step))) * speed / 2e-5


def cloud(system: System, centre: Floats, nearest: float | Floats, count: int, farthest: float | Floats = 2) -> Floats:
    """Points of X at every scale of distance from the centre."""
    random = np.random.default_rng(0)
    directions = random.standard_normal((count, len(centre)))
    share = random.random((count, 1))
    y = centre + nearest ** (1 - share) * farthest**share * directions / np.linalg.norm(directions, axis=1)[:, None]
    return y[system.in_state_set(y)]
