"""One step of the water balance: what can happen, whatever the policy wished.

    start + inflow + arrivals = end + outflows + evaporation

Nodes are settled from the top of the river down, and water arrives in the step that it leaves.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import leaf
from reservoir_lab.model import physics
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import SEA, System
from reservoir_lab.simulation.policy import Log

BY_NODE, BY_OUTLET, BY_TARGET = range(3)  # the three forms of a wish


class Network(NamedTuple):
    """A system on a timeline, as plain arrays."""

    seconds: np.ndarray  # (steps,)
    order: np.ndarray  # (nodes,)
    capacity: np.ndarray
    area: np.ndarray  # (nodes, 2, points)
    depth: np.ndarray  # (steps, nodes): metres evaporated
    first: np.ndarray  # (nodes + 1,): node n has outlets first[n] to first[n + 1], spillway last
    destination: np.ndarray  # (outlets,)
    diverts: np.ndarray  # (outlets,)
    reserved: np.ndarray  # (steps, nodes): the flow that a diversion must leave in the river
    least: np.ndarray
    output: np.ndarray  # (outlets, 2, points)
    most: np.ndarray  # (steps, outlets)
    arrivals: np.ndarray  # (nodes,): room to add up what comes from upstream

    @classmethod
    def of(cls, system: System, timeline: Timeline) -> "Network":
        nodes, outlets = system.nodes, system.outlets
        return cls(
            timeline.seconds,
            np.array(system.order),
            np.array([node.capacity for node in nodes]),
            stack([node.area for node in nodes]),
            np.column_stack([node.evaporation.mean(timeline) * timeline.seconds for node in nodes]),
            np.searchsorted([outlet.source for outlet in outlets], np.arange(len(nodes) + 1)),
            np.array([outlet.destination for outlet in outlets]),
            np.array([outlet.kind == "diversion" for outlet in outlets]),
            system.levels("min_release", timeline),
            np.array([outlet.least for outlet in outlets]),
            stack([outlet.output for outlet in outlets]),
            np.column_stack([outlet.capacity.mean(timeline) for outlet in outlets]),
            np.zeros(len(nodes)),
        )


def stack(curves: list[np.ndarray]) -> np.ndarray:
    """(curves, 2, points): the shorter ones repeat their last point."""
    points = max(curve.shape[1] for curve in curves)
    return np.stack([np.pad(c, ((0, 0), (0, points - c.shape[1])), "edge") for c in curves])


@leaf
def advance(net: Network, log: Log, t: int, form: int, wish: np.ndarray, cap: np.ndarray) -> bool:
    """Fill in step `t` of the log. Returns False if a wish is not a number.

    `wish` is (traces, nodes or outlets). `cap`, (traces, nodes), is the ceiling of a `Toward`.
    """
    seconds, arrivals = net.seconds[t], net.arrivals
    storage, inflow, price, evaporation, flow = log
    for trace in range(len(wish)):
        for column in range(wish.shape[1]):
            if np.isnan(wish[trace, column]):
                return False
        for node in net.order:
            start = storage[t, trace, node]
            water = start + (inflow[t, trace, node] + arrivals[node]) * seconds
            arrivals[node] = 0.0
            if water < 0.0:  # a net loss can take no more than there is
                inflow[t, trace, node] -= water / seconds
                water = 0.0
            lost = physics.evaporation(start, water, net.depth[t, node], net.area[node])
            if lost > 0.0:
                evaporation[t, trace, node] = lost / seconds
                water -= lost

            first, spillway = net.first[node], net.first[node + 1] - 1
            left = water / seconds
            overflow = left - net.capacity[node] / seconds
            # What the turbines are asked for, and what is to leave even if it must be spilled.
            for_power = in_all = 0.0
            if form == BY_NODE:
                for_power = in_all = max(wish[trace, node], overflow)
            elif form == BY_TARGET:
                in_all = max(left - cap[trace, node] / seconds, overflow)
                for_power = max(left - wish[trace, node] / seconds, in_all)
                if first + net.diverts[first] == spillway:  # no plant
                    in_all = for_power

            released = 0.0
            for outlet in range(first, spillway + 1):
                most = net.most[t, outlet]
                if outlet == spillway:
                    asked = wish[trace, outlet] if form == BY_OUTLET else in_all - released
                    passed = max(min(asked, most, left - released), overflow - released, 0.0)
                elif net.diverts[outlet]:
                    spare = min(for_power, left) - net.reserved[t, node]
                    asked = wish[trace, outlet] if form == BY_OUTLET else spare
                    passed = max(min(asked, most, left), 0.0)
                else:
                    asked = wish[trace, outlet] if form == BY_OUTLET else for_power - released
                    mean, swing = price[0, trace], price[1, trace]
                    most = physics.paying_flow(most, net.output[outlet], mean, swing)
                    asked = max(min(asked, left - released), 0.0)
                    passed = physics.turbine_flow(asked, net.least[outlet], most)
                flow[t, trace, outlet] = passed
                released += passed
                if net.destination[outlet] != SEA:
                    arrivals[net.destination[outlet]] += passed
            end = water - released * seconds
            storage[t + 1, trace, node] = min(max(end, 0.0), net.capacity[node])
    return True
