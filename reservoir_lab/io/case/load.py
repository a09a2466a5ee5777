"""Opening a case: from a file, from a dict, or one that is built in."""

import os
import tomllib
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeAlias, overload

from pydantic import ValidationError

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.io import builtin, usgs
from reservoir_lab.io.case import bounds, in_python, schema
from reservoir_lab.io.case.build import build_case
from reservoir_lab.io.case.file_keys import file_keys
from reservoir_lab.io.case.flows import YearsOutsideRecord
from reservoir_lab.io.case.settings import (
    Document,
    Objectives,
    changed,
    objective_settings,
    plain,
    reservoirs_in,
)
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series.reading import EnsembleReading, PriceReading, Reading, moment_text
from reservoir_lab.io.sources import InMemory, Sources
from reservoir_lab.io.text import decode, read_bytes
from reservoir_lab.simulation.case import Case

Flows: TypeAlias = str | os.PathLike[str] | InMemory


def load(
    case: str | os.PathLike[str] | Mapping[str, Any],
    *,
    inflow: Flows | None = None,
    settings: Mapping[str, Any] | None = None,
    objective: Objectives | None = None,
    **reading: str | None,
) -> Case:
    """Open a case file or a built-in case, or build a case from a dict.

    Parameters
    ----------
    case : str, path or dict
        A TOML file, the name of a built-in case such as "harris", or a dict with the keys of a
        case file. In a dict, a pandas or xarray object may stand wherever a file does.
    inflow : str, path, or a pandas or xarray object, optional
        Flows that replace the record of a case with one river: the name of a built-in river, or
        anything that `inspect` takes. The case's own `scale` still multiplies them, and its
        `years` still apply if the flows have them. The case's notes say so.
    settings : mapping of str, optional
        Changes to the keys of the file, such as ``{"harris.capacity": "2 BCF"}``. A value of
        None removes its key.
    objective : callable, or a dict of them by reservoir, optional
        A function that is added to the benefit. See `reservoir`.
    **reading : str
        The options of `inspect`, such as `column` and `unit`, for the flow file.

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
    >>> case = rl.load("harris", settings={"time.years": [1990, 1999]})
    >>> case = rl.load("dam.toml", inflow="flow.csv", unit="cfs")
    >>> lake = {"name": "lake", "inflow": flow, "capacity": "20 hm3", "demand": "2 m3/s"}
    >>> case = rl.load({"time": {"step": "1d"}, "reservoir": [lake]})
    """
    if unknown := next((key for key in reading if key not in schema.Source.model_fields), None):
        raise InputError(
            f"load has no option {unknown!r}. {suggestion(unknown, schema.Source.model_fields)} "
            "To change the dam, use load(...).vary(capacity=...)."
        )
    options = reading_options(reading).model_dump(exclude_none=True)
    origin = _of_dict(case, options) if isinstance(case, Mapping) else _of_file(case)
    if inflow is not None or options:
        with at(origin.label):
            sources = _replace_inflow(origin.document, origin.sources, inflow, options)
        origin = replace(origin, sources=sources)
    changes = {**objective_settings(objective), **(settings or {})}
    try:
        return origin(changes)
    except YearsOutsideRecord:
        if inflow is None:
            raise
        return origin({"time.years": None, **changes})  # they were those of the other river


def _of_file(case: object) -> "Origin":
    if not isinstance(case, str | os.PathLike):
        raise InputError(
            f"load takes a name, a path or a dict, and not a {type(case).__name__}. To build a "
            'case on flows, use rl.reservoir(inflow=..., capacity="20 hm3").'
        )
    path = Path(case).expanduser()
    if not os.path.isfile(path) and str(case) in builtin.cases():
        path = builtin.cases()[str(case)]
    elif not os.path.exists(path) and not path.suffix:
        hint = suggestion(str(case), builtin.cases())
        raise InputError(f"{str(case)!r} is neither a file nor a built-in case. {hint}")
    raw = read_bytes(path)
    with at(str(case)):
        try:
            return Origin(parse(raw), str(case), Sources(path.resolve().parent))
        except InputError as error:
            if advice := _NOT_A_CASE_FILE.get(path.suffix.lower()):
                raise InputError(f"this is not a case file. {advice}") from error
            raise


_NOT_A_CASE_FILE = {
    ".nc": "To open what was saved, use rl.reopen(path).",
    **dict.fromkeys(
        (".csv", ".txt", ".xlsx", ".xls", ".rdb"),
        'To build a case on flows, use rl.reservoir(inflow=path, capacity="20 hm3").',
    ),
}


def _of_dict(case: Mapping[str, Any], options: Document) -> "Origin":
    with at(in_python.LABEL):
        bounds.check_values(case)
        sources, document = plain(Sources(Path.cwd()), "", case)
        if isinstance(document.get("reservoir"), dict):
            document["reservoir"] = [document["reservoir"]]
        if "objective" in document:
            document = changed(document, {"objective": document.pop("objective")})
        document = {"format": schema.FORMAT, "time": {"step": "1d"}, **_with_base(document)}
        if "unit" not in options:
            sources = in_python.assume_unit(document, sources)
    return Origin(document, in_python.LABEL, sources)


@overload
def inspect(flows: Flows, kind: Literal["flows"] = ..., **reading: str | None) -> Reading: ...
@overload
def inspect(flows: Flows, kind: Literal["prices"], **reading: str | None) -> PriceReading: ...
@overload
def inspect(flows: Flows, kind: Literal["ensemble"], **reading: str | None) -> EnsembleReading: ...
def inspect(flows: Flows, kind: str = "flows", **reading: str | None) -> Reading | EnsembleReading:
    """Read a file, and show its span, step, unit, gaps and doubtful values.

    Parameters
    ----------
    flows : str, path, or a pandas or xarray object
        A text, Excel, JSON or NetCDF file, a gauge of the U.S. Geological Survey such as
        "usgs:01030500", a built-in river such as "flat-brook", or values with their dates. The
        name of an object, or its ``attrs["units"]``, may give its unit.
    kind : {"flows", "prices", "ensemble"}, default "flows"
        What the file holds.
    **reading : str
        Options that settle what the file leaves open. `column` is a heading, a site, a sheet
        or a column's number. `unit` is a flow such as "cfs", a volume in each step such as
        "hm3", or a runoff such as "mm/d", which needs the catchment's `area`, such as "130 km2".
        `date_order` is "dmy", "mdy" or "ymd". `decimal` is "." or ",". `duplicates` is "first",
        "last" or "mean", for a time that is given twice. `time_zone`, such as "Europe/Oslo",
        changes times in Coordinated Universal Time (UTC) to local time.

    Returns
    -------
    Reading, PriceReading or EnsembleReading
        What was found. Its `flow` is in m³/s. Prices are in its `price`.

    Raises
    ------
    InputError
        If it cannot be read. If an option would settle it, the message lists the choices.

    Examples
    --------
    >>> rl.inspect("flow.csv", column="discharge", unit="cfs").flow  # doctest: +SKIP
    >>> rl.inspect("forecast.csv", "ensemble", column="FOLC1", unit="kcfs")  # doctest: +SKIP
    """
    if kind not in (kinds := ("flows", "prices", "ensemble")):
        raise InputError(f"kind: {kind!r} is not known. {suggestion(kind, kinds)}")
    (sources, name), options = Sources(Path()).named(flows), reading_options(reading)
    if kind == "ensemble":
        return sources.read_ensemble(name, options)
    is_river = isinstance(flows, str) and flows in builtin.RIVERS and not os.path.isfile(flows)
    if is_river and kind == "flows":
        if given := options.model_dump(exclude_none=True):
            raise InputError(f"{name} is a built-in river, and takes no `{next(iter(given))}`.")
        record = builtin.river(name)
        first, last = map(moment_text, record.edges[[0, -2]])
        return Reading(record, name, "m3/s", "1d", span=(first, last))
    return sources.read(name, options, "flow" if kind == "flows" else "price")


def reader_of(flows: Flows, kind: Any, **own: str) -> Callable[[Mapping[str, str]], Any]:
    """`inspect` as a function of further options. The file's `own` win over them."""
    return lambda options: inspect(flows, kind, **{**options, **own})


def parse(raw: bytes) -> Document:
    """Read a case file. If it is `based_on` a built-in case, that gives the keys it leaves out."""
    try:
        return _with_base(bounds.read_toml(text := decode(raw)))
    except tomllib.TOMLDecodeError as error:
        if "\xa0" in text:  # text that is copied from a web page has no-break spaces
            return parse(text.replace("\xa0", " ").encode())
        raise InputError(f"not valid TOML: {error}.") from None


def _with_base(document: Document) -> Document:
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
            bounds.check_values(settings)
            sources, values = self.sources, {}
            for key, value in settings.items():
                sources, values[key] = plain(sources, str(key), value)
            document = changed(self.document, values)
            spec, origin = schema.check(document), replace(self, document=document, sources=sources)
            borrowed = self.label in builtin.cases() and spec.time.years == _years_of(self.label)
            return build_case(spec, Path(self.label).stem, sources, origin, borrowed)

    def to_dict(self) -> Document:
        """The document, with data and functions in place of their names."""
        return in_python.with_objects(self.document, self.sources)


@cache
def _years_of(name: str) -> tuple[int, ...]:
    """The first and the last year that a built-in case names."""
    return tuple(parse(read_bytes(builtin.cases()[name]))["time"].get("years", ()))


def with_inflow(case: Case, inflow: Flows, **reading: str | None) -> Case:
    """The same case on another river, as `load` would give it."""
    origin, options = origin_of(case), reading_options(reading).model_dump(exclude_none=True)
    document, readings = deepcopy(origin.document), {**origin.sources.readings}
    sources = _replace_inflow(document, replace(origin.sources, readings=readings), inflow, options)
    return replace(origin, document=document, sources=sources)({})


def origin_of(case: Case) -> Origin:
    """The document and the sources that a case was made from."""
    assert isinstance(case._rebuild, Origin)
    return case._rebuild


def input_files(case: Case) -> list[Path]:
    """The files from which the records of a case were read."""
    origin = origin_of(case)
    names = (name for key in file_keys(deepcopy(origin.document)) for name in key.names)
    on_disk = (x for x in names if not origin.sources.holds(x) and not usgs.is_gauge(x))
    return list(map(origin.sources.path_of, on_disk))


def reading_options(reading: Mapping[str, Any]) -> schema.Source:
    """Check the options of `inspect`."""
    bounds.check_values(reading)
    try:
        return schema.Source.model_validate(reading)
    except ValidationError as error:
        first, known = error.errors()[0], schema.Source.model_fields
        key = str(first["loc"][0])
        reason = f"{first['msg']}." if key in known else f"no such option. {suggestion(key, known)}"
        raise InputError(f"{key}: {reason}") from None


def _replace_inflow(
    document: Document, sources: Sources, inflow: Any, options: Document
) -> Sources:
    everyone = reservoirs_in(document)
    fed = [reservoir for reservoir in everyone if "inflow" in reservoir] or everyone[:1]
    old = [x if isinstance(x := r.get("inflow"), dict) else {"file": x} for r in fed]
    if len({repr([x.get(key) for key in ("file", "river", "column")]) for x in old}) > 1:
        raise InputError('this case has several rivers. Set each, as in upper.inflow.file="a.csv".')
    new = None
    if inflow is not None:
        sources, name = sources.named(inflow)
        if name in sources.attached or usgs.is_gauge(name):
            new = {"file": name}
        elif name in builtin.RIVERS and not os.path.isfile(name):
            new = {"river": name}
        else:
            new = {"file": os.path.abspath(os.path.expanduser(name))}
    for reservoir, before in zip(fed, old, strict=True):
        reservoir["inflow"] = {**(new or before), **options, "scale": before.get("scale", 1.0)}
    return sources
