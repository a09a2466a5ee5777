"""The inflow to expect at each control point below a dam, given the dam's own inflow.

A dynamic program has one state for the river, so it plans on this conditional mean. The steps near
each date are put in classes by the dam's inflow, and the means of the classes make a curve.
"""

import numpy as np

from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.units import DAY

WINDOW_DAYS = 30  # either side of a date
CLASSES = np.array([0, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 1])  # their edges, as shares of the steps
FAR = 1e3  # times the highest flow: how far the curve is extended each way


def expected(inflow: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Each point's local inflow as a curve of the dam's, by time of year.

    Parameters
    ----------
    inflow : numpy.ndarray
        (stages, years, points), in m³/s. The dam is the first point.
    calendar : Calendar
        The step and the season.

    Returns
    -------
    numpy.ndarray
        (stages, points, 2, knots), in m³/s.
    """
    stages, week, reach = len(inflow), calendar.count(7 * DAY), calendar.count(WINDOW_DAYS * DAY)
    curves = []
    for first in range(0, stages, week):
        near = first + week // 2 + np.arange(-reach, reach + 1)
        near = near % stages if calendar.whole_year else near[(near >= 0) & (near < stages)]
        curves.append(_curves(inflow[near].reshape(-1, inflow.shape[2])))
    return np.repeat(curves, week, axis=0)[:stages]


def _curves(flows: np.ndarray) -> np.ndarray:
    """(points, 2, knots), from (steps, points). Past the classes they follow a regression line."""
    flows = flows[np.argsort(flows[:, 0], kind="stable")]
    first = np.minimum(CLASSES[:-1] * len(flows), len(flows) - 1).astype(int)
    stop = np.maximum((CLASSES[1:] * len(flows)).astype(int), first + 1)
    means = np.array([flows[a:b].mean(axis=0) for a, b in zip(first, stop, strict=True)])
    spread = flows - flows.mean(axis=0)
    slope = spread[:, 0] @ spread / max(spread[:, 0] @ spread[:, 0], 1e-12)
    far = FAR * np.abs(flows[:, 0]).max() * slope
    knots = np.vstack([means[0] - far, means, means[-1] + far]).T
    return np.stack([np.broadcast_to(knots[0], knots.shape), knots], axis=1)
