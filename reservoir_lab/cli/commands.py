"""The command line: `reservoir-lab`."""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from reservoir_lab import InputError, Scores, compare, fit, load
from reservoir_lab.cli import studies
from reservoir_lab.export.saving import SUFFIXES, reopen, save
from reservoir_lab.io import notebooks
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.load import inspect, setting
from reservoir_lab.io.text import check_writable
from reservoir_lab.methods import fitting
from reservoir_lab.methods.registry import METHODS
from reservoir_lab.model.units import DISPLAYS
from reservoir_lab.simulation.policy import Policy
from reservoir_lab.studies.advice.today import advise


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
    page.add_argument(
        "--password",
        default=os.environ.get("RESERVOIR_LAB_PASSWORD"),
        help="that visitors must give; default: $RESERVOIR_LAB_PASSWORD, or none",
    )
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
        help=f"{', '.join(METHODS)}, I/I/M, a rule like sop, or a saved policy",
    )
    run.add_argument("--in-sample", action="store_true", help="score on the years of the fit")
    for flag, what, kind in (
        ("--out", "the scores", Scores),
        ("--policy-out", "the first method, fitted to all the years,", Policy),
    ):
        about = f"save {what} as {', '.join(SUFFIXES[kind])}; repeatable"
        run.add_argument(flag, action="append", default=[], type=Path, metavar="FILE", help=about)
    run.set_defaults(command=_run)

    look = commands.add_parser("inspect", help="say what is read in a flow file")
    look.add_argument("file", metavar="FILE", help="a flow file, or a gauge such as usgs:01030500")
    look.set_defaults(command=_inspect)

    today = commands.add_parser("advise", help="what to release now")
    today.add_argument("case", metavar="CASE", help=case_help)
    today.epilog = """For several reservoirs, repeat --storage, --recent and --ensemble by name:
        --storage upper="60 %" --storage lower="5 hm3"."""
    today.add_argument(
        "--storage", required=True, help='now, as in "60 %%", "35 hm3" or a level', action="append"
    )
    today.add_argument("--date", help="as in 2026-06-15 or 2026-06-15T12:00; default: now")
    today.add_argument(
        "--recent", action="append", metavar="FLOWS", help='a file, a gauge, or "48 m3/s, 55 m3/s"'
    )
    today.add_argument(
        "--ensemble", action="append", metavar="FILE", help="a forecast, with a column a member"
    )
    today.add_argument("--days", type=int, help="how far to look; default: the forecast, or 30")
    today.add_argument("--policy", metavar="FILE", help="a saved policy, in place of sdp")
    today.set_defaults(command=_advise)

    many = studies.add_to(commands, case_help)
    many.set_defaults(command=_sweep)

    for command in (run, today, many):
        command.add_argument("--inflow", metavar="FILE", help="in place of the case's one record")
        command.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help='change a key of the case file, as in harris.capacity="2 BCF"; repeatable',
        )
        command.add_argument("--units", choices=DISPLAYS, default="metric", type=_units)
    for command in (run, look, today, many):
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
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f'--set {text}: write KEY=VALUE, as in harris.capacity="2 BCF".')
    return key, setting(key, value)


def _reading(arguments: argparse.Namespace) -> dict[str, Any]:
    return {option: getattr(arguments, option) for option in schema.Source.model_fields}


def _inspect(arguments: argparse.Namespace) -> None:
    found = inspect(arguments.file, **_reading(arguments))
    print(json.dumps(found.to_dict(), indent=2) if arguments.json else found)


def _run(arguments: argparse.Namespace) -> None:
    settings = dict(map(_setting, arguments.set))
    case = load(arguments.case, inflow=arguments.inflow, settings=settings, **_reading(arguments))
    for kind, paths in ((Scores, arguments.out), (Policy, arguments.policy_out)):
        for path in paths:
            check_writable(path, SUFFIXES[kind])
    names = arguments.method or fitting.usual(case)
    methods = [_saved_policy(name) if name.lower().endswith(".nc") else name for name in names]
    scores = compare(case, methods, in_sample=arguments.in_sample)
    print(
        json.dumps(scores.to_dict(), indent=2)
        if arguments.json
        else scores.to_text(arguments.units)
    )
    for path in arguments.out:
        save(scores, path, units=arguments.units)
    if arguments.policy_out:
        policy = methods[0] if isinstance(methods[0], Policy) else fit(case, methods[0])
        for path in arguments.policy_out:
            save(policy, path, units=arguments.units)


def _sweep(arguments: argparse.Namespace) -> None:
    settings, reading = dict(map(_setting, arguments.set)), _reading(arguments)
    of_case, of_rivers = ({}, reading) if arguments.river else (reading, {})
    case = load(arguments.case, inflow=arguments.inflow, settings=settings, **of_case)
    studies.run_sweep(case, arguments, of_rivers)


def _advise(arguments: argparse.Namespace) -> None:
    reading = _reading(arguments)
    settings = dict(map(_setting, arguments.set))
    case = load(
        arguments.case,
        inflow=arguments.inflow,
        settings=settings,
        **(reading if arguments.inflow else {}),
    )
    given = {key: getattr(arguments, key) for key in ("date", "days")}
    for key in ("storage", "recent", "ensemble"):
        if texts := getattr(arguments, key):
            given[key] = "; ".join(texts) if len(case.reservoirs) > 1 else texts[-1]
    policy = arguments.policy and _saved_policy(arguments.policy)
    advice = advise(case, policy=policy, **given, **reading)
    print(
        json.dumps(advice.to_dict(), indent=2)
        if arguments.json
        else advice.to_text(arguments.units)
    )


def _saved_policy(path: str) -> Policy:
    if not isinstance(policy := reopen(path), Policy):
        raise InputError(f"{path} holds no policy. Save one with --policy-out.")
    policy.name = path
    return policy


def _dashboard(arguments: argparse.Namespace) -> None:
    from reservoir_widgets.dashboard.server import serve  # slow to import, and only needed here

    serve(
        arguments.case, arguments.host, arguments.port, not arguments.no_browser, arguments.password
    )


def _notebooks(arguments: argparse.Namespace) -> int:
    for kept in notebooks.copy(arguments.folder):
        print(f"Kept your version of {kept}.")
    print(f"The course is in {arguments.folder}.", flush=True)
    return 0 if arguments.copy_only else notebooks.open_lab(arguments.folder)
