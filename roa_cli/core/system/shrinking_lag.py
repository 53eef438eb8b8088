"""How far held inputs are from a law's present value, by a bound that shrinks as the state nears a point of rest.

One constant bound for a whole chart would act as a disturbance, which a small target cannot hold. Here every bound is a
*gauge*: a row of weights, of 1 and of |v - rest| for each v among the chart's variables and the inputs.
The rest may be any point. If it is an equilibrium, the weight of 1 comes from uncertainty and remainders alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

from roa_cli.core.polynomials.exact import Exact
from roa_cli.core.system.bands import Band
from roa_cli.core.system.holding import Rate, Rates, rounded_up

Gauge = NDArray[np.object_]
NEGLIGIBLE = fmpq(1, 2000)  # a weight that is not worth inequalities of its own, and so joins the constant


@dataclass(frozen=True, eq=False)
class ShrinkingLag:
    """The held input is the clipped value of a number whose distance from `law` is at most

        the sum of the sizes of the `spreads`  +  the sum over inputs k of shares[k] |clip(law_k) - rest_k|,

    all at the present state. That is never more than `error`.
    """

    law: Exact
    spreads: tuple[Exact, ...]
    shares: tuple[fmpq, ...]
    error: fmpq


def shrinking_lags(rates: Rates, laws: Sequence[Band], rest: Sequence[fmpq]) -> list[ShrinkingLag] | None:
    """For inputs that were set to the clipped laws at most a period ago. None if the period is too long for this.

    Input j is clip(y) for y = (1 - s) p + s (back + c u_j + r), with the share s of a period that has passed, a number
    c < 1 and a remainder r. Now (y - s c clip(y)) / (1 - s c) is clipped to the same value as y, and it lies between p
    and (back + r) / (1 - c). The gauge of r has weights D on the true inputs. Clipping does not enlarge an error, so
    the errors e obey e <= a + D (|clip(law) - rest| + e), which (I - D)^-1 solves if it has no negative entry.
    """
    gauges, states = _Gauges(rates, rest), 1 + rates.count
    if (along_path := gauges.along_path()) is None:
        return None
    middles, halves, remainders = [], [], []
    for j, law in enumerate(laws):
        p = rates.widened(law.polynomial)
        before, error = gauges.a_period_ago(p, along_path)
        slopes = [before.derivative(rates.count + k)(*rest) for k in range(len(laws))]
        if (c := slopes[j]) >= 1:
            return None
        error[states:] += [abs(slope) if k != j else 0 for k, slope in enumerate(slopes)]
        error[0] += law.error * max(fmpq(1), 1 - c)
        back = before - sum(
            (slope * offset for slope, offset in zip(slopes, gauges.offsets[rates.count :], strict=True)), p * 0
        )
        latest = (back - c * rest[rates.count + j]) / (1 - c)
        middles.append((p + latest) / 2)
        halves.append((p - latest) / 2)
        remainders.append(error / (1 - c))
    if (growth := _growth(np.array(remainders)[:, states:])) is None:
        return None
    of_others = growth - np.diag(np.diag(growth))
    totals = growth @ np.array(remainders) + of_others @ np.array([gauges.of(half) for half in halves])
    return [gauges.lag(middles[j], halves[j] * growth[j, j], totals[j]) for j in range(len(laws))]


class _Gauges:
    def __init__(self, rates: Rates, rest: Sequence[fmpq]) -> None:
        self._rates, self._rest = rates, rest
        self.offsets = [variable - value for variable, value in zip(rates.ring.gens(), rest, strict=True)]

    def of(self, polynomial: Exact) -> Gauge:
        """One above its size."""
        return np.array([self._rates.size(factor) for factor in self._factors(polynomial)], object)

    def miss(self, rate: Rate, guess: Exact, closely: bool = False) -> Gauge:
        """One above the difference between the true rate and the guess."""

        def over_denominator(part: Exact, guards: Sequence[Exact]) -> Gauge:
            return np.array([self._rates.over_denominator(f, guards, closely) for f in self._factors(part)], object)

        pieces = self._rates.misses(rate, guess)
        by_mode = [sum(over_denominator(part, guards) for part in parts) for parts, guards in pieces]
        return np.array(by_mode, object).max(axis=0)

    def _factors(self, polynomial: Exact) -> list[Exact]:
        """Of 1 and of each offset. It is divided by each offset in turn, the inputs' first, and a constant is left."""
        quotients = []
        for offset in reversed(self.offsets):
            quotient, polynomial = divmod(polynomial, offset)
            quotients.append(quotient)
        return [polynomial, *reversed(quotients)]

    def along_path(self) -> Gauge | None:
        """For each entry of a gauge, a gauge at the present state that bounds it throughout the last period.

        Its greatest value M obeys M <= its present value + period * speed(M). The inputs do not change.
        """
        rates, zero = self._rates, self._rates.ring.constant(0)
        moves = np.full((1 + len(self.offsets),) * 2, fmpq(0), object)
        for i in range(rates.count):
            moves[1 + i] = self.miss(rates.of(self.offsets[i]), zero) * rates.system.period
        return _growth(moves)

    def a_period_ago(self, p: Exact, along_path: Gauge) -> tuple[Exact, Gauge]:
        """A share s of a period ago, p was (1 - s) p + s `before`, give or take s times the gauge.

        That is Taylor's formula backwards, with s^2 taken as s / 2, which errs by s / 2 at most.
        """
        rates, h = self._rates, self._rates.system.period
        first = self._linear_rate(p)
        second = self._linear_rate(first)
        misses = [self.miss(rates.of(p), first, closely=True), self.miss(rates.of(first), second)]
        misses.append(self.miss(rates.of(second), p * 0))
        error = (misses[0] * h + misses[1] * (h**2 / 2) + misses[2] * (h**3 / 6)) @ along_path
        return p - h * first + h**2 / 4 * second, error + self.of(second) * (h**2 / 4)

    def _linear_rate(self, polynomial: Exact) -> Exact:
        """A guess that vanishes at the rest."""
        guess = self._rates.guess(self._rates.of(polynomial), lambda states, inputs: sum(states) + sum(inputs) == 1)
        return guess - guess(*self._rest)

    def lag(self, law: Exact, half: Exact, gauge: Gauge) -> ShrinkingLag:
        rates, reaches = self._rates, np.array([fmpq(1), *(1 + abs(value) for value in self._rest)], object)
        weights = np.array([rounded_up(weight) for weight in gauge], object)
        kept = np.array([weight if weight > NEGLIGIBLE else fmpq(0) for weight in weights], object)
        kept[0] += (weights - kept) @ reaches
        spreads = [
            half,
            *(
                weight * offset
                for weight, offset in zip(kept, [law * 0 + 1, *self.offsets[: rates.count]], strict=False)
            ),
        ]
        error = rounded_up(rates.size(half) + kept @ reaches)
        return ShrinkingLag(
            rates.narrowed(law),
            tuple(map(rates.narrowed, filter(None, spreads))),
            tuple(kept[1 + rates.count :]),
            error,
        )


def _growth(weights: Gauge) -> Gauge | None:
    """(I - weights)^-1 if that has no negative entry. Then x <= a + weights x implies that x is at most it times a."""
    size = len(weights)
    matrix = fmpq_mat(size, size, (np.eye(size, dtype=int) - weights).ravel().tolist())
    if not matrix.det():
        return None
    inverse = np.array(matrix.inv().entries(), object).reshape(size, size)
    return inverse if (inverse >= 0).all() else None
