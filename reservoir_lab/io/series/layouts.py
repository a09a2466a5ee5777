"""From a table to the columns that might be the series, whichever way time is laid out.

long     a row for each moment: a date, or a year with a month, week or day; perhaps a time
months   a column for each month: a row a year, or a row for each year and day of the month
weeks    a column for each week: a row a year
days     a column for each day of the month: a row a month
hours    a column for each hour, or part of one: a row a day
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.io.series import dates, numbers, publishers, sites, words, years
from reservoir_lab.io.series.dates import DAY, Moments
from reservoir_lab.io.series.grid import Labels
from reservoir_lab.io.series.sheets import DataTable
from reservoir_lab.io.series.stamps import Stamps, stamps_of
from reservoir_lab.io.series.time_of_day import PERIODS, on_the_clock

MOST_SERIES = 100_000  # sites times columns
NUMBERED = re.compile(
    r"(vazao|flow|day|d|h[eb]?|hr|hour(?:[ _]?ending)?|hora|w|wk|week|m)?"
    r"[ _]?(\d\d?)(?: ?[-–] ?\d+|[abx])?"
)
Clocks = dict[int, np.ndarray]  # for the place of a column, the moment of each of its cells


@dataclass(frozen=True, eq=False)
class DatedColumn:
    """A column of numbers that might be the series, with a moment for each cell."""

    heading: str
    place: int | None  # None if its cells lie across many columns
    site: str
    labels: Labels
    sheet: DataTable
    moments: Moments  # of all the rows, for what they say of the stamps
    pieces: tuple[Callable[[], pd.DataFrame], ...]  # made when needed: a file may have many sites

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Its `text`, `clock`, `ahead` and `rank`. The index is the line."""
        return pd.concat(piece() for piece in self.pieces).dropna(subset="clock")

    @property
    def parts(self) -> tuple[str, ...]:
        """The rows of its heading."""
        return () if self.place is None else self.sheet.parts[self.place]

    def after(self, earlier: "DatedColumn") -> "DatedColumn":
        """The same column, as the continuation of an earlier one."""
        return replace(self, pieces=earlier.pieces + self.pieces)

    def without_blanks(self) -> "DatedColumn":
        """The same column on its own steps, if it skips rows that other columns fill."""
        filled = self.cells[self.cells.text.str.contains(r"\d")]
        is_coarser = (np.diff(np.flatnonzero(self.cells.index.isin(filled.index))) > 1).sum() > 5
        return replace(self, pieces=(filled.copy,)) if is_coarser else self


def columns(sheet: DataTable, date_order: str | None, across: bool) -> Iterator[DatedColumn]:
    """The columns of numbers in a table, for each site. Time may run `across` the columns."""
    if sheet.rows.empty:
        return
    names = [words.plain(heading) for heading in sheet.header]
    order = date_order or publishers.date_order_of(names)
    stamps, clocks = (across and _by_year(sheet, names)) or (stamps_of(sheet, names, order), {})
    moments = stamps.moments
    if across and not clocks:
        moments, clocks = _within_rows(sheet, names, moments)
    stamps = stamps._replace(used={*stamps.used, *clocks})
    kept = ~np.isnat(moments.clock) & publishers.rows_of_flow(sheet.rows, names)
    if not kept.any():
        return
    series, keys = sites.series_in(sheet, names, stamps, kept)
    places = [None] if clocks else _of_numbers(sheet, names, kept, {*stamps.used, *keys})
    if len(series) * len(places) > MOST_SERIES:
        raise InputError(f"it has over {MOST_SERIES:,} series. Keep the sites that you need.")

    rank = np.zeros(len(kept))
    for name in (name for name in publishers.BETTER if name in names):
        rank = 10 * rank + np.nan_to_num(years.whole(sheet.rows[names.index(name)]))

    def cells(place: int, clock: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
        about = {"clock": clock[rows], "ahead": moments.ahead[rows], "rank": rank[rows]}
        return pd.DataFrame({"text": sheet.rows[place].iloc[rows], **about})

    # What the rows say of their quantity and unit is said of the column "value", if there is one.
    values = [n for n in places if n is not None and words.VALUE.search(words.spaced(names[n]))]
    header, known_unit = sheet.header, publishers.unit_of(names)
    for labels, rows in series:
        site = " ".join(labels.keys.values())
        for place in places:
            own = labels if place in values or not values else labels._replace(quantity="", unit="")
            own = _joined(own, sheet.labels.get(place or 0, Labels()), known_unit)
            spread = clocks if place is None else {place: moments.clock}
            pieces = tuple(partial(cells, *item, rows) for item in spread.items())
            heading = "" if place is None else header[place] or str(place + 1)
            is_end = words.BEFORE_STAMP.search(own.quantity.lower())
            said = moments._replace(ending=True) if is_end else moments
            yield DatedColumn(heading, place, site, own, sheet, said, pieces)


def _joined(of_rows: Labels, of_column: Labels, known_unit: str) -> Labels:
    return Labels(
        {**of_rows.keys, **of_column.keys},
        of_rows.names + of_column.names,
        of_rows.quantity or of_column.quantity,
        of_rows.unit or of_column.unit or known_unit,
    )


def _of_numbers(
    sheet: DataTable, names: list[str], kept: np.ndarray, used: set[int | None]
) -> list[int | None]:
    """The places of the columns that hold numbers, and are not flags or codes."""
    found: list[int | None] = []
    codes = *publishers.FLOW_CODES, *publishers.BETTER
    named = max((n for n, name in enumerate(names) if name), default=len(names))
    for place, name in enumerate(names):
        describes = words.FLAG.search(name) or words.SITE.match(name) or name in codes
        if place in used or (describes and place not in sheet.labels):
            continue
        filled = sheet.rows[place][kept & (sheet.rows[place] != "").to_numpy()]
        sample = [x for x in filled.iloc[:: len(filled) // 200 + 1] if re.search(r"\d", x)]
        if 2 * sum(numbers.is_number(numbers.signed(x)) for x in sample) > len(sample):
            if place > named and sheet.separator == ",":
                raise InputError(
                    f"line {filled.index[0]} has more cells than the header. Is its comma decimal?"
                )
            found.append(place)
    return found


def _numbered(names: list[str]) -> dict[int, int]:
    """The columns whose headings count up from 0 or 1, such as HE1 to HE24, with their numbers."""
    found = {n: int(x[2]) for n, name in enumerate(names) if (x := NUMBERED.fullmatch(name))}
    first = next(iter(found.values()), None)
    counted = list(dict.fromkeys(found.values()))  # the hour that comes twice may be 3A and 3B
    is_count = first in (0, 1) and counted == list(range(first, first + len(counted)))
    is_count &= len(found) <= len(counted) + 1
    return found if is_count else {}


def _by_year(sheet: DataTable, names: list[str]) -> tuple[Stamps, Clocks] | None:
    """The dates of a table with a column for each month or each week, if it is one."""
    named = {n: words.month_named(re.split(r"[(\[]", x)[0]) for n, x in enumerate(names)}
    months = {place: month for place, month in named.items() if month}
    year, day = words.find(names, words.YEAR), words.find(names, words.DAY)
    is_yearly = sheet.anchor[1] == "year" and words.find(names, words.MONTH) is None and day is None
    numbered = _numbered(names) if is_yearly else {}
    months = numbered if list(numbered.values()) == list(range(1, 13)) else months
    by_month = len(set(months.values())) == len(months) == 12
    if not by_month and len(numbered) not in (52, 53):
        return None
    year = sheet.anchor[0] if year is None else year
    opening, ones = next(iter(months.values())) if by_month else 1, np.ones(len(sheet.rows))
    first, notes = years.first_years(sheet.rows[year], opening, sheet)
    days = ones if day is None else years.whole(sheet.rows[day])
    if by_month:
        clocks = {
            n: dates.from_parts(first + (m < opening), m * ones, days) for n, m in months.items()
        }
    else:
        weeks = np.minimum(np.repeat([*numbered.values()], len(ones)), 52)
        clock, notes = years.weeks(np.tile(first, len(numbered)), weeks.astype(float))
        clocks = dict(zip(numbered, clock.reshape(len(numbered), -1), strict=True))
        if len(numbered) == 53:  # only some years have a week 53
            last, extra = list(clocks)[-2:]
            has_it = (sheet.rows[extra] != "").to_numpy()
            clocks[extra] = np.where(has_it, clocks[last] + np.timedelta64(7, "D"), dates.NOT_A_DAY)
    rows = Moments(dates.from_parts(first, ones, days), 0 * ones, notes)
    return Stamps(rows, {year, day}), clocks


def _within_rows(sheet: DataTable, names: list[str], moments: Moments) -> tuple[Moments, Clocks]:
    """The moments of a table with a column for each day of a month, or each hour of a day."""
    numbered, clock = _numbered(names), moments.clock
    if list(numbered.values()) == list(range(1, 32)):
        month = clock.astype("M8[M]")
        if len(np.unique(clock.astype("M8[D]"))) < 2 * len(np.unique(month)):
            days = {
                n: month.astype("M8[s]") + np.timedelta64(x - 1, "D") for n, x in numbered.items()
            }
            inside = {
                n: np.where(x.astype("M8[M]") == month, x, dates.NOT_A_DAY) for n, x in days.items()
            }
            return moments, inside
    times = {n: x for n, x in enumerate(names) if dates.is_time(x)}
    if len(times) >= 4:
        seconds = dates.times(np.array([*times.values()], object))[0]
        starts = dict(zip(times, seconds, strict=True))
        moments = moments._replace(ending=dates.end_their_intervals(seconds))
    elif length := next((x for most, x in PERIODS.items() if len(numbered) in (DAY // x, most)), 0):
        counted = {n: (x - min(numbered.values())) * length for n, x in numbered.items()}
        last = ((sheet.rows[[*counted]] != "") * [*counted.values()]).max(axis=1).to_numpy()
        starts = {n: on_the_clock(x, clock, last) for n, x in counted.items()}
        note = f"The column {names[min(numbered)]!r} was taken to begin at 00:00."
        moments = moments._replace(notes=(*moments.notes, note))
    else:
        return moments, {}
    return moments, {
        n: clock.astype("M8[D]") + np.array(x).astype("m8[s]") for n, x in starts.items()
    }
