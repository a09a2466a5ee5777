"""Perfect foresight: deterministic DP on the very flows and prices that will come.

No operator can do this. It is the ceiling against which every other policy is measured.
"""

import numpy as np
from typing_extensions import override

from reservoir_lab import work
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.methods.dp.release import reoptimise
from reservoir_lab.methods.dp.tables import Conditions, DPPolicy, typical_traces
from reservoir_lab.methods.dp.values import backward, markov_values, usual_problem
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Run, State

TABLE_CELLS = 2_000_000  # the most values that one thread keeps at a time


def fine_grid(case: Case) -> int:
    """Enough storages that a step's release crosses many of them.

    Interpolation blurs the future value a little in every step, and most where a step moves
    less than a cell. Whole hundreds of cells put limits given in per cent on the grid.
    """
    plant = case.system.outlet(0, "plant")
    flow = plant.capacity.daily.max() if plant else np.abs(case.inflow).mean()
    cells = 16 * case.system.nodes[0].capacity / max(flow * case.timeline.seconds.mean(), 1.0)
    return 100 * int(np.clip(np.ceil(cells / 100), 4, 20)) + 1


class Perfect(DPPolicy):
    """Plans each run in advance, on its true inflows and prices, and follows that plan."""

    optimises = foresight = True

    def __init__(self, case: Case, grid: Grid) -> None:
        self.case, self.grid = case, grid
        self.forecaster = self._plans

    @override
    def __call__(self, state: State) -> np.ndarray:
        assert state.forecast is not None
        return state.forecast

    def _plans(self, run: Run) -> np.ndarray:
        """(steps, traces): the best releases."""
        problem = Problem.of(run.system, run.timeline, self.grid, fine=True)
        steps, traces = run.year.shape
        together = max(
            1, min(TABLE_CELLS // (steps * problem.storages), -(-traces // work.THREADS))
        )
        groups = [slice(first, first + together) for first in range(0, traces, together)]

        def solve(group: slice) -> np.ndarray:
            inputs = run.initial[group, 0], run.inflow[:, group, 0], run.price[:, group]
            return plan(problem, *(np.array(x, order="C") for x in inputs))

        return np.hstack(work.parallel(solve, groups, "perfect"))

    def by_condition(self) -> Conditions:
        """Dry, usual and wet are whole years of the record here, each known in advance."""
        traces = self.case.traces()
        chosen = typical_traces(traces.inflow)
        inflow, price = (x[:, chosen].copy(order="C") for x in (traces.inflow, traces.price))
        values = markov_values(self.case, self.grid, inflow, price)
        return Conditions(usual_problem(self.case, self.grid), inflow, values.steady)


def plan(
    problem: Problem, storage: np.ndarray, inflow: np.ndarray, price: np.ndarray
) -> np.ndarray:
    """Go backward for the values, then forward for the releases.

    A long record is cut into parts. Only the value at each part's end is kept, and its table
    is made again on the way forward, which bounds the memory for twice the work.
    """
    steps, traces = inflow.shape
    length = max(1, TABLE_CELLS // (traces * problem.storages))
    parts = [slice(first, min(first + length, steps)) for first in range(0, steps, length)]

    def solve(part: slice, at_end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return backward(problem, inflow[part], price[part], at_end, first=part.start)

    at_ends = [np.zeros((traces, problem.storages))]
    for part in work.progress(parts[:0:-1], "perfect, backward"):
        at_ends.append(solve(part, at_ends[-1])[1])

    releases = np.empty(inflow.shape)
    for part in work.progress(parts, "perfect, forward"):
        for t, future in enumerate(solve(part, at_ends.pop())[0], part.start):
            releases[t], storage = reoptimise(problem, t, storage, inflow[t], price[t], future)
    return releases
