"""Release rules that go by the storage (Lund 1996, sections 2.2.1, 2.2.6 and 2.2.7)."""

import numpy as np

from reservoir_lab.methods.rules.parameters import Curve, Flow, Share, Storage
from reservoir_lab.methods.rules.site import RuleSite


def fixed_storage(site: RuleSite, *, storage: Storage = "0..100 %") -> np.ndarray:
    """R = W - storage, whatever that does downstream."""
    return site.water - storage


def storage_target(site: RuleSite, *, target: Curve = "0..100 %", most: Flow = None) -> np.ndarray:
    """R = min(W - target, most). Unless it is given, `most` is the room in the channel."""
    return np.minimum(site.water - target, site.channel if most is None else most)


def rule_curve(
    site: RuleSite, *, curve: Curve = "monthly 0..100 %", ration: Share = "1"
) -> np.ndarray:
    """Above the curve, release all that is useful. Below it, only `ration` of the demand.

    R = max(min(W - curve, useful), ration D)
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
    """Four zones, from the top down, each with its own rule:

    above `flood`       empty it, as fast as the channel allows
    above `buffer`      meet the demand
    above `inactive`    meet `ration` of the demand
    below               release nothing
    """
    demand, water = site.demand, site.water
    supply = np.minimum(np.maximum(water - buffer, ration * demand), demand)
    return np.minimum(np.maximum(np.minimum(water - flood, site.channel), supply), water - inactive)
