"""Finding the table in a grid of text: its title, its header, and its rows of data."""

import re
from collections.abc import Iterator, Mapping
from statistics import mode
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.io.series import cells, headers, numbers, publishers, words
from reservoir_lab.io.series.grid import LONGEST_CELL, Cells, Labels

TITLE_LINES = 200  # are read at each end of a title
MOST_HEADINGS = 5_000  # in all the tables of one grid


class DataTable(NamedTuple):
    """One table of a file: its title, its header, and its rows of data."""

    name: str
    title: str
    header_rows: list[headers.Row]
    parts: list[tuple[str, ...]]  # of each column's heading, from the top row down
    header: list[str]  # each column's parts together; "" where it has none
    rows: pd.DataFrame
    anchor: tuple[int, str]  # see `cells.anchor`
    separator: str
    lines: pd.DataFrame  # all of the grid, with its remarks
    labels: Mapping[int, Labels]


def sheets(grid: Cells) -> Iterator[DataTable]:
    """The tables in a grid, one for each header. The USGS begins a new table for each site."""
    table = _trimmed(grid.cells)
    if table.empty:
        return
    table = _with_years_down(table)
    comment = table[0].str.startswith("#").to_numpy(bool)
    sample = np.flatnonzero(~comment)[: cells.SAMPLE]
    first_rows = table.iloc[sample].to_numpy().tolist()
    anchors = list(map(cells.anchor, first_rows))
    if not any(anchors):
        return
    usual = mode(filter(None, anchors))
    start = sample[_opening(first_rows, anchors, usual)]
    above, rows = (
        _ends(table.iloc[:start].to_numpy().tolist()),
        table.iloc[start:][~comment[start:]],
    )
    width = max(map(headers.width_of, rows.head(20).to_numpy().tolist()))
    header = headers.header_rows(above, usual[0], width, grid.separator)
    header = header or [publishers.known_header(rows.iloc[0].tolist())]
    title = [*_ends(grid.title.split("\n")), *(" ".join(row).strip() for row in above)]
    text = "\n".join(line[: 3 * LONGEST_CELL] for line in title)

    for own, part in _under_each_header(header, rows):
        parts = [tuple(filter(None, x)) for x in zip(*own, strict=True)]
        joined = [" ".join(x) for x in parts]
        yield from _side_by_side(
            DataTable(
                grid.name, text, own, parts, joined, part, usual, grid.separator, table, grid.labels
            )
        )


def _side_by_side(sheet: DataTable) -> Iterator[DataTable]:
    """A heading of dates that comes again, after other columns, begins a table of its own."""
    place, lowest = sheet.anchor[0], [x[-1:] for x in sheet.parts]
    again = [n for n in range(place + 2, len(lowest)) if lowest[n] == lowest[place] != ()]
    if not again or len(again) > 100:
        yield sheet
        return
    edges = [0, *(n - place for n in again), len(lowest)]
    for own in map(slice, edges, edges[1:]):
        rows = sheet.rows.iloc[:, own]
        yield sheet._replace(
            parts=sheet.parts[own],
            header=sheet.header[own],
            rows=rows.set_axis(range(rows.shape[1]), axis=1),
        )


def _with_years_down(table: pd.DataFrame) -> pd.DataFrame:
    """A table with a row for each month and a column for each year, turned on its side."""
    for top, row in enumerate(table.head(20).to_numpy().tolist()):
        years = [n for n, x in enumerate(row) if re.fullmatch(cells.YEAR, x)]
        months = table[0].iloc[top + 1 : top + 13].map(words.month_named)
        if years[:1] == [1] and months.nunique() == 12:
            turned = table.iloc[top : top + 13, [0, *years]].T.set_axis(range(13), axis=1)
            title = table.iloc[:top, :13].reindex(columns=range(13), fill_value="")
            return pd.concat(
                [title, turned.set_axis([table.index[top] + n for n in range(len(turned))])]
            )
    return table


def filled_down(column: pd.Series) -> pd.Series:
    """A label is often written in the first row of its block alone."""
    filled = (column != "").to_numpy()
    latest = np.maximum.accumulate(np.where(filled, np.arange(len(column)), 0))
    return column if filled.all() else pd.Series(column.to_numpy()[latest], column.index, object)


def _ends(lines: list) -> list:
    return lines[:TITLE_LINES] + lines[TITLE_LINES:][-TITLE_LINES:]


def _under_each_header(
    header: list[headers.Row], rows: pd.DataFrame
) -> Iterator[tuple[list[headers.Row], pd.DataFrame]]:
    """A header that differs begins a new table. One that is only repeated is left out."""
    first = header[0][0].lower()
    again = np.flatnonzero(rows[0].str.lower().isin([first, words.plain(first).split(" ")[0]]))
    if not first or not len(again):
        yield header, rows
        return
    is_data, table, found = np.ones(len(rows), bool), np.zeros(len(rows), int), [header]
    texts = rows.to_numpy()
    for place in again:
        own = texts[place : place + len(header)].tolist()
        after = texts[place + len(own) : place + len(own) + 1].tolist()
        is_data[place : place + len(own) + sum(map(headers.is_formats, after))] = False
        if own != found[-1]:
            table[place] = 1
            found.append(own)
        if len(found) * max(rows.shape[1], 10) > MOST_HEADINGS:
            raise InputError("it has too many tables. Keep the one that you need.")
    starts = [0, *np.flatnonzero(table), len(rows)]
    for own, begin, end in zip(found, starts, starts[1:], strict=False):
        yield own, rows.iloc[begin:end][is_data[begin:end]]


def _trimmed(table: pd.DataFrame) -> pd.DataFrame:
    """Short cells with no spaces around them, no empty rows, and no empty columns at the left."""
    columns: list[np.ndarray] = []
    filled = np.zeros(len(table), bool)
    for _, column in table.items():
        codes, distinct = pd.factorize(column.to_numpy())
        distinct = np.array([_short(cell) for cell in distinct], dtype=object)
        if columns or distinct.any():
            columns.append(distinct[codes])
            filled |= (distinct != "")[codes]
    return pd.DataFrame(dict(enumerate(columns)), table.index, dtype=object)[filled]


def _short(cell: str) -> str:
    return cell.strip() if len(cell) < 30 else re.sub(r"\s\s+", " ", cell).strip()[:LONGEST_CELL]


def _opening(rows: list[headers.Row], anchors: list, usual: tuple[int, str]) -> int:
    """The first row of data. A date in a title is followed by a header, and not by more data."""
    place = usual[0]  # 2011-12 is a month, or else a water year
    is_data = [
        x == usual or bool(re.fullmatch(r"\d{4}[-/]\d\d", y[place]))
        for x, y in zip(anchors, rows, strict=True)
    ]
    *dated, last = map(int, np.flatnonzero(is_data))
    for n in dated:
        after = rows[n + 1]  # it may leave out a date that is the same
        if is_data[n + 1] or (not after[place] and any(map(numbers.is_number, after))):
            return n
    return last
