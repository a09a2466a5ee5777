"""When each row of an archive of forecasts was issued, and what time it is for."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.io.case import schema
from reservoir_lab.io.series import clocks, dates, numbers, words
from reservoir_lab.io.series.archive_tables import FORM, Table
from reservoir_lab.io.series.dates import DAY, HOUR

VALID = re.compile(r"valid|target|verif")
LEAD = re.compile(
    rf"{words.LEAD.pattern}|ahead|^(forecast |f)?(step|period|days?|hours?|hr)( \(.*)?$"
)
LEAD_UNITS = {
    r"hour|(?<![a-z])f?hr?s?(?![a-z])": HOUR,
    r"day|(?<![a-z])d(?![a-z])": DAY,
    r"week": 7 * DAY,
    r"minute": 60,
    r"second": 1,
}
LONGEST_LEAD = 2 * 366 * DAY


class Times(NamedTuple):
    """For each row, in seconds since 1970."""

    issued: np.ndarray
    valid: np.ndarray
    to_local: np.ndarray  # what to add to both, for the time zone that was asked for
    used: set[int]  # the columns that are about time
    notes: list[str]


def times_of(table: Table, options: schema.Source) -> Times:
    """Read two of the date of issue, the lead and the valid date. They give the third."""
    names = [words.spaced(x) for x in table.headings]
    dated = [n for n, name in enumerate(names) if _is_dated(table, n, name)][:6]
    leads = [n for n, x in enumerate(names) if n not in dated and _is_lead(table, n, x)]
    if not dated or not (leads or dated[1:]):
        raise InputError(f"it needs a date of issue, and a lead or a valid date. {FORM}")
    clock, ahead, is_utc, notes = _dates(table, dated, options.date_order)

    named = [n for n in dated if words.ISSUED.search(names[n]) and not VALID.search(names[n])]
    issue = min(named or dated, key=lambda n: clock[n].mean())
    others = sorted(set(dated) - {issue}, key=lambda n: (not VALID.search(names[n]), n in named, n))
    issued = clock[issue]
    if others and not (leads and others[0] in named):
        valid = clock[others[0]] + ahead[issue] - ahead[others[0]]  # on the clock of the issue
    else:
        lead = _lead(table, leads, names, options.decimal)
        issued, valid = (
            (issued - lead, issued) if VALID.search(names[issue]) else (issued, issued + lead)
        )
    if not named and not VALID.search(names[issue]):
        notes.append(f"The column {table.headings[issue]!r} was taken as the date of issue.")
    if np.abs(valid - issued).max() > LONGEST_LEAD:
        raise InputError("a forecast is for a time more than two years from its issue.")

    to_local = np.zeros_like(issued)
    has_zone = is_utc or ahead[issue].any() or words.UTC.search(names[issue])
    if options.time_zone and has_zone:
        moments = pd.DataFrame({"clock": issued.astype("M8[s]"), "ahead": ahead[issue]})
        local = clocks.in_zone(moments, options.time_zone).clock.to_numpy("M8[s]")
        to_local = local.astype(np.int64) - issued
        notes.append(f"Times of day were changed to the local time of {options.time_zone}.")
    elif options.time_zone:
        notes.append("The times were not changed: neither they nor their heading say UTC.")
    elif is_utc:
        notes.append("Times are in UTC, and were kept so. For local time, give `time_zone`.")
    return Times(issued, valid, to_local, {*dated, *leads}, notes)


def _is_dated(table: Table, place: int, name: str) -> bool:
    """A date that could also be a number, as 20190501 could, needs a heading that says so."""
    is_named = any(x.search(name) for x in (words.ISSUED, words.DATE, VALID))
    found = [dates.is_date(x) for x in table.sample(place) if is_named or not numbers.is_number(x)]
    return bool(found) and 2 * sum(found) > len(found)


def _is_lead(table: Table, place: int, name: str) -> bool:
    """Not `lead 1`, which heads the flows of one lead."""
    is_named = LEAD.search(name) and not re.search(r"\d", name)
    return bool(is_named) or table.rows[place].dtype.kind == "m"


def _dates(
    table: Table, places: list[int], order: str | None
) -> tuple[dict[int, np.ndarray], dict[int, np.ndarray], bool, list[str]]:
    """By column, the clock and how far it is ahead. Then whether they are in UTC, and notes."""
    labels = [table.labels(n) for n in places]
    moments = dates.parse(np.concatenate([texts for _, texts in labels]), order)
    clock, ahead, first = {}, {}, 0
    for place, (codes, texts) in zip(places, labels, strict=True):
        own = moments.clock[first + codes]
        if len(wrong := np.flatnonzero(np.isnat(own))):
            line, text = table.rows.index[wrong[0]], texts[codes[wrong[0]]]
            raise InputError(f"line {line}: {text[:40]!r} is not a date. Correct it.")
        clock[place] = own.astype("M8[s]").astype(np.int64)
        ahead[place], first = moments.ahead[first + codes].astype(np.int64), first + len(texts)
    return clock, ahead, moments.utc, list(moments.notes)


def _lead(table: Table, places: list[int], names: list[str], decimal: str | None) -> np.ndarray:
    """The seconds from each row's issue to its valid time."""
    place = min(places, key=lambda n: not words.LEAD.search(names[n]))
    column = table.rows[place]
    if column.dtype.kind == "m" or any("day" in x for x in table.sample(place)):
        seconds = pd.to_timedelta(column, errors="coerce").dt.total_seconds().to_numpy()
    elif size := next((x for key, x in LEAD_UNITS.items() if re.search(key, names[place])), 0):
        seconds = table.numbers([place], decimal)[0][:, 0] * size
    else:
        raise InputError(
            f"the unit of {table.headings[place]!r} is not stated as days or hours. "
            "Head it lead_days or lead_hours, or give the valid dates."
        )
    if len(wrong := np.flatnonzero(~(np.abs(seconds) <= LONGEST_LEAD))):
        raise InputError(f"line {column.index[wrong[0]]}: the lead is missing, or past two years.")
    return 60 * np.round(seconds / 60).astype(np.int64)
