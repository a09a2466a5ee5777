"""The best releases of a tree of reservoirs in one step (Lamontagne 2015, eq. 5-1).

    V(S) = max over R of  sum over k of B_k(S_k, S'_k, R_k) + F(S'),   0 <= S' <= capacity, R >= 0

`solve` tries several first plans, because the problem need not be concave. `ascend` improves each
of them by gradient ascent.

Every change that keeps the water balance is a sum of *moves*. In a move, a volume leaves one
storage (the source) and ends in another (the sink), and the releases between the two follow. The
sea can be either. Each iteration takes the slopes of the benefit B and of the future value F, and
finds the move that gains most for each m³. A line search then goes along it, to the next
breakpoint of B or to the top of a fitted parabola. When no move gains, the first-order conditions
hold, at breakpoints too.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import inner, kernel
from reservoir_lab.methods.corridor.cascade import (
    MAX_FLOW,
    MAX_POWER,
    MEAN,
    START,
    SWING,
    WATER,
    CascadeProblem,
    benefit,
    release_distance,
    storage_distance,
)
from reservoir_lab.methods.corridor.surface import LINEAR, Surface, evaluate
from reservoir_lab.model import physics

GAIN_TOLERANCE = 2e-5  # a gain for each m³ that counts as none, as a share of the water's worth
MAX_MOVES = 60  # for each reservoir
PASS_ON, HOLD, RUN = range(3)  # the first starts. In later ones, some plants run and some hold
CURRENT, TRIAL, BEST = np.arange(3)  # the plans. Plain ints would each compile a function anew
RELAXED, EXACT = np.array([False, True])
# The rows of a plan: the end storage, the release, the slope of F on each side of that storage
# (they differ on a linear grid), and the storage in the surface's own coordinates.
END, OUT, ABOVE, BELOW, X = range(5)
# The rows of the margins, which are the gains for a m³ more in store, less in store, more
# released, less released, and more at the start of the step, where it raises the head.
KEEP, TAKE, MORE, LESS, HEAD = range(5)


class Batch(NamedTuple):
    """Release problems of one step, which share a surface."""

    weights: np.ndarray  # (any, weights): of the future value
    storage: np.ndarray  # (problems, nodes), m³
    inflow: np.ndarray  # (problems, nodes), m³/s
    price: np.ndarray  # (problems, 2)
    rows: np.ndarray  # (problems,): each one's row of `weights`


class ReleaseProblem(NamedTuple):
    """One release problem, and its work arrays. Rows have a last column for the sea."""

    t: int
    now: np.ndarray  # see `cascade`
    weights: np.ndarray  # of the future value
    plans: np.ndarray  # (3, 5, nodes + 1): the current one, a trial, and the best trial
    margins: np.ndarray  # (5, nodes + 1)
    failed: np.ndarray  # (nodes + 1, nodes + 1): the moves that were tried and gained nothing
    block: np.ndarray  # for `evaluate`


@inner
def objective(
    c: CascadeProblem, s: Surface, problem: ReleaseProblem, which: np.int64, exact: np.bool_
) -> float:
    """B + F of a plan. The slopes of F are written into the plan.

    Unless `exact`, the turbines have no minimum flow.
    """
    value, nodes, plan = 0.0, len(c.order), problem.plans[which]
    for side in range(2 if s.kind == LINEAR else 1):
        shift = (0.1 - 0.2 * side) * c.delta if s.kind == LINEAR else 0.0
        for k in range(nodes):
            plan[X, k] = (plan[END, k] + shift) * s.scale[k]
        value += evaluate(s, problem.weights, plan[X], plan[ABOVE + side], problem.block)
    value /= 2 if s.kind == LINEAR else 1
    for k in range(nodes):
        if s.kind != LINEAR:
            plan[BELOW, k] = plan[ABOVE, k]
        start, min_flow = problem.now[START, k], c.min_flow[k] * exact
        value += benefit(c, problem.t, problem.now, k, start, plan[END, k], plan[OUT, k], min_flow)
    return value


@inner
def find_margins(c: CascadeProblem, s: Surface, problem: ReleaseProblem) -> None:
    """What a m³ more or less gains at each storage and release: -inf if it cannot be had."""
    plan, margins, now, delta = problem.plans[CURRENT], problem.margins, problem.now, c.delta
    for k in range(len(c.order)):
        start, end, out = now[START, k], plan[END, k], plan[OUT, k]
        inward, here = (delta if start < 0.5 * c.capacity[k] else -delta), 0.0
        for row in range(-1, 5):
            ends = end + delta * ((row == KEEP) - (row == TAKE))
            outs = out + delta * ((row == MORE) - (row == LESS))
            value = benefit(c, problem.t, now, k, start + inward * (row == HEAD), ends, outs, 0.0)
            if row < 0:
                here = value
            else:
                margins[row, k] = (value - here) / (inward if row == HEAD else delta)
        # An oscillation of F is no reason to throw water away.
        floor = 0.0 if c.monotone else -np.inf
        margins[KEEP, k] += max(plan[ABOVE, k] * s.scale[k], floor)
        margins[TAKE, k] -= max(plan[BELOW, k] * s.scale[k], floor)
        full = end > c.capacity[k] - delta
        gates = (now[MAX_FLOW, k] + c.gate[problem.t, k]) * c.seconds[problem.t]
        if full or out < -delta:
            margins[KEEP, k] = -np.inf
        if end < delta or (full and out > gates - delta):
            margins[TAKE, k] = -np.inf
        if out > gates - delta and not full:
            margins[MORE, k] = -np.inf
        if out < delta:
            margins[LESS, k] = -np.inf


@inner
def transfer_gain(c: CascadeProblem, margins: np.ndarray, source: int, sink: int) -> float:
    """What a m³ gains on its way from one node to another, and by staying there."""
    gain = margins[KEEP, sink]
    for k in range(len(c.order)):
        sign = c.passes[source, k] - c.passes[sink, k]
        if sign:
            gain += margins[MORE if sign > 0 else LESS, k]
    return gain


@inner
def longest_move(
    c: CascadeProblem, s: Surface, problem: ReleaseProblem, source: int, sink: int
) -> float:
    """The volume that can be moved before a bound or a breakpoint."""
    volume, t, now, plan = np.inf, problem.t, problem.now, problem.plans[CURRENT]
    for k in range(len(c.order)):
        sign = c.passes[source, k] - c.passes[sink, k]
        if sign:
            volume = min(volume, release_distance(c, t, now, k, plan[OUT, k], sign))
        if k in (source, sink):
            cell, sign = 1 / s.scale[k] if s.kind == LINEAR else 0.0, 1 if k == sink else -1
            volume = min(volume, storage_distance(c, t, now, k, plan[END, k], sign, cell))
    return volume


@inner
def copy_plan(plans: np.ndarray, original: np.int64, into: np.int64) -> None:
    """Overwrite one of the three plans with another."""
    for row in range(X):
        for k in range(plans.shape[2]):
            plans[into, row, k] = plans[original, row, k]


@inner
def ascend(c: CascadeProblem, s: Surface, problem: ReleaseProblem) -> float:
    """Improve the current plan until no move gains. Returns its B + F."""
    nodes, plans, failed = len(c.order), problem.plans, problem.failed
    value = objective(c, s, problem, CURRENT, RELAXED)
    failed.fill(False)
    for _ in range(MAX_MOVES * nodes):
        find_margins(c, s, problem)
        gain, source, sink = GAIN_TOLERANCE * c.worth, nodes, nodes
        for a in range(nodes + 1):
            for b in range(nodes + 1):
                if a != b and not failed[a, b] and problem.margins[TAKE, a] > -np.inf:
                    found = problem.margins[TAKE, a] + transfer_gain(c, problem.margins, a, b)
                    if found > gain:
                        gain, source, sink = found, a, b
        if source == sink:
            break

        volume, best, at_breakpoint = longest_move(c, s, problem, source, sink), value, False
        for attempt in range(4):
            copy_plan(plans, CURRENT, TRIAL)
            plans[TRIAL, END, source] -= volume
            plans[TRIAL, END, sink] += volume
            for k in range(nodes):
                plans[TRIAL, OUT, k] += volume * (c.passes[source, k] - c.passes[sink, k])
            found = objective(c, s, problem, TRIAL, RELAXED)
            if found > best:
                best, at_breakpoint = found, attempt == 0
                copy_plan(plans, TRIAL, BEST)
            lost = value + gain * volume - found  # to curvature
            if lost <= 0.5 * gain * volume or (attempt > 0 and best > value):
                break
            volume *= max(0.5 * gain * volume / lost, 0.05)

        if best > value:
            copy_plan(plans, BEST, CURRENT)
        if at_breakpoint or best > value + 20 * c.worth * c.delta:
            failed.fill(False)
        else:
            failed[source, sink] = True
        value = best
    return value


@inner
def _fill_plan(
    c: CascadeProblem, problem: ReleaseProblem, decision: np.ndarray, plan: np.ndarray
) -> None:
    """Fill in the feasible plan that these releases give, from the top of the river down.

    A tree has one plant and one gated spillway at each dam, so their sum is the only bound.
    """
    now, seconds = problem.now, c.seconds[problem.t]
    for k in range(len(c.order)):
        plan[END, k] = now[WATER, k]
    for k in c.order:
        water = plan[END, k]  # if it is negative, so is the release: see `benefit`
        out = min(max(decision[k], 0.0), water, (now[MAX_FLOW, k] + c.gate[problem.t, k]) * seconds)
        plan[OUT, k] = max(out, water - c.capacity[k])
        plan[END, k] = water - plan[OUT, k]
        plan[END, c.below[k]] += plan[OUT, k]


@inner
def _first_plan(c: CascadeProblem, problem: ReleaseProblem, inflow: np.ndarray, start: int) -> None:
    """Make the first plan of this start the current one."""
    decision, seconds = problem.plans[BEST, OUT], c.seconds[problem.t]
    decision.fill(0.0)
    for k in c.order:
        runs = start == RUN or (start > RUN and ((start - RUN) >> (k % 3)) % 2 == 1)
        passing = decision[k] + inflow[k] * seconds
        decision[c.below[k]] += passing
        asked = passing if start == PASS_ON else np.inf if runs else 0.0
        decision[k] = min(asked, problem.now[MAX_FLOW, k] * seconds)
    _fill_plan(c, problem, decision, problem.plans[CURRENT])


@inner
def _enforce_min_flows(
    c: CascadeProblem, s: Surface, problem: ReleaseProblem, value: float
) -> float:
    """A release too small for the turbines stays, stops or rises to their minimum flow."""
    plans = problem.plans
    for k in c.order:
        min_flow, planned = c.min_flow[k] * c.seconds[problem.t], plans[CURRENT, OUT, k]
        if 0.0 < planned < min_flow:
            value = -np.inf
            for out in (planned, 0.0, min_flow):
                plans[CURRENT, OUT, k] = out
                _fill_plan(c, problem, plans[CURRENT, OUT], plans[TRIAL])
                found = objective(c, s, problem, TRIAL, EXACT)
                if found > value:
                    value = found
                    copy_plan(plans, TRIAL, BEST)
            copy_plan(plans, BEST, CURRENT)
    return value


@inner
def _after_evaporation(c: CascadeProblem, t: int, k: int, storage: float) -> float:
    return storage - physics.evaporation(storage, np.inf, c.depth[t, k], c.area[k])


@inner
def _slope(c: CascadeProblem, problem: ReleaseProblem, k: int) -> float:
    """dV/dS, by the envelope theorem: one more m³ raises the head, and goes where it gains most."""
    shadow, start = -np.inf, problem.now[START, k]
    for sink in range(len(c.order) + 1):
        shadow = max(shadow, transfer_gain(c, problem.margins, k, sink))
    left = _after_evaporation(c, problem.t, k, start)
    more = _after_evaporation(c, problem.t, k, start + c.delta) - left
    return problem.margins[HEAD, k] + shadow * more / c.delta


@kernel
def _solve_all(
    c: CascadeProblem,
    s: Surface,
    scratch: ReleaseProblem,
    batch: Batch,
    starts: int,
    into: np.ndarray,
) -> None:
    weights, storage, inflow, price, rows = batch
    t, now, _, plans, margins, failed, block = scratch
    nodes, seconds = len(c.order), c.seconds[t]
    for p in range(len(rows)):
        problem = ReleaseProblem(t, now, weights[rows[p]], plans, margins, failed, block)
        mean, swing = price[p, 0], price[p, 1]
        for k in range(nodes):
            now[START, k], now[MEAN, k], now[SWING, k] = storage[p, k], mean, swing
            water = storage[p, k] + inflow[p, k] * seconds
            lost = physics.evaporation(storage[p, k], max(water, 0.0), c.depth[t, k], c.area[k])
            now[WATER, k] = water - lost
            turbine, share, pond = c.turbine[t, k], c.in_service[t, k], c.pondage[t, k]
            now[MAX_FLOW, k] = physics.paying_flow(turbine, c.output[k], share, mean, swing, pond)
            now[MAX_POWER, k] = physics.power(turbine, c.output[k], share)
        best = -np.inf
        for start in range(starts):
            _first_plan(c, problem, inflow[p], start)
            value = _enforce_min_flows(c, s, problem, ascend(c, s, problem))
            if value > best:
                best = value
                for k in range(nodes):
                    into[0, p, k], into[1, p, k] = value, _slope(c, problem, k)
                    into[2, p, k] = max(plans[CURRENT, OUT, k], 0.0) / seconds


def solve(
    c: CascadeProblem, t: int, surface: Surface, batch: Batch, starts: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The value of each problem, its slopes in the storage, and its releases in m³/s."""
    nodes, into = len(c.order), np.full((3, *batch.storage.shape), np.nan)
    batch = Batch._make(np.array(x, order="C") for x in batch)  # one layout, so one compilation
    plans, margins = np.zeros((3, 5, nodes + 1)), np.zeros((5, nodes + 1))
    now, failed = np.empty((6, nodes)), np.zeros((nodes + 1, nodes + 1), bool)
    scratch = ReleaseProblem(t, now, batch.weights[0], plans, margins, failed, surface.block())
    _solve_all(c, surface, scratch, batch, starts, into)
    return into[0, :, 0], into[1], into[2]
