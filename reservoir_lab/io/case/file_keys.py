"""The places where a case's document names files."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import pandas as pd

from reservoir_lab.io.case import observed, schema
from reservoir_lab.io.case.settings import Document
from reservoir_lab.io.sources import Sources


class FileKey(NamedTuple):
    """A table of a document that names one file or several."""

    owner: str  # its dotted key, such as "price" or "lake.inflow"
    table: Document
    kind: Literal["flow", "price", "values", "readings", "observed", "forecast"]

    @property
    def names(self) -> list[str]:
        """The files."""
        return [self.table["file"]] if isinstance(self.table["file"], str) else self.table["file"]

    @property
    def options(self) -> schema.Source:
        """How they are read."""
        return schema.Source(**{x: self.table.get(x) for x in schema.Source.model_fields})

    def rename(self, files: list[Any]) -> None:
        """Name other files, or give data in their place."""
        self.table["file"] = files[0] if isinstance(self.table["file"], str) else files

    def take_readings(self, sources: Sources) -> list[pd.Series | pd.DataFrame]:
        """What was read of each file. The table keeps only the options that this data needs."""
        data: list[Any]
        needed: dict[str, str] = {}
        if self.kind == "observed":
            found = observed.readings(schema.Observed(**self.table), sources)
            columns = {key: reading.to_series("values") for key, reading in found.items()}
            data, needed = [pd.DataFrame(columns)], {key: key for key in found}
            needed |= {observed.UNITS[key]: reading.unit for key, reading in found.items()}
        elif self.kind == "forecast":
            data = [sources.read_archive(name, self.options).to_frame() for name in self.names]
        else:
            readings = [sources.read(name, self.options, self.kind) for name in self.names]
            data = [reading.to_series(self.kind) for reading in readings]
            if self.kind == "values" and readings[0].unit:
                needed = {"unit": readings[0].unit}
        for option in schema.Source.model_fields:
            self.table.pop(option, None)
        self.table.update(needed)
        return data


def file_keys(document: Document) -> list[FileKey]:
    """The places where a checked document names files. Short forms are written out."""
    if not isinstance(predictors := document.get("predictor", []), list):
        predictors = document["predictor"] = [predictors]
    predictors[:] = map(_in_full, predictors)
    keys = [FileKey("price", document.get("price", {}), "price")]
    for reservoir in document["reservoir"]:
        for key, value in reservoir.items():
            owner = f"{reservoir['name']}.{key}"
            if key in ("inflow", "observed"):
                reservoir[key] = _in_full(value)
                keys.append(
                    FileKey(owner, reservoir[key], "flow" if key == "inflow" else "observed")
                )
            else:
                keys += (FileKey(owner, table, "values") for table in _tables(value))
    if "forecast" in document:
        document["forecast"] = _in_full(document["forecast"])
        keys.append(FileKey("forecast", document["forecast"], "forecast"))
    keys += (
        FileKey("predictor", x, "readings" if x.get("readings") else "values") for x in predictors
    )
    return [key for key in keys if "file" in key.table]


def _in_full(table: Any) -> Document:
    return table if isinstance(table, dict) else {"file": table}


def _tables(value: Any) -> Iterator[Document]:
    """The value, if it is a table, and every table within it."""
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _tables(item)
