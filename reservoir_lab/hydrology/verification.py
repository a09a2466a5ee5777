"""How good ensemble forecasts are, beside the flows that came."""

import numpy as np


def r_squared(members: np.ndarray, came: np.ndarray, usual: np.ndarray) -> float:
    """The share of the variance of `came` about the `usual` value that a forecast's mean explains.

    `members` has one more axis than the others, the last. The part of the error that is only due
    to having few members is taken out, so the result does not depend on their number.
    """
    count, variance = members.shape[-1], np.mean((came - usual) ** 2)
    error = np.mean((members.mean(axis=-1) - came) ** 2)
    sampling = members.var(axis=-1, ddof=1).mean() / count if count > 1 else 0.0
    varies = variance > 1e-20 * np.mean(came**2)
    return float(1 - max(error - sampling, 0) / variance) if varies else float("nan")


def rank_histogram(members: np.ndarray, came: np.ndarray) -> np.ndarray:
    """The share of the flows that `came` with no member below them, with one, and so on.

    It is flat if the ensembles are calibrated. Ties, as on dry days, are broken at random.
    """
    gaps, tie = members - came[..., None], 1e-6 * np.abs(came).mean()
    below, equal = (gaps < -tie).sum(axis=-1), (np.abs(gaps) <= tie).sum(axis=-1)
    ranks = below + np.random.default_rng(0).integers(equal + 1)
    return np.bincount(ranks.ravel(), minlength=members.shape[-1] + 1) / ranks.size
