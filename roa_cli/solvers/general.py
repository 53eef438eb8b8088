"""QICS, CVXOPT and MOSEK, through PICOS.

The model is the moment form: a vector of moments for each identity, under linear matrix inequalities. Polynomials and
Gram matrices are read from the duals. With Gram matrices as the variables these solvers are many times slower.
"""

import importlib
import re
import time
import warnings
from importlib import metadata
from typing import Any

import cvxopt
import numpy as np
import picos
from scipy.sparse import coo_array

from roa_cli.arrays import Floats
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.proof.program import Measure, Program
from roa_cli.core.proof.solution import Solution, Square, Status
from roa_cli.errors import InputError
from roa_cli.sos import layout
from roa_cli.sos.coefficients import Lowering

OPTIMAL_GAP, REDUCED_GAP = 1e-5, 1e-3
OLDEST = {"qics": (1, 1, 3), "mosek": (10,)}
OPTIONS = {"cvxopt_kktsolver": "qr"}  # PICOS's default falls back on a dense LDL, which takes 30 times as long


def require_solver(name: str) -> None:
    """Raise InputError unless the solver is installed, recent enough and licensed."""
    fix = f"Run `pip install 'roa-cli[{name}]'`, or use `--solver sampled`."
    try:
        version = metadata.version(name)
    except metadata.PackageNotFoundError:
        raise InputError(f"the solver {name} is not installed. {fix}") from None
    if tuple(map(int, re.findall(r"\d+", version))) < OLDEST.get(name, ()):
        oldest = ".".join(map(str, OLDEST[name]))
        raise InputError(f"the solver {name} {version} is too old; {oldest} or later is needed. {fix}")
    try:
        module = importlib.import_module(name)
    except ImportError as error:
        fault = "is not installed" if error.name == name else f"is installed, but cannot be loaded ({error})"
        raise InputError(f"the solver {name} {fault}. {fix}") from None
    if name == "mosek":
        try:
            with module.Env() as environment:
                environment.checkoutlicense(module.feature.pts)
        except module.Error as error:
            raise _licence_error(error) from None


def solve(program: Program, measure: Measure | None, solver: str, max_iterations: int) -> Solution:
    started = time.perf_counter()
    lowering, model = Lowering(program), picos.Problem()
    mass = 1.0 if measure is None else float(measure.weights.sum())
    costs = {name: lowering.costs(name, measure) / mass for name in program.unknowns}
    moments = [picos.RealVariable(f"y{i}", len(each.constant)) for i, each in enumerate(lowering.equations)]
    pairs = list(zip(lowering.equations, moments, strict=True))
    objective = picos.sum([-(picos.Constant(each.constant) | y) for each, y in pairs])
    localising = [
        [model.add_constraint((_sparse(b.matrix.T) * y).reshaped((len(b.exponents),) * 2) >> 0) for b in each.blocks]
        for each, y in pairs
    ]
    balances = {}
    for name in program.unknowns:
        total = picos.sum([_sparse(each.couplings[name].T) * y for each, y in pairs if name in each.couplings])
        if program.fit is None:
            balances[name] = model.add_constraint(total == picos.Constant(costs[name]))
        else:
            balances[name], objective = _add_fit(model, program, total, objective)
    model.set_objective("max", objective)

    built = time.perf_counter()
    solution = Solution(Status.FAILED, build_seconds=built - started)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            answer = model.solve(solver=solver, primals=None, duals=None, max_iterations=max_iterations, **OPTIONS)
    except Exception as error:  # each solver has its own errors, and none may end the run
        if solver == "mosek" and "licens" in str(error).lower():
            raise _licence_error(error) from None
        solution.message = f"{solver} stopped: {error}"
        return solution
    finally:
        solution.solve_seconds = time.perf_counter() - built
    if answer.problemStatus in ("infeasible", "unbounded") or any(y.value is None for y in moments):
        solution.status = Status.INFEASIBLE if answer.problemStatus == "unbounded" else Status.FAILED
        return solution

    weights = {name: -np.array(balance.dual, dtype=float).ravel() for name, balance in balances.items()}
    for name, (exponents, span) in lowering.bases.items():
        solution.polynomials[name] = Series(exponents, weights[name] if span is None else span @ weights[name])
    solution.weights = {name: weights[name] for name, (_, span) in lowering.bases.items() if span is not None}
    parts = []
    for identity, (each, y), constraints in zip(lowering.identities, pairs, localising, strict=True):
        squares = [
            Square(b.generator, b.exponents, _factor(c.dual)) for b, c in zip(each.blocks, constraints, strict=True)
        ]
        parts.append((identity, squares, mass * (each.to_moments @ np.ravel(y.np))))
    layout.spread(solution, parts)
    solution.dual_objective = mass * float(objective.value)
    if program.fit is None:
        solution.objective = mass * sum(float(costs[name] @ weights[name]) for name in costs)
    else:
        solution.objective = program.fit.value(*weights.values())
    gap = abs(solution.objective - solution.dual_objective) / (mass + abs(solution.objective))
    if gap <= OPTIMAL_GAP and answer.claimedStatus == "optimal":
        solution.status = Status.OPTIMAL
    else:
        solution.status = Status.REDUCED_ACCURACY if gap <= REDUCED_GAP else Status.STALLED
    return solution


def _add_fit(model: picos.Problem, program: Program, total: Any, objective: Any) -> tuple[Any, Any]:
    """|e|^2 is the largest 2 r'e - |r|^2, and l1 |c|_1 the largest s'c with |s_i| <= l1."""
    fit = program.fit
    assert fit is not None
    r, bound = picos.RealVariable("r", len(fit.target)), picos.RealVariable("bound")
    model.add_constraint(abs(r) ** 2 <= bound)
    total -= 2 * picos.Constant(fit.matrix.T) * r
    if fit.l1:
        s = picos.RealVariable("s", fit.matrix.shape[1])
        model.add_list_of_constraints([s <= fit.l1, s >= -fit.l1])
        total -= s
    return model.add_constraint(total == 0), objective - bound - 2 * (picos.Constant(fit.target) | r)


def _sparse(matrix: Any) -> Any:
    entries = coo_array(matrix)
    return picos.Constant(
        cvxopt.spmatrix(entries.data.tolist(), entries.row.tolist(), entries.col.tolist(), entries.shape)
    )


def _factor(gram: Any) -> Floats:
    """F with F F' the nearest positive semidefinite matrix."""
    matrix = np.atleast_2d(np.array(gram, dtype=float))
    values, vectors = np.linalg.eigh(np.nan_to_num(matrix + matrix.T) / 2)
    return vectors * np.sqrt(np.maximum(values, 0))


def _licence_error(error: Exception) -> InputError:
    return InputError(f"MOSEK is installed but has no valid licence ({error}). Install one, or use `--solver sampled`.")
