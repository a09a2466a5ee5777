"""Release rules for a water supply (Lund 1996, sections 2.2.1 to 2.2.4).

R is the release, W the available water, D the demand and K the capacity, all in m³. The simulator
makes sure that a reservoir gives no more than it has, and spills what it cannot hold.
"""

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.methods.options import Day
from reservoir_lab.methods.rules.parameters import Flow, Power, Share, Shares, Storage, StorageRows
from reservoir_lab.methods.rules.site import Energy, RuleSite

TINY = 1e-9  # m³: keeps a ramp of no length from dividing by zero


def fixed_release(site: RuleSite, *, flow: Flow) -> np.ndarray:
    """Release a fixed flow.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    flow : flow
        The release, such as "2 m3/s". It must be given.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    return flow


def firm_power(site: RuleSite, *, power: Power) -> Energy:
    """Release the least that makes a fixed power at this step's heads, and meets the demand.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    power : power
        The power of all the plants together, such as "5 MW". It must be given.

    Returns
    -------
    Energy
        The energy that is wanted in this step, in MWh.
    """
    return Energy(power)


def sop(site: RuleSite) -> np.ndarray:
    """Follow the standard operating policy: R = D, for as long as there is water.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    return site.demand


def ramp(x: np.ndarray, start: np.ndarray | float, end: np.ndarray) -> np.ndarray:
    """Return 0 up to `start`, 1 from `end` on, and a straight line between."""
    return np.minimum(np.maximum((x - start) / (end - start + TINY), 0.0), 1.0)


def hedging_1(site: RuleSite, *, trigger: Storage = "0..100 %") -> np.ndarray:
    """Hedge by one point: R = D W / P2 below P2 = D + trigger, and R = D above it.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    trigger : storage, default "0..100 %"
        Rationing begins when meeting the demand would leave less storage than this.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    return site.demand * ramp(site.water, 0.0, site.demand + trigger)


def hedging_2(
    site: RuleSite, *, trigger: Storage = "0..100 %", start: Share = "0..1"
) -> np.ndarray:
    """Hedge by two points: R = W up to P1 = start D, then a line to R = D at P2 = D + trigger.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    trigger : storage, default "0..100 %"
        Rationing begins when meeting the demand would leave less storage than this.
    start : share, default "0..1"
        The share of the demand below which all the water is released.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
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
    """Hedge by three points: as by two, with a bend at P3 between P1 and P2.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    trigger : storage, default "0..100 %"
        Rationing begins when meeting the demand would leave less storage than this.
    start : share, default "0..1"
        The share of the demand below which all the water is released.
    middle : share, default "0..1"
        The available water at P3, as a share of the way from P1 to P2.
    supply : share, default "0..1"
        The release at P3, as a share of the way from P1 to D.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    demand = site.demand
    p1, p2 = start * demand, demand + trigger
    p3, r3 = p1 + middle * (p2 - p1), p1 + supply * (demand - p1)
    return p1 + (r3 - p1) * ramp(site.water, p1, p3) + (demand - r3) * ramp(site.water, p3, p2)


def hedging_zones(
    site: RuleSite, *, levels: StorageRows = "0..100 %|0..50 %", supply: Shares = "0.5..1|0..1"
) -> np.ndarray:
    """Ration by zones: R = a D, with a the least `supply` of the levels above the storage.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    levels : rows of storages, default "0..100 %|0..50 %"
        The top of each zone. It is compared with the storage at the start of the step.
    supply : rows of shares, default "0.5..1|0..1"
        The share of the demand that is met in each zone.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    if len(levels) != len(supply):
        raise InputError(f"give one `supply` for each of the {len(levels)} `levels`.")
    return site.demand * np.where(site.storage < levels, supply, 1.0).min(axis=0)


def pack(site: RuleSite, *, useful: Flow = None, refill: Day = None) -> np.ndarray:
    """Use now what would otherwise be spilled before the refill season ends.

    The release is

        R = D + max(0, Q - (K - (W - D)) - P),  up to the useful release

    Q is the mean inflow of the rest of the season, and P the most that can be used in it.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    useful : flow, optional
        The greatest release that is of use. By default it is the capacity of the turbines.
    refill : day, optional
        The end of the refill season, such as "06-01". By default it is the date on which the
        cumulative surplus of the mean year is greatest.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    useful = site.useful if useful is None else useful
    if np.isinf(useful).any():
        raise InputError('with no plant, say how much is of use, like "pack:useful=5 m3/s".')
    coming, demand = site.seasons.refill(site.state.stage, refill), site.demand
    room = site.capacity - (site.water - demand)
    would_spill = coming.volumes.sum(axis=1).mean() - room - useful * coming.seconds / site.seconds
    return demand + np.maximum(np.minimum(would_spill, useful - demand), 0.0)
