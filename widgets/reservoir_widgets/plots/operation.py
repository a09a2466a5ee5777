"""A simulated year, and forecasts."""

from typing import Any

import numpy as np
import xarray as xr

from reservoir_lab import Result
from reservoir_lab.toolkit import Record, display
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.policy import daily, storage_axis
from reservoir_widgets.plots.style import BLUE, GREEN, GREY, INK, SKY, colour


def beside_foresight(
    result: Result, perfect: Result, year: int, units: str = "metric"
) -> tuple[Any, ...]:
    """Storage above, and release below."""

    def series(of: Result, name: str) -> tuple[np.ndarray, np.ndarray]:
        chosen = of.timeline.year == year
        shown = display(units)
        values = {
            "storage": of.trajectory.end[chosen, 0, 0] / shown.volume.size,
            "inflow": of.trajectory.inflow[chosen, 0, 0] / shown.flow.size,
            "release": of.trajectory.flow[chosen, 0].sum(axis=1) / shown.flow.size,
        }
        return daily(of.timeline.start[chosen], values[name])

    def lines(name: str) -> list[Line]:
        ours = Line(result.method, series(result, name)[1], colour(result.method), 2.5)
        return [ours, Line("perfect foresight", series(perfect, name)[1], INK, 1.5, "dashed")]

    case, (days, inflow) = result.case, series(result, "inflow")
    earned, most = (x.annual.benefit[year] for x in (result, perfect))
    note = f"Benefit in {year}: {earned:,.0f} {case.currency}, against {most:,.0f}"
    above = chart(days, lines("storage"), [], note, height=145, **storage_axis(case, units))
    band, label = Band("inflow", 0, inflow, GREY), f"flow ({display(units).flow.label})"
    return above.picture, *chart(
        days, lines("release"), [band], case.sources, height=165, ylabel=label
    )


def record(flows: Record, units: str = "metric") -> Any:
    """A whole record, thinned to its peaks if it is long. Gaps stay gaps."""
    first = np.arange(0, len(flows.values), len(flows.values) // 3000 + 1)
    flow = display(units).flow
    line = Line("", np.maximum.reduceat(flows.values, first) / flow.size, BLUE, 1)
    return chart(flows.edges[first], [line], [], flows.label, ylabel=f"flow ({flow.label})").picture


def fan(levels: xr.DataArray, note: str) -> Chart:
    """Five percentiles by time."""
    low, lower, median, upper, high = levels.values.T
    bands = [
        Band("90 % of members", low, high, SKY, 0.25),
        Band("half of them", lower, upper, SKY, 0.55),
    ]
    label = f"{levels.name} ({levels.units})"
    return chart(levels.time.values, [Line("median", median, BLUE)], bands, note, ylabel=label)


def forecast(
    dates: np.ndarray, came: np.ndarray, issued: np.ndarray, unit: str, note: str
) -> Chart:
    """Draw a forecast beside the inflow that came."""
    lines = [Line("what came", came, INK), Line("forecast", issued, GREEN, 1.5)]
    return chart(dates, lines, [], note, ylabel=f"coming inflow ({unit})")


def worth(precision: list[float], gain: list[float], currency: str, note: str) -> Chart:
    """What a forecast adds, against its R²."""
    lines = [Line("with a forecast", gain, GREEN, 3), Line("with none", np.zeros(len(gain)), GREY)]
    labels = {"xlabel": "precision of the forecast (R²)", "ylabel": f"gain ({currency} a year)"}
    return chart(precision, lines, [], note, yformatter="%d", **labels)
