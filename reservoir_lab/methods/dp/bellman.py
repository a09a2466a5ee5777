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
from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import kernel, leaf
from reservoir_lab.methods.dp import downstream, problem, ratings
from reservoir_lab.methods.dp.limits import LEVEL, RATE, SIGN
from reservoir_lab.methods.dp.problem import Plant, Problem
from reservoir_lab.methods.dp.ratings import LEAST, MOST
from reservoir_lab.model import physics

LANES = 8  # rows are padded to a multiple of this, so that the vector loop has no remainder
NEVER = -1e300  # the value of ending outside the reservoir: finite, so that 0 x NEVER is 0
RELEASE, EARNED, COST, TAILWATER, CELLS = range(5)  # the columns of `Workspace.terms`


class Workspace(NamedTuple):
    """The arrays that `solve` works in.

    Those *with margins* have `width` more places either side, for releases that lead off the grid.
    """

    width: int  # the storages, and room for a last vector
    future: np.ndarray  # with margins: W, less the penalties on storage
    slope: np.ndarray  # with margins: its rise to the next storage
    heads: np.ndarray  # with margins
    head_slope: np.ndarray  # with margins
    first_slope: float  # of the head, which is that of all if it is straight
    penalties: np.ndarray  # (storages,)
    value: np.ndarray  # (width,): the best so far
    release: np.ndarray  # (width,): and its release
    candidates: np.ndarray
    terms: np.ndarray  # (candidates, 5)
    today: np.ndarray  # see `downstream`


class Window(NamedTuple):
    """A range of the grid: from `low` up to, but not including, `high`."""

    low: int
    high: int


@kernel
def workspace(p: Problem) -> Workspace:
    """Make the arrays once, for any number of steps."""
    width, candidates = p.storages + LANES, problem.workspace(p)
    heads = np.full(3 * width + 1, p.grid_head[-1])
    for i in range(p.storages):
        heads[width + i] = p.grid_head[i]
    head_slope = np.zeros(len(heads))
    for i in range(width - 1, 2 * width):
        head_slope[i] = heads[i + 1] - heads[i]
    return Workspace(
        width=width,
        future=np.full(len(heads), NEVER),
        slope=np.zeros(len(heads)),
        heads=heads,
        head_slope=head_slope,
        first_slope=head_slope[width],
        penalties=np.zeros(p.storages),
        value=np.zeros(width),
        release=np.zeros(width),
        candidates=candidates,
        terms=np.empty((len(candidates), 5)),
        today=np.full((2, p.below.points.shape[1]), np.nan),
    )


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
    values, whole = np.empty(future.shape), Window(0, p.storages)
    solve(p, t, States(inflow, price, future, values), releases, workspace(p), whole, whole)
    return values


class States(NamedTuple):
    """The rows of one stage. The first three are as in `bellman`, and `values` is filled in."""

    inflow: np.ndarray
    price: np.ndarray
    future: np.ndarray
    values: np.ndarray


@leaf
def solve(
    p: Problem,
    t: int,
    states: States,
    releases: np.ndarray | None,
    work: Workspace,
    starts: Window,
    ends: Window,
) -> None:
    """`bellman`, for the storages in `starts` alone. All that they can reach must be in `ends`."""
    (inflow, price, future, values), terms = states, work.terms
    size, seconds, per_cell = p.storages, p.seconds[t], 1.0 / p.cell
    searched = Window(0, size) if p.depth[t] != 0.0 else starts  # see `_keep`
    _price_storages(p, t, ends, work.penalties)
    plant, breakpoints, reach = Plant(0.0, 0.0, 0.0, 0.0), 0, 0.0
    follows_inflow, one_by_one = p.below.matters, len(p.joint.values) + len(p.ratings) > 0

    for k in range(len(inflow)):
        known = breakpoints
        if k == 0 or follows_inflow or price[k, 0] != plant.mean or price[k, 1] != plant.swing:
            plant, known = problem.plant_at(p, t, price[k, 0], price[k, 1]), 0
            downstream.expect(p.below, t, inflow[k], work.today)
            breakpoints, reach = problem.breakpoints(p, t, plant, work.today, work.candidates)
        gain = inflow[k] * seconds - _evaporation(p, t, 0)
        count = problem.grid_releases(p, t, gain, reach, 1 - size, work.candidates, breakpoints)
        for c in range(known, count):
            decision = problem.gated(p, t, plant, work.candidates[c])
            earned, cost = problem.revenue_and_cost(p, t, plant, work.today, decision, decision)
            terms[c, RELEASE], terms[c, EARNED], terms[c, COST] = decision, earned, cost
            river = decision - problem.divide(p, t, plant, decision)[0]
            terms[c, TAILWATER] = physics.interpolate(river, p.tailwater)
            terms[c, CELLS] = decision * seconds * per_cell

        _prepare(future[k], ends, searched, work)
        moved, last = gain * per_cell, np.uint64(count - 1)
        for c in range(count if one_by_one else 0):
            _try_one(p, t, plant, _move(p, moved, work, np.uint64(c)), work, searched)
        for c in range(0, 0 if one_by_one else count, 3):
            first = _move(p, moved, work, np.uint64(c))
            second = _move(p, moved, work, min(np.uint64(c + 1), last))
            third = _move(p, moved, work, min(np.uint64(c + 2), last))
            if p.straight:  # a constant lets the compiler make a loop for each kind of head
                _try_everywhere((first, second, third), True, work, searched, releases)
            else:
                _try_everywhere((first, second, third), False, work, searched, releases)
        _try_edges(p, t, plant, gain, reach, breakpoints, future[k], work, searched)

        _keep(p, t, work.value, starts, values[k])
        for i in range(min(math.ceil(-inflow[k] * seconds * per_cell), size)):
            values[k, i] += p.loss_penalty * (i * p.cell + inflow[k] * seconds)
        if releases is not None:
            _keep(p, t, work.release, starts, releases[k])


@leaf
def _price_storages(p: Problem, t: int, ends: Window, penalties: np.ndarray) -> None:
    for i in range(np.uint64(ends.low), np.uint64(ends.high)):
        penalties[i] = 0.0
    for k in range(p.on_storage.shape[1]):
        level, sign = p.on_storage[t, k, LEVEL], p.on_storage[t, k, SIGN]
        rate = p.on_storage[t, k, RATE]
        for i in range(ends.low, ends.high if rate != 0.0 else 0):
            penalties[i] += rate * physics.excess(i * p.cell, level, sign)


@leaf
def _prepare(future: np.ndarray, ends: Window, starts: Window, work: Workspace) -> None:
    # Unsigned indices: numba guards signed ones against wrapping, which stops the vectoriser.
    width, one = np.uint64(work.width), np.uint64(1)
    for i in range(np.uint64(ends.low), np.uint64(ends.high)):
        work.future[width + i] = future[i] - work.penalties[i]
    for i in range(width + np.uint64(ends.low) - one, width + np.uint64(ends.high)):
        work.slope[i] = work.future[i + one] - work.future[i]
    for i in range(np.uint64(starts.low), np.uint64(starts.low) + _lanes(starts)):
        work.value[i] = -np.inf


@leaf
def _lanes(window: Window) -> np.uint64:
    return np.uint64((window.high - window.low + LANES - 1) & -LANES)


class Move(NamedTuple):
    """A release, and where it takes the lowest storage. All others move by the same distance."""

    release: float
    earned: float  # for each metre of head
    cost: float
    tailwater: float
    cells: float
    end: np.uint64  # an index with margins
    end_share: float  # of the way from there to the next


@leaf
def _move(p: Problem, gain: float, work: Workspace, c: np.uint64) -> Move:
    terms = work.terms
    cells = max(min(gain - terms[c, CELLS], p.storages), -p.storages)
    end, share = _whole_and_share(work.width + cells)
    release, earned, cost = terms[c, RELEASE], terms[c, EARNED], terms[c, COST]
    return Move(release, earned, cost, terms[c, TAILWATER], cells, end, share)


@leaf
def _total(move: Move, straight: bool, work: Workspace, i: int) -> float:
    """Benefit plus future value, from storage `i`. What does not depend on `i` is computed once."""
    later = work.future[move.end + i] + move.end_share * work.slope[move.end + i]
    if straight:
        lift = work.first_slope * move.cells / 2 - move.tailwater
        head = work.heads[np.uint64(work.width) + i]
        return (move.earned * head + (move.earned * lift - move.cost)) + later
    middle, share = _whole_and_share(work.width + move.cells / 2)
    head = work.heads[middle + i] - move.tailwater + share * work.head_slope[middle + i]
    return (move.earned * (head if head > 0.0 else 0.0) - move.cost) + later


@leaf
def _try_everywhere(
    moves: tuple[Move, ...],
    straight: bool,
    work: Workspace,
    starts: Window,
    releases: np.ndarray | None,
) -> None:
    """Keep each of three releases wherever it is the best so far. They share the loop's cost."""
    low = np.uint64(starts.low)
    for i in range(low, low + _lanes(starts)):
        best, chosen = work.value[i], work.release[i]
        best, chosen = _better(best, chosen, _total(moves[0], straight, work, i), moves[0].release)
        best, chosen = _better(best, chosen, _total(moves[1], straight, work, i), moves[1].release)
        best, chosen = _better(best, chosen, _total(moves[2], straight, work, i), moves[2].release)
        work.value[i] = best
        if releases is not None:
            work.release[i] = chosen


@leaf
def _try_one(p: Problem, t: int, plant: Plant, move: Move, work: Workspace, starts: Window) -> None:
    """`_try_everywhere` for one release, where a rating or an objective ties it to the storage."""
    lowest, highest = 0.0, float(p.storages)  # the cells at which it may end
    if len(p.ratings):
        taken, turbined = problem.divide(p, t, plant, move.release)
        spilled = move.release - taken - turbined
        lowest = min(ratings.storage_for(p.ratings[t, MOST], spilled - 1e-9) / p.cell, highest)
        highest = min(ratings.storage_for(p.ratings[t, LEAST], spilled + 1e-9) / p.cell, highest)
    low = max(starts.low, math.ceil(lowest - move.cells - 1e-6))
    high = max(min(starts.high, math.ceil(highest - move.cells)), low)
    if len(p.joint.values) == 0:
        for i in range(np.uint64(low), np.uint64(high)):
            best = _better(
                work.value[i], work.release[i], _total(move, False, work, i), move.release
            )
            work.value[i], work.release[i] = best
        return
    row, share = problem.joint_row(p, t, move.release)
    for i in range(low, high):
        total = _total(move, False, work, i)
        total += problem.joint_value(p, t, row, share, (i + move.cells) * p.cell)
        if total > work.value[i]:
            work.value[i], work.release[i] = total, move.release


@leaf
def _better(best: float, chosen: float, total: float, release: float) -> tuple[float, float]:
    return (total if total > best else best), (release if total > best else chosen)


@leaf
def _try_edges(
    p: Problem,
    t: int,
    plant: Plant,
    gain: float,
    reach: float,
    breakpoints: int,
    future: np.ndarray,
    work: Workspace,
    starts: Window,
) -> None:
    """The releases that differ from storage to storage: to run dry, overflow, or meet a ceiling.

    With a rating, they include what the open gates pass, and all that add to a free spill.
    """
    (low, high), seconds = starts, p.seconds[t]

    def consider(i: int, decision: float) -> None:
        water = max(i * p.cell + gain, 0.0)
        total, actual, _ = problem.outcome(
            p, t, plant, work.today, i * p.cell, water, decision, future
        )
        if total > work.value[i]:
            work.value[i], work.release[i] = total, actual

    # `outcome` turns a release of nothing into whatever is forced.
    for i in range(low, min(math.ceil(-gain / p.cell), high)):
        consider(i, 0.0)
    passed = reach * seconds if p.gate[t] == np.inf else 0.0
    overflow_cell = min((p.capacity + (passed if passed < np.inf else 0.0) - gain) / p.cell, high)
    for i in range(max(math.floor(overflow_cell) + 1, low), high):
        consider(i, 0.0)
    for limit in range(p.on_storage.shape[1]):
        if p.on_storage[t, limit, SIGN] > 0 and p.on_storage[t, limit, RATE] > 0:
            over = gain - p.on_storage[t, limit, LEVEL]
            for i in range(max(math.ceil(-over / p.cell), low), high):
                consider(i, (i * p.cell + over) / seconds)
    if len(p.ratings):
        crest = ratings.storage_for(p.ratings[t, LEAST], 1e-9)
        for i in range(low, high):
            for c in range(-1, breakpoints if i * p.cell + gain > crest else 0):
                consider(i, reach if c < 0 else work.candidates[c])


@leaf
def _whole_and_share(cells: float) -> tuple[np.uint64, float]:
    whole = np.floor(cells + 1e-7)
    return np.uint64(np.int64(whole)), cells - whole if cells - whole > 1e-7 else 0.0


@leaf
def _evaporation(p: Problem, t: int, i: int) -> float:
    return physics.evaporation(i * p.cell, np.inf, p.depth[t], p.area)


@leaf
def _keep(p: Problem, t: int, row: np.ndarray, starts: Window, into: np.ndarray) -> None:
    """The search charged every storage the empty lake's evaporation. Charge each its own."""
    for i in range(np.uint64(starts.low), np.uint64(starts.high)):
        into[i] = row[i]
    if p.depth[t] != 0.0:
        for i in range(starts.low, starts.high):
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
