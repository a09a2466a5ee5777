"""The flood space that a forecast calls for, found by going backward from its last step.

With inflows I and releases R in the steps to come, the space that must be empty after step t is

    N_t = N_t+1 + I_t+1 - R_t+1,   at least 0 and at most the whole reservoir

All amounts are volumes in m³. The arrays by step are (steps, traces), with the present step first.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import inner, kernel

HALVINGS = 50  # of the bisection: as far as the numbers have digits


class Outlook(NamedTuple):
    """What a rule expects in the present step and in each step of its forecast."""

    inflow: np.ndarray
    channel: np.ndarray  # the greatest release that causes no flood. It can be negative
    demand: np.ndarray  # the least release
    length: np.ndarray  # (steps,): that of each step, where the present one is 1


@kernel
def space_needed(outlook: Outlook, capacity: float) -> np.ndarray:
    """(traces,): the space to have empty after this step, to hold what the channel cannot carry."""
    space = np.empty(outlook.inflow.shape[1])
    for trace in range(len(space)):
        space[trace] = _space(outlook, trace, capacity, 0.0)
    return space


@kernel
def least_excess(outlook: Outlook, water: np.ndarray, capacity: float) -> np.ndarray:
    """(traces,): how far this step's release must exceed the channel, to level the flood.

    That is the least excess which, if the later steps may have it too, leaves the space that they
    need. It is 0 if the reservoir can hold the flood, or can still be emptied in time.
    """
    excess = np.zeros(len(water))
    for trace in range(len(water)):
        free = capacity - water[trace] + outlook.channel[0, trace]  # if there is no excess
        low, high = 0.0, _space(outlook, trace, capacity, 0.0) - free
        if high > 0.0:
            for _ in range(HALVINGS):
                middle = (low + high) / 2
                if free + middle >= _space(outlook, trace, capacity, middle):
                    high = middle
                else:
                    low = middle
            excess[trace] = high
    return excess


@inner
def _space(outlook: Outlook, trace: int, capacity: float, excess: float) -> float:
    """N for the present step, if each later release exceeds the channel by `excess`."""
    space = 0.0
    for t in range(len(outlook.length) - 1, 0, -1):
        release = outlook.channel[t, trace] + excess * outlook.length[t]
        space += outlook.inflow[t, trace] - max(release, outlook.demand[t, trace])
        space = min(max(space, 0.0), capacity)
    return space
