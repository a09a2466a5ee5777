"""The inflow that is still to come, in each year of the record. The rules learn nothing else."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reservoir_lab.hydrology.forecasts import ForecastModel, coming
from reservoir_lab.model.calendar import MonthDay, day_of_year, last_day
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Run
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


class InflowForecasts:
    """Synthetic forecasts of the inflow at every node, for each step of a horizon.

    The mean over the horizon is the `noisy` forecast of `hydrology.forecasts`. Each step departs
    from that mean by `precision` times what the river does. So a forecast with no skill is level,
    and a perfect one has the true peak at the true time. In all, for the inflow Q of a step,

        forecast = base + precision Q

    where the base is the same for all steps of one forecast, and holds its error.
    """

    def __init__(self, case: Case, horizon: float, precision: float) -> None:
        self.steps, self.precision = case.calendar.count(horizon), precision
        learnt = np.moveaxis(case.by_stage(case.inflow), 2, 0)
        self._models = [ForecastModel.fit(x, self.steps, precision, "noisy") for x in learnt]
        self._stages = len(case.calendar.stages)

    def terms(self, run: Run) -> np.ndarray:
        """(steps, traces, nodes, 2): the base of each step's forecast, and its precision Q."""
        # A date has its error, whichever node, candidate rule or block of years meets it.
        first, stage = run.year.min(), run.timeline.stage
        years = range(first, run.year.max() + 1)
        noise = np.array([np.random.default_rng(year).normal(size=self._stages) for year in years])
        errors = noise[run.year - first, stage[:, None]]
        known, base = self.precision * run.inflow, np.empty(run.inflow.shape)
        for node, model in enumerate(self._models):
            mean = model.issue(run.inflow[..., node], stage, errors)
            base[..., node] = mean - self.precision * coming(run.inflow[..., node], self.steps)
        return np.stack([base, known], axis=-1)

    def read(self, window: np.ndarray) -> np.ndarray:
        """(steps to come, traces, nodes) in m³/s, from one step's row of the `windows` of terms."""
        base, known = window[..., 0, :1], window[..., 1, 1 : 1 + self.steps]
        # No error makes a flow negative, but a reach that loses water is forecast to lose it.
        return np.maximum(base + known, np.minimum(known, 0.0)).transpose(2, 0, 1)


def windows(values: np.ndarray, steps: int) -> np.ndarray:
    """Each row of `values` with the `steps` rows after it, on a new last axis. Zeros end it.

    The windows share their memory, so a long horizon takes no more than a short one.
    """
    padded = np.concatenate([values, np.zeros((steps, *values.shape[1:]))])
    return sliding_window_view(padded, steps + 1, axis=0)
