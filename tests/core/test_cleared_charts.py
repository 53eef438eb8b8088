"""A chart that is cleared of divisions models the true velocity, slowed."""

import numpy as np
import pytest
from flint import fmpq
from helpers import system_of

from roa_cli import parse_problem
from roa_cli.core.polynomials.chebyshev import Series, Stack
from roa_cli.core.system.chart import Chart, Ellipsoid
from roa_cli.core.system.normal_form import System
from roa_cli.errors import InputError, RoaError
from roa_cli.scaling import charts
from roa_cli.simulation.plant import plant_of

ARM = """\
states: {{a: [-1.5, 1.5], b: [-2, 2]}}
inputs: {{u: [-1, 1]}}
dynamics: {{a: b, b: '{rate}'}}
target: [a^2 + b^2 < 0.01]
"""
SHAPE = Ellipsoid((fmpq(0), fmpq(0)), ((fmpq(4, 5), fmpq(1, 5)), (fmpq(1, 5), fmpq(1, 2))))
CLEARED = Chart(True, SHAPE, cleared=True)
RATES = [
    "(sin(a)*b^2 + u)/(1.5 - cos(a)^2)",
    "(sin(a) + u)/(cos(a) - 2)",
    "u/(2 + a)^2 + sin(a)/(6 + b)",
    "u/(2 + 1/(3 + a))",
]


@pytest.mark.parametrize("rate", RATES)
def test_the_true_velocity_is_the_models_sped_up_within_the_remainders(rate):
    system = system_of(ARM.format(rate=rate))
    own = system.in_chart(charts.fitted(system, CLEARED))
    s = np.random.default_rng(0).uniform(-0.7, 0.7, (500, 2))
    axes, (mode,) = SHAPE.floats[1], own.modes
    true, model = plant_of(system).velocity(s @ axes, np.ones(1)), sum(Stack(f)(s) for f in mode.fields) @ axes
    slack = 1e-12 + sum(np.abs(Stack(field)(s) @ axes) for field in mode.remainders)
    ends = np.sort([(model - slack) / true, (model + slack) / true], axis=0)  # what the true denominator can be
    low, high = ends[0].max(axis=1), ends[1].min(axis=1)
    assert (np.maximum(low, float(own.floor)) <= np.minimum(high, Series.of(own.denominator)(s) + 1e-12)).all()
    assert np.median((high - low) / high) < 0.02


@pytest.mark.parametrize("rate", ["u/(m + 9*a^2)", "(m*sin(a) + u)/(m + 9*b^2)/(3 + b)", "u/(0.1 + m*a^2) + b/m"])
def test_an_uncertain_denominator_is_cleared_on_all_of_x(rate):
    text = ARM.format(rate=rate).replace("[a^2 + b^2 < 0.01]", "{center: {a: 0, b: 0}, radius: 0.1}")
    system = system_of(text + "parameters: {m: [0.5, 1]}")
    assert system.chart.cleared and charts.roughness(system) < 1e-6
    random, (mode,) = np.random.default_rng(0), system.modes
    y, values = random.uniform(-1, 1, (500, 2)), random.uniform(-1, 1, (500, 1))
    z, true = system.variables_at(y), plant_of(system).velocity(y, np.ones(1), values)
    ahead = system.variables_at(y + 1e-7 * true)
    model, *channels = (sum(Stack(f)(z) for f in columns) for columns in (mode.fields, *mode.channels))
    slack = sum(map(np.abs, channels)) + 1e-5
    ends = np.sort([(model + side * slack) / ((ahead - z) / 1e-7) for side in (-1, 1)], axis=0)
    low, high = ends[0].max(axis=1), ends[1].min(axis=1)
    assert (np.maximum(low, float(system.floor)) <= np.minimum(high, Series.of(system.denominator)(z)) + 1e-5).all()


def test_values_at_which_a_denominator_cannot_be_cleared_get_a_chart_that_is_not():
    system = system_of(
        "states: {x: [0, 2]}\ninputs: {u: [-1, 1]}\nparameters: {m: [0.5, 1.5]}\n"
        "dynamics: {x: (x - 1 + u/2)/(0.002 + m*x)}\ntarget: {center: {x: 1}, radius: 0.1}"
    )
    light, heavy = (charts.with_values(system, system.chart, np.array([side])) for side in (-1, 1))
    assert system.chart.cleared and light.cleared and not heavy.cleared and heavy.values == (fmpq(3, 2),)


def test_a_sharp_reciprocal_is_cleared_for_a_smaller_remainder():
    text = (
        ARM.format(rate=RATES[0]).replace("2]}", "2], c: [-1, 1], d: [-1, 1]}").replace("{a: b", "{c: -c, d: c, a: b")
    )
    system, axes = system_of(text), tuple(tuple(fmpq(4 * (i == k), 5) for i in range(4)) for k in range(4))
    chart = Chart(True, Ellipsoid((fmpq(0),) * 4, axes))
    plain, chosen = (choose(system, chart, fine=True) for choose in (charts.fitted, charts.local))
    assert chosen.cleared and charts.roughness(system.in_chart(chosen)) < charts.roughness(system.in_chart(plain)) / 2


def test_a_pole_within_a_divisor_is_not_cancelled():
    system = system_of(ARM.format(rate="u/(4 + 1/tanh(a - 2))"))
    text = system.problem.text.replace("4 + 1/tanh(a - 2)", "0.25 + 1/tanh(a - 0.5)").replace("u/", "u/tanh(a - 0.5)/")
    with pytest.raises((InputError, RoaError)):
        charts.fitted(System(parse_problem(text), system.frame), CLEARED)


@pytest.mark.parametrize(
    ("rate", "more"),
    [("u/(1 + abs(a))", ""), ("u/(2 + a)", "time: discrete")],
)
def test_what_is_no_mere_change_of_pace_is_not_cleared(rate, more):
    with pytest.raises((InputError, RoaError), match="denominator|does not fit"):
        system = system_of(ARM.format(rate=rate) + more)
        assert system.in_chart(charts.fitted(system, CLEARED)).modes
