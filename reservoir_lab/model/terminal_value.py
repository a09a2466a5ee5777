"""The terminal value of storage: what the water left at the end of operation is worth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

CHORDS = 20  # over the capacity, where the marginal value slopes


@dataclass(frozen=True, eq=False)
class TerminalValue:
    """The worth of a reservoir's last storage, given by the worth of one more m³.

    Parameters
    ----------
    node : int
        The reservoir's position in the system.
    storage : numpy.ndarray
        Storages in m³, from 0 to the capacity. A storage that is given twice makes a step.
    marginal : numpy.ndarray
        The worth of one more m³ at each storage. It is linear between them.
    """

    node: int
    storage: np.ndarray
    marginal: np.ndarray

    def total(self, storage: ArrayLike) -> np.ndarray:
        """The worth of ending with `storage` m³: the area under the marginal value."""
        widths = np.diff(self.storage)
        filled = np.clip(np.asarray(storage)[..., None] - self.storage[:-1], 0.0, widths)
        slopes = np.divide(np.diff(self.marginal), widths, out=0 * widths, where=widths > 0)
        return (filled * (self.marginal[:-1] + slopes * filled / 2)).sum(axis=-1)

    def floors(self) -> list[tuple[float, float]]:
        """The same value in the form that the optimisers use: pairs of a level and a penalty.

        To end below a level, in m³, costs its penalty for each m³. Together the penalties are
        the worth that is missing from a full reservoir.
        """
        sloped = (np.diff(self.marginal) != 0) & (np.diff(self.storage) > 0)
        even = np.linspace(0.0, self.storage[-1], CHORDS + 1)[1:-1]
        levels = np.union1d(self.storage, even[sloped[np.searchsorted(self.storage, even) - 1]])
        levels = levels[np.diff(levels, prepend=-np.inf) > 1e-9 * levels[-1]]
        slopes = np.diff(self.total(levels)) / np.diff(levels)
        falls = slopes - np.append(slopes[1:], 0.0)
        bends = np.abs(falls) > 1e-9 * self.marginal.max()
        return list(zip(levels[1:][bends], falls[bends], strict=True))
