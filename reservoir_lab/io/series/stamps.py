"""The moment of each row of a table: which columns give it, and what it stands for."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.io.series import cells, dates, numbers, words, years
from reservoir_lab.io.series.dates import DAY, HOUR, Moments
from reservoir_lab.io.series.sheets import DataTable, filled_down
from reservoir_lab.io.series.time_of_day import time_of_day

TOTAL = re.compile(r"\W*((sub)?totals?|sum|mean|average|min|max)|.* total$")


class Stamps(NamedTuple):
    """The moments of a table's rows, and the columns that are about time."""

    moments: Moments
    used: set[int | None]
    issued: int | None = None  # the column with a forecast's date of issue


def stamps_of(sheet: DataTable, names: list[str], order: str | None) -> Stamps:
    """Read the moment of each row. It is NaT for a remark or a footer."""
    rows, (place, kind) = sheet.rows, sheet.anchor
    sample = rows.iloc[:: len(rows) // 30 + 1].to_numpy().tolist()
    sample = [x for x in sample if cells.anchor(x) == sheet.anchor] or sample
    typical = sample[len(sample) // 2]
    dated = [n for n, x in enumerate(typical[:40]) if n == place or _is_full_date(x)]
    within = time_of_day(rows, names, typical, place)
    parts = [words.find(names, x) for x in (words.YEAR, words.MONTH, words.DAY, words.WEEK)]
    issued = next((n for n in dated if words.ISSUED.search(words.spaced(sheet.header[n]))), None)

    if kind == "date":
        place, notes = _best_dates(sheet, typical, dated, bool(within))
        texts = filled_down(rows[place]) if within else rows[place]
        moments, stamp = dates.parse(texts.to_numpy(), order, bool(within)), [place]
        moments = moments._replace(notes=(*notes, *moments.notes))
    elif kind == "serial" and words.DATE.search(names[0]):
        moments, stamp = _from_serial(rows[0]), [0]
    else:
        moments, stamp = years.from_columns(sheet, names, typical, parts)
    moments, lead = _checked(rows, moments, stamp), _lead(sheet)

    known = moments.clock[~np.isnat(moments.clock)]
    if within and within.is_of(known):
        utc = [n for n in dated if within.length and dates.in_utc(typical[n])]
        moments = within.after(
            moments, dates.parse(rows[utc[0]].to_numpy(), order).clock if utc else None
        )
    elif place == issued and lead is not None:
        moments = _after_issue(moments, rows[lead], names[lead])
    elif kind == "date" and words.END.search(words.spaced(sheet.header[place])):
        day = np.timedelta64(0 if dates.has_time(typical[place]) else DAY, "s")
        moments = moments._replace(clock=moments.clock + day, ending=True)
    elif kind == "date" and not words.START.search(words.spaced(sheet.header[place])):
        is_bare = not (dates.is_range(typical[place]) or moments.ahead.any() or len(dated) > 1)
        moments = moments._replace(
            may_be_ends=is_bare and not moments.utc and dates.has_time(typical[place])
        )
    if "tz_cd" in names:
        zones = rows[names.index("tz_cd")]
        ahead = zones.map({zone: dates.summer(zone) for zone in zones.unique()}).to_numpy(float)
        moments = moments._replace(ahead=ahead)
    moments = moments._replace(utc=moments.utc or bool(words.UTC.search(names[place])))
    used: set[int | None] = {*stamp, *dated, *(within.places if within else ())}
    return Stamps(moments, used, None if issued == place and lead is None else issued)


def _is_full_date(cell: str) -> bool:
    """A date that could not also be a number, as 201905 could."""
    return not numbers.is_number(cell) and dates.is_date(cell) and len(cell) >= 8


def _best_dates(
    sheet: DataTable, typical: list[str], places: list[int], has_hours: bool
) -> tuple[int, tuple[str, ...]]:
    """Of several columns of dates: the one that varies, in local time, at the interval's start."""
    if len(places) == 1:
        return places[0], ()
    counts = {n: sheet.rows[n].nunique() for n in places}

    def merit(n: int) -> tuple[bool, ...]:
        heading, is_day = words.spaced(sheet.header[n]), not dates.has_time(typical[n])
        is_complete = counts[n] > 0.9 * max(counts.values()) or (is_day and has_hours)
        is_utc = words.UTC.search(heading) or dates.in_utc(typical[n])
        return (
            not words.ISSUED.search(heading),
            is_complete,
            not is_utc,
            not words.END.search(heading),
        )

    best = max(places, key=merit)
    if all(sheet.rows[n].equals(sheet.rows[best]) for n in places):
        return best, ()
    return best, (f"Times were taken from the column {sheet.header[best] or best + 1!r}.",)


def _lead(sheet: DataTable) -> int | None:
    return next((n for n, x in enumerate(sheet.header) if words.LEAD.search(words.spaced(x))), None)


def _after_issue(moments: Moments, leads: pd.Series, name: str) -> Moments:
    in_hours = re.search(r"hour|(?<![a-z])hr?s?(?![a-z])", name)
    if not in_hours and not re.search(r"day|(?<![a-z])d(?![a-z])", name):
        raise InputError(f"the unit of {name!r} is not stated. Head it lead_days or lead_hours.")
    ahead = (years.whole(leads) * (HOUR if in_hours else DAY)).astype("m8[s]")
    note = f"Each time is the date of issue plus the lead, in {'hours' if in_hours else 'days'}."
    return moments._replace(clock=moments.clock + ahead, notes=(*moments.notes, note))


def _from_serial(column: pd.Series) -> Moments:
    """Days as a spreadsheet counts them. Their fractions are rounded to the minute."""
    is_serial = column.str.fullmatch(r"\d{5}([.,]\d+)?").to_numpy(bool)
    days = np.where(is_serial, column.str.replace(",", "."), "nan").astype(float)
    clock = np.datetime64("1899-12-30", "s") + (60 * np.round(1440 * days)).astype("m8[s]")
    note = "The dates are numbers, and were read as a spreadsheet's days since 1899-12-30."
    return Moments(clock, np.zeros(len(days)), (note,))


def _checked(rows: pd.DataFrame, moments: Moments, places: list[int]) -> Moments:
    """A row with no date may be a remark, or a footer of totals. Any other is a mistake."""
    known = moments.clock[~np.isnat(moments.clock)].astype("M8[D]")
    undated = np.flatnonzero(np.isnat(moments.clock))
    last = np.flatnonzero(~np.isnat(moments.clock)).max(initial=-1)
    day = (known - known.astype("M8[M]")).astype(int) + 1
    is_model = len(known) > 56 and day.max() == 30 and len(np.unique(known.astype("M8[M]"))) > 2
    notes: tuple[str, ...] = ()
    for n, row in zip(undated, rows.iloc[undated].to_numpy().tolist(), strict=True):
        stamp = " ".join(row[place] for place in places).strip()
        if not any(numbers.is_number(x) for place, x in enumerate(row) if place not in places):
            continue
        figures = set(re.findall(r"[1-9]\d*", stamp))
        if is_model and "2" in figures and figures & {"29", "30"}:
            notes = (
                "Its months all have 30 days, as in the 360-day calendar of a climate model. The "
                "days that February lacks are left out, and each 31st is a gap.",
            )
        elif not _is_remark(words.plain(stamp), is_footer=n > last):
            raise InputError(f"line {rows.index[n]}: {stamp[:40]!r} is not a date. Correct it.")
    return moments._replace(notes=(*moments.notes, *notes))


def _is_remark(stamp: str, is_footer: bool) -> bool:
    is_period = re.fullmatch(r"\d{4} ?[-–/] ?\d{4}\W*", stamp)
    is_label = TOTAL.match(stamp) or words.PLACE.match(stamp)
    return bool(is_period or is_label or (is_footer and not re.fullmatch(r"\d[^a-z]*", stamp)))
