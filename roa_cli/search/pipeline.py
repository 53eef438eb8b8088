"""Outer, controller, inner. Each level of effort continues from the one below, so more is never worse."""

from roa_cli.core.system.controller import Controller
from roa_cli.result import sets
from roa_cli.result.relaxation import Relaxation
from roa_cli.result.result import Result
from roa_cli.result.volumes import POINTS, measure_volumes
from roa_cli.search import memory
from roa_cli.search.controllers import ControllerSearch
from roa_cli.search.inner import InnerSearch
from roa_cli.search.invariance import prove_invariance
from roa_cli.search.outer import OuterSearch
from roa_cli.search.workbench import Workbench, versions
from roa_cli.simulation import sampling

BUDGETS = {"quick": 8.0, "normal": 80.0, "thorough": 700.0}  # estimated seconds that each level adds
OUTER_SHARE, CONTROLLER_SHARE, TRIAL_SHARE = 0.35, 0.2, 0.2
TRIAL_ORDER = 4
TIGHT = 0.99  # an inner/outer ratio at which the search stops
Searches = dict[Relaxation | None, InnerSearch]  # by controller


def run_stages(bench: Workbench) -> Result:
    system = bench.system
    bench.solver.require()
    memory.require_memory(system, bench.solver.name)
    outer = OuterSearch(bench)
    controllers = ControllerSearch(bench, outer) if system.gains else None
    searches: Searches = {} if controllers else {None: InnerSearch(bench, Controller())}
    finalists: list[Relaxation] = []
    chosen = None
    for effort, budget in BUDGETS.items():
        deadline = bench.work + budget
        outer.extend(OUTER_SHARE * budget)
        if controllers and not (controllers.fixed and finalists):
            finalists = controllers.finalists(CONTROLLER_SHARE * budget)
            searches = {f: InnerSearch(bench, f.as_controller()) for f in finalists if f.proved} | searches
        if searches:
            chosen = _certify(bench, searches, budget, deadline)
        if effort == system.problem.effort or (searches and _ratio(outer, searches[chosen]) >= TIGHT):
            break

    inner = searches[chosen].kept if searches else []
    law = [chosen] if chosen else finalists[:1]
    invariance = prove_invariance(bench, searches[chosen].controller, inner) if searches else []
    result = Result(system, [*outer.solved.values(), *law, *inner, *invariance], versions(bench.solver))
    result.failures = _failures(result)
    bench.progress.working("measuring the volumes")
    result.volumes = measure_volumes(result)
    return result


def _certify(bench: Workbench, searches: Searches, budget: float, deadline: float) -> Relaxation | None:
    """Try each controller at low orders, go on with the most promising, and return the best proved."""
    trials_end = bench.work + TRIAL_SHARE * budget
    for search in searches.values() if len(searches) > 1 else ():
        tried = [each for each in searches.values() if each.kept]
        if tried and bench.work > trials_end:
            break
        if not any(_promise(each) > 0.99 * search.probe.reachable for each in tried if each is not search):
            search.extend(TRIAL_SHARE * budget / 2, TRIAL_ORDER)
    tried = [each for each in searches.values() if each.kept] or list(searches.values())
    leader = max(tried, key=_promise) if len(tried) > 1 else tried[0]
    leader.extend(max(deadline - bench.work, 0.3 * budget))
    keys = [key for key, search in searches.items() if search.kept]
    return max(keys, key=lambda key: _proved_count(searches[key])) if len(keys) > 1 else keys[0]


def _promise(search: InnerSearch) -> float:
    """What higher orders may prove: a little more, and the more the higher there is to go."""
    growth = 1 + 0.4 / search.order
    return min(search.share * growth, search.probe.reachable) + 1e-3 * search.probe.reachable


def _proved_count(search: InnerSearch) -> tuple[int, float]:
    """On the points that the reported volume is measured on."""
    system = search.system
    y = sampling.state_sample(system, POINTS).points
    return int(
        (sets.any_negative(sets.proved_levels(search.kept), system.domain.lift(y)) & ~system.in_target(y)).sum()
    ), search.share


def _ratio(outer: OuterSearch, inner: InnerSearch) -> float:
    y = sampling.state_sample(inner.system, 2**14).points
    proved = sets.any_negative(sets.proved_levels(inner.kept), inner.system.domain.lift(y)) | inner.system.in_target(y)
    return proved.sum() / max(outer.contains(y).sum(), 1)


def _failures(result: Result) -> list[str]:
    found = []
    for stage in ("outer", "controller", "inner"):
        tried = result.stage(stage)
        if tried and not any(each.proved for each in tried):
            found.append(f"The {stage} stage proved nothing: {tried[-1].note}. Try a lower order or another solver.")
    if result.feedback is None:
        found.append("The inner stage was not run, because it needs a controller.")
    return found
