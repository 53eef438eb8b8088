"""A result's atlas as plain numbers, and helpers for writing them. Both languages read the same tables."""

import textwrap
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.result.atlas import Table
from roa_cli.result.result import Result


@dataclass(frozen=True, eq=False)
class Plain:
    """With an origin, the variables are inverse (y - origin) + shift. Else they are y, with arcs if `lifted`."""

    polynomials: tuple[Series, ...]
    walls: int
    edges: int  # the first walls, which switching ignores
    lifted: bool
    origin: list[float] = field(default_factory=list)
    shift: list[float] = field(default_factory=list)
    inverse: list[list[float]] = field(default_factory=list)


def tables(result: Result) -> dict[str, list[Plain]]:
    """`target`, `inner`, `outer` and `laws`. A given law has no table."""
    atlas = result.atlas
    laws = [_plain(Table(system, (), law.polynomials), ambient=True) for system, law in atlas.laws if law.polynomials]
    groups = {"target": [atlas.target], "inner": atlas.inner.tables, "outer": [atlas.limits, *atlas.outer.tables]}
    return {name: list(map(_plain, own)) for name, own in groups.items()} | {"laws": laws}


def _plain(table: Table, ambient: bool = False) -> Plain:
    polynomials, chart = (*table.walls, *table.levels), table.system.chart
    if not chart.ellipsoid:
        return Plain(polynomials, len(table.walls), table.edges, not chart.plain)
    origin, _, inverse = chart.ellipsoid.floats
    shift, matrix = (origin, np.eye(len(origin))) if ambient else (0 * origin, inverse)
    return Plain(polynomials, len(table.walls), table.edges, False, origin.tolist(), shift.tolist(), matrix.tolist())


def link_columns(result: Result) -> list[int]:
    """For each level of the inner tables, its place in the chain."""
    return [k for columns in result.atlas.inner.columns for k in columns]


def has_controller(result: Result) -> bool:
    return bool(result.home and result.system.problem.inputs)


def template(name: str) -> str:
    return (Path(__file__).parent / name).read_text(encoding="utf-8")


def wrapped(values: list) -> str:
    return textwrap.fill(repr(values), 116, subsequent_indent="    ", break_on_hyphens=False)
