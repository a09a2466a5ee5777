"""What a rule sees: one reservoir, or a group of them that drain to one *mouth*, in one step."""

from typing import Any, NamedTuple

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.methods.rules import routing
from reservoir_lab.methods.rules.seasons import Seasons
from reservoir_lab.model.system import System
from reservoir_lab.model.units import HOUR
from reservoir_lab.simulation.accounts import by_node
from reservoir_lab.simulation.balance import Network, stack
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import State
from reservoir_lab.work import cached_property


class Energy(NamedTuple):
    """A release rule's answer, when it wants whatever release makes so many MWh."""

    mwh: np.ndarray


def lowest_node_of(system: System, reservoirs: list[int]) -> int:
    """The first node that the water of them all passes."""
    courses = [system.downstream_path(node) for node in reservoirs]
    lowest_node = next(node for node in courses[0] if all(node in course for course in courses))
    for node in (node for course in courses for node in course[: course.index(lowest_node) + 1]):
        if node not in reservoirs and system.nodes[node].capacity > 0:
            names = ", ".join(system.nodes[n].name for n in reservoirs)
            raise InputError(f"{system.nodes[node].name} joins {names}, so it must be in `at` too.")
    return lowest_node


def catchments(system: System, reservoirs: list[int]) -> np.ndarray:
    """(nodes, reservoirs): 1 where a node's inflow comes to this reservoir before the others."""
    courses = map(system.course, range(len(system.nodes)))
    first = [next((node for node in course if node in reservoirs), -1) for course in courses]
    return np.equal.outer(first, reservoirs).astype(float)


class Site:
    """Amounts are m³ in this step, each (traces,), with a group taken as one reservoir.

    capacity, storage   the room that there is, and what is in it as the step starts
    water               storage + inflow - evaporation: Lund's S + I
    demand              what must be released for the demands and minimum flows here and at the
                        junctions below, less what their own inflows bring
    channel             the most that can be released without a flood there. It can be negative
    """

    def __init__(self, case: Case, state: State, reservoirs: list[int]) -> None:
        """`case` holds the years to learn from, and `state` begins the run."""
        system, timeline = state.system, state.timeline
        self.state, self.system, self.reservoirs = state, system, reservoirs
        self.net = Network.of(system, timeline)
        self.capacities = state.capacity[reservoirs]
        self.capacity = float(self.capacities.sum())
        self.memory: dict[str, Any] = {}
        self.forecast = np.empty(0)  # (traces,): the mean inflow to come, m³/s, if asked for
        self.lowest_node = lowest_node_of(system, reservoirs)
        self.catchments = catchments(system, reservoirs)
        self.seasons = Seasons(case, self.catchments)
        # [i, j]: does the water of reservoir i pass reservoir j? Its own does.
        self.passes = np.array(
            [np.isin(reservoirs, system.downstream_path(node)) for node in reservoirs]
        )

        self._below: dict[int, int | None] = {}  # the nodes whose limits these reservoirs heed
        for course in map(system.course, reservoirs):
            others = [i for i, x in enumerate(course) if state.capacity[x] and x not in reservoirs]
            course = course[: min(others, default=None)]
            self._below |= dict(zip(course, [*course[1:], None], strict=True))
        self._nodes = [node for node in system.order if node in self._below]
        self._inner = [
            node for node in self._nodes if self.lowest_node in system.downstream_path(node)[1:]
        ]
        self._others = np.array([node for node in system.order if node not in self._below], int)

        def volumes(flows: np.ndarray) -> np.ndarray:
            return flows * timeline.seconds[:, None]

        def outlets(kind: str) -> np.ndarray:
            return by_node(system, np.where(self.net.most < np.inf, self.net.most, 0.0), kind)

        floors = (system.levels(key, timeline) for key in ("demand", "min_release"))
        self._floor = volumes(np.maximum(*floors))
        self._ceiling = volumes(system.levels("max_release", timeline, np.inf))
        self._diverted, self._turbines = volumes(outlets("diversion")), volumes(outlets("plant"))

    def begin(self, water: np.ndarray, release: np.ndarray) -> None:
        """Take in the step: each node's own water, and the releases settled so far."""
        self.step, self.seconds = self.state.step, self.state.seconds
        if len(self._others):
            water = water.copy()
            routing.arrive(self.net, self.step, self._others, release, water)
        self._water, total = water, water[:, self.lowest_node]
        if self._inner:
            taken = self._diverted[self.step, self._inner].sum()
            total = total + water[:, self._inner].sum(axis=1) - taken
        self.water = np.maximum(total, 0.0)

    @property
    def storages(self) -> np.ndarray:
        """(traces, reservoirs)."""
        return self.state.storage[:, self.reservoirs]

    @property
    def storage(self) -> np.ndarray:
        return self.storages.sum(axis=1)

    @property
    def inflow(self) -> np.ndarray:
        return self.water - self.storage

    @property
    def demand(self) -> Any:
        return self._least(self.lowest_node)

    @property
    def channel(self) -> Any:
        return self._most(self.lowest_node)

    @property
    def useful(self) -> Any:
        """The most that the mouth releases to any purpose: what its turbines take, if any."""
        if self.system.outlet(self.lowest_node, "plant") is None:
            return self.channel
        at = self.step, self.lowest_node
        turbines = np.where(self.state.price[:, 0] >= 0, self._turbines[at], 0.0)
        return np.minimum(self._diverted[at] + turbines, self.channel)

    @property
    def has_channel(self) -> bool:
        return bool(np.isfinite(self._ceiling[0, self._nodes]).any())

    def _least(self, node: int) -> Any:
        need, below = self._floor[self.step, node], self._below[node]
        if below is not None and below != self.lowest_node:
            feeders = list(self._below.values()).count(below)
            wanted = self._least(below)  # a losing reach is fed only for the sake of a need
            need = np.maximum(need, (wanted > 0) * (wanted - self._water[:, below]) / feeders)
        return need + self._diverted[self.step, node]

    def _most(self, node: int) -> Any:
        room, below = self._ceiling[self.step, node], self._below[node]
        if below is not None and below != self.lowest_node and below not in self.reservoirs:
            feeders = list(self._below.values()).count(below)
            room = np.minimum(room, (self._most(below) - self._water[:, below]) / feeders)
        return room + self._diverted[self.step, node]

    @cached_property
    def efficiency(self) -> np.ndarray:
        """(reservoirs,): MWh for each m³ and metre of head, at full load."""
        plants = (self.system.outlet(node, "plant") for node in self.reservoirs)
        return np.array([x.output[1, -1] / x.output[0, -1] / HOUR if x else 0.0 for x in plants])

    def heads(self, storages: np.ndarray) -> np.ndarray:
        """The head at each of `storages`, (..., reservoirs)."""
        curves = (self.system.nodes[node].head for node in self.reservoirs)
        return np.stack([np.interp(storages[..., i], *x) for i, x in enumerate(curves)], axis=-1)

    def content(self, storages: np.ndarray) -> np.ndarray:
        """The MWh that a m³ in each reservoir makes on its way down the river."""
        lost = self.efficiency * (self.heads(self.capacities) - self.heads(storages))
        return np.array(list(map(self.system.best_yield, self.reservoirs))) - lost @ self.passes.T

    @cached_property
    def _group(self) -> routing.Group:
        nodes = self.system.nodes
        column = np.full(len(nodes), -1)
        column[self.reservoirs] = range(len(self.reservoirs))
        curves = stack([node.head for node in nodes]), stack([node.tailwater for node in nodes])
        return routing.Group(np.array(self._nodes), column, self.lowest_node, *curves)

    def share(self, total: Any, levels: np.ndarray, turbines: bool, release: np.ndarray) -> None:
        """Write the releases that give `total`, and leave the storages on the `levels`.

        With `turbines`, no water passes a plant by merely to reach its level.
        """
        energy = isinstance(total, Energy)
        if energy and any(outlet.head is not None for outlet in self.system.outlets):
            raise InputError("a rule for power takes one head a reservoir. Use lp or rolling.")
        least, most = np.zeros(release.shape), np.full(release.shape, np.inf)
        for node in self.reservoirs:
            if energy or node != self.lowest_node:
                least[:, node], most[:, node] = self._least(node), self._most(node)
                if (energy or turbines) and self.system.outlet(node, "plant"):
                    useful = self._diverted[self.step, node] + self._turbines[self.step, node]
                    most[:, node] = np.minimum(most[:, node], useful)
        wanted = np.full(len(release), total.mwh if energy else total, float)
        now = self.state.storage.copy(), self._water, least, most
        levels = np.array(levels, float, ndmin=3, order="C")
        routing.balance(self.net, self.step, self._group, levels, now, wanted, energy, release)
