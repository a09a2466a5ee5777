"""Dates from a column of years, with months, weeks or days. A year may be a water year."""

import re

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.io.series import dates, words
from reservoir_lab.io.series.dates import DAY, Moments
from reservoir_lab.io.series.sheets import DataTable, filled_down

OCTOBER = 10  # opens a water year, unless the order of the rows shows another month
DEKADS = {"I": 1, "II": 11, "III": 21, "1": 1, "2": 11, "3": 21}  # thirds of a month, by first day
WATER_YEARS = "Its years are water years: {} was taken to begin on {}."


def whole(column: pd.Series) -> np.ndarray:
    """Whole numbers, or months by name. The first of a range. NaN for anything else."""
    codes, distinct = pd.factorize(column.to_numpy())
    found = [re.fullmatch(r"(\d{1,5})(\.0+|[xX*]|\s?[-–/]\s?\d+)?", cell) for cell in distinct]
    values = [
        int(x[1]) if x else words.month_named(c) for x, c in zip(found, distinct, strict=True)
    ]
    return np.array(values, float)[codes]


def from_columns(
    sheet: DataTable, names: list[str], typical: list[str], places: list[int | None]
) -> tuple[Moments, list[int]]:
    """The moment of each row, and its columns. `places` are of the year, month, day and week."""
    rows, (place, kind), (year, month, day, week) = sheet.rows, sheet.anchor, places
    if kind == "year" and not any(names) and place > 1 and words.month_named(typical[place - 1]):
        day, month, year = place - 2, place - 1, place
    elif kind == "year" and not any(names):  # year, month, and a day if there is one
        year, month = place, min(place + 1, len(names) - 1)
        day = place + 2 if len(typical) > place + 3 and typical[place + 3] else None
    finer = next((x for x in (month, week, day) if x is not None), None)
    if year is None or finer is None:
        raise InputError("no column of dates was found. Write them like 2001-03-31.")

    labels, count, ones = filled_down(rows[year]), whole(rows[finer]), np.ones(len(rows))
    is_water_year = bool(words.WATER_YEAR.search(names[year])) or _are_ranges(labels)
    if finer == month:
        opening = _opening(whole(labels), count) or (OCTOBER if is_water_year else 1)
        first, notes = first_years(labels, opening, sheet)
        days = ones if day is None else whole(rows[day])
        if day is None and (day := words.find(names, words.DEKAD)) is not None:
            days = rows[day].map(DEKADS).to_numpy(float)
        clock = dates.from_parts(first + (count < opening), count, days)
    else:
        opening = OCTOBER if is_water_year else 1
        first, notes = first_years(labels, opening, sheet)
        if finer == week:
            clock, about = weeks(first, count, opening)
            notes += about
        else:
            clock = _within_year(first, opening, count - 1)
    used = [x for x in (year, finer, day if finer == month else None) if x is not None]
    return Moments(clock, 0 * ones, notes), used


def _are_ranges(labels: pd.Series) -> bool:
    return bool(labels.str.fullmatch(r"\d{4} ?[-–/] ?\d+").mean() > 0.5)


def _opening(year: np.ndarray, month: np.ndarray) -> int | None:
    """The month with which the years begin, if the rows go from December to January within one."""
    same = year[1:] == year[:-1]
    forward, back = (same & (np.diff(month) == x) for x in (-11, 11))
    steps = np.diff(month)[same]
    wraps = forward if np.sum(steps == 1) >= np.sum(steps == -1) else back
    if not wraps.any() or np.sum(np.abs(steps) == 1) < 3 * wraps.sum():
        return None
    order = slice(None) if wraps is forward else slice(None, None, -1)
    year, month = year[order], month[order]
    firsts = month[1:][np.diff(year) == 1]
    found = pd.Series(firsts if len(firsts) else month[:1]).mode()
    return int(found[0]) if len(found) and 1 < found[0] <= 12 else None


def first_years(
    labels: pd.Series, opening: int, sheet: DataTable
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The calendar year in which each row's year begins. A water year is named for its end."""
    year, are_ranges = whole(labels), _are_ranges(labels)
    if not are_ranges:  # then a range is a footer, with the mean of those years
        year[labels.str.contains(r"\d ?[-–/] ?\d").to_numpy(bool)] = np.nan
    if opening == 1 or np.isnan(year).all():
        return year, ()
    if not are_ranges:
        if not words.WATER_YEAR.search(words.plain(" ".join([sheet.title, *sheet.header]))):
            raise InputError(
                "its years do not begin in January. Head their column `water year` if each is "
                "named for its end, or write them like 1964/65."
            )
        year -= 1
    first = np.nanargmin(year)
    return year, (WATER_YEARS.format(labels.iloc[first], f"{year[first]:.0f}-{opening:02}-01"),)


def weeks(
    year: np.ndarray, week: np.ndarray, opening: int = 1
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The first day of each week: as ISO 8601 counts them, if it has them all."""
    given = ~np.isnan(year + week)
    pairs, of_row = np.unique(np.c_[year, week][given].astype(int), axis=0, return_inverse=True)
    mondays = np.array([dates.monday(*pair) for pair in pairs.tolist()], "M8[s]")
    if opening == 1 and not np.isnat(mondays).any():
        clock = np.full(len(year), dates.NOT_A_DAY)
        clock[given] = mondays[of_row.ravel()]
        return clock, (
            "Weeks were counted as in ISO 8601: week 1 begins on the Monday nearest 1 January.",
        )
    clock = _within_year(year, opening, 7 * (week - (np.nanmin(week, initial=1) > 0)))
    return clock, ("Weeks were counted from the first day of each year.",)


def _within_year(year: np.ndarray, opening: int, days: np.ndarray) -> np.ndarray:
    """So many days after each year begins. NaT if that is outside the year."""
    ones = np.ones(len(year))
    opens, closes = (dates.from_parts(year + x, opening * ones, ones) for x in (0, 1))
    clock = opens + (DAY * days).astype("m8[s]")
    return np.where((clock >= opens) & (clock < closes), clock, dates.NOT_A_DAY)
