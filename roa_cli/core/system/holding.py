"""What happens to a polynomial of the state within one period, while the inputs are held.

Polynomials here are in the chart's variables and then the inputs. All bounds hold for as long as the state is in X and
in the chart, on every piece of the dynamics, for all inputs in [-1, 1] and all uncertain values.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import prod

from flint import fmpq

from roa_cli.core.polynomials.averages import mean_square
from roa_cli.core.polynomials.bernstein import largest_ratio
from roa_cli.core.polynomials.bounds import largest, largest_on_piece, supremum
from roa_cli.core.polynomials.chebyshev import chebyshev_weights, from_chebyshev, to_chebyshev
from roa_cli.core.polynomials.exact import (
    Exact,
    Exponent,
    constant_term,
    degree,
    remainder,
    ring,
    sqrt_above,
    substituted,
    terms,
)
from roa_cli.core.system.modes import Columns, Field, Mode
from roa_cli.core.system.normal_form import System
from roa_cli.errors import RoaError

KEPT_BITS = 30
FINE_LAG = fmpq(1, 10)  # of an input's half range: a smaller error is not worth a higher degree, or a second law

Keep = Callable[[Exponent, Exponent], bool]  # whether to keep a term, by its powers of the variables and of the inputs
Rate = Callable[[Field], Exact]  # what a field of the chart's variables adds to some quantity's rate


class Rates:
    """Polynomials near the rate of a quantity, and bounds on how far off they are."""

    def __init__(self, system: System) -> None:
        if system.chart.values:
            raise RoaError("the uncertain values are fixed")
        self.system, self.count = system, system.domain.variables
        self.ring = ring(self.count + len(system.problem.inputs))
        self.inputs = self.ring.gens()[self.count :]
        self.circles = [*map(self.widened, system.domain.circles)]
        self.denominator = self.widened(system.denominator)

    def widened(self, polynomial: Exact) -> Exact:
        """From the chart's variables alone."""
        return substituted(polynomial, self.ring.gens()[: self.count])

    def narrowed(self, polynomial: Exact) -> Exact:
        """In the chart's variables alone, the inputs being 0."""
        own = self.system.domain.ring
        return substituted(polynomial, [*own.gens(), *[own.constant(0)] * len(self.inputs)])

    def of(self, polynomial: Exact) -> Rate:
        slopes = [polynomial.derivative(i) for i in range(self.count)]
        return lambda field: sum((a * b for a, b in zip(slopes, field, strict=True)), self.ring.constant(0))

    def guess(self, rate: Rate, keep: Keep, powers: int = 1) -> Exact:
        """The mean over the pieces, with 1/d as a series of so many powers, in those Chebyshev terms that are kept.

        The terms are those of the box. The cube round an ellipsoid's ball reaches far beyond X.
        """
        modes, denominator = self.system.modes, self.denominator
        mean = sum((rate(self._field(mode, mode.fields)) for mode in modes), self.ring.constant(0)) / len(modes)
        if self.system.problem.edition == 1 or not self.system.chart.ellipsoid:
            return self._truncated(mean, denominator, keep, powers)
        on_box = self._truncated(self._on_box(mean), self._on_box(denominator), keep, powers)
        box_variables = map(self.system.placed, self.system.domain.ring.gens())
        return on_box.compose(*map(self.widened, box_variables), *self.inputs)

    def _truncated(self, mean: Exact, denominator: Exact, keep: Keep, powers: int) -> Exact:
        usual = to_chebyshev(denominator)[(0,) * self.ring.nvars()]
        reciprocal = sum(((1 - denominator / usual) ** k for k in range(powers + 1)), mean * 0) / usual
        whole = chebyshev_weights(remainder(mean * reciprocal, self.circles))
        kept = {
            e: fmpq((value * 2**KEPT_BITS + fmpq(1, 2)).floor(), 2**KEPT_BITS)
            for e, value in terms(whole)
            if keep(e[: self.count], e[self.count :])
        }
        return from_chebyshev(kept, self.ring.nvars())

    def miss(self, rate: Rate, guess: Exact, closely: bool = False) -> fmpq:
        """A bound on the difference between the true rate and the guess."""
        sums = (
            sum((self.over_denominator(part, guards, closely) for part in parts), fmpq(0))
            for parts, guards in self.misses(rate, guess)
        )
        return max(sums, default=fmpq(0))

    def over_denominator(self, polynomial: Exact, guards: Sequence[Exact], closely: bool) -> fmpq:
        """A bound on the size of that quotient. A close one is slower, and about a third lower."""
        system = self.system
        rough = self.size(polynomial, guards) / system.floor
        if not (closely and rough) or system.problem.edition == 1:
            return rough
        reduced = remainder(polynomial, self.circles)
        close = largest_ratio(self._on_box(reduced), self._on_box(self.denominator), system.box.domain)
        return rough if close is None else min(rough, rounded_up(close))

    def misses(self, rate: Rate, guess: Exact) -> Iterator[tuple[list[Exact], list[Exact]]]:
        """For each piece, parts whose sizes add up to at least the denominator times that difference; and guards."""
        for mode in self.system.modes:
            parts = [rate(self._field(mode, mode.fields)) - self.denominator * guess]
            parts += [rate(self._field(mode, columns)) for columns in mode.channels]
            parts += [rate(tuple(map(self.widened, field))) for field in mode.remainders]
            yield parts, [*map(self.widened, mode.guards)]

    def speed(self, polynomial: Exact) -> fmpq:
        """A bound on the size of its rate."""
        return self.miss(self.of(polynomial), self.ring.constant(0))

    def taylor_error(self, rate: Rate, first: Exact, second: Exact) -> fmpq:
        """After t within a period, forwards or backwards, the quantity has changed by t first + t^2/2 second.

        The error of that is at most this bound times |t| / period, by integrating three times.
        """
        h, first_miss = self.system.period, self.miss(rate, first, closely=True)
        return h * first_miss + h**2 / 2 * self.miss(self.of(first), second) + h**3 / 6 * self.speed(second)

    def size(self, polynomial: Exact, guards: Sequence[Exact] = ()) -> fmpq:
        reduced = remainder(polynomial, self.circles)
        return max(self._largest(side * reduced, guards) for side in (1, -1))

    def _largest(self, polynomial: Exact, guards: Sequence[Exact]) -> fmpq:
        """It gives a proof's coefficients, so an earlier edition keeps its own rule."""
        system, balls = self.system, self.system.domain.balls
        if system.problem.edition == 1:
            return largest(polynomial, guards, balls)
        if not (guards and system.chart.ellipsoid):
            return largest_on_piece(polynomial, guards, balls)
        on_box = largest_on_piece(self._on_box(polynomial), [*map(self._on_box, guards)])
        return min(on_box, supremum(polynomial, balls))

    def _on_box(self, polynomial: Exact) -> Exact:
        """In the variables of the box round the chart's part of X. There a term or a guard has few of them."""
        if not self.system.chart.ellipsoid:
            return polynomial
        return polynomial.compose(*map(self.widened, self.system.variables_on_box), *self.inputs)

    def _field(self, mode: Mode, columns: Columns) -> Field:
        factors = [prod(map(pow, self.inputs, powers), start=self.ring.constant(1)) for powers in mode.powers]
        rows = ([self.widened(a) * b for a, b in zip(row, factors, strict=True)] for row in zip(*columns, strict=True))
        return tuple(sum(row, self.ring.constant(0)) for row in rows)


@dataclass(frozen=True, eq=False)
class Lag:
    """The held input is the clipped value of a number that is within `error` of a mixture of these laws' values."""

    laws: tuple[Exact, ...]  # at the present state; only one if the inputs are not affine
    error: fmpq


Blurred = tuple[Lag, fmpq] | None  # a lag, if there is one, with how far the input is usually from the law under it


def lag(system: System, law: Exact, j: int, law_error: fmpq) -> Lag:
    """For input j, which was set at the last sample to the clipped value of the law, give or take its error."""
    return _lag(system, tuple(law.terms()), j, law_error)


@lru_cache(maxsize=256)
def _lag(system: System, law_terms: tuple[tuple[Exponent, fmpq], ...], j: int, law_error: fmpq) -> Lag:
    law, rates = system.domain.ring.from_dict(dict(law_terms)), Rates(system)
    if law.is_constant():  # clipping does not enlarge the error
        return Lag((law * 0 + max(fmpq(-1), min(constant_term(law), fmpq(1))),), law_error)
    candidates = [
        _of_fair_degree(method, rates, law, j, law_error) for method in (_lag_with_feedback, _lag_at_extremes)
    ]
    best, _ = min(filter(None, candidates), key=lambda pair: pair[1])
    middle = (best.laws[0] + best.laws[-1]) / 2
    error = best.error + max(rates.size(rates.widened(each - middle)) for each in best.laws)
    merged = not system.problem.affine or (len(best.laws) == 2 and error <= FINE_LAG)
    return Lag((middle,), error) if merged else best


def _of_fair_degree(method: Callable[..., Blurred], rates: Rates, law: Exact, j: int, law_error: fmpq) -> Blurred:
    """A higher degree is taken only while the error is large, and if it then falls by a third."""
    best = None
    for highest in range(degree(law), degree(law) + 3):
        found = method(rates, law, j, law_error, highest)
        if found and (best is None or found[0].error < best[0].error * fmpq(2, 3)):
            best = found
        if best and best[0].error <= FINE_LAG:
            break
    return best


def _a_period_ago(rates: Rates, law: Exact, law_error: fmpq, keep: Keep) -> tuple[Exact, fmpq]:
    """A polynomial `before` and an error: a share s of a period ago, the law's value was (1 - s) law + s before + e.

    That is Taylor's formula backwards, with the chord for its parabola in s, which errs by h^2/8 |second| at most.
    """
    h, p = rates.system.period, rates.widened(law)
    first = rates.guess(rates.of(p), keep)
    second = rates.guess(rates.of(first), keep)
    error = rates.taylor_error(rates.of(p), first, second) + h**2 / 8 * rates.size(second) + law_error
    return p - h * first + h**2 / 2 * second, error


def _lag_with_feedback(rates: Rates, law: Exact, j: int, law_error: fmpq, highest: int) -> Blurred:
    """Where `before` is back + c u, for the input u itself and a number c < 1.

    The input is clip(y) for y = (1 - s) law + s (back + c clip(y)) + e. Now (y - s c clip(y)) / (1 - s c) is clipped to
    the same value as y, and it is a mixture of the law and of back / (1 - c), plus e / (1 - s c).
    """
    alone = tuple(int(k == j) for k in range(len(rates.inputs)))

    def keep(states: Exponent, inputs: Exponent) -> bool:
        return (inputs == alone and not any(states)) or (not any(inputs) and sum(states) <= highest)

    before, error = _a_period_ago(rates, law, law_error, keep)
    if (c := before[rates.inputs[j].monomial(0)]) >= 1:
        return None
    error = rounded_up(error / min(fmpq(1), 1 - c))
    return Lag((law, rates.narrowed(before) / (1 - c)), error), error


def _lag_at_extremes(rates: Rates, law: Exact, j: int, law_error: fmpq, highest: int) -> Blurred:
    """Where `before` is back + c u, for a polynomial c: it then lies between back - c and back + c.

    This is the better one where c differs widely from state to state. If back is near the law, it stands in for it.
    """

    def keep(states: Exponent, inputs: Exponent) -> bool:
        return sum(inputs) == inputs[j] <= 1 and sum(states) <= highest

    before, error = _a_period_ago(rates, law, law_error, keep)
    back, c = rates.narrowed(before), rates.narrowed(before.derivative(rates.count + j))
    laws = (back - c, law, back + c)
    if (drift := rates.size(rates.widened(back - law))) <= FINE_LAG / 2:
        laws, error = (back - c, back + c), error + drift  # type: ignore[assignment]
    return Lag(laws, rounded_up(error)), error + sqrt_above(mean_square(c, rates.system.domain))


def rounded_up(value: fmpq) -> fmpq:
    return fmpq((value * 2**KEPT_BITS).ceil(), 2**KEPT_BITS)
