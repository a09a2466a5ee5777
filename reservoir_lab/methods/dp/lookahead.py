"""Plan the coming steps on an ensemble of inflows, and end on a policy's long-term values.

Let W_t(S, m) be what the long-term policy expects after step t, if the river has come as member m
has it. The ensemble knows more than that policy does, and adds a *correction* C_t, which is zero
at the end of the plan. With w_m the probability of a member, the backward recursion is

    V_t(S, m)  = max over R of  B_t(S, Q_t(m), R) + W_t(S', m) + C_t(S')
    C_t-1(S)   = sum over m of  w_m (V_t(S, m) - W_t-1(S, m))

All members share the correction. So each knows its own present, and what the ensemble as a whole
says of the future, but never its own future. If the ensemble only confirms what the policy
expects, the correction is zero but for sampling error. With one member this is deterministic
dynamic programming on that member.

An expected water value must lie between those of the members that it is expected of. So the slope
of W + C is kept within the slopes of V in the next step. Otherwise it could, for example, turn
negative for a member that is already spilling.

Where the level of prices is a state too, each member has a row for each level.
"""

import math
from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import kernel, leaf
from reservoir_lab.methods.dp import bellman, downstream, problem
from reservoir_lab.methods.dp.bellman import States, Window
from reservoir_lab.methods.dp.limits import LEVEL, RATE, SIGN
from reservoir_lab.methods.dp.problem import Problem
from reservoir_lab.model import physics


class Plan(NamedTuple):
    """What a plan is made on. Its first step is the present one."""

    inflow: np.ndarray  # (steps, members), m³/s
    weights: np.ndarray  # (members,)
    future: np.ndarray  # (steps, price levels, members, storages): W, and once solved, W + C
    price: np.ndarray  # (steps, price levels, 2)
    moves: np.ndarray  # (steps, price levels, price levels): the transitions of the price


@kernel
def solve(p: Problem, first: int, plan: Plan, ends: np.ndarray) -> np.ndarray:
    """Correct `plan.future` in place, and return C: (steps, price levels, storages).

    The plan begins at step `first` of the problem. `ends` is from `reachable`. Beyond those
    storages C is held level, and so has no effect.
    """
    steps, levels, members, size = plan.future.shape
    correction, values = np.zeros((steps, levels, size)), np.zeros((levels, members, size))
    work, price, bounds = bellman.workspace(p), np.empty((members, 2)), np.empty((2, size))
    for t in range(steps - 1, 0, -1):
        before, after = Window(ends[t - 1, 0], ends[t - 1, 1]), Window(ends[t, 0], ends[t, 1])
        for level in range(levels):
            for m in range(members):
                price[m, 0], price[m, 1] = plan.price[t, level, 0], plan.price[t, level, 1]
            rows = States(plan.inflow[t], price, plan.future[t, level], values[level])
            bellman.solve(p, first + t, rows, None, work, before, after)  # V_t
        _find_correction(plan, t - 1, values, before, correction[t - 1])
        _bound_water_values(values, before, bounds)
        _apply(correction[t - 1], bounds, before, plan.future[t - 1])
    return correction


@leaf
def _find_correction(
    plan: Plan, t: int, values: np.ndarray, window: Window, into: np.ndarray
) -> None:
    """C_t: the mean of the members' `values` in the next step, less the mean of W_t."""
    for level in range(len(values)):
        own = into[level]
        for m, weight in enumerate(plan.weights):
            add(own, -weight, plan.future[t, level, m], window)
            for later in range(len(values)):
                add(own, weight * plan.moves[t, level, later], values[later, m], window)
        for i in range(window.low):
            own[i] = own[window.low]
        for i in range(window.high, len(own)):
            own[i] = own[window.high - 1]


@leaf
def _bound_water_values(values: np.ndarray, window: Window, bounds: np.ndarray) -> None:
    """The least and the greatest rise of any row of `values`, from each storage to the next."""
    low, high, one = np.uint64(window.low), np.uint64(window.high - 1), np.uint64(1)
    for i in range(low, high):
        bounds[0, i], bounds[1, i] = np.inf, -np.inf
    for rows in values:
        for row in rows:
            for i in range(low, high):
                rise, least, most = row[i + one] - row[i], bounds[0, i], bounds[1, i]
                bounds[0, i] = rise if rise < least else least
                bounds[1, i] = rise if rise > most else most


@leaf
def _apply(correction: np.ndarray, bounds: np.ndarray, window: Window, future: np.ndarray) -> None:
    """Add the correction to each member's row of `future`, and keep its rises within `bounds`."""
    for level in range(len(future)):
        for row in future[level]:
            last = total = row[window.low] + correction[level, window.low]
            row[window.low] = total
            for i in range(np.uint64(window.low + 1), np.uint64(window.high)):
                here, below = row[i] + correction[level, i], i - np.uint64(1)
                total += min(max(here - last, bounds[0, below]), bounds[1, below])
                row[i], last = total, here


@kernel
def reachable(p: Problem, first: int, inflow: np.ndarray, low: float, high: float) -> np.ndarray:
    """(steps, 2): the window of the grid in which each step can end, on any member of `inflow`.

    The plan starts with a storage from `low` to `high`, in m³.
    """
    ends, candidates = np.empty((len(inflow), 2), np.int64), problem.workspace(p)
    for step in range(len(inflow)):
        t, least, most = first + step, np.inf, -np.inf
        for flow in inflow[step]:
            least, most = min(least, flow), max(most, flow)
        plant, today = problem.plant_at(p, t, 1.0, 0.0), downstream.as_planned(p.below, t, least)
        release = problem.breakpoints(p, t, plant, today, candidates)[1]
        if p.below.matters:  # the river below, or a ramp, may call for any release
            release = np.inf
        surface = abs(physics.evaporation(p.capacity, np.inf, p.depth[t], p.area))
        margin = surface + p.cell if surface else 0.0
        low, high = low + (least - release) * p.seconds[t], high + most * p.seconds[t]
        for k in range(p.on_storage.shape[1]):
            if p.on_storage[t, k, SIGN] > 0 and p.on_storage[t, k, RATE] > 0:
                low = min(low, p.on_storage[t, k, LEVEL])  # any flow may be spilled to meet it
        ends[step, 0] = math.floor(min(max((low - margin) / p.cell, 0.0), p.storages - 2.0))
        ends[step, 1] = math.floor(min(max((high + margin) / p.cell, 0.0), p.storages - 2.0)) + 2
        low, high = ends[step, 0] * p.cell, (ends[step, 1] - 1) * p.cell
    return ends


@leaf
def add(total: np.ndarray, weight: float, row: np.ndarray, window: Window) -> None:
    """`total += weight * row`, within a window."""
    if weight != 0.0:
        for i in range(np.uint64(window.low), np.uint64(window.high)):
            total[i] += weight * row[i]
