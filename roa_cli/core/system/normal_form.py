"""The system that the stages work on:  dz/dt = (drift + sum_j u_j gains_j) / denominator,  with every |u_j| <= 1."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np
from flint import fmpq

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.polynomials import averages, shapes
from roa_cli.core.polynomials.chebyshev import Stack
from roa_cli.core.polynomials.covering import UNIT, upper_bound
from roa_cli.core.polynomials.domain import Arc, Ball, Domain
from roa_cli.core.polynomials.exact import (
    Exact,
    constant_term,
    degree,
    normalised,
    parity,
    remainder,
    rounded,
    variables_of,
)
from roa_cli.core.problem.model import Problem
from roa_cli.core.proof.program import Region
from roa_cli.core.system import denominators, enclosure
from roa_cli.core.system.frame import Coordinates, Frame, unscaled_frame
from roa_cli.errors import RoaError
from roa_cli.scaling import enclosure as choice
from roa_cli.simulation import extremes
from roa_cli.sos import symmetry

FLATTEST_TARGET = 1e-12  # the height of a target polynomial whose largest coefficient is 1
Field = tuple[Exact, ...]


@dataclass(frozen=True, eq=False)
class System:
    """X is where the walls and the limits are positive, and lies in the domain."""

    problem: Problem
    frame: Frame
    domain: Domain
    velocities: tuple[Field, ...]  # numerators of dy/dt: the drift, then a column for each input
    fields: tuple[Field, ...]  # the same for dz/dt
    denominator: Exact
    floor: fmpq  # 0 < floor <= denominator on X
    walls: dict[Ball | Arc, Exact]  # each vanishes on one face of the domain
    limits: tuple[Exact, ...]  # the constraints that cut the domain
    target: tuple[Exact, ...]
    target_cover: tuple[Exact, ...]

    @property
    def drift(self) -> Field:
        return self.fields[0]

    @property
    def gains(self) -> tuple[Field, ...]:
        return self.fields[1:]

    @cached_property
    def state_set(self) -> Region:
        """The closure of X."""
        return Region((*self.walls.values(), *self.limits))

    @cached_property
    def boundary(self) -> list[Region]:
        """Pieces that cover the boundary of X. A limit's piece is all that lies beyond it."""
        generators, faces = self.state_set.generators, list(self.walls)
        others = [(*generators[:k], *generators[k + 1 :]) for k in range(len(generators))]
        return [
            Region(others[k], faces[k], g) if k < len(faces) else Region((*others[k], -g))
            for k, g in enumerate(generators)
        ]

    @cached_property
    def outside_target(self) -> list[Region]:
        return [self.state_set.cut(-g) for g in self.target]

    def within_state_set(self, generators: Sequence[Exact]) -> Region:
        """Where these generators hold, with those of X's that are not evidently implied."""
        bounds = shapes.implied_bounds([g for g in generators if degree(g) == 2])
        box = [(-bounds.get((i, -1), fmpq(2)), bounds.get((i, 1), fmpq(2))) for i in range(self.domain.variables)]
        return Region((*generators, *(g for g in self.state_set.generators if upper_bound(-g, box) >= 0)))

    @cached_property
    def symmetries(self) -> symmetry.Group:
        """The sign changes of the variables and, on the bits after them, the inputs that leave the problem alone."""
        flips = symmetry.all_flips(self.domain.variables + len(self.gains))
        return symmetry.subgroup(flips, self._parities())

    def _parities(self) -> Iterator[int]:
        even = (*self.state_set.generators, *self.target, *self.target_cover, *self.domain.circles, self.denominator)
        yield from (parity(exponent) for g in even for exponent in g.monoms())
        for j, field in enumerate(self.fields):
            own = 1 << self.domain.variables + j - 1 if j else 0
            yield from (parity(e) ^ 1 << i ^ own for i, component in enumerate(field) for e in component.monoms())

    @property
    def unit_volume(self) -> float:
        """The user's volume of a unit of volume in y."""
        return prod(map(float, self.frame.scales))

    def in_state_set(self, y: Floats) -> Booleans:
        reach = np.abs(y[:, self.domain.bounded]).max(axis=1, initial=0)
        return (reach < 1) & (self._stacks[0](self.domain.lift(y)).min(axis=1) > 0)

    def in_target(self, y: Floats) -> Booleans:
        """Whether or not in X."""
        return self._stacks[1](self.domain.lift(y)).min(axis=1) > 0

    @cached_property
    def _stacks(self) -> tuple[Stack, Stack]:
        return Stack([*self.state_set.generators, self.domain.ring.constant(1)]), Stack(self.target)

    @cached_property
    def target_extremes(self) -> Floats:
        """Points of the target in X, among them the lowest and the highest along each state."""
        states, shape = self.domain.states, shapes.ellipsoid(self.target[0])
        alone = len(self.within_state_set(self.target).generators) == 1 and not self.domain.arcs
        if alone and shape and len(shape.variables) == states:
            offsets = np.array(shape.shape.tolist(), dtype=float) / np.array(shape.radii, dtype=float)[:, None]
            return np.array(shape.centre, dtype=float) + (1 - 1e-9) * np.vstack([offsets, -offsets])
        outside = extremes.violation([*self.target, *self.state_set.generators], self.domain)
        return extremes.extreme_points(outside, states)


def normalise(problem: Problem) -> System:
    """Choose a frame, and check what only the sets together can show. Raises InputError."""
    frame = choice.choose_enclosure(problem)
    coordinates = Coordinates(problem, frame)
    domain, inequalities = coordinates.domain, coordinates.state_inequalities()
    outside = extremes.violation(inequalities, domain)
    if outside(np.zeros((1, domain.states)))[0] and not len(extremes.extreme_points(outside, domain.states)):
        problem.places["constraints"].fail(choice.EMPTY)
    frame = replace(frame, floors=denominators.choose_floors(coordinates))
    system = in_frame(problem, frame)
    speed = sum(averages.mean_square(part, domain) for field in system.velocities for part in field)
    if speed:
        rate = rounded(float(speed / averages.mean_square(system.denominator, domain)) ** 0.5, 3)
        system = _timed(system, rate)
    if not len(system.target_extremes):
        anywhere = extremes.extreme_points(extremes.violation(system.target, domain, False), domain.states, False)
        problem.places["target"].fail(
            "lies outside the state set. Move it, or widen the ranges and constraints."
            if len(anywhere)
            else "no state satisfies it, so it is empty. Check the directions of its inequalities."
        )
    inside = np.r_[system.target_extremes, system.target_extremes.mean(axis=0, keepdims=True)]
    if np.abs(Stack(system.target)(domain.lift(inside))).max(axis=0).min() < FLATTEST_TARGET:
        problem.places["target"].fail(
            "is too small or too flat, beside the state set, for floating point. Enlarge it, lower its degree, "
            "or narrow the ranges."
        )
    return system


def in_frame(problem: Problem, frame: Frame) -> System:
    """The normal form in a given frame. Proves that the frame encloses X and that the denominators keep their signs."""
    _check_frame(problem, frame)
    coordinates = Coordinates(problem, frame)
    domain = coordinates.domain
    numerators, denominator, floor = denominators.common_denominator(coordinates)
    columns = [numerators]
    for j, each in enumerate(problem.inputs, len(problem.states)):
        columns.append([numerator.derivative(j) * each.half_width for numerator in numerators])
    velocities = tuple(
        tuple(coordinates(part) / scale for part, scale in zip(column, frame.scales, strict=True)) for column in columns
    )
    walls, limits = _walls_and_limits(coordinates)
    target, cover = (shapes.merge_slabs([*map(coordinates, each)]) for each in (problem.target, problem.target_cover))
    fields = tuple(_lifted(field, coordinates) for field in velocities)
    system = System(problem, frame, domain, velocities, fields, denominator, floor, walls, limits, target, cover)
    return _timed(system, frame.rate)


def _timed(system: System, rate: fmpq) -> System:
    """From the user's time to the normal form's."""
    velocities, fields = (
        tuple(tuple(part / rate for part in field) for field in each) for each in (system.velocities, system.fields)
    )
    return replace(system, frame=replace(system.frame, rate=rate), velocities=velocities, fields=fields)


def _check_frame(problem: Problem, frame: Frame) -> None:
    fixed = unscaled_frame(problem)
    if (
        sorted(i for ball in frame.balls for i in ball) != [i for (i,) in fixed.balls]
        or min(frame.rate, *frame.scales) <= 0
        or any((frame.centres[i], frame.scales[i]) != (fixed.centres[i], fixed.scales[i]) for i in problem.frequencies)
        or enclosure.unenclosed_point(problem, frame)
    ):
        raise RoaError("the scaling does not enclose the problem's state set")


def _lifted(velocity: Field, coordinates: Coordinates) -> Field:
    """d(sin p)/dt = cos p dp/dt and d(cos p)/dt = -sin p dp/dt."""
    domain = coordinates.domain
    field = [*velocity, *velocity[: len(domain.arcs)]]
    for arc in domain.arcs:
        turning = velocity[arc.sine] * coordinates.frame.scales[arc.sine] * coordinates.problem.frequencies[arc.sine]
        sine, cosine = arc.sine_and_cosine(domain.ring)
        field[arc.sine] = remainder(cosine * turning / arc.sine_scale, domain.circles)
        field[arc.cosine] = remainder(-sine * turning / arc.cosine_scale, domain.circles)
    return tuple(field)


def _walls_and_limits(coordinates: Coordinates) -> tuple[dict[Ball | Arc, Exact], tuple[Exact, ...]]:
    domain, inequalities = coordinates.domain, coordinates.state_inequalities()
    walls: dict[Ball | Arc, Exact] = {}
    for ball in domain.balls:
        own = [g for g in inequalities if _fills(g, ball)]
        if len(ball) > 1 and not own:
            raise RoaError("the scaling has a ball that is not one of the problem's constraints")
        walls[ball] = normalised(own[0]) if own else domain.ball_polynomial(ball)
    walls |= {arc: 1 + domain.ring.gen(arc.cosine) for arc in domain.arcs if not arc.periodic}
    plain, limits = {i for ball in domain.balls for i in ball}, []
    for g in map(normalised, inequalities):
        shortfall = upper_bound(-g, [UNIT] * domain.variables)
        touches = shortfall == 0 and degree(g) == 1 and variables_of(g) <= plain  # then positive inside the walls
        if shortfall >= 0 and not touches and g not in walls.values():
            limits.append(g)
    return walls, shapes.merge_slabs(limits)


def _fills(g: Exact, ball: Ball) -> bool:
    """Whether g > 0 lies in the unit ball and is that ball but for the rounding of irrational radii."""
    shape = shapes.ellipsoid(g)
    if shape is None or shape.variables != ball or not shape.is_aligned or any(shape.centre) or constant_term(g) <= 0:
        return False
    return all(1 - fmpq(1, 10**12) < shape.shape[k, k] <= 1 for k in range(len(ball)))
