"""What the zone charts of the report and of the explorers share: colours, words and storages."""

import numpy as np

from reservoir_lab.model.units import display
from reservoir_lab.simulation.result import Result

CAPTION = (
    "Find the date and the storage: the zone says what the policy does there, at the chosen "
    "inflow, the date's mean price and, if it uses one, an ordinary forecast. The lines are the "
    "simulated storage, in sample."
)
TARGET_CAPTION = "The policy releases whatever brings the storage nearest to its rule curve."
STORAGE_COLOUR = "#D55E00"
# Each percentile of the simulated storage, with its label in the key.
PERCENTILES = {50: "median storage", 10: "10th and 90th percentile", 90: ""}
_BLUES = ("#0b5a8a", "#4a9bd0", "#a5d0ea", "#cfe6f4", "#e6f1f8")  # from the top zone downward


def colour(zones: list[str], index: int) -> str:
    """The colour of one of the `zones`, which are listed from the lowest upward."""
    if zones[index].startswith("required"):
        return "#f6e8b1"
    return _BLUES[len(zones) - 1 - index] if index else "#f1f2f4"


def storage_percentiles(
    result: Result, dates: np.ndarray, units: str, node: int = 0, at_end: bool = False
) -> np.ndarray:
    """The `PERCENTILES` over the years of the storage in the steps that start on `dates`.

    The last of several whole years is left out: it ends the operation, and so has other curves.

    Parameters
    ----------
    result : Result
        A simulation of all the years of a case.
    dates : numpy.ndarray
        Starts of steps, in a common year.
    units : {"metric", "US"}
        The units of the result.
    node : int
        The reservoir's position in the system.
    at_end : bool
        Whether to take the storage at the end of each step, and not at its start.

    Returns
    -------
    numpy.ndarray
        (percentiles, dates), in hm³ or billions of cubic feet.
    """
    case, trajectory = result.case, result.trajectory
    storage = case.by_stage((trajectory.end if at_end else trajectory.start)[:, 0, node])
    if case.calendar.whole_year and len(case.years) > 1:
        storage = storage[:, :-1]
    stages = np.searchsorted(case.calendar.stages.start.astype("M8[s]"), dates.astype("M8[s]"))
    return np.percentile(storage[stages], list(PERCENTILES), axis=1) / display(units).volume.size
