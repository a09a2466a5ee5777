"""What a DP policy has learnt, as people read it: water values, releases and rule curves.

The value of water is the slope of the future value W in storage. It pays to generate where a m³
earns more through the turbines, at the mean price of the hours in question, than it is worth
kept. The rule curve is the storage above which that holds.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from reservoir_lab.methods.dp.bellman import bellman
from reservoir_lab.methods.dp.problem import LEVEL, RATE, SIGN, Grid, Problem
from reservoir_lab.model.units import DAY, HOUR, display
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy
from reservoir_lab.work import kept

CONDITIONS = {"dry": 0.1, "usual": 0.5, "wet": 0.9}  # quantiles of the inflow at that date


class Outlook(NamedTuple):
    """A policy's view of a season in each condition."""

    problem: Problem
    inflow: np.ndarray  # (stages, conditions)
    future: np.ndarray  # (stages, conditions, storages)


def quantiles(case: Case, values: np.ndarray) -> np.ndarray:
    """(stages, traces, ...) to (stages, conditions, ...), smoothed over a week either side."""
    found = np.quantile(values, list(CONDITIONS.values()), axis=1).swapaxes(0, 1)
    half = int(7 * DAY // case.calendar.stages.seconds[0])
    stage = np.arange(len(found))
    first, stop = np.maximum(stage - half, 0), np.minimum(stage + half + 1, len(found))
    total = np.concatenate([np.zeros_like(found[:1]), np.cumsum(found, axis=0)])
    return np.ascontiguousarray(((total[stop] - total[first]).T / (stop - first)).T)


def typical_traces(inflow: np.ndarray) -> np.ndarray:
    """The trace that stands for each condition, by its whole volume."""
    ranks = np.round(np.array(list(CONDITIONS.values())) * (inflow.shape[1] - 1)).astype(int)
    return np.argsort(inflow.sum(axis=0))[ranks]


def conditions(case: Case) -> np.ndarray:
    return quantiles(case, case.by_stage(case.inflow[:, 0]))


def mean_price(case: Case, states: int) -> np.ndarray:
    """(stages, states, 2): each stage's profile, averaged over the years, for every state."""
    return np.repeat(case.by_stage(case.price).mean(axis=1, keepdims=True), states, axis=1)


def slope(problem: Problem, future: np.ndarray) -> np.ndarray:
    """The value of a m³: `future`, (steps, states, storages), less the step's own penalties."""
    level, sign, rate = (problem.on_storage[..., x, None] for x in (LEVEL, SIGN, RATE))
    fines = (rate * np.maximum(sign * (problem.grid - level), 0)).sum(axis=1)
    return np.gradient(future - fines[:, None], problem.cell, axis=2)


class Tables(Policy):
    """A policy that can show its tables. Their `date` is that of a step in a common year."""

    case: Case
    grid: Grid

    def outlook(self) -> Outlook:
        raise NotImplementedError

    @kept
    def _outlook(self) -> Outlook:
        return self.outlook()

    @kept
    def _slope(self) -> np.ndarray:
        problem, _, future = self._outlook
        return slope(problem, future)

    def water_values(self, units: str = "metric") -> xr.DataArray:
        """What a little more water is worth, by `date`, `condition` and end-of-step `storage`."""
        water = display(units).water
        unit = f"{self.case.currency}/{water.label}"
        return self._labelled("water value", self._slope * water.size, unit, units)

    def release_table(self, units: str = "metric") -> xr.DataArray:
        """The release, by `date`, `condition` and starting `storage`, at that date's mean price."""
        problem, inflow, future = self._outlook
        price, flow = mean_price(self.case, len(CONDITIONS)), display(units).flow
        table = np.empty(future.shape)
        for t in range(len(future)):
            bellman(problem, t, inflow[t], price[t], future[t], table[t])
        return self._labelled("release", table / flow.size, flow.label, units)

    def rule_curves(self, units: str = "metric") -> xr.DataArray:
        """The storage above which it pays to generate, by `date`, `condition` and `hours`."""
        problem, volume = self._outlook.problem, display(units).volume
        margins = [earned[:, None] - self._slope - problem.tie for earned in self._earned.values()]
        return xr.DataArray(
            _last_crossing(np.stack(margins, axis=2)) * problem.cell / volume.size,
            {**self._coordinates(), "hours": list(self._earned)},
            ("date", "condition", "hours"),
            "rule curve",
            {"units": volume.label},
        )

    def earnings(self, units: str = "metric") -> xr.DataArray:
        """What water earns through the turbines at full load, by `date`, `hours` and `storage`."""
        like = self.water_values(units)
        earned = np.stack(list(self._earned.values()), axis=1) * display(units).water.size
        coordinates = {"date": like.date, "hours": list(self._earned), "storage": like.storage}
        return xr.DataArray(earned, coordinates, tuple(coordinates), "earnings", like.attrs)

    @kept
    def _earned(self) -> dict[str, np.ndarray]:
        problem, case = self._outlook.problem, self.case
        flow = np.maximum(problem.turbine, 1e-12)[:, None]
        head = np.maximum(problem.grid_head - np.interp(flow, *problem.tailwater), 0)
        energy = np.interp(flow, *problem.output) / flow * head / HOUR  # MWh a m³
        zones = case.prices.zones(case.timeline).items()
        return {
            hours: case.by_stage(price).mean(axis=1)[:, None] * energy for hours, price in zones
        }

    def _coordinates(self) -> dict[str, object]:
        dates = self.case.calendar.stages.start.astype("M8[s]")
        return {"date": dates, "condition": list(CONDITIONS)}

    def _labelled(self, name: str, values: np.ndarray, unit: str, units: str) -> xr.DataArray:
        volume = display(units).volume
        storage = "storage", self._outlook.problem.grid / volume.size, {"units": volume.label}
        coordinates = {**self._coordinates(), "storage": storage}
        return xr.DataArray(values, coordinates, tuple(coordinates), name, {"units": unit})


class Digest(Tables):
    """A policy's tables, without the far larger values that it runs on."""

    def __init__(self, policy: Tables) -> None:
        self.case, self.grid, self._outlook = policy.case, policy.grid, policy.outlook()


def _last_crossing(margin: np.ndarray) -> np.ndarray:
    """Along the last axis, in cells: where `margin` turns positive for good."""
    size, loses = margin.shape[-1], margin <= 0
    last = size - 1 - np.argmax(loses[..., ::-1], axis=-1)[..., None]
    below = np.take_along_axis(margin, last, -1)
    above = np.take_along_axis(margin, np.minimum(last + 1, size - 1), -1)
    share = np.divide(below, below - above, out=np.zeros_like(below), where=above > below)
    return np.where(loses.any(axis=-1), (last + share)[..., 0], 0.0)
