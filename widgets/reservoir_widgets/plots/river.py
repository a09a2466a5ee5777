"""The plan for a whole river."""

from html import escape
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from reservoir_lab import Optimum, Result
from reservoir_lab.toolkit import display
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.markup import STYLE, footnote, row, table
from reservoir_widgets.plots.style import BLUE, GREY, PERCENT_FULL, framed, nth


def storages(result: Result) -> Chart:
    """Draw each reservoir's storage, in % of its capacity."""
    nodes, year = result.case.system.nodes, result.timeline.start
    largest = max(node.capacity for node in nodes)
    lines = [
        # A pond swings from day to day, and would hide the lakes.
        Line(
            x.name,
            100 * result.trajectory.end[:, 0, i] / x.capacity,
            *nth(i, x.capacity > largest / 20),
        )
        for i, x in enumerate(nodes)
        if x.capacity
    ]
    lines = lines or [Line("", np.zeros(len(year)), GREY)]
    return chart(year, lines, [], result.case.sources, **PERCENT_FULL)


def water_values(values: pd.DataFrame, note: str) -> Chart:
    """Draw the shadow price of each reservoir's water."""
    lines = [Line(name, values[name], *nth(i)) for i, name in enumerate(values)]
    return chart(values.index, lines, [], note, ylabel=f"worth ({values.columns.name})")


def flows(result: Result, dam: str, units: str) -> Chart:
    """Draw the flow through each outlet of a dam, over all that reaches it."""
    system, found, unit = result.case.system, result.flows(units), display(units).flow
    node = result.case.reservoirs.index(dam)
    arriving = [outlet.destination == node for outlet in system.outlets]
    inflow = result.trajectory.inflow[:, 0, node] / unit.size + found.to_numpy() @ arriving
    lines = [
        Line(found.columns[index].removeprefix(f"{dam}."), found.iloc[:, index], *nth(i))
        for i, index in enumerate(system.outlets_of(node))
    ]
    band = Band("all that arrives", 0, inflow, GREY)
    return chart(found.index, lines, [band], result.case.sources, ylabel=f"flow ({unit.label})")


def limits(optimum: Optimum, units: str) -> str:
    """Tabulate how often each limit binds or is broken, and its highest shadow price."""
    result, prices = optimum.result, optimum.limit_prices(units)
    annual, currency = result.annual.mean(), escape(result.case.currency)
    broken = result.violations.steps
    rows = [
        row([escape(name), (price > 1e-6).sum(), broken[name], f"{price.max():,.1f}"])
        for name, price in prices.items()
    ]
    highest = f"highest price<br>{escape(str(prices.columns.name))}"
    headings = ["limit", "steps<br>binding", "steps<br>broken", highest]
    return (
        f"<p style='font-size: 15px; margin: 0'>Revenue <b>{annual.revenue:,.0f}</b>, less "
        f"weighted penalties of <b>{annual.penalty:,.0f}</b> {currency}.</p>"
        f"{table(headings, rows, tight=True) if rows else STYLE}{footnote(' '.join(optimum.notes))}"
    )


def non_inferior(front: pd.DataFrame, currency: str, note: str) -> Any:
    """Draw revenue against penalties, for the plans that no other beats in both."""
    points = front[front.non_inferior]
    x, y = points["cost of limits"] / 1e3, points.benefit_of_the_rest / 1e3
    picture = hv.Curve((x, y)).opts(color=BLUE) * hv.Scatter((x, y)).opts(color=BLUE, size=9)
    labels = {"xlabel": f"penalties (1000 {currency})", "ylabel": f"revenue (1000 {currency})"}
    return framed(picture, note, show_grid=True, xformatter="%d", yformatter="%d", **labels)
