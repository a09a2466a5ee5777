"""Calling HiGHS. It reports a failure in a status, and swallows an exception in a callback."""

import sys
import threading
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any

import highspy

from reservoir_lab import work
from reservoir_lab.errors import SolverError

Status = highspy.HighsModelStatus
ON_WINDOWS = sys.platform == "win32"
_ERROR = highspy.HighsStatus.kError


def failure(reason: str) -> SolverError:
    """The error for a program that HiGHS cannot solve."""
    return SolverError(
        f"the solver, HiGHS, failed ({reason}). Look for a penalty or a capacity that is far out "
        "of scale with the others."
    )


def check(status: highspy.HighsStatus) -> None:
    """Raise if HiGHS refused a program or a change to it. It would go on without it."""
    if status == _ERROR:
        raise failure("it refused the program")


def new_solver() -> highspy.Highs:
    """A solver that prints nothing."""
    solver = highspy.Highs()
    solver.silent()
    return solver


def set_options(solver: highspy.Highs, **options: Any) -> None:
    """Set options, each of which must be accepted."""
    for name, value in options.items():
        if solver.setOptionValue(name, value) == _ERROR:
            raise SolverError(f"the solver, HiGHS, does not take {name}={value}.")


def available(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of some options that this release of HiGHS has."""
    solver = new_solver()
    return {name: x for name, x in options.items() if solver.setOptionValue(name, x) != _ERROR}


def has_solution(solver: highspy.Highs) -> bool:
    """Whether the last run left a feasible point."""
    return solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible


def run(solver: highspy.Highs, expected: Collection[Status]) -> Status:
    """Solve, and return the status. One that is not `expected` raises `SolverError`."""
    try:
        outcome = solver.run()
    finally:
        if ON_WINDOWS and threading.current_thread() is not threading.main_thread():
            _release_workers()
    status = solver.getModelStatus()
    if outcome == _ERROR or status not in expected:
        raise failure(solver.modelStatusToString(status))
    return status


def _release_workers() -> None:
    """Windows can deadlock if a thread ends while it has HiGHS's workers. highspy does this too."""
    reset = getattr(highspy.Highs, "resetThreadScheduler", None)  # its name in later releases
    (reset or highspy.Highs.resetGlobalScheduler)(False)


def search(solver: highspy.Highs, expected: Collection[Status], tick: Callable[[], None]) -> Status:
    """As `run`, for a mixed-integer program. It calls `tick` as it goes, and can be stopped.

    HiGHS may not call back for many seconds. The main thread therefore only waits for it, so that
    Ctrl-C raises at once. The search then ends by itself, at its next callback.
    """
    raised: list[BaseException] = []

    def on_interrupt(event: Any) -> None:
        try:
            if not raised:
                tick()
                work.checkpoint()
        except BaseException as error:
            raised.append(error)
        if raised:
            event.interrupt()

    def solve() -> Status:
        try:
            return run(solver, expected)
        finally:
            if raised:
                raise raised[0] from None

    solver.cbMipInterrupt.subscribe(on_interrupt)
    if threading.current_thread() is not threading.main_thread():
        return solve()
    pool = ThreadPoolExecutor(1, "HiGHS")
    try:
        future = pool.submit(copy_context().run, solve)
        while not wait([future], timeout=0.1).done:  # Windows cannot interrupt an endless wait
            pass
        return future.result()
    finally:
        raised.append(work.Stopped())
        pool.shutdown(wait=False)
