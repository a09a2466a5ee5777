"""Where one view is shown: a pane whose pictures are redrawn in place."""

from typing import Any

import holoviews as hv
import panel as pn


class Screen:
    def __init__(self) -> None:
        self.pane = pn.Column(sizing_mode="stretch_width", margin=0)
        self.parts: tuple[Any, ...] = ()  # what it shows: HTML and pictures
        self._pipes: list[Any] = []

    def show(self, content: Any) -> None:
        """A picture of the same make as the last goes down its pipe."""
        parts = content if isinstance(content, tuple) else (content,)
        if list(map(_make, self.parts)) != list(map(_make, parts)):
            self._pipes = [hv.streams.Pipe(data=part) for part in parts]
            self.pane.objects = [_live(pipe) for pipe in self._pipes]
        else:
            with pn.io.hold():
                for pipe, part in zip(self._pipes, parts, strict=True):
                    pipe.send(part)
        self.parts = parts


def _make(part: Any) -> Any:
    """What cannot change in place: the kinds of layer, and the labels of the axes."""
    if isinstance(part, str):
        return str
    options = part.opts.get("plot").kwargs
    layers = part.traverse(type)
    return layers, [options.get(key) for key in ("xlabel", "ylabel", "clabel")]


class _Html(pn.pane.HTML):
    def _update(self, ref: str, model: Any) -> None:
        """Only the text. In a notebook, Panel would also ask the internet for its stylesheets."""
        model.text = self._transform_object(self.object)["object"]


def _live(pipe: Any) -> Any:
    common = {"sizing_mode": "stretch_width", "margin": 0}
    if isinstance(pipe.data, str):
        pane = _Html(pipe.data, disable_math=True, **common)
        pipe.add_subscriber(lambda data: setattr(pane, "object", data))
        return pane
    return pn.pane.HoloViews(
        hv.DynamicMap(lambda data: data, streams=[pipe]), linked_axes=False, **common
    )
