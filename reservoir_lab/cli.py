"""The command line: `reservoir-lab`."""

import argparse
import json
import sys
import tomllib
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from reservoir_lab import InputError, compare, load
from reservoir_lab.io import course, schema
from reservoir_lab.io.case_file import inspect
from reservoir_lab.io.text import check_writable, write_text
from reservoir_lab.methods import catalog
from reservoir_lab.model.units import DISPLAYS


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):  # some consoles have no ³ or ±
        sys.stdout.reconfigure(errors="replace")
    try:
        return arguments.command(arguments) or 0
    except InputError as error:
        print(f"reservoir-lab: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="reservoir-lab", description="A laboratory for operating reservoirs."
    )
    parser.add_argument("--version", action="version", version=version("reservoir-lab"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    case_help = "a case file, or a built-in case such as harris"

    page = commands.add_parser("dashboard", help="serve the dashboard")
    page.add_argument("case", nargs="?", default="harris", metavar="CASE", help=case_help)
    page.add_argument("--host", default="127.0.0.1", help="default: this computer alone")
    page.add_argument("--port", type=int, help="default: 5006, or the next that is free")
    page.add_argument("--no-browser", action="store_true", help="do not open a browser")
    page.set_defaults(command=_dashboard)

    lab = commands.add_parser("notebooks", help="copy the course to a folder and open JupyterLab")
    lab.add_argument("folder", nargs="?", default="course", type=Path, metavar="FOLDER")
    lab.add_argument("--copy-only", action="store_true", help="do not open JupyterLab")
    lab.set_defaults(command=_notebooks)

    run = commands.add_parser("run", help="fit, simulate and compare methods")
    run.add_argument("case", metavar="CASE", help=case_help)
    run.add_argument(
        "--method",
        action="extend",
        nargs="+",
        metavar="M",
        help=f"{', '.join(catalog.METHODS)}, or a code such as F95/F95/F95; repeatable",
    )
    run.add_argument("--inflow", metavar="FILE", help="in place of a one-river case's record")
    run.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help='change a key of the case file, as in harris.capacity="2 BCF"; repeatable',
    )
    run.add_argument("--in-sample", action="store_true", help="score on the years of the fit")
    run.add_argument("--units", choices=DISPLAYS, default="metric", type=_units)
    run.add_argument("--out", type=Path, metavar="FILE", help="save the scores as .json or .csv")
    run.set_defaults(command=_run)

    look = commands.add_parser("inspect", help="say what is read in a flow file")
    look.add_argument("file", metavar="FILE", help="a flow file, or a gauge such as usgs:01030500")
    look.set_defaults(command=_inspect)

    for command in (run, look):
        command.add_argument("--json", action="store_true", help="print JSON in place of text")
        group = command.add_argument_group("where the flow file leaves it open")
        group.add_argument("--column", metavar="C", help="a heading, a site, a sheet or a number")
        group.add_argument(
            "--unit", metavar="U", help="of flow (cfs), or of volume in a step (hm3)"
        )
        group.add_argument("--date-order", choices=["dmy", "mdy", "ymd"])
        group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help=". or ,")
    return parser


def _units(text: str) -> str:
    return {name.lower(): name for name in DISPLAYS}.get(text.lower(), text)


def _setting(text: str) -> tuple[str, Any]:
    """The value is read as TOML. The shell has taken the quotes off text, so the rest is text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f'--set {text}: write KEY=VALUE, as in harris.capacity="2 BCF".')
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        if value.startswith(("[", "{")):
            raise InputError(
                f"--set {key}: {value} is not valid TOML. Keep its quotes from the shell, "
                """as in --set 'time.season=["05-01", "10-31"]'."""
            ) from None
        return key, value or None


def _reading(arguments: argparse.Namespace) -> dict[str, Any]:
    return {option: getattr(arguments, option) for option in schema.Source.model_fields}


def _inspect(arguments: argparse.Namespace) -> None:
    found = inspect(arguments.file, **_reading(arguments))
    print(json.dumps(found.to_dict(), indent=2) if arguments.json else found)


def _run(arguments: argparse.Namespace) -> None:
    settings = dict(map(_setting, arguments.set))
    case = load(arguments.case, inflow=arguments.inflow, settings=settings, **_reading(arguments))
    if out := arguments.out:
        check_writable(out, (".json", ".csv"))
    methods = arguments.method or [m for m, x in catalog.METHODS.items() if x.handles(case)]
    scores = compare(case, methods, in_sample=arguments.in_sample)
    as_json = json.dumps(scores.to_dict(), indent=2)
    print(as_json if arguments.json else scores.to_text(arguments.units))
    if out:
        write_text(out, as_json if out.suffix.lower() == ".json" else scores.table.to_csv())


def _dashboard(arguments: argparse.Namespace) -> None:
    from reservoir_widgets.dashboard.server import serve  # slow to import, and only needed here

    serve(arguments.case, arguments.host, arguments.port, browser=not arguments.no_browser)


def _notebooks(arguments: argparse.Namespace) -> int:
    for kept in course.copy(arguments.folder):
        print(f"Kept your version of {kept}.")
    print(f"The course is in {arguments.folder}.", flush=True)
    return 0 if arguments.copy_only else course.open_lab(arguments.folder)
