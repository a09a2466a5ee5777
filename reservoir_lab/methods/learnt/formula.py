"""Four ways to fit decisions y to signals x (Lund 1996, section 3.3).

All have one form:

    y = level[date] + x slopes[month] + max(0, x into + bias[date]) out[month]

`linear` has the first two terms, and `stepwise` only the slopes that improve the fit enough.
`piecewise` adds bends at the thirds of each signal, chosen in the same way. In `network`, the last
term is a hidden layer, and one serves all the months.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from reservoir_lab import work

Fit = Literal["linear", "stepwise", "piecewise", "network"]
KNOTS = (1 / 3, 2 / 3)
MIN_GAIN = 0.01  # of the variance, for a term to be let in
RIDGE = 1e-3  # keeps signals that move together from taking huge and opposite slopes
UPDATES, BATCH = 1_500, 200  # of the network's weights


@dataclass(frozen=True, eq=False)
class Formula:
    """The coefficients of the formula at the top of this module, in SI units.

    Attributes
    ----------
    month : numpy.ndarray
        (stages,): the month of each stage, from 0.
    level : numpy.ndarray
        (stages, decisions): the intercepts.
    slopes : numpy.ndarray
        (months, signals, decisions): the linear terms.
    into, bias, out : numpy.ndarray
        The bends: their input weights, (signals, bends); their offsets, (stages, bends); and
        their output weights, (months, bends, decisions).
    """

    month: np.ndarray
    level: np.ndarray
    slopes: np.ndarray
    into: np.ndarray
    bias: np.ndarray
    out: np.ndarray

    def __call__(self, stage: int, x: np.ndarray) -> np.ndarray:
        """Return the decisions, (rows, decisions), for a stage and signals x, (rows, signals)."""
        month, bent = self.month[stage], np.maximum(x @ self.into + self.bias[stage], 0.0)
        return self.level[stage] + x @ self.slopes[month] + bent @ self.out[month]


def by_date(stage: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Average the examples of each date, as (stages, columns)."""
    return pd.DataFrame(values).groupby(stage).mean().to_numpy(copy=True)


def regression(
    month: np.ndarray, stage: np.ndarray, x: np.ndarray, y: np.ndarray, fit: Fit
) -> Formula:
    """Fit each month by least squares. `month` is by stage, and `stage` by example."""
    count, knots = x.shape[1], KNOTS if fit == "piecewise" else ()
    into, bias = np.tile(np.eye(count), len(knots)), np.zeros((len(month), count * len(knots)))
    level, weights = by_date(stage, y), np.zeros((12, count + into.shape[1], y.shape[1]))
    for m in np.unique(month):
        rows, dates = month[stage] == m, month == m
        bias[dates] = -np.quantile(x[rows], knots, axis=0).ravel()
        terms = np.hstack([x[rows], np.maximum(x[rows] @ into + bias[stage[rows]], 0.0)])
        usual = by_date(stage[rows], terms)
        anomaly = terms - usual[np.unique(stage[rows], return_inverse=True)[1]]
        size = np.linalg.norm(anomaly, axis=0)
        # A term may be the same in every year, or bend at full storage and hold only round-off.
        size[size <= 1e-6 * np.tile(np.linalg.norm(x[rows], axis=0), 1 + len(knots))] = np.inf
        solve = _least_squares if fit == "linear" else _forward
        for k, wanted in enumerate((y[rows] - level[stage[rows]]).T):
            if np.linalg.norm(wanted) > 1e-6 * np.linalg.norm(y[rows, k]):
                weights[m, :, k] = solve(anomaly / size, wanted) / size
        level[dates] -= usual @ weights[m]
    return Formula(month, level, weights[:, :count], into, bias, weights[:, count:])


def _least_squares(terms: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.linalg.solve(terms.T @ terms + RIDGE * np.eye(terms.shape[1]), terms.T @ wanted)


def _forward(terms: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Let in the term that explains most, while it lowers Schwarz's criterion."""
    chosen: list[int] = []
    left, rest, count = wanted, terms, len(wanted)
    while len(chosen) < count / 4:
        sizes = (rest**2).sum(axis=0)
        gains = (left @ rest) ** 2 / np.where(sizes > RIDGE, sizes, np.inf)
        needed = max(MIN_GAIN * wanted @ wanted, left @ left * (1 - count ** (-1 / count)))
        if gains[best := int(gains.argmax())] <= needed:
            break
        chosen.append(best)
        unit = rest[:, best] / np.sqrt(sizes[best])
        left, rest = left - unit * (unit @ left), rest - np.outer(unit, unit @ rest)
    weights = np.zeros(terms.shape[1])
    weights[chosen] = _least_squares(terms[:, chosen], wanted)
    return weights


def network(
    month: np.ndarray, stage: np.ndarray, x: np.ndarray, y: np.ndarray, neurons: int, seed: int
) -> Formula:
    """Fit a neural network to the departure of each decision from its date's mean.

    Its inputs are the signals, the date, and that mean.
    """
    from sklearn.neural_network import MLPRegressor  # slow to import, and only needed here

    usual, angle = by_date(stage, y), np.linspace(0, 2 * np.pi, len(month), endpoint=False)
    dated = np.column_stack([np.sin(angle), np.cos(angle), usual])
    given, wanted = np.hstack([x, dated[stage]]), y - usual[stage]
    centre, size, spread = given.mean(axis=0), given.std(axis=0), wanted.std(axis=0)
    size[size <= 1e-6 * np.abs(centre)] = np.inf
    given, wanted = (given - centre) / size, wanted / np.where(spread > 0, spread, 1.0)
    rng, batch = np.random.RandomState(seed), min(BATCH, len(x))
    net = MLPRegressor(
        hidden_layer_sizes=[neurons],
        alpha=10 * batch / len(x),
        batch_size=batch,
        learning_rate_init=0.01,
        random_state=rng,
    )
    for _ in range(-(-UPDATES * batch // len(x))):
        work.checkpoint()
        net.partial_fit(given, wanted if y.shape[1] > 1 else wanted[:, 0])

    first, count = net.coefs_[0] / size[:, None], x.shape[1]
    bias = net.intercepts_[0] - centre @ first + dated @ first[count:]
    level, out = usual + net.intercepts_[1] * spread, np.tile(net.coefs_[1] * spread, (12, 1, 1))
    return Formula(month, level, np.zeros((12, count, y.shape[1])), first[:count], bias, out)
