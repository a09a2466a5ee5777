"""Seeded stand-ins for a river and a market whose own records cannot be passed on."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtr, ndtri

from reservoir_lab.hydrology.record import Record
from reservoir_lab.model.calendar import day_of_year


@dataclass(frozen=True, eq=False)
class RiverModel:
    """A periodic autoregression on the normal scores z of daily flow.

    z_t = sum over k of phi_k z_t-k + shock

    A real river rises fast and falls slowly, and one that is rising is less predictable than
    one in recession. So phi, and the skewed distribution of the shocks, are fitted apart for
    rising and falling days. Flows come from z through each period's own quantiles.
    """

    PERIODS: ClassVar[int] = 24
    LAGS: ClassVar[int] = 4
    SCORES: ClassVar[np.ndarray] = np.linspace(-3, 3, 25)  # where the quantiles are taken

    log_flow: np.ndarray  # (periods, scores)
    phi: np.ndarray  # (periods, 2, 1 + lags): the constant first
    shocks: np.ndarray  # (periods, 2, scores)

    @classmethod
    def fit(cls, days: np.ndarray, flow: np.ndarray) -> "RiverModel":
        day, log = day_of_year(days), np.log(flow)
        apart = np.abs((day - cls._centres()[:, None] + 183) % 366 - 183)  # (periods, days)
        table = np.array([np.quantile(log[near], ndtr(cls.SCORES)) for near in apart <= 8])
        rows = cls._daily(table)[day]
        z = np.array([np.interp(x, row, cls.SCORES) for x, row in zip(log, rows, strict=True)])

        past = np.lib.stride_tricks.sliding_window_view(z[:-1], cls.LAGS)[:, ::-1]
        design, today = np.column_stack([np.ones(len(past)), past]), z[cls.LAGS :]
        phi = np.empty((cls.PERIODS, 2, 1 + cls.LAGS))
        shocks = np.empty((cls.PERIODS, 2, len(cls.SCORES)))
        for period, rising in np.ndindex(cls.PERIODS, 2):
            chosen = (apart[period, cls.LAGS :] <= 23) & ((past[:, 0] > past[:, 1]) == rising)
            phi[period, rising] = np.linalg.lstsq(design[chosen], today[chosen])[0]
            residuals = today[chosen] - design[chosen] @ phi[period, rising]
            shocks[period, rising] = np.quantile(residuals, ndtr(cls.SCORES))
        return cls(table, phi, shocks)

    def generate(self, first: int, last: int, seed: int, label: str) -> Record:
        """Daily flows for these years, both included."""
        days = np.arange(
            f"{first - 1}-01-01", f"{last + 1}-01-02", dtype="M8[D]"
        )  # a year to warm up
        day = day_of_year(days[:-1])
        draws = ndtri(np.random.Generator(np.random.PCG64(seed)).random(len(day)))
        z = np.zeros(len(day))
        for t in range(self.LAGS, len(day)):
            kind = day[t] * self.PERIODS // 366, int(z[t - 1] > z[t - 2])
            expected = self.phi[kind][0] + self.phi[kind][1:] @ z[t - self.LAGS : t][::-1]
            z[t] = expected + np.interp(draws[t], self.SCORES, self.shocks[kind])
        z = ndtri(
            (np.argsort(np.argsort(z)) + 0.5) / len(z)
        )  # skewed shocks leave z not quite normal
        table = self._daily(self.log_flow)
        flow = np.exp([np.interp(x, self.SCORES, table[d]) for x, d in zip(z, day, strict=True)])
        kept = np.searchsorted(days, np.datetime64(f"{first}-01-01"))
        return Record(days[kept:].astype("M8[s]"), flow[kept:], label)

    @classmethod
    def _centres(cls) -> np.ndarray:
        return (np.arange(cls.PERIODS) + 0.5) * 366 / cls.PERIODS

    @classmethod
    def _daily(cls, table: np.ndarray) -> np.ndarray:
        columns = [np.interp(np.arange(366), cls._centres(), x, period=366) for x in table.T]
        return np.column_stack(columns)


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
