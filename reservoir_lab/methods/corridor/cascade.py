"""Several reservoirs as a dynamic program sees them: what each earns, and where that bends."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import inner, leaf
from reservoir_lab.methods import tree
from reservoir_lab.methods.dp.problem import LEVEL, RATE, SIGN, limit_table
from reservoir_lab.model import physics
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import System
from reservoir_lab.model.units import HM3
from reservoir_lab.simulation.balance import stack
from reservoir_lab.simulation.case import Case

SPILL_COST = 1e-4  # as a share of the water's worth, so that a tie keeps the water
DROP = 1e-8  # as a share of all the storage and of a step's turbine flow
START, WATER, MOST, GREATEST, MEAN, SWING = range(6)  # the rows of `now`, each (nodes,)


def worth(case: Case) -> float:
    """About the most that a m³ earns or saves: the yardstick of every tolerance."""
    system = case.system
    earned = max(map(system.best_yield, range(len(system.nodes)))) * np.abs(case.price[:, 0]).mean()
    return float(
        earned or min((x.penalty for x in system.limits if x.penalty > 0), default=1 / HM3)
    )


class CascadeProblem(NamedTuple):
    """A tree of reservoirs on a timeline, as plain arrays. Releases are volumes here."""

    worth: float
    drop: float  # a small volume, for taking slopes
    rising: bool  # is more water never a harm?
    order: np.ndarray  # (nodes,)
    below: np.ndarray
    passes: np.ndarray  # see `tree`
    capacity: np.ndarray
    loss_penalty: np.ndarray
    least: np.ndarray  # turbine flow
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
        """Without `hard`, a hard limit has its plain penalty: no smooth surface fits a cliff."""
        nodes, indices = system.nodes, range(len(system.nodes))
        limits = [replace(limit, hard=limit.hard and hard) for limit in system.priced_limits]
        tables = [
            limit_table(
                [x for x in limits if x.node == k and (x.on == "release") == flows], timeline
            )
            for k in indices
            for flows in (True, False)
        ]
        capacity = np.array([node.capacity for node in nodes], float)
        turbine, gate = (tree.capacities(system, timeline, x) for x in ("plant", "spillway"))
        return cls(
            worth,
            DROP * max(capacity.sum() + turbine.max() * timeline.seconds[0], HM3),
            bool(np.isinf(gate).all())
            and not any(x.on == "release" and x.sign > 0 for x in limits),
            np.array(system.order),
            tree.below(system),
            tree.passes(system),
            capacity,
            np.array([node.loss_penalty for node in nodes], float),
            np.array([x.least if (x := system.outlet(k, "plant")) else 0.0 for k in indices]),
            tree.heads(system),
            stack([node.tailwater for node in nodes]),
            tree.outputs(system),
            stack([node.area for node in nodes]),
            np.array(timeline.seconds),
            turbine,
            tree.in_service(system, timeline),
            system.pondage(timeline),
            gate,
            np.column_stack([x.evaporation.mean(timeline) * timeline.seconds for x in nodes]),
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
    least: float,
) -> float:
    """Revenue less penalties of reservoir k, which lets `out` go. Its turbines need `least`.

    A negative `out` is a negative inflow that found no water. At a junction it adds to any
    shortage, so that the search sees that the loss must be fed first.
    """
    seconds = c.seconds[t]
    flow = (max(out, 0.0) if c.capacity[k] > 0.0 else out) / seconds
    turbined = physics.turbine_flow(flow, least, now[MOST, k])
    total = c.loss_penalty[k] * min(out, 0.0) - SPILL_COST * c.worth * (flow - turbined) * seconds
    if turbined > 0.0:
        power = physics.power(turbined, c.output[k], c.in_service[t, k])
        mean, swing = now[MEAN, k], now[SWING, k]
        earned = physics.revenue(power, now[GREATEST, k], seconds, mean, swing, c.pondage[t, k])
        total += earned * physics.net_head(start, end, flow, c.head[k], c.tailwater[k])
    for i in range(c.first[2 * k], c.first[2 * k + 2]):
        value = flow if i < c.first[2 * k + 1] else end
        over = physics.excess(value, c.limits[t, i, LEVEL], c.limits[t, i, SIGN])
        total -= c.limits[t, i, RATE] * over
    return total


@inner
def _nearer(c: CascadeProblem, reach: float, distance: float) -> float:
    return distance if 0.01 * c.drop < distance < reach else reach


@inner
def release_reach(
    c: CascadeProblem, t: int, now: np.ndarray, k: int, out: float, sign: int
) -> float:
    """How far a release can rise (`sign` 1) or fall (-1) before its benefit has a corner."""
    seconds = c.seconds[t]
    reach = out if sign < 0 else _nearer(c, np.inf, -out)
    reach = _nearer(c, reach, sign * (now[MOST, k] * seconds - out))
    reach = _nearer(c, reach, sign * ((now[MOST, k] + c.gate[t, k]) * seconds - out))
    for i in range(c.output.shape[2]):
        reach = _nearer(c, reach, sign * (c.output[k, 0, i] * c.in_service[t, k] * seconds - out))
    for i in range(c.first[2 * k], c.first[2 * k + 1]):
        reach = _nearer(c, reach, sign * (c.limits[t, i, LEVEL] * seconds - out))
    return reach


@inner
def storage_reach(
    c: CascadeProblem, t: int, now: np.ndarray, k: int, end: float, sign: int, cell: float
) -> float:
    """The same for a storage. If the future value has corners, they are a `cell` apart."""
    reach = end if sign < 0 else c.capacity[k] - end
    for i in range(1, c.head.shape[2] - 1):
        reach = _nearer(c, reach, sign * (2.0 * c.head[k, 0, i] - now[START, k] - end))
    for i in range(c.first[2 * k + 1], c.first[2 * k + 2]):
        reach = _nearer(c, reach, sign * (c.limits[t, i, LEVEL] - end))
    if cell > 0.0:
        reach = min(reach, (math.floor((sign * end + c.drop) / cell) + 1) * cell - sign * end)
    return reach
