"""The `roa` command: its subcommands, and errors as messages with an exit status."""

import io
import sys
from typing import Any

import click

from roa_cli.commands import reading, solving
from roa_cli.errors import RoaError
from roa_cli.version import VERSION

INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # a Greek name must not end the run on an ASCII terminal
                stream.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except RoaError as error:
            message, status = f"error: {error}", error.exit_status
        except MemoryError:
            message, status = "error: out of memory. Lower the order; `roa check` estimates the need.", 1
        except KeyboardInterrupt:
            message, status = "interrupted. The same command goes on from what is finished.", INTERRUPTED
        click.echo(message, err=True)
        sys.exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="roa")
def main() -> None:
    """Proved inner and outer bounds on a region of attraction, with a controller.

    Exit status: 0 done; 1 a solve, proof or comparison failed; 2 bad input, or a missing solver or licence.
    """


for _command in (solving.init, solving.check, solving.run, reading.show, reading.plot, reading.verify):
    main.add_command(_command)
for _command in (reading.simulate, reading.export, reading.compare, solving.sdpa):
    main.add_command(_command)
