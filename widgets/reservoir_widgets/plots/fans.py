"""What may happen from today on: the fans of advice, and the runs of a position analysis."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from reservoir_lab import Advice, Outlook
from reservoir_lab.toolkit import display, last_day
from reservoir_widgets.plots import patterns
from reservoir_widgets.plots.axes import node_of, note_on, storage_axis
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.style import BLUE, GREY, INK, SKY, nth

MAX_RUNS, CURVES = 40, 4  # that are drawn


def fan(series: str, found: Advice, units: str, *, reservoir: str | None = None) -> Chart:
    """Five percentiles of the storage, the inflow or the release, if the advice is followed."""
    levels, node = found.fan(units)[series], node_of(found.case, reservoir)
    levels = levels.isel(reservoir=node, missing_dims="ignore")
    ends, start = levels.time.values, found.date.to_datetime64()
    if series == "storage":
        now = found.storage[node] / display(units).volume.size
        x, values = np.append(start, ends), np.vstack([np.full(5, now), levels.values])
    else:  # a flow is the mean of its step, and is level through it
        x, values = np.append(start, np.repeat(ends, 2)[:-1]), np.repeat(levels.values, 2, axis=0)
    low, lower, median, upper, high = values.T
    bands = [
        Band("90 % of members", low, high, SKY, 0.25),
        Band("half of them", lower, upper, SKY, 0.55),
    ]
    note = note_on(found.case, node, f"From {found.date:%d %B %Y}")
    return chart(
        x, [Line("median", median, BLUE)], bands, note, ylabel=f"{series} ({levels.units})"
    )


OF_ADVICE = {series: partial(fan, series) for series in ("storage", "release", "inflow")}


def advice(found: Advice, units: str, *, reservoir: str | None = None) -> tuple[Chart, Chart]:
    """The storage ahead, and the release below it."""
    above, below = (fan(x, found, units, reservoir=reservoir) for x in ("storage", "release"))
    return above.but(height=190, legend=False), below.but(height=190, note="")


def _note(outlook: Outlook, about: str) -> str:
    optimal = not outlook.notes[0].startswith("The runs follow")
    how = "each with foresight" if optimal else outlook.notes[0].partition(",")[0].lower()
    return f"{about}, {len(outlook.weights)} runs; {how}"


def runs(
    outlook: Outlook, units: str, *, reservoir: str | None = None, percentile: float = 50
) -> Chart:
    """The runs from today's storage, and a rule curve at a percentile of them."""
    case, node = outlook.case, node_of(outlook.case, reservoir)
    name, paths = (
        case.reservoirs[node],
        outlook.log.storage[..., node].T / display(units).volume.size,
    )
    middle = (outlook.rule_curve(x, units).get(name, paths[0, 1:]) for x in (25, 75, percentile))
    lower, upper, curve = (np.append(paths[0, 0], x) for x in middle)
    drawn = enumerate(paths[:: 1 + len(paths) // MAX_RUNS])
    lines = [Line("" if i else "one run", run, GREY, 0.6) for i, run in drawn]
    lines.append(Line(f"rule curve, at percentile {percentile:g}", curve, INK, 3))
    band = Band("half of the runs", lower, upper, SKY, 0.45)
    dates = np.append(outlook.run.timeline.start[0], outlook.run.timeline.end)
    return chart(dates, lines, [band], _note(outlook, name), **storage_axis(case, units, node))


def exceedance(
    outlook: Outlook, units: str, *, of: str = "storage", reservoir: str | None = None
) -> Chart:
    """Exceedance curves on a few dates."""
    steps, name = outlook.run.timeline, outlook.case.reservoirs[node_of(outlook.case, reservoir)]
    chosen = np.unique(np.linspace(-1, len(steps) - 1, CURVES + 1)[1:].clip(0).round().astype(int))
    lines = []
    for i, step in enumerate(chosen):
        curves = outlook.exceedance(of, str(steps.start[step]), units)
        day = f"{last_day(steps.end[step]).item():%d %b}"
        lines.append(Line(day, curves[name], nth(i)[0], 2, ("solid", "dashed")[i % 2]))
    labels = {"xlabel": "chance of at least this much (%)", "ylabel": curves.columns.name}
    return chart(100 * curves.index, lines, [], _note(outlook, name), **labels)


def allocation(outlook: Outlook, units: str, *, months: Iterable[int] | None = None) -> Chart:
    """Each reservoir's storage against the total, in every run and step."""
    return patterns.shares(outlook.allocation(months, units), _note(outlook, "All reservoirs"))
