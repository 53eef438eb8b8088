"""The names of a problem, and the value of an expression as an exact rational function."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce

from flint import fmpq

from roa_cli.core.polynomials.exact import Exact, constant_term, degree, terms, variables_of
from roa_cli.core.problem import constants
from roa_cli.core.problem.arithmetic import MAX_DEGREE, Arithmetic, check_shifted_size, constant_of, whole
from roa_cli.core.problem.constants import PI
from roa_cli.core.problem.document import Node, shortened, suggestion
from roa_cli.core.problem.model import Quotient, Variables
from roa_cli.core.problem.syntax import ExpressionError, Operation, Tree, parse_expression

LARGEST_HALF_ARC = 2 * PI / 3
SMALLEST_PHASE = fmpq(1, 10**6)  # below this, the rounding of cosines would show
SWITCHING = ("abs", "sign", "sgn", "sat")
NOT_AFFINE = "Give it a rate limit, {range: [low, high], rate: R}, which makes it a further state."


class FrequencyChanged(Exception):
    """A sine needs a finer phase than the expressions so far were written in, so they must be read again."""


@contextmanager
def located(node: Node) -> Iterator[None]:
    """Report an expression's errors at this place."""
    try:
        yield
    except ExpressionError as error:
        node.fail(str(error))
    except RecursionError:
        node.fail("the definitions are nested too deeply. Write some of them out.")


class Scope:
    def __init__(self, variables: Variables, definitions: dict[str, Node], common: dict[int, fmpq]) -> None:
        """`common` holds, for each state, the greatest common divisor of its multiples in sines. It is kept up."""
        self.variables, self.definitions, self.common = variables, definitions, common
        self.arithmetic = Arithmetic()
        self.divisors: dict[str, Exact] = {}
        self.positions = {each.name: i for i, each in enumerate((*variables.states, *variables.inputs))}
        self._values: dict[str, tuple[Quotient, dict[str, Exact]] | None] = {}

    @property
    def frequencies(self) -> dict[int, fmpq]:
        """A long range gets a slower phase, so that it fits on an arc without meeting itself."""
        found = {i: fmpq(1) for i, state in enumerate(self.variables.states) if state.angle}
        for i, common in self.common.items():
            found[i] = common / (common * self.variables.states[i].half_width / LARGEST_HALF_ARC).ceil()
        return dict(sorted(found.items()))

    def number(self, node: Node) -> fmpq:
        with located(node):
            value = constant_of(self.evaluate(parse_expression(node.text("a number"))))
        if value is None:
            node.fail("depends on a state or an input. Write a constant.")
        if value and not fmpq(1, 10**100) <= abs(value) <= 10**100:
            node.fail("its size is not between 1e-100 and 1e100. Choose other units.")
        return value

    def function(self, node: Node, tree: Tree | None = None) -> Quotient:
        with located(node):
            value = self.evaluate(parse_expression(node.text()) if tree is None else tree)
            check_shifted_size(value.numerator)
            check_shifted_size(value.denominator)
        return value

    def polynomial(self, node: Node, tree: Tree | None = None) -> Exact:
        """A polynomial in the states, their sines and their cosines."""
        value = self.function(node, tree)
        if not value.denominator.is_one():
            node.fail("only the dynamics may divide by a state. Multiply the denominator out.")
        for j, each in enumerate(self.variables.inputs, len(self.variables.states)):
            if j in variables_of(value.numerator):
                node.fail(f"depends on the input '{each.name}'. Use states only; input limits go under `inputs`.")
        return value.numerator

    def check_phases(self, node: Node, *polynomials: Exact) -> None:
        """A state is either a phase or a plain variable."""
        for i in set(self.frequencies) & set().union(*map(variables_of, polynomials)):
            name = self.variables.states[i].name
            node.fail(
                f"the angle '{name}' is used outside sin and cos. Write it through them: sin({name}) is near {name} "
                f"for small angles, and cos({name}) > cos(0.3) means -0.3 < {name} < 0.3."
            )

    def rotation(self, multiples: dict[int, fmpq], shift: fmpq) -> tuple[Exact, Exact]:
        """The sine and cosine of shift + sum of multiple * state."""
        shift += sum(multiple * self.variables.states[i].middle for i, multiple in multiples.items())
        sine, cosine = (self.variables.ring.constant(constants.apply(name, shift)) for name in ("sin", "cos"))
        times = self.arithmetic.product
        for i, multiple in multiples.items():
            turns = self._turns(i, multiple)
            s, c = self.variables.sine_and_cosine(i)
            s = s if turns > 0 else -s
            for _ in range(abs(turns)):
                sine, cosine = times(sine, c) + times(cosine, s), times(cosine, c) - times(sine, s)
        return sine, cosine

    def evaluate(self, tree: Tree) -> Quotient:
        if not isinstance(tree, Operation):
            return self._named(tree) if isinstance(tree, str) else whole(self.variables.ring.constant(tree))
        values = [self.evaluate(operand) for operand in tree.operands]
        match tree.operator:
            case "+":
                return reduce(self.arithmetic.add, values)
            case "*":
                return reduce(self.arithmetic.multiply, values)
            case "-":
                return Quotient(-values[0].numerator, values[0].denominator)
            case "/":
                return self._reciprocal(values[0])
            case "^":
                if (exponent := constant_of(values[1])) is None:
                    raise ExpressionError("a state in an exponent is not supported. Fit a polynomial to that term.")
                return self.arithmetic.power(self._reciprocal(values[0]) if exponent < 0 else values[0], abs(exponent))
        return self._call(tree.operator, values[0])

    def _reciprocal(self, value: Quotient) -> Quotient:
        if not value.numerator.is_constant():
            self.divisors[str(value.numerator)] = value.numerator
        return self.arithmetic.invert(value)

    def _named(self, name: str) -> Quotient:
        if name in self.positions:
            return whole(self.variables.ring.gen(self.positions[name]))
        if name not in self.definitions:
            if name in ("pi", "π"):
                return whole(self.variables.ring.constant(PI))
            if name.lower() in ("inf", "infinity"):
                raise ExpressionError("states and inputs must be bounded. Give a finite limit.")
            known = [*self.positions, *self.definitions, "pi"]
            raise ExpressionError(f"unknown name '{shortened(name)}'. {suggestion(name, known)}")
        if name not in self._values:
            self._values[name], outside, self.divisors = None, self.divisors, {}
            self._values[name] = self.function(self.definitions[name]), self.divisors
            self.divisors = outside
        if (entry := self._values[name]) is None:
            raise ExpressionError(f"'{name}' is defined in terms of itself. Break the circle.")
        self.divisors.update(entry[1])
        return entry[0]

    def _call(self, function: str, argument: Quotient) -> Quotient:
        if function in self.positions or function in self.definitions:
            raise ExpressionError(f"'{function}(' has no operator. For a product write {function}*(...).")
        if (number := constant_of(argument)) is not None and function in constants.FUNCTIONS:
            return whole(self.variables.ring.constant(constants.apply(function, number)))
        if function in SWITCHING:
            raise ExpressionError(
                f"{function} of a state is not supported. Fit a smooth ratio to it; "
                "in a set, write abs(x) < 1 as -1 < x < 1."
            )
        if function not in constants.FUNCTIONS:
            hint = suggestion(function, constants.FUNCTIONS)
            raise ExpressionError(f"the function '{shortened(function)}' is not supported. {hint}")
        if function not in ("sin", "cos", "tan"):
            raise ExpressionError(
                f"{function} of a state is not supported, only sin, cos and tan. Fit a polynomial or a ratio to it."
            )
        multiples = {exponent.index(1): value for exponent, value in terms(argument.numerator) if sum(exponent) == 1}
        states, inputs = len(self.variables.states), self.variables.inputs
        for i in multiples.keys() & range(states, states + len(inputs)):
            raise ExpressionError(f"the input '{inputs[i - states].name}' is not affine here. {NOT_AFFINE}")
        if degree(argument.numerator) > 1 or not argument.denominator.is_one() or max(multiples) >= states:
            raise ExpressionError(f"{function} takes multiples of states plus a constant. Write it in that form.")
        sine, cosine = map(whole, self.rotation(multiples, constant_term(argument.numerator)))
        if function == "tan":
            return self.arithmetic.multiply(sine, self._reciprocal(cosine))
        return sine if function == "sin" else cosine

    def _turns(self, i: int, multiple: fmpq) -> int:
        state = self.variables.states[i]
        if state.range is None:
            raise ExpressionError(f"'{state.name}' is inside a sine. Under `states`, give it a range or `angle`.")
        if not state.angle and (i not in self.common or (multiple / self.frequencies[i]).q != 1):
            known = self.common.get(i, multiple)
            self.common[i] = fmpq((known.p * multiple.q).gcd(multiple.p * known.q), known.q * multiple.q)
            if abs(multiple) / self.frequencies[i] <= MAX_DEGREE:
                raise FrequencyChanged
        if abs(multiple) * state.half_width < SMALLEST_PHASE:
            raise ExpressionError(
                f"the sine of '{state.name}' turns through less than 1e-6. Write it as a linear term."
            )
        turns = multiple / self.frequencies[i]
        if turns.q != 1:
            raise ExpressionError(f"the angle '{state.name}' has a fractional multiple. Give it a range instead.")
        if abs(turns) > MAX_DEGREE:
            raise ExpressionError(
                f"the sines of '{state.name}' need more than {MAX_DEGREE} multiples of one frequency. "
                "Narrow its range, or use multiples in simple ratios."
            )
        return int(turns)
