"""The error of a value function against its number of points (Lamontagne 2015, section 5.8).

Three stages are solved with known inflows: the means of the driest three steps in a row. The water
that is left is worth what it would make at the mean price. The error is taken at 360 storages in
the corridor, against one more exact step from a fine spline grid.
"""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.methods import fitting
from reservoir_lab.methods.corridor.cascade import CascadeProblem, worth
from reservoir_lab.methods.corridor.grid import Lattice, check_size
from reservoir_lab.methods.corridor.points import fill
from reservoir_lab.methods.corridor.policy import STARTS
from reservoir_lab.methods.corridor.recursion import (
    Approximation,
    Future,
    InflowStates,
    Stage,
    backward,
)
from reservoir_lab.methods.corridor.scatter import Scatter
from reservoir_lab.methods.dp.tables import mean_price
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.simulator import simulate
from reservoir_lab.work import cached_property

STAGES, TEST_POINTS = 3, 360
REACH = 0.05  # of the filling, as a share of capacity
CORRIDORS: dict[str, dict[str, Any]] = {
    "corridor": {"ridges": False},  # the thesis's surface
    "corridor, thin-plate": {"ridges": False, "basis": "thin-plate"},
    "corridor, ridges": {},
    "corridor, ridges, Hermite": {"hermite": True},
}
MAX_HERMITE_POINTS = 256


class ThreeStages:
    """The three-stage problem of a case, to be solved with any approximation of its values."""

    def __init__(self, case: Case) -> None:
        self.case, system = case, case.system
        fitting.find("grid", case)  # which refuses a case that it cannot take
        if len(case.calendar.stages) < STAGES:
            raise InputError(f"The season needs {STAGES} steps or more.")
        inflow = case.by_stage(case.inflow).mean(axis=1, keepdims=True)
        first = np.convolve(inflow.sum(axis=(1, 2)), np.ones(STAGES), "valid").argmin()
        steps, one_state = slice(first, first + STAGES), np.zeros((STAGES, 1), int)
        self.river = InflowStates(
            inflow[steps], mean_price(case, 1)[steps], [None] * STAGES, one_state
        )
        self.cascade = CascadeProblem.of(
            system, case.calendar.open_stages[steps], worth(case), hard=False
        )
        self.capacity = np.array([node.capacity for node in system.nodes], float)
        yields = np.array([system.best_yield(node) for node in range(len(system.nodes))])
        self.at_end = Future.plane(yields * case.price[:, 0].mean(), 1)

    @cached_property
    def visited(self) -> np.ndarray:
        """The corridor: every storage of a simulation of all the years."""
        policy = fitting.fit(self.case, "corridor:flows=5,passes=1,points=40")
        return simulate(self.case, policy).trajectory.start[:, 0]

    def lattice(self, levels: int, values: str) -> Lattice:
        """A regular grid with `levels` storages a reservoir, and "linear" or "spline" `values`."""
        check_size(self.capacity, levels, values, STAGES, 1)
        return Lattice(self.capacity, levels, values)

    def scatter(self, points: int, options: dict[str, Any]) -> Scatter:
        """An approximation on `points` scattered storages in the corridor."""
        return Scatter(self.case.system, lambda _: self.visited, points, reach=REACH, **options)

    def solve(self, approximate: Approximation) -> Future:
        """The value at the start of the first stage."""
        return backward(self.cascade, self.river, self.at_end, approximate)[1]

    def truth(self, levels: int) -> tuple[np.ndarray, np.ndarray]:
        """The test points and their values."""
        shares = self.visited / np.where(self.capacity > 0, self.capacity, np.inf)
        storage = fill(shares, TEST_POINTS, REACH, np.random.default_rng(1)) * self.capacity
        lattice, value = self.lattice(levels, "spline"), self.at_end
        for t in range(STAGES - 1, 0, -1):
            value = lattice(Stage(self.cascade, self.river, t, value))
        values, _ = Stage(self.cascade, self.river, 0, value).table(storage, starts=STARTS)
        return storage, values[:, 0]

    def rows(
        self, levels: Sequence[int], points: Sequence[int], reference: int, corridors: Iterable[str]
    ) -> Iterator[tuple[str, int, int, float, float]]:
        """Solve with each approximation, and yield the rows of `error_against_points`."""
        tries: list[tuple[str, Lattice | Scatter]] = [
            (values, self.lattice(count, values))
            for values in ("linear", "spline")
            for count in levels
        ]
        tries += [
            (name, self.scatter(count, CORRIDORS[name]))
            for name in corridors
            for count in points
            if count <= MAX_HERMITE_POINTS or "hermite" not in CORRIDORS[name]
        ]
        storage, truth = self.truth(reference)
        for name, approximate in work.progress(tries, "three stages"):
            began = time.perf_counter()
            surface, (weights,) = self.solve(approximate)
            seconds = time.perf_counter() - began
            error = np.sqrt(np.mean((surface.at(weights, storage)[0] - truth) ** 2))
            if isinstance(approximate, Lattice):
                count, solved = len(approximate.storage), STAGES * len(approximate.storage)
            else:
                count, solved = surface.centres.shape[1], approximate.tally["solved"]
            share = 100 * error / (np.abs(truth).mean() or 1.0)
            yield name, count, solved, seconds, share


def error_against_points(
    case: Case,
    levels: Sequence[int] = (2, 3, 4, 5, 7, 9, 11),
    points: Sequence[int] = (24, 40, 64, 128, 256, 512),
    reference: int = 15,
    corridors: Iterable[str] = CORRIDORS,
) -> pd.DataFrame:
    """A row for each grid of so many `levels`, and each corridor of so many `points`.

    `error` is the root mean square, in per cent of the mean value. `solved` counts the release
    problems, those of the candidates that were not kept too. `reference` is the fine grid's levels.
    """
    if min(*levels, *points, reference) < 2 or max(levels, default=0) >= reference:
        raise InputError("Give 2 or more levels and points, and a reference finer than any grid.")
    with work.serial_blas():
        rows = ThreeStages(case).rows(levels, points, reference, corridors)
        return pd.DataFrame(rows, columns=["method", "points", "solved", "seconds", "error"])


def savings(table: pd.DataFrame) -> pd.DataFrame:
    """The corridors' rows, with `saving`: the spline's points at the same error, over their own.

    The thesis finds about 10 in its easy case, and 30 in its hard one. Beyond the errors that the
    spline's grids span, it is NaN.
    """
    spline = table[table.method == "spline"].sort_values("points")
    errors, points = np.log(spline.error.cummin()[::-1] + 1e-300), np.log(spline.points[::-1])
    rows = table[table.method.isin(list(CORRIDORS))]
    needed = np.exp(np.interp(np.log(rows.error + 1e-300), errors, points, np.nan, np.nan))
    return rows.assign(saving=needed / rows.points)
