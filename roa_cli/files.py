"""Writing a file so that it is either whole or untouched, and reading the package's own."""

import os
from contextlib import suppress
from pathlib import Path

from roa_cli.errors import InputError, RoaError


def template(name: str) -> str:
    return (Path(__file__).parent / "templates" / name).read_text(encoding="utf-8")


def write_atomically(path: Path, content: bytes | str) -> None:
    data = content.encode() if isinstance(content, str) else content
    if path.exists() and not path.is_file() and not path.is_dir():  # a pipe or a device must not be replaced
        path.write_bytes(data)
        return
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise RoaError(
            f"{path}: cannot be written ({error.strerror}). Any earlier file is untouched. "
            "Free some space or choose another place, and run again."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def refuse_overwriting(output: Path, source: Path) -> None:
    if output.exists() and source.exists() and output.samefile(source):
        raise InputError(f"{output}: the output would replace the input. Choose another name with -o.")
    if output.exists() and output.suffix.lower() in (".yaml", ".yml", ".h5", ".hdf5"):
        raise InputError(f"{output}: looks like a problem or a result, so it is not replaced. Choose another name.")
