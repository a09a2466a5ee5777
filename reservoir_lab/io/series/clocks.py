"""Local time: from Coordinated Universal Time (UTC), and on the days when the clocks change."""

import zoneinfo

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.series.dates import HOUR
from reservoir_lab.io.series.reading import listed

SUNDAY = 6
AMERICA, EUROPE = "America/New_York", "Europe/Berlin"  # for the days on which their clocks change
ZONE_OF_CURRENCY = {
    **dict.fromkeys(["USD", "CAD", "$"], AMERICA),
    **dict.fromkeys(["EUR", "€", "GBP", "£", "NOK", "SEK", "DKK", "CHF", "PLN", "CZK"], EUROPE),
}


def in_zone(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The table with its `clock` changed from UTC to the local time of a zone."""
    try:
        zone = zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"time_zone: {name!r} is not known. Write it like Europe/Oslo.") from None
    utc = table.clock - table.ahead.to_numpy().astype("m8[s]")
    local = utc.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
    return table.assign(clock=local, ahead=(local - utc).dt.total_seconds())


def before_local_midnight(clock: np.ndarray, is_long: np.ndarray, utc: bool) -> np.ndarray:
    """Whether each stamp of a day or a month is a midnight east of Greenwich, written in UTC.

    Stamps with no zone show it too, if their hour changes by one with the seasons.
    """
    seconds = (clock - clock.astype("M8[D]")).astype(int)
    times = sorted(set(seconds[is_long].tolist()))
    has_summer = times in ([0, 23 * HOUR], [22 * HOUR, 23 * HOUR], [21 * HOUR, 22 * HOUR])
    is_seasonal = np.count_nonzero(np.diff(seconds)) <= 2 * len(np.unique(clock.astype("M8[Y]")))
    is_midnight = (utc and len(times) <= 2) or (has_summer and is_seasonal)
    return is_midnight & (seconds >= 13 * HOUR) & (seconds % (HOUR // 2) == 0)


def _change_of_clocks(starts: pd.DatetimeIndex, unit: str) -> np.ndarray:
    """For each moment, the hours that its day gains in a market with this currency: -1, 0 or 1."""
    known = ZONE_OF_CURRENCY.get(unit.partition("/")[0].strip().upper())
    zones = list(map(zoneinfo.ZoneInfo, [known] if known else [AMERICA, EUROPE]))
    days, change = starts.normalize(), np.zeros(len(starts))
    for day in days[days.day_of_week == SUNDAY].unique():
        for zone in zones:
            midnight = day.to_pydatetime().replace(tzinfo=zone)
            if gained := midnight.utcoffset() - midnight.replace(hour=12).utcoffset():
                change[days == day] = np.sign(gained.total_seconds())
    return change


def repeated_hours(twice: np.ndarray, unit: str) -> np.ndarray:
    """Those of the moments given twice that did come twice, because the clocks went back."""
    starts = pd.DatetimeIndex(twice)
    on_the_day = _change_of_clocks(starts, unit) > 0
    return twice[on_the_day] if starts[on_the_day].hour.nunique() == 1 else twice[:0]


def without_clock_changes(record: Record, unit: str, twice: np.ndarray) -> tuple[Record, list[str]]:
    """Some markets fit a changed clock into 24 hours: 0 for the lost hour, a sum for the double."""
    starts, price = pd.DatetimeIndex(record.edges[:-1]), record.values.copy()
    before, after = np.r_[np.nan, price[:-1]], np.r_[price[1:], np.nan]
    around, change = (before + after) / 2, _change_of_clocks(starts, unit)
    # A day that lacks an hour, or has one twice, shows its change of clock already.
    shown = pd.DatetimeIndex(np.r_[record.edges[:-1][np.isnan(price)], twice]).normalize()
    at_night = (
        starts.hour.isin([1, 2]) & (before > 0) & (after > 0) & ~starts.normalize().isin(shown)
    )
    lost = at_night & (change < 0) & (price == 0)
    double = at_night & (change > 0) & (np.abs(price - 2 * around) < 0.4 * around)
    price[lost], price[double] = around[lost], price[double] / 2
    changed = record.edges[:-1][lost | double]
    notes = [f"Corrected for a change of the clocks: {listed(changed)}."] if len(changed) else []
    return Record(record.edges, price, record.label), notes
