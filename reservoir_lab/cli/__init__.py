"""The command line: `reservoir-lab`."""

import atexit
import gc
import os
import sys
import threading
from collections.abc import Sequence
from importlib import import_module

from reservoir_lab.cli.parser import make_parser
from reservoir_lab.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = make_parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):  # some consoles have no ³ or ±
        sys.stdout.reconfigure(errors="replace")
    if argv is None and arguments.command != "dashboard":
        # Imports make many objects that all live on. To search them for garbage is wasted time.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    commands = import_module("reservoir_lab.cli.commands")  # only now, so that --help is quick
    try:
        return getattr(commands, arguments.command)(arguments) or 0
    except InputError as error:
        print(f"reservoir-lab: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        if argv is None and any(x.name.startswith("HiGHS") for x in threading.enumerate()):
            sys.stdout.flush()
            os._exit(130)  # a usual exit would wait for the search that was abandoned
        return 130
