"""How much a predictor adds to what the river's own flow says of the coming inflow.

At each date, the coming inflow is regressed on the flow so far, with the predictor and without it.
Each year is forecast by a fit to the other years. The *added skill* is the share of the squared
error that the predictor removes:

    added skill = 1 - error with the predictor / error on flow alone

Among many dates, some show skill by chance, and more so in a short record. So a predictor gets
weight only for its skill above that level.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

FEWEST_YEARS = 8
CHANCE = 3.0  # over the degrees of freedom, it is the added skill that noise seldom passes
FULL_WEIGHT = 0.2  # the skill above chance at which a predictor has a weight of 1
WORST = -0.2  # one wild year at one date must not cancel the skill of the dates around it
RIDGE = 1e-3  # of a column's own sum of squares, so that one column may repeat another


class Skill(NamedTuple):
    """What one predictor says of one target. Each field is (dates,)."""

    weight: np.ndarray  # from 0 to 1
    flow_alone: np.ndarray  # R², on years left out
    with_predictor: np.ndarray  # the same


def added_skill(
    river: np.ndarray,
    predictor: np.ndarray,
    target: np.ndarray,
    pooled: Callable[[np.ndarray], np.ndarray],
) -> Skill:
    """Cross-validate a predictor at each date, on the years that have both it and the target.

    Parameters
    ----------
    river : ndarray, (dates, years, columns)
        What the flow so far says.
    predictor, target : ndarray, (dates, years)
        In any unit, with NaN where they are not known.
    pooled : callable
        Takes the mean over nearby dates, which makes the skill less noisy.

    Returns
    -------
    Skill
    """
    used = ~np.isnan(predictor + target)
    x, y = anomalies(np.dstack([river, predictor]), used), anomalies(target[..., None], used)
    usual, alone, both = (left_out_error(own, y, used) for own in (x[..., :0], x[..., :-1], x))
    alone, both = (np.divide(e, usual, out=np.ones_like(e), where=usual > 0) for e in (alone, both))
    years = used.sum(axis=1)
    tested = (years >= FEWEST_YEARS) & x[..., -1].any(axis=1) & (usual > 0)
    # Where the flow alone leaves less than 1 % of the error, there is little to add.
    skill = pooled(tested * np.maximum((alone - both) / np.maximum(alone, 0.01), WORST))
    chance = CHANCE / np.maximum(years - x.shape[2] - 1, 1)
    return Skill(tested * np.clip((skill - chance) / FULL_WEIGHT, 0, 1), 1 - alone, 1 - both)


def left_out_error(x: np.ndarray, y: np.ndarray, used: np.ndarray) -> np.ndarray:
    """(dates,): the squared error of `y` on `x`, with each year left out of its own fit.

    Both are `anomalies`. No fit is repeated: a year's error is its residual over 1 - its leverage.
    """
    solved = solve(x.mT @ x, x.mT)
    leverage = (x * solved.mT).sum(axis=2) + 1 / np.maximum(used.sum(axis=1, keepdims=True), 2)
    residual = (y - x @ (solved @ y))[..., 0]
    return ((residual / np.maximum(1 - leverage, 1e-9)) ** 2).sum(axis=1)


def anomalies(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """`values`, (dates, years, columns), less their mean over the `used` years. The rest are 0."""
    middle = mean(values, used)
    found = np.where(used[..., None], values - middle, 0.0)
    return np.where(np.abs(found) > 1e-10 * np.abs(middle), found, 0.0)  # round-off is no signal


def mean(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """(dates, 1, columns): the mean of `values` over the `used` years, or 0 if there is none."""
    total = np.where(used[..., None], values, 0.0).sum(axis=1, keepdims=True)
    return total / np.maximum(used.sum(axis=1), 1)[:, None, None]


def solve(xx: np.ndarray, xy: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """The slopes of least squares at each date, (X'X)^-1 X'y, whatever the units of the columns.

    `weights`, (dates, columns, 1), shrink them as a ridge does. A column that is unlike the others
    keeps that share of its slope. One with no weight, or with no spread, drops out of the fit.
    """
    size = np.sqrt(np.diagonal(xx, axis1=1, axis2=2))[..., None]
    size = np.where(size > 0, size, 1.0)
    correlation = np.where(np.eye(xx.shape[1]), 1 + RIDGE, weights * xx / size / size.mT)
    return np.linalg.solve(correlation, weights * xy / size) / size
