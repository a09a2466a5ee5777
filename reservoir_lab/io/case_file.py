"""Opening a case file, and changing its keys."""

import os
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.io import builtin, schema
from reservoir_lab.io.build_case import build_case
from reservoir_lab.io.text import read_text
from reservoir_lab.io.values import at
from reservoir_lab.simulation.case import Case

Document = dict[str, Any]


def load(
    case: str | os.PathLike[str],
    *,
    inflow: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Case:
    """Open a case file, or a built-in case such as "harris".

    `inflow`, a flow file or a built-in river, replaces the record of a one-river case.
    `settings` changes keys of the file: `{"harris.capacity": "2 BCF"}`. None removes a key.
    """
    path = Path(case).expanduser()
    if not path.is_file() and str(case) in builtin.cases():
        path = builtin.cases()[str(case)]
    elif not path.exists() and not path.suffix:
        hint = suggestion(str(case), builtin.cases())
        raise InputError(f"{str(case)!r} is neither a file nor a built-in case. {hint}")
    text = read_text(path)
    with at(str(case)):
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}.") from None
        if inflow is not None:
            _replace_inflow(document, inflow)
    return _build(document, str(case), path.resolve(), settings or {})


def _build(document: Document, label: str, path: Path, settings: Mapping[str, Any]) -> Case:
    document = deepcopy(document)
    with at(label):
        for key, value in settings.items():
            _set(document, key, deepcopy(value))
        spec = schema.check(document)
        return build_case(spec, path.stem, path.parent, partial(_build, document, label, path))


def _reservoirs(document: Document) -> list[Document]:
    tables = document.get("reservoir")
    return [x for x in tables if isinstance(x, dict)] if isinstance(tables, list) else []


def _replace_inflow(document: Document, inflow: str | os.PathLike[str]) -> None:
    everyone = _reservoirs(document)
    fed = [reservoir for reservoir in everyone if "inflow" in reservoir] or everyone[:1]
    old = [x if isinstance(x := r.get("inflow"), dict) else {"file": x} for r in fed]
    if len({repr([x.get(key) for key in ("file", "river", "column")]) for x in old}) > 1:
        raise InputError('this case has several rivers. Set each, as in upper.inflow.file="a.csv".')
    path = Path(inflow).expanduser()
    is_builtin = not path.is_file() and str(inflow) in builtin.RIVERS
    new = {"river": str(inflow)} if is_builtin else {"file": str(path.absolute())}
    for reservoir, before in zip(fed, old, strict=True):
        reservoir["inflow"] = {**new, "scale": before.get("scale", 1.0)}


# Where a plain value is shorthand for a table, the key that it stands for.
_SHORTHAND = {"inflow": "file", "on_peak": "mean", "off_peak": "mean"}
_EITHER = {"file": "river", "river": "file"}


def _set(document: Document, key: str, value: Any) -> None:
    named = {str(reservoir.get("name")): reservoir for reservoir in _reservoirs(document)}
    owner = max((name for name in named if key.startswith(f"{name}.")), key=len, default=None)
    table = document if owner is None else named[owner]
    *parents, last = (key if owner is None else key[len(owner) + 1 :]).split(".")
    if owner is None and parents and parents[0] not in ("time", "price"):
        hint = suggestion(parents[0], ["time", "price", *named])
        raise InputError(f"cannot set {key}: nothing is called {parents[0]!r}. {hint}")
    for parent in parents:
        if not isinstance(table.setdefault(parent, {}), dict):
            table[parent] = {_SHORTHAND.get(parent, "value"): table[parent]}
        table = table[parent]
    if value is None:
        table.pop(last, None)
    else:
        table.pop(_EITHER.get(last, last), None)
        table[last] = os.fspath(value) if isinstance(value, os.PathLike) else value
