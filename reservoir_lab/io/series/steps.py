"""Putting values on their steps: what each moment stands for, and what lies between."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, Unsettled
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.series import clocks
from reservoir_lab.io.series.dates import DAY, HOUR, Moments
from reservoir_lab.io.series.reading import SeriesKind, listed, moment_text

MONTH = 2_629_746  # the seconds of a mean month, which here stand for any month
STEADY_RUN = 6  # so many equal intervals in a row are a new step, and not gaps
STEADY_MONTHS = 3
LONGEST_YEARS = {"flow": 2_100, "price": 200}


class Stepped(NamedTuple):
    """A series on its steps."""

    record: Record
    step: str  # the commonest
    span: tuple[str, str]
    notes: list[str]
    twice: np.ndarray  # the starts of the steps that the file gives twice


def on_steps(
    table: pd.DataFrame, label: str, stamps: Moments, kind: SeriesKind, duplicates: str | None
) -> Stepped:
    """Make a record of `clock`, `ahead`, `rank` and `value`."""
    clock, of_row = np.unique(table.clock.to_numpy("M8[s]"), return_inverse=True)
    if len(clock) < 2 or table.value.count() < 2:
        raise InputError("it holds fewer than two values.")
    if clock[-1] - clock[0] > np.timedelta64(366 * LONGEST_YEARS[kind], "D"):
        raise InputError(f"its dates run from {moment_text(clock[0])} to {moment_text(clock[-1])}.")
    step, own = _steps(clock, stamps.ending)
    ending = stamps.ending or (kind == "price" and stamps.may_be_ends and _fill_days(clock, step))
    clock, notes = _starts(clock, own, ending, stamps.utc)
    moment = clock[of_row]
    if step < DAY and kind == "flow":  # standard time, all year. Prices stay on the local clock
        moment = moment - (table.ahead - table.ahead.min()).to_numpy().astype("m8[s]")
    table = table.assign(moment=moment, clock=clock[of_row], step=own[of_row])
    table, twice, about_twice = _unique(table, duplicates, strict=step >= DAY)

    starts, valid = table.moment.to_numpy("M8[s]"), table.value.notna().to_numpy()
    if not valid.any():
        raise InputError("it holds fewer than two values.")
    starts, ends = starts[valid], _ends(starts, table.step.to_numpy())[valid]
    edges = np.union1d(starts, ends)
    if (own == DAY).all() and (edges[-1] - edges[0]).astype(int) < 50 * DAY * len(edges):
        day = np.timedelta64(DAY, "s")
        edges = np.arange(edges[0], edges[-1] + day, day)  # so that a gap is filled day by day
    values = np.full(len(edges) - 1, np.nan)
    values[np.searchsorted(edges, starts)] = table.value[valid]
    written = table.clock.to_numpy("M8[m]")[valid][[0, -1]]
    first, last = map(str, written.astype("M8[D]") if own.min() >= DAY else written)
    notes += _about_changes(clock, own) + about_twice
    return Stepped(Record(edges, values, label), _step_text(step), (first, last), notes, twice)


def _steps(clock: np.ndarray, ending: bool) -> tuple[int, np.ndarray]:
    """The commonest step, and the step of each moment, in seconds."""
    intervals = np.diff(clock).astype(int)
    intervals = np.where(intervals > 22 * HOUR, np.round(intervals / DAY) * DAY, intervals).astype(
        int
    )
    month = clock.astype("M8[M]")
    is_month = (intervals >= 28 * DAY) & (intervals <= 31 * DAY)
    if np.sum(is_month & (month[1:] != month[:-1])) > 0.7 * is_month.sum():
        intervals[is_month] = MONTH
    lengths, counts = np.unique(intervals, return_counts=True)
    if (step := int(lengths[np.argmax(counts)])) > 31 * DAY:
        raise InputError(f"its values are {step // DAY} days apart. Give monthly ones, or finer.")

    run = np.cumsum(np.diff(intervals, prepend=0) != 0)
    needed = np.where(intervals == MONTH, STEADY_MONTHS, STEADY_RUN)
    is_steady = (np.bincount(run)[run] >= needed) & (intervals <= 31 * DAY)
    steady = np.where(is_steady, intervals, np.nan)
    after, before = pd.Series(np.r_[steady, np.nan]), pd.Series(np.r_[np.nan, steady])
    own = before.fillna(after) if ending else after.fillna(before)
    own[(before == MONTH) & np.r_[month[1:] != month[:-1], True]] = MONTH  # stamped at its end
    # Between steady runs the finer step holds, so that no gap is hidden.
    own = own.fillna(np.fmin(own.ffill(), own.bfill())).fillna(step)
    if (own != step).all():  # the commonest step has no steady run: the others are gaps
        own[:] = step
    return step, own.to_numpy(int)


def _fill_days(clock: np.ndarray, step: int) -> bool:
    """Whether the moments run from one step after a midnight to a midnight."""
    first, last = (clock[[0, -1]] - clock[[0, -1]].astype("M8[D]")).astype(int)
    return step <= HOUR and first == step and last == 0


def _starts(
    clock: np.ndarray, own: np.ndarray, ending: bool, utc: bool
) -> tuple[np.ndarray, list[str]]:
    """The start of each step. A day's or a month's is its midnight, whatever its stamp."""
    is_long, notes = own >= DAY, []
    is_early = is_long & clocks.before_local_midnight(clock, is_long, utc)
    if is_early.any():
        clock = np.where(is_early, clock.astype("M8[D]") + np.timedelta64(DAY, "s"), clock)
        notes.append("Late times in UTC were taken as the local midnight that begins the next day.")
    if ending:
        last = (clock - np.timedelta64(1, "s")).astype("M8[D]").astype("M8[s]")
        of_days = np.where(own == MONTH, last, last - (own - DAY).astype("m8[s]"))
        clock = np.where(is_long, of_days, clock - own.astype("m8[s]"))
        notes.append("Each time was taken as the end of its step, and moved to the step's start.")
    floors = (clock.astype(x).astype("M8[s]") for x in ("M8[M]", "M8[D]"))
    starts = np.select([own == MONTH, is_long], list(floors), clock)
    if np.ptp(own):  # where the step changes, a long one cannot begin before the last short one
        starts[1:] = np.where(
            (starts[1:] > clock[:-1]) | (own[1:] == own[:-1]), starts[1:], clock[1:]
        )
    return starts, notes


def _ends(starts: np.ndarray, own: np.ndarray) -> np.ndarray:
    """A value holds until the next, but not across a gap."""
    intervals = np.append(np.diff(starts).astype(int), 2 * MONTH)
    next_month = (
        (starts.astype("M8[M]") + np.timedelta64(1, "M") - starts).astype("m8[s]").astype(int)
    )
    lengths = np.where(own == MONTH, next_month, own)
    is_uneven = (own >= DAY) & (own != MONTH) & (intervals < 1.5 * own)  # as thirds of a month are
    return starts + np.where(is_uneven, intervals, np.minimum(intervals, lengths)).astype("m8[s]")


def _step_text(seconds: int) -> str:
    sizes = {"mo": MONTH, "d": DAY, "h": HOUR, "min": 60, "s": 1}
    return next(f"{seconds // size}{unit}" for unit, size in sizes.items() if seconds % size == 0)


def _about_changes(starts: np.ndarray, own: np.ndarray) -> list[str]:
    changes = np.flatnonzero(np.diff(own, prepend=0))
    named = ", ".join(f"{_step_text(own[n])} from {moment_text(starts[n])}" for n in changes[:5])
    return [f"The step changes: {named}{' and more' * (len(changes) > 5)}."] * (len(changes) > 1)


def _unique(
    table: pd.DataFrame, duplicates: str | None, strict: bool
) -> tuple[pd.DataFrame, np.ndarray, list[str]]:
    """In order of time, with each moment once. Also the moments that came twice, and a note."""
    table = table.sort_values("moment", kind="stable")
    rows = table[table.moment.duplicated(keep=False).to_numpy()].dropna(subset="value")
    table = table.drop_duplicates("moment")
    if rows.empty:
        return table, np.empty(0, "M8[s]"), []
    best = rows.groupby("moment")["rank"].transform("max").to_numpy()
    rows = rows[rows["rank"].to_numpy() == best]
    groups = rows.groupby("moment").value
    differ = groups.nunique().loc[lambda count: count > 1].index.to_numpy("M8[s]")
    # A few finer moments come twice when the clocks go back.
    is_many = (
        len(differ) > min(len(table) / 4, 12 + 0.01 * len(table)) or groups.nunique().max() > 2
    )
    if len(differ) and not duplicates and (strict or is_many):
        lines = " and ".join(map(str, rows.index[rows.moment == differ[0]][:2]))
        more = f", and so do those of {len(differ) - 1:,} more times" * (len(differ) > 1)
        more += ". If they are different sites, add a column that names them" * bool(is_many)
        doubt = f"lines {lines} give {moment_text(differ[0])} different values{more}"
        raise Unsettled(doubt, "duplicates", ["first", "last", "mean"])
    kept = groups.agg(duplicates or "mean")
    table = table.assign(value=table.moment.map(kept).fillna(table.value))
    twice = groups.size().loc[lambda count: count > 1].index.to_numpy("M8[s]")
    how = "averaged" if duplicates in (None, "mean") else f"the {duplicates} was kept"
    return (
        table,
        twice,
        [f"Given twice, and {how} ({len(twice)}): {listed(twice)}."] * bool(len(twice)),
    )
