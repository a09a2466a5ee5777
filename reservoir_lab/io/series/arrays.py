"""A pandas or xarray object, or a NetCDF file, as a grid of text."""

import io
import re
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.io.series.grid import MOST_CELLS, MOST_WORKBOOK_CELLS, Cells, Labels, check_size

if TYPE_CHECKING:
    import xarray as xr

HDF5 = b"\x89HDF\r\n\x1a\n"
NETCDF = (HDF5, b"CDF\x01", b"CDF\x02")
# The lengths of the months, in the calendars of climate models.
_NO_LEAP = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
MODEL_CALENDARS = {"360_day": [30] * 12, "noleap": _NO_LEAP, "365_day": _NO_LEAP}


def from_object(data: Any) -> Cells:
    """The grid of a pandas or xarray object. Its first row is the header."""
    units = getattr(data, "attrs", {}).get("units", "")
    if isinstance(data, pd.Series):
        data = data.to_frame(str(data.name or "flow"))
    grid = _from_frame(data) if isinstance(data, pd.DataFrame) else _from_xarray(data)
    return grid._replace(title=f"unit: {units}")


def _from_frame(data: pd.DataFrame) -> Cells:
    check_size(len(data), data.shape[1], MOST_CELLS)
    columns = list(data.items())
    if not isinstance(data.index, pd.RangeIndex):
        columns = [*data.index.to_frame().rename(columns={0: "date"}).items(), *columns]
    levels = [name if isinstance(name, tuple) else (name,) for name, _ in columns]
    texts = [
        (x.dt.start_time if isinstance(x.dtype, pd.PeriodDtype) else x).astype(str).fillna("")
        for _, x in columns
    ]
    cells = {n: [" ".join(map(str, levels[n])), *text] for n, text in enumerate(texts)}
    labels = {n: Labels(names=tuple(map(str, x))) for n, x in enumerate(levels) if len(x) > 1}
    return Cells("", pd.DataFrame(cells, dtype=object), labels=labels)


def _from_xarray(data: Any) -> Cells:
    import xarray as xr  # slow to import, and a text file does not need it

    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "flow")
    if not isinstance(data, xr.Dataset):
        raise InputError(f"give a file, or a pandas or xarray object, not {type(data).__name__}.")
    dated = (x for x in data.variables.values() if x.dtype.kind == "M" and x.ndim == 1)
    times = max(dated, key=len, default=None)
    if times is None:
        raise InputError("it has no dimension with dates.")
    return _from_dataset(data, times)


def _from_dataset(data: "xr.Dataset", times: "xr.Variable") -> Cells:
    """A column for each variable that changes with time, at each point of its other dimensions."""
    (time,) = times.dims
    series = {
        name: x.squeeze([dim for dim in x.dims if dim != time and x.sizes[dim] == 1])
        for name, x in data.data_vars.items()
        if time in x.dims and x.dtype.kind in "fiu"
    }
    check_size(len(times), sum(x.size for x in series.values()) // len(times), MOST_CELLS)
    headings, columns, labels = [], [], {}
    for name, variable in series.items():
        others = [str(dim) for dim in variable.dims if dim != time]
        values = variable.transpose(time, *others).values
        unit, names = str(variable.attrs.get("units", "")), [_names(data, x) for x in others]
        quantity = " ".join(str(variable.attrs.get(x, "")) for x in ("standard_name", "long_name"))
        for point in np.ndindex(values.shape[1:]):
            here = [x[n] for x, n in zip(names, point, strict=True)]
            keys = {dim: x[0] for dim, x in zip(others, here, strict=True)}
            headings.append(" ".join(filter(None, [str(name), unit, *keys.values()])))
            columns.append(values[:, *point])
            aliases = str(name), *(alias for x in here for alias in x)
            labels[len(columns)] = Labels(keys, aliases, quantity.strip(), unit)
    frame = pd.DataFrame(dict(enumerate(columns)), pd.Index(times.values, name="time"))
    return _from_frame(frame.set_axis(headings, axis=1))._replace(labels=labels)


def _names(data: "xr.Dataset", dim: str) -> list[tuple[str, ...]]:
    """The names of each point of a dimension: its coordinate, and any text along it."""
    texts = [x for x in data.variables.values() if x.dims == (dim,) and x.dtype.kind in "OSU"]
    along = [data[dim]] * (dim in data.coords or not texts) + texts
    decoded = (
        [(x.decode(errors="replace") if isinstance(x, bytes) else str(x)).strip() for x in y.values]
        for y in along
    )
    return list(zip(*decoded, strict=True))


def from_netcdf(raw: bytes) -> Cells:
    """The grid of a NetCDF file that follows the Climate and Forecast (CF) conventions."""
    import xarray as xr

    if raw.startswith(HDF5):
        _check_self_contained(raw)
    engine = "h5netcdf" if raw.startswith(HDF5) else "scipy"
    with (
        warnings.catch_warnings(action="ignore"),  # about conventions that do not concern us
        xr.open_dataset(io.BytesIO(raw), engine=engine, decode_times=False) as data,
    ):
        counted = (x for x in data.variables.values() if " since " in str(x.attrs.get("units")))
        times = max((x for x in counted if x.ndim == 1 and len(x)), key=len, default=None)
        if times is None:
            raise InputError("this NetCDF file has no dimension with dates.")
        data = data.drop_vars([name for name, x in data.variables.items() if x is times])
        if (
            bounds := str(times.attrs.get("bounds"))
        ) in data.variables:  # a time may be any within them
            times, data = times.copy(data=data[bounds].values.min(axis=1)), data.drop_vars(bounds)
        if months := MODEL_CALENDARS.get(str(times.attrs.get("calendar"))):
            return _from_dataset(data, xr.Variable(times.dims, _model_dates(times, months)))
        return _from_dataset(data, xr.coders.CFDatetimeCoder(time_unit="s").decode(times))


def _check_self_contained(raw: bytes) -> None:
    """A small HDF5 file can describe a vast array, or take its values from any other file."""
    import h5py

    with h5py.File(io.BytesIO(raw)) as file:
        for name in file:
            item = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
            is_array = isinstance(item, h5py.Dataset)
            if item is None or (is_array and (item.external or item.is_virtual)):
                raise InputError(f"its variable {name[:40]!r} is a link. Save the values in it.")
            if is_array:
                size = (item.size or 0) * max(item.dtype.itemsize // 8, 1)
                check_size(size, 1, MOST_WORKBOOK_CELLS)


def _model_dates(times: "xr.Variable", months: list[int]) -> list[str]:
    """The dates of a calendar whose years are all alike, as text: it may have a 30 February."""
    unit, origin = str(times.attrs["units"])[:100].split(" since ")
    year, month, day, hour = [*map(int, re.findall(r"\d+", origin)), 0][:4]
    firsts = np.cumsum([0, *months])
    minutes = {"day": 1440, "hour": 60, "minute": 1, "second": 1 / 60}[unit.strip().rstrip("s")]
    elapsed = np.round(times.values * float(minutes)).astype(int) + 60 * hour
    days, minute = np.divmod(elapsed, 1440)
    years, days = np.divmod(days + firsts[month - 1] + day - 1, firsts[-1])
    parts = np.c_[years, np.searchsorted(firsts, days, side="right"), days, minute]
    return [
        f"{year + y:04}-{m:02}-{d - firsts[m - 1] + 1:02} {t // 60:02}:{t % 60:02}"
        for y, m, d, t in parts
    ]
