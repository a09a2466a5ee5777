"""A reservoir among real ones, the lead that matters, and the cycles in its operation."""

from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab import Diagnosis
from reservoir_lab.toolkit import DAY, display, projects
from reservoir_widgets.plots.chart import Chart, Line, chart
from reservoir_widgets.plots.marks import Mark, dotted, labelled, log_axes, names
from reservoir_widgets.plots.markup import TableCell, footnote, row, table
from reservoir_widgets.plots.style import BLUE, GREY, INK, RED, framed

_PERIODS = {0.5: "12 h", 1: "day", 3: "3 days", 7: "week", 30: "month", 91: "3 months", 365: "year"}


def among_projects(found: Diagnosis, units: str = "metric") -> Any:
    """Storage against turbines. Along a diagonal, PH_days is the same."""
    shown, real = display(units), projects()
    volume, flow = shown.volume, shown.flow
    marks = [
        Mark(x.turbine / flow.size, x.storage / volume.size, name, BLUE, 8)
        for name, x in real.iterrows()
    ]
    system = found.case.system
    size = system.turbine_capacity(found.node), system.nodes[found.node].capacity
    if min(size) > 0:
        marks.append(Mark(size[0] / flow.size, size[1] / volume.size, "this dam", RED, 14, True))
    xs, ys = ([getattr(mark, axis) for mark in marks] for axis in "xy")
    xlim, ylim = (min(xs) / 4, max(xs) * 8), (min(ys) / 3, max(ys) * 3)

    diagonals, words = [], []
    for days in (0.1, 1, 10, 100):
        slope = days * DAY * flow.size / volume.size
        diagonals.append([(x, slope * x) for x in xlim])
        x = max(xlim[0] * 1.7, ylim[0] * 2.2 / slope)
        words.append((x, slope * x, f"{days:g} day{'s' * (days != 1)}"))
    lines = hv.Path(diagonals).opts(color=GREY, line_dash="dotted", framewise=True)
    return framed(
        lines
        * names(words, text_color=GREY, text_align="left", text_baseline="top")
        * labelled(marks),
        "Real projects from Lamontagne (2015), Table 6-1",
        xlabel=f"turbines ({flow.label})",
        ylabel=f"active storage ({volume.label})",
        height=340,
        **log_axes(xlim, ylim),
    )


def indices(found: Diagnosis) -> str:
    """Tabulate the indices of a reservoir, with the meaning of each."""
    large = "style='font-size: 22px; font-weight: 600'"
    wrapped = "style='text-align: left; white-space: normal; padding-left: 18px'"
    rows = (
        row([name.replace("_", "<sub>") + "</sub>", TableCell(x, large), TableCell(text, wrapped)])
        for name, (x, text) in found.summary().iterrows()
    )
    like = f"<p>By PH<sub>days</sub> it is most like <b>{found.most_like}</b>.</p>"
    return footnote(found.case.sources) + table([], rows) + (like if found.most_like else "")


def leads(r2: pd.DataFrame, note: str) -> Chart:
    """Draw how much of the release is explained, against the days of inflow that are known."""
    lines = [Line("held out", r2.held_out, INK), Line("in sample", r2.in_sample, GREY, 2, "dashed")]
    labels = {"xlabel": "inflow summed over (days)", "ylabel": "release explained (R²)"}
    return dotted(r2.index, lines, [], note, (), **labels)


def spectra(densities: Mapping[str, xr.DataArray], colours: Sequence[str], note: str) -> Chart:
    """Draw spectral densities against the period, on logarithmic axes."""
    first = next(iter(densities.values()))
    period = 1 / first.frequency.values[::-1]
    values = np.array([x.values[::-1] for x in densities.values()])
    top = values.max() if values.max() > 0 else 1.0
    values = np.maximum(values, top * 1e-6)  # a logarithm needs a floor
    lines = [Line(*parts, 1.5) for parts in zip(densities, values, colours, strict=False)]
    return chart(
        period,
        lines,
        [],
        note,
        xlabel="period of the cycle",
        ylabel=f"power ({first.units})",
        xlim=(period[0] / 1.1, period[-1]),
        ylim=(values.min() / 1.5, top * 2),
        xticks=list(_PERIODS.items()),
        logx=True,
        logy=True,
    )
