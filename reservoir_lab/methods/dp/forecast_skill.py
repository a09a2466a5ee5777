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
    """The forecasts of one year, in m³/s. They are NaN past the end of operation."""

    steps: np.ndarray  # (issues,): on the timeline of the case
    members: np.ndarray  # (issues, periods ahead, members)
    came: np.ndarray  # (issues, periods ahead)


def issued(case: Case, source: EnsembleSource, years: list[int]) -> Iterator[Year]:
    """The forecasts of some years, as a simulation of the whole case gets them."""
    timeline, period = case.timeline, source.period
    for run in [case.years] if case.calendar.whole_year else [[year] for year in years]:
        (steps,) = np.nonzero(np.isin(timeline.year, run))
        inflow = case.inflow[steps]
        of_run = source.on_run(
            timeline[steps], timeline.year[steps, None], inflow, case.information
        )
        for year in sorted({*run} & {*years}):
            work.checkpoint()
            own = np.flatnonzero(timeline.year[steps] == year)[::period]
            members = of_run[own][:, 0]
            later = own[:, None] + period * np.arange(1, members.shape[1] + 1)
            came = np.append(inflow, np.nan)[np.minimum(later, len(steps))]
            yield Year(steps[own], np.where(np.isnan(came)[..., None], np.nan, members), came)


def forecasts(case: Case, source: EnsembleSource, year: int, units: str) -> xr.Dataset:
    """See `EnsemblePolicy.forecasts`."""
    chosen_years(case, [year])
    (steps, members, came), flow = next(issued(case, source, [year])), display(units).flow
    days = source.period * case.calendar.stages.seconds.mean() / DAY
    axes, unit = ("issued", "lead", "member"), {"units": flow.label}
    return xr.Dataset(
        {
            "forecast": (axes, members / flow.size, unit),
            "observed": (axes[:2], came / flow.size, unit),
        },
        {
            "issued": case.timeline.start[steps].astype("M8[s]"),
            "lead": ("lead", (days * np.arange(1, came.shape[1] + 1)).round(1), {"units": "d"}),
        },
    )


def skill(case: Case, source: EnsembleSource) -> pd.Series:
    """See `EnsemblePolicy.forecast_skill`. Near the end of a run, a mean is of fewer days."""
    parts = []
    for steps, members, came in issued(case, source, list(case.years)):
        some = ~np.isnan(came[:, 0])
        parts.append((steps[some], np.nanmean(members[some], 1), np.nanmean(came[some], 1)))
    steps, members, came = map(np.concatenate, zip(*parts, strict=True))
    if len(steps) == 0:  # a season of one period
        return pd.Series(np.nan, ["forecast", "persistence"], name="R²")
    usual = pd.Series(came).groupby(case.timeline.stage[steps]).transform("mean").to_numpy()
    guesses = {"forecast": members, "persistence": case.inflow[steps]}
    return pd.Series({name: r_squared(x, came, usual) for name, x in guesses.items()}, name="R²")
