"""Keep a formula's decisions within reason. Lund's first pitfall is a rule that cannot be followed.

A formula knows nothing of limits. So each lake, from the top of the river down, also

- releases no more than the optimum ever did by choice in that month,
- stays above a floor that rises in time to meet `min_storage` and `final`,
- stays below `max_storage`, and gives every `min_release`. These come first.

A limit counts as far as the optimum keeps it in three years of four: it may pay to break one.
Last, the lakes above a junction share whatever it lacks of its own decision, or has to spare.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.compiled import kernel, leaf
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import SEA, System
from reservoir_lab.simulation.balance import Network
from reservoir_lab.simulation.result import Result

SHARINGS = 4  # a lake may be unable to do its share, and then the others are asked again


@dataclass(frozen=True, eq=False)
class OperatingBounds:
    """What the optimum does on each date. Arrays are (stages, nodes)."""

    least: np.ndarray  # the lower quartile of the release
    most: np.ndarray  # the greatest release that no full lake forced
    low: np.ndarray  # the quartiles of storage
    high: np.ndarray
    water: np.ndarray  # the lower quartile of all that flows in

    @classmethod
    def of(cls, optimum: Result, month: np.ndarray) -> "OperatingBounds":
        system, timeline, trajectory = optimum.case.system, optimum.timeline, optimum.trajectory
        release, end = optimum.accounts.release[:, 0], trajectory.end[:, 0]
        capacity = np.array([node.capacity for node in system.nodes])
        top = np.minimum(system.levels("max_storage", timeline, np.inf), capacity)
        chosen = pd.DataFrame(np.where(end < top * (1 - 1e-6), release, 0.0))
        most = chosen.groupby(month[timeline.stage]).transform("max")
        most = np.maximum(most, _useful(system, timeline))
        water = release + (end - trajectory.start[:, 0]) / timeline.seconds[:, None]
        by_date = (pd.DataFrame(x).groupby(timeline.stage) for x in (release, most, end, water))
        releases, mosts, ends, waters = by_date
        found = releases.quantile(0.25), mosts.max(), ends.quantile(0.25), ends.quantile(0.75)
        return cls(*(x.to_numpy() for x in (*found, waters.quantile(0.25))))


def _owed(net: Network) -> np.ndarray:
    return np.maximum(net.reserved, np.add.reduceat(net.owed, net.first[:-1], axis=1))


def _useful(system: System, timeline: Timeline) -> np.ndarray:
    """(steps, nodes): what a node's own demands and turbines can take."""
    net = Network.of(system, timeline)

    def total(kind: str) -> np.ndarray:
        open_ = np.array([outlet.kind == kind for outlet in system.outlets]) & (net.most < np.inf)
        return np.add.reduceat(np.where(open_, net.most, 0.0), net.first[:-1], axis=1)

    river = np.maximum(system.levels("demand", timeline), _owed(net))
    return np.maximum(river, total("plant")) + total("diversion")


def served(system: System) -> np.ndarray:
    """(nodes, nodes): is the first a junction with a need, which the second, a lake, can serve?"""
    serves = np.zeros((len(system.nodes),) * 2, bool)
    needs = {x.node for x in system.limits if x.on == "release" and x.sign < 0}
    for lake in (n for n, node in enumerate(system.nodes) if node.capacity):
        for node in system.downstream_path(lake):
            serves[node, lake] = node in needs and not system.nodes[node].capacity
    return serves


class Bounds(NamedTuple):
    """The habits and the limits, along the steps of one run: (steps, nodes)."""

    least: np.ndarray
    most: np.ndarray
    floor: np.ndarray  # (steps, members, nodes)
    ceiling: np.ndarray
    serves: np.ndarray

    @classmethod
    def of(
        cls,
        operating_bounds: OperatingBounds,
        system: System,
        timeline: Timeline,
        net: Network,
        trust: np.ndarray,
    ) -> "Bounds":
        """`trust`, (members, nodes), is the share of a dry year's inflow that is counted on."""
        stage, last = timeline.stage, timeline.last
        least = np.minimum(_owed(net), operating_bounds.least[stage])
        floor = np.minimum(system.levels("min_storage", timeline), operating_bounds.low[stage])
        ceiling = np.maximum(
            system.levels("max_storage", timeline, np.inf), operating_bounds.high[stage]
        )
        lowest, highest = np.transpose([system.final_range(n) for n in range(len(system.nodes))])
        floor[last] = np.maximum(floor[last], lowest)
        ceiling[last] = np.minimum(ceiling[last], highest)

        spare = np.maximum(operating_bounds.water[stage] - least, 0.0) * timeline.seconds[:, None]
        gained = np.cumsum(spare, axis=0)[:, None] * trust
        rising = gained + np.maximum.accumulate((floor[:, None] - gained)[::-1])[::-1]
        ceiling = np.minimum(ceiling, net.capacity)
        arrays = least, operating_bounds.most[stage], rising, ceiling, served(system)
        return cls(*map(np.ascontiguousarray, arrays))


@kernel
def releases(
    net: Network,
    bounds: Bounds,
    t: int,
    member: np.ndarray,
    water: np.ndarray,
    decided: np.ndarray,
    to_store: bool,
) -> np.ndarray:
    """(traces, nodes), as are `water`, the storage plus the local inflow, and what was `decided`.

    That is a release, or with `to_store` a lake's storage at the step's end. All are in m³.
    """
    seconds, nodes = net.seconds[t], len(net.order)
    release, arrivals, kept = np.zeros(water.shape), np.zeros(nodes), np.zeros(nodes)
    for trace in range(len(water)):
        out = release[trace]
        for sharing in range(1 + SHARINGS):
            for node in net.order:
                at_hand = max(water[trace, node] + arrivals[node], 0.0)
                arrivals[node] = 0.0
                decision = at_hand - kept[node]
                if sharing == 0:
                    decision = at_hand - decided[trace, node] if to_store else decided[trace, node]
                    above = at_hand - bounds.floor[t, member[trace], node]
                    decision = min(decision, bounds.most[t, node] * seconds, above)
                decision = max(
                    decision, at_hand - bounds.ceiling[t, node], bounds.least[t, node] * seconds
                )
                out[node] = min(decision, at_hand)
                kept[node] = at_hand - out[node]
                _pass_on(net, t, node, out[node], arrivals)
            if not _share(bounds, t, seconds, decided[trace], out, kept):
                break
    return release


@leaf
def _pass_on(net: Network, t: int, node: int, volume: float, arrivals: np.ndarray) -> None:
    """Much as the simulator will: what is owed to each outlet, and then the outlets in order."""
    seconds, last = net.seconds[t], net.first[node + 1] - 1
    for outlet in range(net.first[node], last + 1):
        later = net.owed_later[t, outlet]
        if net.diverts[outlet]:
            later = max(later, net.reserved[t, node])
        passed = max(min(volume - later * seconds, net.most[t, outlet] * seconds), 0.0)
        if net.destination[outlet] != SEA:
            arrivals[net.destination[outlet]] += volume if outlet == last else passed
        volume -= passed


@kernel
def _share(
    bounds: Bounds, t: int, seconds: float, decided: np.ndarray, out: np.ndarray, kept: np.ndarray
) -> bool:
    """Move what the lakes keep, toward the decision of the junction that lacks most."""
    junction, gap = -1, 0.0
    for node in range(len(out)):
        least, most = bounds.least[t, node] * seconds, bounds.most[t, node] * seconds
        lacks = max(min(decided[node], most), least) - out[node]
        for lake in range(len(out)):
            if bounds.serves[node, lake] and (junction < 0 or lacks > gap):
                junction, gap = node, lacks
    if junction < 0 or abs(gap) <= 1e-9 * out[junction]:
        return False
    able, total = np.zeros(len(out)), 0.0
    for lake in range(len(out)):
        if bounds.serves[junction, lake]:
            spare = out[lake] - bounds.least[t, lake] * seconds
            room = max(min(bounds.ceiling[t, lake] - kept[lake], spare), 0.0)
            able[lake] = kept[lake] if gap > 0 else room
            total += able[lake]
    for lake in range(len(out)):
        kept[lake] -= able[lake] * gap / max(total, abs(gap), 1e-9)
    return total > 0
