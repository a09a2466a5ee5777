"""Corridor DP (Lamontagne 2015, chapter 5): the values are computed where the system really goes.

    1. Simulate a policy. The storages that it visits near a date are that date's corridor.
    2. Fill the corridor's gaps, and add a backbone and a few points from the rest of the space.
    3. Going backward, solve the Bellman equation at these candidates for a dry and a wet state,
       and keep those that a surface through the others misses most.
    4. Solve the points kept for every state, check the values, and fit radial functions to them.
    5. Simulate the new policy, and begin again from its corridor.

The thesis thins on the true surface, which it knows from a fine grid. Step 3 needs none.
Steep penalties are eased (see `easing`), and one more pass tries them as they are. The policy that
simulates best is kept.
"""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from reservoir_lab.errors import InputError
from reservoir_lab.methods import tree
from reservoir_lab.methods.corridor import recursion
from reservoir_lab.methods.corridor.easing import eased
from reservoir_lab.methods.corridor.points import backbone
from reservoir_lab.methods.corridor.policy import SurfacePolicy
from reservoir_lab.methods.corridor.scatter import REACH, Scatter
from reservoir_lab.methods.corridor.surface import Basis
from reservoir_lab.methods.rules.run_of_river import run_of_river
from reservoir_lab.methods.rules.tuning import side_by_side
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.result import Result

FIRST_REACH = 0.6  # of the filling, while the corridor is only that of run-of-river
SAME_DAYS = 7  # for which a choice of points serves
MAX_WEIGHTS = 3_000


def near(result: Result, stages: int) -> Callable[[int], np.ndarray]:
    """The storages that a simulation visited within so many stages of a given one."""
    storage, stage = result.trajectory.start[:, 0], result.timeline.stage
    return lambda t: storage[np.abs(stage - t) <= stages]


def corridor(
    case: Case,
    *,
    points: Annotated[int, Field(ge=2, le=1_000)] | None = None,
    passes: Annotated[int, Field(ge=1, le=10)] = 2,
    basis: Basis = "cubic",
    width: Annotated[float, Field(ge=0.01, le=100)] | None = None,
    hermite: bool = False,
    fit: Literal["interpolation", "least-squares"] = "interpolation",
    ridges: bool | None = None,
    flows: recursion.FlowCount = None,
    prices: recursion.PriceCount = None,
    seed: Annotated[int, Field(ge=0)] = 0,
) -> SurfacePolicy:
    """Corridor dynamic programming: stochastic DP at the storages that the system really visits.

    Parameters
    ----------
    case : Case
        Its reservoirs form a tree: all that leaves a dam goes to one place.
    points : int, optional
        The number of points in each stage, from 2 to 1,000. Default: 20, and 15 more for each
        reservoir that holds water.
    passes : int, default 2
        How many times a corridor is simulated and solved, from 1 to 10. If steep penalties are
        eased in these passes, one more uses the true ones.
    basis : str, default "cubic"
        The radial basis function: "cubic", "thin-plate", "multiquadric", "inverse-multiquadric",
        "gaussian" or "tri-cube".
    width : float, optional
        The width of one of the last four functions, as a share of the largest capacity, from 0.01
        to 100. Default: 2 for "tri-cube", and otherwise 0.3.
    hermite : bool, default False
        Fit the slopes of the value function too. This cannot be done with "thin-plate".
    fit : {"interpolation", "least-squares"}, default "interpolation"
        How the weights are found. Least squares solves twice as many points.
    ridges : bool, optional
        Let the surface bend sharply across the total storage of each catchment. Default: true
        for "cubic" alone.
    flows : int, optional
        The number of levels of wetness, from 2 to 100. Default: 31 for one reservoir, or else 11.
    prices : int, optional
        The number of levels of price, from 1 to 25. Default: 3. It is 1 if the prices are the same
        in every year.
    seed : int, default 0
        The seed of the random points that fill the corridor.

    Returns
    -------
    SurfacePolicy
        The policy of the pass that simulates best. It has no foresight.

    Examples
    --------
    >>> policy = rl.fit(rl.load("kennebec"), "corridor:points=32,flows=3")  # doctest: +SKIP
    """
    holds = tree.storage_capacities(case.system) > 0
    points, corners = points or 20 + 15 * int(holds.sum()), len(backbone(holds))
    if points < corners:
        raise InputError(f"corridor: the backbone alone has {corners} points. Raise `points`.")
    if hermite and points > (most := MAX_WEIGHTS // (1 + len(holds))):
        raise InputError(f"corridor: with hermite, {most} points at most.")
    if width and basis in ("cubic", "thin-plate"):
        raise InputError(f"corridor: {basis} has no width. Drop it, or choose another basis.")
    make_scatter = partial(
        Scatter,
        basis=basis,
        width=width or (2.0 if basis == "tri-cube" else 0.3),
        hermite=hermite,
        least_squares=fit == "least-squares",
        ridges=basis == "cubic" if ridges is None else ridges,
    )

    flows, prices = recursion.state_counts(case, flows, prices)
    river, hydrologic_state = recursion.fit_states(case, flows, prices)
    week, mild = case.calendar.count(SAME_DAYS * DAY), eased(case.system, case)
    systems = [case.system] * passes
    if mild is not case.system and holds.sum() > 1:  # one axis has points enough for a sharp bend
        systems = [mild] * passes + [case.system]

    result, tried = side_by_side(case, run_of_river(case), 1), []
    for n, system in enumerate(systems):
        visited, reach = near(result, week), REACH if n else FIRST_REACH
        scatter = make_scatter(system, visited, points, reach=reach, every=week, seed=seed + n)
        years = recursion.solve_years(case, system, river, scatter, f"corridor, pass {n + 1}")
        eases = system is not case.system
        policy = SurfacePolicy(case, years, hydrologic_state, eases, dict(scatter.tally))
        result = side_by_side(case, policy, 1)
        missed = result.accounts.breach[..., [limit.hard for limit in case.system.limits]].sum()
        tried.append(((-missed, result.benefit), policy))
    return max(tried, key=lambda pair: pair[0])[1]
