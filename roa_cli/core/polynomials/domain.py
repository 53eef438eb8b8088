"""The set that encloses X in the normal form: a product of unit balls and arcs of circles.

A state has a unit coordinate y, which spans [-1, 1]. Polynomials are in the variables z. An ordinary state has
z = y. A state on an arc has two: its own variable is its scaled sine, and a further one is its scaled cosine.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx

from roa_cli.arrays import Floats
from roa_cli.core.polynomials.exact import Exact, ring, sqrt_above

Ball = tuple[int, ...]  # the variables of one unit ball; an interval has one


@dataclass(frozen=True)
class Arc:
    """The phases p = half_angle * y with cos p >= lowest, on which both variables lie in [-1, 1]."""

    sine: int
    cosine: int
    half_angle: float
    lowest: fmpq  # -1 for the whole circle
    periodic: bool  # y wraps around instead of ending at -1 and 1

    @cached_property
    def sine_scale(self) -> fmpq:
        """sin p = sine_scale * z[sine]"""
        return sqrt_above(1 - self.lowest**2) if self.lowest > 0 else fmpq(1)

    @cached_property
    def cosine_scale(self) -> fmpq:
        """cos p = 1 + cosine_scale * (z[cosine] - 1)"""
        return (1 - self.lowest) / 2

    def sine_and_cosine(self, variables: fmpq_mpoly_ctx) -> tuple[Exact, Exact]:
        """sin p and cos p."""
        return self.sine_scale * variables.gen(self.sine), 1 + self.cosine_scale * (variables.gen(self.cosine) - 1)


@dataclass(frozen=True)
class Domain:
    """Every state is in exactly one ball or on one arc."""

    balls: tuple[Ball, ...]
    arcs: tuple[Arc, ...] = ()

    @cached_property
    def states(self) -> int:
        return sum(map(len, self.balls)) + len(self.arcs)

    @property
    def variables(self) -> int:
        return self.states + len(self.arcs)

    @property
    def ring(self) -> fmpq_mpoly_ctx:
        return ring(self.variables)

    @cached_property
    def circles(self) -> tuple[Exact, ...]:
        """sin^2 + cos^2 - 1 for each arc."""
        pairs = (arc.sine_and_cosine(self.ring) for arc in self.arcs)
        return tuple(sine**2 + cosine**2 - 1 for sine, cosine in pairs)

    @cached_property
    def bounded(self) -> list[int]:
        """The states that do not wrap around."""
        return [i for i in range(self.states) if not any(arc.periodic and arc.sine == i for arc in self.arcs)]

    def extended(self, extras: int) -> "Domain":
        """With further intervals after its own variables."""
        assert not (extras and self.arcs)
        return Domain((*self.balls, *((self.states + k,) for k in range(extras)))) if extras else self

    def ball_polynomial(self, ball: Ball) -> Exact:
        """1 - |z|^2 on the ball's variables."""
        return self.ring.constant(1) - sum(self.ring.gen(i) ** 2 for i in ball)

    def lift(self, y: Floats) -> Floats:
        """The variables z at the unit coordinates y."""
        if not self.arcs:
            return y
        z = np.empty((len(y), self.variables), order="F")
        z[:, : self.states] = y
        for arc in self.arcs:
            phase = arc.half_angle * y[:, arc.sine]
            z[:, arc.sine] = np.sin(phase) / float(arc.sine_scale)
            z[:, arc.cosine] = 1 - 2 * np.sin(phase / 2) ** 2 / float(arc.cosine_scale)  # no cancellation near 0
        return z

    def largest_exponents(self, degree: int, face: Ball | Arc | None = None) -> tuple[int, ...]:
        """For each variable, its highest power in a basis of the polynomials on the domain, or on one face."""
        largest = [degree] * self.variables
        for arc in self.arcs:
            largest[arc.sine] = min(degree, 1)
        if isinstance(face, Arc):
            largest[face.cosine] = 0
        elif face is not None:
            largest[face[0]] = min(degree, 1)
        return tuple(largest)
