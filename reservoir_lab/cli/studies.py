"""The commands `sweep` and `reproduce`."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from reservoir_lab.errors import InputError
from reservoir_lab.evaluation.sweeps.driver import sweep
from reservoir_lab.evaluation.sweeps.grid import axis_in, values_in
from reservoir_lab.evaluation.sweeps.result import Sweep
from reservoir_lab.export.saving import SUFFIXES, save
from reservoir_lab.io.text import check_writable
from reservoir_lab.methods import fitting
from reservoir_lab.papers.experiments import PAPERS, reproduce
from reservoir_lab.simulation.case import Case


def add_to(commands: Any, case_help: str) -> argparse.ArgumentParser:
    """Gives the parser of `sweep`, which still needs the flags that open a case."""
    many = commands.add_parser("sweep", help="many runs, on threads or on a Dask cluster")
    many.add_argument("case", metavar="CASE", help=case_help)
    several: dict[str, Any] = {"action": "extend", "nargs": "+"}
    many.add_argument(
        "--method", **several, metavar="M", help="as for run; F/F/F takes --precision"
    )
    many.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B,...",
        help='an axis, as in harris.capacity="2 BCF,10 BCF"; repeatable',
    )
    many.add_argument("--precision", **several, metavar="R2", help="of the forecast, from 0 to 1")
    many.add_argument(
        "--river", **several, metavar="FLOWS", help="files, gauges or built-in rivers"
    )
    many.add_argument("--in-sample", action="store_true", help="score on the years of the fit")
    many.add_argument(
        "--out",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="save as .nc, as it goes and to resume from; or at the end as .xlsx, .csv or .json",
    )
    many.add_argument("--threads", type=int, metavar="N", help="default: one a core, up to 4")

    paper = commands.add_parser("reproduce", help="a paper's results beside ours")
    paper.add_argument("name", metavar="NAME", help=", ".join(PAPERS))
    paper.add_argument("--data", metavar="FOLDER", help="real records, in place of the stand-ins")
    paper.add_argument("--quick", action="store_true", help="a small part, in seconds")
    paper.add_argument("--keep", metavar="FOLDER", help="save its sweeps there, and resume them")
    paper.add_argument("--json", action="store_true", help="print JSON in place of text")
    paper.set_defaults(command=_reproduce)
    for command in (many, paper):
        command.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster, for sweeps")
    return many


def run_sweep(case: Case, arguments: argparse.Namespace, reading: dict[str, Any]) -> None:
    for path in arguments.out:
        check_writable(path, SUFFIXES[Sweep])
    axes = list(map(axis_in, arguments.vary))
    if len(dict(axes)) < len(axes):
        raise InputError("--vary names a key twice. Give all its values at once: KEY=A,B,C.")
    kept = next((path for path in arguments.out if path.suffix.lower() == ".nc"), None)
    try:
        found = sweep(
            case,
            arguments.method or fitting.usual(case),
            dict(axes),
            precision=arguments.precision
            and values_in("--precision", ",".join(arguments.precision)),
            rivers=arguments.river,
            in_sample=arguments.in_sample,
            out=kept,
            scheduler=arguments.scheduler,
            threads=arguments.threads,
            **reading,
        )
    except KeyboardInterrupt:
        if kept and kept.exists():
            print(f"Stopped. The same command resumes from {kept}.", file=sys.stderr)
        raise
    print(
        json.dumps(found.to_dict(), indent=2) if arguments.json else found.to_text(arguments.units)
    )
    if failed := len(found.failures):
        print(f"reservoir-lab: {failed} of {len(found.table)} runs failed.", file=sys.stderr)
    for path in arguments.out:
        if path is not kept:
            save(found, path, units=arguments.units)


def _reproduce(arguments: argparse.Namespace) -> None:
    options = {name: getattr(arguments, name) for name in ("data", "quick", "keep", "scheduler")}
    found = reproduce(arguments.name, **options)
    print(json.dumps(found.to_dict(), indent=2) if arguments.json else found)
