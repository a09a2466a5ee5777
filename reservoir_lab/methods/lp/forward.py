"""One plant's on/off choices by forward dynamic programming, with the other dams' flows held.

A mixed-integer program sees the head as linear, which is far from true where one step's flow is
much of the lake. Here the simulator itself runs each step. Each path tries several flows, and of
the paths that end a step in the same class of storage, only the best goes on. A path keeps its
exact storage, so nothing is interpolated.
"""

import numpy as np

from reservoir_lab import work
from reservoir_lab.methods.lp.horizon import SimulatedPlan
from reservoir_lab.methods.lp.layout import Layout

CLASSES = 300  # of storage
LOADS = 7  # evenly spaced, from the plant's minimum flow to its maximum


def replan(
    layout: Layout, reference: SimulatedPlan, plant: int, water: np.ndarray, label: str | None
) -> np.ndarray:
    """The best flows that are found by changing those of one plant and of its dam's spillways.

    Parameters
    ----------
    layout
        The river, and what is to come.
    reference
        The plan whose other flows are kept.
    plant
        The plant's place among the outlets.
    water
        (steps, nodes): the water value, in money for each m³. It ranks the paths in a class.
    label
        If given, progress is shown.

    Returns
    -------
    numpy.ndarray
        (steps, outlets), in m³/s.
    """
    horizon, steps = layout.horizon, len(reference.flow)
    node = horizon.system.outlets[plant].source
    own = horizon.system.outlets_of(node)
    width = layout.net.capacity[node] / CLASSES or 1.0
    later = np.vstack([water[1:], 0 * water[:1]])  # of what a step leaves
    storage, earned, history = horizon.initial[None], np.zeros(1), []
    for t in work.progress(range(steps), label and "on/off choices"):
        flow = _trials(layout, reference, plant, t, storage[:, node])
        parent = np.repeat(np.arange(len(storage)), flow.shape[1])
        flow = flow.reshape(len(parent), -1)
        storage, gain = horizon.advance(t, storage[parent], flow)
        earned = earned[parent] + gain
        ranked = np.argsort(-(earned + storage @ later[t]), kind="stable")
        kept = ranked[np.unique(storage[ranked, node] // width, return_index=True)[1]]
        storage, earned = storage[kept], earned[kept]
        history.append((parent[kept], flow[kept][:, own]))

    path, best = earned.argmax(), reference.flow.copy()
    for t in reversed(range(steps)):
        parent, flow = history[t]
        best[t, own], path = flow[path], parent[path]
    return best


def _trials(
    layout: Layout, reference: SimulatedPlan, plant: int, t: int, start: np.ndarray
) -> np.ndarray:
    """(paths, trials, outlets): the flows to try in step `t`, from these storages of its lake."""
    system, generation, seconds = layout.horizon.system, layout.plants[plant], layout.net.seconds[t]
    node, now = generation.plant.source, reference.flow[t]
    gates = system.outlets_of(node, "spillway")
    floors = {x.level[t] / seconds for x in layout.on_flow(node, None) if x.limit.sign < 0}
    floor, others = max(floors, default=0.0), reference.river[t, node] - now[[plant, *gates]].sum()

    least, most = generation.plant.least, generation.max_flow[t]
    breakpoints = [x[t] for x in (*generation.nonconcave, *generation.concave)]
    loads = np.unique([0.0, now[plant], floor, *np.linspace(least, most, LOADS), *breakpoints])
    loads = loads[(loads == 0) | ((loads >= least) & (loads <= most))]
    # Two more flows end the step on the reference trajectory, and with a full lake.
    ends = np.array([reference.storage[t + 1, node], layout.net.capacity[node]])
    spare = start[:, None] - reference.storage[t, node] + ends[0] - ends
    aimed = np.clip(now[[plant, *gates]].sum() + spare / seconds, 0.0, most)
    turbine = np.hstack([np.tile(loads, (len(start), 1)), aimed])

    shut = np.tile(now, (*turbine.shape, 1))
    shut[..., plant], shut[..., gates] = turbine, layout.net.required[t, gates]
    # The spillway may make up what the turbines leave of a minimum release.
    lacking = floor - others - shut[..., [plant, *gates]].sum(axis=2)
    topped_up = shut.copy()
    topped_up[..., gates[0]] += np.maximum(lacking, 0.0)
    as_now = np.tile(now, (len(start), 1, 1))
    return np.hstack([as_now, shut, topped_up[:, (lacking > 0).any(axis=0)]])
