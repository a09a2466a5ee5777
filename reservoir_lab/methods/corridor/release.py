"""The best releases of a tree of reservoirs in one step (Lamontagne 2015, eq. 5-1).

    V(S) = max over R of  sum over k of B_k(S_k, S'_k, R_k) + F(S'),   0 <= S' <= capacity, R >= 0

`ascend` improves a first plan. The problem need not be concave, so several starts can be tried.
"""

import numpy as np

from reservoir_lab.compiled import inner, kernel
from reservoir_lab.methods.corridor.ascent import (
    BEST,
    CURRENT,
    END,
    EXACT,
    HEAD,
    OUT,
    TRIAL,
    ReleaseProblem,
    ascend,
    copy_plan,
    objective,
    transfer_gain,
)
from reservoir_lab.methods.corridor.cascade import (
    MAX_FLOW,
    MAX_POWER,
    MEAN,
    START,
    SWING,
    WATER,
    CascadeProblem,
)
from reservoir_lab.methods.corridor.surface import Surface
from reservoir_lab.model import physics

PASS_ON, HOLD, RUN = range(3)  # the first starts. In later ones, some plants run and some hold


@inner
def route(
    c: CascadeProblem, problem: ReleaseProblem, decision: np.ndarray, plan: np.ndarray
) -> None:
    """Fill in the feasible plan that these releases give, from the top of the river down."""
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
    route(c, problem, decision, problem.plans[CURRENT])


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
                route(c, problem, plans[CURRENT, OUT], plans[TRIAL])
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
    problems: tuple[np.ndarray, ...],
    starts: int,
    into: np.ndarray,
) -> None:
    weights, rows, storage, inflow, price = problems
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
    now, failed = np.empty((6, nodes)), np.zeros((nodes + 1, nodes + 1), bool)
    scratch = ReleaseProblem(t, now, weights[0], plans, margins, failed, surface.block())
    _solve_all(c, surface, scratch, (weights, rows.astype(np.int64), *givens), starts, into)
    return into[0, :, 0], into[1], into[2]
