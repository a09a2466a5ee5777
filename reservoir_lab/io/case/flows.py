"""The records of a case, and the years that they cover."""

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io import builtin
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series.reading import LONGEST_FILL_DAYS
from reservoir_lab.io.sources import Sources
from reservoir_lab.model.calendar import Calendar

MOST_YEARS = 2_000
MOST_STEPS = 5_000_000  # in all the years: five centuries of hours


def build_flows(
    spec: schema.CaseFile, calendar: Calendar, sources: Sources
) -> tuple[tuple[Record | None, ...], tuple[int, ...], tuple[str, ...]]:
    """A record for each reservoir, the years to run, and notes on what was filled or left out."""
    found = [_record(reservoir, sources) for reservoir in spec.reservoir]
    records = tuple(record for record, _ in found)
    if not any(records):
        raise InputError('no reservoir has an inflow. Add inflow = { file = "flow.csv" }.')
    years, left_out = _years(spec.time, calendar, [record for record in records if record])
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
        elif spec.river and not (spec.file or spec.column or spec.unit):
            record, notes = sources.river(spec.river), []
        else:
            rivers = ", ".join(builtin.RIVERS)
            raise InputError(f"give either a `file`, or a built-in `river` alone: {rivers}.")
    return record.scaled(spec.scale), notes


def _years(
    time: schema.Time, calendar: Calendar, records: list[Record]
) -> tuple[tuple[int, ...], list[str]]:
    opens = max(record.edges[0] for record in records)
    closes = min(record.edges[-1] for record in records)
    covers = f"{opens.astype('M8[D]')} to {(closes - 1).astype('M8[D]')}"
    spans = {year: calendar.span(year) for year in range(opens.item().year, closes.item().year + 1)}
    whole = [year for year, (start, end) in spans.items() if opens <= start and end <= closes]
    if not whole:
        raise InputError(f"the record, {covers}, holds no whole season or year of this case.")
    first, last = time.years or (whole[0], whole[-1])
    if not whole[0] <= first <= last <= whole[-1]:
        raise InputError(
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
    return years, [f"Years left out for {reason}: {named}."] if gaps else []
