"""Choosing points: filling, the backbone, and greedy thinning (Lamontagne 2015, section 5.7)."""

from itertools import product

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import chdtri, ndtr, ndtri

from reservoir_lab.methods.corridor.radial import design, inverse
from reservoir_lab.methods.corridor.surface import Surface

NEIGHBOURS = 30
MAX_CORNERS = 32
MIN_PIVOT = 1e-9  # a point whose pivot is less than this share of the greatest adds nothing new
MIN_DISTANCE = 0.5  # the least distance between points, times their number


def fill(
    visited: np.ndarray, count: int, min_reach: float, random: np.random.Generator
) -> np.ndarray:
    """`count` new points around those visited, all as shares of capacity (eq. 5-10, 5-11).

    Each is a normal draw about an old point, and 95 in 100 fall within the reach of its 30
    nearest neighbours, or within `min_reach`. The draws are cut off at empty and at full.
    """
    parents = visited[random.integers(len(visited), size=count)]
    reach = KDTree(visited).query(parents, [min(NEIGHBOURS + 1, len(visited))])[0]
    sigma = np.maximum(reach, min_reach) / np.sqrt(chdtri(visited.shape[1], 0.05))
    chance = random.uniform(ndtr(-parents / sigma), ndtr((1 - parents) / sigma))
    return np.clip(parents + sigma * ndtri(chance), 0, 1)


def backbone(holds: np.ndarray) -> np.ndarray:
    """The corners of the state space of the reservoirs that `holds` marks.

    They too grow as 2^n. Beyond 32: all full, all empty, and each of those with one exception.
    """
    if 2 ** int(holds.sum()) <= MAX_CORNERS:
        return np.array(list(product(*([0.0, 1.0] if x else [0.0] for x in holds))))
    alone = np.vstack([np.zeros(len(holds)), np.eye(len(holds))[holds]])
    return np.vstack([alone, holds - alone])


def thin(
    surface: Surface,
    storage: np.ndarray,
    values: np.ndarray,
    weight: np.ndarray,
    kept: int,
    count: int,
) -> np.ndarray:
    """The first `kept` points, and then one by one the worst fitted, up to `count` (Table 5-2).

    `surface` has a centre at every point, and `values` is (points, states). Errors are multiplied
    by `weight`. Adding a point is one step of Gaussian elimination, so nothing is fitted twice.

    Points keep apart. Between two that nearly coincide, a small error is a steep slope: the
    surface overshoots, and each earlier stage seeks the overshoot out and makes it larger.
    """
    size, nodes = storage.shape
    matrix = design(surface, storage)
    first = np.delete(matrix, np.s_[kept:size], axis=1)  # Phi and P of the points kept
    # What is left of the values, and of each radial function, once those points are fitted.
    through = first @ inverse(first[:kept], nodes)
    errors = values - through @ values[:kept]
    left = matrix[:, :size] - through @ matrix[:kept, :size]
    left -= left[:, :kept] @ through.T

    chosen, min_pivot = list(range(kept)), MIN_PIVOT * np.abs(left).max(initial=0)
    exact, pivots = 1e-12 * np.abs(values).max(), np.diagonal(left).copy()
    columns, inverses = np.zeros((count, size)), np.zeros(count)
    x = storage * surface.scale
    nearest = cdist(x, x[:kept]).min(axis=1)
    for n in range(count - kept):
        free = (np.abs(pivots) > min_pivot) & (nearest >= MIN_DISTANCE / count)
        worst = np.abs(errors).max(axis=1) * weight * free
        point = int(worst.argmax())
        if worst[point] <= exact:
            break
        column = left[point] - (columns[:n, point] * inverses[:n]) @ columns[:n]
        columns[n], inverses[n] = column, 1 / column[point]
        errors -= np.outer(column * inverses[n], errors[point])
        pivots -= column * column * inverses[n]
        nearest = np.minimum(nearest, np.linalg.norm(x - x[point], axis=1))
        chosen.append(point)
    return np.array(chosen)
