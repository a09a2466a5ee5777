"""What the runs of a position analysis say (Lund 1996, sections 4.4 to 4.8)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.display import Summarised, Summary
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.methods import fitting
from reservoir_lab.methods.lp.successive import Plan
from reservoir_lab.model.system import SEA
from reservoir_lab.model.units import HOUR, display
from reservoir_lab.simulation.accounts import spill
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import ByOutlet, Rule, Run, name_of
from reservoir_lab.simulation.result import first_and_last_day
from reservoir_lab.simulation.simulator import run_steps
from reservoir_lab.studies import patterns, present
from reservoir_lab.studies.runs import WeightedRuns

_SERIES = ("storage", "inflow", "release", "power")


@dataclass(frozen=True, eq=False, repr=False)
class Outlook(WeightedRuns, Summarised):
    """The season ahead, as the runs of a position analysis show it.

    `position_analysis` returns it. A chance is the weighted share of the runs.

    Attributes
    ----------
    case : Case
        The case that was studied.
    weights : pandas.Series
        The probability of each run, by its name.
    run : Run
        What the simulator was given: the steps, the inflows and the prices.
    log : Log
        What it recorded: the storages and flows, in m³ and m³/s.
    notes : tuple of str
        Where the runs come from, and how their end was held.
    plans : tuple of Plan
        The solution of each run's linear program.
    """

    notes: tuple[str, ...]
    plans: tuple[Plan, ...]
    _again: Callable[..., "Outlook"]

    @classmethod
    def of(
        cls,
        case: Case,
        run: Run,
        plans: list[Plan],
        weights: np.ndarray,
        names: list[Any],
        notes: tuple[str, ...],
        again: Callable[..., "Outlook"],
    ) -> "Outlook":
        """Simulate the optimal plans, and make an outlook of them.

        Parameters
        ----------
        case : Case
            The case that is studied.
        run : Run
            The steps to report, with the inflows of all the runs.
        plans : list of Plan
            One for each run. It may go on beyond those steps.
        weights : numpy.ndarray
            The probability of each run.
        names : list
            The name of each run.
        notes : tuple of str
            The note on foresight, then that on the source of the runs, then any others.
        again : callable
            Repeats the study, for `update`.

        Returns
        -------
        Outlook
        """
        flow = np.stack([plan.course.flow for plan in plans], axis=1)
        log = run_steps(run, lambda state: ByOutlet(flow[state.step]))
        named = pd.Series(weights, pd.Index(names, name="run"))
        return cls(case, named, run, log, notes, tuple(plans), again)

    def update(self, **now: Any) -> "Outlook":
        """Repeat the study from a later day, with the same last day and the same end condition.

        Parameters
        ----------
        **now
            `storage`, and any of `date`, `recent`, `ensemble` and `last_release`, as in
            `position_analysis`.

        Returns
        -------
        Outlook
        """
        if "storage" not in now:
            raise InputError("An update needs the `storage`, and the `date` unless it is today.")
        return self._again(**now)

    def under(self, rule: str | Rule) -> "Outlook":
        """Operate the same inflows by a rule, in place of the optimal plans.

        Parameters
        ----------
        rule : str, Policy or callable
            A method such as "sop", a fitted policy, or a function of the `State`.

        Returns
        -------
        Outlook
        """
        policy = rule if callable(rule) else fitting.fit(self.case, rule)
        knows = "knows" if getattr(policy, "foresight", False) else "does not know"
        note = f"The runs follow {name_of(policy)}, which {knows} the future."
        note += " What it has learnt from the record is in sample."
        return replace(self, log=run_steps(self.run, policy), notes=(note, self.notes[1]))

    def rule_curve(self, percentile: float = 50, units: str = "metric") -> pd.DataFrame:
        """Return a storage to aim for in each lake: a percentile of the runs.

        Parameters
        ----------
        percentile : float, default 50
            From 0 to 100. A higher one gives a more cautious curve.
        units : {"metric", "US"}, default "metric"
            The units of volume and flow.

        Returns
        -------
        pandas.DataFrame
            A row for the end of each step, and a column for each lake.
        """
        if not (isinstance(percentile, Real) and 0 <= percentile <= 100):
            raise InputError(f"A percentile is from 0 to 100, not {percentile!r}.")
        storage = self.runs(units).storage.sel(reservoir=list(patterns.lakes(self.case)))
        names = pd.Index(storage.reservoir.values, name=storage.units)
        curve = self._percentile(storage.values, percentile)
        return pd.DataFrame(curve, storage.indexes["time"], names)

    def refill(self, level: present.ByName[str] = "95 %") -> pd.DataFrame:
        """Return each lake's chance of reaching a storage.

        Parameters
        ----------
        level : str or mapping, default "95 %"
            One percentage for all the lakes, or a storage for each by name.

        Returns
        -------
        pandas.DataFrame
            A row for each lake, and the columns "at some time" and "at the end".
        """
        full = 0.95 * np.array([node.capacity for node in self.case.system.nodes])
        target = present.storages(self.case, "level", level, full)
        reached = self.log.storage[1:] >= target * (1 - 1e-7)
        events = {"at some time": reached.any(axis=0), "at the end": reached[-1]}
        table = pd.DataFrame({k: self._chance(x) for k, x in events.items()}, self.case.reservoirs)
        return table.loc[list(patterns.lakes(self.case))].rename_axis("reservoir")

    @property
    def chances(self) -> pd.Series:
        """The chances of a spill, and of breaking each limit, at any time."""
        system, steps = self.case.system, self.run.timeline
        spilled = spill(system, steps, self.log.flow).sum(axis=2)
        for limit in system.limits:  # what a spillway is required to pass is not a spill here
            outlet = None if limit.outlet is None else system.outlets[limit.outlet]
            if outlet and outlet.kind == "spillway" and limit.name.endswith(".min_release"):
                spilled -= limit.levels(steps)[:, None]
        return self.chances_of(spilled, (x for x in system.limits if x.part_of is None))

    def exceedance(
        self, of: str = "storage", on: str | None = None, units: str = "metric"
    ) -> pd.DataFrame:
        """Return the value that is reached or exceeded with each chance, in one step.

        Parameters
        ----------
        of : {"storage", "inflow", "release", "power"}, default "storage"
            The quantity.
        on : str, optional
            A date in the step, such as "2026-09-01". By default it is the last step.
        units : {"metric", "US"}, default "metric"
            The units of volume and flow.

        Returns
        -------
        pandas.DataFrame
            A row for each chance from 0.01 to 1, and a column for each reservoir.
        """
        if of not in _SERIES:
            raise InputError(f"There is no curve of {of!r}. {suggestion(str(of), _SERIES)}")
        steps = self.run.timeline
        moment = steps.start[-1] if on is None else present.moment_of(on)
        if not steps.start[0] <= moment < steps.end[-1]:
            raise InputError("`on` must be from {} to {}.".format(*first_and_last_day(steps)))
        series = self.runs(units)[of][int((steps.end <= moment).sum())]
        chances = pd.Index(np.arange(1, 101) / 100, name="chance")
        names = pd.Index(self.case.reservoirs, name=f"{of} ({series.units})")
        values = self._exceeded(series.values[None], chances.values)[:, 0]
        return pd.DataFrame(values, chances, names)

    def promise(self, reliability: float = 0.9, units: str = "metric") -> pd.DataFrame:
        """Return the mean water and power that can be delivered with a given reliability.

        The water is what the demands receive or, where there are none, what leaves the system.

        Parameters
        ----------
        reliability : float, default 0.9
            The share of the runs that must deliver at least as much.
        units : {"metric", "US"}, default "metric"
            The unit of flow. Power is in MW.

        Returns
        -------
        pandas.DataFrame
            A row for each month, and the row "all" for the whole outlook.
        """
        if not (isinstance(reliability, Real) and 0 < reliability <= 1):
            raise InputError("A reliability is a share of the runs, above 0 and up to 1.")
        system, steps, flow = self.case.system, self.run.timeline, display(units).flow
        demands = [(n, x) for n, x in enumerate(system.limits) if x.is_demand]
        water = sum(
            (x.levels(steps) * steps.seconds)[:, None] - self.accounts.breach[..., n]
            for n, x in demands
        )
        if not demands:
            leaves = [outlet.destination == SEA for outlet in system.outlets]
            water = self.log.flow[..., leaves].sum(axis=2) * steps.seconds[:, None]
        totals = {f"water ({flow.label})": water / flow.size}
        if system.has_plant:
            totals["power (MW)"] = self.accounts.energy.sum(axis=2) * HOUR
        month = steps.start.astype("M8[M]")
        spans = np.vstack([month == np.unique(month)[:, None], np.ones(len(steps))])
        means = spans / (spans @ steps.seconds)[:, None]
        index = pd.Index([*map(str, np.unique(month)), "all"], name="month")
        return pd.DataFrame(
            {k: self._exceeded(means @ x, reliability) for k, x in totals.items()}, index
        )

    def order(self) -> pd.DataFrame:
        """Return each lake's rank in drawdown and in refill, and how full the system then is."""
        start, end = np.concatenate(self.log.storage[:-1]), np.concatenate(self.log.storage[1:])
        weights = np.tile(self.weights.to_numpy(), len(self.run.timeline))
        return patterns.order(self.case, start, end, weights)

    def allocation(
        self, months: Iterable[int] | None = None, units: str = "metric"
    ) -> pd.DataFrame:
        """Return each lake's storage against the total, in every run and step.

        Parameters
        ----------
        months : iterable of int, optional
            The months to take, numbered from 1. By default, all.
        units : {"metric", "US"}, default "metric"
            The units of volume and flow.

        Returns
        -------
        pandas.DataFrame
            A column for each lake, indexed by the total storage.
        """
        storage = self.log.storage[1:][patterns.in_months(self.run.timeline, months)]
        return patterns.allocation(self.case, np.vstack(storage), units)

    def _exceeded(self, values: np.ndarray, chance: Any) -> np.ndarray:
        """The greatest value that is reached with at least this chance."""
        return 0.0 - self._percentile(-values, 100 * chance * (1 - 1e-9))

    def _summary(self) -> Summary:
        first, last = first_and_last_day(self.run.timeline)
        caption = f"{self.case.name} from {first} to {last}. The chance of being 95 % full:"
        return Summary(caption, self.refill().map("{:.0%}".format), self.notes)
