"""The best releases of a tree of reservoirs in one step (Lamontagne 2015, eq. 5-1):

    V(S) = max over R of  sum over k of B_k(S_k, S'_k, R_k) + F(S'),   0 <= S' <= capacity, R >= 0

`climb` improves a first plan. The problem need not be concave, so it can be given several.
"""

import numpy as np

from reservoir_lab.compiled import inner, kernel
from reservoir_lab.methods.corridor.ascent import (
    BEST,
    END,
    EXACT,
    HELD,
    HIGHER,
    OUT,
    TRIAL,
    Step,
    arrival,
    climb,
    copy,
    total,
)
from reservoir_lab.methods.corridor.cascade import (
    GREATEST,
    MEAN,
    MOST,
    START,
    SWING,
    WATER,
    CascadeProblem,
)
from reservoir_lab.methods.corridor.surface import Surface
from reservoir_lab.model import physics

PASS_ON, HOLD, RUN = range(3)  # the first starts. In later ones, some plants run and some hold


@inner
def settle(c: CascadeProblem, step: Step, decision: np.ndarray, plan: np.ndarray) -> None:
    """The plan that comes of wishing for these releases, from the top of the river down."""
    now, seconds = step.now, c.seconds[step.t]
    for k in range(len(c.order)):
        plan[END, k] = now[WATER, k]
    for k in c.order:
        water = plan[END, k]  # if it is negative, so is the release: see `benefit`
        out = min(max(decision[k], 0.0), water, (now[MOST, k] + c.gate[step.t, k]) * seconds)
        plan[OUT, k] = max(out, water - c.capacity[k])
        plan[END, k] = water - plan[OUT, k]
        plan[END, c.below[k]] += plan[OUT, k]


@inner
def _begin(c: CascadeProblem, step: Step, inflow: np.ndarray, start: int) -> None:
    """Put the first plan of this start in hand."""
    decision, seconds = step.plans[BEST, OUT], c.seconds[step.t]
    decision.fill(0.0)
    for k in c.order:
        runs = start == RUN or (start > RUN and ((start - RUN) >> (k % 3)) % 2 == 1)
        passing = decision[k] + inflow[k] * seconds
        decision[c.below[k]] += passing
        asked = passing if start == PASS_ON else np.inf if runs else 0.0
        decision[k] = min(asked, step.now[MOST, k] * seconds)
    settle(c, step, decision, step.plans[HELD])


@inner
def _mind_least_flows(c: CascadeProblem, s: Surface, step: Step, value: float) -> float:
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


@inner
def _unevaporated(c: CascadeProblem, t: int, k: int, storage: float) -> float:
    return storage - physics.evaporation(storage, np.inf, c.depth[t, k], c.area[k])


@inner
def _slope(c: CascadeProblem, step: Step, k: int) -> float:
    """dV/dS, by the envelope theorem: one more m³ raises the head, and goes where it gains most."""
    shadow, start = -np.inf, step.now[START, k]
    for taker in range(len(c.order) + 1):
        shadow = max(shadow, arrival(c, step.margins, k, taker))
    more = _unevaporated(c, step.t, k, start + c.drop) - _unevaporated(c, step.t, k, start)
    return step.margins[HIGHER, k] + shadow * more / c.drop


@kernel
def _solve_all(
    c: CascadeProblem,
    s: Surface,
    room: Step,
    problems: tuple[np.ndarray, ...],
    starts: int,
    into: np.ndarray,
) -> None:
    weights, rows, storage, inflow, price = problems
    t, now, _, plans, margins, spent, block = room
    nodes, seconds = len(c.order), c.seconds[t]
    for p in range(len(rows)):
        step = Step(t, now, weights[rows[p]], plans, margins, spent, block)
        mean, swing = price[p, 0], price[p, 1]
        for k in range(nodes):
            now[START, k], now[MEAN, k], now[SWING, k] = storage[p, k], mean, swing
            water = storage[p, k] + inflow[p, k] * seconds
            lost = physics.evaporation(storage[p, k], max(water, 0.0), c.depth[t, k], c.area[k])
            now[WATER, k] = water - lost
            turbine, share, pond = c.turbine[t, k], c.in_service[t, k], c.pondage[t, k]
            now[MOST, k] = physics.paying_flow(turbine, c.output[k], share, mean, swing, pond)
            now[GREATEST, k] = physics.power(turbine, c.output[k], share)
        best = -np.inf
        for start in range(starts):
            _begin(c, step, inflow[p], start)
            value = _mind_least_flows(c, s, step, climb(c, s, step))
            if value > best:
                best = value
                for k in range(nodes):
                    into[0, p, k], into[1, p, k] = value, _slope(c, step, k)
                    into[2, p, k] = max(plans[HELD, OUT, k], 0.0) / seconds


def solve(
    c: CascadeProblem,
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
    one's `weights`.
    """
    nodes, into = len(c.order), np.full((3, *storage.shape), np.nan)
    weights, *givens = (np.array(x, float, order="C") for x in (weights, storage, inflow, price))
    plans, margins = np.zeros((3, 5, nodes + 1)), np.zeros((5, nodes + 1))
    spent = np.zeros((nodes + 1, nodes + 1), bool)
    room = Step(t, np.empty((6, nodes)), weights[0], plans, margins, spent, surface.block())
    _solve_all(c, surface, room, (weights, rows.astype(np.int64), *givens), starts, into)
    return into[0, :, 0], into[1], into[2]
