"""The kinds of option that methods take, as in `sdp:storages=201`."""

import re
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from reservoir_lab.errors import InputError, check_length
from reservoir_lab.model import units
from reservoir_lab.model.calendar import month_day


def _seconds(text: object) -> float:
    return units.quantity(text, "duration")


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split("+")]


Storages = Annotated[int, Field(ge=2, le=20_001)]
Releases = Annotated[int, Field(ge=2, le=1_000)]
Duration = Annotated[float, BeforeValidator(_seconds), Field(gt=0, le=10 * 366 * units.DAY)]
Durations = Annotated[tuple[Duration, ...], BeforeValidator(lambda text: text.split("+"))]
Day = Annotated[tuple[int, int] | None, BeforeValidator(month_day)]
Precision = Annotated[float, Field(ge=0, le=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(_items)]
Weights = Annotated[
    tuple[Annotated[float, Field(gt=0, allow_inf_nan=False)], ...], BeforeValidator(_items)
]

STORAGES = 101
RELEASES = 12
LONGEST_METHOD = 20_000  # characters: a tuned rule for a whole river may have thousands


def split(text: str) -> tuple[str, dict[str, str]]:
    """A method's name, and the text of each of its options."""
    check_length(text, LONGEST_METHOD, "a method")
    name, _, options = (part.strip() for part in text.partition(":"))
    pairs = (item.partition("=") for item in re.split("[,:]", options) if item.strip())
    return name, {key.strip(): value.strip() for key, _, value in pairs}


def text_of(key: str, value: object) -> str:
    """Write a Python value as the text of an option."""
    if isinstance(value, bool | np.bool):
        return str(value).lower()
    if isinstance(value, timedelta):
        return f"{value.total_seconds() / units.HOUR:g}h"
    if isinstance(value, Mapping):
        return "+".join(f"{name}@{text_of(key, x)}" for name, x in value.items())
    if isinstance(value, Iterable) and not isinstance(value, str):
        return "+".join(text_of(key, x) for x in value)
    if re.search("[,:&]", str(value)):
        raise InputError(f"The option {key}={value!r} cannot hold any of , : &. Give a list.")
    return str(value)


def checked(name: str, key: str, text: str, kind: TypeAdapter) -> Any:
    """The value of an option, read from its text and checked against its annotation."""
    try:
        return kind.validate_python(text)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"{name}, option {key}={text}: {reason}") from None
