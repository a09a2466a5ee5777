"""The price of energy in each step, as a mean and a swing (see `physics`)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from reservoir_lab.model.calendar import Timeline, mean_by_step
from reservoir_lab.model.schedule import Schedule

Hourly = Callable[[np.ndarray], np.ndarray]  # hours (datetime64) to one value each


@dataclass(frozen=True)
class Profile:
    """Prices for each MWh that run from `mean + swing` down to `mean - swing`."""

    mean: float
    swing: float = 0.0


@dataclass(frozen=True, eq=False)
class Prices:
    """An hour's price is its on- or off-peak profile, times the month's factor, times `series`."""

    on_peak: Profile = Profile(1.0)
    off_peak: Profile = Profile(1.0)
    peak_hours: tuple[int, int] = (6, 24)
    monthly: Schedule = field(default_factory=lambda: Schedule.constant(1.0))
    series: Hourly | None = None
    currency: str | None = None  # None: a MWh is worth 1
    label: str = ""

    def profiles(self, timeline: Timeline) -> np.ndarray:
        """(steps, 2): the mean and the swing of each step."""
        if self.on_peak == self.off_peak and self.series is None:
            profile = np.tile([self.on_peak.mean, self.on_peak.swing], (len(timeline), 1))
        else:
            profile = _profiles(self.on_peak, self.off_peak, self.peak_hours, self.series, timeline)
        return profile * self.monthly.mean(timeline)[:, None]

    def zones(self, timeline: Timeline) -> dict[str, np.ndarray]:
        """The mean price of the on-peak and of the off-peak hours, on the days of each step."""
        if self.on_peak == self.off_peak and self.series is None:
            return {"all hours": self.profiles(timeline)[:, 0]}
        step, peak, mean, _ = self._hourly(timeline)
        _, day = np.unique(timeline.start.astype("M8[D]"), return_inverse=True)
        zones = {}
        for name, chosen in (("on-peak", peak), ("off-peak", ~peak)):
            hours = np.maximum(np.bincount(day[step], chosen), 1)
            price = np.bincount(day[step], mean * chosen) / hours
            zones[name] = price[day] * self.monthly.mean(timeline)
        return zones

    def zone_shares(self, timeline: Timeline) -> dict[str, np.ndarray]:
        """The share of each step's hours that belongs to each of the `zones`."""
        if self.on_peak == self.off_peak and self.series is None:
            return {"all hours": np.ones(len(timeline))}
        step, peak, *_ = self._hourly(timeline)
        share = mean_by_step(peak.astype(float), step)
        return {"on-peak": share, "off-peak": 1 - share}

    def _hourly(self, timeline: Timeline) -> tuple[np.ndarray, ...]:
        hours, step = timeline.split(1)
        opens, closes = self.peak_hours
        peak = (hours.astype(int) - opens) % 24 < (closes - opens) % 24
        scale = 1.0 if self.series is None else self.series(hours)
        mean = np.where(peak, self.on_peak.mean, self.off_peak.mean) * scale
        swing = np.where(peak, self.on_peak.swing, self.off_peak.swing) * np.abs(scale)
        return step, peak, mean, swing


def _fit_swing(hourly: np.ndarray, step: np.ndarray) -> np.ndarray:
    """For each step, the least-squares cosine through its hourly prices, highest first."""
    counts = np.bincount(step)
    swing = np.empty(len(counts))
    for count in np.unique(counts):
        falling = -np.sort(-hourly[counts[step] == count].reshape(-1, count))
        weights = 2 / np.pi * np.diff(np.sin(np.pi * np.arange(count + 1) / count))
        swing[counts == count] = (falling - falling[:, -1:]) @ weights
    return swing


@lru_cache(maxsize=4)  # each variation of a case asks again
def _profiles(
    on_peak: Profile,
    off_peak: Profile,
    hours: tuple[int, int],
    series: Hourly | None,
    steps: Timeline,
) -> np.ndarray:
    step, _, mean, swing = Prices(on_peak, off_peak, hours, series=series)._hourly(steps)
    spread = np.hypot(_fit_swing(mean, step), mean_by_step(swing, step))
    return np.column_stack([mean_by_step(mean, step), spread])
