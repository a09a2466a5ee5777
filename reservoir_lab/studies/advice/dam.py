"""Advice for one dam, by dynamic programming: one step of the method `ensemble`."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.methods.dp import lookahead
from reservoir_lab.methods.dp.policy import RAMP_NOTE, ValuePolicy, best_release
from reservoir_lab.methods.dp.problem import Problem
from reservoir_lab.methods.dp.states import Observation
from reservoir_lab.methods.dp.tables import mean_price, slope
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import State
from reservoir_lab.simulation.simulator import run_steps
from reservoir_lab.studies.advice.inflows import Coming
from reservoir_lab.studies.runs import WeightedRuns, run_from

LITTLE = 1e-4  # of the mean inflow: the water that is added at a junction, to find its worth


class Position(NamedTuple):
    """Where the dam stands now. The arrays are (nodes,)."""

    steps: Timeline  # from the present one on
    storage: np.ndarray  # m³
    last_release: np.ndarray  # m³/s, or NaN


@dataclass(frozen=True, eq=False)
class DamPlan:
    """The possible futures of a dam that follows the advice in every step."""

    runs: WeightedRuns
    water_values: np.ndarray  # (nodes,): of one more m³ now
    notes: tuple[str, ...]


def plan(case: Case, policy: ValuePolicy, now: Position, coming: Coming) -> DamPlan:
    """Simulate each possible inflow, and choose each release on the value of the water left."""
    steps, inflow = now.steps[: len(coming.inflow)], coming.inflow
    price = mean_price(case, len(coming.weights))[steps.stage]
    problem = Problem.of(case.system, steps, policy.grid, learnt=case)
    future = _long_term(policy, steps, coming.past, inflow, price)
    if coming.trust:
        market = price[:, :1].copy(), np.ones((len(steps), 1, 1))
        ahead = lookahead.Plan(inflow, coming.weights, future[:, None].copy(), *market)
        anywhere = lookahead.reachable(problem, 0, inflow, 0.0, problem.capacity)
        lookahead.solve(problem, 0, ahead, anywhere)
        future += coming.trust * (ahead.future[:, 0] - future)

    def rule(state: State) -> np.ndarray:
        return best_release(problem, state, future[state.step])

    local = _by_node(case, problem, coming)
    run = run_from(case, steps, now.storage, local, price[:, 0], now.last_release)
    runs = WeightedRuns(case, pd.Series(coming.weights), run, run_steps(run, rule))
    lake = case.system.dam.node
    kept = np.interp(
        runs.log.storage[1, 0, lake], problem.grid, slope(problem, future[:, :1])[0, 0]
    )
    values = _water_values(runs, problem, future[0, 0], kept)
    notes = f"The long-term values come from {case.sources}.", *coming.notes
    return DamPlan(runs, values, (*notes, *[RAMP_NOTE] * bool(case.system.ramps)))


def _long_term(
    policy: ValuePolicy, steps: Timeline, past: np.ndarray, inflow: np.ndarray, price: np.ndarray
) -> np.ndarray:
    """(steps, members, storages): what the policy would expect after each step, on each member."""
    flow = np.vstack([np.repeat(past[:, None], inflow.shape[1], axis=1), inflow])
    state, future = policy.hydrologic_state, []
    for t, stage in enumerate(steps.stage):
        seen = Observation(stage, flow[: len(past) + t + 1][-state.window :], price[t, :, 0], None)
        future.append(state.weights(seen) @ policy.values.steady[stage])
    return np.array(future)


def _by_node(case: Case, problem: Problem, coming: Coming) -> np.ndarray:
    """(steps, members, nodes): the local inflows. Those not given go with the dam's, as usual."""
    joins, below, inflow = case.system.dam.joins, problem.below, coming.inflow
    at_points = np.repeat(inflow[..., None], joins.shape[1], axis=2)
    for t, point in np.ndindex(len(inflow), joins.shape[1] - 1):
        at_points[t, :, point + 1] = np.interp(
            inflow[t], *below.expected[below.stage[t], point + 1]
        )
    shares = joins * np.maximum(np.abs(case.inflow).mean(axis=0), 1e-30)[:, None]
    local = at_points @ (shares / shares.sum(axis=0)).T
    for node, given in coming.given.items():
        local[: len(given), :, node] = given
    return local


def _water_values(
    runs: WeightedRuns, problem: Problem, future: np.ndarray, kept: float
) -> np.ndarray:
    """(nodes,): a m³ is worth `kept` in the lake. Elsewhere, it is what one more would gain."""
    case, run, dam = runs.case, runs.run, runs.case.system.dam
    if (nodes := len(dam.joins)) == 1:
        return np.array([kept])
    more = LITTLE * (np.abs(case.dam_inflow).mean() or 1.0)
    inflow = run.inflow[:1, :1] + more * np.eye(nodes + 1, nodes)  # the last trace has no more
    before = None if run.last_release is None else run.last_release[0]
    step = run_from(case, run.timeline[:1], run.initial[0], inflow, run.price[:1, 0], before)
    rows = np.tile(future, (nodes + 1, 1))
    log = run_steps(step, lambda state: best_release(problem, state, rows))
    accounts = replace(runs, run=step, log=log).accounts
    benefit = accounts.revenue[0].sum(axis=1) + np.interp(
        log.storage[1, :, dam.node], problem.grid, future
    )
    benefit -= accounts.breach[0] @ [limit.penalty for limit in case.system.limits]
    gained = (benefit[:-1] - benefit[-1]) / (more * step.timeline.seconds[0])
    return np.where(dam.joins[:, 0], kept, gained)
