"""The future value of storage through the season, or through years that run on."""

from collections.abc import Callable

import numpy as np

from reservoir_lab import work
from reservoir_lab.methods.dp.bellman import bellman
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.simulation.case import Case

MOST_YEARS = 30
SETTLED = 1e-3  # the change in the slope of the year-end value, over its size


def backward(
    problem: Problem,
    inflow: np.ndarray,
    price: np.ndarray,
    at_end: np.ndarray,
    transitions: list[np.ndarray | None] | None = None,
    first: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """The backward pass, over `len(inflow)` steps from step `first` of the problem.

    `inflow` is (steps, states), `price` (steps, states, 2), and `at_end` (states, storages).
    Without transitions, each state is a trace that knows its own future.
    Returns W, (steps, states, storages), and V at the first step.
    """
    future = np.empty((len(inflow), *at_end.shape))
    value = at_end
    for t in reversed(range(len(inflow))):
        work.checkpoint()
        chances = transitions[t] if transitions else None
        if chances is None:
            future[t] = value
        else:
            np.matmul(chances, value, out=future[t])
        value = bellman(problem, first + t, inflow[t], price[t], future[t], None)
    return future, value


# Given a year's problem and the values at its end: a way to get its table W, and the values that
# it hands back to the year before.
Year = Callable[[Problem, np.ndarray], tuple[Callable[[], np.ndarray], np.ndarray]]


class Values:
    """Tables W, (stages, states, storages), by the number of years still to come.

    A season has one. For whole years the recursion starts from the end of operation and goes
    back a year at a time, until the slope of the year-end value settles: that year's table is
    the cyclic policy. The years after it are solved again when they are needed, so that a policy
    knows about the end, and `final`, just as perfect foresight does.
    """

    def __init__(self, case: Case, grid: Grid, states: int, year: Year) -> None:
        self.closing = Problem.of(case.system, case.calendar.stages, grid)
        self.usual = self.closing
        self._at_end = [np.zeros((states, grid.storages))]
        table, handed_back = year(self.closing, self._at_end[0])
        if case.calendar.whole_year:
            self.usual = Problem.of(case.system, case.calendar.open_stages, grid)
            while len(self._at_end) < 2 or not self._settled(handed_back):
                self._at_end.append(handed_back - handed_back.mean())
                table, handed_back = year(self.usual, self._at_end[-1])
        self.steady = table()
        self._year, self._near_end = year, (-1, self.steady)

    def _settled(self, handed_back: np.ndarray) -> bool:
        new, old = np.diff(handed_back), np.diff(self._at_end[-1])
        change = np.abs(new - old).mean()
        return change <= SETTLED * np.abs(new).mean() or len(self._at_end) >= MOST_YEARS

    def table(self, years_left: int) -> np.ndarray:
        if years_left >= len(self._at_end) - 1:
            return self.steady
        left, table = self._near_end
        if left != years_left:
            problem = self.usual if years_left else self.closing
            table = self._year(problem, self._at_end[years_left])[0]()
            self._near_end = years_left, table
        return table


def markov_values(
    case: Case,
    grid: Grid,
    inflow: np.ndarray,
    price: np.ndarray,
    transitions: list[np.ndarray | None] | None = None,
) -> Values:
    """`Values` by the plain backward pass, with the same states in every year."""

    def year(problem: Problem, at_end: np.ndarray) -> tuple[Callable[[], np.ndarray], np.ndarray]:
        future, at_start = backward(problem, inflow, price, at_end, transitions)
        return lambda: future, at_start

    return Values(case, grid, inflow.shape[1], year)
