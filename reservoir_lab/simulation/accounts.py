"""What the flows of a simulation earned, and which limits they broke."""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import leaf
from reservoir_lab.model import physics
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import SEA, System
from reservoir_lab.model.units import HOUR


class Accounts(NamedTuple):
    """Arrays are (steps, members, nodes), but for `breach`: (steps, members, limits)."""

    release: np.ndarray  # m³/s, through all outlets
    river: np.ndarray  # the same, less what is diverted
    energy: np.ndarray  # MWh
    revenue: np.ndarray
    breach: np.ndarray  # m³; for a limit on storage, m³ x days. See `Limit.exponent`


def by_node(system: System, flow: np.ndarray, kind: str | None = None) -> np.ndarray:
    """Add up, along the last axis, the flows of each node's outlets: all, or those of one kind."""
    leaves = np.zeros((len(system.outlets), len(system.nodes)))
    for index, outlet in enumerate(system.outlets):
        leaves[index, outlet.source] = kind in (None, outlet.kind)
    return (flow.reshape(-1, len(leaves)) @ leaves).reshape(*flow.shape[:-1], -1)


def compute_accounts(
    system: System,
    timeline: Timeline,
    price: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    flow: np.ndarray,
    any_pond: bool = False,
) -> Accounts:
    """With `any_pond`, a plant picks its dearest hours however little it can store."""
    release, energy, revenue = by_node(system, flow), np.zeros(start.shape), np.zeros(start.shape)
    diverts = any(outlet.kind == "diversion" for outlet in system.outlets)
    river = release - by_node(system, flow, "diversion") if diverts else release
    pondage = np.maximum(system.pondage(timeline), any_pond)
    for index, outlet in enumerate(system.outlets):
        if outlet.kind == "plant":
            curves = system.head(outlet), system.nodes[outlet.source].tailwater, outlet.output
            fleet = outlet.capacity.mean(timeline), outlet.in_service.mean(timeline)
            steps = timeline.seconds, *fleet, pondage[:, outlet.source].copy(), price
            water = start, end, river, flow
            _generate(outlet.source, index, curves, steps, water, energy, revenue)
        if outlet.worth is not None:
            worth = outlet.worth.mean(timeline) * timeline.seconds
            revenue[..., outlet.source] += worth[:, None] * flow[..., index]

    breach = np.zeros((*start.shape[:2], len(system.limits)))
    for index, limit in enumerate(system.limits):
        value = (river if limit.on == "release" else end)[..., limit.node]
        if limit.outlet is not None:
            value = flow[..., limit.outlet]
        level = limit.levels(timeline)
        noise = physics.ROUND_OFF * (level.max() + value.max())
        shape = float(limit.sign), limit.exponent, noise
        _breach(value, level, limit.exposure(timeline), shape, breach[..., index])
    return Accounts(release, river, energy, revenue, breach)


def unmet_loss(timeline: Timeline, inflow: np.ndarray, booked: np.ndarray) -> np.ndarray:
    """(steps, members, nodes), m³: the negative inflow that found no water to take.

    `inflow`, (steps, nodes), is that of the record, and `booked` that of the simulation.
    """
    wanted = inflow[:, None]
    return np.where(wanted < 0, np.maximum(booked - wanted, 0), 0) * timeline.seconds[:, None, None]


def spilled(system: System, timeline: Timeline, flow: np.ndarray) -> np.ndarray:
    """(steps, members), m³/s: what passes a plant by, or leaves the system and serves no demand.

    A dam with no plant delivers through its gates, and that is not spill.
    """
    total, demand = np.zeros(flow.shape[:2]), system.levels("demand", timeline)
    for node in range(len(system.nodes)):
        ways = system.outlets_of(node, "spillway")
        if system.outlet(node, "plant"):
            total += sum(flow[..., way] for way in ways)
        elif out := [flow[..., way] for way in ways if system.outlets[way].destination == SEA]:
            total += np.maximum(sum(out) - demand[:, node, None], 0.0)
    return total


@leaf
def _breach(
    value: np.ndarray,
    level: np.ndarray,
    exposure: np.ndarray,
    shape: tuple[float, float, float],
    into: np.ndarray,
) -> None:
    sign, exponent, noise = shape
    for t in range(len(level)):
        for m in range(value.shape[1]):
            over = physics.excess(value[t, m], level[t], sign)
            if over > noise:
                bent = over if exponent == 1.0 else level[t] * (over / level[t]) ** exponent
                into[t, m] = bent * exposure[t]


Arrays = tuple[np.ndarray, ...]


@leaf
def _generate(
    node: int,
    plant: int,
    curves: Arrays,
    steps: Arrays,
    water: Arrays,
    energy: np.ndarray,
    revenue: np.ndarray,
) -> None:
    head, tailwater, output = curves
    seconds, capacity, in_service, pondage, price = steps
    start, end, release, flow = water
    for t in range(len(seconds)):
        greatest = physics.power(capacity[t], output, in_service[t])
        mean, swing = price[t, 0], price[t, 1]
        for m in range(start.shape[1]):
            at = t, m, node
            metres = physics.net_head(start[at], end[at], release[at], head, tailwater)
            power = physics.power(flow[t, m, plant], output, in_service[t])
            energy[at] += metres * power * seconds[t] / HOUR
            earned = physics.revenue(power, greatest, seconds[t], mean, swing, pondage[t])
            revenue[at] += metres * earned
