"""The patterns in an optimum: its storage through the year, and among the reservoirs."""

from collections.abc import Iterable
from html import escape

import numpy as np
import pandas as pd

from reservoir_lab import Inference
from reservoir_widgets.plots.axes import node_of
from reservoir_widgets.plots.chart import MARKERS, Band, Chart, Line, Points, chart
from reservoir_widgets.plots.style import INK, SKY, colour, nth

MAX_POINTS = 600  # of one layer


def cloud(label: str, x: np.ndarray, y: np.ndarray, shade: str, marker: str) -> Points:
    """The points of a scatter plot, thinned if they are many."""
    every = 1 + len(x) // MAX_POINTS
    return Points(label, y[::every], shade, marker, 7, 0.7, x[::every])


def quartiles(
    found: Inference,
    units: str,
    *,
    of: str = "storage",
    reservoir: str | None = None,
    beside: Inference | None = None,
) -> Chart:
    """One reservoir's quartiles by date. `beside` is the same study `under` a rule."""
    node = node_of(found.result.case, reservoir)
    best = found.quartiles(of, units).isel(reservoir=node)
    least, lower, median, upper, most = best.values
    name = "optimum" if found.result.method == "lp" else found.result.method
    lines = [Line(f"{name}'s median", median, INK)]
    if beside is not None:
        rule, shade = beside.quartiles(of, units)[..., node], colour(beside.result.method)
        lines += [
            Line("rule's median", rule.sel(percentile=50), shade, 2.5, "dashed"),
            Line("the rule's middle half", rule.sel(percentile=25), shade, 1.2, "dotted"),
            Line("", rule.sel(percentile=75), shade, 1.2, "dotted"),
        ]
    bands = [
        Band("all years", least, most, SKY, 0.2),
        Band("the middle half of the years", lower, upper, SKY, 0.55),
    ]
    top = most.max() if of == "storage" else min(most.max(), 2 * upper.max())  # no floods
    axis = {"ylabel": f"{of} ({best.units})", "ylim": (0, 1.04 * top or 1)}
    note = f"{best.reservoir.item()}, in sample: {found.result.case.sources}"
    return chart(best.date.values, lines, bands, note, **axis)


def allocation(found: Inference, units: str, *, months: Iterable[int] | None = None) -> Chart:
    """Each reservoir's storage against the total."""
    return shares(found.allocation(months, units), f"In sample: {found.result.case.sources}")


def shares(table: pd.DataFrame, note: str) -> Chart:
    """Draw a table of storages against its index, their total."""
    markers, total, label = list(MARKERS), table.index.to_numpy(), str(table.index.name)
    points = [
        cloud(name, total, table[name].to_numpy(), nth(i)[0], markers[i % len(markers)])
        for i, name in enumerate(table)
    ]
    return chart(
        [], [], [], note, points, xlabel=label, ylabel=label.replace("total", "each lake's")
    )


def order_in_words(order: pd.DataFrame) -> str:
    """The order of drawdown and of refill, as HTML."""
    said = [
        f"<b>{words}:</b> {escape(', then '.join(order[key].dropna().sort_values().index))}."
        for key, words in (("drawdown", "Drawn down"), ("refill", "Refilled"))
        if order[key].count() > 1
    ]
    return f"<p style='font-size: 14px; margin: 4px 0'>{'<br>'.join(said)}</p>"
