"""A case whose records are Python objects: what is assumed of them, and how they are given back."""

import os
import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

from reservoir_lab.io import usgs
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.settings import Document, reservoirs_in
from reservoir_lab.io.series.reading import SeriesKind
from reservoir_lab.io.sources import Sources
from reservoir_lab.model import units

LABEL = "reservoir"  # of a case that has no file, in messages and as its default name
_SAYS_NO_UNIT = re.compile(r"(?i)((in|stream)?flows?|discharge|q|values?|data)( \d+)?")


def assume_unit(document: Document, sources: Sources) -> Sources:
    """Give a series that states no unit that of the case's other flows, if they all agree."""
    used = {
        units.factor(unit, "flow"): unit
        for text in _texts(document.get("reservoir"))
        if units.is_of_kind(text, "flow") and (unit := units.unit_of(text))
    }
    if len(used) != 1:
        return sources
    (unit,), notes = used.values(), dict(sources.notes)
    for reservoir in reservoirs_in(document):
        inflow = reservoir.get("inflow")
        table = inflow if isinstance(inflow, dict) else {"file": inflow}
        data = sources.attached.get(name := str(table.get("file")))
        one_series = getattr(data, "ndim", None) == 1 and not data.attrs.get("units")  # type: ignore[union-attr]
        if one_series and "unit" not in table and _SAYS_NO_UNIT.fullmatch(name):
            reservoir["inflow"] = {**table, "unit": unit}
            notes[name] = (
                f"It states no unit, and was read in {unit}, like the other flows of the case. "
                "To choose the unit, give unit=."
            )
    return replace(sources, notes=notes)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


class FileKey(NamedTuple):
    """A table of a document that names one file or several."""

    owner: str  # a reservoir, or "price"
    table: Document
    kind: SeriesKind

    @property
    def names(self) -> list[str]:
        """The files."""
        return [self.table["file"]] if isinstance(self.table["file"], str) else self.table["file"]

    @property
    def options(self) -> schema.Source:
        """How they are read."""
        return schema.Source(**{x: self.table.get(x) for x in schema.Source.model_fields})

    def replace(self, files: list[Any], as_read: bool) -> None:
        """Name other files. If they hold the records `as_read`, they need no options."""
        self.table["file"] = files[0] if isinstance(self.table["file"], str) else files
        for option in schema.Source.model_fields if as_read else ():
            self.table.pop(option, None)


def file_keys(document: Document) -> list[FileKey]:
    """The places where a checked document names files. Short forms are written out."""
    keys = [FileKey("price", document.get("price", {}), "price")]
    for reservoir in document["reservoir"]:
        if isinstance(reservoir.get("inflow"), str):
            reservoir["inflow"] = {"file": reservoir["inflow"]}
        keys.append(FileKey(reservoir["name"], reservoir.get("inflow", {}), "flow"))
    return [key for key in keys if "file" in key.table]


def with_objects(document: Document, sources: Sources) -> Document:
    """A dict that `load` takes from any folder, and that gives the same case."""
    document = deepcopy(document)
    for key in file_keys(document):
        if any(map(sources.holds, key.names)):
            readings = (sources.read(name, key.options, key.kind) for name in key.names)
            key.replace([x.to_series(key.kind) for x in readings], as_read=True)
        else:
            paths = [x if usgs.is_gauge(x) else os.fspath(sources.path_of(x)) for x in key.names]
            key.replace(paths, as_read=False)
    for reservoir in document["reservoir"]:
        if "objective" in reservoir:
            name = reservoir["objective"]
            reservoir["objective"] = sources.attached[name] or name
    return document
