"""Cells and laws as tables of polynomials: membership and switching in floating point, on the safe side of rounding.

`roa export` writes these same tables, and code that reads them as the methods here do.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from roa_cli.arrays import Booleans, Floats, Integers
from roa_cli.core.claims.assumptions import STATE_ROUNDING, evaluation_error
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.funnel import height
from roa_cli.core.claims.polytope import PolytopeCell
from roa_cli.core.claims.regions import DEPTH
from roa_cli.core.polynomials.bounds import contradictory
from roa_cli.core.polynomials.chebyshev import Series, Stack
from roa_cli.core.polynomials.covering import UNIT, uncovered_point
from roa_cli.core.polynomials.exact import Exact, normalised
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.result.sparse import MANY_VARIABLES, SparseStack, is_sparse
from roa_cli.simulation import ensemble
from roa_cli.simulation.compiled_series import CompiledSeries
from roa_cli.simulation.plant import plant_of

# The controller takes the first link whose level is below the first of these that any is below. The last is outside the
# proved set: it keeps a state that an error has pushed just out of a link under that link's law.
TIERS = (-float(DEPTH), 0.0, 8 * float(DEPTH))
CHUNK = 8192  # states at a time, or fewer if there would be more values than ENTRIES
ENTRIES = 2**20


def chunks(count: int, width: int) -> Iterator[slice]:
    step = max(1, min(CHUNK, ENTRIES // max(width, 1)))
    return (slice(start, start + step) for start in range(0, count, step))


def padded(polynomial: Series | Exact, sign: int, chart: Chart) -> Series:
    """Raised or lowered by a bound on the error of evaluating it. Its first term is the constant."""
    series = polynomial if isinstance(polynomial, Series) else Series.of(polynomial)
    margin = evaluation_error(series, chart)
    return Series(series.exponents, np.r_[series.coefficients[0] + sign * margin, series.coefficients[1:]])


def clear_of_obstacles(system: System, inequalities: Sequence[Exact]) -> list[tuple[Exact, ...]]:
    """Pieces of the set where these are positive, which leave out the obstacles. Each has them and some more."""
    pieces, box = [tuple(inequalities)], [UNIT] * system.domain.variables
    for obstacle in system.obstacle_covers:
        closed = [g + fmpq(1, 2**40) for g in obstacle]
        cut = ([(*own, -g) for g in obstacle] if uncovered_point([*own, *closed], box) else [own] for own in pieces)
        pieces = [piece for parts in cut for piece in parts if not contradictory(piece)]
    return pieces


@dataclass(frozen=True, eq=False)
class Table:
    """Polynomials in one chart. The levels count only where all the walls are positive.

    The first `edges` walls are X's own. Switching ignores them: a state may come closer to one than rounding can tell.
    The last `soft` walls are a split cell's further levels, negated. Its level is the largest of all of those.
    """

    system: System
    walls: tuple[Series, ...]
    levels: tuple[Series, ...]
    edges: int = 0
    compiled: bool = False  # several times sooner at many points, but loading the compiled loops takes half a second
    soft: int = 0

    @cached_property
    def _compiled(self) -> CompiledSeries:
        return CompiledSeries(self.system, [*self.walls, *self.levels])

    @cached_property
    def stack(self) -> Stack | SparseStack:
        polynomials = [*self.walls, *self.levels]
        return SparseStack.of(polynomials) if is_sparse(polynomials) else Stack(polynomials)

    def __call__(self, y: Floats, switching: bool = False) -> Floats:
        """One column a level."""
        result, count = np.empty((len(y), len(self.levels)), order="F"), len(self.walls)
        for rows, values in self._values(y):
            hard, levels = count - self.soft, values[:, count:]
            within = (values[:, self.edges * switching : hard] > 0).all(axis=1, keepdims=True)
            if self.soft:
                levels = np.maximum(levels, -values[:, hard:count].min(axis=1, keepdims=True))
            result[rows] = np.where(within, levels, np.inf)
        return result

    def depth(self, y: Floats) -> Floats:
        """Positive just where all the walls are positive and some level is negative."""
        result, count = np.empty(len(y)), len(self.walls)
        for rows, values in self._values(y):
            result[rows] = np.minimum(values[:, :count].min(axis=1, initial=1), -values[:, count:].min(axis=1))
        return result

    @property
    def depth_at_seams(self) -> float:
        """At least the depth where a full circle is cut open, half a turn from the ellipsoid's origin."""
        shape, states = self.system.chart.ellipsoid, self.system.problem.states
        radii = [radius for radius, state in zip(shape.radii, states, strict=True) if state.angle] if shape else []
        return max((float(1 - 1 / radius**2) for radius in radii), default=-1.0)

    def _values(self, y: Floats) -> Iterator[tuple[slice, Floats]]:
        """The walls and then the levels, for some rows at a time."""
        compiled = self.compiled and self.system.domain.variables <= MANY_VARIABLES
        for rows in chunks(len(y), len(self.walls) + len(self.levels)):
            with np.errstate(all="ignore"):
                some = y[rows]
                values = self._compiled(some) if compiled else self.stack(self.system.variables_at(some))
            yield rows, values


class Cells:
    """Several cells, evaluated together. Inner ones keep to their chart's state set; outer ones have no walls."""

    def __init__(self, system: System, cells: Iterable[Cell], walled: bool, compiled: bool = True) -> None:
        self.cells = list(cells)
        self.tables: list[Table] = []
        self.columns: list[list[int]] = []
        places = [
            (cell.chart, cell.facets if isinstance(cell, PolytopeCell) else (), cell.levels[1:]) for cell in self.cells
        ]
        for chart, facets, further in dict.fromkeys(places):
            own = system.in_chart(chart)
            self.columns.append([k for k, place in enumerate(places) if place == (chart, facets, further)])
            edges = [g for g in own.state_set.generators if g not in own.gates] if walled else []
            limits: list[Series | Exact] = [*edges, *own.gates, *facets, *(v.scaled(-1) for v in further)]
            walls = tuple(padded(g, -1, chart) for g in limits) if walled else ()
            levels = tuple(padded(self.cells[k].level, 1, chart) for k in self.columns[-1])
            half_spaces = facets or all(level.degree <= 1 for level in levels)  # a matrix product is fastest for them
            self.tables.append(Table(own, walls, levels, len(edges), compiled and not half_spaces, len(further)))

    def levels(self, y: Floats, switching: bool = False) -> Floats:
        """One column a cell, in their order."""
        result = np.empty((len(y), len(self.cells)), order="F")
        for table, columns in zip(self.tables, self.columns, strict=True):
            result[:, columns] = table(y, switching)
        return result

    def contain(self, y: Floats, below: float = 0.0) -> Booleans:
        found = np.empty(len(y), bool)
        for rows in chunks(len(y), len(self.cells)):
            found[rows] = self.levels(y[rows]).min(axis=1, initial=np.inf) < below
        return found


class Atlas:
    """A result's sets and its controller, at unit coordinates. The first law is the home law."""

    inner_blocks: Sequence[Any] = ()  # only a network's atlas has any
    outer_blocks: Sequence[Any] = ()

    def __init__(
        self,
        system: System,
        inner: Sequence[tuple[Cell, Law]],
        outer: Sequence[Cell],
        home: tuple[Chart, Law],
        collar: fmpq | None = None,
        compiled: bool = False,
    ) -> None:
        """A block's core is its target with a `collar`, if only of 0. The home law acts wherever it may be in that."""
        self.system, chart, self.contents, self.is_compiled = (
            system,
            system.chart,
            (inner, outer, home, collar),
            compiled,
        )
        self.inner = Cells(system, (cell for cell, _ in inner), True, compiled)
        self.outer = Cells(system, outer, False, compiled)
        one = Series.of(system.domain.ring.constant(1))
        edges = [g for g in system.state_set.generators if g not in system.gates]

        def walls(*inequalities: Exact) -> tuple[Series, ...]:
            return tuple(padded(g, -1, chart) for g in inequalities)

        self.targets = [
            Table(system, walls(*edges, *system.gates, *part), (one.scaled(-1 if part else 1),), len(edges), compiled)
            for piece in system.targets
            for part in (clear_of_obstacles(system, piece) if piece else [piece])
        ]
        self.cores: list[Table] = []  # where a block is in its core beyond all rounding
        if collar is not None:
            core = normalised(1 + collar - height(system))
            self.targets = [Table(system, (padded(core, 1, chart),), (one.scaled(-1),), 0, compiled)]
            self.cores = [Table(system, walls(core), (one.scaled(-1),))]
        self.obstacles = [Table(system, walls(*piece), (one.scaled(-1),), 0, compiled) for piece in system.obstacles]
        self.limits = Table(system, (), (one, *(padded(g, 1, chart) for g in system.state_cover.generators)))
        numbers, used = dict[object, int](), []
        self.laws: list[tuple[System, Law]] = []
        for own, law in (home, *((cell.chart, law) for cell, law in inner)):
            origin = own.ellipsoid.origin if own.ellipsoid else ()
            unrolled = tuple(y for y, state in zip(origin, system.problem.states, strict=False) if state.angle)
            variables = (own.plain and bool(system.domain.arcs), unrolled) if law.degree else None
            if (key := (law.fingerprint, variables)) not in numbers:
                numbers[key] = len(self.laws)
                self.laws.append((system.in_chart(own), law))
            used.append(numbers[key])
        self.link_laws = used[1:]

    @cached_property
    def compiled(self) -> "Atlas":
        """The same with compiled tables, for simulation and for large samples."""
        return Atlas(self.system, *self.contents, compiled=True)

    def in_target(self, y: Floats, switching: bool = False) -> Booleans:
        return _any_negative(self.targets, y, switching)

    def in_inner(self, y: Floats) -> Booleans:
        return self._in_frame(y) & (self.in_target(y) | self.in_cells(y))

    def in_cells(self, y: Floats) -> Booleans:
        """The inner set, but for the target."""
        return self.inner.contain(y)

    def in_outer_cells(self, y: Floats) -> Booleans:
        return self.outer.contain(y)

    def in_outer(self, y: Floats) -> Booleans:
        """Past a range that roa chose, nothing is ruled out."""
        found = self._in_frame(y) & ~_any_negative([self.limits, *self.obstacles], y) & ~self.in_outer_cells(y)
        if self.system.problem.chosen_ranges:
            found |= plant_of(self.system).past_chosen_ranges(y) & np.isfinite(y).all(axis=1)
        return found

    def margin(self, y: Floats) -> Floats:
        """The greatest depth in the target or a cell. Past the frame, where sines repeat, it is held below 0."""
        deepest = np.fmax.reduce([table.depth(y) for table in (*self.targets, *self.inner.tables)])
        room = 1 - np.abs(y[:, self.system.domain.bounded]).max(axis=1, initial=0)
        margin = np.fmax(np.minimum(deepest, room), self.least_margin)
        return np.where(np.isfinite(y).all(axis=1), margin, self.least_margin)

    @cached_property
    def least_margin(self) -> float:
        """The margin is cut off here, which hides the jump that a table makes at a seam."""
        return max([-1.0, *(table.depth_at_seams for table in self.inner.tables)])

    def links_at(self, y: Floats) -> Integers:
        """The link whose law acts, or -1 where the home law does."""
        found, levels = np.full(len(y), -1), self.inner.levels(y, switching=True)
        for threshold in reversed(TIERS) if self.inner.cells else ():
            below = levels < threshold
            rows = np.flatnonzero(below.any(axis=1))
            found[rows] = below[rows].argmax(axis=1)
        return np.where(self.in_target(y, switching=True), -1, found)

    @property
    def switches(self) -> bool:
        """Whether the controller may jump from one law to another."""
        return len(self.laws) > 1

    def laws_at(self, y: Floats) -> Integers:
        return np.array([*self.link_laws, 0])[self.links_at(y)] if len(self.laws) > 1 else np.zeros(len(y), int)

    def inputs(self, y: Floats, numbers: Integers | None = None) -> Floats:
        """Scaled to [-1, 1]."""
        chosen, result = self.laws_at(y), np.zeros((len(y), len(self.system.problem.inputs)))
        with np.errstate(all="ignore"):
            for k in np.flatnonzero(np.bincount(chosen)):
                rows = np.flatnonzero(chosen == k)
                result[rows] = self.policies[k](y.T.take(rows, axis=1).T, rows)
        return np.where(np.isnan(result), 0, result)

    @cached_property
    def policies(self) -> list[ensemble.Policy]:
        return [ensemble.policy_of(system, law, self.is_compiled) for system, law in self.laws]

    def _in_frame(self, y: Floats) -> Booleans:
        """With its faces, on which an input with a rate limit may sit."""
        reach = np.abs(y[:, self.system.domain.bounded]).max(axis=1, initial=0)
        return (reach <= 1 + STATE_ROUNDING) & np.isfinite(y).all(axis=1)


def _any_negative(tables: Sequence[Table], y: Floats, switching: bool = False) -> Booleans:
    found = np.zeros(len(y), bool)
    for table in tables:
        found |= (table(y, switching) < 0).any(axis=1)
    return found
