"""Keep an explorer's views in step with its settings, drawing them on worker threads."""

import asyncio
import logging
import threading
import time
import traceback
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import param

from reservoir_lab import InputError
from reservoir_lab.toolkit import Stopped, checkpoint, stoppable, suggestion
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.runtime.explorer import Explorer, File, Settings, View
from reservoir_widgets.runtime.scheduler import Job

PAUSE = 0.4  # seconds before a slow view starts: the pictures, or a newer move, come first
WORKING = "Working…"
STOPPED = "Stopped. The faded cards are out of date."

Part = str | Chart  # of a view: HTML, or a picture
Executor = Callable[[Callable[[], Awaitable[None]]], None]


def parts_of(content: Any) -> tuple[Part, ...]:
    """What a view has drawn, as a tuple."""
    return content if isinstance(content, tuple) else (content,)


class Pane:
    """The place of one view. This one only keeps its `parts`. Each face has one that shows them."""

    parts: tuple[Part, ...] = ()

    def __init__(self, view: View | None = None) -> None:
        pass

    def show(self, content: Any) -> None:
        """Take HTML, a chart, or a tuple of them."""
        self.parts = parts_of(content)


class ViewUpdater(param.Parameterized):
    """Keeps some of an explorer's views up to date, each in one of its `panes`.

    `pane` makes the place of a view, and `execute` runs a coroutine on the face's event loop.
    With no `execute`, each change is drawn at once.
    """

    status = param.String("", doc="What the work in hand is doing. Empty if there is none.")
    error = param.String("")
    outdated = param.List([], doc="The views that do not show the present settings.")
    drawn = param.Integer(0, doc="Counts the drafts that have been shown.")

    def __init__(
        self,
        explorer: Explorer,
        views: list[str],
        pane: Callable[[View], Any] = Pane,
        execute: Executor | None = None,
    ) -> None:
        super().__init__()
        for name in views:
            if name not in explorer.VIEWS:
                raise InputError(f"No view is called {name!r}. {suggestion(name, explorer.VIEWS)}")
        self.explorer = explorer
        quick_first = sorted(views, key=lambda name: _lateness(explorer.VIEWS[name]))
        self.views = {name: explorer.VIEWS[name] for name in quick_first}
        self.panes, self._execute = {name: pane(self.views[name]) for name in views}, execute
        self.paused = False  # if so, a change of the settings waits for the next `refresh`
        self.hidden: set[str] = set()  # the views that nobody is looking at
        self.finished: dict[str, dict[str, Any]] = {}  # the settings that each view shows
        self._stop, self._downloads = threading.Event(), threading.Event()
        explorer.param.watch(lambda *_: self.refresh(), list(vars(explorer.settings())))

    def open(self, finished: bool = False) -> None:
        """Draw the quick views at once, or with `finished` the slow ones too."""
        settings = self.explorer.settings()
        with self._reporting(), stoppable(self._stop):
            for name, view in self._stale(settings).items():
                if finished or not (view.slow or view.lazy):
                    *_, last = view.draw(settings) if view.slow else [view.draw(settings)]
                    self.panes[name].show(last)
                    self.finished[name] = self._inputs(name, settings)

    def copy_from(self, other: "ViewUpdater") -> None:
        """Show what another has drawn, wherever that had the same settings."""
        settings = self.explorer.settings()
        for name, inputs in other.finished.items():
            if name in self.views and inputs == self._inputs(name, settings):
                self.panes[name].show(other.panes[name].parts)
                self.finished[name] = inputs

    def refresh(self) -> None:
        """Drop the work in hand, and redraw whatever the settings have outdated."""
        if self.paused:
            return
        self._stop.set()
        stop = self._stop = threading.Event()
        if self._execute is None:
            self.open(finished=True)
        else:
            self.outdated = list(self._stale(self.explorer.settings()))
            self._execute(partial(self._redraw, stop, time.monotonic()))

    async def download(self, name: str) -> File | None:
        """Make the file of a download. If that fails, return None, and `error` says why."""
        download, settings = self.explorer.DOWNLOADS[name], self.explorer.settings()
        return await self._made(lambda: File(download.name(settings), download.content(settings)))

    async def save(self, name: str, path: Path) -> bool:
        """Write a download to a file, with any that belong beside it. Say whether that worked."""
        download, settings = self.explorer.DOWNLOADS[name], self.explorer.settings()
        return bool(await self._made(lambda: download.write(settings, path) or True))

    async def _made(self, make: Callable[[], Any]) -> Any:
        if self._downloads.is_set():
            self._downloads = threading.Event()
        with self._reporting(stop := self._downloads):
            try:
                return await self._run(Job(stop, False), make)
            finally:
                self.status = ""
        return None

    def close(self) -> None:
        """End all its work."""
        self._stop.set()
        self._downloads.set()

    def stop(self) -> None:
        """End all its work, and say so."""
        self.close()
        stale = list(self._stale(self.explorer.settings()))
        self.param.update(status="", error=STOPPED if stale else "", outdated=stale)

    async def _redraw(self, stop: threading.Event, asked: float) -> None:
        if stop.is_set():
            return
        settings = self.explorer.settings()
        with self._reporting(stop), stoppable(stop):
            stale = {name: _drafts(view, settings) for name, view in self._stale(settings).items()}
            for name in stale:
                self.finished.pop(name, None)
            for name in (name for name in stale if not self.views[name].lazy):
                await self._draw(name, stale[name], settings, Job(stop, False, asked))
            self.error = ""
            if unfinished := [name for name in stale if name not in self.finished]:
                await asyncio.sleep(PAUSE)
                checkpoint()
                self.status = WORKING
            for name in unfinished:
                while name not in self.finished:
                    await self._draw(name, stale[name], settings, Job(stop, True))
        if stop is self._stop:
            self.status = ""

    async def _draw(self, name: str, drafts: Iterator[Any], settings: Settings, job: Job) -> None:
        """Show the next draft."""
        draft, is_last = await self._run(job, partial(next, drafts))
        checkpoint()
        if draft is not None:
            self.panes[name].show(draft)
            self.param.update(
                drawn=self.drawn + 1, outdated=[x for x in self.outdated if x != name]
            )
        if is_last:
            self.finished[name] = self._inputs(name, settings)

    async def _run(self, job: Job, function: Callable[[], Any]) -> Any:
        running = job.start(function)
        # Saying that it is at work any sooner only holds the picture up.
        while not (await asyncio.wait([running], timeout=PAUSE * (1 + 2 * job.background)))[0]:
            if not job.stop.is_set():
                self.status = _status(job)
        return running.result()

    @contextmanager
    def _reporting(self, stop: threading.Event | None = None) -> Iterator[None]:
        """An error becomes a message on the page, unless the settings have changed again."""
        message = ""
        try:
            yield
        except Stopped as stopped:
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
        ignored = (private | {"tab", "sketches"}) - set(self.views[name].controls)
        values = vars(settings).items()
        # A table has no one truth when it is compared, and so goes by its identity.
        return {
            k: id(x) if hasattr(x, "ndim") and x.ndim else x for k, x in values if k not in ignored
        }

    def _stale(self, settings: Settings) -> dict[str, View]:
        drawn = self.finished
        shown = ((name, view) for name, view in self.views.items() if name not in self.hidden)
        return {name: x for name, x in shown if drawn.get(name) != self._inputs(name, settings)}


def _lateness(view: View) -> int:
    return 2 if view.lazy else int(view.slow)


def _drafts(view: View, settings: Settings) -> Iterator[tuple[Any, bool]]:
    """Each draft of a view, and whether it is the last."""
    if view.sketch and (sketch := view.sketch(settings)) is not None:
        yield sketch, False
    if view.slow:
        yield from ((draft, False) for draft in view.draw(settings))
    yield None if view.slow else view.draw(settings), True


def _status(job: Job) -> str:
    if job.ahead:
        lag = "The slow cards lag behind, and wait" if job.background else "It waits"
        return f"{WORKING} {lag} for other work."
    return WORKING if job.done is None else f"{WORKING} {job.done:.0%}"
