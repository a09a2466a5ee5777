"""What the benchmarks share: timing, and one line of report a figure."""

import time
from collections.abc import Callable
from statistics import median


def seconds(*jobs: Callable[[], object], rounds: int = 5, warm: bool = True) -> list[float]:
    """The median time of each job. They take turns, so that a busy spell slows them all."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds + warm):
        for job, taken in zip(jobs, times, strict=True):
            began = time.perf_counter()
            job()
            taken.append(time.perf_counter() - began)
    return [median(taken[warm:]) for taken in times]


def report(what: str, figure: float, unit: str, *, least: float = 0, most: float = 0) -> None:
    met = figure >= least if least else figure <= most
    aim = f"at least {least:g}" if least else f"at most {most:g}"
    print(
        f"{what:<62}{figure:>8.3g} {unit:<6} aim: {aim}, {'met' if met else 'MISSED'}", flush=True
    )
