"""A whole run: find the claims by the methods that suit the problem, check what each rests on, and measure the sets."""

import numpy as np
from threadpoolctl import threadpool_limits

from roa_cli.core.claims.direct import uncovered_features
from roa_cli.core.problem.model import ControllerSettings, InnerSettings, OuterSettings, Problem
from roa_cli.core.record.verification import check_record
from roa_cli.result.result import Result
from roa_cli.result.volumes import measure_volumes
from roa_cli.search.joining import joined
from roa_cli.search.networks import search as networks
from roa_cli.search.networks.partition import MOST_BLOCK_STATES
from roa_cli.search.polytopes import search as polytopes
from roa_cli.search.proving.prover import SEARCH_BYTES, Prover
from roa_cli.search.scheduling import efforts, memory
from roa_cli.search.scheduling.course import AT_RATIO
from roa_cli.search.scheduling.workers import Workers
from roa_cli.search.undivided import find_claims

FEW_STATES = 4  # up to which the undivided search is cheap and nearly tight, and so is always run
SOME_STATES = 8  # up to which it is run after another method has done poorly; with more, only after one has failed
SURELY_FITTING, MOST_UNDIVIDED = 16, 40  # states; between these, it depends on the size of its smallest link
MOST_CLIPPED_INPUTS = 4  # of a large map: a link has three cases for each, in every combination
GOOD_RATIO = 0.3  # of inner to outer
LARGEST_VOLUME = 1e280


def run_stages(prover: Prover, workers: Workers | None = None) -> Result:
    problem, workers = prover.system.problem, workers or Workers(prover)
    prover.solver.require()
    if _has_settings(problem):
        return _measured(prover, find_claims(prover, workers))
    _require_volumes_in_range(prover)
    too_large = _is_too_large(prover)
    found = _by_structure(prover, workers, too_large)
    if found and (too_large or not _needs_undivided(found, workers)):
        return found
    if too_large:
        problem.places["states"].fail(_why_too_large(problem))
    spent = sum(each.estimated_seconds for each in workers.course.entries)
    undivided = _measured(prover, find_claims(prover, workers, steps=efforts.steps(problem, prover.solver.name, spent)))
    return _measured(prover, joined(found, undivided)) if found else undivided


def _by_structure(prover: Prover, workers: Workers, too_large: bool) -> Result | None:
    """Polytopes for a linear model, and otherwise, or if they fail, a product of blocks."""
    system, states, found = prover.system, len(prover.system.problem.states), None
    with threadpool_limits(1):
        if polytopes.applies(system):
            found = polytopes.find_polytopes(prover)
        if not (found and found.links) and states > FEW_STATES and networks.applies(system):
            last_resort, rivalled = too_large and not found, states <= SOME_STATES
            found = networks.find_products(prover, workers, last_resort, rivalled) or found
    return found and _measured(prover, found)


def _has_settings(problem: Problem) -> bool:
    """Any but a given law. They ask for the programs of the undivided search."""
    free = OuterSettings(), InnerSettings(), ControllerSettings(given=problem.controller.given)
    return (problem.outer, problem.inner, problem.controller) != free


def _is_too_large(prover: Prover) -> bool:
    """For the undivided search."""
    states = len(prover.system.problem.own_states)
    if not SURELY_FITTING < states <= MOST_UNDIVIDED:
        return states > MOST_UNDIVIDED
    if prover.system.problem.discrete and len(prover.system.problem.inputs) > MOST_CLIPPED_INPUTS:
        return True
    return any(cost.bytes > SEARCH_BYTES for _, _, cost in memory.planned(prover.system, prover.solver.name))


def _needs_undivided(found: Result, workers: Workers) -> bool:
    """A product fits poorly into a state set that is no product itself."""
    problem, (inner, outer) = found.system.problem, (found.volumes[side].value for side in ("inner", "outer"))
    states, ratio = len(problem.states), inner / outer if outer else 1.0
    if not (found.links or found.product):
        return True
    if workers.course.is_enough(ratio):
        workers.course.stopped = AT_RATIO
        return False
    misfit = bool(found.product and problem.constraints)
    return states <= FEW_STATES or (ratio < GOOD_RATIO and (states <= SOME_STATES or misfit))


def _why_too_large(problem: Problem) -> str:
    features = " and ".join(name.replace("_", " ") for name in uncovered_features(problem))
    lack = f"Neither method allows for its {features}" if features else "This one is neither"
    return (
        f"{len(problem.own_states)} states are too many to take this model as a whole. So large a "
        f"model must be linear with `time: discrete` or a `period`, and up to {polytopes.MOST_STATES} states, or a "
        f"network of weakly coupled blocks of up to {MOST_BLOCK_STATES} states. {lack}. Reduce the model, or use "
        "coordinates, such as its modes, in which it falls into blocks."
    )


def _require_volumes_in_range(prover: Prover) -> None:
    if abs(np.log10(2 * prover.plant.scales).sum()) > np.log10(LARGEST_VOLUME):
        prover.system.problem.places["states"].fail(
            "the state set's volume is beyond floating point. Choose units in which the ranges are about 1 wide."
        )


def _measured(prover: Prover, result: Result) -> Result:
    faults = [check for check in check_record(result, algebra=False) if check.faults]
    assert not faults, f"the search kept a claim without its premises: {faults}"
    prover.progress.working("measuring the volumes")
    with threadpool_limits(1):
        result.volumes = measure_volumes(result)
    return result
