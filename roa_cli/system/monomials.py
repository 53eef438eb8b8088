"""Polynomials of the normal form in terms that a user can read: powers of the states, their sines and cosines."""

from math import prod

from flint import fmpq

from roa_cli.polynomials.exact import Exact, terms
from roa_cli.polynomials.symmetry import exponents_up_to
from roa_cli.system.normal_form import System

NEGLIGIBLE = 1e-6  # of the range of the input


def readable_terms(system: System, degree: int) -> list[Exact]:
    """The monomials in the readable variables, as polynomials in z."""
    values = [
        offset + scale * z for (_, offset, scale), z in zip(_readable(system), system.domain.ring.gens(), strict=True)
    ]
    exponents = exponents_up_to(degree, system.domain.largest_exponents(degree)).tolist()
    return [prod(value**power for value, power in zip(values, row, strict=True)) for row in exponents]


def formula(system: System, j: int, law: Exact, digits: int) -> str:
    """Input j in the user's units, before clipping, in the syntax of a problem file."""
    variables, own = _readable(system), system.problem.inputs[j]
    inverse = [(z - offset) / scale for (_, offset, scale), z in zip(variables, system.domain.ring.gens(), strict=True)]
    text = ""
    for exponent, value in sorted(terms(own.middle + own.half_width * law.compose(*inverse)), key=lambda t: sum(t[0])):
        factors = [
            (name, abs(offset) + scale, k) for (name, offset, scale), k in zip(variables, exponent, strict=True) if k
        ]
        if float(abs(value) * prod(size**k for _, size, k in factors) / own.half_width) > NEGLIGIBLE:
            powers = "".join(f"*{name}^{k}" if k > 1 else f"*{name}" for name, _, k in factors)
            text += f" {'-' if value < 0 else '+'} {abs(float(value)):.{digits}g}{powers}"
    return ("-" if text.startswith(" -") else "") + text[3:] or "0"


def _readable(system: System) -> list[tuple[str, fmpq, fmpq]]:
    """For each variable z, a name and the offset and scale of what it names. A far state is taken from its middle."""
    found = []
    for state, centre, scale in zip(system.problem.states, system.frame.centres, system.frame.scales, strict=True):
        far = abs(centre) > 2 * scale
        found.append((f"({_from(state.name, centre)})" if far else state.name, fmpq(0) if far else centre, scale))
    for arc in system.domain.arcs:
        state, frequency = system.problem.states[arc.sine], system.problem.frequencies[arc.sine]
        phase = _from(state.name, state.middle)
        if frequency != 1:
            phase = f"{frequency}*({phase})" if state.middle else f"{frequency}*{phase}"
        found[arc.sine] = f"sin({phase})", fmpq(0), arc.sine_scale
        found.append((f"cos({phase})", 1 - arc.cosine_scale, arc.cosine_scale))
    return found


def _from(name: str, origin: fmpq) -> str:
    return f"{name} {'-' if origin > 0 else '+'} {abs(float(origin)):.15g}" if origin else name
