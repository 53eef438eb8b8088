"""The laws that a chain's links may use."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import cast

import numpy as np

from roa_cli.arrays import Floats
from roa_cli.core.claims.input_range import InputRange
from roa_cli.core.polynomials.chebyshev import Stack, total
from roa_cli.core.problem.model import Problem
from roa_cli.core.record.relaxation import Origin, Relaxation
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.language.allowed_inputs import deepest_input
from roa_cli.search.laws import energy, improvement, linear, periodic, region, set_points, trials
from roa_cli.search.laws.pursuit import pursuits
from roa_cli.search.proving.prover import Prover
from roa_cli.simulation import allowed_inputs, ensemble, sampling
from roa_cli.simulation.plant import Plant, plant_of

SWING_COSTS = (1.0, 30.0)  # of the inputs' periodic swing beside the states'
LQR_COSTS = (0.1, 1.0, 0.02, 10.0)
SCORING_STARTS = 600  # a score is then good to about 0.02
FEEDBACK_LAWS = 3
ALIKE = 0.05  # the mean difference of two laws, in half-ranges of the inputs
MOST_CONSTANTS = 9
PARTIAL_SHARES, MOST_PARTIAL = (0.5, 0.25, 0.75, 0.125, 0.375, 0.625), 12  # of the way from rest to a limit
FEW_VARIABLES = 3  # up to which a cubic law costs a link little more than a linear one
IMPROVING_SECONDS = 3.0  # estimated, of one core
THIN_REGION = 0.25  # of X: a smaller region is sampled on an ellipsoid round it
GAIN_FACTORS = (2, 4, 8, 16, 32, 64)
WEAK = 0.5  # a score below which the system may have to swing
NOTABLY = 1.03  # a score that is less far ahead is within the sampling's noise


@dataclass(frozen=True, eq=False)
class Candidate:
    """A law, which may be written differently where angles are plain variables, or not be written there at all."""

    method: str
    recipe: Callable[[System], Law | None]
    constant: bool = False  # whether its inputs are the same at every state
    part_range: bool = False  # constant, between rest and a limit: only split links use it
    pursues: bool = False  # it heads for the target, so its links may have a measure of their progress
    _written: dict[int, Law | None] = field(default_factory=dict)

    def law(self, system: System) -> Law | None:
        if (key := system.domain.variables) not in self._written:
            law = self.recipe(system)
            self._written[key] = law and allowed_inputs.within_limits(system.problem, law)
        return self._written[key]


def as_written(method: str, law: Law, system: System) -> Candidate:
    """Only in variables like this system's."""
    return Candidate(
        method, lambda other: law if law.given or other.domain.variables == system.domain.variables else None
    )


def _constant(inputs: Floats) -> Candidate:
    return Candidate("constant", partial(linear.constant, inputs=inputs), constant=True)


def only(system: System, home: Relaxation) -> Candidate:
    assert home.origin
    method, law = home.origin.method, cast(InputRange, home.claim).law
    # A record keeps only the name.
    return replace(as_written(method, law, system), constant=method == "constant", pursues=method == "pursuit")


def home_claim(system: System, candidate: Candidate) -> Relaxation:
    """Clipping needs no proof."""
    law = candidate.law(system)
    assert law is not None and law.saturate
    return Relaxation(InputRange(chart=system.chart, law=law), proved=True, origin=Origin(candidate.method, law.degree))


def undesigned_home(system: System) -> Relaxation:
    """For a run that ends before it has a law: the given one, or else a constant input."""
    if system.problem.controller.given:
        return home_claim(system, Candidate("given", lambda _: Law(saturate=True, given=True)))
    return home_claim(system, _constant(deepest_input(system.problem)))


def starts(plant: Plant) -> Floats:
    """States of X, and some near the target so that even a weak law gets a score."""
    near = sampling.cloud(plant, plant.target_middle, np.minimum(plant.target_radii, 0.2), SCORING_STARTS // 4)
    y = np.r_[sampling.state_sample(plant, 2**14).points[:SCORING_STARTS], near]
    return y if plant.in_target(y).all() else y[~plant.in_target(y)]


def simple_laws(system: System) -> list[Candidate]:
    """Clipped LQR laws, with the states weighted by their ranges or by the target. Unless those steady the system,
    also laws that turn towards the target."""
    plant = plant_of(system)
    sizes = set_points.relative_room(plant)
    weightings = [None, sizes] if sizes.min() < 0.5 else [None]
    laws = [
        Candidate("LQR", partial(set_points.lqr, input_cost=cost, sizes=each))
        for each in weightings
        for cost in LQR_COSTS
    ]
    laws = [each for each in laws if each.law(system)]
    if laws and linear.is_steadied(plant):
        return laws
    return laws + [replace(as_written("pursuit", law, system), pursues=True) for law in pursuits(system, starts(plant))]


def periodic_laws(system: System) -> list[Candidate]:
    costs = product(LQR_COSTS[:2], SWING_COSTS) if system.problem.cycle else ()
    laws = [Candidate("periodic LQR", partial(periodic.following, input_cost=a, swing_cost=b)) for a, b in costs]
    return [each for each in laws if each.law(system)]


# Of the feedback laws that simulation ranks.
SOURCES: list[Callable[[System], list[Candidate]]] = [periodic_laws, simple_laws]


def _distinct(ranked: list[Candidate], system: System, y: Floats) -> list[Candidate]:
    """Without those that act much as a better one does."""
    kept: list[tuple[Candidate, Floats]] = []
    for each in ranked:
        inputs = ensemble.policy_of(system, each.law(system) or Law())(y, np.arange(len(y)))
        gaps = (np.abs(inputs - other)[inputs * other < 1] for _, other in kept)  # not where both are at one bound
        if all(gap.sum() > ALIKE * gap.size for gap in gaps):
            kept.append((each, inputs))
    return [each for each, _ in kept]


def _improved(prover: Prover, system: System, best: Candidate, y: Floats) -> Candidate | None:
    """LQR knows no deadline and no walls. In few states, links under constant inputs make up for the second."""
    problem, law = system.problem, best.law(system) or Law()
    dragged = problem.for_ever and linear.still_states(prover.plant)  # LQR tries to steer it, which bends the law
    if problem.horizon is None and not dragged and (len(problem.states) <= FEW_VARIABLES or system.period):
        return None
    policy = ensemble.policy_of(system, law)
    if trials.successes(prover, policy, y[:SCORING_STARTS]).mean() < THIN_REGION and problem.cycle is None:
        if (axes := region.fitted_axes(prover, policy)) is None:
            return None
        y = region.placed(
            prover.plant, region.offsets_within(region.GROWTH * axes, 4 * SCORING_STARTS, np.random.default_rng(0))
        )
        y = y[prover.plant.in_state_set(y) & ~prover.plant.in_target(y)]
    degree = 3 if system.domain.variables <= FEW_VARIABLES and not dragged else 1
    better = improvement.improve(prover, system, law, degree, y, IMPROVING_SECONDS) if len(y) else law
    if better is law:
        return None
    better = allowed_inputs.within_limits(problem, better if dragged else set_points.with_feedforward(system, better))
    if trials.score(prover, system, better, y) <= NOTABLY * trials.score(prover, system, law, y):
        return None
    return _anywhere(f"{best.method}, improved", better, system)


def _holding(system: System, best: Candidate) -> Candidate | None:
    """The law with its gain raised until no steady disturbance takes the state out of the target, if it needs that."""
    law, trim = best.law(system), linear.trim(plant_of(system))
    if not (law and trim and system.problem.uncertain and plant_of(system).goal.has_target) or trials.holds(
        system, law
    ):
        return None
    for factor in GAIN_FACTORS:
        pairs = zip(law.polynomials, linear.constant(system, trim[1]).polynomials, strict=True)
        firmer = replace(
            law, polynomials=tuple(total([u.scaled(factor), rest.scaled(1 - factor)]) for u, rest in pairs)
        )
        if trials.holds(system, firmer := set_points.with_feedforward(system, firmer)):
            return replace(_anywhere(best.method, firmer, system), pursues=best.pursues)
    return None


def _anywhere(method: str, law: Law, system: System) -> Candidate:
    """In other variables than this system's, it is its linearisation at the trim point."""
    trim, polynomials = linear.trim(plant_of(system)), Stack(law.polynomials)

    def recipe(other: System) -> Law | None:
        if other.domain.variables == system.domain.variables:
            return law
        if trim is None:
            return None
        gains = linear.jacobian(lambda y: polynomials(system.ambient(y)), trim[0])
        return linear.linear_law(other, trim[0], trim[1], gains)

    return Candidate(method, recipe)


def candidates(prover: Prover, system: System) -> list[Candidate]:
    """The best simple laws by simulation, and then each input at an end of its range or at rest.

    A constant input adds no degree and no pieces to a program.
    """
    y, laws = starts(prover.plant), [each for source in SOURCES for each in source(system)]
    scores = [trials.score(prover, system, each.law(system) or Law(), y) for each in laws]
    laws = _distinct([laws[k] for k in np.argsort(-np.array(scores), kind="stable")], system, y)[:FEEDBACK_LAWS]
    if laws and (better := _improved(prover, system, laws[0], y)):
        laws = [better, *laws[:-1]] if len(laws) == FEEDBACK_LAWS else [better, *laws]
    if laws and (firmer := _holding(system, laws[0])):
        laws = [firmer, *laws]
    if max(scores, default=1) < WEAK and system.domain.variables <= FEW_VARIABLES and not system.problem.discrete:
        pumps = [(trials.score(prover, system, law, y), law) for law in energy.pumps(system, y)]
        laws += [as_written("energy", law, system) for score, law in pumps if score > NOTABLY * max(scores)]
    count, trim = prover.plant.inputs, linear.trim(prover.plant)
    rest = np.zeros(count) if trim is None else np.round(trim[1], 3)
    if len(on_limits := allowed_inputs.on_coupled_limits(system.problem)):
        constants = [rest, *on_limits]
    elif 3**count <= MOST_CONSTANTS:
        constants = [np.array(inputs) for inputs in product(*((u, -1, 1) for u in rest))]
    else:
        constants = [rest, *(np.where(np.arange(count) == j, side, rest) for j in range(count) for side in (-1, 1))]
    laws += map(_constant, constants)
    if has_split_links(system.problem):
        shares = PARTIAL_SHARES[: MOST_PARTIAL // max(len(constants) - 1, 1)]
        partial_inputs = (rest + share * (inputs - rest) for share in shares for inputs in constants[1:])
        laws += [replace(_constant(inputs), method="constant part-range", part_range=True) for inputs in partial_inputs]
    return laws


def has_split_links(problem: Problem) -> bool:
    """Those rest on no other link, so they gain from many laws. For reaching a target they proved nothing."""
    lasting = problem.goal.key == "stay" and problem.horizon is not None
    return lasting and not (problem.inner.orders or problem.inner.betas)
