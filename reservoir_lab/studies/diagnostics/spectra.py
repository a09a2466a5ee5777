"""The cycles in a reservoir's operation (Lamontagne 2015, eq. 6-5 to 6-8).

    S_xy(f) = 2 dt / T  conj(X(f)) Y(f)

X and Y are the Fourier transforms of a season's T steps, less their mean. The ensemble spectrum is
the mean over the seasons. It is one-sided, so its sum times the spacing 1 / (T dt) is the variance,
or for two series their covariance.
"""

import numpy as np

from reservoir_lab.errors import InputError

PEAK, FLANK = 1, 5  # frequencies either side: of a cycle itself, and of what it is set against


def by_year(x: np.ndarray, y: np.ndarray, step_days: float) -> tuple[np.ndarray, np.ndarray]:
    """Cycles a day, and the complex (frequencies, years) spectra of series (steps, years)."""
    from scipy.signal import csd  # slow to import

    if len(x) < 4:
        raise InputError("A spectrum needs four steps or more in a season.")
    frequency, density = csd(x, y, 1 / step_days, "boxcar", len(x), axis=0)
    return frequency[1:], density[1:]


def peak_and_flanks(
    frequency: np.ndarray, power: np.ndarray, period_days: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each year's mean power at a period, and just beside it. NaN where it cannot be seen."""
    place = round(1 / period_days / frequency[0]) - 1
    if not FLANK <= place < len(frequency) - FLANK:
        return np.full(power.shape[1], np.nan), np.full(power.shape[1], np.nan)
    distance = np.abs(np.arange(len(frequency)) - place)
    flanks = (distance > PEAK) & (distance <= FLANK)
    return power[distance <= PEAK].mean(axis=0), power[flanks].mean(axis=0)
