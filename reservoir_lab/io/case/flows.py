"""The records of a case, and the years that they cover."""

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io import builtin
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series.reading import LONGEST_FILL_DAYS
from reservoir_lab.io.sources import Sources
from reservoir_lab.model.calendar import Calendar, last_day
from reservoir_lab.model.units import figure

MOST_YEARS = 2_000
MOST_STEPS = 5_000_000  # in all the years: five centuries of hours


class YearsOutsideRecord(InputError):
    """The years that a case names are not all in its records."""


def build_flows(
    spec: schema.CaseFile, calendar: Calendar, sources: Sources, borrowed: bool
) -> tuple[tuple[Record | None, ...], tuple[int, ...], tuple[str, ...]]:
    """A record for each reservoir, the years to run, and notes on what was filled or left out.

    The years are `borrowed` if they are a built-in case's, and so may be a surprise on other flows.
    """
    found = [_record(reservoir, sources) for reservoir in spec.reservoir]
    records = tuple(record for record, _ in found)
    if not any(records):
        raise InputError('no reservoir has an inflow. Add inflow = { file = "flow.csv" }.')
    own = any(x.inflow and x.inflow.file for x in spec.reservoir)
    years, left_out = _years(spec.time, calendar, [x for x in records if x], borrowed and own)
    size = len(years) * len(calendar.stages) * len(records)
    if sources.most_steps is not None and size > sources.most_steps:
        raise InputError(
            f"its steps times its reservoirs are {size:,}, and this shared server takes "
            f"{sources.most_steps:,}. Use fewer years or a longer step, or your own computer."
        )
    return records, years, (*dict.fromkeys(x for _, notes in found for x in notes), *left_out)


def _record(reservoir: schema.Reservoir, sources: Sources) -> tuple[Record | None, list[str]]:
    if (spec := reservoir.inflow) is None:
        return None, []
    with at(f"{reservoir.name}.inflow"):
        if spec.file and not spec.river:
            record, notes = sources.read(spec.file, spec, "flow").filled()
            notes += _about_scale(reservoir.name, record, spec.scale)
        elif spec.river and not (spec.file or spec.column or spec.unit):
            record, notes = sources.river(spec.river), []
        else:
            rivers = ", ".join(builtin.RIVERS)
            raise InputError(f"give either a `file`, or a built-in `river` alone: {rivers}.")
    return record.scaled(spec.scale), notes


def _about_scale(name: str, record: Record, scale: float) -> list[str]:
    if scale == 1:
        return []
    mean = np.nanmean(record.values)
    return [
        f"{record.label}: The case multiplies these flows by {scale:g}, so their mean of "
        f"{figure(mean)} m³/s becomes {figure(scale * mean)}. To use them as they are, set "
        f"{name}.inflow.scale to 1."
    ]


def _years(
    time: schema.Time, calendar: Calendar, records: list[Record], borrowed: bool
) -> tuple[tuple[int, ...], list[str]]:
    opens = max(record.edges[0] for record in records)
    closes = min(record.edges[-1] for record in records)
    covers = f"{opens.astype('M8[D]')} to {last_day(closes)}"
    spans = {year: calendar.span(year) for year in range(opens.item().year, closes.item().year + 1)}
    whole = [year for year, (start, end) in spans.items() if opens <= start and end <= closes]
    if not whole:
        raise InputError(f"the record, {covers}, holds no whole season or year of this case.")
    first, last = time.years or (whole[0], whole[-1])
    if not whole[0] <= first <= last <= whole[-1]:
        raise YearsOutsideRecord(
            f"time.years: [{first}, {last}] is not within the record, {covers}. "
            f"Choose from [{whole[0]}, {whole[-1]}]."
        )
    asked = range(first, last + 1)
    if len(asked) > MOST_YEARS or len(asked) * len(calendar.stages) > MOST_STEPS:
        raise InputError(
            f"{len(asked):,} years of {len(calendar.stages):,} steps are past the limit, "
            f"{MOST_YEARS:,} years or {MOST_STEPS:,} steps. Set time.years, or a longer time.step."
        )
    gaps = {
        year: gap.astype("M8[D]")
        for year in asked
        for record in records
        if (gap := record.first_unknown(*spans[year])) is not None
    }
    years = tuple(year for year in asked if year not in gaps)
    reason = f"a gap of more than {LONGEST_FILL_DAYS} days"
    if not years:
        raise InputError(f"every year has {reason}: the first from {gaps[first]}. Try a season.")
    named = ", ".join(f"{year} (from {gap})" for year, gap in gaps.items())
    notes = [f"Years left out for {reason}: {named}."] if gaps else []
    if borrowed and len(asked) < len(whole):
        notes.append(
            f"Only the built-in case's own years, {first} to {last}, are used. The flows run from "
            f"{whole[0]} to {whole[-1]}. To use them all, set time.years to "
            f"[{whole[0]}, {whole[-1]}]."
        )
    return years, notes
