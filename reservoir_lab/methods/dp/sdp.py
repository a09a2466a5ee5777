"""Stochastic DP on storage and the present inflow (Lamontagne 2015, eq. 4-5).

    V_t(S, k) = max over R of  B_t(S, Q_k, R) + sum over j of P_t(j | k) V_t+1(S', j)

The inflow levels Q_k and their transitions P_t are learnt from the record (`hydrology.markov`).
Prices are planned at their mean for the date; the step's real price enters when it is decided.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from reservoir_lab.compiled import kernel
from reservoir_lab.hydrology import markov
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Grid
from reservoir_lab.methods.dp.tables import mean_price
from reservoir_lab.methods.dp.values import markov_values
from reservoir_lab.methods.options import RELEASES, STORAGES, Releases, Storages
from reservoir_lab.simulation.case import Case


def sdp(
    case: Case,
    *,
    storages: Storages = STORAGES,
    releases: Releases = RELEASES,
    flows: Annotated[int, Field(ge=2, le=500)] = 41,
) -> ValuePolicy:
    chain = markov.learn(case.traces(), case.calendar, flows)
    return solve(case, chain, Grid.of(case, storages, releases))


def solve(case: Case, chain: markov.MarkovChain, grid: Grid) -> ValuePolicy:
    inflow = np.tile(chain.levels, (len(chain.transitions), 1))
    price = mean_price(case, len(chain.levels))
    values = markov_values(case, grid, inflow, price, chain.transitions)
    return ValuePolicy(
        case, grid, values, lambda _, inflow, __: _between(inflow.copy(), chain.levels)
    )


@kernel
def _between(inflow: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(traces, levels): each inflow as a mix of the two levels around it."""
    weights = np.zeros((len(inflow), len(levels)))
    for k in range(len(inflow)):
        low = 0
        while low < len(levels) - 2 and levels[low + 1] <= inflow[k]:
            low += 1
        share = min(max((inflow[k] - levels[low]) / (levels[low + 1] - levels[low]), 0.0), 1.0)
        weights[k, low], weights[k, low + 1] = 1.0 - share, share
    return weights
