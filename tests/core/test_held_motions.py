"""The motions that a link is proved for, and the bounds behind them, against inputs that are really held."""

import numpy as np
import pytest
from flint import fmpq
from helpers import box_points, system_of

from roa_cli.core.loops.held import HeldLoop
from roa_cli.core.polynomials.bernstein import largest_ratio
from roa_cli.core.polynomials.bounds import largest_on_piece, size
from roa_cli.core.polynomials.chebyshev import Series, Stack
from roa_cli.core.polynomials.domain import Domain
from roa_cli.core.polynomials.exact import ring
from roa_cli.core.system.chart import Chart, Ellipsoid
from roa_cli.scaling import charts
from roa_cli.search.guessing.chart_states import in_chart
from roa_cli.search.laws import linear
from roa_cli.simulation.plant import plant_of

PLANE = "states: {x: [-1, 1], v: [-2, 2]}\ngoal: stay\nperiod: 0.04\n"
ONE, TWO = "inputs: {u: [-1, 1]}\n", "inputs: {u: [-1, 1], w: [-1, 1]}\n"
PROBLEMS = {
    "a fraction": ONE + "dynamics: {x: v, v: (sin(x) + 6*u*cos(x))/(2 + x^2)}",
    "an uncertain gain": ONE + "disturbances: {d: [-0.5, 0.5]}\ndynamics: {x: v, v: x^3 + (3 + d)*u}",
    "pieces": ONE + "dynamics: {x: v, v: 3*u - 0.3*sign(v) + sat(2*x)}",
    "coupled inputs": TWO + "dynamics: {x: v + 2*u + w*(1 + x/2), v: x*v + 4*w - 2*u}",
}
TILTED = Ellipsoid((fmpq(0), fmpq(0)), ((fmpq(1), fmpq(1, 3)), (fmpq(-1, 2), fmpq(3, 4))))


def furthest(motion, z, directions):
    """How far its velocities, times the denominator, reach in each direction. -inf where it does not apply."""

    def reach(guards, field):
        applies = Stack([*guards, field[0] * 0 + 1])(z).min(axis=1) >= -1e-12
        return np.where(applies, np.vecdot(Stack(field)(z), directions), -np.inf)

    terms = (np.max([reach(guards, field) for _, guards, field in term.options], axis=0) for term in motion.terms)
    return sum(terms, reach(motion.guards, motion.field))


@pytest.mark.parametrize("shape", [None, TILTED], ids=["whole", "ellipsoid"])
@pytest.mark.parametrize("text", PROBLEMS.values(), ids=PROBLEMS)
def test_they_hold_every_velocity_within_a_period(text, shape):
    whole, random = system_of(PLANE + text), np.random.default_rng(0)
    system, plant = whole.in_chart(charts.fitted(whole, Chart(True, shape))), plant_of(whole)
    law, y = linear.lqr(system, 0.2), random.uniform(-1, 1, (3000, 2))
    motions, step = HeldLoop(system).motions(law), float(whole.period) / 40
    held, d = Stack(law.polynomials)(y).clip(-1, 1), random.choice([-1, 1], (len(y), plant.uncertain))
    to_chart, kept = shape.floats[2].T if shape else np.eye(2), in_chart(system, y)
    for k in range(1, 41):
        y = y + step * plant.velocity(y + step / 2 * plant.velocity(y, held, d), held, d)
        kept &= plant.in_state_set(y) & in_chart(system, y)
        if k % 10 == 0:
            z, directions = system.variables_at(y), random.standard_normal(y.shape)
            true = np.vecdot(plant.velocity(y, held, d) @ to_chart, directions) * Series.of(system.denominator)(z)
            assert (true <= np.max([furthest(each, z, directions) for each in motions], axis=0) + 1e-9)[kept].all()
    assert kept.sum() > 1000 and 0.2 < (np.abs(held) == 1).mean() < 0.9


def test_an_input_that_is_far_past_its_limit_has_no_error():
    system = system_of(PLANE + PROBLEMS["coupled inputs"])
    law, y = linear.linear_law(system, np.zeros(2), np.zeros(2), -3 * np.eye(2)), box_points([[-1, 1]] * 2, 500)
    y = y[np.abs(y).min(axis=1) > 0.7]
    directions = np.random.default_rng(1).standard_normal(y.shape)
    true = np.vecdot(plant_of(system).velocity(y, np.sign(Stack(law.polynomials)(y))), directions)
    allowed = np.max([furthest(each, y, directions) for each in HeldLoop(system).motions(law)], axis=0)
    assert len(y) > 20 and np.allclose(allowed, true)


def random_polynomial(variables, random):
    terms = {tuple(random.integers(0, 3, variables).tolist()): fmpq(int(random.integers(-9, 10)), 7) for _ in range(8)}
    return ring(variables).from_dict(terms)


@pytest.mark.parametrize("seed", range(6))
def test_a_quotient_is_bounded_closely_on_a_box(seed):
    random = np.random.default_rng(seed)
    above, below = random_polynomial(3, random), random_polynomial(3, random)
    below += 2 * size(below)
    z = np.sin(np.pi / 2 * random.uniform(-1, 1, (20000, 3)))
    largest = np.abs(Series.of(above)(z) / Series.of(below)(z)).max()
    assert largest <= float(largest_ratio(above, below, Domain(((0,), (1,), (2,))))) < 1.3 * largest


def test_a_quotient_is_bounded_on_an_arc_and_not_across_a_pole():
    system = system_of("states: {x: [-2, 2]}\ndynamics: {x: sin(x)}\ngoal: stay")
    sine, cosine = system.domain.arcs[0].sine_and_cosine(system.domain.ring)
    assert 3**-0.5 <= float(largest_ratio(sine, 2 + cosine, system.domain)) * 1.01 < 0.7  # the peak is just beyond 2
    assert largest_ratio(sine, cosine, system.domain) is None


@pytest.mark.parametrize("seed", range(6))
def test_a_bound_on_a_piece_holds_there_and_needs_no_more(seed):
    random, (a, b, c) = np.random.default_rng(seed), ring(3).gens()
    polynomial, guards = random_polynomial(3, random) - 20 * a, [4 * a - 1, (b + 1) * (fmpq(1, 3) - b), a + b - c]
    z = random.uniform(-1, 1, (20000, 3))
    values = Series.of(polynomial)(z)
    assert values[Stack(guards)(z).min(axis=1) >= 0].max() <= float(largest_on_piece(polynomial, guards)) < values.max()
