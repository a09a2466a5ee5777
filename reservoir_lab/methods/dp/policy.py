"""A policy that weighs what a release earns now against the future value of the water."""

from dataclasses import replace
from typing import Any

import numpy as np
from typing_extensions import override

from reservoir_lab.aliases import alias
from reservoir_lab.errors import InputError
from reservoir_lab.methods.dp import compiled_run, downstream
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.methods.dp.release import reoptimise
from reservoir_lab.methods.dp.states import KINDS, HydrologicState, Observation
from reservoir_lab.methods.dp.tables import CONDITIONS, Conditions, DPPolicy, conditions, mean_price
from reservoir_lab.methods.dp.values import Values, usual_problem
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import System
from reservoir_lab.simulation.balance import Network
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Log, Run, State
from reservoir_lab.simulation.saved_keys import KEYS, from_fields, to_fields

RAMP_NOTE = (
    "It heeds the ramp limits when it chooses each release. Its long-term values and its rule "
    "curves only estimate their effect, because they do not know the last release."
)


def best_release(problem: Problem, state: State, future: np.ndarray) -> np.ndarray:
    """(traces, nodes), m³/s: the dam's release. Junctions pass on whatever reaches them."""
    dam, release = state.system.dam, np.zeros(state.storage.shape)
    now = state.storage[:, dam.node].copy(), dam.inflow(state.inflow).copy(), state.price_profile
    seen = downstream.as_seen(state.system, state.inflow, state.last_release)
    release[:, dam.node] = reoptimise(problem, state.step, *now, future, seen)[0]
    return release


class ValuePolicy(DPPolicy):
    """Re-optimises at each step, on the future value that it expects from what it sees."""

    optimises, belief = True, alias("hydrologic_state")
    form, compiled = "values", True

    def __init__(
        self, case: Case, grid: Grid, values: Values, hydrologic_state: HydrologicState
    ) -> None:
        self.case = self.fitted_to = case
        self.grid, self.values, self.hydrologic_state = grid, values, hydrologic_state
        self.forecaster, self.foresight = hydrologic_state.forecaster, hydrologic_state.foresight

    def __call__(self, state: State) -> np.ndarray:
        """The release of each trace, (traces, nodes) in m³/s."""
        if "problem" not in state.memory:
            state.memory["problem"] = self.problem_on(state.system, state.timeline)
        return best_release(state.memory["problem"], state, self.future(state))

    @override
    def check_case(self, case: Case) -> list[str]:
        if extra := case.system.dam_obstacles:
            raise InputError(f"{self.name} operates one reservoir, and this case has {extra[0]}.")
        return [*super().check_case(case), *[RAMP_NOTE] * bool(case.system.ramps)]

    def future(self, state: State) -> np.ndarray:
        """(traces, storages): the value of what this step leaves in store."""
        table = self.values.table(state.timeline.years_left[state.step])
        return self.hydrologic_state.weights(self.observe(state)) @ table[state.stage]

    def observe(self, state: State) -> Observation:
        """What its hydrologic state is told of this step."""
        earlier = state.past_inflow[max(state.step + 1 - self.hydrologic_state.window, 0) :]
        recent = state.system.dam.inflow(np.concatenate([earlier, state.inflow[None]]))
        forecast = state.forecast if self.hydrologic_state.forecaster else None
        return Observation(state.stage, recent, state.price[:, 0], forecast)

    @override
    def run_compiled(self, run: Run, forecasts: Any, network: Network, log: Log) -> None:
        problem = self.problem_on(run.system, run.timeline)
        simulation = compiled_run.Simulation.of(run, network, log)
        for year in compiled_run.years(run, self.values, self.hydrologic_state, forecasts):
            compiled_run.operate(problem, simulation, year.first, year.future)

    @override
    def to_saved(self) -> dict[str, Any]:
        values, state = self.values, self.hydrologic_state
        return {
            "grid": list(to_fields(self.grid).values()),
            "steady": values.steady,
            "unsettled": values.unsettled,
            **{f"years_left_{n}": values.table(n) for n in range(values.unsettled)},
            "belief_kind": state.kind,
            "belief": state,
        }

    @classmethod
    @override
    def from_saved(cls, case: Case, saved: dict[str, Any]) -> "ValuePolicy":
        state = from_fields(KINDS[saved["belief_kind"]], saved["belief"])
        grid = Grid(**dict(zip(KEYS["Grid"].split(), saved["grid"], strict=True)))
        values = Values(saved["steady"], saved["unsettled"], lambda n: saved[f"years_left_{n}"])
        if hasattr(state, "policy"):  # it needs a policy of its own kind
            return state.policy(case, grid, values)
        return cls(case, grid, values, state)

    def suits(self, case: Case) -> bool:
        """Whether a case has the capacity and the calendar that it was fitted to."""
        ours, theirs = ([node.capacity for node in x.system.nodes] for x in (self.case, case))
        return ours == theirs and self.case.calendar == case.calendar

    def problem_on(self, system: System, timeline: Timeline) -> Problem:
        """A run's own steps, with their true lengths and limits."""
        # A closing 29 February shares the last stage, and both must keep `final`.
        last = (timeline.stage == timeline.stage.max()) & (timeline.years_left == 0)
        return Problem.of(system, replace(timeline, last=last), self.grid, learnt=self.case)

    def plan_on(self, system: System, timeline: Timeline) -> Problem:
        """The same steps as a plan sees them: any dated series has its usual values."""
        return self.problem_on(system.planned_as(self.case.system), timeline.actual_for(0))

    @override
    def by_condition(self) -> Conditions:
        inflow, price = conditions(self.case), mean_price(self.case, len(CONDITIONS))[..., 0]
        told = self.hydrologic_state.typical_forecasts(inflow)
        future = [
            self.hydrologic_state.weights(
                Observation(t, inflow[t : t + 1], price[t], None if told is None else told[t])
            )
            @ rows
            for t, rows in enumerate(self.values.steady)
        ]
        return Conditions(usual_problem(self.case, self.grid), inflow, np.array(future))
