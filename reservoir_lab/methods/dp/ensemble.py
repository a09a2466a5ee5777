"""Planning on an ensemble: `sdp`, corrected at each step by what a forecast says.

At each step the policy plans the coming days on the members of a forecast, and ends on the
long-term values of `sdp` (see `lookahead`). The plan gives a correction C to those values, and the
release is chosen on

    W + trust x C

The few members of a vague forecast differ from what `sdp` expects mostly by chance. So their
correction gets little trust, and with no information the policy is `sdp` itself.
"""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field
from scipy.ndimage import median_filter
from typing_extensions import override

from reservoir_lab import work
from reservoir_lab.compiled import specialised
from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.ensembles import EnsembleSource
from reservoir_lab.hydrology.predictors import ConditionedEnsembles
from reservoir_lab.methods.dp import compiled_run, ensemble_run, forecast_skill, sources
from reservoir_lab.methods.dp.ensemble_run import LongTerm
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Problem
from reservoir_lab.methods.dp.sdp import Levels, sdp
from reservoir_lab.methods.dp.states import Observation
from reservoir_lab.methods.dp.tables import CONDITIONS, Conditions, mean_price
from reservoir_lab.methods.options import (
    RELEASES,
    STORAGES,
    Duration,
    Precision,
    Releases,
    Storages,
)
from reservoir_lab.model.calendar import COMMON_YEAR
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.balance import Network
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Log, Run, State
from reservoir_lab.simulation.saved_keys import from_fields

MOST_CELLS = 50_000_000  # in one plan: 400 MB
BATCH = 200_000  # the flows that are forecast and planned on between two chances to stop
MEDIAN_DAYS, MEDIAN_OF = 21, 21  # the tables take the median of so many forecasts, in so many days


def ensemble(
    case: Case,
    *,
    precision: Precision | None = None,
    duration: Duration | None = None,
    members: Annotated[int, Field(ge=2, le=200)] | None = None,
    source: sources.Kind | None = None,
    seed: Annotated[int, Field(ge=0)] = 0,
    storages: Storages = STORAGES,
    releases: Releases = RELEASES,
) -> "EnsemblePolicy":
    """Plan each step on an ensemble forecast, and end on the values of `sdp`.

    The forecasts are those of the case's `[forecast]` archive, or else past years conditioned on
    its `[[predictor]]` series. If it has neither, or if a precision is given, they are synthetic.

    Parameters
    ----------
    case : Case
        The reservoir, with its prices and its years of inflow.
    precision : float, default 0.9
        The share of the coming surprise that a synthetic forecast tells, beyond what the gauge
        says. 0 is no help, and 1 is the truth. It is not R²: see `EnsemblePolicy.forecast_skill`.
    duration : duration, default "7d"
        How far the forecast reaches, up to 365 days. It is rounded to one or more whole steps, or
        whole days where a daily record has shorter steps. See `EnsemblePolicy.days_ahead`.
        The default is all that an archive has, and 140 days for predictors.
    members : int, default 9
        The size of the ensemble, from 2 to 200. The default is all that an archive has, and 20
        for predictors.
    source : {"archive", "predictors", "synthetic"}, optional
        Which forecasts to plan on, where the case offers several.
    seed : int, default 0
        The seed of a synthetic forecast's errors.
    storages : int, default 101
        The points of the storage grid.
    releases : int, default 12
        The evenly spaced turbine flows that are tried, besides the breakpoints.

    Returns
    -------
    EnsemblePolicy

    Examples
    --------
    >>> rl.compare(case, ["sdp", "ensemble:precision=0.5", "ensemble:precision=1,duration=30d"])
    """
    kind = source or (sources.usual_kind(case) if precision is None else "synthetic")
    if precision is not None and kind != "synthetic":
        raise InputError(
            f"ensemble: a precision is for synthetic forecasts, not for source={kind}."
        )
    if duration and duration > 365 * DAY:
        raise InputError(f"ensemble: a forecast reaches 365 days at most, not {duration / DAY:g}.")
    steps = case.calendar.count((duration or sources.DURATION) + DAY)
    if (cells := steps * (members or sources.MEMBERS) * storages) > MOST_CELLS:
        raise InputError(
            f"ensemble: a plan would have {cells:,} values, and the limit is {MOST_CELLS:,}. "
            "Use a shorter duration, or fewer members or storages."
        )
    if kind == "synthetic":
        made: EnsembleSource = sources.synthetic(case, precision, duration, members, seed)
    else:
        made = sources.real(case, kind, duration, members)
    policy = EnsemblePolicy(sdp(case, storages=storages, releases=releases), made)
    if source is None and kind == "archive" and case.information.predictors:
        policy.notes = ("It leaves out the predictors. For those, use source=predictors.",)
    return policy


class EnsemblePolicy(ValuePolicy):
    """Plans on an ensemble forecast at each step. `fit(case, "ensemble")` returns it.

    Its release depends on the forecast of the day. Its rule curves and water values are those for
    an ordinary forecast, neither wet nor dry: the median over many such forecasts. With an archive
    they are those of `sdp`.

    Attributes
    ----------
    source : EnsembleSource
        Where its forecasts come from.
    long_term : DPPolicy
        The same policy with no forecast: `sdp`.
    """

    form, slow = "ensemble", True
    hydrologic_state: Levels

    def __init__(self, long_term: ValuePolicy, source: EnsembleSource) -> None:
        super().__init__(
            long_term.case, long_term.grid, long_term.values, long_term.hydrologic_state
        )
        self.long_term = long_term
        self.source, self.forecaster, self.foresight = source, self._issue, source.exact
        self._trust = source.trust * np.ones(len(self.case.calendar.stages))

    def _issue(self, run: Run) -> Any:
        return self.source.on_run(run.timeline, run.year, run.dam_inflow, run.information)

    @override
    def future(self, state: State) -> np.ndarray:
        if state.forecast is None:
            raise InputError(f"{self.name} needs its forecasts. Give it to `simulate` itself.")
        if "plan" not in state.memory:
            state.memory["plan"] = self.plan_on(state.system, state.timeline)
        since = state.stage % self.source.period
        first, problem = state.step - since, state.memory["plan"]
        long_term = LongTerm.of(self, state.timeline, self.source.period).in_year(
            first, self.values
        )
        inflow = np.concatenate([state.past_inflow, state.inflow[None]])[: first + 1]
        inflow = state.system.dam.inflow(inflow)
        future, weights = super().future(state), self.hydrologic_state.weights(self.observe(state))
        for k, members in enumerate(state.forecast):
            recent = inflow[-self.hydrologic_state.window :, k].copy()
            anywhere = 0.0, problem.capacity
            found = ensemble_run.correction(problem, long_term, first, recent, members, anywhere)
            future[k] += self._trust[state.stage] * _at_price(weights[k], found[since])
        return future

    @override
    def run_compiled(self, run: Run, forecasts: Any, network: Network, log: Log) -> None:
        problem, period = self.problem_on(run.system, run.timeline), self.source.period
        plan = self.plan_on(run.system, run.timeline) if run.system.is_dated else problem
        simulation = compiled_run.Simulation.of(run, network, log)
        long_term = LongTerm.of(self, run.timeline, period)
        steps = period * max(BATCH // forecasts[0].size, 1)
        for year in compiled_run.years(run, self.values, self.hydrologic_state, None, self.name):
            this_year = long_term.in_year(year.first, self.values)
            for first in range(0, len(year.future), steps):
                work.checkpoint()
                own = slice(first, first + steps)
                part = compiled_run.Steps(year.first + first, year.weights[own], year.future[own])
                issued = forecasts[part.first + np.arange(0, len(part.future), period)]
                trust = self._trust[run.timeline.stage[part.first :][: len(part.future)]]
                ensemble_run.operate(problem, plan, this_year, simulation, part, issued, trust)

    @override
    def by_condition(self) -> Conditions:
        return self._corrected(list(range(len(CONDITIONS))))

    @override
    def in_one(self, condition: str) -> Conditions:
        return self._corrected([list(CONDITIONS).index(condition)])

    def _corrected(self, columns: list[int]) -> Conditions:
        problem, inflow, future = super().by_condition()
        price, state = mean_price(self.case, 1)[..., 0], self.hydrologic_state
        corrections = work.parallel(self._median_correction, list(inflow.T[columns]))
        for c, correction in zip(columns, corrections, strict=True):
            if correction.shape[1] == 1:  # prices have one level
                future[:, c] += self._trust[:, None] * correction[:, 0]
                continue
            for t, own in enumerate(correction):
                seen = Observation(t, inflow[t : t + 1, c : c + 1], price[t], None)
                future[t, c] += self._trust[t] * _at_price(state.weights(seen)[0], own)
        return Conditions(problem, inflow, future)

    def _median_correction(self, inflow: np.ndarray) -> np.ndarray:
        """(stages, price levels, storages): C for an ordinary forecast, after a steady inflow."""
        calendar, period = self.case.calendar, self.source.period
        timeline = calendar.stages
        if calendar.whole_year:  # a plan in December goes on into January
            timeline = calendar.timeline([COMMON_YEAR, COMMON_YEAR + 1])
            timeline = replace(timeline, last=np.zeros_like(timeline.last))
        problem = Problem.of(self.case.system, timeline, self.grid, learnt=self.case)
        long_term = LongTerm.of(self, timeline, period)

        dates = max(calendar.count(MEDIAN_DAYS * DAY) // period, 1) | 1
        draws = -(-MEDIAN_OF // dates)
        firsts = np.repeat(np.arange(0, len(inflow), period), draws)
        forecasts, slopes = self.source.ordinary(firsts, inflow[firsts]), []
        anywhere = 0.0, problem.capacity
        plan = specialised(
            ensemble_run.correction,
            problem,
            long_term,
            0,
            inflow[:1].copy(),
            forecasts[0],
            anywhere,
        )
        for first, members in zip(firsts.tolist(), forecasts, strict=True):
            work.checkpoint()
            found = plan(problem, long_term, first, inflow[[first]], members, anywhere)
            slopes.append(np.diff(found[:period], prepend=found[:period, :, :1]))
        edges = "wrap" if calendar.whole_year else "nearest"
        median = median_filter(np.array(slopes), (dates * draws) | 1, mode=edges, axes=0)
        return np.concatenate(median[draws // 2 :: draws]).cumsum(axis=2)

    def forecasts(self, year: int, units: str = "metric") -> xr.Dataset:
        """The forecasts that it gets in one year of its case, and the inflow that came.

        Parameters
        ----------
        year : int
            One of the years of the case.
        units : {"metric", "US"}, default "metric"
            The unit of flow: m³/s, or cubic feet a second.

        Returns
        -------
        xarray.Dataset
            `forecast`, by the date `issued`, the `lead` in days and the `member`, and `observed`,
            by the first two. Both are NaN past the end of operation.
        """
        return forecast_skill.forecasts(self.case, self.source, year, units)

    def forecast_skill(self) -> pd.Series:
        """The ordinary R² of its forecasts, on the years of its case.

        R² is the share of the variance of the mean inflow over the forecast's duration, about the
        usual value for the date, that is explained. Below 0, the usual value is the better guess.

        Returns
        -------
        pandas.Series
            R² of the "forecast", and of "persistence": the guess that the flow stays as it is.
            Both are NaN if the years do not differ, or if there is only one.
        """
        return forecast_skill.skill(self.case, self.source)

    @property
    def days_ahead(self) -> float:
        """How far its forecasts really reach: the duration, rounded to one whole step or more."""
        steps = self.source.ahead * self.source.period
        return float(steps * self.case.calendar.stages.seconds.mean() / DAY)

    @override
    def describe(self) -> str:
        days = round(self.days_ahead) or round(self.days_ahead, 2)
        about = f"It plans on {self.source.label}, for {days} day{'s' * (days != 1)}."
        if isinstance(self.source, ConditionedEnsembles):
            return f"{about} {self.source.describe()}"
        forecast, persistence = self.forecast_skill()
        return about + (not np.isnan(forecast)) * (
            f" Their R² for the mean inflow of that time is {forecast:.2f}. "
            f"The guess that the flow stays as it is has {persistence:.2f}."
        )

    @override
    def to_saved(self) -> dict[str, Any]:
        kind = next(name for name, cls in sources.KINDS.items() if isinstance(self.source, cls))
        return {**super().to_saved(), kind: self.source}

    @classmethod
    @override
    def from_saved(cls, case: Case, saved: dict[str, Any]) -> "EnsemblePolicy":
        (kind,) = sources.KINDS.keys() & saved.keys()
        source: EnsembleSource = from_fields(sources.KINDS[kind], saved[kind])
        return cls(ValuePolicy.from_saved(case, saved), source)


def _at_price(weights: np.ndarray, by_level: np.ndarray) -> np.ndarray:
    """Mix the rows of `by_level` as the `weights` of a hydrologic state mix the levels of price."""
    return weights.reshape(-1, len(by_level)).sum(axis=0) @ by_level
