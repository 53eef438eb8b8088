"""Solving and proving relaxations for one problem: each only once, with a count of the work."""

import hashlib
import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from roa_cli.core.proof.program import Measure, Program
from roa_cli.core.proof.solution import Solution
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System
from roa_cli.result.checkpoints import Checkpoints
from roa_cli.result.relaxation import Relaxation, measures
from roa_cli.simulation import ensemble, quadrature
from roa_cli.solvers.choice import Solver
from roa_cli.sos import cost
from roa_cli.sos.repair import repair
from roa_cli.version import VERSION

SEARCH_BYTES = 6 * 2**30  # the search never chooses a larger program
SECONDS_PER_EVALUATION = 6e-8  # of the closed loop, for each state


class Progress:
    """Told what a run is doing. This one stays silent."""

    def working(self, task: str) -> None:
        """A step begins."""

    def finished(self, relaxation: Relaxation, reused: bool) -> None:
        """A relaxation is solved and its proof tried."""


@cache
def source_digest() -> str:
    """Saved work is reused only by the same code."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def versions(solver: Solver) -> dict[str, str]:
    own = {"program_version": VERSION, "source_digest": source_digest()}
    return own | {"solver": solver.name, "solver_version": solver.version}


@dataclass(eq=False)
class Workbench:
    """`work` is in estimated seconds, never measured ones, so that every choice repeats."""

    system: System
    solver: Solver = field(default_factory=Solver)
    progress: Progress = field(default_factory=Progress)
    checkpoints: Checkpoints | None = None
    work: float = 0.0
    _done: dict[str, Relaxation] = field(default_factory=dict)

    def seconds(self, program: Program) -> float:
        """Infinite for a program that needs too much memory."""
        estimate = cost.estimate(program, self.solver.name)
        return estimate.seconds if estimate.bytes < SEARCH_BYTES else float("inf")

    def count(self, outcomes: ensemble.Outcomes) -> ensemble.Outcomes:
        self.work += outcomes.evaluations * SECONDS_PER_EVALUATION * (1 + self.system.domain.variables)
        return outcomes

    def solve(self, program: Program, measure: Measure | None, tolerance: float) -> Solution:
        """For a program that only prepares another, and is not proved."""
        solution = self.solver.solve(program, measure, tolerance)
        self._charge(program, solution)
        return solution

    def _charge(self, program: Program, solution: Solution) -> None:
        iterations = solution.iterations or cost.ITERATIONS
        self.work += cost.estimate(program, self.solver.name).seconds * (iterations + 4) / cost.ITERATIONS

    def relax(self, relaxation: Relaxation, controller: Controller, measure: Measure | None = None) -> Relaxation:
        """The relaxation solved and, if possible, proved. The measure is Lebesgue's on X unless it is given."""
        key = self._key(relaxation, controller, measure)
        if key in self._done:
            return self._done[key]
        program = relaxation.program(self.system, controller)
        saved = self.checkpoints.load(key, relaxation.stage) if self.checkpoints else None
        if saved is None:
            self.progress.working(f"{relaxation.stage}, order {relaxation.order}")
            if measure is None and program.objective:
                measure = quadrature.lebesgue(self.system, 2 * relaxation.order)
            relaxation.solver, relaxation.solution = self.solver.name, self.solver.solve(program, measure)
            relaxation.moments = measures(program, relaxation.solution, float(self.system.frame.rate))
            prove(relaxation, program)
            if self.checkpoints:
                self.checkpoints.save(key, relaxation, self.system)
        self._done[key] = saved or relaxation
        self._charge(program, self._done[key].solution)
        self.progress.finished(self._done[key], saved is not None)
        return self._done[key]

    def _key(self, relaxation: Relaxation, controller: Controller, measure: Measure | None) -> str:
        statement = (relaxation.stage, relaxation.order, relaxation.betas, list(relaxation.known), controller.saturate)
        hasher = hashlib.sha256(
            repr((self.system.problem.text, self.system.frame, self.solver, source_digest(), statement)).encode()
        )
        for series in (*relaxation.known.values(), *controller.laws):
            hasher.update(series.exponents.tobytes() + series.coefficients.tobytes())
        if measure is not None:
            hasher.update(measure.weights.tobytes())
        return hasher.hexdigest()[:24]


def prove(relaxation: Relaxation, program: Program) -> None:
    """Repair the solution, and record whether it then proves the program's inequalities."""
    started, solution = time.perf_counter(), relaxation.solution
    unproved = repair(program, solution)
    relaxation.inequalities, relaxation.proved = [each.name for each in program.inequalities], not unproved
    if unproved:
        relaxation.note = (
            solution.message or f"the solve ended as '{solution.status}'; not proved: {'; '.join(unproved)}"
        )
    relaxation.proof_seconds = time.perf_counter() - started
