"""Problems and checks that many tests share."""

from functools import cache
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from roa_cli import parse_problem, solve
from roa_cli.cli import main
from roa_cli.scaling.frames import normalise

ROOT = Path(__file__).parents[1]
PLANT = """\
states: [x1, x2]
inputs: {u: [-1, 1]}
dynamics:
  x1: x2 + 0.1*x1^3
  x2: 0.3*u
constraints: [x1^2 + x2^2 < 1.2^2]
target: [x1^2 + x2^2 < 0.1^2]
"""
DOUBLE_INTEGRATOR = (
    PLANT
    + """\
outer: {order: [3, 4], beta: 1}
controller: {order: 4, degree: 4, beta: 1}
inner: {order: 5, beta: [0.1, 0.01]}
"""
)
CUBIC = """\
states: {x: [-1, 1]}
dynamics: {x: x^3 - x/4}
target: [-0.1 < x < 0.1]
outer: {order: 8, beta: 0.3}
inner: {order: 8, beta: 0.01}
"""
PENDULUM = """\
states: {theta: angle, omega: [-8, 8]}
inputs: {torque: [-3, 3]}
dynamics: {theta: omega, omega: 19.62*sin(theta) - 0.4*omega + 4*torque}
target: {center: {theta: 0, omega: 0}, radius: {theta: 0.3, omega: 0.6}}
outer: {order: 3, beta: 2}
controller: {given: {torque: -12*sin(theta) - 2*omega}}
inner: {order: 3, beta: 0.01, grow: 1}
"""


def integrator_field(x, u):
    return np.c_[x[:, 1] + 0.1 * x[:, 0] ** 3, 0.3 * u[:, 0]]


def within(radius):
    return lambda x: np.linalg.norm(x, axis=1) < radius


def system_of(text):
    return normalise(parse_problem(text))


@cache
def solved(text, solver="sampled"):
    return solve(parse_problem(text), solver, jobs=2)


def roa(*arguments):
    """Run a command in this process. A traceback fails the test."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


def box_points(box, count, seed=0):
    low, high = np.array(box, dtype=float).T
    return np.random.default_rng(seed).uniform(low, high, (count, len(low)))


def arrives(field, law, inside, target, starts, step, steps):
    """Textbook Runge-Kutta on hand-written dynamics, which shares nothing with the package."""
    x, alive, reached = starts.copy(), np.arange(len(starts)), np.zeros(len(starts), bool)
    for _ in range(steps):
        ok, hit = inside(x), target(x)
        reached[alive[ok & hit]] = True
        x, alive = x[ok & ~hit], alive[ok & ~hit]
        if not len(x):
            break
        k1 = field(x, law(x))
        k2 = field(x + step / 2 * k1, law(x + step / 2 * k1))
        k3 = field(x + step / 2 * k2, law(x + step / 2 * k2))
        x = x + step / 6 * (k1 + 2 * k2 + 2 * k3 + field(x + step * k3, law(x + step * k3)))
    return reached


def assert_sound(result, field, inside, target, box, step=0.05, steps=2000):
    """Inner states arrive under the controller; excluded ones arrive neither under it nor under extreme inputs."""
    x = box_points(box, 1500)
    inner, outer = result.in_inner(x), result.in_outer(x)
    assert not (inner & ~outer).any() and not (outer & ~inside(x)).any()
    assert arrives(field, result.controller, inside, target, x[inner], step, steps).all()
    extremes = [lambda x, bound=bound: np.tile(bound, (len(x), 1)) for bound in result.input_bounds.T]
    for law in [result.controller, *(extremes if len(result.input_bounds) else [])]:
        assert not arrives(field, law, inside, target, x[~outer], step, steps // 4).any()
