"""A program in the sparse SDPA format, which CSDP, SDPA and most other SDP solvers read."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array

from roa_cli.core.proof.program import Measure, Program
from roa_cli.sos.coefficients import Lowering


def sdpa_lines(program: Program, measure: Measure | None, monomials: bool = False) -> Iterator[str]:
    """The SDP's optimum is minus the program's. The last block holds each free coefficient as a difference of two."""
    lowering = Lowering(program, monomials)
    costs = {name: lowering.costs(name, measure) for name in program.unknowns}
    starts = dict(zip(costs, np.cumsum([1, *map(len, costs.values())]).tolist(), strict=False))
    free = sum(map(len, costs.values()))
    sizes = [len(block.exponents) for each in lowering.equations for block in each.blocks]
    constants = np.concatenate([each.constant for each in lowering.equations])
    yield f"{len(constants)}\n{len(sizes) + 1}\n{' '.join(map(str, sizes))} {-2 * free}\n"
    yield " ".join(map(repr, constants.tolist())) + "\n"

    def free_entry(row: int, column: int, value: float) -> str:
        last = len(sizes) + 1
        return f"{row} {last} {column} {column} {-value!r}\n{row} {last} {column + free} {column + free} {value!r}\n"

    for name, cost in costs.items():
        yield from (free_entry(0, starts[name] + k, value) for k, value in enumerate(cost.tolist()) if value)
    first_row, number = 1, 0
    for each in lowering.equations:
        for name, matrix in each.couplings.items():
            yield from (free_entry(first_row + row, starts[name] + k, value) for row, k, value in _entries(matrix))
        for block in each.blocks:
            number += 1
            for row, k, value in _entries(block.matrix):
                i, j = divmod(k, len(block.exponents))
                if i <= j:
                    yield f"{first_row + row} {number} {i + 1} {j + 1} {value!r}\n"
        first_row += len(each.constant)


def _entries(matrix: object) -> Iterator[tuple[int, int, float]]:
    entries = coo_array(matrix)
    entries.eliminate_zeros()
    return zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)
