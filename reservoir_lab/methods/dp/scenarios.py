"""Sampling DP and mixed DP (Turgeon 2006, eq. 22, 23, 25, 27 and 28).

These are Turgeon's forms of sampling. Lamontagne's, in three tiers, are in `sampling`.
The states are the years of the record, as *scenarios*, and the year is cut into blocks.

    within a block   V_t(S, n) = max over R of  B_t(S, Q_n, R) + V_t+1(S', n)
    at its end       V_t(S, n) = max over R of  B_t(S, Q_n, R) + sum over m of p(m | n) V_t+1(S', m)

p(m | n) is the chance that the next flow is nearer to scenario m's than to any other's, by an
autoregression of no lag (eq. 22) or one (25), or else is even (23). In sampling DP a block is one
step. In mixed DP it is j days, all known from its start (27), and p may link the blocks' mean
flows in place of their last and first (28).

The tables hold V_t+1 itself, so that a policy can weigh it by p for a flow that no scenario had.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr
from typing_extensions import override

from reservoir_lab import work
from reservoir_lab.hydrology.autoregression import Autoregression, Transform
from reservoir_lab.hydrology.traces import steps_per_observation
from reservoir_lab.methods.dp.bellman import bellman
from reservoir_lab.methods.dp.lags import fitted
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.methods.dp.states import HydrologicState, Observation, between
from reservoir_lab.methods.dp.tables import mean_price
from reservoir_lab.methods.dp.values import Values, YearSolver, backward, check_size
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Forecaster, Run, State

KEPT_CHANCES = 20_000_000  # more are worked out again for each year of the recursion


def on_scenarios(
    case: Case, grid: Grid, lags: int, transform: Transform, even: bool, known: int, averages: bool
) -> ValuePolicy:
    """`known` is in days, and 0 for sampling DP."""
    check_size(case, len(case.years), grid)
    traces, price = case.traces(), mean_price(case, len(case.years))
    news = steps_per_observation(traces, case.calendar)
    block = max(case.calendar.count(known * DAY), news)
    period = block if averages else news
    model, flow = fitted(traces, case.calendar, period, lags, transform)
    scores = model.marginal.scores(np.arange(len(flow))[:, None], flow)
    cells = None if even else np.array([_cells(z) for z in scores])
    state = (KnownDays if block > news else Scenarios)(model, period, block, cells, traces.inflow)

    year = ScenarioYear(state, flow, price)
    values = Values.solved(case, grid, len(traces), year)
    year.transitions.clear()  # the policy keeps the solver, and need not keep these
    return state.policy(case, grid, values)


@dataclass
class ScenarioYear(YearSolver):
    """The backward recursion on scenarios. `flow` is (periods, scenarios), in m³/s."""

    state: "Scenarios"
    flow: np.ndarray
    price: np.ndarray
    transitions: dict[int, np.ndarray] = field(default_factory=dict)  # by stage, as a cache

    def backward(self, problem: Problem, at_end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """V_t+1 for each stage, and V at the start of the year."""
        state, value = self.state, at_end
        table = np.empty((len(self.price), *value.shape))
        for t in reversed(range(len(table))):
            work.checkpoint()
            table[t] = future = value
            if state.ends_block(t):
                future = self._transitions(t) @ value
            value = bellman(problem, t, state.inflow[t], self.price[t], future, None)
        return table, value

    def _transitions(self, t: int) -> np.ndarray:
        if (found := self.transitions.get(t)) is None:
            found = self.state.chances(t, self.flow[t // self.state.period])
            if (len(self.transitions) + 1) * found.size <= KEPT_CHANCES:
                self.transitions[t] = found
        return found


def _cells(scores: np.ndarray) -> np.ndarray:
    """(3, scenarios): from where to where each is the nearest, and how many tie with it."""
    distinct, place, ties = np.unique(scores, return_inverse=True, return_counts=True)
    edges = np.concatenate([[-np.inf], (distinct[:-1] + distinct[1:]) / 2, [np.inf]])
    return np.array([edges[place], edges[place + 1], ties[place]])


@dataclass(frozen=True, eq=False)
class Scenarios(HydrologicState):
    """The rows are scenarios."""

    kind = "scenarios"
    model: Autoregression
    period: int  # steps in one of the model's
    block: int  # steps
    cells: np.ndarray | None  # (periods, 3, scenarios). None: even chances
    inflow: np.ndarray  # (stages, scenarios)

    def ends_block(self, stage: int) -> bool:
        """Whether new information arrives after this stage."""
        return (stage + 1) % self.block == 0 or stage + 1 == len(self.inflow)

    def chances(self, stage: int, flow: np.ndarray) -> np.ndarray:
        """p, (flows, scenarios), after a period that ends with this stage and had these flows."""
        if self.cells is None:
            return np.full((len(flow), self.inflow.shape[1]), 1 / self.inflow.shape[1])
        now = stage // self.period
        t = (now + 1) % len(self.cells)
        mean = self.model.phi[t].sum() * self.model.marginal.scores(now, flow)
        low, high = ndtr((self.cells[t, :2, None] - mean[:, None]) / self.model.noise[t])
        return (high - low) / self.cells[t, 2]

    @override
    def weights(self, seen: Observation) -> np.ndarray:
        if self.ends_block(seen.stage):
            return self.chances(seen.stage, seen.inflow[-1])
        flows = self.inflow[seen.stage]  # no news comes: take the scenarios most like the present
        if len(flows) == 1:
            return np.ones((len(seen.price), 1))
        order = np.argsort(flows)
        return between(seen.inflow[-1], flows[order])[:, np.argsort(order)]

    def policy(self, case: Case, grid: Grid, values: Values) -> ValuePolicy:
        """The policy that acts on this kind of state."""
        return ValuePolicy(case, grid, values, self)


@dataclass(frozen=True, eq=False)
class KnownDays(Scenarios):
    """Scenarios whose present block of days is known in advance."""

    kind = "known days"
    foresight = True

    @property
    @override
    def forecaster(self) -> Forecaster:
        return self._coming_inflows

    def _coming_inflows(self, run: Run) -> np.ndarray:
        most = self.block + 24  # a leap day lengthens a block by up to so many steps
        padded = np.pad(run.dam_inflow, ((0, most - 1), (0, 0)))
        return np.lib.stride_tricks.sliding_window_view(padded, most, axis=0)

    @override
    def policy(self, case: Case, grid: Grid, values: Values) -> ValuePolicy:
        return MixedPolicy(case, grid, values, self)


class MixedPolicy(ValuePolicy):
    """As each block opens, solves its known days back from the value expected at its end."""

    hydrologic_state: KnownDays
    compiled = False

    @override
    def future(self, state: State) -> np.ndarray:
        if not state.memory.get("block"):
            state.memory["block"] = self._through_block(state)
        return state.memory["block"].pop(0)

    def _through_block(self, state: State) -> list[np.ndarray]:
        assert state.forecast is not None
        scenarios, memory = self.hydrologic_state, state.memory
        if "price" not in memory:
            memory["price"] = mean_price(self.case, len(state.storage))
            memory["plan"] = self.plan_on(state.system, state.timeline)
        steps = state.timeline[state.step : state.step + state.forecast.shape[1]]
        alike = steps.stage // scenarios.block == state.stage // scenarios.block
        stages = steps.stage[alike & (steps.year == steps.year[0])]
        known = np.ascontiguousarray(state.forecast[:, : len(stages)].T)

        latest = known[stages // scenarios.period == stages[-1] // scenarios.period].mean(axis=0)
        table = self.values.table(steps.years_left[0])
        at_end = scenarios.chances(stages[-1], latest) @ table[stages[-1]]
        price = memory["price"][stages[1:]]
        later, now = backward(memory["plan"], known[1:], price, at_end, first=state.step + 1)
        return [now, *later]
