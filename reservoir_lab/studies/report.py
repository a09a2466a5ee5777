"""A report in one HTML file, with no script and nothing to fetch."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

from reservoir_lab.io import netcdf, spreadsheets
from reservoir_lab.io.case_file import origin_of
from reservoir_lab.model.units import display, figure
from reservoir_lab.simulation.case import Case, captioned
from reservoir_lab.simulation.result import Result
from reservoir_lab.studies.scores import Scores

_STYLE = """body {font: 15px/1.45 system-ui, sans-serif; color: #1f2933;
  max-width: 920px; margin: 2em auto; padding: 0 1em}
h1, h2 {color: #0b5a8a} h2 {margin-top: 1.6em} svg {width: 100%; font-size: 13px}
table {border-collapse: collapse; border: 0; font-size: 13px; display: block; overflow-x: auto}
td, th {padding: 4px 10px; text-align: right; border: 0; border-bottom: 1px solid #dfe4e9}
pre {background: #f3f5f7; padding: 1em; white-space: pre-wrap}"""
_COLOURS, _DASHES = ("#D55E00", "#5b3c99"), {"dry": "2 4", "wet": "7 5"}
_LEFT, _WIDTH, _HEIGHT = 70, 820, 280


def report(
    case: Case, scores: Scores | None, curves: dict[str, tuple[xr.DataArray, Result]], units: str
) -> str:
    """`curves` has, for each method, its rule curves and a simulation of it."""
    parts = [f"<h1>{escape(case.name)}</h1>", case._repr_html_()]
    if scores is not None:
        parts += ["<h2>Scores</h2>", captioned(scores._caption(), scores.summary(units))]
        parts += [f"<p><small>{escape(line)}</small></p>" for line in scores._footnotes()]
    for method, (curve, result) in curves.items():
        table = spreadsheets.flat(curve.resample(date="MS").first())
        table.columns = [name.partition(", ")[2] or name for name in table.columns]
        table.index = [date[-3:] for date in table.index]
        parts += [
            f"<h2>Rule curves: {escape(method)}</h2>",
            "<p>Above a line it pays to generate in those hours, at that inflow. The curves are "
            "fitted to all the years. The band holds the simulated storage of 80 % of them.</p>",
            *_pictures(curve, result, units),
            f"<p>At the start of each month, in {curve.units}:</p>",
            table.to_html(float_format=figure),
        ]
    parts += [
        f"<h2>The case</h2><pre>{escape(tomli_w.dumps(origin_of(case).document))}</pre>",
        f"<p><small>Made with {netcdf.versions()}.</small></p>",
    ]
    head = f'<meta charset="utf-8"><title>{escape(case.name)}</title><style>{_STYLE}</style>'
    return f'<!DOCTYPE html><html lang="en"><head>{head}</head><body>{"".join(parts)}</body></html>'


def _pictures(curves: xr.DataArray, result: Result, units: str) -> list[str]:
    if "reservoir" not in curves.dims:
        return [_picture(curves, result, units)]
    return [
        f"<h3>{escape(name)}</h3>{_picture(curves[:, node], result, units, node)}"
        for node, name in enumerate(result.case.reservoirs)
    ]


def _picture(curves: xr.DataArray, result: Result, units: str, node: int = 0) -> str:
    case, volume = result.case, display(units).volume
    dates = pd.DatetimeIndex(case.calendar.stages.start.astype("M8[s]"))
    top = case.system.nodes[node].capacity / volume.size or 1.0

    def x(when: Any) -> Any:
        return _LEFT + _WIDTH * (when - dates[0]) / max(dates[-1] - dates[0], pd.Timedelta("1h"))

    def y(storage: Any) -> Any:
        return 10 + _HEIGHT * (1 - storage / top)

    def points(values: Any) -> list[str]:
        daily = pd.Series(np.asarray(values), dates).groupby(dates.floor("D")).mean()
        return [f"{a:.1f},{b:.1f}" for a, b in zip(x(daily.index), y(daily), strict=True)]

    shapes: list[str] = []
    key: list[str] = []
    for level in np.linspace(0, top, 5):
        shapes.append(f'<path d="M{_LEFT} {y(level)}h{_WIDTH}" stroke="#dfe4e9"/>')
        shapes.append(
            f'<text x="{_LEFT - 8}" y="{y(level) + 4}" text-anchor="end">{figure(level)}</text>'
        )
    for month in pd.date_range(dates[0], dates[-1], freq="MS"):
        shapes.append(f'<text x="{x(month):.0f}" y="{_HEIGHT + 30}">{month:%b}</text>')
    low, high = np.quantile(
        case.by_stage(result.piece.end[:, 0, node]) / volume.size, [0.1, 0.9], axis=1
    )
    band = " ".join(points(low) + points(high)[::-1])
    shapes.append(f'<polygon points="{band}" fill="#56B4E9" opacity="0.35"/>')
    lines = curves.values.reshape(len(dates), -1, curves.sizes.get("hours", 1))
    for c, h in np.ndindex(lines.shape[1:]):
        names = [
            curves[axis].values[n]
            for axis, n in (("condition", c), ("hours", h))
            if axis in curves.dims
        ]
        dash = _DASHES.get(names[0] if names else "", "none")
        stroke = (
            f'fill="none" stroke="{_COLOURS[h % 2]}" stroke-width="2" stroke-dasharray="{dash}"'
        )
        shapes.append(f'<polyline points="{" ".join(points(lines[:, c, h]))}" {stroke}/>')
        left = _LEFT + 138 * len(key)
        key.append(f'<path d="M{left} {_HEIGHT + 52}h24" {stroke}/>')
        shapes.append(f'<text x="{left + 28}" y="{_HEIGHT + 56}">{escape(", ".join(names))}</text>')
    label = f'<text transform="translate(12 190) rotate(-90)">storage ({volume.label})</text>'
    return f'<svg viewBox="0 0 900 {_HEIGHT + 66}" role="img">{label}{"".join(shapes + key)}</svg>'
