"""Space rules: leave the room where the inflow is likely to come (Lund 1996, section 2.4).

CQ is a reservoir's inflow from the end of this step to the end of the refill season, K - S the
space that it keeps, and h what a m³ in it is worth. Each rule makes some index equal among them.

Reservoirs in series on one *branch* count as one, which is filled from the top (section 2.6).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.methods.options import Day, Duration, Weights
from reservoir_lab.methods.rules.seasons import RemainingInflow
from reservoir_lab.methods.rules.series import upper_first
from reservoir_lab.methods.rules.site import RuleSite
from reservoir_lab.model.units import DAY

EPSILON = 1e-9  # gives a vertical segment of a curve a slope, so that it can be interpolated

SpaceCurve = tuple[np.ndarray, np.ndarray]  # an index, rising, and the space to keep at each
Index = Callable[[np.ndarray, np.ndarray], SpaceCurve]  # from a branch's mask, and its CQ by year


def _filled(site: RuleSite, branch: np.ndarray, space: np.ndarray) -> np.ndarray:
    """(rows, reservoirs): a branch's storages that leave so much space. They may be negative."""
    height, sizes = site.passes.sum(axis=1), site.capacities * branch
    above, beside = (height > height[:, None]) @ sizes, (height == height[:, None]) @ sizes
    return (sizes.sum() - space[:, None] - above) * sizes / np.where(branch, beside, 1.0)


def _equal(site: RuleSite, coming: RemainingInflow, index: Index) -> np.ndarray:
    """The levels at which every branch has the same index. A reservoir below all is filled last."""
    inner = np.array(site.reservoirs) != site.lowest_node
    lowest = inner & ((site.passes & inner).sum(axis=1) == 1)
    branches = site.passes.T[lowest]
    if len(branches) < 2:
        return upper_first(site)
    inflows = np.maximum(coming.volumes @ branches.T, EPSILON * branches @ site.capacities)
    curves = [index(branch, cq) for branch, cq in zip(branches, inflows.T, strict=True)]
    common = np.unique(np.concatenate([curve[0] for curve in curves]))
    spaces = (np.interp(common, *curve) for curve in curves)
    return np.sum([_filled(site, *pair) for pair in zip(branches, spaces, strict=True)], axis=0)


def space(site: RuleSite, *, refill: Day = None) -> np.ndarray:
    """Follow the space rule: (K - S) / mean(CQ) is the same in every branch.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    refill : day, optional
        The end of the refill season, such as "06-01". By default it is the date on which the
        cumulative surplus of the mean year is greatest.

    Returns
    -------
    numpy.ndarray
        The levels, in m³.
    """

    def ratio(branch: np.ndarray, cq: np.ndarray) -> SpaceCurve:
        room = np.array([site.capacities @ branch, 0.0])
        return -room / cq.mean(), room

    return _equal(site, site.seasons.refill(site.state.stage, refill), ratio)


def space_energy(site: RuleSite, *, refill: Day = None) -> np.ndarray:
    """Follow the space rule in energy: what the space would hold, over what the inflow brings.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    refill : day, optional
        The end of the refill season, such as "06-01". By default it is the date on which the
        cumulative surplus of the mean year is greatest.

    Returns
    -------
    numpy.ndarray
        The levels, in m³.
    """
    coming = site.seasons.refill(site.state.stage, refill)
    brought = np.maximum(coming.volumes.mean(axis=0), EPSILON) * site.content(site.capacities)

    def ratio(branch: np.ndarray, cq: np.ndarray) -> SpaceCurve:
        room = np.linspace(0, site.capacities @ branch, 41)
        held = np.where(branch, np.clip(_filled(site, branch, room), 0, None), np.inf)
        held = np.minimum(held, site.capacities)
        slices = (held[:-1] - held[1:]) * site.content((held[:-1] + held[1:]) / 2)
        energy = np.append(0.0, np.cumsum(slices.sum(axis=1)))
        return -energy[::-1] / (brought @ branch), room[::-1]

    return _equal(site, coming, ratio)


def _chance_of_spill(worth: np.ndarray, branch: np.ndarray, cq: np.ndarray) -> SpaceCurve:
    """Read h Pr[CQ > K - S] off the record, with straight lines between its years."""
    chance = np.append(np.arange(1, len(cq) + 1) / (len(cq) + 1), 1.0)
    return worth[branch].mean() * chance, np.append(np.sort(cq)[::-1], 0.0)


def _worth(site: RuleSite, values: tuple[float, ...]) -> np.ndarray:
    if values and len(values) != len(site.reservoirs):
        raise InputError(f"give one of `values` for each of the {len(site.reservoirs)} reservoirs.")
    return np.array(values or [1.0] * len(site.reservoirs))


def nyc(site: RuleSite, *, refill: Day = None, values: Weights = ()) -> np.ndarray:
    """Follow New York City's rule: h Pr[spill] is the same in every branch.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    refill : day, optional
        The end of the refill season, such as "06-01". By default it is the date on which the
        cumulative surplus of the mean year is greatest.
    values : numbers, optional
        The worth h of water in each reservoir, such as "1+0.8". For water quality, it is net of the
        cost of treatment. By default all are equal.

    Returns
    -------
    numpy.ndarray
        The levels, in m³.
    """
    coming = site.seasons.refill(site.state.stage, refill)
    return _equal(site, coming, partial(_chance_of_spill, _worth(site, values)))


def nyc_energy(site: RuleSite, *, refill: Day = None) -> np.ndarray:
    """Follow New York City's rule, with h the energy in a m³ at full head.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    refill : day, optional
        The end of the refill season, such as "06-01". By default it is the date on which the
        cumulative surplus of the mean year is greatest.

    Returns
    -------
    numpy.ndarray
        The levels, in m³.
    """
    return nyc(site, refill=refill, values=tuple(site.content(site.capacities)))


def flood_space(site: RuleSite, *, horizon: Duration = 7 * DAY) -> np.ndarray:
    """Give every branch the same chance of filling within a horizon.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    horizon : duration, default "7d"
        How far ahead the inflow is counted.

    Returns
    -------
    numpy.ndarray
        The levels, in m³.
    """
    coming = site.seasons.ahead(site.state.stage, site.seasons.case.calendar.count(horizon))
    return _equal(site, coming, partial(_chance_of_spill, _worth(site, ())))


def lp_space(site: RuleSite, *, refill: Day = None, values: Weights = ()) -> np.ndarray:
    """Minimise the sum, over the record's years, of h max(0, CQ - (K - S)).

    This linear program needs no solver. One more m³ stored costs h times the number of years in
    which it would spill. That cost only rises, so the cheapest m³ are filled first.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    refill : day, optional
        The end of the refill season, such as "06-01". By default it is the date on which the
        cumulative surplus of the mean year is greatest.
    values : numbers, optional
        The worth h of water in each reservoir, such as "1+0.8". For water quality, it is net of the
        cost of treatment. By default all are equal.

    Returns
    -------
    numpy.ndarray
        The levels, in m³.
    """
    worth = _worth(site, values)

    def cost(branch: np.ndarray, cq: np.ndarray) -> SpaceCurve:
        years = np.repeat(np.arange(1, len(cq) + 1), 2) + np.tile([-EPSILON, EPSILON], len(cq))
        room = np.repeat(np.append(np.sort(cq)[::-1], 0.0), 2)[1:-1]
        return worth[branch].mean() * years, room

    return _equal(site, site.seasons.refill(site.state.stage, refill), cost)
