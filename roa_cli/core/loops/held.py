"""Continuous time, with inputs that are held for a `period`, or less, between the controller's calls."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from math import prod

from flint import fmpq

from roa_cli.core.guarantee.values import Value
from roa_cli.core.loops.continuous import ContinuousLoop
from roa_cli.core.loops.loop import BETWEEN_CALLS
from roa_cli.core.loops.motion import (
    HIGH,
    LOW,
    Case,
    Cuts,
    Inputs,
    Motion,
    Term,
    clipped_cases,
    possible_cases,
    require_open_values,
    scaled,
)
from roa_cli.core.polynomials.bounds import contradictory
from roa_cli.core.polynomials.exact import Exact, Exponent, constant_term
from roa_cli.core.problem.model import Problem
from roa_cli.core.system import holding
from roa_cli.core.system.bands import Band
from roa_cli.core.system.law import Law
from roa_cli.core.system.modes import Field, Mode
from roa_cli.core.system.normal_form import System
from roa_cli.core.system.shrinking_lag import ShrinkingLag, shrinking_lags
from roa_cli.errors import require_that

MOST_CASES = 9  # of the inputs together, for which each combination gets an inequality of its own
SIDES = ("", fmpq(1)), ("-", fmpq(-1))


class HeldLoop(ContinuousLoop):
    """The state flows as under continuous feedback, but the input lags behind the law. Held inputs are among all
    inputs, so nothing changes for an outer set."""

    name = "a `period`"
    against_takeover = (BETWEEN_CALLS,)

    @staticmethod
    def applies(problem: Problem) -> bool:
        return bool(problem.period and problem.inputs)

    def motions(self, law: Law, pruned: bool = False) -> list[Motion]:
        """The law was evaluated within the last period, since when the state has been in the chart."""
        require_open_values(self.system)
        found = []
        for label, guards, laws in self.sampled_laws(law):
            lags = self.shrinking_lags(law, laws)
            for mode in self.system.modes:
                mode = replace(mode, label=mode.label + label, guards=(*mode.guards, *guards))
                if lags:
                    found += self._with_spreads(mode, law, lags)
                elif self.system.problem.affine and self.system.problem.edition > 1:
                    found += self._at_extremes(mode, law, laws)
                else:
                    found += self._with_constant_errors(mode, law, laws)
        return found

    def shrinking_lags(self, law: Law, values: Sequence[Band]) -> list[ShrinkingLag] | None:
        """None unless the law names a rest, the inputs are affine and the period is short enough."""
        system, inputs = self.system, len(values)
        if not (law.rest and system.problem.affine):
            return None
        require_that(len(law.rest) == system.domain.variables + inputs, "its law's rest has the wrong length")
        return _shrinking_lags(system, tuple((tuple(each.polynomial.terms()), each.error) for each in values), law.rest)

    def constant_lags(self, values: Sequence[Band]) -> list[holding.Lag]:
        return [holding.lag(self.system, band.polynomial, j, band.error) for j, band in enumerate(values)]

    def _at_extremes(self, mode: Mode, law: Law, laws: Sequence[Band]) -> list[Motion]:
        """The velocity is affine in each input, so it is a mixture of those at the input's least and greatest values.

        No error is then left whose effect needs a bound, or that weakens an input which is far past its limit.
        """
        pairs = zip(self.constant_lags(laws), law.bounds(len(laws)), strict=True)
        cases = [self._extreme_cases(lag, low, high, mode.guards) for lag, (low, high) in pairs]
        return self.combined(Inputs(self.system, mode, cases, [], prod(map(len, cases)) > MOST_CASES))

    def _extreme_cases(self, lag: holding.Lag, low: fmpq, high: fmpq, guards: Cuts) -> list[Case]:
        """Each of the lag's laws, at each end of its error, where that is not clipped; and each limit, where one of
        those may reach it."""
        values = [u + offset for u in lag.laws for offset in sorted({-lag.error, lag.error})]
        if len(values) == 1:
            return possible_cases(clipped_cases(values[0], low, high), guards, self.system)
        limits = [
            (f"{name} {k}", own, value)
            for k, u in enumerate(lag.laws)
            for name, own, value in clipped_cases(u, low, high, -lag.error)[1:]
            if not contradictory([*guards, *own], self.system.domain.balls)
        ]
        free = [(f", free {k}", ((u - low) * (high - u),) if limits else (), u) for k, u in enumerate(values)]
        return [*free, *limits]

    def _with_constant_errors(self, mode: Mode, law: Law, laws: Sequence[Band]) -> list[Motion]:
        """The velocity is affine in each input, so it is a mixture of those under the laws of that input's lag.

        If it is not affine, the lag has one law, and the effect of its error is bounded.
        """
        system, cases_of = self.system, clipped_cases if self.system.problem.affine else _in_range
        lags = self.constant_lags(laws)
        cases = [
            [
                (f"{name} {k}" if len(lag.laws) > 1 else name, own, value)
                for k, u in enumerate(lag.laws)
                for name, own, value in possible_cases(cases_of(u, low, high, lag.error), mode.guards, system)
            ]
            for lag, (low, high) in zip(lags, law.bounds(len(laws)), strict=True)
        ]
        errors, many = [lag.error for lag in lags], prod(map(len, cases)) > MOST_CASES
        return self.combined(Inputs(system, mode, cases, errors, many, exact_at_bounds=True))

    def _with_spreads(self, mode: Mode, law: Law, lags: Sequence[ShrinkingLag]) -> list[Motion]:
        """Each input is its lag's clipped law, give or take its bound, or exactly so if it is far past its limit."""
        system, rests, bounds = self.system, law.rest[-len(lags) :], law.bounds(len(lags))

        def slips(cases: Sequence[Sequence[Case]]) -> Iterator[Term]:
            for j, lag in enumerate(lags):
                for gain in filter(any, (columns[1 + j] for columns in (mode.fields, *mode.channels))):
                    yield from (Term.either_way(scaled(gain, s), slight=self.is_slight(s)) for s in lag.spreads)
                    for share, rest, own in zip(lag.shares, rests, cases, strict=True):
                        if share:
                            yield _either_way_in_each(
                                [(name, g, scaled(gain, (u - rest) * share)) for name, g, u in own]
                            )

        def motions(cases: list[list[Case]], terms: Sequence[Term]) -> list[Motion]:
            plain = self.combined(Inputs(system, mode, cases, [], prod(map(len, cases)) > MOST_CASES))
            return [replace(each, terms=(*each.terms, *terms)) for each in plain]

        if len(lags) > 1:
            pairs = zip(lags, bounds, strict=True)
            cases = [possible_cases(clipped_cases(lag.law, *ends), mode.guards, system) for lag, ends in pairs]
            return motions(cases, [*slips(cases)])
        found = []
        for name, guards, u in possible_cases(_in_range(lags[0].law, *bounds[0], lags[0].error), mode.guards, system):
            found += motions([[(name, guards, u)]], [] if name in (HIGH, LOW) else [*slips([[("", (), u)]])])
        return found

    def is_slight(self, spread: Exact) -> bool:
        """Whether a coarse bound on the effect of this part of an input's error will do. Either answer is sound."""
        return True

    def sampled_laws(self, law: Law) -> list[tuple[str, tuple[Exact, ...], Sequence[Band]]]:
        """What the inputs may have been set by: a label, guards that hold for a period afterwards, and the laws."""
        system = self.system
        if not law.given:
            fits = len(law.exact) == len(system.problem.inputs)
            require_that(fits, "the law does not have one polynomial for each input")
            return [("", (), [Band(system.from_ambient(u)) for u in law.exact])]
        modes = system.given_modes
        if len({str([(band.polynomial, band.error) for band in mode.given]) for mode in modes}) == 1:
            return [("", (), modes[0].given)]
        rates = holding.Rates(system)

        def widened(g: Exact) -> Exact:
            return g + system.period * rates.speed(rates.widened(g))

        return [(f", set{mode.label}", tuple(map(widened, mode.guards)), mode.given) for mode in modes]

    def until_next_call(self, time: Value) -> Value:
        return time + float(self.system.problem.period or 0)


@lru_cache(maxsize=64)
def _shrinking_lags(
    system: System, laws: tuple[tuple[tuple[tuple[Exponent, fmpq], ...], fmpq], ...], rest: tuple[fmpq, ...]
) -> list[ShrinkingLag] | None:
    """Each law comes as its terms and its error, which can be hashed."""
    ring, shape = system.domain.ring, system.chart.ellipsoid
    if shape:
        states = shape.coordinates([ring.constant(value) for value in rest[: ring.nvars()]])
        rest = (*map(constant_term, states), *rest[ring.nvars() :])
    bands = [Band(ring.from_dict(dict(terms)), error) for terms, error in laws]
    return shrinking_lags(holding.Rates(system), bands, rest)


def _either_way_in_each(options: Sequence[tuple[str, tuple[Exact, ...], Field]]) -> Term:
    both = (
        (f"{sign}L_G v{name}", guards, scaled(field, side)) for name, guards, field in options for sign, side in SIDES
    )
    return Term(tuple(both), slight=True)


def _in_range(law: Exact, low: fmpq, high: fmpq, error: fmpq) -> list[Case]:
    """Clipped cases with no value past a bound, as the bound on the change of a power of the input needs."""
    (free, *_), (_, *beyond) = clipped_cases(law, low, high), clipped_cases(law, low, high, error)
    one = law.context().constant(1)
    nearly_high = ", nearly high", ((law - high) * (high + error - law),), high * one
    nearly_low = ", nearly low", ((low - law) * (law - low + error),), low * one
    return [free, *([nearly_high, nearly_low] if error else []), *beyond]
