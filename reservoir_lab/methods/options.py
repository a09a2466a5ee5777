"""The kinds of option that methods take, as in `sdp:storages=201`."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from reservoir_lab.errors import InputError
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


def split(text: str) -> tuple[str, dict[str, str]]:
    """A method's name, and the text of each of its options."""
    name, _, options = (part.strip() for part in text.partition(":"))
    pairs = (item.partition("=") for item in re.split(r"\s*[,:]\s*", options) if item)
    return name, {key.strip(): value.strip() for key, _, value in pairs}


def checked(name: str, key: str, text: str, kind: TypeAdapter) -> Any:
    """The value of an option, read from its text and checked against its annotation."""
    try:
        return kind.validate_python(text)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"{name}, option {key}={text}: {reason}") from None
