"""The backward pass for several reservoirs, whatever the surface that holds the values.

    V_t(S, k) = max over R of  B_t(S, Q_k, R) + sum over j of P_t(j | k) V_t+1(S', j)

The state k is that of `sdp`, learnt from the sum of all inflows. Each reservoir gets its usual
share of that sum. A surface is linear in its weights, so the expectation is taken on them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field
from scipy.ndimage import uniform_filter1d

from reservoir_lab import work
from reservoir_lab.hydrology import markov, traces
from reservoir_lab.hydrology.wetness import Wetness
from reservoir_lab.methods.corridor.cascade import CascadeProblem, worth
from reservoir_lab.methods.corridor.radial import radial_surface
from reservoir_lab.methods.corridor.release import Batch, solve
from reservoir_lab.methods.corridor.surface import Surface
from reservoir_lab.methods.dp.sdp import FLOWS, PRICES, Levels, with_market
from reservoir_lab.methods.dp.states import between
from reservoir_lab.model.system import System
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case

FLOWS_FOR_SEVERAL = 11
SHARE_DAYS = 21  # over which a reservoir's share of the inflow is averaged
MAX_YEARS = 10
BATCH = 5_000  # release problems between two chances to stop

FlowCount = Annotated[int, Field(ge=2, le=100)] | None
PriceCount = Annotated[int, Field(ge=1, le=25)] | None


class Future(NamedTuple):
    """A value function: a surface over the storages, with weights for each hydrologic state."""

    surface: Surface
    weights: np.ndarray  # (states, weights)

    @classmethod
    def plane(cls, worth: np.ndarray, states: int) -> "Future":
        """Each m³ has a fixed worth, (nodes,), in every state."""
        surface = radial_surface("cubic", np.empty((0, len(worth))), np.ones(len(worth)))
        return cls(surface, np.tile(np.append(0.0, worth), (states, 1)))


class InflowStates(NamedTuple):
    """The Markov chain of inflows and prices."""

    inflow: np.ndarray  # (stages, states, nodes)
    price: np.ndarray  # (stages, states, 2)
    transitions: Sequence[Any]  # as in `dp.values.backward`
    typical: np.ndarray  # (stages, probes): a dry and a wet state


def state_counts(case: Case, flows: int | None, prices: int | None) -> tuple[int, int]:
    """The numbers of levels of flow and of price, where the user has not chosen them."""
    flows = flows or (FLOWS if len(case.reservoirs) == 1 else FLOWS_FOR_SEVERAL)
    return flows, (prices or PRICES) if case.prices.series else 1


def fit_states(case: Case, flows: int, prices: int) -> tuple[InflowStates, Levels]:
    """The river and the market as a Markov chain, and how a policy observes its state."""
    local, record = case.by_stage(case.inflow), next(filter(None, case.records))
    one = traces.cut(record, case.calendar, case.years, case.by_stage(case.price))
    whole = replace(one, inflow=local.sum(axis=2))
    model, wetness = Wetness.fit(whole, case.calendar)
    chain = markov.learn(whole, wetness, case.calendar, flows)

    days = case.calendar.count(SHARE_DAYS * DAY) | 1
    usual = uniform_filter1d(local.mean(axis=1), days, axis=0, mode="nearest")
    gains = np.maximum(usual, 0) + 1e-9 * np.abs(local).mean(axis=(0, 1)) + 1e-30
    departure = chain.inflow - usual.sum(axis=1, keepdims=True)
    shares = gains / gains.sum(axis=1, keepdims=True)
    inflow = usual[:, None] + departure[..., None] * shares[:, None]
    dry_and_wet = np.quantile(wetness, [0.15, 0.85], axis=1).T
    typical = between(dry_and_wet.flatten(), chain.levels).argmax(axis=1).reshape(-1, 2)

    price, transitions, market = with_market(case, whole, chain, prices)
    typical = typical * prices + prices // 2  # at the middle price
    river = InflowStates(np.repeat(inflow, prices, 1), price, transitions, typical)
    return river, Levels(chain.levels, model, None, market)


@dataclass(eq=False)
class Stage:
    """The right-hand side of the Bellman equation at one stage."""

    cascade: CascadeProblem
    river: InflowStates
    t: int
    future: Future

    def each(self, storage: np.ndarray, state: np.ndarray, starts: int) -> tuple[np.ndarray, ...]:
        """Values and slopes for pairs of storages, (pairs, nodes), and states, (pairs,)."""
        inflow, price, parts = self.river.inflow[self.t], self.river.price[self.t], []
        surface, weights = self.future
        for first in range(0, len(state), BATCH):
            work.checkpoint()
            rows = state[first : first + BATCH]
            batch = Batch(weights, storage[first : first + BATCH], inflow[rows], price[rows], rows)
            parts.append(solve(self.cascade, self.t, surface, batch, starts)[:2])
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def table(
        self, storage: np.ndarray, states: np.ndarray | None = None, starts: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values (points, states) and slopes (points, states, nodes). By default, of all states."""
        states = np.arange(self.river.price.shape[1]) if states is None else states
        pairs = np.repeat(storage, len(states), axis=0), np.tile(states, len(storage))
        values, slopes = self.each(*pairs, starts)
        return values.reshape(len(storage), -1), slopes.reshape(len(storage), len(states), -1)


Approximation = Callable[[Stage], Future]  # solves a stage at some points, and fits V to them


def backward(
    cascade: CascadeProblem,
    river: InflowStates,
    value: Future,
    approximate: Approximation,
    label: str | None = None,
) -> tuple[list[Future], Future]:
    """The expected value of what each stage leaves in store, and V at the first stage."""
    futures = []
    for t in work.progress(range(len(river.price))[::-1], label):
        if (probabilities := river.transitions[t]) is not None:
            value = Future(value.surface, np.ascontiguousarray(probabilities @ value.weights))
        futures.append(value)
        value = approximate(Stage(cascade, river, t, value))
    return futures[::-1], value


def years_to_solve(case: Case) -> int:
    """Whole years are solved back from the end of operation, until the end is too far to matter.

    That is the last year, one more, and three for each year's inflow that the reservoirs hold.
    """
    if not case.calendar.whole_year:
        return 1
    inflow = max(case.inflow.sum(axis=1).mean() * 365 * DAY, 1.0)
    return min(2 + int(3 * sum(node.capacity for node in case.system.nodes) / inflow), MAX_YEARS)


def solve_years(
    case: Case, system: System, river: InflowStates, approximate: Approximation, label: str
) -> list[list[Future]]:
    """A list of futures for each number of years still to come. The last serves for all greater."""
    value, years = Future.plane(np.zeros(len(case.reservoirs)), river.price.shape[1]), []
    for left in range(years_to_solve(case)):
        stages = case.calendar.open_stages if left else case.calendar.stages
        cascade = CascadeProblem.of(system, stages, worth(case), hard=False)
        futures, value = backward(cascade, river, value, approximate, label)
        years.append(futures)
    return years
