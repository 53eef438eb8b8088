"""The solver that the user named, behind one call."""

from dataclasses import dataclass
from importlib import metadata

from roa_cli.core.proof.program import Measure, Program
from roa_cli.core.proof.solution import Solution
from roa_cli.errors import InputError
from roa_cli.version import SOLVERS, VERSION

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Solver:
    name: str = "sampled"
    max_iterations: int = 100

    def require(self) -> None:
        """Raise InputError if it cannot be used here."""
        if self.name not in SOLVERS:
            raise InputError(f"unknown solver '{self.name}'. Use one of: {', '.join(SOLVERS)}.")
        if self.name != "sampled":
            from roa_cli.solvers import general  # PICOS is slow to import

            general.require_solver(self.name)

    @property
    def version(self) -> str:
        return VERSION if self.name == "sampled" else metadata.version(self.name)

    def name_for(self, fitting: bool) -> str:
        """The sampled solver takes linear objectives only."""
        return "cvxopt" if fitting and self.name == "sampled" else self.name

    def solve(self, program: Program, measure: Measure | None, tolerance: float = TOLERANCE) -> Solution:
        if (name := self.name_for(program.fit is not None)) == "sampled":
            from roa_cli.solvers import sampled

            return sampled.solve(program, measure, tolerance, self.max_iterations)
        from roa_cli.solvers import general

        return general.solve(program, measure, name, self.max_iterations)
