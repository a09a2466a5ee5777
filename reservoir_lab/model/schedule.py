"""Values that vary by date: the same in every year, or a series that differs from year to year.

A series has a *usual* value for each day of the year, which is its mean over the years of a case.
Plans are made on the usual values. Only the steps that a timeline marks as `actual` get the others.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.model.calendar import (
    LEAP_DAY,
    MonthDay,
    Timeline,
    date_of,
    day_of_year,
    last_day,
    mean_by_step,
)

T = TypeVar("T")
Span = tuple[np.datetime64, np.datetime64]


class DatedSeries(NamedTuple):
    """A value for each day of a record."""

    days: np.ndarray  # datetime64[D], with none left out
    values: np.ndarray  # NaN where it is not known
    label: str

    def on(self, days: np.ndarray) -> np.ndarray:
        """The values on these days, and NaN outside the record."""
        place = (days - self.days[0]).astype(int)
        inside = (place >= 0) & (place < len(self.days))
        return np.where(inside, self.values[place * inside], np.nan)

    def within(self, spans: Sequence[Span]) -> np.ndarray:
        """Whether each of its days is in one of some spans, which are in order of time."""
        edges = np.array(spans, "M8[D]").ravel()
        return np.searchsorted(edges, self.days, side="right") % 2 == 1


@dataclass(frozen=True, eq=False)
class Schedule:
    """A value for each day of the year, and perhaps the values that each real day had."""

    daily: np.ndarray  # (366,), indexed by `day_of_year`
    series: DatedSeries | None = None

    @classmethod
    def constant(cls, value: float) -> "Schedule":
        """The same value on every day."""
        return cls(np.full(366, float(value)))

    @classmethod
    def stepped(cls, changes: dict[MonthDay, float]) -> "Schedule":
        """Each value holds from its date until the next, and the last over New Year."""
        dates = sorted(changes)
        days = day_of_year(np.array([date_of(2000, *date) for date in dates]))
        values = np.array([changes[date] for date in dates], dtype=float)
        return cls(values[np.searchsorted(days, np.arange(366), side="right") - 1])

    @classmethod
    def monthly(cls, values: Sequence[float]) -> "Schedule":
        """One value for each month, from January."""
        return cls.stepped({(month, 1): value for month, value in enumerate(values, 1)})

    @classmethod
    def of_series(cls, series: DatedSeries, spans: Sequence[Span]) -> "Schedule":
        """A series, whose usual values are its means over some spans of time."""
        known = series.within(spans) & ~np.isnan(series.values)
        if not known.any():
            raise InputError(
                f"{series.label} has no values in the years that are planned on. It runs from "
                f"{series.days[0]} to {series.days[-1]}. Choose other time.years."
            )
        day = day_of_year(series.days[known])
        day -= day == LEAP_DAY  # it shares the stage of the 28th, and has too few years of its own
        dates, date = np.unique(day, return_inverse=True)
        means = mean_by_step(series.values[known], date)
        daily = np.interp(np.arange(366), dates, means, period=366)
        daily[LEAP_DAY] = daily[LEAP_DAY - 1]
        return cls(daily, series)

    @classmethod
    def combined(cls, function: Callable[..., np.ndarray], *parts: "Schedule") -> "Schedule":
        """Apply a function to the values of one schedule or several, day by day."""
        daily = function(*(part.daily for part in parts))
        if not (dated := [part.series for part in parts if part.series is not None]):
            return cls(daily)
        days = dated[0].days
        values = (x.series.on(days) if x.series else x.daily[day_of_year(days)] for x in parts)
        return cls(daily, dated[0]._replace(values=function(*values)))

    def usual_in(self, spans: Sequence[Span]) -> "Schedule":
        """The same, with the usual values of these spans, and nothing of any other time."""
        if self.series is None:
            return self
        values = np.where(self.series.within(spans), self.series.values, np.nan)
        return self.of_series(self.series._replace(values=values), spans)

    @property
    def values(self) -> np.ndarray:
        """Every value that it takes, usual or actual."""
        if self.series is None:
            return self.daily
        return np.append(self.daily, self.series.values[~np.isnan(self.series.values)])

    def mean(self, timeline: Timeline) -> np.ndarray:
        """The mean over the days of each step, so that a flow keeps its volume."""
        if self.series is None and (self.daily == self.daily[0]).all():
            return np.full(len(timeline), self.daily[0])
        days, step = timeline.split(24)
        return mean_by_step(self._on(days.astype("M8[D]"), timeline.actual[step]), step)

    def at_end(self, timeline: Timeline) -> np.ndarray:
        """The value on the last day of each step."""
        return self._on(last_day(timeline.end), timeline.actual)

    def _on(self, days: np.ndarray, actual: np.ndarray) -> np.ndarray:
        usual = self.daily[day_of_year(days)]
        if self.series is None:
            return usual
        own = self.series.on(days)
        return np.where(actual & ~np.isnan(own), own, usual)


def with_schedules(part: T, change: Callable[[Schedule], Schedule]) -> T:
    """A copy of a dataclass, with each of its schedules changed."""
    own = {name: change(x) for name, x in vars(part).items() if isinstance(x, Schedule)}
    return replace(part, **own)  # type: ignore[type-var]
