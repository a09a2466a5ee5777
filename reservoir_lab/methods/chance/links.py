"""Where water goes when every reservoir passes on its unplanned inflow (Archila 2015, appendix A).

With A[j, p] the share of j's spill that enters p, and B[j, p] the same for its turbines,

    Link1 = A + A² + ... = (I - A)⁻¹ - I        Link2 = B (I - A)⁻¹

say how much of each reaches p, over the spillways in between. The thesis's products of flags are
the case of a single chain.
"""

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.model.system import SEA, System


def spill_shares(system: System) -> np.ndarray:
    """(outlets,): each one's share of what its reservoir spills beyond the plan.

    Gated spillways share by the room between their floor and their ceiling, so that all run out
    of it together. If any has no ceiling, the last such takes all.
    """
    shares = np.zeros(len(system.outlets))
    for index, node in enumerate(system.nodes):
        gated = [i for i in system.outlets_of(index, "spillway") if not system.outlets[i].free]
        if not gated:
            raise InputError(
                f"chance steers each reservoir by its gates, and {node.name} has only a free "
                "spillway. Use lp, or a rule such as sop or within-step."
            )
        room = np.array([_room(system, outlet) for outlet in gated])
        if 0 < room.sum() < np.inf:
            shares[gated] = room / room.sum()
        else:
            shares[gated[np.flatnonzero(room == room.max())[-1]]] = 1.0
    return shares


def _room(system: System, index: int) -> float:
    outlet = system.outlets[index]
    own = [x for x in system.limits if x.outlet == index and x.part_of is None]
    floor = np.max([np.zeros(366), *(x.level.daily for x in own if x.sign < 0)], axis=0)
    ceiling = np.min([outlet.capacity.daily, *(x.level.daily for x in own if x.sign > 0)], axis=0)
    if outlet.rating is not None:
        ceiling = np.minimum(ceiling, outlet.rating[1].max())
    return max(float((ceiling - floor).min()), 0.0)


def links(system: System) -> tuple[np.ndarray, np.ndarray]:
    """Link1 and Link2, each (from, to). The plants of one dam count by their capacities."""
    sizes = np.array([x.capacity.daily.max() if x.kind == "plant" else 0 for x in system.outlets])
    sources = [outlet.source for outlet in system.outlets]
    turbine_shares = sizes / np.bincount(sources, sizes)[sources].clip(1e-300)
    same = np.eye(len(system.nodes))
    onward = np.linalg.inv(same - _entering(system, spill_shares(system)))
    return onward - same, _entering(system, turbine_shares) @ onward


def _entering(system: System, shares: np.ndarray) -> np.ndarray:
    matrix = np.zeros((len(system.nodes), len(system.nodes)))
    for outlet, share in zip(system.outlets, shares, strict=True):
        if outlet.destination != SEA:
            matrix[outlet.source, outlet.destination] += share
    return matrix
