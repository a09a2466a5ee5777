"""Put new data into a picture that is already drawn. HoloViews takes far longer over it."""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh.core.properties import validate
from bokeh.models import MultiPolygons

GROUP = "Repaintable"  # of the layers of `chart`, and the image of `table_map`
_MOVING = ("title", "xlim", "ylim", "clim")


def style_of(picture: Any) -> str | None:
    """All of a picture but its data, ranges and title. None if it cannot be repainted."""
    layers, options = _layers(picture), picture.opts.get("plot").kwargs
    if any(layer.group != GROUP for layer in layers) or options.get("logx") or options.get("logy"):
        return None
    paths = [layer for layer in layers if not isinstance(layer, hv.Image)]
    styles = [[path[x.name] for path in layer.data for x in layer.vdims] for layer in paths]
    return repr((styles, {key: x for key, x in options.items() if key not in _MOVING}))


def repaint(figure: Any, picture: Any) -> None:
    """Put the data of `picture` into a Bokeh `figure` that has the same style."""
    options = picture.opts.get("plot").kwargs
    paint = _image if isinstance(picture, hv.Image) else _lines
    with validate(False):  # checking the data takes as long as sending them
        ranges = paint(figure.renderers, picture, options)
    for span, (start, end) in zip((figure.x_range, figure.y_range), ranges, strict=True):
        span.update(start=start, end=end, reset_start=start, reset_end=end)
    figure.title.text = options["title"].format()


def _image(renderers: list[Any], image: Any, options: dict[str, Any]) -> list[tuple[float, float]]:
    left, bottom, right, top = image.bounds.lbrt()
    place = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
    renderers[0].data_source.data.update(image=[image.data[::-1]], **place)
    low, high = options["clim"]
    renderers[0].glyph.color_mapper.update(low=low, high=high)
    return [(left, right), (bottom, top)]


def _lines(renderers: list[Any], chart: Any, options: dict[str, Any]) -> list[tuple[float, float]]:
    layers, ranges = _layers(chart), []
    for layer, renderer in zip(layers, renderers, strict=False):  # a hook may have added more
        nested = isinstance(renderer.glyph, MultiPolygons)  # a shape is parts, and a part is rings
        paths = {f"{x}s": [[[p[x]]] if nested else p[x] for p in layer.data] for x in "xy"}
        renderer.data_source.data.update(paths)
    for axis, margin in ("x", 0), ("y", 0.05):
        points = np.concatenate([path[axis] for layer in layers for path in layer.data])
        ranges.append(_range(points, margin, *options.get(f"{axis}lim", (None, None))))
    return ranges


def _layers(picture: Any) -> list[Any]:
    return picture.traverse(specs=[hv.Element])


def _range(
    points: np.ndarray, margin: float, start: float | None, end: float | None
) -> tuple[float, float]:
    points = points[np.isfinite(points)]
    low, high = (points.min(), points.max()) if len(points) else (0.0, 1.0)
    room = margin * (high - low) if high > low else abs(high) / 10 or 1.0
    start = low - room * (low != 0) if start is None or np.isnan(start) else start
    end = max(high, start) + room if end is None or np.isnan(end) else end
    return float(start), float(end)
