"""Where the method `ensemble` gets its forecasts: an archive, predictors, or made-up ones."""

from functools import lru_cache
from typing import Literal

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.archived import ArchivedEnsembles
from reservoir_lab.hydrology.ensembles import EnsembleSource, SyntheticEnsembles
from reservoir_lab.hydrology.predictors import ConditionedEnsembles
from reservoir_lab.hydrology.shocks import ShockModel
from reservoir_lab.hydrology.traces import Traces, steps_per_observation
from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case

Kind = Literal["archive", "predictors", "synthetic"]
# These names are also the keys under which a source is saved.
KINDS: dict[str, type] = {
    "archive": ArchivedEnsembles,
    "predictors": ConditionedEnsembles,
    "synthetic": SyntheticEnsembles,
}
PRECISION, DURATION, MEMBERS = 0.9, 7 * DAY, 9  # of synthetic forecasts


def usual_kind(case: Case) -> Kind:
    """The real information that a case has, if any. An archive comes before predictors."""
    archive, predictors = case.information
    return "archive" if archive else "predictors" if predictors else "synthetic"


def real(
    case: Case, kind: Kind, duration: float | None = None, members: int | None = None
) -> EnsembleSource:
    """The case's archive, or past years conditioned on its predictors."""
    archive, predictors = case.information
    if kind == "predictors":
        return ConditionedEnsembles.fit(case.traces(), case.calendar, predictors, duration, members)
    if archive is None:
        raise InputError("ensemble: source=archive needs a [forecast] table in the case.")
    period = steps_per_observation(case.traces(), case.calendar)
    return ArchivedEnsembles.of(archive, case.calendar, period, duration, members)


def synthetic(
    case: Case, precision: float | None, duration: float | None, members: int | None, seed: int
) -> SyntheticEnsembles:
    """Made-up forecasts. None stands for the default."""
    model, period, days = _learn_river(case.traces(), case.calendar)
    ahead = min(max(round((duration or DURATION) / DAY / days), 1), len(model.slopes))
    precision = PRECISION if precision is None else precision
    return SyntheticEnsembles(model, period, ahead, precision, members or MEMBERS, seed)


@lru_cache(maxsize=6)  # it does not depend on the dam. One for each fold, and one for all
def _learn_river(traces: Traces, calendar: Calendar) -> tuple[ShockModel, int, float]:
    """The model of the river, and the steps and the days for which one of its flows holds."""
    period = steps_per_observation(traces, calendar)
    days = period * calendar.stages.seconds.mean() / DAY
    return ShockModel.fit(traces.inflow[::period], traces.successor, days), period, days
