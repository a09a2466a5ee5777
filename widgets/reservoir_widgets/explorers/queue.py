"""Whose work runs when, so that one visitor's long job never holds up another's slider.

Quick jobs run two at a time, the oldest move first. Background jobs run one at a time, and stand
still while there is any quick job. A quick job that turns out long becomes a background one.
"""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from reservoir_lab import work

T = TypeVar("T")

AT_ONCE = 2
PATIENCE = 4.0  # seconds that a job may run as a quick one

_threads = ThreadPoolExecutor(256, "reservoir-lab")  # most of them only wait
_changed = threading.Condition()
_quick: list["Job"] = []
_background: list["Job"] = []


class Job:
    """One piece of work. It is the `work.Watcher` of all that it calls."""

    def __init__(self, stop: threading.Event, background: bool, asked: float | None = None) -> None:
        self.stop, self.background = stop, background
        self.asked = time.monotonic() if asked is None else asked
        self.done: float | None = None  # the share of its longest loop, if it has one
        self._began: float | None = None

    @property
    def ahead(self) -> int:
        """How many jobs it is waiting for."""
        with _changed:
            if self.background and self in _background:
                return _background.index(self) + len(_quick)
            return _quick.index(self) if self in _quick and self._began is None else 0

    def start(self, function: Callable[[], T]) -> "asyncio.Future[T]":
        return asyncio.wrap_future(_threads.submit(self.run, function))

    def run(self, function: Callable[[], T]) -> T:
        with _changed:
            (_background if self.background else _quick).append(self)
            _quick.sort(key=lambda job: (job._began is None, job.asked))
        try:
            with work.stoppable(self.stop, self):
                self._wait()
                work.checkpoint()
                return function()
        finally:
            with _changed:
                (_background if self.background else _quick).remove(self)
                _changed.notify_all()

    def give_way(self) -> None:
        assert self._began is not None
        if not self.background and time.monotonic() - self._began > PATIENCE:
            with _changed:
                if not self.background:  # its own threads may race to this
                    self.background = True
                    _quick.remove(self)
                    _background.append(self)
                    _changed.notify_all()
        if self.background and not self._may_run():
            self._wait()

    def _may_run(self) -> bool:
        if self.background:
            return not _quick and _background[:1] == [self]
        return self in _quick[:AT_ONCE]

    def _wait(self) -> None:
        with _changed:
            while not (self._may_run() or self.stop.is_set()):
                _changed.wait(0.2)
            self._began = self._began or time.monotonic()
