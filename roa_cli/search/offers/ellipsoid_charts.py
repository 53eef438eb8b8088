"""Charts on ellipsoids, from axes in floating point."""

import numpy as np
from flint import fmpq

from roa_cli.arrays import Floats, Integers
from roa_cli.core.polynomials.exact import rounded
from roa_cli.core.system.chart import Chart, Ellipsoid
from roa_cli.core.system.normal_form import MAX_MAGNIFICATION, System
from roa_cli.scaling import charts
from roa_cli.search.goals import goal_search
from roa_cli.search.proving import symmetries
from roa_cli.sos import symmetry

USELESS = 1.0  # remainders as large as the speeds


def symmetry_kinds(system: System, origin: Floats) -> tuple[Integers, Integers]:
    """A number for each state and each input. Those of one kind change sign together under the system's symmetries."""
    arcs, states, inputs = system.domain.arcs, len(system.problem.states), len(system.problem.inputs)
    group = symmetries.of_system(system) if all(abs(origin[arc.sine]) < 1e-9 for arc in arcs) else ()
    kinds = np.array([symmetry.character(i, group) for i in range(system.domain.variables + inputs)])
    return kinds[:states], kinds[system.domain.variables :]


def shape_of(system: System, origin: Floats, axes: Floats, size: fmpq) -> Ellipsoid | None:
    """With short numbers. `axes` are those of the problem's own states. None if no chart can be put on it."""
    values, vectors = np.linalg.eigh(axes @ axes.T)
    kinds = symmetry_kinds(system, origin)[0][: len(axes)]
    axes = np.where(kinds[:, None] == kinds, (vectors * np.sqrt(np.abs(values))) @ vectors.T, 0)
    if values[0] * MAX_MAGNIFICATION**2 < 1:
        return None
    unit = rounded(values[0] ** 0.5 / 5000, 1)  # a stiff law magnifies the rounding
    rows = [[round(a / float(unit)) * unit * size for a in row] for row in axes]
    centre = [rounded(y, 6) for y in origin[: len(axes)]]
    shape = goal_search(system.problem).with_clock(Ellipsoid(tuple(centre), tuple(map(tuple, rows))))
    fits = all(radius < 1 for radius, state in zip(shape.radii, system.problem.states, strict=True) if state.angle)
    return shape if fits and shape.magnification <= MAX_MAGNIFICATION else None


def chart_on(system: System, shape: Ellipsoid | None, fine: bool = False, most_degree: int = 0) -> Chart | None:
    chart = shape and charts.local(system, Chart(True, shape, degree=most_degree), fine)
    return chart if chart and charts.roughness(system.in_chart(chart)) < USELESS else None


def unrolled(system: System, origin: Floats) -> System:
    """A system whose laws are written as those of every ellipsoid with this origin are."""
    axes = tuple(tuple(fmpq(int(i == k), 2) for k in range(len(origin))) for i in range(len(origin)))
    return system.in_chart(Chart(True, Ellipsoid(tuple(rounded(y, 6) for y in origin), axes)))
