"""What `.plot()`, `save` and the report call. Matplotlib is loaded with this module."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from reservoir_lab import InputError
from reservoir_widgets.plots import still
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.kinds import charts_of, kinds_of

__all__ = ["kinds_of", "plot", "rendered", "save", "svg"]


def plot(thing: Any, kind: str | None, ax: Any, units: str, **options: Any) -> Axes:
    """Draw on `ax`, or on a new figure of pyplot. See `reservoir_lab.display.Plottable.plot`."""
    size = options.pop("figsize", None)
    charts = _charts(thing, kind, units, **options)
    if ax is None:
        from matplotlib import pyplot  # a notebook shows its figures, and a file needs none

        figure = pyplot.figure(figsize=size or still.size_of(charts), layout="constrained")
        ax = still.new_axes(charts, figure)
    axes = list(np.ravel(ax))
    if not (axes and all(isinstance(x, Axes) for x in axes)):
        raise InputError("ax is an Axes of Matplotlib, as in fig, ax = plt.subplots().")
    with still.LOCK:
        for chart, own in zip(charts, axes, strict=False):
            still.draw(chart, own)
    if "title" in options:  # the title of an earlier picture on the same axes stays otherwise
        axes[0].set_title(options["title"])
    return axes[0]


def save(thing: Any, path: Path, units: str, dpi: float = 200, **options: Any) -> None:
    """Write a picture of `thing`, or else the figure or the axes that it is."""
    if isinstance(thing, Axes | Figure):
        if options:
            raise InputError(f"{', '.join(options)}: this picture is drawn already.")
        figure = thing.figure
    else:
        size = options.pop("figsize", None)
        figure = _figure(_charts(thing, options.pop("kind", None), units, **options), size)
    still.write(figure, path, path.suffix[1:].lower(), dpi)


def svg(thing: Any, kind: str | None, units: str, **options: Any) -> str:
    """A picture as an element of an HTML page."""
    text = rendered(charts_of(thing, kind, units, **options), "svg", 9.0).decode()
    return text[text.index("<svg") : text.index("<metadata>")] + text.partition("</metadata>")[2]


def rendered(charts: list[Chart], form: str, width: float, dpi: float = 100) -> bytes:
    """The content of a file of these charts, so many inches wide."""
    still.write(_figure(charts, still.size_of(charts, width)), file := io.BytesIO(), form, dpi)
    return file.getvalue()


def _figure(charts: list[Chart], size: tuple[float, float] | None) -> Figure:
    with still.LOCK:
        figure = Figure(size or still.size_of(charts), layout="constrained")
        for chart, ax in zip(charts, still.new_axes(charts, figure), strict=True):
            still.draw(chart, ax)
    return figure


def _charts(
    thing: Any,
    kind: str | None,
    units: str,
    title: str | None = None,
    legend: bool = True,
    color: Any = None,
    label: str | None = None,
    linewidth: float | None = None,
    **options: Any,
) -> list[Chart]:
    first, *others = charts_of(thing, kind, units, **options)
    if first.lines:
        line, *lines = first.lines
        shade = line.colour if color is None else to_hex(color)
        bands = [x._replace(colour=shade) if x.colour == line.colour else x for x in first.bands]
        own = {"label": line.label if label is None else label, "colour": shade}
        width = line.width if linewidth is None else linewidth / still.POINTS
        first = first.but(lines=[line._replace(**own, width=width), *lines], bands=bands)
    first = first if title is None else first.but(note=title)
    return [x.but(legend=x.legend and legend) for x in (first, *others)]
