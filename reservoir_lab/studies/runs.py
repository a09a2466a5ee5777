"""Simulated runs from today's storages, each with a probability. Advice and outlooks read these."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab.aliases import alias
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.units import HOUR, display
from reservoir_lab.simulation.accounts import Accounts, compute_accounts
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Log, Run
from reservoir_lab.work import cached_property

PERCENTILES = (5, 25, 50, 75, 95)
LEAST_SPILL = 1e-6  # m³/s. Anything less is round-off


def run_from(
    case: Case,
    steps: Timeline,
    initial: np.ndarray,
    inflow: np.ndarray,
    price: np.ndarray,
    last_release: np.ndarray | None = None,
) -> Run:
    """Set up runs that differ only in their `inflow`, (steps, runs, nodes).

    `initial` and `last_release` are (nodes,), and `price` is (steps, 2).
    """
    count = inflow.shape[1]
    years, prices = steps.year[:, None].repeat(count, 1), price[:, None].repeat(count, 1)
    before = None if last_release is None else np.tile(last_release, (count, 1))
    start = np.tile(initial, (count, 1))
    return Run(case.system, steps, years, start, inflow, prices, last_release=before)


@dataclass(frozen=True, eq=False, repr=False)
class WeightedRuns:
    """Several possible futures of a case, as the simulator ran them.

    Unlike those of a `Result`, their steps are not on the timeline of the case's record.

    Attributes
    ----------
    case : Case
        The case that was operated.
    weights : pandas.Series
        The probability of each run, by its name.
    run : Run
        What the simulator was given: the steps, the inflows and the prices.
    log : Log
        What it recorded: the storages and flows, in m³ and m³/s.
    """

    case: Case
    weights: pd.Series
    run: Run
    log: Log

    books = alias("accounts")

    @cached_property
    def accounts(self) -> Accounts:
        """The release, energy, revenue and missed limits of each step and run."""
        storage, price = self.log.storage, np.ascontiguousarray(self.run.price[:, 0])
        steps = self.run.timeline, price, storage[:-1], storage[1:], self.log.flow
        return compute_accounts(self.case.system, *steps, last_release=self.run.last_release)

    def runs(self, units: str = "metric") -> xr.Dataset:
        """Return the storage, inflow, release and power of every run.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of volume and flow. Power is in MW.

        Returns
        -------
        xarray.Dataset
            By `time` (the end of a step), `run` and `reservoir`.
        """
        shown, steps = display(units), self.run.timeline
        series = {
            "storage": (self.log.storage[1:] / shown.volume.size, shown.volume.label),
            "inflow": (self.log.inflow / shown.flow.size, shown.flow.label),
            "release": (self.accounts.release / shown.flow.size, shown.flow.label),
            "power": (self.accounts.energy * HOUR / steps.seconds[:, None, None], "MW"),
        }
        time, names = steps.end.astype("M8[s]"), list(self.weights.index)
        axes = {"time": time, "run": names, "reservoir": self.case.reservoirs}
        return xr.Dataset(
            {k: (list(axes), x.round(10), {"units": unit}) for k, (x, unit) in series.items()}, axes
        )

    def fan(self, units: str = "metric") -> xr.Dataset:
        """Return the 5th, 25th, 50th, 75th and 95th percentiles of `runs`.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of volume and flow. Power is in MW.

        Returns
        -------
        xarray.Dataset
            By `time` (the end of a step), `percentile` and `reservoir`.
        """
        runs = self.runs(units)
        axes = {"time": runs.time, "percentile": list(PERCENTILES), "reservoir": runs.reservoir}
        levels = {
            k: self._percentile(x.values, PERCENTILES).swapaxes(0, 1) for k, x in runs.items()
        }
        return xr.Dataset({k: (list(axes), x, runs[k].attrs) for k, x in levels.items()}, axes)

    def chances_of(self, spill: np.ndarray, limits: Iterable[Limit]) -> pd.Series:
        """Return the chances of a spill, and of breaking each of some limits, at any time.

        Parameters
        ----------
        spill : numpy.ndarray
            (steps, runs), m³/s.
        limits : iterable of Limit
            Limits of the case. One on the final storage is left out if the runs stop before then.

        Returns
        -------
        pandas.Series
        """
        events = {"spill": spill > LEAST_SPILL}
        for limit in limits:
            if limit.on != "final" or self.run.timeline.last.any():
                index = self.case.system.limits.index(limit)
                events[limit.name] = self.accounts.breach[..., index] > 0
        return pd.Series({name: float(self._chance(x.any(axis=0))) for name, x in events.items()})

    def _chance(self, happens: np.ndarray | np.bool) -> np.ndarray:
        """The total weight of the runs, which are the first axis, in which something happens."""
        return np.round(self.weights.to_numpy() @ happens, 12)

    def _percentile(self, values: np.ndarray, levels: Any) -> np.ndarray:
        """Weighted percentiles across the runs, which are the second axis."""
        weights = self.weights.to_numpy()
        return np.percentile(values, levels, 1, method="inverted_cdf", weights=weights)
