"""The compiled steps of the method `ensemble`: from the members of a forecast to a correction."""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import kernel, leaf
from reservoir_lab.hydrology import wetness
from reservoir_lab.methods.dp import compiled_run, lookahead, price_state
from reservoir_lab.methods.dp.bellman import Window
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Problem
from reservoir_lab.methods.dp.sdp import Levels
from reservoir_lab.methods.dp.states import place
from reservoir_lab.methods.dp.tables import mean_price
from reservoir_lab.methods.dp.values import Values
from reservoir_lab.model.calendar import Timeline


class LongTerm(NamedTuple):
    """The policy `sdp` during one year of a timeline, as compiled code takes it."""

    tables: tuple[np.ndarray, np.ndarray]  # W, in this year and in the next
    years_left: np.ndarray  # (steps,)
    stage: np.ndarray  # (steps,)
    period: int  # the steps from one forecast to the next
    settings: wetness.Settings
    coefficients: np.ndarray  # (steps, ...): of the wetness
    levels: np.ndarray  # of the wetness
    price: np.ndarray  # (steps, price levels, 2)
    moves: np.ndarray  # (steps, price levels, price levels)

    @classmethod
    def of(cls, sdp: ValuePolicy, timeline: Timeline, period: int) -> "LongTerm":
        """For a year that others follow."""
        state, case, stage = sdp.hydrologic_state, sdp.case, timeline.stage
        assert isinstance(state, Levels) and state.wetness is not None
        price, moves = mean_price(case, 1), np.ones((len(case.calendar.stages), 1, 1))
        if state.market is not None:
            count = len(state.market.levels)
            _, changes = price_state.learn(case.traces(), case.calendar, count)
            price = state.market.profiles(case)
            moves = np.array([np.eye(count) if x is None else x for x in changes])
        return cls(
            tables=(sdp.values.steady, sdp.values.steady),
            years_left=timeline.years_left,
            stage=stage,
            period=period,
            settings=state.wetness.settings,
            coefficients=state.wetness.coefficients[stage],
            levels=state.levels,
            price=price[stage],
            moves=moves[stage],
        )

    def in_year(self, step: int, values: Values) -> "LongTerm":
        """For the year that holds this step, which may be near the end of operation."""
        left = self.years_left[step]
        return self._replace(tables=(values.table(left), values.table(max(left - 1, 0))))


@kernel
def correction(
    p: Problem,
    sdp: LongTerm,
    first: int,
    recent: np.ndarray,
    members: np.ndarray,
    storages: tuple[float, float],
) -> np.ndarray:
    """Plan from step `first`, and return C: (steps, price levels, storages). See `lookahead`.

    `recent` is the inflow so far, with the present last, and `members` is the forecast for the
    periods after this one, (periods, members). The storage lies between the two `storages`.
    """
    members = _present(members)
    (ahead, count), past, prices = members.shape, len(recent) - 1, sdp.price.shape[1]
    if count == 0:
        return np.zeros((sdp.period, prices, p.storages))
    stop = min(first + sdp.period * (1 + ahead), len(sdp.stage))
    flow = np.empty((past + stop - first, count))
    for t in range(len(flow)):
        lead = (t - past) // sdp.period
        for m in range(count):
            flow[t, m] = members[lead - 1, m] if lead > 0 else recent[min(t, past)]
    inflow = flow[past:]
    ends = lookahead.reachable(p, first, inflow, storages[0], storages[1])

    wet = wetness.along(sdp.settings, sdp.coefficients[first:stop], flow, inflow)
    long_term = np.empty((len(inflow), prices, count, p.storages))
    _expect(sdp, first, wet, ends, long_term)

    market = sdp.price[first:stop], sdp.moves[first:stop]
    plan = lookahead.Plan(inflow, np.full(count, 1 / count), long_term, *market)
    return lookahead.solve(p, first, plan, ends)


@kernel
def _present(members: np.ndarray) -> np.ndarray:
    """A forecast without its absent members, as far ahead as all the others reach."""
    ahead, count, kept = len(members), 0, np.empty(members.shape[1], np.int64)
    for m in range(members.shape[1]):
        if not np.isnan(members[0, m]):
            kept[count], count = m, count + 1
            for lead in range(ahead):
                if np.isnan(members[lead, m]):
                    ahead = min(ahead, lead)
    present = np.empty((ahead, count))
    for lead in range(ahead):
        for m in range(count):
            present[lead, m] = members[lead, kept[m]]
    return present


@leaf
def _expect(sdp: LongTerm, first: int, wet: np.ndarray, ends: np.ndarray, into: np.ndarray) -> None:
    """What `sdp` would expect on each member, at the storages that can be reached."""
    steps, prices, count, _ = into.shape
    for step in range(steps):
        next_year = sdp.years_left[first + step] != sdp.years_left[first]
        table = sdp.tables[1 if next_year else 0][sdp.stage[first + step]]
        for m in range(count):
            row, share = place(wet[step, m], sdp.levels)
            for level in range(prices):
                low, high = table[row * prices + level], table[(row + 1) * prices + level]
                own = into[step, level, m]
                for i in range(np.uint64(ends[step, 0]), np.uint64(ends[step, 1])):
                    own[i] = (1.0 - share) * low[i] + share * high[i]


@leaf
def _correct(future: np.ndarray, weights: np.ndarray, found: np.ndarray, trust: float) -> None:
    """Add one step's correction, whose rows are levels of price, to one trace's future value."""
    for row, weight in enumerate(weights):
        lookahead.add(future, trust * weight, found[row % len(found)], Window(0, len(future)))


@kernel
def operate(
    p: Problem,
    planned: Problem,
    sdp: LongTerm,
    simulation: compiled_run.Simulation,
    part: compiled_run.Steps,
    forecasts: np.ndarray,
    trust: np.ndarray,
) -> None:
    """`compiled_run.operate`, with a plan at the start of each period, on one of `forecasts`.

    The plans are made on the problem `planned`, which has the usual values of any dated series.
    """
    for issue in range(len(forecasts)):
        opens, first = issue * sdp.period, part.first + issue * sdp.period
        future = part.future[opens : opens + sdp.period]
        for k in range(future.shape[1] if trust[opens] > 0.0 else 0):
            recent = simulation.inflow[max(first + 1 - sdp.settings.window, 0) : first + 1, k, 0]
            storage = simulation.log.storage[first, k, simulation.nodes[0]]
            found = correction(
                planned, sdp, first, recent.copy(), forecasts[issue, k], (storage, storage)
            )
            for step in range(len(future)):
                weights = part.weights[opens + step, k]
                _correct(future[step, k], weights, found[step], trust[opens + step])
        compiled_run.operate(p, simulation, first, future)
