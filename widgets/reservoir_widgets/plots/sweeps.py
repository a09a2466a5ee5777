"""Pictures of a sweep. Each takes values with no axes left but those that it shows."""

from collections.abc import Sequence
from html import escape
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.palettes import Viridis256

from reservoir_lab import InputError, Sweep
from reservoir_lab.toolkit import HM3, display, figure, varying
from reservoir_widgets.plots.chart import Band, Chart, Line
from reservoir_widgets.plots.marks import Mark, dotted, labelled, log_axes
from reservoir_widgets.plots.style import GREEN, GREY, RED, colour, framed


def _note(found: Sweep, *first: str) -> str:
    return "; ".join([*first, found.dataset.scoring, *found.sources[:1]])


def status(found: Sweep) -> str:
    """Say, in HTML, how many runs of a sweep are still to come and how many have failed."""
    done, failures = found.dataset.done, found.failures
    waiting = done.size - int(done.sum()) - len(failures)
    said = [f"{waiting} of {done.size} runs to come…"] if waiting else []
    said += [f"{len(failures)} failed: {failures.iloc[0]}"] if len(failures) else []
    return f"<div style='color: #7a4b00; min-height: 18px'>{escape(' '.join(said))}</div>"


def _flat(values: xr.DataArray, found: Sweep) -> Any:
    """A row for each size, with its storage, turbines and days."""
    sizes = found.dataset[["storage_hm3", "turbine_m3s", "st_days", "ph_days"]]
    sizes = sizes.sel({x: values[x] for x in sizes.dims if x in values.coords})
    axes = varying(sizes.storage_hm3) + varying(sizes.turbine_m3s)
    if spare := [str(x) for x in values.dims if x not in axes and values.sizes[x] > 1]:
        raise InputError(f"Choose one {spare[0]} first, with .sel({{{spare[0]!r}: ...}}).")
    return sizes.assign(value=values).expand_dims("row").to_dataframe().dropna(subset="storage_hm3")


def _money(values: Any, currency: str) -> tuple[float, str]:
    """What to divide by, and the unit that results."""
    largest = np.nan_to_num(np.abs(np.asarray(values, float))).max(initial=0)
    for scale, word in (1e6, "million"), (1e3, "thousand"):
        if largest >= scale:
            return scale, f"{word} {currency} a year"
    return 1, f"{currency} a year"


def _shades(count: int) -> Sequence[str]:
    return [Viridis256[round(x)] for x in np.linspace(200, 10, count)]


def over_sizes(found: Sweep, values: xr.DataArray, units: str = "metric") -> Chart:
    """Draw a score against the storage, with a line for each size of turbines.

    Parameters
    ----------
    found : Sweep
        What `reservoir_lab.sweep` returned.
    values : xarray.DataArray
        Such as `found.dataset.eff.sel({"method": "sdp"})`, with no axes but those of the size.
        If they are the `net` of `found.net_benefit(...)`, the best is marked.
    units : {"metric", "US"}, default "metric"
        The units of the storage and the flow.

    Returns
    -------
    Chart
        Its `picture` is a HoloViews overlay, and its `key` is the legend as HTML.
    """
    shown, name = display(units), str(values.name)
    table = _flat(values, found).groupby(["storage_hm3", "turbine_m3s"]).value.mean().unstack()
    label = {"eff": "Eff", "pr": "PR", "net": "net"}.get(name, name)
    if name in ("benefit", "net", "revenue", "penalty", "worth"):
        scale, unit = _money(table, found.dataset.currency)
        table, label = table / scale, f"{label} ({unit})"
    x = table.index * HM3 / shown.volume.size
    lines = [
        Line(f"turbines {figure(flow / shown.flow.size)} {shown.flow.label}", table[flow], shade)
        for flow, shade in zip(table, _shades(table.shape[1]), strict=True)
    ]
    best = []
    if name == "net" and table.notna().any(axis=None):
        row, column = np.unravel_index(np.nanargmax(table), table.shape)
        best = [Mark(x[row], table.iloc[row, column], "best", RED, 14, bool(row))]
    method = [str(values.method.item())] if "method" in values.coords else []
    labels = {"xlabel": f"storage ({shown.volume.label})", "ylabel": label}
    return dotted(x, lines, [], _note(found, *method), best, **labels)


def worth(found: Sweep, gain: xr.Dataset) -> Chart:
    """Draw the worth of a forecast against its precision, with a 95 % interval.

    Parameters
    ----------
    found : Sweep
        What `reservoir_lab.sweep` returned.
    gain : xarray.Dataset
        `found.worth()`, with `precision` as its one axis.

    Returns
    -------
    Chart
        Its `picture` is a HoloViews overlay, and its `key` is the legend as HTML.
    """
    gain = gain.squeeze([axis for axis in gain.dims if axis != "precision"]).sortby("precision")
    scale, unit = _money(gain.high, found.dataset.currency)
    known = gain.high.notnull()
    low, high = (gain[x].where(known, gain.worth.fillna(0)) / scale for x in ("low", "high"))
    lines = [Line(f"{gain.method} over {gain.against}", gain.worth / scale, GREEN)]
    bands = [Band("95 % interval", low.values, high.values, GREEN, 0.15)]
    labels = {"xlabel": "forecast precision (R²)", "ylabel": f"worth ({unit})"}
    return dotted(gain.precision, lines, bands, _note(found), (), **labels)


def simplest(found: Sweep, names: xr.DataArray) -> hv.Overlay:
    """Draw the simplest adequate method at each size, as in Lamontagne (2015), Figure 4-18.

    The axes are the days that the turbines take to empty the reservoir (PH_days), and the days
    of mean inflow that it holds (ST_days).

    Parameters
    ----------
    found : Sweep
        What `reservoir_lab.sweep` returned.
    names : xarray.DataArray
        `found.simplest()`, with no axes left but those of the size.

    Returns
    -------
    holoviews.Overlay
    """
    table = _flat(names, found)
    table = table[np.isfinite(table.ph_days) & (table.ph_days > 0) & (table.st_days > 0)]
    marks = [
        Mark(x.ph_days, x.st_days, x.value, colour(x.value) if x.value else GREY, 14)
        for x in table.itertuples()
    ]
    xs, ys = (table[name].tolist() or [1.0] for name in ("ph_days", "st_days"))
    xlim, ylim = (min(xs) / 1.3, max(xs) * 2.2), (min(ys) / 1.3, max(ys) * 1.6)
    labels = {"xlabel": "days to empty it (PH_days)", "ylabel": "days of inflow (ST_days)"}
    return framed(labelled(marks), _note(found), show_grid=True, **labels, **log_axes(xlim, ylim))


def along(found: Sweep, axis: str) -> Chart:
    """Draw each method's efficiency (Eff) along the one axis of a sweep.

    Parameters
    ----------
    found : Sweep
        What `reservoir_lab.sweep` returned.
    axis : str
        The name of that axis.

    Returns
    -------
    Chart
        Its `picture` is a HoloViews overlay, and its `key` is the legend as HTML.
    """
    eff = found.dataset.eff
    eff = eff.squeeze([x for x in eff.dims if x not in (axis, "method")])
    lines = [Line(x, eff.sel({"method": x}), colour(x)) for x in eff.method.values.tolist()]
    ticks = list(enumerate(map(str, eff[axis].values)))
    places = np.arange(len(ticks))
    return dotted(places, lines, [], _note(found), xlabel=axis, ylabel="Eff", xticks=ticks)
