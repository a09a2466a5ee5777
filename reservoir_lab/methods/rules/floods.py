"""Release rules for floods (Lund 1996, section 2.2.5).

R is the release, W the available water and K the capacity, all in m³. C is the room in the
channel: its capacity, less the inflows between the dam and the flood point.
`pool` is the storage that is kept for other purposes, and all above it is flood space. A demand
is met even in a flood.
"""

import numpy as np

from reservoir_lab.methods.options import Duration, Precision
from reservoir_lab.methods.rules.flood_space import least_excess, space_needed
from reservoir_lab.methods.rules.parameters import Curve, Flow
from reservoir_lab.methods.rules.site import RuleSite
from reservoir_lab.model.units import DAY


def evacuate(site: RuleSite, pool: np.ndarray, channel: np.ndarray) -> np.ndarray:
    """Release the water above `pool`, up to `channel`, and at least the demand."""
    return np.maximum(np.minimum(site.water - pool, channel), site.demand)


def flood(site: RuleSite, *, pool: Curve = "0 %") -> np.ndarray:
    """Empty the flood space as fast as the channel allows: R = min(W - pool, C).

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    pool : storage, default "0 %"
        The top of the conservation pool. It may be a curve by date.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    return evacuate(site, pool, site.channel)


def pre_release(
    site: RuleSite, *, pool: Curve = "0 %", horizon: Duration = 3 * DAY, precision: Precision = 0.8
) -> np.ndarray:
    """Make room for the flood that is forecast, both at the dam and in the channel below it.

    First draw the pool down, within the channel, by the most that the channel will not carry.
    If the reservoir would still overflow, accept a small flood now to avoid a large one later:
    R = C + E. E is the least excess over the channel that holds the flood, if each step has it.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    pool : storage, default "0 %"
        The top of the conservation pool. It may be a curve by date.
    horizon : duration, default "3d"
        How far ahead the forecast reaches.
    precision : float, default 0.8
        The R² of the synthetic forecasts, from 0 to 1. At 1, the rule has foresight.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    outlook, channel = site.outlook(), site.channel
    within = evacuate(site, pool - space_needed(outlook, site.capacity), channel)
    excess = least_excess(outlook, site.water, site.capacity)
    return np.where(excess > 0, np.maximum(channel + excess, within), within)


def inflow_following(site: RuleSite, *, limit: Flow, pool: Curve = "0 %") -> np.ndarray:
    """Save the flood space for the peak: R = min(I, limit) while the inflow I is above C.

    The flood is then never worse than it would have been with no dam.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    limit : flow
        The greatest release that follows the inflow, such as "150 m3/s". It must be given.
    pool : storage, default "0 %"
        The top of the conservation pool. It may be a curve by date.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    inflow, channel = site.inflow, site.channel
    return evacuate(site, pool, np.maximum(np.minimum(inflow, limit), channel))


def over_the_bridge(site: RuleSite, *, pool: Curve = "0 %") -> np.ndarray:
    """Release as `flood` does, with the channel's capacity raised to the season's peak so far.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    pool : storage, default "0 %"
        The top of the conservation pool. It may be a curve by date.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    over = 0.0 if site.state.stage == 0 else site.memory.get("over", 0.0)  # m³/s
    release = evacuate(site, pool, site.channel + over * site.seconds)
    passes = np.clip(release, site.water - site.capacity, site.water)
    site.memory["over"] = np.maximum(over, (passes - site.channel) / site.seconds)
    return release
