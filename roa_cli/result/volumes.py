"""The volumes of a result's sets, and of what its controller achieves in simulation."""

from math import hypot, sqrt

import numpy as np

from roa_cli.result import sets
from roa_cli.result.result import Result
from roa_cli.simulation import ensemble, quadrature, sampling
from roa_cli.simulation.sampling import Volume

POINTS = 2**17
SIMULATED = 2000
STEPS = 3000


def measure_volumes(result: Result) -> dict[str, Volume]:
    """`state`, `target`, `inner`, `outer` and, if there is a controller, `closed_loop`."""
    system = result.system
    sample, zoomed = sampling.state_sample(system, POINTS), sampling.target_sample(system, POINTS // 4)
    state, target = sample.volume(np.ones(len(sample.points), bool)), zoomed.volume(np.ones(len(zoomed.points), bool))
    if rule := quadrature.exact_rule(system, 0):
        state = Volume(float(rule[1].sum()) * system.unit_volume, 0.0)
    z, beyond = system.domain.lift(sample.points), ~system.in_target(sample.points)
    inner, outer = (
        sets.any_negative(result.levels["inner"], z) & beyond,
        ~sets.any_negative(result.levels["outer"], z) & beyond,
    )

    def with_target(chosen: np.ndarray) -> Volume:
        part = sample.volume(chosen)
        whole = Volume(min(target.value + part.value, state.value), hypot(target.error, part.error))
        return state if chosen.sum() == beyond.sum() else whole

    volumes = {"state": state, "target": target, "inner": with_target(inner), "outer": with_target(outer)}
    if result.feedback is not None:  # only the states between the two sets are in doubt
        starts = sample.points[outer & ~inner][:SIMULATED]
        reached = ensemble.follow(system, ensemble.policy_of(result.feedback), starts, STEPS).reached
        share, gap = reached.sum() / max(len(starts), 1), volumes["outer"].value - volumes["inner"].value
        error = hypot(volumes["inner"].error, gap * sqrt(share * (1 - share) / max(len(starts), 1)))
        volumes["closed_loop"] = Volume(float(volumes["inner"].value + share * gap), error)
    return volumes
