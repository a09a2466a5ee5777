"""A report in one HTML file, with no script and nothing to fetch."""

from collections.abc import Mapping
from html import escape
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

from reservoir_lab.evaluation.scores import Scores
from reservoir_lab.export import spreadsheets, zone_chart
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
h1, h2 {color: #0b5a8a} h2 {margin-top: 1.6em} svg {width: 100%; font-size: 13px}
table {border-collapse: collapse; border: 0; font-size: 13px; display: block; overflow-x: auto}
td, th {padding: 4px 10px; text-align: right; border: 0; border-bottom: 1px solid #dfe4e9}
pre {background: #f3f5f7; padding: 1em; white-space: pre-wrap}
summary {font-weight: 600; margin: 0.8em 0; cursor: pointer} svg.mark {width: 22px}
.key {display: flex; flex-wrap: wrap; gap: 0 14px; justify-content: center; font-size: 13px}"""
_LEFT, _WIDTH, _HEIGHT = 70, 820, 280


def report(case: Case, scores: Scores | None, policies: Mapping[str, Policy], units: str) -> str:
    """Describe a case, any scores, and the rule curves of the `policies`, which are by name."""
    parts = [f"<h1>{escape(case.name)}</h1>", case._repr_html_()]
    if scores is not None:
        parts += ["<h2>Scores</h2>", scores._summary(units).to_html()]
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
    parts, kinds = [f"<p>{zone_chart.CAPTION}</p>"], HOURS[: 1 + has_peak_steps(result.case)]
    for condition, hours in product(("usual", "dry", "wet"), kinds):
        zones = policy.operating_zones(units, condition=condition, hours=hours)
        title = f"{condition.capitalize()} inflow{f', {hours} hours' * (len(kinds) > 1)}"
        parts += [
            f"<details{' open' * (condition == 'usual')}><summary>{title}</summary>",
            _picture(zones, result, units),
            f"<p>At the start of each month: this inflow, and the storage in {zones.units} at "
            "which each zone begins. A dash means that it is not reached below the capacity.</p>",
            f"{_zone_table(zones, result, units)}</details>",
        ]
    return parts


def _zone_table(zones: xr.DataArray, result: Result, units: str) -> str:
    full = result.case.system.nodes[0].capacity / display(units).volume.size
    table = _monthly(zones[:, 1:].drop_vars("inflow"))
    table = table.where(table < full)
    table.insert(0, f"inflow ({zones.inflow.units})", _monthly(zones.inflow).to_numpy())
    return table.to_html(float_format=figure, na_rep="–")


def _targets(policy: Any, result: Result, units: str) -> list[str]:
    curves, parts = policy.rule_curves(units), [f"<p>{zone_chart.TARGET_CAPTION}</p>"]
    if "reservoir" not in curves.dims:
        parts.append(_picture(curves, result, units))
    else:
        for node, name in enumerate(result.case.reservoirs):
            parts += [f"<h3>{escape(name)}</h3>", _picture(curves[:, node], result, units, node)]
    table = _monthly(curves).to_html(float_format=figure)
    return [*parts, f"<p>At the start of each month, in {curves.units}:</p>", table]


def _monthly(curves: xr.DataArray) -> pd.DataFrame:
    table = spreadsheets.flat(curves.resample(date="MS").first())
    table.columns = [name.partition(", ")[2] or name for name in table.columns]
    table.index = [date[-3:] for date in table.index]
    return table


def _picture(curves: xr.DataArray, result: Result, units: str, node: int = 0) -> str:
    """Operating zones or one target curve, under the simulated storage."""
    volume, dates = display(units).volume, pd.DatetimeIndex(curves.date.values)
    top = result.case.system.nodes[node].capacity / volume.size or 1.0

    def x(when: Any) -> Any:
        return _LEFT + _WIDTH * (when - dates[0]) / max(dates[-1] - dates[0], pd.Timedelta("1h"))

    def y(storage: Any) -> Any:
        return 10 + _HEIGHT * (1 - storage / top)

    def points(values: Any) -> str:
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x(dates), y(values), strict=True))

    shapes: list[str] = []
    key: dict[str, str] = {}

    def line(label: str, values: np.ndarray, colour: str, width: float, dash: str = "none") -> None:
        look = f'fill="none" stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dash}"'
        shapes.append(f'<polyline points="{points(values)}" {look}/>')
        key[label] = f'<path d="M0 6h22" {look}/>'

    zones = curves.zone.values.tolist() if "zone" in curves.dims else []
    for index, zone in enumerate(zones):  # each is painted over those below it
        fill, corners = zone_chart.colour(zones, index), f"{_LEFT + _WIDTH},10 {_LEFT},10"
        shapes.append(
            f'<polygon points="{points(curves.values[:, index])} {corners}" fill="{fill}"/>'
        )
        key[zone] = f'<rect width="22" height="12" fill="{fill}"/>'
    for level in np.linspace(0, top, 5):
        shapes.append(f'<path d="M{_LEFT} {y(level)}h{_WIDTH}" stroke="#8a939b" opacity="0.3"/>')
        shapes.append(
            f'<text x="{_LEFT - 8}" y="{y(level) + 4}" text-anchor="end">{figure(level)}</text>'
        )
    for month in pd.date_range(dates[0].floor("D"), dates[-1], freq="MS"):
        shapes.append(f'<text x="{x(month):.0f}" y="{_HEIGHT + 30}">{month:%b}</text>')
    if not zones:
        line("rule curve", curves.values, "#0b5a8a", 2.5)
    levels = zone_chart.storage_percentiles(result, dates.values, units, node, at_end=not zones)
    for (rank, label), level in zip(zone_chart.PERCENTILES.items(), levels, strict=True):
        look = (2.5, "none") if rank == 50 else (1.5, "4 3")
        line(label, level, zone_chart.STORAGE_COLOUR, *look)
    axis = f'<text transform="translate(12 190) rotate(-90)">storage ({volume.label})</text>'
    items = (
        f'<span><svg class="mark" viewBox="0 0 22 12">{mark}</svg> {escape(label)}</span>'
        for label, mark in key.items()
        if label
    )
    return (
        f'<svg viewBox="0 0 900 {_HEIGHT + 38}" role="img">{axis}{"".join(shapes)}</svg>'
        f'<div class="key">{"".join(items)}</div>'
    )
