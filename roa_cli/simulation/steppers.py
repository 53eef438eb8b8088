"""One step of many trajectories. Each stepper gives the new states, the slopes there and the errors."""

from collections.abc import Callable

import numpy as np

from roa_cli.arrays import Booleans, Floats

Slope = Callable[[Floats], Floats]
Step = tuple[Floats, Floats, Floats]
GAMMA = 1 / (2 + 2**0.5)
NUDGE = 1e-7
PARTS = 8
CHATTER = 0.03  # how far from a jump in the dynamics the steps across it may leave a state
STUCK = 1e-3  # of that jump: the speed of sliding that counts as none


def explicit(slope: Slope, y: Floats, k1: Floats, h: Floats, /) -> Step:
    """Bogacki and Shampine's pair."""
    k2 = slope(y + h / 2 * k1)
    k3 = slope(y + 0.75 * h * k2)
    ahead = y + h * (2 * k1 + 3 * k2 + 4 * k3) / 9
    k4 = slope(ahead)
    return ahead, k4, np.abs(h * (6 * k2 + 8 * k3 - 5 * k1 - 9 * k4)).max(axis=1) / 72


def implicit(slope: Slope, y: Floats, f0: Floats, h: Floats, /) -> Step:
    """Shampine and Reichelt's Rosenbrock pair, which is stable at any step."""
    matrices = np.eye(y.shape[1]) - GAMMA * h[:, :, None] * jacobians(slope, y, f0)
    matrices[~(np.abs(np.linalg.det(matrices)) > 1e-12)] = np.eye(y.shape[1])
    inverses = np.linalg.inv(matrices)

    def solved(right: Floats) -> Floats:
        return np.einsum("pij,pj->pi", inverses, right)

    k1 = solved(f0)
    f1 = slope(y + h / 2 * k1)
    k2 = solved(f1 - k1) + k1
    f2 = slope(y + h * k2)
    k3 = solved(f2 - (6 + 2**0.5) * (k2 - f1) - 2 * (k1 - f0))
    return y + h * k2, f2, np.abs(h * (k1 - 2 * k2 + k3)).max(axis=1) / 6


def between(y: Floats, k: Floats, ahead: Floats, next_k: Floats, h: Floats) -> Floats:
    """The step's cubic Hermite curve at even times. The last is its end."""
    s = np.arange(1, PARTS + 1)[:, None, None] / PARTS
    bend = (1 - s) * (h * k - (ahead - y)) - s * (h * next_k - (ahead - y))
    return (1 - s) * y + s * ahead + s * (1 - s) * bend


def jacobians(slope: Slope, y: Floats, k: Floats) -> Floats:
    return np.nan_to_num(np.stack([slope(y + nudge) - k for nudge in NUDGE * np.eye(y.shape[1])], axis=2) / NUDGE)


def is_stiff(slope: Slope, y: Floats, k: Floats, h: Floats) -> bool:
    """Whether most steps are as long as stability allows, and yet move their states by very little."""
    if np.median(h * np.abs(k).max(axis=1)) > 2e-3:
        return False
    sizes = np.abs(np.linalg.eigvals(jacobians(slope, y, k)[:64]))
    return bool(
        np.median(h[:64] * sizes.max(axis=1)) > 1 and np.median(sizes.min(axis=1) / (sizes.max(axis=1) + 1e-300)) < 0.05
    )


def sticks(slope: Slope, y: Floats, k: Floats) -> Booleans:
    """Whether the velocity is reversed just ahead, so that its two values mix to nothing, as under dry friction."""
    ahead = CHATTER * k / (np.abs(k).max(axis=1, keepdims=True) + 1e-300)
    before, after = k, slope(y + ahead)
    if not (reversed_ := np.vecdot(k, after) < 0).any():
        return reversed_
    for _ in range(10):
        ahead = ahead / 2
        past = (np.vecdot(k, middle := slope(y + ahead)) < 0)[:, None]
        y, before, after = np.where(past, y, y + ahead), np.where(past, before, middle), np.where(past, middle, after)
    jump = before - after
    mixture = before - jump * (np.vecdot(before, jump) / (np.vecdot(jump, jump) + 1e-300))[:, None]
    return reversed_ & (np.abs(mixture).max(axis=1) < STUCK * np.abs(jump).max(axis=1))
