"""The river as a Markov chain, learnt from the record by time of year.

The states are levels of flow (or of `wetness`), evenly spaced in z = log(flow + offset).
The transitions are a nearest-neighbour estimate, with an Epanechnikov kernel. To see where the
river goes from level z at some stage, take the *analogues*: the steps of the record near that
date whose flow z_n was nearest to z. Each, moved to start from z, votes for a next flow

    z' = z_n' + slope (z - z_n)

where the slope is that of z_n' on z_n among those analogues (a local linear regression). One slope
for all flows would make floods last too long, because a flood falls much faster than a low flow.
A vote is shared between the two levels around it, so that its z is kept. No distribution is
assumed: slow recessions, sudden floods and dry spells come out as the record has them.

A step from another date is first moved toward this date's usual flow, so that a wide window does
not blur the coming of a flood season.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from reservoir_lab.compiled import inner, kernel
from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.traces import Traces, steps_per_observation
from reservoir_lab.hydrology.wetness import log_offset
from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.units import DAY

WINDOW_DAYS = 45  # either side of a date
SMOOTH_DAYS = 7  # of the usual flow
SAME_DAYS = 7  # that share a matrix: the window has hardly moved
ANALOGUE_SHARE = 0.25  # of the steps in the window: enough to fit a slope
MIN_ANALOGUES = 25


@dataclass(frozen=True, eq=False)
class MarkovChain:
    """Levels of flow, and the probabilities of moving between them at each stage."""

    levels: np.ndarray  # (levels,), m³/s, rising
    inflow: np.ndarray  # (stages, levels): the mean flow at each level
    transitions: list[np.ndarray | None]  # for each stage (levels, levels); None: the level stays

    def __post_init__(self) -> None:
        distinct = {id(x): (stage, x) for stage, x in enumerate(self.transitions) if x is not None}
        for stage, matrix in distinct.values():
            sums = matrix.sum(axis=1)
            for row in np.flatnonzero(~(np.abs(sums - 1) < 1e-9) | (matrix < 0).any(axis=1)):
                raise InputError(
                    f"Row {row} of the transition matrix of stage {stage} sums to {sums[row]:g}. "
                    "Its entries must be probabilities that sum to 1."
                )


def learn(traces: Traces, wetness: np.ndarray, calendar: Calendar, count: int) -> MarkovChain:
    """Estimate the transition probabilities from the record.

    Parameters
    ----------
    traces : Traces
        The years of the record.
    wetness : numpy.ndarray
        (stages, traces): the state of the river in each step, in m³/s. It may be the flow itself.
    calendar : Calendar
        The step and the season.
    count : int
        The number of levels, from the lowest wetness to the highest.

    Returns
    -------
    MarkovChain
    """
    flow, offset = traces.inflow, log_offset(traces.inflow)
    repeats = steps_per_observation(traces, calendar)
    z = np.log(np.repeat(wetness[::repeats], repeats, axis=0) + offset)
    grid = np.linspace(z.min(), max(z.max(), z.min() + 1e-3), count)

    # Pair each z with the z that followed it.
    over_new_year = np.where(traces.successor >= 0, z[0, traces.successor], np.nan)
    z_next = np.vstack([z[1:], over_new_year])
    pairs, usual = np.stack([z, z_next]), _usual(z, calendar)

    # Estimate one matrix for each week, from the pairs in a window of dates around it.
    per_day = 24 // calendar.step_hours if calendar.step_hours else 0  # 0 for steps over a day
    hours = calendar.stages.start.astype(int) - calendar.stages.start[0].astype(int)
    inflow = np.empty((len(hours), count))
    transitions: list[np.ndarray | None] = []
    for stage, hour in enumerate(hours):
        if per_day and hour % (24 * SAME_DAYS) >= 24:  # the same as on the day before
            transitions.append(transitions[stage - per_day])
            inflow[stage] = inflow[stage - per_day]
            continue
        middle = hour + (24 * (SAME_DAYS // 2) if per_day else 0)  # of the days that share it
        apart = np.abs(hours - middle)
        if calendar.whole_year:
            apart = np.minimum(apart, np.abs(365 * 24 - apart))
        in_window = (apart <= WINDOW_DAYS * 24) & (apart % 24 == 0)  # at the same hour
        # The mean flow is not corrected for the season, so it takes half the window.
        in_half_window = in_window & (apart <= WINDOW_DAYS * 24 / 2)
        observed = z[in_half_window].ravel(), flow[in_half_window].ravel() + offset
        inflow[stage] = _mean_flow(*observed, grid) - offset
        if np.all((z[in_window] == z_next[in_window]) | np.isnan(z_next[in_window])):
            transitions.append(None)
        else:
            centre = np.argmin(np.where(in_window, apart, np.inf))
            theirs, ours = usual[:, in_window, None], usual[:, centre, None, None]
            moved = _to_season(pairs[:, in_window], theirs, ours, grid[-1])
            transitions.append(transition_matrix(moved, grid))
    return MarkovChain(np.exp(grid) - offset, np.clip(inflow, flow.min(), flow.max()), transitions)


def transition_matrix(pairs: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """P(j | k) on a `grid` of z, from observed `pairs`, (2, ...), of z and the z that followed."""
    pairs = pairs[:, ~np.isnan(pairs[1])]
    z, z_next = np.ascontiguousarray(pairs[:, np.argsort(pairs[0], kind="stable")])
    return _votes(z, z_next, grid)


def _usual(z: np.ndarray, calendar: Calendar) -> np.ndarray:
    """(2, stages): the mean of z on each stage's day and on that of the next stage, smoothed."""
    day, mode = calendar.count(DAY), "wrap" if calendar.whole_year else "nearest"
    daily = z.reshape(-1, day * z.shape[1]).mean(axis=1)
    width = SMOOTH_DAYS * DAY / (day * calendar.stages.seconds.mean())
    usual = np.repeat(gaussian_filter1d(daily, width, mode=mode), day)
    return np.stack([usual, np.append(usual[1:], usual[0 if calendar.whole_year else -1])])


def _to_season(z: np.ndarray, theirs: np.ndarray, ours: np.ndarray, top: float) -> np.ndarray:
    """Move z from dates whose usual z is `theirs` to a date whose usual z is `ours`.

    A usual or low flow moves by the whole difference. A higher one moves less, and one at the
    `top` not at all. Else a flood in a dry month would grow into one that the river never had.
    """
    share = np.minimum((top - z) / np.maximum(top - theirs, 1e-9), 1.0)
    return z + share * (ours - theirs)


def _mean_flow(z: np.ndarray, flow: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Each level, times the ratio of flow to level among the steps that are near it."""
    nearest = np.rint((z - grid[0]) / (grid[1] - grid[0])).astype(int)
    closeness = np.exp(-0.5 * ((grid[:, None] - grid) / 0.4) ** 2) + 1e-12
    flows, levels = (closeness @ np.bincount(nearest, x, len(grid)) for x in (flow, np.exp(z)))
    return np.exp(grid) * flows / levels


@kernel
def _votes(z: np.ndarray, z_next: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """One transition matrix, from pairs of flows in rising order of the first."""
    count, spacing = len(grid), grid[1] - grid[0]
    wanted = min(len(z), max(MIN_ANALOGUES, int(ANALOGUE_SHARE * len(z))))
    matrix, weights = np.zeros((count, count)), np.empty(len(z))
    first = 0
    for row in range(count):
        # The analogues are the `wanted` steps nearest to the level, and any that are about as near.
        level = grid[row]
        while first + wanted < len(z) and z[first + wanted] - level < level - z[first]:
            first += 1
        radius = 1.1 * max(level - z[first], z[first + wanted - 1] - level) + 1e-9
        start, end = np.searchsorted(z, level - radius), np.searchsorted(z, level + radius)
        for n in range(start, end):
            weights[n] = max(1.0 - ((z[n] - level) / radius) ** 2, 0.0)
        total = weights[start:end].sum()
        slope = _slope(z[start:end], z_next[start:end], weights[start:end])
        for n in range(start, end):
            vote = z_next[n] + slope * (level - z[n])
            place = min(max((vote - grid[0]) / spacing, 0.0), count - 1.0)  # counted in levels
            low = min(int(place), count - 2)
            matrix[row, low] += weights[n] * (low + 1 - place)
            matrix[row, low + 1] += weights[n] * (place - low)
        for column in range(count):
            matrix[row, column] /= total
    return matrix


@inner
def _slope(z: np.ndarray, z_next: np.ndarray, weights: np.ndarray) -> float:
    """The slope of `z_next` on `z` by weighted least squares, kept between 0 and 1."""
    total = mean = variance = covariance = 0.0
    for n in range(len(z)):
        total += weights[n]
        mean += weights[n] * z[n]
    mean /= total
    for n in range(len(z)):
        variance += weights[n] * (z[n] - mean) ** 2
        covariance += weights[n] * (z[n] - mean) * z_next[n]
    return min(max(covariance / variance, 0.0), 1.0) if variance > 1e-12 else 0.0
