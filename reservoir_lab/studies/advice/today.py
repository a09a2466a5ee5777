"""From today's storage, the recent flows and any forecast, to advice on what to release."""

import datetime
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.ensembles import EnsembleSource, SyntheticEnsembles
from reservoir_lab.io.case.load import Flows
from reservoir_lab.methods import fitting
from reservoir_lab.methods.dp import sources
from reservoir_lab.methods.dp.ensemble import EnsemblePolicy
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.registry import METHODS
from reservoir_lab.simulation.accounts import operator_spill
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy
from reservoir_lab.studies import given_flows, present
from reservoir_lab.studies.advice import dam, inflows
from reservoir_lab.studies.advice.result import Advice
from reservoir_lab.studies.advice.river import DamAdvice, RiverAdvice
from reservoir_lab.studies.position.analysis import position_analysis
from reservoir_lab.studies.position.outlook import Outlook
from reservoir_lab.studies.present import ByName
from reservoir_lab.studies.runs import LEAST_SPILL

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
    last_release: ByName[str] | None = None,
    **reading: str | None,
) -> Advice:
    """Advise on the release for the present step, and show what may follow.

    One reservoir, with any diversion and control points, is advised by dynamic programming (DP).
    It plans on the case's own `[forecast]` or `[[predictor]]`, unless an `ensemble` is given.
    Several reservoirs, or any river that the DP cannot take, are advised by `position_analysis`.
    `storage`, `recent`, `ensemble` and `last_release` may each be a mapping by reservoir.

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
        case's `scale` applies to them. The DP needs these or an `ensemble`. A case with
        `observed`, `[forecast]` or `[[predictor]]` can use its own record for a past date.
    ensemble : str, path, pandas or xarray object, or mapping, optional
        A forecast: a column of dates, a column for each member, and perhaps a row headed
        "weight". The case's `scale` applies to it.
    days : int, optional
        How far to look ahead, from 1 to 365. By default it is as far as the forecast goes. With
        none it is 30 for the DP, and otherwise as in `position_analysis`.
    policy : Policy, optional
        A fitted or reopened DP policy that gives the long-term values. By default, "sdp".
    last_release : str or mapping, optional
        What went down the river in the step before, such as "5000 cfs". A ramp limit is measured
        from it. By default it is taken from `observed`, if that has the day.
    **reading
        The options of `inspect`. Each goes to the files that need it. With `recent_` or
        `ensemble_` before it, as in ``ensemble_unit="kcfs"``, it is for that file alone, and may
        be a mapping by reservoir.

    Returns
    -------
    Advice
        For a dam with a rating curve or a diversion, and for a river with junctions or several
        dams, it is a `RiverAdvice`, which has a value for each reservoir.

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
    until: Any = None if days is None else (moment + np.timedelta64(24 * days - 1, "h")).item()
    by_position: Callable[..., Outlook] = partial(
        position_analysis, case, storage=storage, date=date, until=until, last_release=last_release
    )
    has_flows = recent is not None or ensemble is not None or _has_records(case)
    if not METHODS["sdp"].handles(case) or not (has_flows or policy or _is_plain(case)):
        if policy is not None:
            raise InputError(
                "Advice for this river is by position analysis, which takes no policy."
            )
        return RiverAdvice.of(by_position(**flows, **reading))

    policy = policy or fitting.fit(case, "sdp")
    if not isinstance(policy, ValuePolicy) or policy.hydrologic_state.forecaster:
        raise InputError("Advice needs a DP policy that takes no forecast of its own, such as sdp.")
    if not policy.suits(case):
        raise InputError(f"{policy.name} was fitted to another capacity, step or season.")
    if not has_flows:
        raise InputError(inflows.NO_FLOWS)
    initial, steps = (
        present.storages(case, "storage", storage),
        present.steps_from(case, moment, days or 365),
    )
    before, of_ramps = present.last_releases(case, last_release, steps)
    flows = {key: inflows.for_the_dam(case, key, x) for key, x in flows.items()}
    window, needed = policy.hydrologic_state.window, inflows.feeders(case)
    given = given_flows.read_flows(
        case, steps, moment, **flows, reading=reading, window=window, needed=needed
    )
    if recent is None and ensemble is None:
        if not (recorded := inflows.recorded(case, steps, window)):
            raise InputError(f"The case's record does not hold this date. {inflows.NO_FLOWS}")
        given = given._replace(recent=recorded, notes=["Today's inflow is that of the record."])
    given.notes.extend(of_ramps + present.notes_on_series(case, steps))
    if moment - steps.start[0] >= np.timedelta64(2, "D"):
        began = f"The present step began on {steps.start[0].astype('M8[D]')}"
        given.notes.append(f"{began}, and the storage is taken as that of its start.")
    with work.serial_blas():
        source = None if ensemble is not None else _source(case, policy)
        coming = inflows.coming(case, steps, given, source, days or DAYS)
        found = dam.plan(case, policy, dam.Position(steps, initial, before), coming)
    if _is_plain(case):
        return _as_numbers(found)
    return DamAdvice.of_plan(found, partial(by_position, **flows, **reading))


def _has_records(case: Case) -> bool:
    """Whether it is the case of a real dam, whose past days one may want to replay."""
    return bool(case.observed) or any(case.information)


def _is_plain(case: Case) -> bool:
    """Whether its advice is single numbers, and not series by reservoir."""
    return not set(case.system.beyond_one_dam) - {"a ramp limit"}


def _source(case: Case, policy: ValuePolicy) -> EnsembleSource | None:
    """The real information to plan on: the policy's own, or else the case's."""
    if isinstance(policy, EnsemblePolicy) and not isinstance(policy.source, SyntheticEnsembles):
        return policy.source
    return sources.real(case, sources.usual_kind(case)) if any(case.information) else None


def _as_numbers(found: dam.DamPlan) -> Advice:
    runs, system = found.runs, found.runs.case.system
    spill = operator_spill(system, runs.run.timeline, runs.log.flow, runs.log.storage[1:])[..., 0]
    # The runs share their first step, so the first run speaks for all.
    return Advice(
        inflow=float(runs.run.inflow[0, 0, 0]),
        release=float(runs.accounts.release[0, 0, 0]),
        spill=float(spill[0, 0]) if spill[0, 0] > LEAST_SPILL else 0.0,
        water_value=float(found.water_values[0]),
        chances=runs.chances_of(spill, system.limits),
        notes=found.notes,
        _runs=runs,
    )
