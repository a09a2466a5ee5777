"""The value that a predictor has at a moment, from what was known by then, and what fills a gap."""

from collections.abc import Sequence

import numpy as np

from reservoir_lab.hydrology.predictor_skill import anomalies, mean
from reservoir_lab.hydrology.record import Record
from reservoir_lab.model.units import DAY

HOLD_DAYS = 7  # the last value is used for at least so long
SHARED_YEARS, ALIKE = 5, 0.5  # the years and the R² that one predictor needs to replace another


def latest(predictors: Sequence[Record], hold: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """(..., predictors): the last value known at each moment, or NaN once it is `hold` s old."""
    now, columns = moments.astype("M8[s]").astype(np.int64), []
    for record, longest in zip(predictors, hold, strict=True):
        times, values = _readings(record)
        count = np.searchsorted(times, now, side="right")
        fresh = now - np.append(-np.inf, times)[count] < longest
        columns.append(np.where(fresh, np.append(np.nan, values)[count], np.nan))
    return np.stack(columns, axis=-1)


def hold_seconds(record: Record) -> float:
    """How long a value is used: a little more than the usual wait for the next."""
    waits = np.diff(_readings(record)[0])
    return max(float(HOLD_DAYS * DAY), 1.2 * float(np.median(waits)) if len(waits) else 0.0)


def _readings(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """When each value becomes known, in seconds, and the values.

    A day's value is known on that day. That of a longer time may be its mean, and so must wait.
    """
    edges, has = record.edges.astype("M8[s]").astype(np.int64), np.isfinite(record.values)
    return np.where(np.diff(edges) <= DAY, edges[:-1], edges[1:])[has], record.values[has]


def stand_ins(values: np.ndarray, useful: np.ndarray) -> np.ndarray:
    """(dates, p, q, 3): the constant, slope and R² of predictor p on q, or 0 if they are unlike.

    `values` is (dates, years, predictors). Only a q that is `useful`, (dates, predictors), counts.
    """
    dates, _, count = values.shape
    found = np.zeros((dates, count, count, 3))
    for p, q in np.ndindex(count, count):
        pair = values[..., [p, q]]
        shared = ~np.isnan(pair).any(axis=2)
        x, (mean_p, mean_q) = anomalies(pair, shared), mean(pair, shared)[:, 0].T
        (pp, pq), (_, qq) = (x.mT @ x).transpose(1, 2, 0)
        ok = useful[:, q] & (shared.sum(axis=1) >= SHARED_YEARS) & (pq**2 > ALIKE * pp * qq)
        slope = pq[ok] / qq[ok]
        found[ok, p, q] = np.c_[mean_p[ok] - slope * mean_q[ok], slope, slope * pq[ok] / pp[ok]]
    return found


def filled(values: np.ndarray, stand_in: np.ndarray) -> np.ndarray:
    """Guess each missing value from the present predictor that is most like it, if there is one.

    Two snow gauges share one slope between them. Without this, either alone would tell only half.
    """
    constant, slope, r_squared = np.moveaxis(stand_in[:, None], 4, 0)
    guesses = np.where(r_squared > 0, constant + slope * values[:, :, None], np.nan)
    best = np.argmax(r_squared * ~np.isnan(guesses), axis=3, keepdims=True)
    return np.where(np.isnan(values), np.take_along_axis(guesses, best, axis=3)[..., 0], values)
