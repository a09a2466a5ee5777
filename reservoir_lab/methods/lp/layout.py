"""The parts of a river's LP that stay the same from round to round."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reservoir_lab.methods.lp.generation import Generation
from reservoir_lab.methods.lp.horizon import Horizon
from reservoir_lab.model.system import Limit
from reservoir_lab.simulation.balance import Network

ZONES = 8


class Priced(NamedTuple):
    """A limit, in m³ for each step."""

    limit: Limit
    level: np.ndarray
    rate: np.ndarray
    bends: list[np.ndarray]  # where the slope of its cost changes

    def cost(self, amounts: np.ndarray) -> np.ndarray:
        """Of each of `amounts`, (steps, any)."""
        level = self.level[:, None]
        excess = np.maximum(self.limit.sign * (amounts - level), 0.0)
        if self.limit.exponent != 1:
            share = np.divide(excess, level, out=np.zeros(excess.shape), where=level > 0)
            excess = level * share**self.limit.exponent
        return self.rate[:, None] * excess


class Layout:
    def __init__(self, horizon: Horizon, zones: int = ZONES) -> None:
        system, timeline = horizon.system, horizon.timeline
        self.horizon, self.zones, self.net = horizon, zones, Network.of(system, timeline)
        plants = ((i, x) for i, x in enumerate(system.outlets) if x.kind == "plant")
        self.plants = {index: Generation(horizon, plant, zones) for index, plant in plants}
        self.limits = []
        for limit in horizon.limits:
            bends = [horizon.volumes(x, x.levels(timeline)) for x in limit.chords()]
            self.limits.append(Priced(limit, bends[0], horizon.rates(limit), bends))
        smooth = any(limit.exponent != 1 for limit in horizon.limits)
        self.curved = smooth or any(plant.curved for plant in self.plants.values())
        self.gained = np.maximum(horizon.inflow, 0.0) * timeline.seconds[:, None]
        rain = np.maximum(-self.net.depth, 0.0) @ self.net.area[:, 1].max(axis=1)
        self.flood = 2 * (self.gained.sum(axis=1) + rain + self.net.capacity.sum())  # none is more

    def on_storage(self, node: int) -> list[Priced]:
        return [x for x in self.limits if x.limit.node == node and x.limit.on != "release"]

    def on_flow(self, node: int, outlet: int | None) -> list[Priced]:
        own = (x for x in self.limits if x.limit.node == node and x.limit.on == "release")
        return [x for x in own if x.limit.outlet == outlet]

    def overflows(self, index: int) -> bool:
        """Is it a node's last spillway, and one that cannot pass any flow at any level?"""
        outlet = self.horizon.system.outlets[index]
        limited = outlet.rating is not None or np.isfinite(outlet.capacity.daily).any()
        return bool(limited) and index == self.horizon.system.outlets_of(outlet.source)[-1]

    def bends(self, node: int) -> Iterator[tuple[float, bool]]:
        """The corners of a node's rating curves, and whether each is a turn."""
        system = self.horizon.system
        full = system.nodes[node].capacity
        for outlet in (system.outlets[index] for index in system.outlets_of(node)):
            if outlet.rating is not None:
                storage, flow = outlet.rating
                bends = np.diff(np.diff(flow) / np.diff(storage), prepend=0.0, append=0.0)
                for at, bend in zip(storage, bends, strict=True):
                    if 0 < at < full:
                        yield at, outlet.free or bend > 0
