"""From a rule for a group of reservoirs to the release of each.

An allocation rule gives *levels*: rows of storages, from the emptiest state of the group to the
fullest. The lower the level, the more water leaves the group. `allocate` finds the level, between
two rows, at which just the wanted amount leaves. If a reservoir cannot reach its share, the others
make up for it. This only plans the releases: the simulator decides what happens.

Water is in m³ a step, and arrays are (traces, nodes).
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import inner, kernel, leaf
from reservoir_lab.model import physics
from reservoir_lab.model.units import HOUR
from reservoir_lab.simulation.balance import Network, route_release

TOLERANCE = 1e-12  # as a share of the amount wanted


class GroupLayout(NamedTuple):
    """The nodes of a group, as plain arrays."""

    nodes: np.ndarray  # from the top of the river down
    column: np.ndarray  # (nodes of the system,): each reservoir's place in a row of levels, or -1
    lowest_node: int
    head: np.ndarray  # (nodes of the system, 2, points)
    tailwater: np.ndarray


class GroupStep(NamedTuple):
    """One step of a group: what is known, what is wanted, and the answer."""

    t: int
    levels: np.ndarray  # (traces or 1, rows, reservoirs)
    storage: np.ndarray
    available: np.ndarray  # without the releases of the group's own nodes
    min_release: np.ndarray
    max_release: np.ndarray
    wanted: np.ndarray  # (traces,): m³ at the lowest node, or MWh
    wants_energy: bool
    release: np.ndarray  # the answer: what to ask of each node


@leaf
def add_arrivals(
    net: Network, t: int, nodes: np.ndarray, release: np.ndarray, water: np.ndarray
) -> None:
    """Add to `water` what the releases of these nodes bring to the nodes below them."""
    for trace in range(len(water)):
        for node in nodes:
            route_release(net, t, node, release[trace, node], water[trace])


@kernel
def allocate(net: Network, group: GroupLayout, step: GroupStep) -> None:
    """Write in `step.release` the releases with which the group delivers `step.wanted`."""
    water = np.empty(step.release.shape[1])
    for trace in range(len(step.release)):
        goal = step.wanted[trace]
        low, high = -1.0, float(step.levels.shape[1])  # all empty, and all full
        most = _delivery(net, group, step, trace, low, water)
        least = _delivery(net, group, step, trace, high, water)
        in_reach = most > goal
        if not in_reach and not step.wants_energy:  # draw down only as far as it adds water
            goal = most * (1 - TOLERANCE)
        if least >= goal:
            continue
        for turn in range(100 if in_reach else 50):
            # Bisection brings the ends near, and then linear interpolation finds the answer.
            share = (most - goal) / (most - least) if in_reach and turn % 2 else 0.5
            level = low + share * (high - low)
            delivered = _delivery(net, group, step, trace, level, water)
            if in_reach and abs(delivered - goal) <= TOLERANCE * goal:
                break
            if delivered >= goal:
                low, most = level, delivered
            else:
                high, least = level, delivered
        else:
            _delivery(net, group, step, trace, low, water)


@inner
def _delivery(
    net: Network, group: GroupLayout, step: GroupStep, trace: int, level: float, water: np.ndarray
) -> float:
    """Write one trace's releases for a level. Return the volume or the energy that they deliver."""
    t, table, row = step.t, step.levels[trace % len(step.levels)], int(level + 1) - 1
    seconds, volume, power = net.seconds[t], 0.0, 0.0
    for node in group.nodes:
        water[node] = step.available[trace, node]
    for node in group.nodes:
        column, full, target = group.column[node], net.capacity[node], 0.0
        if column >= 0:
            below = 0.0 if row < 0 else table[row, column] if row < len(table) else full
            above = table[row + 1, column] if row + 1 < len(table) else full
            target = min(max(below + (level - row) * (above - below), 0.0), full)
        asked = min(water[node] - target, step.max_release[trace, node])
        step.release[trace, node] = max(asked, step.min_release[trace, node])
        released = route_release(net, t, node, step.release[trace, node], water)
        if node == group.lowest_node:
            volume = released
        if step.wants_energy:
            river, output = released / seconds, 0.0
            for outlet in range(net.first[node], net.spillway[node]):
                flow = net.routed[outlet]
                if net.diverts[outlet]:
                    river -= flow
                else:
                    output += physics.power(flow, net.output[outlet], net.in_service[t, outlet])
            start, end = step.storage[trace, node], water[node] - released
            head = physics.net_head(start, end, river, group.head[node], group.tailwater[node])
            power += output * head
    return power * seconds / HOUR if step.wants_energy else volume
