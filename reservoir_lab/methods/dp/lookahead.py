"""The future value of storage over the next days, on each member of an ensemble of inflows.

With a forecast this is sampling SDP (`sampling`, eq. 4-9 and 4-10), ending on a policy's long-term
values. The operator never learns which member is true, and judges only by the flow of the day.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.hydrology.wetness import log_offset
from reservoir_lab.methods.dp.bellman import bellman, follow
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Problem
from reservoir_lab.methods.dp.states import Observation


class Ensemble(NamedTuple):
    """Possible inflows of the coming steps, each with a probability."""

    stage: np.ndarray  # (steps,), from now
    past: np.ndarray  # (earlier steps,): the inflow that has been
    inflow: np.ndarray  # (steps, members): the same for all in the first step
    weights: np.ndarray  # (members,)
    price: np.ndarray  # (steps, members, 2)


def long_term(policy: ValuePolicy, ensemble: Ensemble, t: int) -> np.ndarray:
    """(members, storages): what the policy would expect at the end of step `t`."""
    past = np.repeat(ensemble.past[:, None], len(ensemble.weights), axis=1)
    recent = np.vstack([past, ensemble.inflow[: t + 1]])[-policy.hydrologic_state.window :]
    observation = Observation(ensemble.stage[t], recent, ensemble.price[t, :, 0], None)
    return policy.hydrologic_state.weights(observation) @ policy.values.steady[observation.stage]


def short_term(policy: ValuePolicy, problem: Problem, ensemble: Ensemble) -> np.ndarray:
    """W, (steps, members, storages)."""
    last = len(ensemble.stage) - 1
    value = long_term(policy, ensemble, last)
    future, releases = np.empty((last + 1, *value.shape)), np.empty(value.shape)
    z = np.log(ensemble.inflow + log_offset(ensemble.inflow))
    for t in reversed(range(last + 1)):
        future[t] = value if t == last > 0 else _alike(z[t], ensemble.weights) @ value
        expected = bellman(problem, t, ensemble.inflow[t], ensemble.price[t], future[t], releases)
        value = expected + follow(problem, t, ensemble.inflow[t], releases, value - future[t])
    return future


def _alike(z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """P(j | i): member j's weight, times a normal kernel on how far its flow is from i's."""
    width = 1.06 * z.std() * len(z) ** -0.2 + 1e-9  # Silverman's rule
    chances = weights * np.exp(-0.5 * np.minimum(((z[:, None] - z) / width) ** 2, 1000))
    return chances / chances.sum(axis=1, keepdims=True)
