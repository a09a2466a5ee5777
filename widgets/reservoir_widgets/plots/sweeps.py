"""Pictures of a sweep. Each takes values with no axes left but those that it shows."""

import re
from collections.abc import Callable, Mapping, Sequence
from html import escape
from itertools import cycle, product
from typing import Any

import numpy as np
import xarray as xr

from reservoir_lab import InputError, Sweep
from reservoir_lab.toolkit import HM3, display, figure, suggestion, varying
from reservoir_widgets.plots.axes import money_scale
from reservoir_widgets.plots.chart import (
    DASHES,
    MARKERS,
    Band,
    Chart,
    Line,
    Points,
    Text,
    chart,
    dotted,
    log_axes,
)
from reservoir_widgets.plots.style import GREEN, GREY, RED, colour, colours

MAX_LINES = 24
Selection = Mapping[str, Any]  # a value for each of some axes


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
        raise InputError(f"Choose one {spare[0]} first, with at={{{spare[0]!r}: ...}} or .sel.")
    return sizes.assign(value=values).expand_dims("row").to_dataframe().dropna(subset="storage_hm3")


def _shades(count: int) -> Sequence[str]:
    """From green to dark purple, evenly in lightness."""
    stops = np.array([[112, 207, 87], [33, 145, 140], [59, 82, 139], [71, 16, 99]])
    mixed = [np.interp(np.linspace(0, 3, count), range(4), channel) for channel in stops.T]
    return ["#{:02x}{:02x}{:02x}".format(*x) for x in np.transpose(mixed).astype(int)]


def over_sizes(
    found: Sweep, values: xr.DataArray, units: str = "metric", *, name: Callable[[str], str] = str
) -> Chart:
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
    name : callable, optional
        Turns the method's text into its name in the title. By default the text is shown.

    Returns
    -------
    Chart
        Its `picture` is a HoloViews overlay, and its `key` is the legend as HTML.
    """
    shown, score = display(units), str(values.name)
    table = _flat(values, found).groupby(["storage_hm3", "turbine_m3s"]).value.mean().unstack()
    label = {"eff": "efficiency, Eff", "pr": "PR", "net": "net benefit"}.get(score, score)
    if score in ("benefit", "net", "revenue", "penalty", "worth"):
        scale, unit = money_scale(table, found.dataset.currency)
        table, label = table / scale, f"{label} ({unit})"
    x = table.index * HM3 / shown.volume.size
    lines = [
        Line(f"turbines {figure(flow / shown.flow.size)} {shown.flow.label}", table[flow], shade)
        for flow, shade in zip(table, _shades(table.shape[1]), strict=True)
    ]
    best: dict[str, Any] = {}
    if score == "net" and table.notna().any(axis=None):
        row, column = np.unravel_index(np.nanargmax(table), table.shape)
        top = table.iloc[row, column]
        best = {
            "points": [Points("", [top], RED, size=14, x=[x[row]])],
            "texts": [Text(x[row], top, "best", left=bool(row))],
        }
    method = [name(str(values.method.item()))] if "method" in values.coords else []
    labels = {"xlabel": f"storage ({shown.volume.label})", "ylabel": label}
    return dotted(x, lines, [], _note(found, *method), **best, **labels)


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
    scale, unit = money_scale(gain.high, found.dataset.currency)
    known = gain.high.notnull()
    low, high = (gain[x].where(known, gain.worth.fillna(0)) / scale for x in ("low", "high"))
    lines = [Line(f"{gain.method} over {gain.against}", gain.worth / scale, GREEN)]
    bands = [Band("95 % interval", low.values, high.values, GREEN, 0.15)]
    labels = {"xlabel": "forecast precision", "ylabel": f"worth ({unit})"}
    return dotted(gain.precision, lines, bands, _note(found), **labels)


def simplest(found: Sweep, names: xr.DataArray) -> Any:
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
    return simplest_map(found, names).picture


def simplest_map(found: Sweep, names: xr.DataArray) -> Chart:
    """`simplest`, as a chart."""
    table = _flat(names, found)
    table = table[np.isfinite(table.ph_days) & (table.ph_days > 0) & (table.st_days > 0)]
    points = [
        Points("", [x.st_days], colour(x.value) if x.value else GREY, size=14, x=[x.ph_days])
        for x in table.itertuples()
    ]
    texts = [Text(x.ph_days, x.st_days, x.value) for x in table.itertuples()]
    xs, ys = (table[name].tolist() or [1.0] for name in ("ph_days", "st_days"))
    xlim, ylim = (min(xs) / 1.3, max(xs) * 2.2), (min(ys) / 1.3, max(ys) * 1.6)
    labels = {"xlabel": "days to empty it (PH_days)", "ylabel": "days of inflow (ST_days)"}
    return chart([], [], [], _note(found), points, texts=texts, **labels, **log_axes(xlim, ylim))


def simplest_with_key(found: Sweep, names: xr.DataArray, name: Callable[[str], str]) -> Chart:
    """`simplest_map` with the methods in a legend, where there is room for the `name` of each."""
    drawn, methods = simplest_map(found, names), found.dataset.method.values.tolist()
    looks = dict(zip(methods, zip(colours(methods), cycle(MARKERS)), strict=True))
    points, seen = [], {""}
    for point, text in zip(drawn.points, drawn.texts, strict=True):
        shade, marker = looks.get(text.text, (GREY, "circle"))
        label = "" if text.text in seen else name(text.text)
        points.append(point._replace(label=label, colour=shade, marker=marker))
        seen.add(text.text)
    labels = {"xlabel": "days for the turbines to empty it", "ylabel": "days of inflow to fill it"}
    return drawn.but(points=points, texts=(), **labels)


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
    return _against(found, found.dataset.eff, "efficiency, Eff", axis, {})


def efficiency(
    found: Sweep, units: str, *, x: str | None = None, at: Selection | None = None
) -> Chart:
    """Eff along the axis `x`, with a line for each method and each value of any other axis.

    `at` fixes some axes, as in ``{"method": "sdp"}``.
    """
    if found.dataset.eff.isnull().all():
        return benefit(found, units, x=x, at=at)
    return _against(found, found.dataset.eff, "efficiency, Eff", x, at or {})


def benefit(
    found: Sweep, units: str, *, x: str | None = None, at: Selection | None = None
) -> Chart:
    """As `efficiency`, for the benefit."""
    scale, unit = money_scale(found.dataset.benefit, found.dataset.currency)
    return _against(found, found.dataset.benefit / scale, f"benefit ({unit})", x, at or {})


def forecast_worth(
    found: Sweep,
    units: str,
    *,
    method: str | None = None,
    against: str | None = None,
    at: Selection | None = None,
) -> Chart:
    """What a forecast adds to the benefit. See `Sweep.worth`."""
    gain = _chosen(found.worth(method, against), at or {})
    if "precision" in gain.dims and gain.worth.size == gain.sizes["precision"]:
        return worth(found, gain)
    scale, unit = money_scale(gain.worth, found.dataset.currency)
    return _against(found, gain.worth / scale, f"worth ({unit})", None, {})


def simplest_method(found: Sweep, units: str, *, at: Selection | None = None) -> Chart:
    """The simplest method that is good enough, at each size. See `Sweep.simplest`."""
    return simplest_map(found, _chosen(found.simplest(), at or {}))


def _chosen(values: Any, at: Selection) -> Any:
    for axis, value in at.items():
        if axis not in values.dims:
            raise InputError(
                f"There is no axis {axis!r}. {suggestion(axis, map(str, values.dims))}"
            )
        if value not in (known := values[axis].values.tolist()):
            raise InputError(f"{axis} has no {value!r}. {suggestion(str(value), map(str, known))}")
    return values.sel(at)


def _against(found: Sweep, values: xr.DataArray, label: str, x: str | None, at: Selection) -> Chart:
    values = _chosen(values, at)
    axes = [str(axis) for axis in values.dims]
    if not axes:
        raise InputError("No axis is left to draw along. Fix fewer of them with at=.")
    first = (
        axis for axis in ("precision", *axes) if axis != "method" and values.sizes.get(axis, 0) > 1
    )
    if (x := x or next(first, axes[-1])) not in axes:
        raise InputError(f"There is no axis {x!r}. {suggestion(x, axes)}")
    others = [axis for axis in axes if axis != x and (axis == "method" or values.sizes[axis] > 1)]
    values = values.squeeze([axis for axis in axes if axis not in (x, *others)])
    others.sort(key=lambda axis: axis != "method")
    if (count := values.size // values.sizes[x]) > MAX_LINES:
        example = {others[0]: values[others[0]].values[-1].item()}
        raise InputError(f"That would be {count} lines. Fix an axis, as in plot(at={example}).")
    places, ticks = _places(values[x].values.tolist())
    lines, names = [], [values[axis].values.tolist() for axis in others] or [[""]]
    shades = colours(names[0]) if others[:1] == ["method"] else _shades(len(names[0]))
    for shade, name in zip(shades, names[0], strict=True):
        for k, rest in enumerate(product(*names[1:])):
            chosen = dict(zip(others, (name, *rest), strict=False))
            words = ", ".join(
                y if axis == "method" else f"{axis} {y}" for axis, y in chosen.items()
            )
            y, look = values.sel(chosen).values, (2.5 - k // 3, list(DASHES)[k % 3])
            lines.append(Line(words, y[np.argsort(places)], shade, max(look[0], 0.7), look[1]))
    fixed = [f"{axis} {value}" for axis, value in at.items()]
    return dotted(
        np.sort(places), lines, [], _note(found, *fixed), xlabel=x, ylabel=label, xticks=ticks
    )


def _places(labels: list[Any]) -> tuple[np.ndarray, list[tuple[float, str]]]:
    """Numbers, and quantities in one unit, are spaced to scale. Any other labels are even."""
    parts = [re.fullmatch(r"(\d+\.?\d*(?:e-?\d+)?) *(\S*)", str(x)) for x in labels]
    places = np.arange(len(labels), dtype=float)
    if all(parts) and len({x[2] for x in parts if x}) == 1:
        numbers = np.array([float(x[1]) for x in parts if x])
        if np.diff(np.sort(numbers)).min(initial=np.inf) >= np.ptp(numbers) / 12:  # labels fit
            places = numbers
    return places, list(zip(places, map(str, labels), strict=True))
