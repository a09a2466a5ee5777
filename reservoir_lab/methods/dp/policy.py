"""A policy that weighs what a release earns now against the future value of the water."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.methods.dp.reoptimise import reoptimise
from reservoir_lab.methods.dp.tables import Outlook, Tables, conditions
from reservoir_lab.methods.dp.values import Values
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import State

# From a stage, its inflows (traces,) and its forecasts: the weight of each state, (traces, states).
Belief = Callable[[int, np.ndarray, np.ndarray | None], np.ndarray]


class ValuePolicy(Tables):
    """Re-optimises at each step, on the future value that it expects from what it sees."""

    optimises = True

    def __init__(self, case: Case, grid: Grid, values: Values, belief: Belief) -> None:
        self.case, self.grid, self.values, self.belief = case, grid, values, belief

    def __call__(self, state: State) -> np.ndarray:
        if "problem" not in state.memory:
            state.memory["problem"] = self._problem(state)
        stage, storage, inflow = state.stage, state.storage[:, 0], state.inflow[:, 0]
        table = self.values.table(state.timeline.years_left[state.step])
        future = self.belief(stage, inflow, state.forecast) @ table[stage]
        seen = storage.copy(), inflow.copy(), state.price_profile
        return reoptimise(state.memory["problem"], state.step, *seen, future)[0]

    def _problem(self, state: State) -> Problem:
        """The run's own steps, with their true lengths and limits."""
        calendar, timeline = self.case.calendar, state.timeline
        stages = calendar.steps(timeline.year[0])[0]
        same_steps = np.isin(timeline.start[timeline.year == timeline.year[0]], stages).all()
        if not (
            same_steps
            and timeline.stage.max() == len(calendar.stages) - 1
            and state.capacity.tolist() == [self.case.system.nodes[0].capacity]
        ):
            raise InputError(
                f"{self.name} was fitted to another capacity, step or season. Fit it to this case."
            )
        # A closing 29 February shares the last stage, and both must heed `final`.
        last = (timeline.stage == timeline.stage.max()) & (timeline.years_left == 0)
        return Problem.of(state.system, replace(timeline, last=last), self.grid)

    def typical_forecasts(self) -> np.ndarray | None:
        """(stages, conditions, ...): what the policy is told in dry, usual and wet conditions."""
        return None

    def outlook(self) -> Outlook:
        inflow, forecasts = conditions(self.case), self.typical_forecasts()
        future = [
            self.belief(stage, inflow[stage], None if forecasts is None else forecasts[stage]) @ row
            for stage, row in enumerate(self.values.steady)
        ]
        return Outlook(self.values.usual, inflow, np.array(future))
