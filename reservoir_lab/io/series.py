"""Plain tables of a date and a value: flows, or prices."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.text import read_text
from reservoir_lab.model import units

_ISO = r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?"
_NAMED_UNITS = {"m3s": "m3/s", "m3/s": "m3/s", "m³/s": "m3/s", "cms": "m3/s", "cfs": "cfs"}


def read_flow(path: Path, column: str | None = None, unit: str | None = None) -> Record:
    """In m³/s, unless `unit` or the column's name says otherwise."""
    record, heading = _read(path, column)
    words = re.split(r"[\s_()\[\]]+", heading.lower().strip(" )]"))
    if unit is None and words[-1] not in _NAMED_UNITS and len(words) > 1:
        raise InputError(
            f'{path}: cannot tell the unit of {heading!r}. Set inflow.unit, like "cfs".'
        )
    return record.scaled(units.factor(unit or _NAMED_UNITS.get(words[-1], "m3/s"), "flow"))


def read_price(path: Path) -> Record:
    return _read(path, None)[0]


def _read(path: Path, column: str | None) -> tuple[Record, str]:
    lines = enumerate(csv.reader(read_text(path).split("\n")), 1)
    try:
        rows = {number: [cell.strip() for cell in row] for number, row in lines if any(row)}
    except csv.Error:
        rows = {}
    header = rows.pop(min(rows)) if rows else []
    if len(header) < 2 or len(rows) < 2 or re.fullmatch(_ISO, header[0]):
        raise InputError(f"{path}: expected a header like `date,flow`, then two or more rows.")
    if column is None and len(header) > 2:
        raise InputError(f"{path}: say which `column` to read: {', '.join(header[1:])}.")
    if column is not None and column not in header[1:]:
        raise InputError(f"{path} has no column {column!r}. {suggestion(column, header[1:])}")
    for number, row in rows.items():
        if len(row) != len(header):
            raise InputError(f"{path}, line {number}: {len(row)} cells, not {len(header)}.")
    table = pd.DataFrame(list(rows.values()), list(rows))
    dates, cells = table[0], table[header.index(column or header[1], 1)]

    moments = pd.to_datetime(
        dates.where(dates.str.fullmatch(_ISO)), format="ISO8601", errors="coerce"
    )
    values = pd.to_numeric(cells, errors="coerce")
    blank = cells.str.lower().isin(["", "na", "nan"])
    for bad, shown, wanted in (
        (moments.isna(), dates, "a date like 2001-03-31"),
        (~np.isfinite(values) & ~blank, cells, "a number"),
        (moments.duplicated(), dates, "new: it is given twice"),
        (values.isin([-999, -9999]), cells, "a flow: leave a missing value blank"),
    ):
        if bad.any():
            raise InputError(
                f"{path}, line {bad.idxmax()}: {shown[bad].iloc[0]!r} is not {wanted}."
            )
    order = np.argsort(moments.to_numpy())
    record = _regular(moments.to_numpy("M8[s]")[order], values.to_numpy(float)[order], path)
    return record, column or header[1]


def _regular(moments: np.ndarray, values: np.ndarray, path: Path) -> Record:
    """Put the values on their usual step. A missing timestamp becomes an unknown value."""
    gaps, counts = np.unique(np.diff(moments), return_counts=True)
    step = gaps[np.argmax(counts)]
    if np.timedelta64(28, "D") <= step <= np.timedelta64(31, "D"):
        moments, step = moments.astype("M8[M]"), np.timedelta64(1, "M")
    place, off = np.divmod(moments - moments[0], step)
    stray = (off.astype(int) != 0) | (np.diff(place, prepend=-1) == 0)
    if stray.any():
        raise InputError(f"{path}: {moments[stray][0]} is off the step of the other rows.")
    if place[-1] > 100 * len(place) + 100_000:
        raise InputError(f"{path}: {moments[0]} to {moments[-1]} is mostly gaps. Check the dates.")
    regular = np.full(place[-1] + 1, np.nan)
    regular[place] = values
    edges = moments[0] + step * np.arange(len(regular) + 1)
    return Record(edges.astype("M8[s]"), regular, path.name)
