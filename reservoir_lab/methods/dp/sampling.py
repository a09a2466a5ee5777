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

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from reservoir_lab import work
from reservoir_lab.compiled import kernel
from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.forecasts import ForecastSet, Kind
from reservoir_lab.hydrology.likelihood import posterior
from reservoir_lab.hydrology.traces import Traces
from reservoir_lab.methods.dp import tiers
from reservoir_lab.methods.dp.bellman import bellman, follow
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.methods.dp.values import Values, YearSolver, check_size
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
    """Sampling stochastic dynamic programming, on the years of the record as traces.

    Parameters
    ----------
    case : Case
        The reservoir, with its prices and its years of inflow.
    letters : tuple of str
        The three parts of the code, such as ("I", "M", "F95").
    storages : int, default 101
        The points of the storage grid.
    releases : int, default 12
        The evenly spaced turbine flows that are tried, besides the breakpoints.
    shifts : int, default 1
        Copies of each year are added, shifted by up to so many weeks each way.
    long_step : duration, default "7d"
        How often the long-term model may switch trace.
    short_step : duration, default one step
        How often the short-term model may switch trace.
    horizon : duration, default "14d"
        How far the short-term model looks.
    frequency : duration, default "7d"
        How often the short-term model is solved.
    duration : durations, default "1d"
        How far the forecast reaches. "1d+7d" gives two forecasts.
    forecast : {"gmove", "noisy"}, optional
        The kind of forecast: see `hydrology.forecasts`. The default is "gmove" where that is safe.
    inflow : bool, default False
        Whether the present inflow is used beside the forecast (eq. 4-18).
    seed : int, default 0
        The seed of the forecast's errors.

    Returns
    -------
    DPPolicy
    """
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
            return tiers.without_forecast(letter, traces)
        steps, r2 = list(map(count, duration)), float(letter[1:]) / 100
        return tiers.with_forecast(
            case, traces, ForecastSet.fit(traces.inflow, steps, r2, kind, seed), inflow
        )

    made = {letter: tier(letter) for letter in set(letters)}
    long, short, last = (made[letter] for letter in letters)

    steps = count(long_step), count(short_step or 0), count(frequency), count(horizon)
    values = Values.solved(case, grid, len(traces), TwoModels(traces, long, short, *steps))
    return ValuePolicy(case, grid, values, last.hydrologic_state)


@dataclass
class TwoModels(YearSolver):
    """A year of the long-term and the short-term model. Its lengths of time are in steps."""

    traces: Traces
    long: tiers.Tier
    short: tiers.Tier
    long_step: int
    short_step: int
    frequency: int
    horizon: int

    def __post_init__(self) -> None:
        self.stages = len(self.traces.inflow)
        self.starts = range(0, self.stages, self.frequency)  # of the short-term runs
        # If neither model ever switches, the short-term one would only repeat the long-term one.
        self.needs_short = self.long.switches or self.short.switches
        stops = {min(first + self.horizon, self.stages) for first in self.starts}
        wanted = {0, self.stages, *stops} if self.needs_short else range(self.stages + 1)
        self.long_stages = np.array(sorted(wanted))  # where the long-term values are kept

    def backward(self, problem: Problem, at_end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The long-term values at `long_stages`, and the terminal values of the year before."""
        long_term = np.empty((len(self.long_stages), *at_end.shape))
        switching = self.long.switching(self.long_step)
        work.checkpoint()
        solve(problem, self._inputs, switching, self.long_stages, at_end, long_term)
        return long_term, self.traces.terminal_values(long_term[0])

    def table(self, problem: Problem, solved: np.ndarray) -> np.ndarray:
        """W_t is f_t+1 of the short-term runs, each of which ends on the long-term values."""
        if not self.needs_short:
            return solved[1:]
        future = np.empty((self.stages, *solved.shape[1:]))
        switching = self.short.switching(self.short_step)

        def short_term(first: int) -> None:
            used, stop = (min(first + x, self.stages) for x in (self.frequency, self.horizon))
            stages = np.append(np.arange(first + 1, used + 1), stop)
            at_stop = solved[np.searchsorted(self.long_stages, stop)]
            work.checkpoint()
            solve(problem, self._inputs, switching, stages, at_stop, future[first:used])

        work.parallel(short_term, self.starts, "short-term model")
        return future

    @property
    def _inputs(self) -> tuple[np.ndarray, np.ndarray]:
        return self.traces.inflow, self.traces.price


@kernel
def solve(
    p: Problem,
    traces: tuple[np.ndarray, np.ndarray],
    switching: tiers.Switching,
    stages: np.ndarray,
    at_stop: np.ndarray,
    into: np.ndarray,
) -> None:
    """Go back from the last of `stages` to the first, and put f at `stages[n]` in `into[n]`.

    `traces` is their inflows and prices. Between two switches, `expected` carries back the value
    that the decisions expect, and `gap` what the trace itself gives beyond that.
    """
    (inflow, price), (likelihood, signals, every) = traces, switching
    expected, gap, releases = at_stop, np.zeros(at_stop.shape), np.empty(at_stop.shape)
    n = len(into) - 1
    for t in range(stages[-1], stages[0] - 1, -1):
        if t < stages[-1]:
            if every and ((t + 1) % every == 0 or t + 1 == stages[-1]):
                value = expected + gap
                expected = posterior(likelihood, t, signals[t]) @ value
                gap = value - expected
            expected = bellman(p, t, inflow[t], price[t], expected, releases)  # eq. 4-9
            if every:
                gap = follow(p, t, inflow[t], releases, gap)
        if t == stages[n]:
            np.add(expected, gap, into[n])  # eq. 4-10
            n -= 1
