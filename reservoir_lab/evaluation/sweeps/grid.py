"""The grid of a sweep: its axes, the case at each point, and the methods to run there."""

import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from copy import copy
from functools import partial, update_wrapper
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, check_length
from reservoir_lab.evaluation.compare import AnyMethod, Methods, label_of, with_labels
from reservoir_lab.io import builtin
from reservoir_lab.io.case.bounds import LONGEST_TEXT
from reservoir_lab.io.case.load import reader_of, reading_options, with_inflow
from reservoir_lab.io.case.schema import Source
from reservoir_lab.io.case.settings import setting
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series.shared_options import share_out
from reservoir_lab.io.sources import InMemory
from reservoir_lab.methods.rules.tuning import Tuned
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.checks import check_is_case
from reservoir_lab.simulation.policy import Policy, name_of

MAX_RUNS = 100_000
Point = tuple[int, ...]

# An F with no figure after it: a tier of a code, or the value of an option.
_OPEN_TIER = re.compile(r"(?i)(?<![^/])F(?=/)|(?<=/)F(?=:|$)")
_OPEN_OPTION = re.compile(r"(?i)(precision *= *)F\b")


class ParameterGrid:
    """The axes of a sweep. The arguments are those of `sweep`.

    Each case is made when it is asked for, so that a large grid takes little memory.
    """

    def __init__(
        self,
        case: Case,
        methods: Methods,
        over: Mapping[str, Any] | None = None,
        precision: Iterable[float] | None = None,
        rivers: Any = None,
        **reading: str | None,
    ) -> None:
        check_is_case(case)
        if not isinstance(over or {}, Mapping):
            raise InputError('`over` gives each key its values: {"lake.capacity": ["5 hm3"]}.')
        if stray := next((key for key in reading if key not in Source.model_fields), None):
            raise InputError(f'Give the values to try as over={{"{stray}": [...]}}.')
        self.case, self.methods = case, _named(methods)
        self.precision = _precisions(precision, list(self.methods.values()))
        self._settings = {key: _variants(key, values) for key, values in (over or {}).items()}
        if reading_options(reading).model_dump(exclude_none=True) and rivers is None:
            raise InputError(f"{', '.join(reading)}: these say how to read `rivers`. Give some.")
        self._rivers = {} if rivers is None else _rivers(case, rivers, reading)
        # A name in NetCDF cannot hold a slash.
        self.axes = {key.replace("/", "_"): list(x) for key, x in self._settings.items()}
        if self._rivers:
            if "river" in self.axes:
                raise InputError("An axis is called `river` already. Give it another name.")
            self.axes["river"] = list(self._rivers)
        runs = math.prod(self.shape) * len(self.methods) * max(len(self.precision), 1)
        if runs > MAX_RUNS:
            raise InputError(f"{runs:,} runs are past the limit of {MAX_RUNS:,}. Split the sweep.")

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of values on each axis."""
        return tuple(map(len, self.axes.values()))

    def points(self) -> list[Point]:
        """Every point of the grid, as an index on each axis."""
        return list(np.ndindex(*self.shape))

    def case_at(self, point: Point) -> Case:
        """Make the case at a point."""
        case = list(self._rivers.values())[point[-1]] if self._rivers else self.case
        settings: dict[str, Any] = {}
        for variants, index in zip(self._settings.values(), point, strict=False):
            settings |= list(variants.values())[index]
        return case.vary(settings) if settings else case

    def columns(self) -> list[AnyMethod]:
        """What runs at each point: each method, at each precision in turn."""
        methods = list(self.methods.values())
        return [at_precision(x, p) for x in methods for p in self.precision] or methods


def at_precision(method: AnyMethod, precision: float) -> AnyMethod:
    """Fill in the open F of a method: at 0.9, "F/F/F" becomes "F90/F90/F90"."""
    if not isinstance(method, str):
        return method
    code = _OPEN_TIER.sub(f"F{round(100 * precision, 4):g}", method)
    return _OPEN_OPTION.sub(rf"\g<1>{precision:g}", code)


def axis_in(text: str) -> tuple[str, list[Any]]:
    """Read an axis as it is typed, `KEY=A,B`, into its key and its values."""
    key, equals, values = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(
            f'{text!r} is not an axis. Write KEY=A,B, as in lake.initial="50 %,100 %".'
        )
    return key, values_in(key, values)


def values_in(key: str, text: str) -> list[Any]:
    """Values as they are typed: `2 BCF, 10 BCF`, or `[1990, 1999], [2000, 2009]`."""
    check_length(text, 10 * LONGEST_TEXT, "a list of values")
    if text.lstrip().startswith(("[", "{", '"')):
        return setting(key, f"[{text}]")
    return [setting(key, item.strip()) for item in text.split(",") if item.strip()]


def _listed(what: str, values: Any) -> list[Any]:
    single = isinstance(values, str | os.PathLike) or not isinstance(values, Iterable)
    items = [values] if single else [x.item() if isinstance(x, np.generic) else x for x in values]
    if not items:
        raise InputError(f"{what} has no values. Give at least one.")
    return items


def _distinct(what: str, labels: list[Any], values: Iterable[Any]) -> dict[Any, Any]:
    if (twice := pd.Index(labels).duplicated()).any():
        raise InputError(f"{what} has {labels[twice.argmax()]!r} twice. Give each once.")
    return dict(zip(labels, values, strict=True))


def _labels(values: list[Any]) -> list[Any]:
    """Numbers stay numbers, and true and false themselves. Anything else is labelled by text."""
    kinds = {bool if isinstance(x, bool) else isinstance(x, Real) for x in values}
    if kinds in ({bool}, {True}):
        return values
    return [
        str(x) if isinstance(x, str | os.PathLike) else json.dumps(x, default=_name_of_data)
        for x in values
    ]


def _name_of_data(value: Any) -> str:
    return (
        name_of(value)
        if callable(value)
        else str(getattr(value, "name", None) or type(value).__name__)
    )


def _variants(key: str, values: Any) -> dict[Any, Mapping[str, Any]]:
    """The settings of each value of an axis, by its label."""
    if not isinstance(key, str) or not key:
        raise InputError(f'An axis is named by text, such as "lake.capacity", not {key!r}.')
    if not isinstance(values, Mapping):
        items = _listed(key, values)
        return _distinct(key, _labels(items), ({key: value} for value in items))
    if not all(isinstance(settings, Mapping) for settings in values.values()):
        raise InputError(
            f"{key}: give a list of values, or name sets of settings, as in "
            '{"small": {"lake.capacity": "5 hm3"}}.'
        )
    return _distinct(key, _labels(_listed(key, list(values))), values.values())


def _rivers(case: Case, rivers: Any, reading: Mapping[str, Any]) -> dict[str, Case]:
    if not isinstance(rivers, Mapping):
        flows = [rivers] if isinstance(rivers, InMemory) else _listed("rivers", rivers)
        names = [
            Path(x).stem if isinstance(x, str | os.PathLike) else _name_of_data(x) for x in flows
        ]
        if len(set(names)) < len(names):
            names = [f"{name} {count}" for count, name in enumerate(names, 1)]
        rivers = dict(zip(names, flows, strict=True))
    names = _listed("rivers", list(rivers))
    with at("rivers"):
        files = {x: rivers[x] for x in names if not _is_built_in(rivers[x])}
        readers = {name: reader_of(file, "flows") for name, file in files.items()}
        own = share_out(readers, {key: x for key, x in reading.items() if x is not None})
        otherwise = {} if files else reading
        return {str(x): with_inflow(case, rivers[x], **own.get(x, otherwise)) for x in names}


def _is_built_in(river: Any) -> bool:
    return isinstance(river, str) and river in builtin.RIVERS and not os.path.isfile(river)


def _named(methods: Methods) -> dict[str, AnyMethod]:
    pairs = with_labels(methods)
    return _distinct("methods", [x[0] for x in pairs], (_renamed(*pair) for pair in pairs))


def _renamed(label: str, method: Any) -> AnyMethod:
    """The runs of a function are known by its name, which two functions may share."""
    if isinstance(method, str) or label == label_of(method):
        return method
    if isinstance(method, Tuned | Policy):
        method = copy(method)
        method.name = label
    else:
        method = update_wrapper(partial(method), method)
        method.__name__ = label
    return method


def _precisions(precision: Iterable[float] | None, methods: list[AnyMethod]) -> list[float]:
    open_methods = [method for method in methods if at_precision(method, 1) != method]
    if precision is None:
        if open_methods:
            raise InputError(
                f"{open_methods[0]} leaves its F open. Give `precision` (--precision)."
            )
        return []
    values = _listed("precision", precision)
    if not all(isinstance(x, Real) and 0 <= float(x) <= 1 for x in values):
        raise InputError(f"A precision is a number from 0 to 1, as in 0.95. These are {values}.")
    if not open_methods:
        raise InputError(
            "No method takes the precision. Write F for it: ensemble:precision=F, or F/F/F."
        )
    return list(_distinct("precision", list(map(float, values)), values))
