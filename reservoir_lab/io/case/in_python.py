"""A case whose records are Python objects: what is assumed of them, and how they are given back."""

import os
import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any

from reservoir_lab.io import usgs
from reservoir_lab.io.case.file_keys import file_keys
from reservoir_lab.io.case.settings import Document, reservoirs_in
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


def with_objects(document: Document, sources: Sources) -> Document:
    """A dict that `load` takes from any folder, and that gives the same case."""
    document = deepcopy(document)
    for key in file_keys(document):
        if any(map(sources.holds, key.names)):
            key.rename(key.take_readings(sources))
        else:
            paths = [x if usgs.is_gauge(x) else os.fspath(sources.path_of(x)) for x in key.names]
            key.rename(paths)
    for reservoir in document["reservoir"]:
        if "objective" in reservoir:
            name = reservoir["objective"]
            reservoir["objective"] = sources.attached[name] or name
    return document
