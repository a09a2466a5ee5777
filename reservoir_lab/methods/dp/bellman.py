"""One stage of the Bellman equation, as a fast kernel. `textbook.py` has it in plain NumPy.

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

from reservoir_lab.compiled import kernel, leaf
from reservoir_lab.methods.dp import problem
from reservoir_lab.methods.dp.problem import LEVEL, RATE, SIGN, Plant, Problem
from reservoir_lab.model import physics

LANES = 8  # rows are padded to a multiple of this, so that the vector loop has no remainder
NEVER = -1e300  # the value of ending outside the reservoir: finite, so that 0 x NEVER is 0


@kernel
def bellman(
    p: Problem,
    t: int,
    inflow: np.ndarray,
    price: np.ndarray,
    future: np.ndarray,
    releases: np.ndarray | None,
) -> np.ndarray:
    """V_t, (states, storages). The best releases are written to `releases`, if it is given.

    `inflow` is (states,), `price` (states, 2), and `future`, W_t, (states, storages).
    """
    size, seconds = p.storages, p.seconds[t]
    width = -(-size // LANES) * LANES
    values, value, release = np.empty(future.shape), np.empty(width), np.zeros(width)
    # These two have a margin of `width` either side, for the releases that lead off the grid.
    padded_future, heads = np.full(3 * width + 1, NEVER), np.full(3 * width + 1, p.grid_head[-1])
    penalties = np.empty(size)
    for i in range(size):
        heads[width + i], penalties[i] = (
            p.grid_head[i],
            problem.penalty(p.on_storage, t, i * p.cell),
        )
    candidates = problem.workspace(p)
    terms = np.empty((len(candidates), 4))
    plant, breakpoints, reach = problem.plant_at(p, t, 0.0, 0.0), 0, 0.0

    for k in range(len(inflow)):
        known = breakpoints
        if k == 0 or price[k, 0] != plant.mean or price[k, 1] != plant.swing:
            plant, known = problem.plant_at(p, t, price[k, 0], price[k, 1]), 0
            breakpoints, reach = problem.breakpoints(p, t, plant, candidates)
        gain = inflow[k] * seconds - _evaporation(p, t, 0)
        count = problem.grid_releases(p, t, gain, reach, 1 - size, candidates, breakpoints)
        for c in range(known, count):
            decision = problem.gated(p, t, plant, candidates[c])
            earned, cost = problem.revenue_and_cost(p, t, plant, decision)
            terms[c, 0], terms[c, 1], terms[c, 2] = decision, earned, cost
            terms[c, 3] = physics.interpolate(decision, p.tailwater)

        _prepare(future[k], penalties, padded_future[width:], value)
        for c in range(count):
            cells = (gain - terms[c, 0] * seconds) / p.cell
            if abs(cells) < size:
                if releases is None:
                    _try_everywhere(cells, terms[c], heads, p.straight, padded_future, value, None)
                else:
                    _try_everywhere(
                        cells, terms[c], heads, p.straight, padded_future, value, release
                    )
        _try_edges(p, t, plant, gain, reach, future[k], value, release)

        _keep(p, t, value, values[k])
        for i in range(min(math.ceil(-inflow[k] * seconds / p.cell), size)):
            values[k, i] += p.loss_penalty * (i * p.cell + inflow[k] * seconds)
        if releases is not None:
            _keep(p, t, release, releases[k])
    return values


@leaf
def _prepare(
    future: np.ndarray, penalties: np.ndarray, padded_future: np.ndarray, value: np.ndarray
) -> None:
    for i in range(len(future)):
        padded_future[i] = future[i] - penalties[i]
    for i in range(len(value)):
        value[i] = -np.inf


@leaf
def _try_everywhere(
    cells: float,
    terms: np.ndarray,
    heads: np.ndarray,
    straight: bool,
    padded_future: np.ndarray,
    value: np.ndarray,
    release: np.ndarray | None,
) -> None:
    """Keep a release, which moves the storage by `cells`, wherever it is the best so far."""
    decision, earned, cost, tailwater = terms[0], terms[1], terms[2], terms[3]
    width, one = len(value), np.uint64(1)
    to_end, end_share = _whole_and_share(cells)
    to_middle, middle_share = (0, 0.0) if straight else _whole_and_share(cells / 2)
    rise = (heads[width + 1] - heads[width]) * cells / 2
    # Unsigned indices: numba guards signed ones against wrapping, which stops the vectoriser.
    end, middle = np.uint64(width + to_end), np.uint64(width + to_middle)
    for i in range(np.uint64(width)):
        e, m = end + i, middle + i
        if not straight:
            rise = middle_share * (heads[m + one] - heads[m])
        head = heads[m] + (rise - tailwater)
        later = (1.0 - end_share) * padded_future[e] + (end_share * padded_future[e + one] - cost)
        total = earned * (head if head > 0.0 else 0.0) + later
        best = value[i]
        if release is not None:
            chosen = release[i]
            release[i] = decision if total > best else chosen
        value[i] = total if total > best else best


@leaf
def _try_edges(
    p: Problem,
    t: int,
    plant: Plant,
    gain: float,
    reach: float,
    future: np.ndarray,
    value: np.ndarray,
    release: np.ndarray,
) -> None:
    """The releases that differ from storage to storage: to run dry, overflow, or meet a ceiling."""
    size, seconds = p.storages, p.seconds[t]

    def consider(i: int, decision: float) -> None:
        water = max(i * p.cell + gain, 0.0)
        total, actual = problem.outcome(p, t, plant, i * p.cell, water, decision, future)
        if total > value[i]:
            value[i], release[i] = total, actual

    # `outcome` turns a release of nothing into whatever is forced.
    for i in range(min(math.ceil(-gain / p.cell), size)):
        consider(i, 0.0)
    passed = reach * seconds if p.gate[t] == np.inf else 0.0
    overflow_cell = min((p.capacity + (passed if passed < np.inf else 0.0) - gain) / p.cell, size)
    for i in range(max(math.floor(overflow_cell) + 1, 0), size):
        consider(i, 0.0)
    for limit in range(p.on_storage.shape[1]):
        if p.on_storage[t, limit, SIGN] > 0 and p.on_storage[t, limit, RATE] > 0:
            over = gain - p.on_storage[t, limit, LEVEL]
            for i in range(max(math.ceil(-over / p.cell), 0), size):
                consider(i, (i * p.cell + over) / seconds)


@leaf
def _whole_and_share(cells: float) -> tuple[int, float]:
    whole = math.floor(cells + 1e-7)
    return whole, cells - whole if cells - whole > 1e-7 else 0.0


@leaf
def _evaporation(p: Problem, t: int, i: int) -> float:
    return physics.evaporation(i * p.cell, np.inf, p.depth[t], p.area)


@leaf
def _keep(p: Problem, t: int, row: np.ndarray, into: np.ndarray) -> None:
    """The search charged every storage the empty lake's evaporation. Charge each its own."""
    for i in range(len(into)):
        into[i] = row[i]
    if p.depth[t] != 0.0:
        for i in range(len(into)):
            more = _evaporation(p, t, i) - _evaporation(p, t, 0)
            into[i] = problem.value_at(row[: len(into)], i - more / p.cell)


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
            found[k, i] = problem.value_at(row, i + change * per_cell)
    return found
