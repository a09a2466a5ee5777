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

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from reservoir_lab import work
from reservoir_lab.compiled import kernel
from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.forecasts import ForecastSet, Kind
from reservoir_lab.hydrology.likelihood import Likelihood, posterior
from reservoir_lab.methods.dp import tiers
from reservoir_lab.methods.dp.bellman import bellman, follow
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.methods.dp.values import Values, check_size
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
) -> ValuePolicy:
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
    traces, grid = tiers.traces_of(case, shifts), Grid.of(case, storages, releases)
    check_size(case, len(traces), grid)

    def tier(letter: str) -> tiers.Tier:
        if letter in "IM":
            return tiers.blind(letter, traces)
        steps, r2 = list(map(count, duration)), float(letter[1:]) / 100
        return tiers.forecasting(
            case, traces, ForecastSet.fit(traces.inflow, steps, r2, kind, seed), inflow
        )

    made = {letter: tier(letter) for letter in set(letters)}
    long, short, last = (made[letter] for letter in letters)

    stages = len(traces.inflow)
    weeks = [  # for each short-term run: its first stage, the end of what is kept, and its horizon
        (first, min(first + count(frequency), stages), min(first + count(horizon), stages))
        for first in range(0, stages, count(frequency))
    ]

    marks = np.array(sorted({0, stages} | {stop for _, _, stop in weeks}))  # long-term values kept
    # If neither model ever switches, the short-term one would only repeat the long-term one.
    if repeats := not (long.switches or short.switches):
        marks = np.arange(stages + 1)

    def run(problem: Problem, tier: tiers.Tier, step: float | None, *rows: np.ndarray) -> None:
        work.checkpoint()
        every = count(step or 0) if tier.switches else 0
        solve(problem, traces.inflow, traces.price, tier.likelihood, tier.signals, every, *rows)

    def year(problem: Problem, at_end: np.ndarray) -> tuple[Callable[[], np.ndarray], np.ndarray]:
        long_term = np.empty((len(marks), *at_end.shape))
        run(problem, long, long_step, marks, at_end, long_term)

        def table() -> np.ndarray:
            future = np.empty((stages, *at_end.shape))  # W_t is f_t+1

            def short_term(week: tuple[int, int, int]) -> None:
                first, kept, stop = week
                wanted = np.append(np.arange(first + 1, kept + 1), stop)
                at_stop = long_term[np.searchsorted(marks, stop)]
                run(problem, short, short_step, wanted, at_stop, future[first:kept])

            work.parallel(short_term, weeks, "short-term model")
            return future

        return (lambda: long_term[1:]) if repeats else table, traces.terminal_values(long_term[0])

    return ValuePolicy(
        case, grid, Values.solved(case, grid, len(traces), year), last.hydrologic_state
    )


@kernel
def solve(
    p: Problem,
    inflow: np.ndarray,
    price: np.ndarray,
    likelihood: Likelihood,
    signals: np.ndarray,
    every: int,
    stages: np.ndarray,
    at_stop: np.ndarray,
    into: np.ndarray,
) -> None:
    """Go back from the last of `stages` to the first, and put f at `stages[n]` in `into[n]`.

    The trace may switch after `every` steps, or never if that is 0. Between switches `aim` carries
    back what the decisions expect, and `gap` what the trace itself gives beyond that.
    """
    aim, gap, releases = at_stop, np.zeros(at_stop.shape), np.empty(at_stop.shape)
    n = len(into) - 1
    for t in range(stages[-1], stages[0] - 1, -1):
        if t < stages[-1]:
            if every and ((t + 1) % every == 0 or t + 1 == stages[-1]):
                value = aim + gap
                aim = posterior(likelihood, t, signals[t]) @ value
                gap = value - aim
            aim = bellman(p, t, inflow[t], price[t], aim, releases)  # eq. 4-9
            if every:
                gap = follow(p, t, inflow[t], releases, gap)
        if t == stages[n]:
            np.add(aim, gap, into[n])  # eq. 4-10
            n -= 1
