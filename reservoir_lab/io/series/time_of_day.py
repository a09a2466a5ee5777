"""The time of day, where it has columns of its own: a clock, an hour, or a numbered period."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.io.series import dates, words, years
from reservoir_lab.io.series.dates import DAY, HOUR, Moments

# The length of a numbered period, by the number of them in the day when the clocks go back.
PERIODS = {25: HOUR, 50: HOUR // 2, 100: HOUR // 4, 300: HOUR // 12}


class TimeOfDay(NamedTuple):
    """The seconds into the day of each row, and what the columns say of them."""

    seconds: np.ndarray
    places: list[int]
    utc: bool
    ahead: np.ndarray | None = None
    ending: bool = False
    notes: tuple[str, ...] = ()

    def is_of(self, days: np.ndarray) -> bool:
        """Whether these are the times of those days. With a row a day they may be a peak's."""
        is_daily = len(np.unique(days)) == len(days) and len(np.unique(self.seconds)) > 2
        return not is_daily and bool((days == days.astype("M8[D]")).all())

    def after(self, days: Moments) -> Moments:
        """The moments of these times on those days."""
        clock = days.clock + self.seconds.astype("m8[s]")
        ahead = days.ahead if self.ahead is None else self.ahead
        return Moments(clock, ahead, (*days.notes, *self.notes), self.ending, self.utc)


def time_of_day(
    rows: pd.DataFrame, names: list[str], typical: list[str], date: int
) -> TimeOfDay | None:
    """Read the columns that give the time, if there are any. `date` is the place of the dates."""
    clocks = [
        n for n, cell in enumerate(typical) if dates.is_time(cell) or _is_hhmm(names[n], cell)
    ]
    if clocks:
        place = min(clocks, key=lambda n: (bool(words.UTC.search(names[n])), _says_end(names[n])))
        texts = rows[place] if ":" in typical[place] else rows[place].map(_with_colon)
        seconds, ahead = dates.times(texts.to_numpy())
        ending = dates.end_their_intervals(seconds[(rows[place] != "").to_numpy()])
        utc = bool(words.UTC.search(names[place]))
        return TimeOfDay(
            np.nan_to_num(seconds), clocks, utc, ahead, ending or _says_end(names[place])
        )
    if (hour := words.find(names, words.HOUR, date)) is not None:
        return _numbered(rows, names, hour, typical[hour], [HOUR])
    if (period := words.find(names, words.PERIOD, date)) is not None:
        most = np.nanmax(years.whole(rows[period]), initial=0)
        lengths = [length for count, length in PERIODS.items() if 0.9 * count <= most <= count]
        return _numbered(rows, names, period, typical[period], lengths)
    return None


def _numbered(
    rows: pd.DataFrame, names: list[str], place: int, example: str, lengths: list[int]
) -> TimeOfDay | None:
    """Periods that are counted from 0 or from 1, perhaps with their minutes or their parts."""
    count = years.whole(rows[place])
    if (
        not lengths
        or np.isnan(count).all()
        or np.nanmax(count) * (length := lengths[0]) > DAY + HOUR
    ):
        return None
    is_period = not words.HOUR.match(names[place])
    is_last_of_day = is_period or np.nanmax(count) >= 24 or _says_end(names[place])
    from_one = bool(is_last_of_day and np.nanmin(count) >= 1 and not re.search("[-–]", example))
    seconds, places = length * np.minimum(count - from_one, DAY // length - 1), [place]
    if (minute := words.find(names, words.MINUTE)) is not None:
        seconds, places = seconds + 60 * years.whole(rows[minute]), [place, minute]
    elif (interval := words.find(names, words.INTERVAL)) is not None:
        part, places = years.whole(rows[interval]), [place, interval]
        if (parts := np.nanmax(part, initial=0)) in (2, 4, 12):
            seconds = seconds + (part - 1) * length / parts
    note = f"Number 1 in the column {names[place]!r} was taken to begin at 00:00."
    return TimeOfDay(
        seconds, places, bool(words.UTC.search(names[place])), notes=(note,) * from_one
    )


def _says_end(name: str) -> bool:
    return bool(words.END.search(words.spaced(name.replace("hour", "hour "))))


def _is_hhmm(name: str, cell: str) -> bool:
    return name in ("time", "hhmm", "hour") and bool(re.fullmatch(r"[012]?\d[0-5]\d", cell))


def _with_colon(hhmm: str) -> str:
    return f"{hhmm:0>4}"[:2] + ":" + f"{hhmm:0>4}"[2:]
