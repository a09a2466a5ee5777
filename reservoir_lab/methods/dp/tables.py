"""What a DP policy has learnt, as people read it: water values, releases and rule curves.

The value of water is the slope of the future value W in storage. The releases and the rule curves
come from the same decision that the policy makes in a simulation.
"""

from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from typing_extensions import override

from reservoir_lab.aliases import alias
from reservoir_lab.display import Summary
from reservoir_lab.errors import InputError
from reservoir_lab.labelled import ByCondition
from reservoir_lab.methods.dp import curves, objective
from reservoir_lab.methods.dp.limits import LEVEL, RATE, SIGN
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.model.units import DAY, HM3, HOUR, display, figure
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy, by_month
from reservoir_lab.work import cached_property

CONDITIONS = {"dry": 0.1, "usual": 0.5, "wet": 0.9}  # quantiles of the inflow at that date
HOURS = ("on-peak", "off-peak")


class Conditions(NamedTuple):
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
    """(stages, conditions): the dry, usual and wet inflow, in m³/s."""
    return quantiles(case, case.by_stage(case.dam_inflow))


def mean_price(case: Case, states: int) -> np.ndarray:
    """(stages, states, 2): each stage's profile, averaged over the years, for every state."""
    return np.repeat(case.by_stage(case.price).mean(axis=1, keepdims=True), states, axis=1)


def slope(problem: Problem, future: np.ndarray) -> np.ndarray:
    """The value of a m³: `future`, (steps, states, storages), less the step's own penalties."""
    level, sign, rate = (problem.on_storage[..., x, None] for x in (LEVEL, SIGN, RATE))
    penalties = (rate * np.maximum(sign * (problem.grid - level), 0)).sum(axis=1)
    return np.gradient(future - penalties[:, None], problem.cell, axis=2)


class DPPolicy(Policy):
    """A policy from dynamic programming (DP) for one reservoir, with tables that people can read.

    The `date` of each table is the start of a step in 2001, a common year. Its `condition` is a
    dry, usual or wet inflow: the 10th, 50th or 90th percentile for that date.

    Attributes
    ----------
    case : Case
        The case that it was fitted to.
    grid : Grid
        The numbers of storages and releases that it searches.
    """

    case: Case
    grid: Grid

    outlook = alias("by_condition")

    @override
    def check_case(self, case: Case) -> list[str]:
        own = [(x, case.system.lake.capacity) for x in case.system.objectives]
        return [*super().check_case(case), *(note for x in own for note in objective.notes(*x))]

    def by_condition(self) -> Conditions:
        """Its future values in each condition, from which all its tables are made."""
        raise NotImplementedError

    def in_one(self, condition: str) -> Conditions:
        """`by_condition`, of which only one `condition` need be right."""
        return self.by_condition()

    @cached_property
    def _conditions(self) -> Conditions:
        return self.by_condition()

    @cached_property
    def _slope(self) -> np.ndarray:
        problem, _, future = self._conditions
        return slope(problem, future)

    def water_values(self, units: str = "metric") -> xr.DataArray:
        """What a little more water in store is worth.

        Parameters
        ----------
        units : {"metric", "US"}
            The units of the result.

        Returns
        -------
        xarray.DataArray
            Money for 1000 m³ or an acre-foot, by `date`, `condition` and end-of-step `storage`.
        """
        water = display(units).water
        unit = f"{self.case.currency}/{water.label}"
        return self._labelled("water value", self._slope * water.size, unit, units)

    def release_table(self, units: str = "metric", *, condition: str | None = None) -> xr.DataArray:
        """The policy's release at each storage, at the date's mean price.

        Parameters
        ----------
        units : {"metric", "US"}
            The units of the result.
        condition : {"dry", "usual", "wet"}, optional
            If given, the table is for that inflow alone.

        Returns
        -------
        xarray.DataArray
            In m³/s or cubic feet a second, by `date`, `condition` and starting `storage`.
        """
        (problem, inflow, future), flow = self._conditions, display(units).flow
        price, table = mean_price(self.case, 1)[:, 0], np.zeros(future.shape)
        for name in CONDITIONS if condition is None else [condition]:
            c = _choice("condition", name, CONDITIONS)
            table[:, c] = curves.releases(problem, inflow[:, c].copy(), price, future[:, c].copy())
        whole = self._labelled("release", table / flow.size, flow.label, units)
        return whole if condition is None else whole.sel(condition=condition)

    def rule_curves(self, units: str = "metric", *, load: float | None = None) -> xr.DataArray:
        """The storage at which the policy starts to generate, or at which it reaches a load.

        The curves are the policy's own decisions, at the inflow of each condition and at the
        date's mean price. For whole years they are those of a year that other years follow.

        Parameters
        ----------
        units : {"metric", "US"}
            The units of the result.
        load : float, optional
            A share of the turbine capacity, from 0 to 1. With no turbines it is a share of the
            demand, and with no demand, of the limit on release or of the mean inflow.

        Returns
        -------
        xarray.DataArray
            The storage at the start of the step, by `date`, `condition` and `hours`. It is 0 where
            the load is reached at any storage, and the capacity where it is never reached.
            A step that has both on-peak and off-peak hours has one decision, and so one value.
            For hours that a step does not have, the value is from another step of the same day.
        """
        real = isinstance(load, Real) and not isinstance(load, bool)
        if load is not None and not (real and 0 <= load <= 1):
            raise InputError(f"load is a share from 0 to 1, such as 0.5, and not {load!r}.")
        name = (
            f"rule curve for {100 * load:g} % of the {self._scale.name}" if load else "rule curve"
        )
        return self._curves(self._scale.at_load(load), name, units)

    def all_rule_curves(self, units: str = "metric") -> list[xr.DataArray]:
        """The curves for the start, for more than a required release, and half and full load.

        Parameters
        ----------
        units : {"metric", "US"}
            The units of the result.

        Returns
        -------
        list of xarray.DataArray
            Each is like that of `rule_curves`.
        """
        scale, found = self._scale, [self.rule_curves(units)]
        if scale.name == curves.TURBINES and scale.required.any():
            beyond = scale.required + scale.at_load(None)
            found.append(self._curves(beyond, "rule curve above the required release", units))
        return [*found, *(self.rule_curves(units, load=load) for load in (0.5, 1.0))]

    def _curves(self, flow: np.ndarray, name: str, units: str) -> xr.DataArray:
        volume, stages = display(units).volume, np.arange(len(self.case.calendar.stages))
        own = np.hstack([self._crossings(stages, x, flow[:, None]) for x in CONDITIONS])
        shares = self.case.prices.zone_shares(self.case.calendar.stages)
        sources = [np.where(x > 0, stages, step_of_day(self.case, x)) for x in shares.values()]
        return ByCondition(
            np.stack([own[source] for source in sources], axis=2) / volume.size,
            {**self._coordinates(), "hours": list(shares)},
            ("date", "condition", "hours"),
            name,
            {"units": volume.label},
        )

    def operating_zones(
        self, units: str = "metric", *, condition: str = "usual", hours: str = "on-peak"
    ) -> xr.DataArray:
        """The zone chart of an operator: the storage at which each zone begins.

        Parameters
        ----------
        units : {"metric", "US"}
            The units of the result.
        condition : {"dry", "usual", "wet"}
            The inflow: its 10th, 50th or 90th percentile at that date.
        hours : {"on-peak", "off-peak"}
            Where a day has several steps, the chart shows the first one that is most like this.

        Returns
        -------
        xarray.DataArray
            The storage at the start of the step, by `date` and `zone`, with at most one date in
            a day. The zones run from "stop" to "full load", or through shares of the demand.
            The coordinate `inflow` is that of the condition.
        """
        volume, stages, zones = display(units).volume, self._daily(hours), self._scale.zones()
        flows = np.column_stack(list(zones.values()))[stages]
        flow, column = display(units).flow, _choice("condition", condition, CONDITIONS)
        inflow, in_units = (
            self._conditions.inflow[stages, column] / flow.size,
            {"units": flow.label},
        )
        return xr.DataArray(
            self._crossings(stages, condition, flows) / volume.size,
            {
                "date": self._dates[stages],
                "zone": list(zones),
                "inflow": ("date", inflow, in_units),
            },
            ("date", "zone"),
            "bottom of the zone",
            {"units": volume.label},
        )

    def marginal_values(
        self, date: Any, units: str = "metric", *, condition: str = "usual"
    ) -> xr.DataArray:
        """What the first and the last water through the turbines earns sold, and is worth kept.

        The first is that which follows any required release. The policy releases it above the
        storage where "sold" passes "kept", and runs at full load where the same holds for the last.

        Parameters
        ----------
        date : str or numpy.datetime64
            One of the `date` values of the rule curves. The nearest step is taken.
        units : {"metric", "US"}
            The units of the result.
        condition : {"dry", "usual", "wet"}
            The inflow: its 10th, 50th or 90th percentile at that date.

        Returns
        -------
        xarray.DataArray
            Money for a unit of water, by `water` ("first", "last"), `use` ("sold", "kept") and
            starting `storage`. It is NaN where the reservoir has too little water.
        """
        (problem, inflow, future), c = self._conditions, _choice("condition", condition, CONDITIONS)
        t = int(np.abs(self._dates - pd.Timestamp(date).to_datetime64()).argmin())
        full = self._scale.full[t] or 1.0
        little = curves.TRACE * full
        first = min(self._scale.required[t], full - little)
        ends = [first, max(first + little, problem.least)], [full - little, full]
        now = problem, t, inflow[t, c], mean_price(self.case, 1)[t, 0], future[t, c].copy()
        like = self.water_values(units)
        return xr.DataArray(
            np.array([curves.margins(*now, np.array(x)) for x in ends]) * display(units).water.size,
            {"water": ["first", "last"], "use": ["sold", "kept"], "storage": like.storage},
            ("water", "use", "storage"),
            "marginal value",
            like.attrs,
        )

    @override
    def _curves_summary(self) -> Summary:
        if any(x.function is None for x in self.case.system.objectives):
            return Summary("Its rule curves need its objective: rl.reopen(path, objective=...).")
        zones, full = self.operating_zones(), self.case.system.lake.capacity / HM3
        table = by_month(zones[:, 1:]).map(lambda x: figure(x) if x < full else "-")
        hours = ", in on-peak hours" * has_peak_steps(self.case)
        caption = f"Each zone of its rule curves begins at this storage, in {zones.units}:"
        note = (
            f"This is for the usual inflow of the date{hours}. A dash means that the zone is not "
            "reached. See also plot() and rule_curves()."
        )
        return Summary(caption, table, [note])

    @cached_property
    def _scale(self) -> curves.Scale:
        return curves.Scale.of(self.case)

    @cached_property
    def _dates(self) -> np.ndarray:
        return self.case.calendar.stages.start.astype("M8[s]")

    def _daily(self, hours: str) -> np.ndarray:
        """The stages that stand for these hours: one in each day."""
        _choice("hours", hours, (*HOURS, "all hours"))
        shares = self.case.prices.zone_shares(self.case.calendar.stages)
        return np.unique(step_of_day(self.case, shares.get(hours, next(iter(shares.values())))))

    def _crossings(self, stages: np.ndarray, condition: str, flows: np.ndarray) -> np.ndarray:
        (problem, inflow, future), c = self._conditions, _choice("condition", condition, CONDITIONS)
        now = inflow[stages, c], mean_price(self.case, 1)[stages, 0], future[stages, c]
        return curves.crossings(problem, stages, *now, flows, self._scale.name == curves.TURBINES)

    def earnings(self, units: str = "metric") -> xr.DataArray:
        """What water earns on average through the turbines at full load.

        Parameters
        ----------
        units : {"metric", "US"}
            The units of the result.

        Returns
        -------
        xarray.DataArray
            In the units of `water_values`, by `date`, `hours` and `storage`.
        """
        like = self.water_values(units)
        earned = np.stack(list(self._earned.values()), axis=1) * display(units).water.size
        coordinates = {"date": like.date, "hours": list(self._earned), "storage": like.storage}
        return xr.DataArray(earned, coordinates, tuple(coordinates), "earnings", like.attrs)

    @cached_property
    def _earned(self) -> dict[str, np.ndarray]:
        problem, case = self._conditions.problem, self.case
        flow = np.maximum(problem.turbine, 1e-12)[:, None]
        head = np.maximum(problem.grid_head - np.interp(flow, *problem.tailwater), 0)
        energy = np.interp(flow, *problem.output) / flow * head / HOUR  # MWh a m³
        zones = case.prices.zones(case.timeline).items()
        return {
            hours: case.by_stage(price).mean(axis=1)[:, None] * energy for hours, price in zones
        }

    def _coordinates(self) -> dict[str, object]:
        return {"date": self._dates, "condition": list(CONDITIONS)}

    def _labelled(self, name: str, values: np.ndarray, unit: str, units: str) -> xr.DataArray:
        volume = display(units).volume
        storage = "storage", self._conditions.problem.grid / volume.size, {"units": volume.label}
        coordinates = {**self._coordinates(), "storage": storage}
        return ByCondition(values, coordinates, tuple(coordinates), name, {"units": unit})


class TablesOnly(DPPolicy):
    """A policy's tables, without the far larger values that it runs on."""

    def __init__(self, policy: DPPolicy, condition: str | None = None) -> None:
        """With a `condition`, the tables of the others are not to be used. That can be quicker."""
        self.case, self.grid = policy.case, policy.grid
        self._conditions = policy.by_condition() if condition is None else policy.in_one(condition)


def has_peak_steps(case: Case) -> bool:
    """Whether the on-peak and the off-peak hours of a day fall in different steps."""
    shares = case.prices.zone_shares(case.calendar.stages).values()
    first, *others = (step_of_day(case, share) for share in shares)
    return any((first != other).any() for other in others)


def step_of_day(case: Case, share: np.ndarray) -> np.ndarray:
    """For each stage, the first stage of the same day that has the greatest `share`."""
    days = case.calendar.stages.start.astype("M8[D]")
    return pd.Series(share).groupby(days).transform("idxmax").to_numpy(int)


def _choice(name: str, given: str, choices: Iterable[str]) -> int:
    if given not in (known := list(choices)):
        raise InputError(f"{name} is one of {', '.join(known)}, and not {given!r}.")
    return known.index(given)
