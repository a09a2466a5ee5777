"""The level of prices as a state: high prices tend to stay high, for days and for years.

A day's *level* is its mean price over the usual one for that date. The states are the means of
equal shares of those levels. A step's own price is a noisy sign of the level, so the policy
weighs the states by what the days were that followed such a step.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from reservoir_lab.hydrology.traces import Traces
from reservoir_lab.methods.dp.states import Observation, between
from reservoir_lab.methods.dp.tables import mean_price
from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case

MEMORY_DAYS = 5  # the lag at which the chain matches the record: one day's would fade too soon


@dataclass(frozen=True, eq=False)
class PriceLevels:
    """The levels of price that are states, as multiples of the usual price."""

    levels: np.ndarray  # (levels,), rising
    usual: np.ndarray  # (stages,): the size of a usual price
    trust: float  # how much of a step's departure from the usual is the level's

    def profiles(self, case: Case) -> np.ndarray:
        """(stages, levels, 2)."""
        return mean_price(case, 1) * self.levels[:, None]

    def weights(self, seen: Observation) -> np.ndarray:
        """(traces, levels): how far each level describes the present price."""
        return between(1 + self.trust * (seen.price / self.usual[seen.stage] - 1), self.levels)


def learn(
    traces: Traces, calendar: Calendar, count: int
) -> tuple[PriceLevels, list[np.ndarray | None]]:
    """The levels, and their transitions at each stage."""
    price, day = traces.price[..., 0], calendar.count(DAY)
    usual = np.maximum(np.abs(price).mean(axis=1), 1e-9)
    ratio = price / usual[:, None]
    level = np.maximum(uniform_filter1d(ratio, 2 * day, axis=0), 0)
    levels = np.array([share.mean() for share in np.array_split(np.sort(level, None), count)])

    lag = min(calendar.count(MEMORY_DAYS * DAY), len(level) - 1)
    kept = _slope(level[: len(level) - lag], level[lag:]) ** (day / max(lag, 1))
    daily = kept * np.eye(count) + (1 - kept) / count  # the level stays, or is drawn anew
    moves = [daily if (stage + 1) % day == 0 else None for stage in range(len(price))]
    return PriceLevels(levels, usual, _slope(ratio, level)), moves


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.clip(np.mean((x - x.mean()) * y) / max(x.var(), 1e-12), 0, 1))
