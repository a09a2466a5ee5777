"""A river as a series of surprises: what each day brings, beyond what the gauge said before it.

With z = log(flow + offset), the change of z is a regression on the recent past, plus a shock:

    z_t+1 - z_t = b . (1, z_t, z_t², the last rise, the last fall, the month's mean z) + shock

Shocks are far from normal: rain is sudden, and recession is regular. So their distribution is
the record's own, by time of year, and by how high the river is and how it is moving. A shock's
*surprise* is its place in that distribution, on the scale of a standard normal variable.
`ShockModel.history` turns flows into surprises, and `next_state` turns surprises back into flows.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

from reservoir_lab.compiled import inner, kernel
from reservoir_lab.hydrology.traces import earlier_values
from reservoir_lab.hydrology.wetness import log_offset

MEMORY_DAYS = 30
POOLED_DAYS = 10  # the standard deviation of the window of dates, for the regression
FEWEST = 40  # flows within one standard deviation of a window
SEASONS, SEASON_DAYS = 12, 25  # the same, for the distribution of the shocks
OTHER_SEASONS = 0.02  # their weight, which counts where a state is rare in its own season
LEVELS = (0.02, 0.3, 0.65, 0.9, 0.99)  # the quantiles of z at which the shocks are tabulated
CHANGES = (0.02, 0.3, 0.65, 0.85, 0.97)  # and those of its last change
REACH, KNOTS = 3.0, 25  # the normal scores at which they are tabulated
SPACING = 2 * REACH / (KNOTS - 1)
HEADROOM = 0.3  # in z: how far a generated flood may pass the record
TRICKLE = 1e-3  # in z: a river that is nearer than this to being dry is dry
RAREST = 4.0  # no surprise is taken to be greater
DITHER = 1e-9  # breaks ties, as between dry days, so that their scores are spread evenly
PREDICTORS, ROUNDS, RIDGE = 6, 3, 1e-3  # of the regression


class RiverState(NamedTuple):
    """What the gauge says."""

    level: float  # z
    change: float  # of z, in the last period
    month: float  # the recent mean of z


class ShockModel(NamedTuple):
    """The model of one river. A *period* is the time from one flow to the next."""

    offset: float  # m³/s
    floor: float  # the least flow that it generates: half the record's, or zero, or a net loss
    lowest: float  # the range of z that it generates
    highest: float
    memory: float  # the weight of the latest z in the month's mean
    nodes: np.ndarray  # (2, nodes): the levels and the changes of the table
    slopes: np.ndarray  # (periods, PREDICTORS): b, for the change into each period
    quantiles: np.ndarray  # (seasons, levels, changes, knots): of the shock

    @classmethod
    def fit(cls, flow: np.ndarray, successor: np.ndarray, days: float) -> "ShockModel":
        """`flow` is (periods, years), a period lasts `days`, and `successor` is as in `Traces`."""
        offset, memory = max(log_offset(flow), 0.0), 1 - math.exp(-days / MEMORY_DAYS)
        (periods, years), z = flow.shape, np.log(flow + offset)
        floor = float(min(flow.min(), flow.min() / 2))
        changes = np.diff(z, axis=0, prepend=z[:1])
        nodes = np.array([np.quantile(z, LEVELS), np.quantile(changes, CHANGES)])
        nodes += 1e-6 * np.arange(len(LEVELS))
        unfitted = np.zeros((periods, PREDICTORS)), np.zeros((SEASONS, *2 * [len(LEVELS)], KNOTS))
        model = cls(
            offset,
            floor,
            math.log(floor + offset),
            float(z.max()) + HEADROOM,
            memory,
            nodes,
            *unfitted,
        )

        # Each flow, with the state of the river before it. Some years followed nothing.
        run = np.vstack([earlier_values(z, successor, 3 * math.ceil(MEMORY_DAYS / days)), z])
        period, draws = (
            np.arange(-len(run), 0) % periods,
            np.random.default_rng(0).random(run.shape),
        )
        states, _, x = (y[-periods - 1 : -1] for y in _follow(model, period, run, draws))
        known = np.ones(z.shape, bool)
        known[0] = np.isin(np.arange(years), successor)

        x, change, cyclic = x * known[..., None], z - states[..., 0], bool(known[0].any())
        model.slopes[:] = _regress(x, change, POOLED_DAYS / days, cyclic)
        shock = change - (x * model.slopes[:, None]).sum(axis=2) + DITHER * draws[-periods:]
        nearness = _nearness(periods, max(SEASON_DAYS / days, 100 / years), cyclic)
        sample = shock[known], states[known], np.nonzero(known)[0]
        model.quantiles[:] = _tabulate(*sample, nodes, nearness)
        return model

    def history(
        self, period: np.ndarray, flow: np.ndarray, draws: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Follow `flow`, (periods, traces), from a steady start. `draws`, 0 to 1, break ties.

        Returns the `RiverState` once each flow is seen, (periods, traces, 3), and the surprises.
        """
        z = np.log(np.maximum(flow, self.floor) + self.offset)
        return _follow(self, period, z, draws)[:2]


def _regress(x: np.ndarray, y: np.ndarray, width: float, cyclic: bool) -> np.ndarray:
    """The slopes at each period, over nearby dates. Floods count for less in the later rounds.

    The constant follows the season, so its window is always `width`. The other slopes change more
    slowly, and in a short record of long periods they take a wider one, to have enough flows.
    """
    (periods, years), edges = y.shape, "wrap" if cyclic else "reflect"
    wider = math.sqrt(max((FEWEST / years) ** 2 - width**2, 1e-4))
    both, weight = np.dstack([x, y]), np.ones(y.shape)
    ridge = np.tile(RIDGE * np.eye(PREDICTORS + 1), (periods, 1, 1))
    for _ in range(ROUNDS):
        products = (both * weight[..., None]).mT @ both
        products = gaussian_filter1d(products, width, 0, mode=edges) + ridge
        means = products[:, 0, 1:] / products[:, 0, :1]
        covariances = products[:, 1:, 1:] - products[:, 1:, :1] * means[:, None]
        covariances = gaussian_filter1d(covariances, wider, 0, mode=edges)
        others = np.linalg.solve(covariances[:, :-1, :-1], covariances[:, :-1, -1:])[..., 0]
        slopes = np.column_stack([means[:, -1] - (means[:, :-1] * others).sum(axis=1), others])

        ridge[slopes[:, 2] > 0, 2, 2] = 1e9  # with a positive slope on z², a flood would run away
        error = np.abs(y - (x * slopes[:, None]).sum(axis=2))
        weight = 1 / np.maximum(error / (error.mean() + DITHER), 1.0)
    return slopes


def _nearness(periods: int, width: float, cyclic: bool) -> np.ndarray:
    """(seasons, periods): how much the shocks of a period count in the table of a season."""
    middles = (np.arange(SEASONS) + 0.5) * periods / SEASONS
    apart = np.abs(np.arange(periods) + 0.5 - middles[:, None])
    apart = np.minimum(apart, periods - apart) if cyclic else apart
    return np.exp(-0.5 * (apart / width) ** 2) + OTHER_SEASONS


def _tabulate(
    shock: np.ndarray, states: np.ndarray, period: np.ndarray, nodes: np.ndarray, near: np.ndarray
) -> np.ndarray:
    """Weighted quantiles. A shock counts at the nodes around the state that it followed."""
    order, count = np.argsort(shock), nodes.shape[1]
    shock, period = shock[order], period[order]
    by_level, by_change = (
        [np.interp(states[order, axis], nodes[axis], unit) for unit in np.eye(count)]
        for axis in range(2)
    )
    shares = ndtr(np.linspace(-REACH, REACH, KNOTS))
    quantiles = np.zeros((SEASONS, count, count, KNOTS))
    for i, j in np.ndindex(count, count):
        own = by_level[i] * by_change[j]
        own = own if own.sum() > 10 else by_level[i]  # a rare change borrows from the others
        own = own if own.sum() > 1 else np.ones(len(shock))
        (chosen,) = np.nonzero(own)
        weights = near[:, period[chosen]] * own[chosen]
        below = (weights.cumsum(axis=1) - weights / 2) / weights.sum(axis=1, keepdims=True)
        quantiles[:, i, j] = [np.interp(shares, x, shock[chosen]) for x in below]
    return quantiles + 1e-3 * DITHER * np.arange(KNOTS)


class Expected(NamedTuple):
    """The distribution of the next z: the regression, and where to read the table of shocks."""

    level: float
    season: int
    row: int
    row_share: float
    column: int
    column_share: float


@inner
def _predictors(model: ShockModel, state: RiverState) -> tuple[float, ...]:
    """They all fade as the river runs dry, since it then stays as it is until it rains."""
    above = state.level - model.lowest
    wet, steep = min(10 * above, 1.0), model.nodes[1, -1]
    rise, fall = min(max(state.change, 0.0), steep), min(state.change, 0.0)
    return (
        wet,
        wet * above,
        wet * above**2,
        wet * rise,
        wet * fall,
        wet * (state.month - state.level),
    )


@inner
def _expected(model: ShockModel, period: int, state: RiverState) -> Expected:
    level = state.level
    for k, x in enumerate(_predictors(model, state)):
        level += model.slopes[period, k] * x
    row, row_share = _place(model.nodes, 0, state.level)
    column, column_share = _place(model.nodes, 1, state.change)
    season = (2 * period + 1) * SEASONS // (2 * len(model.slopes))
    return Expected(level, season, row, row_share, column, column_share)


@inner
def _place(nodes: np.ndarray, axis: int, x: float) -> tuple[int, float]:
    low = 0
    for node in range(1, nodes.shape[1] - 1):
        low += x > nodes[axis, node]
    share = (x - nodes[axis, low]) / (nodes[axis, low + 1] - nodes[axis, low])
    return low, min(max(share, 0.0), 1.0)


@inner
def _quantile(model: ShockModel, e: Expected, knot: int) -> float:
    q, s, i, j = model.quantiles, e.season, e.row, e.column
    low = q[s, i, j, knot] + e.column_share * (q[s, i, j + 1, knot] - q[s, i, j, knot])
    high = q[s, i + 1, j, knot] + e.column_share * (q[s, i + 1, j + 1, knot] - q[s, i + 1, j, knot])
    return low + e.row_share * (high - low)


@inner
def _after(model: ShockModel, state: RiverState, level: float) -> RiverState:
    month = state.month + model.memory * (level - state.month)
    return RiverState(level, level - state.level, month)


@inner
def next_state(model: ShockModel, period: int, state: RiverState, surprise: float) -> RiverState:
    """The state in a `period` that brings this surprise. Its flow is exp(level) - offset."""
    expected, position = _expected(model, period, state), (surprise + REACH) / SPACING
    knot = min(max(math.floor(position), 0), KNOTS - 2)
    low, high = _quantile(model, expected, knot), _quantile(model, expected, knot + 1)
    level = expected.level + low + (position - knot) * (high - low)
    level = model.lowest if level < model.lowest + TRICKLE else min(level, model.highest)
    return _after(model, state, level)


@kernel
def _follow(
    model: ShockModel, period: np.ndarray, z: np.ndarray, draws: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The state, the surprise and the predictors of each z. It is the inverse of `next_state`."""
    states, predictors = np.empty((*z.shape, 3)), np.empty((*z.shape, PREDICTORS))
    surprises = np.empty(z.shape)
    for k in range(z.shape[1]):
        state = RiverState(z[0, k], 0.0, z[0, k])
        for t in range(len(z)):
            expected, knot = _expected(model, period[t], state), 0
            shock = z[t, k] - expected.level + DITHER * draws[t, k]
            while knot < KNOTS - 2 and shock > _quantile(model, expected, knot + 1):
                knot += 1
            low, high = _quantile(model, expected, knot), _quantile(model, expected, knot + 1)
            score = (knot + (shock - low) / (high - low)) * SPACING - REACH if t else 0.0
            surprises[t, k] = min(max(score, -RAREST), RAREST)
            state = _after(model, state, z[t, k])
            for column, value in enumerate(state):
                states[t, k, column] = value
            for column, value in enumerate(_predictors(model, state)):
                predictors[t, k, column] = value
    return states, surprises, predictors
