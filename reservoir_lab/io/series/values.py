"""A series that is neither a flow nor a price: a limit, a storage, snow. It keeps its own unit."""

import re
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, Unsettled
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.case import schema
from reservoir_lab.io.series import (
    cells,
    choice,
    conversion,
    dates,
    numbers,
    outliers,
    steps,
    words,
)
from reservoir_lab.io.series.choice import Columns, Evidence
from reservoir_lab.io.series.grid import Cells
from reservoir_lab.io.series.layouts import DatedColumn
from reservoir_lab.io.series.reading import EVERY_YEAR, Reading
from reservoir_lab.model.calendar import month_day

_SEARCHED = 60  # columns, from the left
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH_DAY = re.compile(r"(?:--)?(\d\d?)[-/](\d\d?)")
_NAMED_DAY = re.compile(r"(\d\d?)?[-. ]*([a-z]{3})[a-z]*[-. ]*(\d\d?)?")
_OWN_UNIT = re.compile(r"[(\[]([^()\[\]]{1,30})[)\]]$|[ _](ft|feet|m|in|cm|mm|in[_/]d|%)$")


def read_values(data: Any, label: str, options: schema.Source, of_one_day: bool) -> Reading:
    """`data` is the bytes of a file, or a pandas or xarray object. The unit may be unknown.

    If each value is `of_one_day`, the days between them are gaps.
    """
    grids = cells.grids(data)
    yearly = [dated for grid in grids if (dated := _in_a_leap_year(grid, options.date_order))]
    found = choice.candidates(yearly or grids, None if yearly else options.date_order)
    name, column = _choose(found, options.column)
    table, sheet = column.cells, column.sheet
    values, of_flags = numbers.parse(table.text, options.decimal, sheet.separator)
    values, of_codes = outliers.without_codes(values, sheet.title, "flow")
    stated = conversion.stated_unit(column, "flow") or _own_unit(column)
    unit, notes = options.unit or stated or "", (*of_flags, *of_codes)
    table = table.assign(value=values)
    if yearly:
        return Reading(_every_year(table, label), name, unit, EVERY_YEAR, notes, ("", ""), stated)
    if of_one_day:
        table = _with_every_day(table)
    on_steps = steps.on_steps(table, label, column.moments, "flow", options.duplicates)
    notes = (*column.moments.notes, *notes, *on_steps.notes)
    return Reading(on_steps.record, name, unit, on_steps.step, notes, on_steps.span, stated)


def _choose(found: Columns, asked: str | None) -> tuple[str, DatedColumn]:
    """The only column of values, or the one that is asked for. "a or b" asks for either."""
    if asked is not None:
        *first, last = [asked] if asked in found else asked.split(" or ")
        for text in first:
            try:
                return _choose(found, text)
            except choice.NoSuchColumn:
                continue
        found = choice.matching(found, last, "flow")
    known = [x for x in found if choice.evidence(found[x], "flow") > Evidence.IDENTIFIER]
    if len(known := known or list(found)) > 1:
        raise Unsettled("several columns could be meant", "column", known)
    return known[0], found[known[0]]


def _with_every_day(table: pd.DataFrame) -> pd.DataFrame:
    """The readings, and a blank row for each day that has none."""
    if table.empty or np.ptp(table.clock.dt.year) > steps.LONGEST_YEARS["flow"]:
        return table  # it is refused later
    table = table.assign(clock=table.clock.dt.normalize())
    days = pd.date_range(table.clock.min(), table.clock.max(), unit="s").difference(table.clock)
    blank = table.iloc[np.zeros(len(days), int)].assign(clock=days, value=np.nan)
    return pd.concat([table, blank])


def _own_unit(column: DatedColumn) -> str | None:
    match = _OWN_UNIT.search(column.heading.strip())
    return column.labels.unit or (match and (match[1] or match[2].replace("_", "/")))


def _in_a_leap_year(grid: Cells, order: str | None) -> Cells | None:
    """A table with a column of days of the year, such as 10-01, with those days in 2000."""
    if grid.cells.empty or len(grid.cells) > 400:
        return None
    texts = [x.str.strip().str.lower() for _, x in grid.cells.iloc[:, :_SEARCHED].items()]
    for place, column in enumerate(texts):
        days = column.map(lambda text: _day(text, order)).dropna()
        if len(days) < 2 or (column.loc[days.index[0] :].drop(days.index) != "").any():
            continue
        if any(_gives_years(x, days.index) for x in texts if x is not column):
            return None
        dated = grid.cells.copy()
        dated.loc[days.index, dated.columns[place]] = [
            "2000-{:02}-{:02}".format(*month_day(day)) for day in days
        ]
        return grid._replace(cells=dated)
    return None


def _gives_years(column: pd.Series, rows: pd.Index) -> bool:
    """Whether a column has the year or the whole date of these rows."""
    above = [words.spaced(x) for x in column.loc[: rows[0]].iloc[:-1] if x]
    heading, filled = "".join(above[-1:]), [x for x in column.loc[rows] if x]
    if not filled or words.ISSUED.search(heading):
        return False
    if all(re.fullmatch(r"(1[89]|2[01])\d\d", x) for x in filled):
        return bool(words.YEAR.match(heading)) if heading else column.name == 0
    is_named = words.DATE.search(heading)
    return all(
        re.search(r"\d{4}|\w+\W\w+\W\d\d", x)
        and dates.is_date(x.upper())
        and (is_named or not numbers.is_number(x))
        for x in filled
    )


def _day(text: str, order: str | None) -> str | None:
    """As month-day."""
    if match := _MONTH_DAY.fullmatch(text):
        return "-".join(match.groups()[:: -1 if order == "dmy" else 1])
    if (match := _NAMED_DAY.fullmatch(text)) and match[2] in _MONTHS:
        return f"{_MONTHS.index(match[2]) + 1}-{match[1] or match[3] or 1}"
    return None


def _every_year(table: pd.DataFrame, label: str) -> Record:
    """Each value holds from its day of 2000 until the next."""
    table = table.dropna(subset="value").sort_values("clock")
    if table.empty or table.clock.duplicated().any():
        raise InputError("give one value for each day of the year that it names.")
    edges = np.append(table.clock.to_numpy("M8[s]"), np.datetime64("2001-01-01", "s"))
    return Record(edges, table.value.to_numpy(), label)
