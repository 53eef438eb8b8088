"""The system that claims are about: a problem in one chart, with every variable and every input in [-1, 1]."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from flint import fmpq

from roa_cli.arrays import Floats
from roa_cli.core.polynomials import shapes
from roa_cli.core.polynomials.bounds import supremum
from roa_cli.core.polynomials.covering import UNIT, upper_bound
from roa_cli.core.polynomials.domain import Arc, Ball, Domain
from roa_cli.core.polynomials.exact import (
    Exact,
    constant_term,
    degree,
    normalised,
    remainder,
    substituted,
    variables_of,
)
from roa_cli.core.problem.model import Problem
from roa_cli.core.problem.reader import unlifted
from roa_cli.core.proof.program import Region
from roa_cli.core.system import denominators, enclosure
from roa_cli.core.system.approximation import Approximation
from roa_cli.core.system.bands import Approximate, Band, Encloser
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.frame import Coordinates, Frame, unscaled_frame
from roa_cli.core.system.modes import Field, Mode, mode_of
from roa_cli.errors import RoaError

MAX_MAGNIFICATION = 10**4  # of a state's rounding error, by a chart's coordinates
DIVISOR_DEGREE = 4  # of a cleared chart's denominator, whose error changes no path
SET_DEGREE = 8  # an approximated constraint or target may always have this degree


@dataclass(frozen=True, eq=False)
class System:
    """Where a set is approximated it has two forms: one inside the true set, and a cover of it."""

    problem: Problem
    frame: Frame
    chart: Chart = Chart()
    chooser: Approximate | None = None  # only while a chart's approximations are being chosen
    _charts: dict[Chart, "System"] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        chart, states, uncertain = self.chart, self.problem.states, self.problem.uncertain
        radii = chart.ellipsoid.radii if chart.ellipsoid else [fmpq(1)] * len(states)
        if (
            (chart.ellipsoid and not (chart.plain and chart.ellipsoid.magnification <= MAX_MAGNIFICATION))
            or (chart.bands and chart.ellipsoid)
            or any(i not in range(len(states)) or low >= high for i, low, high in chart.bands)
            or any(i in self.problem.frequencies and not chart.plain for i, _, _ in chart.bands)
            or (chart.cleared and self.problem.discrete)
            or (chart.plain and any(x.angle and radius >= 1 for x, radius in zip(states, radii, strict=True)))
            or (
                chart.values
                and any(abs(x - d.middle) > d.half_width for x, d in zip(chart.values, uncertain, strict=True))
            )
        ):
            raise RoaError("the chart does not fit the problem")

    def in_chart(self, chart: Chart) -> "System":
        if chart != self.chart and chart not in self._charts:
            self._charts[chart] = System(self.problem, self.frame, chart)
        return self._charts.get(chart, self)

    @cached_property
    def domain(self) -> Domain:
        return Domain((tuple(range(len(self.problem.states))),)) if self.chart.ellipsoid else self.box.domain

    @cached_property
    def modes(self) -> tuple[Mode, ...]:
        return self._modes("dynamics", ())

    @cached_property
    def given_modes(self) -> tuple[Mode, ...]:
        """With the user's law, which may have pieces of its own. One that is opaque may give any input."""
        if self.problem.has_opaque_law:
            any_inputs = (Band(self.domain.ring.constant(0), fmpq(1)),) * len(self.problem.inputs)
            return tuple(replace(mode, given=any_inputs) for mode in self.modes)
        return self._modes("given", self.box.problem.controller.given)

    @property
    def period(self) -> fmpq:
        """For which the inputs are held, in the normal form's time. 0 if feedback is continuous, or there is none.

        A cleared chart's motion is slowed, so there it is the longest that a period can last.
        """
        if not (self.problem.period and self.problem.inputs):
            return fmpq(0)
        return self.problem.period * self.frame.rate * (self._cleared[3] if self.chart.cleared else 1)

    @property
    def denominator(self) -> Exact:
        return self.placed(self._cleared[1])

    @property
    def floor(self) -> fmpq:
        """0 < floor <= denominator on X."""
        return self._cleared[2]

    @cached_property
    def walls(self) -> dict[Ball | Arc, Exact]:
        """Each vanishes on one face of the domain."""
        domain, walls = self.domain, dict[Ball | Arc, Exact]()
        quadratics = [] if self.chart.ellipsoid else [g for g in self.box.state_inequalities() if degree(g) == 2]
        for ball in domain.balls:
            own = [g for g in quadratics if variables_of(g) == set(ball) and _fills(g, ball)]
            if len(ball) > 1 and not own and not self.chart.ellipsoid:
                raise RoaError("the scaling has a ball that is not one of the problem's constraints")
            walls[ball] = normalised(own[0]) if own else domain.ball_polynomial(ball)
        return walls | {arc: 1 + domain.ring.gen(arc.cosine) for arc in domain.arcs if not arc.periodic}

    @cached_property
    def limits(self) -> tuple[Exact, ...]:
        """The polynomial constraints that cut the domain."""
        plain, limits = {i for ball in self.domain.balls for i in ball}, []
        for g in (normalised(self.placed(g)) for g in self.box.state_inequalities()):
            shortfall = (
                supremum(-g, self.domain.balls) if self.chart.plain else upper_bound(-g, [UNIT] * self.domain.variables)
            )
            touches = shortfall == 0 and degree(g) == 1 and variables_of(g) <= plain  # then positive inside the walls
            if shortfall >= 0 and not touches and g not in self.walls.values():
                limits.append(g)
        return shapes.merge_slabs(limits)

    @cached_property
    def rough_limits(self) -> tuple[Exact, ...]:
        """The approximated constraints, made stricter by their error."""
        return self._set("constraint", [g for g in self.box.problem.constraints if self.box.has_atoms(g)], -1)

    @cached_property
    def band_edges(self) -> tuple[Exact, ...]:
        z = self.domain.ring.gens()
        return tuple(normalised((z[i] - low) * (high - z[i])) for i, low, high in self.chart.bands)

    @cached_property
    def gates(self) -> tuple[Exact, ...]:
        """The edges of `state_set` that are not X's own, so that a state of X may be on either side."""
        return (*(self.walls.values() if self.chart.ellipsoid else ()), *self.rough_limits, *self.band_edges)

    @cached_property
    def state_set(self) -> Region:
        """The closure of X within the chart, or of a set inside it."""
        return Region((*self.walls.values(), *self.limits, *self.rough_limits, *self.band_edges))

    @cached_property
    def state_cover(self) -> Region:
        """A closed set that holds X within the chart."""
        rough = self._set("constraint", [g for g in self.box.problem.constraints if self.box.has_atoms(g)], 1)
        return Region((*self.walls.values(), *self.limits, *rough, *self.band_edges))

    @cached_property
    def targets(self) -> tuple[tuple[Exact, ...], ...]:
        """The pieces whose union is the target, or a set inside it. With no target, one empty tuple."""
        problem = self.box.problem
        return self._set("target", problem.target, -1), *self._sets("target", problem.more_targets, -1)

    @cached_property
    def target_covers(self) -> tuple[tuple[Exact, ...], ...]:
        problem = self.box.problem
        return self._set("cover", problem.target_cover, 1), *self._sets("cover", problem.more_targets, 1)

    @property
    def target(self) -> tuple[Exact, ...]:
        """The first piece."""
        return self.targets[0]

    @property
    def target_cover(self) -> tuple[Exact, ...]:
        return self.target_covers[0]

    @cached_property
    def obstacles(self) -> tuple[tuple[Exact, ...], ...]:
        """Closed sets that are no part of X, although `state_set` may hold them."""
        return self._sets("obstacle", self.box.problem.obstacles, -1)

    @cached_property
    def obstacle_covers(self) -> tuple[tuple[Exact, ...], ...]:
        return self._sets("blocked", self.box.problem.obstacles, 1)

    def is_clock_range(self, g: Exact) -> bool:
        """Whether this generator of `state_set` only keeps a horizon's clock within its range."""
        if self.problem.horizon is None or g in self.gates:
            return False
        if shape := self.chart.ellipsoid:
            g = substituted(g, shape.coordinates(list(self.domain.ring.gens())))
        return variables_of(g) == {len(self.problem.own_states)}

    def within_state_set(self, generators: Sequence[Exact]) -> Region:
        """Where these generators hold, with those of X's cover that are not evidently implied."""
        bounds = shapes.implied_bounds([g for g in generators if degree(g) == 2])
        box = [(-bounds.get((i, -1), fmpq(2)), bounds.get((i, 1), fmpq(2))) for i in range(self.domain.variables)]
        return Region((*generators, *(g for g in self.state_cover.generators if upper_bound(-g, box) >= 0)))

    def from_ambient(self, polynomial: Exact) -> Exact:
        """Of a polynomial in z or, if the chart is plain, in the unit coordinates."""
        return substituted(polynomial, self.chart.ellipsoid.unit_coordinates) if self.chart.ellipsoid else polynomial

    def translated(self, polynomial: Exact, chart: Chart) -> Exact:
        """Of a polynomial in another chart's variables. Not of arcs, nor of a circle that is cut elsewhere."""
        theirs, ours = chart.ellipsoid, self.chart.ellipsoid
        angles = [i for i, state in enumerate(self.problem.states) if state.angle]
        if (chart.plain != self.chart.plain and self.problem.frequencies) or (
            theirs and ours and any(theirs.origin[i] != ours.origin[i] for i in angles)
        ):
            raise RoaError("a set that it rests on cannot be written in its chart")
        y = ours.unit_coordinates if ours else list(self.domain.ring.gens())
        return polynomial if theirs == ours else substituted(polynomial, theirs.coordinates(y) if theirs else y)

    def ambient(self, y: Floats) -> Floats:
        """The variables that a law is written in, at these unit coordinates."""
        if not self.chart.ellipsoid:
            return self.domain.lift(y)
        offsets = y - self.chart.ellipsoid.floats[0]
        return y - 2 * (offsets / 2).round() * [state.angle for state in self.problem.states]

    def variables_at(self, y: Floats) -> Floats:
        if not self.chart.ellipsoid:
            return self.domain.lift(y)
        origin, _, inverse = self.chart.ellipsoid.floats
        return (self.ambient(y) - origin) @ inverse.T

    @cached_property
    def _extent(self) -> list[tuple[fmpq, fmpq]]:
        """The middle and half the width, in unit coordinates, of a box that holds the part of X in the chart."""
        found = [(fmpq(0), fmpq(1))] * len(self.problem.states)
        if shape := self.chart.ellipsoid:
            for i, (state, origin, radius) in enumerate(
                zip(self.problem.states, shape.origin, shape.radii, strict=True)
            ):
                low, high = origin - radius, origin + radius
                low, high = (low, high) if state.angle else (max(low, fmpq(-1)), min(high, fmpq(1)))
                if low >= high:
                    raise RoaError("the chart lies outside the state set")
                found[i] = (low + high) / 2, (high - low) / 2
        return found

    @cached_property
    def box(self) -> Coordinates:
        """Functions are approximated on that box, where each has few variables."""
        if not self.chart.plain:
            return Coordinates(self.problem, self.frame)
        frame, states = self.frame, range(len(self.problem.states))
        centres = tuple(frame.centres[i] + frame.scales[i] * self._extent[i][0] for i in states)
        scales = tuple(frame.scales[i] * self._extent[i][1] for i in states)
        balls = [ball for ball in frame.balls if not self.chart.ellipsoid]
        balls += [(i,) for i in states if not any(i in ball for ball in balls)]
        return Coordinates(unlifted(self.problem), Frame(centres, scales, tuple(sorted(balls)), frame.rate))

    @cached_property
    def variables_on_box(self) -> list[Exact]:
        """Those of a chart on an ellipsoid, as polynomials in the box's."""
        assert self.chart.ellipsoid
        pairs = zip(self.domain.ring.gens(), self._extent, strict=True)
        return self.chart.ellipsoid.coordinates([middle + half * z for z, (middle, half) in pairs])

    def placed(self, polynomial: Exact) -> Exact:
        """From the box's variables to the chart's."""
        if not self.chart.ellipsoid:
            return polynomial
        pairs = zip(self.chart.ellipsoid.unit_coordinates, self._extent, strict=True)
        return substituted(polynomial, [(y - middle) / half for y, (middle, half) in pairs])

    def _moved(self, rates: Sequence[Exact]) -> Field:
        """The field in the chart's variables, from the rates of the user's states in the box's."""
        velocity = [self.placed(rate) / (s * self.frame.rate) for rate, s in zip(rates, self.frame.scales, strict=True)]
        if shape := self.chart.ellipsoid:
            return tuple(
                shape.coordinates([part + origin for part, origin in zip(velocity, shape.origin, strict=True)])
            )
        lifted, domain = [*velocity, *velocity[: len(self.domain.arcs)]], self.domain
        for arc in domain.arcs:  # d(sin p)/dt = cos p dp/dt and d(cos p)/dt = -sin p dp/dt
            turning = velocity[arc.sine] * self.frame.scales[arc.sine] * self.problem.frequencies[arc.sine]
            sine, cosine = arc.sine_and_cosine(domain.ring)
            lifted[arc.sine] = remainder(cosine * turning / arc.sine_scale, domain.circles)
            lifted[arc.cosine] = remainder(-sine * turning / arc.cosine_scale, domain.circles)
        return tuple(lifted)

    @cached_property
    def _cleared(self) -> tuple[list[Exact], Exact, fmpq, fmpq]:
        if self.chart.cleared:
            return denominators.cleared(self.box, self._encloser(DIVISOR_DEGREE))
        return *denominators.common_denominator(self.box), fmpq(1)

    def _encloser(self, highest: int) -> Encloser:
        def stored(key: str, *_: object) -> Sequence[Approximation]:
            if not (found := dict(self.chart.approximations).get(key)):
                raise RoaError(f"the chart has no approximation '{key}'")
            return found

        return Encloser(self.box, self.chart.values, highest, self.chooser or stored)

    def _modes(self, purpose: str, laws: Sequence[Exact]) -> tuple[Mode, ...]:
        problem, encloser, rates = self.box.problem, self._encloser(self.chart.degree), self._cleared[0]
        if problem.discrete:
            rates = [rate - problem.variables.ring.gen(i) for i, rate in enumerate(rates)]
        laws = [(law - u.middle) / u.half_width for law, u in zip(laws, problem.inputs, strict=False)]
        found = []
        for piece in encloser.pieces(purpose, [*rates, *laws]):
            bands, given = ([encloser.trimmed(encloser.at(p, piece), piece) for p in each] for each in (rates, laws))
            found.append(mode_of(encloser, piece, bands, given, self.placed, self._moved))
        return tuple(found)

    def _sets(self, purpose: str, pieces: Sequence[Sequence[Exact]], side: int) -> tuple[tuple[Exact, ...], ...]:
        return tuple(self._set(f"{purpose}{k}", piece, side) for k, piece in enumerate(pieces))

    def _set(self, purpose: str, inequalities: Sequence[Exact], side: int) -> tuple[Exact, ...]:
        encloser = self._encloser(max(self.chart.degree, SET_DEGREE))
        encloser.limits = []  # a set's edge must be placed rightly from both sides
        (piece,) = encloser.pieces(purpose, inequalities)
        bands: list[Band] = [encloser.at(g, piece) for g in inequalities]
        bands = [encloser.trimmed(band, piece) if band.error else band for band in bands]
        return shapes.merge_slabs([self.placed(encloser.projected(b.polynomial + side * b.error)) for b in bands])


def in_frame(problem: Problem, frame: Frame, chart: Chart | None = None) -> System:
    """Proves that the frame encloses X and that the denominators keep their signs."""
    fixed = unscaled_frame(problem)
    if (
        sorted(i for ball in frame.balls for i in ball) != [i for (i,) in fixed.balls]
        or min(frame.rate, *frame.scales) <= 0
        or (problem.discrete and frame.rate != 1)
        or any((frame.centres[i], frame.scales[i]) != (fixed.centres[i], fixed.scales[i]) for i in problem.frequencies)
        or enclosure.unenclosed_point(problem, frame)
    ):
        raise RoaError("the scaling does not enclose the problem's state set")
    system = System(problem, frame, replace(chart or Chart(), plain=False, values=(), bands=()))
    assert system.walls is not None and system.floor > 0  # each raises if it cannot be proved
    return system


def _fills(g: Exact, ball: Ball) -> bool:
    """Whether g > 0 lies in the unit ball and is that ball but for the rounding of irrational radii."""
    shape = shapes.ellipsoid(g)
    if shape is None or shape.variables != ball or not shape.is_aligned or any(shape.centre) or constant_term(g) <= 0:
        return False
    return all(1 - fmpq(1, 10**12) < shape.shape[k, k] <= 1 for k in range(len(ball)))
