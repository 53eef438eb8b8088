"""A result as an HDF5 file. docs/result-file.md describes the layout."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.problem.reader import parse_problem
from roa_cli.core.system.frame import Frame
from roa_cli.core.system.normal_form import in_frame
from roa_cli.errors import InputError
from roa_cli.files import write_atomically
from roa_cli.result import groups
from roa_cli.result.relaxation import STAGES
from roa_cli.result.result import Result
from roa_cli.simulation.sampling import Volume

FORMAT_VERSION = 1
VERSION_KEYS = ("program_version", "source_digest", "solver", "solver_version")


def save_result(result: Result, path: str | Path) -> None:
    """Write the file atomically."""
    write_atomically(Path(path), to_bytes(result))


def to_bytes(result: Result) -> bytes:
    buffer, system = io.BytesIO(), result.system
    with h5py.File(buffer, "w") as file:
        file.attrs.update(
            result.versions,
            format="roa",
            format_version=FORMAT_VERSION,
            name=result.name,
            problem=system.problem.text,
            states=[state.name for state in system.problem.states],
            frame=system.frame.to_json(),
            failures="\n".join(result.failures),
        )
        file["input_bounds"] = result.input_bounds
        groups.write_polynomial(file, "denominator", Series.of(system.denominator), system)
        file.create_group("volumes").attrs.update({k: [v.value, v.error] for k, v in result.volumes.items()})
        for stage in STAGES:
            group = file.create_group(stage)
            for i, relaxation in enumerate(result.stage(stage)):
                groups.write_relaxation(group.create_group(str(i)), relaxation, system)
        file.attrs["digest"] = digest(file)
    return buffer.getvalue()


def load_result(path: str | Path) -> Result:
    """Read a result file. Raises InputError if it is none."""
    with opened(Path(path)) as file:
        return read_result(file, str(path))


def read_result(file: h5py.File, label: str) -> Result:
    attrs = file.attrs
    problem = replace(parse_problem(attrs["problem"], f"{label}, stored problem"), name=attrs["name"])
    return Result(
        in_frame(problem, Frame.from_json(attrs["frame"])),
        [groups.read_relaxation(group, stage) for stage in STAGES for group in groups.numbered(file[stage])],
        {key: attrs[key] for key in VERSION_KEYS},
        attrs["failures"].splitlines(),
        {name: Volume(*pair.tolist()) for name, pair in file["volumes"].attrs.items()},
    )


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """The file, with every way in which it can be unreadable as an InputError."""
    if not path.is_file():
        raise InputError(f"{path}: no such result file. `roa run` writes results/NAME.h5 unless -o says otherwise.")
    try:
        if not h5py.is_hdf5(path) and path.stat().st_size >= 8:
            raise InputError(f"{path}: not an HDF5 file. Give the .h5 file that `roa run` wrote.")
        with h5py.File(path, "r", locking=False) as file:
            version = file.attrs.get("format_version")
            if str(file.attrs.get("format")) != "roa" or version is None:
                raise InputError(f"{path}: an HDF5 file, but not a result of roa. Give one that `roa run` wrote.")
            if int(version) > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has the newer format {version}; this roa reads {FORMAT_VERSION}. Upgrade roa-cli."
                )
            yield file
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError, ZeroDivisionError) as error:
        raise InputError(f"{path}: damaged or cut short ({error}). Copy it again, or run the problem again.") from None


def contents(file: h5py.File) -> list[tuple[str, np.ndarray]]:
    """Every attribute and dataset but the digest, by path, in a fixed order."""
    found: list[tuple[str, np.ndarray]] = []

    def visit(name: str, member: h5py.Group | h5py.Dataset) -> None:
        found.extend((f"/{name}@{key}", np.asarray(value)) for key, value in member.attrs.items() if key != "digest")
        if isinstance(member, h5py.Dataset):
            found.append((f"/{name}", np.asarray(member[()])))

    visit("", file)
    file.visititems(visit)
    return sorted(found, key=lambda entry: entry[0])


def digest(file: h5py.File) -> str:
    """SHA-256 of the contents. It shows edits that are too small to break a proof."""
    hasher = hashlib.sha256()
    for name, value in contents(file):
        hasher.update(f"{name}{value.shape}".encode())
        hasher.update(value.astype("<f8").tobytes() if value.dtype.kind in "biuf" else ascii(value.tolist()).encode())
    return hasher.hexdigest()
