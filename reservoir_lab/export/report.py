"""A report in one HTML file, with no script and nothing to fetch."""

from collections.abc import Mapping
from html import escape
from itertools import product
from typing import Any

import pandas as pd
import tomli_w
import xarray as xr

from reservoir_lab.display import plotting
from reservoir_lab.evaluation.scores import Scores
from reservoir_lab.export import captions, spreadsheets
from reservoir_lab.io import netcdf
from reservoir_lab.io.case.load import origin_of
from reservoir_lab.methods.dp.tables import HOURS, DPPolicy, has_peak_steps
from reservoir_lab.model.units import display, figure
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy
from reservoir_lab.simulation.result import Result
from reservoir_lab.simulation.simulator import simulate_years

_STYLE = """body {font: 15px/1.45 system-ui, sans-serif; color: #1f2933;
  max-width: 920px; margin: 2em auto; padding: 0 1em}
h1, h2 {color: #0b5a8a} h2 {margin-top: 1.6em} svg {width: 100%; height: auto}
table {border-collapse: collapse; border: 0; font-size: 13px; display: block; overflow-x: auto}
td, th {padding: 4px 10px; text-align: right; border: 0; border-bottom: 1px solid #dfe4e9}
pre {background: #f3f5f7; padding: 1em; white-space: pre-wrap}
summary {font-weight: 600; margin: 0.8em 0; cursor: pointer}"""


def report(case: Case, scores: Scores | None, policies: Mapping[str, Policy], units: str) -> str:
    """Describe a case, any scores, and the rule curves of the `policies`, which are by name."""
    parts = [f"<h1>{escape(case.name)}</h1>", case._repr_html_()]
    if scores is not None:
        parts += ["<h2>Scores</h2>", plotting().svg(scores, None, units)]
        parts.append(scores._summary(units).to_html())
    for method, policy in policies.items():
        result = simulate_years(case, policy, case.years, strict=False)
        draw: Any = _zone_charts if isinstance(policy, DPPolicy) else _targets
        about = [f"<p>{escape(text)}</p>" for text in [policy.describe()] if text]
        parts += [f"<h2>Rule curves: {escape(method)}</h2>", *about, *draw(policy, result, units)]
    parts += [
        f"<h2>The case</h2><pre>{escape(tomli_w.dumps(origin_of(case).document))}</pre>",
        f"<p><small>Made with {netcdf.versions()}.</small></p>",
    ]
    head = f'<meta charset="utf-8"><title>{escape(case.name)}</title><style>{_STYLE}</style>'
    return f'<!DOCTYPE html><html lang="en"><head>{head}</head><body>{"".join(parts)}</body></html>'


def _zone_charts(policy: DPPolicy, result: Result, units: str) -> list[str]:
    """A chart for each inflow condition and kind of hours. Those of the usual inflow are open."""
    parts, kinds = [f"<p>{captions.ZONES}</p>"], HOURS[: 1 + has_peak_steps(result.case)]
    for condition, hours in product(("usual", "dry", "wet"), kinds):
        zones = policy.operating_zones(units, condition=condition, hours=hours)
        title = f"{condition.capitalize()} inflow{f', {hours} hours' * (len(kinds) > 1)}"
        parts += [
            f"<details{' open' * (condition == 'usual')}><summary>{title}</summary>",
            plotting().svg(
                policy, "zones", units, condition=condition, hours=hours, storage=result
            ),
            f"<p>At the start of each month: this inflow, and the storage in {zones.units} at "
            "which each zone begins. A dash means that it is not reached below the capacity.</p>",
            f"{_zone_table(zones, result, units)}</details>",
        ]
    return parts


def _zone_table(zones: xr.DataArray, result: Result, units: str) -> str:
    full = result.case.system.lake.capacity / display(units).volume.size
    table = _monthly(zones[:, 1:].drop_vars("inflow"))
    table = table.where(table < full)
    table.insert(0, f"inflow ({zones.inflow.units})", _monthly(zones.inflow).to_numpy())
    return table.to_html(float_format=figure, na_rep="–")


def _targets(policy: Any, result: Result, units: str) -> list[str]:
    curves, parts = policy.rule_curves(units), [f"<p>{captions.TARGET}</p>"]
    for name in result.case.reservoirs:
        parts.append(plotting().svg(policy, None, units, reservoir=name, storage=result))
    table = _monthly(curves).to_html(float_format=figure)
    return [*parts, f"<p>At the start of each month, in {curves.units}:</p>", table]


def _monthly(curves: xr.DataArray) -> pd.DataFrame:
    table = spreadsheets.flat(curves.resample(date="MS").first())
    table.columns = [name.partition(", ")[2] or name for name in table.columns]
    table.index = [date[-3:] for date in table.index]
    return table
