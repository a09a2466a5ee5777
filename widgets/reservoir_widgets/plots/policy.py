"""What a policy has learnt: its rule curves, and its tables by date and storage."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from reservoir_lab import Case, Result
from reservoir_lab.toolkit import display, zone_chart
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.repaint import GROUP
from reservoir_widgets.plots.style import BLUE, INK, RED, framed, milliseconds

_THIN = 1.5, "dotted"


def daily(dates: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the days, and the daily means along the first axis, which hide the daily cycle."""
    days, first, count = np.unique(dates.astype("M8[D]"), return_index=True, return_counts=True)
    return days, (np.add.reduceat(values, first).T / count).T


def storage_axis(case: Case, units: str, node: int = 0) -> dict[str, Any]:
    """Return the label and the range of an axis from empty to full."""
    volume = display(units).volume
    top = case.system.nodes[node].capacity / volume.size or 1
    return {"ylabel": f"storage ({volume.label})", "ylim": (-0.02 * top, 1.03 * top)}


def _storage_lines(result: Result, dates: np.ndarray, units: str, at_end: bool) -> list[Line]:
    levels = zone_chart.storage_percentiles(result, dates, units, at_end=at_end)
    return [
        Line(label, level, zone_chart.STORAGE_COLOUR, *((2.5, "solid") if rank == 50 else _THIN))
        for (rank, label), level in zip(zone_chart.PERCENTILES.items(), levels, strict=True)
    ]


def operating_zones(zones: xr.DataArray, result: Result, units: str) -> Chart:
    """A band for each zone of `Tables.operating_zones`, under the simulated storage."""
    names, dates = zones.zone.values.tolist(), zones.date.values
    capacity = result.case.system.nodes[0].capacity / display(units).volume.size
    edges = [*zones.values.T, np.full(len(dates), capacity)]
    bands = [
        Band(name, edges[k], edges[k + 1], zone_chart.colour(names, k), 0.8)
        for k, name in enumerate(names)
    ]
    lines = _storage_lines(result, dates, units, at_end=False)
    return chart(dates, lines, bands, result.case.sources, **storage_axis(result.case, units))


def target_curve(curve: xr.DataArray, result: Result, units: str) -> Chart:
    """The one curve of a policy that aims for a storage, and the storage that it reaches."""
    dates = curve.date.values
    target = Line("rule curve: the storage to aim for", curve.values, BLUE, 2.5)
    lines = [target, *_storage_lines(result, dates, units, at_end=True)]
    lines = [line._replace(y=daily(dates, np.asarray(line.y))[1]) for line in lines]
    days = np.unique(dates.astype("M8[D]"))
    return chart(days, lines, [], result.case.sources, **storage_axis(result.case, units))


def table_map(table: xr.DataArray, note: str) -> Any:
    """A table by `date` and `storage`, as colour."""
    days, rows = daily(table.date.values, table.values)
    opens, closes = milliseconds(days[[0, -1]])
    closes += (closes - opens) / (len(days) - 1) if len(days) > 1 else 86400e3
    # Penalties near a limit dwarf the rest, and must not take all the colours.
    low, high = np.quantile(rows, [0.05, 0.98])
    low = max(low, 0) if high > 0 else low
    bounds = opens, 0, closes, float(table.storage[-1])
    colours = rows.T[::-1].astype("f4")
    return framed(
        hv.Image(colours, ["date", "storage"], "value", bounds=bounds, group=GROUP),
        note,
        dates=True,
        height=330,
        cmap="viridis",
        colorbar=True,
        clabel=f"{table.name} ({table.units})",
        clim=(low, high if high > low else low + 1),
        ylabel=f"storage ({table.storage.units})",
        tools=["hover"],
        hover_tooltips=[("storage", "$y{0,0.0}"), (str(table.name), "@image{0,0.00}")],
        colorbar_opts={"title_text_font_style": "normal", "bar_line_color": None, "width": 14},
    )


def keep_or_sell(values: xr.DataArray, zones: xr.DataArray, note: str) -> Chart:
    """`Tables.marginal_values` on one date, over that date's operating zones."""
    storage, names = values.storage.values, zones.zone.values.tolist()
    lines = [
        Line(f"{water} water, {use}", values.sel(water=water, use=use), colour, 2.5, dash)
        for water, dash in (("first", "solid"), ("last", "dashed"))
        for use, colour in (("sold", RED), ("kept", INK))
    ]
    top = max(1.6 * float(np.nan_to_num(values.sel(use="sold")).max()), 1e-9)
    edges = [*zones.values, storage[-1]]
    bands = [
        Band(name, [0, 0], [top, top], zone_chart.colour(names, k), 0.55, edges[k : k + 2])
        for k, name in enumerate(names)
    ]
    labels = {"xlabel": f"storage ({values.storage.units})", "ylabel": f"value ({values.units})"}
    return chart(storage, lines, bands, note, ylim=(0, top), **labels)
