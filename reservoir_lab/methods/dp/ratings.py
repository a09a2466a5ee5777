"""The rating curves of a dam's spillways: the most and the least that they pass, by storage.

As in `simulation.balance`, a rating is read at the storage at the end of the step.
"""

import numpy as np

from reservoir_lab.compiled import inner
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import System, level_curve

MOST, LEAST = range(2)  # with the gates open, and with them shut
UNLIMITED = 1e12  # m³/s: finite, so that it can be interpolated


def curves(system: System, timeline: Timeline) -> np.ndarray:
    """(steps, 2, 2, points): the `MOST` and the `LEAST` flow. With no rating there are no steps."""
    spillways = [system.outlets[i] for i in system.outlets_of(system.dam.node, "spillway")]
    if all(x.rating is None for x in spillways):
        return np.zeros((0, 2, 2, 1))
    ratings = [level_curve(UNLIMITED) if x.rating is None else x.rating for x in spillways]
    gates = [x.capacity.mean(timeline) for x in spillways]
    # The sum bends where a rating does, and where one reaches the capacity of its gates.
    bends = np.concatenate([[0.0, system.lake.capacity], *(rating[0] for rating in ratings)])
    reached = [np.interp(gate, *x[::-1]) for gate, x in zip(gates, ratings, strict=True)]
    storage = np.column_stack([np.tile(np.unique(bends), (len(timeline), 1)), *reached])
    storage = np.sort(np.minimum(storage, system.lake.capacity), axis=1)
    found = np.zeros((len(timeline), 2, 2, storage.shape[1]))
    found[:, :, 0] = storage[:, None]
    for spillway, rating, gate in zip(spillways, ratings, gates, strict=True):
        flow = np.minimum(np.interp(storage, *rating), gate[:, None])
        found[:, MOST, 1] += flow
        found[:, LEAST, 1] += flow * spillway.free
    return found


@inner
def flow(curve: np.ndarray, water: float, seconds: float) -> float:
    """The flow Q on a rating curve at the storage that it leaves: Q = curve(water - Q seconds)."""
    below = curve[0, 0] + curve[1, 0] * seconds
    if water <= below:
        return curve[1, 0]
    for k in range(1, curve.shape[1]):
        above = curve[0, k] + curve[1, k] * seconds
        if water <= above:
            return curve[1, k - 1] + (water - below) / (above - below) * (
                curve[1, k] - curve[1, k - 1]
            )
        below = above
    return curve[1, -1]


@inner
def storage_for(curve: np.ndarray, flow: float) -> float:
    """The lowest storage at which a rating curve reaches a flow. It is infinite if none does."""
    if flow <= curve[1, 0]:
        return 0.0
    for k in range(1, curve.shape[1]):
        if flow <= curve[1, k]:
            share = (flow - curve[1, k - 1]) / (curve[1, k] - curve[1, k - 1])
            return curve[0, k - 1] + share * (curve[0, k] - curve[0, k - 1])
    return np.inf
