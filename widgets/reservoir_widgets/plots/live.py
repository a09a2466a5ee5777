"""Draw a chart with Bokeh, and keep it up to date: new data go straight into the figure."""

import re
import textwrap
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from bokeh import models, palettes, plotting
from bokeh.core.properties import field, validate

from reservoir_widgets.plots.chart import DASHES, Chart, Handles, numbers
from reservoir_widgets.plots.style import FAINT, INK
from reservoir_widgets.words import without_gauge

GESTURES = Path(__file__).with_name("gestures.js").read_text("utf-8")  # for each face to run
LONGEST_NOTE = 66  # characters that fit on a line above a picture
_DATES = {"hours": "%d %b %Hh", "days": "%d %b", "months": "%b", "years": "%Y"}
_TWO_YEARS = 731 * 86400e3  # milliseconds
_NUMBERS = "0,0.[000000]"
_FILLED = {"fill_color": "colour", "line_color": "colour", "fill_alpha": "alpha"}
# For each kind of layer: the column behind each of its options.
STYLES = {
    "bands": {**_FILLED, "line_alpha": "edge"},
    "lines": {"line_color": "colour", "line_width": "width", "line_dash": "dash"},
    "points": {**_FILLED, "marker": "marker", "size": "size", "line_alpha": "alpha"},
    "texts": {"text_color": "colour", "text_align": "align"},
}
_GLYPHS: dict[str, Any] = {
    "bands": models.MultiPolygons,
    "lines": models.MultiLine,
    "points": models.Scatter,
    "texts": partial(models.Text, text_font_size="9.5pt", text_baseline="middle"),
}


def structure(chart: Chart) -> tuple[Any, ...]:
    """What a drawn chart cannot change."""
    handles = chart.handles and bool(chart.handles.dragged)
    axes = chart.dates, chart.logx, chart.logy, bool(chart.xticks), bool(chart.yticks)
    return (
        kinds_of(chart),
        chart.image is None,
        handles,
        axes,
        chart.margin,
        chart.height,
        chart.cursor,
    )


class LiveChart:
    """A Bokeh `figure`, which can `show` any chart that has the same `structure`."""

    def __init__(self, chart: Chart) -> None:
        self.chart, self.figure = chart, _empty_figure(chart)
        self._renderers = {"image": self._add_image()} if chart.image else {}
        for kind in kinds_of(chart):
            glyph = _GLYPHS[kind](**{option: field(x) for option, x in STYLES[kind].items()})
            self._renderers[kind] = self.figure.add_glyph(glyph, nonselection_glyph=None)
        self._add_read_out()
        if chart.cursor:  # cross_section.js fills these in
            trail, today = (
                models.ColumnDataSource({"x": [], "y": []}, name=x) for x in ("trail", "today")
            )
            self.figure.line(source=trail, line_color=INK, line_width=2)
            self.figure.scatter(source=today, size=11, fill_color=INK, line_color="white")
        self._handles: Any = chart.handles and self._add_handles(chart.handles)
        self.show(chart)

    def show(self, chart: Chart) -> None:
        """Put the data, the ranges and the words of a chart into the figure."""
        self.chart, figure = chart, self.figure
        with validate(False):  # checking the data takes as long as sending them
            for kind in kinds_of(chart):
                _send(self._renderers[kind], columns_of(chart, kind))
            if image := chart.image:
                (left, right), (bottom, top) = image.extent
                place = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
                _send(self._renderers["image"], {"image": [image.values.astype("f4")], **place})
                low, high = image.limits
                self._renderers["image"].glyph.color_mapper.update(low=low, high=high)
                figure.select_one(models.ColorBar).title = image.label
        if chart.handles:
            self._handles.data = {x: numbers(getattr(chart.handles, x)).tolist() for x in "xy"}
        for span, (start, end) in zip((figure.x_range, figure.y_range), chart.ranges, strict=True):
            span.update(start=start, end=end, reset_start=start, reset_end=end)
        if not (chart.dates or chart.logx or chart.xticks):  # long numbers would run together
            figure.xaxis[0].ticker.desired_num_ticks = 3 if figure.x_range.end >= 1e5 else 6
        figure.title.text = title_of(chart)
        _label_axes(figure, chart)

    def _add_image(self) -> Any:
        colours = models.LinearColorMapper(palette=palettes.Viridis256, nan_color=(0, 0, 0, 0))
        look: Any = {"title_text_font_style": "normal", "bar_line_color": None, "width": 14}
        self.figure.add_layout(models.ColorBar(color_mapper=colours, **look), "right")
        return self.figure.add_glyph(models.Image(image="image", color_mapper=colours))

    def _add_read_out(self) -> None:
        x = "{%d %b}" if self.chart.dates else "{0,0.[00]}"
        tips = {
            "lines": f"@label $snap_x{x}: <b>$snap_y{{0,0.[000]}}</b>",
            "points": f"@label @x{x}: <b>@y{{0,0.[000]}}</b>",
            "image": f"$x{x}, $y{{0,0.[00]}}: <b>@image{{0,0.[00]}}</b>",
        }
        if self.chart.cursor:  # its bands are zones
            tips["bands"] = f"$x{x}, $y{{0,0.[00]}}: <b>@label</b>"
        dates = dict.fromkeys(("$snap_x", "@x", "$x"), "datetime") if self.chart.dates else {}
        for kind in tips.keys() & self._renderers.keys():
            look: Any = {"tooltips": tips[kind], "formatters": dates, "line_policy": "nearest"}
            if kind == "bands":
                look |= {"point_policy": "follow_mouse", "attachment": "below"}
            tool = models.HoverTool(renderers=[self._renderers[kind]], visible=False, **look)
            self.figure.add_tools(tool)

    def _add_handles(self, handles: Handles) -> Any:
        source = models.ColumnDataSource({"x": [], "y": []}, name="points")
        look = {"fill_color": handles.colour, "line_color": "white", "nonselection_alpha": 1}
        marks = [self.figure.scatter(source=source, size=14 if handles.dragged else 11, **look)]

        def dragged(attribute: str, old: Any, new: Any) -> None:
            now, heights = self.chart.handles, list(source.data["y"])
            assert now and now.dragged
            if len(heights) == len(drawn := numbers(now.y).tolist()) and heights != drawn:
                source.selected.indices = []  # or the next drag would move this point too
                now.dragged(heights)

        def clicked(attribute: str, old: list[int], new: list[int]) -> None:
            if new and (now := self.chart.handles) and now.clicked:
                source.selected.indices = []  # so that it can be clicked again
                now.clicked(new[0])

        if handles.dragged:
            self.figure.add_tools(tool := models.PointDrawTool(renderers=marks, add=False))
            self.figure.toolbar.active_drag = tool
            source.on_change("data", dragged)
        else:
            self.figure.add_tools(tool := models.TapTool(renderers=marks))
            self.figure.toolbar.active_tap = tool
            source.selected.on_change("indices", clicked)
        return source


def _empty_figure(chart: Chart) -> Any:
    """The axes and the tools. Each tool adds to the time that a page takes to open."""
    xs, ys = chart.ranges
    figure = plotting.figure(
        x_range=models.Range1d(*xs),
        y_range=models.Range1d(*ys),
        x_axis_type="log" if chart.logx else "linear",
        y_axis_type="log" if chart.logy else "linear",
        height=chart.height,
        sizing_mode="stretch_width",
        tools="pan,wheel_zoom,save,reset",
        toolbar_location="above",
        active_drag=None,
        title="",
    )
    figure.title.text_font_size, figure.xgrid.visible = "9pt", not chart.image
    for axis in figure.axis:
        axis.update(axis_label_text_font_size="10pt", major_label_text_font_size="9.5pt")
    finish(figure, chart)
    return figure


def kinds_of(chart: Chart) -> list[str]:
    """The kinds of layer that a chart has, from the back to the front."""
    return [kind for kind in STYLES if getattr(chart, kind)]


def columns_of(chart: Chart, kind: str) -> dict[str, Any]:
    """The data of one kind of layer: a row for each band, line, point or text."""
    layers = getattr(chart, kind)
    names = {"label", *STYLES[kind].values()} & set(layers[0]._fields)
    columns: dict[str, Any] = {name: [getattr(x, name) for x in layers] for name in names}
    if kind == "bands":
        columns["xs"] = [_ring(x, x.x, x.x) for x in layers]
        columns["ys"] = [_ring(x, x.low, x.high).astype("f4") for x in layers]
        columns["edge"] = [float(x.outlined) for x in layers]
    elif kind == "lines":
        columns |= {"xs": [x.x for x in layers], "ys": [np.array(x.y, "f4") for x in layers]}
        columns["dash"] = [" ".join(map(str, DASHES[x.dash])) or "solid" for x in layers]
    elif kind == "points":
        counts = [len(x.x) for x in layers]
        columns = {name: np.repeat(values, counts).tolist() for name, values in columns.items()}
        columns |= {name: np.concatenate([getattr(x, name) for x in layers]) for name in "xy"}
    else:
        columns |= {name: [getattr(x, name) for x in layers] for name in "xy"}
        columns["text"] = [_plain(f"{x.text}   " if x.left else f"   {x.text}") for x in layers]
        columns["align"] = ["right" if x.left else "left" for x in layers]
    return columns


def _ring(band: Any, out: np.ndarray, back: np.ndarray) -> np.ndarray:
    known = np.isfinite(band.low + band.high)
    return np.concatenate([out[known], back[known][::-1], out[known][:1]])


def _send(renderer: Any, columns: dict[str, Any]) -> None:
    """Send only the columns that have changed."""
    data = renderer.data_source.data
    changed = {
        name: x for name, x in columns.items() if name not in data or not _same(data[name], x)
    }
    if isinstance(renderer.glyph, models.MultiPolygons):  # a shape is parts, and a part is rings
        changed |= {name: [[[x]] for x in changed[name]] for name in changed.keys() & {"xs", "ys"}}
    if changed:
        data.update(changed)


def _same(old: Any, new: Any) -> bool:
    if len(old) != len(new):
        return False
    if len(new) and isinstance(new[0], np.ndarray):
        pairs = zip(old, new, strict=True)
        return all(np.array_equal(np.ravel(a), np.ravel(b), equal_nan=True) for a, b in pairs)
    return list(old) == list(new)


def finish(figure: Any, chart: Chart) -> None:
    """Give a figure its look, its ticks and its labels."""
    figure.toolbar.update(logo=None, autohide=True)
    figure.update(outline_line_color=None, min_border_left=chart.margin, min_border_right=14)
    figure.title.update(text_font_style="normal", text_color=FAINT)
    sides = (figure.xgrid, chart.xticks, chart.logx), (figure.ygrid, chart.yticks, chart.logy)
    for axis, (grid, ticks, log) in zip((figure.xaxis[0], figure.yaxis[0]), sides, strict=True):
        axis.update(axis_label_text_font_style="normal", minor_tick_line_color=None)
        if ticks:
            axis.ticker = models.FixedTicker()
        elif chart.dates and axis is figure.xaxis[0]:  # the year is a common one, or in the title
            axis.update(
                ticker=models.DatetimeTicker(), formatter=models.DatetimeTickFormatter(**_DATES)
            )
        elif not log:
            axis.formatter = models.NumeralTickFormatter(format=_NUMBERS)
        grid.ticker = axis.ticker
    figure.ygrid.visible = not chart.image and (chart.logy or not chart.yticks)
    _label_axes(figure, chart)


def _label_axes(figure: Any, chart: Chart) -> None:
    sides = (chart.xlabel, chart.xticks), (chart.ylabel, chart.yticks)
    for axis, (label, ticks) in zip((figure.xaxis[0], figure.yaxis[0]), sides, strict=True):
        axis.axis_label = _plain(label)
        if ticks:
            axis.ticker.ticks = [float(at) for at, _ in ticks]
            axis.major_label_overrides = {float(at): _plain(text) for at, text in ticks}
        elif isinstance(axis.formatter, models.DatetimeTickFormatter):
            first, last = chart.ranges[0]
            axis.formatter.months = "%b %Y" if last - first > _TWO_YEARS else _DATES["months"]


def title_of(chart: Chart) -> str:
    """The chart's note, shortened and wrapped to fit. Names down the side leave it less room."""
    note = re.sub(r"prices from synthetic[\w-]*\.csv", "synthetic prices", chart.note)
    names = max((len(text) for _, text in chart.yticks), default=0)
    if len(note) > (room := LONGEST_NOTE - max(names - 6, 0)):
        note = without_gauge(note)
    return _plain(textwrap.fill(note, max(room, 30), max_lines=3, placeholder="…"))


def _plain(text: str) -> str:
    """Text that Bokeh does not take for a formula, for which it would fetch MathJax."""
    return re.sub(r"(?<=\$)(?=\$)|(?<=\\)(?=[\[(])", " ", text)
