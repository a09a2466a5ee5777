"""Tables as CSV and Excel. Text stays text: a name such as =SUM(A1) is never a formula."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from reservoir_lab.errors import InputError
from reservoir_lab.io.drafts import replacing

EXCEL_ROWS, EXCEL_COLUMNS = 1_048_575, 16_384


def flat(table: xr.DataArray) -> pd.DataFrame:
    """A row for each date, and a column for each combination of the other axes, with its unit."""
    series, across = table.to_series(), list(table.dims[1:])
    frame = series.unstack(across, sort=False) if across else series.to_frame()

    def heading(key: Any) -> str:
        parts = zip(across, key if isinstance(key, tuple) else (key,), strict=False)
        named = [
            x if isinstance(x, str) else f"{axis} {x:.6g} {table[axis].attrs.get('units', '')}"
            for axis, x in parts
        ]
        return ", ".join([f"{table.name} ({table.attrs.get('units', '-')})", *named])

    frame.columns = [heading(key) for key in frame.columns]
    if table.dims[0] == "date":  # of no year in particular
        within_days = (frame.index != frame.index.floor("D")).any()
        frame.index = frame.index.strftime("%d %b %H:%M" if within_days else "%d %b")
    return frame


def _rows(table: pd.DataFrame) -> Iterator[list[Any]]:
    table = table.reset_index(drop=isinstance(table.index, pd.RangeIndex) and not table.index.name)
    yield [str(name) for name in table.columns]
    yield from table.astype(object).where(table.notna(), None).to_numpy().tolist()


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a table as CSV. Text that a spreadsheet would run as a formula is made inert."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]|[\t\r]", cell) else cell

    # With a byte-order mark, Excel reads the ³ of a unit.
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file).writerows(map(inert, row) for row in _rows(table))


def write_excel(path: Path, tables: dict[str, pd.DataFrame]) -> None:
    """Write a workbook with one sheet for each table."""
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    if any(len(x) > EXCEL_ROWS or x.shape[1] >= EXCEL_COLUMNS for x in tables.values()):
        raise InputError(f"cannot write {path}: a table is too large for Excel. Use .csv or .nc.")

    def inert(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        cell.data_type = "s"
        return cell

    with replacing(path) as draft:
        book = Workbook(write_only=True)
        for title, table in tables.items():
            sheet = book.create_sheet(re.sub(r"[^\w .=-]", "-", title)[:30])
            sheet.freeze_panes = "B2"
            for column, name in enumerate(["date and time", *table.columns], 1):
                sheet.column_dimensions[get_column_letter(column)].width = len(str(name)) + 6
            for row in _rows(table):
                sheet.append([inert(value) for value in row])
        book.save(draft)
