"""Values by date in a case file, which may be series from files."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, Unsettled
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.case import schema, values
from reservoir_lab.io.case.values import Reader, at, options_in_table
from reservoir_lab.io.series.reading import EVERY_YEAR, LONGEST_FILL_DAYS, Reading, listed
from reservoir_lab.io.sources import Sources
from reservoir_lab.model import units
from reservoir_lab.model.calendar import last_day
from reservoir_lab.model.schedule import DatedSeries, Schedule, Span

ABOVE_CAPACITY = 1.1  # a lake may stand a little above its capacity in a flood


@dataclass
class DatedReader:
    """Reads the values by date of one case, and keeps notes on those that come from files."""

    sources: Sources
    spans: Sequence[Span]  # the seasons of the case
    notes: list[str] = field(default_factory=list)

    @options_in_table()
    def __call__(self, value: Any, read: Reader, lake: "Lake | None" = None) -> Schedule:
        """A value for each day. `read` takes one quantity. A storage has its `lake`."""
        if not isinstance(value, dict):
            return values.dated(value, read)
        spec = schema.check_series(value)
        reading = self.sources.read(spec.file, spec, "values")
        with at(spec.file):
            record = self.in_si(reading, read, spec.scale, spec.dead_storage, lake)
            if lake is not None:
                record = replace(record, values=np.minimum(record.values, lake.capacity))
        if reading.step == EVERY_YEAR:
            days = pd.DatetimeIndex(record.edges[:-1])
            changes = zip(zip(days.month, days.day, strict=True), record.values, strict=True)
            return Schedule.stepped(dict(changes))
        series = by_day(record, f"{reading.column} in {record.label}")
        schedule = Schedule.of_series(series, self.spans)
        days = np.concatenate([np.arange(*np.array(x, "M8[D]")) for x in self.spans])
        if len(lacking := days[np.isnan(series.on(days))]):
            firsts = lacking[np.diff(lacking.astype(int), prepend=-(10**9)) > 1]
            self.notes.append(
                f"{series.label} has no value on {len(lacking):,} days, which get the usual value "
                f"for their date. These gaps begin on {listed(firsts)}."
            )
        return schedule

    @options_in_table()
    def unit(self, value: Any) -> str:
        """The unit of a series, or "" if the value is not a series or states none."""
        if not isinstance(value, dict):
            return ""
        spec = schema.check_series(value)
        return self.sources.read(spec.file, spec, "values").unit

    def in_si(
        self, reading: Reading, read: Reader, scale: float, dead: Any, lake: "Lake | None"
    ) -> Record:
        """A reading in SI units, with a check that `read` takes its values."""
        record = reading.record.scaled(scale)
        self.notes += [f"{record.label}: {note}" for note in reading.notes]
        if lake is not None:
            record = replace(record, values=lake.storages(record, reading.unit, dead))
            self._check_fits(reading, record, lake.capacity)
            return record
        if dead is not None:
            raise InputError("`dead_storage` goes with a series of storage.")
        size = _size(reading, read)
        lowest = np.nanargmin(record.values)
        if record.values[lowest] < 0:
            with at(f"on {record.edges[lowest].astype('M8[D]')}"):
                size_of = f"{record.values[lowest]:g} {reading.unit}".strip()
                _read_either(read, size_of if reading.unit else record.values[lowest])
        return replace(record, values=record.values * size)

    def _check_fits(self, reading: Reading, storage: Record, capacity: float) -> None:
        """Only the case's years count, since a lake loses capacity as it silts up."""
        starts, (opens, closes) = storage.edges[:-1], (self.spans[0][0], self.spans[-1][1])
        used = ((starts >= opens) & (starts < closes)) | (reading.step == EVERY_YEAR)
        volumes = np.where(used, np.nan_to_num(storage.values), 0.0)
        if volumes.max() <= capacity * (1 + 1e-3):
            return
        day = str(starts[volumes.argmax()].astype("M8[D]"))[5 * (reading.step == EVERY_YEAR) :]
        top, full = (units.figure(x / units.HM3) for x in (volumes.max(), capacity))
        text = f"{reading.column} reaches {top} hm³ on {day}, and the capacity is {full} hm³."
        hint = "If the file has gross storage, give the `dead_storage` to take off it."
        if volumes.max() > ABOVE_CAPACITY * capacity:
            raise InputError(f"{text} Check the unit. {hint}")
        self.notes.append(f"{storage.label}: {text} {hint}")


def _read_either(read: Reader, value: Any) -> None:
    try:
        read(value)
    except InputError as error:
        if "negative" in str(error) or "zero or more" in str(error):
            raise
        read(f"{value}/d")


def _size(reading: Reading, read: Reader) -> float | np.ndarray:
    """One of its units, in SI units. An amount in each step is spread over that step."""
    with suppress(InputError):
        return read(1.0)  # it is a plain number, such as a weight
    if not reading.unit:
        raise Unsettled("the unit is not stated clearly", "unit", ["m3/s", "cfs", "TAF/d", "mm/d"])
    try:
        return read(f"1 {reading.unit}")
    except InputError as error:
        if reading.step == EVERY_YEAR and len(reading.record.values) not in (12, 365, 366):
            raise
        try:
            per_day = read(f"1 {reading.unit}/d")
        except InputError:
            raise error from None
    days = np.diff(reading.record.edges).astype(float) / units.DAY
    if reading.step == EVERY_YEAR:  # its year is a leap year, and most are not
        days = np.ones(len(days)) if len(days) > 12 else days - (days == 29)
    return per_day / days


@dataclass(frozen=True)
class Lake:
    """What turns a series of volumes, shares or levels into active storages."""

    capacity: float
    levels: np.ndarray | None  # the active storage, as a curve of the level

    def storages(self, record: Record, unit: str, dead: Any) -> np.ndarray:
        """In m³. `dead` is the part of each volume that is not active storage."""
        if not unit:
            raise Unsettled("the unit is not stated clearly", "unit", ["hm3", "AF", "TAF", "%"])
        if units.is_of_kind(f"1 {unit}", "length"):
            if self.levels is None:
                raise InputError("a series of levels needs the reservoir's `elevations`.")
            level, (low, high) = (
                record.values * units.factor(unit, "length"),
                self.levels[0, [0, -1]],
            )
            margin = (ABOVE_CAPACITY - 1) * (high - low)
            if np.nanmin(level) < low - margin or np.nanmax(level) > high + margin:
                raise InputError("its levels are outside the table of `elevations`.")
            return np.maximum(np.interp(level, *self.levels), 0.0)
        size = self.capacity / 100 if unit == "%" else units.factor(unit, "volume")
        below = 0.0 if dead is None else values.read_volume(dead)
        return np.maximum(record.values * size - below, 0.0)


def by_day(record: Record, label: str) -> DatedSeries:
    """The mean of each day. Through a short gap the last value holds, so no later one shows."""
    days = np.arange(record.edges[0].astype("M8[D]"), last_day(record.edges[-1]) + 1)
    cuts = np.union1d(record.edges[:-1], days[1:].astype("M8[s]"))
    found, seconds = record.at(cuts), np.diff(cuts, append=record.edges[-1]).astype(float)
    day, known = (cuts.astype("M8[D]") - days[0]).astype(int), ~np.isnan(found)
    covered = np.bincount(day, seconds * known)
    means = np.bincount(day, np.where(known, found * seconds / np.maximum(covered, 1)[day], 0))
    held = pd.Series(np.where(covered > 0, means, np.nan)).ffill(limit=LONGEST_FILL_DAYS)
    return DatedSeries(days, held.to_numpy(), label)
