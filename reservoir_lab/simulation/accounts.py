"""The accounts of a simulation: what its flows earned, what they spilled, and the limits broken.

Arrays have a row for each step and a column for each member of the ensemble. Their last axis is
that of the nodes, except for `flow`, whose last axis is that of the outlets. Units are SI.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import leaf
from reservoir_lab.model import physics
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import SEA, System
from reservoir_lab.model.units import HOUR


class Accounts(NamedTuple):
    """What was released and earned in each step, and by how much each limit was missed.

    Attributes
    ----------
    release : numpy.ndarray
        (steps, members, nodes), m³/s: the flow through all of a node's outlets.
    river : numpy.ndarray
        The same, less what is diverted.
    energy : numpy.ndarray
        (steps, members, nodes), MWh.
    revenue : numpy.ndarray
        (steps, members, nodes), in the case's currency.
    breach : numpy.ndarray
        (steps, members, limits): the amount that a limit's penalty prices. It is in m³, or in
        m³ × days for a limit on storage. See also `Limit.exponent`.
    """

    release: np.ndarray
    river: np.ndarray
    energy: np.ndarray
    revenue: np.ndarray
    breach: np.ndarray


def by_node(system: System, flow: np.ndarray, kind: str | None = None) -> np.ndarray:
    """Add up, along the last axis, the flows of each node's outlets: all, or those of one kind."""
    incidence = np.zeros((len(system.outlets), len(system.nodes)))
    for index, outlet in enumerate(system.outlets):
        incidence[index, outlet.source] = kind in (None, outlet.kind)
    return (flow.reshape(-1, len(incidence)) @ incidence).reshape(*flow.shape[:-1], -1)


def compute_accounts(
    system: System,
    timeline: Timeline,
    price: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    flow: np.ndarray,
    unlimited_pondage: bool = False,
    last_release: np.ndarray | None = None,
) -> Accounts:
    """Work out the accounts of simulated steps.

    Parameters
    ----------
    system : System
        The river.
    timeline : Timeline
        The steps.
    price : numpy.ndarray
        (steps, 2): the mean price of a MWh, and its swing within the step.
    start, end : numpy.ndarray
        (steps, members, nodes), m³: the storage at the start and at the end of each step.
    flow : numpy.ndarray
        (steps, members, outlets), m³/s.
    unlimited_pondage : bool, default False
        Let a plant generate in the hours of highest price, however little water it can store.
    last_release : numpy.ndarray, optional
        (members, nodes), m³/s: the release before the first step, from which a ramp is measured.

    Returns
    -------
    Accounts
    """
    release = by_node(system, flow)
    diverts = any(outlet.kind == "diversion" for outlet in system.outlets)
    river = release - by_node(system, flow, "diversion") if diverts else release

    energy, revenue = np.zeros(start.shape), np.zeros(start.shape)
    pondage = np.maximum(system.pondage(timeline), unlimited_pondage)
    for index, outlet in enumerate(system.outlets):
        node = outlet.source
        if outlet.kind == "plant":
            curves = system.head(outlet), system.nodes[node].tailwater, outlet.output
            turbines = outlet.capacity.mean(timeline), outlet.in_service.mean(timeline)
            by_step = timeline.seconds, *turbines, pondage[:, node].copy(), price
            _add_generation(
                node, index, curves, by_step, (start, end, river, flow), energy, revenue
            )
        if outlet.worth is not None:
            worth = outlet.worth.mean(timeline) * timeline.seconds
            revenue[..., node] += worth[:, None] * flow[..., index]

    breach = np.zeros((*start.shape[:2], len(system.limits)))
    for index, limit in enumerate(system.limits):
        value = (river if limit.on_flow else end)[..., limit.node]
        if limit.outlet is not None:
            value = flow[..., limit.outlet]
        level = limit.levels(timeline)
        tolerance = physics.ROUND_OFF * (np.abs(level).max() + value.max())
        if limit.on == "ramp":
            before = np.nan if last_release is None else last_release[..., limit.node]
            change = np.diff(value, axis=0, prepend=np.broadcast_to(before, value[:1].shape))
            change[1:][~timeline.follows[1:]] = np.nan
            value = np.nan_to_num(change)
        constants = float(limit.sign), limit.exponent, tolerance
        _fill_breach(value, level, limit.exposure(timeline), constants, breach[..., index])
    return Accounts(release, river, energy, revenue, breach)


def unmet_loss(timeline: Timeline, inflow: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """Return the negative inflow that found no water to take: (steps, members, nodes), m³.

    `inflow`, (steps, nodes), is that of the record. `simulated` is what the simulator could take.
    """
    recorded = inflow[:, None]
    unmet = np.where(recorded < 0, np.maximum(simulated - recorded, 0), 0)
    return unmet * timeline.seconds[:, None, None]


def spill(system: System, timeline: Timeline, flow: np.ndarray) -> np.ndarray:
    """Return the water that is released and serves no purpose: (steps, members, nodes), m³/s.

    At a dam with a plant, this is all that takes the spillways. A dam with no plant makes its
    deliveries through them. It spills only what leaves the system and is more than its demand.
    """
    spilled = np.zeros((*flow.shape[:2], len(system.nodes)))
    demand = system.levels("demand", timeline)
    for node in range(len(system.nodes)):
        spillways = system.outlets_of(node, "spillway")
        if system.outlet(node, "plant"):
            spilled[..., node] = sum(flow[..., index] for index in spillways)
        elif leaving := [index for index in spillways if system.outlets[index].destination == SEA]:
            outflow = sum(flow[..., index] for index in leaving)
            spilled[..., node] = np.maximum(outflow - demand[:, node, None], 0.0)
    return spilled


def operator_spill(
    system: System, timeline: Timeline, flow: np.ndarray, end: np.ndarray
) -> np.ndarray:
    """Return the part of `spill` that passes a plant by, or overflows a reservoir that ends full.

    Advice shows this. The rest is what a dam with no plant lets out by choice, as before a flood.
    """
    capacity = np.array([node.capacity for node in system.nodes])
    has_plant = np.array([bool(system.outlet(node, "plant")) for node in range(len(capacity))])
    return spill(system, timeline, flow) * (has_plant | ((capacity > 0) & (end >= capacity)))


# The two loops below are compiled, because tuning runs them on thousands of members.


@leaf
def _fill_breach(
    value: np.ndarray,
    level: np.ndarray,
    exposure: np.ndarray,
    constants: tuple[float, float, float],
    breach: np.ndarray,
) -> None:
    """Write into `breach`, (steps, members), by how much `value` misses the level of one limit."""
    sign, exponent, tolerance = constants
    for t in range(len(level)):
        for member in range(value.shape[1]):
            excess = physics.excess(value[t, member], level[t], sign)
            if excess > tolerance:
                priced = excess if exponent == 1.0 else level[t] * (excess / level[t]) ** exponent
                breach[t, member] = priced * exposure[t]


@leaf
def _add_generation(
    node: int,
    plant: int,
    curves: tuple[np.ndarray, ...],
    by_step: tuple[np.ndarray, ...],
    water: tuple[np.ndarray, ...],
    energy: np.ndarray,
    revenue: np.ndarray,
) -> None:
    """Add what one plant generates and earns to the `energy` and `revenue` of its node."""
    head, tailwater, output = curves
    seconds, capacity, in_service, pondage, price = by_step
    start, end, river, flow = water
    for t in range(len(seconds)):
        # Power and earnings are for one metre of head, until they are multiplied by the head.
        full_power = physics.power(capacity[t], output, in_service[t])
        mean, swing = price[t, 0], price[t, 1]
        for member in range(start.shape[1]):
            at = t, member, node
            net_head = physics.net_head(start[at], end[at], river[at], head, tailwater)
            power = physics.power(flow[t, member, plant], output, in_service[t])
            energy[at] += net_head * power * seconds[t] / HOUR
            earned = physics.revenue(power, full_power, seconds[t], mean, swing, pondage[t])
            revenue[at] += net_head * earned
