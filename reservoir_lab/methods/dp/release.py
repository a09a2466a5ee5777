"""Choose the release from the storage and the inflow that have really come about.

Solving the Bellman equation once more, off the grid, does better than interpolating in a table of
releases (Lamontagne 2015, eq. 4-11).
"""

import numpy as np

from reservoir_lab.compiled import kernel, leaf
from reservoir_lab.methods.dp import problem
from reservoir_lab.methods.dp.problem import LEVEL, RATE, Plant, Problem
from reservoir_lab.model import physics

HALVINGS = 2  # of the spacing of the even releases, around the best
PREFER_NOW = 1 + 1e-7  # of two equal benefits the sooner wins, so that round-off decides nothing
SPILL_LATER = 0.1  # of `Problem.tie`, which is the same on every day. It must not undo `PREFER_NOW`


@kernel
def reoptimise(
    p: Problem,
    t: int,
    storage: np.ndarray,
    inflow: np.ndarray,
    price: np.ndarray,
    future: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The best release of each trace, and the storage that it leaves.

    `storage` and `inflow` are (traces,), `price` (traces, 2), `future` (traces, storages).
    """
    releases, ends = np.empty(len(storage)), np.empty(len(storage))
    candidates = problem.workspace(p)
    for k in range(len(storage)):
        releases[k], ends[k] = decide(p, t, storage[k], inflow[k], price[k], future[k], candidates)
    return releases, ends


@kernel
def decide(
    p: Problem,
    t: int,
    start: float,
    inflow: float,
    price: np.ndarray,
    future: np.ndarray,
    candidates: np.ndarray,
) -> tuple[float, float]:
    """`reoptimise` for one trace. `candidates` is a `problem.workspace`."""
    seconds = p.seconds[t]
    water = max(start + inflow * seconds, 0.0)
    water -= physics.evaporation(start, water, p.depth[t], p.area)
    plant = problem.plant_at(p, t, PREFER_NOW * price[0], PREFER_NOW * price[1])

    count, reach = problem.breakpoints(p, t, plant, candidates)
    count = problem.grid_releases(p, t, water, reach, 0, candidates, count)
    for limit in range(p.on_storage.shape[1]):
        if p.on_storage[t, limit, RATE] > 0:
            candidates[count], count = (water - p.on_storage[t, limit, LEVEL]) / seconds, count + 1
    best, release = -np.inf, 0.0
    for c in range(count):
        total, actual = _outcome(p, t, plant, start, water, candidates[c], future)
        if total > best:
            best, release = total, actual

    spacing = plant.max_flow / (p.releases - 1)
    for _ in range(HALVINGS if plant.swing != 0.0 else 0):
        spacing /= 2
        for decision in (release - spacing, release + spacing):
            total, actual = _outcome(p, t, plant, start, water, decision, future)
            if total > best:
                best, release = total, actual
    return release, min(max(water - release * seconds, 0.0), p.capacity)


@leaf
def _outcome(
    p: Problem,
    t: int,
    plant: Plant,
    start: float,
    water: float,
    decision: float,
    future: np.ndarray,
) -> tuple[float, float]:
    """`problem.outcome`, with ties broken: a demand is met now, and water is spilled later."""
    total, release = problem.outcome(p, t, plant, start, water, decision, future)
    missed = (PREFER_NOW - 1) * problem.penalty(p.on_release, t, release)
    return total - missed - SPILL_LATER * p.tie * release * p.seconds[t], release
