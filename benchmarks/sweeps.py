"""The thesis's whole experiment as one sweep, in sample, and the memory of a growing grid.

python benchmarks/sweeps.py [FLOW_FILE]     without a file, on the synthetic river
"""

import multiprocessing
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil

import reservoir_lab as rl
from reservoir_lab.papers.lamontagne_systems import MODELS, STORAGES, TURBINES
from timing import report

OVER = {
    "price.variable": [False, True],
    "harris.capacity": [f"{volume} BCF" for volume in STORAGES.values()],
    "harris.plant.max_flow": [f"{flow} cfs" for flow in TURBINES],
}


def experiment(case: rl.Case, threads: int) -> float:
    began, cpu = time.perf_counter(), time.process_time()
    found = rl.sweep(case, MODELS, OVER, in_sample=True, threads=threads)
    taken = time.perf_counter() - began
    assert found.dataset.done.all() and found.dataset.done.size == 12 * 15 * 2
    print(f"{threads} thread(s): {taken:.1f} s, and {time.process_time() - cpu:.1f} s of CPU")
    return taken


def peak_megabytes(cases: int) -> float:
    """In a process of its own, so that one sweep's memory is not left to the next."""
    process, peak, over = psutil.Process(), [0], threading.Event()

    def watch() -> None:
        while not over.wait(0.02):
            peak[0] = max(peak[0], process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    sizes = {"harris.capacity": [f"{x} BCF" for x in np.linspace(2, 20, cases)]}
    rl.sweep(rl.load("harris"), ["rco", "I/I/M"], sizes, in_sample=True, threads=2)
    over.set()
    return peak[0] / 1e6


def main() -> None:
    flows = next(iter(sys.argv[1:]), None)
    case = rl.load("harris", inflow=flows, settings={"time.years": [1990, 2009]})
    rl.sweep(case, MODELS, in_sample=True)  # compiles whatever is not yet
    two, one = experiment(case, 2), experiment(case, 1)
    report("12 systems x 15 models x 2 price schemes, on two threads", two, "s", most=90)
    report("The same, against one thread", one / two, "times", least=1.7)

    fresh = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, fresh, max_tasks_per_child=1) as pool:
        small, large = pool.map(peak_megabytes, (12, 120))
    what = f"Peak memory, 120 cases ({large:.0f} MB) against 12 ({small:.0f} MB)"
    report(what, large / small, "times", most=1.1)


if __name__ == "__main__":
    main()
