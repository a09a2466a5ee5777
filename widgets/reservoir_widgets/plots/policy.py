"""What a policy has learnt: its rule curves, and its tables by date and storage."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab import Case, DPPolicy, InputError, Result
from reservoir_lab.toolkit import COMMON_YEAR, display, has_peak_steps, lakes, simulate_years
from reservoir_widgets.plots import results
from reservoir_widgets.plots.axes import daily, node_of, note_on, storage_axis
from reservoir_widgets.plots.chart import Band, Chart, Image, Line, chart, numbers
from reservoir_widgets.plots.style import BLUE, FAINT, INK, ORANGE, PERCENT_FULL, RED, SKY, nth

# Each percentile of the simulated storage, with its label in the key.
PERCENTILES = {50: "median storage", 10: "10th and 90th percentile", 90: ""}
_BLUES = ("#0b5a8a", "#4a9bd0", "#a5d0ea", "#cfe6f4", "#e6f1f8")  # from the top zone downward
_CONDITIONS = {"dry": ORANGE, "usual": BLUE, "wet": SKY}


def _zone_colour(zones: list[str], index: int) -> str:
    if zones[index].startswith("required"):
        return "#f6e8b1"
    return _BLUES[len(zones) - 1 - index] if index else "#d8d2c6"


def _simulated(policy: Any, storage: Result | bool) -> Result | None:
    """The option `storage` of a picture: a result to draw, or whether to simulate one."""
    if isinstance(storage, Result) or not storage:
        return storage or None
    if not hasattr(policy, "case"):
        raise InputError(f"{policy.name} has no case. Use rl.simulate(case, policy).plot().")
    return simulate_years(policy.case, policy, policy.case.years, strict=False)


def _storage_lines(result: Result | None, units: str, at_end: bool, node: int) -> list[Line]:
    """The `PERCENTILES` of the storage on each day.

    The last of several whole years is left out: it ends the operation, and so has other curves.
    """
    if result is None:
        return []
    storage = (result.trajectory.end if at_end else result.trajectory.start)[:, 0, node]
    year = result.timeline.year
    if result.case.calendar.whole_year and year[-1] - year[0] > 1:
        storage = np.where(year < year[-1], storage, np.nan)
    days, levels = results.by_date(result, storage / display(units).volume.size, list(PERCENTILES))
    return [
        Line(label, level, RED, *((2.5, "solid") if rank == 50 else (1.0, "solid")), x=days)
        for (rank, label), level in zip(PERCENTILES.items(), levels, strict=True)
    ]


def _flood_limit(case: Case, units: str) -> list[Line]:
    """The usual `max_storage`, which no zone shows: above it, the policy releases more."""
    if (limit := case.system.limit(case.system.dam.node, "max_storage")) is None:
        return []
    days, level = daily(case.calendar.stages.start, limit.levels(case.calendar.stages))
    return [Line("maximum storage", level / display(units).volume.size, INK, 1.2, "dashed", days)]


def zones(
    policy: DPPolicy,
    units: str,
    *,
    condition: str = "usual",
    hours: str = "on-peak",
    storage: Result | bool = True,
) -> Chart:
    """The operator's zone chart for one inflow condition, under the simulated storage."""
    case, found = policy.case, policy.operating_zones(units, condition=condition, hours=hours)
    names, dates, bottoms = found.zone.values.tolist(), found.date.values, found.values
    if (case.calendar.step_hours or 720) > 24:  # a long last step is drawn to its end
        dates = np.append(dates, case.calendar.stages.end[-1] - np.timedelta64(1, "h"))
        bottoms = np.vstack([bottoms, bottoms[-1]])
    edges = [*bottoms.T, case.system.lake.capacity / display(units).volume.size]
    bands = [
        Band(x, edges[k], edges[k + 1], _zone_colour(names, k), 0.8) for k, x in enumerate(names)
    ]
    lines = _storage_lines(_simulated(policy, storage), units, False, case.system.dam.node)
    lines += _flood_limit(case, units)
    when = f"{condition.capitalize()} inflow" + f", {hours}" * has_peak_steps(case)
    axes = {"xlim": dates[[0, -1]], **storage_axis(case, units)}
    return chart(dates, lines, bands, f"{when}; {case.sources}", **axes)


def over_baseline(drawn: Chart, baseline: Chart) -> Chart:
    """Put the curves of another chart faintly behind those of a chart."""
    curves = [(x.x, x.low) for x in baseline.bands[1:]] or [(x.x, x.y) for x in baseline.lines[:1]]
    faint = [
        Line("" if k else "baseline", y, FAINT, 1, "dashed", x) for k, (x, y) in enumerate(curves)
    ]
    return drawn.but(lines=[*faint, *drawn.lines])


def rule_curves(policy: DPPolicy, units: str, *, load: float | None = None) -> Chart:
    """The storage at which the policy starts, or reaches a load, in each inflow condition."""
    curves = policy.rule_curves(units, load=load)
    what = str(curves.name).capitalize() if load else "Where the release starts"
    if load is None and len(every := policy.all_rule_curves(units)) > 3:
        curves, what = every[1], "Where more than the required release starts"
    curves = curves if has_peak_steps(policy.case) else curves.isel(hours=0, drop=True)
    return _curves(curves).but(
        note=f"{what}; {policy.case.sources}", **storage_axis(policy.case, units)
    )


def _curves(curves: xr.DataArray) -> Chart:
    """A line for each `condition` and kind of `hours` that a table by date has."""
    axes, lines = [axis for axis in ("condition", "hours") if axis in curves.dims], []
    for names in product(*(curves[axis].values.tolist() for axis in axes)):
        chosen = dict(zip(axes, names, strict=True))
        days, values = daily(curves.date.values, curves.sel(chosen).values)
        condition = chosen.get("condition", "usual")
        label = ", ".join(names).replace(condition, f"{condition} inflow")
        dash = "dashed" if chosen.get("hours") == "off-peak" else "solid"
        lines.append(Line(label, values, _CONDITIONS[condition], 2, dash))
    return chart(days, lines, [], str(curves.name), ylabel=f"storage ({curves.units})")


def water_values(policy: DPPolicy, units: str, *, condition: str = "usual") -> Chart:
    """What water is worth, by date and storage."""
    table = policy.water_values(units)
    if condition not in table.condition:
        raise InputError(f"condition is one of dry, usual, wet, and not {condition!r}.")
    return _map(table.sel(condition=condition), policy.case.sources)


def releases(policy: DPPolicy, units: str, *, condition: str = "usual") -> Chart:
    """The release, by date and storage."""
    return _map(policy.release_table(units, condition=condition), policy.case.sources)


def any_table(table: xr.DataArray, units: str) -> Chart:
    """A policy's curves as lines, or a table by storage as a map of the usual inflow."""
    if "storage" not in table.dims:
        alike = "hours" in table.dims and (table == table.isel(hours=0)).all()
        return _curves(table.isel(hours=0) if alike else table)
    if "condition" in table.dims:
        table = table.isel(condition=table.sizes["condition"] // 2)
    return _map(table, "")


def _map(table: xr.DataArray, note: str) -> Chart:
    days, rows = daily(table.date.values, table.values)
    opens, closes = numbers(days[[0, -1]])
    closes += (closes - opens) / (len(days) - 1) if len(days) > 1 else 86400e3
    # Penalties near a limit dwarf the rest, and must not take all the colours.
    low, high = np.quantile(rows, [0.05, 0.98])
    low = max(low, 0) if high > 0 else low
    condition = (
        f"{table.condition.item().capitalize()} inflow" if "condition" in table.coords else ""
    )
    extent = (opens, closes), (float(table.storage[0]), float(table.storage[-1]))
    limits = low, high if high > low else low + 1
    return Chart(
        "; ".join(filter(None, [condition, note])),
        image=Image(f"{table.name} ({table.units})", rows.T, limits, extent),
        dates=True,
        xlim=extent[0],
        ylim=extent[1],
        ylabel=f"storage ({table.storage.units})",
        height=330,
    )


def keep_or_sell(
    policy: DPPolicy,
    units: str,
    *,
    date: Any = None,
    condition: str = "usual",
    hours: str = "on-peak",
) -> Chart:
    """What water earns if it is sold and is worth if it is kept, on a date such as "07-15"."""
    found = policy.operating_zones(units, condition=condition, hours=hours)
    found = found[len(found) // 2 if date is None else _nearest_day(found.date.values, date)]
    day, names = pd.Timestamp(found.date.item()), found.zone.values.tolist()
    values = policy.marginal_values(day, units, condition=condition)
    lines = [
        Line(f"{water} water, {use}", values.sel(water=water, use=use), colour, 2.5, dash)
        for water, dash in (("first", "solid"), ("last", "dashed"))
        for use, colour in (("sold", RED), ("kept", INK))
    ]
    top = max(1.6 * float(np.nan_to_num(values.sel(use="sold")).max()), 1e-9)
    edges = [*found.values, values.storage.values[-1]]
    bands = [
        Band(x, 0, top, _zone_colour(names, k), 0.55, edges[k : k + 2]) for k, x in enumerate(names)
    ]
    labels = {"xlabel": f"storage ({values.storage.units})", "ylabel": f"value ({values.units})"}
    note = f"{day:%d %B}; {policy.case.sources}"
    return chart(values.storage, lines, bands, note, ylim=(0, top), **labels)


def _nearest_day(dates: np.ndarray, date: Any) -> int:
    try:
        short = isinstance(date, str) and len(date) <= 5
        wanted = pd.Timestamp(f"{COMMON_YEAR}-{date}" if short else date).day_of_year
    except (ValueError, TypeError):
        raise InputError(f'A date is a day such as "07-15", and not {date!r}.') from None
    return int(np.abs(pd.DatetimeIndex(dates).day_of_year - wanted).argmin())


def targets(
    policy: Any, units: str, *, reservoir: str | None = None, storage: Result | bool = True
) -> Chart:
    """The storage that a policy aims for. Several reservoirs are drawn in % of capacity."""
    case, curves = policy.case, policy.rule_curves(units)
    days, values = daily(curves.date.values, curves.values.reshape(len(curves), -1))
    if reservoir is None and len(lakes(case)) > 1:
        percent = [100 * display(units).volume.size / (x.capacity or 1) for x in case.system.nodes]
        each = enumerate(lakes(case).items())
        lines = [Line(name, values[:, n] * percent[n], *nth(i)) for i, (name, n) in each]
        return chart(days, lines, [], case.sources, **PERCENT_FULL)
    node = node_of(case, reservoir)
    target = Line("rule curve: the storage to aim for", values[:, node], BLUE, 2.5)
    lines = [target, *_storage_lines(_simulated(policy, storage), units, True, node)]
    return chart(days, lines, [], note_on(case, node), **storage_axis(case, units, node))


def simulated(policy: Any, units: str, *, reservoir: str | None = None) -> Chart:
    """The storage that a policy keeps on each date, over the years of its case."""
    result = _simulated(policy, True)
    assert result is not None
    return results.seasons(result, units, reservoir=reservoir)
