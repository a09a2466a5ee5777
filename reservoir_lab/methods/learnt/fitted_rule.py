"""From the examples to all that a rule needs: which signals, which decisions, and the fit."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from reservoir_lab.aliases import alias
from reservoir_lab.errors import InputError
from reservoir_lab.methods.learnt import bounds, formula
from reservoir_lab.methods.learnt.bounds import OperatingBounds
from reservoir_lab.methods.learnt.examples import Examples
from reservoir_lab.methods.learnt.formula import Fit, Formula

Decide = Literal["release", "storage"]
UNREFINED = np.array([0.0, 0.0, 0.5])  # shift, tilt and trust


@dataclass(frozen=True, eq=False)
class FittedRule:
    """All that a rule has learnt from the optimum.

    Attributes
    ----------
    fit : {"linear", "stepwise", "piecewise", "network"}
        The form of the regression.
    decide : {"release", "storage"}
        What the formula gives.
    nodes : numpy.ndarray
        The nodes that have a decision: the reservoirs, and the junctions that they serve.
    heeded : numpy.ndarray
        The columns of `examples.signals` that the formula uses.
    formula : Formula
        The coefficients.
    operating_bounds : OperatingBounds
        The range within which the decisions are kept.
    spread : numpy.ndarray
        (nodes,): the standard deviation of each decision about its date's mean, in m³ or m³/s.
    explained : numpy.ndarray
        (months, deciding nodes): the share of that variance which the formula explains (R²).
    refinement : numpy.ndarray
        (3, members, nodes): the shift, the tilt and the trust. See `learnt.rule`.
    """

    fit: Fit
    decide: Decide
    nodes: np.ndarray
    heeded: np.ndarray
    formula: Formula
    operating_bounds: OperatingBounds
    spread: np.ndarray
    explained: np.ndarray
    refinement: np.ndarray

    habits = alias("operating_bounds")

    @classmethod
    def of(
        cls, taught: Examples, fit: Fit, decide: Decide, neurons: int, seed: int
    ) -> "FittedRule":
        """Fit a rule to examples of optimal operation.

        Parameters
        ----------
        taught : Examples
            The optimum, and the signals of each of its steps.
        fit : {"linear", "stepwise", "piecewise", "network"}
            The form of the regression.
        decide : {"release", "storage"}
            What the formula is to give.
        neurons, seed : int
            The size of the network's hidden layer, and the seed of its training.

        Returns
        -------
        FittedRule
            The rule before refinement.
        """
        optimum, case = taught.optimum, taught.optimum.case
        system, stages, stage = case.system, case.calendar.stages, optimum.timeline.stage
        if len(np.unique(stage)) < len(stages):
            raise InputError(
                "A rule needs an example of every date, and the warm-up and the cool-down leave "
                "too few. Shorten them, as in learnt:warm_up=0d,cool_down=0d, or use more years."
            )
        month = stages.start.astype("M8[M]").astype(int) % 12
        operating_bounds = OperatingBounds.of(optimum, month)
        reservoirs = np.array([node.capacity > 0 for node in system.nodes])
        nodes = np.flatnonzero(reservoirs | bounds.served(system).any(axis=1) | ~reservoirs.any())
        # What a full reservoir spills is no decision, and would drag the fit toward the floods.
        y = np.minimum(optimum.accounts.release[:, 0], operating_bounds.most[stage])
        if decide == "storage":
            evaporated = optimum.trajectory.evaporation[:, 0] * optimum.timeline.seconds[:, None]
            y = np.where(reservoirs, optimum.trajectory.end[:, 0] + evaporated, y)
        spread = (y - formula.by_date(stage, y)[stage]).std(axis=0)
        heeded = _informative(stage, taught.signals)
        x, y = taught.signals[:, heeded], y[:, nodes]
        if fit == "network":
            fitted = formula.network(month, stage, x, y, neurons, seed)
        else:
            fitted = formula.regression(month, stage, x, y, fit)
        unrefined = np.tile(UNREFINED[:, None, None], (1, 1, len(reservoirs)))
        explained = _explained(fitted, stage, x, y)
        return cls(
            fit, decide, nodes, heeded, fitted, operating_bounds, spread, explained, unrefined
        )


def _informative(stage: np.ndarray, signals: np.ndarray) -> np.ndarray:
    """The signals that differ from year to year, and are no copy of an earlier one."""
    anomaly = signals - formula.by_date(stage, signals)[stage]
    size = np.linalg.norm(anomaly, axis=0)
    varies = size > 1e-6 * np.linalg.norm(signals, axis=0)
    unit = anomaly / np.where(varies, size, np.inf)
    informative = varies & ~np.tril(unit.T @ unit > 1 - 1e-9, -1).any(axis=1)
    informative[0] |= not informative.any()  # a formula needs something to multiply by zero
    return np.flatnonzero(informative)


def _explained(fitted: Formula, stage: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    residual, total = np.zeros((2, 12, y.shape[1]))
    for date, rows in pd.Series(stage).groupby(stage).indices.items():
        residual[fitted.month[date]] += ((y[rows] - fitted(date, x[rows])) ** 2).sum(axis=0)
        total[fitted.month[date]] += ((y[rows] - y[rows].mean(axis=0)) ** 2).sum(axis=0)
    return 1 - residual / np.where(total > 1e-12 * (y**2).sum(axis=0), total, np.nan)
