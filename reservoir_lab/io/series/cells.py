"""A file, a workbook or a pandas object, as grids of text."""

import csv
import datetime
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.io.series import dates, numbers
from reservoir_lab.io.text import MOST_BYTES, decode, too_large

MOST_CELLS = 80_000_000  # of text: a century of quarter hours, in twenty columns
MOST_WORKBOOK_CELLS = 20_000_000
MOST_COLUMNS = 2_000
SAMPLE = 400  # lines, besides comments, in which the table must begin
SPACES = " "


class Cells(NamedTuple):
    """One grid of text, as it lay in the file."""

    name: str  # of a worksheet
    cells: pd.DataFrame  # text; the index is the line
    separator: str = ""
    title: str = ""  # text that came before the cells


def grids(data: Any) -> list[Cells]:
    """The grids in the bytes of a file, or in a pandas or xarray object."""
    if not isinstance(data, bytes):
        return [_from_object(data)]
    if len(data) > MOST_BYTES:
        raise too_large(len(data))
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        try:
            return list(_from_zip(data) if data.startswith(b"PK") else _from_xls(data))
        except InputError:
            raise
        except Exception:  # a damaged archive can raise nearly anything
            raise InputError("this workbook or archive is damaged, or has a password.") from None
    text = decode(data)
    if "\0" in text:
        raise InputError("this is not a table. Give text (CSV, TSV, RDB, JSON) or an Excel file.")
    return [_from_json(text) if re.match(r'\s*\{\s*"', text) else _from_text(text)]


def anchor(row: list[str]) -> tuple[int, str] | None:
    """What makes a row one of data: the place of its first date, or else of its first year."""
    for place, cell in enumerate(row[:40]):
        if dates.is_date(cell):
            return place, "date"
    for place, cell in enumerate(row[:40]):
        if re.fullmatch(r"(1[7-9]|2[0-2])\d\d([-/]\d\d(\d\d)?)?", cell):
            return place, "year"
    return (0, "serial") if row and re.fullmatch(r"[1-7]\d{4}", row[0]) else None


def _split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [cell.strip('"') for cell in line.split()]
    cells = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _from_text(text: str) -> Cells:
    title, marker, rest = text.partition("\nWerte:")  # eHYD has small tables in its title
    title, text = (title + marker, rest) if marker else ("", text)
    sample = list(islice((x[0] for x in re.finditer(r"(?m)^[^#\n].*", text)), SAMPLE))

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
    widths = (len(x.split()) if separator == SPACES else x.count(separator) + 1 for x in lines)
    width = max(max(widths), 1)
    _check_size(len(lines), width, MOST_CELLS)
    if '"' in text:  # a stray quote would swallow the lines after it
        text = "\n".join(x.replace('"', "") if x.count('"') % 2 else x for x in lines)
    try:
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
    except ValueError:
        raise InputError(
            "its quotes or separators are out of order. Save it again as CSV."
        ) from None
    cells.index += 1 + title.count("\n")
    return Cells("", cells, separator, title)


def _check_size(rows: int, columns: int, most: int) -> None:
    if rows * columns > most or columns > MOST_COLUMNS:
        raise InputError(
            f"{rows:,} rows of {columns:,} columns are past the limit, {most:,} cells or "
            f"{MOST_COLUMNS:,} columns. Keep only the dates and the flow, or fewer years."
        )


def _text(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)


def _from_rows(name: str, rows: Iterable[Iterable[Any]]) -> Cells:
    kept, width = [], 1
    for row in rows:
        kept.append([_text(value) for value in row])
        while kept[-1] and not kept[-1][-1]:
            kept[-1].pop()
        width = max(width, len(kept[-1]))
        _check_size(len(kept), width, MOST_WORKBOOK_CELLS)
    return Cells(name, pd.DataFrame(kept, range(1, len(kept) + 1), dtype=object).fillna(""))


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
            yield _from_rows(sheet.title, sheet.values)


def _from_xls(data: bytes) -> Iterator[Cells]:
    for name, sheet in pd.read_excel(io.BytesIO(data), None, header=None, dtype=object).items():
        yield _from_rows(name, sheet.fillna("").to_numpy())


def _from_json(text: str) -> Cells:
    """Either JSON of the USGS, as the long table that its CSV is."""
    header = [
        "monitoring_location_id",
        "parameter_code",
        "statistic_id",
        "unit_of_measure",
        "time",
        "value",
    ]
    try:
        document = json.loads(text)
        if "features" in document:
            rows = [[x["properties"].get(key) for key in header] for x in document["features"]]
        else:
            rows = []
            for series in document["value"]["timeSeries"]:
                _, site, code, statistic = [*series["name"].split(":"), ""][:4]
                unit, blocks = series["variable"]["unit"]["unitCode"], series["values"]
                for n, block in enumerate(blocks, 1):  # a site may have several sensors
                    same = [f"{site} ({n})" if len(blocks) > 1 else site, code, statistic, unit]
                    rows += [[*same, x["dateTime"], x["value"]] for x in block["value"]]
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: the JSON is broken. Download it again.") from None
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError("of JSON files, only the time series of the USGS can be read.") from None
    cells = pd.DataFrame([header, *([_text(x) for x in row] for row in rows)], dtype=object)
    return Cells("", cells)


def _from_object(data: Any) -> Cells:
    import xarray as xr  # slow to import, and a file does not need it

    units = getattr(data, "attrs", {}).get("units", "")
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "flow")
    if isinstance(data, xr.Dataset):
        named = {x: f"{x} {data[x].attrs.get('units', '')}".strip() for x in data.data_vars}
        table = data.squeeze(drop=True).reset_coords(drop=True).to_dataframe().rename(columns=named)
        data = table.unstack([x for x in table.index.names if data[x].dtype.kind != "M"] or [])
    elif isinstance(data, pd.Series):
        data = data.to_frame(str(data.name or "flow"))
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"give a file, or a pandas or xarray object, not {type(data).__name__}.")
    _check_size(len(data), data.shape[1], MOST_CELLS)
    columns = list(data.items())
    if not isinstance(data.index, pd.RangeIndex):
        columns = [*data.index.to_frame().rename(columns={0: "date"}).items(), *columns]
    header = [
        " ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name, _ in columns
    ]
    texts = [
        (x.dt.start_time if isinstance(x.dtype, pd.PeriodDtype) else x).astype(str).fillna("")
        for _, x in columns
    ]
    cells = pd.DataFrame({n: [header[n], *text] for n, text in enumerate(texts)}, dtype=object)
    return Cells("", cells, title=f"unit: {units}")
