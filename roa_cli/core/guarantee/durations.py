"""Proved bounds on how long the controller can keep to one basin's policy. All are in the user's time.

The controller takes a basin either for being deep in it or, failing that, for being in it at all: *shallow*. A link
that takes over between two samples counts from that moment.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from roa_cli.arrays import Floats
from roa_cli.core.guarantee.axes import Axes, Point
from roa_cli.core.guarantee.regions import Region
from roa_cli.core.guarantee.rounding import ROUNDING, size
from roa_cli.core.guarantee.values import (
    Operand,
    Value,
    affine_series,
    apply,
    as_value,
    clipped,
    join,
    maximum,
    polynomials,
)
from roa_cli.core.polynomials.chebyshev import Series

DEEP = 1 / 256  # a state is deep in a basin where its levels are this far below 0
SAFETY = 1 + 1e-9  # for the rounding of a time


class Pace(Protocol):
    """What a loop says of time."""

    def time_to_grow(self, logarithm: Value, beta: float) -> Value: ...

    def until_next_call(self, time: Value) -> Value: ...


class Duration(ABC):
    """Each method gives two bounds: for being deep, and for being shallow."""

    @abstractmethod
    def from_anywhere(self) -> Value: ...

    def from_here(self, point: Point) -> Value:
        return self.from_anywhere()


@dataclass(frozen=True, eq=False)
class Falling(Duration):
    """A negative level falls at least like exp(beta t), or (1 + beta)^t, and never below minus its size.

    If beta is not positive, `otherwise` bounds the time.
    """

    pace: Pace
    levels: Region
    beta: float
    otherwise: float = 0.0

    def from_anywhere(self) -> Value:
        return self._from_depth(join(DEEP, self._least_depth))

    def from_here(self, point: Point) -> Value:
        return self._from_depth(maximum(-self.levels.level(point), self._least_depth))

    @property
    def _size(self) -> float:
        return min(size(each) for leaf in self.levels.leaves() for each in leaf.series)  # the largest level counts

    @property
    def _least_depth(self) -> float:
        """Of a state that is found inside, since a level is raised by more than its rounding."""
        return ROUNDING * self._size / 2

    def _from_depth(self, depth: Value) -> Value:
        times, ends = as_value([self.otherwise] * 2), [self._size, min(2 * DEEP, self._size)]
        if self.beta > 0:
            times = self.pace.time_to_grow(maximum(apply("log", apply("divide", ends, depth)), 0), self.beta)
        return self.pace.until_next_call(times * SAFETY)


@dataclass(frozen=True, eq=False)
class Shrinking(Duration):
    """A polytope, in which every state is deep, shrinks about its centre by exp(-rate) in each step.

    The state has arrived once it is in the polytope shrunk to `final_size`.
    """

    rows: Floats  # [h, b] for each half-space h y <= b
    centre: Floats
    final_size: float
    rate: float
    step: float

    def from_anywhere(self) -> Value:
        return self._from_size(1.0)

    def from_here(self, point: Point) -> Value:
        normals = self.rows[:, :-1] / (self.rows[:, -1] - self.rows[:, :-1] @ self.centre)[:, None]
        shares = affine_series(np.c_[normals, np.zeros(len(normals))])
        return self._from_size(clipped(polynomials(shares, point.y - self.centre, [len(shares)]), self.final_size, 1))

    def _from_size(self, start: Operand) -> Value:
        steps = apply("floor", apply("log", as_value(start) / self.final_size) / self.rate + 1e-6) + 1
        return join(steps * self.step, 0)


@dataclass(frozen=True, eq=False)
class Countdown:
    """A closer bound for being deep: `unit` log(1 + decay tau) / decay, or `unit` tau if there is no decay."""

    axes: Axes
    tau: Series
    longest: float  # the time for tau's greatest value
    unit: float
    decay: float

    def from_anywhere(self) -> Value:
        return as_value(self.longest * SAFETY)

    def from_here(self, point: Point) -> Value:
        left = maximum(polynomials([self.tau], point.on(self.axes)), 0)
        return (apply("log1p", left * self.decay) / self.decay if self.decay else left) * (self.unit * SAFETY)
