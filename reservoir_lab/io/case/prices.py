"""The prices of a case: flat, on- and off-peak, synthetic, or from files."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io import builtin
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.values import MoneyReader, at
from reservoir_lab.io.series.reading import Reading
from reservoir_lab.io.sources import Sources
from reservoir_lab.model.calendar import day_of_year
from reservoir_lab.model.prices import Prices, Profile
from reservoir_lab.model.schedule import Schedule


def build_prices(
    spec: schema.Price | None, years: tuple[int, ...], sources: Sources, money_reader: MoneyReader
) -> tuple[Prices, tuple[str, ...]]:
    """The prices, and notes on what was done to them."""
    if spec is None:
        return Prices(), ()
    given = [key for key in ("flat", "on_peak", "off_peak", "file") if getattr(spec, key)]
    if given not in (["flat"], ["on_peak", "off_peak"], ["file"]):
        raise InputError("give one of: `flat`; `on_peak` with `off_peak`; a `file`.")
    if spec.file and spec.variable:
        raise InputError("prices from a `file` cannot be made `variable`.")
    files = [spec.file] if isinstance(spec.file, str) else spec.file or []
    readings = [sources.read(file, spec, "price") for file in files]
    _check_units(files, readings)
    if (spec.peak_hours[1] - spec.peak_hours[0]) % 24 == 0:
        raise InputError("`peak_hours` must leave some hours on-peak and some off-peak.")

    def profile(mean: str, swing: str | None = None) -> Profile:
        read = partial(money_reader.read, kind="price")
        found = Profile(read(mean), read(swing) if swing else 0.0)
        if found.swing < 0:
            raise InputError(f"the swing, {swing!r}, cannot be negative.")
        return found

    if spec.on_peak and spec.off_peak:
        on, off = (profile(zone.mean, zone.swing) for zone in (spec.on_peak, spec.off_peak))
    else:
        on = off = profile(spec.flat or f"1 {readings[0].unit}")
    prices = Prices(on, off, spec.peak_hours, Schedule.monthly(spec.monthly or [1.0] * 12))
    if spec.variable:
        series = builtin.market(spec.seed)
        return replace(prices, series=series, label="synthetic variable prices"), ()
    if not readings:
        return prices, ()

    filled = [reading.filled() for reading in readings]
    known, table = _by_year_day_and_hour([record for record, _ in filled])
    notes = [note for _, of_one in filled for note in of_one]
    if not set(years) <= set(known):
        notes.append(
            f"Flow years with no prices of their own take those of {', '.join(map(str, known))}"
            " in turn, date for date. A held-out year may so share prices with a year of the fit."
        )
    label = f"prices from {', '.join(record.label for record, _ in filled)}"
    return replace(prices, series=partial(_paired, known, table), label=label), tuple(notes)


def _check_units(files: list[str], readings: list[Reading]) -> None:
    """A `unit` that fills one file's silence must not override what another states."""
    if not readings:
        return
    from reservoir_lab.io.series import conversion  # a built-in case reads no file

    for file, reading in zip(files, readings, strict=True):
        with at(file):
            conversion.settle(None, reading.unit or None, "price")
    first, *others = (reading.stated_unit or reading.unit for reading in readings)
    if other := next((x for x in others if not conversion.are_same(first, x, "price")), None):
        raise InputError(f"the files must have the same unit, but have {first} and {other}.")


def _by_year_day_and_hour(records: list[Record]) -> tuple[np.ndarray, np.ndarray]:
    """The years that have a whole day of prices, and a table (years, 366, 24)."""
    parts = []
    for record in records:
        hours = np.arange(record.edges[0], record.edges[-1], np.timedelta64(1, "h"))
        moments = np.union1d(hours, record.edges[:-1])
        parts.append(pd.Series(record.at(moments), moments))
    hourly = pd.concat(parts).dropna()
    hourly = hourly.groupby(hourly.index.floor("h")).mean()
    years, row = np.unique(hourly.index.year, return_inverse=True)
    table = np.full((len(years), 366, 24), np.nan)
    table[row, day_of_year(hourly.index.values), hourly.index.hour] = hourly.values
    table[:, 59] = np.where(np.isnan(table[:, 59]), table[:, 58], table[:, 59])  # 29 February
    some = (~np.isnan(table).any(axis=2)).any(axis=1)
    return years[some], table[some]


def _paired(years: np.ndarray, table: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Each day takes its own prices, or else those of that date in a year that has them."""
    year, day = hours.astype("M8[Y]").astype(int) + 1970, day_of_year(hours)
    whole, row = ~np.isnan(table).any(axis=2), np.empty(len(hours), int)
    for date in np.unique(day):
        (rows,), these = np.nonzero(whole[:, date]), day == date
        if len(rows) == 0:
            missing = pd.Timestamp(hours[these][0])
            raise InputError(
                f"no year has prices for {missing:%d %B}, in every hour. Add some, or set a season."
            )
        own = np.minimum(np.searchsorted(years[rows], year[these]), len(rows) - 1)
        in_turn = (year[these] - years[rows[0]]) % len(rows)
        row[these] = rows[np.where(years[rows[own]] == year[these], own, in_turn)]
    return table[row, day, hours.astype(int) % 24]
