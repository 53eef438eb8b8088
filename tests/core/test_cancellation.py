"""Uncertain values cancel across a fraction bar, and the function stays the same."""

import random

import pytest
import sympy
from flint import fmpq
from helpers import system_of

from roa_cli import InputError, parse_problem
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.text.description import understood

MODEL = """\
states: {{x: [-1, 1]}}
inputs: {{u: [-1, 1]}}
parameters: {{m: [{low}, 2], l: [1, 3]}}
dynamics: {{x: '{rate}'}}
target: [x^2 < 0.01]
"""


def model(rate, low=1):
    return MODEL.format(rate=rate, low=low)


@pytest.mark.parametrize("seed", range(30))
def test_the_value_is_that_of_the_text(seed):
    pick = random.Random(seed).choice
    factors = ["m", "l", "m*l", "m*l^2", "(m + 1)", "(m + l)", "(2*m + 2)", "3", "(m*(x + 2))", "(m + x^2)"]
    terms = [
        f"({pick(factors)}*{pick('xu')} - {pick(factors)}*x)/({pick(factors)})^{pick('12')}/{pick(factors)}"
        for _ in "ab"
    ]
    problem = parse_problem(model(rate := " + ".join(terms)))
    x, u, m, length = fmpq(3, 7), fmpq(-2, 5), fmpq(9, 8), fmpq(13, 6)
    values = [x, u, fmpq(0), fmpq(0), m, length, *[fmpq(0)] * problem.variables.room]
    for k, atom in enumerate(problem.atoms, problem.variables.first_atom):
        values[k] = 1 / atom.argument(*values)
    expected = sympy.sympify(rate.replace("^", "**")).subs({"x": "3/7", "u": "-2/5", "m": "9/8", "l": "13/6"})
    (value,) = problem.dynamics
    assert value.numerator(*values) / value.denominator(*values) == fmpq(expected.p, expected.q)


@pytest.mark.parametrize(
    ("rate", "low", "high"),
    [
        ("(u - m*10)/m", -10, -10),
        ("(u - m*l*6)/(m*l^2)", -6, -2),
        ("(u - m*6)/(m + 1)", -4, -3),
        ("(u - (m + l)*10)/(2*m + 2*l)", -5, -5),
        ("(u - m*10)/(m*(1 + x/10))", -10, -10),
    ],
)
def test_a_weight_has_its_true_range(rate, low, high):
    system = system_of(model(rate))
    (mode,), speed = system.modes, float(system.frame.rate)
    middle = float(Series.of(mode.fields[0][0])([[0.0]])[0])
    spread = sum(abs(float(Series.of(channel[0][0])([[0.0]])[0])) for channel in mode.channels)
    assert [speed * (middle - spread), speed * (middle + spread)] == pytest.approx([low, high], abs=0.01)


def test_a_power_that_does_not_cancel_keeps_its_reciprocal():
    assert len(parse_problem(model("x/(l + 2 - m) + u/(l + 2 - m)/(l + 2 - m)")).atoms) == 1


def test_a_pole_that_cancels_is_still_refused():
    with pytest.raises(InputError, match="a denominator vanishes"):
        system_of(model("u - m*x/m", low=-1))


def test_check_gives_the_range_of_a_reciprocal():
    assert "f1 = (m)^(-1)\n    a further uncertain value, in [0.4999, 1]" in understood(system_of(model("u/m")))
