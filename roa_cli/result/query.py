"""What a result says about given states."""

from typing import TYPE_CHECKING, Literal, TypedDict

import numpy as np

from roa_cli.arrays import Floats
from roa_cli.errors import InputError

if TYPE_CHECKING:
    from roa_cli.result.result import Result


class Answer(TypedDict):
    """In the user's units. With a horizon, at the start."""

    state: list[float]
    verdict: Literal["inside", "outside", "unknown"]
    input: list[float] | None  # None if there are no inputs, or no controller
    arrives_within: float | None  # None unless the state is inside and the goal is to reach


def answers(result: "Result", x: Floats) -> list[Answer]:
    if len(bad := np.flatnonzero(~np.isfinite(x).all(axis=1))):  # "outside" would read as something proved
        raise InputError(f"the state in row {bad[0]} is not finite. Give numbers.")
    inputs = result.controller(x).tolist() if result.home and result.system.problem.inputs else [None] * len(x)
    rows = zip(x.tolist(), result.in_inner(x), result.in_outer(x), inputs, result.arrives_within(x), strict=True)
    return [
        Answer(
            state=state,
            verdict="inside" if inner else "unknown" if outer else "outside",
            input=u,
            arrives_within=float(time) if np.isfinite(time) else None,
        )
        for state, inner, outer, u, time in rows
    ]
