"""Points, alone with their names or on the lines of a chart."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from reservoir_lab.toolkit import figure
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.style import INK, framed


class Mark(NamedTuple):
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
    """A name stands to the right of its point, or to the `left`."""
    picture = _points(marks)
    for left, form in ((False, "   {}"), (True, "{}   ")):
        rows = [(x.x, x.y, form.format(x.text)) for x in marks if x.left == left and x.text]
        picture *= names(rows, text_color=INK, text_align="right" if left else "left")
    return picture


def names(rows: Sequence[tuple[float, float, str]], **look: Any) -> Any:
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
    limits = {"xlim": _around(x, 0.04), "ylim": _around(heights, 0.12), **options}
    plain = chart(x, lines, bands, note)
    picture = plain.picture * labelled([*marks, *more])
    return Chart(framed(picture, note, show_grid=True, **limits), plain.key)


def round_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """For a logarithmic axis: plain figures, closer together where its range is short."""
    firsts = (1,) if high / low > 1000 else (1, 2, 5)
    ticks = (first * 10.0**power for power in range(-6, 10) for first in firsts)
    return [(tick, figure(tick)) for tick in ticks if low <= tick <= high] or [(low, figure(low))]


def _around(values: np.ndarray, margin: float) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    if len(known) == 0:
        return 0.0, 1.0
    room = margin * (np.ptp(known) or abs(known[0]) or 1.0)
    return float(known.min() - room), float(known.max() + room)
