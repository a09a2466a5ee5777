"""A Gantt chart of outages, over the flow and the price that decide what they cost."""

from collections.abc import Sequence
from html import escape
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import FixedTicker

from reservoir_lab import Case, OutageCost
from reservoir_lab.toolkit import HM3, Maintenance, display
from reservoir_widgets.plots.chart import Band, Line, chart
from reservoir_widgets.plots.markup import STYLE, row, table
from reservoir_widgets.plots.style import GREY, INK, RED, SKY, framed, milliseconds, nth, with_hooks

MARGIN = 160  # pixels left of each picture, so that their dates line up
LONGEST = 18  # letters of a name


def gantt(
    case: Case,
    now: Maintenance,
    before: Maintenance,
    chosen: str,
    cost: OutageCost | None,
    units: str,
) -> tuple[Any, ...]:
    """Draw the outages of one year. An outline shows where a moved outage was `before`."""
    timeline, flow = case.timeline, display(units).flow
    days = np.unique(timeline.split(24)[0].astype("M8[D]"))
    edges, numbers = milliseconds(np.append(days, days[-1] + 1)), now.days_of(days)
    plants = sorted({outage.plant for outage in now.outages})
    bars: list[Any] = []

    def add(lane: int, on: np.ndarray, half: float, *look: Any) -> None:
        spells = np.flatnonzero(np.diff(on[numbers], prepend=False, append=False)).reshape(-1, 2)
        bars.extend((left, lane - half, right, lane + half, *look) for left, right in edges[spells])

    for lane, (outage, old) in enumerate(zip(now.outages, before.outages, strict=True)):
        colour = nth(plants.index(outage.plant))[0]
        add(-lane, outage.allowed | True, 0.5, SKY, 0.15 * (outage.name == chosen), 0)
        add(-lane, ~outage.allowed, 0.5, GREY, 0.3, 0)
        add(-lane, old.down, 0.32, colour, 0, 1)
        add(-lane, outage.down, 0.32, colour, 1, 1)

    def lanes(plot: Any, element: Any) -> None:
        names = (x.name[:LONGEST].replace("$$", "$ $") for x in now.outages)
        labels = {-lane: name for lane, name in enumerate(names)}
        plot.handles["yaxis"].update(ticker=FixedTicker(ticks=list(labels)))
        plot.handles["yaxis"].major_label_overrides = labels
        plot.state.ygrid.visible = False
        plot.state.height = 22 * len(labels) + 60

    common: dict[str, Any] = {"xlim": (edges[0], edges[-1]), "toolbar": None, "default_tools": []}
    picture = hv.Rectangles(bars, vdims=["colour", "fill", "edge"]).opts(
        fill_color="colour", line_color="colour", fill_alpha="fill", line_alpha="edge"
    )
    rows = {"ylim": (0.5 - len(now.outages), 0.5), "height": 22 * len(now.outages) + 60}
    top = framed(
        picture, case.sources, dates=True, show_grid=True, ylabel="outage", **rows, **common
    )

    x = np.column_stack([timeline.start, timeline.end]).ravel()  # level through each step
    spills = [np.full(len(timeline), np.nan)] * 2
    if cost:
        spillways = [outlet.kind == "spillway" for outlet in case.system.outlets]
        spills = [y.trajectory.flow[:, 0] @ spillways for y in (cost.baseline, cost.result)]
    without, spill, inflow = (
        np.repeat(y / flow.size, 2) for y in (*spills, case.inflow.sum(axis=1))
    )
    lines = [Line("spill", spill, RED), Line("spill with no outage", without, INK, 1.0, "dashed")]
    bands = [Band("inflow to the whole river", 0, inflow, SKY, 0.5)]
    keyed = [
        Band(case.system.outlets[i].name, 0, 0 * inflow, nth(n)[0], 1) for n, i in enumerate(plants)
    ]
    flows = chart(x, lines, keyed + bands, "", ylabel=f"flow ({flow.label})", height=150, **common)
    mean, swing = np.repeat(case.price, 2, axis=0).T
    label = f"price ({case.currency}/MWh)" if case.prices.currency else "worth of a MWh"
    band = Band("", mean - swing, mean + swing, GREY)
    prices = chart(x, [Line("", mean, INK)], [band], "", ylabel=label, height=150, **common)
    below = (with_hooks(x.picture, _margins) for x in (flows, prices))
    return with_hooks(top, _margins, lanes), *below, flows.key


def _margins(plot: Any, element: Any) -> None:
    plot.state.update(min_border_left=MARGIN, min_border_right=12)


def verdict(headline: str, notes: Sequence[str], broken: Sequence[str]) -> str:
    """Put the HTML `headline` above the notes and the first rules that are broken."""
    warning = "".join(
        f" <b style='color: {RED}'>Breaks a rule:</b> {escape(x)}." for x in broken[:2]
    )
    return (
        f"{STYLE}<p style='font-size: 15px; margin: 0'>{headline}</p>"
        f"<p class='board-note' style='min-height: 17px'>{escape(' '.join(notes))}{warning}</p>"
    )


def headline(cost: OutageCost, unmoved: OutageCost) -> str:
    """Say, in HTML, what the outages cost and what the user's moves have changed."""
    text = f"These outages cost <b>{cost.cost:,.0f} {escape(cost.result.case.currency)}</b>"
    if change := round(cost.cost - unmoved.cost):
        way = "more" if change > 0 else "less"
        text += f", <b>{abs(change):,} {way}</b> than before your moves"
    return f"{text}."


def effects(case: Case, cost: OutageCost | None, units: str) -> str:
    """Tabulate the cost at each reservoir. With no `cost` yet, the cells hold dots."""
    volume, money = display(units).volume, escape(case.currency)
    cells = {case.reservoirs[node]: ["…"] * 4 for node in case.system.order}
    for name, *amounts, spill in cost.effects.itertuples() if cost else ():
        more = round(spill * HM3 / volume.size, 1) + 0.0
        cells[name] = [*(f"{round(x):,}" for x in amounts), f"{more:,.1f}"]
    heads = [f"{x} ({money})" for x in ("revenue lost", "storage penalties", "flow penalties")]
    rows = (row([escape(name), *x]) for name, x in cells.items())
    return table(["at", *heads, f"more spill ({volume.label})"], rows, tight=True)
