"""Two signs that an ascent stopped short of the maximum (Lamontagne 2015, chapter 5, appendix).

One bad value distorts the surface, and the earlier stages inherit the error.
"""

import numpy as np

T_LIMIT = 3.0


def falling(storage: np.ndarray, values: np.ndarray, tolerance: float) -> np.ndarray:
    """(points, states): true where a point with no more water anywhere is worth more (eq. 5-12)."""
    more, less = np.nonzero((storage[:, None] >= storage).all(axis=2))  # each with itself too
    best_below = np.maximum.reduceat(values[less], np.searchsorted(more, range(len(storage))))
    return values < best_below - tolerance


def outlying(storage: np.ndarray, values: np.ndarray, yields: np.ndarray) -> np.ndarray:
    """(points, states): true where a value is far below a + b T + c sqrt(T) (eq. 5-13 to 5-15).

    T is the energy in store: the storages times the `yields` of their water down the river.
    """
    energy = storage @ yields
    energy /= energy.max() or 1.0
    terms = np.column_stack([np.ones(len(energy)), energy, np.sqrt(energy)])
    residual = values - terms @ np.linalg.lstsq(terms, values)[0]
    spread = np.sqrt((residual**2).sum(axis=0) / max(len(energy) - 3, 1))
    return residual < -T_LIMIT * spread - 1e-9 * np.abs(values).max()
