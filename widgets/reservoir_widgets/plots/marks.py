"""Points, alone with their names or on the lines of a chart."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from reservoir_lab.toolkit import figure
from reservoir_widgets.plots.chart import Band, Chart, Line, chart, key
from reservoir_widgets.plots.style import INK, framed

MARKERS = {"circle": "●", "triangle": "▲", "square": "■", "diamond": "◆", "x": "✕"}
MAX_POINTS = 600  # of one layer


class Mark(NamedTuple):
    """A point with a name."""

    x: float
    y: float
    text: str
    colour: str
    size: float = 7
    left: bool = False


def _points(marks: Sequence[Mark]) -> Any:
    rows = [(mark.x, mark.y, mark.colour, mark.size) for mark in marks]
    points = hv.Points(rows, ["x", "y"], ["colour", "size"])
    return points.opts(color="colour", size="size", line_alpha=0, framewise=True)


def labelled(marks: Sequence[Mark]) -> Any:
    """Draw points, each with its name to the right or to the `left`."""
    picture = _points(marks)
    for left, form in ((False, "   {}"), (True, "{}   ")):
        rows = [(x.x, x.y, form.format(x.text)) for x in marks if x.left == left and x.text]
        picture *= names(rows, text_color=INK, text_align="right" if left else "left")
    return picture


def names(rows: Sequence[tuple[float, float, str]], **look: Any) -> Any:
    """Draw text at points, each given as (x, y, text)."""
    return hv.Labels(rows, ["x", "y"], "text").opts(text_font_size="9.5pt", framewise=True, **look)


def dotted(
    x: Any,
    lines: Sequence[Line],
    bands: Sequence[Band],
    note: str,
    more: Sequence[Mark] = (),
    **options: Any,
) -> Chart:
    """A chart with a dot at each value, so that a line of one value shows too."""
    x = np.asarray(x, float)
    marks = [
        Mark(a, b, "", line.colour)
        for line in lines
        for a, b in zip(x, np.asarray(line.y, float), strict=True)
    ]
    edges = (np.ravel(edge) for band in bands for edge in (band.low, band.high))
    heights = np.concatenate([[mark.y for mark in marks], *edges])
    limits = {"xlim": padded_range(x, 0.04), "ylim": padded_range(heights, 0.12), **options}
    plain = chart(x, lines, bands, note)
    picture = plain.picture * labelled([*marks, *more])
    return Chart(framed(picture, note, show_grid=True, **limits), plain.key)


def log_axes(xlim: tuple[float, float], ylim: tuple[float, float]) -> dict[str, Any]:
    """Return the options for two logarithmic axes with these ranges."""
    ticks = {"xticks": _round_ticks(*xlim), "yticks": _round_ticks(*ylim)}
    return {"xlim": xlim, "ylim": ylim, "logx": True, "logy": True, **ticks}


def _round_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """For a logarithmic axis: plain figures, closer together where its range is short."""
    firsts = (1,) if high / low > 1000 else (1, 2, 5)
    ticks = (first * 10.0**power for power in range(-6, 10) for first in firsts)
    return [(tick, figure(tick)) for tick in ticks if low <= tick <= high] or [(low, figure(low))]


def padded_range(values: np.ndarray, margin: float) -> tuple[float, float]:
    """Return the range of the finite values, widened at each end by the share `margin`."""
    known = values[np.isfinite(values)]
    if len(known) == 0:
        return 0.0, 1.0
    room = margin * (np.ptp(known) or abs(known[0]) or 1.0)
    return float(known.min() - room), float(known.max() + room)


class PointSet(NamedTuple):
    """The points of a scatter plot that share a colour and a marker."""

    label: str
    x: np.ndarray
    y: np.ndarray
    colour: str
    marker: str


def scatter(layers: Sequence[PointSet], note: str, **options: Any) -> Chart:
    """A scatter plot, with a key."""
    rows = [
        (x, y, layer.colour, layer.marker)
        for layer in layers
        for x, y in np.column_stack([layer.x, layer.y])[:: 1 + len(layer.x) // MAX_POINTS]
    ]
    points = hv.Points(rows, ["x", "y"], ["colour", "marker"])
    points.opts(color="colour", marker="marker", size=7, alpha=0.7, line_width=1.5, padding=0.04)
    marks = [f"<span style='color: {x.colour}'>{MARKERS[x.marker]}</span>" for x in layers]
    picture = framed(points, note, show_grid=True, **options)
    return Chart(picture, key(marks, [x.label for x in layers]))
