"""Infer operating rules from the optimum (Lund 1996, chapter 3). All of it is in sample."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import TypeAdapter

from reservoir_lab import work
from reservoir_lab.display import Summarised, Summary
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.methods import fitting, options
from reservoir_lab.methods.learnt import examples
from reservoir_lab.methods.learnt.rule import Seed, Span, Years
from reservoir_lab.model.units import display
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Rule, name_of
from reservoir_lab.simulation.result import Result, Trajectory, first_and_last_day
from reservoir_lab.simulation.simulator import run_steps, simulate
from reservoir_lab.studies import patterns, present

FLOOD_DAYS = 30  # a design flood's run reaches this far on each side of the peak
_SHOWN = ("storage", "release", "spill", "inflow", "energy")


@dataclass(frozen=True, eq=False, repr=False)
class Inference(Summarised):
    """The patterns in an optimal operation, or in that of a rule. `infer` returns it.

    Attributes
    ----------
    result : Result
        The operation, without its warm-up and cool-down.
    about : str
        The period and the source of the inflows, in words.
    """

    result: Result
    about: str
    _case: Case  # the real one, to fit rules on
    _operate: Callable[[Rule], Result]

    def quartiles(self, of: str = "storage", units: str = "metric") -> xr.DataArray:
        """Return the least value, the quartiles and the greatest value for each date of the year.

        Parameters
        ----------
        of : {"storage", "release", "spill", "inflow", "energy"}, default "storage"
            A variable of `Result.series`. A storage is that at the end of the date's step.
        units : {"metric", "US"}, default "metric"
            The units of volume and flow.

        Returns
        -------
        xarray.DataArray
            By `percentile`, `date` and `reservoir`.
        """
        if of not in _SHOWN:
            raise InputError(f"There are no quartiles of {of!r}. {suggestion(str(of), _SHOWN)}")
        series, stages = self.result.series(units)[of], self._case.calendar.stages
        by_date = pd.DataFrame(series.values).groupby(self.result.timeline.stage)
        tables = [by_date.quantile(share / 100) for share in patterns.QUARTILES]
        axes = {
            "percentile": list(patterns.QUARTILES),
            "date": stages.start[tables[0].index].astype("M8[s]"),
            "reservoir": self._case.reservoirs,
        }
        return xr.DataArray(np.array(tables), axes, list(axes), of, series.attrs)

    def allocation(
        self, months: Iterable[int] | None = None, units: str = "metric"
    ) -> pd.DataFrame:
        """Return each lake's storage against the total, in every step.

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
        return patterns.allocation(self._case, self._storages(months), units)

    def components(self, months: Iterable[int] | None = None) -> pd.DataFrame:
        """Return the principal components of the storages.

        If the first has nearly all the variance, the lakes can be operated as one.

        Parameters
        ----------
        months : iterable of int, optional
            The months to take, numbered from 1. By default, all.

        Returns
        -------
        pandas.DataFrame
            For each component: its share of the variance, and its loading on each lake.
        """
        return patterns.components(self._case, self._storages(months))

    def order(self) -> pd.DataFrame:
        """Return each lake's rank in drawdown and in refill, and how full the system then is."""
        start, end = self.result.trajectory.start[:, 0], self.result.trajectory.end[:, 0]
        return patterns.order(self._case, start, end, np.ones(len(end)))

    def under(self, rule: str | Rule) -> "Inference":
        """Operate the same steps by a rule, in place of the optimum.

        Parameters
        ----------
        rule : str, Policy or callable
            A method such as "sop", a fitted policy, or a function of the `State`.

        Returns
        -------
        Inference
        """
        result = self._operate(rule if callable(rule) else fitting.fit(self._case, rule))
        return replace(self, result=result)

    def amendments(self, rule: str | Rule, units: str = "metric") -> pd.DataFrame:
        """Show where a rule differs from the optimum.

        Parameters
        ----------
        rule : str, Policy or callable
            A method such as "sop", a fitted policy, or a function of the `State`.
        units : {"metric", "US"}, default "metric"
            The units of volume and flow.

        Returns
        -------
        pandas.DataFrame
            The mean storage and release of both, by lake and month. `advice` is "keep more" or
            "keep less" where the storages differ in the same way in three steps out of four.
        """
        shown, other, rows = display(units), self.under(rule).result, {}
        month, (best, own) = patterns.month_of(other.timeline), (self.result, other)
        for name, node in patterns.lakes(self._case).items():
            slack = 0.01 * self._case.system.nodes[node].capacity
            for m in dict.fromkeys(patterns.month_of(self._case.calendar.stages)):
                if not (at := month == m).any():
                    continue
                storage = np.array([x.trajectory.end[at, 0, node] for x in (best, own)])
                release = np.array([x.accounts.release[at, 0, node] for x in (best, own)])
                gap = storage[0] - storage[1]
                more, less = (gap > slack).mean() >= 0.75, (gap < -slack).mean() >= 0.75
                rows[name, int(m)] = (
                    *storage.mean(axis=1) / shown.volume.size,
                    *release.mean(axis=1) / shown.flow.size,
                    "keep more" if more else "keep less" if less else "",
                )
        columns = [
            f"{whose} {what} ({unit.label})"
            for what, unit in (("storage", shown.volume), ("release", shown.flow))
            for whose in ("optimum's", "rule's")
        ]
        index = pd.MultiIndex.from_tuples(list(rows), names=["reservoir", "month"])
        return pd.DataFrame(list(rows.values()), index, [*columns, "advice"])

    def _storages(self, months: Iterable[int] | None) -> np.ndarray:
        return self.result.trajectory.end[patterns.in_months(self.result.timeline, months), 0]

    def _summary(self) -> Summary:
        caption = f"{self.result.method} on {self._case.name}, in sample: {self.about}"
        return Summary(caption, self.order().round(1), self.result.notes)


def infer(
    case: Case,
    *,
    period: str | Sequence[str] | None = None,
    scale: float = 1.0,
    synthetic: int = 0,
    seed: int = 0,
    warm_up: str | None = None,
    cool_down: str | None = None,
) -> Inference:
    """Optimise a case with foresight, in order to look for operating rules in the result.

    Parameters
    ----------
    case : Case
        The river.
    period : str or pair of str, optional
        Take only the "critical" drought, the greatest "flood", or the steps from a first to a
        last date. By default, all the years.
    scale : float, default 1
        A factor on the inflows of the `period`.
    synthetic : int, default 0
        Use so many synthetic years in place of the record, up to 1,000.
    seed : int, default 0
        The seed of the synthetic years.
    warm_up, cool_down : str, optional
        The time to leave out at the start and at the end, such as "6 mo". By default none is
        left out of a season. Whole years lose more, the longer the lakes take to fill.

    Returns
    -------
    Inference

    Examples
    --------
    >>> found = rl.infer(rl.load("three-lakes").vary({"time.step": "1mo"}))
    >>> order, changes = found.order(), found.amendments("sop")
    """

    def checked(key: str, value: Any, kind: Any) -> Any:
        return None if value is None else options.checked("infer", key, value, TypeAdapter(kind))

    synthetic, seed = checked("synthetic", synthetic, Years), checked("seed", seed, Seed)
    ends = checked("warm_up", warm_up, Span), checked("cool_down", cool_down, Span)
    if not (isinstance(scale, Real) and 0 < scale < np.inf) or (period is None and scale != 1):
        raise InputError('`scale` is a factor above zero, for a `period` such as "flood".')
    if period is not None and ends != (None, None):
        raise InputError("A `period` is taken whole: it has no `warm_up` or `cool_down`.")
    studied = examples.made_up(case, synthetic, seed) if synthetic else case
    source = f"{synthetic} synthetic years like {case.sources}" if synthetic else case.sources
    with work.serial_blas():
        if period is not None:
            return _over_period(case, studied, period, scale, source)
        optimum = examples.long_run(studied, *ends).optimum

    def operate(rule: Rule) -> Result:
        whole = simulate(studied, rule)
        return replace(whole, piece=whole.trajectory.select(optimum.trajectory.steps))

    cut = len(optimum.timeline) < len(studied.timeline)
    return Inference(optimum, source + "; less warm-up and cool-down" * cut, case, operate)


def _over_period(case: Case, studied: Case, period: Any, scale: float, source: str) -> Inference:
    critical = isinstance(period, str) and period == "critical"
    steps = _critical_steps(studied) if critical else _steps_of(studied, period)
    initial = np.array([x.capacity if critical else x.initial for x in case.system.nodes])
    run = examples.run_of(studied, steps, initial, scale)

    def operate(rule: Rule) -> Result:
        return Result(studied, name_of(rule), Trajectory.of(steps[:, None], run_steps(run, rule)))

    first, last = first_and_last_day(run.timeline)
    about = f"{first} to {last}{f', times {scale:g}' * (scale != 1)}, of {source}"
    return Inference(examples.solved(studied, steps, initial, scale).optimum, about, case, operate)


def _critical_steps(case: Case) -> np.ndarray:
    """The steps in which the lakes, as one and full at first, give the least steady yield."""
    capacity = sum(node.capacity for node in case.system.nodes)
    seconds = case.timeline.seconds
    volumes = case.inflow.sum(axis=1) * seconds

    def steady_yield(steps: np.ndarray) -> float:
        return (capacity + volumes[steps].sum()) / seconds[steps].sum()

    def worst(spell: np.ndarray) -> np.ndarray:
        """The sequent peak of one period's yield lies in a worse period, if there is any."""
        steps = spell
        while True:
            drawn = np.cumsum(np.append(0, steady_yield(steps) * seconds[spell] - volumes[spell]))
            last = int((drawn - np.minimum.accumulate(drawn)).argmax())
            deeper = spell[int(drawn[: last + 1].argmin()) : last]
            if len(deeper) == 0 or steady_yield(deeper) >= steady_yield(steps):
                return steps
            steps = deeper

    return min(map(worst, examples.spells(case)), key=steady_yield)


def _steps_of(case: Case, period: Any) -> np.ndarray:
    """The steps around the greatest "flood", or those between two dates."""
    timeline, day = case.timeline, np.timedelta64(1, "D")
    flood = isinstance(period, str) and period == "flood"
    if flood:
        peak = int(case.inflow.sum(axis=1).argmax())
        reach = FLOOD_DAYS * day
        opens, closes = timeline.start[peak] - reach, timeline.end[peak] + reach
    elif isinstance(period, list | tuple) and len(period) == 2:
        opens, closes = present.moment_of(str(period[0])), present.moment_of(str(period[1])) + day
    else:
        raise InputError('A period is "critical", "flood", or like ("1964-06-01", "1966-12-31").')
    for spell in examples.spells(case):
        steps = timeline[spell]
        if peak in spell if flood else steps.start[0] <= opens < closes <= steps.end[-1]:
            return spell[(steps.end > opens) & (steps.start < closes)]
    raise InputError(
        f"The period must run forward, within {case.years[0]}–{case.years[-1]}"
        f"{' and within one season' * (not case.calendar.whole_year)}."
    )
