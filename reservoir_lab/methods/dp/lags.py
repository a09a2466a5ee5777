"""Stochastic DP on an autoregression of the inflow (Turgeon 2006, eq. 12, 13, 18 and 21).

    V_t(S, k) = max over R of  B_t(S, Q_k, R) + sum over j of P_t(j | k) V_t+1(S', j)

`every_lag` makes the last n scores the state k: eq. 12 with none, 13 with one, 18 with more. Its
states grow as a power of n. `conditional_mean`, eq. 21, keeps only what those scores say about the
coming ones: their expected mean M_t+1, a weighted sum of z_t ... z_t-n+1. Any n costs the same.

In the paper M looks one day ahead (eq. 19). Tomorrow is much like today, so that M drops most of
what tells a passing shower from a wet season. Ours looks further, unless it is asked not to.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr
from typing_extensions import override

from reservoir_lab import work
from reservoir_lab.hydrology.autoregression import Autoregression, Transform
from reservoir_lab.hydrology.traces import Traces, steps_per_observation
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Grid
from reservoir_lab.methods.dp.states import HydrologicState, Observation, between
from reservoir_lab.methods.dp.tables import mean_price
from reservoir_lab.methods.dp.values import check_size, markov_values
from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case

REACH = 3.0  # of the nodes, in standard deviations
DEPARTURES = np.sqrt(3) * np.array([-1.0, 0.0, 1.0])  # Gauss and Hermite's three points


def fitted(
    traces: Traces, calendar: Calendar, period: int, lags: int, transform: Transform
) -> tuple[Autoregression, np.ndarray]:
    """A model of the mean flows over each `period` steps, and those flows: (periods, traces)."""
    first = np.arange(0, len(traces.inflow), period)
    lengths = np.diff(first, append=len(traces.inflow))
    flow = np.add.reduceat(traces.inflow, first) / lengths[:, None]
    days = period * calendar.stages.seconds.mean() / DAY
    return Autoregression.fit(flow, traces.successor, days, lags, transform), flow


def every_lag(case: Case, grid: Grid, count: int, lags: int, transform: Transform) -> ValuePolicy:
    """A state is a node for the present score and for each before it."""
    kept = max(lags, 1)
    check_size(case, count**kept, grid)
    traces, nodes = case.traces(), np.linspace(-REACH, REACH, count)
    period = steps_per_observation(traces, case.calendar)
    model, _ = fitted(traces, case.calendar, period, lags, transform)
    states = nodes[np.indices((count,) * kept).reshape(kept, -1)]

    def into(t: int) -> LagTransition:
        return LagTransition(shares(model.phi[t] @ states[:lags], model.noise[t], nodes))

    flows = model.marginal.flows(np.arange(len(model.phi))[:, None], nodes)
    inflow = np.repeat(flows, count ** (kept - 1), axis=1)
    return _solved(case, grid, inflow, into, RecentScores(model, period, nodes))


def conditional_mean(
    case: Case, grid: Grid, count: int, lags: int, transform: Transform, days: int
) -> ValuePolicy:
    """A state is a node for M_t+1, and one for how far z_t departs from what goes with it.

    M_t, M_t+1 and z_t are jointly normal, which gives the chances of both from M_t alone.
    M looks so many `days` ahead.
    """
    check_size(case, count * len(DEPARTURES), grid)
    traces, nodes = case.traces(), np.linspace(-REACH, REACH, count)
    period = steps_per_observation(traces, case.calendar)
    model, _ = fitted(traces, case.calendar, period, lags, transform)

    # M_t, M_t+1 and z_t as sums of z_t ... z_t-n, each scaled to a variance of 1.
    sums, covariances = np.zeros((len(model.phi), 3, 1 + lags)), model.covariances()
    ahead = model.forecast_weights(max(case.calendar.count(days * DAY) // period, 1))
    sums[:, 0, 1:], sums[:, 1, :-1], sums[:, 2, 0] = np.roll(ahead, 1, axis=0), ahead, 1
    sums /= np.sqrt(((sums @ covariances) * sums).sum(axis=2, keepdims=True) + 1e-18)
    correlations = sums @ covariances @ sums.mT
    kept, slope = correlations[:, 0, 1], correlations[:, 1, 2]
    scatter, fresh = (np.sqrt(np.maximum(1 - x**2, 1e-12)) for x in (slope, kept))
    link = np.clip((correlations[:, 0, 2] - slope * kept) / scatter / fresh, -1, 1)

    def into(t: int) -> MeanTransition:
        mean = shares(kept[t] * nodes, fresh[t], nodes)
        expected = link[t] * (nodes[:, None] - kept[t] * nodes) / fresh[t]
        departure = shares(expected, np.sqrt(1 - link[t] ** 2), DEPARTURES)
        return MeanTransition((mean[..., None] * departure).reshape(count, -1))

    scores = slope[:, None, None] * nodes[:, None] + scatter[:, None, None] * DEPARTURES
    inflow = model.marginal.flows(np.arange(len(sums))[:, None], scores.reshape(len(sums), -1))
    hydrologic_state = ConditionalMean(model, period, nodes, sums[:, 1, :-1], slope, scatter)
    return _solved(case, grid, inflow, into, hydrologic_state)


def _solved(
    case: Case,
    grid: Grid,
    inflow: np.ndarray,
    into: Callable[[int], Any],
    hydrologic_state: "RecentScores",
) -> ValuePolicy:
    """`inflow` is (periods, states), and `into` gives the transition into a period."""
    transitions = [None] * (len(inflow) * hydrologic_state.period)
    for period in range(1, len(inflow) + 1):
        work.checkpoint()
        transitions[period * hydrologic_state.period - 1] = into(period % len(inflow))
    by_stage, price = (
        np.repeat(inflow, hydrologic_state.period, axis=0),
        mean_price(case, inflow.shape[1]),
    )
    return ValuePolicy(
        case, grid, markov_values(case, grid, by_stage, price, transitions), hydrologic_state
    )


def shares(mean: np.ndarray, deviation: float, nodes: np.ndarray) -> np.ndarray:
    """(..., nodes): normal variables, each value shared between the even nodes around it.

    Rounding to the nearest node would freeze a slow river. Sharing keeps the mean but adds
    variance, so it is mixed with a sharing of the mean alone, as far as restores the variance.

    A node's share is the second difference, across the nodes x, of the expected excess
    E max(X - x, 0) = deviation (d Phi(d) + phi(d)), where d = (mean - x) / deviation.
    """
    d = (mean[..., None] - nodes) / (deviation := max(deviation, 1e-6))
    wide = deviation * (d * ndtr(d) + np.exp(-d * d / 2) / np.sqrt(2 * np.pi))
    excess = np.array([wide, deviation * np.maximum(d, 0)])  # expected, over each node
    both = -np.diff(-np.diff(excess) / (nodes[1] - nodes[0]), prepend=1.0, append=0.0)
    most, least = both @ nodes**2 - (both @ nodes) ** 2
    mix = np.clip((deviation**2 - least) / np.maximum(most - least, 1e-12), 0, 1)[..., None]
    return mix * both[0] + (1 - mix) * both[1]


class LagTransition(NamedTuple):
    """A new score comes in, and the oldest drops out."""

    chances: np.ndarray  # (states, nodes)

    def __matmul__(self, values: np.ndarray) -> np.ndarray:
        count = self.chances.shape[1]
        by_newest = values.reshape(count, -1, values.shape[1]).swapaxes(0, 1)
        return (self.chances.reshape(-1, count, count) @ by_newest).reshape(values.shape)


class MeanTransition(NamedTuple):
    """What comes next depends on the conditional mean, and not on the departure."""

    chances: np.ndarray  # (nodes, states)

    def __matmul__(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(self.chances @ values, len(DEPARTURES), axis=0)


@dataclass(frozen=True, eq=False)
class RecentScores(HydrologicState):
    """The rows are the states of `every_lag`."""

    kind = "recent scores"
    model: Autoregression
    period: int  # steps
    nodes: np.ndarray

    @override
    def weights(self, seen: Observation) -> np.ndarray:
        return _jointly([between(z, self.nodes) for z in self.scores(seen)])

    def scores(self, seen: Observation) -> np.ndarray:
        """(lags, traces), the present first. The earliest known stands for those before it."""
        back = np.minimum(np.arange(0, self.window, self.period), len(seen.inflow) - 1)
        periods = (seen.stage - back) // self.period % len(self.model.phi)
        return self.model.marginal.scores(periods[:, None], seen.inflow[-1 - back])

    @property
    @override
    def window(self) -> int:
        return 1 + max(self.model.phi.shape[1] - 1, 0) * self.period


@dataclass(frozen=True, eq=False)
class ConditionalMean(RecentScores):
    """The rows are the states of `conditional_mean`."""

    kind = "conditional mean"
    ahead: np.ndarray  # (periods, lags): gives M_t+1, with a variance of 1
    slope: np.ndarray  # (periods,): of z_t on that
    scatter: np.ndarray  # (periods,): of z_t about that line

    @override
    def weights(self, seen: Observation) -> np.ndarray:
        t, z = seen.stage // self.period, self.scores(seen)
        mean = self.ahead[t] @ z
        departure = (z[0] - self.slope[t] * mean) / self.scatter[t]
        return _jointly([between(mean, self.nodes), between(departure, DEPARTURES)])


def _jointly(parts: list[np.ndarray]) -> np.ndarray:
    """From weights on each axis of a grid, (traces, nodes), to weights on all its points."""
    joint = parts[0]
    for part in parts[1:]:
        joint = (joint[:, :, None] * part[:, None]).reshape(len(joint), -1)
    return joint
