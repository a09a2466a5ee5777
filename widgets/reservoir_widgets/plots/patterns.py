"""The pattern in which an optimum shares its storage among the reservoirs."""

from html import escape
from typing import Any

import pandas as pd

from reservoir_widgets.plots.marks import MARKERS, PointSet, scatter
from reservoir_widgets.plots.style import nth


def drawdown(allocation: pd.DataFrame, order: pd.DataFrame, note: str) -> tuple[Any, ...]:
    """Draw each reservoir's storage against the total, and give the order of drawdown below."""
    markers, total = list(MARKERS), allocation.index.to_numpy()
    layers = [
        PointSet(name, total, allocation[name].to_numpy(), nth(i)[0], markers[i % len(markers)])
        for i, name in enumerate(allocation)
    ]
    label = str(allocation.index.name)
    picture = scatter(layers, note, xlabel=label, ylabel=label.replace("total", "each lake's"))
    said = [
        f"<b>{words}:</b> {escape(', then '.join(order[key].dropna().sort_values().index))}."
        for key, words in (("drawdown", "Drawn down"), ("refill", "Refilled"))
        if order[key].count() > 1
    ]
    return *picture, f"<p style='font-size: 14px; margin: 4px 0'>{'<br>'.join(said)}</p>"
