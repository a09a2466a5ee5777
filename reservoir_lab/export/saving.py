"""Saving results, and opening them again. The file's suffix chooses the form."""

import json
import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from reservoir_lab.display import plotting
from reservoir_lab.errors import InputError
from reservoir_lab.evaluation.scores import MethodRun, Scores
from reservoir_lab.evaluation.sweeps import stored
from reservoir_lab.evaluation.sweeps.result import Sweep
from reservoir_lab.export import case_file, spreadsheets
from reservoir_lab.export.report import report
from reservoir_lab.io import netcdf
from reservoir_lab.io.case.load import input_files
from reservoir_lab.io.case.settings import Objectives
from reservoir_lab.io.case.values import at
from reservoir_lab.io.drafts import check_not_input, replacing, write_text
from reservoir_lab.io.text import PICTURES, SUFFIXES, check_writable
from reservoir_lab.methods import fitting
from reservoir_lab.methods.dp.tables import DPPolicy
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy, name_of
from reservoir_lab.simulation.result import Result

_KINDS = {
    Case: "case",
    Scores: "scores",
    Policy: "policy",
    Result: "result",
    Sweep: "sweep",
    pd.DataFrame: "table",
    pd.Series: "table",
    xr.DataArray: "table",
}


def save(
    thing: Any, path: str | os.PathLike[str], *, units: str = "metric", **picture: Any
) -> None:
    """Write a case, a result, a policy, scores, a sweep, a table or a picture to a file.

    Parameters
    ----------
    thing : Case, Result, Policy, Scores, Sweep, pandas.DataFrame or xarray.DataArray
        What to write. For a picture, it is anything that has `plot`, or what `plot` returned.
    path : str or path
        Its suffix chooses the form. ".nc" holds everything, for `reopen`. ".xlsx" has the tables,
        and ".csv" the first of them: the scores, the rule curves, or the steps. ".html" is a
        report, ".json" has plain values, and ".toml" is a case file. Flows that are in no file
        are written beside it. ".png", ".svg" and ".pdf" are pictures.
    units : {"metric", "US"}, default "metric"
        The units of tables, reports and pictures.
    **picture
        For a picture: `dpi`, and the arguments of `plot`, such as `kind`.

    Raises
    ------
    InputError
        If the file cannot be written, or is a record that `thing` was made from.

    Warns
    -----
    UserWarning
        If a ".nc" or ".toml" file names an objective. No file holds the function itself.

    Examples
    --------
    >>> rl.save(rl.compare(case, ["rco", "sdp"]), "report.html")
    >>> rl.save(rl.fit(case, "sdp"), "values.pdf", kind="water values")
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError('The file comes second: save(thing, "name.nc").')
    target = Path(path).expanduser()
    check_not_input(target, _inputs(thing))
    if target.suffix.lower() in PICTURES:
        check_writable(target, PICTURES)
        with replacing(target) as draft:
            plotting().save(thing, draft, units, **picture)
        return
    if picture:
        raise InputError(f"{', '.join(picture)}: these are for a picture: {', '.join(PICTURES)}.")
    kind = next((kind for cls, kind in _KINDS.items() if isinstance(thing, cls)), None)
    if kind is None or (kind == "policy" and not hasattr(thing, "case")):
        raise InputError(_why_not(thing, target.suffix))
    check_writable(target, SUFFIXES[kind] + PICTURES)
    match target.suffix.lower():
        case ".nc":
            _write_netcdf(thing, target, units)
        case ".toml":
            case_file.write(thing, target)
        case ".json":
            write_text(target, json.dumps(thing.to_dict(), indent=2))
        case ".html":
            scores = thing if isinstance(thing, Scores) else None
            write_text(target, report(thing.case, scores, _with_curves(thing), units))
        case ".csv":
            spreadsheets.write_csv(target, next(iter(_tables(thing, units, every=False).values())))
        case ".xlsx":
            spreadsheets.write_excel(target, _tables(thing, units, every=True))
    if target.suffix.lower() in (".nc", ".toml"):
        _warn_of_objectives(thing if isinstance(thing, Case) else thing.case, target)


def _inputs(thing: Any) -> list[Path]:
    case = thing if isinstance(thing, Case) else getattr(thing, "case", None)
    others = thing._inputs if isinstance(thing, Sweep) else ()
    return [*(input_files(case) if isinstance(case, Case) else ()), *others]


def _why_not(thing: Any, suffix: str) -> str:
    if callable(thing):
        return f"{name_of(thing)} cannot be saved. Save the result of simulating it."
    return (
        f"A {type(thing).__name__} cannot be saved as {suffix}. Save one of its tables, its "
        f"`result`, or a picture of it: {', '.join(PICTURES)}."
    )


def _warn_of_objectives(case: Case, path: Path) -> None:
    if case.system.objectives:
        own, opens = case.system.objectives[0], "reopen" if path.suffix == ".nc" else "load"
        warnings.warn(
            f"{path.name} names the objective {own.name}, but no file holds a Python function. "
            "To run the case again, give the function: "
            f'rl.{opens}("{path.name}", objective={own.in_code}).',
            stacklevel=3,
        )


def reopen(
    path: str | os.PathLike[str], *, objective: Objectives | None = None
) -> Case | Result | Policy | Scores | Sweep:
    """Open a ".nc" file that `save` wrote, in this or any earlier release.

    Parameters
    ----------
    path : str or path
        The file to open.
    objective : callable, or a dict of them by reservoir, optional
        The objective that its case had. Without it, saved figures can be read, but nothing can be
        fitted or simulated.

    Returns
    -------
    Case, Result, Policy, Scores or Sweep
        What was saved. Anything but a case has its case in `.case`.
    """
    with at(str(path)), netcdf.if_damaged(_why_unopened(Path(path))):
        tree = netcdf.read(Path(path).expanduser())
        case, kind = netcdf.case_in(tree, objective), tree.attrs["kind"]
        if kind == "policy":
            return netcdf.policy_in(tree["policy"], case)
        if kind == "sweep":
            return Sweep(case, *stored.contents(tree))
        if kind == "result":
            return netcdf.result_in(tree["result"], case)
        return _scores_in(tree["scores"], case) if kind == "scores" else case


def _why_unopened(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix == ".toml":
        return "this is a case file. Open it with rl.load(path)."
    if suffix != ".nc" and any(suffix in x for x in (PICTURES, *SUFFIXES.values())):
        return f"a {suffix} file cannot be opened again. Only what is saved as .nc can."
    return "it was not saved by Reservoir Lab, or it is damaged."


def _write_netcdf(thing: Any, path: Path, units: str) -> None:
    if isinstance(thing, Case):
        netcdf.write(path, "case", thing, {}, [])
    elif isinstance(thing, Sweep):
        thing.write(path)
    elif isinstance(thing, Result):
        groups = {"/": thing.series(units), "/result": netcdf.result_group(thing)}
        netcdf.write(path, "result", thing.case, groups, [thing.method])
    elif isinstance(thing, Scores):
        groups = {"/": thing.table.rename_axis(columns=None).to_xarray(), **_scores_groups(thing)}
        netcdf.write(path, "scores", thing.case, groups, list(thing.results))
    else:
        view = {"rule_curves": thing.rule_curves(units)} if hasattr(thing, "rule_curves") else {}
        groups = {"/": xr.Dataset(view), **netcdf.policy_groups(thing)}
        netcdf.write(path, "policy", thing.case, groups, [thing.name])


def _scores_groups(scores: Scores) -> netcdf.Groups:
    entries = {f"entry_{n}": entry for n, entry in enumerate(scores._entries.values())}
    groups = {"/scores": netcdf.group(scoring=scores.scoring, entries=list(entries))}
    for name, x in {**entries, "baseline": scores._baseline, "ceiling": scores._ceiling}.items():
        if x is not None:
            about = x.method, x.seconds, x.foresight, x.in_sample, x.recipe
            groups[f"/scores/{name}"] = netcdf.result_group(x.result, entry=about)
    return groups


def _scores_in(node: Any, case: Case) -> Scores:
    entries, saved = {}, netcdf.fields(node)
    for name, child in node.children.items():
        method, *about = netcdf.fields(child)["entry"]
        entries[name] = MethodRun(method, netcdf.result_in(child, case), *about)
    chosen = [entries[name] for name in saved["entries"]]
    in_sample = saved["scoring"] == "in-sample"
    return Scores(case, chosen, entries["baseline"], entries.get("ceiling"), in_sample)


def _with_curves(thing: Scores | Policy) -> dict[str, Any]:
    """The policies that have rule curves. Those of scores are fitted again, to all the years."""
    if isinstance(thing, Policy):
        return {thing.name: thing} if hasattr(thing, "rule_curves") else {}
    policies = {}
    for name, text in thing.recipes.items():
        with suppress(InputError):  # it is a user's own rule
            if not thing.table.foresight[name] and fitting.find(text, thing.case).has_curves:
                policies[name] = fitting.fit(thing.case, text)
    return policies


def _tables(thing: Any, units: str, every: bool) -> dict[str, pd.DataFrame]:
    if isinstance(thing, pd.DataFrame | pd.Series):
        return {"table": pd.DataFrame(thing)}
    if isinstance(thing, xr.DataArray):
        return {"table": spreadsheets.flat(thing)}
    tables = {}
    if isinstance(thing, Result):
        series = thing.series(units)
        names = {name: f"{name} ({series[name].units})" for name in series.data_vars}
        tables = {"steps": series.to_dataframe().rename(columns=names), "years": thing.annual}
        tables["limits"] = thing.violations
    elif isinstance(thing, Sweep):
        tables = {"runs": thing.table.assign(scoring=thing.dataset.scoring)}
    elif isinstance(thing, Scores):
        years = pd.concat({name: x.annual for name, x in thing.results.items()}, names=["method"])
        tables = {
            "scores": thing.table.assign(scoring=thing.scoring),
            "t-tests": thing.t_tests,
            "years": years,
        }
    if isinstance(thing, Policy) or (isinstance(thing, Scores) and every):
        for name, policy in _with_curves(thing).items():
            tables[f"rule curves {name}"] = _curve_table(policy, units)
            if every and isinstance(policy, DPPolicy):
                every_fifth = {"storage": slice(None, None, max(1, policy.grid.storages // 20))}
                tables[f"releases {name}"] = spreadsheets.flat(
                    policy.release_table(units)[every_fifth]
                )
    if hasattr(thing, "equations"):
        tables["equations"] = thing.equations(units)
    if not tables:
        raise InputError(f"{thing.name} has no rule curves. Save the result of simulating it.")
    about = [thing.case.name, thing.case.sources, *thing.case.notes, netcdf.versions()]
    return {**tables, "about": pd.DataFrame({"about": about})}


def _curve_table(policy: Any, units: str) -> pd.DataFrame:
    """The rule curves. A DP policy has them for its start, for half load and for full load."""
    is_dp = isinstance(policy, DPPolicy)
    curves = policy.all_rule_curves(units) if is_dp else [policy.rule_curves(units)]
    return pd.concat(map(spreadsheets.flat, curves), axis=1)
