"""Equilibria and what linearising about them gives: simple feedback laws and a quadratic Lyapunov function."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from roa_cli.arrays import Floats
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import Exact, combination, rational, remainder, ring
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.simulation import ensemble
from roa_cli.simulation.loops import Function
from roa_cli.simulation.plant import Plant, plant_of

STILL_DECAY = 1e-4  # LQR needs a state that it cannot steer to decay; at this rate its law still follows that state
LEAST_DECAY = 1e-6
SECANT = 0.7  # of an input's half range: the step over which one that is not affine is linearised


def closed_loop(system: System, law: Law, d: Floats | None = None) -> Function:
    """With the uncertain values at `d` or else at their middles, and any clock stopped."""
    plant, policy = plant_of(system), ensemble.policy_of(system, law)
    return lambda y: plant.timeless_velocity(y, policy(y, np.arange(len(y))), d)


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
            step = np.linalg.lstsq(np.nan_to_num(jacobian(function, point)), value, rcond=1e-10)[0]
            point = point - step / max(1.0, 4 * np.abs(step).max())
    return None


@lru_cache(maxsize=8)
def trim(plant: Plant) -> tuple[Floats, Floats] | None:
    """A state of the target, or of X if the goal is to stay, and admissible inputs that keep it there."""
    return rest_near(plant, plant.target_middle, plant.target_radii)


def rest_near(plant: Plant, near: Floats, radii: Floats, kept: Sequence[int] = ()) -> tuple[Floats, Floats] | None:
    """The same from any start, with this much room along each state. The states that are `kept` stay as they are."""
    n, m, widths = plant.states, plant.inputs, radii.copy()
    start = np.r_[near, np.zeros(m)]
    start[plant.own_states : n], widths[plant.own_states :] = 0, widths.max()  # of any clock
    units = np.r_[widths / widths.max(), np.full(m, 100 / widths.min())]  # inputs move first, then the freest states
    units[list(kept)] = 0

    def field(moves: Floats) -> Floats:
        points = start + units * moves
        return plant.timeless_velocity(points[:, :n], points[:, n:])

    if (move := root_near(field, np.zeros(n + m))) is None:
        return None
    point = start + units * move
    state, inputs = np.split(np.where(np.abs(point) < 1e-10, 0.0, point), [n])
    return (state, inputs) if plant.is_wanted(state[None])[0] and (np.abs(inputs) < 1).all() else None


@lru_cache(maxsize=8)
def still_states(plant: Plant) -> list[int]:
    """Those that never move. Each is a parameter that the controller sees."""
    random = np.random.default_rng(0)
    y, u, d = (random.uniform(-1, 1, (256, count)) for count in (plant.states, plant.inputs, plant.uncertain))
    with np.errstate(all="ignore"):
        return np.flatnonzero((np.abs(plant.velocity(y, u, d)) < 1e-14).all(axis=0)).tolist()


def moving_states(plant: Plant) -> list[int]:
    return [i for i in range(plant.states) if i not in still_states(plant)]


def linearised(plant: Plant, state: Floats, inputs: Floats) -> tuple[Floats, Floats]:
    """The velocity's derivatives by the state and by the inputs. A wide step averages over dry friction."""
    step = plant.target_radii.min() if plant.jumps else 1e-5
    a = jacobian(lambda y: plant.timeless_velocity(y, np.tile(inputs, (len(y), 1))), state, step)
    a[still_states(plant), still_states(plant)] = -STILL_DECAY
    return a, jacobian(
        lambda u: plant.timeless_velocity(np.tile(state, (len(u), 1)), u),
        inputs,
        1e-5 if plant.problem.affine else SECANT,
    )


def offsets(system: System, point: Floats) -> tuple[list[Exact], list[Exact]]:
    """In a law's variables: y - point to first order, and for each arc what its square lacks of the squared chord."""
    variables = ring(system.domain.variables)
    first = [variables.gen(i) - rational(value) for i, value in enumerate(point)]
    second = [variables.constant(0)] * len(point)
    for arc in system.domain.arcs:
        sine, cosine = arc.sine_and_cosine(variables)
        phase, half = arc.half_angle * point[arc.sine], rational(arc.half_angle)
        s, c = (rational(round(float(f(phase)), 14)) for f in (np.sin, np.cos))
        first[arc.sine] = (sine * c - cosine * s) / half
        second[arc.sine] = ((1 - cosine * c - sine * s) / half) ** 2
    return first, second


def lqr_gains(
    plant: Plant, input_cost: float, sizes: Floats | None = None, rest: tuple[Floats, Floats] | None = None
) -> tuple[Floats, Floats, Floats] | None:
    """A state and inputs at rest, by default the trim, and the gains of inputs + gains (y - state).

    Each state is weighted by 1 / size^2.
    """
    if (rest := rest or trim(plant)) is None:
        return None
    weights = np.eye(plant.states) / (1 if sizes is None else sizes**2)
    regulator = plant.loop.lqr(*linearised(plant, *rest), weights, input_cost)
    return (*rest, -regulator[0]) if regulator else None


def is_steadied(plant: Plant) -> bool:
    """Whether LQR makes every mode decay. Rounding can give it a solution even where a mode is out of its reach."""
    if (design := lqr_gains(plant, 1.0)) is None:
        return False
    (a, b), own = linearised(plant, *design[:2]), slice(plant.own_states)
    return bool(plant.loop.growth(np.linalg.eigvals((a + b @ design[2])[own, own])).max() < -LEAST_DECAY)


def lqr(system: System, input_cost: float, sizes: Floats | None = None) -> Law | None:
    """That law, clipped."""
    design = lqr_gains(plant_of(system), input_cost, sizes)
    return linear_law(system, *design) if design else None


def linear_law(system: System, state: Floats, inputs: Floats, gains: Floats) -> Law:
    """inputs + gains (y - state), clipped."""
    gains = np.where(np.abs(gains) < 1e-7 * np.abs(gains).max(), 0, gains)  # rounding errors would hide symmetries
    errors = offsets(system, state)[0]
    laws = (rational(u) + combination(row, errors) for u, row in zip(inputs, gains, strict=True))
    return Law(tuple(map(Series.of, laws)), saturate=True)


def constant(system: System, inputs: Floats) -> Law:
    return Law(tuple(Series(np.zeros((1, system.domain.variables), int), np.array([float(u)])) for u in inputs), True)


def lyapunov_matrix(plant: Plant, field: Function, point: Floats) -> Floats | None:
    """P, with (y - point)' P (y - point) falling along the linearised field, if that is stable."""
    matrix = plant.loop.lyapunov(np.nan_to_num(jacobian(field, point)))
    return None if matrix is None else matrix / np.abs(matrix).max()


def lyapunov(system: System, field: Function, point: Floats) -> Exact | None:
    """A function in the chart's variables that is near that quadratic form."""
    if (matrix := lyapunov_matrix(plant_of(system), field, point)) is None:
        return None
    first, second = offsets(system, point)
    total = first[0] * 0
    for (i, j), value in np.ndenumerate(np.round(matrix, 9)):
        total += rational(value) * (first[i] * first[j] + (second[i] if i == j else 0))
    return system.from_ambient(remainder(total, system.domain.circles))


def change(system: System, function: Function, y: Floats, velocity: Floats) -> Floats:
    """The rate of change, or the step, of a function of the chart's variables at these points and velocities."""
    return plant_of(system).loop.change(lambda y: function(system.variables_at(y)), y, velocity)
