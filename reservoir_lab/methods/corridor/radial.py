"""The weights of a radial surface, from values and perhaps slopes (Lamontagne 2015, section 5.5).

With Phi the radial functions and P the plane, both evaluated at the points,

    interpolation    [Phi P; P' 0] w = [values; 0]       (eq. 5-4, 5-6)
    least squares    minimise |[Phi P] w - values|       (eq. 5-7, 5-8), on more points than centres
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from reservoir_lab.compiled import leaf
from reservoir_lab.errors import InputError
from reservoir_lab.methods.corridor.surface import KINDS, Surface, radial

SINGULAR = 1e-13  # the reciprocal of the condition number, below which elimination is not trusted

# From values (points, states) and slopes (points, states, nodes) to weights (states, weights).
Fitter = Callable[[np.ndarray, np.ndarray], np.ndarray]


def radial_surface(
    basis: str,
    storage: np.ndarray,
    scale: np.ndarray,
    width: float = 1.0,
    hermite: bool = False,
    ridges: np.ndarray | None = None,
) -> Surface:
    """A surface with a centre at each row of `storage`."""
    if hermite and basis == "thin-plate":
        raise InputError("thin-plate has no second derivative at its centres. Drop hermite.")
    ridges = np.empty((0, len(scale))) if ridges is None else np.ascontiguousarray(ridges)
    x = (storage * scale).T
    centres = np.ascontiguousarray(np.vstack([x, ridges @ x]))
    no_grid = np.ones(len(scale), np.int64)
    return Surface(KINDS.index(basis), scale, centres, ridges, float(width), hermite, no_grid)


def design(surface: Surface, storage: np.ndarray) -> np.ndarray:
    """[Phi P]: a row for each point's value, and if it is Hermite, for each of its slopes."""
    x, nodes = storage * surface.scale, storage.shape[1]
    centres, squared = surface.centres[:nodes].T, cdist(x, surface.centres[:nodes].T, "sqeuclidean")
    phi, a, b = parts = np.empty((3, *squared.shape))
    _radial_all(surface.kind, squared.ravel(), surface.width, parts.reshape(3, -1))
    across = [(x @ ridge)[:, None] - centres @ ridge for ridge in surface.ridges]
    for u in across:
        phi += np.abs(u) * u * u
    values = np.column_stack([phi, np.ones(len(x)), x])
    if not surface.hermite:
        return values

    d, unit = x.T[:, :, None] - centres.T[:, None], np.eye(nodes)
    first, second = a * d, b * d * d[:, None] + np.multiply.outer(unit, a)
    for ridge, u in zip(surface.ridges, across, strict=True):
        first += np.multiply.outer(ridge, 3 * np.abs(u) * u)
        second += np.multiply.outer(np.outer(ridge, ridge), 6 * np.abs(u))
    slopes = [
        [first[k], *-second[k], np.tile(np.append(0, unit[k]), (len(x), 1))] for k in range(nodes)
    ]
    return np.block([[phi, *-first, values[:, -1 - nodes :]], *slopes])


@leaf
def _radial_all(kind: int, squared: np.ndarray, width: float, into: np.ndarray) -> None:
    for i in range(len(squared)):
        into[0, i], into[1, i], into[2, i] = radial(kind, squared[i], width)


def inverse(rows: np.ndarray, nodes: int) -> np.ndarray:
    """(weights, rows): what turns data into weights, for a `design` matrix.

    Repeated points, or functions too wide to tell apart, make the system singular. The
    pseudo-inverse then gives the smallest weights that fit best. Repeated values are averaged.
    """
    count = len(rows)
    if count + nodes + 1 != rows.shape[1]:
        return scipy.linalg.pinv(rows, rtol=1e3 * SINGULAR)
    system = np.vstack([rows, np.pad(rows[:, count:].T, ((0, 0), (0, nodes + 1)))])
    unused = np.flatnonzero(~system.any(axis=1))  # by a reservoir with no capacity
    system[unused, unused] = 1.0
    factors, pivots, failed = lapack.dgetrf(system)
    if not failed and lapack.dgecon(factors, np.abs(system).sum(axis=0).max())[0] > SINGULAR:
        return lapack.dgetri(factors, pivots)[0][:, :count]
    return scipy.linalg.pinv(system, rtol=SINGULAR)[:, :count]


def fitter(surface: Surface, storage: np.ndarray) -> Fitter:
    """Interpolation if the points are the centres, and least squares if there are more."""
    solve = inverse(design(surface, storage), len(surface.scale)).T

    def fit(values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        mean = values.mean(axis=0)  # taken out, to reduce round-off
        data = (values - mean)[..., None]
        if surface.hermite:
            for_each_x = slopes / np.where(surface.scale > 0, surface.scale, np.inf)
            data = np.concatenate([data, for_each_x], axis=2)
        weights = data.transpose(1, 2, 0).reshape(len(mean), -1) @ solve
        weights[:, -1 - len(surface.scale)] += mean
        return weights

    return fit
