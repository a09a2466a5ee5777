"""Lines over bands, with a key. All go into two layers, which redraw far sooner than one each."""

from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from reservoir_widgets.plots.repaint import GROUP
from reservoir_widgets.plots.style import framed, milliseconds

_DASHES = {"solid": "solid", "dashed": "9 5", "dotted": "2 4"}


class Line(NamedTuple):
    """One line of a chart. One with no label is left out of the key."""

    label: str
    y: ArrayLike
    colour: str
    width: float = 2.0
    dash: str = "solid"
    x: ArrayLike | None = None  # if it is not the chart's


class Band(NamedTuple):
    """A shaded range between two curves."""

    label: str
    low: ArrayLike
    high: ArrayLike
    colour: str
    alpha: float = 0.3
    x: ArrayLike | None = None  # if it is not the chart's


class Chart(NamedTuple):
    """A picture and its legend.

    Attributes
    ----------
    picture : holoviews.Overlay
    key : str
        The legend, as HTML.
    """

    picture: Any
    key: str


def chart(x: Any, lines: Sequence[Line], bands: Sequence[Band], note: str, **options: Any) -> Chart:
    """Draw lines over bands against `x`, which is numbers or dates. `options` go to `framed`."""
    dates = np.asarray(x).dtype.kind == "M"
    x = milliseconds(x) if dates else np.asarray(x, float)
    paths = [
        line._asdict()
        | {"dash": _DASHES[line.dash]}
        | {"x": x if line.x is None else np.asarray(line.x, float), "y": np.asarray(line.y, float)}
        for line in lines
    ]
    picture = hv.Contours(paths, ["x", "y"], ["colour", "width", "dash"], group=GROUP).opts(
        color="colour", line_width="width", line_dash="dash", framewise=True
    )
    if bands:
        shapes = [
            {
                "x": _ring(own, own),
                "y": _ring(np.broadcast_to(band.low, len(own)), np.asarray(band.high)),
                "colour": band.colour,
                "alpha": band.alpha,
            }
            for band in bands
            for own in [x if band.x is None else np.asarray(band.x, float)]
        ]
        areas = hv.Polygons(shapes, ["x", "y"], ["colour", "alpha"], group=GROUP)
        style = {"fill_color": "colour", "fill_alpha": "alpha", "line_alpha": 0, "framewise": True}
        picture = areas.opts(**style) * picture
    options = {"xlim": (x[0], x[-1]) if len(x) > 1 else (None, None), **options}
    return Chart(framed(picture, note, dates=dates, show_grid=True, **options), _key(lines, bands))


def _ring(out: np.ndarray, back: np.ndarray) -> np.ndarray:
    return np.concatenate([out, back[::-1], out[:1]])


def _key(lines: Sequence[Line], bands: Sequence[Band]) -> str:
    marks = [
        f'<path d="M0 6H22" stroke="{line.colour}" stroke-width="{line.width}" '
        f'stroke-dasharray="{_DASHES[line.dash]}"/>'
        for line in lines
    ] + [f'<rect width="22" height="12" fill="{x.colour}" opacity="{x.alpha}"/>' for x in bands]
    labels = [line.label for line in lines] + [band.label for band in bands]
    return key([f'<svg width="22" height="12">{mark}</svg>' for mark in marks], labels)


def key(marks: Sequence[str], labels: Sequence[str]) -> str:
    """Each mark is HTML. One with no label is left out."""
    pairs = zip(marks, labels, strict=True)
    items = [f"<span>{mark} {escape(label)}</span>" for mark, label in pairs if label]
    style = "display: flex; flex-wrap: wrap; gap: 0 14px; justify-content: center; font-size: 13px"
    return f'<div style="{style}">{"".join(items)}</div>'
