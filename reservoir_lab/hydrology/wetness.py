"""One number for all that the river's recent past says about the next few days.

Two days with the same flow differ if one is on the rise and the other in recession, or if one
ends a wet month. With z = log(flow + offset), the flow to come is regressed, by time of year, on

    z,  the day's rise,  the day's fall,  the change the day before,  the last month's flow

and on a forecast, if there is one. The *wetness* is that prediction, put back on the scale of
today's flow: it is the flow itself when the other predictors are as usual.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from reservoir_lab.compiled import kernel
from reservoir_lab.hydrology.forecasts import coming
from reservoir_lab.hydrology.traces import Traces, earlier_values
from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.units import DAY

AHEAD_DAYS, MEMORY_DAYS = 4, 30
POOLED_DAYS = 120  # either side of a date, with falling weight: the slopes change slowly
PREDICTORS = 6


def log_offset(flow: np.ndarray) -> float:
    """Gives dry days a logarithm, and makes little of flows too small to matter."""
    least = 1e-3 * np.abs(flow).mean()  # a steady river has no spread but round-off
    return float((max(0.05 * (flow.mean() - flow.min()), least) or 1.0) - flow.min())


@dataclass(frozen=True, eq=False)
class Wetness:
    """The regression that gives the wetness, by time of year."""

    offset: float
    floor: float  # the lowest flow of the fit
    day: int  # steps
    window: int  # steps
    coefficients: np.ndarray  # (stages, 1 + PREDICTORS): the constant first

    @classmethod
    def fit(
        cls, traces: Traces, calendar: Calendar, forecast: np.ndarray | None = None, ahead: int = 0
    ) -> tuple["Wetness", np.ndarray]:
        """Also gives the traces' wetness. `forecast`, (stages, traces), is `ahead` steps long."""
        flow, day, offset = traces.inflow, calendar.count(DAY), log_offset(traces.inflow)
        window = max(calendar.count(MEMORY_DAYS * DAY), 2 * day + 1)
        before = earlier_values(flow, traces.successor, window)
        expected = np.ascontiguousarray(flow if forecast is None else forecast)
        settings = Settings(offset, float(flow.min()), day, window)
        predictors = _predictors(settings, np.vstack([before, flow]), expected)
        target = np.log(coming(flow, max(calendar.count(AHEAD_DAYS * DAY), ahead)) + offset)
        edges = "wrap" if calendar.whole_year else "reflect"

        def pooled(values: np.ndarray, days: float) -> np.ndarray:
            """A mean over nearby dates, with weights that fall in a triangle."""
            size = calendar.count(days * DAY) | 1
            once = uniform_filter1d(values, size, 0, mode=edges)
            return uniform_filter1d(once, size, 0, mode=edges)

        # Weighted least squares at each stage, slopes = (X'WX)^-1 X'Wy, with a small ridge.
        # The weight W is the flow, because it is the high flows that spill.
        x = predictors - predictors.mean(axis=1, keepdims=True)
        y = target - target.mean(axis=1, keepdims=True)
        weighted = (x * np.exp(predictors[..., :1] - predictors[..., 0].mean())).mT
        xx, xy = pooled(weighted @ x, POOLED_DAYS), pooled(weighted @ y[..., None], POOLED_DAYS)
        xx += (1e-3 * xx + 1e-9) * np.eye(PREDICTORS)
        slopes = np.linalg.solve(xx, xy)[..., 0]
        # Rescale the prediction, so that it is today's flow when the other predictors are as usual.
        # If each predictor changes by `usual` for a unit of z, that needs slopes . usual = 1.
        usual = xx[:, 0] / xx[:, 0, :1]
        slopes /= np.maximum((slopes * usual).sum(axis=1, keepdims=True), 0.2)
        slopes[:, 0] = 1 - (slopes * usual)[:, 1:].sum(axis=1)
        means = pooled(predictors.mean(axis=1), 15)
        constant = means[:, 0] - (slopes * means).sum(axis=1)
        wetness = np.exp(constant[:, None] + (predictors @ slopes[..., None])[..., 0]) - offset
        model = cls(*settings, np.column_stack([constant, slopes]))
        return model, np.clip(wetness, flow.min(), 2 * flow.max() - flow.min())

    @property
    def settings(self) -> "Settings":
        """What the predictors depend on."""
        return Settings(float(self.offset), float(self.floor), int(self.day), int(self.window))

    def of(self, stage: int, recent: np.ndarray, forecast: np.ndarray | None) -> np.ndarray:
        """(traces,), from the `recent` flows, (steps, traces), of which the present is last."""
        expected = np.array([recent[-1] if forecast is None else forecast])
        flow = np.ascontiguousarray(recent)
        return along(self.settings, self.coefficients[stage : stage + 1], flow, expected)[0]


class Settings(NamedTuple):
    """The fields of `Wetness` that the predictors depend on, as compiled code takes them."""

    offset: float
    floor: float
    day: int
    window: int


@kernel
def along(
    settings: Settings, coefficients: np.ndarray, flow: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    """The wetness in the last steps of `flow`. The other arrays have a row for each of those."""
    predictors, wetness = _predictors(settings, flow, expected), np.empty(expected.shape)
    for t in range(len(expected)):
        for k in range(expected.shape[1]):
            z = coefficients[t, 0]
            for n in range(PREDICTORS):
                z += coefficients[t, 1 + n] * predictors[t, k, n]
            wetness[t, k] = math.exp(z) - settings.offset
    return wetness


@kernel
def _predictors(settings: Settings, flow: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """(steps, traces, PREDICTORS), for the last steps of `flow`: one for each row of `expected`.

    Before its first known step, the river is taken to have been steady.
    """
    offset, floor, day, window = settings
    first, z = len(flow) - len(expected), np.empty(len(flow))
    predictors = np.empty((*expected.shape, PREDICTORS))
    for k in range(flow.shape[1]):
        for t in range(max(first - 2 * day, 0), len(flow)):
            z[t] = math.log(max(flow[t, k], floor) + offset)
        month = 0.0
        for t in range(first - window, first):
            month += flow[max(t, 0), k]
        for t in range(first, len(flow)):
            month += flow[t, k] - flow[max(t - window, 0), k]
            yesterday, earlier = z[max(t - day, 0)], z[max(t - 2 * day, 0)]
            row, told = t - first, expected[t - first, k]
            predictors[row, k, 0] = z[t]
            predictors[row, k, 1] = max(z[t] - yesterday, 0.0)
            predictors[row, k, 2] = min(z[t] - yesterday, 0.0)
            predictors[row, k, 3] = yesterday - earlier
            predictors[row, k, 4] = math.log(max(month / window, floor) + offset) - z[t]
            no_news = told == flow[t, k]
            predictors[row, k, 5] = 0.0 if no_news else math.log(max(told, floor) + offset) - z[t]
    return predictors
