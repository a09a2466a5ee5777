"""An archive of ensemble forecasts, with many days of issue.

archive_tables    a file or an object becomes one table
archive_times     each row gets its time of issue and its valid time
archive_members   the members of one site are chosen
archive           their flows are converted, and laid out by issue, lead and member
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, Unsettled
from reservoir_lab.hydrology.archive import ForecastArchive, span_text, time_text, unknown_flows
from reservoir_lab.io.case import schema
from reservoir_lab.io.series import conversion, outliers, words
from reservoir_lab.io.series.archive_members import Members, members_of, units_in
from reservoir_lab.io.series.archive_tables import Table, table_of
from reservoir_lab.io.series.archive_times import Times, times_of
from reservoir_lab.io.series.dates import DAY, HOUR
from reservoir_lab.io.series.ensemble import MOST_MEMBERS


def read_archive(data: Any, label: str, options: schema.Source) -> ForecastArchive:
    """`data` is the bytes of a file, or a pandas or xarray object."""
    asked = {words.plain(x) for x in (options.column or "").split(",")} - {""}
    table = table_of(data, asked)
    if table.rows.empty:
        raise InputError("it is empty.")
    times = times_of(table, options)
    members = members_of(table, times, asked)
    table = table._replace(rows=table.rows[members.kept])
    values, of_values = _numbers(table, members.places, options)
    is_filled = ~np.isnan(values).all(axis=1) & (members.number[members.kept] >= 0)
    rows, of_leads = _spans(times, members.kept, is_filled)
    flow, observed, of_unit = _in_m3s(values, table, members, rows.length.to_numpy(), options)

    rows["member"] = members.number[members.kept]
    rows["observed"] = np.where(rows.member < 0, flow[:, 0], observed)
    seen = rows.groupby(["issued", "valid"])["observed"].transform("first")
    is_ahead = rows.valid + rows.length > rows.issued // DAY * DAY  # some files begin in the past
    if not (used := is_ahead.to_numpy() & is_filled).any():
        raise InputError("it has no flow for any time after its issue.")
    rows, flow = _once(rows.assign(observed=seen)[used], flow[used], options.duplicates)
    archive = ForecastArchive(*_laid_out(rows, flow), label)

    of_dates = (
        f"Each flow holds from its valid time, the issue plus the lead. So the first begins "
        f"{span_text(archive.first_lead)} after the issue. If it does not, give `first_lead`."
    )
    notes = (*times.notes, of_dates, *of_leads, *members.notes, *of_unit, *of_values)
    return replace(archive, notes=notes)


def _spans(times: Times, kept: np.ndarray, is_filled: np.ndarray) -> tuple[pd.DataFrame, list[str]]:
    """When each row was `issued`, when it becomes `valid`, and its `length`, all in seconds."""
    issued, valid, to_local = times.issued[kept], times.valid[kept], times.to_local[kept]

    def since_first(moments: np.ndarray) -> np.ndarray:
        """The seconds since each forecast's first flow. Empty rows may come before it."""
        first = pd.Series(moments).where(is_filled).groupby(issued).transform("min")
        return (moments - first).fillna(0).clip(lower=0).to_numpy(np.int64)

    closest = np.diff(np.unique(since_first(valid))).min(initial=DAY)
    if closest >= 23 * HOUR:  # a daily flow is that of its date, at whatever hour it is stamped
        valid, to_local = valid // DAY * DAY, to_local * (issued % DAY > 0)
    else:
        valid = valid + to_local
    month, notes = valid.astype("M8[s]").astype("M8[M]"), []
    leads, lead = np.unique(since_first(valid), return_inverse=True)
    if len(leads) > 1 and (month == valid.astype("M8[s]")).all() and closest >= 23 * HOUR:
        length = (month + np.timedelta64(1, "M")).astype("M8[s]").astype(np.int64) - valid
    else:
        gaps = np.diff(leads) if len(leads) > 1 else np.array([DAY])
        length = np.append(gaps, gaps[-1])[lead]
        notes = ["The leads are not evenly spaced. Each flow holds until the next."] * bool(
            np.ptp(gaps)
        )
    return pd.DataFrame({"issued": issued + to_local, "valid": valid, "length": length}), notes


def _numbers(
    table: Table, places: list[int], options: schema.Source
) -> tuple[np.ndarray, list[str]]:
    values, of_flags = table.numbers(places, options.decimal)
    values, of_codes = outliers.without_codes(values, table.title, "flow")
    negative = np.count_nonzero(values < 0)
    of_signs = [f"{negative:,} flows are negative, and were kept."] * bool(negative)
    return values, of_flags + of_codes + of_signs


def _in_m3s(
    values: np.ndarray, table: Table, members: Members, seconds: np.ndarray, options: schema.Source
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The members' `values`, (rows, columns), and the observed flows, (rows,). And notes."""
    unit, notes = conversion.settle(members.unit, options.unit, "flow")
    step, observed = "1mo" if seconds.min() >= 28 * DAY else "1d", np.full(len(seconds), np.nan)
    if members.observed is not None:
        own = units_in(table.headings[members.observed]) - {"?", members.unit}
        factor = conversion.to_m3s(
            own.pop() if len(own) == 1 else unit, seconds, step, options.area
        )
        observed = _numbers(table, [members.observed], options)[0][:, 0] * factor
    return values * conversion.to_m3s(unit, seconds[:, None], step, options.area), observed, notes


def _once(
    rows: pd.DataFrame, flow: np.ndarray, duplicates: str | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """One row for each issue, valid time and member."""
    keys = ["issued", "valid", "member"]
    if not (again := rows.duplicated(keys).to_numpy()).any():
        return rows, flow
    group = rows.groupby(keys, sort=False).ngroup().to_numpy()
    groups = pd.DataFrame(flow).groupby(group)
    if duplicates is None and (differ := (groups.max() > groups.min()).any(axis=1)).any():
        issued, valid = rows[~again][["issued", "valid"]].to_numpy()[differ.argmax()]
        doubt = f"the forecast of {time_text(issued)} has two flows for {time_text(valid)}"
        raise Unsettled(doubt, "duplicates", ["first", "last", "mean"])
    return rows[~again], groups.agg(duplicates or "first").to_numpy()


def _laid_out(
    rows: pd.DataFrame, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int, np.ndarray, np.ndarray]:
    """The first five fields of a `ForecastArchive`."""
    issued, issue = np.unique(rows.issued, return_inverse=True)
    by_issue = rows.groupby("issued")
    start = by_issue.valid.min().to_numpy()
    after, length = rows.valid.to_numpy() - start[issue], rows.length.to_numpy()
    step = int(np.gcd.reduce(np.r_[after, length]))
    lead, count = after // step, length // step
    member = by_issue.member.rank(method="dense").to_numpy(int)[:, None] - 1
    member = member + np.arange(values.shape[1])
    if (members := member.max() + 1) > MOST_MEMBERS:
        raise InputError(f"{members:,} members are past the limit of {MOST_MEMBERS:,}.")
    flow = unknown_flows(len(issued), (lead + count).max(), members)
    observed, seen = np.full(flow.shape[:2], np.nan), rows.observed.to_numpy()
    own = np.arange(len(rows))
    for part in range(count.max()):  # a long lead fills several steps
        own = own[count[own] > part]
        flow[issue[own, None], lead[own, None] + part, member[own]] = values[own]
        observed[issue[own], lead[own] + part] = seen[own]
    return issued, start, step, flow, observed
