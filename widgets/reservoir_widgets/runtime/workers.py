"""Other processes for short jobs, so that a server uses every core.

Threads cannot do that, because much of a short job is Python and holds the interpreter's lock.
The processes are spawned, which works on every operating system. Until `start` is called, and for
whatever cannot be sent to another process, a job runs on the caller's own thread.
"""

import contextlib
import io
import multiprocessing
import os
import pickle
import queue
import signal
import threading
from collections import OrderedDict
from collections.abc import Callable
from itertools import count
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import psutil

from reservoir_lab import Case
from reservoir_lab.toolkit import alone
from reservoir_widgets.runtime import scheduler
from reservoir_widgets.runtime.cache import CACHE

T = TypeVar("T")

MOST_WORKERS = 6  # each takes about 300 MB
MOST_CASES = 16  # that a worker keeps
CACHE_BYTES = 40_000_000

_idle: "queue.SimpleQueue[_Worker]" = queue.SimpleQueue()
_all: list["_Worker"] = []
_numbers: WeakKeyDictionary[Case, int] = WeakKeyDictionary()
_next_number, _lock = count(), threading.Lock()


def start() -> None:
    """Start a process for each core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for _ in range(min(cores or 1, MOST_WORKERS)):
        _all.append(worker := _Worker())
        _idle.put(worker)


def prepare(function: Callable[..., Any], *arguments: Any) -> None:
    """Run a job in every process, so that none has anything to load when visitors come."""
    for worker in _all:
        worker.send(function, arguments)
    for worker in _all:
        worker.receive()


def backlog() -> float:
    """The jobs that are waiting or running, for each process."""
    return scheduler.jobs_away() / max(len(_all), 1)


def call(function: Callable[..., T], *arguments: Any) -> T:
    """Call a module's function in the next free process. It cannot be stopped once it has begun."""
    if not _all:
        return function(*arguments)
    with scheduler.away(places=len(_all)):
        worker = _idle.get()
        try:
            worker.send(function, arguments)
            failed, answer = worker.receive()
        except (pickle.PicklingError, AttributeError):  # such as an objective that is a lambda
            failed, answer = None, None
        except (EOFError, OSError):  # the process has died
            _all[_all.index(worker)] = worker = _Worker()
            failed, answer = None, None
        finally:
            _idle.put(worker)
    if failed is None:
        return function(*arguments)
    if failed:
        raise answer
    return answer


class _Worker:
    """One process. It keeps the latest cases, so that each is sent to it once."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        context.Process(target=_serve, args=(theirs,), daemon=True).start()
        theirs.close()
        self._cases: OrderedDict[int, None] = OrderedDict()

    def send(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        named: dict[int, Case] = {}

        class Pickler(pickle.Pickler):
            def persistent_id(self, thing: Any) -> int | None:
                if not isinstance(thing, Case):
                    return None
                with _lock:
                    number = _numbers.setdefault(thing, next(_next_number))
                named[number] = thing
                return number

        Pickler(job := io.BytesIO()).dump((function, arguments))
        new = pickle.dumps({k: case for k, case in named.items() if k not in self._cases})
        for number in named:
            self._cases[number] = None
            self._cases.move_to_end(number)
        while len(self._cases) > MOST_CASES:
            self._cases.popitem(last=False)
        self._pipe.send((new, list(self._cases), job.getvalue()))

    def receive(self) -> tuple[bool, Any]:
        return self._pipe.recv()


def _serve(pipe: Any) -> None:
    """Do jobs until the server closes the pipe, or ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server
    with contextlib.suppress(psutil.Error):  # the server's own thread must stay quick
        psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 5))
    CACHE.max_bytes, cases = CACHE_BYTES, dict[int, Case]()

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> Case:
            return cases[number]

    with contextlib.suppress(EOFError, OSError), alone():
        while True:
            new, kept, job = pipe.recv()
            cases = {k: x for k, x in (cases | pickle.loads(new)).items() if k in kept}
            try:
                function, arguments = Unpickler(io.BytesIO(job)).load()
                answer = False, function(*arguments)
            except Exception as error:
                answer = True, error
            pipe.send(answer)
