"""The sign changes that leave a system or a claim alone. They are hints: no proof relies on them."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from roa_cli.arrays import Integers
from roa_cli.core.claims.claim import Cell, Claim
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import parity
from roa_cli.core.system import input_set
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.sos import symmetry
from roa_cli.sos.symmetry import Group


@lru_cache(maxsize=32)
def of_system(system: System) -> Group:
    """Of the chart's variables and, on the bits after them, the inputs."""
    if len(system.modes) > 1:
        return ()
    return symmetry.subgroup(
        symmetry.all_flips(system.domain.variables + len(system.problem.inputs)), _parities(system)
    )


def usable(system: System) -> Group:
    """Those that programs keep. A map's keep none."""
    return () if system.problem.discrete else of_system(system)


def of_claim(system: System, claim: Claim) -> Group:
    """Of the variables alone: those that keep the claim's law and each of the cells that it rests on."""
    charted, law = system.in_chart(claim.chart), getattr(claim, "law", Law())
    cells: list[Cell] = [cell for name in ("earlier", "same_law", "traps") for cell in getattr(claim, name, ())]
    cells += filter(None, [getattr(claim, "cell", None)])
    known = [cell.level for cell in cells] + [each for each in [getattr(claim, "level", None)] if each]
    if not usable(charted) or (law.given and len(charted.given_modes) > 1):
        return ()
    laws = (
        [band.polynomial for band in charted.given_modes[0].given]
        if law.given
        else map(charted.from_ambient, law.exact)
    )
    count = charted.domain.variables
    parities = [parity(e) ^ 1 << count + j for j, u in enumerate(laws) for e in u.monoms()]
    return symmetry.restricted(symmetry.subgroup(of_system(charted), [*parities, *_series_parities(known)]), count)


def law_exponents(system: System, j: int, degree: int) -> Integers:
    """A basis of the laws for input j that keep the system's symmetries. It has no rows if only 0 does."""
    domain, group = system.domain, of_system(system)
    exponents = symmetry.exponents_up_to(degree, domain.largest_exponents(degree))
    return exponents[symmetry.labels(exponents, group) == symmetry.character(domain.variables + j, group)]


def elements(group: Group, most: int) -> list[int]:
    """Its flips, without the identity; of a large group, those of a subgroup."""
    flips = [0]
    for generator in group:
        if 2 * len(flips) <= most:
            flips += [flip ^ generator for flip in flips]
    return flips[1:]


def reflected(series: Series, flip: int, sign: float = 1.0) -> Series:
    return Series(series.exponents, sign * series.coefficients * symmetry.signs(series.exponents, flip) + 0.0)


def unsigned(law: Law) -> bytes:
    """The same for a law and its mirror images, which need not be tried beside it."""
    return b"".join(np.abs(each.coefficients).tobytes() for each in law.polynomials)


def _series_parities(polynomials: Iterable[Series]) -> Iterator[int]:
    for each in polynomials:
        yield from map(parity, np.unique(each.exponents[each.coefficients != 0] % 2, axis=0))


def _parities(system: System) -> Iterator[int]:
    even = (
        *system.state_set.generators,
        *(g for piece in (*system.targets, *system.target_covers, *system.obstacles) for g in piece),
        *system.domain.circles,
        system.denominator,
    )
    yield from (parity(exponent) for g in even for exponent in g.monoms())
    for i in system.problem.chosen_ranges:  # a chosen end is no mirror image of a real wall
        if system.problem.states[i].middle != system.frame.centres[i]:
            yield 1 << i
    yield from (parity(e) << system.domain.variables for g in input_set.limits(system.problem) for e in g.monoms())
    for powers, field in zip(system.modes[0].powers, system.modes[0].fields, strict=True):
        of_inputs = parity(powers) << system.domain.variables
        yield from (parity(e) ^ 1 << i ^ of_inputs for i, component in enumerate(field) for e in component.monoms())
