"""Ratios of yearly benefits, how sure they are, and whether two methods really differ.

    PR  = benefit / perfect                                       (Lamontagne 2015, eq. 4-33)
    Eff = (benefit - run-of-river) / (perfect - run-of-river)     (eq. 4-34)

Both are ratios of means over the years. Years are taken as independent, and are always paired:
a wet year is wet for every method.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

CONFIDENCE = 0.95
NEGLIGIBLE = 1e-7  # of the benefit: less than this is round-off
SMALLEST_GAP = 5e-4  # of the benefit: the error of the solvers would be a large share of less


class Estimate(NamedTuple):
    """NaN where the figure has no meaning."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


def performance_ratio(benefit: np.ndarray, perfect: np.ndarray) -> Estimate:
    return _ratio(benefit, perfect) if perfect.mean() > 0 else Estimate()


def efficiency(benefit: np.ndarray, baseline: np.ndarray, perfect: np.ndarray) -> Estimate:
    room = perfect - baseline
    if room.mean() <= SMALLEST_GAP * np.abs(baseline).mean():
        return Estimate()
    return _ratio(benefit - baseline, room)


def _ratio(above: np.ndarray, below: np.ndarray) -> Estimate:
    """With the t interval of the ratio's first-order expansion."""
    value, years = float(above.mean() / below.mean()), len(above)
    if years < 2:
        return Estimate(value)
    error = (above - value * below).std(ddof=1) / below.mean() / np.sqrt(years)
    margin = float(stdtrit(years - 1, (1 + CONFIDENCE) / 2) * error)
    return Estimate(value, value - margin, value + margin)


def paired_t_test(first: np.ndarray, second: np.ndarray) -> tuple[float, float, float]:
    """The mean difference, its t, and the two-sided p."""
    difference, years = first - second, len(first)
    mean = float(difference.mean())
    if years < 2 or difference.std() <= NEGLIGIBLE * np.abs(first).mean():
        return mean, np.nan, np.nan
    t = float(mean / difference.std(ddof=1) * np.sqrt(years))
    return mean, t, float(2 * stdtr(years - 1, -abs(t)))
