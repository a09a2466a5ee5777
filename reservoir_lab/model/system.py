"""A river system: nodes that hold water, outlets that move it, and limits that price it.

Everything is in SI units (m³, m³/s, m), but for power in MW.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Literal

import numpy as np

from reservoir_lab.aliases import alias
from reservoir_lab.errors import InputError
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.dam import Dam, obstacles
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.objective import Objective
from reservoir_lab.model.schedule import DatedSeries, Schedule, Span, with_schedules
from reservoir_lab.model.terminal_value import TerminalValue
from reservoir_lab.model.units import DAY, HOUR

SEA = -1  # the destination of water that leaves the system


def level_curve(value: float) -> np.ndarray:
    """A curve with the same value everywhere."""
    return np.array([[0.0], [value]])


@dataclass(frozen=True, eq=False)
class Node:
    """A reservoir. With no capacity it is a junction, or the intake of a run-of-river plant."""

    name: str
    capacity: float
    initial: float
    head: np.ndarray  # curve of storage
    tailwater: np.ndarray  # curve of outflow: the head that is lost
    area: np.ndarray  # curve of storage
    evaporation: Schedule  # m/s; below zero it is rain
    loss_penalty: float = 0.0  # for each m³ of negative inflow that finds the reservoir empty


@dataclass(frozen=True, eq=False)
class Outlet:
    """A way out of a node. A full reservoir overflows its last spillway, whatever the gates allow.

    A diversion takes what it can of a release, once the river has its `min_release`. A plant's
    `units` are alike; a station with units of two types is two plants.
    """

    name: str
    kind: Literal["diversion", "plant", "spillway"]
    source: int
    destination: int
    capacity: Schedule  # of the units in service
    least: float = 0.0  # the minimum flow at which it runs at all
    output: np.ndarray = field(default_factory=lambda: level_curve(0.0))  # MW a metre, by flow
    head: np.ndarray | None = None  # a plant's own, in place of its reservoir's
    units: tuple[str, ...] = ()
    in_service: Schedule = field(default_factory=lambda: Schedule.constant(1.0))  # share of units
    rating: np.ndarray | None = None  # curve of the storage at a step's end: the most it passes
    free: bool = False  # a spillway with no gates, which always passes its rating
    worth: Schedule | None = None  # what each m³ through it earns, besides any power


@dataclass(frozen=True, eq=False)
class System:
    """Nodes, and for each its outlets in the order in which a release fills them."""

    nodes: tuple[Node, ...]
    outlets: tuple[Outlet, ...]
    limits: tuple[Limit, ...] = ()
    terminal_values: tuple[TerminalValue, ...] = ()
    objectives: tuple[Objective, ...] = ()  # the user's own

    course, intricacies = alias("downstream_path"), alias("unsupported_features")

    @cached_property
    def priced_limits(self) -> tuple[Limit, ...]:
        """What an optimiser must weigh in each step: limits, and terminal values as final floors.

        The `ramps`, which join two steps, are not among them.
        """
        floors = (
            Limit(name, value.node, "final", -1, Schedule.constant(level), penalty)
            for value in self.terminal_values
            for name in [f"{self.nodes[value.node].name}.final.worth"]
            for level, penalty in value.floors()
        )
        return (*(limit for limit in self.limits if limit.on != "ramp"), *floors)

    @cached_property
    def ramps(self) -> tuple[Limit, ...]:
        """The limits on how fast a release may rise or fall."""
        return tuple(limit for limit in self.limits if limit.on == "ramp")

    @cached_property
    def _series(self) -> dict[tuple[str, str], Schedule]:
        """Each schedule that has a dated series, by the name of its owner and its attribute."""
        return {
            (part.name, name): x
            for part in self.nodes + self.outlets + self.limits
            for name, x in vars(part).items()
            if isinstance(x, Schedule) and x.series is not None
        }

    @property
    def series(self) -> list[DatedSeries]:
        """Its values that differ from year to year."""
        return [x.series for x in self._series.values() if x.series is not None]

    @property
    def is_dated(self) -> bool:
        """Whether any of its values is a series that differs from year to year."""
        return bool(self._series)

    def usual_in(self, spans: Sequence[Span]) -> "System":
        """The same system, with only these spans of each dated series. See `Schedule.usual_in`."""
        if not self.is_dated:
            return self
        return self._with_series(lambda schedule: schedule.usual_in(spans))

    def planned_as(self, fitted: "System") -> "System":
        """The same system, with the usual values of one that a policy was `fitted` to.

        Its own usual values are no basis for a plan, since they include the years of the test.
        """
        if not self.is_dated:
            return self
        usual = {place: x.daily for place, x in fitted._series.items()}
        new = {x: replace(x, daily=usual.get(place, x.daily)) for place, x in self._series.items()}
        return self._with_series(lambda schedule: new.get(schedule, schedule))

    def _with_series(self, change: Callable[[Schedule], Schedule]) -> "System":
        def changed(parts: tuple) -> tuple:
            return tuple(with_schedules(part, change) for part in parts)

        new = dict(zip(self.limits, changed(self.limits), strict=True))
        limits = (replace(x, part_of=new[x.part_of]) if x.part_of else x for x in new.values())
        nodes, outlets = changed(self.nodes), changed(self.outlets)
        return replace(self, nodes=nodes, outlets=outlets, limits=tuple(limits))

    @cached_property
    def dam(self) -> Dam:
        """Where its reservoir and its control points are, if it has one storage."""
        return Dam.of(self)

    @property
    def lake(self) -> Node:
        """The reservoir of `dam`."""
        return self.nodes[self.dam.node]

    @cached_property
    def dam_obstacles(self) -> list[str]:
        """What the DP of one reservoir cannot take, in words for a refusal."""
        return obstacles(self)

    def terminal_value(self, storage: np.ndarray) -> np.ndarray:
        """The worth of ending with `storage`, (..., nodes) in m³, summed over the nodes."""
        each = (value.total(storage[..., value.node]) for value in self.terminal_values)
        return sum(each, np.zeros(storage.shape[:-1]))

    def pondage(self, timeline: Timeline) -> np.ndarray:
        """(steps, nodes): the water that a plant can move between hours, as in `physics`.

        Besides its own storage, a node has the peaks that the plants above it send down.
        """
        movable = np.tile([node.capacity for node in self.nodes], (len(timeline), 1)).astype(float)
        turbines = np.zeros(movable.shape)
        for node in self.order:
            plants = [self.outlets[index] for index in self.outlets_of(node, "plant")]
            flows = [plant.capacity.mean(timeline) for plant in plants]
            turbines[:, node] = sum(flows)
            if not plants and not self.nodes[node].capacity:  # a junction passes the peaks on
                below = self.outlets[self.outlets_of(node)[-1]].destination
                movable[:, below] += movable[:, node] * (below != SEA)
            for plant, flow in zip(plants, flows, strict=True):
                if plant.destination != SEA:  # at half load, a quarter of the day's water moves
                    movable[:, plant.destination] += np.minimum(movable[:, node], flow * DAY / 4)
        cycle = turbines * np.minimum(timeline.seconds, DAY)[:, None]
        return np.divide(movable, cycle, out=np.ones(cycle.shape), where=cycle > movable)

    @cached_property
    def order(self) -> list[int]:
        """The nodes, each after all those that send it water."""
        feeders = {
            node: {outlet.source for outlet in self.outlets if outlet.destination == node}
            for node in range(len(self.nodes))
        }
        try:
            return list(TopologicalSorter(feeders).static_order())
        except CycleError as error:
            loop = " -> ".join(self.nodes[node].name for node in error.args[1])
            raise InputError(f"the water runs in a loop ({loop}). Change `downstream`.") from None

    @cached_property
    def river_outlets(self) -> np.ndarray:
        """(outlets, nodes): 1 where an outlet carries a node's release, and is no diversion."""
        sources = [-1 if x.kind == "diversion" else x.source for x in self.outlets]
        return np.equal.outer(sources, range(len(self.nodes))).astype(float)

    def outlet(self, node: int, kind: str) -> Outlet | None:
        """A node's first outlet of a kind, such as "plant"."""
        return next((o for o in self.outlets if o.source == node and o.kind == kind), None)

    def outlets_of(self, node: int, *kinds: str) -> list[int]:
        """The places of a node's outlets: all of them, or those of some kinds."""
        own = ((i, o) for i, o in enumerate(self.outlets) if o.source == node)
        return [index for index, outlet in own if not kinds or outlet.kind in kinds]

    def turbine_capacity(self, node: int) -> float:
        """The most that all of a node's plants can pass, in m³/s."""
        plants = (self.outlets[index] for index in self.outlets_of(node, "plant"))
        return float(sum(plant.capacity.values.max() for plant in plants))

    def head(self, plant: Outlet) -> np.ndarray:
        """A plant's head in m, as a curve of storage."""
        return self.nodes[plant.source].head if plant.head is None else plant.head

    @cached_property
    def unsupported_features(self) -> list[str]:
        """What it has beyond one plant and one gated spillway a dam, in words for a refusal."""
        found = [
            f"several {kind}s at {node.name}"
            for index, node in enumerate(self.nodes)
            for kind in ("plant", "spillway")
            if len(self.outlets_of(index, kind)) > 1
        ]
        found += [f"a rating curve on {x.name}" for x in self.outlets if x.rating is not None]
        found += [f"a worth on {x.name}" for x in self.outlets if x.worth is not None]
        own = (self.outlets[x.outlet] for x in self.limits if x.outlet is not None)
        return found + [f"a limit on {x.name} alone" for x in own if x.kind != "diversion"]

    @cached_property
    def beyond_one_dam(self) -> list[str]:
        """What it has beyond a lake with one plant and one gate. `perfect` is then an LP."""
        if len(self.nodes) > 1:
            return [f"{len(self.nodes)} reservoirs"]
        diverts = self.outlet(0, "diversion") is not None
        ramps = ["a ramp limit"] * bool(self.ramps)
        return ["a diversion from it"] * diverts + ramps + self.unsupported_features

    @property
    def objective_obstacle(self) -> str | None:
        """Why a method that cannot call a Python function must refuse it. None if it need not."""
        names = " and ".join(dict.fromkeys(objective.name for objective in self.objectives))
        return f"cannot optimise the objective {names}, a Python function" if names else None

    @cached_property
    def tree_obstacle(self) -> str | None:
        """Why it is not a tree, where all that leaves a node goes to one place. None if it is."""
        if self.unsupported_features:
            return self.unsupported_features[0]
        for index, node in enumerate(self.nodes):
            if self.outlet(index, "diversion"):
                return f"a diversion from {node.name}"
            if len({self.outlets[i].destination for i in self.outlets_of(index)}) > 1:
                return f"a plant and a spillway at {node.name} that lead to different places"
        return None

    @property
    def has_plant(self) -> bool:
        """Whether any node generates power."""
        return any(outlet.kind == "plant" for outlet in self.outlets)

    @property
    def has_demand(self) -> bool:
        """Whether any node or diversion has a demand."""
        return any(limit.is_demand for limit in self.limits)

    def limit(self, node: int, key: str) -> Limit | None:
        """A node's limit, by its key in the case file, such as "demand"."""
        return next((x for x in self.limits if x.name == f"{self.nodes[node].name}.{key}"), None)

    def levels(self, key: str, timeline: Timeline, otherwise: float = 0.0) -> np.ndarray:
        """(steps, nodes): the level of each node's limit with this key."""
        limits = (self.limit(node, key) for node in range(len(self.nodes)))
        none = np.full(len(timeline), otherwise)
        return np.column_stack([limit.levels(timeline) if limit else none for limit in limits])

    def downstream_path(self, node: int) -> list[int]:
        """The node, and those that its spill passes on the way to the sea."""
        below = next(o.destination for o in self.outlets[::-1] if o.source == node)
        return [node] if below == SEA else [node, *self.downstream_path(below)]

    def final_range(self, node: int) -> tuple[float, float]:
        """The storages at which a node may end."""
        levels = {
            limit.sign: float(limit.level.daily[0])
            for limit in self.limits
            if limit.node == node and limit.on == "final"
        }
        return levels.get(-1, 0.0), levels.get(+1, self.nodes[node].capacity)

    def best_yield(self, node: int) -> float:
        """The most MWh that a m³ in this node can make on its way down the river."""
        return self._best_yields[node]

    @cached_property
    def _best_yields(self) -> dict[int, float]:
        best = {SEA: 0.0}
        for node in reversed(self.order):
            yields = []
            for outlet in (self.outlets[index] for index in self.outlets_of(node)):
                flow, output = outlet.output[:, outlet.output[0] > 0]
                own = (output / flow).max(initial=0.0) * self.head(outlet)[1].max() / HOUR
                yields.append(own + best[outlet.destination])
            best[node] = float(max(yields))
        return best

    def best_earning(self, node: int, price: float) -> float:
        """No m³ in this node can earn more, at this price of a MWh."""
        paid = sum(outlet.worth.values.max() for outlet in self.outlets if outlet.worth)
        return self.best_yield(node) * price + paid
