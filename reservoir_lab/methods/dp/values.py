"""The future value of storage through the season, or through years that run on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from reservoir_lab import work
from reservoir_lab.compiled import specialised
from reservoir_lab.errors import InputError
from reservoir_lab.methods.dp.bellman import bellman
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.simulation.case import Case

MOST_STATES = 5_000
MOST_VALUES = 250_000_000  # in a table: 2 GB
MOST_YEARS = 30
SETTLED = 1e-3  # the change in the slope of the year-end value, over its size
STALLED, CANCELS = 0.7, 0.4  # shares of that change: see `_settled`


def backward(
    problem: Problem,
    inflow: np.ndarray,
    price: np.ndarray,
    at_end: np.ndarray,
    transitions: Sequence[Any] | None = None,
    first: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """The backward recursion, over `len(inflow)` steps.

    Parameters
    ----------
    problem : Problem
        The reservoir, with its limits in each step.
    inflow : numpy.ndarray
        (steps, states), in m³/s.
    price : numpy.ndarray
        (steps, states, 2): the mean and the swing.
    at_end : numpy.ndarray
        (states, storages): the value after the last step.
    transitions : sequence, optional
        For each step, a matrix P(j | k), anything else that can multiply the values, or None if
        the states stay. Without transitions, each state is a trace that knows its own future.
    first : int, default 0
        The step of `problem` at which `inflow` begins.

    Returns
    -------
    future : numpy.ndarray
        W, (steps, states, storages): the expected value of the storage that each step leaves.
    value : numpy.ndarray
        V at the first step, (states, storages).
    """
    future = np.empty((len(inflow), *at_end.shape))
    value = at_end
    example = problem, 0, np.empty(0), np.empty((0, 2)), np.empty((0, 0)), None
    step, inflow, price = (
        specialised(bellman, *example),
        np.array(inflow, float, order="C"),
        np.array(price, float, order="C"),
    )
    for t in reversed(range(len(inflow))):
        work.checkpoint()
        probabilities = transitions[t] if transitions else None
        if probabilities is None:
            future[t] = value
        elif isinstance(probabilities, np.ndarray):
            np.matmul(probabilities, value, out=future[t])
        else:
            future[t] = probabilities @ value
        value = step(problem, first + t, inflow[t], price[t], future[t], None)
    return future, value


class YearSolver:
    """How a method solves one year. `Values` repeats it, going back from the end of operation."""

    def backward(self, problem: Problem, at_end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Go back through the year, from the values `at_end`, (states, storages).

        Returns what `table` needs, and the terminal values of the year before.
        """
        raise NotImplementedError

    def table(self, problem: Problem, solved: np.ndarray) -> np.ndarray:
        """W, (stages, states, storages). It is asked for only in the years that a policy uses."""
        return solved


@dataclass
class MarkovYear(YearSolver):
    """The plain backward recursion. Its attributes are the arguments of `backward`."""

    inflow: np.ndarray
    price: np.ndarray
    transitions: Sequence[Any] | None

    def backward(self, problem: Problem, at_end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """W, and V at the start of the year."""
        return backward(problem, self.inflow, self.price, at_end, self.transitions)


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
        self._near_end = lru_cache(maxsize=2)(near_end)

    @classmethod
    def solved(cls, case: Case, grid: Grid, states: int, year: YearSolver) -> "Values":
        """Solve the last year of operation, and then earlier ones until their values settle."""
        problems = [Problem.of(case.system, case.calendar.stages, grid, learnt=case)]
        at_ends, usual = [np.zeros((states, grid.storages))], usual_problem(case, grid)
        solved, at_start = year.backward(problems[0], at_ends[0])
        while case.calendar.whole_year and not _settled(at_start, at_ends):
            problems.append(usual)
            at_ends.append(at_start - at_start.mean())  # only the slope matters
            solved, at_start = year.backward(usual, at_ends[-1])

        def solve_again(years_left: int) -> np.ndarray:
            problem = problems[years_left]
            return year.table(problem, year.backward(problem, at_ends[years_left])[0])

        return cls(year.table(problems[-1], solved), len(at_ends) - 1, solve_again)

    def table(self, years_left: int) -> np.ndarray:
        """W for a year that so many others follow."""
        return self.steady if years_left >= self.unsettled else self._near_end(int(years_left))


def usual_problem(case: Case, grid: Grid) -> Problem:
    """A season, or a year that others follow."""
    stages = case.calendar.open_stages if case.calendar.whole_year else case.calendar.stages
    return Problem.of(case.system, stages, grid, learnt=case)


def _settled(terminal_values: np.ndarray, at_end: list[np.ndarray]) -> bool:
    """Whether one more year would improve nothing. `at_end` has the values of the later years."""
    if not 1 < len(at_end) < MOST_YEARS:
        return len(at_end) > 1
    new, old, older = (np.diff(x) for x in (terminal_values, at_end[-1], at_end[-2]))
    change = np.abs(new - old).mean()
    # Sampling SDP may never settle, since near ties between releases fall now one way and now the
    # other. Such a change is noise: it has stopped shrinking, and it cancels across the traces.
    stalled = change > STALLED * np.abs(old - older).mean()
    cancels = np.abs((new - old).mean(axis=0)).mean() < CANCELS * change
    return change <= SETTLED * np.abs(new).mean() or (stalled and cancels)


def check_size(case: Case, states: int, grid: Grid) -> None:
    """Refuse a table of values that would not fit in memory."""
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
    check_size(case, inflow.shape[1], grid)
    return Values.solved(case, grid, inflow.shape[1], MarkovYear(inflow, price, transitions))
