"""A result's atlas as plain numbers, and helpers for writing them. Both languages read the same tables."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import normalised, terms
from roa_cli.core.system import input_set
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.result.atlas import Table
from roa_cli.result.result import Result


@dataclass(frozen=True, eq=False)
class Plain:
    """With an origin, the variables are inverse (y - origin) + shift. Else they are y, with arcs if `lifted`."""

    polynomials: tuple[Series, ...]
    walls: int
    edges: int  # the first walls, which switching ignores
    soft: int  # the last walls, whose negatives raise the level instead of cutting it off
    lifted: bool
    origin: list[float] = field(default_factory=list)
    shift: list[float] = field(default_factory=list)
    inverse: list[list[float]] = field(default_factory=list)


def tables(result: Result) -> dict[str, list[Plain]]:
    """`target`, `inner`, `outer`, `laws`, and the safety filter's three. A given law has no table."""
    atlas = result.atlas
    laws = [_plain(_law_table(system, law), ambient=True) for system, law in atlas.laws if law.polynomials]
    laws = [] if atlas.inner_blocks else laws
    groups = {
        "target": atlas.targets,
        "inner": atlas.inner.tables,
        "outer": [atlas.limits, *atlas.obstacles, *atlas.outer.tables],
    }
    found = {name: list(map(_plain, own)) for name, own in groups.items()} | {"laws": laws}
    guard = result.undivided_filter
    groups = {"moves": [guard.moves], "landings": guard.landings, "corridors": guard.corridors} if guard else {}
    return found | {name: list(map(_plain, groups.get(name, ()))) for name in ("moves", "landings", "corridors")}


def _law_table(system: System, law: Law) -> Table:
    """Each input's polynomial, then the lowest value that each is clipped to, then the highest."""
    ends = (end for side in zip(*law.bounds(len(law.polynomials)), strict=True) for end in side)
    return Table(system, (), (*law.polynomials, *(Series.of(system.domain.ring.constant(end)) for end in ends)))


def input_limit_forms(result: Result) -> list[list[list[float]]]:
    """Each coupled limit as a matrix F, with (1, u)' F (1, u) >= 0 for the allowed scaled inputs u."""
    forms = []
    for g in input_set.limits(result.system.problem):
        forms.append(np.zeros((1 + g.context().nvars(),) * 2))
        for exponent, value in terms(normalised(g)):
            row, column = [0, 0, *np.repeat(1 + np.arange(len(exponent)), exponent)][-2:]
            forms[-1][row, column] = float(value)
    return [form.tolist() for form in forms]


def chosen_ranges(result: Result) -> list[tuple[int, float, float]]:
    """Each state whose range roa chose, with its ends in unit coordinates."""
    pairs = zip(result.system.problem.chosen_ranges, result.plant.chosen_spans.tolist(), strict=True)
    return [(i, low, high) for i, (low, high) in pairs]


def feedback_note(result: Result) -> str:
    """How often the controller must be called, for the exports' comments."""
    problem = result.system.problem
    if problem.discrete:
        return "Call it once in each step."
    if problem.period:
        often = "exactly" if result.needs_exact_period else "at least"
        return f"Call it {often} every {float(problem.period):.15g} units of time, and hold its inputs in between."
    return "The proof assumes continuous feedback. For a sampled controller, add `period` to the problem."


def _plain(table: Table, ambient: bool = False) -> Plain:
    polynomials, chart = (*table.walls, *table.levels), table.system.chart
    if not chart.ellipsoid:
        return Plain(polynomials, len(table.walls), table.edges, table.soft, not chart.plain)
    origin, _, inverse = chart.ellipsoid.floats
    shift, matrix = (origin, np.eye(len(origin))) if ambient else (0 * origin, inverse)
    return Plain(
        polynomials, len(table.walls), table.edges, table.soft, False, origin.tolist(), shift.tolist(), matrix.tolist()
    )


def link_columns(result: Result) -> list[int]:
    """For each level of the inner tables, its place in the chain."""
    return [k for columns in result.atlas.inner.columns for k in columns]


def has_controller(result: Result) -> bool:
    return bool(result.home and result.system.problem.inputs)


def template(name: str) -> str:
    return (Path(__file__).parent / name).read_text(encoding="utf-8")


def braced(values: Iterable[float]) -> str:
    """As a C array. C has no empty ones."""
    return "{" + wrapped(list(values) or [0])[1:-1] + "}"


def wrapped(values: list) -> str:
    return textwrap.fill(repr(values), 116, subsequent_indent="    ", break_on_hyphens=False)
