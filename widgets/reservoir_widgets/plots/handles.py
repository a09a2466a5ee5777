"""Points on a picture that answer to the mouse, and tell Python."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, PointDrawTool, TapTool

from reservoir_widgets.plots.style import BLUE, ORANGE, with_hooks


def _with_points(
    picture: Any, x: Any, y: Any, attach: Callable[[Any, Any], None], **more: Any
) -> Any:
    """`attach` is called once, with the figure and the points' source. Redrawing moves them."""
    data = {"x": np.asarray(x, float).tolist(), "y": np.asarray(y, float).tolist(), **more}

    def hook(plot: Any, element: Any) -> None:
        if "points" not in plot.handles:
            plot.handles["points"] = ColumnDataSource(name="points")
            attach(plot.state, plot.handles["points"])
        source = plot.handles["points"]
        source.tags = [data["y"]]  # what was drawn, to tell it from what the mouse did
        source.data = {name: list(values) for name, values in data.items()}

    return with_hooks(picture, hook, framewise=True)


def draggable(picture: Any, x: Any, y: Any, moved: Callable[[list[float]], None]) -> Any:
    """`moved` is given the height of every point, when one is let go."""

    def attach(figure: Any, source: Any) -> None:
        def changed(attr: str, old: Any, new: Any) -> None:
            heights = list(source.data["y"])
            if heights != source.tags[0] and len(heights) == len(source.tags[0]):
                moved(heights)

        look = {"size": 14, "fill_color": ORANGE, "line_color": "white", "nonselection_alpha": 1}
        tool = PointDrawTool(renderers=[figure.scatter(source=source, **look)], add=False)
        figure.add_tools(tool)
        figure.toolbar.active_drag = tool
        source.on_change("data", changed)

    return _with_points(picture, x, y, attach)


def clickable(picture: Any, x: Any, y: Any, names: list[str], chosen: Callable[[str], None]) -> Any:
    """`chosen` is given the name of the point that is clicked."""

    def attach(figure: Any, source: Any) -> None:
        def changed(attr: str, old: list[int], new: list[int]) -> None:
            if new:
                chosen(source.data["name"][new[0]])
                source.selected.indices = []  # so that it can be clicked again

        look = {"size": 11, "fill_color": BLUE, "line_color": "white", "nonselection_alpha": 1}
        tool = TapTool(renderers=[figure.scatter(source=source, **look)])
        figure.add_tools(tool)
        figure.toolbar.active_tap = tool
        source.selected.on_change("indices", changed)

    return _with_points(picture, x, y, attach, name=names)
