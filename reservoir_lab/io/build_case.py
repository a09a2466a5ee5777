"""From a checked case file to a case: its calendar, records, years and prices."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io import builtin, schema
from reservoir_lab.io.build_system import build_system
from reservoir_lab.io.series import read_flow, read_price
from reservoir_lab.io.values import Purse, at
from reservoir_lab.model import units
from reservoir_lab.model.calendar import Calendar, Schedule, month_day
from reservoir_lab.model.prices import Hourly, Prices, Profile
from reservoir_lab.simulation.case import Case


def build_case(
    spec: schema.CaseFile, name: str, folder: Path, rebuild: Callable[[Mapping[str, Any]], Case]
) -> Case:
    calendar, purse = _calendar(spec.time), Purse()
    records = tuple(_record(reservoir, folder) for reservoir in spec.reservoir)
    if not any(records):
        raise InputError('no reservoir has an inflow. Add inflow = { file = "flow.csv" }.')
    years, notes = _years(spec.time, calendar, [record for record in records if record])
    with at("price"):
        prices = _prices(spec.price, folder, purse) if spec.price else Prices()
        best_price = prices.profiles(calendar.timeline(years)).sum(axis=1).max()
    system = build_system(spec.reservoir, best_price, purse)
    if spec.price or not any(outlet.kind == "plant" for outlet in system.outlets):
        prices = replace(prices, currency=purse.currency or ("money" if spec.price else "units"))
    return Case(spec.name or name, years, system, calendar, prices, records, rebuild, notes)


def _calendar(time: schema.Time) -> Calendar:
    with at("time.step"):
        hours = None
        if not re.fullmatch(r"\s*1\s*mo(nth)?\s*", time.step):
            exact = units.quantity(time.step, "duration") / units.HOUR
            hours = round(exact)
            if exact != hours or not 1 <= hours <= 168 or (24 % hours and hours % 24):
                raise InputError(
                    f'{time.step!r} must be hours that divide a day ("6h"), whole days up to a '
                    'week ("1d", "1w"), or "1mo".'
                )
    with at("time.season" if time.season else "time.year_start"):
        if time.season and time.year_start:
            raise InputError("give a `season` or a `year_start`, not both.")
        first = month_day(time.season[0] if time.season else time.year_start or "01-01")
        if first == (2, 29):
            raise InputError("most years have no 29 February to start on.")
        return Calendar(hours, first, month_day(time.season[1]) if time.season else None)


def _record(reservoir: schema.Reservoir, folder: Path) -> Record | None:
    if (spec := reservoir.inflow) is None:
        return None
    with at(f"{reservoir.name}.inflow"):
        if spec.file and not spec.river:
            return read_flow(folder / spec.file, spec.column, spec.unit).scaled(spec.scale)
        if spec.river and not (spec.file or spec.column or spec.unit):
            return builtin.river(spec.river).scaled(spec.scale)
        raise InputError(
            "give either a `file` (with its `column` and `unit`) or a built-in `river`."
        )


def _years(
    time: schema.Time, calendar: Calendar, records: list[Record]
) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """The years to run, and a note on those that had to be left out."""
    opens = max(record.edges[0] for record in records)
    closes = min(record.edges[-1] for record in records)
    covers = f"{opens.astype('M8[D]')} to {(closes - 1).astype('M8[D]')}"
    whole = [
        year
        for year in range(opens.item().year, closes.item().year + 1)
        if opens <= calendar.span(year)[0] and calendar.span(year)[1] <= closes
    ]
    if not whole:
        raise InputError(f"the record, {covers}, holds no whole season or year of this case.")
    first, last = time.years or (whole[0], whole[-1])
    if not whole[0] <= first <= last <= whole[-1]:
        raise InputError(
            f"time.years: [{first}, {last}] is not within the record, {covers}. "
            f"Choose from [{whole[0]}, {whole[-1]}]."
        )
    years = tuple(range(first, last + 1))
    for record in records:
        for year in years:
            if (gap := record.first_unknown(*calendar.span(year))) is not None:
                raise InputError(
                    f"{record.label} has no flow for {str(gap).removesuffix('T00:00:00')}. "
                    "Fill it in, or set time.years to avoid it."
                )
    return years, ()


def _prices(spec: schema.Price, folder: Path, purse: Purse) -> Prices:
    given = [key for key in ("flat", "on_peak", "off_peak", "file") if getattr(spec, key)]
    if given not in (["flat"], ["on_peak", "off_peak"], ["file"]):
        raise InputError(
            "give one of: `flat`; `on_peak` with `off_peak`; a `file` with its `unit`."
        )
    if bool(spec.file) != bool(spec.unit) or (spec.file and spec.variable):
        raise InputError('a `file` needs a `unit`, like "USD/MWh", and cannot be made `variable`.')
    if (spec.peak_hours[1] - spec.peak_hours[0]) % 24 == 0:
        raise InputError("`peak_hours` must leave some hours on-peak and some off-peak.")

    def profile(mean: str, swing: str | None = None) -> Profile:
        found = Profile(purse.read(mean, "price"), purse.read(swing, "price") if swing else 0.0)
        if found.swing < 0:
            raise InputError(f"the swing, {swing!r}, cannot be negative.")
        return found

    if spec.on_peak and spec.off_peak:
        on, off = (profile(zone.mean, zone.swing) for zone in (spec.on_peak, spec.off_peak))
    else:
        on = off = profile(spec.flat or f"1 {spec.unit}")
    prices = Prices(on, off, spec.peak_hours, Schedule.monthly(spec.monthly or [1.0] * 12))
    if spec.file:
        record = read_price(folder / spec.file)
        return replace(prices, series=_hourly(record), label=f"prices from {record.label}")
    if spec.variable:
        return replace(prices, series=builtin.market(spec.seed), label="synthetic variable prices")
    return prices


def _hourly(record: Record) -> Hourly:
    def series(hours: np.ndarray) -> np.ndarray:
        known = (hours >= record.edges[0]) & (hours < record.edges[-1])
        known[known] = ~np.isnan(record.at(hours[known]))
        if not known.all():
            raise InputError(f"{record.label} has no price for {hours[~known][0]}:00.")
        return record.at(hours)

    return series
