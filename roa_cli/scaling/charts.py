"""Choosing a chart's degree and approximations: the cheapest whose remainders are small beside the speeds."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.polynomials.chebyshev import Stack
from roa_cli.core.polynomials.exact import degree
from roa_cli.core.problem.reader import unlifted
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.modes import Mode
from roa_cli.core.system.normal_form import System
from roa_cli.errors import InputError, RoaError
from roa_cli.scaling.approximations import Chooser, piece_weight
from roa_cli.simulation import sampling
from roa_cli.simulation.plant import plant_of

# By the number of states: the share of each state's speed that its remainder may be, and the degrees to try. More
# states make a high degree dearer, and leave a wider gap anyway.
TOLERANCES = {1: 0.001, 2: 0.002, 3: 0.008, 4: 0.01}
TOLERANCE = 0.03
FINE, FINE_DEGREES = 0.0005, (3, 5, 7)  # for a system whose region is small: it is sensitive
FINE_STATES = (4, 5)  # with fewer those degrees are tried anyway, and with more they are too dear
DEGREES = {1: (3, 5, 7, 9, 13), 2: (3, 5, 7, 9, 11), 3: (3, 5, 7), 4: (3, 5), 5: (3, 5)}
CHEAP_DEGREE = 5  # above it, clearing is tried even if the divisions are followed closely enough
MOST_MODES = 12
MOST_CUT_FUNCTIONS = 16  # with more, as in a neural network, cutting them gives far more modes than that, and slowly


@lru_cache(maxsize=64)
def fitted(system: System, chart: Chart, fine: bool = False) -> Chart:
    """The chart with approximations and a degree, at most its own if it has one. Raises InputError."""
    problem = unlifted(system.problem) if chart.plain else system.problem
    if all(atom.switches for atom in problem.atoms):
        return chart
    tolerance, best, fault = _tolerance(system, fine), (np.inf, chart), ""
    for highest, pieces in _options(len(problem.states), fine):
        if 0 < chart.degree < highest:
            continue
        if pieces > 1 and sum(not atom.switches for atom in problem.atoms) > MOST_CUT_FUNCTIONS:
            break
        if pieces > 1 and best[0] <= _not_worth_pieces(system):
            break
        if pieces > 1 and _worst_function(best[1]) < tolerance / 2:  # the products are at fault, and pieces do not help
            break
        try:
            candidate, modes = _built(system, replace(chart, degree=highest), pieces, tolerance)
        except InputError:
            if pieces == 1:
                raise
            continue
        except RoaError as error:
            fault = str(error)
            continue
        error_share = roughness(system.in_chart(candidate))
        if error_share < best[0] / 2 and (pieces == 1 or modes <= MOST_MODES):
            best = error_share, candidate
        if best[0] <= tolerance:
            break
    if np.isinf(best[0]):
        system.problem.places["dynamics"].fail(f"{fault}. Narrow the ranges, so that it keeps away from its poles.")
    return best[1]


def main(system: System) -> Chart:
    """All of X in the frame's own variables. Raises InputError."""
    clearable = plant_of(system).loop.clearable(system.problem, whole=True)
    return (clearable and _smoother(system, Chart(), False)) or fitted(system, Chart())


def local(system: System, chart: Chart, fine: bool = False) -> Chart | None:
    """For a chart that the search can do without."""
    if plant_of(system).loop.clearable(unlifted(system.problem), whole=False):
        return _smoother(system, chart, fine)
    with suppress(InputError):
        return fitted(system, chart, fine)
    return None


def _smoother(system: System, chart: Chart, fine: bool) -> Chart | None:
    """Cleared of its divisions, if they make it rough or need a higher degree."""
    best, least, tolerance = None, np.inf, _tolerance(system, fine)
    for each in (chart, replace(chart, cleared=True)):
        if least > tolerance or (chart.plain and best and best.degree > CHEAP_DEGREE):
            with suppress(InputError):
                candidate = fitted(system, each, fine)
                error_share = roughness(system.in_chart(candidate))
                cheaper = best and error_share <= tolerance and candidate.degree < best.degree
                if cheaper or (error_share < least / 2 and least > tolerance):
                    best, least = candidate, error_share
    return best


@lru_cache(maxsize=4)
def straight_in_inputs(system: System, chart: Chart) -> Chart:
    """The chart with each function of an input as a straight line, for a law whose powers have too high a degree."""
    if chart.approximations and not system.problem.affine and len(system.in_chart(chart).modes) == 1:
        with suppress(RoaError):
            return _built(system, replace(chart, approximations=()), 1, _tolerance(system, False), straight=True)[0]
    return chart


def with_values(system: System, chart: Chart, scaled: Floats) -> Chart:
    """The chart with the uncertain values fixed at -1, 0 or 1 in their ranges."""
    values = tuple(
        d.middle + int(side) * d.half_width for d, side in zip(system.problem.uncertain, scaled, strict=True)
    )
    if values and chart.cleared:
        with suppress(InputError):  # with these values the denominator may come nearer to 0 than can be cleared
            return fitted(system, Chart(chart.plain, values=values, cleared=True))
    return fitted(system, Chart(chart.plain, values=values)) if values else chart


@lru_cache(maxsize=64)
def roughness(system: System) -> float:
    """The largest remainder, as a share of the root mean square of that variable's speed under extreme inputs.

    That of a narrow piece counts for less.
    """
    z, shape, worst = _sample(system), system.chart.ellipsoid, 0.0
    back = shape.floats[1].T if shape else np.eye(z.shape[1])  # remainders lie along the states
    given = _given_modes(system)
    modes = (*system.modes, *given)
    inside = [_within(system, mode, z) for mode in modes]
    squares = (
        ((Stack(f)(z[own]) @ back) ** 2).sum(axis=0)
        for m, own in zip(system.modes, inside, strict=False)
        for f in m.fields
    )
    speeds = np.sqrt(sum(squares, np.zeros(z.shape[1])) / len(z)) + 1e-12
    for mode, own in zip(modes, inside, strict=True):
        errors = [np.abs(Stack(field)(z) @ back).max(axis=0) for field in mode.remainders]
        shares = [0.0, *((error / speeds).max() for error in errors), *(float(law.error) for law in mode.given)]
        worst = max(worst, max(shares) * piece_weight((own.sum() + 1) / len(z)))
    return worst


def has_narrow_piece(system: System) -> bool:
    """Whether `roughness` counts some remainder for less than it is."""
    z, given = _sample(system), _given_modes(system)
    return any(piece_weight((_within(system, mode, z).sum() + 1) / len(z)) < 1 for mode in (*system.modes, *given))


def _given_modes(system: System) -> tuple[Mode, ...]:
    """If the user's law has polynomials to follow it."""
    return system.given_modes if system.problem.controller.given and not system.problem.has_opaque_law else ()


def _sample(system: System) -> Floats:
    """Points of X within the chart, in its variables."""
    plant, shape = plant_of(system), system.chart.ellipsoid
    sample = sampling.ellipsoid_sample(plant, shape, 512) if shape else sampling.state_sample(plant, 512, timed=True)
    return system.variables_at(sample.points)


def _within(system: System, mode: Mode, z: Floats) -> Booleans:
    return Stack([*mode.guards, system.domain.ring.constant(1)])(z).min(axis=1) >= 0


def _tolerance(system: System, fine: bool) -> float:
    states = len(system.problem.own_states if fine else system.problem.states)
    return FINE if fine and states >= 4 else TOLERANCES.get(states, TOLERANCE)


def _not_worth_pieces(system: System) -> float:
    """Pieces multiply the inequalities. Under a period they also blur a held input's lag, which no polynomial follows
    across their seams, and bounds on them are slow to find."""
    is_held_and_dear = system.problem.period and system.problem.inputs and len(system.problem.states) > 2
    return TOLERANCE if is_held_and_dear else _tolerance(system, False)


def _worst_function(chart: Chart) -> float:
    """The largest remainder of a function, as a share of its swing. Infinite if there is none."""
    parts = (each for _, own in chart.approximations for each in own if any(each.coefficients[1:]))
    return max((float(each.remainder / sum(map(abs, each.coefficients[1:]))) for each in parts), default=np.inf)


def _options(states: int, fine: bool) -> Iterator[tuple[int, int]]:
    """Degrees, each with the most pieces of a function."""
    degrees = FINE_DEGREES if fine and states in FINE_STATES else DEGREES.get(states, (3,))
    yield from ((highest, 1) for highest in degrees)
    if states <= 4:
        yield from ((highest, pieces) for pieces in (2, 3, 5) for highest in degrees[1:3])


def _built(system: System, chart: Chart, pieces: int, tolerance: float, straight: bool = False) -> tuple[Chart, int]:
    """The chart with the approximations that building its system asks for, and its number of modes."""
    plant, draft = plant_of(system), System(system.problem, system.frame, chart)

    def inside(points: Floats) -> Booleans:
        return np.ones(len(points), bool) if chart.ellipsoid or draft.domain.arcs else plant.in_state_set(points)

    if not (chart.plain or chart.cleared):  # what is polynomial already stays exact
        exact = [
            draft.denominator,
            *(p.numerator for p in system.problem.dynamics if not draft.box.has_atoms(p.numerator)),
        ]
        chart = replace(chart, degree=max(chart.degree, *map(degree, exact)))
    chooser = Chooser(
        draft.box.domain.variables, chart.degree, pieces, tolerance / 2, inside, len(system.problem.inputs), straight
    )
    draft = System(system.problem, system.frame, chart, chooser)
    modes = len(draft.given_modes if system.problem.controller.given else draft.modes)
    assert draft.modes and draft.state_set and draft.state_cover and None not in (draft.target, draft.target_cover)
    return replace(chart, approximations=tuple(chooser.chosen.items())), modes
