"""An archive of forecasts, in any kind of file or object, as one table with headings."""

import io
import math
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, Unsettled
from reservoir_lab.io.series import arrays, cells, dates, headers, numbers, words
from reservoir_lab.io.series.grid import (
    LONGEST_CELL,
    MOST_CELLS,
    MOST_WORKBOOK_CELLS,
    Cells,
    check_size,
)
from reservoir_lab.io.text import MOST_BYTES

if TYPE_CHECKING:
    import xarray as xr

FORM = "Rows like `2001-03-31,1,12.5,13.1` under `issued,lead_days,m1,m2` will do."
MISSING = ("", "NA", "N/A", "null", "None")


class Table(NamedTuple):
    """The rows of an archive. Numbers stay numbers, since millions of them are slow as text."""

    rows: pd.DataFrame  # its columns are numbered, and its index is the line
    headings: list[str]
    title: str = ""
    separator: str = ""
    keys: tuple[int, ...] = ()  # the columns that are the dimensions of an array

    def labels(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """A column as text: the number of each row's label, and the distinct labels."""
        codes, distinct = pd.factorize(self.rows[place], use_na_sentinel=False)
        texts = (x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in distinct)
        return codes, np.array([x.strip()[:LONGEST_CELL] for x in texts], object)

    def sample(self, place: int) -> list[str]:
        """Some cells of a column that are not blank, as text."""
        some = self.rows[place].iloc[:: len(self.rows) // 20 + 1].dropna()
        return [text for x in some if (text := str(x).strip()[:LONGEST_CELL])]

    def numbers(self, places: list[int], decimal: str | None) -> tuple[np.ndarray, list[str]]:
        """(rows, places): the values of some columns, NaN where they are missing, and notes."""
        block = self.rows[places]
        is_numeric = all(map(pd.api.types.is_numeric_dtype, block.dtypes))
        if is_numeric or (decimal != "," and self.separator != ";"):  # for speed
            try:
                values = block.mask(block.isin(MISSING) | block.isna()).to_numpy(float)
                if not (np.abs(values) >= 1e15).any():
                    return values, []
            except (ValueError, TypeError):
                decimal = "." if is_numeric else decimal
        texts = block.astype(str).fillna("").to_numpy(object).ravel()
        column = pd.Series(texts, block.index.repeat(len(places)), object)
        values, notes = numbers.parse(column, decimal, self.separator)
        return values.reshape(block.shape), notes


def table_of(data: Any, asked: set[str]) -> Table:
    """The table in bytes, or in a pandas or xarray object. A sheet's name is taken from `asked`."""
    if isinstance(data, pd.Series | pd.DataFrame):
        return _from_frame(data)
    if not isinstance(data, bytes):
        return _from_xarray(data)
    if data.startswith(arrays.NETCDF) and len(data) <= MOST_BYTES:
        return _from_netcdf(data)
    tables = {grid.name: table for grid in cells.grids(data) if (table := _from_grid(grid))}
    if not tables:
        raise InputError(f"no table of forecasts was found. {FORM}")
    named = [x for x in tables if words.plain(x) in asked]
    if len(named or tables) > 1:
        raise Unsettled("it has several sheets of forecasts", "column", tables)
    asked -= set(map(words.plain, named))
    return tables[next(iter(named or tables))]


def _from_grid(grid: Cells) -> Table | None:
    top = [
        [x.strip()[:LONGEST_CELL] for x in row] for row in grid.cells.head(cells.SAMPLE).to_numpy()
    ]
    dated = (
        n
        for n, row in enumerate(top)
        if sum(map(bool, row)) > 2 and row[0][:1] != "#" and any(map(dates.is_date, row[:40]))
    )
    first = next(dated, 0)
    if not (above := [row for row in top[:first] if any(row)]):
        return None
    header = [above.pop()]
    if (
        above
        and above[-1][0][:1] != "#"
        and headers.width_of(above[-1]) >= max(headers.width_of(header[0]), 3)
    ):
        header.insert(0, above.pop())  # the lower row has the units
    headings = [" ".join(parts).strip("# ") for parts in zip(*header, strict=True)]
    rows = grid.cells.iloc[first:].set_axis(range(len(headings)), axis=1)
    is_remark = rows[0].str.startswith("#") | (rows.iloc[:, 1:4] == "").all(axis=1)
    is_remark &= ~rows[0].where(is_remark, "").map(lambda x: bool(x) and dates.is_date(x))
    is_remark |= (rows == header[0]).all(axis=1)  # as where files were put end to end
    title = "\n".join([grid.title, *(" ".join(row) for row in above)])
    return Table(rows[~is_remark], headings, title, grid.separator)


def _from_frame(data: pd.Series | pd.DataFrame) -> Table:
    title = f"unit: {data.attrs.get('units', '')}"
    frame = data.to_frame(data.name or "flow") if isinstance(data, pd.Series) else data
    check_size(len(frame), frame.shape[1], MOST_CELLS)
    if any(frame.index.names) or frame.index.dtype.kind != "i":
        frame = frame.reset_index(allow_duplicates=True)
    names = (" ".join(map(str, x)) if isinstance(x, tuple) else str(x) for x in frame.columns)
    rows = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(range(1, len(frame) + 1))
    return Table(rows, [x.strip()[:LONGEST_CELL] for x in names], title)


def _from_xarray(data: Any) -> Table:
    """A row for each point of the largest variable, and a column for each that lies along it."""
    import xarray as xr  # slow to import, and a text file does not need it

    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "flow")
    if not isinstance(data, xr.Dataset):
        raise InputError(f"give a file, or a pandas or xarray object, not {type(data).__name__}.")
    flows = (x for x in data.data_vars.values() if x.dtype.kind in "fiu")
    if (largest := max(flows, key=lambda x: (x.size, x.ndim), default=None)) is None:
        raise InputError("it has no variable of numbers.")
    dims = list(largest.dims)
    along = [x for x, y in data.variables.items() if x not in dims and {*y.dims} <= {*dims}]
    check_size(math.prod(largest.shape), len(dims) + len(along), 2 * MOST_WORKBOOK_CELLS)
    columns = [data[x] for x in (*dims, *along)]
    rows = {n: x.variable.set_dims(largest.sizes).values.ravel() for n, x in enumerate(columns)}
    table = pd.DataFrame(rows, range(1, largest.size + 1))
    title = f"unit: {data.attrs.get('units', '')}"
    return Table(table, list(map(_heading, columns)), title, keys=tuple(range(len(dims))))


def _heading(variable: "xr.DataArray") -> str:
    """Its name and its unit. The standard names are those of the Climate and Forecast rules."""
    known = {"forecast_reference_time": "issued", "forecast_period": "lead"}
    name = known.get(str(variable.attrs.get("standard_name")), variable.name)
    name = "member" if variable.attrs.get("standard_name") == "realization" else name
    unit = str(variable.attrs.get("units", ""))
    return (f"{name}" + f" ({unit})" * (unit not in ("", "1")))[:LONGEST_CELL]


def _from_netcdf(raw: bytes) -> Table:
    import xarray as xr

    try:
        if raw.startswith(arrays.HDF5):
            arrays._check_self_contained(raw)
        engine = "h5netcdf" if raw.startswith(arrays.HDF5) else "scipy"
        with (
            warnings.catch_warnings(action="ignore"),  # about conventions that do not concern us
            xr.open_dataset(io.BytesIO(raw), engine=engine) as data,
        ):
            return _from_xarray(data)
    except InputError:
        raise
    except Exception:  # a damaged file can raise nearly anything
        raise InputError("this NetCDF file is damaged, or is not on the real calendar.") from None
