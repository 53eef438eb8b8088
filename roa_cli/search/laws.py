"""The laws that a chain's links may use."""

from itertools import product

import numpy as np

from roa_cli.arrays import Floats
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.search import improvement, linear
from roa_cli.search.workbench import Workbench
from roa_cli.simulation import sampling

INPUT_COSTS = (0.1, 1.0, 0.02, 10.0)
STARTS = 600
FEEDBACK_LAWS = 3
MOST_CONSTANTS = 9


def starts(bench: Workbench) -> Floats:
    """States of X, and some near the target so that even a weak law gets a score."""
    plant = bench.plant
    near = sampling.cloud(plant, plant.target_middle, np.minimum(plant.target_radii, 0.2), STARTS // 4)
    y = np.r_[sampling.state_sample(plant, 2**14).points[:STARTS], near]
    return y if plant.in_target(y).all() else y[~plant.in_target(y)]


def simple_laws(system: System, y: Floats) -> list[tuple[str, Law]]:
    """Clipped LQR laws, with the states weighted by their ranges or by the target, and laws that turn towards the target."""
    plant = Workbench(system).plant
    sizes = np.minimum(plant.target_radii / plant.target_radii.max(), 1)
    weightings = [None] + [sizes] * bool(sizes.min() < 0.5)
    found = [("LQR", law) for own in weightings for cost in INPUT_COSTS if (law := linear.lqr(system, cost, own))]
    return found or [("pursuit", law) for law in linear.pursuits(system, y)]


def feedback_laws(bench: Workbench, system: System) -> list[tuple[str, Law]]:
    """The best of the simple laws by simulation, the best first."""
    y = starts(bench)
    found = simple_laws(system, y) or [("constant", linear.constant(system, np.zeros(bench.plant.inputs)))]
    scores = [improvement.score(bench, system, law, y) for _, law in found]
    return [found[k] for k in np.argsort(-np.array(scores), kind="stable")[:FEEDBACK_LAWS]]


def constant_laws(bench: Workbench, system: System) -> list[Law]:
    """Each input at an end of its range, or at rest. They add no degree and no pieces to a program."""
    count, trim = bench.plant.inputs, linear.trim(bench.plant)
    rest = np.zeros(count) if trim is None else np.round(trim[1], 3)
    if 3**count <= MOST_CONSTANTS:
        return [linear.constant(system, np.array(inputs)) for inputs in product(*((-1, 1, u) for u in rest))]
    return [linear.constant(system, np.where(np.arange(count) == j, side, rest)) for j in range(count) for side in (-1, 1)]
