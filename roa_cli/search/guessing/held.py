"""What a link needs where the inputs are held for a period: its timers, and the inputs that may be acting."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from flint import fmpq

from roa_cli.arrays import Floats
from roa_cli.core.claims import regions
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.handover import Timer, require_handover
from roa_cli.core.claims.link import Link
from roa_cli.core.loops.choice import loop_of
from roa_cli.core.loops.held import HeldLoop
from roa_cli.core.polynomials.averages import mean_square
from roa_cli.core.polynomials.chebyshev import Series, Stack
from roa_cli.core.polynomials.exact import Exact, rational
from roa_cli.core.proof.program import Affine, Measure, Program
from roa_cli.core.system.bands import Band
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.runtime.atlas import Cells
from roa_cli.search.guessing.chart_states import ChartStates
from roa_cli.search.laws import linear
from roa_cli.search.proving import symmetries
from roa_cli.search.proving.prover import Prover
from roa_cli.simulation import ensemble
from roa_cli.simulation.plant import corners, plant_of

SAMPLES = 2000  # of each kind, for the timer's objective
STEPS = 120  # of the paths along which they are taken
ELSEWHERE = 1e-4  # the weight of the chart beside that of the earlier cells; it keeps the timer moderate
MARGIN = 1e-3  # on the timer's inequalities, which have no repair
WORST_LAG = fmpq(1, 3)  # of a steep law's usual size: with a larger error, too little is known of the input
FINE_TIMER_STATES = (
    2  # up to which a timer is of a higher order than its cell; beyond, that triples the cost for 3% more
)
REST_BITS = 30
WELL_WITHIN = 0.5  # of an ellipsoid's radius


@lru_cache(maxsize=256)
def provable(system: System, law: Law, supports: tuple[Chart, ...] = ()) -> Law | None:
    """The law as a link in this chart should state it. None if too little is known of the input under it.

    `supports` are the charts of the cells that the link may rest on.
    """
    rest, forms = linear.trim(plant_of(system)), [law]
    if rest and (law.degree or law.given) and _is_pushed_out(system, law, *rest, supports):
        point = np.r_[system.ambient(rest[0][None])[0], rest[1]]
        forms.insert(0, replace(law, rest=tuple(fmpq(round(value * 2**REST_BITS), 2**REST_BITS) for value in point)))
    return next((form for form in forms if _is_known(system, form)), None)


def _is_known(system: System, law: Law) -> bool:
    lags = (each for _, _, laws in _loop(system).sampled_laws(law) for each in _lags(system, law, laws))
    return all(error < 1 or error**2 < WORST_LAG**2 * mean_square(u, system.domain) for u, error in lags)


def largest_lag(system: System, law: Law) -> float:
    pieces = _loop(system).sampled_laws(law)
    return max(float(each.error) for _, _, laws in pieces for each in _loop(system).constant_lags(laws))


def _is_pushed_out(system: System, law: Law, y: Floats, u: Floats, supports: Sequence[Chart]) -> bool:
    """Whether a steady error as large as the lag's constant bound would move this equilibrium out of the target, and
    far out in each ellipsoid that supports the link.

    Only then is a bound that shrinks worth its further inequalities, which make a link two or three times as dear.
    With several inputs it is eight times, so there any such ellipsoid will do.
    """
    plant, pieces = plant_of(system), _loop(system).sampled_laws(law)
    errors = np.max(
        [[float(each.error) for each in _loop(system).constant_lags(laws)] for _, _, laws in pieces], axis=0
    )
    slopes, gains = linear.jacobian(linear.closed_loop(system, law), y), linear.linearised(plant, y, u)[1]
    if not (np.isfinite(slopes).all() and np.isfinite(gains).all()):
        return False
    shifts = np.linalg.lstsq(slopes, gains)[0] * errors
    inverses = (chart.ellipsoid.floats[2] for chart in supports if chart.ellipsoid)  # a cell on all of X may be tiny
    room = WELL_WITHIN if plant.inputs == 1 else np.inf
    if any(np.linalg.norm(inverse @ shifts, axis=0).sum() < room for inverse in inverses):
        return False
    return bool((np.abs(shifts).sum(axis=1) > plant.target_radii).any())


def with_timers(prover: Prover, claim: Link, wanted: Floats) -> Link:
    """An earlier cell that is too thin to get one is not rested on."""
    system = prover.system.in_chart(claim.chart)
    states = ChartStates(system, np.random.default_rng(0))
    policy = ensemble.policy_of(system, claim.law)
    run = prover.count(ensemble.follow(prover.plant, policy, wanted, ensemble.roughly(STEPS, traced=True)))
    on_way = states.random.permutation(np.concatenate([y for _, _, y in run.trace]))[: 10 * SAMPLES]
    samples = on_way[states.contain(on_way)], states.even(2 * SAMPLES)
    timers = {cell: timer for cell in claim.earlier if (timer := _timer(prover, claim, cell, *samples))}
    return replace(claim, earlier=tuple(timers), handover=tuple(timers.values()))


def acting_inputs(system: System, law: Law, y: Floats, now: Floats) -> list[Floats]:
    """The extremes of what the proof takes the inputs at these states to be. `now` is what the law gives there."""
    if not (law.degree or law.given):
        return [now]
    z, lows, highs = system.variables_at(y), [], []
    for _, guards, laws in _loop(system).sampled_laws(law):
        possible = Stack([*guards, system.domain.ring.constant(1)])(z).min(axis=1, keepdims=True) >= 0
        low, high = _ranges(system, law, laws, z)
        lows.append(np.where(possible, low, now))
        highs.append(np.where(possible, high, now))
    bounds = np.array(law.bounds(now.shape[1]), dtype=float).T
    low, high = np.clip(np.min(lows, axis=0), *bounds), np.clip(np.max(highs, axis=0), *bounds)
    return [np.where(sides > 0, high, low) for sides in corners(now.shape[1])]


def _loop(system: System) -> HeldLoop:
    loop = loop_of(system)
    assert isinstance(loop, HeldLoop)
    return loop


def _lags(system: System, law: Law, laws: Sequence[Band]) -> list[tuple[Exact, fmpq]]:
    """For each input, a law and the largest error that the proof allows it."""
    if shrinking := _loop(system).shrinking_lags(law, laws):
        return [(each.law, each.error) for each in shrinking]
    return [(each.laws[0], each.error) for each in _loop(system).constant_lags(laws)]


def _ranges(system: System, law: Law, laws: Sequence[Band], z: Floats) -> tuple[Floats, Floats]:
    """Of the inputs before they are clipped, one column each."""
    if not (lags := _loop(system).shrinking_lags(law, laws)):
        values = [(Stack(each.laws)(z), float(each.error)) for each in _loop(system).constant_lags(laws)]
        low = np.column_stack([u.min(axis=1) - error for u, error in values])
        return low, np.column_stack([u.max(axis=1) + error for u, error in values])
    wanted, zero = Stack([each.law for each in lags])(z), system.domain.ring.constant(0)
    u, rest = wanted.clip(*np.array(law.bounds(len(lags)), float).T), np.array(law.rest[-len(lags) :], float)
    errors = np.column_stack([np.abs(Stack([zero, *each.spreads])(z)).sum(axis=1) for each in lags])
    errors += np.abs(u - rest) @ np.array([each.shares for each in lags], float).T
    middles = np.where((np.abs(wanted - u) > float(lags[0].error)) & (len(lags) == 1), wanted, u)
    return middles - errors, middles + errors


def _timer(prover: Prover, claim: Link, cell: Cell, on_way: Floats, even: Floats) -> tuple[Series, Series] | None:
    """Its start and its end, which is negative on as much of the cell as it can be.

    It starts at the cell's own level, so that only the edge through which the state flows in is lost. Past a gate that
    level means nothing, and there the start is solved for too.
    """
    system = prover.system.in_chart(claim.chart)
    order = (cell.level.degree + 1) // 2 + (system.domain.states <= FINE_TIMER_STATES)
    program = Program(system.domain, symmetries.of_claim(prover.system, replace(claim, earlier=(cell,))))
    end, start = program.polynomial("end", 2 * order), None
    if len(regions.outside_cells(system, [cell], 2 * regions.DEPTH)) == 1:
        start = Series.of(system.translated(cell.level.exact(), cell.chart) + 2 * regions.DEPTH + rational(3 * MARGIN))
    timer = Timer("timer", Affine(start.exact()) if start else program.polynomial("start", 2 * order), end)
    own = len(program.unknowns)
    require_handover(program, system, loop_of(system).motions(claim.law, pruned=True), timer, cell, MARGIN)
    inequalities, bounds = len(program.inequalities), list(program.unknowns)[own:]
    if start:
        program.minimise(end)
    else:
        cover = program.polynomial("cover", 2 * order)
        program.require("cover >= end + 1/4", cover * 4 - end * 4 - 1, system.state_set, margin=MARGIN)
        program.require("cover >= 0", cover, system.state_set, margin=MARGIN)
        program.minimise(cover)

    measure = _on_cell(prover, system, cell, on_way, even)
    solution = prover.solve(program, measure, 1e-3)
    if not (solved := solution.polynomials.get("end")) or solved(measure.points).min() >= 0:
        return None
    polynomials = {name: solution.polynomials[name] for name in bounds}
    prover.timers[solved.fingerprint] = replace(
        solution, polynomials=polynomials, squares=solution.squares[:inequalities]
    )
    return start or solution.polynomials["start"], solved


def _on_cell(prover: Prover, system: System, cell: Cell, on_way: Floats, even: Floats) -> Measure:
    """Weights on the cell, most of all where the wanted states pass through it."""
    holds = Cells(prover.system, [cell], True).contain
    parts = [on_way[holds(on_way)][:SAMPLES], even[holds(even)][:SAMPLES], even]
    weights = [np.full(len(y), share / max(len(y), 1)) for y, share in zip(parts, (1, 0.3, ELSEWHERE), strict=True)]
    return Measure(system.variables_at(np.concatenate(parts)), np.concatenate(weights))
