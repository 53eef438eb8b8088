"""Finished steps of a run that has not ended, one file each, so that a rerun does not solve them again."""

import hashlib
import io
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import h5py

from roa_cli.core.record import groups
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.core.system.normal_form import System
from roa_cli.files import write_atomically

DIGEST_BYTES = 32  # a step's file is the SHA-256 of an HDF5 file, and then that file


class Step(NamedTuple):
    relaxations: list[Relaxation]
    work: float  # estimated seconds
    failure: str
    seconds: float  # measured


class Checkpoints:
    def __init__(self, result_path: Path) -> None:
        self.folder = result_path.with_name(result_path.name + ".partial")

    def load(self, key: str) -> Step | None:
        """None if it is missing or damaged."""
        with suppress(OSError, LookupError, ValueError, TypeError, RuntimeError):
            saved = (self.folder / f"{key}.part").read_bytes()
            if hashlib.sha256(saved[DIGEST_BYTES:]).digest() != saved[:DIGEST_BYTES]:
                return None
            with h5py.File(io.BytesIO(saved[DIGEST_BYTES:])) as file:
                found = [groups.read_relaxation(group, groups.read_claim(group)) for group in groups.numbered(file)]
                return Step(found, float(file.attrs["work"]), file.attrs["failure"], float(file.attrs["seconds"]))
        return None

    def save(
        self,
        key: str,
        relaxations: Sequence[Relaxation],
        work: float,
        system: System,
        failure: str = "",
        seconds: float = 0.0,
    ) -> None:
        buffer = io.BytesIO()
        with h5py.File(buffer, "w") as file:
            for k, relaxation in enumerate(relaxations):
                groups.write_relaxation(file.create_group(str(k)), relaxation, system, {})
            file.attrs.update(work=work, failure=failure, seconds=seconds)
        write_atomically(self.folder / f"{key}.part", hashlib.sha256(buffer.getvalue()).digest() + buffer.getvalue())

    def clear(self) -> None:
        with suppress(OSError):
            for path in [*self.folder.glob("*.part"), *self.folder.glob(".*.part.*.tmp")]:
                path.unlink()
            self.folder.rmdir()
