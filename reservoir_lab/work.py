"""Long computations: sharing them among threads, showing progress, and stopping them."""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from typing import Any, Protocol, TypeVar

import scipy.linalg  # noqa: F401  (loads the BLAS that kernels use, so that it can be limited too)
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

T = TypeVar("T")
R = TypeVar("R")

THREADS = min(os.cpu_count() or 1, 4)  # beyond this they mostly wait for the interpreter

_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)
_watcher: ContextVar["Watcher | None"] = ContextVar("watcher", default=None)
_in_worker: ContextVar[bool] = ContextVar("in_worker", default=False)
_interrupt: ContextVar[threading.Event | None] = ContextVar("interrupt", default=None)


class Stopped(Exception):
    """Nobody wants the result of this work any more."""


class cached_property(functools.cached_property[T]):
    """A `cached_property` for long work, without the lock that Python 3.11 gives it.

    That lock is the whole class's, so a job that is held back would hold everyone back.
    """

    def __init__(self, function: Callable[[Any], T]) -> None:
        super().__init__(function)
        self.lock = nullcontext()


class Watcher(Protocol):
    """Follows a piece of work for a page, and may hold it back for others."""

    background: bool
    done: float | None

    def give_way(self) -> None:
        """Wait while more urgent work runs."""


@contextmanager
def stoppable(stop: threading.Event, watcher: Watcher | None = None) -> Iterator[None]:
    """Work inside this block raises `Stopped` soon after `stop` is set."""
    tokens = _stop.set(stop), _watcher.set(watcher or _watcher.get())
    try:
        yield
    finally:
        _stop.reset(tokens[0])
        _watcher.reset(tokens[1])


def current_watcher() -> Watcher | None:
    """Whoever follows the present work, if it is for a page."""
    return _watcher.get()


def in_background() -> bool:
    """Whether the present work is slow work for a page, which gives way to quick work."""
    watcher = _watcher.get()
    return watcher is not None and watcher.background


def checkpoint() -> None:
    """A place where work may be held back, or stopped."""
    if (watcher := _watcher.get()) is not None:
        watcher.give_way()
    for signal in (_stop.get(), _interrupt.get()):
        if signal is not None and signal.is_set():
            raise Stopped


def parallel(function: Callable[[T], R], items: Sequence[T], label: str | None = None) -> list[R]:
    """Map on threads. With a label, work of more than a second shows a progress bar."""
    if _in_worker.get() or len(items) < 2:
        return [function(item) for item in items]
    interrupt = threading.Event()

    def work(item: T) -> R:
        _in_worker.set(True)
        _interrupt.set(interrupt)
        checkpoint()
        return function(item)

    with ThreadPoolExecutor(THREADS) as pool:
        futures = [pool.submit(copy_context().run, work, item) for item in items]
        try:
            return [future.result() for future in progress(futures, label)]
        finally:
            interrupt.set()  # after an error or Ctrl-C, the others need not finish


@contextmanager
def alone() -> Iterator[None]:
    """Work inside this block is one part of many: it starts no threads and shows no bar."""
    token = _in_worker.set(True)
    try:
        yield
    finally:
        _in_worker.reset(token)


def bar(label: str, total: int, done: int) -> tqdm:
    """A bar that its user moves on, for work that comes back in any order."""
    quiet = _in_worker.get() or _stop.get() is not None
    return tqdm(None, label, total, False, initial=done, delay=1, unit="run", disable=quiet)


def progress(items: Sequence[T], label: str | None) -> Iterator[T]:
    """Iterate, with a bar on standard error unless a page is watching the work."""
    if label is None or _in_worker.get():
        return iter(items)
    if _stop.get() is not None:
        return _reporting(items, _watcher.get())
    return _with_bar(items, label)


def _with_bar(items: Sequence[T], label: str) -> Iterator[T]:
    with tqdm(None, label, len(items), False, delay=1, position=0, unit="part") as shown:
        try:
            for item in items:
                yield item
                shown.update()
        finally:
            shown.total = shown.n  # a loop may settle early, which a notebook would mark in red


def _reporting(items: Sequence[T], watcher: Watcher | None) -> Iterator[T]:
    for count, item in enumerate(items):
        if watcher is not None:
            watcher.done = count / len(items)
        yield item


@contextmanager
def _plain_ctrl_c() -> Iterator[None]:
    """Ctrl-C as a kernel returns an array comes out of numba wrapped in `SystemError`."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


_blas = functools.cache(ThreadpoolController)
_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread: our matrices are small, and its threads would fight ours."""
    global _blas_users
    with _blas_lock:  # the setting is the whole process's, so the last user out restores it
        if _blas_users == 0:
            _blas_limit.enter_context(_blas().limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        with _plain_ctrl_c():  # every fit and simulation passes through here
            yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.close()
