"""Many closed-loop trajectories at once. Fast and approximate: it guides choices and proves nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from roa_cli.arrays import Booleans, Floats, Integers
from roa_cli.core.polynomials.chebyshev import Stack
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System

Policy = Callable[[Floats, Integers], Floats]  # the inputs at variables z, for the trajectories with these numbers
STEP_ERROR = 3e-4
LONGEST_MOVE = 0.15
MAX_STEPS = 600


@dataclass(frozen=True, eq=False)
class Outcomes:
    """For each start, in the normal form's time and unit coordinates."""

    reached: Booleans
    times: Floats
    lengths: Floats  # of the paths
    ends: Floats
    unfinished: Booleans  # still in X and outside the target at the end
    evaluations: int


@lru_cache(maxsize=8)
def _velocity_stack(system: System) -> Stack:
    return Stack([*(part for field in system.velocities for part in field), system.denominator])


def velocity(system: System, z: Floats, inputs: Floats) -> Floats:
    """dy/dt, one state a row."""
    values, n = _velocity_stack(system)(z), system.domain.states
    total = values[:, :n]
    for j in range(inputs.shape[1]):
        total += inputs[:, j, None] * values[:, (j + 1) * n : (j + 2) * n]
    return total / values[:, -1:]


def policy_of(controller: Controller) -> Policy:
    return lambda z, _: controller(z)


def follow(system: System, policy: Policy, starts: Floats, steps: int = MAX_STEPS) -> Outcomes:
    """Bogacki-Shampine steps of each trajectory's own length, until it enters the target or leaves X."""
    count = len(starts)
    reached, unfinished, times, ends = np.zeros(count, bool), np.zeros(count, bool), np.zeros(count), starts.copy()
    lengths = np.zeros(count)
    alive, y, h = np.arange(count), np.asfortranarray(starts), np.full(count, 0.02)
    target, evaluations = system.target_extremes, 0
    middle, radius = (target.max(axis=0) + target.min(axis=0)) / 2, np.ptp(target, axis=0) / 2 + 1e-9

    def slope(point: Floats) -> Floats:
        z = system.domain.lift(point)
        return velocity(system, z, policy(z, alive))

    with np.errstate(all="ignore"):
        k1 = slope(y)
        for _ in range(steps):
            inside, speed = system.in_state_set(y), np.abs(k1).max(axis=1)
            arrived = inside & system.in_target(y)
            resting = inside & ~arrived & (speed < 1e-7)
            reached[alive[arrived]], unfinished[alive[resting]], ends[alive] = True, True, y
            keep = inside & ~arrived & ~resting
            if not keep.all():
                alive, y, h, k1, speed = alive[keep], y[keep], h[keep], k1[keep], speed[keep]
            if not len(alive):
                break
            gap = (np.abs(y - middle) / radius).max(axis=1)  # in target radii; a step must not jump over it
            h = np.minimum(h, np.maximum(gap - 1, 0.4) / (np.abs(k1 / radius).max(axis=1) + 1e-12))
            h = np.minimum(h, LONGEST_MOVE / (speed + 1e-12))
            step = h[:, None]
            k2 = slope(y + step / 2 * k1)
            k3 = slope(y + 0.75 * step * k2)
            ahead = y + step * (2 * k1 + 3 * k2 + 4 * k3) / 9
            k4 = slope(ahead)
            error = np.abs(step * (6 * k2 + 8 * k3 - 5 * k1 - 9 * k4)).max(axis=1) / 72
            error = np.nan_to_num(error / np.minimum(STEP_ERROR, 0.02 * h * speed + 1e-12), nan=1e6)
            taken = (error < 1)[:, None]
            y, k1 = np.where(taken, ahead, y), np.where(taken, k4, k1)
            for arc in system.domain.arcs:
                if arc.periodic:
                    y[:, arc.sine] = (y[:, arc.sine] + 1) % 2 - 1
            times[alive] += h * taken[:, 0]
            lengths[alive] += h * taken[:, 0] * speed
            h = h * np.clip(0.85 * (error + 1e-9) ** (-1 / 3), 0.2, 3)
            evaluations += 3 * (len(alive) + 400)  # a step costs as much as some hundreds of trajectories
    unfinished[alive] = True
    return Outcomes(reached, times, lengths, ends, unfinished, evaluations)
