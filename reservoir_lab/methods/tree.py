"""A system as arrays by node, for the methods that operate several reservoirs.

In a *tree*, all that leaves a reservoir goes to one place, and each dam has one plant at most.
The functions that give one plant or one spillway for each node are for trees only.
"""

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.system import Outlet, System, level_curve
from reservoir_lab.simulation.balance import stack
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy


class TreePolicy(Policy):
    """A policy that was fitted to a tree. Its subclasses are dataclasses with a `case`."""

    case: Case

    def __post_init__(self) -> None:
        self.fitted_to = self.case

    def check_case(self, case: Case) -> list[str]:
        """Refuse a system that is not a tree, and then check as any `Policy` does."""
        if found := case.system.tree_obstacle:
            raise InputError(f"{self.name} cannot operate {found}.")
        return super().check_case(case)


def passes(system: System) -> np.ndarray:
    """(nodes + 1, nodes): 1 where water from the first leaves through the second.

    The last row is the sea's. Moving a m³ from a to b changes the releases by row a less row b.
    """
    table = np.zeros((len(system.nodes) + 1, len(system.nodes)), np.int64)
    for node in range(len(system.nodes)):
        table[node, system.downstream_path(node)] = 1
    return table


def below(system: System) -> np.ndarray:
    """(nodes,): the next one down the river. The sea is numbered after the last node."""
    count = len(system.nodes)
    return np.array([[*system.downstream_path(node), count][1] for node in range(count)])


def storage_capacities(system: System) -> np.ndarray:
    """(nodes,), m³. A junction has none."""
    return np.array([node.capacity for node in system.nodes], float)


def final_ranges(system: System) -> np.ndarray:
    """(2, nodes), m³: the lowest and the highest storage at which each node may end."""
    return np.transpose([system.final_range(node) for node in range(len(system.nodes))])


def limited_outlets(system: System, limit: Limit) -> list[int]:
    """The outlets whose total flow a limit on release applies to."""
    river = system.outlets_of(limit.node, "plant", "spillway")
    return river if limit.outlet is None else [limit.outlet]


def plants(system: System) -> list[Outlet | None]:
    """Each node's plant, or None."""
    return [system.outlet(node, "plant") for node in range(len(system.nodes))]


def capacities(system: System, timeline: Timeline, kind: str) -> np.ndarray:
    """(steps, nodes), m³/s: of each node's plant or spillway, and 0 where it has none."""
    outlets = (system.outlet(node, kind) for node in range(len(system.nodes)))
    none = np.zeros(len(timeline))
    return np.column_stack([x.capacity.mean(timeline) if x else none for x in outlets])


def in_service(system: System, timeline: Timeline) -> np.ndarray:
    """(steps, nodes): the share of each plant's units that can run."""
    none = np.zeros(len(timeline))
    return np.column_stack([x.in_service.mean(timeline) if x else none for x in plants(system)])


def heads(system: System) -> np.ndarray:
    """(nodes, 2, points): the head of each reservoir's plant."""
    return stack([system.head(x) if x else level_curve(0.0) for x in plants(system)])


def outputs(system: System) -> np.ndarray:
    """(nodes, 2, points): each plant's curve of MW for a metre of head."""
    return stack([plant.output if plant else level_curve(0.0) for plant in plants(system)])
