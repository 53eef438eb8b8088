"""The bounds on what a polynomial leaves of an elementary function."""

import json
import shutil

import numpy as np
import pytest
from flint import fmpq
from helpers import DATA, box_points, faults, forged, system_of
from numpy.polynomial import chebyshev

from roa_cli.core.polynomials.chebyshev import Series, Stack
from roa_cli.core.polynomials.exact import rational, ring
from roa_cli.core.polynomials.ridges import Ridge, as_ridge
from roa_cli.core.system.approximation import Approximation, remainder_holds
from roa_cli.scaling import charts
from roa_cli.simulation.plant import plant_of

FUNCTIONS = {
    "exp": ("exp", 0, np.exp, -2, 3),
    "log": ("log", 0, np.log, 0.05, 4),
    "sin": ("sin", 0, np.sin, -4, 5),
    "cos": ("cos", 0, np.cos, -4, 5),
    "tan": ("tan", 0, np.tan, -1.2, 1.4),
    "asin": ("asin", 0, np.arcsin, -1, 1),
    "acos": ("acos", 0, np.arccos, -0.5, 1),
    "atan": ("atan", 0, np.arctan, -3, 6),
    "sinh": ("sinh", 0, np.sinh, -2, 3),
    "cosh": ("cosh", 0, np.cosh, -2, 3),
    "tanh": ("tanh", 0, np.tanh, -6, 4),
    "logistic": ("logistic", 0.25, lambda t: 1 / (0.25 + np.exp(t)), -9, 7),
    "softplus": ("softplus", 3, lambda t: np.log(3 + np.exp(t)), -9, 7),
    "root": ("power", 0.5, np.sqrt, 0, 2),
    "root past its domain": ("power", 0.5, lambda t: np.sqrt(np.maximum(t, 0)), -0.25, 1.75),
    "power": ("power", 1.5, lambda t: t**1.5, 0, 2),
    "negative power": ("power", -0.5, lambda t: t**-0.5, 0.1, 2),
    "reciprocal": ("power", -1, lambda t: 1 / t, -3, -0.25),
}


@pytest.mark.parametrize("degree", [1, 7])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_remainder_is_proved_just_above_the_largest_error_and_not_just_below(name, degree):
    function, constant, values, low, high = FUNCTIONS[name]
    s = np.linspace(-1, 1, 8001)
    exact = values(np.clip((low + high) / 2 + (high - low) / 2 * s, low, high))
    coefficients = chebyshev.chebfit(s, exact, degree)
    error = np.abs(chebyshev.chebval(s, coefficients) - exact).max()
    for factor in (1.05, 0.999):
        claimed = Approximation(
            rational(low), rational(high), (*map(rational, coefficients),), rational(factor * error)
        )
        assert remainder_holds(function, rational(constant), claimed) == (factor > 1)


@pytest.mark.parametrize("name", ["tanh", "logistic", "softplus", "atan", "exp", "sin", "cosh"])
@pytest.mark.parametrize(("low", "high"), [(-2, 20), (-10, 100), (-100, 30)])
def test_a_function_that_is_flat_in_the_middle_of_a_wide_interval_is_not_taken_for_a_constant(name, low, high):
    function, constant, values, *_ = FUNCTIONS[name]
    middle = values((low + high) / 2)
    error = np.abs(values(np.linspace(low, high, 2001)) - middle).max()
    for factor in (1.2, 0.8):
        claimed = Approximation(fmpq(low), fmpq(high), (rational(middle),), rational(factor * error))
        assert remainder_holds(function, rational(constant), claimed) == (factor > 1)


@pytest.mark.parametrize(("function", "exponent"), [("log", 0), ("power", -1), ("tan", 0)])
def test_no_remainder_covers_a_pole(function, exponent):
    assert not remainder_holds(function, fmpq(exponent), Approximation(fmpq(-1), fmpq(2), (fmpq(0),), fmpq(10**9)))


@pytest.mark.parametrize(("key", "factor"), [("remainder", fmpq(1, 2)), ("high", fmpq(1, 2))])
def test_verify_catches_an_approximation_that_claims_too_much(key, factor):
    def shrunk(data):
        return data | {key: str(fmpq(data[key]) * factor)} if "remainder" in data else data

    with forged(shutil.copy(DATA / "format_2.h5", "r.h5")) as file:
        for member, name in [(file, "chart"), *((file[path], "claim") for path in file.attrs["claims"].split())]:
            member.attrs[name] = json.dumps(json.loads(member.attrs[name], object_hook=shrunk))
    found = faults("r.h5")
    assert found and not any("edited" in fault or "does not hold" in fault for fault in found), found


SLIP = "(a + b/3)"
NESTED = {
    "a tyre": f"sin(1.5*atan(5*{SLIP}))",
    "with its curvature term": f"sin(1.6*atan(3*{SLIP} - 0.8*(3*{SLIP} - atan(3*{SLIP}))))",
    "within a piecewise function": f"sat(1.5*tanh(2*{SLIP}), -1, 0.7) + exp(sin(a - b))",
}


@pytest.mark.parametrize("name", NESTED)
def test_the_true_velocity_is_within_the_remainders_of_a_piece_that_applies(name):
    system = system_of(
        f"states: {{a: [-1, 1], b: [-1, 1]}}\ndynamics:\n  a: -{NESTED[name]}\n  b: -b\ntarget: [a^2 + b^2 < 0.01]"
    )
    y, used = box_points([[-1, 1]] * 2, 5000), np.full(5000, np.inf)
    true, one = plant_of(system).velocity(y)[:, 0], system.domain.ring.constant(1)
    for mode in system.modes:
        remainder = sum(abs(float(field[0].leading_coefficient())) for field in mode.remainders) + 1e-12
        share = np.abs(true - Series.of(mode.fields[0][0])(y)) / remainder
        used = np.minimum(used, np.where(Stack([*mode.guards, one])(y).min(axis=1) >= 0, share, np.inf))
        assert remainder < 0.05 * np.abs(true).max()
    assert 0.1 < used.max() <= 1


@pytest.mark.parametrize(
    "rate",
    [
        "exp(k*a)",
        "tanh(3*a*(k - g) + b)",
        "sqrt(k + a)*b",
        "atan(2*exp(k*a/2) - 2)",
        "exp(-k/(3 + a))",
        "1/(1 + exp(-5*k*a))",
        "exp(6*a - b)/(1 + exp(6*a - b)) + g",
        "2/(1 + 3*exp(-4*a + b)) + g",
        "exp(4*a)/(20 + 2*exp(4*a)) + g",
        "log(1 + exp(4*k*a))",
    ],
)
def test_one_channel_covers_the_uncertain_values_within_a_monotone_function(rate):
    system = system_of(
        "states: {a: [-1, 1], b: [-1, 1]}\nparameters: {k: [1.2, 2], g: [0, 0.3]}\n"
        f"dynamics:\n  a: -{rate}\n  b: -b\ntarget: [a^2 + b^2 < 0.01]"
    )
    points, used = box_points([[-1, 1]] * 4, 5000), np.full(5000, np.inf)
    y, values = points[:, :2], np.clip(2 * points[:, 2:], -1, 1)
    true, one = plant_of(system).velocity(y, None, values)[:, 0], system.domain.ring.constant(1)
    for mode in system.modes:
        assert len(mode.channels) == 1
        slack = np.abs(Stack([mode.channels[0][0][0], *(field[0] for field in mode.remainders)])(y)).sum(axis=1)
        share = np.abs(true - Series.of(mode.fields[0][0])(y)) / (slack + 1e-12)
        used = np.minimum(used, np.where(Stack([*mode.guards, one])(y).min(axis=1) >= 0, share, np.inf))
    assert 0.9 < used.max() <= 1 and charts.roughness(system) < 0.1


def test_a_ridge_is_found_exactly_and_only_where_there_is_one():
    a, b = ring(2).gens()
    form, t = a - b / 2, ring(1).gen(0)
    assert as_ridge(form**3 - form) == Ridge((3 * t / 2) ** 3 - 3 * t / 2, form / fmpq(3, 2))
    assert as_ridge(form**2, [form, 2 - 2 * form, b]) == Ridge((t + 1) ** 2 / 4, 2 * form - 1)
    assert as_ridge(form**3 + b) is None and as_ridge(a * b) is None
