"""Flows to try `advise` with: the usual one for a date, and made-up files that fit it.

All are in m³/s before the case's `scale`, which `advise` applies to whatever it is given.
"""

import numpy as np
import pandas as pd

from reservoir_lab.io.case import schema
from reservoir_lab.io.case.load import origin_of
from reservoir_lab.methods.dp.tables import conditions
from reservoir_lab.simulation.case import Case
from reservoir_lab.studies import present
from reservoir_lab.studies.advice.inflows import traces_over

RECENT_DAYS, FORECAST_DAYS, MEMBERS = 30, 14, 10


def _scale(case: Case) -> float:
    inflow = schema.check(origin_of(case).document).reservoir[case.system.dam.node].inflow
    return (inflow.scale if inflow else 0.0) or 1.0


def usual_flow(case: Case, date: str | None) -> float:
    """Return the median flow of the record on a date. None means today."""
    stage = present.steps_from(case, present.moment_of(date), 1).stage[0]
    return float(conditions(case)[stage, 1]) / _scale(case)


def sample_recent(case: Case, date: str | None) -> pd.DataFrame:
    """Return a month of daily flows with one small flood, which ends on `date` at the usual."""
    ago = np.arange(RECENT_DAYS)[::-1]
    flood = np.exp(-(((ago - 12) / 3) ** 2))
    days = present.moment_of(date).astype("M8[D]") - ago.astype("m8[D]")
    return pd.DataFrame({"flow": usual_flow(case, date) * (1 + flood)}, pd.Index(days, name="date"))


def sample_ensemble(case: Case, date: str | None) -> pd.DataFrame:
    """Return a daily forecast that covers `date`: spells of the record, moved to the usual flow."""
    steps = present.steps_from(case, present.moment_of(date), FORECAST_DAYS)
    flow = present.condition_on(usual_flow(case, date), traces_over(case, steps) / _scale(case))
    driest_first = flow.sum(axis=0).argsort()
    members = driest_first[((np.arange(MEMBERS) + 0.5) / MEMBERS * flow.shape[1]).astype(int)]
    first = steps.start[0].astype("M8[D]")
    day = np.timedelta64(1, "D")
    days = np.arange(first, max(first + FORECAST_DAYS * day, steps.end[-1].astype("M8[D]")), day)
    # Past the end of the season, the last flow is held.
    step = (np.searchsorted(steps.start, days.astype("M8[h]"), "right") - 1).clip(0)
    names = [f"member {k + 1}" for k in range(MEMBERS)]
    return pd.DataFrame(flow[step][:, members], pd.Index(days, name="date"), names)
