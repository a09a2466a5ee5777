"""Choose the release from the storage and the inflow that have really come about.

Solving the Bellman equation once more, off the grid, does better than interpolating in a table of
releases (Lamontagne 2015, eq. 4-11).
"""

import numpy as np

from reservoir_lab.compiled import kernel, leaf
from reservoir_lab.methods.dp import downstream, problem, ramps
from reservoir_lab.methods.dp.limits import LEVEL, RATE
from reservoir_lab.methods.dp.problem import Plant, Problem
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
    seen: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The best release of each trace, and the storage that it leaves.

    `storage` and `inflow` are (traces,), `price` (traces, 2), `future` (traces, storages).
    `seen` is from `downstream.as_seen`. Without it, the river below is as expected.
    """
    releases, ends = np.empty(len(storage)), np.empty(len(storage))
    candidates = problem.workspace(p)
    for k in range(len(storage)):
        today = downstream.as_planned(p.below, t, inflow[k]) if seen is None else seen[k]
        releases[k], ends[k] = decide(p, t, storage[k], today, price[k], future[k], candidates)
    return releases, ends


@kernel
def decide(
    p: Problem,
    t: int,
    start: float,
    today: np.ndarray,
    price: np.ndarray,
    future: np.ndarray,
    candidates: np.ndarray,
) -> tuple[float, float]:
    """`reoptimise` for one trace. `candidates` is a `problem.workspace`.

    `today` has the inflow at the dam and at any points below it: see `downstream`.
    """
    seconds, inflow = p.seconds[t], today[downstream.LOCAL, 0]
    water = max(start + inflow * seconds, 0.0)
    water -= physics.evaporation(start, water, p.depth[t], p.area)
    plant = problem.plant_at(p, t, PREFER_NOW * price[0], PREFER_NOW * price[1])

    count, reach = problem.breakpoints(p, t, plant, today, candidates)
    if p.caution > 0.0 and inflow < reach:
        candidates[count], count = max(inflow, p.below.useful[t]), count + 1
    count = problem.grid_releases(p, t, water, reach, 0, candidates, count)
    for limit in range(p.on_storage.shape[1]):
        if p.on_storage[t, limit, RATE] > 0:
            candidates[count], count = (water - p.on_storage[t, limit, LEVEL]) / seconds, count + 1
    safe = ramps.safe_range(p, t, (inflow, water / seconds, p.capacity / seconds))
    for bound, rate in (safe.low, safe.low_rate), (safe.high, safe.high_rate):
        if rate > 0.0:
            candidates[count], count = bound, count + 1
    best = -np.inf, 0.0, 0.0
    for c in range(count):
        found = _outcome(p, t, plant, today, safe, start, water, candidates[c], future)
        if found[0] > best[0]:
            best = found

    spacing = plant.max_flow / (p.releases - 1)
    for _ in range(HALVINGS if plant.swing != 0.0 else 0):
        spacing /= 2
        for decision in (best[2] - spacing, best[2] + spacing):
            found = _outcome(p, t, plant, today, safe, start, water, decision, future)
            if found[0] > best[0]:
                best = found
    _, release, decision = best
    return decision, min(max(water - release * seconds, 0.0), p.capacity)


@leaf
def _outcome(
    p: Problem,
    t: int,
    plant: Plant,
    today: np.ndarray,
    safe: ramps.SafeRange,
    start: float,
    water: float,
    decision: float,
    future: np.ndarray,
) -> tuple[float, float, float]:
    """`problem.outcome`, with what the ramps commit to, and with ties broken.

    A demand is met now. Water is spilled later, and faster than it comes only for a clear gain.
    """
    total, release, decision = problem.outcome(p, t, plant, today, start, water, decision, future)
    seconds, missed = p.seconds[t], problem.penalty(p.on_release, t, release)
    inflow = today[downstream.LOCAL, 0]
    spilled = max(decision - max(inflow, p.below.useful[t]), 0.0) * seconds
    if p.below.matters:
        excess = release - downstream.usual_release(p.below, t, inflow)
        end = min(water - release * seconds, p.capacity)
        total -= ramps.cost_of_spill_to_come(p, t, start, end, excess, future)
        taken = downstream.diverted(p.below, t, 0, decision)
        missed += downstream.cost(p.below, t, today, taken, release - taken)
        total -= ramps.later_cost(safe, release)
    total -= p.caution * spilled
    tie = (PREFER_NOW - 1) * missed + SPILL_LATER * p.tie * release * seconds
    return total - tie, release, decision
