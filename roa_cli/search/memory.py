"""The programs that a problem's settings ask for, and refusing those that cannot fit before anything is built."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from flint import fmpq

from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.system.controller import Controller, clipped, law_exponents
from roa_cli.core.system.normal_form import System
from roa_cli.result.relaxation import Relaxation
from roa_cli.sos.cost import Cost, estimate

CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> float:
    limits = [psutil.virtual_memory().total]
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return 0.9 * min(limits)


def planned(system: System, solver: str) -> list[tuple[str, Relaxation, Cost]]:
    """Under its key, each size of program that is asked for; order 1, the least, where the order is left open."""
    problem, one = system.problem, (fmpq(1),)
    wanted = [("outer", Relaxation("outer", order, one)) for order in problem.outer.orders or (1,)]
    if problem.controller.order:
        wanted.append(("controller", Relaxation("outer", problem.controller.order, one)))
    wanted += [("inner", Relaxation("inner", k, problem.inner.betas or one)) for k in problem.inner.orders or (1,)]
    return [(key, each, _cost(system, each, solver)) for key, each in wanted]


def require_memory(system: System, solver: str) -> None:
    """Raises InputError with the estimate and the highest order that fits."""
    room = available_bytes()
    for key, relaxation, cost in planned(system, solver):
        if cost.bytes > room:
            fits = 0
            while _cost(system, replace(relaxation, order=fits + 1), solver).bytes <= room:
                fits += 1
            advice = (
                f"The highest order that fits is {fits}."
                if fits
                else "No order fits: use fewer states or lower degrees."
            )
            system.problem.places[key].fail(
                f"order {relaxation.order} needs about {gibibytes(cost.bytes)} of memory, "
                f"and this machine has {gibibytes(room)} to give. {advice}"
            )


def gibibytes(count: float) -> str:
    return f"{count / 2**30:.3g} GiB"


def _cost(system: System, relaxation: Relaxation, solver: str) -> Cost:
    return estimate(relaxation.program(system, _controller_like(system)), solver)


def _controller_like(system: System) -> Controller:
    """One with the degree and the symmetries that the real one will have."""
    settings = system.problem.controller
    if settings.given or settings.monomials:
        laws = settings.given or tuple(sum(terms[1:], terms[0]) for terms in settings.monomials)
        return replace(clipped(system, laws), saturate=bool(settings.given or settings.saturate))
    degree = min(settings.degree if settings.degree is not None else settings.order or 1, 12)
    ends = (
        np.r_[np.zeros((1, system.domain.variables), int), law_exponents(system, j, degree)][-1:]
        for j in range(len(system.gains))
    )
    return Controller(
        tuple(Series(end, np.ones(1)) for end in ends), bool(settings.saturate) or settings.method == "exact"
    )
