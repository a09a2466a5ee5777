"""Opening a case file, and changing its keys."""

import os
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd
from pydantic import ValidationError

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.io import builtin, usgs
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.build import build_case
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series.reading import Reading
from reservoir_lab.io.sources import Sources
from reservoir_lab.io.text import decode, read_bytes
from reservoir_lab.simulation.case import Case


@runtime_checkable
class _XarrayObject(Protocol):
    """A `DataArray` or a `Dataset`, known by its methods, since xarray is slow to import."""

    def copy(self) -> Any: ...
    def to_dataframe(self) -> Any: ...
    def to_netcdf(self) -> Any: ...


Document = dict[str, Any]
InMemory: TypeAlias = pd.Series | pd.DataFrame | _XarrayObject
Flows: TypeAlias = str | os.PathLike[str] | InMemory


def load(
    case: str | os.PathLike[str],
    *,
    inflow: Flows | None = None,
    settings: Mapping[str, Any] | None = None,
    **reading: str | None,
) -> Case:
    """Open a case file, or a built-in case.

    Parameters
    ----------
    case : str or path
        A TOML file, or the name of a built-in case such as "harris".
    inflow : str, path, or a pandas or xarray object, optional
        Flows that replace the record of a case with one river: the name of a built-in river, or
        anything that `inspect` takes. The case's own `scale` still multiplies them.
    settings : mapping of str, optional
        Changes to the keys of the file, such as ``{"harris.capacity": "2 BCF"}``. A value of
        None removes its key.
    **reading : str
        Options that settle what the flow file leaves open. `column` is a heading, a site, a sheet
        or a column's number. `unit` is a flow such as "cfs", or a volume in each step such as
        "hm3". `date_order` is "dmy", "mdy" or "ymd". `decimal` is "." or ",".

    Returns
    -------
    Case
        The reservoirs, with their calendar, inflows and prices.

    Raises
    ------
    InputError
        If a file cannot be read, or a key is wrong. The message names the key.

    Examples
    --------
    >>> case = rl.load("harris", settings={"time.years": [1990, 1999]})  # doctest: +SKIP
    >>> case = rl.load("dam.toml", inflow="flow.csv", unit="cfs")  # doctest: +SKIP
    """
    path = Path(case).expanduser()
    if not os.path.isfile(path) and str(case) in builtin.cases():
        path = builtin.cases()[str(case)]
    elif not os.path.exists(path) and not path.suffix:
        hint = suggestion(str(case), builtin.cases())
        raise InputError(f"{str(case)!r} is neither a file nor a built-in case. {hint}")
    raw, sources = read_bytes(path), Sources(path.resolve().parent)
    options = reading_options(reading).model_dump(exclude_none=True)
    with at(str(case)):
        document = parse(raw)
        if inflow is not None or options:
            sources = _replace_inflow(document, sources, inflow, options)
    return Origin(document, str(case), sources)(settings or {})


def inspect(flows: Flows, **reading: str | None) -> Reading:
    """Read a record of flows, and show its span, step, unit, gaps and doubtful values.

    Parameters
    ----------
    flows : str, path, or a pandas or xarray object
        A text or Excel file, a gauge of the U.S. Geological Survey such as "usgs:01030500", or
        flows with their dates. The name of an object, or its ``attrs["units"]``, may give its unit.
    **reading : str
        Options that settle what the file leaves open. `column` is a heading, a site, a sheet
        or a column's number. `unit` is a flow such as "cfs", or a volume in each step such as
        "hm3". `date_order` is "dmy", "mdy" or "ymd". `decimal` is "." or ",".

    Returns
    -------
    Reading
        What was found. Its `flow` is the series, in m³/s.

    Raises
    ------
    InputError
        If it cannot be read. If an option would settle it, the message lists the choices.

    Examples
    --------
    >>> rl.inspect("flow.csv", column="discharge", unit="cfs").flow  # doctest: +SKIP
    """
    sources, name = _named(Sources(Path()), flows)
    return sources.read(name, reading_options(reading), "flow")


def parse(raw: bytes) -> Document:
    """Read a case file. If it is `based_on` a built-in case, that gives the keys it leaves out."""
    try:
        document = tomllib.loads(decode(raw))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}.") from None
    if "based_on" not in document:
        return document
    base, known = str(document.pop("based_on")), builtin.cases()
    if base not in known:
        raise InputError(f"based_on: {base!r} is not a built-in case. {suggestion(base, known)}")
    return parse(read_bytes(known[base])) | document


@dataclass(frozen=True)
class Origin:
    """All that a case is made from. Called with settings, it makes the case that they give."""

    document: Document
    label: str
    sources: Sources

    def __call__(self, settings: Mapping[str, Any]) -> Case:
        """Build the case, with these keys changed."""
        with at(self.label):
            sources, values = _plain(self.sources, list(settings.values()))
            document = changed(self.document, dict(zip(settings, values, strict=True)))
            spec, origin = schema.check(document), replace(self, document=document, sources=sources)
            return build_case(spec, Path(self.label).stem, sources, origin)


def changed(document: Document, settings: Mapping[str, Any]) -> Document:
    """A copy of a document, with these keys changed."""
    document = deepcopy(document)
    for key, value in settings.items():
        _set(document, key, value)
    return document


def setting(key: str, text: str) -> Any:
    """A value as it is typed: TOML, or else text that has lost its quotes. Blank is None."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith(("[", "{")):
            raise InputError(
                f"{key}: {text} is not valid TOML. In a shell, keep its quotes like this: "
                """--set 'time.season=["05-01", "10-31"]'."""
            ) from None
        return text or None


def with_inflow(case: Case, inflow: Flows, **reading: str | None) -> Case:
    """The same case on another river, as `load` would give it."""
    origin, options = origin_of(case), reading_options(reading).model_dump(exclude_none=True)
    document, readings = deepcopy(origin.document), {**origin.sources.readings}
    sources = _replace_inflow(document, replace(origin.sources, readings=readings), inflow, options)
    return Origin(document, origin.label, sources)({})


def origin_of(case: Case) -> Origin:
    """The document and the sources that a case was made from."""
    assert isinstance(case._rebuild, Origin)
    return case._rebuild


def reading_options(reading: Mapping[str, Any]) -> schema.Source:
    """Check the options of `inspect`."""
    try:
        return schema.Source.model_validate(reading)
    except ValidationError as error:
        first, known = error.errors()[0], schema.Source.model_fields
        key = str(first["loc"][0])
        reason = f"{first['msg']}." if key in known else f"no such option. {suggestion(key, known)}"
        raise InputError(f"{key}: {reason}") from None


def data_of(flows: Flows) -> Any:
    """The bytes of a file, or the object itself."""
    return read_bytes(Path(flows).expanduser()) if isinstance(flows, str | os.PathLike) else flows


def _named(sources: Sources, flows: Any) -> tuple[Sources, str]:
    if isinstance(flows, bytes):
        return sources.attach(flows, "upload")
    if isinstance(flows, InMemory):
        return sources.attach(flows.copy(), str(getattr(flows, "name", None) or "table"))
    if not isinstance(flows, str | os.PathLike):
        raise InputError(f"give a file, or a pandas or xarray object, not {type(flows).__name__}.")
    return sources, os.fspath(flows)


def _plain(sources: Sources, value: Any) -> tuple[Sources, Any]:
    """A setting as TOML can hold it. Data is attached to the sources, and named in its place."""
    if isinstance(value, InMemory | os.PathLike):
        return _named(sources, value)
    if isinstance(value, Mapping):
        sources, items = _plain(sources, list(value.values()))
        return sources, {key: x for key, x in zip(value, items, strict=True) if x is not None}
    if isinstance(value, list | tuple | np.ndarray):
        items = []
        for item in value:
            sources, item = _plain(sources, item)
            items.append(item)
        return sources, items
    return sources, value.item() if isinstance(value, np.generic) else value


def _reservoirs(document: Document) -> list[Document]:
    tables = document.get("reservoir")
    return [x for x in tables if isinstance(x, dict)] if isinstance(tables, list) else []


def _replace_inflow(
    document: Document, sources: Sources, inflow: Any, options: Document
) -> Sources:
    everyone = _reservoirs(document)
    fed = [reservoir for reservoir in everyone if "inflow" in reservoir] or everyone[:1]
    old = [x if isinstance(x := r.get("inflow"), dict) else {"file": x} for r in fed]
    if len({repr([x.get(key) for key in ("file", "river", "column")]) for x in old}) > 1:
        raise InputError('this case has several rivers. Set each, as in upper.inflow.file="a.csv".')
    new = None
    if inflow is not None:
        sources, name = _named(sources, inflow)
        if name in sources.attached or usgs.is_gauge(name):
            new = {"file": name}
        elif name in builtin.RIVERS and not os.path.isfile(name):
            new = {"river": name}
        else:
            new = {"file": os.path.abspath(os.path.expanduser(name))}
    for reservoir, before in zip(fed, old, strict=True):
        reservoir["inflow"] = {**(new or before), **options, "scale": before.get("scale", 1.0)}
    return sources


# Where a plain value is shorthand for a table, the key that it stands for.
_SHORTHAND = {"inflow": "file", "on_peak": "mean", "off_peak": "mean"}
_EITHER = {"file": "river", "river": "file"}


def _set(document: Document, key: str, value: Any) -> None:
    named = {str(reservoir.get("name")): reservoir for reservoir in _reservoirs(document)}
    owner = max((name for name in named if key.startswith(f"{name}.")), key=len, default=None)
    table = document if owner is None else named[owner]
    *parents, last = (key if owner is None else key[len(owner) + 1 :]).split(".")
    tables = ["time", "price", "weights", "rule", "outage", "maintenance"]
    if owner is None and parents and parents[0] not in tables:
        hint = suggestion(parents[0], [*tables, *named])
        raise InputError(f"cannot set {key}: nothing is called {parents[0]!r}. {hint}")
    if owner is not None and parents:
        table, parents = _outlet(table, parents, key)
    for parent in parents:
        if value is None and parent not in table:
            return
        if not isinstance(table.setdefault(parent, {}), dict):
            if parents[0] == "rule":
                raise InputError(f"cannot set {key}: {parent} joins several rules. Edit the file.")
            table[parent] = {_SHORTHAND.get(parent, "value"): table[parent]}
        table = table[parent]
    if value is None:
        table.pop(last, None)
    else:
        table.pop(_EITHER.get(last, last), None)
        table[last] = value


def _outlet(reservoir: Document, path: list[str], key: str) -> tuple[Document, list[str]]:
    """Go into the plant or spillway that `path` starts with. One of several goes by its name."""
    outlets = {}
    for kind in ("plant", "spillway"):
        given = reservoir.get(kind)
        for table in given if isinstance(given, list) else [given]:
            if isinstance(table, dict):
                outlets[str(table.get("name", kind))] = table
    if path[0] in outlets:
        return outlets[path[0]], path[1:]
    if path[0] in ("plant", "spillway") and isinstance(reservoir.get(path[0]), list):
        raise InputError(f"cannot set {key}: name the {path[0]}. {suggestion(path[0], outlets)}")
    return reservoir, path
