"""Putting values on their steps: what each moment stands for, and what lies between."""

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.series.reading import listed, moment_text

HOUR, DAY = 3600, 86400
STEADY_RUN = 6  # so many equal intervals in a row are a new step of the logger, not gaps
LONGEST_SPAN = np.timedelta64(2_100 * 366, "D")


def on_steps(table: pd.DataFrame, label: str) -> tuple[Record, str, tuple[str, str], list[str]]:
    """From `clock`, `ahead`, `rank` and `value`: the record, its step, its span, and notes."""
    clock = table.clock.to_numpy("M8[s]")
    intervals = np.diff(np.unique(clock)).astype(int)
    if len(intervals) == 0 or table.value.count() < 2:
        raise InputError("it holds fewer than two values.")
    if clock.max() - clock.min() > LONGEST_SPAN:
        raise InputError(
            f"its dates run from {moment_text(clock.min())} to {moment_text(clock.max())}."
        )
    step = _commonest_step(intervals)
    if step > 31 * DAY:
        raise InputError(f"its values are {step // DAY} days apart. Give monthly ones, or finer.")
    monthly = step >= 28 * DAY and len(np.unique(clock.astype("M8[M]"))) > 0.9 * len(intervals)
    if step >= DAY:  # such a value is the whole day's or month's, whatever hour it is stamped with
        clock = moment = clock.astype("M8[M]" if monthly else "M8[D]").astype("M8[s]")
    else:  # standard time, all year
        moment = clock - (table.ahead - table.ahead.min()).to_numpy().astype("m8[s]")
    table, notes = _unique(table.assign(moment=moment, clock=clock), strict=step >= DAY)

    starts = table.moment.to_numpy("M8[s]")
    ends = (starts.astype("M8[M]") + 1).astype("M8[s]") if monthly else _ends(starts, step)
    valid = table.value.notna().to_numpy()
    starts, ends = starts[valid], ends[valid]
    written = table.clock.to_numpy("M8[m]")[valid][[0, -1]]
    edges = np.union1d(starts, ends)
    if step == DAY and (edges[-1] - edges[0]).astype(int) < 50 * DAY * len(edges):
        edges = np.arange(edges[0], edges[-1] + 1, DAY)  # so that a gap is filled day by day
    values = np.full(len(edges) - 1, np.nan)
    values[np.searchsorted(edges, starts)] = table.value[valid]
    first, last = map(str, written.astype("M8[D]") if step >= DAY else written)
    step_text = "1mo" if monthly else _step_text(step)
    return Record(edges, values, label), step_text, (first, last), notes


def _commonest_step(intervals: np.ndarray) -> int:
    rounded = np.where(intervals > 22 * HOUR, np.round(intervals / DAY) * DAY, intervals)
    lengths, counts = np.unique(rounded.astype(int), return_counts=True)
    return int(lengths[np.argmax(counts)])


def _step_text(seconds: int) -> str:
    sizes = {"d": DAY, "h": HOUR, "min": 60, "s": 1}
    return next(f"{seconds // size}{unit}" for unit, size in sizes.items() if seconds % size == 0)


def _ends(starts: np.ndarray, step: int) -> np.ndarray:
    """A value holds until the next, but not across a gap."""
    intervals = np.append(np.diff(starts).astype(int), step)
    run = np.cumsum(np.diff(intervals, prepend=0) != 0)
    steady = (np.bincount(run)[run] >= STEADY_RUN) & (intervals <= DAY)
    if step < DAY:  # nor may it last longer than the finer step around it
        step_now = pd.Series(np.where(steady, intervals, np.nan)).ffill().fillna(step).to_numpy(int)
        intervals[-1] = step_now[-1]
        return starts + np.minimum(intervals, step_now)
    return starts + np.where(intervals < 1.5 * step, intervals, step)


def _unique(table: pd.DataFrame, strict: bool) -> tuple[pd.DataFrame, list[str]]:
    """In order of time, with each moment once."""
    table = table.sort_values("moment", kind="stable")
    twice = table.moment.duplicated(keep=False).to_numpy()
    if not twice.any():
        return table, []
    rows = table[twice].dropna(subset="value")
    rows = rows[
        rows["rank"].to_numpy() == rows.groupby("moment")["rank"].transform("max").to_numpy()
    ]
    groups = rows.groupby("moment").value
    differ = groups.nunique().loc[lambda count: count > 1].index.to_numpy("M8[s]")
    if len(differ) and (strict or len(differ) > 2 + 0.01 * len(table)):
        lines = " and ".join(map(str, rows.index[rows.moment == differ[0]][:2]))
        raise InputError(f"lines {lines} give {moment_text(differ[0])} different values. Keep one.")
    table = table.drop_duplicates("moment")
    table = table.assign(value=table.moment.map(groups.mean()).fillna(table.value))
    repeated = groups.size().loc[lambda count: count > 1].index.to_numpy("M8[s]")
    notes = [f"Given twice, and averaged ({len(repeated)}): {listed(repeated)}."]
    return table, notes if len(repeated) else []


def without_clock_changes(record: Record) -> tuple[Record, list[str]]:
    """Some markets fit a changed clock into 24 hours: 0 for the lost hour, a sum for the double."""
    starts, price = pd.DatetimeIndex(record.edges[:-1]), record.values.copy()
    around = (np.roll(price, 1) + np.roll(price, -1)) / 2
    at_night = (starts.day_of_week == 6) & starts.hour.isin([1, 2]) & (around > 0)

    def on_sundays(*weeks: tuple[int, int]) -> np.ndarray:
        """Each week is a month and its first day. They are those of America and Europe."""
        inside = [(starts.month == m) & (starts.day >= d) & (starts.day < d + 7) for m, d in weeks]
        return at_night & np.any(inside, axis=0)

    lost = on_sundays((3, 8), (3, 25), (4, 1)) & (price == 0)
    double = on_sundays((11, 1), (10, 25)) & (np.abs(price - 2 * around) < 0.4 * around)
    price[lost], price[double] = around[lost], price[double] / 2
    changed = record.edges[:-1][lost | double]
    notes = [f"Corrected for a change of the clocks: {listed(changed)}."] if len(changed) else []
    return Record(record.edges, price, record.label), notes
