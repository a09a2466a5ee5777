"""The parts of a river's linear program that stay the same from round to round."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reservoir_lab.methods.lp.generation import Generation
from reservoir_lab.methods.lp.horizon import Horizon
from reservoir_lab.model.limits import Limit
from reservoir_lab.simulation.balance import Network

ZONES = 8


class LimitCost(NamedTuple):
    """The cost of missing a limit. Its level is in m³ for each step, and its rate is for a m³."""

    limit: Limit
    level: np.ndarray
    rate: np.ndarray
    breakpoints: list[np.ndarray]

    def cost(self, amounts: np.ndarray) -> np.ndarray:
        """The cost at each of `amounts`, (steps, any)."""
        level = self.level[:, None]
        excess = np.maximum(self.limit.sign * (amounts - level), 0.0)
        if self.limit.exponent != 1:
            share = np.divide(excess, level, out=np.zeros(excess.shape), where=level > 0)
            excess = level * share**self.limit.exponent
        return self.rate[:, None] * excess


class Layout:
    """A horizon with its plants' curves and its limits' costs. `zones` is as in `lp`."""

    def __init__(self, horizon: Horizon, zones: int = ZONES) -> None:
        system, timeline = horizon.system, horizon.timeline
        self.horizon, self.zones, self.net = horizon, zones, Network.of(system, timeline)
        plants = ((i, x) for i, x in enumerate(system.outlets) if x.kind == "plant")
        self.plants = {index: Generation(horizon, plant, zones) for index, plant in plants}
        self.limits, self.ramps = [], [limit for limit in horizon.limits if limit.on == "ramp"]
        for limit in (x for x in horizon.limits if x not in self.ramps):
            points = [horizon.volumes(x, x.levels(timeline)) for x in limit.chords()]
            self.limits.append(LimitCost(limit, points[0], horizon.rates(limit), points))
        smooth = any(limit.exponent != 1 for limit in horizon.limits)
        self.curved = smooth or any(plant.curved for plant in self.plants.values())
        self.gained = np.maximum(horizon.inflow, 0.0) * timeline.seconds[:, None]
        rain = np.maximum(-self.net.depth, 0.0) @ self.net.area[:, 1].max(axis=1)
        # No flow in a step can be greater than this volume.
        self.flood = 2 * (self.gained.sum(axis=1) + rain + self.net.capacity.sum())

    def on_storage(self, node: int) -> list[LimitCost]:
        """The limits on a node's storage."""
        return [x for x in self.limits if x.limit.node == node and x.limit.on != "release"]

    def on_flow(self, node: int, outlet: int | None) -> list[LimitCost]:
        """The limits on an outlet's flow, or with None on the node's flow down the river."""
        own = (x for x in self.limits if x.limit.node == node and x.limit.on == "release")
        return [x for x in own if x.limit.outlet == outlet]

    def overflows(self, index: int) -> bool:
        """Whether an outlet is a node's last spillway, and has a capacity or a rating curve."""
        outlet = self.horizon.system.outlets[index]
        limited = outlet.rating is not None or np.isfinite(outlet.capacity.daily).any()
        return bool(limited) and index == self.horizon.system.outlets_of(outlet.source)[-1]

    def rating_breakpoints(self, node: int) -> Iterator[tuple[float, bool]]:
        """The storages at which a node's rating curves bend, and whether each is nonconcave."""
        system = self.horizon.system
        full = system.nodes[node].capacity
        for outlet in (system.outlets[index] for index in system.outlets_of(node)):
            if outlet.rating is not None:
                storage, flow = outlet.rating
                bends = np.diff(np.diff(flow) / np.diff(storage), prepend=0.0, append=0.0)
                for at, bend in zip(storage, bends, strict=True):
                    if 0 < at < full:
                        yield at, outlet.free or bend > 0
