"""What every explorer shares: views that follow its settings, drawn on a worker thread."""

import asyncio
import logging
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar

import holoviews as hv
import panel as pn
import param

from reservoir_lab import Case, InputError, work
from reservoir_lab.errors import suggestion

Settings = SimpleNamespace  # an explorer's values at one moment, which a worker thread can trust
PAUSE = 0.4  # seconds before a slow view starts: the pictures, or a newer move, come first


@dataclass(frozen=True)
class View:
    """One card. `draw` gives HTML, a picture or a tuple of them; a `slow` one yields drafts."""

    title: str
    caption: str  # how to read it
    draw: Callable[[Settings], Any]
    controls: tuple[str, ...] = ()  # the settings that concern this view alone
    slow: bool = False
    form: tuple[str, ...] = ()  # settings of the whole explorer that are filled in on this card
    wide: bool = False  # it takes a whole row


@dataclass(frozen=True)
class Download:
    label: str
    name: Callable[[Settings], str]  # of the file
    content: Callable[[Settings], bytes]


@dataclass(frozen=True, eq=False)
class File:
    name: str
    content: bytes = field(repr=False)


class Upload(param.Parameter):
    """A `File`, or None."""


class Text(param.String):
    """Shows its `example` while it is empty. An example of several lines makes it a box."""

    __slots__ = ["example"]

    def __init__(self, example: str, **options: Any) -> None:
        super().__init__(**options)
        self.example = example


class Explorer(param.Parameterized):
    CONTROLS: ClassVar[dict[str, tuple[str, ...]]]  # by heading: settings, small views, downloads
    VIEWS: ClassVar[dict[str, View]]
    MAIN: ClassVar[tuple[str, ...]]  # the views shown unless others are asked for

    DOWNLOADS: ClassVar[dict[str, Download]] = {}

    def to_share(self) -> Case | None:
        """A case that the visitor has made here, for the other pages."""
        return None

    def explain(self, error: InputError) -> str:
        """The message for the page. An explorer may also put a question to its user here."""
        return str(error)

    def settings(self) -> Settings:
        values = self.param.values()
        return Settings(**{name: values[name] for name in values if name != "name"})


class Board(param.Parameterized):
    """Some of an explorer's views on a page, kept in step with its settings."""

    busy = param.Boolean(False)
    error = param.String("")
    outdated = param.List([], doc="The views that an error has kept from following the settings.")

    def __init__(self, explorer: Explorer, views: list[str]) -> None:
        super().__init__()
        for name in views:
            if name not in explorer.VIEWS:
                raise InputError(f"No view is called {name!r}. {suggestion(name, explorer.VIEWS)}")
        self.explorer = explorer
        self.views = {name: explorer.VIEWS[name] for name in sorted(views, key=self._is_slow)}
        self.panes = {name: pn.Column(sizing_mode="stretch_width", margin=0) for name in views}
        self._pipes: dict[str, list[Any]] = {name: [] for name in views}
        self._drawn: dict[str, dict[str, Any]] = {}
        self._stop = threading.Event()
        explorer.param.watch(lambda *_: self.refresh(), list(vars(explorer.settings())))

    def _is_slow(self, name: str) -> bool:
        return self.explorer.VIEWS[name].slow

    def open(self, finished: bool = False) -> None:
        """Draw the quick views at once, or with `finished` the slow ones too."""
        settings = self.explorer.settings()
        with self._reporting(), work.stoppable(self._stop):
            for name, view in self._stale(settings).items():
                if finished or not view.slow:
                    *_, last = _drafts(view, settings)
                    self._show(name, last)
                    self._drawn[name] = self._inputs(name, settings)

    def refresh(self) -> None:
        """Drop the work in hand, and redraw whatever the settings have outdated."""
        self.close()
        stop = self._stop = threading.Event()
        try:
            asyncio.get_running_loop()
        except RuntimeError:  # a script
            self.open(finished=True)
        else:
            pn.io.server.async_execute(partial(self._redraw, stop))

    async def download(self, name: str) -> File | None:
        """None if it cannot be made, and then `error` says why."""
        download, settings = self.explorer.DOWNLOADS[name], self.explorer.settings()
        with self._reporting(), work.stoppable(threading.Event()):  # and so shows no bar
            return File(
                download.name(settings), await asyncio.to_thread(download.content, settings)
            )
        return None

    def close(self) -> None:
        self._stop.set()

    async def _redraw(self, stop: threading.Event) -> None:
        if stop.is_set():
            return
        settings = self.explorer.settings()
        with self._reporting(stop), work.stoppable(stop):
            for name, view in self._stale(settings).items():
                self._drawn.pop(name, None)
                drafts = _drafts(view, settings)
                while (draft := await self._next(drafts)) is not None:
                    work.checkpoint()
                    self._show(name, draft)
                    if view.slow:  # the quick views have come through
                        self.param.update(error="", outdated=[])
                    if view.slow and name not in self._drawn:
                        self._drawn[name], self.busy = {}, True
                        await asyncio.sleep(PAUSE)
                work.checkpoint()
                self._drawn[name] = self._inputs(name, settings)
        if stop is self._stop:
            self.busy = False

    async def _next(self, drafts: Iterator[Any]) -> Any:
        drawing = asyncio.ensure_future(asyncio.to_thread(next, drafts, None))
        await asyncio.wait([drawing], timeout=PAUSE)
        if not drawing.done():
            with suppress(work.Stopped):
                work.checkpoint()
                # saying so any sooner only holds the picture up
                self.busy = True
        return await drawing

    @contextmanager
    def _reporting(self, stop: threading.Event | None = None) -> Iterator[None]:
        """An error becomes a message on the page, unless a newer move has made it moot."""
        message = ""
        try:
            yield
        except work.Stopped as stopped:
            traceback.clear_frames(stopped.__traceback__)  # they hold half-made tables
        except InputError as error:
            message = "" if stop and stop.is_set() else self.explorer.explain(error)
        except Exception as error:
            logging.getLogger(__name__).exception("A view could not be drawn")
            message = (
                f"Reservoir Lab has a fault ({type(error).__name__}). Its log has the details."
            )
        if not (stop and stop.is_set()):
            stale = list(self._stale(self.explorer.settings())) if message else []
            self.param.update(error=message, outdated=stale)

    def _inputs(self, name: str, settings: Settings) -> dict[str, Any]:
        private = {key for view in self.explorer.VIEWS.values() for key in view.controls}
        ignored = private - set(self.views[name].controls)
        return {key: value for key, value in vars(settings).items() if key not in ignored}

    def _stale(self, settings: Settings) -> dict[str, View]:
        drawn = self._drawn
        return {n: v for n, v in self.views.items() if drawn.get(n) != self._inputs(n, settings)}

    def _show(self, name: str, content: Any) -> None:
        """A picture of the same make as the last goes down its pipe, and is redrawn in place."""
        parts = content if isinstance(content, tuple) else (content,)
        pane, pipes = self.panes[name], self._pipes[name]
        if [_make(pipe.data) for pipe in pipes] != [_make(part) for part in parts]:
            pipes[:] = [hv.streams.Pipe(data=part) for part in parts]
            pane.objects = [_live(pipe) for pipe in pipes]
        else:
            with pn.io.hold():
                for pipe, part in zip(pipes, parts, strict=True):
                    pipe.send(part)


def _drafts(view: View, settings: Settings) -> Iterator[Any]:
    if view.slow:
        yield from view.draw(settings)
    else:
        yield view.draw(settings)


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
