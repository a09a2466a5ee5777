"""How likely each trace is, given a forecast (Lamontagne 2015, eq. 4-12 to 4-26).

At each stage the *signals* F (one forecast, several, or a forecast and the present inflow) are
regressed on the volumes V that really came. With normal residuals and an even prior, Bayes gives

    P(trace j | F)  is proportional to  exp(-1/2 (F - f(V_j))' Sigma^-1 (F - f(V_j)))

where f is the regression and Sigma the covariance of its residuals.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import kernel

NEGLIGIBLE = -30.0  # a log-likelihood this far below the greatest gives no weight


class Likelihood(NamedTuple):
    """The regression of the signals on the volumes that came, at each stage."""

    whiten: np.ndarray  # (stages, signals, signals): turns residuals into independent N(0, 1)
    centres: np.ndarray  # (stages, signals, traces): f(V_j), whitened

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
        whiten = np.linalg.inv(np.linalg.cholesky(sigma))
        return cls(whiten, whiten @ predicted.mT)

    @classmethod
    def even(cls, stages: int, traces: int) -> "Likelihood":
        """With no signal at all, every trace is as likely as another."""
        return cls(np.zeros((stages, 0, 0)), np.zeros((stages, 0, traces)))


@kernel
def posterior(likelihood: Likelihood, stage: int, signals: np.ndarray) -> np.ndarray:
    """(n, traces): the probability of each trace, for each of n rows of signals."""
    whiten, centres = likelihood.whiten[stage], likelihood.centres[stage]
    size, traces = centres.shape
    weights = np.zeros((len(signals), traces))
    for i in range(len(signals)):
        for row in range(size):
            whitened = 0.0
            for column in range(size):
                whitened += whiten[row, column] * signals[i, column]
            for j in range(traces):
                weights[i, j] -= 0.5 * (whitened - centres[row, j]) ** 2
        likeliest, total = -np.inf, 0.0
        for j in range(traces):
            likeliest = max(likeliest, weights[i, j])
        for j in range(traces):
            log = weights[i, j] - likeliest
            weights[i, j] = np.exp(log) if log > NEGLIGIBLE else 0.0
            total += weights[i, j]
        for j in range(traces):
            weights[i, j] /= total
    return weights
