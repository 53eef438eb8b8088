"""Every way in which the state may move, and inequalities on how a polynomial changes along all of them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from flint import fmpq

from roa_cli.core.claims.claim import require_that
from roa_cli.core.polynomials.bounds import contradictory
from roa_cli.core.polynomials.exact import Exact, ring
from roa_cli.core.proof.program import Affine, Dual, Program, Region, Repair, Substitution
from roa_cli.core.system.law import Law
from roa_cli.core.system.modes import Field, Mode
from roa_cli.core.system.normal_form import System

MOST_ENUMERATED = 2  # clipped inputs, or uncertain values, for which each combination gets an inequality of its own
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
            yield Motion(self.label + suffix, (*self.guards, *guards), _sum([self.field, field]), rest)


def open_loop(system: System) -> list[Motion]:
    """Under every input, with the uncertain values fixed. A remainder acts as one more input."""
    require_that(system.chart.values or not system.problem.uncertain, "the uncertain values are not fixed")
    found = []
    for mode in system.modes:
        duals = [(Dual(f"sigma_{j}", True), Dual(f"sigma_hat_{j}", True)) for j in range(len(mode.fields))]
        inputs = [Term.either_way(gain, f"q_{j}{mode.label}", duals[j]) for j, gain in enumerate(mode.fields[1:])]
        assert not mode.channels
        found.append(Motion(mode.label, mode.guards, mode.fields[0], (*inputs, *_remainders(mode.remainders))))
    return found


def closed_loop(system: System, law: Law, pruned: bool = False) -> list[Motion]:
    """Under the law, whatever the uncertain values and remainders are. `pruned` leaves out cases that cannot occur."""
    require_that(not system.chart.values, "the uncertain values are fixed")
    modes = system.given_modes if law.given else system.modes
    return [motion for mode in modes for motion in _closed(system, mode, law, pruned or law.given)]


def _closed(system: System, mode: Mode, law: Law, pruned: bool) -> Iterator[Motion]:
    laws = [band.polynomial for band in mode.given] if law.given else [*map(system.from_ambient, law.exact)]
    require_that(len(laws) == len(mode.fields) - 1, "the law does not have one polynomial for each input")
    cases: list[list[Case]] = [_clipped(u) if law.saturate or law.given else [("", (), u)] for u in laws]
    cases = [_possible(own, mode.guards, system) for own in cases] if pruned else cases
    slips = list(mode.remainders)
    for j, band in enumerate(mode.given, 1):  # clipping does not enlarge a law's error
        slips += [_times(columns[j], band.error) for columns in (mode.fields, *mode.channels) if band.error]
    flowing = not system.problem.discrete
    if flowing and sum(len(own) > 1 for own in cases) > MOST_ENUMERATED:  # 3m inequalities, not 3^m
        shares = [
            Term(tuple((f"u_{j} L_G v{label}", guards, _times(gain, u)) for label, guards, u in own))
            for j, (gain, own) in enumerate(zip(mode.fields[1:], cases, strict=True))
        ]
        pushes = [Term.either_way(field) for columns in mode.channels for field in columns if any(field)]
        yield Motion(mode.label, mode.guards, mode.fields[0], (*shares, *pushes, *_remainders(slips)))
        return
    for case in product(*cases):
        inputs = [system.domain.ring.constant(1), *(u for _, _, u in case)]
        field, *channels = (_sum(map(_times, columns, inputs)) for columns in (mode.fields, *mode.channels))
        label, guards = "".join(label for label, _, _ in case), [g for _, own, _ in case for g in own]
        pushes = [Term.either_way(channel) for channel in channels if any(channel)]
        motions = [Motion(mode.label + label, (*mode.guards, *guards), field, (*pushes, *_remainders(slips)))]
        for push in pushes if flowing and len(pushes) <= MOST_ENUMERATED else ():
            motions = [part for motion in motions for part in motion.expanded(push)]
        yield from motions


def _clipped(law: Exact) -> list[Case]:
    one = law.context().constant(1)
    return [(", free", (1 - law**2,), law), (", high", (law - 1,), one), (", low", (-1 - law,), -one)]


def _possible(cases: list[Case], guards: tuple[Exact, ...], system: System) -> list[Case]:
    """A case that always holds, or is the only one left, needs no guards."""
    found = [case for case in cases if not contradictory([*guards, *case[1]], system.domain.balls)]
    certain = [case for case in found if len(found) == 1 or all(g.is_constant() for g in case[1])]
    return [("", (), certain[0][2])] if certain else found


def _remainders(fields: Iterable[Field]) -> list[Term]:
    return [Term.either_way(field, slight=True) for field in fields if any(field)]


def _times(field: Field, factor: Exact | fmpq) -> Field:
    return tuple(part * factor for part in field)


def _sum(fields: Iterable[Field]) -> Field:
    return tuple(sum(parts[1:], parts[0]) for parts in zip(*fields, strict=True))


def require_change_below(
    program: Program,
    system: System,
    motions: Sequence[Motion],
    name: str,
    v: Affine,
    bound: Affine,
    regions: Sequence[Region],
    dual: Dual | None = None,
    repair: Repair | None = None,
    margin: float = 0.0,
) -> None:
    """Ask for denominator * dv/dt <= bound or, in discrete time, v(next) - v <= bound wherever next is in X."""
    shared: dict[str, Affine] = {}
    for motion in motions:
        pieces = [region.cut(*motion.guards) for region in regions]
        if system.problem.discrete:
            here, ahead = successor(motion)
            inside = [*map(ahead, system.state_cover.generators)]
            pieces = [extended(piece, here).cut(*inside) for piece in pieces]
            slack = (v + bound).after(here) - v.after(ahead)
        else:
            slack = like = bound - v.lie(motion.field)
            for term in motion.terms:
                key = str([field for _, _, field in term.options]) if term.slight else ""
                where = system.state_cover.cut(*(() if term.slight else motion.guards))
                where = pieces[0] if term.name and len(pieces) == 1 else where
                if not (key and key in shared):
                    shared[key] = _effect_bound(program, v, term, like, where)
                slack -= shared[key]
        program.require(name + motion.label, slack, pieces, dual, repair, margin)


def _effect_bound(program: Program, v: Affine, term: Term, like: Affine, where: Region) -> Affine:
    """A polynomial q above what the term adds to dv/dt."""
    effects, name = [v.lie(field) for _, _, field in term.options], term.name or f"q_{len(program.unknowns)}"
    q = program.polynomial(name, max(map(program.degree, effects if term.slight else [like, *effects])))
    for k, ((label, guards, _), effect) in enumerate(zip(term.options, effects, strict=True)):
        dual = term.duals[k] if term.duals else None
        program.require(f"{name} >= {label}", q - effect, where.cut(*guards), dual, Repair(name))
    return q


def successor(motion: Motion) -> tuple[Substitution, Substitution]:
    """The state and the next one. Each term's factor is a further variable, since v(next) is not affine in it."""
    states = len(motion.field)
    variables = ring(states + len(motion.terms)).gens()
    here = Substitution(variables[:states])
    ahead = _sum([here.values, tuple(map(here, motion.field))])
    for factor, term in zip(variables[states:], motion.terms, strict=True):
        ahead = _sum([ahead, _times(tuple(map(here, term.options[0][2])), factor)])
    return here, Substitution(ahead)


def extended(region: Region, here: Substitution) -> Region:
    factors = here.values[0].context().gens()[len(here.values) :]
    generators = (*map(here, region.generators), *(1 - factor**2 for factor in factors))
    return replace(region, generators=generators, extras=len(factors))
