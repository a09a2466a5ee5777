"""The parameters of a rule, which may vary through the year, and may be left to a search.

    40 %                            one value
    40 %+45 %+ ... +40 %            twelve, one a month
    03-01 40 %+06-01 90 %           by date
    20 %|40 %|60 %                  rows, one for each zone or level. Each is any of the above
    20..80 %, monthly 20..80 %      one range, or twelve, to be tuned

A rule is handed each as an array (traces,), or (rows, traces), in the SI amount of one step.
"""

import re
from typing import Annotated, Any, NamedTuple

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.model import units
from reservoir_lab.model.calendar import Timeline, day_of_year, last_day, month_day
from reservoir_lab.model.schedule import Schedule


class ParameterKind(NamedTuple):
    """What a parameter measures, and how it may be written."""

    of: str  # "storage", "flow", "power", "penalty" or "share"
    rows: bool = False
    sloped: bool = False  # are its dates joined by lines? If not, each value holds until the next


Storage = Annotated[Any, ParameterKind("storage")]
StorageRows = Annotated[Any, ParameterKind("storage", rows=True)]
Curve = Annotated[Any, ParameterKind("storage", sloped=True)]
Flow = Annotated[Any, ParameterKind("flow")]
Power = Annotated[Any, ParameterKind("power")]
Worth = Annotated[Any, ParameterKind("penalty")]
Share = Annotated[Any, ParameterKind("share")]
Shares = Annotated[Any, ParameterKind("share", rows=True)]
ShareCurve = Annotated[Any, ParameterKind("share", sloped=True)]

MOST_ROWS = 100

# No repeat gives back what it took, and a unit is short, so that matching takes linear time.
_NUMBER = r"(?:\d++(?:\.\d++)?|\.\d++)(?:[eE][-+]?\d++)?"
_UNIT = r"(?:%|[A-Za-z$][\w/]{0,40}+)?"
_RANGE = re.compile(rf"(?<![\w.-])({_NUMBER})\s*+({_UNIT})\s*+\.\.\s*+({_NUMBER})\s*+({_UNIT})")
_VALUE = re.compile(rf"(?:(\d\d?-\d\d?)\s++)?(#\d++|{_NUMBER})\s*+([^.]*+)")
_PLUS = re.compile(r"(?<!\d[eE])\+")


def mark_ranges(text: str, ranges: list[tuple[float, float]]) -> str:
    """Move each range of `text` to the end of `ranges`, and leave its place there: "#0"."""

    def mark(match: re.Match[str]) -> str:
        low, unit, high = float(match[1]), match[4], float(match[3])
        if not low < high < np.inf or match[2] not in ("", unit):
            raise InputError(f'{match[0]!r} must rise, and have one unit, like "20..80 %".')
        ranges.append((low, high))
        return f"#{len(ranges) - 1} {unit}".strip()

    if "#" in text:
        raise InputError(f"{text!r} is not a value.")
    if text.count("|") >= MOST_ROWS:
        raise InputError(f"A parameter has at most {MOST_ROWS} rows.")
    return _RANGE.sub(mark, re.sub(r"monthly\s*([^|]+)", lambda m: "+".join([m[1]] * 12), text))


def fill_ranges(text: str, values: np.ndarray) -> str:
    """Put a value in the place of each range that `mark_ranges` marked."""
    return re.sub(r"#(\d+)", lambda match: f"{values[int(match[1])]:.12g}", text)


def written(value: object, rows: bool = False) -> str:
    """Write a value of a case file as the text of an option."""
    if not isinstance(value, list | tuple):
        return str(value)
    if rows:
        return "|".join(map(written, value))
    return "+".join(" ".join(map(str, x)) if isinstance(x, list | tuple) else str(x) for x in value)


class DatedParameter:
    """A parameter's value in each step of a run. `tried`, (ranges, traces), fills in its ranges."""

    def __init__(
        self, text: str, kind: ParameterKind, capacity: float, tried: np.ndarray, timeline: Timeline
    ) -> None:
        if "|" in text and not kind.rows:
            raise InputError("it takes one row, and no `|`.")
        self._has_rows = kind.rows
        self._rows = [_row(row, kind, capacity, tried, timeline) for row in text.split("|")]

    def at(self, step: int) -> np.ndarray:
        """Return the value in a step: (traces,), or (rows, traces)."""
        values = [weights[step] @ points for weights, points in self._rows]
        return np.array(values) if self._has_rows else values[0]


def _row(
    text: str, kind: ParameterKind, capacity: float, tried: np.ndarray, timeline: Timeline
) -> tuple[np.ndarray, np.ndarray]:
    """The weight of each point in each step, (steps, points), and the points, (points, traces)."""
    dates, points = [], []
    for item in _PLUS.split(text):
        if not (match := _VALUE.fullmatch(item.strip())):
            raise InputError(f'{item!r} is not a value like "40 %", or a range like "20..80 %".')
        date, number, unit = match.groups()
        values = tried[int(number[1:])] if number[0] == "#" else float(number)
        dates.append(date and month_day(date))
        points.append(np.broadcast_to(_amount(values, unit, kind.of, capacity), tried.shape[1]))
    if not any(dates) and len(dates) in (1, 12):
        dates = [(month + 1, 1) for month in range(len(dates))]
    if not all(dates) or len(set(dates)) < len(dates):
        raise InputError("give one value, twelve (one a month), or values on different dates.")
    per_step = {"flow": timeline.seconds, "power": timeline.seconds / units.HOUR}.get(kind.of, 1)
    return (_weights(dates, kind, timeline).T * per_step).T, np.array(points)


def _amount(numbers: np.ndarray | float, unit: str, of: str, capacity: float) -> np.ndarray | float:
    """Convert to SI units. Reading the greatest number as text checks its unit and its size."""
    greatest = f"{np.max(numbers):.12g} {unit}".strip()
    if of == "storage":
        units.storage(greatest, capacity)
        return numbers * (capacity / 100 if unit == "%" else units.factor(unit, "volume"))
    if of == "share":
        shares = numbers / 100 if unit == "%" else numbers
        if unit not in ("", "%") or np.max(shares) > 1:
            raise InputError(f'{greatest!r} is not a share from 0 to 1, like 0.8 or "80 %".')
        return shares
    if of == "penalty":
        units.money(greatest, of)
        return numbers * units.money(f"1 {unit}", of)[0]
    units.quantity(greatest, of)
    return numbers * units.factor(unit, of)


def _weights(dates: list[Any], kind: ParameterKind, timeline: Timeline) -> np.ndarray:
    """StorageRows count on a step's last day, as limits do. All else is a mean over its days.

    A sloped curve reaches a date's value at the end of that day, and moves within the day too.
    """
    if len(dates) == 1:
        return np.ones((len(timeline), 1))
    one_each = np.eye(len(dates))
    if kind.sloped:
        days = day_of_year(np.array([f"2000-{month:02}-{day:02}" for month, day in dates], "M8[D]"))
        today = day_of_year(last_day(timeline.end))
        before = day_of_year(timeline.end - np.timedelta64(25, "h"))  # over a missing 29 February
        to_go = -timeline.end.astype(int) % 24 / 24  # of the day in which the step ends
        ends = today - to_go * ((today - before) % 366)
        return np.column_stack([np.interp(ends, days, one, period=366) for one in one_each])
    schedules = [Schedule.stepped(dict(zip(dates, one, strict=True))) for one in one_each]
    in_each_step = Schedule.at_end if kind.of == "storage" else Schedule.mean
    return np.column_stack([in_each_step(schedule, timeline) for schedule in schedules])
