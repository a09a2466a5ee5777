"""The letters of a sampling SDP's code: how a tier moves between traces (Lamontagne 2015, 4.3).

I     stays on its own trace, and so knows the future
M     goes to any trace with equal chance, and so forgets the past
F95   goes to the traces that agree with a forecast whose R² is 0.95
"""

from dataclasses import dataclass

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.forecasts import ForecastModel, Kind, coming
from reservoir_lab.hydrology.likelihood import Likelihood, posterior
from reservoir_lab.hydrology.traces import Traces
from reservoir_lab.simulation.policy import Forecaster, Run


class Tier:
    """M, which knows nothing of a trace. The others add what they know."""

    def __init__(self, traces: Traces) -> None:
        self.traces = traces
        self.signals = np.zeros((*traces.inflow.shape, 0))  # what is forecast on each trace
        self.likelihood = Likelihood.even(*traces.inflow.shape)
        self.forecaster: Forecaster | None = None

    def belief(self, stage: int, inflow: np.ndarray, told: np.ndarray | None) -> np.ndarray:
        return posterior(
            self.likelihood, stage, np.zeros((len(inflow), 0)) if told is None else told
        )


class Identity(Tier):
    """In the last tier this is foresight: the policy is told which trace it is on."""

    def __init__(self, traces: Traces) -> None:
        super().__init__(traces)
        self.forecaster = self._which

    def belief(self, stage: int, inflow: np.ndarray, told: np.ndarray | None) -> np.ndarray:
        return np.eye(len(self.traces))[told]

    def _which(self, run: Run) -> np.ndarray:
        (real,) = np.nonzero(self.traces.shift == 0)
        if not np.isin(run.year, self.traces.year[real]).all():
            raise InputError("With I in its last tier, a policy runs only the years of its fit.")
        return real[np.searchsorted(self.traces.year[real], run.year)]


@dataclass(frozen=True)
class ForecastSettings:
    steps: tuple[int, ...]  # the duration of each forecast
    kind: Kind
    heeds_inflow: bool  # eq. 4-18
    seed: int


class Forecast(Tier):
    def __init__(self, traces: Traces, r2: float, settings: ForecastSettings) -> None:
        self.traces, self.settings = traces, settings
        self.models = [
            ForecastModel.fit(traces.inflow, n, r2, settings.kind) for n in settings.steps
        ]
        stages = np.arange(len(traces.inflow))
        # Each trace draws its own errors, whichever others are fitted or run beside it.
        keys = [
            (1, year, shift % 100) for year, shift in zip(traces.year, traces.shift, strict=True)
        ]
        self.signals = self._issue(traces.inflow, stages, keys)
        volumes = np.stack([coming(traces.inflow, n) for n in settings.steps], axis=2)
        self.likelihood = Likelihood.fit(self.signals, volumes)
        self.forecaster = self._forecasts

    def _forecasts(self, run: Run) -> np.ndarray:
        years = run.year[0]
        members = np.arange(len(years)) - np.searchsorted(years, years)
        keys = [(2, year, member) for year, member in zip(years, members, strict=True)]
        return self._issue(run.inflow[:, :, 0], run.timeline.stage, keys)

    def _issue(self, inflow: np.ndarray, stage: np.ndarray, keys: list[tuple]) -> np.ndarray:
        """(steps, traces, signals)."""
        shape = len(self.models), len(inflow)
        draws = [
            np.random.default_rng([self.settings.seed, *key]).normal(size=shape) for key in keys
        ]
        noise = np.stack(draws, axis=2)
        signals = [
            model.issue(inflow, stage, e) for model, e in zip(self.models, noise, strict=True)
        ]
        return np.stack([*signals, inflow] if self.settings.heeds_inflow else signals, axis=2)


def tier(letter: str, traces: Traces, settings: ForecastSettings) -> Tier:
    if letter == "I":
        return Identity(traces)
    if letter == "M":
        return Tier(traces)
    return Forecast(traces, float(letter[1:]) / 100, settings)
