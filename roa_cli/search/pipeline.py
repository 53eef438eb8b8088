"""A whole run: what the settings fix, then a search for the rest. Each effort continues the one below."""

from contextlib import closing

from threadpoolctl import threadpool_limits

from roa_cli.core.claims.input_range import InputRange
from roa_cli.core.proof.solution import Status
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.core.record.verification import check_record
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.law import Law
from roa_cli.result.result import Result
from roa_cli.result.volumes import measure_volumes
from roa_cli.search import efforts, fixed, laws, memory, places
from roa_cli.search.board import Board
from roa_cli.search.controllers import ControllerSearch
from roa_cli.search.invariance import prove_invariance
from roa_cli.search.scheduler import Scheduler
from roa_cli.search.traps import find_traps
from roa_cli.search.workbench import Workbench, versions
from roa_cli.search.workers import Workers


def run_stages(bench: Workbench, workers: Workers | None = None) -> Result:
    system, problem = bench.system, bench.system.problem
    bench.solver.require()
    memory.require_memory(system, bench.solver.name)
    traps = find_traps(bench) if problem.outer.traps else []
    found = [
        *traps,
        *map(bench.relax, fixed.outer_claims(system, tuple(cell for each in traps for cell in each.cells))),
    ]
    with threadpool_limits(1):  # the digits, and so the choices, are then the same on any number of cores
        whole = places.whole_chart(system)
        home, candidates = _laws(bench, whole)
    found += [home] * bool(problem.inputs)
    if home.proved and isinstance(home.claim, InputRange):
        found += map(bench.relax, fixed.inner_claims(system, home.claim.law))
    failed = [each for each in found if not each.proved]
    if home.proved and not (fixed.is_fixed(problem.outer) and fixed.is_fixed(problem.inner)):
        with closing(workers or Workers(bench)) as running, threadpool_limits(1):
            board = Board(bench, running, places.choose(bench, whole, candidates[0]), candidates, found)
            _search(board)
        found, failed = [*found, *board.needed()], [*failed, *board.failed.values()]
    result = Result(system, found, versions(bench.solver))
    result = Result(system, [*found, *prove_invariance(bench, result)], result.versions, _failures(result, failed))
    faults = [check for check in check_record(result, algebra=False) if check.faults]
    assert not faults, f"the search kept a claim without its premises: {faults}"
    bench.progress.working("measuring the volumes")
    with threadpool_limits(1):
        result.volumes = measure_volumes(result)
    return result


def _laws(bench: Workbench, whole: Chart) -> tuple[Relaxation, list[laws.Candidate]]:
    """The home law's claim, and the laws that links may use, with that one first."""
    system = bench.system
    if not system.problem.inputs:
        return Relaxation(InputRange(chart=system.chart, law=Law()), proved=True), [
            laws.Candidate("none", lambda _: Law())
        ]
    if fixed.has_one_law(system.problem):
        home = ControllerSearch(bench).best()
        return home, [laws.only(system, home)]
    bench.progress.working("simulating laws")
    candidates = laws.candidates(bench, system.in_chart(whole))
    return laws.home_claim(system.in_chart(whole), candidates[0]), candidates


def _search(board: Board) -> None:
    scheduler = Scheduler(board)
    for budget, width in efforts.steps(board.bench.system.problem, board.bench.solver.name, lambda: board.gap.ratio):
        scheduler.spend(budget, width)


def _failures(result: Result, failed: list[Relaxation]) -> list[str]:
    """A search expects some attempts to prove nothing, but not a solver that breaks."""
    found = []
    for stage in ("outer", "controller", "inner"):
        own = [
            e for e in failed if e.stage == stage and (e in result.relaxations or e.solution.status == Status.FAILED)
        ]
        if own and not any(each.proved for each in result.stage(stage)):
            found.append(f"The {stage} stage proved nothing: {own[-1].note}. Try a lower order or another solver.")
    if result.home is None:
        found.append("The inner stage was not run, because it needs a controller.")
    return found
