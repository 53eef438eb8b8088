"""The default solver: a program lowered to identities at nodes, for the interior-point method."""

import time
from functools import lru_cache

import numpy as np
from scipy.linalg import blas, qr, solve_triangular

from roa_cli.arrays import Floats, Integers
from roa_cli.core.polynomials.chebyshev import Basis, Series, Stack
from roa_cli.core.polynomials.domain import Domain
from roa_cli.core.proof.program import Measure, Program, Substitution
from roa_cli.core.proof.solution import Solution, Square
from roa_cli.solvers.allocator import keep_freed_memory
from roa_cli.solvers.interior_point import InteriorPoint, NodalIdentity
from roa_cli.solvers.nodes import unisolvent_nodes
from roa_cli.solvers.threads import threads_for
from roa_cli.sos import layout, presolve
from roa_cli.sos.layout import Identity
from roa_cli.sos.symmetry import Group, classes

STRICTNESS = 300  # times its margin: the gain of an inequality with no repair, so that a loose tolerance still meets it
GramBasis = tuple[int, Integers, Floats]  # generator, exponents, and the triangle that makes them orthonormal


def solve(program: Program, measure: Measure | None, tolerance: float, max_iterations: int) -> Solution:
    started = time.perf_counter()
    keep_freed_memory()
    step = presolve.elimination(program)
    program = step.reduced if step else program
    identities = layout.identities(program)
    mass = 1.0 if measure is None else float(measure.weights.sum())
    with threads_for(max(len(identity.exponents()) for identity in identities)) as threads:
        with threads.in_blas():
            bases = {
                name: orthonormal_basis(program.domain, u.degree, program.group) for name, u in program.unknowns.items()
            }
            costs = {
                name: solve_triangular(
                    triangle, layout.costs(program, name, basis.exponents, measure) / mass, trans="T"
                )
                for name, (basis, triangle) in bases.items()
            }
            lowered = [_lower(identity, bases) for identity in identities]
        method = InteriorPoint([nodal for nodal, _ in lowered], costs, threads)
        built = time.perf_counter()
        best, status = method.solve(tolerance, max_iterations)

        solution = Solution(status, mass * best.objective, mass * best.dual_objective, method.iterations)
        for name, (basis, triangle) in bases.items():
            solution.polynomials[name] = Series(basis.exponents, _undo(triangle, best.values[name]))
        parts = []
        for i, (identity, (_, gram_bases)) in enumerate(zip(identities, lowered, strict=True)):
            squares = [
                Square(generator, exponents, _undo(triangle, factor))
                for (generator, exponents, triangle), factor in zip(gram_bases, best.factors[i], strict=True)
            ]
            moments = Basis(identity.moment_exponents()).integrals(_nodes(identity), mass * best.values[i])
            parts.append((identity, squares, moments))
    layout.spread(solution, parts)
    if step:
        step.restore(solution)
    solution.build_seconds, solution.solve_seconds = built - started, time.perf_counter() - built
    return solution


def _nodes(identity: Identity) -> Floats:
    return unisolvent_nodes(identity.domain, identity.degree, identity.group, identity.inequality.region.face)


def _undo(triangle: Floats, values: Floats) -> Floats:
    """From the orthonormal basis back to Chebyshev coefficients."""
    return solve_triangular(triangle, values, check_finite=False)


@lru_cache(maxsize=16)
def orthonormal_basis(domain: Domain, degree: int, group: Group) -> tuple[Basis, Floats]:
    """The invariant basis, and the triangle R for which basis R^-1 is orthonormal in the mean over its nodes."""
    basis = Basis(classes(degree, domain.largest_exponents(degree), group)[0])
    nodes = unisolvent_nodes(domain, degree, group, None)
    triangle = qr(basis.values(nodes), mode="r", overwrite_a=True, check_finite=False)[0]
    return basis, np.asfortranarray(triangle / np.sqrt(len(nodes)))


def _lower(identity: Identity, bases: dict[str, tuple[Basis, Floats]]) -> tuple[NodalIdentity, list[GramBasis]]:
    nodes, inequality = _nodes(identity), identity.inequality
    couplings: dict[str, Floats] = {}
    for (name, variable), coefficient in inequality.expression.terms.items():
        if isinstance(variable, Substitution):
            part = bases[name][0].values(Stack(variable.values)(nodes))
        else:
            part = bases[name][0].values(nodes, variable)
        part *= Series.of(coefficient)(nodes)[:, None]
        couplings[name] = np.add(couplings[name], part, out=part) if name in couplings else part
    for name, matrix in couplings.items():
        couplings[name] = blas.dtrsm(1.0, bases[name][1], matrix, side=1, overwrite_b=True)

    multipliers, gram_bases = [], []
    for number, generator, half in identity.multipliers():
        values = Series.of(generator)(nodes)
        size = np.abs(values)
        floor = size + 1e-3 * size.mean() + 1e-300  # a generator may vanish at some nodes of a face
        blocks = []
        for exponents in identity.gram_bases(half):
            weighted = Basis(exponents).values(nodes) * np.sqrt(floor)[:, None]
            orthonormal, triangle = qr(weighted, mode="economic", overwrite_a=True, check_finite=False)
            blocks.append(np.ascontiguousarray(orthonormal * np.sqrt(size / floor)[:, None]))
            gram_bases.append((number, exponents, triangle))
        multipliers.append((np.sign(values) if (values < 0).any() else None, blocks))

    constant = Series.of(inequality.expression.constant)(nodes) - inequality.margin
    gain = min(1.0, float(inequality.repair.gain) if inequality.repair else STRICTNESS * inequality.margin or 1.0)
    return NodalIdentity(couplings, constant, multipliers, inequality.margin, gain), gram_bases
