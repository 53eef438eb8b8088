"""A problem: exact, and in the user's units.

Its polynomials are in one ring: the states, the inputs, a sine and a cosine for each state, the uncertain values and
the atoms. The sine and cosine are of the state's phase, frequency * (x - middle), and a state that has a frequency
appears through them alone. An atom stands for any other function of a polynomial in the variables before it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx

from roa_cli.core.polynomials.exact import Exact, ring, variables_of
from roa_cli.core.problem.document import Node
from roa_cli.core.problem.goals import Clock, Cycle, Deadline, Goal, StayForEver
from roa_cli.core.problem.neural import NetworkCall, NeuralNetwork
from roa_cli.core.problem.syntax import Tree, parts

CLOCK = "(time)"  # the name of the state that keeps the time. No file can declare it
# The rules by which a stored text is read. A result keeps its own, since they decide its inequalities. By those of
# edition 1, `<=` in a set is `<` even if its sides are equal throughout, and a border that needs no piece may get one.
# They also bound a held input's lag less closely, and let its error count even where the input is clipped.
EDITION = 2
Box = tuple[tuple[fmpq, fmpq], ...]  # the two ends along each state


@dataclass(frozen=True)
class Variable:
    """A state, an input or an uncertain value."""

    name: str
    range: tuple[fmpq, fmpq] | None
    angle: bool = False
    constant: bool = False  # an unknown parameter, where a disturbance may vary

    @property
    def middle(self) -> fmpq:
        return (self.range[0] + self.range[1]) / 2 if self.range else fmpq(0)

    @property
    def half_width(self) -> fmpq:
        return (self.range[1] - self.range[0]) / 2 if self.range else fmpq(0)


@dataclass(frozen=True)
class Variables:
    """The named variables, and their places in the ring. A clock, if there is one, is the last state."""

    states: tuple[Variable, ...]
    inputs: tuple[Variable, ...]
    uncertain: tuple[Variable, ...] = ()
    room: int = 0  # for atoms

    @property
    def input_positions(self) -> range:
        return range(len(self.states), len(self.states) + len(self.inputs))

    @property
    def first_uncertain(self) -> int:
        return 3 * len(self.states) + len(self.inputs)

    @property
    def first_atom(self) -> int:
        return self.first_uncertain + len(self.uncertain)

    @property
    def uncertain_positions(self) -> range:
        return range(self.first_uncertain, self.first_atom)

    @cached_property
    def ring(self) -> fmpq_mpoly_ctx:
        return ring(self.first_atom + self.room)

    def sine_and_cosine(self, state: int) -> tuple[Exact, Exact]:
        first = len(self.states) + len(self.inputs) + 2 * state
        return self.ring.gen(first), self.ring.gen(first + 1)


@dataclass(frozen=True, eq=False)
class Quotient:
    """A rational function in lowest terms. The denominator's leading coefficient is 1."""

    numerator: Exact
    denominator: Exact


@dataclass(frozen=True, eq=False)
class Atom:
    """function(argument). `side` is the sign within an abs, min, max or sat, whose value at 0 does not matter."""

    function: str
    argument: Exact
    constant: fmpq  # the exponent of `power`, or the c of `logistic` and `softplus`
    place: Node

    @property
    def switches(self) -> bool:
        return self.function in ("sign", "side")

    @cached_property
    def variables(self) -> set[int]:
        """Those of the argument."""
        return variables_of(self.argument)


@dataclass(frozen=True, eq=False)
class NetworkAtom(Atom):
    """An output of a neural network. Its `argument` is only the sum of the variables that are in its `arguments`."""

    network: NeuralNetwork
    output: int
    arguments: tuple[Exact, ...]


def has_network(trees: Iterable[Tree]) -> bool:
    return any(isinstance(part, NetworkCall) for tree in trees for part in parts(tree))


def reached(polynomials: Iterable[Exact], atoms: Sequence[Atom], variables: Variables) -> set[int]:
    """The variables that occur, also within atoms."""
    found = set[int]().union(*map(variables_of, polynomials))
    pending = list(found)
    while pending:
        if (k := pending.pop() - variables.first_atom) >= 0:
            pending += atoms[k].variables - found
            found |= atoms[k].variables
    return found


@dataclass(frozen=True, eq=False)
class Written:
    """The expressions as the user wrote them, with definitions put in. They are for evaluating, not for proving."""

    dynamics: tuple[Tree, ...]
    given: tuple[Tree, ...]
    constraints: tuple[Tree, ...]  # all positive in X, so with the obstacles
    target: tuple[Tree, ...]  # all positive in the whole target: a union of pieces is one `max`
    first_target: tuple[Tree, ...]  # all positive in its first piece
    input_limits: tuple[Tree, ...] = ()  # none is negative for an allowed input
    edition: int = EDITION  # of the rules by which they were read


@dataclass(frozen=True, eq=False)
class Memory:
    """A given law's own states. Beside it, `Written.given` is only the law of the first call."""

    names: tuple[str, ...]
    first: tuple[fmpq, ...]
    given: tuple[Tree, ...]  # of the readings and the memory
    update: tuple[Tree, ...]  # of those and the clipped inputs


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
    laws: int | None = None


@dataclass(frozen=True)
class InnerSettings:
    orders: tuple[int, ...] = ()
    betas: tuple[fmpq, ...] = ()
    grow: int | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """X is where the states are in range and every constraint is positive, less the obstacles. The target is where all
    of `target` are positive, or all of one of `more_targets`.
    """

    name: str
    text: str
    variables: Variables
    frequencies: dict[int, fmpq]
    dynamics: tuple[Quotient, ...]
    divisors: tuple[tuple[Exact, Node], ...]  # everything that the dynamics divide by, before any cancelling
    constraints: tuple[Exact, ...]
    target: tuple[Exact, ...]
    target_cover: tuple[Exact, ...]  # holds the target; larger only where the true target is not polynomial
    ellipsoid: dict[int, tuple[fmpq, fmpq]]  # the centre and radius along each state, if the target is so given
    atoms: tuple[Atom, ...]
    written: Written
    goal: Goal
    discrete: bool
    loop_values: Mapping[str, Any]  # those of `question.LOOP_KEYS` that the file gives
    controller: ControllerSettings
    places: dict[str, Node]  # the file's top-level keys, for errors that are found later
    outer: OuterSettings = OuterSettings()  # the core leaves the search's settings at their defaults
    inner: InnerSettings = InnerSettings()
    effort: str = "normal"
    notes: tuple[str, ...] = ()  # on what may be meant otherwise than it was read, each with its place
    cycle: fmpq | None = None  # of the dynamics in `t`, with no horizon. The clock is then the angle 2 pi t / cycle
    input_limits: tuple[Exact, ...] = ()  # in the inputs alone, concave, of degree 2 at most, and to be >= 0
    obstacles: tuple[tuple[Exact, ...], ...] = ()  # each is the closed set where all its polynomials are >= 0
    more_targets: tuple[tuple[Exact, ...], ...] = ()  # these and obstacles have no atoms, but for sines if unlifted
    chosen_ranges: tuple[int, ...] = ()  # states that have no limit: leaving their ranges is no failure
    start: Box | None = None  # of `own_states`, edges included. Those of its states that are in X must succeed
    neural_networks: tuple[tuple[str, NeuralNetwork], ...] = ()  # those that the dynamics or a given law call
    memory: Memory | None = None

    @cached_property
    def has_neural_law(self) -> bool:
        return has_network(self.written.given)

    @property
    def has_opaque_law(self) -> bool:
        """Whether no polynomial of the state follows the given law, so that only tubes can prove what it does."""
        return self.has_neural_law or self.memory is not None

    @property
    def edition(self) -> int:
        return self.written.edition

    @property
    def period(self) -> fmpq | None:
        """For which the input is held, in continuous time."""
        return self.loop_values.get("period")

    @property
    def delay(self) -> fmpq:
        """From a reading until its input acts."""
        return self.loop_values.get("delay", fmpq(0))

    @property
    def noise(self) -> tuple[fmpq, ...]:
        """For each state, the largest error of its reading."""
        return tuple(self.loop_values.get("noise", {}).get(state.name, fmpq(0)) for state in self.states)

    @property
    def single_precision(self) -> bool:
        """Whether the controller may compute in `float`."""
        return self.loop_values.get("precision", False)

    @property
    def call_time(self) -> fmpq | None:
        """From one call of the controller to the next: the period, or a map's step."""
        return fmpq(1) if self.discrete else self.period

    @property
    def pending(self) -> tuple[fmpq, ...]:
        """At a call, for each input that was sent before and has yet to end, the oldest first: the share of a period or
        step for which it will still act. Then the new input takes over."""
        whole, part = divmod((calls := self.delay / (self.call_time or 1)).p, calls.q)
        return (*([fmpq(part, calls.q)] if part else []), *[fmpq(1)] * int(whole))

    @property
    def horizon(self) -> fmpq | None:
        return self.goal.horizon

    @property
    def states(self) -> tuple[Variable, ...]:
        return self.variables.states

    @property
    def inputs(self) -> tuple[Variable, ...]:
        return self.variables.inputs

    @property
    def uncertain(self) -> tuple[Variable, ...]:
        return self.variables.uncertain

    @property
    def own_states(self) -> tuple[Variable, ...]:
        """Without the clock."""
        return self.states[:-1] if self.clocked else self.states

    @property
    def clock(self) -> Clock | None:
        if self.cycle is not None:
            return Cycle(self.cycle)
        return None if self.horizon is None else Deadline(self.horizon)

    @property
    def clocked(self) -> bool:
        """Whether the last state is the clock, which starts at 0."""
        return self.horizon is not None or self.cycle is not None

    @cached_property
    def affine(self) -> bool:
        """Whether the dynamics are f + G u, with no input in f or G."""
        inputs = set(self.variables.input_positions)
        for rate in (each.numerator for each in self.dynamics if inputs):
            outermost = variables_of(rate)
            arguments = [self.atoms[k].argument for k in (k - self.variables.first_atom for k in outermost) if k >= 0]
            gains = [rate.derivative(j) for j in outermost & inputs]
            if reached([*arguments, *gains], self.atoms, self.variables) & inputs:
                return False
        return True

    @property
    def for_ever(self) -> bool:
        """Whether the goal is to stay in X with no end."""
        return isinstance(self.goal, StayForEver)

    @property
    def idle_inputs(self) -> list[str]:
        """Those that are in no equation."""
        used = reached((each.numerator for each in self.dynamics), self.atoms, self.variables)
        return [each.name for j, each in enumerate(self.inputs, len(self.states)) if j not in used]
