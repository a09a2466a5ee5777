"""The patterns in an optimum, with a rule laid over them."""

from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.marks import MARKERS, PointSet, scatter
from reservoir_widgets.plots.markup import STYLE, footnote, share_bar, small_table
from reservoir_widgets.plots.style import GREY, INK, SKY, colour, nth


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
    """Draw each reservoir's storage against the total."""
    markers, total = list(MARKERS), table.index.to_numpy()
    layers = [
        PointSet(name, total, table[name].to_numpy(), nth(i)[0], markers[i % len(markers)])
        for i, name in enumerate(table)
    ]
    label = str(table.index.name)
    return scatter(layers, note, xlabel=label, ylabel=label.replace("total", "each lake's"))


def decisions(best: np.ndarray, rule: np.ndarray, method: str, note: str, **labels: str) -> Chart:
    """Each is (2, steps): what was known, and what was released."""
    layers = [
        PointSet("optimum", best[0], best[1], GREY, "circle"),
        PointSet("rule", rule[0], rule[1], colour(method), "x"),
    ]
    top = 1.2 * np.percentile(best[1], 97) or 1.0  # a flood must not flatten the rest
    return scatter(layers, note, ylim=(-0.04 * top, top), **labels)


def equation(equations: pd.DataFrame, lake: str, month: str) -> str:
    """One row of a learnt rule's `equations`."""
    if (lake, month) not in equations.index:
        return ""
    text, explained = equations.loc[lake, month]
    fit = "" if np.isnan(explained) else f" (R² {explained:.2f})"
    line = f"<p style='font-size: 14px; margin: 4px 0'><b>{escape(text)}</b>{fit}</p>"
    return STYLE + line + footnote(equations.attrs["key"])


def components(found: pd.DataFrame, note: str) -> str:
    """Tabulate principal components, with a bar for the variance of each."""
    rows = (
        [
            str(number),
            share_bar(row.iloc[0]),
            *(f"{x:+.2f}".replace("-", "−") for x in row.iloc[1:]),
        ]
        for number, row in found.iterrows()
    )
    return small_table(["component", *found.columns], rows, note)


def order(found: pd.DataFrame) -> str:
    """The table of `order`, in a line."""
    said = [
        f"<b>{words}:</b> {escape(', then '.join(found[key].dropna().sort_values().index))}."
        for key, words in (("drawdown", "Drawn down"), ("refill", "Refilled"))
        if found[key].count() > 1
    ]
    return f"<p style='font-size: 14px; margin: 4px 0'>{'<br>'.join(said)}</p>"
