"""What a release commits a dam to, when it can change only so fast.

The last release is not a state, so the future values do not know what today's release was. Two
estimates of the coming steps make up for the worst of that. A high release must be ramped down,
which takes water. A low release in a flood must be ramped up, which takes room.
"""

import math
from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import inner
from reservoir_lab.methods.dp import ratings
from reservoir_lab.methods.dp.downstream import RAMP, RELIED_ON, diverted
from reservoir_lab.methods.dp.limits import LEVEL, RATE, SIGN
from reservoir_lab.methods.dp.problem import Problem, value_at

LATER = 0.5  # of a penalty: a miss that may yet be avoided is no reason to miss today
BISECTIONS = 40
LONGEST = 100  # steps of a ramp that are checked against a rating curve


@inner
def _volume_of_ramp(gap: float, change: float) -> float:
    """The sum of gap - change, gap - 2 change, and so on, for as long as they are above zero."""
    if gap <= change or change <= 0.0:
        return 0.0
    steps = math.floor(gap / change)
    return steps * gap - change * steps * (steps + 1) / 2


@inner
def _outlets_fall_faster(
    p: Problem, t: int, left: float, inflow: float, river: float, change: float
) -> bool:
    """Whether the lake would fall so far that its rated outlets cannot follow a ramp down."""
    seconds = p.seconds[t]
    for _ in range(LONGEST if len(p.ratings) else 0):
        river, inflow = river - change, RELIED_ON * inflow
        if river <= p.below.useful[t]:
            break
        most = ratings.flow(p.ratings[t, ratings.MOST], (left + inflow) * seconds, seconds)
        if river > most + p.turbine[t]:
            return True
        left += inflow - river
    return False


@inner
def _lacks(p: Problem, t: int, k: int, lake: tuple[float, float, float], release: float) -> bool:
    """Whether ramp `k` would lack the water, the room or the outlets after a release.

    `lake` is the inflow, and then the water and the capacity as flows for one step.
    """
    d, (inflow, water, capacity) = p.below, lake
    left, change = min(water - release, capacity), abs(d.limits[t, k, LEVEL])
    if d.limits[t, k, SIGN] > 0:
        return _volume_of_ramp(inflow - release, change) > capacity - left
    river = release - diverted(d, t, 0, release)
    if _volume_of_ramp(river - RELIED_ON * max(inflow, 0.0), change) > left:
        return True
    return _outlets_fall_faster(p, t, left, max(inflow, 0.0), river, change)


@inner
def _worth(
    p: Problem, t: int, start: float, end: float, volume: float, future: np.ndarray
) -> float:
    """What it costs to lose a `volume` of the storage at the `end` of the step.

    A lake that is above its flood pool should come down to it, and no further. So there the loss
    can be a gain, and a m³ that falls below the pool costs what a m³ above it does.
    """
    cost = value_at(future, end / p.cell) - value_at(future, (end - volume) / p.cell)
    for k in range(p.on_storage.shape[1]):
        pool = p.on_storage[t, k, LEVEL]
        if p.on_storage[t, k, SIGN] > 0 and p.on_storage[t, k, RATE] > 0 and start > pool:
            return cost + p.on_storage[t, k, RATE] * min(max(pool - end + volume, 0.0), volume)
    return max(cost, 0.0)


@inner
def cost_of_spill_to_come(
    p: Problem, t: int, start: float, end: float, excess: float, future: np.ndarray
) -> float:
    """The cost of ramping down a release that is `excess` m³/s above the usual one.

    It is the worth of the water that is spilled meanwhile, unless it is cheaper to miss the ramp.
    """
    d, cost = p.below, 0.0
    for k in range(len(d.places) if excess > 0.0 else 0):
        if d.places[k, 0] == 0 and d.places[k, 1] == RAMP and d.limits[t, k, SIGN] < 0:
            volume = _volume_of_ramp(excess, abs(d.limits[t, k, LEVEL])) * p.seconds[t]
            missed = LATER * d.limits[t, k, RATE] * excess
            cost += min(_worth(p, t, start, end, volume, future), missed)
    return cost


class SafeRange(NamedTuple):
    """The releases after which the ramps can be kept, and the cost of each m³/s beyond them."""

    low: float
    low_rate: float
    high: float
    high_rate: float


@inner
def safe_range(p: Problem, t: int, lake: tuple[float, float, float]) -> SafeRange:
    """For the dam's own ramps. `lake` is as for `_lacks`."""
    low = low_rate = high_rate = 0.0
    d, high = p.below, lake[1]
    for k in range(len(d.places)):
        if d.places[k, 0] == 0 and d.places[k, 1] == RAMP:
            rises = d.limits[t, k, SIGN] > 0
            safe, unsafe = (lake[1], 0.0) if rises else (0.0, lake[1])
            if _lacks(p, t, k, lake, unsafe):
                for _ in range(BISECTIONS):
                    middle = (safe + unsafe) / 2
                    lacks = _lacks(p, t, k, lake, middle)
                    safe, unsafe = (safe, middle) if lacks else (middle, unsafe)
                if rises:
                    low, low_rate = safe, LATER * d.limits[t, k, RATE]
                else:
                    high, high_rate = safe, LATER * d.limits[t, k, RATE]
    return SafeRange(low, low_rate, high, high_rate)


@inner
def later_cost(safe: SafeRange, release: float) -> float:
    """The penalty that the ramps would come to in later steps."""
    too_low, too_high = max(safe.low - release, 0.0), max(release - safe.high, 0.0)
    return safe.low_rate * too_low + safe.high_rate * too_high
