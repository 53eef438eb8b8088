"""One solved program, and the statement that its proof is about."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from flint import fmpq

from roa_cli.core.polynomials.chebyshev import Series, total
from roa_cli.core.proof.program import Program
from roa_cli.core.proof.solution import Solution, Status
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System
from roa_cli.stages.bounds import range_program
from roa_cli.stages.inner import inner_program
from roa_cli.stages.invariance import invariance_program
from roa_cli.stages.outer import outer_program

STAGES = ("outer", "controller", "inner", "invariance")


@dataclass(eq=False)
class Relaxation:
    """The stage, order, discounts and known polynomials fix the program; the rest is what solving it gave."""

    stage: str
    order: int
    betas: tuple[fmpq, ...] = ()  # in the user's 1/time
    known: dict[str, Series] = field(default_factory=dict)  # traps, a discount, the laws, or an inner set's v
    settings: dict[str, Any] = field(default_factory=dict)
    solver: str = "none"
    solution: Solution = field(default_factory=lambda: Solution(Status.DIRECT))
    inequalities: list[str] = field(default_factory=list)
    moments: dict[str, Series] = field(default_factory=dict)
    proved: bool = False
    note: str = ""  # why it is not proved
    proof_seconds: float = 0.0

    @property
    def levels(self) -> list[Series]:
        """The polynomials whose signs give the set: all positive in an outer one, any negative in an inner one."""
        if self.stage == "outer":
            return [self.solution.polynomials["v"], *self.known.values()]
        return [self.solution.polynomials[f"v_{i}"] for i in range(len(self.betas))]

    def as_controller(self) -> Controller:
        return Controller(tuple(self.known[f"u_{j}"] for j in range(len(self.known))), self.settings["saturate"])

    def program(self, system: System, controller: Controller) -> Program:
        betas = [beta / system.frame.rate for beta in self.betas]
        known = {name: self.known[name].exact() for name in sorted(self.known)}
        if self.stage == "outer":
            return outer_program(system, self.order, betas[0], list(known.values()))
        if self.stage == "inner":
            return inner_program(system, controller, self.order, betas, known.get("discount"))
        if self.stage == "invariance":
            return invariance_program(system, controller, self.order, known.get("v"))
        return range_program(system, () if self.settings["saturate"] else self.as_controller().exact)


def measures(program: Program, solution: Solution, rate: float) -> dict[str, Series]:
    """The moments of each measure of the primal LP, its pieces summed. Occupation is in the user's time."""
    pieces = defaultdict(list)
    for inequality, moments in zip(program.inequalities, solution.moments, strict=False):
        if inequality.measure:
            pieces[inequality.measure].append(moments)
    found = {}
    for name, parts in pieces.items():
        whole = total(parts)
        shared = whole.exponents.sum(axis=1) <= min(part.exponents.sum(axis=1).max() for part in parts)
        occupation = name == "mu" or name.startswith("sigma") or name.removeprefix("mu_").isdigit()
        found[name] = Series(whole.exponents[shared], whole.coefficients[shared] / (rate if occupation else 1))
    return found
