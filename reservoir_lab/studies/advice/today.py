"""From today's storage, the recent flows and any forecast, to advice."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.load import Flows, data_of, origin_of, reading_options
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series.ensemble import read_ensemble
from reservoir_lab.methods import fitting
from reservoir_lab.methods.dp import lookahead
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Problem
from reservoir_lab.methods.dp.release import reoptimise
from reservoir_lab.methods.dp.tables import mean_price, slope
from reservoir_lab.methods.registry import METHODS
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.simulation.accounts import by_node, compute_accounts
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Run, State
from reservoir_lab.simulation.simulator import run_steps
from reservoir_lab.studies import present
from reservoir_lab.studies.advice.result import Advice
from reservoir_lab.studies.advice.river import RiverAdvice
from reservoir_lab.studies.position.analysis import position_analysis
from reservoir_lab.studies.position.futures import ByName, by_name

DAYS = 30  # of the fan, where no forecast sets its length


def advise(
    case: Case,
    *,
    storage: ByName[str],
    date: str | datetime.date | None = None,
    recent: ByName[Flows] | None = None,
    ensemble: ByName[Flows] | None = None,
    days: int | None = None,
    policy: Any = None,
    **reading: str | None,
) -> Any:
    """The release for the step that holds `date` (by default, now), with the outlook after it.

    `recent` is what `inspect` takes, or daily flows up to today: "48 m3/s, 55 m3/s".
    `ensemble` has a column of dates, a column a member, and perhaps a row headed "weight".
    Both are flows like those of the case's record: its `scale` applies. `reading` is the options
    of `inspect`. `policy`, fitted or reopened, gives the long-term values in place of "sdp".

    For several reservoirs, or any river beyond the DP, it is by `position_analysis`. Then
    `storage`, `recent` and `ensemble` go by name: {"upper": "60 %", "lower": "5 hm3"}.
    """
    if days is not None and not 1 <= days <= 365:
        raise InputError(f"`days` must be from 1 to 365, not {days}.")
    given = {"storage": storage, "recent": recent, "ensemble": ensemble}
    if METHODS["sdp"].handles(case):
        own = {key: _the_one(case, key, value) for key, value in given.items()}
        return _advise_one(case, date=date, days=days, policy=policy, reading=reading, **own)
    if policy is not None:
        raise InputError("Advice for this river is by position analysis, which takes no policy.")
    until = days and (present.moment_of(date) + np.timedelta64(24 * days - 1, "h")).item()
    options: dict[str, Any] = {**given, **reading, "date": date, "until": until}
    return RiverAdvice.of(position_analysis(case, **options))


def _the_one(case: Case, key: str, value: Any) -> Any:
    named = isinstance(value, Mapping) or (
        isinstance(value, str) and value.startswith(f"{case.reservoirs[0]}=")
    )
    return by_name(case, key, value)[0] if named else value


def _advise_one(
    case: Case,
    storage: str,
    date: str | datetime.date | None,
    recent: Flows | None,
    ensemble: Flows | None,
    days: int | None,
    policy: Any,
    reading: dict[str, str | None],
) -> Advice:
    policy = policy or fitting.fit(case, "sdp")
    if not isinstance(policy, ValuePolicy) or policy.forecaster:
        raise InputError("Advice needs a DP policy that takes no forecast of its own, such as sdp.")
    if not policy.suits(case):
        raise InputError(f"{policy.name} was fitted to another capacity, step or season.")
    if recent is None and ensemble is None:
        raise InputError('Give the `recent` flows, such as "48 m3/s, 55 m3/s", or an `ensemble`.')
    start = case.vary({f"{case.reservoirs[0]}.initial": storage}).system.nodes[0].initial
    inflow_keys = schema.check(origin_of(case).document).reservoir[0].inflow
    scale, moment = inflow_keys.scale if inflow_keys else 1.0, present.moment_of(date)
    notes = [f"The long-term values come from {case.sources}."]
    notes += [f"The flows given were multiplied by the case's scale, {scale:g}."] * (scale != 1)

    steps = present.steps_from(case, moment, days or (DAYS if ensemble is None else 365))
    known = np.empty(0)
    if recent is not None:
        known = scale * present.known_flows(
            present.recent_record(recent, moment, reading),
            steps,
            moment,
            policy.hydrologic_state.window,
        )
    if ensemble is None:
        inflow, weights = _like_today(case, steps, known[-1])
        notes.append(f"The fan is of {len(weights)} spells of the record, moved to today's flow.")
    else:
        with at("ensemble"):
            members, weights = read_ensemble(data_of(ensemble), reading_options(reading))
            inflow = present.on_steps([x.scaled(scale) for x in members], weights, steps, known)
        steps = steps[: len(inflow)]
        how = "by their weights" if np.ptp(weights) else "all equally likely"
        notes.append(f"The fan is of the forecast's {len(weights)} members, {how}.")
    price = mean_price(case, len(weights))[steps.stage]
    ahead = lookahead.Ensemble(steps.stage, known[:-1], inflow, weights, price)
    with work.serial_blas():
        return _follow(case, policy, steps, ahead, start, ensemble is not None, tuple(notes))


def _like_today(case: Case, steps: Timeline, today: float) -> tuple[np.ndarray, np.ndarray]:
    """Each trace from this date, moved to today's flow, and their weights."""
    traces = case.traces(shifts=1)
    flow = traces.inflow[steps.stage]
    if (new_year := steps.year > steps.year[0]).any():
        flow[new_year] = flow[new_year][:, traces.successor]
        flow = flow[:, traces.successor >= 0] if (traces.successor >= 0).any() else flow
    return present.moved_to(today, flow), np.full(flow.shape[1], 1 / flow.shape[1])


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
    accounts = compute_accounts(case.system, steps, price, storage[:-1], storage[1:], log.flow)
    spill = by_node(case.system, log.flow, "spillway")[..., 0]
    plant = case.system.outlet(0, "plant")
    lost = (spill > 1e-6) & (plant is not None or storage[1:, :, 0] >= problem.capacity)
    events = {
        "spill": lost,
        **{x.name: accounts.breach[..., n] > 0 for n, x in enumerate(case.system.limits)},
    }
    if not steps.last.any():
        events = {name: x for name, x in events.items() if ".final." not in name}
    return Advice(
        case,
        pd.Timestamp(steps.start[0]),
        float(ahead.inflow[0, 0]),
        float(accounts.release[0, 0, 0]),
        float(spill[0, 0] * lost[0, 0]),
        float(np.interp(storage[1, 0, 0], problem.grid, slope(problem, future[:, :1])[0, 0])),
        pd.Series({name: min(x.any(axis=0) @ ahead.weights, 1.0) for name, x in events.items()}),
        notes,
        steps.end,
        {"storage": storage[1:, :, 0], "inflow": ahead.inflow, "release": accounts.release[..., 0]},
        ahead.weights,
    )
