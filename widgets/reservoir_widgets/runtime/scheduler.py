"""Decide whose work runs when, so that one visitor's long job never delays another's slider.

Quick jobs run in turn, the oldest move first, and a second starts beside one that is slow.
Background jobs run one at a time, and pause while there is any quick job. A quick job that turns
out long becomes a background one. One that is `away`, in another process, holds up no quick job.
"""

import asyncio
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from reservoir_lab.toolkit import checkpoint, current_watcher, stoppable

T = TypeVar("T")

MAX_QUICK_JOBS = 2
HEAD_START = 0.8  # seconds. Two short jobs side by side fight for the interpreter, and both lose
MAX_QUICK_SECONDS = 4.0  # seconds that a job may run as a quick one
IDLE_SECONDS = 0.15  # seconds after a quick job, in which its page may ask for the next picture
PATIENCE = 1.0  # seconds after which a job far back in the queue looks whether it has been stopped

_threads = ThreadPoolExecutor(512, "reservoir-lab")  # most of them only wait
_lock = threading.RLock()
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
        self.places = 0  # while it is away: how many jobs may be so at once
        self.changed = threading.Event()  # its turn may have come

    @property
    def ahead(self) -> int:
        """How many jobs it is waiting for."""
        with _lock:
            if self.background and self in _background:
                return _background.index(self) + len(_quick)
            return _quick.index(self) if self in _quick and self.started is None else 0

    def start(self, function: Callable[[], T]) -> "asyncio.Future[T]":
        """Run `function` on a worker thread when its turn comes."""
        return asyncio.wrap_future(_threads.submit(self.run, function))

    def run(self, function: Callable[[], T]) -> T:
        """Wait for this job's turn, and run `function` on the present thread."""
        global _last_quick
        with _lock:
            (_background if self.background else _quick).append(self)
            _quick.sort(key=lambda job: (job.started is None, job.asked))
        try:
            with stoppable(self.stop, self):
                self.wait()
                checkpoint()
                return function()
        finally:
            with _lock:
                (_background if self.background else _quick).remove(self)
                _last_quick = _last_quick if self.background else time.monotonic()
                _wake()

    def give_way(self) -> None:
        """Pause a background job while others should run. Each checkpoint calls this."""
        if not self.background and self.age > MAX_QUICK_SECONDS:
            _demote()
        if self.background and not self.may_run():
            self.wait()

    @property
    def age(self) -> float:
        """The seconds since it began to run."""
        return 0.0 if self.started is None else time.monotonic() - self.started

    def may_run(self) -> bool:
        """Whether its turn has come."""
        if self.background:
            return (
                not _quick
                and _background[:1] == [self]
                and time.monotonic() > _last_quick + IDLE_SECONDS
            )
        before = [x for x in _quick[: _quick.index(self)] if bool(x.places) == bool(self.places)]
        if self.places:
            return len(before) < self.places
        return len(before) < MAX_QUICK_JOBS and all(job.age > HEAD_START for job in before)

    def wait(self) -> None:
        """Wait until it may run, or has been stopped."""
        while True:
            with _lock:
                self.changed.clear()
                _demote()  # a solver may be too deep in its work to give way
                if self.may_run() or self.stop.is_set():
                    self.started = self.started or time.monotonic()
                    return
                far_back = self.background and _background[0] is not self
            self.changed.wait(PATIENCE if far_back else IDLE_SECONDS)


@contextmanager
def away(places: int) -> Iterator[None]:
    """Wait for one of so many places in other processes. The oldest move gets the next."""
    job = current_watcher()
    if not isinstance(job, Job) or job.background:
        yield
        return
    with _lock:
        job.places = places
        _wake()
    try:
        job.wait()
        checkpoint()
        yield
    finally:
        with _lock:
            job.places, job.started = 0, time.monotonic()
            _wake()


def jobs_away() -> int:
    """The number of jobs that are in other processes, or are waiting for one."""
    with _lock:
        return sum(bool(job.places) for job in _quick)


def _wake() -> None:
    """Wake only the jobs that may go on. In a full room, waking them all would be slow."""
    for job in (*_quick, *_background[:1]):
        if job.may_run():
            job.changed.set()


def _demote() -> None:
    with _lock:
        for job in [job for job in _quick if job.age > MAX_QUICK_SECONDS and not job.places]:
            job.background = True
            _quick.remove(job)
            _background.append(job)
            _wake()
