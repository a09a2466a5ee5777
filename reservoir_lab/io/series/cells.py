"""Any file or object as grids of text. Text files and workbooks are read here."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.io.series import arrays, dates, json_records, numbers
from reservoir_lab.io.series.grid import MOST_CELLS, Cells, check_filled, check_size, from_rows
from reservoir_lab.io.text import MOST_BYTES, decode, too_large

SAMPLE = 400  # lines, besides comments, in which the table must begin
SPACES = " "
YEAR = r"(1[7-9]|2[0-2])\d\d([-/]\d\d(\d\d)?)?"  # or a water year, such as 1964/65
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF08, 0xFF3A) if code != 0xFF0C}  # no comma


def grids(data: Any) -> list[Cells]:
    """The grids in the bytes of a file, or in a pandas or xarray object."""
    if not isinstance(data, bytes):
        return [arrays.from_object(data)]
    if len(data) > MOST_BYTES:
        raise too_large(len(data))
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", *arrays.NETCDF)):
        try:
            if data.startswith(arrays.NETCDF):
                return [arrays.from_netcdf(data)]
            return list(_from_zip(data) if data.startswith(b"PK") else _from_xls(data))
        except InputError:
            raise
        except Exception:  # a damaged file can raise nearly anything
            kind = "NetCDF file" if data.startswith(arrays.NETCDF) else "workbook or archive"
            raise InputError(f"this {kind} is damaged, or has a password.") from None
    text = decode(data)
    if "\0" in text:
        raise InputError(
            "this is not a table. Give text (CSV, TSV, RDB, JSON), an Excel file or a NetCDF file."
        )
    text = text if text.isascii() else text.translate(FULL_WIDTH)
    is_json = re.match(r'[\[{]\s*["\[{]', text.lstrip())
    return [json_records.from_json(text) if is_json else _from_text(text)]


def anchor(row: list[str]) -> tuple[int, str] | None:
    """What makes a row one of data: the place of its first date, or else of its first year."""
    for place, cell in enumerate(row[:40]):
        if dates.is_date(cell):
            return place, "date"
    for place, cell in enumerate(row[:40]):
        if re.fullmatch(YEAR, cell):
            return place, "year"
    return (0, "serial") if row and re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", row[0]) else None


def _split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [cell.strip('"') for cell in line.split()]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _from_text(text: str) -> Cells:
    title, marker, rest = text.partition("\nWerte:")  # eHYD has small tables in its title
    title, text = (title + marker, rest) if marker else ("", text)
    sample = list(islice((x[0][:2_000] for x in re.finditer(r"(?m)^[^#\n].*", text)), SAMPLE))

    def rows_of_data(separator: str) -> int:
        rows = (_split(line, separator) for line in sample[:: len(sample) // 100 + 1] + sample[-3:])
        return sum(
            any(numbers.is_number(cell) for n, cell in enumerate(row[:60]) if n != found[0])
            for row in rows
            if (found := anchor(row))
        )

    # Spaces come last, and must do far better: they also lie within dates and after commas.
    score = {separator: rows_of_data(separator) for separator in "\t;,|"}
    separator = max(score, key=lambda x: (score[x], sum(x in line for line in sample)))
    if rows_of_data(SPACES) > 2 * score[separator]:
        separator = SPACES
    lines = text.split("\n")
    if '"' in text:
        text = "\n".join(lines := _with_paired_quotes(lines, separator))
    widths = _widths(lines, separator)
    check_size(len(lines), max(widths), math.inf)
    if max(widths) > 2 * sum(widths) / len(lines):  # empty cells at the end need no columns
        lines = [x.rstrip(f" {separator}") for x in lines]
        text, widths = "\n".join(lines), _widths(lines, separator)
    width = max(widths)
    check_size(len(lines), width, MOST_CELLS)
    check_filled(len(lines), width, sum(widths), widths.index(width) + 1)
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            cells = pd.read_csv(
                io.StringIO(text + "\n"),
                sep=r"\s+" if separator == SPACES else separator,
                names=range(width),
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                index_col=False,
            )
    except (ValueError, pd.errors.ParserWarning):
        raise InputError(
            "its quotes or separators are out of order. Save it again as CSV."
        ) from None
    cells.index += 1 + title.count("\n")
    return Cells("", cells, separator, title)


def _with_paired_quotes(lines: list[str], separator: str) -> list[str]:
    """A cell may hold a few line breaks. Any other lone quote would swallow the rows after it."""
    odd = [n for n, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise(odd):
        if last - first > 4 or lines[first].count('"') % 2 == 0:
            continue
        rest = lines[first + 1 : last + 1]
        if not any(anchor(_split(x[:2_000], separator)[:3]) for x in rest):
            lines[first : last + 1] = [" ".join([lines[first], *rest]), *[""] * len(rest)]
    for n in odd:
        lines[n] = lines[n].replace('"', "") if lines[n].count('"') % 2 else lines[n]
    return lines


def _widths(lines: list[str], separator: str) -> list[int]:
    return [len(x.split()) or 1 if separator == SPACES else x.count(separator) + 1 for x in lines]


def _from_zip(data: bytes) -> Iterator[Cells]:
    """A workbook, or tables as Hidroweb packs them."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MOST_BYTES:
            raise too_large(size, " when unpacked")
        if "[Content_Types].xml" not in archive.namelist():
            for name in archive.namelist()[:20]:
                if name.lower().endswith((".csv", ".txt")):
                    yield _from_text(decode(archive.read(name)))._replace(name=name)
            return
    with warnings.catch_warnings(action="ignore"):  # about styles, which do not concern us
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True):
            sheet.reset_dimensions()  # the stated ones are often wrong
            yield from_rows(sheet.title, sheet.values)


def _from_xls(data: bytes) -> Iterator[Cells]:
    for name, sheet in pd.read_excel(io.BytesIO(data), None, header=None, dtype=object).items():
        yield from_rows(name, sheet.fillna("").to_numpy())
