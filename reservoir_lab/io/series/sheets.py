"""Finding the table in a grid of text: its title, its header, and its rows of data."""

import re
from collections.abc import Iterator
from statistics import mode
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.io.series import cells, dates, numbers, words

CAMELS = ["site", "year", "month", "day", "flow (cfs)", "flag"]  # its files have no header


class DataTable(NamedTuple):
    """One table of a file: its title, its header, and its rows of data."""

    name: str
    title: str
    header: list[str]  # "" where a column has none
    rows: pd.DataFrame
    anchor: tuple[int, str]  # see `cells.anchor`
    separator: str


def sheets(grid: cells.Cells) -> Iterator[DataTable]:
    """The tables in a grid, one for each header. The USGS begins a new table for each site."""
    table = _trimmed(grid.cells)
    if table.empty:
        return
    comment = table[0].str.startswith("#").to_numpy(bool)
    sample = np.flatnonzero(~comment)[: cells.SAMPLE]
    anchors = [cells.anchor(row) for row in table.iloc[sample].to_numpy().tolist()]
    if not any(anchors):
        return
    usual = mode(filter(None, anchors))
    opening = next(n for n, x in enumerate(anchors) if x == usual and _starts_data(anchors, n))
    start = sample[opening]
    above, rows = table.iloc[:start].to_numpy().tolist(), table.iloc[start:][~comment[start:]]
    width = max(_width(row) for row in rows.head(20).to_numpy().tolist())
    header = _header(above, usual[0], width, grid.separator)
    title = "\n".join([grid.title, *(" ".join(row).strip() for row in above)])
    if not any(header) and re.fullmatch(
        r"\d{7,8} \d{4} \d\d? \d\d? \S+ ?[A-Z]?(:\w+)?", " ".join(rows.iloc[0]).strip()
    ):
        header = [*CAMELS, *header][: len(header)]

    first = words.plain(header[0]).split(" ")[0]
    again = np.flatnonzero(rows[0].str.lower() == first) if first else np.array([], int)
    for n, (begin, end) in enumerate(zip([0, *again + 1], [*again, len(rows)], strict=True)):
        header = rows.iloc[begin - 1].tolist() if n else header
        formats = n and begin < end and re.fullmatch(r"\d+s", rows.iat[begin, 0])  # of an RDB file
        begin += bool(formats)
        yield DataTable(grid.name, title, header, rows.iloc[begin:end], usual, grid.separator)


def _trimmed(table: pd.DataFrame) -> pd.DataFrame:
    """No spaces around a cell, no empty rows, and no empty columns at the left."""
    columns: list[np.ndarray] = []
    filled = np.zeros(len(table), bool)
    for _, column in table.items():
        codes, distinct = pd.factorize(column.to_numpy())
        distinct = np.array([cell.strip() for cell in distinct], dtype=object)
        if columns or distinct.any():
            columns.append(distinct[codes])
            filled |= (distinct != "")[codes]
    return pd.DataFrame(dict(enumerate(columns)), table.index, dtype=object)[filled]


def _starts_data(anchors: list[tuple[int, str] | None], n: int) -> bool:
    """A date in a title is followed by a header. One in the table is followed by another."""
    later = anchors[n + 1 :]
    return anchors[n] not in later or later[0] == anchors[n]


def _width(row: list[str]) -> int:
    return max((n + 1 for n, cell in enumerate(row) if cell), default=0)


def _header(above: list[list[str]], date: int, width: int, separator: str) -> list[str]:
    """The row over the data, if it is a header. A row of units or formats joins the one over it."""

    def cleaned(row: list[str]) -> list[str]:
        row = [row[0].lstrip("#/ "), *row[1:]]
        if separator == cells.SPACES:  # "flow (cfs)" is one heading
            row = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(row).strip())
            row = row if len(row) == width else []
        return row + [""] * (len(above[0]) - len(row))

    def is_header(row: list[str]) -> bool:
        figures = any(numbers.is_number(cell) or dates.is_date(cell) for cell in row)
        named = not row[date] or words.DATE.search(words.plain(row[date]))
        return _width(row) >= 2 and (bool(named) or not figures)

    rows = [cleaned(row) for row in above if re.search(r"\w", "".join(row))][-2:]
    if not rows:
        return [""] * (len(above[0]) if above else max(width, len(CAMELS)))
    *upper, lower = rows
    formats = all(re.fullmatch(r"(\d+[sdn])?", cell) for cell in lower)  # of an RDB file
    if upper and formats:
        return upper[0]
    if not is_header(lower):
        return [""] * len(lower)
    names_things = any(words.FLOW.search(words.plain(cell)) for cell in lower)
    has_units = any(words.water_units(cell) or words.price_units(cell) for cell in lower)
    under_names = upper and is_header(upper[0]) and _width(upper[0]) >= width
    if has_units and under_names and not names_things:
        return [f"{a} {b}".strip() for a, b in zip(upper[0], lower, strict=True)]
    return lower
