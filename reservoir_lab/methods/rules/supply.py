"""Release rules for a water supply (Lund 1996, sections 2.2.1 to 2.2.4).

W is the water at hand, D the demand and K the capacity, all in m³. No rule need say that a
reservoir gives no more than it has, or spills what it cannot hold: the simulator sees to both.
"""

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.methods.options import Day
from reservoir_lab.methods.rules.parameters import Flow, Power, Share, Shares, Storage, Storages
from reservoir_lab.methods.rules.site import Energy, RuleSite

TINY = 1e-9  # m³: keeps a ramp of no length from dividing by zero


def fixed_release(site: RuleSite, *, flow: Flow) -> np.ndarray:
    """R = a flow of your choice."""
    return flow


def firm_power(site: RuleSite, *, power: Power) -> Energy:
    """R = the least that makes `power` at this step's heads, and meets the demand."""
    return Energy(power)


def sop(site: RuleSite) -> np.ndarray:
    """The standard operating policy: R = D, for as long as there is water."""
    return site.demand


def ramp(x: np.ndarray, start: np.ndarray | float, end: np.ndarray) -> np.ndarray:
    """0 up to `start`, 1 from `end` on, and a straight line between."""
    return np.minimum(np.maximum((x - start) / (end - start + TINY), 0.0), 1.0)


def hedging_1(site: RuleSite, *, trigger: Storage = "0..100 %") -> np.ndarray:
    """R = D W / P2, below P2 = D + trigger: ration when meeting D would leave less than that."""
    return site.demand * ramp(site.water, 0.0, site.demand + trigger)


def hedging_2(
    site: RuleSite, *, trigger: Storage = "0..100 %", start: Share = "0..1"
) -> np.ndarray:
    """R = W up to P1 = start D, and then a straight line to R = D at P2 = D + trigger."""
    demand = site.demand
    p1 = start * demand
    return p1 + (demand - p1) * ramp(site.water, p1, demand + trigger)


def hedging_3(
    site: RuleSite,
    *,
    trigger: Storage = "0..100 %",
    start: Share = "0..1",
    middle: Share = "0..1",
    supply: Share = "0..1",
) -> np.ndarray:
    """As by two points, with a bend at P3: `middle` of the way in W, `supply` of the way in R."""
    demand = site.demand
    p1, p2 = start * demand, demand + trigger
    p3, r3 = p1 + middle * (p2 - p1), p1 + supply * (demand - p1)
    return p1 + (r3 - p1) * ramp(site.water, p1, p3) + (demand - r3) * ramp(site.water, p3, p2)


def hedging_zones(
    site: RuleSite, *, levels: Storages = "0..100 %|0..50 %", supply: Shares = "0.5..1|0..1"
) -> np.ndarray:
    """R = a D, with a the least `supply` among the `levels` that the storage starts below."""
    if len(levels) != len(supply):
        raise InputError(f"give one `supply` for each of the {len(levels)} `levels`.")
    return site.demand * np.where(site.storage < levels, supply, 1.0).min(axis=0)


def pack(site: RuleSite, *, useful: Flow = None, refill: Day = None) -> np.ndarray:
    """Use now what would otherwise be spilled before the refill season ends.

        R = D + max(0, Q - (K - (W - D)) - P),  up to the useful release

    Q is the mean inflow of the rest of the season, and P the most that can be used in it.
    """
    useful = site.useful if useful is None else useful
    if np.isinf(useful).any():
        raise InputError('with no plant, say how much is of use, like "pack:useful=5 m3/s".')
    coming, demand = site.seasons.refill(site.state.stage, refill), site.demand
    room = site.capacity - (site.water - demand)
    doomed = coming.volumes.sum(axis=1).mean() - room - useful * coming.seconds / site.seconds
    return demand + np.maximum(np.minimum(doomed, useful - demand), 0.0)
