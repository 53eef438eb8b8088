"""What each heuristic of the search is worth: ablations.py [HEURISTIC ...]

Each is switched off in turn, on problems that it is meant for, at `effort: quick` and in one process. The figure is
inner/outer without it over inner/outer with it, so a heuristic that pays has figures below 1.
"""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache
from statistics import geometric_mean
from typing import NamedTuple
from unittest.mock import patch

from common import problem_file, ratio, table
from random_problems import random_problem

from roa_cli import load_problem, solve
from roa_cli.search import undivided
from roa_cli.search.guessing import discounts, fitting, orbits, saddles, tuning
from roa_cli.search.laws import candidates, energy
from roa_cli.search.offers import proposers
from roa_cli.search.proving import subsystems
from roa_cli.search.scheduling import scheduler

SEED = 31
RANDOM = tuple(f"random {number}" for number in range(4))
MIXED = (*RANDOM, "dubins_car")


class Heuristic(NamedTuple):
    without: Callable[[], AbstractContextManager[object]]
    problems: tuple[str, ...]


def setting(module: object, **values: object) -> Callable[[], AbstractContextManager[object]]:
    return lambda: patch.multiple(module, **values)


HEURISTICS = {
    "smaller ambitions": Heuristic(setting(discounts, ENOUGH=-1), MIXED),
    "tuned laws": Heuristic(setting(tuning, can_be_tuned=lambda *_: False), RANDOM),
    "mending rounds": Heuristic(setting(fitting, MENDINGS=1), RANDOM),
    "fallback discounts": Heuristic(setting(proposers, FALLBACK=0), RANDOM),
    "large steps": Heuristic(setting(proposers, LARGE_STEP=1), RANDOM),
    "rough charts": Heuristic(setting(proposers, ROUGH=1e9, ROUGH_AT_FIRST=1e9), RANDOM),
    "improved laws": Heuristic(setting(candidates, _improved=lambda *_: None), RANDOM),
    "firmer laws": Heuristic(setting(candidates, _holding=lambda *_: None), ("gusty_hover", "unknown_magnet")),
    "energy laws": Heuristic(setting(energy, pumps=lambda *_: []), ("pendulum", "weak motor")),
    "saddles": Heuristic(
        setting(saddles, stable_manifolds=lambda _, __, seeds, ___: seeds[:0]), ("duffing", "toggle_switch", "pendulum")
    ),
    "orbits": Heuristic(setting(orbits, held=lambda run, _: run.ends[:0]), ("gusty_hover", "unknown_magnet")),
    "subsystems": Heuristic(
        setting(subsystems, idle_for=lambda *_: frozenset()), ("random 0", "random 2", "dubins_car")
    ),
    "trust": Heuristic(setting(scheduler, TRUST_AFTER_FAILURE=1), MIXED),
    "crowding": Heuristic(setting(scheduler, CROWDING=1), MIXED),
    "persistence": Heuristic(setting(scheduler, PERSISTENCE=0), MIXED),
}
WEAK_MOTOR = {
    "states": {"theta": "angle", "omega": [-8, 8]},
    "inputs": {"u": [-1.5, 1.5]},
    "dynamics": {"theta": "omega", "omega": "9.8*sin(theta) - 0.1*omega + u"},
    "target": {"center": {"theta": 0, "omega": 0}, "radius": {"theta": 0.2, "omega": 0.5}},
    "effort": "quick",
}


def measured(name: str) -> float:
    if name.startswith("random"):
        problem = random_problem(SEED, int(name.split()[1]), "quick")
    else:
        problem = WEAK_MOTOR if name == "weak motor" else replace(load_problem(problem_file(name)), effort="quick")
    with patch.multiple(undivided, arrivals=lambda *_: [], terminal_links=lambda *_: []):  # they change no volume
        return ratio(solve(problem, jobs=1))


if __name__ == "__main__":
    usual, rows = cache(measured), []
    for name in sys.argv[1:] or HEURISTICS:
        without, problems = HEURISTICS[name]
        before = list(map(usual, problems))
        with without():
            shares = [max(measured(each), 1e-12) / own for each, own in zip(problems, before, strict=True)]
        rows.append([name, len(shares), f"{min(shares):.3f}", f"{geometric_mean(shares):.3f}"])
        print(
            *rows[-1], [f"{a:.3f} x {b:.3f}" for a, b in zip(before, shares, strict=True)], file=sys.stderr, flush=True
        )
    print(table(["Heuristic", "Problems", "Worst without it", "Geometric mean"], rows))
