"""Scales at which floating point could change the answer: huge ranges, far origins, bounds and stiffness."""

import json
from fractions import Fraction

import numpy as np
import pytest
from helpers import evaluations, roa, searched, solved, verified

LOW = "\nouter: {order: 3, beta: 1}\ninner: {order: 3, beta: 0.01}"


def test_a_given_law_is_evaluated_and_exported_as_written():
    text = "states: {x: [-1000, 1000]}\ninputs: {u: [-1, 1]}\ndynamics: {x: u}\ntarget: [-100 < x < 100]\n"
    result = solved(text + "controller: {given: {u: -x - 0.3*x^7}}" + LOW)
    x = np.array([[0.02], [-1e-9], [0.7], [-0.85], [3], [-999]])
    for name, (_, _, u) in evaluations(result, x).items():
        assert np.allclose(u, np.clip(-x - 0.3 * x**7, -1, 1), rtol=1e-14, atol=0), name
    assert "u = -x - 0.3*x^7" in roa("show", "exported.h5").stdout
    (mode,) = result.system.given_modes  # what the proofs are about, in x/1000
    terms = {int(power): Fraction(str(c)) for (power, *_), c in mode.given[0].polynomial.to_dict().items()}
    assert terms == {1: -1000, 7: -3 * 10**20}


def test_an_input_with_a_rate_limit_may_sit_at_its_bound():
    text = "states: {x: [-1, 1]}\ninputs: {u: {range: [-1, 1], rate: 5}}\ndynamics: {x: u^3 + u}\n"
    result = solved(text + "target: {center: {x: 0}, radius: 0.1}\ncontroller: {given: {u_rate: -x - u}}" + LOW)
    for name, (_, outer, _) in evaluations(result, [[0.5, -1], [-0.5, 1], [0.5, -1.001]]).items():
        assert outer.tolist() == [True, True, False], name


def test_every_float_near_1e12_is_on_the_safe_side():
    """The range holds about 160 floats, and its centre is none of them."""
    centre = Fraction("1000000000000.00007")
    result = solved("""states: {p: [1e12 + 0.00007 - 0.01, 1e12 + 0.00007 + 0.01]}
define: {x: 100*(p - 1e12 - 0.00007)}
dynamics: {p: (x^3 - x/4)/100}
target: [-0.1 < x < 0.1]
outer: {order: 20, beta: 0.3}
inner: {order: 20, beta: 0.01}""")
    p = 1e12 + np.spacing(1e12) * np.arange(-100, 101)[:, None]
    x = np.array([float(100 * (Fraction(each) - centre)) for each in p[:, 0]])
    proved = (np.abs(x) < 0.1) | ((np.abs(x) < 1) & (result.links[0][0].level(x[:, None]) < 0))
    for name, (inner, outer, _) in evaluations(verified(result), p).items():
        assert (inner == proved).all() and inner.sum() > 60, name
        assert (inner <= (np.abs(x) < 0.5)).all() and outer[np.abs(x) < 0.5].all(), name


def test_a_stiff_system_is_simulated_to_its_end():
    text = "states: {x: [-1, 1], y: [-1, 1]}\ndynamics: {x: 4*x^3 - x, y: 20000*(x - y)}\n"
    result = verified(searched(text + "target: {center: {x: 0, y: 0}, radius: 0.1}" + LOW))
    assert result.volumes["closed_loop"].value == pytest.approx(2, rel=0.1)  # the region is |x| < 0.5
    done = roa("simulate", "r.h5", "--state", "0.45,-0.9", "--state", "0.55,0", "--json")
    arriving, leaving = json.loads(done.stdout)["trajectories"]
    assert arriving["time"] == pytest.approx(np.log((200 - 4) / (1 / 0.45**2 - 4)) / 2, rel=1e-3)
    assert leaving["outcome"] == "left the state set"
