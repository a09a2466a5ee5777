"""Where the records that a case names come from: files, gauges, uploads, or Python objects."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.archive import ForecastArchive
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io import builtin, usgs
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series.reading import EnsembleReading, Reading, SeriesKind
from reservoir_lab.io.text import read_bytes


@runtime_checkable
class _XarrayObject(Protocol):
    """A `DataArray` or a `Dataset`, known by its methods, since xarray is slow to import."""

    def copy(self) -> Any: ...
    def to_dataframe(self) -> Any: ...
    def to_netcdf(self) -> Any: ...


InMemory: TypeAlias = pd.Series | pd.DataFrame | _XarrayObject


class NotHeld(InputError):
    """A saved case does not hold the record that was asked for."""


@dataclass(frozen=True, eq=False)
class Sources:
    """The records of a case. Each is read once, so its variations agree even if a file changes."""

    folder: Path | None  # None: no file may be read, as for a case that a visitor uploaded
    attached: dict[str, Any] = field(default_factory=dict)  # by name: bytes, data, functions
    readings: dict[str, Reading] = field(default_factory=dict)
    most_steps: int | None = None  # in all the years and reservoirs, on a server that many share
    notes: dict[str, str] = field(default_factory=dict)  # what was assumed of an attached series
    saved: frozenset[str] = frozenset()  # the files whose readings came from a saved case
    archives: dict[str, ForecastArchive] = field(default_factory=dict)  # of forecasts

    def named(self, data: Any, otherwise: str = "flows") -> tuple["Sources", str]:
        """The name of a file, or else these sources with the data attached, and its name."""
        if isinstance(data, bytes):
            return self.attach(data, "upload")
        if isinstance(data, InMemory):
            name = None if isinstance(data, pd.DataFrame) else getattr(data, "name", None)
            return self.attach(data.copy(), str(name or otherwise).replace("|", "/"))
        if not isinstance(data, str | os.PathLike):
            raise InputError(
                f"give a file, or a pandas or xarray object with dates, not {type(data).__name__}."
            )
        return self, os.fspath(data)

    def attach(self, data: Any, name: str) -> tuple["Sources", str]:
        """These sources with one more, and the name that it got."""
        taken = {*self.attached, *(reading.record.label for reading in self.readings.values())}
        taken |= {key.split("|")[1] for key in (*self.readings, *self.archives)}
        names = (f"{name} {count}" if count > 1 else name for count in range(1, len(taken) + 2))
        name = next(free for free in names if free not in taken)
        attached = {**self.attached, name: data}
        read_so_far: dict[str, Any] = {"readings": {**self.readings}, "archives": {**self.archives}}
        return replace(self, attached=attached, **read_so_far), name

    def read(self, name: str, options: schema.Source, kind: SeriesKind) -> Reading:
        """Read a series, or give the reading that was made before."""
        from reservoir_lab.io.series.parse import read  # a built-in case reads no file

        if (key := _key(kind, name, options)) not in self.readings:
            data, label, notes = self._fetch(name)
            with at(name):
                reading = read(data, label, options, kind)
            self.readings[key] = replace(reading, notes=(*notes, *reading.notes))
        return self.readings[key]

    def read_ensemble(self, name: str, options: schema.Source) -> EnsembleReading:
        """Read an ensemble forecast."""
        from reservoir_lab.io.series.ensemble import read_ensemble

        data, label, _ = self._fetch(name)
        with at(name):
            return read_ensemble(data, label, options)

    def read_archive(self, name: str, options: schema.Source) -> ForecastArchive:
        """Read an archive of forecasts, or give the one that was read before."""
        from reservoir_lab.io.series.archive import read_archive

        if (key := _key("archive", name, options)) not in self.archives:
            data, label, _ = self._fetch(name)
            with at(name):
                self.archives[key] = read_archive(data, label, options)
        return self.archives[key]

    def river(self, name: str) -> Record:
        """A built-in river. It is kept with the readings, so that a saved case holds its flows."""
        if (key := f"river|{name}") not in self.readings:
            self.readings[key] = Reading(builtin.river(name), name, "m3/s", "1d")
        return self.readings[key].record

    def holds(self, name: str) -> bool:
        """Whether a record is in memory alone, so that no file or gauge can be named for it."""
        in_memory = name in self.attached or name in self.saved or self.folder is None
        return in_memory and not usgs.is_gauge(name)

    def upload(self, name: str) -> bytes | None:
        """The content of the uploaded file that a name stands for, if there is one."""
        content = self.attached.get(name if self.folder or name in self.attached else _base(name))
        return content if isinstance(content, bytes) else None

    def path_of(self, name: str) -> Path:
        """Where a file is."""
        assert self.folder is not None
        return self.folder / os.path.expanduser(name)

    def _fetch(self, name: str) -> tuple[Any, str, tuple[str, ...]]:
        base = _base(name)
        if name in self.attached:
            return self.attached[name], name, tuple(filter(None, [self.notes.get(name)]))
        if usgs.is_gauge(name):
            return usgs.daily_flow(name)
        if self.folder is not None:
            return read_bytes(self.path_of(name)), base, ()
        if base in self.attached:
            return self.attached[base], base, ()
        raise InputError(f"upload the file {base!r} too.")


def _key(kind: str, name: str, options: schema.Source) -> str:
    settled = [getattr(options, x) or "" for x in schema.Source.model_fields]
    while len(settled) > 4 and not settled[-1]:  # saved cases have keys with four options
        settled.pop()
    return "|".join([kind, name, *settled])


def _base(name: str) -> str:
    return name.replace("\\", "/").rpartition("/")[2]
