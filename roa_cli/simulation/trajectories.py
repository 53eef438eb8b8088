"""Accurate closed-loop trajectories, and whether they contradict the proved sets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import log
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from roa_cli.arrays import Floats
from roa_cli.core.polynomials.exact import Exact, terms
from roa_cli.result.result import Result

REACHED, LEFT, UNDECIDED, OUTSIDE = "reached the target", "left the state set", "not arrived", "starts outside"
HORIZON = 200.0  # in the normal form's time
MAX_PATH_POINTS = 20_000


@dataclass(frozen=True, eq=False)
class Trajectory:
    """In the user's units."""

    times: Floats
    states: Floats
    outcome: str
    claim: str  # "inner", "outer" for the gap between the sets, or "excluded"
    overdue: bool = False  # the proof's bound on the time of arrival has passed

    @property
    def contradicts(self) -> bool:
        if self.claim == "inner":
            return self.outcome == LEFT or self.overdue
        return self.claim == "excluded" and self.outcome == REACHED


class ClosedLoop:
    """Integrates with LSODA, which switches to an implicit method where the loop is stiff."""

    def __init__(self, result: Result) -> None:
        self.result, self.system = result, result.system
        system, one = self.system, self.system.domain.ring.constant(1)
        velocities = [part for field in system.velocities for part in field]
        self._field = _evaluator([*velocities, *result.require_feedback().exact, system.denominator])
        self._inside, self._target = _evaluator([*system.state_set.generators, one]), _evaluator(system.target)

    def follow(self, x: Floats, horizon: float | None = None) -> Trajectory:
        """Without a horizon, a state of the inner set gets as long as its proof allows it."""
        system, rate = self.system, float(self.system.frame.rate)
        y = system.frame.to_unit(x)
        claim = "inner" if self.result.in_inner(x)[0] else "outer" if self.result.in_outer(x)[0] else "excluded"
        if not (inside := system.in_state_set(y[None])[0]) or system.in_target(y[None])[0]:
            return Trajectory(np.zeros(1), x[None], REACHED if inside else OUTSIDE, claim)
        promised = self._time_bound(y) if claim == "inner" else HORIZON
        limit = promised if horizon is None else horizon * rate
        events = [_terminal(self._target_margin), _terminal(self._state_margin)]
        run = solve_ivp(self._velocity, (0, limit), y, "LSODA", events=events, dense_output=True, rtol=1e-9, atol=1e-11)
        times, outcome = self._first_event(run)
        overdue = claim == "inner" and outcome == UNDECIDED and float(times[-1]) >= promised
        return Trajectory(times / rate, system.frame.to_user(run.sol(times).T), outcome, claim, overdue)

    def _velocity(self, _: float, y: Floats) -> Floats:
        values, n, m = self._field(self._lift(y)), len(y), len(self.system.gains)
        inputs = np.minimum(np.maximum(values[n * (m + 1) : -1], -1), 1)
        return (values[:n] + inputs @ values[n : n * (m + 1)].reshape(m, n)) / values[-1]

    def _lift(self, y: Floats) -> Floats:
        return self.system.domain.lift(y[None])[0]

    def _target_margin(self, y: Floats) -> float:
        return float(self._target(self._lift(y)).min())

    def _state_margin(self, y: Floats) -> float:
        return float(self._inside(self._lift(y)).min())

    def _time_bound(self, y: Floats) -> float:
        """v falls at least like exp(beta t), and is nowhere below minus the sum of its coefficients' sizes."""
        z, bounds = self.system.domain.lift(y[None]), []
        for each in self.result.stage("inner"):
            for v, beta in zip(each.levels if each.proved else (), each.betas, strict=False):
                if (value := v(z)[0]) < 0:
                    bounds.append(log(2 * np.abs(v.coefficients).sum() / -value) / float(beta / self.system.frame.rate))
        return min(bounds, default=HORIZON)

    def _first_event(self, run: Any) -> tuple[Floats, str]:
        """The solver sees an event only at the end of a step, and a long step can cross a small target."""
        sizes = np.ptp(self.system.target_extremes, axis=0) + 1e-9
        moves = np.abs(np.diff(run.y.T, axis=0) / np.minimum(sizes, 0.2)).max(axis=1, initial=0)
        path = np.r_[0, np.cumsum(np.ceil(40 * moves) + 1)]
        times = np.interp(np.linspace(0, path[-1], min(int(path[-1]), MAX_PATH_POINTS) + 1), path, run.t)
        y = run.sol(times[:-1]).T
        arrived, gone = self.system.in_target(y), ~self.system.in_state_set(y)
        if not (k := int(np.argmax(arrived | gone))):
            return times, REACHED if len(run.t_events[0]) else LEFT if len(run.t_events[1]) else UNDECIDED
        margin = self._state_margin if gone[k] else self._target_margin
        if margin(y[k - 1]) * margin(y[k]) < 0:
            times[k] = brentq(lambda t: margin(run.sol(t)), times[k - 1], times[k])
        return times[: k + 1], LEFT if gone[k] else REACHED


def _terminal(margin: Callable[[Floats], float]) -> Callable[[float, Floats], float]:
    def event(_: float, y: Floats) -> float:
        return margin(y)

    vars(event)["terminal"] = True
    return event


def _evaluator(polynomials: Sequence[Exact]) -> Callable[[Floats], Floats]:
    """Evaluation at one point, with few NumPy calls."""
    tables = [dict(terms(polynomial)) for polynomial in polynomials]
    exponents = sorted({exponent for table in tables for exponent in table})
    matrix, powers = np.array([[float(table.get(e, 0)) for e in exponents] for table in tables]), np.array(exponents)
    return lambda z: matrix @ (z**powers).prod(axis=1)
