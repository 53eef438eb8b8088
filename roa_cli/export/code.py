"""Stand-alone Python and C for the controller and both membership tests. Of the problem's text only names go in."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from string import Template

import numpy as np

from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.errors import InputError
from roa_cli.files import template
from roa_cli.result.result import Result


def python_code(result: Result) -> str:
    system, problem = result.system, result.system.problem
    values = {
        "NAME": result.name,
        "STATES": [state.name for state in problem.states],
        "INPUTS": [each.name for each in problem.inputs],
        "INPUT_BOUNDS": result.input_bounds.tolist(),
        "_CENTER": list(map(float, system.frame.centres)),
        "_SCALE": list(map(float, system.frame.scales)),
        "_BOUNDED": system.domain.bounded,
        "_ARCS": [(a.sine, a.half_angle, float(a.sine_scale), float(a.cosine_scale)) for a in system.domain.arcs],
    }
    lines = [f"{name} = {value!a}" for name, value in values.items()]
    for name, polynomials in _polynomials(result).items():
        pairs = (f"({_wrapped(p.exponents.tolist())}, {_wrapped(p.coefficients.tolist())})," for p in polynomials)
        lines.append("\n".join([f"_{name.upper()} = [", *pairs, "]"]))
    code = template("export.py.txt") + (template("controller.py.txt") if _has_laws(result) else "")
    return code + "\n\n" + "\n".join(lines) + "\n"


def c_code(result: Result, prefix: str = "roa") -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", prefix):
        raise InputError(f"--prefix {prefix}: not a C name. Use ASCII letters, digits and _, starting with a letter.")
    system, problem, groups = result.system, result.system.problem, _polynomials(result)
    everything = [polynomial for group in groups.values() for polynomial in group]
    ends = np.cumsum([0, *map(len, groups.values())]).tolist()
    lifts = [
        f"    phase = {a.half_angle!r} * z[{a.sine}];\n    z[{a.sine}] = sin(phase) / {float(a.sine_scale)!r};\n"
        f"    z[{a.cosine}] = 1 - 2 * sin(phase / 2) * sin(phase / 2) / {float(a.cosine_scale)!r};\n"
        for a in system.domain.arcs
    ]
    fields = {
        "prefix": prefix,
        "state_names": _ascii(state.name for state in problem.states),
        "input_names": _ascii(each.name for each in problem.inputs),
        "include": "#include <math.h>\n\n" * bool(lifts),
        "states": system.domain.states,
        "variables": system.domain.variables,
        "degree": max(1, *(int(p.exponents.max()) for p in everything)),
        "groups": ", ".join(f"{name.upper()} = {end}" for name, end in zip([*groups, "end"], ends, strict=True)),
        "center": _braced(map(float, system.frame.centres)),
        "scale": _braced(map(float, system.frame.scales)),
        "bounded": _braced(int(i in system.domain.bounded) for i in range(system.domain.states)),
        "first": _braced(np.cumsum([0, *(len(p.coefficients) for p in everything)]).tolist()),
        "exponents": _braced(np.concatenate([p.exponents for p in everything]).ravel().tolist()),
        "coefficients": _braced(np.concatenate([p.coefficients for p in everything]).tolist()),
        "lift": "    double phase;\n" * bool(lifts) + "".join(lifts),
        "low": _braced(result.input_bounds[:, 0].tolist()),
        "high": _braced(result.input_bounds[:, 1].tolist()),
    }
    return Template(template("export.c.txt") + (template("controller.c.txt") if _has_laws(result) else "")).substitute(
        fields
    )


def _has_laws(result: Result) -> bool:
    return bool(result.feedback and result.feedback.laws)


def _polynomials(result: Result) -> dict[str, Sequence[Series]]:
    return {**result.levels, "laws": result.feedback.laws if result.feedback else ()}


def _wrapped(values: list) -> str:
    return textwrap.fill(repr(values), 116, subsequent_indent="    ", break_on_hyphens=False)


def _braced(values: Iterable[float]) -> str:
    return "{" + _wrapped(list(values))[1:-1] + "}"


def _ascii(names: Iterable[str]) -> str:
    return ", ".join(re.sub(r"[^A-Za-z0-9_]", lambda found: f"U+{ord(found[0]):04X}", name) for name in names)
