"""Several reservoirs under uncertainty: the corridor, the rule curves, and error against effort."""

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_widgets.plots.chart import Chart, Line, chart
from reservoir_widgets.plots.marks import PointSet, log_axes, scatter
from reservoir_widgets.plots.style import GREY, PERCENT_FULL, SKY, colour, nth

_EFFORTS = {
    "linear": Line("linear grid", [], GREY, 2.5, "dotted"),
    "spline": Line("spline grid", [], colour("grid"), 2.5, "dashed"),
    "corridor, ridges": Line("corridor", [], colour("corridor"), 2.5),
}


def corridor(visited: np.ndarray, points: np.ndarray, names: tuple[str, str], note: str) -> Chart:
    """Draw the solved points among the visited storages. Both are (points, 2), in % full."""
    layers = [
        PointSet("where the system goes", visited[:, 0], visited[:, 1], SKY, "circle"),
        PointSet("the points solved", points[:, 0], points[:, 1], colour("corridor"), "diamond"),
    ]
    across, up = (f"{name} (% full)" for name in names)
    return scatter(layers, note, xlabel=across, ylabel=up, xlim=(-3, 103), ylim=(-4, 104))


def rule_curves(curves: xr.DataArray, note: str) -> Chart:
    """By date and reservoir, in per cent of capacity."""
    lines = [
        Line(str(name), curves.sel(reservoir=name), *nth(i))
        for i, name in enumerate(curves.reservoir.values)
    ]
    return chart(curves.date.values, lines, [], note, **PERCENT_FULL)


def effort(table: pd.DataFrame, count: str, note: str) -> Chart:
    """`count` is the column to take as the effort."""
    table = table.assign(error=table.error.clip(lower=1e-6))
    lines = [
        _EFFORTS[str(method)]._replace(x=rows[count], y=rows.error)
        for method, rows in table.groupby("method", sort=False)
    ]
    across, up = ((0.8 * x.min(), 1.25 * x.max()) for x in (table[count], table.error))
    what = "points in a stage" if count == "points" else "release problems solved"
    labels = {"xlabel": what, "ylabel": "error of the value (%)"}
    return chart(table[count], lines, [], note, **log_axes(across, up), **labels)
