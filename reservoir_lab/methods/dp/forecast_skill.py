"""The forecasts that a source of ensembles issues on the years of a case, and their skill."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab import work
from reservoir_lab.hydrology.ensembles import EnsembleSource
from reservoir_lab.hydrology.verification import r_squared
from reservoir_lab.model.units import DAY, display
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.checks import chosen_years


class Year(NamedTuple):
    """The forecasts of one year, in m³/s. They are NaN where absent, or past the end of a run."""

    steps: np.ndarray  # (issues,): on the timeline of the case
    members: np.ndarray  # (issues, periods ahead, members)
    came: np.ndarray  # (issues, periods ahead)


def issued(
    case: Case, source: EnsembleSource, years: list[int], only: np.ndarray | None = None
) -> Iterator[Year]:
    """The forecasts of some years, as a simulation of the whole case gets them.

    `only`, (steps,), says which steps are wanted. By default, all that begin a period are.
    """
    timeline, period = case.timeline, source.period
    for run in [case.years] if case.calendar.whole_year else [[year] for year in years]:
        (steps,) = np.nonzero(np.isin(timeline.year, run))
        inflow = case.dam_inflow[steps, None]
        of_run = source.on_run(
            timeline[steps], timeline.year[steps, None], inflow, case.information
        )
        for year in sorted({*run} & {*years}):
            work.checkpoint()
            own = np.flatnonzero(timeline.year[steps] == year)[::period]
            own = own if only is None else own[only[steps[own]]]
            members = of_run[own][:, 0]
            later = own[:, None] + period * np.arange(1, members.shape[1] + 1)
            came = np.append(inflow, np.nan)[np.minimum(later, len(steps))]
            yield Year(steps[own], np.where(np.isnan(came)[..., None], np.nan, members), came)


def coming(case: Case, period: int, ahead: int) -> np.ndarray:
    """(steps, periods ahead): the flows that came after each step, or NaN past the end of a run."""
    (ends,), steps = np.nonzero(case.timeline.last), np.arange(len(case.timeline))
    later = steps[:, None] + period * np.arange(1, ahead + 1)
    is_over = later > ends[np.searchsorted(ends, steps), None]
    return np.where(is_over, np.nan, case.dam_inflow[np.where(is_over, 0, later)])


def usual_by_stage(case: Case, flows: np.ndarray) -> np.ndarray:
    """For `flows`, (steps, ...), their mean over all the years at the stage of each step."""
    if len(case.years) == 1:  # or else 29 February, which shares a stage, would be all that varies
        return flows
    return pd.DataFrame(flows).groupby(case.timeline.stage).transform("mean").to_numpy()


def forecasts(case: Case, source: EnsembleSource, year: int, units: str) -> xr.Dataset:
    """See `EnsemblePolicy.forecasts`."""
    chosen_years(case, [year])
    (steps, members, came), flow = next(issued(case, source, [year])), display(units).flow
    days = source.period * case.calendar.stages.seconds.mean() / DAY
    leads = (days * np.arange(1, came.shape[1] + 1)).round(1 if days >= 1 else 6)
    axes, unit = ("issued", "lead", "member"), {"units": flow.label}
    return xr.Dataset(
        {
            "forecast": (axes, members / flow.size, unit),
            "observed": (axes[:2], came / flow.size, unit),
        },
        {
            "issued": case.timeline.start[steps].astype("M8[s]"),
            "lead": ("lead", leads, {"units": "d"}),
        },
    )


def skill(case: Case, source: EnsembleSource) -> pd.Series:
    """See `EnsemblePolicy.forecast_skill`. Each forecast is judged as far as it reaches."""
    usual, parts = usual_by_stage(case, coming(case, source.period, source.ahead)), []
    for steps, members, came in issued(case, source, list(case.years)):
        is_told = ~np.isnan(members).all(axis=2)
        some = is_told.any(axis=1)
        told, count = is_told[some, :, None], is_told[some].sum(axis=1, keepdims=True)
        flows = members[some], came[some, :, None], usual[steps[some], :, None]
        parts.append((steps[some], *(np.where(told, x, 0).sum(axis=1) / count for x in flows)))
    steps, members, came, usual = map(np.concatenate, zip(*parts, strict=True))
    guesses = {"forecast": members, "persistence": case.dam_inflow[steps, None]}
    if len(steps) == 0:  # a season of one period, or years with no forecast
        return pd.Series(np.nan, list(guesses), name="R²")
    found = {name: r_squared(x, came[:, 0], usual[:, 0]) for name, x in guesses.items()}
    return pd.Series(found, name="R²")
