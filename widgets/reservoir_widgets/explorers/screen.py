"""Where one view is shown: a pane whose pictures are redrawn in place."""

from typing import Any

import holoviews as hv
import panel as pn

from reservoir_widgets.plots.repaint import look_of, repaint

_FULL_WIDTH = {"sizing_mode": "stretch_width", "margin": 0}


class Screen:
    def __init__(self) -> None:
        self.pane = pn.Column(**_FULL_WIDTH)
        self.parts: tuple[Any, ...] = ()  # what it shows: HTML and pictures

    def show(self, content: Any) -> None:
        parts = content if isinstance(content, tuple) else (content,)
        if list(map(_make, self.parts)) != list(map(_make, parts)):
            self.pane.objects = [
                _Html(x, disable_math=True, **_FULL_WIDTH) if isinstance(x, str) else _Picture(x)
                for x in parts
            ]
        else:
            with pn.io.hold():
                for pane, part in zip(self.pane.objects, parts, strict=True):
                    pane.redraw(part)
        self.parts = parts


def _make(part: Any) -> Any:
    """What cannot change in place: the kinds of layer, and the labels of the axes."""
    if isinstance(part, str):
        return str
    options = part.opts.get("plot").kwargs
    layers = part.traverse(type)
    return layers, [options.get(key) for key in ("xlabel", "ylabel", "clabel")]


class _Html(pn.pane.HTML):
    def redraw(self, text: str) -> None:
        self.object = text

    def _update(self, ref: str, model: Any) -> None:
        """Only the text. In a notebook, Panel would also ask the internet for its stylesheets."""
        model.text = self._transform_object(self.object)["object"]


class _Picture(pn.pane.HoloViews):
    priority = None  # Panel is not to choose it for others' pictures

    def __init__(self, picture: Any) -> None:
        self._picture, self._look = picture, look_of(picture)
        self._pipe = hv.streams.Pipe(data=picture)
        live = hv.DynamicMap(lambda data: data, streams=[self._pipe])
        super().__init__(live, linked_axes=False, **_FULL_WIDTH)

    def redraw(self, picture: Any) -> None:
        before, self._picture, self._look = self._look, picture, look_of(picture)
        if self._look is None or self._look != before:
            self._pipe.send(picture)
        if self._look is None:
            return
        # Also after HoloViews has drawn it, which may bring back the range of an older picture.
        for plot, _ in self._plots.values():
            with pn.io.unlocked():
                repaint(plot.state, picture)
            if plot.comm:  # a notebook
                plot.push()

    def _get_model(self, doc: Any, root: Any = None, *others: Any, **named: Any) -> Any:
        """Shown again, it is the last picture that went down the pipe, which may be old."""
        model = super()._get_model(doc, root, *others, **named)
        if self._picture is not self._pipe.data:
            repaint(self._plots[(root or model).ref["id"]][0].state, self._picture)
        return model
