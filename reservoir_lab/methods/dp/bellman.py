"""One stage of the Bellman equation, which every DP method here is built from.

    V_t(S, k) = max over R of  B_t(S, Q_k, R) + W_t(S + (Q_k - R) dt, k)

S is a storage on the grid, k a hydrologic state with inflow Q_k, and W_t(., k) the value of ending
the step with some storage, as expected from state k. Methods differ only in what their states are,
and in how they make W_t from V_t+1 (Lamontagne 2015, eq. 4-5 and 4-6).

`problem.outcome` is this equation for one storage and one release. `_try_everywhere` is the same
for all storages at once: on an even grid a release moves each by the same number of cells, so the
interpolation weights are constant and the loop runs on the processor's vector units.
"""

import math

import numpy as np

from reservoir_lab.compiled import kernel
from reservoir_lab.methods.dp import problem
from reservoir_lab.methods.dp.problem import LEVEL, RATE, SIGN, Plant, Problem
from reservoir_lab.model import physics


@kernel
def bellman(
    p: Problem, t: int, inflow: np.ndarray, price: np.ndarray, future: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """V_t and the release that gives it, both (states, storages).

    `inflow` is (states,), `price` (states, 2), and `future`, W_t, (states, storages).
    """
    size, seconds = p.storages, p.seconds[t]
    values, releases = np.full(future.shape, -np.inf), np.zeros(future.shape)
    tries, ahead, fines = problem.workspace(p), np.empty(size + 1), np.empty(size)
    for i in range(size):
        fines[i] = problem.penalty(p.on_storage, t, i * p.cell)

    for k in range(len(inflow)):
        value, release, after = values[k], releases[k], future[k]
        for i in range(size):
            ahead[i] = after[i] - fines[i]
        ahead[size] = ahead[size - 1]
        plant = problem.plant_at(p, t, price[k, 0], price[k, 1])
        gain = inflow[k] * seconds - _evaporation(p, t, 0)

        count, reach = problem.candidates(p, t, plant, gain, 1 - size, tries)
        for c in range(count):
            _try_everywhere(
                p, t, plant, gain, problem.gated(p, t, plant, tries[c]), ahead, value, release
            )

        # What is left differs from storage to storage: to overflow, to run dry, to spill down
        # to a ceiling. `outcome` turns a wish for nothing into whatever is forced.
        for i in range(size):
            water = i * p.cell + gain
            if value[i] == -np.inf or water - reach * seconds > p.capacity:
                _try_at(p, t, plant, i, max(water, 0.0), 0.0, after, value, release)
        for limit in range(p.on_storage.shape[1]):
            if p.on_storage[t, limit, SIGN] > 0 and p.on_storage[t, limit, RATE] > 0:
                for i in range(size):
                    water = i * p.cell + gain
                    wish = (water - p.on_storage[t, limit, LEVEL]) / seconds
                    if wish > 0.0:
                        _try_at(p, t, plant, i, water, wish, after, value, release)
        if p.depth[t] > 0.0:
            _evaporate(p, t, value)
            _evaporate(p, t, release)
    return values, releases


@kernel
def _try_everywhere(
    p: Problem,
    t: int,
    plant: Plant,
    gain: float,
    wish: float,
    ahead: np.ndarray,
    value: np.ndarray,
    release: np.ndarray,
) -> None:
    """Keep this release at every storage from which it is possible and the best so far."""
    cells = (gain - wish * p.seconds[t]) / p.cell
    if abs(cells) >= p.storages:
        return
    to_end, end_share = _whole_and_share(cells)
    to_middle, middle_share = _whole_and_share(cells / 2)
    earned, cost = problem.terms(p, t, plant, wish)
    tailwater, heads = physics.interpolate(wish, p.tailwater), p.grid_head
    first, stop = max(0, -to_end), p.storages - max(0, to_end + (end_share > 0.0))

    # Unsigned indices: numba guards signed ones against wrapping, which stops the vectoriser.
    one = np.uint64(1)
    start, end, middle = np.uint64(first), np.uint64(first + to_end), np.uint64(first + to_middle)
    for n in range(np.uint64(max(stop - first, 0))):
        i, e, m = start + n, end + n, middle + n
        head = heads[m] + middle_share * (heads[m + one] - heads[m]) - tailwater
        later = ahead[e] + end_share * (ahead[e + one] - ahead[e])
        total = earned * (head if head > 0.0 else 0.0) - cost + later
        if total > value[i]:
            value[i], release[i] = total, wish


@kernel
def _try_at(
    p: Problem,
    t: int,
    plant: Plant,
    i: int,
    water: float,
    wish: float,
    future: np.ndarray,
    value: np.ndarray,
    release: np.ndarray,
) -> None:
    total, happens = problem.outcome(p, t, plant, i * p.cell, water, wish, future)
    if total > value[i]:
        value[i], release[i] = total, happens


@kernel
def _whole_and_share(cells: float) -> tuple[int, float]:
    whole = math.floor(cells + 1e-7)
    return whole, cells - whole if cells - whole > 1e-7 else 0.0


@kernel
def _evaporation(p: Problem, t: int, i: int) -> float:
    return physics.evaporation(i * p.cell, np.inf, p.depth[t], p.area)


@kernel
def _evaporate(p: Problem, t: int, row: np.ndarray) -> None:
    """The search charged every storage the empty lake's evaporation. Charge each its own."""
    searched = row.copy()
    for i in range(len(row)):
        row[i] = problem.read(
            searched, i - (_evaporation(p, t, i) - _evaporation(p, t, 0)) / p.cell
        )


@kernel
def follow(
    p: Problem, t: int, inflow: np.ndarray, releases: np.ndarray, later: np.ndarray
) -> np.ndarray:
    """Read `later` at the storage where each of `bellman`'s releases ends."""
    found = np.empty(later.shape)
    lost = np.array([_evaporation(p, t, i) for i in range(p.storages)])
    seconds, per_cell = p.seconds[t], 1.0 / p.cell
    for k in range(len(inflow)):
        row = later[k]
        for i in range(p.storages):
            change = (inflow[k] - releases[k, i]) * seconds - lost[i]
            found[k, i] = problem.read(row, i + change * per_cell)
    return found
