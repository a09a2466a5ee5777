"""The forecast of the hydropower explorer: its method text, its skill, and what it is worth.

With a model of Lamontagne's thesis the views show his forecasts, whose precision is their R².
With any other model they show those of the method `ensemble`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    DAY,
    ForecastModel,
    at_precision,
    coming,
    display,
    persistence_skill,
    quantity,
)
from reservoir_widgets.explorers.cases import too_short
from reservoir_widgets.explorers.reservoir import case_of, river_of
from reservoir_widgets.explorers.scores import score_row
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.style import GREEN, GREY, INK
from reservoir_widgets.runtime.cache import cached, is_cached
from reservoir_widgets.runtime.explorer import Settings
from reservoir_widgets.words import FORECAST as ENSEMBLE

PRECISION = (
    "The share of the coming surprise that the forecast tells: 0 is no help, 1 is the truth."
)
NO_FORECAST = "This model uses no forecast. Moving the precision changes to one that does."
PRECISIONS = (0, 0.25, 0.5, 0.75, 0.95, 1)


def uses_sliders(model: Any) -> bool:
    """Return whether a model has an F that stands for the chosen precision and duration."""
    return at_precision(model, 1) != model


def method_of(model: Any, precision: float, duration: str) -> Any:
    """Return a model's method text, with the forecast in place of each F."""
    if not uses_sliders(model):
        return model
    if "/" not in model:
        return model.replace("F", f"{precision:g},duration={duration}")
    code = at_precision(model, round(precision, 2))
    return code if duration == "1d" else f"{code}:duration={duration}"


def _is_of_thesis(model: str) -> bool:
    return uses_sliders(model) and model != ENSEMBLE


def _steps(settings: Settings) -> int:
    return settings.case.calendar.count(quantity(settings.duration, "duration"))


def _ensemble(case: rl.Case, precision: float, duration: str) -> rl.EnsemblePolicy:
    """A policy for its forecasts alone. They do not depend on the grid, so the least will do."""
    policy = rl.fit(case, f"{method_of(ENSEMBLE, precision, duration)},storages=2")
    assert isinstance(policy, rl.EnsemblePolicy)
    return policy


@cached
def _skill(case: rl.Case, precision: float, duration: str) -> tuple[float, ...]:
    """The days that the forecast reaches, its R², and that of persistence."""
    policy = _ensemble(case, precision, duration)
    return policy.days_ahead, *policy.forecast_skill()


def draw_skill(settings: Settings) -> str:
    """Say what the precision means for the chosen model, with the ordinary R² beside it."""
    case = river_of(settings)
    if _is_of_thesis(settings.model):
        skill = persistence_skill(case.by_stage(case.inflow[:, 0]), _steps(settings))
        verdict = ": better than this forecast" if settings.precision < skill else ""
        return (
            "In this model, the precision is the forecast’s R². A regression on today’s flow "
            f"has R² <b>{skill:.2f}</b> on this river{verdict}."
        )
    if settings.model != ENSEMBLE:
        return NO_FORECAST
    days, forecast, persistence = _skill(case, settings.precision, settings.duration)
    source = "this synthetic forecast" if settings.precision else "the gauge alone"
    return (not np.isnan(forecast)) * (
        f"For the mean inflow of {days:.3g} day{'s' * (days != 1)}, {source} gives R² "
        f"<b>{forecast:.2f}</b>, and “the flow stays as it is” gives <b>{persistence:.2f}</b>."
    )


def sketch_skill(settings: Settings) -> str | None:
    """Say what the precision is, while its R² is worked out."""
    known = is_cached(_skill, river_of(settings), settings.precision, settings.duration)
    return None if known or settings.model != ENSEMBLE else PRECISION


def draw_forecast(settings: Settings) -> Chart:
    """Draw a forecast of the mean inflow over its duration, beside the inflow that came."""
    case, bands = river_of(settings), []
    if _is_of_thesis(settings.model):
        dates, came, issued = _thesis_forecast(case, settings)
    else:
        policy = _ensemble(case, settings.precision, settings.duration)
        year = policy.forecasts(settings.year, settings.units)
        year = year.mean("lead").dropna("issued")
        dates, came, issued = year.issued.values, year.observed, year.forecast.mean("member")
        low, high = year.forecast.min("member"), year.forecast.max("member")
        bands = [Band("range of the members", low, high, GREEN, 0.2)]
    lines = [Line("what came", came, INK), Line("forecast", issued, GREEN, 1.5)]
    label = f"coming inflow ({display(settings.units).flow.label})"
    return chart(dates, lines, bands, f"{settings.year}; {case.sources}", ylabel=label)


def _thesis_forecast(case: rl.Case, settings: Settings) -> tuple[np.ndarray, ...]:
    """The dates of one year, the inflow that came after each, and its forecast."""
    steps, flow = _steps(settings), display(settings.units).flow
    inflow, column = case.by_stage(case.inflow[:, 0]), case.years.index(settings.year)
    model = ForecastModel.fit(inflow, steps, settings.precision, "gmove")
    issued = model.issue(inflow, np.arange(len(inflow)), np.zeros_like(inflow))
    # Once a day, at its last step: within a day, a daily record gives the rest away.
    each_day = max(1, case.calendar.count(DAY))
    daily = slice(each_day - 1, -1, each_day)
    came, issued = (x[daily, column] / flow.size for x in (coming(inflow, steps), issued))
    return case.calendar.stages.start[daily].astype("M8[s]"), came, issued


def draw_worth(settings: Settings) -> Iterator[Chart]:
    """Draw what `ensemble` gains over `sdp` against the precision, again as each gain comes in."""
    case, gains = case_of(settings), [np.nan] * len(PRECISIONS)
    in_sample = too_short(case)
    none = Line("A river with memory", np.zeros(len(PRECISIONS)), GREY)
    lines = [Line("A forecast", gains, GREEN, 3), none]  # the loop fills in `gains`
    note = f"{'In sample; ' * in_sample}{case.sources}"
    axes = {"xlabel": "precision of the forecast", "ylabel": f"gain ({case.currency} a year)"}
    for index, precision in enumerate(PRECISIONS):
        yield chart(PRECISIONS, lines, [], note, **axes)
        method = method_of(ENSEMBLE, precision, settings.duration)
        informed, plain = (score_row(case, x, in_sample) for x in (method, "sdp"))
        gains[index] = informed.benefit - plain.benefit
    yield chart(PRECISIONS, lines, [], note, **axes)
