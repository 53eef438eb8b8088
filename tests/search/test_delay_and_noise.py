"""Cells and the filter for a loop with a delay and noise, against a simulation that knows nothing of the proof."""

from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np
import pytest
from flint import fmpq
from helpers import box_points, claim_of, searched, system_of, verified

from roa_cli.core.claims.predictor import Predictor
from roa_cli.core.claims.startup import RunningLink, Startup
from roa_cli.core.guarantee.axes import Point
from roa_cli.core.guarantee.regions import Role
from roa_cli.core.guarantee.routines import Routines
from roa_cli.core.guarantee.surroundings import with_box
from roa_cli.core.guarantee.values import routine
from roa_cli.core.record.verification import check_record
from roa_cli.core.system.blur import law_errors
from roa_cli.core.system.law import Law
from roa_cli.errors import RoaError
from roa_cli.search import hardware
from roa_cli.search.laws import linear
from roa_cli.search.methods import Polytopes
from roa_cli.simulation.ensemble import policy_of

LINE = "states: {x: [-2, 2]}\ninputs: {u: [-1, 1]}\ndisturbances: {d: [-0.02, 0.02]}\n"
FLOW, MAP = "dynamics: {x: x + u + d}\nperiod: 0.04\n", "dynamics: {x: x + 0.04*(x + u + d)}\ntime: discrete\n"
NOISE = "noise: {x: 0.01}\n"
LOOPS = {
    "late and noisy": FLOW + "delay: 0.06\n" + NOISE,
    "noisy": FLOW + NOISE,
    "map": MAP + "delay: 1\n" + NOISE,
    "given": FLOW + "delay: 0.04\ncontroller: {given: {u: -2*x}}\n" + NOISE,
}
GOALS = {"reach": "target: [-0.4 < x < 0.4]", "stay": "goal: stay"}
STICK = """\
states: {x: [-1, 1], v: [-4, 4]}
inputs: {u: [-1, 1]}
dynamics: {x: v, v: 10*sin(x) + 8*u*cos(x)}
goal: stay
period: 0.02
delay: 0.03
noise: {x: 0.002, v: 0.02}
"""
SUBSTEPS = 4


def line(x, u):
    return x + u + 0.02 * np.sign(x)


def stick(x, u):
    return np.c_[x[:, 1], 10 * np.sin(x[:, 0]) + 8 * u[:, 0] * np.cos(x[:, 0])]


def followed(result, field, starts, calls, wish=None):
    """The states after every substep, and the inputs that were sent. First inputs and noise are at extremes."""
    problem, random = result.system.problem, np.random.default_rng(0)
    substeps = 1 if problem.discrete else SUBSTEPS
    h, late = float(problem.period or 0.04) / substeps, round(float(problem.delay / problem.call_time) * substeps)
    noise, bias = np.array(problem.noise[: starts.shape[1]], float), random.integers(-1, 2, starts.shape)
    queue = [random.choice([-1.0, 1.0], (len(starts), 1))] * late
    x, memory, path, sent = starts, result.reset(len(starts)), [starts], []
    for _ in range(calls):
        reading = x + noise * np.where(bias, bias, random.choice([-1, 1], x.shape))
        u, memory = result.safe_step(memory, reading, wish(x)) if wish else result.step(memory, reading)
        queue, sent = queue + [u] * substeps, [*sent, u]
        for _ in range(substeps):
            u = queue.pop(0)
            middle = x if problem.discrete else x + h / 2 * field(x, u)
            path.append(x := x + h * field(middle, u))
    return np.array(path), np.array(sent)


@cache
def on_the_line(loop, goal):
    with mock.patch.object(Polytopes, "applies", return_value=False):  # they have tests of their own
        return searched(LINE + LOOPS[loop] + GOALS[goal], 2)


@pytest.fixture(scope="module")
def balanced():
    return searched(STICK, 5)


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("loop", LOOPS)
def test_inner_states_succeed_and_are_most_of_those_that_can(loop, goal):
    result, grid = verified(on_the_line(loop, goal)), np.linspace(-2, 2, 801)[:, None]
    problem, starts = result.system.problem, grid[result.in_inner(grid)].repeat(4, axis=0)
    # The worst first input takes |x| + 1.02 up by this factor, and beyond 0.98 no input brings the state back.
    growth = 1.04 ** int(problem.delay) if problem.discrete else np.exp(float(problem.delay))
    assert (0.6 if problem.discrete else 0.75) * (2 / growth - 1.02) < np.abs(starts).max() < 2 / growth - 1.02
    path, _ = followed(result, line, starts, 250)
    assert np.abs(path).max() < 1 and (np.abs(path).min(axis=0) < 0.4).all()
    if goal == "reach":
        first = (np.abs(path[:, :, 0]) < 0.4).argmax(axis=0) * (1 if problem.discrete else 0.04 / SUBSTEPS)
        assert (first <= result.arrives_within(starts)).all()


def test_a_start_up_that_ends_deep_in_its_cell_has_a_far_closer_time():
    result = on_the_line("late and noisy", "reach")
    shallow = tuple(replace(basin, ends_deep=False) for basin in result.guarantee.basins)
    loose = result.atlas.run(Routines(replace(result.guarantee, basins=shallow)).time_to_target, np.array([[0.3]]))
    assert result.arrives_within([[0.6]])[0] < loose.item() / 10


def test_a_deadline_is_met_or_the_state_is_not_claimed():
    result = verified(searched(LINE + LOOPS["late and noisy"] + GOALS["reach"] + "\nhorizon: 1", 4))
    grid = np.linspace(-2, 2, 801)[:, None]
    starts = grid[result.in_inner(grid)].repeat(4, axis=0)
    assert np.abs(starts).max() > 0.55
    assert (np.abs(followed(result, line, starts, 25)[0]).min(axis=0) < 0.4).all()


def test_with_a_delay_the_inner_set_is_not_called_invariant():
    late, noisy = on_the_line("late and noisy", "stay"), on_the_line("noisy", "stay")
    assert noisy.invariant and not late.invariant and not late.guarantee.terminal_sets
    assert late.needs_exact_period and late.routines.user_safe_input is None


@pytest.mark.parametrize("wish", [lambda x: x[:, :1] * 0 + 1, lambda x: np.sign(np.sin(7 * x[:, :1] + x[:, 1:]))])
def test_the_filter_loses_no_state(balanced, wish):
    points = box_points([[-1, 1], [-4, 4]], 600)
    assert (inside := balanced.in_inner(points)).mean() > 0.3
    path, _ = followed(balanced, stick, points[inside], 100, wish)
    assert (np.abs(path) < [1, 4]).all()


def test_the_filter_passes_wishes_and_does_not_jump_with_the_noise(balanced):
    _, sent = followed(balanced, stick, np.zeros((40, 2)), 200, lambda x: x[:, :1] * 0 + 0.5)
    assert (sent[2:5] == 0.5).all()
    assert (np.abs(np.diff(sent, axis=0)) > 0.5).sum() / (40 * 4) <= 3  # in a second, by a quarter of the range


def test_the_prediction_is_within_its_blur(balanced):
    claim, points = claim_of(balanced, Predictor), box_points([[-0.7, 0.7], [-2.5, 2.5]], 400)
    random, scales = np.random.default_rng(0), np.array([1, 4])
    pending = random.choice([-1.0, 1.0], (len(points), 2))
    x, read = points, points + [0.002, 0.02] * random.choice([-1, 1], points.shape)
    for k in range(300):
        x = x + 1e-4 * stick(x + 5e-5 * stick(x, u := pending[:, [int(k >= 100)]]), u)
    for known, blur in ((pending, claim.blur), (0 * pending, claim.first_blur)):
        errors = np.abs(balanced.atlas.run(balanced.guarantee.predictor, read / scales, known) - x / scales).max(axis=0)
        assert (errors <= np.array(blur, float)).all() and (errors > np.array(blur, float) / 4).all()


def test_claims_that_ask_too_little_of_the_hardware_are_refused(balanced):
    def faults(kind, change, algebra=False):
        changed = [replace(e, claim=change(e.claim)) if type(e.claim) is kind else e for e in balanced.relaxations]
        return " ".join(
            f for each in check_record(replace(balanced, relaxations=changed), algebra) for f in each.faults
        )

    def halved(blur):
        return tuple(each / 2 for each in blur)

    assert "further off" in faults(Predictor, lambda c: replace(c, first_blur=halved(c.first_blur)), algebra=True)
    assert "no earlier claim" in faults(Startup, lambda c: replace(c, first_blur=halved(c.first_blur)))
    assert "no earlier claim" in faults(RunningLink, lambda c: replace(c, law=replace(c.law, blur=halved(c.law.blur))))
    steeper = tuple(u.scaled(2) for u in balanced.home.law.polynomials)
    assert "home law" in faults(RunningLink, lambda c: replace(c, law=replace(c.law, polynomials=steeper)))


@pytest.mark.parametrize("given", ["", "-2*x - v/(3 + x)", "tanh(3*sin(x)*v) - sat(x^3)", "exp(x)*sqrt(5 + v)"])
def test_a_law_changes_by_no_more_than_its_bound(given):
    system = system_of(STICK + (f"controller: {{given: {{u: {given!r}}}}}" if given else ""))
    law = Law(saturate=True, given=True) if given else linear.lqr(system, 10.0)
    blur, random = (fmpq(1, 50), fmpq(1, 30)), np.random.default_rng(0)
    y, policy = random.uniform(-1, 1, (4000, 2)), policy_of(system, law, compiled=False)
    off = y + np.array(blur, float) * random.choice([-1, 1], y.shape)
    largest, (bound,) = np.abs(policy(off, None) - policy(y, None)).max(), law_errors(system, replace(law, blur=blur))
    assert float(bound) / 8 < largest <= float(bound)


def test_a_given_law_that_jumps_gets_no_cells():
    system = system_of(STICK + "controller: {given: {u: -sign(x + v)}}")
    with pytest.raises(RoaError, match="sign"):
        law_errors(system, Law(saturate=True, given=True, blur=hardware.predictor(system).blur))


def test_the_filter_allows_for_noise_in_the_middle_of_a_period():
    """An error in q moves x out and back within the period, so the end of the path does not show it."""
    system = system_of(
        "states: {x: [-1, 1], p: [-1, 1], q: [-1, 1]}\ninputs: {u: [-1, 1]}\n"
        "dynamics: {x: p + q, p: -20*q, q: 0.001*u}\ngoal: stay\nperiod: 0.1\nnoise: {q: 0.2}"
    )
    assert hardware.predictor(system).path_errors(system, is_first=False)[0] > fmpq(1, 200)


def test_a_level_with_a_box_bounds_that_of_every_state_in_the_box(balanced):
    radii, random = np.array([0.03, 0.1]), np.random.default_rng(0)
    region = balanced.guarantee.running[0].region.keeping(Role.LEVEL)
    plain, boxed = (routine("level", lambda y, r=r: r.level(Point(y)), 2) for r in (region, with_box(region, radii)))
    y = random.uniform(-0.8, 0.8, (300, 2))
    within = [balanced.atlas.run(plain, y + radii * random.uniform(-2, 2, y.shape).clip(-1, 1)) for _ in range(30)]
    centre, worst, bound = balanced.atlas.run(plain, y), np.max(within, axis=0), balanced.atlas.run(boxed, y)
    assert (worst <= bound).all() and np.median((worst - centre) / (bound - centre)) > 0.5
