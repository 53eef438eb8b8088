"""The Newton system  M_i dy_i + sum_u A_iu dz_u = h_i,  sum_i A_iu' dy_i = r_u,  by block LDL'."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import blas, lapack

from roa_cli.arrays import Floats
from roa_cli.sos.elimination import Block, Plan


class NewtonSystem:
    """A factorisation. An identity's pivot is positive definite and an unknown's negative definite."""

    def __init__(self, plan: Plan, couplings: Sequence[Mapping[str, Floats]], schur: dict[int, Floats]) -> None:
        """`schur[i]` is the lower triangle of M_i, in Fortran order. It is used up."""
        self._steps: list[tuple[Block, float, Floats, dict[Block, Floats]]] = []
        updates: dict[tuple[Block, Block], Floats] = {}
        for block, later in plan.steps:
            pivot = updates.pop((block, block), None)
            if isinstance(block, int):
                sign, pivot = 1.0, schur.pop(block) if pivot is None else pivot + schur.pop(block)
            else:
                assert pivot is not None, f"the unknown {block} is in no inequality"
                sign, pivot = -1.0, np.negative(pivot, out=pivot)
            factor, reduced = _cholesky(pivot), {}
            for other in later:
                parts = [updates.pop((block, other), None), _coupling(couplings, block, other)]
                first, *rest = (part for part in parts if part is not None)
                reduced[other] = blas.dtrsm(1.0, factor, first + rest[0] if rest else first, lower=True)
            for k, row in enumerate(later):
                for column in later[k:]:
                    updates[row, column] = _add_product(
                        updates.get((row, column)), -sign, reduced[row], reduced[column]
                    )
            self._steps.append((block, sign, factor, reduced))

    def solve(self, right: dict[Block, Floats]) -> dict[Block, Floats]:
        """dy and dz from h and r."""
        vectors = dict(right)
        for block, sign, factor, reduced in self._steps:
            vectors[block] = half = blas.dtrsv(factor, vectors[block], lower=True)
            for other, matrix in reduced.items():
                vectors[other] = blas.dgemv(-sign, matrix, half, 1.0, vectors[other], trans=True)
        for block, sign, factor, reduced in reversed(self._steps):
            half = vectors[block]
            for other, matrix in reduced.items():
                half = blas.dgemv(-1.0, matrix, vectors[other], 1.0, half)
            vectors[block] = sign * blas.dtrsv(factor, half, lower=True, trans=True)
        return vectors


def _coupling(couplings: Sequence[Mapping[str, Floats]], row: Block, column: Block) -> Floats | None:
    if isinstance(row, int) and isinstance(column, str):
        return couplings[row].get(column)
    if isinstance(row, str) and isinstance(column, int) and row in couplings[column]:
        return couplings[column][row].T
    return None


def _add_product(total: Floats | None, sign: float, left: Floats, right: Floats) -> Floats:
    """total + sign left' right, in place; only the lower triangle where the two are one matrix."""
    if total is None:
        total = np.zeros((left.shape[1], right.shape[1]), order="F")
    if left is right:
        return blas.dsyrk(sign, left, 1.0, total, trans=True, lower=True, overwrite_c=True)
    return blas.dgemm(sign, left, right, 1.0, total, trans_a=True, overwrite_c=True)


def _cholesky(matrix: Floats) -> Floats:
    """The factor of the matrix, with the least boost of its diagonal that rounding errors make necessary."""
    diagonal = np.abs(matrix.diagonal())
    for boost in 10.0 ** np.arange(-15, -5):
        np.fill_diagonal(matrix, diagonal * (1 + boost))
        factor, failed = lapack.dpotrf(matrix, lower=True, clean=False)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the Newton system is singular")
