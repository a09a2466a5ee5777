"""How good ensemble forecasts are, beside the flows that came.

`members` has one more axis than what `came`, the last. An absent member is NaN, and each forecast
has at least one member.
"""

import numpy as np


def squared_error(members: np.ndarray, came: np.ndarray) -> float:
    """The mean squared error of the members' mean, less the part due to having few members."""
    count, mean = _count(members), np.nanmean(members, axis=-1)
    squares = np.nansum((members - mean[..., None]) ** 2, axis=-1)
    sampling = squares / np.maximum(count * (count - 1), 1)
    return max(float(np.mean((mean - came) ** 2 - sampling)), 0.0)


def r_squared(members: np.ndarray, came: np.ndarray, usual: np.ndarray) -> float:
    """The share of the variance of `came` about the `usual` value that a forecast's mean explains.

    It takes the `squared_error`, so it does not depend on the number of members.
    """
    variance = np.mean((came - usual) ** 2)
    varies = variance > 1e-20 * np.mean(came**2)
    return float(1 - squared_error(members, came) / variance) if varies else float("nan")


def crps(members: np.ndarray, came: np.ndarray) -> float:
    """The mean continuous ranked probability score (CRPS), in the unit of the flows. 0 is perfect.

    It is the mean distance from a member to what came, less half of that between two members.
    This *fair* form (Ferro 2014) does not depend on the number of members.
    """
    count = _count(members)
    weights = 2 * np.arange(members.shape[-1]) + 1 - count[..., None]
    between = np.nansum(np.sort(members) * weights, axis=-1) / np.maximum(count * (count - 1), 1)
    return float(np.mean(np.nanmean(np.abs(members - came[..., None]), axis=-1) - between))


def coverage(members: np.ndarray, came: np.ndarray, share: float) -> float:
    """How often what `came` lies within the central `share` of the members.

    Of n members, the kth is the quantile k / (n + 1). Too few for the `share` give their range.
    """
    count, ordered = _count(members)[..., None], np.sort(members)
    place = ((count + 1) * np.array([1 - share, 1 + share]) / 2 - 1).clip(0, count - 1)
    below, above = (
        np.take_along_axis(ordered, f(place).astype(int), -1) for f in (np.floor, np.ceil)
    )
    gaps, tie = below + place % 1 * (above - below) - came[..., None], 1e-6 * np.abs(came).mean()
    return float(np.mean((gaps[..., 0] <= tie) & (gaps[..., 1] >= -tie)))


def rank_histogram(members: np.ndarray, came: np.ndarray, bins: int | None = None) -> np.ndarray:
    """The share of the flows that `came` with no member below them, with one, and so on.

    It is flat if the ensembles are calibrated. Ties, as on dry days, are broken at random. Given
    `bins`, the ranks are spread over so many equal bins, whatever the number of members.
    """
    gaps, tie = members - came[..., None], 1e-6 * np.abs(came).mean()
    below, equal = (gaps < -tie).sum(axis=-1), (np.abs(gaps) <= tie).sum(axis=-1)
    ranks = below + np.random.default_rng(0).integers(equal + 1)
    edges = np.arange((bins := bins or members.shape[-1] + 1) + 1)
    reached = (_count(members).reshape(-1, 1) + 1) * edges / bins - ranks.reshape(-1, 1)
    return np.diff(reached.clip(0, 1)).mean(axis=0)


def _count(members: np.ndarray) -> np.ndarray:
    return (~np.isnan(members)).sum(axis=-1)
