"""Where one view is shown on the dashboard: a pane whose pictures are redrawn in place."""

from typing import Any

import panel as pn

from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.live import LiveChart, structure
from reservoir_widgets.runtime.updater import Part, parts_of

_FULL_WIDTH = {"sizing_mode": "stretch_width", "margin": 0}
_WAITING = (  # dark, because a card is faded while it waits
    "height: 240px; display: grid; place-items: center; border-radius: 8px; "
    "background: #c9d3dc; color: black; font-size: 17px"
)


class ViewPane:
    """The place of one view on a page."""

    def __init__(self) -> None:
        self.pane = pn.Column(**_FULL_WIDTH)
        self.parts: tuple[Part, ...] = ()
        self._places: list[_Text | _Picture] = []

    def wait(self, text: str) -> None:
        """Fill the place with a line of text, or with none, until there is something to show."""
        if not self.parts:
            self.pane.objects = _Text(f"<div style='{_WAITING}'>{text}</div>").panes if text else []

    def show(self, content: Any) -> None:
        """Show HTML, a chart or a tuple of them, reusing the panes where that is possible."""
        parts = parts_of(content)
        if list(map(_structure, self.parts)) != list(map(_structure, parts)):
            self._places = [_Text(x) if isinstance(x, str) else _Picture(x) for x in parts]
            self.pane.objects = [pane for place in self._places for pane in place.panes]
        else:
            with pn.io.hold():
                for place, part in zip(self._places, parts, strict=True):
                    place.show(part)  # type: ignore[arg-type]
        self.parts = parts


def _structure(part: Part) -> Any:
    return str if isinstance(part, str) else structure(part)


class _Text:
    def __init__(self, html: str) -> None:
        self.panes = [pn.pane.HTML(html, disable_math=True, **_FULL_WIDTH)]

    def show(self, html: str) -> None:
        self.panes[0].object = html


class _Picture:
    def __init__(self, chart: Chart) -> None:
        self._live, self._key = LiveChart(chart), _Text(chart.key)
        self.panes = [pn.pane.Bokeh(self._live.figure, **_FULL_WIDTH), *self._key.panes]

    def show(self, chart: Chart) -> None:
        with pn.io.unlocked():
            self._live.show(chart)
        self._key.show(chart.key)
