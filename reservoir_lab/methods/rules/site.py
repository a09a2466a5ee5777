"""What a rule sees in one step: one reservoir, or a group that drains through one lowest node."""

from copy import copy
from typing import NamedTuple

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.methods import tree
from reservoir_lab.methods.rules import routing
from reservoir_lab.methods.rules.flood_space import Outlook
from reservoir_lab.methods.rules.seasons import SeasonalInflows
from reservoir_lab.model.system import System
from reservoir_lab.model.units import HOUR
from reservoir_lab.simulation.accounts import by_node
from reservoir_lab.simulation.balance import Network, stack
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import State
from reservoir_lab.work import cached_property

Steps = int | np.ndarray  # one step, or a column of them: (steps, 1)


class Energy(NamedTuple):
    """The answer of a release rule that wants whichever release makes this energy."""

    mwh: np.ndarray


def lowest_node_of(system: System, reservoirs: list[int]) -> int:
    """Find the first node through which the water of all these reservoirs passes."""
    paths = [system.downstream_path(node) for node in reservoirs]
    lowest_node = next(node for node in paths[0] if all(node in path for path in paths))
    for node in (node for path in paths for node in path[: path.index(lowest_node) + 1]):
        if node not in reservoirs and system.nodes[node].capacity > 0:
            names = ", ".join(system.nodes[n].name for n in reservoirs)
            raise InputError(f"{system.nodes[node].name} joins {names}, so it must be in `at` too.")
    return lowest_node


def catchments(system: System, reservoirs: list[int]) -> np.ndarray:
    """Mark, in (nodes, reservoirs), the first of the reservoirs that each node's inflow reaches."""
    paths = map(system.downstream_path, range(len(system.nodes)))
    first = [next((node for node in path if node in reservoirs), -1) for path in paths]
    return np.equal.outer(first, reservoirs).astype(float)


def available_water(state: State, net: Network) -> np.ndarray:
    """Each node's own water, (traces, nodes) in m³. Below zero, it is a net loss."""
    water, depth = state.storage + state.inflow * state.seconds, net.depth[state.step]
    for node in depth.nonzero()[0]:
        lost = depth[node] * np.interp(state.storage[:, node], *net.area[node])
        water[:, node] -= np.minimum(lost, np.maximum(water[:, node], 0.0))
    return water


def _volumes(net: Network, state: State) -> tuple[np.ndarray, ...]:
    """The floor and ceiling of release, and what diversions and turbines take: (steps, nodes)."""
    system, steps, capacity = state.system, state.timeline, np.nan_to_num(net.most, posinf=0.0)
    floor = np.maximum(*(system.levels(key, steps) for key in ("demand", "min_release")))
    taken = (by_node(system, capacity, kind) for kind in ("diversion", "plant"))
    flows = floor, system.levels("max_release", steps, np.inf), *taken
    return tuple(x * steps.seconds[:, None] for x in flows)


class RuleSite:
    """A reservoir, or a group that is taken as one reservoir, in the present step.

    Amounts are volumes in this step, in m³. Each is (traces,), or one number for all traces,
    unless it says otherwise.

    Parameters
    ----------
    case : Case
        The years to learn from.
    state : State
        The state at the start of the run.
    reservoirs : list of int
        The nodes that the rule operates.

    Attributes
    ----------
    capacity : float
        The total capacity. `capacities` has that of each reservoir.
    water : numpy.ndarray
        The water available: storage + inflow - evaporation. Lund writes S + I.
    """

    def __init__(self, case: Case, state: State, reservoirs: list[int]) -> None:
        system, timeline = state.system, state.timeline
        self.state, self.system, self.reservoirs = state, system, reservoirs
        self.net = Network.of(system, timeline)
        self.names = [system.nodes[node].name for node in reservoirs]
        self.capacities = state.capacity[reservoirs]
        self.capacity = float(self.capacities.sum())
        self.memory: dict[str, np.ndarray] = {}
        self.forecast = np.empty((0, *state.storage.shape))  # (steps to come, traces, nodes), m³/s
        self.lowest_node = lowest_node_of(system, reservoirs)
        self.catchments = catchments(system, reservoirs)
        self.seasons = SeasonalInflows(case, self.catchments)
        # [i, j]: does the water of reservoir i pass reservoir j? Its own does.
        self.passes = tree.passes(system)[np.ix_(reservoirs, reservoirs)].astype(bool)

        self._below: dict[int, int | None] = {}  # the nodes whose limits these reservoirs must keep
        for path in map(system.downstream_path, reservoirs):
            others = [i for i, x in enumerate(path) if state.capacity[x] and x not in reservoirs]
            path = path[: min(others, default=None)]
            self._below |= dict(zip(path, [*path[1:], None], strict=True))
        self._nodes = [node for node in system.order if node in self._below]
        upstream = (x for x in self._nodes if self.lowest_node in system.downstream_path(x))
        self._inner = [node for node in upstream if node != self.lowest_node]
        self._others = np.array([node for node in system.order if node not in self._below], int)

        self._floor, self._ceiling, self._diverted, self._turbines = _volumes(self.net, state)
        self._case = case

    @cached_property
    def _planned(self) -> "RuleSite":
        """The same site, with the usual values of any dated series. A forecast needs those."""
        planned, state = copy(self), copy(self.state)
        state.system = self.system.planned_as(self._case.system)
        state.timeline = state.timeline.actual_for(0)
        planned.net = Network.of(state.system, state.timeline)
        planned._floor, planned._ceiling, planned._diverted, _ = _volumes(planned.net, state)
        return planned

    def begin(self, release: np.ndarray) -> None:
        """Start a step, from the releases that are already decided."""
        self.step, self.seconds = self.state.step, self.state.seconds
        water = available_water(self.state, self.net)
        if len(self._others):
            routing.add_arrivals(self.net, self.step, self._others, release, water)
        self._water, self._decided = water, release
        self.water = np.maximum(self._total(self.step, water), 0.0)

    def outlook(self) -> Outlook:
        """The inflow, the channel and the demand in this step and in those of the `forecast`."""
        seconds = self.state.timeline.seconds[self.step : self.step + 1 + len(self.forecast)]
        steps = self.step + np.arange(len(seconds))[:, None]
        ahead = self._planned if self.system.is_dated else self
        water = np.concatenate([self._water[None], self._water_to_come(ahead.net, steps[1:, 0])])
        inflow, channel, demand = np.empty((3, *water.shape[:2]))
        inflow[:], inflow[0] = ahead._total(steps, water), self.inflow
        channel[:], channel[0] = ahead._max_release(self.lowest_node, steps, water), self.channel
        demand[:], demand[0] = ahead._min_release(self.lowest_node, steps, water), self.demand
        return Outlook(inflow, channel, demand, seconds / seconds[0])

    def _water_to_come(self, net: Network, steps: np.ndarray) -> np.ndarray:
        """(steps, traces, nodes): the forecast, less evaporation, plus what other nodes send."""
        others = self._others
        water = np.ascontiguousarray(self.forecast[: len(steps)] * net.seconds[steps, None, None])
        for node in net.depth[steps].any(axis=0).nonzero()[0]:
            area = np.interp(self.state.storage[:, node], *net.area[node])
            water[..., node] -= net.depth[steps, node, None] * area
        if len(others):
            # The plans of other dams are unknown. They are taken to hold all that they can,
            # so that no flood is caused here for fear of water that may never come.
            left, nothing = (self._water - self._decided)[:, others], np.zeros(self._water.shape)
            for step, then in zip(steps, water, strict=True):
                then[:, others] += np.clip(left, 0.0, net.capacity[others])
                routing.add_arrivals(net, step, others, nothing, then)
                left = then[:, others]
        return water

    def _total(self, step: Steps, water: np.ndarray) -> np.ndarray:
        """The part of `water`, (..., nodes), that can reach the lowest node."""
        total = water[..., self.lowest_node]
        if self._inner:
            taken = self._diverted[step][..., self._inner].sum(axis=-1)
            total = total + water[..., self._inner].sum(axis=-1) - taken
        return total

    @property
    def storages(self) -> np.ndarray:
        """The storage of each reservoir at the start of the step: (traces, reservoirs)."""
        return self.state.storage[:, self.reservoirs]

    @property
    def storage(self) -> np.ndarray:
        """The total storage at the start of the step."""
        return self.storages.sum(axis=1)

    @property
    def inflow(self) -> np.ndarray:
        """The net inflow, after evaporation."""
        return self.water - self.storage

    @property
    def demand(self) -> np.ndarray:
        """The release that meets the demands and minimum flows here and at the junctions below."""
        return self._min_release(self.lowest_node, self.step, self._water)

    @property
    def channel(self) -> np.ndarray:
        """The greatest release that causes no flood here or below. It can be negative."""
        return self._max_release(self.lowest_node, self.step, self._water)

    @property
    def useful(self) -> np.ndarray:
        """The greatest release that is of use: what the turbines take, or else the channel."""
        if self.system.outlet(self.lowest_node, "plant") is None:
            return self.channel
        at = self.step, self.lowest_node
        turbines = np.where(self.state.price[:, 0] >= 0, self._turbines[at], 0.0)
        return np.minimum(self._diverted[at] + turbines, self.channel)

    @property
    def has_channel(self) -> bool:
        """Whether there is a `max_release` here or at a junction below."""
        return bool(np.isfinite(self._ceiling[0, self._nodes]).any())

    def _min_release(self, node: int, step: Steps, water: np.ndarray) -> np.ndarray:
        need, below = self._floor[step, node], self._below[node]
        if below is not None and below != self.lowest_node:
            feeders = list(self._below.values()).count(below)
            wanted = self._min_release(below, step, water)
            # A losing reach is fed only for the sake of a need.
            need = np.maximum(need, (wanted > 0) * (wanted - water[..., below]) / feeders)
        return need + self._diverted[step, node]

    def _max_release(self, node: int, step: Steps, water: np.ndarray) -> np.ndarray:
        room, below = self._ceiling[step, node], self._below[node]
        if below is not None and below != self.lowest_node and below not in self.reservoirs:
            feeders = list(self._below.values()).count(below)
            room_below = self._max_release(below, step, water) - water[..., below]
            room = np.minimum(room, room_below / feeders)
        return room + self._diverted[step, node]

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
    def _group(self) -> routing.GroupLayout:
        nodes = self.system.nodes
        column = np.full(len(nodes), -1)
        column[self.reservoirs] = range(len(self.reservoirs))
        curves = stack([node.head for node in nodes]), stack([node.tailwater for node in nodes])
        return routing.GroupLayout(np.array(self._nodes), column, self.lowest_node, *curves)

    def share(
        self, total: np.ndarray | Energy, levels: np.ndarray, turbines: bool, release: np.ndarray
    ) -> None:
        """Write the releases that give `total`, and leave the storages on the `levels`.

        With `turbines`, no water bypasses a plant only so that a reservoir reaches its level.
        """
        energy = isinstance(total, Energy)
        if energy and any(outlet.head is not None for outlet in self.system.outlets):
            raise InputError("a rule for power takes one head a reservoir. Use lp or rolling.")
        least, most = np.zeros(release.shape), np.full(release.shape, np.inf)
        for node in self.reservoirs:
            if energy or node != self.lowest_node:
                least[:, node] = self._min_release(node, self.step, self._water)
                most[:, node] = self._max_release(node, self.step, self._water)
                if (energy or turbines) and self.system.outlet(node, "plant"):
                    useful = self._diverted[self.step, node] + self._turbines[self.step, node]
                    most[:, node] = np.minimum(most[:, node], useful)
        wanted = np.full(len(release), total.mwh if isinstance(total, Energy) else total, float)
        levels, storage = np.array(levels, float, ndmin=3, order="C"), self.state.storage.copy()
        step = routing.GroupStep(
            self.step, levels, storage, self._water, least, most, wanted, energy, release
        )
        routing.allocate(self.net, self._group, step)
