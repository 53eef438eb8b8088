"""Evenly spread points in the sets, and volumes from them. The same call always gives the same points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import gamma, pi, prod

import numpy as np

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.system.normal_form import System

REPLICATES = 8


@dataclass(frozen=True)
class Volume:
    """In the user's units, with the standard error of the sampling."""

    value: float
    error: float


@dataclass(frozen=True, eq=False)
class Sample:
    """Unit coordinates of points of X, from several independently shifted sequences."""

    points: Floats
    replicates: np.ndarray
    cell: float  # the user's volume that each point stands for

    def volume(self, chosen: Booleans) -> Volume:
        estimates = np.bincount(self.replicates[chosen], minlength=REPLICATES) * self.cell * REPLICATES
        return Volume(float(estimates.mean()), float(estimates.std(ddof=1) / np.sqrt(REPLICATES)))


def ball_volume(dimension: int) -> float:
    return pi ** (dimension / 2) / gamma(dimension / 2 + 1)


@lru_cache(maxsize=8)
def state_sample(system: System, count: int) -> Sample:
    """About `count` points of X. Any leading part of them is evenly spread too."""
    domain = system.domain
    widths = [len(ball) if len(ball) < 3 else 1 + len(ball) + len(ball) % 2 for ball in domain.balls]

    def place(cube: Floats) -> Floats:
        y = np.empty((len(cube), domain.states))
        *parts, rest = np.split(cube, np.cumsum(widths, dtype=int), axis=1)
        for ball, part in zip(domain.balls, parts, strict=True):
            y[:, ball] = _in_ball(part, len(ball))
        y[:, [arc.sine for arc in domain.arcs]] = 2 * rest - 1
        return y

    volume = prod(ball_volume(len(ball)) for ball in domain.balls) * 2 ** len(domain.arcs)
    return _sample(system, place, sum(widths) + len(domain.arcs), volume, system.in_state_set, count)


@lru_cache(maxsize=8)
def target_sample(system: System, count: int) -> Sample:
    """About `count` points of the target, drawn from a box round it because it is usually tiny."""
    low, high = system.target_extremes.min(axis=0), system.target_extremes.max(axis=0)
    low, high = np.maximum(low - 0.03 * (high - low), -1), np.minimum(high + 0.03 * (high - low), 1)

    def inside(y: Floats) -> Booleans:
        return system.in_target(y) & system.in_state_set(y)

    return _sample(system, lambda cube: low + (high - low) * cube, len(low), float(np.prod(high - low)), inside, count)


def _sample(
    system: System,
    place: Callable[[Floats], Floats],
    dimension: int,
    volume: float,
    inside: Callable[[Floats], Booleans],
    count: int,
) -> Sample:
    share = inside(place(_sequence(4096, dimension))).mean()
    drawn = REPLICATES * int(np.ceil(min(count / max(share, 1e-3), max(count, 2**19)) / REPLICATES))
    y = place(_sequence(drawn, dimension))
    kept = inside(y)
    return Sample(y[kept], (np.arange(drawn) % REPLICATES)[kept], system.unit_volume * volume / drawn)


def _sequence(count: int, dimension: int) -> Floats:
    """Interleaved, randomly shifted copies of the Kronecker sequence of the generalised golden ratio."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    steps = np.arange(count // REPLICATES)[:, None, None] * ratio ** -np.arange(1.0, dimension + 1)
    points = (steps + np.random.default_rng(0).random((REPLICATES, dimension))).reshape(-1, dimension)
    return points - np.floor(points)


def _in_ball(cube: Floats, dimension: int) -> Floats:
    """A map of the unit cube onto the unit ball that keeps a uniform density uniform."""
    if dimension == 1:
        return 2 * cube - 1
    radius = cube[:, :1] ** (1 / dimension)
    angles = 2 * pi * cube[:, 1::2]
    lengths = 1.0 if dimension == 2 else np.sqrt(-np.log1p(-cube[:, 2::2]) + 1e-300)  # Box-Muller
    direction = np.c_[lengths * np.cos(angles), lengths * np.sin(angles)][:, :dimension]
    return radius * direction / np.linalg.norm(direction, axis=1, keepdims=True)
