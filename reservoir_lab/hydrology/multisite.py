"""Inflow models for several sites whose rivers rise and fall together.

Each site has a model of its own. A *mixing matrix*, (sites, sites), turns independent random shocks
into correlated ones, and `synthetic.generate` drives the models with them.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reservoir_lab.hydrology import synthetic
from reservoir_lab.hydrology.autoregression import Autoregression, Transform
from reservoir_lab.hydrology.synthetic import RiverModel
from reservoir_lab.hydrology.traces import successors
from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.units import DAY

SiteModels = Sequence[Autoregression | RiverModel]


def fit_sites(
    flow: np.ndarray, calendar: Calendar, years: Sequence[int], lags: int, transform: Transform
) -> list[Autoregression]:
    """Fit a periodic autoregression to each site of `flow`, (stages, years, sites), in m³/s."""
    successor = successors(calendar, years)
    days = calendar.stages.seconds.mean() / DAY
    sites = np.moveaxis(flow, 2, 0)
    return [Autoregression.fit(site, successor, days, lags, transform) for site in sites]


def mixing_from_scores(models: Sequence[Autoregression], flow: np.ndarray) -> np.ndarray:
    """Correlate the shocks as the normal scores of `flow`, (stages, years, sites), are.

    This needs no trial run, and so suits a model that is fitted many times.
    """
    stages = np.arange(len(flow))[:, None]
    scores = np.array(
        [model.marginal.scores(stages, flow[..., k]).ravel() for k, model in enumerate(models)]
    )
    return _mixing_matrix(scores @ scores.T + 1e-9 * np.eye(len(models)))


def calibrated_mixing(
    models: SiteModels, flow: np.ndarray, calendar: Calendar, years: Sequence[int]
) -> np.ndarray:
    """Correlate the shocks so that synthetic flows are as correlated as `flow`, (steps, sites).

    A quick river and a slow one differ even when they get the same shocks. A trial run with
    equal shocks measures the highest correlation that the models can have, which sets the scale.
    """
    trial, equal_shocks = range(2001, 2041), np.eye(len(models))[[0] * len(models)]
    records = synthetic.generate(models, calendar, trial, 0, equal_shocks)
    highest = _correlation(np.column_stack([x.values for x in records]), calendar, trial)
    wanted = np.clip(_correlation(flow, calendar, years) / np.maximum(highest, 0.1), -1, 1)
    np.fill_diagonal(wanted, 1)
    return _mixing_matrix(wanted)


def _correlation(flow: np.ndarray, calendar: Calendar, years: Sequence[int]) -> np.ndarray:
    """The correlation of the sites' normal scores, estimated from ranks within each date."""
    by_date = pd.DataFrame(flow).groupby(calendar.timeline(years).stage)
    ranks = (by_date.rank() - 0.5) / by_date.transform("count")
    return np.nan_to_num(np.sin(ranks.corr().to_numpy() * np.pi / 6) * 2)


def _mixing_matrix(covariance: np.ndarray) -> np.ndarray:
    """The square root of a covariance matrix, scaled so that each shock has a variance of 1."""
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)) @ eigenvectors.T
    return root / np.linalg.norm(root, axis=1, keepdims=True)
