"""Stochastic DP on storage and the state of the river (Lamontagne 2015, eq. 4-5).

    V_t(S, k) = max over R of  B_t(S, Q_k, R) + sum over j of P_t(j | k) V_t+1(S', j)

The state k is a level of `hydrology.wetness`: the present inflow, corrected for its trend, for the
last month, and for a forecast if one is asked for. Its transitions P_t are learnt from the record
(`hydrology.markov`). Where prices differ from year to year, their level is a second state.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from reservoir_lab.hydrology import markov
from reservoir_lab.hydrology.forecasts import Bulletin
from reservoir_lab.hydrology.wetness import Wetness
from reservoir_lab.methods.dp import price_state
from reservoir_lab.methods.dp.beliefs import Belief, Seen, between
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.price_state import PriceLevels
from reservoir_lab.methods.dp.problem import Grid
from reservoir_lab.methods.dp.tables import mean_price
from reservoir_lab.methods.dp.values import check_size, markov_values
from reservoir_lab.methods.options import RELEASES, STORAGES, Duration, Releases, Storages
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Forecaster


def sdp(
    case: Case,
    *,
    storages: Storages = STORAGES,
    releases: Releases = RELEASES,
    flows: Annotated[int, Field(ge=2, le=500)] = 31,
    prices: Annotated[int, Field(ge=1, le=25)] = 3,
    memory: bool = True,
    precision: Annotated[float, Field(ge=0, le=1)] = 0,
    duration: Duration = DAY,
    seed: Annotated[int, Field(ge=0)] = 0,
) -> ValuePolicy:
    grid, prices = Grid.of(case, storages, releases), prices if case.prices.series else 1
    check_size(case, flows * prices, grid)
    traces, ahead = case.traces(), case.calendar.count(duration)
    bulletin, model, wetness = None, None, traces.inflow
    if precision:
        bulletin = Bulletin.fit(traces.inflow, [ahead], precision, "noisy", seed)
        model, wetness = Wetness.fit(
            traces, case.calendar, bulletin.on_traces(traces)[..., 0], ahead
        )
    elif memory:
        model, wetness = Wetness.fit(traces, case.calendar)
    chain = markov.learn(traces, wetness, case.calendar, flows)

    inflow, price, transitions = chain.inflow, mean_price(case, flows), list(chain.transitions)
    market = None
    if prices > 1:
        market, moves = price_state.learn(traces, case.calendar, prices)
        inflow, price = (
            np.repeat(inflow, prices, axis=1),
            np.tile(market.profiles(case), (1, flows, 1)),
        )
        transitions = [Independent(*pair, prices) for pair in zip(transitions, moves, strict=True)]
    values = markov_values(case, grid, inflow, price, transitions)
    return ValuePolicy(case, grid, values, Levels(chain.levels, model, bulletin, market))


class Independent(NamedTuple):
    """The river and the market move apart. States are in order of flow, and then of price."""

    river: np.ndarray | None
    market: np.ndarray | None
    prices: int

    def __matmul__(self, values: np.ndarray) -> np.ndarray:
        mixed = values.reshape(-1, self.prices, values.shape[1])
        if self.market is not None:
            mixed = self.market @ mixed
        if self.river is not None:
            mixed = self.river @ mixed.reshape(len(mixed), -1)
        return mixed.reshape(values.shape)


@dataclass(frozen=True, eq=False)
class Levels(Belief):
    """The rows are levels of wetness, and within each, of price."""

    kind = "levels"
    levels: np.ndarray
    wetness: Wetness | None  # None: the present inflow alone
    bulletin: Bulletin | None
    market: PriceLevels | None

    def weights(self, seen: Seen) -> np.ndarray:
        now = (
            self.wetness.of(seen.stage, seen.inflow, seen.forecast)
            if self.wetness
            else seen.inflow[-1]
        )
        river = between(now, self.levels)
        if self.market is None:
            return river
        return (river[:, :, None] * self.market.weights(seen)[:, None]).reshape(len(river), -1)

    @property
    def window(self) -> int:
        return self.wetness.window if self.wetness else 1

    @property
    def forecaster(self) -> Forecaster | None:
        if (bulletin := self.bulletin) is None:
            return None
        return lambda run: bulletin.on_run(run.inflow[..., 0], run.timeline.stage, run.year[0])[
            ..., 0
        ]
