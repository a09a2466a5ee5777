"""How much of a day's release the coming inflow explains (Lamontagne 2015, eq. 6-14).

    R_d = min(PH, b1 + b2 x mean inflow of days d to d + tau - 1 + b3 x empty storage) + error

The lead tau with the greatest R² is the length of forecast that matters. The thesis prints a max,
and sums the empty storage over the lead as well. Later storages follow from the release, and no
forecast gives them, so here it is the storage at the day's start unless `summed` is set.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.evaluation.cross_validation import BLOCKS


class Operation(NamedTuple):
    """What a reservoir did. Each array is (steps, years).

    Attributes
    ----------
    release, inflow : numpy.ndarray
        In m³/s. The inflow includes releases from upstream.
    storage : numpy.ndarray
        In m³, at the start of the step.
    """

    release: np.ndarray
    inflow: np.ndarray
    storage: np.ndarray

    def coarser(self, steps: int) -> "Operation":
        """Return the same operation on longer steps.

        Parameters
        ----------
        steps : int
            The number of steps that become one.

        Returns
        -------
        Operation
        """
        release, inflow, storage = (x.reshape(-1, steps, x.shape[1]) for x in self)
        return Operation(release.mean(axis=1), inflow.mean(axis=1), storage[:, 0])


def by_lead(operation: Operation, cap: float, leads: int, summed: bool = False) -> pd.DataFrame:
    """R² for a lead of 1 to `leads` steps: of the fit, and on blocks of years left out of it."""
    errors = {
        lead: _squared_errors(operation, cap, lead, leads, summed) for lead in range(1, leads + 1)
    }
    release = operation.release[: len(operation.release) - leads + 1]
    varies = release.std() > 1e-9 * np.abs(release).max()
    total = release.var() * release.size if varies else np.nan
    rows = {lead: 1 - by_year.sum(axis=1) / total for lead, by_year in errors.items()}
    return pd.DataFrame.from_dict(rows, "index", columns=["in_sample", "held_out"])


def _squared_errors(
    operation: Operation, cap: float, lead: int, longest: int, summed: bool
) -> np.ndarray:
    """(2, years): in sample and held out. Every lead is judged on the same days."""
    work.checkpoint()
    steps, years = len(operation.release) - longest + 1, operation.release.shape[1]
    if steps < 4:
        raise InputError("The season is too short for so long a lead. Choose a shorter one.")

    def ahead(values: np.ndarray, length: int) -> np.ndarray:
        mean = sliding_window_view(values, length, axis=0).mean(axis=2)[:steps]
        return (mean - mean.mean()) / (mean.std() or 1.0)

    release = operation.release[:steps]
    inflow, empty = ahead(operation.inflow, lead), -ahead(operation.storage, lead if summed else 1)
    terms = np.dstack([np.ones_like(release), inflow, empty])

    def errors(fitted_to: np.ndarray, tried_on: np.ndarray) -> np.ndarray:
        b = capped_fit(terms[:, fitted_to].reshape(-1, 3), release[:, fitted_to].ravel(), cap)
        return ((np.minimum(terms[:, tried_on] @ b, cap) - release[:, tried_on]) ** 2).sum(axis=0)

    every, held_out = np.arange(years), np.full(years, np.nan)
    for block in np.array_split(every, BLOCKS) if years >= BLOCKS else []:
        held_out[block] = errors(np.setdiff1d(every, block), block)
    return np.array([errors(every, every), held_out])


def capped_fit(terms: np.ndarray, release: np.ndarray, cap: float) -> np.ndarray:
    """The b that makes min(cap, terms @ b) nearest to the release, in least squares."""
    from scipy.optimize import least_squares  # slow to import

    with work.serial_blas():
        return least_squares(
            lambda b: np.minimum(terms @ b, cap) - release,
            np.linalg.lstsq(terms, release)[0],
            lambda b: terms * (terms @ b < cap)[:, None],
        ).x
