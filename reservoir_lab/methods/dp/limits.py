"""Limits as the kernels take them: a table of linear penalties."""

import numpy as np

from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.limits import Limit

HARD = 1e3  # a hard limit's penalty is raised this many times, which keeps it finite
LEVEL, SIGN, RATE = range(3)  # the columns of a table of limits


def limit_table(limits: list[Limit], timeline: Timeline, fine: bool = False) -> np.ndarray:
    """(steps, limits, 3): the `LEVEL`, `SIGN` and `RATE` of each limit, as linear penalties."""
    limits = [chord for limit in limits for chord in limit.chords(fine)]
    table = np.zeros((len(timeline), len(limits), 3))
    for index, limit in enumerate(limits):
        rate = limit.penalty * (HARD if limit.hard else 1.0) * limit.exposure(timeline)
        table[:, index, LEVEL], table[:, index, SIGN] = limit.levels(timeline), limit.sign
        table[:, index, RATE] = rate
    return table
