"""Removing an unknown that only passes slack from one inequality to others, as the outer LP's q does.

From  rest - q >= 0  and  q + other >= 0  on one region, the best q is rest itself. Putting it in drops an identity
and an unknown, and leaves the optimum where it is.
"""

from dataclasses import dataclass, replace

from roa_cli.core.polynomials.chebyshev import Series, total
from roa_cli.core.polynomials.exact import remainder
from roa_cli.core.proof.program import Affine, Program
from roa_cli.core.proof.solution import Solution


@dataclass(frozen=True, eq=False)
class Elimination:
    """`name` is `value`, which uses up the inequality at `position` of the original and goes into its `takers`."""

    original: Program
    reduced: Program
    name: str
    value: Affine
    position: int
    takers: list[int]

    def restore(self, solution: Solution) -> None:
        """Extend the reduced program's solution to the original."""
        values = {name: solution.polynomials[name].exact() for name, _ in self.value.terms}
        solution.polynomials[self.name] = Series.of(remainder(self.value.at(values), self.original.domain.circles))
        solution.squares.insert(self.position, [])
        solution.moments.insert(self.position, total([solution.moments[k - (k > self.position)] for k in self.takers]))


def elimination(program: Program) -> Elimination | None:
    for name, unknown in program.unknowns.items():
        users = [k for k, each in enumerate(program.inequalities) if any(n == name for n, _ in each.expression.terms)]
        own = [{t: c for t, c in program.inequalities[k].expression.terms.items() if t[0] == name} for k in users]
        givers = [k for k, terms in zip(users, own, strict=True) if terms == {(name, None): -1}]
        takers = [k for k, terms in zip(users, own, strict=True) if terms == {(name, None): 1}]
        if name in program.objective or len(givers) != 1 or not takers or len(takers) + 1 != len(users):
            continue
        giver = program.inequalities[givers[0]]
        variable = Affine(giver.expression.constant * 0, {(name, None): program.domain.ring.constant(1)})
        value = giver.expression + variable
        if giver.margin or program.degree(value) > unknown.degree:
            continue
        if len({n for n, _ in value.terms}) > 2:  # the takers would tie many unknowns together
            continue
        if any(program.inequalities[k].region.generators != giver.region.generators for k in takers):
            continue
        inequalities = [
            replace(each, expression=each.expression - variable + value, repair=giver.repair) if k in takers else each
            for k, each in enumerate(program.inequalities)
            if each is not giver
        ]
        unknowns = {other: each for other, each in program.unknowns.items() if other != name}
        reduced = replace(program, unknowns=unknowns, inequalities=inequalities)
        return Elimination(program, reduced, name, value, givers[0], takers)
    return None
