"""Ratios of yearly benefits, how sure they are, and whether two methods really differ.

    PR  = benefit / perfect                                       (Lamontagne 2015, eq. 4-33)
    Eff = (benefit - run-of-river) / (perfect - run-of-river)     (eq. 4-34)

PR is the performance ratio, and Eff the efficiency. `perfect` is the benefit with perfect
foresight.

Both are ratios of means over the years. Years are taken as independent, and are always paired:
a wet year is wet for every method.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

CONFIDENCE = 0.95
NEGLIGIBLE = 1e-7  # of the benefit: less than this is round-off
SMALLEST_GAP = 5e-4  # of the benefit: the error of the solvers would be a large share of less
RATIOS = ("pr", "pr_low", "pr_high", "eff", "eff_low", "eff_high")


class Estimate(NamedTuple):
    """A value and the ends of its 95 % interval. Each is NaN where it has no meaning."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


def performance_ratio(benefit: np.ndarray, perfect: np.ndarray) -> Estimate:
    """PR, from the benefits of each year."""
    return _ratio(benefit, perfect) if perfect.mean() > 0 else Estimate()


def efficiency(benefit: np.ndarray, baseline: np.ndarray, perfect: np.ndarray) -> Estimate:
    """Eff, from the benefits of each year. It is NaN if the gap is too small to divide by."""
    gap = perfect - baseline
    if gap.mean() <= SMALLEST_GAP * np.abs(baseline).mean():
        return Estimate()
    return _ratio(benefit - baseline, gap)


def both_ratios(benefit: np.ndarray, baseline: np.ndarray, perfect: np.ndarray) -> dict[str, float]:
    """PR and Eff with their intervals, by the names in `RATIOS`. A bound of NaN gives NaN."""
    values = *performance_ratio(benefit, perfect), *efficiency(benefit, baseline, perfect)
    return dict(zip(RATIOS, values, strict=True))


def t_quantile(degrees_of_freedom: Any) -> Any:
    """The standard errors on each side of a 95 % interval, for a number or an array."""
    return stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2)


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> Estimate:
    """With the t interval of the ratio's first-order expansion."""
    value, years = float(numerator.mean() / denominator.mean()), len(numerator)
    if years < 2:
        return Estimate(value)
    error = (numerator - value * denominator).std(ddof=1) / denominator.mean() / np.sqrt(years)
    margin = float(t_quantile(years - 1) * error)
    return Estimate(value, value - margin, value + margin)


def paired_t_test(first: np.ndarray, second: np.ndarray) -> tuple[float, float, float]:
    """The mean difference, its t, and the two-sided p."""
    difference, years = first - second, len(first)
    mean = float(difference.mean())
    if years < 2 or difference.std() <= NEGLIGIBLE * np.abs(first).mean():
        return mean, np.nan, np.nan
    t = float(mean / difference.std(ddof=1) * np.sqrt(years))
    return mean, t, float(2 * stdtr(years - 1, -abs(t)))
