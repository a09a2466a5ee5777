"""From a table to the columns that might be the series, whichever way time is laid out.

long     a row for each moment: a date, or a year, month and day; perhaps a time or an hour
months   a column for each month: a row a year, or a row for each year and day of the month
days     a column for each day of the month: a row a month
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.io.series import dates, numbers, words
from reservoir_lab.io.series.sheets import DataTable

# Where one table mixes quantities: the column that tells them apart, and its codes for mean flow.
ONLY = {
    "param": {"1"},  # Water Survey of Canada
    "parameter/parametre": {"47", "6", "discharge/debit"},
    "parameter": {"flow", "discharge", "47", "6"},
    "parameter_code": {"00060", "60"},  # USGS
    "statistic_id": {"00003", "3", "00011", "11", ""},
}
# Where a moment may come twice: columns whose higher value marks the better row (Hidroweb).
BETTER = ("nivelconsistencia", "mediadiaria")
DAY_COLUMN = re.compile(r"(vazao|flow|day|d)?[ _]?(\d\d?)")
UNIT_OF_DAY_COLUMNS = {"vazao": "m3/s", "flow": "m3/s"}  # Hidroweb and HYDAT do not state it


class DatedColumn(NamedTuple):
    """A column of numbers that might be the series, with a moment for each cell."""

    heading: str
    site: str
    sheet: DataTable
    cells: pd.DataFrame  # `text`, `clock`, `ahead` and `rank`; the index is the line
    stated_unit: str = ""
    notes: tuple[str, ...] = ()


def columns(sheet: DataTable, date_order: str | None) -> Iterator[DatedColumn]:
    """The columns of numbers in a table, for each site in it."""
    rows = sheet.rows
    header = [*sheet.header, *[""] * rows.shape[1]][: rows.shape[1]]
    sheet, names = sheet._replace(header=header), [words.plain(heading) for heading in header]
    for place, name in enumerate(names):
        if name in ONLY:
            codes = [x for x in rows[place].unique() if words.plain(x) in ONLY[name]]
            rows = rows[rows[place].isin(codes)]
    site, unit = _find(names, words.SITE), _find(names, words.UNIT)
    if rows.empty:
        return
    if site is not None and rows[site].head(50).nunique() > 0.8 * len(rows.head(50)) > 8:
        site = None  # it numbers the rows
    for label, part in [("", rows)] if site is None else rows.groupby(site, sort=False):
        stated = "" if unit is None else " ".join(part[unit].unique())
        for column in _laid_out(sheet._replace(rows=part), names, date_order):
            yield column._replace(site=str(label), stated_unit=stated or column.stated_unit)


def _find(names: list[str], pattern: re.Pattern[str], *taken: int | None) -> int | None:
    found = (n for n, x in enumerate(names) if pattern.match(x) and not words.FLOW.search(x))
    return next((n for n in found if n not in taken), None)


def _whole(column: pd.Series) -> np.ndarray:
    """Whole numbers, or months by name. NaN for anything else."""
    codes, distinct = pd.factorize(column.to_numpy())
    found = [re.fullmatch(r"(\d{1,5})(\.0+|[xX*]|[-/]\d+)?", cell) for cell in distinct]
    values = [
        int(x[1]) if x else words.month_named(c) for x, c in zip(found, distinct, strict=True)
    ]
    return np.array(values, float)[codes]


def _laid_out(sheet: DataTable, names: list[str], order: str | None) -> Iterator[DatedColumn]:
    rows, rank = sheet.rows, np.zeros(len(sheet.rows))
    for name in (name for name in BETTER if name in names):
        rank = 10 * rank + np.nan_to_num(_whole(rows[names.index(name)]))

    def cells(place: int, clock: np.ndarray, ahead: np.ndarray | float = 0.0) -> pd.DataFrame:
        return pd.DataFrame({"text": rows[place], "clock": clock, "ahead": ahead, "rank": rank})

    named = {n: words.month_named(re.sub(r"\s*[(\[].*", "", x)) for n, x in enumerate(names)}
    months = {place: month for place, month in named.items() if month}
    if len(set(months.values())) == len(months) == 12:
        clocks = _by_month(sheet, names, months)
        by_month = pd.concat(cells(*item) for item in clocks.items())
        yield DatedColumn("", "", sheet, by_month.dropna())
        return

    moments, used = _moments(sheet, names, order or ("dmy" if "estacaocodigo" in names else None))
    days = {n: x for n, name in enumerate(names) if (x := DAY_COLUMN.fullmatch(name))}
    if [int(x[2]) for x in days.values()] == list(range(1, 32)):
        month = moments.clock.astype("M8[M]")
        parts = [cells(n, month.astype("M8[s]") + 86400 * day) for day, n in enumerate(days)]
        inside = [part[part.clock.to_numpy("M8[M]") == month] for part in parts]
        unit = UNIT_OF_DAY_COLUMNS.get(next(iter(days.values()))[1], "")
        yield DatedColumn("", "", sheet, pd.concat(inside), unit)
        return

    dated = rows[~np.isnat(moments.clock)]
    for place, name in enumerate(names):
        describes = words.FLAG.search(name) or words.SITE.match(name) or name in (*ONLY, *BETTER)
        if place not in used and not describes and _holds_numbers(dated[place]):
            if any(names) and not any(names[place:]) and sheet.separator == ",":
                line = dated.index[np.argmax(dated[place] != "")]
                raise InputError(
                    f"line {line} has more cells than the header. Is its comma decimal?"
                )
            heading = sheet.header[place] or str(place + 1)
            yield DatedColumn(heading, "", sheet, cells(place, *moments[:2]), "", moments.notes)


def _holds_numbers(column: pd.Series) -> bool:
    filled = column[column != ""]
    sample = [x for x in filled.iloc[:: len(filled) // 200 + 1] if re.search(r"\d", x)]
    return 2 * sum(map(numbers.is_number, sample)) > len(sample)


def _by_month(sheet: DataTable, names: list[str], months: dict[int, int]) -> dict[int, np.ndarray]:
    """The dates of each month's column. A year that begins in October must say which it is."""
    year_place, day_place = _find(names, words.YEAR), _find(names, words.DAY)
    labels = sheet.rows[sheet.anchor[0] if year_place is None else year_place]
    year, ones, opening = _whole(labels), np.ones(len(labels)), next(iter(months.values()))
    if opening != 1 and not labels.str.fullmatch(r"\d{4}[-/]\d+").any():
        if not words.WATER_YEAR.search(words.plain(" ".join([sheet.title, *names]))):
            raise InputError(
                "its years do not begin in January. Head their column `water year` if each is "
                "named for its end, or write them like 1964/65."
            )
        year -= 1
    day = ones if day_place is None else _whole(sheet.rows[day_place])
    return {n: dates.from_parts(year + (m < opening), m * ones, day) for n, m in months.items()}


def _moments(
    sheet: DataTable, names: list[str], order: str | None
) -> tuple[dates.Moments, set[int | None]]:
    """The moment of each row, and the columns that went into it."""
    rows, (place, kind) = sheet.rows, sheet.anchor
    sample = rows.iloc[len(rows) // 2].tolist()
    year = _find(names, words.YEAR)
    month, day = _find(names, words.MONTH), _find(names, words.DAY)
    if kind == "year" and not any(names) and place > 1 and words.month_named(sample[place - 1]):
        day, month, year = place - 2, place - 1, place
    elif kind == "year" and not any(names):  # year, month, and a day if there is one
        year, month = place, min(place + 1, len(names) - 1)
        day = place + 2 if len(sample) > place + 3 and sample[place + 3] else None
    hour = _find(names, words.HOUR, place)
    time = next((n for n, cell in enumerate(sample) if dates.is_time(cell)), None)
    none = np.zeros(len(rows))

    if kind == "date":
        moments = dates.parse(rows[place].to_numpy(), order)
    elif kind == "serial" and words.DATE.search(names[0]):  # as a spreadsheet counts days
        since = (86400 * _whole(rows[0])).astype("m8[s]")
        moments = dates.Moments(np.datetime64("1899-12-30", "s") + since, none)
    elif year is not None and month is not None:
        days = none + 1 if day is None else _whole(rows[day])
        clock = dates.from_parts(_whole(rows[year]), _whole(rows[month]), days)
        moments = dates.Moments(clock, none)
    elif year is not None and day is not None:  # the day of the year
        new_year = dates.from_parts(_whole(rows[year]), none + 1, none + 1)
        clock = new_year + (86400 * (_whole(rows[day]) - 1)).astype("m8[s]")
        clock[clock.astype("M8[Y]") != new_year.astype("M8[Y]")] = dates.NOT_A_DAY
        return dates.Moments(clock, none), {year, day}
    else:
        raise InputError("no column of dates was found. Write them like 2001-03-31.")

    _check_dated(rows, moments.clock, [place] if kind != "year" else [year, month, day])
    clock, ahead = moments.clock, moments.ahead
    if time is not None:
        since, ahead = dates.times(rows[time].to_numpy())
        clock = clock.astype("M8[D]") + np.nan_to_num(since).astype("m8[s]")
    elif hour is not None and not np.isnan(hours := _whole(rows[hour])).all():
        ending = np.nanmax(hours, initial=0) >= 24 or "end" in names[hour]
        clock = clock + (3600 * (np.minimum(hours, 24) - ending)).astype("m8[s]")
    if "tz_cd" in names:
        zones = rows[names.index("tz_cd")]
        ahead = zones.map({zone: dates.summer(zone) for zone in zones.unique()}).to_numpy(float)
    return dates.Moments(clock, ahead, moments.notes), {place, year, month, day, hour, time}


def _check_dated(rows: pd.DataFrame, clock: np.ndarray, places: list[int | None]) -> None:
    """A row with no date may be a remark, or a footer of totals. Any other is a mistake."""
    undated, stamps = np.flatnonzero(np.isnat(clock)), [n for n in places if n is not None]
    last = np.flatnonzero(~np.isnat(clock)).max(initial=-1)
    for n, row in zip(undated, rows.iloc[undated].to_numpy().tolist(), strict=True):
        stamp = "-".join(row[place] for place in stamps)
        has_value = any(numbers.is_number(x) for place, x in enumerate(row) if place not in stamps)
        if has_value and (n < last or re.fullmatch(r"\d[^a-z]*", stamp)):
            raise InputError(f"line {rows.index[n]}: {stamp[:40]!r} is not a date. Correct it.")
