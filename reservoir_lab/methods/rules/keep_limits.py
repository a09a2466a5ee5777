"""Change a step's storage targets as little as possible, so that the step's penalties are lowest.

The search looks at the present step alone. It tries each change on the simulator's own water
balance, and so knows every kind of outlet. It moves all reservoirs together, then each alone, and
then water from one reservoir to another below it.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import inner, kernel
from reservoir_lab.methods import tree
from reservoir_lab.methods.dp.limits import LEVEL, RATE, SIGN, limit_table
from reservoir_lab.model import physics
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import System
from reservoir_lab.simulation.balance import BY_TARGET, Network, advance
from reservoir_lab.simulation.policy import Log

CHANGE_COST = 1e-5  # the cost of changing a target by a m³, as a share of the smallest penalty
PROBE_RATIO = 8.0
PROBES = np.outer(PROBE_RATIO ** -np.arange(8), [1, -1]).ravel()  # lengths to try first
SECTIONS, GOLDEN = 55, 0.381966
SWEEPS = 3
BEST, USUAL, TRIAL = range(3)  # the rows of `LimitSearch.storage`


class LimitSearch(NamedTuple):
    """A run's limits as plain arrays, and working space to try one step of one trace."""

    net: Network
    limits: np.ndarray  # (steps, limits, 3), as in `dp.problem`
    node: np.ndarray  # (limits,)
    counts: np.ndarray  # (limits, outlets): 1 for the outlets whose flow it limits
    on_flow: np.ndarray  # (limits,)
    on_change: np.ndarray  # (limits,): whether it is a ramp
    last_release: np.ndarray  # (nodes,)
    change_cost: float
    directions: np.ndarray  # (directions, nodes), m³. The first two are filled in at each step
    log: Log
    inflow: np.ndarray  # (nodes,)
    storage: np.ndarray  # (3, nodes)

    @classmethod
    def of(cls, system: System, timeline: Timeline) -> "LimitSearch":
        """The search for a run on `timeline`. The system must have a limit with a penalty."""
        limits = [chord for limit in system.limits if limit.penalty for chord in limit.chords()]
        table, net = limit_table(limits, timeline), Network.of(system, timeline)
        counts = np.zeros((len(limits), len(system.outlets)))
        for row, limit in zip(counts, limits, strict=True):
            row[tree.limited_outlets(system, limit)] = 1.0
        on_flow = np.array([limit.on_flow for limit in limits])
        rates = table[..., RATE] / np.where(on_flow, timeline.seconds[:, None], 1.0)

        steps, nodes, alone = len(timeline), len(system.nodes), np.diag(net.capacity)
        reservoirs = [node for node in system.order if net.capacity[node] > 0]
        transfers = [
            (np.eye(nodes)[upper] - np.eye(nodes)[lower]) * net.capacity[[upper, lower]].min()
            for upper, lower in combinations(reservoirs, 2)
            if lower in system.downstream_path(upper)
        ]
        by_node = np.zeros((3, steps + 1, 1, nodes))
        flow = np.zeros((steps, 1, len(system.outlets)))
        return cls(
            net,
            table,
            np.array([limit.node for limit in limits]),
            counts,
            on_flow,
            np.array([limit.on == "ramp" for limit in limits]),
            np.zeros(nodes),
            CHANGE_COST * rates[rates > 0].min(initial=rates.max()),
            np.vstack([np.zeros((2, nodes)), alone[reservoirs], *transfers]),
            Log(by_node[0], by_node[1], np.zeros((2, 1)), by_node[2], flow),
            np.zeros(nodes),
            np.zeros((3, nodes)),
        )


@kernel
def keep_limits(
    s: LimitSearch,
    t: int,
    traces: np.ndarray,
    now: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    target: np.ndarray,
    ceiling: np.ndarray,
) -> None:
    """Rewrite the `target` and `ceiling` of a `Toward` wherever it would break a limit.

    Parameters
    ----------
    s : LimitSearch
        The limits, and the working space.
    t : int
        The step.
    traces : numpy.ndarray
        The traces to look at.
    now : tuple of numpy.ndarray
        The storage in m³, and the inflow and the last release in m³/s, each (traces, nodes).
        Then the price, (traces, 2).
    target, ceiling : numpy.ndarray
        (traces, nodes), m³.
    """
    storage, inflow, last_release, price = now
    nodes, several = len(s.inflow), len(s.directions) > 3
    for k in traces:
        s.log.price[0, 0], s.log.price[1, 0] = price[k, 0], price[k, 1]
        for n in range(nodes):
            s.log.storage[t, 0, n], s.inflow[n] = storage[k, n], inflow[k, n]
            s.last_release[n] = last_release[k, n]
        lowest = usual = _penalty(s, t, target[k : k + 1], ceiling[k : k + 1])
        if usual == 0.0:
            continue
        for n in range(nodes):
            s.storage[BEST, n] = s.storage[USUAL, n] = end = s.log.storage[t + 1, 0, n]
            s.directions[0, n], s.directions[1, n] = end, s.net.capacity[n] - end
        for _ in range(SWEEPS if several else 1):
            before = lowest
            for direction in range(0 if several else 2, len(s.directions)):
                lowest = _search_along(s, t, direction, lowest)
            if lowest > before * (1 - 1e-6):
                break
        if lowest < usual:
            for n in range(nodes):
                target[k, n] = ceiling[k, n] = s.storage[BEST, n]


@inner
def _penalty(s: LimitSearch, t: int, target: np.ndarray, ceiling: np.ndarray) -> float:
    """What the step costs if the storages aim for `target`."""
    for n in range(len(s.inflow)):
        s.log.inflow[t, 0, n] = s.inflow[n]
    advance(s.net, s.log, t, BY_TARGET, target, ceiling)
    total = 0.0
    for i in range(len(s.node)):
        value = s.log.storage[t + 1, 0, s.node[i]]
        if s.on_flow[i]:
            value = 0.0
            for outlet in range(s.net.first[s.node[i]], s.net.first[s.node[i] + 1]):
                value += s.counts[i, outlet] * s.log.flow[t, 0, outlet]
        level = s.limits[t, i, LEVEL] + (s.last_release[s.node[i]] if s.on_change[i] else 0.0)
        over = 0.0 if np.isnan(level) else physics.excess(value, level, s.limits[t, i, SIGN])
        if over > 0.1 * physics.ROUND_OFF * value:
            total += s.limits[t, i, RATE] * over
    return total


@inner
def _cost(s: LimitSearch, t: int, direction: int, length: float) -> float:
    """The penalty of moving the best storages so far, plus a little for leaving the usual ones."""
    change, trial = 0.0, s.storage[TRIAL : TRIAL + 1]
    for n in range(len(s.inflow)):
        trial[0, n] = s.storage[BEST, n] + length * s.directions[direction, n]
        change += abs(trial[0, n] - s.storage[USUAL, n])
    return _penalty(s, t, trial, trial) + s.change_cost * change


@inner
def _search_along(s: LimitSearch, t: int, direction: int, lowest: float) -> float:
    """Move the best storages to the lowest cost along a direction. Returns that cost."""
    best = 0.0
    for length in PROBES:
        cost = _cost(s, t, direction, length)
        if cost < lowest * (1 - 1e-12):
            best, lowest = length, cost
    if best == 0.0:
        return lowest

    low, high = min(0.0, best * PROBE_RATIO), max(0.0, best * PROBE_RATIO)
    for _ in range(SECTIONS):  # a golden-section search around the best probe
        length = best + GOLDEN * (low - best if best - low > high - best else high - best)
        cost = _cost(s, t, direction, length)
        if cost < lowest:
            low, high = (low, best) if length < best else (best, high)
            best, lowest = length, cost
        else:
            low, high = (length, high) if length < best else (low, length)
    for n in range(len(s.inflow)):
        s.storage[BEST, n] += best * s.directions[direction, n]
    return lowest
