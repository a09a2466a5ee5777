"""From a rule for a group of reservoirs to the release of each.

An allocation rule gives *levels*: rows of storages, from the emptiest that it would have the group
to the fullest. The lower the level, the more leaves the group. `balance` finds the level, between
two rows, at which just the wanted amount leaves. A reservoir that cannot reach its share stops
where it must, and the others make up for it. This only plans: the simulator decides what happens.

Water is in m³ a step, and arrays are (traces, nodes).
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import kernel, leaf
from reservoir_lab.model import physics
from reservoir_lab.model.system import SEA
from reservoir_lab.model.units import HOUR
from reservoir_lab.simulation.balance import Network

CLOSE = 1e-12  # of the amount wanted


class Group(NamedTuple):
    nodes: np.ndarray  # from the top of the river down
    column: np.ndarray  # (nodes of the system,): each reservoir's place in a row of levels, or -1
    lowest_node: int
    head: np.ndarray  # (nodes of the system, 2, points)
    tailwater: np.ndarray


@leaf
def _send(
    net: Network, t: int, node: int, decision: float, water: np.ndarray
) -> tuple[float, float, float]:
    """Pass a release on. Returns what leaves, what of it is diverted, and the MW for each metre."""
    seconds, overflow = net.seconds[t], water[node] - net.capacity[node]
    decision = max(min(decision, water[node]), overflow, 0.0)
    released = diverted = output = 0.0
    for outlet in range(net.first[node], net.first[node + 1]):
        passed = min(decision - released, net.most[t, outlet] * seconds)
        if outlet == net.first[node + 1] - 1:
            passed = max(passed, overflow - released)
        elif net.diverts[outlet]:
            passed = diverted = max(min(passed, decision - net.reserved[t, node] * seconds), 0.0)
        else:
            passed = min(
                passed, max(decision - released - net.owed_later[t, outlet] * seconds, 0.0)
            )
            passed = physics.turbine_flow(passed, net.least[outlet] * seconds, np.inf)
            output += physics.power(passed / seconds, net.output[outlet], net.in_service[t, outlet])
        released += passed
        if net.destination[outlet] != SEA:
            water[net.destination[outlet]] += passed
    return released, diverted, output


@leaf
def arrive(net: Network, t: int, nodes: np.ndarray, release: np.ndarray, water: np.ndarray) -> None:
    """Add to `water` what the releases of these nodes bring."""
    for trace in range(len(water)):
        for node in nodes:
            _send(net, t, node, release[trace, node], water[trace])


@kernel
def balance(
    net: Network,
    t: int,
    group: Group,
    levels: np.ndarray,
    now: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    wanted: np.ndarray,
    energy: bool,
    release: np.ndarray,
) -> None:
    """Write the group's releases, for `wanted` m³ at its mouth or, with `energy`, as many MWh.

    `levels` is (traces or 1, rows, reservoirs). `now` holds the storage, the water at hand, and
    the least and the most that each node should release.
    """
    water, rows = np.empty(release.shape[1]), levels.shape[1]
    for k in range(len(release)):
        table, goal = levels[k % len(levels)], wanted[k]
        low, high = -1.0, float(rows)  # all empty, and all full
        most = _gives(net, t, group, table, low, now, k, energy, water, release)
        least = _gives(net, t, group, table, high, now, k, energy, water, release)
        in_reach = most > goal
        if not in_reach and not energy:  # then draw down no further than does any good
            goal = most * (1 - CLOSE)
        if least >= goal:
            continue
        for turn in range(100 if in_reach else 50):
            # Straight lines find the answer once the ends are near; halving brings them near.
            share = (most - goal) / (most - least) if in_reach and turn % 2 else 0.5
            level = low + share * (high - low)
            gives = _gives(net, t, group, table, level, now, k, energy, water, release)
            if in_reach and abs(gives - goal) <= CLOSE * goal:
                break
            if gives >= goal:
                low, most = level, gives
            else:
                high, least = level, gives
        else:
            _gives(net, t, group, table, low, now, k, energy, water, release)


@leaf
def _gives(
    net: Network,
    t: int,
    group: Group,
    table: np.ndarray,
    level: float,
    now: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    k: int,
    energy: bool,
    water: np.ndarray,
    release: np.ndarray,
) -> float:
    """What leaves the mouth, or the energy made, if trace `k` aims for `level`."""
    storage, at_hand, least, most = now
    row, seconds, made = int(level + 1) - 1, net.seconds[t], 0.0
    for node in group.nodes:
        water[node] = at_hand[k, node]
    for node in group.nodes:
        column, full, target = group.column[node], net.capacity[node], 0.0
        if column >= 0:
            below = 0.0 if row < 0 else table[row, column] if row < len(table) else full
            above = table[row + 1, column] if row + 1 < len(table) else full
            target = min(max(below + (level - row) * (above - below), 0.0), full)
        decision = max(min(water[node] - target, most[k, node]), least[k, node])
        release[k, node], diverted, output = _send(net, t, node, decision, water)
        if energy and output > 0.0:
            end, river = water[node] - release[k, node], (release[k, node] - diverted) / seconds
            curves = group.head[node], group.tailwater[node]
            made += output * physics.net_head(storage[k, node], end, river, *curves)
    return made * seconds / HOUR if energy else release[k, group.lowest_node]
