"""Release rules that go by the storage (Lund 1996, sections 2.2.1, 2.2.6 and 2.2.7).

R is the release, W the available water and D the demand, all in m³.
"""

import numpy as np

from reservoir_lab.methods.rules.parameters import Curve, Flow, Share, Storage
from reservoir_lab.methods.rules.site import RuleSite


def fixed_storage(site: RuleSite, *, storage: Storage = "0..100 %") -> np.ndarray:
    """Hold a fixed storage, whatever that does downstream: R = W - storage.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    storage : storage, default "0..100 %"
        The storage to hold.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    return site.water - storage


def storage_target(site: RuleSite, *, target: Curve = "0..100 %", most: Flow = None) -> np.ndarray:
    """Move toward a target storage, with a limited release: R = min(W - target, most).

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    target : storage, default "0..100 %"
        The storage to aim for. It may be a curve by date.
    most : flow, optional
        The greatest release. By default it is the room in the channel.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    return np.minimum(site.water - target, site.channel if most is None else most)


def rule_curve(
    site: RuleSite, *, curve: Curve = "monthly 0..100 %", ration: Share = "1"
) -> np.ndarray:
    """Release all that is useful above a rule curve, and a share of the demand below it.

    The release is R = max(min(W - curve, useful), ration D).

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    curve : storage, default "monthly 0..100 %"
        The rule curve, by date.
    ration : share, default "1"
        The share of the demand that is met below the curve.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    demand = site.demand
    above = np.minimum(site.water - curve, np.maximum(site.useful, demand))
    return np.maximum(above, ration * demand)


def zones(
    site: RuleSite,
    *,
    flood: Curve = "0..100 %",
    buffer: Curve = "0..100 %",
    ration: Share = "0..1",
    inactive: Curve = "0 %",
) -> np.ndarray:
    """Operate by four zones of storage, each with its own rule. Each level may be a curve by date.

    Parameters
    ----------
    site : RuleSite
        The reservoirs in the present step.
    flood : storage, default "0..100 %"
        Above this level, release as fast as the channel allows.
    buffer : storage, default "0..100 %"
        Above this level, meet the demand.
    ration : share, default "0..1"
        The share of the demand that is met between `inactive` and `buffer`.
    inactive : storage, default "0 %"
        Below this level, release nothing.

    Returns
    -------
    numpy.ndarray
        The release of each trace, in m³.
    """
    demand, water = site.demand, site.water
    supply = np.minimum(np.maximum(water - buffer, ration * demand), demand)
    return np.minimum(np.maximum(np.minimum(water - flood, site.channel), supply), water - inactive)
