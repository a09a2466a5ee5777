"""Periodic autoregression on normalised flows (Turgeon 2006, eq. 14 to 17).

Each period of the year has its own distribution of flow: dry with some chance, and otherwise
lognormal or gamma. That turns a flow into a standard normal *score* z, and

    z_t = phi_t,1 z_t-1 + ... + phi_t,n z_t-n + noise_t x shock

Every parameter is fitted to a bell-shaped window of dates, so it is smooth through the year.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from scipy.linalg import solve_banded
from scipy.ndimage import gaussian_filter1d
from scipy.special import gammainc, gammaincinv, ndtr, ndtri

from reservoir_lab.hydrology.traces import earlier_values
from reservoir_lab.model.calendar import Timeline

Transform = Literal["log", "gamma"] | None  # None: log, or gamma for a river that runs dry
Smooth = Callable[[np.ndarray], np.ndarray]

MOST_LAGS = 60
FLOW_DAYS, MEMORY_DAYS = 4, 15  # the windows' standard deviations: a flood season comes quickly
RAREST = 1e-6  # no flow is taken to be less likely, so that every score is finite


@dataclass(frozen=True, eq=False)
class Marginal:
    """The distribution of flow. Its arrays are (periods,)."""

    transform: str
    floor: float  # what counts as dry: 0, or the least of a net inflow
    dry: np.ndarray  # the chance of it
    level: np.ndarray  # above the floor: the median (log), or the mean (gamma)
    spread: np.ndarray  # the deviation of the logarithm (log), or that over the mean (gamma)

    @classmethod
    def fit(cls, flow: np.ndarray, transform: Transform, smooth: Smooth) -> "Marginal":
        """Fit to `flow`, (periods, years) in m³/s. `smooth` averages over nearby dates."""
        floor = min(float(flow.min()), 0.0)
        wet = flow > floor
        transform = transform or ("log" if wet.all() else "gamma")  # trickles mislead a lognormal
        above, share = np.where(wet, flow - floor, 1.0), smooth(wet.mean(axis=1))

        def when_wet(values: np.ndarray) -> np.ndarray:
            """Dates that were never wet borrow from the whole year."""
            overall = values[wet].mean() if wet.any() else 1.0
            return (smooth((wet * values).mean(axis=1)) + 1e-9 * overall) / (share + 1e-9)

        log = when_wet(np.log(above))
        if transform == "log":
            level, variance = np.exp(log), when_wet((np.log(above) - log[:, None]) ** 2)
        else:  # Thom's approximation to the most likely shape, which is 1 / variance
            level = when_wet(above)
            gap = np.maximum(np.log(level) - log, 0)
            variance = 4 * gap / (1 + np.sqrt(1 + 4 * gap / 3))
        return cls(transform, floor, np.clip(1 - share, 0, 1), level, np.sqrt(variance + 1e-6))

    def scores(self, period: np.ndarray | int, flow: np.ndarray) -> np.ndarray:
        """A dry period gets the middle score of the dry ones."""
        dry, spread = self.dry[period], self.spread[period]
        ratio = np.maximum(flow - self.floor, 1e-30) / self.level[period]
        if self.transform == "log":
            below = ndtr(np.log(ratio) / spread)
        else:
            below = gammainc(spread**-2, ratio / spread**2)
        share = np.where(flow > self.floor, dry + (1 - dry) * below, dry / 2)
        return ndtri(np.minimum(np.maximum(share, RAREST), 1 - RAREST))

    def flows(self, period: np.ndarray | int, scores: np.ndarray) -> np.ndarray:
        """The flows, in m³/s, that have these scores. It is the inverse of `scores`."""
        dry, spread = self.dry[period], self.spread[period]
        below = np.clip((ndtr(scores) - dry) / np.maximum(1 - dry, RAREST), 0, 1 - RAREST)
        if self.transform == "log":
            ratio = np.exp(spread * ndtri(below))
        else:
            ratio = gammaincinv(spread**-2, below) * spread**2
        return self.floor + self.level[period] * ratio


@dataclass(frozen=True, eq=False)
class Autoregression:
    """The model of one river."""

    marginal: Marginal
    phi: np.ndarray  # (periods, lags): the latest first
    noise: np.ndarray  # (periods,)
    cyclic: bool  # does the last period lead to the first?

    @classmethod
    def fit(
        cls, flow: np.ndarray, successor: np.ndarray, days: float, lags: int, transform: Transform
    ) -> "Autoregression":
        """`flow` is (periods, years), a period lasts `days`, and `successor` is as in `Traces`."""
        (periods, years), cyclic = flow.shape, bool((successor >= 0).any())
        smooth = partial(gaussian_filter1d, axis=0, mode="wrap" if cyclic else "reflect")
        marginal = Marginal.fit(flow, transform, partial(smooth, sigma=FLOW_DAYS / days))
        z = marginal.scores(np.arange(periods)[:, None], flow)

        before = earlier_values(z, successor, lags)
        recent = np.lib.stride_tricks.sliding_window_view(np.vstack([before, z]), lags + 1, axis=0)
        recent = recent[..., ::-1].copy()  # (periods, years, 1 + lags)
        recent[0, ~np.isin(np.arange(years), successor)] = 0  # these followed nothing

        # A short record of long steps needs a wider window, to have more flows than parameters.
        products = smooth(recent.mT @ recent / years, sigma=max(MEMORY_DAYS / days, lags / years))
        products += 1e-5 * np.eye(lags + 1)
        phi = np.linalg.solve(products[:, 1:, 1:], products[:, 1:, :1])[..., 0]
        noise = np.sqrt(products[:, 0, 0] - (phi * products[:, 0, 1:]).sum(axis=1))
        size = _propagate(phi, noise, cyclic)[1]
        return cls(marginal, phi / size[:, None], noise / size, cyclic)

    def covariances(self) -> np.ndarray:
        """(periods, 1 + lags, 1 + lags): of a period's score and those before it."""
        return _propagate(self.phi, self.noise, self.cyclic)[0]

    def forecast_weights(self, count: int) -> np.ndarray:
        """(periods, lags): weights on the latest scores, for the expected sum of `count` more."""
        weights = np.zeros(self.phi.shape)
        for _ in range(count):  # each round looks one further, from one period sooner
            later = np.roll(weights, -1, axis=0)
            weights = (1 + later[:, :1]) * np.roll(self.phi, -1, axis=0)
            weights[:, :-1] += later[:, 1:]
        return weights

    def flows(self, steps: Timeline, shocks: np.ndarray) -> np.ndarray:
        """Run the recursion from rest, a period a step. It is a banded linear system."""
        period, lags = steps.stage, self.phi.shape[1]
        bands = np.ones((1 + lags, len(period)))
        for lag in range(1, 1 + lags):
            bands[lag, :-lag] = -self.phi[period[lag:], lag - 1]
        scores = solve_banded((lags, 0), bands, self.noise[period] * shocks)
        return self.marginal.flows(period, scores)


def _propagate(phi: np.ndarray, noise: np.ndarray, cyclic: bool) -> tuple[np.ndarray, np.ndarray]:
    """The covariances, and what each period's equation is divided by to keep a variance of 1.

    That keeps each period's distribution of flow, and no fit can then run away.
    """
    periods, lags = phi.shape
    found, size = np.ones((periods, 1 + lags, 1 + lags)), np.ones(periods)
    for t in [*range(1, periods), *range(periods if cyclic else 0)]:
        past = found[t, 1:, 1:] = found[t - 1, :-1, :-1]
        with_past = past @ phi[t]
        size[t] = (phi[t] @ with_past + noise[t] ** 2) ** 0.5
        found[t, 0, 1:] = found[t, 1:, 0] = with_past / size[t]
    return found, size
