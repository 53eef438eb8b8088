"""Adding the least constants that make a solver's polynomials satisfy their inequalities exactly."""

from graphlib import TopologicalSorter

import numpy as np

from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import rational
from roa_cli.core.proof.checker import holds, residual_bound
from roa_cli.core.proof.program import Program
from roa_cli.core.proof.solution import Solution


def repair(program: Program, solution: Solution) -> list[str]:
    """Shift the solution's polynomials in place. Returns the inequalities that could not be proved."""
    numbers = [
        *(p.coefficients for p in solution.polynomials.values()),
        *(s.factor for own in solution.squares for s in own),
    ]
    if len(solution.squares) != len(program.inequalities) or not all((np.abs(a) < 1e100).all() for a in numbers):
        return ["the solver gave no certificate"]
    assert all(each.repair.gain > 0 for each in program.inequalities if each.repair)
    values = {name: solution.polynomials[name].exact() for name in program.unknowns}
    pairs = [pair for pair in zip(program.inequalities, solution.squares, strict=True) if pair[0].claimed]
    for name in _repair_order(program):
        needs = [
            -residual_bound(each, program.domain, values, squares) / each.repair.gain
            for each, squares in pairs
            if each.repair and each.repair.unknown == name
        ]
        series = solution.polynomials[name]
        assert not series.exponents[0].any(), "the first term is the constant"
        before = solution.unrepaired[name] = float(series.coefficients[0])
        if max(needs, default=0) > 0:
            after = np.nextafter(float(rational(before) + max(needs)), np.inf)
            after = np.nextafter(after, np.inf)  # the conversion to a float may have rounded down
            assert rational(after) - rational(before) >= max(needs)
            solution.polynomials[name] = Series(series.exponents, np.r_[after, series.coefficients[1:]])
            values[name] += rational(after) - rational(before)
    return [each.name for each, own in pairs if not each.repair and not holds(each, program.domain, values, {}, own)]


def _repair_order(program: Program) -> list[str]:
    """An unknown is shifted after the others in its inequalities. One that is only differentiated does not count."""
    earlier: dict[str, list[str]] = {name: [] for name in program.unknowns}
    for each in program.inequalities:
        if each.repair:
            own = each.repair.unknown
            earlier[own] += [name for name, variable in each.expression.terms if variable is None and name != own]
    return list(TopologicalSorter(earlier).static_order())
