"""The claims about a system that is taken as a whole: what the settings fix, then a search for the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from flint import fmpq
from threadpoolctl import threadpool_limits

from roa_cli.core.claims.input_range import InputRange
from roa_cli.core.claims.shelter import StepShelter
from roa_cli.core.proof.solution import Status
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.law import Law
from roa_cli.deadline import Grace, in_time
from roa_cli.result.result import Result
from roa_cli.search import hardware
from roa_cli.search.arrivals import Timers
from roa_cli.search.forecast import forecasts
from roa_cli.search.invariance import with_invariance
from roa_cli.search.laws import candidates as laws
from roa_cli.search.laws.gentle import with_gentle_home
from roa_cli.search.offers import chart_choice
from roa_cli.search.offers.state import SearchState
from roa_cli.search.paper import fixed
from roa_cli.search.paper.controllers import ControllerSearch
from roa_cli.search.paper.extraction import law_of
from roa_cli.search.paper.traps import find_traps
from roa_cli.search.proving.prover import Prover, versions
from roa_cli.search.scheduling import efforts
from roa_cli.search.scheduling.running import run_search
from roa_cli.search.scheduling.workers import Workers
from roa_cli.search.startups import startups
from roa_cli.search.takeover import with_takeover
from roa_cli.search.terminal import start_terminal_link
from roa_cli.search.whole_chart import whole_chart


@dataclass
class _Sets:
    """The claims about the two sets and the home law. They are whole at every moment, so a time limit loses none."""

    claims: list[Relaxation] = field(default_factory=list)
    failed: list[Relaxation] = field(default_factory=list)
    searched: float = 0.0  # the search's work


def find_claims(
    prover: Prover,
    workers: Workers | None = None,
    only: str = "",
    steps: Sequence[efforts.Step] = (),
    inside: Result | None = None,
) -> Result:
    """With `only`, the search keeps to that side, `inner` or `outer`, and nothing is proved beside its cells.

    `steps` take the place of the problem's effort. A search of the outer side counts the inner set of `inside`.
    """
    system, workers, sets = prover.system, workers or Workers(prover), _Sets()
    in_time(partial(_find_sets, prover, workers, only, steps, inside, sets), Grace.SEARCH)
    result = with_home_law(Result(system, sets.claims, versions(prover.solver)))
    if only:
        return _started(prover, workers, replace(result, failures=_failures(result, sets.failed)), sets.searched)
    result = _started(prover, workers, result, sets.searched)
    terminal, timers = list[Relaxation](), list[Relaxation]()
    if sets.searched:
        step = partial(_terminal_link_and_timers, prover, workers, result, sets.searched)
        terminal, timers = in_time(step, Grace.SEARCH) or ([], [])
    result = replace(result, relaxations=[*result.relaxations, *terminal])
    claims = in_time(partial(with_invariance, prover, result), Grace.ADDITION) or result.relaxations
    result = Result(system, claims, result.versions, _failures(result, sets.failed))
    return replace(result, relaxations=[*with_takeover(result), *timers, *forecasts(result)])


def _started(prover: Prover, workers: Workers, result: Result, searched: float) -> Result:
    """With the start-ups that a delay needs."""
    added = in_time(partial(startups, prover, workers, result, searched), Grace.ADDITION) or []
    return replace(result, relaxations=[*result.relaxations, *added])


def with_home_law(result: Result) -> Result:
    """The time limit may have ended a run before any law was tried."""
    problem = result.system.problem
    if not problem.inputs or result.stage("controller") or InputRange.lacks(problem):
        return result
    return replace(result, relaxations=[*result.relaxations, laws.undesigned_home(result.system)])


def _find_sets(
    prover: Prover, workers: Workers, only: str, steps: Sequence[efforts.Step], inside: Result | None, sets: _Sets
) -> None:
    system, problem = prover.system, prover.system.problem

    def add(relaxation: Relaxation) -> None:
        sets.claims.append(relaxation)
        if not relaxation.proved:
            sets.failed.append(relaxation)

    def show(claims: list[Relaxation]) -> None:
        workers.course.watch(Result(system, list(claims), versions(prover.solver)))

    for trap in find_traps(prover) if problem.outer.traps else ():
        add(trap)
    traps = tuple(cell for each in sets.claims for cell in each.cells)
    for claim in workers.course.in_time(fixed.outer_claims(system, traps)):
        add(prover.relax(claim))
    with threadpool_limits(1):  # the digits, and so the choices, are then the same on any number of cores
        whole = whole_chart(system)
        predictor = hardware.predictor(system)
        home, candidates = _laws(prover, whole, predictor.blur if predictor else ())
        if predictor and home.proved:
            system_of_laws = system.in_chart(home.claim.chart)
            if law := hardware.the_one_law(system_of_laws, candidates[0], predictor):
                # No link may use the others, but they show the fences which states no input saves.
                home, candidates = laws.home_claim(system_of_laws, law), [law, *candidates[1:]]
                add(Relaxation(replace(predictor, slip=(law.law(system_of_laws) or Law()).slip), proved=True))
    if problem.inputs and not InputRange.lacks(problem):
        add(home)
    show(sets.claims)
    if home.proved:
        for inner in workers.course.in_time(fixed.inner_claims(system, law_of(home))):
            add(prover.relax(inner))
    if not home.proved or (fixed.is_fixed(problem.outer) and fixed.is_fixed(problem.inner)):
        return
    given = list(sets.claims)
    with threadpool_limits(1):
        if problem.has_opaque_law:
            only, charts = "outer", chart_choice.ChartChoice(whole, (whole,))
        else:
            charts = chart_choice.choose(prover, whole, candidates[0])
        state = SearchState(prover, workers, charts, candidates, given, only)
        if inside:
            state.take_as_inner(inside.atlas.in_inner)
        try:
            steps = steps or efforts.steps(problem, prover.solver.name)
            run_search(state, state.undecided, workers, steps, lambda: show([*given, *state.kept]))
        finally:
            sets.claims, sets.searched = [*given, *state.kept], state.work
            sets.failed += state.failed.values()
    sets.claims = [*given, *state.needed()]


def _terminal_link_and_timers(
    prover: Prover, workers: Workers, result: Result, searched: float
) -> tuple[list[Relaxation], list[Relaxation]]:
    with threadpool_limits(1), np.errstate(all="ignore"):
        wait = start_terminal_link(prover, workers, result, searched)  # beside the times of arrival
        timers = Timers(prover, workers, searched)
        arrivals = timers.arrivals(result)
        terminal = wait() if wait else []
        if terminal and not StepShelter.lacks(prover.system.problem):  # that may move it to the front of the chain
            arrivals += timers.arrivals(replace(result, relaxations=terminal))
    return terminal, arrivals


def _laws(prover: Prover, whole: Chart, blur: tuple[fmpq, ...]) -> tuple[Relaxation, list[laws.Candidate]]:
    """The home law's claim, and the laws that links may use, with that one first."""
    system = prover.system
    if not system.problem.inputs:
        none = Relaxation(InputRange(chart=system.chart, law=Law()), proved=True)
        return none, [laws.Candidate("none", lambda _: Law())]
    if fixed.has_one_law(system.problem):
        home = ControllerSearch(prover).best()
        return home, [laws.only(system, home)]
    prover.progress.working("simulating laws")
    candidates = laws.candidates(prover, system.in_chart(whole))
    candidates = with_gentle_home(prover, system.in_chart(whole), candidates, blur)
    return laws.home_claim(system.in_chart(whole), candidates[0]), candidates


def _failures(result: Result, failed: list[Relaxation]) -> list[str]:
    """A search expects some attempts to prove nothing, but not a solver that breaks."""
    sentences, broken = [], [e for e in failed if e in result.relaxations or e.solution.status == Status.FAILED]
    for stage in ("outer", "controller", "inner"):
        notes = [each.note for each in broken if each.stage == stage]
        if notes and not any(each.proved for each in result.stage(stage)):
            sentences.append(f"The {stage} stage proved nothing: {notes[-1]}. Try a lower order or another solver.")
    if result.home is None:
        sentences.append("The inner stage was not run, because it needs a controller.")
    return sentences
