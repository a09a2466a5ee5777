"""How too short a horizon leaves a false weekly cycle (Lamontagne 2015, section 6.5).

A short-term model is solved each week, and ends on the long-term model's values. If those are a
little too low, it sells off its water as its horizon nears. With a horizon of one week the sale
happens, every week. With two, it falls in the week that is thrown away.

Our short-term and long-term models agree too well to show this, so the error is put in on
purpose. With no error, the policy here is the method I/I/M.
"""

from dataclasses import dataclass

import numpy as np

from reservoir_lab.hydrology.traces import Traces
from reservoir_lab.methods import fitting
from reservoir_lab.methods.dp.policy import ValuePolicy
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.methods.dp.states import Even
from reservoir_lab.methods.dp.values import Values, YearSolver, backward, check_size
from reservoir_lab.methods.options import RELEASES, STORAGES
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case

WEEK = 7 * DAY


@dataclass
class _ShortSightedYear(YearSolver):
    traces: Traces
    week: int  # steps
    horizon: int  # steps
    error: float

    def backward(self, problem: Problem, at_end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        long_term, at_start = backward(problem, self.traces.inflow, self.traces.price, at_end)
        return long_term, self.traces.terminal_values(at_start)

    def table(self, problem: Problem, solved: np.ndarray) -> np.ndarray:
        weeks = []
        for first in range(0, len(solved), self.week):
            days = slice(first, min(first + self.horizon, len(solved)))
            ahead = self.traces.inflow[days], self.traces.price[days]
            at_stop = (1 - self.error) * solved[days.stop - 1]
            weeks.append(backward(problem, *ahead, at_stop, first=first)[0][: self.week])
        return np.concatenate(weeks)


def short_sighted(case: Case, horizon: float, error: float) -> ValuePolicy:
    """Make a policy that plans each week over a short horizon.

    `horizon` is in seconds, and `error` is the share by which the long-term values are too low.
    """
    fitting.find("I/I/M", case)  # refuses what that would refuse
    traces, grid = case.traces(shifts=1), Grid.of(case, STORAGES, RELEASES)
    check_size(case, len(traces), grid)
    year = _ShortSightedYear(traces, case.calendar.count(WEEK), case.calendar.count(horizon), error)
    policy = ValuePolicy(
        case, grid, Values.solved(case, grid, len(traces), year), Even(len(traces))
    )
    policy.name = f"I/I/M, {horizon / DAY:g} days ahead, values {error:.0%} low"
    return policy
