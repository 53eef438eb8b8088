"""A program: unknown polynomials, inequalities that are affine in them, and an objective."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from flint import fmpq

from roa_cli.arrays import Floats
from roa_cli.core.polynomials.domain import Arc, Ball, Domain
from roa_cli.core.polynomials.exact import Exact, degree, remainder
from roa_cli.sos.symmetry import Group

Term = tuple[str, int | None]  # an unknown, and the variable by which it is differentiated
Factor = Exact | fmpq | int


@dataclass(frozen=True, eq=False)
class Affine:
    """constant + sum of coefficient * (an unknown or one of its partial derivatives)"""

    constant: Exact
    terms: Mapping[Term, Exact] = field(default_factory=dict)

    def __add__(self, other: "Affine | Factor") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.constant + other, self.terms)
        merged = dict(self.terms)
        for term, coefficient in other.terms.items():
            merged[term] = merged[term] + coefficient if term in merged else coefficient
        return Affine(self.constant + other.constant, {t: c for t, c in merged.items() if not c.is_zero()})

    def __mul__(self, factor: Factor) -> "Affine":
        scaled = {term: coefficient * factor for term, coefficient in self.terms.items()}
        return Affine(self.constant * factor, {t: c for t, c in scaled.items() if not c.is_zero()})

    def __neg__(self) -> "Affine":
        return self * -1

    def __sub__(self, other: "Affine | Factor") -> "Affine":
        return self + -other

    def lie(self, vector_field: Sequence[Exact]) -> "Affine":
        """The gradient times the vector field."""
        assert all(variable is None and c.is_constant() for (_, variable), c in self.terms.items())
        result = Affine(self.constant * 0)
        for i, component in enumerate(vector_field):
            partial: dict[Term, Exact] = {(name, i): c for (name, _), c in self.terms.items()}
            result += Affine(self.constant.derivative(i), partial) * component
        return result

    def at(self, values: Mapping[str, Exact]) -> Exact:
        """The polynomial for these values of the unknowns."""
        result = self.constant
        for (name, variable), coefficient in self.terms.items():
            result = result + coefficient * (values[name] if variable is None else values[name].derivative(variable))
        return result


@dataclass(frozen=True, eq=False)
class Region:
    """The points of the domain where every generator is nonnegative and, on a face, where its equation vanishes."""

    generators: tuple[Exact, ...]
    face: Ball | Arc | None = None
    equation: Exact | None = None

    def cut(self, *generators: Exact) -> "Region":
        return Region((*self.generators, *generators), self.face, self.equation)

    def equations(self, domain: Domain) -> tuple[Exact, ...]:
        return domain.circles if self.equation is None else (*domain.circles, self.equation)


@dataclass(frozen=True)
class Repair:
    """Adding 1 to this unknown raises an inequality's expression by at least `gain` on its region."""

    unknown: str
    gain: fmpq = fmpq(1)


@dataclass(frozen=True, eq=False)
class Inequality:
    """expression >= 0 on the region. Solvers keep `margin` to spare, for an inequality that has no repair."""

    name: str
    expression: Affine
    region: Region
    measure: str  # the name of its dual in the primal LP
    repair: Repair | None
    margin: float


@dataclass(frozen=True, eq=False)
class Unknown:
    """Any invariant polynomial of this degree or, if `span` is given, any combination of those polynomials."""

    degree: int
    span: tuple[Exact, ...] | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """The objective |matrix c - target|^2 + l1 |c|_1 in the weights c of the only unknown's span."""

    matrix: Floats
    target: Floats
    l1: float = 0.0

    def value(self, weights: Floats) -> float:
        return float(((self.matrix @ weights - self.target) ** 2).sum() + self.l1 * abs(weights).sum())


@dataclass(frozen=True, eq=False)
class Measure:
    """Weights at points of the variables z."""

    points: Floats
    weights: Floats


@dataclass(eq=False)
class Program:
    """Minimise an integral of the unknowns, or a fit, subject to the inequalities."""

    domain: Domain
    group: Group = ()  # sign changes that map the program to itself
    unknowns: dict[str, Unknown] = field(default_factory=dict)
    inequalities: list[Inequality] = field(default_factory=list)
    objective: dict[str, float] = field(default_factory=dict)  # the factor of each unknown in the integrand
    fit: Fit | None = None

    def polynomial(self, name: str, degree: int, span: Sequence[Exact] | None = None) -> Affine:
        """Declare an unknown."""
        self.unknowns[name] = Unknown(degree, None if span is None else tuple(span))
        return Affine(self.domain.ring.constant(0), {(name, None): self.domain.ring.constant(1)})

    def require(
        self,
        name: str,
        expression: Affine,
        regions: Region | Sequence[Region],
        measure: str = "",
        repair: Repair | None = None,
        margin: float = 0.0,
    ) -> None:
        """Ask for expression >= 0 on a region, or on each piece of a union."""
        pieces = [regions] if isinstance(regions, Region) else regions
        circles = self.domain.circles
        reduced = {term: remainder(coefficient, circles) for term, coefficient in expression.terms.items()}
        expression = Affine(remainder(expression.constant, circles), reduced)
        for k, region in enumerate(pieces):
            label = name if len(pieces) == 1 else f"{name} (piece {k + 1})"
            self.inequalities.append(Inequality(label, expression, region, measure, repair, margin))

    def minimise(self, integrand: Affine) -> None:
        """Set the objective to the integral of a combination of unknowns."""
        self.objective = {name: float(c.leading_coefficient()) for (name, _), c in integrand.terms.items()}

    def degree(self, expression: Affine) -> int:
        """The expression's degree, rounded up to even."""
        degrees = [
            degree(coefficient) + self.unknowns[name].degree - (variable is not None)
            for (name, variable), coefficient in expression.terms.items()
        ]
        highest = max([degree(expression.constant), *degrees])
        return highest + highest % 2
