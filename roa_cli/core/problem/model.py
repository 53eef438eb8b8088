"""A problem: exact, and in the user's units.

Its polynomials are in one ring: the states, then the inputs, then a sine and a cosine for each state. Those two are
of the state's phase, frequency * (x - middle), and a state that has a frequency appears through them alone.
"""

from dataclasses import dataclass

from flint import fmpq, fmpq_mpoly_ctx

from roa_cli.core.polynomials.exact import Exact, ring, variables_of
from roa_cli.core.problem.document import Node


@dataclass(frozen=True)
class Variable:
    """A state or an input."""

    name: str
    range: tuple[fmpq, fmpq] | None
    angle: bool = False

    @property
    def middle(self) -> fmpq:
        return (self.range[0] + self.range[1]) / 2 if self.range else fmpq(0)

    @property
    def half_width(self) -> fmpq:
        return (self.range[1] - self.range[0]) / 2 if self.range else fmpq(0)


@dataclass(frozen=True)
class Variables:
    """The states and inputs, and their places in the ring."""

    states: tuple[Variable, ...]
    inputs: tuple[Variable, ...]

    @property
    def ring(self) -> fmpq_mpoly_ctx:
        return ring(3 * len(self.states) + len(self.inputs))

    def sine_and_cosine(self, state: int) -> tuple[Exact, Exact]:
        first = len(self.states) + len(self.inputs) + 2 * state
        return self.ring.gen(first), self.ring.gen(first + 1)


@dataclass(frozen=True, eq=False)
class Quotient:
    """A rational function in lowest terms. The denominator's leading coefficient is 1."""

    numerator: Exact
    denominator: Exact


@dataclass(frozen=True)
class OuterSettings:
    """Here and in the other settings, None or () leaves the choice to the search."""

    orders: tuple[int, ...] = ()
    betas: tuple[fmpq, ...] = ()
    traps: bool | None = None


@dataclass(frozen=True)
class ControllerSettings:
    order: int | None = None
    degree: int | None = None
    beta: fmpq | None = None
    saturate: bool | None = None
    method: str | None = None
    l1: float = 0.0
    monomials: tuple[tuple[Exact, ...], ...] = ()  # for each input
    given: tuple[Exact, ...] = ()


@dataclass(frozen=True)
class InnerSettings:
    orders: tuple[int, ...] = ()
    betas: tuple[fmpq, ...] = ()
    grow: int | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """X is where the states are in range and every constraint is positive; the target likewise."""

    name: str
    text: str
    variables: Variables
    frequencies: dict[int, fmpq]
    dynamics: tuple[Quotient, ...]
    divisors: tuple[tuple[Exact, Node], ...]  # everything that the dynamics divide by, before any cancelling
    constraints: tuple[Exact, ...]
    target: tuple[Exact, ...]
    target_cover: tuple[Exact, ...]  # holds the target; larger only where the true target is not polynomial
    outer: OuterSettings
    controller: ControllerSettings
    inner: InnerSettings
    effort: str
    places: dict[str, Node]  # the file's top-level keys, for errors that are found later

    @property
    def states(self) -> tuple[Variable, ...]:
        return self.variables.states

    @property
    def inputs(self) -> tuple[Variable, ...]:
        return self.variables.inputs

    @property
    def idle_inputs(self) -> list[str]:
        """Those that are in no equation."""
        used = set().union(*(variables_of(each.numerator) for each in self.dynamics))
        return [each.name for j, each in enumerate(self.inputs, len(self.states)) if j not in used]
