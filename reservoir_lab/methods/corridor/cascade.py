"""Several reservoirs as a dynamic program sees them: their benefits, and the breakpoints."""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import inner, leaf
from reservoir_lab.errors import InputError
from reservoir_lab.methods import tree
from reservoir_lab.methods.dp import objective
from reservoir_lab.methods.dp.limits import LEVEL, RATE, SIGN, limit_table
from reservoir_lab.model import physics
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import System
from reservoir_lab.model.units import HM3
from reservoir_lab.simulation.balance import Network, stack
from reservoir_lab.simulation.case import Case

SPILL_COST = 1e-4  # as a share of the water's worth, so that a tie keeps the water
DELTA = 1e-8  # as a share of all the storage and of a step's turbine flow
# The rows of `now`, each (nodes,): the storage at the start, the water after inflow and
# evaporation, the greatest turbine flow that pays, the greatest power, and the price's two terms.
START, WATER, MAX_FLOW, MAX_POWER, MEAN, SWING = range(6)


def worth(case: Case) -> float:
    """About the most that a m³ earns or saves: the scale of every tolerance."""
    system = case.system
    earned = max(map(system.best_yield, range(len(system.nodes)))) * np.abs(case.price[:, 0]).mean()
    saved = min((x.penalty for x in system.limits if x.penalty > 0), default=1 / HM3)
    return float(earned or saved)


class CascadeProblem(NamedTuple):
    """A tree of reservoirs on a timeline, as plain arrays. Releases are volumes here."""

    worth: float
    delta: float  # a small volume, for finite differences
    monotone: bool  # true if more water never lowers the value
    order: np.ndarray  # (nodes,)
    below: np.ndarray
    passes: np.ndarray  # see `tree`
    capacity: np.ndarray
    loss_penalty: np.ndarray
    min_flow: np.ndarray  # of the turbines
    head: np.ndarray  # (nodes, 2, points): curves, as in `physics`
    tailwater: np.ndarray
    output: np.ndarray
    area: np.ndarray
    seconds: np.ndarray  # (steps,)
    turbine: np.ndarray  # (steps, nodes): capacity
    in_service: np.ndarray
    pondage: np.ndarray
    gate: np.ndarray
    depth: np.ndarray  # metres evaporated
    limits: np.ndarray  # (steps, limits, 3): node 0's on release, its on storage, node 1's, ...
    first: np.ndarray  # (2 nodes + 1,): where each of those begins

    @classmethod
    def of(
        cls, system: System, timeline: Timeline, worth: float, hard: bool = True
    ) -> "CascadeProblem":
        """The arrays of a system on a timeline.

        Without `hard`, a hard limit has its plain penalty, since no smooth surface fits a jump.
        """
        nodes = system.nodes
        limits = [replace(limit, hard=limit.hard and hard) for limit in system.priced_limits]
        tables = []
        for node, on_release in product(range(len(nodes)), (True, False)):
            own = [x for x in limits if x.node == node and (x.on == "release") == on_release]
            parts = [limit_table(own, timeline)]
            for aim in (x for x in system.objectives if x.node == node):
                split = objective.tables(aim, nodes[node].capacity, timeline)
                if split.joint.values.size:
                    raise InputError(
                        f"corridor and grid cannot optimise the objective {aim.name}, which "
                        "couples release and storage. For one reservoir, use sdp."
                    )
                parts.append(split.on_release if on_release else split.on_storage)
            tables.append(np.concatenate(parts, axis=1))
        net, capacity = Network.of(system, timeline), tree.storage_capacities(system)
        turbine, gate = (tree.capacities(system, timeline, x) for x in ("plant", "spillway"))
        return cls(
            worth,
            DELTA * max(capacity.sum() + turbine.max() * timeline.seconds[0], HM3),
            bool(np.isinf(gate).all())
            and not system.objectives
            and not any(x.on == "release" and x.sign > 0 for x in limits),
            net.order,
            tree.below(system),
            tree.passes(system),
            capacity,
            np.array([node.loss_penalty for node in nodes], float),
            np.array([plant.least if plant else 0.0 for plant in tree.plants(system)]),
            tree.heads(system),
            stack([node.tailwater for node in nodes]),
            tree.outputs(system),
            net.area,
            np.array(timeline.seconds),
            turbine,
            tree.in_service(system, timeline),
            net.pondage,
            gate,
            net.depth,
            np.concatenate(tables, axis=1),
            np.cumsum([0, *(table.shape[1] for table in tables)]),
        )


@leaf
def benefit(
    c: CascadeProblem,
    t: int,
    now: np.ndarray,
    k: int,
    start: float,
    end: float,
    out: float,
    min_flow: float,
) -> float:
    """Revenue less penalties of reservoir k, which releases the volume `out`.

    A negative `out` is a negative inflow that found no water. At a junction it adds to any
    shortage, so that the search sees that the loss must be fed first.
    """
    seconds = c.seconds[t]
    flow = (max(out, 0.0) if c.capacity[k] > 0.0 else out) / seconds
    turbined = physics.turbine_flow(flow, min_flow, now[MAX_FLOW, k])
    total = c.loss_penalty[k] * min(out, 0.0) - SPILL_COST * c.worth * (flow - turbined) * seconds
    if turbined > 0.0:
        power = physics.power(turbined, c.output[k], c.in_service[t, k])
        mean, swing = now[MEAN, k], now[SWING, k]
        earned = physics.revenue(power, now[MAX_POWER, k], seconds, mean, swing, c.pondage[t, k])
        total += earned * physics.net_head(start, end, flow, c.head[k], c.tailwater[k])
    for i in range(c.first[2 * k], c.first[2 * k + 2]):
        value = flow if i < c.first[2 * k + 1] else end
        over = physics.excess(value, c.limits[t, i, LEVEL], c.limits[t, i, SIGN])
        total -= c.limits[t, i, RATE] * over
    return total


@inner
def _nearer(c: CascadeProblem, nearest: float, distance: float) -> float:
    return distance if 0.01 * c.delta < distance < nearest else nearest


@inner
def release_distance(
    c: CascadeProblem, t: int, now: np.ndarray, k: int, out: float, sign: int
) -> float:
    """How far a release can rise (`sign` 1) or fall (-1) before its benefit has a breakpoint."""
    seconds = c.seconds[t]
    nearest = out if sign < 0 else _nearer(c, np.inf, -out)
    nearest = _nearer(c, nearest, sign * (now[MAX_FLOW, k] * seconds - out))
    nearest = _nearer(c, nearest, sign * ((now[MAX_FLOW, k] + c.gate[t, k]) * seconds - out))
    for i in range(c.output.shape[2]):
        bend = c.output[k, 0, i] * c.in_service[t, k] * seconds
        nearest = _nearer(c, nearest, sign * (bend - out))
    for i in range(c.first[2 * k], c.first[2 * k + 1]):
        nearest = _nearer(c, nearest, sign * (c.limits[t, i, LEVEL] * seconds - out))
    return nearest


@inner
def storage_distance(
    c: CascadeProblem, t: int, now: np.ndarray, k: int, end: float, sign: int, cell: float
) -> float:
    """The same for a storage. If the future value has breakpoints, they are a `cell` apart."""
    nearest = end if sign < 0 else c.capacity[k] - end
    for i in range(1, c.head.shape[2] - 1):
        nearest = _nearer(c, nearest, sign * (2.0 * c.head[k, 0, i] - now[START, k] - end))
    for i in range(c.first[2 * k + 1], c.first[2 * k + 2]):
        nearest = _nearer(c, nearest, sign * (c.limits[t, i, LEVEL] - end))
    if cell > 0.0:
        nearest = min(nearest, (math.floor((sign * end + c.delta) / cell) + 1) * cell - sign * end)
    return nearest
