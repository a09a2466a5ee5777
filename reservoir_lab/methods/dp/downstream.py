"""What a release costs on its way down the river: diversions, control points and ramp limits.

The dam is point 0, and each junction below it is one more. At each point the local inflow joins,
a diversion takes what the `min_release` leaves it, and the rest goes on. No point stores water, so
all of this is a function of the release, and adds no state.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import inner, kernel, leaf
from reservoir_lab.methods.dp.limits import LEVEL, RATE, SIGN, limit_table
from reservoir_lab.model import physics
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.system import System

CAPACITY, RESERVED, WORTH, LOST = range(4)  # the columns of `Downstream.points`
RIVER, DIVERSION, RAMP = range(3)  # what a limit is on
LOCAL, LAST = range(2)  # the rows of `today`: each point's local inflow, and its last release
RELIED_ON = 0.5  # of today's inflow, as a guess at that of the steps just before and after


class Downstream(NamedTuple):
    """The points of a dam on a timeline, as plain arrays. Flows are in m³/s."""

    matters: bool  # false for a plain dam, which has none of this
    points: np.ndarray  # (steps, points, 4): of the diversion, and the evaporation at a junction
    limits: np.ndarray  # (steps, limits, 3), in order of their points
    places: np.ndarray  # (limits, 2): the point of each, and what it is on
    expected: np.ndarray  # (stages, points, 2, knots): see `hydrology.local_inflows`
    stage: np.ndarray  # (steps,)
    useful: np.ndarray  # (steps,): no greater release earns or supplies anything

    @classmethod
    def of(
        cls, system: System, timeline: Timeline, expected: np.ndarray | None, fine: bool
    ) -> "Downstream":
        """For an ordinary dam. Without `expected`, no local inflow is planned on."""
        nodes = system.dam.points
        points = np.zeros((len(timeline), len(nodes), 4))
        for point, node in enumerate(nodes):
            if diversion := system.outlet(node, "diversion"):
                points[:, point, CAPACITY] = diversion.capacity.mean(timeline)
                points[:, point, RESERVED] = system.levels("min_release", timeline)[:, node]
                if diversion.worth is not None:
                    points[:, point, WORTH] = diversion.worth.mean(timeline) * timeline.seconds
            if point:
                junction = system.nodes[node]
                points[:, point, LOST] = junction.evaporation.mean(timeline) * junction.area[1, 0]
        own = (x for x in system.limits if x.node in nodes and is_downstream(system, x))
        limits = [x for limit in own if limit.penalty for x in limit.chords(fine)]
        limits.sort(key=lambda x: nodes.index(x.node))
        kinds = (
            RAMP if x.on == "ramp" else RIVER if x.outlet is None else DIVERSION for x in limits
        )
        places = [(nodes.index(x.node), kind) for x, kind in zip(limits, kinds, strict=True)]
        return cls(
            matters=bool(limits or points.any()),
            points=points,
            limits=limit_table(limits, timeline),
            places=np.array(places, np.int64).reshape(-1, 2),
            expected=np.zeros((0, len(nodes), 2, 1)) if expected is None else expected,
            stage=np.ascontiguousarray(timeline.stage),
            useful=_useful(system, timeline),
        )


def _useful(system: System, timeline: Timeline) -> np.ndarray:
    """(steps,), m³/s: enough for the turbines, every diversion and the highest minimum flow."""
    floors = (x.levels(timeline) for x in system.limits if x.on == "release" and x.sign < 0)
    takers = (x.capacity.mean(timeline) for x in system.outlets if x.kind != "spillway")
    return np.max([np.zeros(len(timeline)), *floors], axis=0) + sum(takers)


def is_downstream(system: System, limit: Limit) -> bool:
    """Whether a limit is on some other flow than the dam's whole release, or on its change."""
    lake = system.dam.node
    is_plain = limit.on == "release" and limit.node == lake and not system.outlet(lake, "diversion")
    return limit.on_flow and not is_plain


def as_seen(system: System, inflow: np.ndarray, last_release: np.ndarray) -> np.ndarray:
    """`today` for each trace, (traces, 2, points), from arrays (traces, nodes)."""
    return np.stack([inflow @ system.dam.joins, last_release[:, system.dam.points]], axis=1)


@kernel
def as_planned(d: Downstream, t: int, inflow: float) -> np.ndarray:
    """`today` in a plan, (2, points): the expected local inflows, and no last release."""
    today = np.full((2, d.points.shape[1]), np.nan)
    expect(d, t, inflow, today)
    return today


@leaf
def expect(d: Downstream, t: int, inflow: float, today: np.ndarray) -> None:
    """Write the local inflows that go with the dam's `inflow` in `today`."""
    today[LOCAL, 0] = inflow
    for point in range(1, today.shape[1]):
        today[LOCAL, point] = 0.0
        if len(d.expected):
            today[LOCAL, point] = physics.interpolate(inflow, d.expected[d.stage[t], point])


@leaf
def diverted(d: Downstream, t: int, point: int, flow: float) -> float:
    """What a point's diversion takes of the `flow` that reaches it."""
    return min(max(flow - d.points[t, point, RESERVED], 0.0), d.points[t, point, CAPACITY])


@leaf
def before_diversion(d: Downstream, t: int, point: int, river: float) -> float:
    """The flow that must reach a point, for this much to be left in the `river` there."""
    return river + d.points[t, point, CAPACITY] * (river > d.points[t, point, RESERVED])


@leaf
def usual_release(d: Downstream, t: int, inflow: float) -> float:
    """A guess at the dam's release in the steps next to one with this `inflow`."""
    return max(RELIED_ON * inflow, d.useful[t])


@leaf
def _ramp_start(d: Downstream, t: int, today: np.ndarray, k: int) -> float:
    """The release that ramp `k` starts from, or NaN if it is free.

    A plan has no last release. It guesses one for a rise, so that it sees the cost of a sudden
    flood on a full lake.
    """
    point = d.places[k, 0]
    if np.isnan(today[LAST, point]) and point == 0 and d.limits[t, k, SIGN] > 0:
        return usual_release(d, t, today[LOCAL, 0])
    return today[LAST, point]


@inner
def cost(d: Downstream, t: int, today: np.ndarray, taken: float, river: float) -> float:
    """The penalties at all points, less the worth of what is diverted.

    The dam's own diversion has `taken` its part of the release, and left the rest in the `river`.
    """
    total, k = 0.0, 0
    for point in range(today.shape[1]):
        if point:
            river = max(river + today[LOCAL, point] - d.points[t, point, LOST], 0.0)
            taken = diverted(d, t, point, river)
            river -= taken
        total -= d.points[t, point, WORTH] * taken
        while k < len(d.places) and d.places[k, 0] == point:
            kind, limit = d.places[k, 1], d.limits[t, k]
            value = taken if kind == DIVERSION else river
            if kind == RAMP:
                last = _ramp_start(d, t, today, k)
                value = 0.0 if np.isnan(last) else river - last
            total += limit[RATE] * physics.excess(value, limit[LEVEL], limit[SIGN])
            k += 1
    return total


@inner
def breakpoints(d: Downstream, t: int, today: np.ndarray, into: np.ndarray, count: int) -> int:
    """Add the releases at which `cost` bends. There are up to 3 a point, and one a limit."""
    for k in range(len(d.places)):
        point, kind, level = d.places[k, 0], d.places[k, 1], d.limits[t, k, LEVEL]
        if kind == DIVERSION:
            flow = d.points[t, point, RESERVED] + level
        else:
            level += _ramp_start(d, t, today, k) if kind == RAMP else 0.0
            flow = before_diversion(d, t, point, level)
        count = _add_release(d, t, today, point, flow, into, count)
    for point in range(today.shape[1]):
        reserved, capacity = d.points[t, point, RESERVED], d.points[t, point, CAPACITY]
        for flow in (0.0, reserved, reserved + capacity):
            count = _add_release(d, t, today, point, flow, into, count)
    return count


@inner
def _add_release(
    d: Downstream, t: int, today: np.ndarray, point: int, flow: float, into: np.ndarray, count: int
) -> int:
    """Go up the river, to find the release that makes this `flow` reach a point."""
    for below in range(point, 0, -1):
        flow = before_diversion(
            d, t, below - 1, flow - today[LOCAL, below] + d.points[t, below, LOST]
        )
    if flow > 0.0:
        into[count], count = flow, count + 1
    return count
