"""Where the runs of a sweep are made: on threads, or on a Dask cluster."""

import pickle
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, NamedTuple

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.evaluation.compare import AnyMethod, label_of
from reservoir_lab.evaluation.sweeps.runs import Outcome, failure, run
from reservoir_lab.simulation.case import Case

CONNECT_TIMEOUT = 10  # seconds, for a scheduler to answer
Task = tuple[Case, AnyMethod, bool]


class Workers(NamedTuple):
    """Threads or a cluster: how to give them a task, and how many can work at once."""

    submit: Callable[[Task], Future[Outcome]]
    size: Callable[[], int]  # a cluster may grow or shrink


def outcomes(
    workers: Workers, tasks: Iterator[tuple[str, Task]]
) -> Generator[dict[str, Outcome], None, None]:
    """Whatever has finished, by key, several times a second. Few tasks wait at any time."""
    running: dict[Future[Outcome], str] = {}
    try:
        while True:
            room = max(2 * workers.size() + 2 - len(running), 0)
            running |= {workers.submit(task): key for key, task in islice(tasks, room)}
            if not running:
                return
            done = wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done
            yield {running.pop(future): _outcome(future) for future in done}
            work.checkpoint()
    finally:
        for future in running:
            future.cancel()


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except CancelledError:
        raise _lost() from None
    except Exception as error:  # such as a run that kills every worker that it is given to
        return failure(error)


def _lost() -> InputError:
    return InputError("The cluster has gone. A sweep that was being saved resumes when run again.")


@contextmanager
def on_threads(count: int) -> Iterator[Workers]:
    """Provide `count` threads, whose runs are stopped when the context ends."""
    stop = threading.Event()

    def stoppable(task: Task) -> Outcome:
        with work.stoppable(stop):
            return run(*task)

    with ThreadPoolExecutor(count) as pool:
        try:
            yield Workers(lambda task: pool.submit(stoppable, task), lambda: count)
        finally:
            stop.set()


@contextmanager
def on_cluster(scheduler: Any) -> Iterator[Workers]:
    """`scheduler` is an address, a Dask cluster, or a client, which is left open."""
    try:
        import cloudpickle
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs Dask. In a clone of Reservoir Lab, run: pip install ".[cluster]"'
        ) from None

    with ExitStack() as stack:
        client = scheduler
        if not isinstance(client, Client):
            try:
                client = Client(scheduler, timeout=CONNECT_TIMEOUT, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"No Dask scheduler answers at {scheduler!r} ({error}). Give the address that "
                    "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
                ) from None
            stack.callback(client.close)
        executor = client.get_executor(pure=False)

        def submit(task: Task) -> Future[Outcome]:
            """The case goes whole, with its flows and prices, so that a worker opens no file."""
            try:
                packed = cloudpickle.dumps(task)
            except (pickle.PicklingError, TypeError, AttributeError) as error:
                raise InputError(
                    f"{label_of(task[1])} cannot be sent to a cluster ({error}). Name a method, "
                    "or run it on threads."
                ) from None
            return executor.submit(_unpacked, packed)

        def count() -> int:
            try:
                if client.status == "running":
                    return sum(client.nthreads().values())
            except OSError:
                pass
            raise _lost()

        if not count():
            print("The cluster has no workers yet. Waiting for one.", file=sys.stderr, flush=True)
        yield Workers(submit, count)


def _unpacked(task: bytes) -> Outcome:
    return run(*pickle.loads(task))
