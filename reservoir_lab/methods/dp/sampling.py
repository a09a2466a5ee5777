"""Sampling SDP in three tiers (Lamontagne 2015, sections 4.2 and 4.4).

The states are whole traces i of the record. Releases are chosen as if the river might switch to
another trace j, but are valued on the trace itself, which keeps its real persistence:

    decision (4-9)      R = argmax of  B_t(S, Q_t(i), R) + sum over j of P_t(j | i) f_t+1(S', j)
    simulation (4-10)   f_t(S, i) =    B_t(S, Q_t(i), R) + f_t+1(S', i)

A code such as I/M/F95 gives P for each tier (see `tiers`):

1. The long-term model covers the season, and may switch trace once a week.
2. The short-term model is solved each week for two weeks ahead. It may switch at every step, and
   ends on the long-term values. Only its first week is kept.
3. Re-optimisation picks the real release, with the short-term values weighted by P.
"""

from collections.abc import Callable, Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.forecasts import Kind
from reservoir_lab.hydrology.traces import Traces
from reservoir_lab.methods.dp import tiers
from reservoir_lab.methods.dp.bellman import bellman, follow
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.methods.dp.tables import quantiles, typical_traces
from reservoir_lab.methods.dp.values import Values
from reservoir_lab.methods.options import (
    RELEASES,
    STORAGES,
    Duration,
    Durations,
    Releases,
    Storages,
)
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case


def sampling_sdp(
    case: Case,
    letters: tuple[str, str, str],
    *,
    storages: Storages = STORAGES,
    releases: Releases = RELEASES,
    shifts: Annotated[int, Field(ge=0, le=26)] = 1,
    long_step: Duration = 7 * DAY,
    short_step: Duration | None = None,
    horizon: Duration = 14 * DAY,
    frequency: Duration = 7 * DAY,
    duration: Durations = (DAY,),
    forecast: Kind | None = None,
    inflow: bool = False,
    seed: Annotated[int, Field(ge=0)] = 0,
) -> "SamplingPolicy":
    if horizon < frequency:
        raise InputError("The short-term `horizon` must be at least its `frequency`.")
    several = inflow or len(duration) > 1
    if several and forecast == "gmove":
        raise InputError(
            "A GMOVE forecast gives the future away when it is seen beside the present inflow or "
            "another forecast. Use forecast=noisy."
        )
    count = case.calendar.count
    kind = forecast or ("noisy" if several else "gmove")
    settings = tiers.ForecastSettings(tuple(map(count, duration)), kind, inflow, seed)
    traces = case.traces(shifts)
    made = {letter: tiers.tier(letter, traces, settings) for letter in set(letters)}
    long, short, last = (made[letter] for letter in letters)

    stages = len(traces.inflow)
    weeks = [  # for each short-term run: its first stage, the end of what is kept, and its horizon
        (first, min(first + count(frequency), stages), min(first + count(horizon), stages))
        for first in range(0, stages, count(frequency))
    ]

    def year(problem: Problem, at_end: np.ndarray) -> tuple[Callable[[], np.ndarray], np.ndarray]:
        long_term = {stages: at_end}
        wanted = {0} | {stop for _, _, stop in weeks}
        for t, value in solve(problem, traces, long, count(long_step), 0, stages, at_end):
            if t in wanted:
                long_term[t] = value

        def table() -> np.ndarray:
            future = np.empty((stages, *at_end.shape))

            def short_term(week: tuple[int, int, int]) -> None:
                first, kept, stop = week
                every = count(short_step) if short_step else 1
                future[kept - 1] = long_term[stop]  # replaced below, unless the horizon ends here
                for t, value in solve(
                    problem, traces, short, every, first + 1, stop, long_term[stop]
                ):
                    if t <= kept:
                        future[t - 1] = value

            work.parallel(short_term, weeks, "short-term model")
            return future

        return table, traces.handed_back(long_term[0])

    grid = Grid.of(case, storages, releases)
    return SamplingPolicy(case, grid, Values(case, grid, len(traces), year), last)


def solve(
    problem: Problem,
    traces: Traces,
    tier: tiers.Tier,
    every: int,
    first: int,
    stop: int,
    at_stop: np.ndarray,
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield t and f_t, (traces, storages), going back from `stop` to `first`.

    The trace may switch after `every` steps. Between switches `aim` carries back what the
    decisions expect, and `gap` what the trace itself gives beyond that.
    """
    value = aim = at_stop
    gap = None
    for t in reversed(range(first, stop)):
        work.checkpoint()
        if not isinstance(tier, tiers.Identity) and ((t + 1) % every == 0 or t + 1 == stop):
            aim = tier.expect(t, value)
            gap = value - aim
        aim, releases = bellman(problem, t, traces.inflow[t], traces.price[t], aim)  # eq. 4-9
        if gap is not None:
            gap = follow(problem, t, traces.inflow[t], releases, gap)
        value = aim if gap is None else aim + gap  # eq. 4-10
        yield t, value


class SamplingPolicy(ValuePolicy):
    def __init__(self, case: Case, grid: Grid, values: Values, last: tiers.Tier) -> None:
        super().__init__(case, grid, values, last.belief)
        self.last, self.forecaster = last, last.forecaster
        self.foresight = isinstance(last, tiers.Identity)

    def typical_forecasts(self) -> np.ndarray | None:
        if isinstance(self.last, tiers.Forecast):
            return quantiles(self.case, self.last.signals)
        if isinstance(self.last, tiers.Identity):
            inflow = self.last.traces.inflow
            return np.tile(typical_traces(inflow), (len(inflow), 1))
        return None
