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
    length: int = 0  # of a period, if they are counted from 1

    def is_of(self, days: np.ndarray) -> bool:
        """Whether these are the times of those days. With a row a day they may be a peak's."""
        is_daily = len(np.unique(days)) == len(days) and len(np.unique(self.seconds)) > 2
        return not is_daily and bool((days == days.astype("M8[D]")).all())

    def after(self, days: Moments, in_utc: np.ndarray | None = None) -> Moments:
        """The moments of these times on those days. `in_utc` may give the same moments again."""
        seconds = self.seconds
        if self.length:
            day, counted = days.clock.astype(int), pd.Series(seconds)
            if in_utc is not None:  # markets differ in the number of the hour that comes twice
                utc = pd.Series(in_utc.astype(int))
                counted = (
                    utc - utc.groupby(day).transform("min") + counted.groupby(day).transform("min")
                )
            last = counted.groupby(day).transform("max").to_numpy()
            seconds = on_the_clock(counted.to_numpy(), days.clock, last)
        clock = days.clock + seconds.astype("m8[s]")
        ahead = days.ahead if self.ahead is None else self.ahead
        return Moments(clock, ahead, (*days.notes, *self.notes), self.ending, self.utc)


def on_the_clock(seconds: np.ndarray | float, days: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The time on the clock, so many seconds into days whose `last` step starts so far into them.

    A day has 23 hours or 25 when the clocks change. They do so at night, on a Sunday.
    """
    dated = pd.DatetimeIndex(days)
    may_change = (dated.day_of_week == 6) & dated.month.isin([3, 4, 9, 10]) & (days < dated.max())
    is_short = may_change & (last // HOUR == 22) & (np.nanmax(last) // HOUR > 22)
    return seconds + HOUR * (
        1 * (is_short & (seconds >= 2 * HOUR)) - ((last >= DAY) & (seconds >= 3 * HOUR))
    )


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
    period = words.find(names, words.PERIOD, date)
    if not any(names) and date + 4 < len(names) and rows[date + 3].head(3).tolist() == [*"123"]:
        period = date + 3  # with no header: year, month, day, period and values
    if period is not None:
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
    seconds, places = length * (count - from_one), [place]
    if (minute := words.find(names, words.MINUTE)) is not None:
        seconds, places = seconds + 60 * years.whole(rows[minute]), [place, minute]
    elif (interval := words.find(names, words.INTERVAL)) is not None:
        part, places = years.whole(rows[interval]), [place, interval]
        if (parts := np.nanmax(part, initial=0)) in (2, 4, 12):
            seconds = seconds + (part - 1) * length / parts
    note = f"Number 1 in the column {names[place] or place + 1!r} was taken to begin at 00:00."
    return TimeOfDay(
        seconds,
        places,
        bool(words.UTC.search(names[place])),
        notes=(note,) * from_one,
        length=length * from_one,
    )


def _says_end(name: str) -> bool:
    return bool(words.END.search(words.spaced(name.replace("hour", "hour "))))


def _is_hhmm(name: str, cell: str) -> bool:
    return name in ("time", "hhmm", "hour") and bool(re.fullmatch(r"[012]?\d[0-5]\d", cell))


def _with_colon(hhmm: str) -> str:
    return f"{hhmm:0>4}"[:2] + ":" + f"{hhmm:0>4}"[2:]
