"""The runs of a position analysis."""

from html import escape

import numpy as np

from reservoir_lab import Outlook
from reservoir_lab.toolkit import RiverAdvice, display, figure
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.markup import share_bar, small_table
from reservoir_widgets.plots.policy import storage_axis
from reservoir_widgets.plots.style import GREY, INK, SKY, nth

MAX_RUNS, CURVES = 40, 4  # that are drawn


def position(outlook: Outlook, lake: str, percentile: float, units: str, note: str) -> Chart:
    """Every run from today's storage, and the rule curve."""
    volume, node = display(units).volume, outlook.case.reservoirs.index(lake)
    steps, runs = outlook.run.timeline, outlook.log.storage[..., node].T / volume.size
    middle = (outlook.rule_curve(x, units)[lake] for x in (25, 75, percentile))
    lower, upper, curve = (np.append(runs[0, 0], x) for x in middle)
    drawn = enumerate(runs[:: 1 + len(runs) // MAX_RUNS])
    lines = [Line("" if i else "one run", run, GREY, 0.6) for i, run in drawn]
    lines.append(Line(f"rule curve, at percentile {percentile:g}", curve, INK, 3))
    band = Band("half of the runs", lower, upper, SKY, 0.45)
    dates = np.append(steps.start[0], steps.end)
    return chart(dates, lines, [band], note, **storage_axis(outlook.case, units, node))


def exceedance(outlook: Outlook, lake: str, of: str, units: str, note: str) -> Chart:
    """Draw exceedance curves of the series `of`, on a few dates."""
    steps, lines = outlook.run.timeline, []
    chosen = np.unique(np.linspace(-1, len(steps) - 1, CURVES + 1)[1:].clip(0).round().astype(int))
    for i, step in enumerate(chosen):
        curves = outlook.exceedance(of, str(steps.start[step]), units)
        day = f"{(steps.end[step] - 1).item():%d %b}"
        lines.append(Line(day, curves[lake], nth(i)[0], 2, ("solid", "dashed")[i % 2]))
    labels = {"xlabel": "chance of at least this much (%)", "ylabel": curves.columns.name}
    return chart(100 * curves.index, lines, [], note, **labels)


def refill(outlook: Outlook, level: float) -> str:
    """Tabulate the probability of reaching `level`, in % full, and of each broken limit."""
    found = outlook.refill(f"{level} %")
    lakes = ([escape(str(name)), *map(share_bar, row)] for name, row in found.iterrows())
    events = ([escape(str(name)), share_bar(x)] for name, x in outlook.chances.items() if x)
    broken = small_table(["a spill, or a broken limit", "at some time"], events)
    refills = small_table([f"{level:g} % full", *found.columns], lakes)
    return refills + broken if outlook.chances.any() else refills


def promise(outlook: Outlook, reliability: float, units: str) -> str:
    """Tabulate what a share `reliability` of the runs gives in each month."""
    found = outlook.promise(reliability, units)
    rows = ([str(month), *map(figure, row)] for month, row in found.iterrows())
    return small_table(["month", *found.columns], rows)


def now(advice: RiverAdvice, units: str) -> str:
    """Tabulate the advice for the first step."""
    found, end = advice.table(units), advice.outlook.run.timeline.end[0] - 1
    rows = (map(escape, [str(name), *row]) for name, row in found.iterrows())
    days = f"{advice.date:%d %b} to {end.item():%d %b}"
    return small_table([days, *found.columns], rows, " ".join(advice.notes))
