"""Each kind of system and controller, end to end, against hand-written dynamics and closed forms."""

import numpy as np
import pytest
from helpers import CUBIC, PENDULUM, PLANT, assert_sound, box_points, in_box, integrator_field, solved, verified, within

from roa_cli.text.summary import summarise

LOW = "outer: {order: 4, beta: 1}\ninner: {order: 4, beta: 0.01}\n"


def proved(text, solver="sampled"):
    return verified(solved(text, solver))


def test_double_integrator(integrator):
    assert_sound(integrator, integrator_field, within(1.2), within(0.1), [[-1.2, 1.2]] * 2)
    assert 2.5 < integrator.volumes["inner"].value < integrator.volumes["closed_loop"].value < 3.02


def test_one_state_brackets_the_known_region():
    result, x = proved(CUBIC), np.linspace(-1, 1, 4001)[:, None]
    assert 0.45 < np.abs(x[result.in_inner(x)]).max() < 0.5 <= np.abs(x[result.in_outer(x)]).max() < 0.53
    assert result.controller(x).shape == (4001, 0)


def test_units_and_origin_do_not_change_the_sets(integrator):
    result = proved("""
        states: [p, v]
        inputs: [force]
        u_bar: 40
        define: {x1: (p + 7e5)/1e4, x2: v*1e4}
        dynamics: {p: 1e4*500*(x2 + 0.1*x1^3), v: 1e-4*500*0.3*(force/20 - 1)}
        constraints: [x1^2 + x2^2 < 1.44]
        target: {center: {p: -7e5, v: 0}, radius: {p: 1e3, v: 1e-5}}
        outer: {order: [3, 4], beta: 500}
        controller: {order: 4, degree: 4, beta: 500}
        inner: {order: 5, beta: [50, 5]}""")
    x = box_points([[-1.2, 1.2]] * 2, 5000)
    moved = x * [1e4, 1e-4] - [7e5, 0]
    assert (result.in_inner(moved) != integrator.in_inner(x)).mean() < 1e-3
    assert (result.in_outer(moved) != integrator.in_outer(x)).mean() < 1e-3
    assert np.allclose(result.controller(moved) / 20 - 1, integrator.controller(x), atol=1e-2)


@pytest.mark.parametrize("solver", ["sampled", "qics"])
def test_an_angle_with_a_given_controller(solver):
    result = proved(PENDULUM, solver)

    def field(x, u):
        return np.c_[x[:, 1], 19.62 * np.sin(x[:, 0]) - 0.4 * x[:, 1] + 4 * u[:, 0]]

    def target(x):
        return (2 - 2 * np.cos(x[:, 0])) / 0.09 + x[:, 1] ** 2 / 0.36 < 1

    assert_sound(result, field, lambda x: np.abs(x[:, 1]) < 8, target, [[-7, 7], [-8, 8]], 0.005, 1500)
    assert result.volumes["inner"].value > 8 and result.volumes["state"].value == pytest.approx(32 * np.pi)
    assert result.controller([[0.1, 0.2], [1, 1]])[:, 0] == pytest.approx([-12 * np.sin(0.1) - 0.4, -3])


@pytest.mark.parametrize("solver", ["sampled", "qics"])
def test_a_ranged_angle_brackets_the_known_region(solver):
    text = "states: {a: [-4, 4]}\ndynamics: {a: -sin(a)/(2 + cos(a))}\ntarget: [-0.3 < a < 0.3]\n"
    result, x = (
        proved(text + "outer: {order: 6, beta: 0.5}\ninner: {order: 6, beta: 0.01}", solver),
        np.linspace(-5, 5, 2001)[:, None],
    )
    assert 2.8 < np.abs(x[result.in_inner(x)]).max() < np.pi <= np.abs(x[result.in_outer(x)]).max() < 3.5


@pytest.mark.parametrize("solver", ["sampled", "cvxopt"])
def test_a_hole_shadows_the_states_behind_it(solver):
    text = "states: [x, y]\ndynamics: {x: -x, y: -y}\nconstraints: [x^2 + y^2 < 1, (x - 0.5)^2 + y^2 > 0.04]\n"
    result = proved(text + "target: [x^2 + y^2 < 0.04]\n" + LOW, solver)

    def inside(x):
        return within(1)(x) & ~within(0.2)(x - [0.5, 0])

    assert_sound(result, lambda x, u: -x, inside, within(0.2), [[-1, 1]] * 2, 0.01)
    assert result.in_inner([[-0.3, 0], [0.85, 0], [0.5, 0]]).tolist() == [True, False, False]


@pytest.mark.parametrize("inputs", [2, 3])
def test_several_clipped_inputs_with_uneven_bounds(inputs):
    names = "abc"[:inputs]
    result = proved(f"""
        states: {{x: [-1, 1]}}
        inputs: {{{", ".join(f"{u}: [-0.1, 0.2]" for u in names)}}}
        dynamics: {{x: x + {" + ".join(names)}}}
        target: [-0.05 < x < 0.05]
        controller: {{given: {{{", ".join(f"{u}: -2*x" for u in names)}}}}}
        outer: {{order: 10, beta: 1}}
        inner: {{order: 6, beta: 0.01, grow: 2}}""")
    x = np.linspace(-1, 1, 2001)[:, None]
    inner, outer, low, high = x[result.in_inner(x)], x[result.in_outer(x)], -0.2 * inputs, 0.1 * inputs
    assert outer.min() <= low + 1e-3 and low < inner.min() < 0.8 * low
    assert outer.max() >= high - 1e-3 and high > inner.max() > 0.8 * high


def test_a_non_affine_input_becomes_a_state():
    result = proved("""
        states: {x: [-1, 1]}
        inputs: {u: {range: [-1, 1], rate: 2}}
        dynamics: {x: x + u + u^3}
        target: {center: {x: 0, u: 0}, radius: 0.2}
        controller: {given: {u_rate: -8*x - 5*u}}
        outer: {order: 4, beta: 1}
        inner: {order: 3, beta: 0.01, grow: 1}""")
    box = [[-1, 1]] * 2
    assert_sound(result, lambda x, u: np.c_[x.sum(axis=1) + x[:, 1] ** 3, u], in_box(box), within(0.2), box, 0.01)
    assert result.volumes["inner"].value > 0.8


@pytest.mark.parametrize(
    "options", ["saturate: true", "method: exact", "l1: 0.05", "l1: 0.05, saturate: true", "monomials: [x1, x2, x2^3]"]
)
def test_kinds_of_controller(options):
    result = proved(f"{PLANT}{LOW}controller: {{order: 4, degree: 3, beta: 1, {options}}}")
    assert_sound(result, integrator_field, within(1.2), within(0.1), [[-1.2, 1.2]] * 2)
    formula = summarise(result)["controller"]["u"]
    assert result.home.law.saturate == ("saturate" in options or "exact" in options)
    if "l1" in options:
        assert formula.count(" ") // 2 + 1 < 6
    if "monomials" in options:
        assert "x1^" not in formula and "x1*" not in formula and "x2^3" in formula
    x = box_points([[-0.8, 0.8]] * 2, 50)
    printed = eval(formula.replace("^", "**"), {"x1": x[:, 0], "x2": x[:, 1]})
    assert np.allclose(np.clip(printed, -1, 1), result.controller(x)[:, 0], atol=1e-4)


def test_a_singular_moment_matrix_still_gives_a_bounded_controller():
    result = proved(PLANT + LOW + "controller: {order: 9, degree: 3, beta: 300}")
    x = box_points([[-0.84, 0.84]] * 2, 2000)
    assert np.abs(result.home.law.polynomials[0](x / 1.2)).max() <= 1
