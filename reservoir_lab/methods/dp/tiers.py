"""The letters of a sampling SDP's code: how a tier moves between traces (Lamontagne 2015, 4.3).

I     stays on its own trace, and so knows the future
M     goes to any trace with equal chance, and so forgets the past
F95   goes to the traces that agree with a forecast whose R² is 0.95
"""

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from typing_extensions import override

from reservoir_lab.aliases import alias
from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.forecasts import ForecastSet, coming
from reservoir_lab.hydrology.likelihood import Likelihood, posterior
from reservoir_lab.hydrology.traces import Traces
from reservoir_lab.methods.dp.states import Even, HydrologicState, Observation
from reservoir_lab.methods.dp.tables import quantiles, typical_traces
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Forecaster, Run

_traces: WeakKeyDictionary[Case, dict[int, Traces]] = WeakKeyDictionary()


def traces_of(case: Case, shifts: int) -> Traces:
    """Cut once for all the codes that are fitted to a case: other threads wait while it is done."""
    known = _traces.setdefault(case, {})
    if shifts not in known:
        known[shifts] = case.traces(shifts)
    return known[shifts]


class Switching(NamedTuple):
    """How a model moves between traces."""

    likelihood: Likelihood
    signals: np.ndarray
    every: int  # steps between switches; 0 for never


class Tier(NamedTuple):
    """One letter of a code, as any of the three tiers."""

    hydrologic_state: HydrologicState  # as the last tier
    likelihood: Likelihood
    signals: np.ndarray  # (stages, traces, signals): what is forecast on each trace
    switches: bool = True

    def switching(self, steps: int) -> Switching:
        """For a model that may switch trace after so many steps."""
        return Switching(self.likelihood, self.signals, steps * self.switches)


def without_forecast(letter: str, traces: Traces) -> Tier:
    """The letter I or M."""
    stages, count = traces.inflow.shape
    years = np.where(traces.shift == 0, traces.year, -1)
    hydrologic_state = (
        Even(count) if letter == "M" else KnownTrace(years, typical_traces(traces.inflow))
    )
    return Tier(
        hydrologic_state,
        Likelihood.even(stages, count),
        np.zeros((stages, count, 0)),
        letter == "M",
    )


def with_forecast(
    case: Case, traces: Traces, forecast_set: ForecastSet, heeds_inflow: bool
) -> Tier:
    """The letter F. With `heeds_inflow`, the present inflow is one more signal (eq. 4-18)."""
    forecasts = forecast_set.on_traces(traces)
    signals = np.dstack([forecasts, traces.inflow]) if heeds_inflow else forecasts
    likelihood = Likelihood.fit(
        signals, np.dstack([coming(traces.inflow, n) for n in forecast_set.steps])
    )
    hydrologic_state = LikelyTraces(
        *likelihood, forecast_set, heeds_inflow, quantiles(case, forecasts)
    )
    return Tier(hydrologic_state, likelihood, signals)


@dataclass(frozen=True, eq=False)
class KnownTrace(HydrologicState):
    """Foresight: the policy is told which trace it is on."""

    kind, foresight = "known trace", True
    years: np.ndarray  # of each trace; -1 for a shifted copy
    typical: np.ndarray

    @override
    def weights(self, seen: Observation) -> np.ndarray:
        return np.eye(len(self.years))[seen.forecast]

    @property
    @override
    def forecaster(self) -> Forecaster:
        return self._true_trace

    def _true_trace(self, run: Run) -> np.ndarray:
        if not np.isin(run.year, self.years).all():
            raise InputError("With I in its last tier, a policy runs only the years of its fit.")
        (real,) = np.nonzero(self.years >= 0)
        return real[np.searchsorted(self.years[real], run.year)]

    @override
    def typical_forecasts(self, inflow: np.ndarray) -> np.ndarray:
        return np.tile(self.typical, (len(inflow), 1))


@dataclass(frozen=True, eq=False)
class LikelyTraces(HydrologicState):
    """The rows are traces, weighted by Bayes' rule on the forecast."""

    kind = "likely traces"
    whiten: np.ndarray  # as in `Likelihood`
    centres: np.ndarray
    forecast_set: ForecastSet
    heeds_inflow: bool
    typical: np.ndarray

    bulletin = alias("forecast_set")

    @override
    def weights(self, seen: Observation) -> np.ndarray:
        assert seen.forecast is not None
        signals = (
            np.column_stack([seen.forecast, seen.inflow[-1]])
            if self.heeds_inflow
            else seen.forecast
        )
        return posterior(Likelihood(self.whiten, self.centres), seen.stage, signals)

    @property
    @override
    def forecaster(self) -> Forecaster:
        return lambda run: self.forecast_set.on_run(run.dam_inflow, run.timeline.stage, run.year[0])

    @override
    def typical_forecasts(self, inflow: np.ndarray) -> np.ndarray:
        return self.typical
