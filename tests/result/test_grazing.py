"""A path that leaves the state set for less than a step has left it."""

import numpy as np
from helpers import system_of

from roa_cli.simulation import ensemble
from roa_cli.simulation.plant import plant_of

THROWN = """\
states: {height: [-10, 10], climb: [-10, 10]}
dynamics: {height: climb, climb: -1}
target: [climb < -5]
"""


def test_a_throw_that_just_touches_the_ceiling_is_caught():
    system = system_of(THROWN)
    plant, climbs = plant_of(system), np.tile(np.linspace(1, 5, 100), 2)
    peaks = np.repeat([10.01, 9.99], 100)
    starts = (np.c_[peaks - climbs**2 / 2, climbs] - plant.centres) / plant.scales
    run = ensemble.follow(plant, lambda y, _: np.zeros((len(y), 0)), starts, grazing=True)
    assert (run.left == (peaks > 10)).all() and (run.reached == (peaks < 10)).all()
    assert np.abs(run.times[run.left] / float(system.frame.rate) - climbs[run.left]).max() < 0.15
