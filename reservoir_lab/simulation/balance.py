"""One step of the water balance: what really happens when a policy asks for a release.

    start + inflow + arrivals = end + outflows + evaporation

`advance` takes the nodes from the top of the river down, and water arrives in the step in which
it leaves. At each node, `settle` divides the release among the outlets. A policy that must know
what will reach the nodes below calls the same code, through `route_release` or `route_flows`.

A rating curve is read at the storage at the end of the step. This is stable for any step length.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import leaf
from reservoir_lab.model import physics
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import SEA, System, level_curve
from reservoir_lab.simulation.policy import Log

BY_NODE, BY_OUTLET, BY_TARGET = range(3)  # the three forms of a decision
BISECTIONS = 55  # to find the storage at which a spillway with a rating curve settles
POSITIVE_PRICE = (1.0, 0.0)  # a mean and a swing at which every plant takes all that it can


class Network(NamedTuple):
    """A system on a timeline, as plain arrays for compiled code. Units are m³, m³/s and m.

    The outlets of a node are in a fixed order: a diversion, then plants, then spillways.
    """

    seconds: np.ndarray  # (steps,)
    order: np.ndarray  # (nodes,): from the top of the river down
    capacity: np.ndarray  # (nodes,)
    area: np.ndarray  # (nodes, 2, points)
    depth: np.ndarray  # (steps, nodes): metres evaporated
    first: np.ndarray  # (nodes + 1,): node n has outlets first[n] to first[n + 1]
    spillway: np.ndarray  # (nodes,): the first of its spillways
    destination: np.ndarray  # (outlets,)
    diverts: np.ndarray  # (outlets,): whether it is a diversion
    reserved: np.ndarray  # (steps, nodes): the flow that a diversion must leave in the river
    min_flow: np.ndarray  # (outlets,): below this flow, a plant stands still
    output: np.ndarray  # (outlets, 2, points): MW for each metre of head, by flow
    most: np.ndarray  # (steps, outlets): the flow capacity
    in_service: np.ndarray  # (steps, outlets): the share of a plant's units that can run
    pondage: np.ndarray  # (steps, nodes): see `physics`
    required: np.ndarray  # (steps, outlets): an outlet's own `min_release`, which is served first
    required_later: np.ndarray  # (steps, outlets): the same, summed over the node's later outlets
    rating: np.ndarray  # (outlets, 2, points): the greatest flow, by storage
    rated: np.ndarray  # (nodes,): whether any of its outlets has a rating curve
    free: np.ndarray  # (outlets,): whether it is a spillway with no gates
    arrivals: np.ndarray  # (nodes,): working space, for the flow from upstream
    routed: np.ndarray  # (outlets,): working space, for the flows that `route_release` finds

    @property
    def owed(self) -> np.ndarray:
        """The earlier name of `required`."""
        return self.required

    @classmethod
    def of(cls, system: System, timeline: Timeline) -> "Network":
        """Build the arrays of a system for the steps of a timeline."""
        nodes, outlets = system.nodes, system.outlets
        required, later = np.zeros((2, len(timeline), len(outlets)))
        for limit in system.limits:
            if limit.outlet is not None and limit.name.endswith(".min_release"):
                required[:, limit.outlet] = limit.levels(timeline)
                earlier = slice(system.outlets_of(limit.node)[0], limit.outlet)
                later[:, earlier] += required[:, limit.outlet, None]
        rated = [outlet.source for outlet in outlets if outlet.rating is not None]
        return cls(
            seconds=timeline.seconds,
            order=np.array(system.order),
            capacity=np.array([node.capacity for node in nodes]),
            area=stack([node.area for node in nodes]),
            depth=np.column_stack(
                [node.evaporation.mean(timeline) * timeline.seconds for node in nodes]
            ),
            first=np.searchsorted([outlet.source for outlet in outlets], np.arange(len(nodes) + 1)),
            spillway=np.array(
                [system.outlets_of(node, "spillway")[0] for node in range(len(nodes))]
            ),
            destination=np.array([outlet.destination for outlet in outlets]),
            diverts=np.array([outlet.kind == "diversion" for outlet in outlets]),
            reserved=system.levels("min_release", timeline),
            min_flow=np.array([outlet.least for outlet in outlets]),
            output=stack([outlet.output for outlet in outlets]),
            most=np.column_stack([outlet.capacity.mean(timeline) for outlet in outlets]),
            in_service=np.column_stack([outlet.in_service.mean(timeline) for outlet in outlets]),
            pondage=system.pondage(timeline),
            required=required,
            required_later=later,
            rating=stack([level_curve(np.inf) if x.rating is None else x.rating for x in outlets]),
            rated=np.isin(np.arange(len(nodes)), rated),
            free=np.array([outlet.free for outlet in outlets]),
            arrivals=np.zeros(len(nodes)),
            routed=np.zeros(len(outlets)),
        )


def stack(curves: list[np.ndarray]) -> np.ndarray:
    """Join curves in one array, (curves, 2, points). Shorter curves repeat their last point."""
    points = max(curve.shape[1] for curve in curves)
    return np.stack([np.pad(c, ((0, 0), (0, points - c.shape[1])), "edge") for c in curves])


class Request(NamedTuple):
    """What is asked of one node in one step, in m³/s."""

    for_power: float  # the release that is offered to the diversion and the turbines
    in_all: float  # the release that must leave, even if it has to be spilled
    by_outlet: bool  # if true, `flows` is used in place of the two releases
    flows: np.ndarray  # (outlets,)


@leaf
def advance(
    net: Network, log: Log, t: int, form: int, decision: np.ndarray, ceiling: np.ndarray
) -> bool:
    """Fill in step `t` of the log, for every trace. Return False if a decision is not a number.

    `decision` is (traces, nodes or outlets), and `form` says what it holds. `ceiling`,
    (traces, nodes), is the storage above which a `Toward` spills.
    """
    seconds, arrivals = net.seconds[t], net.arrivals
    storage, inflow, price, evaporation, flow = log
    for trace in range(len(decision)):
        for column in range(decision.shape[1]):
            if np.isnan(decision[trace, column]):
                return False
        for node in net.order:
            # 1. Find the water that is available.
            start = storage[t, trace, node]
            water = start + (inflow[t, trace, node] + arrivals[node]) * seconds
            arrivals[node] = 0.0
            if water < 0.0:  # a net loss can take no more than there is
                inflow[t, trace, node] -= water / seconds
                water = 0.0
            lost = physics.evaporation(start, water, net.depth[t, node], net.area[node])
            if lost != 0.0:
                evaporation[t, trace, node] = lost / seconds
                water -= lost
            available = water / seconds

            # 2. Turn the decision into a request.
            for_power = in_all = 0.0
            if form == BY_NODE:
                for_power = in_all = decision[trace, node]
            elif form == BY_TARGET:
                in_all = available - ceiling[trace, node] / seconds
                for_power = max(available - decision[trace, node] / seconds, in_all)
                if net.first[node] + net.diverts[net.first[node]] == net.spillway[node]:
                    in_all = for_power  # with no plant, the gates follow the target
            request = Request(for_power, in_all, form == BY_OUTLET, decision[trace])

            # 3. Release what the outlets allow, and store the rest.
            profile = price[0, trace], price[1, trace]
            released = settle(net, t, node, available, request, profile, flow[t, trace])
            _send_downstream(net, node, flow[t, trace], 1.0, arrivals)
            end = water - released * seconds
            storage[t + 1, trace, node] = min(max(end, 0.0), net.capacity[node])
    return True


@leaf
def settle(
    net: Network,
    t: int,
    node: int,
    available: float,
    request: Request,
    price: tuple[float, float],
    flow: np.ndarray,
) -> float:
    """Divide a node's release among its outlets. Write them in `flow`, and return their sum.

    `available` is all the node's water, as a flow over the step. `price` is the mean and the
    swing: a plant does not run in the hours of negative price.
    """
    overflow = available - net.capacity[node] / net.seconds[t]
    for_power, in_all = max(request.for_power, overflow), max(request.in_all, overflow)

    # The diversion and the plants come first, but leave what later outlets must release.
    mean, swing = price
    released, pondage = 0.0, net.pondage[t, node]
    for outlet in range(net.first[node], net.spillway[node]):
        capacity, kept_back = net.most[t, outlet], net.required_later[t, outlet]
        if net.diverts[outlet]:
            kept_back = max(kept_back, net.reserved[t, node])
        else:
            output, units = net.output[outlet], net.in_service[t, outlet]
            capacity = physics.paying_flow(capacity, output, units, mean, swing, pondage)
        offered = min(for_power, available) - released - kept_back
        asked = request.flows[outlet] if request.by_outlet else offered
        asked = max(min(asked, available - released), 0.0)
        flow[outlet] = physics.turbine_flow(asked, net.min_flow[outlet], capacity)
        released += flow[outlet]

    # The spillways take the rest of the request. A rating curve makes their flow depend on the
    # storage at the end of the step, which depends on their flow. Bisection solves for both.
    rest = Request(for_power - released, in_all - released, request.by_outlet, request.flows)
    left, low, high = available - released, 0.0, net.capacity[node]
    for _ in range(BISECTIONS if net.rated[node] else 0):
        middle = 0.5 * (low + high)
        end = (left - _spill(net, t, node, left, rest, middle, flow)) * net.seconds[t]
        low, high = (middle, high) if end >= middle else (low, middle)
    released += _spill(net, t, node, left, rest, low, flow)

    # A full reservoir overflows its last spillway, whatever the gates allow.
    if overflow > released:
        flow[net.first[node + 1] - 1] += overflow - released
        released = overflow
    return released


@leaf
def _spill(
    net: Network,
    t: int,
    node: int,
    available: float,
    request: Request,
    storage: float,
    flow: np.ndarray,
) -> float:
    """Open a node's spillways, with their rating curves read at `storage`. Return their flow."""
    total = 0.0
    for outlet in range(net.spillway[node], net.first[node + 1]):
        if net.free[outlet]:
            asked = np.inf
        elif request.by_outlet:
            asked = request.flows[outlet]
        else:  # at first, each gets only its own `min_release`
            asked = min(net.required[t, outlet], request.for_power - total)
        capacity = _spillway_capacity(net, t, outlet, storage)
        flow[outlet] = max(min(asked, capacity, available - total), 0.0)
        total += flow[outlet]
    wanted = min(request.in_all, available)
    for outlet in range(net.spillway[node], net.first[node + 1]):
        if not request.by_outlet and total < wanted:
            more = min(wanted - total, _spillway_capacity(net, t, outlet, storage) - flow[outlet])
            flow[outlet] += more
            total += more
    return total


@leaf
def _spillway_capacity(net: Network, t: int, outlet: int, storage: float) -> float:
    return min(net.most[t, outlet], physics.interpolate(storage, net.rating[outlet]))


@leaf
def _send_downstream(
    net: Network, node: int, flow: np.ndarray, scale: float, received: np.ndarray
) -> None:
    """Add the flow of each of a node's outlets, times `scale`, to the node that it leads to."""
    for outlet in range(net.first[node], net.first[node + 1]):
        if net.destination[outlet] != SEA:
            received[net.destination[outlet]] += flow[outlet] * scale


@leaf
def river(net: Network, node: int, flow: np.ndarray) -> float:
    """What a node sends down the river, of the `flow` of every outlet: all but its diversion."""
    total = 0.0
    for outlet in range(net.first[node] + net.diverts[net.first[node]], net.first[node + 1]):
        total += flow[outlet]
    return total


@leaf
def route_release(net: Network, t: int, node: int, release: float, water: np.ndarray) -> float:
    """Predict the volume that leaves a node if `release` m³ is asked of it.

    `water`, (nodes,), is the volume available at each node, and the nodes below gain what reaches
    them. The flow of each outlet is left in `net.routed`. The price is taken to be positive.
    """
    seconds = net.seconds[t]
    request = Request(release / seconds, release / seconds, False, net.routed)
    available = max(water[node], 0.0) / seconds
    released = settle(net, t, node, available, request, POSITIVE_PRICE, net.routed)
    _send_downstream(net, node, net.routed, seconds, water)
    return released * seconds


@leaf
def route_flows(net: Network, t: int, node: int, flows: np.ndarray, water: np.ndarray) -> None:
    """Do as `route_release` does, for all traces and with a flow asked of each outlet.

    `flows` is (traces, outlets) in m³/s, and `water` is (traces, nodes) in m³.
    """
    seconds = net.seconds[t]
    for trace in range(len(water)):
        request = Request(0.0, 0.0, True, flows[trace])
        available = max(water[trace, node], 0.0) / seconds
        settle(net, t, node, available, request, POSITIVE_PRICE, net.routed)
        _send_downstream(net, node, net.routed, seconds, water[trace])
