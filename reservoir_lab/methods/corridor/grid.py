"""DP on a full grid, with multilinear or cubic-spline values (Lamontagne 2015, section 5.8).

With L levels of storage in each of n reservoirs, a stage has L^n points. That is the curse of
dimensionality, and this method is here to show it, and to be the reference on small cases.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.interpolate import CubicSpline

from reservoir_lab.errors import InputError
from reservoir_lab.methods import tree
from reservoir_lab.methods.corridor import recursion
from reservoir_lab.methods.corridor.policy import STARTS, SurfacePolicy
from reservoir_lab.methods.corridor.recursion import Future, Stage
from reservoir_lab.methods.corridor.surface import KINDS, Surface
from reservoir_lab.simulation.case import Case

LEVELS = {1: 51, 2: 11}  # by the number of reservoirs that hold water; otherwise 5
MAX_PROBLEMS = 20_000_000  # release problems in all: some ten minutes
MAX_EVALUATIONS = 5e8  # the same, times the weights that one evaluation of the surface takes


class Lattice:
    """The `Approximation` that solves a stage at every point of a grid."""

    def __init__(self, capacity: np.ndarray, levels: int, values: str) -> None:
        self.shape = np.where(capacity > 0, levels, 1)
        axes = map(np.linspace, 0 * capacity, capacity, self.shape)
        self.storage = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(capacity))
        self.to_weights = _spline_weights(levels) if values == "spline" else np.eye(levels)
        scale = (levels - 1) / np.where(capacity > 0, capacity, np.inf)
        splines, none = np.where(capacity > 0, len(self.to_weights), 1), np.empty((0, len(scale)))
        self.surface = Surface(
            KINDS.index(values), scale, np.empty((len(scale), 0)), none, 1.0, False, splines
        )

    def __call__(self, stage: Stage) -> Future:
        """Solve the stage at every point, and fit the surface."""
        return self.fit(stage.table(self.storage, starts=STARTS)[0])

    def fit(self, values: np.ndarray) -> Future:
        """The surface through `values`, (points, states)."""
        weights = values.T.reshape(-1, *self.shape)
        for axis in 1 + np.flatnonzero(self.shape > 1):
            weights = np.moveaxis(np.tensordot(self.to_weights, weights, (1, axis)), 0, axis)
        return Future(self.surface, np.ascontiguousarray(weights.reshape(len(weights), -1)))


def _spline_weights(levels: int) -> np.ndarray:
    """(levels + 2, levels): from values to the weights of the not-a-knot spline's B-splines."""
    knots, unit = np.arange(levels), np.eye(levels)
    bend = CubicSpline(knots, unit)(knots, 2)
    inner = unit - bend / 6
    first, last = bend[0] + 2 * inner[0] - inner[1], bend[-1] + 2 * inner[-1] - inner[-2]
    return np.vstack([first, inner, last])


def check_size(capacity: np.ndarray, levels: int, values: str, stages: int, states: int) -> None:
    """Refuse a grid that would take too long to solve."""
    axes = int((capacity > 0).sum())
    problems = levels**axes * stages * states
    if problems > min(MAX_PROBLEMS, MAX_EVALUATIONS / (4 if values == "spline" else 2) ** axes):
        raise InputError(
            f"A grid of {levels} levels in {axes} reservoirs has {levels**axes:,} points. Over "
            f"{stages:,} stages and {states} states of the river that is {problems:,} release "
            "problems, too many to solve. Use corridor, which needs no grid, or fewer levels."
        )


def grid(
    case: Case,
    *,
    levels: Annotated[int, Field(ge=2, le=1_001)] | None = None,
    values: Literal["linear", "spline"] = "spline",
    flows: recursion.FlowCount = None,
    prices: recursion.PriceCount = None,
) -> SurfacePolicy:
    """Stochastic dynamic programming for several reservoirs, on a full grid of storages.

    Parameters
    ----------
    case : Case
        Its reservoirs form a tree: all that leaves a dam goes to one place.
    levels : int, optional
        The number of storages of each reservoir, from 2 to 1,001. Default: 51 for one reservoir,
        11 for two, and otherwise 5.
    values : {"spline", "linear"}, default "spline"
        How the value function is interpolated between the points of the grid.
    flows : int, optional
        The number of levels of wetness, from 2 to 100. Default: 31 for one reservoir, or else 11.
    prices : int, optional
        The number of levels of price, from 1 to 25. Default: 3. It is 1 if the prices are the same
        in every year.

    Returns
    -------
    SurfacePolicy
        A policy without foresight.

    Raises
    ------
    InputError
        If the grid is too large to solve.

    Examples
    --------
    >>> policy = rl.fit(rl.load("kennebec"), "grid:levels=3,flows=3")  # doctest: +SKIP
    """
    capacity = tree.storage_capacities(case.system)
    levels = levels or LEVELS.get(int((capacity > 0).sum()), 5)
    flows, prices = recursion.state_counts(case, flows, prices)
    stages = len(case.calendar.stages) * recursion.years_to_solve(case)
    check_size(capacity, levels, values, stages, flows * prices)
    river, hydrologic_state = recursion.fit_states(case, flows, prices)
    lattice = Lattice(capacity, levels, values)
    years = recursion.solve_years(case, case.system, river, lattice, "grid")
    return SurfacePolicy(case, years, hydrologic_state)
