"""The `roa` command: its subcommands, and errors as messages with an exit status."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NoReturn

import click

from roa_cli.commands import reading, solving, sweeping
from roa_cli.errors import RoaError
from roa_cli.version import VERSION

INTERRUPTED = 130
RESUME = "The same command goes on from what is finished."


class _Terminated(KeyboardInterrupt):
    """A signal to end, as an exception, so that workers are ended and drafts removed as after Ctrl-C."""


@contextmanager
def _ending_cleanly() -> Iterator[None]:
    def stop(number: int, _: object) -> None:
        for each in taken:
            signal.signal(each, signal.SIG_IGN)  # a second one must not cut the tidying short
        raise _Terminated(number)

    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    allowed = threading.current_thread() is threading.main_thread()
    taken = [each for each in known if allowed and signal.getsignal(each) == signal.SIG_DFL]  # not under nohup
    for each in taken:
        signal.signal(each, stop)
    try:
        yield
    finally:
        for each in taken:
            signal.signal(each, signal.SIG_DFL)


def _exit(message: str, status: int) -> NoReturn:
    with suppress(OSError):
        click.echo(message, err=True)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # or Python would try again as it ends, and print that error too
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(status)


@cache
def _spare_the_collector() -> None:
    """Searching the libraries' objects for cycles, as they load and at the end, is a quarter of a short command."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def main(self, *arguments: Any, **options: Any) -> Any:
        _spare_the_collector()
        try:
            return super().main(*arguments, **options)
        except OSError as error:  # here, because --help prints before `invoke`
            if error.filename is not None:
                _exit(f"error: {error.filename}: cannot be used ({error.strerror}). Check its name and permissions.", 2)
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                _exit(f"error: the output cannot be written ({error.strerror}). Free some space, and run again.", 1)
            _exit(f"error: the system refused an operation ({error}). Check the disk and where the output goes.", 1)

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # a Greek name must not end the run on an ASCII terminal
                stream.reconfigure(errors="backslashreplace")
        try:
            with _ending_cleanly():
                return super().invoke(ctx)
        except RoaError as error:
            message, status = f"error: {error}", error.exit_status
        except MemoryError:
            message, status = "error: out of memory. Lower the order; `roa check` estimates the need.", 1
        except _Terminated as stop:
            message, status = f"terminated. {RESUME}", 128 + stop.args[0]
        except KeyboardInterrupt:
            message, status = f"interrupted. {RESUME}", INTERRUPTED
        _exit(message, status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="roa")
def main() -> None:
    """Proved inner and outer bounds on a region of attraction, with a controller.

    Exit status: 0 done; 1 a solve, proof, start or comparison failed; 2 bad input, or a missing solver or licence.
    """


for _command in (solving.init, solving.check, solving.run, sweeping.sweep, reading.show, reading.query, reading.plot):
    main.add_command(_command)
for _command in (reading.report, reading.verify, reading.simulate, reading.export, reading.compare, solving.sdpa):
    main.add_command(_command)
