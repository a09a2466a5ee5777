"""Seeded synthetic rivers, and a synthetic market."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from reservoir_lab.hydrology.autoregression import Autoregression
from reservoir_lab.hydrology.record import Record
from reservoir_lab.hydrology.wetness import log_offset
from reservoir_lab.model.calendar import Calendar, Timeline, day_of_year


@dataclass(frozen=True, eq=False)
class RiverModel:
    """A periodic autoregression on the normal scores z of daily flow, with no assumed shape.

    z_t = sum over k of phi_k z_t-k + shock

    A real river rises fast and falls slowly, and one that is rising is less predictable than
    one in recession. So phi, and the skewed distribution of the shocks, are fitted apart for
    rising and falling days. Flows come from z through each period's own quantiles.
    """

    PERIODS: ClassVar[int] = 24
    SCORES: ClassVar[np.ndarray] = np.linspace(-3, 3, 25)  # where the quantiles are taken

    log_flow: np.ndarray  # (periods, scores)
    phi: np.ndarray  # (periods, 2, 1 + lags): the constant first
    shocks: np.ndarray  # (periods, 2, scores)
    offset: float = 0.0  # added to the flows of a river that runs dry, to give them a logarithm

    @classmethod
    def fit(cls, days: np.ndarray, flow: np.ndarray, lags: int) -> "RiverModel":
        """Fit to daily flows in m³/s, whose dates are `days`."""
        offset = 0.0 if flow.min() > 0 else log_offset(flow)
        day, log = day_of_year(days), np.log(flow + offset)
        apart = np.abs((day - cls._centres()[:, None] + 183) % 366 - 183)  # (periods, days)
        table = np.array([np.quantile(log[near], ndtr(cls.SCORES)) for near in apart <= 8])
        rows = cls._daily(table)[day]
        z = np.array([cls._score(x, row) for x, row in zip(log, rows, strict=True)])

        back = max(lags, 2)  # it takes two days to see a rise
        past = np.lib.stride_tricks.sliding_window_view(z[:-1], back)[:, ::-1]
        design, today = np.column_stack([np.ones(len(past)), past[:, :lags]]), z[back:]
        unbroken = days[back:] - days[:-back] == np.timedelta64(back, "D")
        phi = np.empty((cls.PERIODS, 2, 1 + lags))
        shocks = np.empty((cls.PERIODS, 2, len(cls.SCORES)))
        for period, rising in np.ndindex(cls.PERIODS, 2):
            near = (apart[period, back:] <= 23) & unbroken
            chosen = near & ((past[:, 0] > past[:, 1]) == rising)
            chosen = chosen if chosen.sum() > 3 * (1 + lags) else near
            phi[period, rising] = np.linalg.lstsq(design[chosen], today[chosen])[0]
            residuals = today[chosen] - design[chosen] @ phi[period, rising]
            shocks[period, rising] = np.quantile(residuals, ndtr(cls.SCORES))
        return cls(table, phi, shocks, offset)

    def flows(self, steps: Timeline, draws: np.ndarray) -> np.ndarray:
        """Generate daily flows, in m³/s, from one random draw for each day."""
        day, lags = day_of_year(steps.start), self.phi.shape[2] - 1
        z = np.zeros(len(day))
        for t in range(max(lags, 2), len(day)):
            kind = day[t] * self.PERIODS // 366, int(z[t - 1] > z[t - 2])
            expected = self.phi[kind][0] + self.phi[kind][1:] @ z[t - lags : t][::-1]
            shock = np.interp(draws[t], self.SCORES, self.shocks[kind])
            z[t] = min(max(expected + shock, -10), 10)  # a fit to few days could run away
        z = normal_ranks(z)  # skewed shocks leave z not quite normal
        table = self._daily(self.log_flow)
        flow = np.exp([np.interp(x, self.SCORES, table[d]) for x, d in zip(z, day, strict=True)])
        return np.where(np.isclose(flow, self.offset, atol=0), 0.0, flow - self.offset)

    @classmethod
    def _score(cls, log: float, quantiles: np.ndarray) -> float:
        """Dry days tie with many quantiles, and take the middle one."""
        ends = np.interp([log - 1e-9, log + 1e-9], quantiles, cls.SCORES)
        return float(ndtri(ndtr(ends).mean()))

    @classmethod
    def _centres(cls) -> np.ndarray:
        return (np.arange(cls.PERIODS) + 0.5) * 366 / cls.PERIODS

    @classmethod
    def _daily(cls, table: np.ndarray) -> np.ndarray:
        columns = [np.interp(np.arange(366), cls._centres(), x, period=366) for x in table.T]
        return np.column_stack(columns)


def normal_ranks(values: np.ndarray) -> np.ndarray:
    """Standard normal scores in the same order as the values."""
    return ndtri((pd.Series(values).rank().to_numpy() - 0.5) / len(values))


def generate(
    models: Sequence[Autoregression | RiverModel],
    calendar: Calendar,
    years: range,
    seed: int,
    mixing: np.ndarray | None = None,
) -> list[Record]:
    """A record for each site. `mixing`, (sites, sites), makes their shocks go together."""
    steps = calendar.timeline(range(years[0] - 1, years.stop))  # a year to warm up
    draws = ndtri(np.random.Generator(np.random.PCG64(seed)).random((len(models), len(steps))))
    kept = steps.year >= years[0]
    edges = np.append(steps.start[kept], steps.end[-1]).astype("M8[s]")
    return [
        Record(edges, model.flows(steps, shocks)[kept], "synthetic")
        for model, shocks in zip(models, draws if mixing is None else mixing @ draws, strict=True)
    ]


@dataclass(frozen=True)
class MarketModel:
    """A factor on the price of each six hours, with a mean of 1.

    Its logarithm is a level for the year, plus an autoregression from day to day, plus noise.
    """

    year_spread: float
    day_spread: float
    day_memory: float
    block_spread: float

    def factors(self, hours: np.ndarray, seed: int) -> np.ndarray:
        """The factor on the usual price in each of these hours."""
        years = hours.astype("M8[Y]")
        block = (hours - years).astype(int) // 6
        distinct, which = np.unique(years.astype(int) + 1970, return_inverse=True)
        return np.array([self._year(year, seed) for year in distinct])[which, block]

    def _year(self, year: int, seed: int) -> np.ndarray:
        draws = ndtri(np.random.Generator(np.random.PCG64([seed, year])).random(1 + 366 * 5))
        days = draws[1:367].tolist()
        for day in range(1, 366):
            days[day] = (
                self.day_memory * days[day - 1] + (1 - self.day_memory**2) ** 0.5 * days[day]
            )
        spreads = np.array([self.year_spread, self.day_spread, self.block_spread])
        log = spreads[0] * draws[0] + spreads[1] * np.repeat(days, 4) + spreads[2] * draws[367:]
        return np.exp(log - spreads @ spreads / 2)
