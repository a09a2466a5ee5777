"""A grid of text, which is the form that every kind of file is given first. And its limits."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from reservoir_lab.errors import InputError

MOST_CELLS = 80_000_000  # of text: a century of quarter hours, in twenty columns
MOST_WORKBOOK_CELLS = 20_000_000  # and of JSON and NetCDF
MOST_COLUMNS = 2_000
LONGEST_CELL = 300  # characters. The rest is cut off before any pattern sees it


class Labels(NamedTuple):
    """What a file says of one series, besides its heading."""

    keys: Mapping[str, str] = {}  # what tells it from the others, such as {"node": "NORTH"}
    names: tuple[str, ...] = ()  # any other names of its site
    quantity: str = ""  # such as "Discharge"
    unit: str = ""


class Cells(NamedTuple):
    """One grid of text, as it lay in the file."""

    name: str  # of a worksheet
    cells: pd.DataFrame  # text; the index is the line
    separator: str = ""
    title: str = ""  # text that came before the cells
    labels: Mapping[int, Labels] = {}  # of the columns of an array


def check_size(rows: int, columns: int, most: float) -> None:
    """Refuse a grid before it is made."""
    advice = "Keep only the dates and the values that you need, or fewer years."
    if columns > MOST_COLUMNS:
        raise InputError(f"{columns:,} columns are past the limit of {MOST_COLUMNS:,}. {advice}")
    if rows * columns > most:
        raise InputError(
            f"{rows:,} rows of {columns:,} columns are past the limit, {most:,} cells. {advice}"
        )


def check_filled(rows: int, columns: int, given: int, widest: int) -> None:
    """Refuse a grid that one long row would make far larger than the `given` cells."""
    if rows * columns > 1_000_000 + 10 * given:
        raise InputError(
            f"line {widest} has {columns:,} cells, far more than the other lines. Remove it."
        )


def as_text(value: Any) -> str:
    """A value of a workbook or of JSON, as a text file would have it."""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value)


def from_rows(name: str, rows: Iterable[Iterable[Any]]) -> Cells:
    """The grid of rows of any values, which may differ in length."""
    kept, width, widest, given = [], 1, 1, 0
    for row in rows:
        kept.append(cells := [as_text(value) for value in row])
        while cells and not cells[-1]:
            cells.pop()
        width, widest = max((width, widest), (len(cells), len(kept)))
        given += 1 + len(cells) - cells.count("")
        check_size(len(kept), width, MOST_WORKBOOK_CELLS)
    check_filled(len(kept), width, given, widest)
    kept = [cells + [""] * (width - len(cells)) for cells in kept]
    return Cells(name, pd.DataFrame(kept, range(1, len(kept) + 1), dtype=object))
