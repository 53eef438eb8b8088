"""What every solver returns."""

from dataclasses import dataclass, field
from enum import StrEnum

from roa_cli.arrays import Floats, Integers
from roa_cli.core.polynomials.chebyshev import Series


class Status(StrEnum):
    """How a solve ended. No status is a proof."""

    OPTIMAL = "optimal"
    REDUCED_ACCURACY = "reduced accuracy"
    ITERATION_LIMIT = "iteration limit"
    STALLED = "stalled"
    INFEASIBLE = "infeasible"
    FAILED = "failed"
    DIRECT = "direct"  # a controller that needed no solver


@dataclass(frozen=True, eq=False)
class Square:
    """generator * sum over columns j of (sum over i of factor[i, j] T_exponents[i])^2"""

    generator: int  # 0 for the constant 1, k for the region's k-th generator
    exponents: Integers
    factor: Floats


@dataclass(eq=False)
class Solution:
    """The unknowns' values and, for each inequality in the program's order, its certificate and its dual."""

    status: Status
    objective: float = float("nan")
    dual_objective: float = float("nan")
    iterations: int = 0
    polynomials: dict[str, Series] = field(default_factory=dict)
    weights: dict[str, Floats] = field(default_factory=dict)  # of each unknown that has a span
    squares: list[list[Square]] = field(default_factory=list)
    moments: list[Series] = field(default_factory=list)
    build_seconds: float = 0.0
    solve_seconds: float = 0.0
    unrepaired: dict[str, float] = field(default_factory=dict)  # each constant term before the proof shifted it
    message: str = ""
