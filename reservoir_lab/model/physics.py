"""Head, power, revenue and penalties: written once, for the simulator and the optimisers.

    head     h = H(mean storage) - tailwater(outflow), and never negative
    power    P = G(turbine flow) h          G is 9.81 kN/m³ x efficiency x flow, or a curve
             P = a G(flow / a) h            with only a share a of the units in service
    price    p(x) = mean + swing cos(pi x)  x is P over the greatest power at this head
    revenue  hours x the integral of p over the power made

A plant that runs part of a step picks its highest-priced hours, so its first MWh earns
`mean + swing` and its last `mean - swing` (Lamontagne 2015, eq. 6-10 to 6-13). To do so it must
store the water of the cheap hours. Its *pondage* is the most that it can store, as a share of what
the turbines pass in a day. Each MWh moved gains the gap between the expensive and the cheap half
of the day, which is pi/2 swings. With no pondage, all energy earns the mean price.

A *curve* is an array (2, points): x in the first row, rising, and y in the second.
"""

import math

import numpy as np

from reservoir_lab.compiled import leaf
from reservoir_lab.model.units import HOUR

WATER_WEIGHT = 9.81e-3  # MW for each m³/s and metre of head
ROUND_OFF = 1e-9


@leaf
def interpolate(x: float, curve: np.ndarray) -> float:
    """Read a curve: straight between its points, level beyond them."""
    low, high = 0, curve.shape[1] - 1
    if x >= curve[0, high]:
        return curve[1, high]
    if x <= curve[0, 0]:
        return curve[1, 0]
    while high - low > 1:
        middle = (low + high) // 2
        if curve[0, middle] <= x:
            low = middle
        else:
            high = middle
    share = (x - curve[0, low]) / (curve[0, high] - curve[0, low])
    return curve[1, low] + share * (curve[1, high] - curve[1, low])


@leaf
def net_head(start: float, end: float, outflow: float, head: np.ndarray, tail: np.ndarray) -> float:
    """Metres of head in a step that takes the storage from `start` to `end`."""
    return max(interpolate(0.5 * (start + end), head) - interpolate(outflow, tail), 0.0)


@leaf
def evaporation(storage: float, water: float, depth: float, area: np.ndarray) -> float:
    """The volume lost from the surface: at most the `water` there is. Below zero it is rain."""
    return min(depth * interpolate(storage, area), water) if depth != 0.0 else 0.0


@leaf
def power(flow: float, output: np.ndarray, in_service: float) -> float:
    """MW for each metre of head. The units in service share the flow equally."""
    return in_service * interpolate(flow / in_service, output) if in_service > 0.0 else 0.0


@leaf
def paying_flow(
    capacity: float, output: np.ndarray, in_service: float, mean: float, swing: float, pond: float
) -> float:
    """The most that a plant will take: all it can, but for the hours of negative price.

    The marginal price, mean + swing cos(pi x), is zero at the load x = acos(-mean / swing) / pi.
    The pond limits the energy that is moved between hours, sin(pi x) / pi, to pi/2 x pondage.
    """
    if mean >= swing:
        return capacity
    if mean <= -swing or in_service == 0.0:
        return 0.0
    load = math.acos(-mean / swing) / math.pi
    # Between this load and 1 less it, the pond is used up, and one more MWh earns the mean.
    used_up = math.asin(min(math.pi**2 / 2 * pond, 1.0)) / math.pi
    load = min(load, used_up) if mean < 0.0 else max(load, 1.0 - used_up)
    paying = load * interpolate(capacity / in_service, output)
    return min(in_service * interpolate(paying, output[::-1]), capacity)


@leaf
def turbine_flow(release: float, least: float, most: float) -> float:
    """The part of a release that passes the turbines. Below their minimum flow they stand still."""
    flow = min(release, most)
    return flow if flow >= least * (1.0 - ROUND_OFF) else 0.0


@leaf
def revenue(
    power: float, greatest: float, seconds: float, mean: float, swing: float, pond: float
) -> float:
    """What a mean `power` (MW) earns in a step. It is proportional to the head."""
    if power <= 0.0:
        return 0.0
    moved = (
        min(math.sin(math.pi * power / greatest) / math.pi, math.pi / 2 * pond) if swing else 0.0
    )
    return (mean * power + swing * greatest * moved) * seconds / HOUR


@leaf
def excess(value: float, level: float, sign: float) -> float:
    """How far `value` is above a ceiling (`sign` +1) or below a floor (-1)."""
    return max(sign * (value - level), 0.0)
