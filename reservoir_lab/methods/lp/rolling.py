"""`rolling`: solve a linear program (LP) in every step, and carry out only its first step.

The LP sees this step's inflow and price, then the forecast for its `duration`, then the mean
year. Its steps grow longer with distance, since little is known there. It looks to the end of
the season; in a whole-year case, to the end of next year, with the storage held there.
"""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from reservoir_lab.aliases import alias
from reservoir_lab.hydrology.forecasts import ForecastSet
from reservoir_lab.methods.lp.horizon import Horizon
from reservoir_lab.methods.lp.successive import first_flows
from reservoir_lab.methods.options import Duration, Precision
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.schedule import Schedule
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import ByOutlet, Policy, Run, State

GROWTH = 1.4  # from each of the LP's steps to the next, up to a month
ROUNDS = 3  # few, since the next step plans again


def rolling(
    case: Case,
    *,
    duration: Duration = 28 * DAY,
    precision: Precision = 0.8,
    seed: Annotated[int, Field(ge=0)] = 0,
) -> "Rolling":
    """Rolling-horizon control: plan the river on a forecast in every step, and follow the first.

    Parameters
    ----------
    case : Case
        Any network without loops.
    duration : str, default "28d"
        How far ahead the synthetic forecast reaches, with its unit. The function receives it in
        seconds. Beyond it, the plan is made on the mean year.
    precision : float, default 0.8
        The forecast's R²: the share of the variance of the coming mean inflow that it explains,
        from 0 to 1. At 1, the policy is labelled as foresight.
    seed : int, default 0
        The seed of the forecast's errors.

    Returns
    -------
    Rolling

    Examples
    --------
    >>> case = rl.load("bridge-river").vary({"time.step": "1mo"})  # doctest: +SKIP
    >>> result = rl.simulate(case, "rolling:duration=60d,precision=0.5")  # doctest: +SKIP
    """
    return Rolling(case, case.calendar.count(duration), precision, seed)


class Rolling(Policy):
    """The policy of `rolling`.

    Attributes
    ----------
    case : Case
        The case that it was fitted to.
    steps : int
        The number of steps that its forecast covers.
    inflow : numpy.ndarray
        (stages, nodes): the inflow of the mean year, in m³/s.
    price : numpy.ndarray
        (stages, 2): the mean and the swing of the price in the mean year, in money for a MWh.
    forecast_sets : list of ForecastSet
        The model of the forecast at each node.
    """

    optimises = slow = True
    bulletins = alias("forecast_sets")

    def __init__(self, case: Case, steps: int, precision: float, seed: int) -> None:
        self.case, self.steps, self.foresight = case, steps, precision == 1
        self.fitted_to = case
        inflow = case.by_stage(case.inflow)
        self.inflow, self.price = inflow.mean(axis=1), case.by_stage(case.price).mean(axis=1)
        # One seed, so that the forecasts of a basin's rivers err together.
        self.forecast_sets = [
            ForecastSet.fit(own, [steps], precision, "noisy", seed)
            for own in inflow.transpose(2, 0, 1)
        ]
        self.forecaster = self._forecasts

    def _forecasts(self, run: Run) -> np.ndarray:
        """(steps, traces, nodes): the mean inflow over the steps to come."""
        known = run.timeline.stage, run.year[0]
        sets = enumerate(self.forecast_sets)
        return np.concatenate([x.on_run(run.inflow[..., i], *known) for i, x in sets], axis=2)

    def __call__(self, state: State) -> ByOutlet:
        """Plan each trace, and give the first step's flow through each outlet, in m³/s."""
        horizons = (self._horizon(state, trace) for trace in range(len(state.storage)))
        return ByOutlet(np.array([first_flows(horizon, ROUNDS) for horizon in horizons]))

    def _horizon(self, state: State, trace: int) -> Horizon:
        assert state.forecast is not None
        year, left = state.timeline.year[state.step], state.timeline.years_left[state.step]
        ahead = self.case.calendar.timeline([year, year + 1] if left else [year])
        ahead = ahead[ahead.start >= state.timeline.start[state.step]]

        inflow, price = self.inflow[ahead.stage], self.price[ahead.stage]
        if len(near := inflow[1 : self.steps + 1]):
            lowest = np.minimum(near, 0.0)
            near[:] = np.maximum(near + state.forecast[trace] - near.mean(axis=0), lowest)
        inflow[0], price[0] = state.inflow[trace], state.price_profile[trace]

        first = _first_steps(len(ahead), self.case.calendar.count(30 * DAY))
        seconds = np.add.reduceat(ahead.seconds, first)
        timeline: Timeline = replace(ahead[first], seconds=seconds, last=first == first[-1])
        means = (np.add.reduceat(x * ahead.seconds[:, None], first) for x in (inflow, price))
        inflow, price = (total / seconds[:, None] for total in means)
        system = state.system.planned_as(self.case.system)
        start, before = state.storage[trace], state.last_release[trace]
        horizon = Horizon(system, timeline.actual_for(1), start, inflow, price, before)
        return _with_final_storage(horizon) if left > 1 else horizon


def _first_steps(steps: int, longest: int) -> np.ndarray:
    """The case's step at which each of the LP's longer steps begins."""
    lengths = np.minimum(GROWTH ** np.minimum(np.arange(steps), 40), longest).astype(int)
    first = np.cumsum(lengths) - lengths
    return first[first < steps]


def _with_final_storage(horizon: Horizon) -> Horizon:
    """More years follow, so water left at the end has its usual worth, up to `initial`."""
    system = horizon.system
    ends = (
        Limit("end", node, "final", -1, Schedule.constant(lake.initial), horizon.worth)
        for node, lake in enumerate(system.nodes)
    )
    others = (limit for limit in system.limits if limit.on != "final")
    return replace(horizon, system=replace(system, limits=(*others, *ends), terminal_values=()))
