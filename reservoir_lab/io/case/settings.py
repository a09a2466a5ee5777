"""Changing the keys of a case's document, with values as they are typed or as Python has them."""

import datetime
import os
import re
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, check_length, suggestion
from reservoir_lab.io.case import bounds, schema
from reservoir_lab.io.case.values import at
from reservoir_lab.io.sources import InMemory, Sources
from reservoir_lab.model import units
from reservoir_lab.model.objective import ObjectiveFunction
from reservoir_lab.simulation.policy import name_of

Document = dict[str, Any]
Objectives = ObjectiveFunction | Mapping[str, ObjectiveFunction]

# Short names of keys, as `reservoir` takes them. Those of a dam need a case with one reservoir.
_OF_TIME = {key: f"time.{key}" for key in schema.Time.model_fields}
_OF_PLANT = {"turbines": "plant.max_flow", "efficiency": "plant.efficiency"}
_TABLES = ["time", "price", "weights", "rule", "outage", "maintenance", "forecast", "predictor"]
SHORT_KEYS = [*schema.Reservoir.model_fields, *_OF_PLANT, *_OF_TIME, *_TABLES]
# Other words that people use for a key.
_SYNONYMS = {
    "capacity": "storage volume size max_capacity",
    "turbines": "turbine max_flow turbine_flow turbine_capacity",
    "inflow": "flow flows inflows",
    "price": "prices",
    "initial": "initial_storage start",
    "step": "timestep freq dt",
}
# Where a plain value is shorthand for a table, the key that it stands for.
_FILES = ("inflow", "observed", "forecast", "predictor")
_SHORTHAND = {**dict.fromkeys(_FILES, "file"), "on_peak": "mean", "off_peak": "mean"}
_BY_DATE = (
    *("demand", "min_release", "max_release", "min_storage", "max_storage", "value", "weight"),
    *("evaporation", "max_flow", "turbines", "worth", "up", "down"),
)
_PRICE = re.compile(
    r"[-+$€£]?\d+(\.\d*)?( ?[A-Za-z$€£]* ?/ ?[A-Za-z]+| [A-Z]{3})?"
)  # and not the name of a file
_REPLACES = {"file": ["river", "value"], "river": ["file"], "value": schema.Series.model_fields}


def changed(document: Document, settings: Mapping[str, Any]) -> Document:
    """A copy of a document, with these keys changed."""
    bounds.check_values(settings)
    document = deepcopy(document)
    for key, value in settings.items():
        _set(document, _in_full(document, key), value)
    bounds.check_values(document)  # each part of a dotted key is one more table
    return document


def setting(key: str, text: str) -> Any:
    """A value as it is typed: TOML, or else text that has lost its quotes. Blank is None."""
    check_length(key, bounds.LONGEST_KEY, "a key")
    try:
        with at(key):
            return bounds.read_toml(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        bounds.check_values(text, key)
        if text.startswith(("[", "{")):
            raise InputError(
                f"{key}: {text} is not valid TOML. In a shell, keep its quotes like this: "
                """--set 'time.season=["05-01", "10-31"]'."""
            ) from None
        return text or None


def objective_settings(objective: Objectives | None) -> dict[str, Any]:
    """The settings that give a case one objective, or one for each of some reservoirs."""
    if isinstance(objective, Mapping):
        return {f"{name}.objective": function for name, function in objective.items()}
    if objective is not None and not callable(objective):
        raise InputError("An objective is a function, f(release, storage, date).")
    return {} if objective is None else {"objective": objective}


def plain(sources: Sources, key: str, value: Any) -> tuple[Sources, Any]:
    """A value as TOML can hold it. Data and functions join the sources, and leave their names."""
    last = key.rpartition(".")[2]
    if last == "price" and isinstance(value, str | Real | InMemory | os.PathLike):
        is_figure = isinstance(value, str | Real) and _PRICE.fullmatch(str(value)[:200])
        value = {"flat" if is_figure else "file": value}
    if last == "head" and isinstance(value, list | tuple) and [*map(type, value)] == [str, str]:
        value = [["0 %", value[0]], ["100 %", value[1]]]
    if last == "years" and isinstance(value, range) and value:
        value = [value[0], value[-1]]
    if last == "observed" and isinstance(value, Mapping) and "file" not in value:
        value = _in_one_table(value)

    if isinstance(value, InMemory | os.PathLike):
        if key.endswith(("observed.release", "observed.storage")):
            raise InputError(
                f"{key} names a column. Give observed a DataFrame with one row for each date, and "
                'columns such as "release (cfs)" and "storage (TAF)".'
            )
        if last not in (*_FILES, *_BY_DATE, "file"):
            raise InputError(
                f"{key} takes no {type(value).__name__}: only records and values by date do. "
                "Give a quantity with its unit."
            )
        owner = [x for x in key.split(".") if x not in ("file", "value")][-1:] or ["flows"]
        label = {"price": "prices", "inflow": "flows"}.get(owner[0], owner[0])
        sources, name = sources.named(value, label)
        return sources, {"file": name} if last in _BY_DATE else name
    if isinstance(value, Mapping):
        table = {}
        for name, item in value.items():
            if item is not None:
                sources, table[str(name)] = plain(sources, f"{key}.{name}".lstrip("."), item)
        return sources, table
    if isinstance(value, list | tuple | np.ndarray):
        if last == "inflow":
            raise InputError(f"{key} needs dates. Give a pandas Series with a DatetimeIndex.")
        items = []
        for item in value:  # an item has no short form of its own
            sources, item = plain(
                sources, key if last in ("file", "reservoir", "predictor") else f"{key}.", item
            )
            items.append(item)
        return sources, items
    if callable(value) and last == "objective":
        return sources.attach(value, name_of(value))
    if callable(value):
        raise InputError(
            f"{key} takes no function. Give a rule to simulate or to compare, and a function to "
            "optimise as objective=."
        )
    return sources, _scalar(value)


def _in_one_table(observed: Mapping[str, Any]) -> Mapping[str, Any]:
    """An `observed` whose release and storage are Series, with these as the columns of a file."""
    given = {x: observed[x] for x in ("release", "storage") if observed.get(x) is not None}
    if not given or not all(isinstance(x, pd.Series) for x in given.values()):
        return observed
    headings = {}
    for key, series in given.items():
        name, unit = "" if series.name == key else series.name, series.attrs.get("units")
        headings[key] = f"{key} ({unit})" if unit else f"{key} {name or ''}".strip()
    try:
        table = pd.DataFrame({headings[key]: x.copy() for key, x in given.items()})
    except (ValueError, TypeError):  # their dates cannot be joined
        return observed
    return {**observed, **headings, "file": table}


def _scalar(value: Any) -> Any:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / units.HOUR:g}h"
    if hasattr(value, "magnitude") and hasattr(value, "units"):  # a quantity of pint
        return f"{value.magnitude} {value.units:~C}".replace("**", "")
    return value.item() if isinstance(value, np.generic) else value


def reservoirs_in(document: Document) -> list[Document]:
    """The tables of the reservoirs, in a document that may not yet have been checked."""
    tables = document.get("reservoir")
    return [x for x in tables if isinstance(x, dict)] if isinstance(tables, list) else []


def _in_full(document: Document, key: str) -> str:
    """The dotted key that a short one stands for: "capacity" may be "lake.capacity"."""
    reservoirs, first = reservoirs_in(document), str(key).partition(".")[0]
    names = [str(x.get("name")) for x in reservoirs]
    if first in schema.CaseFile.model_fields or any(key.startswith(f"{x}.") for x in names):
        return key
    if key in _OF_TIME:
        return _OF_TIME[key]
    if first not in SHORT_KEYS:
        meant = next((x for x, words in _SYNONYMS.items() if key in words.split()), None)
        known = [*_TABLES, *names] if "." in key else SHORT_KEYS
        hint = f"Use {meant!r}." if meant else suggestion(first, known)
        raise InputError(f"cannot set {key}: nothing is called {first!r}. {hint}")
    having = [str(x.get("name")) for x in reservoirs if key == "objective" and key in x]
    owners, key = having or names, _OF_PLANT.get(key, key)
    if len(owners) != 1:
        example = f"{names[0] if names else 'lake'}.{key}"
        raise InputError(f"cannot set {key}: say of which reservoir, as in {example!r}.")
    return f"{owners[0]}.{key}"


def _set(document: Document, key: str, value: Any) -> None:
    named = {str(reservoir.get("name")): reservoir for reservoir in reservoirs_in(document)}
    owner = max((name for name in named if key.startswith(f"{name}.")), key=len, default=None)
    table = document if owner is None else named[owner]
    *parents, last = (key if owner is None else key[len(owner) + 1 :]).split(".")
    if owner is None and parents and parents[0] not in _TABLES:
        hint = suggestion(parents[0], [*_TABLES, *named])
        raise InputError(f"cannot set {key}: nothing is called {parents[0]!r}. {hint}")
    if owner is not None and parents:
        table, parents = _outlet(table, parents, key)
    for parent in parents:
        if value is None and parent not in table:
            return
        if parent == "predictor" and isinstance(table.get(parent), list):
            if len(table[parent]) > 1:
                raise InputError(f"cannot set {key}: there are several. Set `predictor` whole.")
            table[parent] = table[parent][0] if table[parent] else {}
        if parent == "ramp" and parent in table:
            table[parent] = schema.ramp_in_full(table[parent])
        if not isinstance(table.setdefault(parent, {}), dict):
            if parents[0] == "rule":
                raise InputError(f"cannot set {key}: {parent} joins several rules. Edit the file.")
            table[parent] = {_SHORTHAND.get(parent, "value"): table[parent]}
        table = table[parent]
    if last in schema.Series.model_fields and isinstance(table.get("value"), dict):
        table = table["value"]  # an option of a limit's series
    if value is None:
        table.pop(last, None)
    else:
        for replaced in _REPLACES.get(last, [last]):
            table.pop(replaced, None)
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
