"""Rule curve operation (Lamontagne 2015, section 4.6.3).

Plan as if the mean year were sure to come, then re-optimise on the inflow that does. The mean
year has no floods, so the plan keeps too little room for them.
"""

from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Grid
from reservoir_lab.methods.dp.states import Even
from reservoir_lab.methods.dp.tables import mean_price
from reservoir_lab.methods.dp.values import markov_values
from reservoir_lab.methods.options import RELEASES, STORAGES, Releases, Storages
from reservoir_lab.simulation.case import Case


def rco(case: Case, *, storages: Storages = STORAGES, releases: Releases = RELEASES) -> ValuePolicy:
    """Rule curve operation: deterministic dynamic programming on the mean year.

    Parameters
    ----------
    case : Case
        The reservoir, with its prices and its years of inflow.
    storages : int, default 101
        The points of the storage grid.
    releases : int, default 12
        The evenly spaced turbine flows that are tried, besides the breakpoints.

    Returns
    -------
    DPPolicy
    """
    grid = Grid.of(case, storages, releases)
    mean_year = case.traces().inflow.mean(axis=1, keepdims=True)
    values = markov_values(case, grid, mean_year, mean_price(case, 1))
    return ValuePolicy(case, grid, values, Even(1))
