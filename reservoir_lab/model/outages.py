"""Outages of generating units, and the rules that a schedule of them must keep.

Days are counted from the first day of the case's season, in a common year. A schedule is the
same in every year, and 29 February is like the 28th.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.model.calendar import COMMON_YEAR, Calendar, day_of_year, month_day
from reservoir_lab.model.schedule import Schedule
from reservoir_lab.model.system import Outlet, System

YEAR = 365
DAYS = np.arange(YEAR)


@dataclass(frozen=True, eq=False)
class Outage:
    """Some units of one plant, down together for whole days."""

    name: str
    plant: int  # among the system's outlets
    units: tuple[int, ...]
    days: int
    start: int | None  # None: not yet placed
    free: bool  # may an optimiser move it?
    forced: bool  # a breakdown, which keeps no rule
    allowed: np.ndarray  # (YEAR,): the days within its windows and outside all blackouts

    @property
    def down(self) -> np.ndarray:
        """(YEAR,): true on its days."""
        return (
            np.zeros(YEAR, bool) if self.start is None else self.days > (DAYS - self.start) % YEAR
        )


class Link(NamedTuple):
    """The outage `then` starts from `least` to `most` days after the start of `first`."""

    first: int
    then: int
    least: int
    most: int
    words: str


class Cap(NamedTuple):
    """No more than `most` of these units, each a plant and a number, are down on one day."""

    units: frozenset[tuple[int, int]]
    most: int
    words: str

    def count(self, outage: Outage) -> int:
        """How many of its units a planned outage takes."""
        return 0 if outage.forced else sum((outage.plant, x) in self.units for x in outage.units)


@dataclass(frozen=True, eq=False)
class Maintenance:
    """The outages of a case, and the rules on when they may happen."""

    calendar: Calendar
    outages: tuple[Outage, ...] = ()
    links: tuple[Link, ...] = ()
    caps: tuple[Cap, ...] = ()  # among them one for each unit, which is in one outage at a time

    @property
    def dates(self) -> np.ndarray:
        """(YEAR,): the date of each day."""
        return self.calendar.span(COMMON_YEAR)[0].astype("M8[D]") + DAYS.astype("m8[D]")

    @property
    def season(self) -> int:
        """Its length in days."""
        opens, closes = self.calendar.span(COMMON_YEAR)
        return int((closes - opens).astype(int)) // 24

    def days_of(self, moments: np.ndarray) -> np.ndarray:
        """For each moment, its day in the season, counted from 0."""
        day = np.zeros(366, int)
        day[day_of_year(self.dates)] = DAYS
        day[59] = day[58]
        return day[day_of_year(moments)]

    def day(self, text: object) -> int:
        """From "03-01"."""
        return int(self.days_of(np.array("2000-{:02}-{:02}".format(*month_day(text)), "M8[D]")))

    def text(self, day: int) -> str:
        """The reverse of `day`."""
        return str(self.dates[day % YEAR])[5:]

    def placed(self, starts: Sequence[int | None]) -> "Maintenance":
        """The same outages with these starting days. None leaves one without a date."""
        pairs = zip(self.outages, starts, strict=True)
        return replace(self, outages=tuple(replace(x, start=start) for x, start in pairs))

    def freeing(self, names: Collection[str]) -> "Maintenance":
        """With these outages free, and all the others fixed."""
        known = [x.name for x in self.outages if not x.forced]
        for name in names:
            if name not in known:
                hint = suggestion(str(name), known)
                raise InputError(f"No outage that can be moved is called {name!r}. {hint}")
        for x in self.outages:
            if x.start is None and x.name not in names:
                raise InputError(f"The outage {x.name} has no `start`. Give it one, or free it.")
        return replace(self, outages=tuple(replace(x, free=x.name in names) for x in self.outages))

    def fixed(self) -> "Maintenance":
        """With the free outages not placed."""
        return self.placed([None if x.free else x.start for x in self.outages])

    def openings(self, outage: Outage) -> np.ndarray:
        """(YEAR,): the days on which it may start. A free one cannot hide outside the season."""
        barred = np.append(0, np.cumsum(~np.tile(outage.allowed, 2)))
        inside = self.season >= DAYS + outage.days if outage.free else True
        return (barred[DAYS + outage.days] == barred[DAYS]) & inside

    def broken(self) -> Iterator[str]:
        """The rules that the placed outages break, in words."""
        for x in self.outages:
            if x.start is not None and not x.forced and not self.openings(x)[x.start]:
                yield window_rule(x)
        for first, then, least, most, words in self.links:
            early, late = self.outages[first].start, self.outages[then].start
            if early is not None and late is not None and not least <= late - early <= most:
                yield words
        for cap in self.caps:
            if (over := self.load(cap) > cap.most).any():
                day = int(over.argmax())
                names = ", ".join(x.name for x in self.outages if cap.count(x) and x.down[day])
                yield f"{cap.words} ({names} on {self.text(day)})"

    def load(self, cap: Cap) -> np.ndarray:
        """(YEAR,): the units down that count toward a cap."""
        return sum((cap.count(x) * x.down for x in self.outages), 0 * DAYS)

    def units_down(self, plant: int, units: int) -> np.ndarray:
        """(units, YEAR): true where a unit is down."""
        down = np.zeros((units, YEAR), bool)
        for x in self.outages:
            if x.plant == plant:
                down[list(x.units)] |= x.down
        return down

    def bind(self, system: System) -> System:
        """A system that has all its units in service, with the placed outages taken out of it."""
        outlets = list(system.outlets)
        days = self.days_of(np.datetime64("2000-01-01") + np.arange(366).astype("m8[D]"))
        for index in {x.plant for x in self.outages}:
            plant = outlets[index]
            share = 1 - self.units_down(index, unit_count(plant)).mean(axis=0)[days]
            capacity = Schedule.combined(np.multiply, plant.capacity, Schedule(share))
            outlets[index] = replace(plant, capacity=capacity, in_service=Schedule(share))
        return replace(system, outlets=tuple(outlets))

    @property
    def notes(self) -> tuple[str, ...]:
        """What every result on the case must say."""
        notes = [f"The outages are run as written, against a rule: {x}." for x in self.broken()]
        if unplaced := [x.name for x in self.outages if x.start is None]:
            notes.append(
                f"Outages with no `start` are left out, so their units keep running: "
                f"{', '.join(unplaced)}. Place them with schedule_outages, and use its `case`."
            )
        return tuple(notes)


def unit_count(plant: Outlet) -> int:
    """A plant that names no units is one."""
    return len(plant.units) or 1


def window_rule(outage: Outage) -> str:
    """The rule on where an outage may lie, in words for a message."""
    places = ["the season"] * outage.free + ["its allowed days"] * (not outage.allowed.all())
    return f"the {outage.days} days of {outage.name} lie within {' and '.join(places)}"
