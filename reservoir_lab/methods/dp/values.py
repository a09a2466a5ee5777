"""The future value of storage through the season, or through years that run on."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.methods.dp.bellman import bellman
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.simulation.case import Case

MOST_STATES = 5_000
MOST_VALUES = 250_000_000  # in a table: 2 GB
MOST_YEARS = 30
SETTLED = 1e-3  # the change in the slope of the year-end value, over its size


def backward(
    problem: Problem,
    inflow: np.ndarray,
    price: np.ndarray,
    at_end: np.ndarray,
    transitions: Sequence[Any] | None = None,
    first: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """The backward pass, over `len(inflow)` steps from step `first` of the problem.

    `inflow` is (steps, states), `price` (steps, states, 2), and `at_end` (states, storages).
    A transition is a matrix, anything else that can multiply one, or None if the states stay.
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
        elif isinstance(chances, np.ndarray):
            np.matmul(chances, value, out=future[t])
        else:
            future[t] = chances @ value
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

    def __init__(
        self, steady: np.ndarray, unsettled: int, near_end: Callable[[int], np.ndarray]
    ) -> None:
        """`near_end` gives the table of each of the last `unsettled` years."""
        self.steady, self.unsettled = steady, unsettled
        self._near_end = lru_cache(maxsize=1)(near_end)

    @classmethod
    def solved(cls, case: Case, grid: Grid, states: int, year: Year) -> "Values":
        closing = Problem.of(case.system, case.calendar.stages, grid)
        usual, at_end = usual_problem(case, grid), [np.zeros((states, grid.storages))]
        table, terminal_values = year(closing, at_end[0])
        while case.calendar.whole_year and not _settled(terminal_values, at_end):
            at_end.append(terminal_values - terminal_values.mean())
            table, terminal_values = year(usual, at_end[-1])
        return cls(
            table(), len(at_end) - 1, lambda n: year(usual if n else closing, at_end[n])[0]()
        )

    def table(self, years_left: int) -> np.ndarray:
        return self.steady if years_left >= self.unsettled else self._near_end(int(years_left))


def usual_problem(case: Case, grid: Grid) -> Problem:
    """A season, or a year that others follow."""
    calendar = case.calendar
    return Problem.of(
        case.system, calendar.open_stages if calendar.whole_year else calendar.stages, grid
    )


def _settled(terminal_values: np.ndarray, at_end: list[np.ndarray]) -> bool:
    new, old = np.diff(terminal_values), np.diff(at_end[-1])
    steady = np.abs(new - old).mean() <= SETTLED * np.abs(new).mean()
    return (steady and len(at_end) > 1) or len(at_end) >= MOST_YEARS


def check_size(case: Case, states: int, grid: Grid) -> None:
    stages = len(case.calendar.stages)
    if states > MOST_STATES or stages * states * grid.storages > MOST_VALUES:
        raise InputError(
            f"{stages:,} stages x {states:,} states or traces x {grid.storages:,} storages are "
            f"past the limit, {MOST_STATES:,} states or {MOST_VALUES:,} values. Use a longer "
            "time.step, fewer years, or lower options, such as storages, flows or shifts."
        )


def markov_values(
    case: Case,
    grid: Grid,
    inflow: np.ndarray,
    price: np.ndarray,
    transitions: Sequence[Any] | None = None,
) -> Values:
    """`Values` by the plain backward pass, with the same states in every year."""

    def year(problem: Problem, at_end: np.ndarray) -> tuple[Callable[[], np.ndarray], np.ndarray]:
        future, at_start = backward(problem, inflow, price, at_end, transitions)
        return lambda: future, at_start

    check_size(case, inflow.shape[1], grid)
    return Values.solved(case, grid, inflow.shape[1], year)
