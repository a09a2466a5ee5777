"""The plan for a whole river."""

from html import escape
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from reservoir_lab import Result
from reservoir_lab.toolkit import Optimum, display
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.scoreboard import STYLE
from reservoir_widgets.plots.style import BLUE, GREY, framed, nth


def storages(result: Result) -> Chart:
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
    return chart(year, lines, [], result.case.sources, ylabel="storage (% full)", ylim=(-2, 102))


def water_values(values: pd.DataFrame, note: str) -> Chart:
    lines = [Line(name, values[name], *nth(i)) for i, name in enumerate(values)]
    return chart(values.index, lines, [], note, ylabel=f"worth ({values.columns.name})")


def flows(result: Result, dam: str, units: str) -> Chart:
    system, table, unit = result.case.system, result.flows(units), display(units).flow
    node = result.case.reservoirs.index(dam)
    arriving = [outlet.destination == node for outlet in system.outlets]
    inflow = result.trajectory.inflow[:, 0, node] / unit.size + table.to_numpy() @ arriving
    lines = [
        Line(table.columns[index].removeprefix(f"{dam}."), table.iloc[:, index], *nth(i))
        for i, index in enumerate(system.outlets_of(node))
    ]
    band = Band("all that arrives", 0, inflow, GREY)
    return chart(table.index, lines, [band], result.case.sources, ylabel=f"flow ({unit.label})")


def limits(optimum: Optimum, units: str) -> str:
    result, prices = optimum.result, optimum.limit_prices(units)
    annual, currency = result.annual.mean(), escape(result.case.currency)
    broken = result.violations.steps
    rows = [
        f"<tr><td>{escape(name)}</td><td>{(prices[name] > 1e-6).sum()}</td>"
        f"<td>{broken[name]}</td><td>{prices[name].max():,.1f}</td></tr>"
        for name in prices
    ]
    head = (
        "<tr><th>limit</th><th>steps<br>binding</th><th>steps<br>broken</th>"
        f"<th>highest price<br>{escape(str(prices.columns.name))}</th></tr>"
    )
    table = f"<table class='board tight'>{head}{''.join(rows)}</table>" if rows else ""
    return (
        f"{STYLE}<p style='font-size: 15px; margin: 0'>Revenue <b>{annual.revenue:,.0f}</b>, less "
        f"weighted penalties of <b>{annual.penalty:,.0f}</b> {currency}.</p>{table}"
        f"<p class='board-note'>{escape(' '.join(optimum.notes))}</p>"
    )


def non_inferior(table: pd.DataFrame, currency: str, note: str) -> Any:
    points = table[table.non_inferior]
    x, y = points["cost of limits"] / 1e3, points.benefit_of_the_rest / 1e3
    picture = hv.Curve((x, y)).opts(color=BLUE) * hv.Scatter((x, y)).opts(color=BLUE, size=9)
    labels = {"xlabel": f"penalties (1000 {currency})", "ylabel": f"revenue (1000 {currency})"}
    return framed(picture, note, show_grid=True, xformatter="%d", yformatter="%d", **labels)
