"""From today's storage, the recent flows and any forecast, to advice."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.hydrology.wetness import log_offset
from reservoir_lab.io import schema
from reservoir_lab.io.case_file import Flows, data_of, inspect, origin_of, reading_options
from reservoir_lab.io.series.ensemble import read_ensemble
from reservoir_lab.io.values import at
from reservoir_lab.methods import catalog
from reservoir_lab.methods.dp import lookahead
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Problem
from reservoir_lab.methods.dp.reoptimise import reoptimise
from reservoir_lab.methods.dp.tables import mean_price, slope
from reservoir_lab.model import units
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.simulation.books import book, by_node
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Run, State
from reservoir_lab.simulation.simulator import run_steps
from reservoir_lab.studies.advice import Advice

STALE_DAYS = 2  # the latest flow may be this old
DAYS = 30  # of the fan, where no forecast sets its length


def advise(
    case: Case,
    *,
    storage: str,
    date: str | datetime.date | None = None,
    recent: Flows | None = None,
    ensemble: Flows | None = None,
    days: int | None = None,
    policy: Any = None,
    **reading: str | None,
) -> Advice:
    """The release for the step that holds `date` (by default, now), with the outlook after it.

    `recent` is what `inspect` takes, or daily flows up to today: "48 m3/s, 55 m3/s".
    `ensemble` has a column of dates, a column a member, and perhaps a row headed "weight".
    Both are flows like those of the case's record: its `scale` applies. `reading` is the options
    of `inspect`. `policy`, fitted or reopened, gives the long-term values in place of "sdp".
    """
    policy = policy or catalog.fit(case, "sdp")
    if not isinstance(policy, ValuePolicy) or policy.forecaster:
        raise InputError("Advice needs a DP policy that takes no forecast of its own, such as sdp.")
    if not policy.suits(case):
        raise InputError(f"{policy.name} was fitted to another capacity, step or season.")
    if recent is None and ensemble is None:
        raise InputError('Give the `recent` flows, such as "48 m3/s, 55 m3/s", or an `ensemble`.')
    if days is not None and not 1 <= days <= 365:
        raise InputError(f"`days` must be from 1 to 365, not {days}.")
    start = case.vary({f"{case.reservoirs[0]}.initial": storage}).system.nodes[0].initial
    inflow_keys = schema.check(origin_of(case).document).reservoir[0].inflow
    scale, moment = inflow_keys.scale if inflow_keys else 1.0, _moment(date)
    notes = [f"The long-term values come from {case.sources}."]
    notes += [f"The flows given were multiplied by the case's scale, {scale:g}."] * (scale != 1)

    steps = _steps_from(case, moment, days or (DAYS if ensemble is None else 365))
    known = np.empty(0)
    if recent is not None:
        known = scale * _known(
            _recent(recent, moment, reading), steps, moment, policy.belief.window
        )
    if ensemble is None:
        inflow, weights = _like_today(case, steps, known[-1])
        notes.append(f"The fan is of {len(weights)} spells of the record, moved to today's flow.")
    else:
        with at("ensemble"):
            members, weights = read_ensemble(data_of(ensemble), reading_options(reading))
            inflow = _on_steps([x.scaled(scale) for x in members], weights, steps, known)
        steps = steps[: len(inflow)]
        how = "by their weights" if np.ptp(weights) else "all equally likely"
        notes.append(f"The fan is of the forecast's {len(weights)} members, {how}.")
    price = mean_price(case, len(weights))[steps.stage]
    ahead = lookahead.Ensemble(steps.stage, known[:-1], inflow, weights, price)
    with work.serial_blas():
        return _follow(case, policy, steps, ahead, start, ensemble is not None, tuple(notes))


def _moment(date: str | datetime.date | None) -> np.datetime64:
    try:
        when = datetime.datetime.fromisoformat(date) if isinstance(date, str) else date
        return (
            pd.Timestamp(when or datetime.datetime.now())
            .tz_localize(None)
            .to_datetime64()
            .astype("M8[h]")
        )
    except ValueError:
        raise InputError(
            f"{date!r} is not a date. Write it like 2026-06-15 or 2026-06-15T12:00."
        ) from None


def _steps_from(case: Case, moment: np.datetime64, days: int) -> Timeline:
    calendar, year = case.calendar, pd.Timestamp(moment).year
    year -= bool(moment < calendar.span(year)[0])
    if moment >= calendar.span(year)[1]:
        season = "{:02}-{:02} to {:02}-{:02}".format(*calendar.first_day, *calendar.last_day or ())
        raise InputError(f"{moment.astype('M8[D]')} is outside the case's season, {season}.")
    steps = calendar.timeline([year, year + 1] if calendar.whole_year else [year])
    if calendar.whole_year:  # a real dam does not close
        steps = replace(steps, last=np.zeros_like(steps.last))
    return steps[(steps.end > moment) & (steps.start < moment + np.timedelta64(days, "D"))]


def _recent(recent: Any, moment: np.datetime64, reading: dict[str, str | None]) -> Record:
    typed = [x.strip() for x in recent.split(",")] if isinstance(recent, str) else []
    if typed and units.is_of_kind(typed[-1], "flow"):
        edges = moment.astype("M8[D]") + np.arange(1 - len(typed), 2)
        return Record(
            edges.astype("M8[s]"), np.array([units.quantity(x, "flow") for x in typed]), ""
        )
    return inspect(recent, **reading).filled()[0]


def _known(record: Record, steps: Timeline, moment: np.datetime64, window: int) -> np.ndarray:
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


def _like_today(case: Case, steps: Timeline, today: float) -> tuple[np.ndarray, np.ndarray]:
    """Each trace from this date, moved by as much of its gap from today's flow as usually lasts."""
    traces = case.traces(shifts=1)
    flow = traces.inflow[steps.stage]
    if (new_year := steps.year > steps.year[0]).any():
        flow[new_year] = flow[new_year][:, traces.successor]
        flow = flow[:, traces.successor >= 0] if (traces.successor >= 0).any() else flow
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
    return moved, np.full(flow.shape[1], 1 / flow.shape[1])


def _on_steps(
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


def _follow(
    case: Case,
    policy: ValuePolicy,
    steps: Timeline,
    ahead: lookahead.Ensemble,
    start: float,
    forecast: bool,
    notes: tuple[str, ...],
) -> Advice:
    """Run every member through the simulator."""
    problem, (count, members) = Problem.of(case.system, steps, policy.grid), ahead.inflow.shape
    if forecast:
        future = lookahead.short_term(policy, problem, ahead)
    else:
        future = np.array([lookahead.long_term(policy, ahead, t) for t in range(count)])

    def rule(state: State) -> np.ndarray:
        t = state.step
        return reoptimise(
            problem, t, state.storage[:, 0].copy(), ahead.inflow[t], ahead.price[t], future[t]
        )[0]

    years = np.repeat(steps.year[:, None], members, axis=1)
    log = run_steps(
        Run(
            case.system,
            steps,
            years,
            np.full((members, 1), start),
            ahead.inflow[..., None],
            ahead.price,
        ),
        rule,
    )
    storage, price = log.storage, np.ascontiguousarray(ahead.price[:, 0])
    books = book(case.system, steps, price, storage[:-1], storage[1:], log.flow)
    spill = by_node(case.system, log.flow, "spillway")[..., 0]
    plant = case.system.outlet(0, "plant")
    lost = (spill > 1e-6) & (plant is not None or storage[1:, :, 0] >= problem.capacity)
    events = {
        "spill": lost,
        **{x.name: books.breach[..., n] > 0 for n, x in enumerate(case.system.limits)},
    }
    if not steps.last.any():
        events = {name: x for name, x in events.items() if ".final." not in name}
    return Advice(
        case,
        pd.Timestamp(steps.start[0]),
        float(ahead.inflow[0, 0]),
        float(books.release[0, 0, 0]),
        float(spill[0, 0] * lost[0, 0]),
        float(np.interp(storage[1, 0, 0], problem.grid, slope(problem, future[:, :1])[0, 0])),
        pd.Series({name: min(x.any(axis=0) @ ahead.weights, 1.0) for name, x in events.items()}),
        notes,
        steps.end,
        {"storage": storage[1:, :, 0], "inflow": ahead.inflow, "release": books.release[..., 0]},
        ahead.weights,
    )
