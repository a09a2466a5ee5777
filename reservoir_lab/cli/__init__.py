"""The command line: `reservoir-lab`."""

from reservoir_lab.cli.commands import main

__all__ = ["main"]
