"""One step of the water balance: what can happen, whatever the policy wished.

    start + inflow + arrivals = end + outflows + evaporation

Nodes are settled from the top of the river down, and water arrives in the step that it leaves.
A rating curve is read at the storage that the step ends with, which no length of step upsets.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import leaf
from reservoir_lab.model import physics
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import SEA, System, level_curve
from reservoir_lab.simulation.policy import Log

BY_NODE, BY_OUTLET, BY_TARGET = range(3)  # the three forms of a wish
HALVINGS = 55  # of the capacity, in search of the level that a rated spillway settles at


class Network(NamedTuple):
    """A system on a timeline, as plain arrays."""

    seconds: np.ndarray  # (steps,)
    order: np.ndarray  # (nodes,)
    capacity: np.ndarray
    area: np.ndarray  # (nodes, 2, points)
    depth: np.ndarray  # (steps, nodes): metres evaporated
    first: np.ndarray  # (nodes + 1,): node n has outlets first[n] to first[n + 1]
    spillway: np.ndarray  # (nodes,): the first of its spillways, which come last
    destination: np.ndarray  # (outlets,)
    diverts: np.ndarray  # (outlets,)
    reserved: np.ndarray  # (steps, nodes): the flow that a diversion must leave in the river
    least: np.ndarray
    output: np.ndarray  # (outlets, 2, points)
    most: np.ndarray  # (steps, outlets)
    in_service: np.ndarray  # (steps, outlets)
    pondage: np.ndarray  # (steps, nodes)
    owed: np.ndarray  # (steps, outlets): an outlet's own `min_release`, which is served first
    owed_later: np.ndarray  # (steps, outlets): the same, summed over the node's later outlets
    rating: np.ndarray  # (outlets, 2, points)
    rated: np.ndarray  # (nodes,)
    free: np.ndarray  # (outlets,)
    arrivals: np.ndarray  # (nodes,): room to add up what comes from upstream

    @classmethod
    def of(cls, system: System, timeline: Timeline) -> "Network":
        nodes, outlets = system.nodes, system.outlets
        owed, later = np.zeros((2, len(timeline), len(outlets)))
        for limit in system.limits:
            if limit.outlet is not None and limit.name.endswith(".min_release"):
                owed[:, limit.outlet] = limit.levels(timeline)
                earlier = slice(system.outlets_of(limit.node)[0], limit.outlet)
                later[:, earlier] += owed[:, limit.outlet, None]
        rated = [outlet.source for outlet in outlets if outlet.rating is not None]
        return cls(
            timeline.seconds,
            np.array(system.order),
            np.array([node.capacity for node in nodes]),
            stack([node.area for node in nodes]),
            np.column_stack([node.evaporation.mean(timeline) * timeline.seconds for node in nodes]),
            np.searchsorted([outlet.source for outlet in outlets], np.arange(len(nodes) + 1)),
            np.array([system.outlets_of(node, "spillway")[0] for node in range(len(nodes))]),
            np.array([outlet.destination for outlet in outlets]),
            np.array([outlet.kind == "diversion" for outlet in outlets]),
            system.levels("min_release", timeline),
            np.array([outlet.least for outlet in outlets]),
            stack([outlet.output for outlet in outlets]),
            np.column_stack([outlet.capacity.mean(timeline) for outlet in outlets]),
            np.column_stack([outlet.in_service.mean(timeline) for outlet in outlets]),
            system.pondage(timeline),
            owed,
            later,
            stack([level_curve(np.inf) if x.rating is None else x.rating for x in outlets]),
            np.isin(np.arange(len(nodes)), rated),
            np.array([outlet.free for outlet in outlets]),
            np.zeros(len(nodes)),
        )


def stack(curves: list[np.ndarray]) -> np.ndarray:
    """(curves, 2, points): the shorter ones repeat their last point."""
    points = max(curve.shape[1] for curve in curves)
    return np.stack([np.pad(c, ((0, 0), (0, points - c.shape[1])), "edge") for c in curves])


@leaf
def advance(
    net: Network, log: Log, t: int, form: int, decision: np.ndarray, cap: np.ndarray
) -> bool:
    """Fill in step `t` of the log. Returns False if a wish is not a number.

    `decision` is (traces, nodes or outlets). `cap`, (traces, nodes), is the ceiling of a `Toward`.
    """
    seconds, arrivals = net.seconds[t], net.arrivals
    storage, inflow, price, evaporation, flow = log
    for trace in range(len(decision)):
        for column in range(decision.shape[1]):
            if np.isnan(decision[trace, column]):
                return False
        for node in net.order:
            start = storage[t, trace, node]
            water = start + (inflow[t, trace, node] + arrivals[node]) * seconds
            arrivals[node] = 0.0
            if water < 0.0:  # a net loss can take no more than there is
                inflow[t, trace, node] -= water / seconds
                water = 0.0
            lost = physics.evaporation(start, water, net.depth[t, node], net.area[node])
            if lost != 0.0:
                evaporation[t, trace, node] = lost / seconds
                water -= lost

            first, spillway, last = net.first[node], net.spillway[node], net.first[node + 1] - 1
            left = water / seconds
            overflow = left - net.capacity[node] / seconds
            # What the turbines are asked for, and what is to leave even if it must be spilled.
            for_power = in_all = 0.0
            if form == BY_NODE:
                for_power = in_all = max(decision[trace, node], overflow)
            elif form == BY_TARGET:
                in_all = max(left - cap[trace, node] / seconds, overflow)
                for_power = max(left - decision[trace, node] / seconds, in_all)
                if first + net.diverts[first] == spillway:  # no plant
                    in_all = for_power

            released = 0.0
            for outlet in range(first, spillway):
                most, later = net.most[t, outlet], net.owed_later[t, outlet]
                if net.diverts[outlet]:
                    spare = min(for_power, left) - max(net.reserved[t, node], later)
                    asked = decision[trace, outlet] if form == BY_OUTLET else spare
                    passed = max(min(asked, most, left), 0.0)
                else:
                    spare = min(for_power, left) - released - later
                    asked = decision[trace, outlet] if form == BY_OUTLET else spare
                    mean, swing, share = price[0, trace], price[1, trace], net.in_service[t, outlet]
                    pond = net.pondage[t, node]
                    most = physics.paying_flow(most, net.output[outlet], share, mean, swing, pond)
                    asked = max(min(asked, left - released), 0.0)
                    passed = physics.turbine_flow(asked, net.least[outlet], most)
                flow[t, trace, outlet] = passed
                released += passed

            at = t, trace, node
            amounts = left - released, for_power - released, in_all - released
            level = _level(net, at, form, decision, amounts, flow) if net.rated[node] else 0.0
            released += _spill(net, at, form, decision, amounts, level, flow)
            if overflow > released:
                flow[t, trace, last] += overflow - released
                released = overflow
            for outlet in range(first, last + 1):
                if net.destination[outlet] != SEA:
                    arrivals[net.destination[outlet]] += flow[t, trace, outlet]
            end = water - released * seconds
            storage[t + 1, trace, node] = min(max(end, 0.0), net.capacity[node])
    return True


Place = tuple[int, int, int]  # step, trace and node
Amounts = tuple[float, float, float]  # m³/s: at hand; on offer for what is owed; to be spilled


@leaf
def _spill(
    net: Network,
    at: Place,
    form: int,
    decision: np.ndarray,
    amounts: Amounts,
    level: float,
    flow: np.ndarray,
) -> float:
    """Open a node's spillways, with the lake at a storage of `level`. Returns their flow."""
    (t, trace, node), (left, offered, wanted) = at, amounts
    total = 0.0
    for outlet in range(net.spillway[node], net.first[node + 1]):
        asked = decision[trace, outlet] if form == BY_OUTLET else 0.0
        if net.free[outlet]:
            asked = np.inf
        elif form != BY_OUTLET:
            asked = min(net.owed[t, outlet], offered - total)
        flow[t, trace, outlet] = max(min(asked, _opening(net, t, outlet, level), left - total), 0.0)
        total += flow[t, trace, outlet]
    for outlet in range(net.spillway[node], net.first[node + 1]):
        if form != BY_OUTLET and total < min(wanted, left):
            room = _opening(net, t, outlet, level) - flow[t, trace, outlet]
            more = min(min(wanted, left) - total, room)
            flow[t, trace, outlet] += more
            total += more
    return total


@leaf
def _opening(net: Network, t: int, outlet: int, level: float) -> float:
    return min(net.most[t, outlet], physics.interpolate(level, net.rating[outlet]))


@leaf
def _level(
    net: Network, at: Place, form: int, decision: np.ndarray, amounts: Amounts, flow: np.ndarray
) -> float:
    """The storage that is left if the spillways run at that very storage."""
    low, high = 0.0, net.capacity[at[2]]
    for _ in range(HALVINGS):
        middle = 0.5 * (low + high)
        left = amounts[0] - _spill(net, at, form, decision, amounts, middle, flow)
        low, high = (middle, high) if left * net.seconds[at[0]] >= middle else (low, middle)
    return low
