"""Inflow as a Markov chain, learnt from the record by time of year.

The states are flow levels, evenly spaced in z = log(flow + offset). To see where the river goes
from level z at some stage, take the *analogues*: the steps of the record near that date whose
flow z_n was nearest to z. Each, moved to start from z, votes for a next flow

    z' = z_n' + slope (z - z_n)

where the slope is that of z_n' on z_n. A vote is shared between the two levels around it, so that
its flow is kept. No distribution is assumed: slow recessions, sudden floods and dry spells come
out as the record has them.
"""

from dataclasses import dataclass

import numpy as np

from reservoir_lab.compiled import kernel
from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.traces import Traces
from reservoir_lab.model.calendar import Calendar

WINDOW_DAYS = 15  # either side of a date
SAME_DAYS = 4  # that share a matrix: the window has hardly moved
ANALOGUE_SHARE = 0.2
LEAST_ANALOGUES = 25


@dataclass(frozen=True, eq=False)
class MarkovChain:
    levels: np.ndarray  # (levels,), m³/s, rising
    transitions: list[np.ndarray | None]  # for each stage (levels, levels); None: the flow stays

    def __post_init__(self) -> None:
        for stage, matrix in enumerate(self.transitions):
            if matrix is None:
                continue
            sums = matrix.sum(axis=1)
            for row in np.flatnonzero(~(np.abs(sums - 1) < 1e-9) | (matrix < 0).any(axis=1)):
                raise InputError(
                    f"Row {row} of the transition matrix of stage {stage} sums to {sums[row]:g}. "
                    "Its entries must be probabilities that sum to 1."
                )


def learn(traces: Traces, calendar: Calendar, count: int) -> MarkovChain:
    """A chain of `count` levels, from the least to the greatest flow of the traces."""
    now = traces.inflow
    # The offset gives dry days a logarithm, and spends few levels on flows too small to matter.
    offset = (0.05 * (now.mean() - now.min()) or 1.0) - now.min()
    z = np.log(now + offset)
    grid = np.linspace(z.min(), max(z.max(), z.min() + 1e-3), count)
    levels = np.exp(grid) - offset
    levels[0] = now.min()

    over_new_year = np.where(traces.successor >= 0, z[0, traces.successor], np.nan)
    z_next = np.vstack([z[1:], over_new_year])
    hours = calendar.stages.start.astype(int)
    per_day = 24 // (calendar.step_hours or 25)
    transitions: list[np.ndarray | None] = []
    for stage, hour in enumerate(hours):
        if hour % (24 * SAME_DAYS) >= 24 and stage >= per_day and per_day:
            transitions.append(transitions[stage - per_day])
            continue
        apart = np.abs(hours - hour)
        if calendar.whole_year:
            apart = np.minimum(apart, 365 * 24 - apart)
        near = (apart <= WINDOW_DAYS * 24) & (apart % 24 == 0)  # and at the same time of day
        pairs = np.stack([z[near].ravel(), z_next[near].ravel()])
        pairs = pairs[:, ~np.isnan(pairs[1])]
        if (pairs[0] == pairs[1]).all():
            transitions.append(None)
        else:
            pairs = np.ascontiguousarray(pairs[:, np.argsort(pairs[0], kind="stable")])
            transitions.append(_votes(pairs[0], pairs[1], _slope(*pairs), grid))
    return MarkovChain(levels, transitions)


def _slope(z: np.ndarray, z_next: np.ndarray) -> float:
    spread = z - z.mean()
    variance = spread @ spread
    return float(np.clip(spread @ z_next / variance, 0, 1)) if variance > 1e-12 else 0.0


@kernel
def _votes(z: np.ndarray, z_next: np.ndarray, slope: float, grid: np.ndarray) -> np.ndarray:
    """One transition matrix, from pairs of flows in rising order of the first."""
    count, spacing = len(grid), grid[1] - grid[0]
    wanted = min(len(z), max(LEAST_ANALOGUES, int(ANALOGUE_SHARE * len(z))))
    flows, moves = np.exp(grid), np.exp(z_next - slope * z)
    matrix = np.zeros((count, count))
    first = 0
    for row in range(count):
        level, scale = grid[row], np.exp(slope * grid[row])
        while first + wanted < len(z) and z[first + wanted] - level < level - z[first]:
            first += 1
        radius = 1.1 * max(level - z[first], z[first + wanted - 1] - level) + 1e-9
        total = 0.0
        for n in range(len(z)):
            if abs(z[n] - level) < radius:
                weight = 1.0 - ((z[n] - level) / radius) ** 2
                vote = z_next[n] + slope * (level - z[n])
                low = min(max(int((vote - grid[0]) / spacing), 0), count - 2)
                share = (moves[n] * scale - flows[low]) / (flows[low + 1] - flows[low])
                share = min(max(share, 0.0), 1.0)
                matrix[row, low] += weight * (1.0 - share)
                matrix[row, low + 1] += weight * share
                total += weight
        for column in range(count):
            matrix[row, column] /= total
    return matrix
