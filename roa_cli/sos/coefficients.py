"""A program's identities as sparse equations between coefficients: the form that general SDP solvers take."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array

from roa_cli.arrays import Floats, Integers
from roa_cli.core.polynomials.chebyshev import Series, positions, products
from roa_cli.core.polynomials.exact import Exact, remainder, ring, terms
from roa_cli.core.proof.program import Measure, Program, Substitution
from roa_cli.sos import layout
from roa_cli.sos.layout import Identity


@dataclass(frozen=True, eq=False)
class Block:
    """`matrix` takes a flattened Gram matrix to the coefficients of generator * squares."""

    generator: int
    exponents: Integers
    matrix: csr_array


@dataclass(frozen=True, eq=False)
class Equations:
    """sum of coupling @ unknown + constant = sum over the blocks"""

    couplings: dict[str, csr_array]
    constant: Floats
    blocks: list[Block]
    to_moments: csr_array  # from the equations' duals to the identity's moments


@dataclass(frozen=True, eq=False)
class _Terms:
    """Sparse polynomials, one a column."""

    columns: Integers
    exponents: Integers
    values: Floats


class Lowering:
    """In Chebyshev products, which are well conditioned, or in monomials, which are sparser."""

    def __init__(self, program: Program, monomials: bool = False) -> None:
        self.program, self.monomials = program, monomials
        self.identities = layout.identities(program)
        self.bases = {name: layout.unknown_basis(program, name) for name in program.unknowns}
        self.equations = [self._equations(identity) for identity in self.identities]

    def costs(self, name: str, measure: Measure | None) -> Floats:
        exponents = self.bases[name][0]
        costs = layout.costs(self.program, name, exponents, measure)
        if not self.monomials:
            return costs
        by_exponent = dict(zip(map(tuple, exponents.tolist()), costs, strict=True))
        powers = (Series.of(self.program.domain.ring.from_dict({e: 1})) for e in by_exponent)
        return np.array([p.coefficients @ [by_exponent[tuple(e)] for e in p.exponents.tolist()] for p in powers])

    def _equations(self, identity: Identity) -> Equations:
        free = identity.moment_exponents()
        reduction, inequality = self._reduction(identity, free), identity.inequality
        couplings: dict[str, csr_array] = {}
        for (name, variable), coefficient in inequality.expression.terms.items():
            exponents, span = self.bases[name]
            if isinstance(variable, Substitution):
                basis = self._substituted(exponents, variable)
            else:
                basis = _basis(exponents) if variable is None else self._derivative(exponents, variable)
            matrix = reduction @ _matrix(self._times(basis, coefficient), free, len(exponents))
            matrix = matrix if span is None else matrix @ csr_array(span)
            couplings[name] = couplings[name] + matrix if name in couplings else matrix
        constant = (reduction @ _matrix(self._expand(inequality.expression.constant), free, 1)).toarray()[:, 0]
        constant[0] -= inequality.margin
        blocks = []
        for number, generator, half in identity.multipliers():
            for exponents in identity.gram_bases(half):
                size = len(exponents)
                pairs = self._product(_basis(np.repeat(exponents, size, axis=0)), np.tile(exponents, (size, 1)))
                matrix = reduction @ _matrix(self._times(pairs, generator), free, size**2)
                blocks.append(Block(number, exponents, csr_array(matrix)))
        return Equations(couplings, constant, blocks, csr_array(reduction.T))

    def _reduction(self, identity: Identity, free: Integers) -> csr_array:
        """Each basis function modulo the region's equations."""
        reducible = (free > identity.largest(identity.degree)).any(axis=1)
        parts = [_Terms(np.flatnonzero(~reducible), free[~reducible], np.ones(int((~reducible).sum())))]
        for column in np.flatnonzero(reducible):
            part = self._expand(
                remainder(self._function(free[column]), identity.inequality.region.equations(identity.domain))
            )
            parts.append(_Terms(part.columns + column, part.exponents, part.values))
        return _matrix(_joined(parts), identity.exponents(), len(free))

    def _function(self, exponent: Integers) -> Exact:
        monomial = ring(len(exponent)).from_dict({tuple(exponent.tolist()): 1})
        return monomial if self.monomials else Series(exponent[None], np.ones(1)).exact()

    def _substituted(self, exponents: Integers, substitution: Substitution) -> _Terms:
        parts = (self._expand(substitution(self._function(row))) for row in exponents)
        return _joined([_Terms(part.columns + k, part.exponents, part.values) for k, part in enumerate(parts)])

    def _expand(self, polynomial: Exact) -> _Terms:
        if self.monomials and not polynomial.is_zero():
            exponents, values = zip(*terms(polynomial), strict=True)
            return _Terms(np.zeros(len(values), int), np.array(exponents), np.array(values, dtype=float))
        series = Series.of(polynomial)
        used = series.coefficients != 0
        return _Terms(np.zeros(int(used.sum()), int), series.exponents[used], series.coefficients[used])

    def _times(self, polynomials: _Terms, factor: Exact) -> _Terms:
        other = self._expand(factor)
        left, right = np.divmod(np.arange(len(polynomials.values) * len(other.values)), max(len(other.values), 1))
        scaled = _Terms(
            polynomials.columns[left], polynomials.exponents[left], polynomials.values[left] * other.values[right]
        )
        return self._product(scaled, other.exponents[right])

    def _product(self, left: _Terms, right: Integers) -> _Terms:
        if self.monomials:
            return _Terms(left.columns, left.exponents + right, left.values)
        rows, exponents, weights = products(left.exponents, right)
        return _Terms(left.columns[rows], exponents, left.values[rows] * weights)

    def _derivative(self, exponents: Integers, variable: int) -> _Terms:
        """T_k' = 2k (T_(k-1) + T_(k-3) + ...), with T_0 counted half."""
        powers, parts = exponents[:, variable], []
        for drop in range(1, 2 if self.monomials else max(powers.max(), 1) + 1, 2):
            columns = np.flatnonzero(powers >= drop)
            lowered = exponents[columns]
            lowered[:, variable] -= drop
            doubled = 1.0 if self.monomials else 1.0 + (lowered[:, variable] > 0)
            parts.append(_Terms(columns, lowered, powers[columns] * doubled))
        return _joined(parts)


def _basis(exponents: Integers) -> _Terms:
    return _Terms(np.arange(len(exponents)), exponents, np.ones(len(exponents)))


def _joined(parts: list[_Terms]) -> _Terms:
    return _Terms(
        *(np.concatenate([getattr(part, key) for part in parts]) for key in ("columns", "exponents", "values"))
    )


def _matrix(polynomials: _Terms, basis: Integers, width: int) -> csr_array:
    rows = positions(polynomials.exponents, basis)
    return coo_array((polynomials.values, (rows, polynomials.columns)), shape=(len(basis), width)).tocsr()
