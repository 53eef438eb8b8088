"""Many trajectories at once. Fast and approximate: it guides choices and proves nothing."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from roa_cli.arrays import Booleans, Floats, Integers
from roa_cli.core.polynomials.chebyshev import Stack
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.simulation import steppers
from roa_cli.simulation.plant import Plant, plant_of

Policy = Callable[[Floats, Integers], Floats]  # inputs, or uncertain values, at these states of these trajectories
Test = Callable[[Floats], Booleans]
MAX_STEPS = 600
LONGEST_MOVE = 0.15
SHORTEST_STEP = 30  # times the tolerance: a step across a discontinuity is taken at this length, whatever its error
STRAGGLERS = 0.02
RESTING = 1e-11
CREEPING = 1e-6  # of a trajectory's mean speed
FIRST_STIFFNESS_TEST = 25
STICKING_TEST = 40  # steps between two
STEP_OVERHEAD = 400  # a step costs as much as this many trajectories


@dataclass(eq=False)
class Outcomes:
    """For each start, in the normal form's time and unit coordinates. If neither reached nor left, it stayed."""

    reached: Booleans
    left: Booleans
    resting: Booleans
    times: Floats
    lengths: Floats  # of the paths
    closest: Floats  # to the target's middle, in target radii
    ends: Floats
    evaluations: int = 0
    trace: list[tuple[Integers, Floats, Floats]] = field(default_factory=list)  # trajectories, their times and states

    @property
    def staying(self) -> Booleans:
        return ~self.reached & ~self.left


def policy_of(system: System, law: Law) -> Policy:
    """For a law in this system's chart."""
    plant = plant_of(system)
    if law.given:
        return lambda y, _: plant.given(y)
    if not law.degree:
        inputs = np.clip([each.coefficients.sum() for each in law.polynomials], -1, 1)
        return lambda y, _: (
            np.broadcast_to(inputs, (len(y), len(inputs))) if len(inputs) else np.zeros((len(y), plant.inputs))
        )
    stack = Stack(law.polynomials)
    return lambda y, _: np.clip(stack(system.ambient(y)), -1, 1)


def follow(
    plant: Plant,
    policy: Policy,
    starts: Floats,
    steps: int = MAX_STEPS,
    *,
    nature: Policy | None = None,
    arrived: Test | None = None,
    inside: Test | None = None,
    duration: float | Floats = np.inf,
    tolerance: float = 3e-4,
    traced: bool = False,
    patient: bool = True,
    longest: float = np.inf,
    grazing: bool = False,
) -> Outcomes:
    """Each with steps of its own length, until it enters the target or has `arrived`, or leaves X or is not `inside`.

    Unless `patient`, one that has all but stopped counts as resting, and the last few are not waited for.
    With `grazing`, a path is also caught if it leaves X and comes back within one step.
    """
    count = len(starts)
    found = Outcomes(*np.zeros((3, count), bool), *np.zeros((2, count)), np.full(count, np.inf), starts.copy())  # type: ignore[call-arg]
    alive, y, h = np.arange(count), np.asfortranarray(starts), np.full(count, 0.02)
    duration = np.broadcast_to(duration, count)
    middle, radii, stepper = plant.target_middle, plant.target_radii, steppers.explicit

    def slope(points: Floats) -> Floats:
        found.evaluations += len(alive) + STEP_OVERHEAD
        return plant.velocity(points, policy(points, alive), nature and nature(points, alive))

    with np.errstate(all="ignore"):
        k = slope(y)
        for step in range(steps):
            within, speed = plant.in_state_set(y) & (inside(y) if inside else True), np.abs(k).max(axis=1)
            there = within & (plant.in_target(y) | (arrived(y) if arrived else False))
            still = speed < RESTING + (not patient) * CREEPING * found.lengths[alive] / (found.times[alive] + 1)
            if plant.jumps and not plant.problem.discrete and (step + 1) % STICKING_TEST == 0:
                still |= (h <= SHORTEST_STEP * tolerance) & steppers.sticks(slope, y, k)
            resting = within & ~there & still
            found.reached[alive], found.left[alive], found.resting[alive], found.ends[alive] = (
                there,
                ~within,
                resting,
                y,
            )
            if traced:
                found.trace.append((alive, found.times[alive], y))
            keep = (
                within & ~there & ~resting & (found.times[alive] < duration[alive]) & (found.lengths[alive] < longest)
            )
            if not keep.all():
                alive, y, h, k, speed = alive[keep], y[keep], h[keep], k[keep], speed[keep]
            if not len(alive) or (not patient and step > steps / 8 and len(alive) < STRAGGLERS * count):
                break
            gap = (np.abs(plant.wrapped(y - middle)) / radii).max(axis=1)
            found.closest[alive] = np.minimum(found.closest[alive], gap)
            if plant.problem.discrete:
                y, taken, h = y + k, np.ones(len(y), bool), np.ones(len(y))
                k, growth = slope(y), h
            else:
                if (
                    step % 100 == FIRST_STIFFNESS_TEST
                    and stepper is steppers.explicit
                    and steppers.is_stiff(slope, y, k, h)
                ):
                    stepper = steppers.implicit
                limit = np.maximum(gap - 1, 0.4) / (np.abs(k / radii).max(axis=1) + 1e-300)  # not over the target
                limit = np.minimum(limit, LONGEST_MOVE / (speed + 1e-300))
                h = np.minimum(np.minimum(h, limit), duration[alive] - found.times[alive] + 1e-12)
                ahead, next_k, error = stepper(slope, y, k, h[:, None])
                error = np.nan_to_num(error / np.minimum(tolerance, 0.02 * h * speed + 1e-14), nan=1e6)
                taken = (error < 1) | ((h <= SHORTEST_STEP * tolerance) & np.isfinite(next_k).all(axis=1))
                if grazing and stepper is steppers.explicit:  # a stiff step's slopes say little about its path
                    ahead, share = _cut_at_exit(plant, steppers.between(y, k, ahead, next_k, h[:, None]))
                    h = np.where(taken, h * share, h)
                y, k = plant.wrapped(np.where(taken[:, None], ahead, y)), np.where(taken[:, None], next_k, k)
                growth = np.clip(0.85 * (error + 1e-9) ** (-1 / 3), 0.2, 3)
                growth = np.where(taken, np.maximum(growth, SHORTEST_STEP * tolerance / h * (1 - 1e-9)), growth)
            found.times[alive] += h * taken
            found.lengths[alive] += h * taken * speed
            h = h * growth
    return found


def _cut_at_exit(plant: Plant, path: Floats) -> tuple[Floats, Floats]:
    """The end of each step and its share of the whole. One that leaves X and returns ends where it is outside."""
    points, (parts, count, _) = path.reshape(-1, path.shape[2]), path.shape
    gone = (~plant.in_state_set(points) & ~plant.in_target(points)).reshape(parts, count)
    last = np.where(gone.any(axis=0) & ~gone[-1], gone.argmax(axis=0), parts - 1)
    return path[last, np.arange(count)], (last + 1) / parts
