"""Simulate a DP policy without returning to Python in each step. This file is for speed alone.

The release is chosen by `release.decide` and carried out by `balance.advance`, just as in
`ValuePolicy.__call__` and `simulator.run_steps`. A test holds the two ways equal.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from reservoir_lab import work
from reservoir_lab.compiled import kernel, leaf
from reservoir_lab.methods.dp import downstream, problem
from reservoir_lab.methods.dp.problem import Problem
from reservoir_lab.methods.dp.release import decide
from reservoir_lab.methods.dp.states import HydrologicState, Observation
from reservoir_lab.methods.dp.values import Values
from reservoir_lab.simulation import balance
from reservoir_lab.simulation.policy import Log, Run

MOST_CELLS = 1_500_000  # of weights or future values, at one time
MOST_RIVERS = 6  # whose weights are kept
_seen: dict[Any, np.ndarray] = {}


class Simulation(NamedTuple):
    """A run of one reservoir, as compiled code takes it."""

    network: balance.Network
    log: Log
    local: np.ndarray  # (steps, traces, nodes)
    inflow: np.ndarray  # (steps, traces, points): at the dam, and then at each point below it
    price: np.ndarray  # (steps, traces, 2)
    nodes: np.ndarray  # (points,)
    today: np.ndarray  # (traces, 2, points): see `downstream`

    @classmethod
    def of(cls, run: Run, network: balance.Network, log: Log) -> "Simulation":
        """Copy the run's inflows and prices, so that they are always arrays of one type."""
        dam, before = run.system.dam, run.last_release
        before = np.full(run.initial.shape, np.nan) if before is None else before
        today = downstream.as_seen(run.system, run.inflow[0], before)
        given = run.inflow, run.inflow @ dam.joins, run.price, dam.points, today
        return cls(network, log, *(np.array(x, order="C") for x in given))


class Steps(NamedTuple):
    """Some steps of a run, all in one year, with what the policy expects in each."""

    first: int
    weights: np.ndarray  # (steps, traces, rows): the hydrologic state
    future: np.ndarray  # (steps, traces, storages)


def years(
    run: Run, values: Values, state: HydrologicState, forecasts: Any, label: str | None = None
) -> Iterator[Steps]:
    """Go through a run, a year at a time, or in smaller parts if a year would fill the memory."""
    (steps, traces), timeline = run.year.shape, run.timeline
    length = 24 * max(MOST_CELLS // (24 * traces * max(values.steady.shape[1:])), 1)  # whole days
    for first in range(0, steps, length):
        batch = np.arange(first, min(first + length, steps))
        weights = _cached_weights(run, batch, state, forecasts)
        new_years = np.flatnonzero(np.diff(timeline.years_left[batch])) + 1
        for own in work.progress(np.split(batch, new_years), label):
            work.checkpoint()
            table, part = values.table(timeline.years_left[own[0]]), weights[own - first]
            yield Steps(own[0], part, _expected(part, table, timeline.stage[own]))


def _cached_weights(
    run: Run, steps: np.ndarray, state: HydrologicState, forecasts: Any
) -> np.ndarray:
    """What a policy sees of the river does not depend on the dam, so a slider need not redo it."""
    if (river := state.identity) is None or len(steps) < len(run.timeline):
        return _weights(run, steps, state, forecasts)
    key = river, run.inflow.shape, run.dam_inflow.tobytes(), run.timeline.stage.tobytes()
    if (weights := _seen.get(key)) is None:
        if len(_seen) >= MOST_RIVERS:
            _seen.clear()
        weights = _seen[key] = _weights(run, steps, state, forecasts)
    return weights


def _weights(run: Run, steps: np.ndarray, state: HydrologicState, forecasts: Any) -> np.ndarray:
    """Observe each step. Those that share a stage are observed together, as if they were traces."""
    stage, traces = run.timeline.stage, run.year.shape[1]
    # The first steps of a run have fewer flows behind them, so each is observed alone.
    alike = np.where(steps + 1 < state.window, -1 - steps, stage[steps])
    order, weights = np.argsort(alike, kind="stable"), None
    for group in np.split(steps[order], np.flatnonzero(np.diff(alike[order])) + 1):
        behind = np.arange(1 - min(state.window, group[0] + 1), 1)
        recent = run.dam_inflow[group + behind[:, None]].reshape(len(behind), -1)
        told = np.concatenate(forecasts[group]) if state.forecaster else None
        seen = Observation(stage[group[0]], recent, run.price[group, :, 0].ravel(), told)
        found = state.weights(seen).reshape(len(group), traces, -1)
        weights = np.empty((len(steps), *found.shape[1:])) if weights is None else weights
        weights[group - steps[0]] = found
    assert weights is not None
    return weights


@kernel
def _expected(weights: np.ndarray, table: np.ndarray, stage: np.ndarray) -> np.ndarray:
    """`weights[t] @ table[stage[t]]`, for each t. Most weights are zero."""
    future = np.zeros((len(weights), weights.shape[1], table.shape[2]))
    for t in range(len(weights)):
        for k in range(weights.shape[1]):
            for row in range(weights.shape[2]):
                _add(future[t, k], weights[t, k, row], table[stage[t], row])
    return future


@leaf
def _add(total: np.ndarray, weight: float, row: np.ndarray) -> None:
    if weight != 0.0:
        for i in range(len(total)):
            total[i] += weight * row[i]


@kernel
def operate(p: Problem, simulation: Simulation, first: int, future: np.ndarray) -> None:
    """Take a step from `first` on for each row of `future`, which is (steps, traces, storages)."""
    network, log, local, inflow, price, nodes, today = simulation
    release, candidates, lake = np.zeros(local.shape[1:]), problem.workspace(p), nodes[0]
    for t in range(first, first + len(future)):
        for k in range(len(release)):
            for node in range(local.shape[2]):
                log.inflow[t, k, node] = local[t, k, node]
            for point, node in enumerate(nodes):
                today[k, downstream.LOCAL, point] = inflow[t, k, point]
                if t > 0:
                    today[k, downstream.LAST, point] = balance.river(
                        network, node, log.flow[t - 1, k]
                    )
            log.price[0, k], log.price[1, k] = price[t, k, 0], price[t, k, 1]
            now = log.storage[t, k, lake], today[k], price[t, k]
            release[k, lake] = decide(p, t, *now, future[t - first, k], candidates)[0]
        balance.advance(network, log, t, balance.BY_NODE, release, release)
