"""Every way in which the state may move: the parts from which each loop puts its motions together."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

from flint import fmpq

from roa_cli.core.polynomials.bounds import contradictory, largest
from roa_cli.core.polynomials.exact import Exact, Exponent, ring
from roa_cli.core.proof.program import Dual
from roa_cli.core.system import input_set
from roa_cli.core.system.law import Law
from roa_cli.core.system.modes import Field, Mode
from roa_cli.core.system.normal_form import System
from roa_cli.errors import require_that

MOST_ENUMERATED = 2  # clipped inputs, or uncertain values, for which each combination gets an inequality of its own
ROUNDING = fmpq(1, 10**8)  # above any margin that evaluation in floating point adds, for each unit of size

HIGH, LOW = ", high", ", low"  # the labels of a clipped input

Cuts = tuple[Exact, ...]  # generators that cut a piece from a region
Case = tuple[str, tuple[Exact, ...], Exact]  # a label, the guards of where it applies, and an input's value there


@dataclass(frozen=True, eq=False)
class Term:
    """A part of the velocity that is a mixture of those of its options whose guards hold."""

    options: tuple[tuple[str, tuple[Exact, ...], Field], ...]
    name: str = ""  # of the polynomial that bounds its effect
    duals: tuple[Dual, ...] = ()
    slight: bool = False  # so small that a bound of low degree will do

    @staticmethod
    def either_way(field: Field, name: str = "", duals: tuple[Dual, ...] = (), slight: bool = False) -> "Term":
        """The field times any number in [-1, 1]."""
        return Term((("L_G v", (), field), ("-L_G v", (), tuple(-part for part in field))), name, duals, slight)


@dataclass(frozen=True, eq=False)
class Motion:
    """Where the guards hold, the denominator times the velocity is field + terms, or a mixture of such motions."""

    label: str
    guards: tuple[Exact, ...]
    field: Field
    terms: tuple[Term, ...] = ()

    def expanded(self, term: Term) -> Iterator["Motion"]:
        """One motion for each of a term's options."""
        rest = tuple(each for each in self.terms if each is not term)
        for label, guards, field in term.options:
            suffix = f" [{label}]".replace("L_G v", "d")
            yield Motion(self.label + suffix, (*self.guards, *guards), summed([self.field, field]), rest)

    def corners(self) -> list["Motion"]:
        """One motion for each combination of the options of its terms, but for the slight ones."""
        term = next((each for each in self.terms if not each.slight), None)
        return [self] if term is None else [corner for part in self.expanded(term) for corner in part.corners()]


def steered(system: System, coupled: Sequence[int], corners: Sequence[input_set.Point]) -> list[Motion]:
    """Under every input, with the uncertain values fixed. A remainder acts as one more input.

    The `coupled` inputs are a mixture of these corners of a polytope round them.
    """
    require_that(system.chart.values or not system.problem.uncertain, "the uncertain values are not fixed")
    found = []
    for mode in system.modes:
        assert not mode.channels
        drift, inputs = _steering(mode, coupled, corners) if system.problem.affine else _bent_steering(mode)
        found.append(Motion(mode.label, mode.guards, drift, (*inputs, *_remainders(mode.remainders))))
    return found


def require_open_values(system: System) -> None:
    require_that(not system.chart.values, "the uncertain values are fixed")


def any_motion(system: System) -> list[Motion]:
    """Under every input and all uncertain values."""
    require_open_values(system)
    found = []
    for mode in system.modes:
        fields = [*mode.fields[1:], *(field for columns in mode.channels for field in columns)]
        terms = [Term.either_way(field) for field in fields if any(field)]
        found.append(Motion(mode.label, mode.guards, mode.fields[0], (*terms, *_remainders(mode.remainders))))
    return found


def _steering(mode: Mode, coupled: Sequence[int], corners: Sequence[input_set.Point]) -> tuple[Field, list[Term]]:
    """The drift and what affine inputs add."""
    drift, *gains = mode.fields
    terms = [
        Term.either_way(gain, f"q_{j}{mode.label}", (Dual(f"sigma_{j}", True), Dual(f"sigma_hat_{j}", True)))
        for j, gain in enumerate(gains)
        if j not in coupled
    ]
    pushes = [summed(scaled(gains[j], u) for j, u in zip(coupled, corner, strict=True)) for corner in corners]
    options = tuple((f"corner {k}", (), push) for k, push in enumerate(pushes))
    return drift, [*terms, Term(options, f"q_coupled{mode.label}")] if options else terms


def _bent_steering(mode: Mode) -> tuple[Field, list[Term]]:
    """The same where inputs are not affine. Those of their products that push along one field are added up, and each
    such sum may then take any value in its range."""
    inputs, drift = ring(len(mode.powers[0])), mode.fields[0]
    sums: dict[str, tuple[Field, Exact]] = {}
    for powers, column in zip(mode.powers[1:], mode.fields[1:], strict=True):
        if any(column):
            scale = next(filter(None, column)).leading_coefficient()
            direction = scaled(column, 1 / scale)
            _, amount = sums.get(str(direction), (direction, inputs.constant(0)))
            sums[str(direction)] = direction, amount + inputs.from_dict({powers: scale})
    terms = []
    for k, (direction, amount) in enumerate(sums.values()):
        high, low = (side * largest(side * amount, [inputs.constant(1)]) for side in (1, -1))
        drift = summed([drift, scaled(direction, (high + low) / 2)])
        terms.append(Term.either_way(scaled(direction, (high - low) / 2), f"q_{k}{mode.label}"))
    return drift, terms


def under_law(system: System, law: Law, pruned: bool) -> list["Inputs"]:
    """For each piece of the dynamics, if the law acts at once. `pruned` leaves out cases that cannot occur."""
    require_open_values(system)
    return [
        _inputs(system, mode, law, pruned or law.given) for mode in (system.given_modes if law.given else system.modes)
    ]


def _inputs(system: System, mode: Mode, law: Law, pruned: bool) -> "Inputs":
    laws = [band.polynomial for band in mode.given] if law.given else [*map(system.from_ambient, law.exact)]
    require_that(len(laws) == len(system.problem.inputs), "the law does not have one polynomial for each input")
    cases: list[list[Case]] = [
        clipped_cases(u, *bounds) if law.saturate or law.given else [("", (), u)]
        for u, bounds in zip(laws, law.bounds(len(laws)), strict=True)
    ]
    cases = [possible_cases(own, mode.guards, system) for own in cases] if pruned else cases
    errors = [band.error for band in mode.given]  # clipping does not enlarge a law's error
    many = sum(len(own) > 1 for own in cases) > MOST_ENUMERATED
    return Inputs(system, mode, cases, errors, many)


@dataclass(frozen=True, eq=False)
class Inputs:
    """The cases of each input on one piece of the dynamics. Each input may be off by its error."""

    system: System
    mode: Mode
    cases: list[list[Case]]
    errors: Sequence[fmpq]
    are_many: bool  # too many for each combination to get an inequality of its own
    exact_at_bounds: bool = False  # an input is not off in a case that is named low or high

    def combinations(self) -> Iterator[tuple[Motion, list[Term]]]:
        """A motion for each, with those of its terms that the uncertain values add."""
        mode = self.mode
        for case in product(*self.cases):
            inputs = [_monomial(self.system, [u for _, _, u in case], powers) for powers in mode.powers]
            field, *channels = (summed(map(scaled, columns, inputs)) for columns in (mode.fields, *mode.channels))
            label, guards = "".join(label for label, _, _ in case), [g for _, own, _ in case for g in own]
            pushes = [Term.either_way(channel) for channel in channels if any(channel)]
            off = [not (self.exact_at_bounds and name.startswith((HIGH, LOW))) for name, _, _ in case]
            yield Motion(mode.label + label, (*mode.guards, *guards), field, (*pushes, *self._slips(off))), pushes

    def one_by_one(self) -> Motion:
        """For affine inputs: a term for each, which takes 3m inequalities and not 3^m."""
        mode = self.mode
        shares = [
            Term(tuple((f"u_{j} L_G v{label}", guards, scaled(gain, u)) for label, guards, u in own))
            for j, (gain, own) in enumerate(zip(mode.fields[1:], self.cases, strict=True))
        ]
        pushes = [Term.either_way(field) for columns in mode.channels for field in columns if any(field)]
        slips = self._slips([True] * len(self.cases))
        return Motion(mode.label, mode.guards, mode.fields[0], (*shares, *pushes, *slips))

    def _slips(self, off: Sequence[bool]) -> list[Term]:
        mode, fields = self.mode, list(self.mode.remainders)
        for j, error in enumerate(self.errors):
            for columns in (mode.fields, *mode.channels) if error and off[j] else ():
                pairs = zip(columns, mode.powers, strict=True)  # within [-1, 1], u^k changes by k error at most
                fields += [scaled(column, error * powers[j]) for column, powers in pairs if powers[j]]
        return _remainders(fields)


def _monomial(system: System, inputs: Sequence[Exact], powers: Exponent) -> Exact:
    return prod((u**k for u, k in zip(inputs, powers, strict=True) if k), start=system.domain.ring.constant(1))


def clipped_cases(law: Exact, low: fmpq, high: fmpq, error: fmpq | int = 0) -> list[Case]:
    """An input is called low or high only where the law is so by more than its error. With a negative one it is called
    so wherever it may be, and the cases overlap."""
    one, above, below = law.context().constant(1), law - high - error, low - error - law
    return [(", free", (above * below,), law), (HIGH, (above,), high * one), (LOW, (below,), low * one)]


def possible_cases(cases: list[Case], guards: tuple[Exact, ...], system: System) -> list[Case]:
    """A case that always holds, or is the only one left, needs no guards."""
    found = [case for case in cases if not contradictory([*guards, *case[1]], system.domain.balls)]
    certain = [case for case in found if len(found) == 1 or all(g.is_constant() for g in case[1])]
    return [("", (), certain[0][2])] if certain else found


def _remainders(fields: Iterable[Field]) -> list[Term]:
    return [Term.either_way(field, slight=True) for field in fields if any(field)]


def scaled(field: Field, factor: Exact | fmpq) -> Field:
    return tuple(part * factor for part in field)


def summed(fields: Iterable[Field]) -> Field:
    return tuple(sum(parts[1:], parts[0]) for parts in zip(*fields, strict=True))


def outside_target(system: System) -> list[Cuts]:
    return outside_all(system.targets) or [()]


def outside_all(sets: Sequence[Cuts]) -> list[Cuts]:
    return [tuple(-g for g in failing) for failing in product(*sets)]
