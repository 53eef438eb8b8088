"""A result: the problem, every relaxation, and the sets and controller that they prove."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System
from roa_cli.errors import InputError, RoaError
from roa_cli.result import sets
from roa_cli.result.relaxation import Relaxation
from roa_cli.simulation.sampling import Volume


@dataclass(eq=False)
class Result:
    """Methods take and give the user's units, one state a row."""

    system: System
    relaxations: list[Relaxation]
    versions: dict[str, str]  # program_version, source_digest, solver and solver_version
    failures: list[str] = field(default_factory=list)  # why a stage gave nothing usable
    volumes: dict[str, Volume] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.system.problem.name

    def stage(self, name: str) -> list[Relaxation]:
        return [each for each in self.relaxations if each.stage == name]

    @cached_property
    def feedback(self) -> Controller | None:
        """The controller in the normal form. None if the system has inputs and no controller was proved."""
        if not self.system.gains:
            return Controller()
        return next((each.as_controller() for each in self.stage("controller") if each.proved), None)

    @cached_property
    def levels(self) -> dict[str, list[Series]]:
        """Inner: no `limits` negative, and no `target` or some `inner` negative. Outer: no `outer` negative."""
        limits = [*map(Series.of, self.system.state_set.generators)]
        return {
            "limits": [sets.padded(g, -1) for g in limits],
            "target": [sets.padded(Series.of(g), -1) for g in self.system.target],
            "inner": sets.proved_levels(self.stage("inner")),
            "outer": [*sets.proved_levels(self.stage("outer")), *(sets.padded(g, 1) for g in limits)],
        }

    @property
    def invariant(self) -> bool:
        """Whether the closed loop is proved to stay in the inner set for ever."""
        return any(each.proved for each in self.stage("invariance"))

    def in_inner(self, x: ArrayLike) -> Booleans:
        """The controller is proved to take these states to the target within the limits."""
        z, ranged = self._lifted(x)
        limits, target, inner = (sets.any_negative(self.levels[key], z) for key in ("limits", "target", "inner"))
        return ranged & ~limits & (~target | inner)

    def in_outer(self, x: ArrayLike) -> Booleans:
        """No other state can be steered to the target within the limits."""
        z, ranged = self._lifted(x)
        return ranged & ~sets.any_negative(self.levels["outer"], z)

    def controller(self, x: ArrayLike) -> Floats:
        """One column an input."""
        inputs = self.require_feedback()(self._lifted(x)[0])
        low, high = self.input_bounds.T
        return np.clip((low + high) / 2 + (high - low) / 2 * inputs, low, high)

    @property
    def input_bounds(self) -> Floats:
        return np.array([each.range for each in self.system.problem.inputs], dtype=float).reshape(-1, 2)

    def require_feedback(self) -> Controller:
        if self.feedback is None:
            raise RoaError("this result has no controller. `roa show` says why.")
        return self.feedback

    def _lifted(self, x: ArrayLike) -> tuple[Floats, Booleans]:
        """The variables z, and which states are within the frame."""
        points, states = np.atleast_2d(np.asarray(x, dtype=float)), self.system.problem.states
        if points.ndim != 2 or points.shape[1] != len(states):
            raise InputError(f"give one state a row, with the columns {', '.join(state.name for state in states)}.")
        y, domain = self.system.frame.to_unit(points), self.system.domain
        return domain.lift(y), (np.abs(y[:, domain.bounded]).max(axis=1, initial=0) < 1) & np.isfinite(y.sum(axis=1))
