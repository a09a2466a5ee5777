"""Allocation rules that fill reservoirs in some order, or by a table (Lund 1996, 2.3 and 2.5.2).

Each returns *levels*, (rows, reservoirs) or (traces, rows, reservoirs): storages that belong
together, from the emptiest row to the fullest. `routing` finds the place between two rows.
"""

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.methods.options import Day, Names
from reservoir_lab.methods.rules.parameters import StorageRows
from reservoir_lab.methods.rules.site import RuleSite


def highest_first(merit: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    """Return levels that fill the `volumes` in order of merit. Equals in merit fill together."""
    ahead = (merit[..., None, :] > merit[..., :, None]).sum(axis=-1)
    rows = np.arange(merit.shape[-1] + 1)[:, None]
    return volumes[..., None, :] * (ahead[..., None, :] < rows)


def upper_first(site: RuleSite) -> np.ndarray:
    """Fill the upper reservoirs first, so that the lower ones have room to catch their spill.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.

    Returns
    -------
    numpy.ndarray
        The levels, in m³.
    """
    return highest_first(site.passes.sum(axis=1), site.capacities)


def in_order(site: RuleSite, *, order: Names = ()) -> np.ndarray:
    """Draw the reservoirs down in a fixed order.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    order : names, optional
        All the reservoirs, first drawn first, such as "lower+upper". By default it is the order of
        the case file.

    Returns
    -------
    numpy.ndarray
        The levels, in m³.
    """
    names = site.names
    if order and sorted(order) != sorted(names):
        raise InputError(f"`order` must name each reservoir once, like {'+'.join(names)}.")
    return highest_first(np.array([(order or names).index(x) for x in names]), site.capacities)


def energy_storage(site: RuleSite) -> np.ndarray:
    """Fill first where a m³ holds the most energy. In series, that is at the top.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.

    Returns
    -------
    numpy.ndarray
        The levels, in m³.
    """
    return highest_first(site.content(site.capacities), site.capacities)


def _gain(site: RuleSite) -> np.ndarray:
    """(traces, reservoirs): a e, the MWh that each m³ turbined gains from one more m³ stored."""
    step = 1e-6 * site.capacities
    upper = np.maximum(site.storages, step)
    slope = (site.heads(upper) - site.heads(upper - step)) / step
    return site.efficiency * slope.astype(np.float32)  # so that round-off breaks no tie


def power_production(site: RuleSite) -> np.ndarray:
    """Fill first where storage adds the most power.

    The index is V = a e x (the inflows above the dam), where a is the slope of the head against
    the storage, and e is the plant's efficiency.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.

    Returns
    -------
    numpy.ndarray
        The levels, in m³.
    """
    through = site.state.inflow @ site.catchments @ site.passes
    return highest_first(_gain(site) * through, site.capacities)


def effectiveness(site: RuleSite, *, drawdown: Day = None) -> np.ndarray:
    """Draw first where a MWh now costs the least energy later, in head lost (appendix 2.3).

    With a and e as in `power_production`, the storage effectiveness ratio is

        a e x (inflow to come + storage upstream) / (the MWh in a m³)

    Water moves only when it is needed, so the levels pass through the present storages.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    drawdown : day, optional
        The end of the drawdown season, such as "03-01". By default it is the date on which the
        cumulative surplus of the mean year is least.

    Returns
    -------
    numpy.ndarray
        The levels, in m³.
    """
    now = site.storages
    coming = site.seasons.drawdown(site.state.stage, drawdown).volumes.mean(axis=0)
    ratio = _gain(site) * ((coming + now) @ site.passes - now) / site.content(now)
    refill = now[:, None] + highest_first(ratio, site.capacities - now)
    return np.concatenate([highest_first(ratio, now), refill], axis=1)


def allocation(site: RuleSite, **levels: StorageRows) -> np.ndarray:
    """Keep the reservoirs at the same index level, or on allocation curves.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    **levels : rows of storages
        For each reservoir by name, its storage at each level, such as "upper=10 %|90 %". A % is of
        that reservoir's own capacity.

    Returns
    -------
    numpy.ndarray
        The levels, in m³.
    """
    names = site.names
    if set(levels) != set(names) or len({len(rows) for rows in levels.values()}) > 1:
        example = ",".join(f"{name}=20 %|80 %" for name in names)
        raise InputError(f'give each reservoir as many levels, like "allocation:{example}".')
    table = np.stack([levels[name].T for name in names], axis=2)
    by_total = table.sum(axis=2, keepdims=True).argsort(axis=1)  # it may run from the top down
    return np.take_along_axis(table, by_total, axis=1)
