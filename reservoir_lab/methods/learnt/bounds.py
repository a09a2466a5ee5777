"""Keep a formula's decisions feasible. Lund's first pitfall is a rule that cannot be followed.

A formula knows nothing of limits. So each reservoir, from the top of the river down, also

- releases no more than the optimum ever did by choice in that month,
- stays above a floor that rises in time to meet `min_storage` and `final`,
- stays below `max_storage`, and gives every `min_release`. These come first.

A limit counts as far as the optimum keeps it in three years of four, because it may pay to break
one. Last, the reservoirs above a junction share the junction's deficit or its surplus.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.compiled import kernel
from reservoir_lab.methods import tree
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import System
from reservoir_lab.simulation.accounts import by_node
from reservoir_lab.simulation.balance import Network, route_release
from reservoir_lab.simulation.result import Result

SHARING_ROUNDS = 4  # if a reservoir cannot give its share, the others are asked again


@dataclass(frozen=True, eq=False)
class OperatingBounds:
    """The range in which the optimum operates on each date. Arrays are (stages, nodes).

    Attributes
    ----------
    least : numpy.ndarray
        The lower quartile of the release, in m³/s.
    most : numpy.ndarray
        The greatest release that was not forced by a full reservoir, in m³/s.
    low, high : numpy.ndarray
        The lower and upper quartiles of the storage, in m³.
    water : numpy.ndarray
        The lower quartile of all that flows in, in m³/s.
    """

    least: np.ndarray
    most: np.ndarray
    low: np.ndarray
    high: np.ndarray
    water: np.ndarray

    @classmethod
    def of(cls, optimum: Result, month: np.ndarray) -> "OperatingBounds":
        """Measure the bounds of an optimal operation.

        Parameters
        ----------
        optimum : Result
            The operation with perfect foresight.
        month : numpy.ndarray
            (stages,): the month of each stage, from 0.

        Returns
        -------
        OperatingBounds
        """
        system, timeline, trajectory = optimum.case.system, optimum.timeline, optimum.trajectory
        release, end = optimum.accounts.release[:, 0], trajectory.end[:, 0]
        capacity = tree.storage_capacities(system)
        top = np.minimum(system.levels("max_storage", timeline, np.inf), capacity)
        chosen = pd.DataFrame(np.where(end < top * (1 - 1e-6), release, 0.0))
        most = chosen.groupby(month[timeline.stage]).transform("max")
        most = np.maximum(most, _useful(system, timeline))
        water = release + (end - trajectory.start[:, 0]) / timeline.seconds[:, None]
        by_date = (pd.DataFrame(x).groupby(timeline.stage) for x in (release, most, end, water))
        releases, mosts, ends, waters = by_date
        found = releases.quantile(0.25), mosts.max(), ends.quantile(0.25), ends.quantile(0.75)
        return cls(*(x.to_numpy() for x in (*found, waters.quantile(0.25))))


def _min_release(system: System, net: Network) -> np.ndarray:
    """(steps, nodes): a node's own minimum, or the sum of its outlets' if that is greater."""
    return np.maximum(net.reserved, by_node(system, net.required))


def _useful(system: System, timeline: Timeline) -> np.ndarray:
    """(steps, nodes): the flow that a node's own demands and turbines can take."""
    net = Network.of(system, timeline)
    capacity = np.nan_to_num(net.most, posinf=0.0)
    river = np.maximum(system.levels("demand", timeline), _min_release(system, net))
    turbines, diverted = (by_node(system, capacity, kind) for kind in ("plant", "diversion"))
    return np.maximum(river, turbines) + diverted


def served(system: System) -> np.ndarray:
    """Mark, in (nodes, nodes), each junction with a demand and the reservoirs that can serve it."""
    serves = np.zeros((len(system.nodes),) * 2, bool)
    needs = {x.node for x in system.limits if x.on == "release" and x.sign < 0}
    for lake in (n for n, node in enumerate(system.nodes) if node.capacity):
        for node in system.downstream_path(lake):
            serves[node, lake] = node in needs and not system.nodes[node].capacity
    return serves


class StepBounds(NamedTuple):
    """The operating bounds and the limits, along the steps of one run: (steps, nodes)."""

    min_release: np.ndarray  # m³
    max_release: np.ndarray
    floor: np.ndarray  # (steps, members, nodes), m³ of storage
    ceiling: np.ndarray
    serves: np.ndarray  # see `served`

    @classmethod
    def of(
        cls, usual: OperatingBounds, system: System, timeline: Timeline, trust: np.ndarray
    ) -> "StepBounds":
        """Build them. `trust`, (members, nodes), is the share of a dry year's inflow to rely on."""
        net, stage, last = Network.of(system, timeline), timeline.stage, timeline.last
        least = np.minimum(_min_release(system, net), usual.least[stage])
        floor = np.minimum(system.levels("min_storage", timeline), usual.low[stage])
        ceiling = np.maximum(system.levels("max_storage", timeline, np.inf), usual.high[stage])
        lowest, highest = tree.final_ranges(system)
        floor[last] = np.maximum(floor[last], lowest)
        ceiling[last] = np.minimum(ceiling[last], highest)

        # The floor rises early enough for the spare inflow to reach every later floor.
        seconds = timeline.seconds[:, None]
        planned = timeline.actual_for(0)  # later steps have the usual values of a dated series
        needed = np.minimum(_min_release(system, Network.of(system, planned)), usual.least[stage])
        later = np.minimum(system.levels("min_storage", planned), usual.low[stage])
        later[last] = np.maximum(later[last], lowest)
        spare = np.maximum(usual.water[stage] - needed, 0.0) * seconds
        gained = np.cumsum(spare, axis=0)[:, None] * trust
        rising = gained + np.maximum.accumulate((later[:, None] - gained)[::-1])[::-1]
        rising = np.maximum(rising, floor[:, None])
        ceiling = np.minimum(ceiling, net.capacity)
        arrays = least * seconds, usual.most[stage] * seconds, rising, ceiling, served(system)
        return cls(*map(np.ascontiguousarray, arrays))


@kernel
def releases(
    net: Network,
    bounds: StepBounds,
    t: int,
    member: np.ndarray,
    water: np.ndarray,
    decided: np.ndarray,
    to_store: bool,
) -> np.ndarray:
    """Return the releases that are nearest to the formula's decisions and within the bounds.

    `water` is the storage plus the local inflow. `decided` is a release, or with `to_store` a
    reservoir's storage at the end of the step. These and the result are (traces, nodes), in m³.
    """
    release = np.zeros(water.shape)
    nodes = len(net.order)
    available, released = np.zeros(nodes), np.zeros(nodes)
    kept, spare = np.zeros(nodes), np.zeros(nodes)
    for trace in range(len(water)):
        for sharing in range(1 + SHARING_ROUNDS):
            for node in net.order:
                available[node] = water[trace, node]
            for node in net.order:
                own = max(float(available[node]), 0.0)
                asked = own - float(kept[node])
                if sharing == 0:
                    asked = own - decided[trace, node] if to_store else decided[trace, node]
                    above_floor = own - bounds.floor[t, member[trace], node]
                    asked = min(asked, bounds.max_release[t, node], above_floor)
                asked = max(asked, own - bounds.ceiling[t, node], bounds.min_release[t, node])
                release[trace, node] = asked = min(asked, own)
                released[node] = route_release(net, t, node, asked, available)
                # A reservoir whose outlets are fully open has no more to give.
                fully_open = released[node] < asked * (1 - 1e-9)
                kept[node] = own - (released[node] if fully_open else asked)
                spare[node] = 0.0 if fully_open else kept[node]
            if not _share(bounds, t, decided[trace], released, spare, kept):
                break
    return release


@kernel
def _share(
    bounds: StepBounds,
    t: int,
    decided: np.ndarray,
    released: np.ndarray,
    spare: np.ndarray,
    kept: np.ndarray,
) -> bool:
    """Change the storages `kept`, to serve the junction with the greatest deficit.

    A negative deficit is a surplus, which the reservoirs store. Return whether anything changed.
    """
    nodes, junction, deficit = len(kept), -1, 0.0
    for node in range(nodes):
        wanted = max(min(decided[node], bounds.max_release[t, node]), bounds.min_release[t, node])
        for lake in range(nodes):
            if bounds.serves[node, lake] and (junction < 0 or wanted - released[node] > deficit):
                junction, deficit = node, wanted - released[node]
    if junction < 0 or abs(deficit) <= 1e-9 * released[junction]:
        return False
    able, total = np.zeros(nodes), 0.0
    for lake in range(nodes):
        if bounds.serves[junction, lake]:
            surplus = released[lake] - bounds.min_release[t, lake]
            room = max(min(bounds.ceiling[t, lake] - kept[lake], surplus), 0.0)
            able[lake] = spare[lake] if deficit > 0 else room
            total += able[lake]
    for lake in range(nodes):
        kept[lake] -= able[lake] * deficit / max(total, abs(deficit), 1e-9)
    return total > 0
