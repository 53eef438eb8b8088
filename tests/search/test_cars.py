"""Systems with no drift, whose linearisation cannot be stabilised."""

import numpy as np
import pytest
from helpers import system_of

from roa_cli.core.loops.choice import loop_of
from roa_cli.core.polynomials.exact import degree
from roa_cli.scaling import charts
from roa_cli.search.laws import candidates, trials
from roa_cli.search.proving.prover import Prover

YARD = "states: {x: [-2, 2], y: [-2, 2], heading: angle}\ntarget: [(x - 0.5)^2 + y^2 < 0.16]\n"
YARD += "inputs: {speed: [-1, 1], steer: [-0.8, 0.8]}\ndynamics: {x: speed*cos(heading), y: speed*sin(heading), "
CAR, UNICYCLE = YARD + "heading: 3*speed*tan(steer)}", YARD + "heading: 4*steer}"


def drives(law):
    return law.polynomials[0].degree == 0


@pytest.mark.parametrize("text", [CAR, UNICYCLE], ids=["car", "unicycle"])
def test_driving_ahead_or_astern_wins_far_more_than_going_straight(text):
    system = system_of(text)
    prover, scores = Prover(system), {True: [], False: []}
    for law in (each.law(system) for each in candidates.simple_laws(system)):
        scores[drives(law)].append(trials.score(prover, system, law, candidates.starts(prover.plant)))
    assert len(scores[True]) == 2 and min(scores[True]) > 0.7 and max(scores[False]) < 0.4


def test_a_straight_line_for_the_steering_keeps_the_degree_low_and_holds_the_truth():
    system = system_of(CAR)
    straight = system.in_chart(charts.straight_in_inputs(system, system.chart))
    law = next(filter(drives, (each.law(system) for each in candidates.simple_laws(system))))
    assert max(degree(part) for motion in loop_of(straight).motions(law) for part in motion.field) <= 3
    ((_, (line,)),) = straight.chart.approximations
    angles = np.linspace(float(line.low), float(line.high), 200)
    fitted = np.polynomial.chebyshev.chebval(np.linspace(-1, 1, 200), np.array(line.coefficients, float))
    assert np.abs(fitted - np.tan(angles)).max() <= float(line.remainder) < 0.1
