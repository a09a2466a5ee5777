"""Where the records that a case names come from: files, gauges, uploads, or Python objects."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io import builtin, usgs
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series.reading import Reading, SeriesKind
from reservoir_lab.io.text import read_bytes


@dataclass(frozen=True, eq=False)
class Sources:
    """The records of a case. Each is read once, so its variations agree even if a file changes."""

    folder: Path | None  # None: no file may be read, as for a case that a visitor uploaded
    attached: dict[str, Any] = field(default_factory=dict)  # by name: bytes, pandas or xarray
    readings: dict[str, Reading] = field(default_factory=dict)
    most_steps: int | None = None  # in all the years and reservoirs, on a server that many share

    def attach(self, data: Any, name: str) -> tuple["Sources", str]:
        """These sources with one more, and the name that it got."""
        taken = {*self.attached, *(reading.record.label for reading in self.readings.values())}
        names = (f"{name} {count}" if count > 1 else name for count in range(1, len(taken) + 2))
        name = next(free for free in names if free not in taken)
        attached = {**self.attached, name: data}
        return replace(self, attached=attached, readings={**self.readings}), name

    def read(self, name: str, options: schema.Source, kind: SeriesKind) -> Reading:
        """Read a series, or give the reading that was made before."""
        from reservoir_lab.io.series.parse import read  # a built-in case reads no file

        settled = (getattr(options, x) or "" for x in schema.Source.model_fields)
        if (key := "|".join([kind, name, *settled])) not in self.readings:
            data, label, notes = self._fetch(name)
            with at(name):
                reading = read(data, label, options, kind)
            self.readings[key] = replace(reading, notes=(*notes, *reading.notes))
        return self.readings[key]

    def river(self, name: str) -> Record:
        """A built-in river. It is kept with the readings, so that a saved case holds its flows."""
        if (key := f"river|{name}") not in self.readings:
            self.readings[key] = Reading(builtin.river(name), name, "m3/s", "1d")
        return self.readings[key].record

    def _fetch(self, name: str) -> tuple[Any, str, tuple[str, ...]]:
        base = name.replace("\\", "/").rpartition("/")[2]
        if name in self.attached:
            return self.attached[name], name, ()
        if usgs.is_gauge(name):
            return usgs.daily_flow(name)
        if self.folder is not None:
            return read_bytes(self.folder / os.path.expanduser(name)), base, ()
        if base in self.attached:
            return self.attached[base], base, ()
        raise InputError(f"upload the file {base!r} too.")
