"""Where one view is shown: a pane whose pictures are redrawn in place."""

from typing import Any

import holoviews as hv
import panel as pn

from reservoir_widgets.plots.repaint import repaint, style_of
from reservoir_widgets.runtime.private_api import HoloViewsPane, OfflineHtml

_FULL_WIDTH = {"sizing_mode": "stretch_width", "margin": 0}


class ViewPane:
    """The place of one view on a page."""

    def __init__(self) -> None:
        self.pane = pn.Column(**_FULL_WIDTH)
        self.parts: tuple[Any, ...] = ()  # what it shows: HTML and pictures

    def show(self, content: Any) -> None:
        """Show HTML, a picture or a tuple of them, reusing the panes where that is possible."""
        parts = content if isinstance(content, tuple) else (content,)
        if list(map(_structure, self.parts)) != list(map(_structure, parts)):
            self.pane.objects = [
                OfflineHtml(x, disable_math=True, **_FULL_WIDTH)
                if isinstance(x, str)
                else _Picture(x)
                for x in parts
            ]
        else:
            with pn.io.hold():
                for pane, part in zip(self.pane.objects, parts, strict=True):
                    if isinstance(part, str):
                        pane.object = part
                    else:
                        pane.redraw(part)
        self.parts = parts


def _structure(part: Any) -> Any:
    """What cannot change in place: the kinds of layer, and the labels of the axes."""
    if isinstance(part, str):
        return str
    options = part.opts.get("plot").kwargs
    layers = part.traverse(type)
    return layers, [options.get(key) for key in ("xlabel", "ylabel", "clabel")]


class _Picture(HoloViewsPane):
    """A picture that is repainted where it can be, and otherwise drawn again by HoloViews."""

    def __init__(self, picture: Any) -> None:
        self._picture, self._drawn_style = picture, style_of(picture)
        self._pipe = hv.streams.Pipe(data=picture)
        live = hv.DynamicMap(lambda data: data, streams=[self._pipe])
        super().__init__(live, linked_axes=False, **_FULL_WIDTH)

    def redraw(self, picture: Any) -> None:
        before, self._picture, self._drawn_style = self._drawn_style, picture, style_of(picture)
        if self._drawn_style is None or self._drawn_style != before:
            self._pipe.send(picture)
        if self._drawn_style is None:
            return
        # Also after HoloViews has drawn it, which may bring back the range of an older picture.
        for plot in self.rendered_plots():
            with pn.io.unlocked():
                repaint(plot.state, picture)
            if plot.comm:  # a notebook
                plot.push()

    def on_render(self, plot: Any) -> None:
        # HoloViews renders the last picture that went down the pipe, which may be an old one.
        if self._picture is not self._pipe.data:
            repaint(plot.state, self._picture)
