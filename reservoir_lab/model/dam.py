"""A system with one storage: a dam, the junctions below it, and the streams that join them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from reservoir_lab.model.system import System


class Dam(NamedTuple):
    """How the nodes of a system lie around its one reservoir."""

    points: list[int]  # the reservoir's node, and then each control point down the river
    joins: np.ndarray  # (nodes, points): 1 at the first point that a node's inflow reaches

    @classmethod
    def of(cls, system: "System") -> "Dam":
        """The reservoir is the node with storage, or else the first with a plant."""
        lake = max(
            system.order,
            key=lambda n: (system.nodes[n].capacity > 0, bool(system.outlet(n, "plant"))),
        )
        points = system.downstream_path(lake)
        paths = map(system.downstream_path, range(len(system.nodes)))
        first = [next((node for node in path if node in points), -1) for path in paths]
        return cls(points, np.equal.outer(first, points).astype(float))

    @property
    def node(self) -> int:
        """The reservoir's position in the system."""
        return self.points[0]

    def inflow(self, local: np.ndarray) -> np.ndarray:
        """What flows into the reservoir, from the `local` inflows, (..., nodes)."""
        return local[..., 0] if len(self.joins) == 1 else local @ self.joins[:, 0]


def obstacles(system: "System") -> list[str]:
    """What makes a system more than an ordinary dam, in words for a refusal."""
    if (lakes := sum(node.capacity > 0 for node in system.nodes)) > 1:
        return [f"{lakes} reservoirs"]
    dam, found = system.dam, []
    for index, node in enumerate(system.nodes):
        plants, river = system.outlets_of(index, "plant"), system.outlets_of(index, "spillway")
        if len(plants) > 1:
            found.append(f"several plants at {node.name}")
        elif plants and index != dam.node:
            found.append(f"a plant at the junction {node.name}")
        if len({system.outlets[i].destination for i in plants + river}) > 1 < len(system.nodes):
            found.append(f"outlets at {node.name} that lead to different places")
        diversion = system.outlet(index, "diversion")
        if diversion and index not in dam.points:
            found.append(f"a diversion from {node.name}, which is not below the dam")
        elif diversion and diversion.destination >= 0:
            found.append(f"a diversion from {node.name} that returns to the river")
    rivers = [x for x in system.outlets if x.kind != "diversion"]
    found += [f"a worth on {x.name}" for x in rivers if x.worth is not None]
    limited = (system.outlets[x.outlet] for x in system.limits if x.outlet is not None)
    found += [f"a limit on {x.name} alone" for x in limited if x in rivers]
    found += ["an objective at a junction" for x in system.objectives if x.node != dam.node]
    return list(dict.fromkeys(found))
