"""Rules at work: their curves, their worst droughts and floods, and their measures."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab import Case, CriticalPeriod, Result
from reservoir_lab.toolkit import (
    COMMON_YEAR,
    HM3,
    LABELS,
    MEASURES,
    display,
    figure,
    flood_points,
    last_day,
    shortfall,
)
from reservoir_widgets.plots import reliability
from reservoir_widgets.plots.axes import daily, with_gaps
from reservoir_widgets.plots.chart import Band, Chart, Line, Points, chart, dotted
from reservoir_widgets.plots.markup import TableCell, footnote, row, table
from reservoir_widgets.plots.results import pair
from reservoir_widgets.plots.style import BLUE, GREEN, GREY, INK, ORANGE, PINK, PURPLE, RED, SKY

MONTHS = np.arange(f"{COMMON_YEAR}-01", f"{COMMON_YEAR + 1}-02", dtype="M8[M]").astype("M8[s]")
COLOURS = (BLUE, GREEN, PINK, RED, SKY)
_SMALL_CELLS = (
    "<style>.board td {padding: 2px 6px; font-size: 13px} .board .chosen {font-weight: 400}</style>"
)


def label_of(measure: str, case: Case, units: str) -> tuple[str, float]:
    """A measure's label, and what to multiply it by."""
    (name, unit), shown = LABELS[measure], display(units)
    unit, scale = {
        "%": ("%", 100.0),
        "money": (case.currency, 1.0),
        "volume": (shown.volume.label, HM3 / shown.volume.size),
        "flow": (shown.flow.label, 1 / shown.flow.size),
    }.get(unit, (unit, 1.0))
    return f"{name} ({unit})", scale


def measures_table(columns: Mapping[str, pd.Series], case: Case, units: str, note: str) -> str:
    """A column a rule, the chosen one first. The best of each row is green."""
    rows = []
    for measure, values in pd.DataFrame(columns).iterrows():
        label, scale = label_of(str(measure), case, units)
        places = 0 if values.abs().max() * scale >= 1000 else 1 if "%" in label else 2
        texts = [f"{value * scale + 0:,.{places}f}" for value in values]
        best = texts[int(np.argmax(values * MEASURES[str(measure)].sign))]
        good = ' style="color: #00734f; font-weight: 600"' * (len(set(texts)) > 1)
        cells = (
            TableCell(text, f'class="{"chosen" * (k == 0)}"{good * (text == best)}')
            for k, text in enumerate(texts)
        )
        rows.append(row([escape(label), *cells]))
    content = table(["", *map(escape, columns)], rows, tight=True)
    return f'{footnote(note)}<div style="overflow-x: auto">{content}</div>{_SMALL_CELLS}'


def curve_over_storage(curve: Sequence[float], result: Result, name: str) -> Chart:
    """A curve of twelve points, over the spread of the whole storage on each date."""
    case = result.case
    capacity = sum(node.capacity for node in case.system.nodes) or 1.0
    share = pd.Series(100 * result.trajectory.end[:, 0].sum(axis=1) / capacity)
    day = pd.DatetimeIndex(last_day(result.timeline.end)).day_of_year
    spread = share.groupby(day if case.calendar.step_hours == 24 else (day + 3) // 7 * 7)
    days = np.arange(366)

    def along(quantile: float) -> np.ndarray:
        found = spread.quantile(quantile)
        return np.interp(days, found.index, found)

    knots = (MONTHS - MONTHS[0]) / np.timedelta64(1, "D")
    lines = [
        Line("your curve", np.interp(days, knots, [*curve, curve[0]]), ORANGE, 3),
        Line(f"median storage with the rule: {name}", along(0.5), BLUE, 1.5),
    ]
    bands = [
        Band("all years", along(0), along(1), SKY, 0.15),
        Band("80 % of years", along(0.1), along(0.9), SKY),
    ]
    dates, margin = MONTHS[0] + days.astype("m8[D]"), np.timedelta64(8, "D")
    ends = dates[0] - margin, dates[-1]
    axes = {"ylim": (-5, 105), "xlim": ends, "ylabel": "storage (% of capacity)"}
    return chart(dates, lines, bands, case.sources, **axes)


def _spell(
    results: Mapping[str, Result], chosen: np.ndarray, x: Any, units: str, note: str
) -> Chart:
    """Each reservoir's storage in the chosen steps: dashed for a second rule."""
    result, *others = results.values()
    volume, nodes = display(units).volume, result.case.system.nodes
    lines = []
    stores = [index for index, node in enumerate(nodes) if node.capacity] or [0]
    for k, node in enumerate(stores):
        colour, label = COLOURS[k % len(COLOURS)], nodes[node].name * (len(stores) > 1)
        lines.append(Line(label, result.trajectory.end[chosen, 0, node] / volume.size, colour, 2.5))
        for other in others:
            storage = other.trajectory.end[chosen, 0, node] / volume.size
            lines.append(Line("", storage, colour if label else INK, 1.2, "dashed"))
    return chart(x, lines, [], note, ylabel=f"storage ({volume.label})", height=165)


def _around(result: Result, step: int, before: int, after: int) -> np.ndarray:
    days = (result.timeline.start - result.timeline.start[step]) / np.timedelta64(1, "D")
    return (days >= -before) & (days <= after)


def drought(results: Mapping[str, Result], units: str) -> tuple[Chart, Chart]:
    """Draw the years around the last rule's worst shortage, or else its lowest storage."""
    *_, reference = results.values()
    case = reference.case
    if supplies := MEASURES["reliability"].applies(case.system):
        label, served = "supply (%)", [100 - 100 * shortfall(x)[:, 0] for x in results.values()]
    else:
        flow, last = display(units).flow, case.system.order[-1]
        label = f"release ({flow.label})"
        served = [x.accounts.river[:, 0, last] / flow.size for x in results.values()]
    year = pd.Series(served[-1]).rolling(case.calendar.count(3e7), min_periods=1, center=True)
    short = supplies and served[-1].min() < 100
    worst = np.argmin(year.mean() if short else reference.trajectory.end[:, 0].sum(axis=1))
    chosen = _around(reference, int(worst), 900, 600)
    dates = reference.timeline.start[chosen]
    above = _spell(results, chosen, dates, units, case.sources)
    lines = pair(list(results), [y[chosen] for y in served])
    return above, chart(dates, lines, height=150, ylabel=label)


def flood(results: Mapping[str, Result], units: str) -> tuple[Chart, Chart]:
    """The days around the highest flow that the flood point would see with no dams."""
    result, flow = next(iter(results.values())), display(units).flow
    case, system = result.case, result.case.system
    point = (flood_points(system) or system.order)[-1]
    upstream = [point in system.downstream_path(node) for node in range(len(system.nodes))]
    natural = case.inflow @ upstream
    step_days = int(case.timeline.seconds.max() // 86400) or 1
    chosen = _around(result, int(natural.argmax()), 10 * step_days, 20 * step_days)
    note = f"{case.timeline.start[natural.argmax()].item():%B %Y}; {case.sources}"
    dates = result.timeline.start[chosen].astype("M8[s]")
    above = _spell(results, chosen, dates, units, note)
    flows = [x.accounts.river[chosen, 0, point] / flow.size for x in results.values()]
    lines = pair(list(results), flows)
    if channel := system.limit(point, "max_release"):
        capacity = channel.levels(result.timeline)[chosen] / flow.size
        lines.append(Line("channel capacity", capacity, RED, 1.5, "dotted"))
    band = Band("with no dam", 0, natural[chosen] / flow.size, GREY)
    return above, chart(dates, lines, [band], height=160, ylabel=f"flow ({flow.label})")


def column_lines(found: pd.DataFrame, ylabel: str, note: str) -> Chart:
    """A line for each column, against the index."""
    looks = [
        (INK, 1.5, "dashed"),
        *((colour, 2.5, "solid") for colour in (*COLOURS, PURPLE, ORANGE, GREY)),
    ]
    lines = [Line(str(name), found[name], *look) for name, look in zip(found, looks, strict=False)]
    return chart(found.index, lines, [], note, xlabel=found.index.name, ylabel=ylabel)


def front(x: np.ndarray, y: np.ndarray, labels: Sequence[str], note: str, *more: Points) -> Chart:
    """The points of a trade-off, joined in order, and any `more` points."""
    order = np.argsort(x)
    line, axes = Line("", y[order], BLUE, 1), {"xlabel": labels[0], "ylabel": labels[1]}
    return dotted(x[order], [line], [], note, points=more, **axes)


def trade_off(table: pd.DataFrame, units: str) -> Chart:
    """The table of `trade_off`, `non_inferior` or `price_of_reliability`."""
    if "promised" in table:
        return reliability.price(table, table.attrs["note"])
    table = table[table.non_inferior] if "non_inferior" in table else table
    values, labels = [], []
    for name, label in table.attrs["axes"].items():
        millions = table[name].abs().max() >= 1e6
        values.append(table[name].to_numpy(float) / (1e6 if millions else 1))
        labels.append(label.replace("(", "(million ") if millions else label)
    x, y = values
    return front(x, y, labels, table.attrs["note"])


def sequent_peak(period: CriticalPeriod, units: str) -> Chart:
    """The drawdown of a reservoir of unlimited size, with the critical period shaded."""
    volume = display(units).volume
    days, drawn = with_gaps(*daily(period.drawdown.index.values, period.drawdown.to_numpy()))
    most = period.storage_hm3 * HM3 / volume.size
    span = np.array([period.first, period.last], "M8[D]")
    lines = [
        Line("drawdown", drawn * HM3 / volume.size, BLUE, 1.5),
        Line(f"storage needed: {figure(most)} {volume.label}", most, RED, 1.5, "dashed"),
    ]
    band, note = Band("critical period", 0, most, ORANGE, x=span), f"From {span[0]} to {span[1]}"
    return chart(days, lines, [band], note, ylabel=f"drawdown ({volume.label})")
