"""An archive of real ensemble forecasts, by day of issue."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class ForecastArchive:
    """Forecasts of one river. Its fields are plain values and arrays of numbers, for saving."""

    issued: np.ndarray  # (issues,): seconds since 1970, rising
    flow: np.ndarray  # (issues, leads, members), m³/s. NaN where a member or a lead is absent
    label: str
    notes: tuple[str, ...] = ()
