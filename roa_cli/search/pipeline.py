"""A whole run: what the settings fix, then a search for the rest. Each effort continues the one below."""

from contextlib import closing

from threadpoolctl import threadpool_limits

from roa_cli.core.claims.input_range import InputRange
from roa_cli.core.record.relaxation import Origin, Relaxation
from roa_cli.core.system.law import Law
from roa_cli.result.result import Result
from roa_cli.result.volumes import measure_volumes
from roa_cli.search import laws, places
from roa_cli.search.board import Board, Freedom
from roa_cli.search.scheduler import Scheduler
from roa_cli.search.workbench import Workbench, versions
from roa_cli.search.workers import Workers
import os, time
BUDGETS = {"quick": 14.0, "normal": float(os.environ.get("B",200)), "thorough": 1500.0}


def run_stages(bench: Workbench, workers: Workers | None = None) -> Result:
    system = bench.system; t=time.monotonic()
    with closing(workers or Workers(bench)) as workers, threadpool_limits(1):
        whole = places.whole_chart(system)
        home = system.in_chart(whole)
        own = laws.feedback_laws(bench, home) if system.problem.inputs else [("none", Law())]
        if system.problem.controller.given: own=[("given",Law(saturate=True,given=True))]
        allaws = [l for _, l in own] + (laws.constant_laws(bench, home) if system.problem.inputs and not system.problem.controller.given else [])
        inner = [whole]
        if os.environ.get("ELL"): inner = places.ellipsoids(bench, home, allaws[0]) + [whole]*(os.environ["ELL"]=="2")
        board = Board(bench, workers, places.Places(whole, tuple(inner), whole), allaws, Freedom(not os.environ.get("NOIN"), not os.environ.get("NOOUT"), 100, 10**6), [])
        print("setup", time.monotonic()-t, bench.work)
        Scheduler(board).spend(BUDGETS["normal"])
    result = Result(system, [Relaxation(InputRange(chart=whole, law=allaws[0]), proved=True), *board.kept], versions(bench.solver))
    t=time.monotonic(); result.volumes = measure_volumes(result); print("volumes", time.monotonic()-t, "main cpu", time.process_time())
    return result
