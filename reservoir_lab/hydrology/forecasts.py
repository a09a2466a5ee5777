"""Made-up forecasts of a chosen precision (Lamontagne 2015, ch. 4, appendix 1).

Q is the mean inflow over the steps that follow the present one, and X the present inflow. A
forecast of precision R² is unbiased, has the variance R² var(Q), and is uncorrelated with its
own error. Both kinds here have the form

    F = mean(Q) + b (X - mean(X)) + c (Q - mean(Q)) + d noise

with the coefficients fitted at each stage, across the training traces.

- `gmove` (eq. 4-48 to 4-50) has d = 0. Whoever sees both F and X can solve it for Q, so it is
  only for policies that use one forecast and nothing else.
- `noisy` has b = 0 and an error of its own, so it cannot leak.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reservoir_lab.hydrology.traces import Traces

Kind = Literal["gmove", "noisy"]


def coming(inflow: np.ndarray, steps: int) -> np.ndarray:
    """(steps, traces): the mean of the next `steps` inflows, or of as many as are left.

    Nothing follows the last step, which gets its own inflow.
    """
    total = np.cumsum(inflow, axis=0)
    now = np.arange(len(inflow) - 1)
    until = np.minimum(now + steps, len(inflow) - 1)
    return np.vstack([(total[until] - total[now]) / (until - now)[:, None], inflow[-1:]])


def persistence_skill(inflow: np.ndarray, steps: int) -> float:
    """The R² of taking the present inflow for the coming one, averaged over the stages."""
    var_x, var_q, cov = _moments(inflow[:-1], coming(inflow, steps)[:-1])
    varies = var_x * var_q > 0
    return float(np.mean(cov[varies] ** 2 / (var_x * var_q)[varies])) if varies.any() else 1.0


def _moments(x: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, ...]:
    dx, dq = x - x.mean(axis=1, keepdims=True), q - q.mean(axis=1, keepdims=True)
    return (dx * dx).mean(axis=1), (dq * dq).mean(axis=1), (dx * dq).mean(axis=1)


@dataclass(frozen=True, eq=False)
class ForecastModel:
    """A forecast of the mean inflow over the next `steps`."""

    steps: int
    coefficients: np.ndarray  # (4, stages): the constant, b, c and d

    @classmethod
    def fit(cls, inflow: np.ndarray, steps: int, r2: float, kind: Kind) -> "ForecastModel":
        """`inflow` is (stages, traces)."""
        q = coming(inflow, steps)
        var_x, var_q, cov = _moments(inflow, q)
        error = np.sqrt(r2 * (1 - r2) * var_q)  # the part of F that Q does not explain
        b, c, d = np.zeros_like(error), np.full_like(error, r2), error
        if kind == "gmove":
            slope = np.divide(cov, var_q, out=np.zeros_like(cov), where=var_q > 0)
            unexplained = var_x - slope * cov
            usable = unexplained > 1e-10 * var_x
            # The negative root: with the positive one, F tends to fall as Q rises.
            b[usable] = -error[usable] / np.sqrt(unexplained[usable])
            # Where X gives Q away (within a flat day) the forecast is exact. Where X is the
            # same in every trace (a dry spell) it can lend no error, and noise stands in.
            c = np.where(usable | (var_x == 0), r2 - b * slope, 1.0)
            d = np.where(var_x == 0, error, 0.0)
        constant = (1 - c) * q.mean(axis=1) - b * inflow.mean(axis=1)
        return cls(steps, np.stack([constant, b, c, d]))

    def issue(self, inflow: np.ndarray, stage: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The forecast made in each step of `inflow`, (steps, traces), in m³/s."""
        constant, b, c, d = self.coefficients[:, stage, None]
        return constant + b * inflow + c * coming(inflow, self.steps) + d * noise


@dataclass(frozen=True, eq=False)
class ForecastSet:
    """The forecasts that a policy gets: one for each duration."""

    steps: np.ndarray  # (durations,)
    coefficients: np.ndarray  # (durations, 4, stages)
    seed: int

    @classmethod
    def fit(
        cls, inflow: np.ndarray, steps: list[int], r2: float, kind: Kind, seed: int
    ) -> "ForecastSet":
        """Fit one `ForecastModel` for each length in `steps`."""
        models = [ForecastModel.fit(inflow, n, r2, kind) for n in steps]
        return cls(np.array(steps), np.stack([model.coefficients for model in models]), seed)

    @property
    def exact(self) -> bool:
        """Whether every forecast is the flow that then comes."""
        return bool((self.coefficients[:, 2] == 1).all() and not self.coefficients[:, 3].any())

    def on_traces(self, traces: Traces) -> np.ndarray:
        """(stages, traces, durations): the forecasts that a method learns from."""
        keys = [(1, y, shift % 100) for y, shift in zip(traces.year, traces.shift, strict=True)]
        return self._issue(traces.inflow, np.arange(len(traces.inflow)), keys)

    def on_run(self, inflow: np.ndarray, stage: np.ndarray, years: np.ndarray) -> np.ndarray:
        """(steps, traces, durations): the forecasts of a simulation, with errors of their own."""
        members = np.arange(len(years)) - np.searchsorted(years, years)
        return self._issue(inflow, stage, [(2, y, m) for y, m in zip(years, members, strict=True)])

    def _issue(self, inflow: np.ndarray, stage: np.ndarray, keys: list[tuple]) -> np.ndarray:
        """(steps, traces, durations). A trace's errors do not depend on which others are there."""
        shape = len(self.steps), len(inflow)
        noise = np.stack(
            [np.random.default_rng([self.seed, *x]).normal(size=shape) for x in keys], 2
        )
        models = map(ForecastModel, self.steps, self.coefficients)
        return np.stack([x.issue(inflow, stage, e) for x, e in zip(models, noise, strict=True)], 2)
