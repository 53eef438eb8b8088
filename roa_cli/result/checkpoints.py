"""Finished relaxations of a run that has not ended, one file each, so that a rerun does not solve them again."""

import io
from contextlib import suppress
from pathlib import Path

import h5py

from roa_cli.core.system.normal_form import System
from roa_cli.files import write_atomically
from roa_cli.result import groups, storage
from roa_cli.result.relaxation import Relaxation


class Checkpoints:
    def __init__(self, result_path: Path) -> None:
        self.folder = result_path.with_name(result_path.name + ".partial")

    def load(self, key: str, stage: str) -> Relaxation | None:
        """None if it is missing or damaged."""
        with suppress(OSError, KeyError, ValueError, RuntimeError), h5py.File(self.folder / f"{key}.part") as file:
            if file.attrs["digest"] == storage.digest(file):
                return groups.read_relaxation(file, stage)
        return None

    def save(self, key: str, relaxation: Relaxation, system: System) -> None:
        buffer = io.BytesIO()
        with h5py.File(buffer, "w") as file:
            groups.write_relaxation(file, relaxation, system)
            file.attrs["digest"] = storage.digest(file)
        write_atomically(self.folder / f"{key}.part", buffer.getvalue())

    def clear(self) -> None:
        with suppress(OSError):
            for path in [*self.folder.glob("*.part"), *self.folder.glob(".*.part.*.tmp")]:
                path.unlink()
            self.folder.rmdir()
