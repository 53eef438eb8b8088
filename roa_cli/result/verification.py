"""Redoing every proof of a result file from the file alone, with no solver."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from roa_cli.core.polynomials.exact import rational
from roa_cli.core.proof.checker import failures
from roa_cli.core.system.controller import Controller
from roa_cli.errors import InputError, RoaError
from roa_cli.result import storage
from roa_cli.result.relaxation import STAGES, Relaxation
from roa_cli.result.result import Result


@dataclass(frozen=True)
class Check:
    """One part of the file. It holds if there are no faults; one that is not `claimed` is in no set."""

    subject: str
    faults: tuple[str, ...] = ()
    claimed: bool = True


def verify(path: str | Path) -> list[Check]:
    """Raises InputError only if the file is no result at all."""
    with storage.opened(Path(path)) as file:
        unchanged = storage.digest(file) == file.attrs.get("digest")
        integrity = Check("digest", () if unchanged else ("the file was edited after it was written",))
        try:
            result = storage.read_result(file, str(path))
            copies = Check("derived copies", tuple(_stale_copies(file, result)))
        except RoaError as error:
            return [Check("scaling and denominators", (str(error),)), integrity]
        except (KeyError, IndexError, ValueError, ZeroDivisionError) as error:
            return [Check("layout", (f"a part is missing or malformed: {error}",)), integrity]
    return [Check("scaling and denominators"), *check_result(result), copies, integrity]


def check_result(result: Result) -> Iterator[Check]:
    for stage in STAGES:
        for i, relaxation in enumerate(result.stage(stage)):
            try:
                faults = tuple(_faults(result, relaxation)) if relaxation.proved else ()
            except (KeyError, IndexError, ValueError, TypeError, OverflowError, InputError) as error:
                faults = (f"its certificate does not fit its program ({error!r})",)
            yield Check(f"/{stage}/{i}", faults, relaxation.proved)


def _stale_copies(file: h5py.File, result: Result) -> Iterator[str]:
    """What the file repeats for other readers, such as the coordinate maps, must follow from what was proved."""
    with h5py.File(io.BytesIO(storage.to_bytes(result))) as rebuilt:
        expected = dict(storage.contents(rebuilt))
    for name, value in storage.contents(file):
        if value.dtype.kind == "f" and name in expected and not np.array_equal(value, expected[name], equal_nan=True):
            yield f"{name} does not follow from the rest"


def _faults(result: Result, relaxation: Relaxation) -> Iterator[str]:
    if result.feedback is None and relaxation.stage in ("inner", "invariance"):
        yield "there is no proved controller"
        return
    if relaxation.stage == "invariance" and (v := relaxation.known.get("v")):
        proved = (level for each in result.stage("inner") if each.proved for level in each.levels)
        if not any(
            np.array_equal(v.exponents, p.exponents) and np.array_equal(v.coefficients, p.coefficients) for p in proved
        ):
            yield "its v is not that of a proved inner set"
    program, solution = relaxation.program(result.system, result.feedback or Controller()), relaxation.solution
    values = {name: solution.polynomials[name].exact() for name in program.unknowns}
    shifts = {n: rational(solution.polynomials[n].coefficients[0]) - rational(solution.unrepaired[n]) for n in values}
    yield from (f"'{name}' does not hold" for name in failures(program, values, shifts, solution.squares))
