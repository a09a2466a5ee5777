"""Decide whose work runs when, so that one visitor's long job never delays another's slider.

Quick jobs run in turn, the oldest move first, and a second starts beside one that is slow.
Background jobs run one at a time, and pause while there is any quick job. A quick job that turns
out long becomes a background one.
"""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from reservoir_lab.toolkit import checkpoint, stoppable

T = TypeVar("T")

MAX_QUICK_JOBS = 2
HEAD_START = 0.8  # seconds. Two short jobs side by side fight for the interpreter, and both lose
MAX_QUICK_SECONDS = 4.0  # seconds that a job may run as a quick one
IDLE_SECONDS = 0.15  # seconds after a quick job, in which its page may ask for the next picture

_threads = ThreadPoolExecutor(256, "reservoir-lab")  # most of them only wait
_changed = threading.Condition()
_quick: list["Job"] = []
_background: list["Job"] = []
_last_quick = 0.0


class Job:
    """One call on a worker thread. Long loops in it report their progress and pause here."""

    def __init__(self, stop: threading.Event, background: bool, asked: float | None = None) -> None:
        self.stop, self.background = stop, background
        self.asked = time.monotonic() if asked is None else asked
        self.done: float | None = None  # the share of its longest loop, if it has one
        self.started: float | None = None

    @property
    def ahead(self) -> int:
        """How many jobs it is waiting for."""
        with _changed:
            if self.background and self in _background:
                return _background.index(self) + len(_quick)
            return _quick.index(self) if self in _quick and self.started is None else 0

    def start(self, function: Callable[[], T]) -> "asyncio.Future[T]":
        """Run `function` on a worker thread when its turn comes."""
        return asyncio.wrap_future(_threads.submit(self.run, function))

    def run(self, function: Callable[[], T]) -> T:
        """Wait for this job's turn, and run `function` on the present thread."""
        global _last_quick
        with _changed:
            (_background if self.background else _quick).append(self)
            _quick.sort(key=lambda job: (job.started is None, job.asked))
        try:
            with stoppable(self.stop, self):
                self._wait()
                checkpoint()
                return function()
        finally:
            with _changed:
                (_background if self.background else _quick).remove(self)
                _last_quick = _last_quick if self.background else time.monotonic()
                _changed.notify_all()

    def give_way(self) -> None:
        """Pause a background job while others should run. Each checkpoint calls this."""
        if not self.background and self.age > MAX_QUICK_SECONDS:
            _demote()
        if self.background and not self._may_run():
            self._wait()

    @property
    def age(self) -> float:
        """The seconds since it began to run."""
        return 0.0 if self.started is None else time.monotonic() - self.started

    def _may_run(self) -> bool:
        if self.background:
            return (
                not _quick
                and _background[:1] == [self]
                and time.monotonic() > _last_quick + IDLE_SECONDS
            )
        before = _quick[: _quick.index(self)]
        return len(before) < MAX_QUICK_JOBS and all(job.age > HEAD_START for job in before)

    def _wait(self) -> None:
        with _changed:
            while not (self._may_run() or self.stop.is_set()):
                _changed.wait(IDLE_SECONDS)
                _demote()  # a solver may be too deep in its work to give way
            self.started = self.started or time.monotonic()


def _demote() -> None:
    with _changed:
        for job in [job for job in _quick if job.age > MAX_QUICK_SECONDS]:
            job.background = True
            _quick.remove(job)
            _background.append(job)
            _changed.notify_all()
