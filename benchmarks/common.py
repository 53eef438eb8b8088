"""What the benchmarks share: the paper's programs, timing, and Markdown tables."""

import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from roa_cli import load_problem
from roa_cli.core.proof.program import Measure, Program
from roa_cli.core.proof.solution import Solution
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System, normalise
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.search.controllers import ControllerSearch
from roa_cli.search.outer import OuterSearch
from roa_cli.search.workbench import Workbench
from roa_cli.simulation.quadrature import lebesgue
from roa_cli.solvers import nodes, sampled
from roa_cli.solvers.choice import Solver

PROBLEMS = Path(__file__).parents[1] / "problems"


@dataclass(frozen=True)
class Run:
    """Of a child process."""

    seconds: float
    mebibytes: float
    output: str
    finished: bool


@cache
def closed_loop(path: Path) -> tuple[System, Controller]:
    bench = Workbench(normalise(load_problem(path)))
    return bench.system, ControllerSearch(bench, OuterSearch(bench)).finalists(0)[0].as_controller()


def paper_program(path: Path, stage: str, degree: int, symmetric: bool = True) -> tuple[Program, Measure]:
    """A stage at the problem's own discounts and controller."""
    system, controller = closed_loop(path)
    program = Relaxation(stage, degree // 2, getattr(system.problem, stage).betas).program(system, controller)
    return program if symmetric else replace(program, group=()), lebesgue(system, degree)


def timed(program: Program, measure: Measure, solver: str = "sampled", repeats: int = 3) -> Solution:
    """The fastest of the repeats, each of which builds everything anew."""
    solutions = []
    for _ in range(repeats):
        nodes.unisolvent_nodes.cache_clear()
        sampled.orthonormal_basis.cache_clear()
        solutions.append(Solver(solver).solve(program, measure))
    return min(solutions, key=seconds)


def seconds(solution: Solution) -> float:
    return solution.build_seconds + solution.solve_seconds


def run(command: Sequence[object], limit: float = 3600) -> Run:
    """GNU time gives the peak memory: a child of this process would inherit this one's as its own."""
    with tempfile.TemporaryDirectory() as folder:
        started, timed_command = time.perf_counter(), ["/usr/bin/time", "-f", "%M", "-o", "peak", *map(str, command)]
        child = subprocess.Popen(
            timed_command,
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,
        )
        stopper = threading.Timer(limit, os.killpg, (child.pid, 9))
        stopper.start()
        output, elapsed = child.communicate()[0], time.perf_counter() - started
        stopper.cancel()
        peak = Path(folder, "peak").read_text().split() or ["nan"]
        return Run(elapsed, float(peak[-1]) / 1024, output, child.returncode >= 0)


def table(heading: Sequence[object], rows: Sequence[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (heading, ["---"] * len(heading), *rows)) + "\n"
