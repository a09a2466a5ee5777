"""Milder penalties, which forbid the same releases and leave the value function smoother.

A limit's default penalty is ten times what its water could earn. Where the limit cannot be kept,
the value then falls ten times as steeply as elsewhere, a smooth surface overshoots at the edge,
and each stage's maximum seeks the overshoot out. Any penalty above the water's earnings forbids
the same releases if the inflows are known, so the surface may be fitted with milder ones.
"""

from dataclasses import replace

from reservoir_lab.model.limits import Limit
from reservoir_lab.model.system import System
from reservoir_lab.simulation.case import Case

MARGIN = 1.5  # the mildest eased penalty, over the most that its water could earn


def eased(system: System, case: Case) -> System:
    """Penalties above the margin all shrink by one factor, and so keep their ranks.

    It is the same system if there is nothing to ease. Nonlinear penalties are left alone.
    """
    peak_price = case.by_stage(case.price.sum(axis=1)).mean(axis=1).max()
    tiered = [limit.part_of for limit in system.limits]

    def share(limit: Limit) -> float:
        return float(MARGIN * system.best_earning(limit.node, peak_price) / limit.penalty)

    plain = [x for x in system.limits if x.penalty > 0 and x.exponent == 1 and not x.part_of]
    steep = [x for x in plain if x not in tiered and share(x) < 1]
    factor = max(map(share, steep), default=0.0)
    if factor <= 0:
        return system
    limits = (replace(x, penalty=x.penalty * factor) if x in steep else x for x in system.limits)
    return replace(system, limits=tuple(limits))
