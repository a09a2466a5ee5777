"""The forms that a value takes in a case file: one quantity, a curve, or a value by date."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from reservoir_lab.errors import InputError, Unsettled
from reservoir_lab.model import units
from reservoir_lab.model.calendar import month_day
from reservoir_lab.model.schedule import Schedule
from reservoir_lab.model.system import level_curve

Reader = Callable[[Any], float]


@contextmanager
def at(place: str) -> Iterator[None]:
    """Say where an error was found."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise


@contextmanager
def options_in_table() -> Iterator[None]:
    """Say that a file's open question is answered in its own table. No flag reaches it."""
    try:
        yield
    except Unsettled as error:
        flag = f"(--{error.option.replace('_', '-')} on the command line)"
        table = f'in its table, {{ file = ..., {error.option} = "..." }}'
        error.args = (str(error).replace(flag, table),)
        raise


def non_negative(text: Any, kind: str) -> float:
    """Read a quantity that cannot be negative, in SI units."""
    value = units.quantity(text, kind)
    if value < 0:
        raise InputError(f"{text!r} cannot be negative.")
    return value


read_flow = partial(non_negative, kind="flow")
read_length = partial(non_negative, kind="length")
read_area = partial(non_negative, kind="area")
read_volume = partial(non_negative, kind="volume")
read_power = partial(non_negative, kind="power")


def read_ramp(text: Any) -> float:
    """Read a change of flow in a time, such as "500 cfs/h", in m³/s for each second."""
    return non_negative(text, "ramp")


def curve_storage(text: Any, capacity: float) -> float:
    """Read a storage of a curve, which may go on above the capacity."""
    percent = isinstance(text, str) and text.strip().endswith("%")
    return units.storage(text, capacity) if percent else read_volume(text)


def are_pairs(value: Sequence[Any]) -> bool:
    """Whether a sequence has items, and each is a pair."""
    return bool(value) and all(isinstance(x, list | tuple) and len(x) == 2 for x in value)


def dated(value: Any, read: Reader) -> Schedule:
    """A value for each day, from one value, twelve, or pairs of a date and a value."""
    if isinstance(value, str) and value.lower().endswith((".csv", ".txt", ".xlsx", ".nc")):
        raise InputError(f'write a series as a table: {{ file = "{value}", column = "..." }}.')
    if not isinstance(value, list | tuple):
        return Schedule.constant(read(value))
    if are_pairs(value):
        changes = {month_day(day): read(text) for day, text in value}
        if len(changes) < len(value):
            raise InputError("a date is given twice.")
        return Schedule.stepped(changes)
    if len(value) == 12:
        return Schedule.monthly([read(text) for text in value])
    raise InputError('give one value, twelve (one a month), or pairs like [["03-01", "5 m3/s"]].')


def curve(value: Any, read_x: Reader, read_y: Reader) -> np.ndarray:
    """(2, points): a curve that never falls, from one value or from pairs."""
    if not isinstance(value, list | tuple):
        return level_curve(read_y(value))
    if not are_pairs(value):
        raise InputError('give one value, or pairs like [["0 %", "80 m"], ["100 %", "95 m"]].')
    points = np.array([[read_x(x) for x, _ in value], [read_y(y) for _, y in value]])
    if (np.diff(points[0]) <= 0).any() and points[0].any():  # with no capacity, every % is 0
        raise InputError("the first values of the pairs must rise.")
    if (np.diff(points[1]) < 0).any():
        raise InputError("the second values of the pairs must not fall.")
    return points if points[0].any() else level_curve(points[1, -1])


def storage_curve(value: Any, capacity: float, read: Reader) -> np.ndarray:
    """A `curve` of something against the storage."""
    return curve(value, partial(curve_storage, capacity=capacity), read)


class MoneyReader:
    """Reads money, and sees that a case has one currency."""

    currency: str | None = None

    def read(self, text: Any, kind: str) -> float:
        """The amount in SI units, such as 0.005 for "5000 USD/hm3"."""
        value, currency = units.money(text, kind)
        if currency and self.currency and currency != self.currency:
            raise InputError(f"{text!r} is in {currency}, but the case is in {self.currency}.")
        self.currency = self.currency or currency
        return value
