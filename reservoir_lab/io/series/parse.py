"""From a file to a reading: choose the column, settle its unit, and put it on its steps."""

from dataclasses import replace
from typing import Any

import numpy as np

from reservoir_lab.io.case import schema
from reservoir_lab.io.series import cells, choice, clocks, conversion, numbers, outliers, steps
from reservoir_lab.io.series.layouts import DatedColumn
from reservoir_lab.io.series.reading import PriceReading, Reading, SeriesKind
from reservoir_lab.io.series.values import read_values


def read(data: Any, label: str, options: schema.Source, kind: SeriesKind) -> Reading:
    """`data` is the bytes of a file, or a pandas or xarray object."""
    if kind in ("values", "readings"):
        return read_values(data, label, options, kind == "readings")
    found = choice.candidates(cells.grids(data), options.date_order)
    name, column, notes = choice.choose(found, options.column, kind)
    reading = reading_of(name, column, label, options, kind)
    return replace(reading, notes=(*notes, *reading.notes))


def reading_of(
    name: str, column: DatedColumn, label: str, options: schema.Source, kind: SeriesKind
) -> Reading:
    """Turn the cells of one column into a record, with notes on what was assumed."""
    table, stamps, sheet = column.cells, column.moments, column.sheet
    values, of_flags = numbers.parse(table.text, options.decimal, sheet.separator, kind == "price")
    values, of_codes = outliers.without_codes(values, sheet.title, kind)
    notes = [*stamps.notes, *of_flags, *of_codes]
    has_zone = stamps.utc or stamps.ahead.any()
    if options.time_zone and not has_zone:
        notes.append("The times were not changed: neither they nor their heading say UTC.")
    elif options.time_zone and (table.clock != table.clock.dt.normalize()).any():
        table, stamps = clocks.in_zone(table, options.time_zone), stamps._replace(utc=False)
        notes.append(f"Times were changed from UTC to the local time of {options.time_zone}.")
    found = steps.on_steps(table.assign(value=values), label, stamps, kind, options.duplicates)
    record, notes = found.record, notes + found.notes
    if stamps.utc and "T" in found.span[0]:
        notes.append("Times are in UTC, and were kept so. For local time, give `time_zone`.")
    stated = conversion.stated_unit(column, kind)

    if kind == "price":  # prices need no conversion, so their unit is asked for when they are used
        unit, of_unit = conversion.settle(stated or options.unit or "", options.unit, kind)
        if found.step == "1h" and not stamps.utc:
            record, of_clocks = clocks.without_clock_changes(record, unit, found.twice)
            notes = of_clocks + notes
        notes += of_unit + outliers.doubts(record, kind)
        repeated = clocks.repeated_hours(found.twice, unit)
        return PriceReading(
            record, name, unit, found.step, tuple(notes), found.span, stated, repeated
        )

    unit, of_unit = conversion.settle(stated, options.unit, kind)
    factor = conversion.to_m3s(unit, np.diff(record.edges).astype(float), found.step, options.area)
    record = replace(record, values=record.values * factor)
    notes += of_unit + outliers.doubts(record, kind)
    return Reading(record, name, unit, found.step, tuple(notes), found.span, stated)
