"""Trying to prove that the inner set is invariant, by whichever corollary the target's extreme points allow."""

from collections.abc import Sequence

import numpy as np

from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import degree
from roa_cli.core.system.controller import Controller
from roa_cli.result.relaxation import Relaxation
from roa_cli.search import linear
from roa_cli.search.workbench import Workbench

MAX_SECONDS = 30


def prove_invariance(bench: Workbench, controller: Controller, inner: Sequence[Relaxation]) -> list[Relaxation]:
    """The proof, or nothing."""
    system = bench.system
    edge, z = system.target_extremes, system.domain.lift(system.target_extremes)
    depths = [(v(z).max(), each.order, v) for each in inner if each.proved for v in each.levels]
    deep = sorted((entry for entry in depths if entry[0] < -1e-4), key=lambda entry: (entry[1], entry[0]))
    attempts = [Relaxation("invariance", order, known={"v": v}) for _, order, v in deep[:2]]
    velocities = linear.closed_loop(system, controller)(edge)
    values = np.array([Series.of(g)(z) for g in system.target])
    rises = np.array([linear.derivative(system, Series.of(g), edge, velocities) for g in system.target])
    if (rises[values.argmin(axis=0), np.arange(len(edge))] > 0).all():
        attempts.append(Relaxation("invariance", (max(map(degree, system.drift)) + controller.degree) // 2 + 1))
    for attempt in attempts:
        affordable = bench.seconds(attempt.program(system, controller)) < MAX_SECONDS
        if affordable and (relaxation := bench.relax(attempt, controller)).proved:
            return [relaxation]
    return []
