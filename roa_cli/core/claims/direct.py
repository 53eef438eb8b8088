"""Claims that are checked by exact arithmetic on their own fields, with no sums of squares."""

from abc import abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

from roa_cli.core.claims.claim import Claim, Polynomials
from roa_cli.core.problem.model import Problem
from roa_cli.core.proof.program import Program
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.normal_form import System
from roa_cli.errors import RoaError

# The parts of a problem that these claims' arguments allow for. A problem that uses any other is refused.
ALLOWED_FOR = {
    *("name", "text", "places", "notes", "outer", "controller", "inner", "effort"),
    *("variables", "frequencies", "dynamics", "divisors", "atoms", "written", "discrete", "period"),
    *("constraints", "goal", "target", "target_cover", "ellipsoid"),
}


class Part(NamedTuple):
    """A smaller problem that is stored with a result, and the claims that are proved about it."""

    system: System
    proved: Sequence[Claim]


@dataclass(frozen=True, eq=False, kw_only=True)
class DirectClaim(Claim):
    """It is stated in the unit coordinates, and no other claim can rest on it."""

    @abstractmethod
    def check(self, system: System, parts: Sequence[Part]) -> None:
        """Raises RoaError with the reason, unless the claim is true."""

    def program(self, system: System) -> Program:
        return Program(system.domain)

    def conclusions(self, polynomials: Polynomials) -> Iterator[Hashable]:
        return iter(())

    def require_plain(self, system: System) -> None:
        if self.chart != Chart():
            raise RoaError("it is not stated in the unit coordinates")
        if features := uncovered_features(system.problem):
            raise RoaError(f"its argument does not cover the problem's {', '.join(features)}")


def uncovered_features(problem: Problem) -> list[str]:
    """Such as a horizon: the parts that are outside ALLOWED_FOR and are not left at their defaults."""
    others = (each for each in fields(problem) if each.name not in ALLOWED_FOR)
    return [each.name for each in others if getattr(problem, each.name) not in (None, (), each.default)]
