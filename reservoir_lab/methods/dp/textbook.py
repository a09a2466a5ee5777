"""Stochastic dynamic programming (SDP) for one reservoir, in plain NumPy. Start reading here.

    V_t(S, k) = max over R of  B_t(S, R) + W_t(S + Q_k - R, k)
    W_t(S, k) = sum over j of  P_t(j | k) V_t+1(S, j)

S is the storage, k the class of this step's inflow Q, and R the release. All water is in one unit
of volume, such as hm³. The method `sdp` solves the same equations with compiled code.

>>> record = np.random.default_rng(0).gamma(2, 2, size=(12, 30))  # 12 months, 30 years
>>> dam = Dam(np.linspace(0, 20, 21), np.linspace(80, 120, 21), 6.0, np.full(12, 50.0))
>>> inflows, transitions = count_transitions(record, classes=3)
>>> future = solve(dam, inflows, transitions)
>>> releases, benefit = simulate(dam, inflows, future, record[:, 0], storage=10.0)
"""

from typing import NamedTuple

import numpy as np


class Dam(NamedTuple):
    """A reservoir with a power plant."""

    storages: np.ndarray  # the grid of storages, from empty to full
    energy: np.ndarray  # at each of them, the MWh that a unit of water makes
    turbine: float  # the most water that the turbines pass in a step
    prices: np.ndarray  # of a MWh, in each step


def count_transitions(record: np.ndarray, classes: int) -> tuple[np.ndarray, np.ndarray]:
    """A Markov chain from a `record` of inflows, (steps, years), with classes of equal size.

    Returns the mean inflow of each class, (steps, classes), and P_t(j | k), (steps, k, j).
    """
    steps, years = record.shape
    if classes > years:
        raise ValueError(f"{years} years cannot fill {classes} classes.")
    ranks = record.argsort(axis=1).argsort(axis=1)  # in each step, 0 for the driest year
    member = np.eye(classes)[ranks * classes // years]  # (steps, years, classes): 1 if it belongs
    inflows = (record[:, :, None] * member).sum(axis=1) / member.sum(axis=1)

    counts = np.ones((steps, classes, classes))  # nothing follows the last step, so any P will do
    for t in range(steps - 1):
        counts[t] = member[t].T @ member[t + 1]  # the years that went from class k to class j
    return inflows, counts / counts.sum(axis=2, keepdims=True)


def best_release(
    dam: Dam, t: int, storage: float, inflow: float, future: np.ndarray
) -> tuple[float, float, float]:
    """The best release, its benefit B, and its total value. `future` is W_t on the grid."""
    water, capacity = storage + inflow, dam.storages[-1]
    # The total bends only where the turbines stop or are full, or where we end on the grid.
    releases = np.concatenate([[0.0, dam.turbine], water - dam.storages[::-1]])
    releases = releases.clip(max(water - capacity, 0.0), water)  # a full reservoir spills

    ends = water - releases
    energy = np.interp((storage + ends) / 2, dam.storages, dam.energy)
    benefits = dam.prices[t] * energy * np.minimum(releases, dam.turbine)
    totals = benefits + np.interp(ends, dam.storages, future)
    best = totals.argmax()
    return releases[best], benefits[best], totals[best]


def solve(dam: Dam, inflows: np.ndarray, transitions: np.ndarray) -> np.ndarray:
    """W, (steps, classes, storages), by going backward from the last step."""
    steps, classes = inflows.shape
    future = np.empty((steps, classes, len(dam.storages)))
    value = np.zeros((classes, len(dam.storages)))  # water left at the end is worth nothing
    for t in reversed(range(steps)):
        future[t] = transitions[t] @ value
        for k, inflow in enumerate(inflows[t]):
            for i, storage in enumerate(dam.storages):
                _, _, value[k, i] = best_release(dam, t, storage, inflow, future[t, k])
    return future


def simulate(
    dam: Dam, inflows: np.ndarray, future: np.ndarray, year: np.ndarray, storage: float
) -> tuple[np.ndarray, float]:
    """Follow the policy through one `year` of inflows. Returns its releases and its benefit."""
    releases, total = np.empty(len(year)), 0.0
    for t, inflow in enumerate(year):
        k = np.abs(inflows[t] - inflow).argmin()  # the class that is nearest to what came
        releases[t], benefit, _ = best_release(dam, t, storage, inflow, future[t, k])
        storage += inflow - releases[t]
        total += benefit
    return releases, total
