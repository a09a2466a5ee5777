"""A plant's revenue, linearised around a reference trajectory.

    revenue = h R(q)  ~  h0 R(q) + R(q0) [ H'(S - S0) - T'(Q - Q0) ]

R is the revenue for each metre of head, from `physics`. H is the forebay level at a storage S, and
T is the tailwater level at an outflow Q. R is concave in the turbine flow q, since the plant runs
in its highest-priced hours first. So each segment of R is a price zone. The second term is what
Archila (2015, eq. 3.10) leaves out: with the forebay frozen, the LP never sees that a full lake
pays.
"""

import numpy as np

from reservoir_lab.compiled import kernel
from reservoir_lab.methods.lp.horizon import Horizon, SimulatedPlan
from reservoir_lab.methods.lp.piecewise import CurveShape
from reservoir_lab.model import physics
from reservoir_lab.model.system import Outlet


class Generation:
    """One plant through a horizon. Flows are (steps,), in m³/s."""

    def __init__(self, horizon: Horizon, plant: Outlet, zones: int) -> None:
        timeline = horizon.timeline
        self.horizon, self.plant = horizon, plant
        share = plant.in_service.mean(timeline)
        price = np.array(horizon.price, order="C")
        pondage = horizon.system.pondage(timeline)[:, plant.source].copy()
        self._steps = timeline.seconds, plant.capacity.mean(timeline), share, pondage, price
        self.max_flow = _paying_flows(plant.output, self._steps)
        self.max_flow[self.max_flow < plant.least * (1 - physics.ROUND_OFF)] = 0.0
        self.curved = bool(price[:, 1].any())

        flow, power = plant.output
        convex = np.diff(np.diff(power) / np.diff(flow)) > 1e-9 * power[-1] / flow[-1]
        self.nonconcave = [share * bend for bend in flow[1:-1][convex]]
        self.concave = [share * bend for bend in flow[1:-1][~convex]]
        if self.curved:
            self.concave += [self.max_flow * zone / zones for zone in range(1, zones)]

    @property
    def shape(self) -> CurveShape:
        """The breakpoints of R, as volumes."""
        seconds = self.horizon.timeline.seconds
        concave, nonconcave = ([x * seconds for x in xs] for xs in (self.concave, self.nonconcave))
        name = f"the {'generation curve' if nonconcave else 'min_flow'} of {self.plant.name}"
        return CurveShape(self.max_flow * seconds, concave, nonconcave, name=name)

    def revenue_per_metre(self, flows: np.ndarray) -> np.ndarray:
        """R at each of `flows`, (steps, any)."""
        return _revenues(np.array(flows, order="C"), self.plant.output, self._steps)

    def head(self, reference: SimulatedPlan, span: float) -> tuple[np.ndarray, ...]:
        """h0, and its slopes in storage and in outflow, over `span` of the capacity each way."""
        index, system = self.plant.source, self.horizon.system
        node, curve = system.nodes[index], system.head(self.plant)
        mean = (reference.storage[:-1, index] + reference.storage[1:, index]) / 2
        river = reference.river[:, index]
        head = np.maximum(np.interp(mean, *curve) - np.interp(river, *node.tailwater), 0.0)
        by_storage = slope(curve, mean, span * node.capacity, node.capacity)
        by_outflow = -slope(node.tailwater, river, span * self.max_flow.max(), np.inf)
        return head, by_storage * (head > 0), by_outflow * (head > 0)


def slope(curve: np.ndarray, x: np.ndarray, span: float, top: float) -> np.ndarray:
    """The slope of a curve's chord that reaches `span` each way from `x`, within 0 to `top`."""
    low, high = np.maximum(x - span, 0.0), np.minimum(x + span, top)
    rise = np.interp(high, *curve) - np.interp(low, *curve)
    return np.divide(rise, high - low, out=np.zeros_like(rise), where=high > low)


@kernel
def _paying_flows(output: np.ndarray, steps: tuple[np.ndarray, ...]) -> np.ndarray:
    _, capacity, share, pondage, price = steps
    most = np.empty(len(share))
    for t in range(len(share)):
        mean, swing = price[t, 0], price[t, 1]
        most[t] = physics.paying_flow(capacity[t], output, share[t], mean, swing, pondage[t])
    return most


@kernel
def _revenues(flows: np.ndarray, output: np.ndarray, steps: tuple[np.ndarray, ...]) -> np.ndarray:
    seconds, capacity, share, pondage, price = steps
    earned = np.empty(flows.shape)
    for t in range(len(flows)):
        greatest = physics.power(capacity[t], output, share[t])
        mean, swing = price[t, 0], price[t, 1]
        for k in range(flows.shape[1]):
            power = physics.power(flows[t, k], output, share[t])
            earned[t, k] = physics.revenue(power, greatest, seconds[t], mean, swing, pondage[t])
    return earned
