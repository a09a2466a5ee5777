"""Dates and times, however they are spelt."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.errors import Unsettled
from reservoir_lab.io.series import words

_NOISE = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +|(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b"
)
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)[ T]?")
_FULL_YEAR = re.compile(r"\d{4}")
_CLOCK = re.compile(
    r"[ t]?(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.? ?m\.?)? ?"
    r"(?:(?:utc|gmt)?([-+]\d\d):?(\d\d)?|\(?([a-z]{1,4})\)?)?"
)
# A time with no colon, after its date: 2019110400, 20191104 0000, 04Nov2019 2400, 2019-11-04T00.
_COMPACT = re.compile(
    r"(?:([12]\d{7})[ T]?|(\d{4}-\d\d-\d\d|\d\d?[-/.]?\w{1,3}[-/.]?\d{4})[ T,]+)"
    r"([012]\d)([0-5]\d)?(?:[0-5]\d)?(Z?)"
)
# After a date, 00:00-01:00 is a time and its zone. Alone, it is a range.
_RANGE = re.compile(r" (?:[-–]|to|bis) |(?<=^\d\d:\d\d)[-–](?=\d\d:)|(?<=[\dZ])/(?=\d{4}-)")
_IN_UTC = re.compile(r"(z|utc|gmt|[-+]00:?(00)?)\)?$")
LONGEST = 90  # characters: a range of two moments, each with its zone
_SUMMER = re.compile("[a-z]{1,2}dt|[a-z]est|bst")  # EDT, CEST: an hour ahead
HOUR, DAY = 3600, 86400
NOT_A_DAY = np.datetime64("NaT", "s")


class Moments(NamedTuple):
    """The dates and times of a column."""

    clock: np.ndarray  # datetime64[s], as written; NaT where a cell is no date
    ahead: np.ndarray  # seconds by which that clock is ahead of some fixed one
    notes: tuple[str, ...] = ()
    ending: bool = False  # each is the end of its interval
    utc: bool = False
    may_be_ends: bool = False  # nothing says that they are starts


def _split(cell: str) -> tuple[str, str]:
    """The date and the time."""
    if (colon := cell.find(":")) >= 2:
        return cell[: colon - 2], cell[colon - 2 :]
    if len(cell) > 9 and (x := _COMPACT.fullmatch(cell)):
        return x[1] or x[2], f"{x[3]}:{x[4] or '00'}{x[5]}"
    return cell, ""


def _start(cell: str) -> str:
    """The start of a range, or else the cell itself."""
    return _RANGE.split(cell, maxsplit=1)[0]


def _possible_days(text: str) -> dict[str, np.datetime64]:
    """The day that `text` is, in each order of day, month and year in which it is one."""
    if iso := _ISO.fullmatch(text):  # the usual spelling, for speed
        moment = _day(int(iso[1]), int(iso[2]), int(iso[3]))
        return {} if moment is NOT_A_DAY else {"": moment}
    text = _NOISE.sub("", words.plain(text)).strip(" ,")
    text = re.sub(r"(?<=\d)t$", "", text)
    if compact := re.fullmatch(r"([12]\d{3})(?:(\d\d)(\d\d)?|[- ]?w(\d\d?))", text):
        year, month, day, week = (int(x or 0) for x in compact.groups())
        moment = monday(year, week) if compact[4] else _day(year, month, day if compact[3] else 1)
        return {} if np.isnat(moment) or not 1700 < year < 2300 else {"": moment}
    parts = re.findall(r"\d+|[a-z]+", text)
    if not re.fullmatch(r"[a-z\d]+([-/., ]+[a-z\d]+){0,2}\.?", text) or len(parts) not in (2, 3):
        return {}
    numbers = [part for part in parts if part.isdigit()]
    if any(len(number) not in (1, 2, 4) for number in numbers):
        return {}
    if len(numbers) < len(parts):  # the month has a name
        month = words.month_named("".join(part for part in parts if not part.isdigit())) or 0
        if len(numbers) != len(parts) - 1:
            return {}
        *days, year_text = numbers[::-1] if len(numbers[0]) == 4 else numbers
        orders = {"": (year_text, month, int(days[0]) if days else 1)}
    elif len(parts) == 2:
        year_text, month_text = sorted(parts, key=len, reverse=True)
        whole = len(year_text) == 4 and re.search("[-/]", text)  # 1995.01 is a number
        orders = {"": (year_text, int(month_text), 1)} if whole else {}
    else:
        first, second, third = map(int, parts)
        orders = {"dmy": (parts[2], second, first), "mdy": (parts[2], first, second)}
        if len(parts[0]) == 4:
            orders = {"": (parts[0], second, third)}
        elif len(parts[2]) < 4:
            orders["ymd"] = parts[0], second, third
    found = {
        key: _day(_year(year), *rest) for key, (year, *rest) in orders.items() if len(year) > 1
    }
    return {key: day for key, day in found.items() if not np.isnat(day)}


def _year(text: str) -> int:
    """Two digits are the latest such year that is not in the future."""
    now = datetime.date.today().year
    return int(text) if len(text) == 4 else now - (now - int(text)) % 100


def _day(year: int, month: int, day: int) -> np.datetime64:
    try:
        return np.datetime64(datetime.date(year, month, day), "s")
    except ValueError:
        return NOT_A_DAY


def monday(year: int, week: int) -> np.datetime64:
    """The first day of a week, as ISO 8601 counts them. NaT if the year has no such week."""
    try:
        return np.datetime64(datetime.date.fromisocalendar(year, week, 1), "s")
    except ValueError:
        return NOT_A_DAY


def is_date(cell: str) -> bool:
    """Whether a cell is a date or a range of dates, with or without a time."""
    if len(cell) > LONGEST:
        return False
    day, time = _split(_start(cell))
    return bool(_possible_days(day)) and not np.isnan(_time(time)[0])


def is_time(cell: str) -> bool:
    """Whether a cell is a time of day alone, or a range of two."""
    return len(cell) <= LONGEST and bool(_CLOCK.fullmatch(_start(cell).lower()))


def is_range(cell: str) -> bool:
    """Whether a date is followed by a second one."""
    return bool(_RANGE.search(cell))


def has_time(cell: str) -> bool:
    """Whether a date is followed by a time."""
    return bool(_split(cell)[1])


def in_utc(cell: str) -> bool:
    """Whether a date and time says that it is in Coordinated Universal Time (UTC)."""
    return bool(_IN_UTC.search(_split(_start(cell))[1].lower()))


def summer(zone: str) -> float:
    """The seconds by which a named time zone is ahead of its standard time."""
    return 3600.0 * bool(_SUMMER.fullmatch(zone.lower()))


def _time(text: str) -> tuple[float, float]:
    """Seconds into the day, and how far ahead the clock is."""
    if not text or text.strip() == "--:--":
        return 0.0, 0.0
    if not (match := _CLOCK.fullmatch(text.lower())):
        return np.nan, 0.0
    hour, minute, second = (int(x or 0) for x in match.groups()[:3])
    if hour > 24 or minute > 59 or second > 59:
        return np.nan, 0.0
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "p")
    ahead = summer(match[7] or "")
    if match[5]:
        ahead = 3600 * int(match[5]) + 60 * int(match[5][0] + (match[6] or "0"))
    return 3600 * hour + 60 * minute + second, ahead


def times(cells: np.ndarray) -> np.ndarray:
    """(2, cells): the seconds into the day, and how far ahead the clock is."""
    codes, distinct = pd.factorize(cells)
    return np.array([_time(_start(text)) for text in distinct]).reshape(-1, 2)[codes].T


def end_their_intervals(seconds: np.ndarray) -> bool:
    """Whether times of day run to 24:00, and so are ends and not starts."""
    return bool((seconds == DAY).any() and not (seconds == 0).any())


def parse(cells: np.ndarray, order: str | None, has_hours: bool = False) -> Moments:
    """Read a column of dates. Each distinct day and time is read once, for speed."""
    sample = [cell for cell in cells[:: len(cells) // 20 + 1] if is_date(cell)]
    notes: tuple[str, ...] = ()
    if any(map(is_range, sample)):
        cells = np.array([_start(cell) for cell in cells], dtype=object)
        notes = ("Each time is a range, and its start was taken.",)
    halves = np.array([_split(cell) for cell in cells], dtype=object).reshape(-1, 2)
    (day_of, days), (seconds, ahead) = pd.factorize(halves[:, 0]), times(halves[:, 1])
    readings = [_possible_days(text) for text in days]
    orders = [""] if all("" in x for x in readings) else ["dmy", "mdy", "ymd"]
    options = {
        key: np.array([x.get(key, x.get("", NOT_A_DAY)) for x in readings], "M8[s]")
        for key in ([order] if order else orders)
    }
    chosen, about_order = _choose_order(options, days, has_hours or len(set(seconds[:999])) > 3)
    notes += about_order
    if any(x and not _FULL_YEAR.search(text) for x, text in zip(readings, days, strict=True)):
        notes += (f"Years have two digits, and were read as {_span(chosen)}.",)
    clock = chosen[day_of] + seconds.astype("m8[s]")
    utc = bool(sample) and all(map(in_utc, sample)) and not ahead.any()
    return Moments(clock, ahead, notes, end_their_intervals(seconds[~np.isnat(clock)]), utc)


def _span(days: np.ndarray) -> str:
    years = days[~np.isnat(days)].astype("M8[Y]")
    return f"{years.min()} to {years.max()}" if len(years) else "none"


def _choose_order(
    options: dict[str, np.ndarray], texts: np.ndarray, many_a_day: bool
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The order in which most cells are dates. Of two such, one that alone gives even steps."""
    most = max((~np.isnat(days)).sum() for days in options.values())
    fits = {key: days for key, days in options.items() if (~np.isnat(days)).sum() == most}
    first, *others = fits.values()
    differ = [days.astype(int) != first.astype(int) for days in others]
    if not np.any(differ):
        return first, ()
    even = [key for key, days in fits.items() if _is_even(days[~np.isnat(days)], many_a_day)]
    if len(even) == 1:
        return fits[even[0]], (f"Dates were read as {even[0]}: no other order gives even steps.",)
    example = texts[np.argmax(np.any(differ, axis=0))].strip()
    raise Unsettled(
        f"{example!r} can be read in several orders of day and month", "date_order", fits
    )


def _is_even(days: np.ndarray, many_a_day: bool) -> bool:
    steps = np.abs(np.diff(days.astype("M8[D]")).astype(int))
    if many_a_day:  # then the days follow each other, however few they are
        return len(steps) > 0 and np.mean(steps <= 1) > 0.95
    steps[(steps >= 28) & (steps <= 31)] = 30
    return len(steps) >= 12 and np.mean(steps == np.median(steps)) > 0.95


def from_parts(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """NaT where the numbers make no date, as 31 and February do not."""
    fits = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(fits, (year - 1970) * 12 + month - 1, 0).astype(int).astype("M8[M]")
    days = months.astype("M8[D]") + np.where(fits, day - 1, 0).astype("m8[D]")
    return np.where(fits & (days.astype("M8[M]") == months), days.astype("M8[s]"), NOT_A_DAY)
