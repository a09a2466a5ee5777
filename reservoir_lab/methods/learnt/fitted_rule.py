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
    """All that a rule has learnt."""

    fit: Fit
    decide: Decide
    nodes: np.ndarray  # those that decide: the lakes, and the junctions that they serve
    heeded: np.ndarray  # which of the `signals`
    formula: Formula
    operating_bounds: OperatingBounds
    spread: np.ndarray  # (nodes,): how far each decision strays from its date's mean
    explained: np.ndarray  # (months, deciding nodes): the share of that which the formula follows
    refinement: np.ndarray  # (3, members, nodes): shift, tilt and trust

    habits = alias("operating_bounds")

    @classmethod
    def of(
        cls, taught: Examples, fit: Fit, decide: Decide, neurons: int, seed: int
    ) -> "FittedRule":
        optimum = taught.optimum
        system, stages, stage = (
            optimum.case.system,
            optimum.case.calendar.stages,
            optimum.timeline.stage,
        )
        if len(np.unique(stage)) < len(stages):
            raise InputError(
                "A rule needs an example of every date, and the warm-up and the cool-down leave "
                "too few. Shorten them, as in learnt:warm_up=0d,cool_down=0d, or use more years."
            )
        month = stages.start.astype("M8[M]").astype(int) % 12
        operating_bounds = OperatingBounds.of(optimum, month)
        lakes = np.array([node.capacity > 0 for node in system.nodes])
        nodes = np.flatnonzero(lakes | bounds.served(system).any(axis=1) | ~lakes.any())
        # What a full lake spills is no decision, and would drag the fit toward the floods.
        y = np.minimum(optimum.accounts.release[:, 0], operating_bounds.most[stage])
        if decide == "storage":
            evaporated = optimum.trajectory.evaporation[:, 0] * optimum.timeline.seconds[:, None]
            y = np.where(lakes, optimum.trajectory.end[:, 0] + evaporated, y)
        spread = (y - formula.by_date(stage, y)[stage]).std(axis=0)
        heeded = _telling(stage, taught.signals)
        x, y = taught.signals[:, heeded], y[:, nodes]
        if fit == "network":
            found = formula.network(month, stage, x, y, neurons, seed)
        else:
            found = formula.regression(month, stage, x, y, fit)
        unrefined = np.tile(UNREFINED[:, None, None], (1, 1, len(lakes)))
        explained = _explained(found, stage, x, y)
        return cls(
            fit, decide, nodes, heeded, found, operating_bounds, spread, explained, unrefined
        )


def _telling(stage: np.ndarray, signals: np.ndarray) -> np.ndarray:
    """The signals that differ from year to year, and are no copy of an earlier one."""
    unusual = signals - formula.by_date(stage, signals)[stage]
    size = np.linalg.norm(unusual, axis=0)
    varies = size > 1e-6 * np.linalg.norm(signals, axis=0)
    unit = unusual / np.where(varies, size, np.inf)
    telling = varies & ~np.tril(unit.T @ unit > 1 - 1e-9, -1).any(axis=1)
    telling[0] |= not telling.any()  # a formula needs something to multiply by zero
    return np.flatnonzero(telling)


def _explained(found: Formula, stage: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    missed, strayed = np.zeros((2, 12, y.shape[1]))
    for date, rows in pd.Series(stage).groupby(stage).indices.items():
        missed[found.month[date]] += ((y[rows] - found(date, x[rows])) ** 2).sum(axis=0)
        strayed[found.month[date]] += ((y[rows] - y[rows].mean(axis=0)) ** 2).sum(axis=0)
    return 1 - missed / np.where(strayed > 1e-12 * (y**2).sum(axis=0), strayed, np.nan)
