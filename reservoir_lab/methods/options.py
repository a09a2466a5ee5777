"""The kinds of option that methods take, as in `sdp:storages=201`."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from reservoir_lab.model import units


def _seconds(text: object) -> float:
    return units.quantity(text, "duration")


Storages = Annotated[int, Field(ge=2, le=20_001)]
Releases = Annotated[int, Field(ge=2, le=1_000)]
Duration = Annotated[float, BeforeValidator(_seconds), Field(gt=0, le=10 * 366 * units.DAY)]
Durations = Annotated[tuple[Duration, ...], BeforeValidator(lambda text: text.split("+"))]

STORAGES = 101
RELEASES = 12
