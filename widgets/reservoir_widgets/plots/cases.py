"""A case before it is operated: its inflow, and its prices."""

import numpy as np

from reservoir_lab import Case, Reading
from reservoir_lab.toolkit import Record, display
from reservoir_widgets.plots.axes import daily, node_of
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.style import BLUE, GREEN, GREY, INK, ORANGE, RED, SKY

MOST_POINTS = 3000


def _inflow(case: Case, reservoir: str | None) -> tuple[np.ndarray, int | None, str]:
    """The inflow to draw, in m³/s; its reservoir, if it has one; and a title."""
    if reservoir is None and len(case.reservoirs) > 1:
        return case.inflow.sum(axis=1), None, f"All reservoirs together; {case.sources}"
    node = node_of(case, reservoir)
    return case.inflow[:, node], node, "; ".join(filter(None, [reservoir, case.sources]))


def _demands(case: Case, node: int | None) -> dict[str, np.ndarray]:
    """(stages,): the flows that the inflow is to be set beside, in m³/s."""
    if node is None:
        return {}
    system, stages = case.system, case.calendar.stages
    flows = {
        "turbine capacity": np.full(len(stages), system.turbine_capacity(node)),
        "demand": system.levels("demand", stages)[:, node],
        "minimum release": system.levels("min_release", stages)[:, node],
    }
    return {name: x for name, x in flows.items() if x.any()}


def seasons(case: Case, units: str, *, reservoir: str | None = None) -> Chart:
    """The inflow on each date of the year, beside the turbines' capacity and any demand."""
    (inflow, node, note), flow = _inflow(case, reservoir), display(units).flow
    dates = case.calendar.stages.start
    days, years = daily(dates, case.by_stage(inflow) / flow.size)
    low, lower, median, upper, high = np.percentile(years, [10, 25, 50, 75, 90], axis=1)
    lines = [Line("median inflow", median, BLUE)] + [
        Line(name, daily(dates, x)[1] / flow.size, shade, 1.5, "dashed")
        for (name, x), shade in zip(_demands(case, node).items(), (RED, GREEN, INK), strict=False)
    ]
    bands = [Band("80 % of years", low, high, SKY, 0.25), Band("half", lower, upper, SKY, 0.5)]
    return chart(
        days, lines, bands, note, ylabel=f"flow ({flow.label})", ylim=(min(low.min(), 0), None)
    )


def record(case: Case, units: str, *, reservoir: str | None = None) -> Chart:
    """The inflow of every step that the case runs."""
    (inflow, _, note), timeline = _inflow(case, reservoir), case.timeline
    gaps = np.flatnonzero(timeline.start[1:] > timeline.end[:-1]) + 1
    edges = np.append(np.insert(timeline.start, gaps, timeline.end[gaps - 1]), timeline.end[-1])
    return of_record(Record(edges, np.insert(inflow, gaps, np.nan), note), units)


def reading(found: Reading, units: str) -> Chart:
    """The flows as they were read."""
    return of_record(found.record, units)


def of_record(flows: Record, units: str) -> Chart:
    """A whole record. A long one is thinned to its highs and lows, and gaps stay gaps."""
    flow, size = display(units).flow, len(flows.values) // MOST_POINTS + 1
    first = np.arange(0, len(flows.values), size)
    ends = [np.minimum, np.maximum][size == 1 :]
    values = np.column_stack([x.reduceat(flows.values, first) for x in ends]).ravel()
    line = Line("", values / flow.size, BLUE, 1)
    dates = np.repeat(flows.edges[first], len(ends))
    return chart(dates, [line], [], flows.label, ylabel=f"flow ({flow.label})")


def duration(case: Case, units: str, *, reservoir: str | None = None) -> Chart:
    """The flow-duration curve, without the highest hundredth."""
    (inflow, node, note), flow = _inflow(case, reservoir), display(units).flow
    shares = np.arange(1, 101)
    weights = {"weights": case.timeline.seconds, "method": "inverted_cdf"}
    curve = np.percentile(inflow, 100 - shares, **weights) / flow.size  # type: ignore[call-overload]
    lines = [Line("inflow", curve, BLUE, 2.5)] + [
        Line(name, x.mean() / flow.size, shade, 1.5, "dashed")
        for (name, x), shade in zip(_demands(case, node).items(), (RED, GREEN, INK), strict=False)
    ]
    labels = {"xlabel": "time at or above (%)", "ylabel": f"flow ({flow.label})"}
    return chart(shares, lines, [], note, xlim=(0, 100), ylim=(min(curve.min(), 0), None), **labels)


def prices(case: Case, units: str) -> Chart:
    """The mean price on each date, and the range of its hours."""
    dates, (mean, swing) = case.calendar.stages.start, case.by_stage(case.price).mean(axis=1).T
    days, first = np.unique(dates.astype("M8[D]"), return_index=True)
    low, high = np.minimum.reduceat(mean - swing, first), np.maximum.reduceat(mean + swing, first)
    label = f"price ({case.currency}/MWh)" if case.prices.currency else "worth of a MWh"
    bands = [Band("lowest to highest hour", low, high, GREY)] * bool((high > low).any())
    line = Line("mean price", daily(dates, mean)[1], ORANGE, 2.5)
    return chart(
        days,
        [line],
        bands,
        case.prices.label or case.name,
        ylabel=label,
        ylim=(min(low.min(), 0), None),
    )
