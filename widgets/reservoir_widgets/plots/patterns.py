"""The patterns in an optimum, with a rule laid over them."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from reservoir_widgets.plots.chart import Band, Chart, Line, chart, key
from reservoir_widgets.plots.scoreboard import STYLE
from reservoir_widgets.plots.style import BLUE, GREY, INK, SKY, colour, framed, nth

_MARKERS = {"circle": "●", "triangle": "▲", "square": "■", "diamond": "◆", "x": "✕"}
MAX_POINTS = 600  # of one cloud


class Cloud(NamedTuple):
    label: str
    x: np.ndarray
    y: np.ndarray
    colour: str
    marker: str


def clouds(layers: Sequence[Cloud], note: str, **options: Any) -> Chart:
    """A scatter plot, with a key."""
    rows = [
        (x, y, cloud.colour, cloud.marker)
        for cloud in layers
        for x, y in np.column_stack([cloud.x, cloud.y])[:: 1 + len(cloud.x) // MAX_POINTS]
    ]
    points = hv.Points(rows, ["x", "y"], ["colour", "marker"])
    points.opts(color="colour", marker="marker", size=7, alpha=0.7, line_width=1.5, padding=0.04)
    marks = [f"<span style='color: {x.colour}'>{_MARKERS[x.marker]}</span>" for x in layers]
    picture = framed(points, note, show_grid=True, **options)
    return Chart(picture, key(marks, [x.label for x in layers]))


def quartiles(best: xr.DataArray, rule: xr.DataArray | None, method: str, note: str) -> Chart:
    """Of one reservoir, by percentile and date."""
    least, lower, median, upper, most = best.values
    lines = [Line("optimum's median", median, INK)]
    if rule is not None:
        lines += [
            Line("rule's median", rule.sel(percentile=50), colour(method), 2.5, "dashed"),
            Line("its quartiles", rule.sel(percentile=25), colour(method), 1.2, "dotted"),
            Line("", rule.sel(percentile=75), colour(method), 1.2, "dotted"),
        ]
    bands = [Band("all years", least, most, SKY, 0.2), Band("half", lower, upper, SKY, 0.55)]
    top = most.max() if best.name == "storage" else min(most.max(), 2 * upper.max())  # no floods
    label = f"{best.name} ({best.units})"
    return chart(best.date.values, lines, bands, note, ylabel=label, ylim=(0, 1.04 * top or 1))


def allocation(table: pd.DataFrame, note: str) -> Chart:
    markers, total = list(_MARKERS), table.index.to_numpy()
    layers = [
        Cloud(name, total, table[name].to_numpy(), nth(i)[0], markers[i % len(markers)])
        for i, name in enumerate(table)
    ]
    label = str(table.index.name)
    return clouds(layers, note, xlabel=label, ylabel=label.replace("total", "each lake's"))


def decisions(best: np.ndarray, rule: np.ndarray, method: str, note: str, **labels: str) -> Chart:
    """Each is (2, steps): what was known, and what was released."""
    layers = [
        Cloud("optimum", best[0], best[1], GREY, "circle"),
        Cloud("rule", rule[0], rule[1], colour(method), "x"),
    ]
    top = 1.2 * np.percentile(best[1], 97) or 1.0  # a flood must not flatten the rest
    return clouds(layers, note, ylim=(-0.04 * top, top), **labels)


def equation(equations: pd.DataFrame, lake: str, month: str) -> str:
    """One row of a learnt rule's `equations`."""
    if (lake, month) not in equations.index:
        return ""
    text, explained = equations.loc[lake, month]
    fit = "" if np.isnan(explained) else f" (R² {explained:.2f})"
    return (
        f"{STYLE}<p style='font-size: 14px; margin: 4px 0'><b>{escape(text)}</b>{fit}</p>"
        f"<p class='board-note'>{escape(equations.attrs['key'])}</p>"
    )


def table(headings: Iterable[str], rows: Iterable[Iterable[str]], note: str = "") -> str:
    """Its cells are HTML."""
    head = "".join(f"<th>{escape(text)}</th>" for text in headings)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    below = f"<p class='board-note'>{escape(note)}</p>"
    return f"{STYLE}<table class='board tight'><tr>{head}</tr>{body}</table>{below}"


def share(value: float) -> str:
    """A bar from 0 to 1, and the percentage."""
    return (
        '<svg width="90" height="10"><rect width="90" height="10" fill="#eef1f4"/>'
        f'<rect width="{90 * value:.1f}" height="10" fill="{BLUE}"/></svg>'
        f"<span style='display: inline-block; width: 3em'>{value:.0%}</span>"
    )


def components(found: pd.DataFrame, note: str) -> str:
    rows = (
        [str(number), share(row.iloc[0]), *(f"{x:+.2f}".replace("-", "−") for x in row.iloc[1:])]
        for number, row in found.iterrows()
    )
    return table(["component", *found.columns], rows, note)


def order(found: pd.DataFrame) -> str:
    """The table of `order`, in a line."""
    said = [
        f"<b>{words}:</b> {escape(', then '.join(found[key].dropna().sort_values().index))}."
        for key, words in (("drawdown", "Drawn down"), ("refill", "Refilled"))
        if found[key].count() > 1
    ]
    return f"<p style='font-size: 14px; margin: 4px 0'>{'<br>'.join(said)}</p>"
