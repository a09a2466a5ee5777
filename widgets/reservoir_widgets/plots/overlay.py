"""A chart as a HoloViews object, for users who want to add to it."""

from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the options that the pictures use
import numpy as np

from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.live import STYLES, columns_of, finish, kinds_of, title_of

_ELEMENTS = {"bands": hv.Polygons, "lines": hv.Contours, "points": hv.Points, "texts": hv.Labels}

hv.Store.set_current_backend("bokeh")
hv.renderer("bokeh").webgl = False  # slower for a few lines, and worse at dashes


def picture(chart: Chart) -> Any:
    """A chart as a HoloViews overlay, with one element for each kind of layer."""
    (left, right), (bottom, top) = chart.ranges
    layers = {kind: columns_of(chart, kind) for kind in kinds_of(chart)}
    elements = [_element(kind, x) for kind, x in layers.items() if len(x["colour"])]
    if image := chart.image:
        bar = {"title_text_font_style": "normal", "bar_line_color": None, "width": 14}
        look = {"clabel": image.label, "clim": image.limits, "colorbar": True, "colorbar_opts": bar}
        table = hv.Image(image.values[::-1], bounds=tuple(np.transpose(image.extent).ravel()))
        elements.insert(0, table.opts(cmap="viridis", **look))
    return hv.Overlay(elements or [hv.Curve([])]).opts(
        title=title_of(chart).replace("{", "{{").replace("}", "}}"),
        xlim=(left, right),
        ylim=(bottom, top),
        logx=chart.logx,
        logy=chart.logy,
        height=chart.height,
        responsive=True,
        show_grid=not chart.image,
        show_legend=False,
        shared_axes=False,
        active_tools=[],
        toolbar="above",
        fontsize={"title": "9pt", "labels": "10pt", "ticks": "9.5pt"},
        hooks=[lambda plot, _: finish(plot.state, chart)],
    )


def _element(kind: str, columns: dict[str, Any]) -> Any:
    element, options = _ELEMENTS[kind], STYLES[kind]
    styles = list(dict.fromkeys(options.values()))
    if kind == "texts":
        made = element(columns, ["x", "y"], ["text", *styles]).opts(text_font_size="9.5pt")
    elif kind == "points":
        made = element(columns, ["x", "y"], styles)
    else:
        rows = zip(*(columns[name] for name in ("xs", "ys", *styles)), strict=True)
        paths = [dict(zip(("x", "y", *styles), row, strict=True)) for row in rows]
        made = element(paths, ["x", "y"], styles)
    return made.opts(**options)
