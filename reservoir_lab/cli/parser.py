"""The commands and their flags. Nothing here imports NumPy."""

import os
from argparse import SUPPRESS, ArgumentParser
from pathlib import Path
from typing import Any

import reservoir_lab as rl
from reservoir_lab.io.text import SUFFIXES
from reservoir_lab.methods.registry import METHODS
from reservoir_lab.model.units import DISPLAYS
from reservoir_lab.papers.experiments import PAPERS

CASE = "a case file, or a built-in case such as harris"
SEVERAL: dict[str, Any] = {"action": "extend", "nargs": "+"}
FILES: dict[str, Any] = {"action": "append", "default": [], "type": Path, "metavar": "FILE"}
READING: dict[str, dict[str, Any]] = {
    "column": {"metavar": "C", "help": "a heading, a site, a sheet or a number"},
    "unit": {"metavar": "U", "help": "of flow (cfs), volume in a step (hm3) or runoff (mm/d)"},
    "area": {"metavar": "A", "help": 'of the catchment, for runoff: "130 km2"'},
    "date-order": {"choices": ["dmy", "mdy", "ymd"]},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": ". or ,"},
    "duplicates": {"choices": ["first", "last", "mean"], "help": "of a time that is given twice"},
    "time-zone": {"metavar": "ZONE", "help": "to change UTC to local time: Europe/Oslo"},
}


def make_parser() -> ArgumentParser:
    """The parser of `reservoir-lab`. Each command is a function of `cli.commands`."""
    parser = ArgumentParser("reservoir-lab", description="A laboratory for operating reservoirs.")
    parser.add_argument("--version", action="version", version=rl.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    for name, about, groups in [
        ("dashboard", "serve the dashboard", [_dashboard]),
        ("notebooks", "copy the course to a folder and open JupyterLab", [_notebooks]),
        ("run", "fit, simulate and compare methods", [_run, _case, _reading]),
        (
            "inspect",
            "say what is read in a file of flows, prices or forecasts",
            [_inspect, _reading],
        ),
        ("advise", "what to release now", [_advise, _case, _reading]),
        ("verify", "the skill of a case's archive of forecasts", [_verify, _case, _reading]),
        ("sweep", "many runs, on threads or on a Dask cluster", [_sweep, _case, _reading]),
        ("reproduce", "a paper's results beside ours", [_reproduce]),
    ]:
        command = commands.add_parser(name, help=about)
        for add_flags in groups:
            add_flags(command)
    return parser


def _dashboard(command: ArgumentParser) -> None:
    add = command.add_argument
    add("case", nargs="?", metavar="CASE", help=f"{CASE}; default: brook-dam")
    add("--host", default="127.0.0.1", help="default: this computer alone")
    add("--port", type=int, help="default: 5006, or the next that is free")
    proxy = "an address at which a proxy serves it, such as https://lab.example.org; repeatable"
    add("--origin", action="append", default=[], help=proxy)
    add("--no-browser", action="store_true", help="do not open a browser")
    password = "that visitors must give; default: $RESERVOIR_LAB_PASSWORD, or none"
    add("--password", default=os.environ.get("RESERVOIR_LAB_PASSWORD"), help=password)


def _notebooks(command: ArgumentParser) -> None:
    command.add_argument("folder", nargs="?", default="course", type=Path, metavar="FOLDER")
    command.add_argument("--copy-only", action="store_true", help="do not open JupyterLab")


def _run(command: ArgumentParser) -> None:
    add, methods = command.add_argument, ", ".join(METHODS)
    scores, policy = (", ".join(SUFFIXES[kind]) for kind in ("scores", "policy"))
    add("--method", **SEVERAL, metavar="M", help=f"{methods}, I/I/M, a rule, or a saved policy")
    add("--in-sample", action="store_true", help="score on the years of the fit")
    add("--out", **FILES, help=f"save the scores as {scores}; repeatable")
    add("--policy-out", **FILES, help=f"save the first method, fitted to all years, as {policy}")


def _inspect(command: ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help="a flow file, or a gauge: usgs:01030500")
    add = command.add_mutually_exclusive_group().add_argument
    for kind, about in ("prices", "of prices"), ("ensemble", "an ensemble forecast"):
        as_kind: dict[str, Any] = {"action": "store_const", "const": kind, "default": "flows"}
        add(f"--{kind}", dest="kind", **as_kind, help=f"the file is {about}")


def _advise(command: ArgumentParser) -> None:
    add = command.add_argument
    command.epilog = """For several reservoirs, repeat --storage, --recent and --ensemble by name:
        --storage upper="60 %" --storage lower="5 hm3"."""
    add("--storage", required=True, action="append", help='now: "60 %%", "35 hm3" or a level')
    add("--date", help="as in 2026-06-15 or 2026-06-15T12:00; default: now")
    add("--recent", action="append", metavar="FLOWS", help='a file, a gauge, or "48 m3/s, 55 m3/s"')
    add("--ensemble", action="append", metavar="FILE", help="a forecast, with a column a member")
    ramps = 'of the step before, for a ramp limit: "5000 cfs"'
    add("--last-release", action="append", metavar="FLOW", help=ramps)
    add("--days", type=int, help="how far to look; default: the forecast, or 30")
    add("--policy", metavar="FILE", help="a saved policy, in place of sdp")
    about = """Each option of a file is also a flag for the recent flows or the ensemble alone, as
        --recent-unit cfs --ensemble-column AAAC1. For several reservoirs, repeat it by name:
        --ensemble-column upper=AAAC1. An option for all files goes to those that need it."""
    add = command.add_argument_group("options of one file", about).add_argument
    for role in ("recent", "ensemble"):
        for option in READING:
            add(f"--{role}-{option}", action="append", help=SUPPRESS)


def _verify(command: ArgumentParser) -> None:
    command.add_argument("--out", **FILES, help="save its picture as .png, .svg or .pdf")


def _sweep(command: ArgumentParser) -> None:
    add = command.add_argument
    axis = 'an axis, as in harris.capacity="2 BCF,10 BCF"; repeatable'
    out = "save as .nc, as it goes and to resume from; or at the end as .xlsx, .csv or .json"
    add(
        "--method",
        **SEVERAL,
        metavar="M",
        help="as for run; --precision fills each F, as in ensemble:precision=F",
    )
    add("--vary", action="append", default=[], metavar="KEY=A,B,...", help=axis)
    add("--precision", **SEVERAL, metavar="P", help="of the forecast, from 0 to 1")
    add("--river", **SEVERAL, metavar="FLOWS", help="files, gauges or built-in rivers")
    add("--in-sample", action="store_true", help="score on the years of the fit")
    add("--out", **FILES, help=out)
    add("--threads", type=int, metavar="N", help="default: one a core, up to 4")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster")


def _reproduce(command: ArgumentParser) -> None:
    add = command.add_argument
    add("name", metavar="NAME", help=", ".join(PAPERS))
    add("--data", metavar="FOLDER", help="real records, in place of the stand-ins")
    add("--quick", action="store_true", help="a small part, in seconds")
    add("--keep", metavar="FOLDER", help="save its sweeps there, and resume them")
    add("--json", action="store_true", help="print JSON in place of text")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster, for sweeps")


def _case(command: ArgumentParser) -> None:
    add = command.add_argument
    change = 'change a key of the case file, as in harris.capacity="2 BCF"; repeatable'
    add("case", metavar="CASE", help=CASE)
    add("--inflow", metavar="FILE", help="in place of the case's one record")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help=change)
    add("--units", choices=DISPLAYS, default="metric", type=_units)


def _reading(command: ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print JSON in place of text")
    add = command.add_argument_group("where a file leaves it open").add_argument
    for option, keywords in READING.items():
        add(f"--{option}", **keywords)


def _units(text: str) -> str:
    return {name.lower(): name for name in DISPLAYS}.get(text.lower(), text)
