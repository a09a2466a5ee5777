"""How likely each trace is, given a forecast (Lamontagne 2015, eq. 4-12 to 4-26).

At each stage the *signals* F (one forecast, several, or a forecast and the present inflow) are
regressed on the volumes V that really came. With normal residuals and an even prior, Bayes gives

    P(trace j | F)  is proportional to  exp(-1/2 (F - f(V_j))' Sigma^-1 (F - f(V_j)))

where f is the regression and Sigma the covariance of its residuals.
"""

from dataclasses import dataclass

import numpy as np

from reservoir_lab.compiled import kernel


@dataclass(frozen=True, eq=False)
class Likelihood:
    predicted: np.ndarray  # (stages, traces, signals): f(V_j)
    whiten: np.ndarray  # (stages, signals, signals): turns residuals into independent N(0, 1)

    @classmethod
    def fit(cls, signals: np.ndarray, volumes: np.ndarray) -> "Likelihood":
        """`signals` is (stages, traces, signals) and `volumes` (stages, traces, durations)."""
        mean = signals.mean(axis=1, keepdims=True)
        v = volumes - volumes.mean(axis=1, keepdims=True)
        slopes = np.linalg.pinv(v.mT @ v, rtol=1e-12, hermitian=True) @ (v.mT @ (signals - mean))
        predicted = mean + v @ slopes
        residuals = signals - predicted
        sigma = residuals.mT @ residuals / max(v.shape[1] - v.shape[2] - 1, 1)
        # An exact forecast leaves no residual. The floor then picks the nearest traces.
        floor = 1e-12 * (signals**2).mean(axis=(1, 2)) + 1e-18
        sigma += floor[:, None, None] * np.eye(signals.shape[2])
        return cls(predicted, np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(sigma))))

    def weights(self, stage: int, signals: np.ndarray) -> np.ndarray:
        """(n, traces): the probability of each trace, for each of n rows of signals."""
        return _posterior(signals, self.predicted[stage], self.whiten[stage])


@kernel
def _posterior(signals: np.ndarray, predicted: np.ndarray, whiten: np.ndarray) -> np.ndarray:
    traces, size = predicted.shape
    weights = np.zeros((len(signals), traces))
    for i in range(len(signals)):
        nearest, total = np.inf, 0.0
        for j in range(traces):
            for row in range(size):
                residual = 0.0
                for column in range(size):
                    residual += whiten[row, column] * (signals[i, column] - predicted[j, column])
                weights[i, j] += 0.5 * residual**2
            nearest = min(nearest, weights[i, j])
        for j in range(traces):
            gap = weights[i, j] - nearest
            weights[i, j] = np.exp(-gap) if gap < 36.0 else 0.0  # below round-off
            total += weights[i, j]
        for j in range(traces):
            weights[i, j] /= total
    return weights
