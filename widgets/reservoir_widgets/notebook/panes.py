"""Where one view is shown in a notebook. It uses ipywidgets alone, which every front end has."""

import asyncio
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import anywidget
import bokeh
import ipywidgets as ipw
import traitlets
from bokeh.document import Document
from bokeh.document.events import DocumentPatchedEvent
from bokeh.embed import json_item
from bokeh.protocol import Protocol
from bokeh.resources import Resources

from reservoir_widgets.notebook import stills
from reservoir_widgets.plots import cross_section
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.live import GESTURES, LiveChart, structure
from reservoir_widgets.runtime.explorer import View
from reservoir_widgets.runtime.updater import Part, parts_of


class ChartWidget(anywidget.AnyWidget):
    """A live chart. The browser asks for its figure, and is then sent each change."""

    _esm = (
        Path(__file__).with_name("chart.js").read_text("utf-8")
        + f"function adjust() {{\n{GESTURES}}}\n"
    )
    version = traitlets.Unicode(bokeh.__version__).tag(sync=True)

    def __init__(self, chart: Chart, loop: asyncio.AbstractEventLoop, seen: Callable[[], None]):
        """`seen` is called when a browser has proved that it can draw the chart."""
        super().__init__(layout={"width": "100%"})
        self._live, self._document, self._seen = LiveChart(chart), Document(), seen
        self._document.add_root(self._live.figure)
        self._events: list[Any] = []
        self._document.on_change(lambda event: self._events.append(event))
        # A front end may deliver messages on a thread of their own.
        self.on_msg(lambda _, message, __: loop.call_soon_threadsafe(self._receive, message))

    def show(self, chart: Chart) -> None:
        """Show another chart of the same structure."""
        with self._sending():
            self._live.show(chart)

    def _receive(self, message: dict[str, Any]) -> None:
        if message.get("ask") == "library":
            code = Resources("inline", components=["bokeh"]).js_raw[0]
            self.send({"answers": message["id"], "content": code})
        elif message.get("ask") == "figure":
            self.send(
                {"answers": message["id"], "content": json.dumps(json_item(self._live.figure))}
            )
            self._seen()
        elif points := self._document.get_model_by_name("points"):
            with self._sending():
                if "points" in message:
                    points.data = message["points"]
                else:
                    points.selected.indices = message["selected"]
                self._events[:] = [x for x in self._events if not _is_echo(x, message)]

    @contextmanager
    def _sending(self) -> Iterator[None]:
        self._events.clear()
        yield
        if events := [x for x in self._events if isinstance(x, DocumentPatchedEvent)]:
            patch = Protocol().create("PATCH-DOC", events)
            content = {"patch": patch.content_json, "buffers": [x.id for x in patch.buffers]}
            self.send(content, [x.to_bytes() for x in patch.buffers])
        self._events.clear()


def _is_echo(event: Any, message: dict[str, Any]) -> bool:
    """Whether an event only repeats what the browser has just said."""
    return getattr(event, "new", None) in message.values()


class ScriptWidget(anywidget.AnyWidget):
    """Shows nothing. It loads the script that lets a cross-section play its year."""

    _esm = cross_section.SCRIPT + "export default { render() {} }\n"


class NotebookPane:
    """A view's place. Until its charts are seen to work in the browser, it shows them as stills."""

    def __init__(self, view: View, loop: asyncio.AbstractEventLoop) -> None:
        self._view, self._loop = view, loop
        self._live, self._still = ipw.VBox(), ipw.HTML(layout={"display": "none"})
        self.pane = ipw.VBox([self._still, self._live], layout={"min_width": "0"})
        self.parts: tuple[Part, ...] = ()
        self.is_seen = False
        self._places: list[tuple[ChartWidget | None, Any]] = []

    def show(self, content: Any) -> None:
        """Show HTML, a chart or a tuple of them, reusing the widgets where that is possible."""
        parts = parts_of(content)
        if list(map(_structure, self.parts)) != list(map(_structure, parts)):
            old = self._live.children
            self._places = [(self._widget(x), ipw.HTML(layout={"margin": "0"})) for x in parts]
            self._live.children = [x for place in self._places for x in place if x is not None]
            for widget in old:
                widget.close()
        self.parts = parts
        for (chart, text), part in zip(self._places, parts, strict=True):
            if chart is not None and isinstance(part, Chart):
                chart.show(part)
            html = part if isinstance(part, str) else part.key
            text.value = html and f"<div style='line-height: 1.4'>{html}</div>"
        if not self.needs_still:
            self._reveal()

    @property
    def needs_still(self) -> bool:
        """Whether it has a chart, and no browser has drawn one yet."""
        return not self.is_seen and any(isinstance(x, Chart) for x in self.parts)

    def show_still(self, pieces: list[str | bytes]) -> None:
        """Show what `stills.pieces` has made of the parts, if the live charts are not in use."""
        if self.needs_still:
            title = self._view.title
            html = "".join(x if isinstance(x, str) else stills.image(x, title) for x in pieces)
            self._still.value = f"<div style='line-height: 1.4; max-width: 1100px'>{html}</div>"
            self._still.layout.display, self._live.layout.display = None, "none"

    def _widget(self, part: Part) -> ChartWidget | None:
        return None if isinstance(part, str) else ChartWidget(part, self._loop, self._was_seen)

    def _was_seen(self) -> None:
        self.is_seen = True
        self._reveal()

    def _reveal(self) -> None:
        self._still.layout.display, self._live.layout.display = "none", None
        self._still.value = ""


def _structure(part: Part) -> Any:
    return str if isinstance(part, str) else structure(part)
