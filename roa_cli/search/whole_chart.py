"""The chart for all of X: with an angle lifted to its sine and cosine, or plain, with remainders."""

from itertools import product

import numpy as np

from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import variables_of
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.normal_form import System
from roa_cli.scaling import charts
from roa_cli.search.loops import search_kind
from roa_cli.search.paper import fixed

SMOOTH = 0.01  # a remainder, as a share of the speeds, that does not show in a set
ROUGHEST = 0.2  # the same, that is borne to be rid of a denominator: lifted, a mass matrix makes a link take minutes
MOST_VARIABLES = 9  # beyond which lifting is out of reach, whatever the remainder


def whole_chart(system: System) -> Chart:
    """Plain, where that saves variables or a denominator at a small remainder, and no setting is tied to the arcs."""
    problem = system.problem
    tied = any(x.angle for x in problem.states) or (
        problem.inputs and fixed.has_one_law(problem) and not problem.controller.given
    )
    search = search_kind(problem)
    dear = search.begins_on_an_ellipsoid(problem) and (problem.frequencies or problem.divisors)
    shared = search.most_laws == 1 and problem.frequencies  # an ellipsoid's links need that law too
    if (dear or shared or _target_ends_an_arc(system)) and not tied:
        chart = charts.local(system, Chart(plain=True))
        roughest = ROUGHEST if problem.divisors else SMOOTH
        if chart and (charts.roughness(system.in_chart(chart)) < roughest or system.domain.variables > MOST_VARIABLES):
            return chart
    return system.chart


def _target_ends_an_arc(system: System) -> bool:
    """Whether it runs to the end of an angle's range. In sines and cosines that end then lies on the target's edge,
    where a link's level must still descend, and so the level has to rise steeply within the target."""
    for arc, g in product(system.domain.arcs, (g for piece in system.targets for g in piece)):
        ends = np.zeros((2, system.domain.states))
        ends[:, arc.sine] = -1, 1
        of_the_angle = not arc.periodic and variables_of(g) <= {arc.sine, arc.cosine}
        if of_the_angle and np.abs(Series.of(g)(system.variables_at(ends))).min() < 1e-9:
            return True
    return False
