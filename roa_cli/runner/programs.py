"""The outer and inner programs that a problem's settings fix, for other solvers to take."""

from collections.abc import Iterator
from itertools import product

from roa_cli.core.proof.program import Measure, Program
from roa_cli.core.system.controller import Controller
from roa_cli.core.system.normal_form import System
from roa_cli.errors import RoaError
from roa_cli.result.relaxation import Relaxation
from roa_cli.search.controllers import ControllerSearch
from roa_cli.search.outer import OuterSearch
from roa_cli.search.workbench import Workbench
from roa_cli.simulation.quadrature import lebesgue


def fixed_programs(system: System) -> Iterator[tuple[str, Program, Measure]]:
    """Each with a name and its objective's measure. The inner ones need the controller, which is computed here."""
    problem, bench = system.problem, Workbench(system)
    if not (problem.outer.orders and problem.outer.betas):
        problem.places["outer"].fail(
            "give `order` and `beta`, which fix the programs. `roa show --settings` prints them."
        )
    outer = OuterSearch(bench)
    for order, beta in product(problem.outer.orders, problem.outer.betas):
        program = Relaxation("outer", order, (beta,), outer.traps).program(system, Controller())
        yield f"outer_order{order}_beta{float(beta):g}", program, lebesgue(system, 2 * order)
    if not (problem.inner.orders and problem.inner.betas):
        return
    controller = Controller()
    if system.gains:
        if not (search := ControllerSearch(bench, outer)).fixed:
            problem.places["controller"].fail(
                "give `order`, `degree` and `beta`, or `given`, which fix the inner programs."
            )
        if not (law := search.finalists(0)[0]).proved:
            raise RoaError(f"the controller failed: {law.note}. Try a lower order.")
        controller = law.as_controller()
    for order in problem.inner.orders:
        program = Relaxation("inner", order, problem.inner.betas).program(system, controller)
        yield f"inner_order{order}", program, lebesgue(system, 2 * order)
