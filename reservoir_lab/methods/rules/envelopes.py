"""The step problem of rule curves for a cascade (Turgeon, eq. 37 to 41).

It has three objectives, in order of priority.

1. Least spill. Holding all that can be held gives every reservoir its least release at once. No
   later objective may take a release beyond both that and the turbines' capacity.
2. No group of neighbours above its envelope. From the top of the river down, each group lets its
   excess go, from the reservoirs nearest to its outlet first, and from below their floors last.
   These are the least releases that meet all envelopes. If none do, those upstream come first.
3. Most head: the greatest sum of h_k(S_k) U_k, where U is the mean turbine flow (eq. 34). It is
   a linear program in the changes of storage that harm neither earlier objective.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import inner, leaf
from reservoir_lab.methods import tree
from reservoir_lab.methods.rules.simplex import maximise
from reservoir_lab.model.system import System

MOST_ROUNDS = 20
END, OUT, MOST, FLOOR = range(4)  # the rows of a plan, all volumes


class Groups(NamedTuple):
    """The reservoirs of a system, and their groups of neighbours.

    Groups are ordered by their outlet, from the top of the river down, and then by size.

    Attributes
    ----------
    member : ndarray of bool, (groups, nodes + 1)
        Whether each node is in each group. The last node is the sea, which is in none.
    outlet : ndarray of int, (groups,)
        The member through which the water of each group leaves.
    order : ndarray of int, (nodes,)
        The nodes, from the top of the river down.
    below : ndarray of int
        The next node downstream of each node.
    passes : ndarray
        1 where the water of the row's node passes the dam of the column's node, and 0 elsewhere.
    capacity : ndarray, (nodes + 1,)
        The capacity of each node, in m³.
    head : ndarray, (nodes, 2, points)
        The storages (m³) and heads (m) of the breakpoints of each head curve.
    drop : float
        A volume that is too small to move, in m³.
    """

    member: np.ndarray
    outlet: np.ndarray
    order: np.ndarray
    below: np.ndarray
    passes: np.ndarray
    capacity: np.ndarray
    head: np.ndarray
    drop: float

    @classmethod
    def of(cls, system: System) -> "Groups":
        """Find the groups of a system.

        Every chain of neighbours is a group. Where the river branches, so are all the reservoirs
        within a given number of dams of an outlet.

        Parameters
        ----------
        system : System
            Reservoirs that form a tree.

        Returns
        -------
        Groups
        """
        count, found = len(system.nodes), []
        paths = [system.downstream_path(node) for node in range(count)]
        for outlet in system.order:
            runs = [x[: x.index(outlet) + 1] for x in paths if outlet in x]
            fans = [[run[0] for run in runs if len(run) <= len(far)] for far in runs]
            distinct = {tuple(sorted(nodes)) for nodes in runs + fans}
            found += [(outlet, nodes) for nodes in sorted(distinct, key=lambda x: (len(x), x))]
        capacity = np.append(tree.storage_capacities(system), np.inf)
        return cls(
            np.array([np.isin(range(count + 1), nodes) for _, nodes in found]),
            np.array([outlet for outlet, _ in found]),
            np.array(system.order),
            tree.below(system),
            tree.passes(system),
            capacity,
            tree.heads(system),
            1e-10 * max(capacity[:-1].sum(), 1.0),
        )


@inner
def _transferable(g: Groups, plan: np.ndarray, source: int, sink: int) -> float:
    """The most that can go from one storage to another without more spill."""
    volume = g.capacity[sink] - plan[END, sink]
    for k in range(len(g.order)):
        sign = g.passes[source, k] - g.passes[sink, k]
        if sign:
            volume = min(volume, plan[MOST, k] - plan[OUT, k] if sign > 0 else plan[OUT, k])
    return volume


@inner
def _move(
    g: Groups, plan: np.ndarray, room: np.ndarray, source: int, sink: int, volume: float
) -> None:
    """Move a volume from one storage to another, and update the room under each envelope."""
    plan[END, source] -= volume
    plan[END, sink] += volume
    for k in range(len(g.order)):
        plan[OUT, k] += volume * (g.passes[source, k] - g.passes[sink, k])
    for n in range(len(room)):
        room[n] += volume * (int(g.member[n, source]) - int(g.member[n, sink]))


@inner
def _meet_envelopes(g: Groups, plan: np.ndarray, room: np.ndarray) -> None:
    """Objective 2: pass the excess of each group downstream."""
    sea = len(g.order)
    for n in range(len(room)):
        for floors in (1.0, 0.0):
            for source in g.order[::-1]:
                sink, floor = g.outlet[n], floors * plan[FLOOR, source]
                while room[n] < -g.drop and g.member[n, source] and sink != sea:
                    sink = g.below[sink]
                    above_floor = plan[END, source] - floor
                    volume = min(-room[n], above_floor, _transferable(g, plan, source, sink))
                    if volume > 0.0:
                        _move(g, plan, room, source, sink, volume)


@inner
def _slope(g: Groups, k: int, storage: float, sign: float) -> tuple[float, float]:
    """The slope of the head just above (`sign` 1) or below (-1) a storage, and how far it holds."""
    curve, at = g.head[k], storage + sign * g.drop
    for i in range(curve.shape[1]):
        if at < curve[0, i]:
            low, high = curve[0, i - 1] if i else -np.inf, curve[0, i]
            slope = (curve[1, i] - curve[1, i - 1]) / (high - low) if i else 0.0
            return slope, high - storage if sign > 0 else storage - low
    return 0.0, np.inf if sign > 0 else storage - curve[0, -1]


@inner
def _raise_heads(
    g: Groups, plan: np.ndarray, room: np.ndarray, weight: np.ndarray, table: np.ndarray
) -> None:
    """Objective 3. In a round, a storage may move to the next breakpoint of its head curve."""
    nodes = len(g.order)
    gates, bounds, watched = len(room), len(room) + 2 * nodes, len(room) + 4 * nodes  # first rows
    for _ in range(MOST_ROUNDS):
        table.fill(0.0)
        for n in range(len(room)):
            table[n, -1] = max(room[n], 0.0)
        for k in range(nodes):
            up, down = 2 * k, 2 * k + 1
            gain, higher = _slope(g, k, plan[END, k], 1.0)
            loss, lower = _slope(g, k, plan[END, k], -1.0)
            table[-1, up], table[-1, down] = -gain * weight[k], max(gain, loss) * weight[k]
            table[watched + k, up], table[watched + k, down] = -1.0, 1.0
            table[bounds + up, up] = table[bounds + down, down] = 1.0
            table[bounds + up, -1] = max(min(higher, g.capacity[k] - plan[END, k]), 0.0)
            table[bounds + down, -1] = max(min(lower, plan[END, k] - plan[FLOOR, k]), 0.0)
            table[gates + up, -1] = max(plan[OUT, k], 0.0)
            table[gates + down, -1] = max(plan[MOST, k] - plan[OUT, k], 0.0)
            for n in range(len(room)):
                table[n, up], table[n, down] = g.member[n, k], -1.0 * g.member[n, k]
            for j in range(nodes):  # what k keeps does not pass the dams below it
                less, more = gates + 2 * j, gates + 2 * j + 1
                table[less, up] = table[more, down] = g.passes[k, j]
                table[less, down] = table[more, up] = -g.passes[k, j]
        maximise(table, watched)
        moved = False
        for k in range(nodes):
            rise = table[watched + k, -1]
            _move(g, plan, room, nodes, k, rise)
            moved |= abs(rise) > g.drop
        if not moved or g.head.shape[2] <= 2:
            break


@leaf
def _solve_traces(
    g: Groups,
    plan: np.ndarray,
    table: np.ndarray,
    water: np.ndarray,
    envelopes: np.ndarray,
    turbines: np.ndarray,
    weight: np.ndarray,
) -> None:
    """Solve the step problem of each trace, and write its end storages over `water`."""
    for trace in range(len(water)):
        room = envelopes[trace]  # comes to hold what each envelope has to spare
        for k in g.order:
            plan[END, k] = water[trace, k]
        for k in g.order:
            plan[OUT, k] = max(plan[END, k] - g.capacity[k], 0.0)
            plan[END, k] = max(plan[END, k], 0.0) - plan[OUT, k]
            plan[END, g.below[k]] += plan[OUT, k]
            plan[MOST, k] = max(turbines[k], plan[OUT, k])
            for n in range(len(room)):
                room[n] -= plan[END, k] * g.member[n, k]
        _meet_envelopes(g, plan, room)
        _raise_heads(g, plan, room, weight, table)
        for k in g.order:
            water[trace, k] = plan[END, k]


def target_storages(
    groups: Groups,
    water: np.ndarray,
    envelopes: np.ndarray,
    turbines: np.ndarray,
    weight: np.ndarray,
    floor: np.ndarray,
) -> np.ndarray:
    """Solve the step problem: the storages at which to end a step.

    Parameters
    ----------
    groups : Groups
        The reservoirs and their groups.
    water : ndarray, (traces, nodes)
        The storage plus the step's local inflow, in m³.
    envelopes : ndarray, (traces, groups)
        The most that each group should hold, in m³.
    turbines : ndarray, (nodes,)
        The volume that can leave without spill, in m³.
    weight : ndarray, (nodes,)
        U, the weight of each head.
    floor : ndarray, (nodes,)
        No reservoir is drawn below this storage, in m³, to raise the head of another.

    Returns
    -------
    ndarray, (traces, nodes)
        Storages, in m³.
    """
    plan = np.zeros((4, len(floor) + 1))
    plan[FLOOR, :-1] = floor
    copies = [np.array(x, float, order="C") for x in (water, envelopes, turbines, weight)]
    table = np.empty((len(groups.member) + 5 * len(floor) + 1, 2 * len(floor) + 1))
    _solve_traces(groups, plan, table, *copies)
    return copies[0]
