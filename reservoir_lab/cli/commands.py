"""What each command does. The package loads lazily, so a command imports only what it uses."""

import json
import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import reservoir_lab as rl
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.load import input_files, reader_of
from reservoir_lab.io.case.settings import setting
from reservoir_lab.io.drafts import check_not_input
from reservoir_lab.io.text import PICTURES, SUFFIXES, check_writable
from reservoir_lab.methods.fitting import usual


def run(arguments: Namespace) -> None:
    """Fit, simulate and compare methods."""
    case = _case(arguments, _reading(arguments))
    names = arguments.method or usual(case)
    saved = [name for name in names if name.lower().endswith(".nc")]
    _check_outputs(arguments.out, "scores", case, saved)
    _check_outputs(arguments.policy_out, "policy", case, saved)
    methods = [_saved_policy(name) if name in saved else name for name in names]
    scores = rl.compare(case, methods, in_sample=arguments.in_sample)
    _show(scores, arguments)
    for path in arguments.out:
        rl.save(scores, path, units=arguments.units)
    if arguments.policy_out:
        policy = methods[0] if isinstance(methods[0], rl.Policy) else rl.fit(case, methods[0])
        for path in arguments.policy_out:
            rl.save(policy, path, units=arguments.units)


def inspect(arguments: Namespace) -> None:
    """Say what is read in a file."""
    _show(rl.inspect(arguments.file, arguments.kind, **_reading(arguments)), arguments)


def advise(arguments: Namespace) -> None:
    """Say what to release now."""
    from reservoir_lab.io.series.shared_options import needed

    reading = {key: x for key, x in _reading(arguments).items() if x}
    of_inflow = reading if arguments.inflow else {}
    if of_inflow and (arguments.ensemble or any(map(os.path.isfile, arguments.recent or ()))):
        of_inflow = needed(reader_of(arguments.inflow, "flows"), reading)[0]
    case = _case(arguments, of_inflow)
    given = {key: getattr(arguments, key) for key in ("date", "days")}
    own = (f"{role}_{x}" for role in ("recent", "ensemble") for x in schema.Source.model_fields)
    for key in ("storage", "recent", "ensemble", "last_release", *own):
        if texts := getattr(arguments, key):
            given[key] = "; ".join(texts) if len(case.reservoirs) > 1 else texts[-1]
    policy = arguments.policy and _saved_policy(arguments.policy)
    _show(rl.advise(case, policy=policy, **given, **reading), arguments)


def verify(arguments: Namespace) -> None:
    """Show the skill and the calibration of the case's archive of forecasts."""
    for path in arguments.out:
        check_writable(path.expanduser(), PICTURES)
    found = rl.verify_forecasts(_case(arguments, _reading(arguments)))
    print(json.dumps(found.to_dict(), indent=2) if arguments.json else found)
    for path in arguments.out:
        rl.save(found, path)


def sweep(arguments: Namespace) -> None:
    """Run a grid of cases and methods."""
    from reservoir_lab.evaluation.sweeps.grid import axis_in, values_in

    reading = _reading(arguments)
    case = _case(arguments, {} if arguments.river else reading)
    axes = list(map(axis_in, arguments.vary))
    named = [x for _, values in axes for x in values if isinstance(x, str)]  # some may be files
    _check_outputs(arguments.out, "sweep", case, [*(arguments.river or ()), *named])
    if len(dict(axes)) < len(axes):
        raise rl.InputError("--vary names a key twice. Give all its values at once: KEY=A,B,C.")
    resumable = next((path for path in arguments.out if path.suffix.lower() == ".nc"), None)
    precision = arguments.precision and values_in("--precision", ",".join(arguments.precision))
    try:
        found = rl.sweep(
            case,
            arguments.method or usual(case),
            dict(axes),
            precision=precision,
            rivers=arguments.river,
            in_sample=arguments.in_sample,
            out=resumable,
            scheduler=arguments.scheduler,
            threads=arguments.threads,
            **(reading if arguments.river else {}),
        )
    except KeyboardInterrupt:
        if resumable and resumable.exists():
            print(f"Stopped. The same command resumes from {resumable}.", file=sys.stderr)
        raise
    _show(found, arguments)
    if failed := len(found.failures):
        print(f"reservoir-lab: {failed} of {len(found.table)} runs failed.", file=sys.stderr)
    for path in arguments.out:
        if path is not resumable:
            rl.save(found, path, units=arguments.units)


def reproduce(arguments: Namespace) -> None:
    """Set a paper's results beside ours."""
    options = {name: getattr(arguments, name) for name in ("data", "quick", "keep", "scheduler")}
    _show(rl.reproduce(arguments.name, **options), arguments)


def dashboard(arguments: Namespace) -> None:
    """Serve the dashboard."""
    from reservoir_widgets.dashboard.server import serve

    browser = not arguments.no_browser
    serve(
        arguments.case,
        arguments.host,
        arguments.port,
        browser,
        arguments.password,
        arguments.origin,
    )


def notebooks(arguments: Namespace) -> int:
    """Copy the course to a folder, and open JupyterLab."""
    from reservoir_lab.io.notebooks import copy, open_lab

    for kept in copy(arguments.folder):
        print(f"Kept your version of {kept}.")
    print(f"The course is in {arguments.folder}.", flush=True)
    return 0 if arguments.copy_only else open_lab(arguments.folder)


def _case(arguments: Namespace, reading: dict[str, Any]) -> rl.Case:
    settings = dict(map(_setting, arguments.set))
    return rl.load(arguments.case, inflow=arguments.inflow, settings=settings, **reading)


def _check_outputs(paths: list[Path], kind: str, case: rl.Case, others: list[str]) -> None:
    """Refuse a bad name before the work. `others` are inputs besides those of the case."""
    for path in paths:
        check_writable(path.expanduser(), SUFFIXES[kind] + PICTURES)
        check_not_input(path.expanduser(), [*input_files(case), *others])


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise rl.InputError(f'--set {text}: write KEY=VALUE, as in harris.capacity="2 BCF".')
    return key, setting(key, value)


def _reading(arguments: Namespace) -> dict[str, Any]:
    return {option: getattr(arguments, option) for option in schema.Source.model_fields}


def _saved_policy(path: str) -> rl.Policy:
    if not isinstance(policy := rl.reopen(path), rl.Policy):
        raise rl.InputError(f"{path} holds no policy. Save one with --policy-out.")
    policy.name = path
    return policy


def _show(found: Any, arguments: Namespace) -> None:
    if arguments.json:
        print(json.dumps(found.to_dict(), indent=2))
    else:
        print(found.to_text(arguments.units) if "units" in arguments else found)
