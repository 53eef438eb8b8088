"""Printing notes, and printing files so that they can be read back whatever the terminal's encoding."""

import codecs
import sys
from collections.abc import Sequence

import click


def print_notes(notes: Sequence[str]) -> None:
    for note in notes:
        click.echo(f"note: {note}", err=True)


def print_code(code: str) -> None:
    """Compilers read UTF-8."""
    click.echo(code.encode(), nl=False)


def print_yaml(text: str) -> None:
    """Unless the terminal has UTF-8, other letters than ASCII's become YAML's escapes, which survive copying too."""
    import yaml

    if not text.isascii() and codecs.lookup(getattr(sys.stdout, "encoding", None) or "ascii").name != "utf-8":
        events = list(yaml.parse(text, yaml.SafeLoader))
        for event in events:
            if isinstance(event, yaml.ScalarEvent):
                event.implicit = (event.implicit[0], True)  # or quoting would add a tag
        text = yaml.emit(events, allow_unicode=False, width=sys.maxsize)
    click.echo(text, nl=False)
