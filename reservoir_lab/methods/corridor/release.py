"""The best releases of a tree of reservoirs in one step (Lamontagne 2015, eq. 5-1):

    V(S) = max over R of  sum over k of B_k(S_k, S'_k, R_k) + F(S'),   0 <= S' <= capacity, R >= 0

Every change that keeps the water balance is a sum of *moves*: a volume leaves one storage, or is
kept back from the sea, and ends in another, and the releases between the two follow. So: take the
slopes of B and F, find the move that gains most for each m³, and go along it to the next corner of
B or to the top of the parabola. When no move gains, the first-order conditions hold, at corners
too. The problem need not be concave, so the climb can be repeated from other starts.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import leaf
from reservoir_lab.methods.corridor.cascade import (
    GREATEST,
    MEAN,
    MOST,
    START,
    SWING,
    WATER,
    Cascade,
    benefit,
    release_reach,
    storage_reach,
)
from reservoir_lab.methods.corridor.surface import LINEAR, Surface, read
from reservoir_lab.methods.inner import inner
from reservoir_lab.model import physics

FLAT = 2e-5  # a gain for each m³ that counts as none, as a share of the water's worth
MOST_MOVES = 60  # for each reservoir
HELD, TRIAL, BEST = np.arange(3)  # the plans. Plain ints would each compile a function anew
RELAXED, EXACT = np.array([False, True])
END, OUT, ABOVE, BENEATH, X = range(5)  # the rows of a plan. F's slope has two sides on a grid
KEEP, TAKE, MORE, LESS, HIGHER = range(5)  # the rows of the margins: what one more m³ gains


class Step(NamedTuple):
    """One release problem, and room to solve it in. Rows have a last column for the sea."""

    t: int
    now: np.ndarray  # see `cascade`
    weights: np.ndarray  # of the future value
    plans: np.ndarray  # (3, 5, nodes + 1): the one in hand, a trial, and the best trial
    margins: np.ndarray  # (5, nodes + 1)
    spent: np.ndarray  # (nodes + 1, nodes + 1): the moves that have been tried in vain
    block: np.ndarray  # for `read`


@inner
def settle(c: Cascade, step: Step, wish: np.ndarray, plan: np.ndarray) -> None:
    """The plan that comes of wishing for these releases, from the top of the river down."""
    now, seconds = step.now, c.seconds[step.t]
    for k in range(len(c.order)):
        plan[END, k] = now[WATER, k]
    for k in c.order:
        water = max(plan[END, k], 0.0)
        out = min(wish[k], water, (now[MOST, k] + c.gate[step.t, k]) * seconds)
        plan[OUT, k] = max(out, water - c.capacity[k], 0.0)
        plan[END, k] = water - plan[OUT, k]
        plan[END, c.below[k]] += plan[OUT, k]


@inner
def total(c: Cascade, s: Surface, step: Step, which: np.int64, exact: np.bool_) -> float:
    """B + F of a plan, which is given F's slopes. Unless `exact`, turbines have no least flow."""
    value, nodes, plan = 0.0, len(c.order), step.plans[which]
    for side in range(2 if s.kind == LINEAR else 1):
        shift = (0.1 - 0.2 * side) * c.drop if s.kind == LINEAR else 0.0
        for k in range(nodes):
            plan[X, k] = (plan[END, k] + shift) * s.scale[k]
        value += read(s, step.weights, plan[X], plan[ABOVE + side], step.block)
    value /= 2 if s.kind == LINEAR else 1
    for k in range(nodes):
        if s.kind != LINEAR:
            plan[BENEATH, k] = plan[ABOVE, k]
        start, least = step.now[START, k], c.least[k] * exact
        value += benefit(c, step.t, step.now, k, start, plan[END, k], plan[OUT, k], least)
    return value


@inner
def find_margins(c: Cascade, s: Surface, step: Step) -> None:
    """What a m³ more or less gains at each storage and release: -inf if it cannot be had."""
    plan, margins, now, drop = step.plans[HELD], step.margins, step.now, c.drop
    for k in range(len(c.order)):
        start, end, out = now[START, k], plan[END, k], plan[OUT, k]
        inward, here = (drop if start < 0.5 * c.capacity[k] else -drop), 0.0
        for row in range(-1, 5):
            ends = end + drop * ((row == KEEP) - (row == TAKE))
            outs = out + drop * ((row == MORE) - (row == LESS))
            value = benefit(c, step.t, now, k, start + inward * (row == HIGHER), ends, outs, 0.0)
            if row < 0:
                here = value
            else:
                margins[row, k] = (value - here) / (inward if row == HIGHER else drop)
        floor = 0.0 if c.rising else -np.inf  # a wiggle of F is no reason to throw water away
        margins[KEEP, k] += max(plan[ABOVE, k] * s.scale[k], floor)
        margins[TAKE, k] -= max(plan[BENEATH, k] * s.scale[k], floor)
        full = end > c.capacity[k] - drop
        gates = (now[MOST, k] + c.gate[step.t, k]) * c.seconds[step.t]
        if full:
            margins[KEEP, k] = -np.inf
        if end < drop or (full and out > gates - drop):
            margins[TAKE, k] = -np.inf
        if out > gates - drop and not full:
            margins[MORE, k] = -np.inf
        if out < drop:
            margins[LESS, k] = -np.inf


@inner
def arrival(c: Cascade, margins: np.ndarray, giver: int, taker: int) -> float:
    """What a m³ gains on its way from one node to another, and by staying there."""
    gain = margins[KEEP, taker]
    for k in range(len(c.order)):
        sign = c.passes[giver, k] - c.passes[taker, k]
        if sign:
            gain += margins[MORE if sign > 0 else LESS, k]
    return gain


@inner
def reach(c: Cascade, s: Surface, step: Step, giver: int, taker: int) -> float:
    """The volume that can be moved before a bound or a corner."""
    volume, plan = np.inf, step.plans[HELD]
    for k in range(len(c.order)):
        sign = c.passes[giver, k] - c.passes[taker, k]
        if sign:
            volume = min(volume, release_reach(c, step.t, step.now, k, plan[OUT, k], sign))
        if k in (giver, taker):
            cell, sign = 1 / s.scale[k] if s.kind == LINEAR else 0.0, 1 if k == taker else -1
            volume = min(volume, storage_reach(c, step.t, step.now, k, plan[END, k], sign, cell))
    return volume


@inner
def copy(plans: np.ndarray, source: np.int64, into: np.int64) -> None:
    for row in range(X):
        for k in range(plans.shape[2]):
            plans[into, row, k] = plans[source, row, k]


@inner
def climb(c: Cascade, s: Surface, step: Step) -> float:
    """Improve the plan in hand until no move gains. Returns its B + F."""
    nodes, plans, spent = len(c.order), step.plans, step.spent
    value = total(c, s, step, HELD, RELAXED)
    spent.fill(False)
    for _ in range(MOST_MOVES * nodes):
        find_margins(c, s, step)
        gain, giver, taker = FLAT * c.worth, nodes, nodes
        for a in range(nodes + 1):
            for b in range(nodes + 1):
                if a != b and not spent[a, b] and step.margins[TAKE, a] > -np.inf:
                    found = step.margins[TAKE, a] + arrival(c, step.margins, a, b)
                    if found > gain:
                        gain, giver, taker = found, a, b
        if giver == taker:
            break

        volume, best, at_corner = reach(c, s, step, giver, taker), value, False
        for attempt in range(4):
            copy(plans, HELD, TRIAL)
            plans[TRIAL, END, giver] -= volume
            plans[TRIAL, END, taker] += volume
            for k in range(nodes):
                plans[TRIAL, OUT, k] += volume * (c.passes[giver, k] - c.passes[taker, k])
            found = total(c, s, step, TRIAL, RELAXED)
            if found > best:
                best, at_corner = found, attempt == 0
                copy(plans, TRIAL, BEST)
            lost = value + gain * volume - found  # to curvature
            if lost <= 0.5 * gain * volume or (attempt > 0 and best > value):
                break
            volume *= max(0.5 * gain * volume / lost, 0.05)

        if best > value:
            copy(plans, BEST, HELD)
        if at_corner or best > value + 20 * c.worth * c.drop:
            spent.fill(False)
        else:
            spent[giver, taker] = True
        value = best
    return value


@inner
def _mind_least_flows(c: Cascade, s: Surface, step: Step, value: float) -> float:
    """A release too small for the turbines stays, stops or rises to their least flow."""
    plans = step.plans
    for k in c.order:
        least, planned = c.least[k] * c.seconds[step.t], plans[HELD, OUT, k]
        if 0.0 < planned < least:
            value = -np.inf
            for out in (planned, 0.0, least):
                plans[HELD, OUT, k] = out
                settle(c, step, plans[HELD, OUT], plans[TRIAL])
                found = total(c, s, step, TRIAL, EXACT)
                if found > value:
                    value = found
                    copy(plans, TRIAL, BEST)
            copy(plans, BEST, HELD)
    return value


@leaf
def _solve_all(
    c: Cascade,
    s: Surface,
    room: Step,
    problems: tuple[np.ndarray, ...],
    starts: int,
    into: np.ndarray,
) -> None:
    weights, rows, storage, inflow, price = problems
    t, now, _, plans, margins, spent, block = room
    nodes, seconds, wish = len(c.order), c.seconds[t], plans[BEST, OUT]
    for p in range(len(rows)):
        step = Step(t, now, weights[rows[p]], plans, margins, spent, block)
        mean, swing = price[p, 0], price[p, 1]
        for k in range(nodes):
            now[START, k], now[MEAN, k], now[SWING, k] = storage[p, k], mean, swing
            now[WATER, k] = _unevaporated(c, t, k, storage[p, k]) + inflow[p, k] * seconds
            share = c.in_service[t, k]
            now[MOST, k] = physics.paying_flow(c.turbine[t, k], c.output[k], share, mean, swing)
            now[GREATEST, k] = physics.power(c.turbine[t, k], c.output[k], share)
        best = -np.inf
        for start in range(starts):
            wish.fill(0.0)
            for k in c.order:
                runs = start == 2 or (start > 2 and ((start - 2) >> (k % 3)) % 2 == 1)
                passing = wish[k] + inflow[p, k] * seconds
                wish[c.below[k]] += passing
                asked = passing if start == 0 else np.inf if runs else 0.0
                wish[k] = min(asked, now[MOST, k] * seconds)
            settle(c, step, wish, plans[HELD])
            value = _mind_least_flows(c, s, step, climb(c, s, step))
            for k in range(nodes if value > best else 0):
                shadow = -np.inf  # what one more m³ here gains: the envelope theorem
                for taker in range(nodes + 1):
                    shadow = max(shadow, arrival(c, margins, k, taker))
                more = _unevaporated(c, t, k, storage[p, k] + c.drop) + inflow[p, k] * seconds
                into[0, p, k] = best = value
                into[1, p, k] = margins[HIGHER, k] + shadow * (more - now[WATER, k]) / c.drop
                into[2, p, k] = max(plans[HELD, OUT, k], 0.0) / seconds


@inner
def _unevaporated(c: Cascade, t: int, k: int, storage: float) -> float:
    return storage - physics.evaporation(storage, np.inf, c.depth[t, k], c.area[k])


def solve(
    c: Cascade,
    t: int,
    surface: Surface,
    weights: np.ndarray,
    rows: np.ndarray,
    storage: np.ndarray,
    inflow: np.ndarray,
    price: np.ndarray,
    starts: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values, their slopes in the storage, and releases in m³/s, for a list of problems.

    `storage` and `inflow` are (problems, nodes), `price` is (problems, 2), and `rows` picks each
    one's `weights`. The starts are: the inflow passed on, no release, all turbines, and mixtures.
    """
    nodes, into = len(c.order), np.full((3, *storage.shape), np.nan)
    weights, *givens = (np.array(x, float, order="C") for x in (weights, storage, inflow, price))
    plans, margins = np.zeros((3, 5, nodes + 1)), np.zeros((5, nodes + 1))
    spent = np.zeros((nodes + 1, nodes + 1), bool)
    room = Step(t, np.empty((6, nodes)), weights[0], plans, margins, spent, surface.block())
    _solve_all(c, surface, room, (weights, rows.astype(np.int64), *givens), starts, into)
    return into[0, :, 0], into[1], into[2]
