"""The charts to search in: all of X, lifted or plain, and ellipsoids fitted to a region that is small or thin."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from flint import fmpq

from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import variables_of
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.scaling import charts
from roa_cli.search.laws import linear, region, trials
from roa_cli.search.laws.candidates import Candidate
from roa_cli.search.offers import ellipsoid_charts
from roa_cli.search.paper import fixed
from roa_cli.search.proving.prover import Prover
from roa_cli.simulation import ensemble, sampling

UNLIFTED_STATES = 4  # from here, two variables for an angle cost more than a remainder does
FINE_STATES = (4, 5)  # for which a chart has a finer form, of a higher degree
SMOOTH = 0.01  # a remainder, as a share of the speeds, that does not show in a set
ROUGHEST = 0.2  # the same, that is borne to be rid of a denominator: lifted, a mass matrix makes a link take minutes
MOST_VARIABLES = 9  # beyond which lifting is out of reach, whatever the remainder
SMALL_REGION, TINY_REGION = 0.12, 0.05  # of X: ellipsoids are tried below the first, and nothing else below the second
# Radii, as shares of those of the ellipsoid that has the region's second moments.
USUAL_SIZES = (fmpq(6, 5), fmpq(4, 5), fmpq(1, 2))
SENSITIVE_SIZES = tuple(fmpq(k, 32) for k in (32, 25, 16))  # where remainders decide which size works
CLOSE_SIZES = tuple(fmpq(k, 32) for k in (32, 24, 18, 14, 11, 8))  # in many states, where volumes differ far more
BAND_SHARE = fmpq(98, 100)  # of a still state's range; at its very ends, the equilibria tend to lie on an edge of X


@dataclass(frozen=True)
class ChartChoice:
    whole: Chart  # for fences, and the one in which laws are simulated
    inner: tuple[Chart, ...]


def whole_chart(system: System) -> Chart:
    """Plain, where that saves variables or a denominator at a small remainder, and no setting is tied to the arcs."""
    problem = system.problem
    tied = any(x.angle for x in problem.states) or (
        problem.inputs and fixed.has_one_law(problem) and not problem.controller.given
    )
    dear = len(problem.states) >= UNLIFTED_STATES and (problem.frequencies or problem.divisors)
    if (dear or _target_ends_an_arc(system)) and not tied:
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


def choose(prover: Prover, whole: Chart, home: Candidate) -> ChartChoice:
    """Ellipsoids too, if there are many states, large remainders, or the home law's region is small."""
    system, plant, problem = prover.system.in_chart(whole), prover.plant, prover.system.problem
    law = home.law(system)
    assert law is not None
    if problem.cycle is not None or fixed.is_fixed(problem.inner) or (law.polynomials and not law.saturate):
        return ChartChoice(whole, (whole,))
    if still := [i for i in linear.still_states(plant) if whole.plain or i not in problem.frequencies]:
        banded = replace(whole, bands=tuple((i, -BAND_SHARE, BAND_SHARE) for i in still))
        return ChartChoice(whole, (banded if problem.for_ever else whole,))

    policy = ensemble.policy_of(system, law)
    share = trials.successes(prover, policy, sampling.state_sample(plant, 2**14).points[: region.SHAPING_STARTS]).mean()
    states = len(problem.own_states)
    apart = system.domain.arcs and states < 2 * UNLIFTED_STATES  # then links on ellipsoids support no others
    exact = charts.roughness(system) < SMOOTH or system.domain.arcs
    if share >= SMALL_REGION and (problem.clocked or (exact and (states < UNLIFTED_STATES or apart))):
        return ChartChoice(whole, (whole,))
    local = _ellipsoids(prover, system, policy, small=bool(share < SMALL_REGION))
    with_whole = share > TINY_REGION or states < UNLIFTED_STATES or not local
    return ChartChoice(whole, (whole, *local) if with_whole else tuple(local))


def finer(prover: Prover, whole: Chart, home: Law) -> tuple[Chart, ...]:
    """Ellipsoids with far smaller remainders, if those on all of X are large and a higher degree can be afforded."""
    system = prover.system.in_chart(whole)
    if len(system.problem.own_states) not in FINE_STATES or not whole.plain or charts.roughness(system) <= SMOOTH:
        return ()
    return tuple(_ellipsoids(prover, system, ensemble.policy_of(system, home), small=True))


def _ellipsoids(prover: Prover, whole: System, policy: ensemble.Policy, small: bool) -> list[Chart]:
    """Of several sizes, round the states from which the law succeeds."""
    problem = whole.problem
    if (axes := region.fitted_axes(prover, policy)) is None:
        return []
    sizes: tuple[fmpq, ...] = USUAL_SIZES
    if len(axes) >= 2 * UNLIFTED_STATES:
        sizes = CLOSE_SIZES
    elif small and (problem.atoms or problem.frequencies or problem.divisors):
        sizes = SENSITIVE_SIZES
    shapes = (ellipsoid_charts.shape_of(whole, region.origin_of(prover.plant), axes, size) for size in sizes)
    return [chart for shape in shapes if (chart := ellipsoid_charts.chart_on(prover.system, shape, fine=small))]
