"""`lp`: the best plan for a whole river, on the very flows and prices that will come."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from reservoir_lab import work
from reservoir_lab.errors import InfeasibleError
from reservoir_lab.methods.lp.horizon import Horizon
from reservoir_lab.methods.lp.layout import ZONES
from reservoir_lab.methods.lp.successive import ROUNDS, Forebay, Plan, optimise
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import ByOutlet, Policy, Run, State

Zones = Annotated[int, Field(ge=1, le=48)]
Rounds = Annotated[int, Field(ge=1, le=1_000)]


def lp(
    case: Case, *, forebay: Forebay = "moving", zones: Zones = ZONES, rounds: Rounds = ROUNDS
) -> "PlannedPolicy":
    return PlannedPolicy(case, forebay=forebay, zones=zones, rounds=rounds)


class PlannedPolicy(Policy):
    optimises = foresight = True

    def __init__(self, case: Case, **options: Any) -> None:
        self.case, self.options = case, options
        self.forecaster = self._flows

    def __call__(self, state: State) -> ByOutlet:
        assert state.forecast is not None
        return ByOutlet(state.forecast)

    def plans(self, run: Run) -> list[Plan]:
        """One for each trace."""

        def solve(trace: int) -> Plan:
            plan = optimise(Horizon.of(run, trace), label="linear programs", **self.options)
            if plan.course.misses_hard and plan.prices.conflict:
                raise InfeasibleError(plan.prices.conflict)
            return plan

        return work.parallel(solve, range(len(run.initial)), "seasons")

    def _flows(self, run: Run) -> np.ndarray:
        """(steps, traces, outlets)."""
        plans = self.plans(run)
        self.notes = tuple(dict.fromkeys(note for plan in plans for note in plan.notes))
        return np.stack([plan.course.flow for plan in plans], axis=1)
