"""`perfect`, the ceiling of every score: the best operation when the whole future is known."""

from reservoir_lab.errors import InputError
from reservoir_lab.methods.dp.perfect import Perfect, fine_grid
from reservoir_lab.methods.dp.problem import Grid
from reservoir_lab.methods.options import RELEASES, Releases, Storages
from reservoir_lab.methods.registry import METHODS
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy


def perfect(
    case: Case, *, storages: Storages | None = None, releases: Releases = RELEASES
) -> Policy:
    """Perfect foresight: by dynamic programming for one dam, and by `lp` for any other river.

    Parameters
    ----------
    case : Case
        The reservoir, with its prices and its years of inflow.
    storages : int, optional
        The points of the storage grid, for one dam. By default it is 401 to 2001, so that the
        release of one step crosses several cells.
    releases : int, default 12
        The evenly spaced turbine flows that are tried, for one dam.

    Returns
    -------
    Policy
    """
    if not case.system.beyond_one_dam:
        return Perfect(case, Grid.of(case, storages or fine_grid(case), releases))
    if (storages, releases) != (None, RELEASES):
        raise InputError("perfect has no grid on this case. It is lp, which has other options.")
    return METHODS["lp"].make(case)
