"""From today's storage, the recent flows and any forecast, to advice on what to release."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.io.case.load import Flows
from reservoir_lab.methods import fitting
from reservoir_lab.methods.dp import lookahead
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Problem
from reservoir_lab.methods.dp.release import reoptimise
from reservoir_lab.methods.dp.states import Observation
from reservoir_lab.methods.dp.tables import mean_price, slope
from reservoir_lab.methods.registry import METHODS
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.simulation.accounts import operator_spill
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy, State
from reservoir_lab.simulation.simulator import run_steps
from reservoir_lab.studies import given_flows, present
from reservoir_lab.studies.advice.result import Advice
from reservoir_lab.studies.advice.river import RiverAdvice
from reservoir_lab.studies.position.analysis import position_analysis
from reservoir_lab.studies.present import ByName
from reservoir_lab.studies.runs import LEAST_SPILL, WeightedRuns, run_from

DAYS = 30  # of the fan, where no forecast sets its length


def advise(
    case: Case,
    *,
    storage: ByName[str],
    date: str | datetime.date | None = None,
    recent: ByName[Flows] | None = None,
    ensemble: ByName[Flows] | None = None,
    days: int | None = None,
    policy: Policy | None = None,
    **reading: str | None,
) -> Advice:
    """Advise on the release for the present step, and show what may follow.

    One reservoir is advised by dynamic programming (DP). Several, or any river that the DP cannot
    take, are advised by `position_analysis`. Then `storage`, `recent` and `ensemble` may each be a
    mapping by reservoir.

    Parameters
    ----------
    case : Case
        The river.
    storage : str or mapping
        The storage now: a share ("85 %"), a volume or a level.
    date : str or datetime.date, optional
        A moment in the present step, such as "2026-04-10". By default, now.
    recent : str, path, pandas or xarray object, or mapping, optional
        Daily flows that end with today's ("48 m3/s, 55 m3/s"), or whatever `inspect` takes. The
        case's `scale` applies to them. The DP needs these or an `ensemble`.
    ensemble : str, path, pandas or xarray object, or mapping, optional
        A forecast: a column of dates, a column for each member, and perhaps a row headed
        "weight". The case's `scale` applies to it.
    days : int, optional
        How far to look ahead, from 1 to 365. By default it is as far as the forecast goes. With
        none it is 30 for the DP, and otherwise as in `position_analysis`.
    policy : Policy, optional
        A fitted or reopened DP policy that gives the long-term values. By default, "sdp".
    **reading
        The options of `inspect`. Each goes to the files that need it. With `recent_` or
        `ensemble_` before it, as in ``ensemble_unit="kcfs"``, it is for that file alone, and may
        be a mapping by reservoir.

    Returns
    -------
    Advice
        By position analysis it is a `RiverAdvice`, which has a value for each reservoir.

    Examples
    --------
    >>> case = rl.load("small-hydro")
    >>> advice = rl.advise(case, storage="85 %", date="2026-04-10", recent="6 m3/s, 9 m3/s")
    >>> release, fan = advice.release, advice.fan()
    """
    if days is not None and not 1 <= days <= 365:
        raise InputError(f"`days` must be from 1 to 365, not {days}.")
    moment = present.moment_of(date)
    flows: dict[str, Any] = {"recent": recent, "ensemble": ensemble}
    if not METHODS["sdp"].handles(case):
        if policy is not None:
            raise InputError(
                "Advice for this river is by position analysis, which takes no policy."
            )
        until: Any = None if days is None else (moment + np.timedelta64(24 * days - 1, "h")).item()
        flows |= reading
        outlook = position_analysis(case, storage=storage, date=date, until=until, **flows)
        return RiverAdvice.of(outlook)

    policy = policy or fitting.fit(case, "sdp")
    if not isinstance(policy, ValuePolicy) or policy.hydrologic_state.forecaster:
        raise InputError("Advice needs a DP policy that takes no forecast of its own, such as sdp.")
    if not policy.suits(case):
        raise InputError(f"{policy.name} was fitted to another capacity, step or season.")
    if recent is None and ensemble is None:
        raise InputError('Give the `recent` flows, such as "48 m3/s, 55 m3/s", or an `ensemble`.')
    initial = present.storages(case, "storage", storage)
    steps = present.steps_from(case, moment, days or (DAYS if ensemble is None else 365))
    window = policy.hydrologic_state.window
    given = given_flows.read_flows(case, steps, moment, **flows, reading=reading, window=window)
    with work.serial_blas():
        return _advise_by_dp(case, policy, steps, initial, given)


def _advise_by_dp(
    case: Case,
    policy: ValuePolicy,
    steps: Timeline,
    initial: np.ndarray,
    given: given_flows.GivenFlows,
) -> Advice:
    """Simulate each possible inflow, and choose each release on the value of the water left."""
    latest = given.recent.get(0, np.empty(0))
    if given.forecast is None:
        inflow = present.condition_on(latest[-1], traces_over(case, steps))
        weights = np.full(inflow.shape[1], 1 / inflow.shape[1])
        source = f"{len(weights)} past periods at this time of year, adjusted to today's flow"
    else:
        inflow, weights, source = given.forecast[..., 0], given.weights, given.describe_forecast()
        steps = steps[: len(inflow)]
    price = mean_price(case, len(weights))[steps.stage]
    problem = Problem.of(case.system, steps, policy.grid)
    future = _long_term(policy, steps, latest[:-1], inflow, price)
    if given.forecast is not None:  # one step of the method `ensemble`
        inflow, market = (
            np.ascontiguousarray(inflow),
            (price[:, :1].copy(), np.ones((len(steps), 1, 1))),
        )
        plan = lookahead.Plan(inflow, weights, future[:, None].copy(), *market)
        anywhere = lookahead.reachable(problem, 0, inflow, 0.0, problem.capacity)
        lookahead.solve(problem, 0, plan, anywhere)
        future = plan.future[:, 0]

    def rule(state: State) -> np.ndarray:
        t = state.step
        return reoptimise(problem, t, state.storage[:, 0].copy(), inflow[t], price[t], future[t])[0]

    run = run_from(case, steps, initial, inflow[..., None], price[:, 0])
    log = run_steps(run, rule)
    runs = WeightedRuns(case, pd.Series(weights), run, log)
    spill = operator_spill(case.system, steps, log.flow, log.storage[1:])[..., 0]
    marginal_values = slope(problem, future[:, :1])[0, 0]
    # The runs share their first step, so the first run speaks for all.
    return Advice(
        inflow=float(inflow[0, 0]),
        release=float(runs.accounts.release[0, 0, 0]),
        spill=float(spill[0, 0]) if spill[0, 0] > LEAST_SPILL else 0.0,
        water_value=float(np.interp(log.storage[1, 0, 0], problem.grid, marginal_values)),
        chances=runs.chances_of(spill, case.system.limits),
        notes=(
            f"The long-term values come from {case.sources}.",
            *given.notes,
            f"The range of the days ahead comes from {source}.",
        ),
        _runs=runs,
    )


def _long_term(
    policy: ValuePolicy, steps: Timeline, past: np.ndarray, inflow: np.ndarray, price: np.ndarray
) -> np.ndarray:
    """(steps, members, storages): what the policy would expect after each step, on each member."""
    flow = np.vstack([np.repeat(past[:, None], inflow.shape[1], axis=1), inflow])
    state, future = policy.hydrologic_state, []
    for t, stage in enumerate(steps.stage):
        seen = Observation(stage, flow[: len(past) + t + 1][-state.window :], price[t, :, 0], None)
        future.append(state.weights(seen) @ policy.values.steady[stage])
    return np.array(future)


def traces_over(case: Case, steps: Timeline) -> np.ndarray:
    """(steps, traces): the record's inflows on these dates, and on those a week either way."""
    traces = case.traces(shifts=1)
    flow = traces.inflow[steps.stage]
    if (new_year := steps.year > steps.year[0]).any():
        flow[new_year] = flow[new_year][:, traces.successor]
        flow = flow[:, traces.successor >= 0] if (traces.successor >= 0).any() else flow
    return flow
