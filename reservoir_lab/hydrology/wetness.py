"""One number for all that the river's recent past says about the next few days.

Two days with the same flow differ if one is on the rise and the other in recession, or if one
ends a wet month. With z = log(flow + offset), the flow to come is regressed, by time of year, on

    z,  the day's rise,  the day's fall,  the change the day before,  the last month's flow

and on a forecast, if there is one. The *wetness* is that prediction, put back on the scale of
today's flow: it is the flow itself when the other signs are as usual.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from reservoir_lab.compiled import kernel
from reservoir_lab.hydrology.forecasts import coming
from reservoir_lab.hydrology.traces import Traces
from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.units import DAY

AHEAD_DAYS, MEMORY_DAYS = 4, 30
POOLED_DAYS = 120  # either side of a date, with falling weight: the slopes change slowly
SIGNS = 6


def log_offset(flow: np.ndarray) -> float:
    """Gives dry days a logarithm, and makes little of flows too small to matter."""
    least = 1e-3 * np.abs(flow).mean()  # a steady river has no spread but round-off
    return float((max(0.05 * (flow.mean() - flow.min()), least) or 1.0) - flow.min())


@dataclass(frozen=True, eq=False)
class Wetness:
    offset: float
    floor: float  # the least flow of the fit
    day: int  # steps
    window: int  # steps
    coefficients: np.ndarray  # (stages, 1 + SIGNS): the constant first

    @classmethod
    def fit(
        cls, traces: Traces, calendar: Calendar, forecast: np.ndarray | None = None, ahead: int = 0
    ) -> tuple["Wetness", np.ndarray]:
        """Also gives the traces' wetness. `forecast`, (stages, traces), is `ahead` steps long."""
        flow, day, offset = traces.inflow, calendar.count(DAY), log_offset(traces.inflow)
        window = max(calendar.count(MEMORY_DAYS * DAY), 2 * day + 1)
        before = np.repeat(flow[:1], window, axis=0)
        follows = traces.successor >= 0
        before[-len(flow) :, traces.successor[follows]] = flow[-window:, follows]
        told = flow if forecast is None else forecast
        signs = _all_signs(np.vstack([before, flow]), told, window, day, offset, flow.min())
        target = np.log(coming(flow, max(calendar.count(AHEAD_DAYS * DAY), ahead)) + offset)

        def pooled(values: np.ndarray, days: float) -> np.ndarray:
            size, mode = (
                calendar.count(days * DAY) | 1,
                "wrap" if calendar.whole_year else "reflect",
            )
            return uniform_filter1d(
                uniform_filter1d(values, size, 0, mode=mode), size, 0, mode=mode
            )

        # High flows count for more: it is they that spill.
        x, y = (
            signs - signs.mean(axis=1, keepdims=True),
            target - target.mean(axis=1, keepdims=True),
        )
        weighted = (x * np.exp(signs[..., :1] - signs[..., 0].mean())).mT
        xx, xy = pooled(weighted @ x, POOLED_DAYS), pooled(weighted @ y[..., None], POOLED_DAYS)
        xx += (1e-3 * xx + 1e-9) * np.eye(SIGNS)
        slopes = np.linalg.solve(xx, xy)[..., 0]
        usual = xx[:, 0] / xx[:, 0, :1]  # how each sign goes with z
        slopes /= np.maximum((slopes * usual).sum(axis=1, keepdims=True), 0.2)
        slopes[:, 0] = 1 - (slopes * usual)[:, 1:].sum(axis=1)
        means = pooled(signs.mean(axis=1), 15)
        constant = means[:, 0] - (slopes * means).sum(axis=1)
        wetness = np.exp(constant[:, None] + (signs @ slopes[..., None])[..., 0]) - offset
        model = cls(offset, float(flow.min()), day, window, np.column_stack([constant, slopes]))
        return model, np.clip(wetness, flow.min(), 2 * flow.max() - flow.min())

    def of(self, stage: int, recent: np.ndarray, forecast: np.ndarray | None) -> np.ndarray:
        """(traces,), from the `recent` flows, (steps, traces), of which the present is last."""
        told = recent[-1] if forecast is None else forecast
        signs = _signs(recent, told, self.window, self.day, self.offset, self.floor)
        return (
            np.exp(self.coefficients[stage, 0] + signs @ self.coefficients[stage, 1:]) - self.offset
        )


@kernel
def _signs(
    recent: np.ndarray, told: np.ndarray, window: int, day: int, offset: float, floor: float
) -> np.ndarray:
    """(traces, SIGNS). Before its first known step, the river is taken to have been steady."""
    now, signs = len(recent) - 1, np.empty((len(told), SIGNS))
    for k in range(len(told)):
        month = (window - len(recent)) * recent[0, k]
        for step in range(len(recent)):
            month += recent[step, k]
        z = np.log(max(recent[now, k], floor) + offset)
        yesterday = np.log(max(recent[max(now - day, 0), k], floor) + offset)
        earlier = np.log(max(recent[max(now - 2 * day, 0), k], floor) + offset)
        signs[k, 0], signs[k, 1], signs[k, 2] = z, max(z - yesterday, 0.0), min(z - yesterday, 0.0)
        signs[k, 3] = yesterday - earlier
        signs[k, 4] = np.log(max(month / window, floor) + offset) - z
        signs[k, 5] = np.log(max(told[k], floor) + offset) - z
    return signs


@kernel
def _all_signs(
    flow: np.ndarray, told: np.ndarray, window: int, day: int, offset: float, floor: float
) -> np.ndarray:
    """(stages, traces, SIGNS), where `flow` begins `window` steps before the first stage."""
    signs = np.empty((*told.shape, SIGNS))
    for t in range(len(told)):
        signs[t] = _signs(flow[t + 1 : t + 1 + window], told[t], window, day, offset, floor)
    return signs
