"""What a release commits a dam to, when it can change only so fast.

The last release is not a state, so the future values assume that tomorrow's release is free. Two
estimates of the coming steps make up for the worst of that. A high release must be ramped down,
which takes water. A low release in a flood must be ramped up, which takes room.
"""

import math
from typing import NamedTuple

from reservoir_lab.compiled import inner
from reservoir_lab.methods.dp.downstream import RAMP, Downstream, diverted
from reservoir_lab.methods.dp.limits import LEVEL, RATE, SIGN

RELIED_ON = 0.5  # of today's inflow, while a release is ramped down
LATER = 0.5  # of a penalty: a miss that may yet be avoided is no reason to miss today
BISECTIONS = 40


@inner
def _volume_of_ramp(gap: float, change: float) -> float:
    """The sum of gap - change, gap - 2 change, and so on, for as long as they are above zero."""
    if gap <= change or change <= 0.0:
        return 0.0
    steps = math.floor(gap / change)
    return steps * gap - change * steps * (steps + 1) / 2


@inner
def _lack(d: Downstream, t: int, k: int, lake: tuple[float, float, float], release: float) -> float:
    """The water or the room that ramp `k` would lack after a release, as a flow for one step.

    `lake` is the inflow, and then the water and the capacity as flows for one step.
    """
    inflow, water, capacity = lake
    left, change = min(water - release, capacity), abs(d.limits[t, k, LEVEL])
    if d.limits[t, k, SIGN] > 0:
        return _volume_of_ramp(inflow - release, change) - (capacity - left)
    river = release - diverted(d, t, 0, release)
    return _volume_of_ramp(river - RELIED_ON * max(inflow, 0.0), change) - left


class SafeRange(NamedTuple):
    """The releases after which the ramps can be kept, and the cost of each m³/s beyond them."""

    low: float
    low_rate: float
    high: float
    high_rate: float


@inner
def safe_range(d: Downstream, t: int, lake: tuple[float, float, float]) -> SafeRange:
    """For the dam's own ramps. `lake` is as for `_lack`."""
    low = low_rate = high_rate = 0.0
    high = lake[1]
    for k in range(len(d.places)):
        if d.places[k, 0] == 0 and d.places[k, 1] == RAMP:
            rises = d.limits[t, k, SIGN] > 0
            safe, unsafe = (lake[1], 0.0) if rises else (0.0, lake[1])
            if _lack(d, t, k, lake, unsafe) > 0.0:
                for _ in range(BISECTIONS):
                    middle = (safe + unsafe) / 2
                    lacks = _lack(d, t, k, lake, middle) > 0.0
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
