"""What a policy has learnt: its rule curves, and its tables by date and storage."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from reservoir_lab import Result
from reservoir_lab.model.units import display
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.repaint import GROUP
from reservoir_widgets.plots.style import BLUE, PURPLE, RED, SKY, framed, milliseconds

_DASHES = {"dry": "dotted", "usual": "solid", "wet": "dashed"}
_HOURS = (RED, PURPLE)


def daily(dates: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days, and the mean of each along the first axis: its steps only add a sawtooth."""
    days, first, count = np.unique(dates.astype("M8[D]"), return_index=True, return_counts=True)
    return days, (np.add.reduceat(values, first).T / count).T


def storage_axis(result: Result, units: str) -> dict[str, Any]:
    volume = display(units).volume
    top = result.case.system.nodes[0].capacity / volume.size or 1
    return {"ylabel": f"storage ({volume.label})", "ylim": (-0.02 * top, 1.03 * top)}


def rule_curves(curves: xr.DataArray, result: Result, units: str = "metric") -> Chart:
    """A colour for each kind of hour, and a dash for each condition in which the curve differs."""
    if "hours" not in curves.dims:
        curves = curves.expand_dims(condition=["usual"], hours=["rule curve"], axis=(1, 2))
    elif np.allclose(curves.values, curves.values[:, :1]):
        curves = curves.sel(condition=["usual"])
    days, values = daily(curves.date.values, curves.values)
    lines = [
        Line(
            f"{hours}, {condition}" if values.shape[1] > 1 else hours,
            values[:, c, h],
            _HOURS[h],
            2.5 if condition == "usual" else 1.5,
            _DASHES[condition],
        )
        for h, hours in enumerate(curves.hours.values)
        for c, condition in enumerate(curves.condition.values)
    ]
    storage = result.case.by_stage(result.piece.end[:, 0, 0]) / display(units).volume.size
    levels = np.quantile(daily(curves.date.values, storage)[1], [0, 0.1, 0.9, 1], axis=1)
    bands = [
        Band("", levels[0], levels[3], SKY, 0.2),
        Band("storage", levels[1], levels[2], SKY, 0.45),
    ]
    return chart(days, lines, bands, result.case.sources, **storage_axis(result, units))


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


def water_value(values: xr.DataArray, earns: xr.DataArray, note: str) -> Chart:
    """The value of water on one date, against what it earns in the dear and the cheap hours."""
    kept = [
        Line(f"kept, {x}", values.sel(condition=x), BLUE, 2, dash) for x, dash in _DASHES.items()
    ]
    sold = [Line(f"sold, {x}", earns[h], _HOURS[h]) for h, x in enumerate(earns.hours.values)]
    return chart(
        values.storage,
        kept + sold,
        [],
        note,
        xlabel=f"storage ({values.storage.units})",
        ylabel=f"value ({values.units})",
        ylim=(0, max(1.4 * float(earns.max()), 1e-9)),
    )
