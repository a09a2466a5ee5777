"""Steps on the real calendar.

A *step* has a real date and a real length. A *stage* is a step's place in the season, the same
in every year: 29 February shares the 28th's, and a season's last week takes its spare days.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.model.units import HOUR

COMMON_YEAR = 2001  # neither it nor the next has a leap day
LEAP_DAY = 59  # days from 1 January to 29 February

MonthDay = tuple[int, int]


def month_day(text: object) -> MonthDay:
    """`"03-01"` is 1 March."""
    match = re.fullmatch(r"(\d\d?)-(\d\d?)", text) if isinstance(text, str) else None
    month, day = (int(match[1]), int(match[2])) if match else (0, 0)
    if not (
        1 <= month <= 12 and day >= 1 and date_of(2000, month, day) < date_of(2000, month + 1, 1)
    ):
        raise InputError(f'{text!r} is not a day of the year. Write month-day, like "03-01".')
    return month, day


def date_of(year: int, month: int, day: int) -> np.datetime64:
    """A day. Months and days past the last run on into the next year or month."""
    first = np.datetime64((int(year) - 1970) * 12 + month - 1, "M")
    return first.astype("M8[D]") + np.timedelta64(day - 1, "D")


def last_day(end: Any) -> Any:
    """The last day of a span that is over at `end`, a datetime64 or an array of them."""
    return (end - np.timedelta64(1, "s")).astype("M8[D]")


def day_of_year(moments: np.ndarray) -> np.ndarray:
    """0 to 365, counted as in a leap year, so that a date has the same number every year."""
    years = moments.astype("M8[Y]")
    day = (moments.astype("M8[D]") - years).astype(int)
    common = ((years + np.timedelta64(1, "Y")).astype("M8[D]") - years).astype(int) == 365
    return day + (common & (day >= LEAP_DAY))


@dataclass(frozen=True, eq=False)
class Timeline:
    """Steps in order of time. Every field has one entry a step."""

    start: np.ndarray  # datetime64[h]
    seconds: np.ndarray
    stage: np.ndarray
    year: np.ndarray  # the year in which the step's season began
    years_left: np.ndarray  # whole years that follow this one before the end of operation
    last: np.ndarray  # true where operation ends, and `final` applies
    actual: np.ndarray  # true where a dated series has its value of that day, and not the usual one

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, steps: Any) -> "Timeline":
        return Timeline(*(getattr(self, field.name)[steps] for field in fields(self)))

    @cached_property
    def end(self) -> np.ndarray:
        """When each step ends."""
        return self.start + (self.seconds / HOUR).astype("m8[h]")

    def actual_for(self, steps: int) -> "Timeline":
        """The same steps, of which only the first so many are known. The others are planned."""
        return replace(self, actual=np.arange(len(self)) < steps)

    @cached_property
    def follows(self) -> np.ndarray:
        """Whether each step goes on from the one before it, in the same operation."""
        return np.append(False, (self.start[1:] == self.end[:-1]) & ~self.last[:-1])

    def in_years(self, year: np.ndarray) -> "Timeline":
        """The same steps on the dates of other years, (steps,), which have the same leap days."""
        months = self.start.astype("M8[M]")
        shift = (year - self.year).astype("m8[Y]")
        return replace(self, start=months + shift + (self.start - months), year=year)

    def split(self, hours: int) -> tuple[np.ndarray, np.ndarray]:
        """Cut the steps into pieces of so many hours: their starts, and the step of each."""
        counts = np.ceil(self.seconds / (hours * HOUR)).astype(int)
        step = np.repeat(np.arange(len(self)), counts)
        within = np.arange(len(step)) - (np.cumsum(counts) - counts)[step]
        return self.start[step] + (within * hours).astype("m8[h]"), step


def mean_by_step(values: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Undo `Timeline.split`, by averaging."""
    return np.bincount(step, values) / np.bincount(step)


@dataclass(frozen=True)
class Calendar:
    """How each year is cut into steps."""

    step_hours: int | None  # None: calendar months
    first_day: MonthDay = (1, 1)
    last_day: MonthDay | None = None  # None: each year runs on into the next

    @property
    def whole_year(self) -> bool:
        """Whether each year runs on into the next. If not, each season starts anew."""
        return self.last_day is None

    def span(self, year: int) -> tuple[np.datetime64, np.datetime64]:
        """When the season that begins in `year` starts, and when it is over."""
        if self.last_day is None:
            end = date_of(year + 1, *self.first_day)
        else:
            month, day = self.last_day
            ends_in = year + (self.last_day < self.first_day)
            end = min(date_of(ends_in, month, day + 1), date_of(ends_in, month + 1, 1))
        return date_of(year, *self.first_day).astype("M8[h]"), end.astype("M8[h]")

    def steps(self, year: int) -> tuple[np.ndarray, np.ndarray]:
        """The edges of a year's steps (one more than there are steps), and their stages."""
        start, end = self.span(year)
        if self.step_hours is None:
            month = np.timedelta64(1, "M")
            months = np.arange(start.astype("M8[M]"), last_day(end).astype("M8[M]") + month, month)
            starts = np.maximum(months.astype("M8[h]"), start)
        elif self.step_hours > 24:
            opens, closes = self.span(COMMON_YEAR)
            count = max(1, (closes - opens).astype(int) // self.step_hours)
            starts = start + np.arange(count) * np.timedelta64(self.step_hours, "h")
        else:
            starts = np.arange(start, end, np.timedelta64(self.step_hours, "h"))
            per_day = 24 // self.step_hours
            after_leap = np.maximum.accumulate(day_of_year(starts[::per_day]) == LEAP_DAY)
            stage = np.arange(len(starts)) - np.repeat(after_leap, per_day) * per_day
            return np.append(starts, end), stage
        return np.append(starts, end), np.arange(len(starts))

    def timeline(self, years: Sequence[int]) -> Timeline:
        """The steps of these years, one after the other."""
        return _timeline(self, tuple(years))

    def _lay_out(self, years: Sequence[int]) -> Timeline:
        parts = []
        for position, year in enumerate(years):
            edges, stage = self.steps(year)
            left = len(years) - 1 - position if self.whole_year else 0
            last = (np.arange(len(stage)) == len(stage) - 1) & (left == 0)
            seconds = np.diff(edges).astype(float) * HOUR
            same = np.ones_like(stage)
            parts.append((edges[:-1], seconds, stage, same * year, same * left, last, same < 0))
        return Timeline(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    @cached_property
    def stages(self) -> Timeline:
        """One season of a common year, with operation ending at its last step."""
        return self.timeline([COMMON_YEAR])

    @cached_property
    def open_stages(self) -> Timeline:
        """The same, with more years to come."""
        return replace(self.stages, last=np.zeros_like(self.stages.last))

    def count(self, seconds: float) -> int:
        """The number of steps nearest to a duration, and at least one."""
        return max(1, round(seconds / ((self.step_hours or 730.5) * HOUR)))


_timeline = lru_cache(maxsize=8)(Calendar._lay_out)  # each variation of a case asks again
