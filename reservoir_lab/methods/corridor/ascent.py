"""Improving a plan of releases, by its gradient, one move at a time.

Every change that keeps the water balance is a sum of *moves*: a volume leaves one storage, or is
kept back from the sea, and ends in another, and the releases between the two follow. So: take the
slopes of the benefit B and the future value F, find the move that gains most for each m³, and go
along it to the next corner of B or to the top of the parabola. When no move gains, the first-order
conditions hold, at corners too.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import inner
from reservoir_lab.methods.corridor.cascade import (
    MOST,
    START,
    CascadeProblem,
    benefit,
    release_reach,
    storage_reach,
)
from reservoir_lab.methods.corridor.surface import LINEAR, Surface, read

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
def total(c: CascadeProblem, s: Surface, step: Step, which: np.int64, exact: np.bool_) -> float:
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
def find_margins(c: CascadeProblem, s: Surface, step: Step) -> None:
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
        if full or out < -drop:
            margins[KEEP, k] = -np.inf
        if end < drop or (full and out > gates - drop):
            margins[TAKE, k] = -np.inf
        if out > gates - drop and not full:
            margins[MORE, k] = -np.inf
        if out < drop:
            margins[LESS, k] = -np.inf


@inner
def arrival(c: CascadeProblem, margins: np.ndarray, giver: int, taker: int) -> float:
    """What a m³ gains on its way from one node to another, and by staying there."""
    gain = margins[KEEP, taker]
    for k in range(len(c.order)):
        sign = c.passes[giver, k] - c.passes[taker, k]
        if sign:
            gain += margins[MORE if sign > 0 else LESS, k]
    return gain


@inner
def reach(c: CascadeProblem, s: Surface, step: Step, giver: int, taker: int) -> float:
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
def climb(c: CascadeProblem, s: Surface, step: Step) -> float:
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
