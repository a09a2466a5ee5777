"""What a picture shows, as plain data: lines, bands, points, text, and a table as colour."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from html import escape
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reservoir_lab.toolkit import figure
from reservoir_widgets.plots.style import INK

DASHES = {"solid": (), "dashed": (9, 5), "dotted": (2, 4)}  # in pixels
MARKERS = {"circle": "●", "triangle": "▲", "square": "■", "diamond": "◆", "x": "✕"}

Limits = tuple[Any, Any]  # an end that is None follows the data
Ticks = Sequence[tuple[float, str]]


class Line(NamedTuple):
    """One line of a chart. Like any layer, it is left out of the key if it has no label."""

    label: str
    y: ArrayLike
    colour: str
    width: float = 2.0
    dash: str = "solid"
    x: Any = None  # if it is not the chart's


class Band(NamedTuple):
    """A shaded range between two curves."""

    label: str
    low: ArrayLike
    high: ArrayLike
    colour: str
    alpha: float = 0.3
    x: Any = None  # if it is not the chart's
    outlined: bool = False


class Points(NamedTuple):
    """Points that share a colour and a marker."""

    label: str
    y: ArrayLike
    colour: str
    marker: str = "circle"
    size: float = 7
    alpha: float = 1.0
    x: Any = None  # if it is not the chart's


class Text(NamedTuple):
    """Words beside a point: to its right, or to its `left`."""

    x: float
    y: float
    text: str
    colour: str = INK
    left: bool = False


class Image(NamedTuple):
    """A table as colour. Its first row is at the bottom."""

    label: str
    values: np.ndarray
    limits: tuple[float, float]  # the values of the darkest and the brightest colour
    extent: tuple[tuple[float, float], tuple[float, float]]  # in x, and in y


class Handles(NamedTuple):
    """Points that answer to the mouse, where the picture is live."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    dragged: Callable[[list[float]], None] | None = None  # is given the height of every point
    clicked: Callable[[int], None] | None = None  # is given the number of the point


@dataclass(frozen=True, eq=False)
class Chart:
    """A picture. `chart` makes one. Its layers hold arrays, with dates in milliseconds.

    Attributes
    ----------
    note : str
        The title, which says where the data come from.
    dates : bool
        Whether x is time.
    height, margin : int
        Its height, and the least room to the left of its axes, in pixels.
    legend : bool
        Whether its `key` is shown.
    cursor : bool
        Whether a cross-section beside it may mark its day there, where the picture is live.
    """

    note: str = ""
    lines: Sequence[Line] = ()
    bands: Sequence[Band] = ()
    points: Sequence[Points] = ()
    texts: Sequence[Text] = ()
    image: Image | None = None
    handles: Handles | None = None
    dates: bool = False
    xlabel: str = ""
    ylabel: str = ""
    xlim: Limits = (None, None)
    ylim: Limits = (None, None)
    xticks: Ticks = ()
    yticks: Ticks = ()
    logx: bool = False
    logy: bool = False
    height: int = 290
    margin: int = 64
    legend: bool = True
    cursor: bool = False

    def but(self, **changes: Any) -> "Chart":
        """The same chart, with some attributes changed."""
        return replace(self, **changes)

    @property
    def ranges(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The ends of the two axes."""
        own: list[Any] = [*self.lines, *self.points, *filter(None, [self.handles])]
        xs = [layer.x for layer in (*own, *self.bands)]
        ys = [layer.y for layer in own] + [y for x in self.bands for y in (x.low, x.high)]
        return _range(xs, 0.04 * bool(self.points), *self.xlim), _range(ys, 0.06, *self.ylim)

    @property
    def key(self) -> str:
        """The legend, as HTML."""
        layers: list[Line | Points | Band] = [*self.lines, *self.points, *self.bands]
        items = [f"<span>{_sample(x)} {escape(x.label)}</span>" for x in layers if x.label]
        style = "display: flex; flex-wrap: wrap; gap: 0 14px; justify-content: center"
        shown = bool(self.legend and items)
        return f'<div style="{style}; font-size: 13px">{"".join(items)}</div>' * shown

    @property
    def picture(self) -> Any:
        """It, as a HoloViews overlay."""
        return import_module("reservoir_widgets.plots.overlay").picture(self)

    def __iter__(self) -> Iterator[Any]:
        """Programs for release 0.1 unpack a chart into its picture and its key."""
        return iter((self.picture, self.key))


def chart(
    x: Any,
    lines: Sequence[Line] = (),
    bands: Sequence[Band] = (),
    note: str = "",
    points: Any = (),
    **attributes: Any,
) -> Chart:
    """Draw lines and `Points` over bands, against `x`, which is numbers or dates."""
    dates, x = np.asarray(x).dtype.kind == "M", numbers(x)

    def placed(layer: Any, *heights: str) -> Any:
        own = x if layer.x is None else numbers(layer.x)
        filled = {y: np.broadcast_to(numbers(getattr(layer, y)), own.shape) for y in heights}
        return layer._replace(x=own, **filled)

    left, right = (
        x if x is None else float(numbers(x)) for x in attributes.pop("xlim", [None] * 2)
    )
    return Chart(
        note,
        [placed(line, "y") for line in lines],
        [placed(band, "low", "high") for band in bands],
        [placed(layer, "y") for layer in points],
        dates=dates,
        xlim=(left, right),
        **attributes,
    )


def dotted(x: Any, lines: Sequence[Line], bands: Sequence[Band], note: str, **more: Any) -> Chart:
    """A chart with a dot at each value, so that a line of one value shows too."""
    dots = [Points("", line.y, line.colour, x=line.x) for line in lines]
    return chart(x, lines, bands, note, [*dots, *more.pop("points", ())], **more)


def box(label: str, x: ArrayLike, y: Sequence[float], colour: str, alpha: float = 1.0) -> Band:
    """A rectangle between two values of x and two of y."""
    return Band(label, y[0], y[1], colour, alpha, x)


def rows(names: Sequence[str], pitch: int = 34) -> dict[str, Any]:
    """The attributes of a chart that has a named row at each of 0, -1, -2 and so on."""
    return {
        "yticks": [(-k, x if len(x) <= 32 else f"{x[:31]}…") for k, x in enumerate(names)],
        "ylim": (0.4 - len(names), 0.6),
        "height": pitch * len(names) + 80,
    }


def log_axes(xlim: tuple[float, float], ylim: tuple[float, float]) -> dict[str, Any]:
    """The attributes of a chart with two logarithmic axes over these ranges."""
    ticks = {"xticks": _round_ticks(*xlim), "yticks": _round_ticks(*ylim)}
    return {"xlim": xlim, "ylim": ylim, "logx": True, "logy": True, **ticks}


def numbers(values: Any) -> np.ndarray:
    """Values as an axis takes them. Dates become milliseconds since 1970."""
    array = np.asarray(values)
    return (array.astype("M8[ms]") if array.dtype.kind == "M" else array).astype(float)


def _round_ticks(low: float, high: float) -> Ticks:
    """For a logarithmic axis: plain figures, closer together where its range is short."""
    firsts = (1,) if high / low > 1000 else (1, 2, 5)
    ticks = (first * 10.0**power for power in range(-6, 10) for first in firsts)
    return [(tick, figure(tick)) for tick in ticks if low <= tick <= high] or [(low, figure(low))]


def _range(arrays: list[Any], margin: float, start: Any, end: Any) -> tuple[float, float]:
    values = np.concatenate([[], *map(numbers, arrays)])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    room = margin * (high - low) if high > low else abs(high) / 10 or 1.0
    start = low - room * (low != 0) if start is None else start
    end = max(high, start) + room if end is None else end
    return float(start), float(end if end > start else start + 1)


def _sample(layer: Line | Points | Band) -> str:
    """The mark of a layer in the key."""
    if isinstance(layer, Points):
        return f"<span style='color: {layer.colour}'>{MARKERS[layer.marker]}</span>"
    if isinstance(layer, Band):
        shape = f'<rect width="22" height="12" fill="{layer.colour}" opacity="{layer.alpha}"/>'
    else:
        dashes = " ".join(map(str, DASHES[layer.dash])) or "none"
        look = f'stroke="{layer.colour}" stroke-width="{layer.width}" stroke-dasharray="{dashes}"'
        shape = f'<path d="M0 6H22" {look}/>'
    return f'<svg width="22" height="12">{shape}</svg>'
