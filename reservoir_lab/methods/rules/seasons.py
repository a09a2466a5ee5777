"""The inflow that is still to come, in each year of the record. The rules learn nothing else."""

from typing import NamedTuple

import numpy as np

from reservoir_lab.hydrology.forecasts import ForecastModel
from reservoir_lab.model.calendar import MonthDay, day_of_year, last_day
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Forecaster, Run
from reservoir_lab.work import cached_property


class RemainingInflow(NamedTuple):
    """The inflow from the end of a step to the end of its season."""

    volumes: np.ndarray  # (years, reservoirs): Lund's CQ in each year of the record, m³
    seconds: float


class SeasonalInflows:
    """The record of a case, summed over the catchment of each reservoir."""

    def __init__(self, case: Case, catchments: np.ndarray) -> None:
        self.case, self.catchments = case, catchments

    def refill(self, stage: int, end: MonthDay | None) -> RemainingInflow:
        """Sum until `end`, or else until the mean year's cumulative surplus is greatest."""
        return self._until(stage, self._stage_of(end) if end else int(self._surplus.argmax()))

    def drawdown(self, stage: int, end: MonthDay | None) -> RemainingInflow:
        """Sum until `end`, or else until the mean year's cumulative surplus is least."""
        return self._until(stage, self._stage_of(end) if end else int(self._surplus.argmin()))

    def ahead(self, stage: int, steps: int) -> RemainingInflow:
        """Sum over the next steps, without the years in which a gap cuts them short."""
        timeline = self.case.timeline
        now = self.case.by_stage(np.arange(len(timeline)))[stage]
        edges = np.append(
            np.flatnonzero(timeline.end[:-1] != timeline.start[1:]), len(timeline) - 1
        )
        last = np.minimum(now + steps, edges[np.searchsorted(edges, now)])
        whole = last - now == (last - now).max()
        now, last = now[whole], last[whole]
        seconds = (timeline.end[last] - timeline.end[now]) / np.timedelta64(1, "s")
        return RemainingInflow(self._total[last] - self._total[now], seconds.mean())

    def _until(self, stage: int, last: int) -> RemainingInflow:
        return self.ahead(stage, (last - stage - 1) % len(self.case.calendar.stages) + 1)

    def _stage_of(self, day: MonthDay) -> int:
        """The last step that ends by that day's start."""
        first = day_of_year(np.array(["2000-{:02}-{:02}".format(*day)], "M8[D]"))
        return int(np.argmax((day_of_year(last_day(self.case.calendar.stages.end)) - first) % 366))

    @cached_property
    def _total(self) -> np.ndarray:
        volumes = self.case.inflow @ self.catchments * self.case.timeline.seconds[:, None]
        return np.cumsum(volumes, axis=0)

    @cached_property
    def _surplus(self) -> np.ndarray:
        flow = self.case.by_stage(self.case.inflow @ self.catchments.sum(axis=1)).mean(axis=1)
        seconds = self.case.calendar.stages.seconds
        return np.cumsum((flow - np.average(flow, weights=seconds)) * seconds)


def forecaster(case: Case, nodes: np.ndarray, horizon: float, precision: float) -> Forecaster:
    """Make synthetic forecasts of the mean inflow at `nodes` (a mask), with random errors."""
    learnt = case.by_stage(case.inflow @ nodes)
    model = ForecastModel.fit(learnt, case.calendar.count(horizon), precision, "noisy")

    def forecasts(run: Run) -> np.ndarray:
        # A date has its error, whichever candidate rule or block of years meets it.
        first, stage = run.year.min(), run.timeline.stage
        years = range(first, run.year.max() + 1)
        noise = np.array([np.random.default_rng(year).normal(size=len(learnt)) for year in years])
        errors = noise[run.year - first, stage[:, None]]
        return np.maximum(model.issue(run.inflow @ nodes, stage, errors), 0.0)

    return forecasts
