"""A Gantt chart of outages, over the flow and the price that decide what they cost."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np

from reservoir_lab import Case, InputError, OutageCost
from reservoir_lab.toolkit import HM3, Maintenance, display
from reservoir_widgets.plots.axes import money_scale
from reservoir_widgets.plots.chart import Band, Chart, Line, box, chart, rows
from reservoir_widgets.plots.markup import STYLE, row, table
from reservoir_widgets.plots.style import GREY, INK, RED, SKY, nth
from reservoir_widgets.words import place_name

MARGIN = 160  # pixels left of each picture, so that their dates line up
LONGEST = 18  # letters of a name


def schedule(cost: OutageCost, units: str, *, year: int | None = None) -> tuple[Chart, ...]:
    """The outages, over the flows and the prices of one year. By default it is the first."""
    case, years = cost.result.case, cost.result.annual.index
    if year is not None and year not in years:
        raise InputError(f"Choose among the years {', '.join(map(str, years))}, not {year!r}.")
    assert case.maintenance is not None
    shown = replace(case, years=(int(year or years[0]),))
    return gantt(shown, case.maintenance, case.maintenance, "", cost, units)


def costs(cost: OutageCost, units: str) -> Chart:
    """What the outages cost at each reservoir."""
    parts = cost.effects.drop(columns="spill_hm3")
    scale, unit = money_scale(parts, cost.result.case.currency)
    bars = [
        box(name.replace("_", " ") * (k == 0), [0, x / scale], [low - k, low - k + 0.26], nth(n)[0])
        for n, (name, low) in enumerate(zip(parts, (0.13, -0.13, -0.39), strict=True))
        for k, x in enumerate(parts[name])
    ]
    axes = {"xlabel": f"cost ({unit})", **rows(list(parts.index), 44)}
    return chart([], [], bars, cost.result.case.sources, **axes)


def gantt(
    case: Case,
    now: Maintenance,
    before: Maintenance,
    chosen: str,
    cost: OutageCost | None,
    units: str,
) -> tuple[Chart, ...]:
    """Draw the outages of a case of one year. An outline shows where a moved one was `before`."""
    timeline, flow = case.timeline, display(units).flow
    days = np.unique(timeline.split(24)[0].astype("M8[D]"))
    edges, numbers = np.append(days, days[-1] + np.timedelta64(1, "D")), now.days_of(days)
    plants = sorted({outage.plant for outage in now.outages})
    bars = [
        Band(place_name(case.system.outlets[x].name), 0, 0, nth(n)[0], 1)
        for n, x in enumerate(plants)
    ]

    def add(lane: int, on: np.ndarray, half: float, shade: str, alpha: float, edge: bool) -> None:
        spells = np.flatnonzero(np.diff(on[numbers], prepend=False, append=False)).reshape(-1, 2)
        bars.extend(
            Band("", lane - half, lane + half, shade, alpha, x, edge) for x in edges[spells]
        )

    for lane, (outage, old) in enumerate(zip(now.outages, before.outages, strict=True)):
        colour = nth(plants.index(outage.plant))[0]
        add(-lane, outage.allowed | True, 0.5, SKY, 0.15 * (outage.name == chosen), False)
        add(-lane, ~outage.allowed, 0.5, GREY, 0.3, False)
        add(-lane, old.down, 0.32, colour, 0, True)
        add(-lane, outage.down, 0.32, colour, 1, True)
    common: dict[str, Any] = {"xlim": edges[[0, -1]], "margin": MARGIN}
    lanes = rows([x.name[:LONGEST] for x in now.outages], 22)
    top = chart(edges[[0, -1]], [], bars, case.sources, ylabel="outage", **lanes, **common)

    x = np.column_stack([timeline.start, timeline.end]).ravel()  # level through each step
    spills = [np.full(len(timeline), np.nan)] * 2
    if cost:
        spillways = [outlet.kind == "spillway" for outlet in case.system.outlets]
        steps = cost.result.timeline.year == case.years[0]
        spills = [y.trajectory.flow[steps, 0] @ spillways for y in (cost.baseline, cost.result)]
    without, spill, inflow = (
        np.repeat(y / flow.size, 2) for y in (*spills, case.inflow.sum(axis=1))
    )
    lines = [Line("spill", spill, RED), Line("spill with no outage", without, INK, 1.0, "dashed")]
    bands = [Band("inflow to the whole river", 0, inflow, SKY, 0.5)]
    flows = chart(x, lines, bands, ylabel=f"flow ({flow.label})", height=150, **common)
    mean, swing = np.repeat(case.price, 2, axis=0).T
    label = f"price ({case.currency}/MWh)" if case.prices.currency else "worth of a MWh"
    band = Band("", mean - swing, mean + swing, GREY)
    return top, flows, chart(x, [Line("", mean, INK)], [band], ylabel=label, height=150, **common)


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
    lines = (row([escape(place_name(name)), *x]) for name, x in cells.items())
    return table(["reservoir", *heads, f"more spill ({volume.label})"], lines, tight=True)
