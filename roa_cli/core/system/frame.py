"""The scaling of a problem. It is chosen once, stored with the result, and proved again whenever that is read."""

import json
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from roa_cli.arrays import Floats
from roa_cli.core.polynomials.domain import Arc, Ball, Domain
from roa_cli.core.polynomials.exact import Exact, remainder
from roa_cli.core.problem import constants
from roa_cli.core.problem.model import Problem


@dataclass(frozen=True)
class Frame:
    """x = centre + scale * y for each state, and the user's time is the normal form's divided by `rate`."""

    centres: tuple[fmpq, ...]
    scales: tuple[fmpq, ...]
    balls: tuple[Ball, ...]
    rate: fmpq = fmpq(1)
    floors: tuple[fmpq, ...] = ()  # each factor of the denominators is at least as far from 0 as this, on this side

    def to_unit(self, x: Floats) -> Floats:
        return (x - np.array(self.centres, dtype=float)) / np.array(self.scales, dtype=float)

    def to_user(self, y: Floats) -> Floats:
        return np.array(self.centres, dtype=float) + np.array(self.scales, dtype=float) * y

    def to_json(self) -> str:
        return json.dumps(vars(self), default=str)

    @staticmethod
    def from_json(text: str) -> "Frame":
        fields = json.loads(text)
        centres, scales, floors = (tuple(map(fmpq, fields[key])) for key in ("centres", "scales", "floors"))
        return Frame(centres, scales, tuple(map(tuple, fields["balls"])), fmpq(fields["rate"]), floors)


def unscaled_frame(problem: Problem) -> Frame:
    """The user's own coordinates for every state that is not on an arc."""
    on_arc = [(i in problem.frequencies, state) for i, state in enumerate(problem.states)]
    return Frame(
        tuple(state.middle if arc else fmpq(0) for arc, state in on_arc),
        tuple(state.half_width if arc else fmpq(1) for arc, state in on_arc),
        tuple((i,) for i, (arc, _) in enumerate(on_arc) if not arc),
    )


class Coordinates:
    """Rewrites the problem's polynomials in a frame's variables z."""

    def __init__(self, problem: Problem, frame: Frame) -> None:
        self.problem, self.frame = problem, frame
        arcs = []
        for k, (i, frequency) in enumerate(problem.frequencies.items(), len(problem.states)):
            half_angle = frequency * problem.states[i].half_width
            arcs.append(Arc(i, k, float(half_angle), constants.apply("cos", half_angle), problem.states[i].angle))
        self.domain = Domain(frame.balls, tuple(arcs))
        ring = self.domain.ring
        phases = {arc.sine: arc.sine_and_cosine(ring) for arc in arcs}
        self._values = [c + s * ring.gen(i) for i, (c, s) in enumerate(zip(frame.centres, frame.scales, strict=True))]
        self._values += [ring.constant(each.middle) for each in problem.inputs]
        self._values += [part for i in range(len(problem.states)) for part in phases.get(i, [ring.constant(0)] * 2)]

    def __call__(self, polynomial: Exact) -> Exact:
        """Inputs take the middle of their ranges."""
        return remainder(polynomial.compose(*self._values, ctx=self.domain.ring), self.domain.circles)

    def state_inequalities(self) -> list[Exact]:
        """The constraints, and the ranges of the states that are not on arcs."""
        found = list(self.problem.constraints)
        for i, state in enumerate(self.problem.states):
            if state.range and i not in self.problem.frequencies:
                x = self.problem.variables.ring.gen(i)
                found += [x - state.range[0], state.range[1] - x]
        return [self(g) for g in found]
