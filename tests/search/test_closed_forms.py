"""Each kind of question on a system whose region is known: inner within the truth within outer, and neither trivial."""

import numpy as np
import pytest
from helpers import box_points, searched, verified

LINE = "states: {x: [-1, 1]}\n"
STEERED = LINE + "inputs: {u: [-0.5, 0.5]}\n"
GAP = "\ntarget: [-0.1 < x < 0.1]"
MAP = STEERED + "time: discrete\ndynamics: {x: 2*x + u}\n"


def about_0(radius):
    return [(-radius, radius)]


REGIONS = {
    "disturbance": (STEERED + "disturbances: {d: [-0.1, 0.2]}\ndynamics: {x: x + u + d}" + GAP, [(-0.4, 0.3)]),
    "parameter": (STEERED + "parameters: {a: [1, 2]}\ndynamics: {x: a*x + u}" + GAP, about_0(0.25)),
    "parameter below the line": (STEERED + "parameters: {m: [1, 1.25]}\ndynamics: {x: x + u/m}" + GAP, about_0(0.4)),
    "parameter that is worst in the middle": (
        STEERED + "parameters: {a: [-0.5, 0.5]}\ndynamics: {x: (1.25 - a^2)*x + u}" + GAP,
        about_0(0.4),
    ),
    "parameter within a function": (
        STEERED + "parameters: {a: [1, 1.5]}\ndynamics: {x: exp(a*x) - 1 + u}" + GAP,
        [(np.log(0.5) / 1.5, np.log(1.5) / 1.5)],
    ),
    "parameter in a sharp denominator": (
        STEERED + "parameters: {k: [0.1, 0.3]}\ndynamics: {x: x/2 + x*u/(k + x^2)}" + GAP,
        about_0(0.7**0.5),
    ),
    "logistic": (
        STEERED + "dynamics:\n  x: 2/(1 + exp(-4*x)) - 1 + u" + GAP,
        about_0(np.log(3) / 4),
    ),
    "steep tanh": (LINE + "dynamics: {x: x - 0.5*tanh(1000*x)}" + GAP, about_0(0.5)),
    "exp": (STEERED + "dynamics: {x: exp(x) - 1 + u}" + GAP, [(np.log(0.5), np.log(1.5))]),
    "sqrt up to 0": ("states: {x: [0, 1]}\ndynamics: {x: sqrt(x) - 0.6}\ntarget: [x > 0.8]", [(0.36, 1)]),
    "sign": (LINE + "dynamics: {x: x - 0.5*sign(x)}" + GAP, about_0(0.5)),
    "sat": (LINE + "dynamics:\n  x: x - sat(3*x, -0.4, 0.6)" + GAP, [(-0.4, 0.6)]),
    "abs": (LINE + "dynamics: {x: x*(2*abs(x) - 1)}" + GAP, about_0(0.5)),
    "horizon": (STEERED + "dynamics: {x: u}\nhorizon: 1" + GAP, about_0(0.6)),
    "stay": (STEERED + "dynamics: {x: x + u}\ngoal: stay", about_0(0.5)),
    "stay for a time": (STEERED + "dynamics: {x: x + u/2}\ngoal: stay\nhorizon: 1", about_0(0.25 + 0.75 / np.e)),
    "map": (MAP + GAP, about_0(0.5)),
    "map that stays": (MAP + "goal: stay", about_0(0.5)),
    "map with a horizon": (MAP + "horizon: 2" + GAP, about_0(0.4)),
    "map that jumps over the target": (
        LINE + "time: discrete\ndynamics: {x: x + 0.8}\ntarget: [0.2 < x < 0.6]",
        [(-0.6, -0.2), (0.2, 0.6)],
    ),
}
OTHER_TARGETS = {"sqrt up to 0": (0.8, 1), "map that jumps over the target": (0.2, 0.6)}


def assert_brackets(result, x, truth, target):
    inner, outer = result.in_inner(x), result.in_outer(x)
    assert not (inner & ~truth).any(), "the inner set is false"
    assert not (truth & ~outer).any(), "the outer set is false"
    assert inner[truth & ~target].mean() > 0.2 and outer[~truth].mean() < 0.8


@pytest.mark.parametrize("name", REGIONS)
def test_an_interval_is_bracketed(name):
    text, intervals = REGIONS[name]
    result = verified(searched(text))
    low, high = map(float, result.system.problem.states[0].range)
    x = np.r_[box_points([[low, high]], 4000)[:, 0], np.add.outer(intervals, [-1e-9, 1e-9]).ravel()]
    truth = np.any([(a < x) & (x < b) for a, b in intervals], axis=0)
    a, b = (0, 0) if "stay" in name else OTHER_TARGETS.get(name, (-0.1, 0.1))
    assert_brackets(result, x[:, None], truth, (a < x) & (x < b))


def test_a_parameter_is_not_taken_for_a_disturbance():
    """y - p x^2 is constant. A p that changed its sign at x = 0 would push y much further."""
    text = "states: {x: [-1, 1], y: [-1, 1]}\nparameters: {p: [-1, 1]}\ndynamics: {x: 1, y: 2*p*x}\ntarget: [x > 0.8]"
    points = box_points([[-1, 1]] * 2, 20_000)
    x, y = points.T
    swing = np.maximum(np.minimum(x, 0) ** 2, np.maximum(0.64 - x**2, 0))
    assert_brackets(verified(searched(text, 6)), points, np.abs(y) + swing < 1, x > 0.8)


@pytest.mark.parametrize("sign", ["", "-"])
def test_the_value_of_sign_at_0_counts(sign):
    """On the line x = 0, which is invariant, y goes the other way than anywhere else."""
    result = verified(
        searched(f"""states: {{x: [-1, 1], y: [-1, 1]}}
dynamics: {{x: -x, y: {sign}y*(1 - 2*abs(sign(x)))}}
target: {{center: {{x: 0, y: 0}}, radius: 0.2}}
inner: {{order: 2, beta: 0.2}}
outer: {{order: 3, beta: 1}}""")
    )
    on_the_line = [[0, 0.5], [0, 0.9]]
    assert result.in_outer(on_the_line).all() if sign else not result.in_inner(on_the_line).any()


def test_staying_with_a_given_order_and_discount():
    text = REGIONS["stay"][0] + "\ncontroller: {given: {u: -3*x}}\nouter: {order: 3, beta: 1}\n"
    x = box_points([[-1, 1]], 4000)
    result = verified(searched(text + "inner: {order: 3, beta: 1}"))
    assert_brackets(result, x, np.abs(x[:, 0]) <= 0.5, np.zeros(len(x), bool))
