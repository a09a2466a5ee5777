"""Stochastic DP on storage and the state of the river (Lamontagne 2015, eq. 4-5).

    V_t(S, k) = max over R of  B_t(S, Q_k, R) + sum over j of P_t(j | k) V_t+1(S', j)

The state k is a level of `hydrology.wetness`: the present inflow, corrected for its trend, for the
last month, and for a forecast if one is asked for. Its transitions P_t are learnt from the record
(`hydrology.markov`). Where prices differ from year to year, their level is a second state.

`textbook.py` is the same method in a few plain lines. Other options choose one of the recursions
of Turgeon (2006) instead:

    lags=0                eq. 12    scenarios=true,lags=0             eq. 22
    lags=1                eq. 13    scenarios=true,lags=0,even=true   eq. 23
    lags=N,exact=true     eq. 18    scenarios=true,lags=1             eq. 25
    lags=N                eq. 21    known=J, and with averages=true   eq. 27, 28
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field
from typing_extensions import override

from reservoir_lab.aliases import alias
from reservoir_lab.errors import InputError
from reservoir_lab.hydrology import markov
from reservoir_lab.hydrology.autoregression import MOST_LAGS, Transform
from reservoir_lab.hydrology.forecasts import ForecastSet
from reservoir_lab.hydrology.traces import Traces
from reservoir_lab.hydrology.wetness import Wetness
from reservoir_lab.methods.dp import price_state
from reservoir_lab.methods.dp.lags import conditional_mean, every_lag
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.price_state import PriceLevels
from reservoir_lab.methods.dp.problem import Grid
from reservoir_lab.methods.dp.scenarios import on_scenarios
from reservoir_lab.methods.dp.states import HydrologicState, Observation, between
from reservoir_lab.methods.dp.tables import mean_price
from reservoir_lab.methods.dp.values import check_size, markov_values
from reservoir_lab.methods.options import RELEASES, STORAGES, Duration, Releases, Storages
from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Forecaster, Run

FLOWS, PRICES = 31, 3
AHEAD_DAYS = 30  # of the conditional mean
FLOWS_FOR_THREE_LAGS = 11  # eq. 18 has the cube of this for states


def sdp(
    case: Case,
    *,
    storages: Storages = STORAGES,
    releases: Releases = RELEASES,
    flows: Annotated[int, Field(ge=2, le=500)] | None = None,
    prices: Annotated[int, Field(ge=1, le=25)] | None = None,
    memory: bool = True,
    precision: Annotated[float, Field(ge=0, le=1)] = 0,
    duration: Duration = DAY,
    seed: Annotated[int, Field(ge=0)] = 0,
    lags: Annotated[int, Field(ge=0, le=MOST_LAGS)] | None = None,
    ahead: Annotated[int, Field(ge=1, le=366)] | None = None,
    exact: bool = False,
    transform: Transform = None,
    scenarios: bool = False,
    even: bool = False,
    known: Annotated[int, Field(ge=1, le=366)] | None = None,
    averages: bool = False,
) -> ValuePolicy:
    """Stochastic dynamic programming (SDP) on the storage and the state of the river.

    Parameters
    ----------
    case : Case
        The reservoir, with its prices and its years of inflow.
    storages : int, default 101
        The points of the storage grid.
    releases : int, default 12
        The evenly spaced turbine flows that are tried, besides the breakpoints.
    flows : int, default 31
        The levels of the river's state. With `lags=3,exact=true` the default is 11.
    prices : int, default 3
        The levels of price, a second state where prices differ from year to year.
    memory : bool, default True
        Whether the state includes the river's recent past. If not, it is the present flow alone.
    precision : float, default 0
        The R² of a forecast that joins the state, from 0 (none) to 1 (exact).
    duration : duration, default "1d"
        How far that forecast reaches.
    seed : int, default 0
        The seed of the forecast's errors.
    lags : int, optional
        Use Turgeon's autoregression with so many lags, in place of the Markov chain.
    ahead : int, default 30
        With two lags or more, the days over which the conditional mean is taken.
    exact : bool, default False
        Whether each lag is a state of its own, for up to three lags.
    transform : {"log", "gamma"}, optional
        The distribution of flow in the autoregression. By default it is lognormal, or gamma for a
        river that runs dry.
    scenarios : bool, default False
        Whether the years of the record are the states (sampling DP).
    even : bool, default False
        With `scenarios=true,lags=0`, whether all scenarios are equally likely.
    known : int, optional
        The length, in days, of blocks whose inflows are known in advance. This is foresight.
    averages : bool, default False
        With `known`, whether blocks are linked by their mean flows.

    Returns
    -------
    DPPolicy

    Examples
    --------
    >>> rl.compare(case, ["sdp", "sdp:lags=2", "sdp:precision=0.9,duration=7d"])
    """
    sampled = scenarios or known is not None
    lags = 1 if lags is None and sampled else lags
    for meaningless, why in [
        (exact and (sampled or lags not in (1, 2, 3)), "exact=true goes with lags=1, 2 or 3 alone"),
        (ahead and (exact or (lags or 0) < 2), "ahead goes with lags=2 or more, and not exact"),
        (sampled and lags not in (0, 1), "scenarios and known take lags=0 or lags=1"),
        (sampled and flows, "with scenarios or known, the years are the states. Drop flows"),
        (even and not (sampled and lags == 0), "even=true goes with scenarios=true,lags=0"),
        (averages and not (known and lags), "averages=true needs known days and one lag"),
        (transform and lags is None, "transform goes with lags, scenarios or known"),
        (
            lags is not None and (precision or not memory or prices not in (None, 1)),
            "precision, memory and prices do not go with lags, scenarios or known",
        ),
    ]:
        if meaningless:
            raise InputError(f"sdp: {why}.")

    grid = Grid.of(case, storages, releases)
    flows = flows or (FLOWS_FOR_THREE_LAGS if exact and lags == 3 else FLOWS)
    if lags is None:
        river = RiverOptions(flows, memory, precision, case.calendar.count(duration), seed)
        return on_markov_chain(case, grid, river, prices or PRICES)
    if sampled:
        return on_scenarios(case, grid, lags, transform, even, known or 0, averages)
    if exact or lags < 2:
        return every_lag(case, grid, flows, lags, transform)
    return conditional_mean(case, grid, flows, lags, transform, ahead or AHEAD_DAYS)


class RiverOptions(NamedTuple):
    """The options of `sdp` that shape its Markov chain. `duration` is in steps."""

    flows: int
    memory: bool
    precision: float
    duration: int
    seed: int


def on_markov_chain(case: Case, grid: Grid, river: RiverOptions, prices: int) -> ValuePolicy:
    """Plain `sdp`: estimate the transitions, solve backward, and make the policy."""
    prices = prices if case.prices.series else 1
    check_size(case, river.flows * prices, grid)
    traces = case.traces()
    chain, wetness, forecast_set = _learn_river(traces, case.calendar, river)
    price, transitions, market = with_market(case, traces, chain, prices)
    values = markov_values(case, grid, np.repeat(chain.inflow, prices, axis=1), price, transitions)
    return ValuePolicy(case, grid, values, Levels(chain.levels, wetness, forecast_set, market))


@lru_cache(maxsize=6)  # the inflow model does not depend on the dam. One for each fold, and all
def _learn_river(
    traces: Traces, calendar: Calendar, river: RiverOptions
) -> tuple[markov.MarkovChain, Wetness | None, ForecastSet | None]:
    forecast_set, model, wetness = None, None, traces.inflow
    if river.precision:
        forecast_set = ForecastSet.fit(
            traces.inflow, [river.duration], river.precision, "noisy", river.seed
        )
        forecast = forecast_set.on_traces(traces)[..., 0]
        model, wetness = Wetness.fit(traces, calendar, forecast, river.duration)
    elif river.memory:
        model, wetness = Wetness.fit(traces, calendar)
    return markov.learn(traces, wetness, calendar, river.flows), model, forecast_set


def with_market(
    case: Case, traces: Traces, chain: markov.MarkovChain, prices: int
) -> tuple[np.ndarray, list[Any], PriceLevels | None]:
    """Combine each level of flow with each of `prices` levels: their prices and transitions."""
    flows = len(chain.levels)
    if prices == 1:
        return mean_price(case, flows), chain.transitions, None
    market, moves = price_state.learn(traces, case.calendar, prices)
    both = [Independent(*pair, prices) for pair in zip(chain.transitions, moves, strict=True)]
    return np.tile(market.profiles(case), (1, flows, 1)), both, market


class Independent(NamedTuple):
    """Flow and price are independent. States are in order of flow, and then of price."""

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
class Levels(HydrologicState):
    """The rows are levels of wetness, and within each, of price."""

    kind = "levels"
    levels: np.ndarray
    wetness: Wetness | None  # None: the present inflow alone
    forecast_set: ForecastSet | None
    market: PriceLevels | None

    bulletin = alias("forecast_set")

    @override
    def weights(self, seen: Observation) -> np.ndarray:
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
    @override
    def identity(self) -> Hashable | None:
        plain = self.forecast_set is None and self.market is None
        return (self.levels.tobytes(), self.wetness) if plain else None

    @property
    @override
    def window(self) -> int:
        return self.wetness.window if self.wetness else 1

    @property
    @override
    def foresight(self) -> bool:
        return self.forecast_set is not None and self.forecast_set.exact

    @property
    @override
    def forecaster(self) -> Forecaster | None:
        return self._forecasts if self.forecast_set else None

    def _forecasts(self, run: Run) -> np.ndarray:
        assert self.forecast_set is not None
        return self.forecast_set.on_run(run.dam_inflow, run.timeline.stage, run.year[0])[..., 0]
