"""The present moment: its place in the calendar, and the flows that are known or forecast."""

import datetime
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.hydrology.wetness import log_offset
from reservoir_lab.io.case.load import inspect
from reservoir_lab.model import units
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.simulation.case import Case

STALE_DAYS = 2  # the latest flow may be this old


def moment_of(date: str | datetime.date | None) -> np.datetime64:
    try:
        if isinstance(date, Number):  # pandas would take it for a moment of 1970
            raise ValueError
        when = datetime.datetime.fromisoformat(date) if isinstance(date, str) else date
        return (
            pd.Timestamp(when or datetime.datetime.now())
            .tz_localize(None)
            .to_datetime64()
            .astype("M8[h]")
        )
    except (TypeError, ValueError):
        raise InputError(
            f"{date!r} is not a date. Write it like 2026-06-15 or 2026-06-15T12:00."
        ) from None


def steps_from(case: Case, moment: np.datetime64, days: int) -> Timeline:
    calendar, year = case.calendar, pd.Timestamp(moment).year
    year -= bool(moment < calendar.span(year)[0])
    if moment >= calendar.span(year)[1]:
        season = "{:02}-{:02} to {:02}-{:02}".format(*calendar.first_day, *calendar.last_day or ())
        raise InputError(f"{moment.astype('M8[D]')} is outside the case's season, {season}.")
    steps = calendar.timeline(
        range(year, year + 2 + days // 366) if calendar.whole_year else [year]
    )
    if calendar.whole_year:  # a real dam does not close
        steps = replace(steps, last=np.zeros_like(steps.last))
    return steps[(steps.end > moment) & (steps.start < moment + np.timedelta64(days, "D"))]


def recent_record(recent: Any, moment: np.datetime64, reading: dict[str, str | None]) -> Record:
    typed = [x.strip() for x in recent.split(",")] if isinstance(recent, str) else []
    if typed and units.is_of_kind(typed[-1], "flow"):
        edges = moment.astype("M8[D]") + np.arange(1 - len(typed), 2)
        return Record(
            edges.astype("M8[s]"), np.array([units.quantity(x, "flow") for x in typed]), ""
        )
    return inspect(recent, **reading).filled()[0]


def known_flows(record: Record, steps: Timeline, moment: np.datetime64, window: int) -> np.ndarray:
    """The inflow of up to `window` steps, ending with the present. The latest value is held."""
    known = (record.edges[:-1] <= moment) & ~np.isnan(record.values)
    if not known.any() or record.edges[1:][known][-1] + np.timedelta64(STALE_DAYS, "D") < moment:
        raise InputError(
            f"The recent flows must reach to within {STALE_DAYS} days of {moment.astype('M8[D]')}."
        )
    length = steps.end[0] - steps.start[0]
    edges = steps.end[0] - length * np.arange(window, -1, -1)
    starts = record.edges[:-1][known]
    held = Record(
        np.array([min(edges[0], starts[0]), *starts[1:], edges[-1]], "M8[s]"),
        record.values[known],
        "",
    )
    return held.means(edges)


def moved_to(today: float, flow: np.ndarray) -> np.ndarray:
    """Move each trace, a column, by as much of its gap from today's flow as usually lasts."""
    offset = log_offset(np.append(flow, today))
    z = np.log(flow + offset)
    spread = z[0] - z[0].mean()
    lasts = np.clip(z @ spread / max(spread @ spread, 1e-12), 0, 1)
    lasts[0] = 1.0
    moved = (
        np.exp(z + np.minimum.accumulate(lasts)[:, None] * (np.log(today + offset) - z[0])) - offset
    )
    moved = np.maximum(moved, min(flow.min(), today, 0))
    moved[0] = today
    return moved


def on_steps(
    members: list[Record], weights: np.ndarray, steps: Timeline, known: np.ndarray
) -> np.ndarray:
    """(steps, members), as far as all members reach. Until they begin, today's flow holds."""
    opens, closes = max(x.edges[0] for x in members), min(x.edges[-1] for x in members)
    waiting, reached = int((steps.start < opens).sum()), int((steps.end <= closes).sum())
    in_time = waiting == 0 or (len(known) and opens <= steps.end[0] + np.timedelta64(1, "D"))
    if reached <= waiting or not in_time:
        raise InputError(
            f"it runs from {opens.astype('M8[D]')} to {(closes - 1).astype('M8[D]')}. It must "
            f"hold a whole step, and begin by {steps.start[0].astype('M8[D]')}, or a day later "
            "with `recent` flows."
        )
    edges = np.append(steps.start[waiting:reached], steps.end[reached - 1])
    inflow = np.empty((reached, len(members)))
    inflow[waiting:] = np.column_stack([member.means(edges) for member in members])
    if np.isnan(inflow[waiting:]).any():
        raise InputError("a member has a long gap.")
    inflow[: max(waiting, 1)] = known[-1] if len(known) else inflow[0] @ weights
    return inflow
