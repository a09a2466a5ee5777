"""A simulation: its storages and flows through time, by season, and by year."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reservoir_lab import Case, InputError, Optimum, Result, duration_curve
from reservoir_lab.toolkit import display, suggestion
from reservoir_widgets.plots.axes import (
    daily,
    money_scale,
    node_of,
    note_on,
    storage_axis,
    with_gaps,
    year_ticks,
)
from reservoir_widgets.plots.chart import Band, Chart, Line, box, chart
from reservoir_widgets.plots.style import BLUE, GREY, INK, PERCENT_FULL, colour, nth
from reservoir_widgets.words import method_name


def _years_of(result: Result) -> Case:
    """The case with only the years that were simulated, for a title."""
    return replace(result.case, years=tuple(np.unique(result.timeline.year).tolist()))


def over_time(result: Result, values: np.ndarray, year: int | None) -> tuple[np.ndarray, ...]:
    """The days of one year or of all, and the daily means of values by step."""
    years = result.timeline.year
    if year is not None and not (isinstance(year, int | np.integer) and year in years):
        raise InputError(f"Choose one year from {years[0]} to {years[-1]}, not {year!r}.")
    chosen = np.full(len(years), True) if year is None else years == year
    return with_gaps(*daily(result.timeline.start[chosen], values[chosen]))


def _line(result: Result, values: np.ndarray, year: int | None, *look: object) -> Line:
    days, means = over_time(result, values, year)
    own = colour(result.method), 2.5 if len(days) < 800 else 1.2
    return Line(result.method, means, *(look or own), x=days)  # type: ignore[arg-type, misc]


def _recorded(result: Result, node: int, of: str, size: float, year: int | None) -> list[Line]:
    """The real operation's "storage" or "release", where the case has a record of it."""
    if (operation := result.case.observed.get(node)) is None:
        return []
    steps = result.timeline
    values = operation.storages(steps.end) if of == "storage" else operation.releases(steps)
    line = _line(result, values / size, year, INK, 1.0)
    return [] if np.isnan(line.y).all() else [line._replace(label=f"recorded {of}")]


def _arriving(result: Result, node: int) -> np.ndarray:
    """(steps,): the local inflow, and all that comes from upstream, in m³/s."""
    from_above = [outlet.destination == node for outlet in result.case.system.outlets]
    return result.trajectory.inflow[:, 0, node] + result.trajectory.flow[:, 0] @ from_above


def operation(
    result: Result, units: str, *, year: int | None = None, reservoir: str | None = None
) -> tuple[Chart, Chart]:
    """The storage above, and the flows below."""
    above = storage(result, units, year=year, reservoir=reservoir)
    below = flows(result, units, year=year, reservoir=reservoir)
    name = result.case.reservoirs[node_of(result.case, reservoir)]
    note = f"At {name}" * (len(result.case.reservoirs) > 1)
    return above.but(height=190), below.but(height=190, note=note)


def storage(
    result: Result, units: str, *, year: int | None = None, reservoir: str | None = None
) -> Chart:
    """The storage through time. Several reservoirs are drawn in % of their capacities."""
    case, end = result.case, result.trajectory.end[:, 0]
    lakes = [(node, x) for node, x in enumerate(case.system.nodes) if x.capacity]
    if reservoir is not None or len(lakes) < 2:
        node = node_of(case, reservoir)
        size = display(units).volume.size
        lines = [_line(result, end[:, node] / size, year)]
        lines += _recorded(result, node, "storage", size, year)
        if limit := case.system.limit(node, "max_storage"):
            ceiling = _line(result, limit.levels(result.timeline) / size, year, GREY, 1.0, "dashed")
            lines.append(ceiling._replace(label="maximum storage"))
        return chart(
            lines[0].x,
            lines,
            [],
            note_on(_years_of(result), node, year),
            **storage_axis(case, units, node),
        )
    bold_above = max(x.capacity for _, x in lakes) / 20  # a pond's swings would hide the lakes
    lines = [
        _line(
            result, 100 * end[:, i] / x.capacity, year, *nth(i, x.capacity > bold_above)
        )._replace(label=x.name)
        for i, x in lakes
    ]
    note = "; ".join(str(x) for x in (result.method, year, _years_of(result).sources) if x)
    return chart(lines[0].x, lines, [], note, **PERCENT_FULL)


def flows(
    result: Result, units: str, *, year: int | None = None, reservoir: str | None = None
) -> Chart:
    """The flow through each outlet of a dam, over all that reaches it."""
    case, flow, node = result.case, display(units).flow, node_of(result.case, reservoir)
    lines = []
    for k, index in enumerate(case.system.outlets_of(node)):
        line = _line(result, result.trajectory.flow[:, 0, index] / flow.size, year)
        name = case.system.outlets[index].name.removeprefix(f"{case.reservoirs[node]}.")
        name = "release" if name == "spillway" and not case.system.outlet(node, "plant") else name
        lines.append(line._replace(label=name, colour=nth(k)[0], width=0.7 * line.width))
    days, inflow = over_time(result, _arriving(result, node) / flow.size, year)
    note, band = (
        note_on(_years_of(result), node, result.method, year),
        Band("inflow", 0, inflow, GREY, 0.45),
    )
    band = band._replace(outlined=len(days) > 800)  # or a flood would be too thin to see
    lines = [*lines[::-1], *_recorded(result, node, "release", flow.size, year)]
    return chart(days, lines, [band], note, ylabel=f"flow ({flow.label})")


def beside_foresight(result: Result, perfect: Result, year: int, units: str) -> tuple[Chart, Chart]:
    """One year of a policy beside perfect foresight: storage above, and release below."""
    case, shown = result.case, display(units)

    def lines(own: np.ndarray, best: np.ndarray) -> list[Line]:
        ceiling = _line(perfect, best, year, INK, 1.5, "dashed")
        ours = _line(result, own, year)._replace(label=method_name(result.method))
        return [ours, ceiling._replace(label="perfect foresight")]

    storages = lines(*(x.trajectory.end[:, 0, 0] / shown.volume.size for x in (result, perfect)))
    releases = lines(*(x.accounts.release[:, 0, 0] / shown.flow.size for x in (result, perfect)))
    days, inflow = over_time(result, _arriving(result, 0) / shown.flow.size, year)
    earned, most = (x.annual.benefit[year] for x in (result, perfect))
    note = f"Benefit in {year}: {earned:,.0f} {case.currency}, against {most:,.0f}"
    above = chart(days, storages, [], note, height=145, legend=False, **storage_axis(case, units))
    band, label = Band("inflow", 0, inflow, GREY), f"flow ({shown.flow.label})"
    return above, chart(days, releases, [band], case.sources, height=165, ylabel=label)


def by_date(result: Result, values: np.ndarray, ranks: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The days of a common year, and percentiles of values by step: (ranks, days)."""
    stage = result.timeline.stage
    stages = np.unique(stage)
    table = np.full((stages.max() + 1, len(years := np.unique(result.timeline.year))), np.nan)
    table[stage, np.searchsorted(years, result.timeline.year)] = values
    days, table = daily(result.case.calendar.stages.start[stages], table[stages])
    # NumPy's nanpercentile goes row by row, so the days with as many values are taken together.
    table, counts = np.sort(table, axis=1), (~np.isnan(table)).sum(axis=1)  # NaN sorts last
    found = np.full((len(ranks), len(days)), np.nan)
    for count in np.unique(counts[counts > 0]):
        found[:, counts == count] = np.percentile(table[counts == count, :count], ranks, axis=1)
    return days, found


def seasons(result: Result, units: str, *, reservoir: str | None = None) -> Chart:
    """The storage on each date of the year: its median and its spread."""
    case, node = result.case, node_of(result.case, reservoir)
    end = result.trajectory.end[:, 0, node] / display(units).volume.size
    days, (median, least, low, high, most) = by_date(result, end, [50, 0, 10, 90, 100])
    line = Line(f"median under {result.method}", median, colour(result.method), 2.5)
    bands = [
        Band("all years", least, most, line.colour, 0.08),
        Band("80 % of years", low, high, line.colour, 0.2),
    ]
    return chart(
        days, [line], bands, note_on(_years_of(result), node), **storage_axis(case, units, node)
    )


def duration(
    result: Result, units: str, *, of: str = "release", reservoir: str | None = None
) -> Chart:
    """How much of the time each release, storage or power is reached."""
    node = node_of(result.case, reservoir)
    drawn = durations({result.method: result}, of, units, node)
    return drawn.but(lines=[drawn.lines[0]._replace(colour=colour(result.method))])


def durations(results: Mapping[str, Result], of: str, units: str, node: int) -> Chart:
    """The duration curves of one rule or two."""
    case, shown = _years_of(next(iter(results.values()))), display(units)
    curves = [duration_curve(x, of, units).iloc[:, node] for x in results.values()]
    unit = {"release": shown.flow.label, "storage": shown.volume.label}.get(of, "MW")
    labels = {"xlabel": "time at or above (%)", "ylabel": f"{of} ({unit})"}
    return chart(
        100 * curves[0].index, pair(list(results), curves), [], note_on(case, node), **labels
    )


def pair(names: list[str], values: list[np.ndarray]) -> list[Line]:
    """A bold line for the first rule, and a dashed one for any second."""
    looks = [(BLUE, 2.5, "solid"), (INK, 1.2, "dashed")]
    return [Line(name, y, *look) for name, y, look in zip(names, values, looks, strict=False)]


def annual(result: Result, units: str, *, of: str = "benefit") -> Chart:
    """A bar for each year, of a column of `Result.annual`."""
    table, volume = result.annual, display(units).volume
    if of not in table:
        raise InputError(f"The years have no {of!r}. {suggestion(str(of), table.columns)}")
    if of.endswith("_hm3"):
        scale, unit = volume.size / 1e6, volume.label
    else:
        scale, unit = money_scale(table[of], "MWh" if of == "energy_mwh" else result.case.currency)
    scale, unit = (1, "steps") if of == "violations" else (scale, unit)
    values, name = table[of] / scale, of.removesuffix("_hm3").removesuffix("_mwh")
    shade = colour(result.method)
    bars = [
        box("", [x - 0.4, x + 0.4], [0, y], shade, 0.5)
        for x, y in zip(table.index, values, strict=True)
    ]
    ends = [table.index[0] - 0.6, table.index[-1] + 0.6]
    axes = {"ylabel": f"{name.replace('_', ' ')} ({unit})", "xticks": year_ticks(table.index)}
    note = f"{result.method}; {_years_of(result).sources}"
    return chart(
        ends,
        [Line(f"{result.method}: mean", values.mean(), shade, 2, "dashed")],
        bars,
        note,
        **axes,
    )


def planned_storage(
    optimum: Optimum, units: str, *, year: int | None = None, reservoir: str | None = None
) -> Chart:
    """The storages of the optimal plan."""
    return storage(optimum.result, units, year=year, reservoir=reservoir)


def planned_flows(
    optimum: Optimum, units: str, *, year: int | None = None, reservoir: str | None = None
) -> Chart:
    """The flows of the optimal plan at one dam."""
    return flows(optimum.result, units, year=year, reservoir=reservoir)


def shadow_prices(optimum: Optimum, units: str, *, year: int | None = None) -> Chart:
    """What each reservoir's water is worth."""
    result, table = optimum.result, optimum.water_values(units)
    days, values = over_time(result, table.to_numpy(), year)
    lines = [Line(name, values[:, i], *nth(i)) for i, name in enumerate(table)]
    return chart(days, lines, [], _years_of(result).sources, ylabel=f"worth ({table.columns.name})")
