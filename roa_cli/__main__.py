"""`python -m roa_cli` is `roa`."""

from roa_cli.cli import main

main(prog_name="roa")
