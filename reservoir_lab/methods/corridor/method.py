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
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from reservoir_lab.errors import InputError
from reservoir_lab.methods.corridor import recursion
from reservoir_lab.methods.corridor.easing import eased
from reservoir_lab.methods.corridor.points import backbone
from reservoir_lab.methods.corridor.policy import SurfacePolicy
from reservoir_lab.methods.corridor.scatter import REACH, Scatter
from reservoir_lab.methods.rules.run_of_river import run_of_river
from reservoir_lab.methods.rules.tuning import side_by_side
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.result import Result

Basis = Literal[
    "cubic", "thin-plate", "multiquadric", "inverse-multiquadric", "gaussian", "tri-cube"
]

FIRST_REACH = 0.6  # of the filling, while the corridor is only that of run-of-river
SAME_DAYS = 7  # for which a choice of points serves
MOST_WEIGHTS = 3_000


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
    flows: Annotated[int, Field(ge=2, le=100)] | None = None,
    prices: Annotated[int, Field(ge=1, le=25)] | None = None,
    seed: Annotated[int, Field(ge=0)] = 0,
) -> SurfacePolicy:
    holds = np.array([node.capacity > 0 for node in case.system.nodes])
    points, corners = points or 20 + 15 * int(holds.sum()), len(backbone(holds))
    if points < corners:
        raise InputError(f"corridor: the backbone alone has {corners} points. Raise `points`.")
    if hermite and points * (1 + len(holds)) > MOST_WEIGHTS:
        raise InputError(
            f"corridor: with hermite, {MOST_WEIGHTS // (1 + len(holds))} points at most."
        )
    if width and basis in ("cubic", "thin-plate"):
        raise InputError(f"corridor: {basis} has no width. Drop it, or choose another basis.")
    width = width or (2.0 if basis == "tri-cube" else 0.3)
    form = (
        basis,
        width,
        hermite,
        fit == "least-squares",
        basis == "cubic" if ridges is None else ridges,
    )

    river, hydrologic_state = recursion.learn(case, *recursion.states(case, flows, prices))
    week, mild = case.calendar.count(SAME_DAYS * DAY), eased(case.system, case)
    systems = [case.system] * passes
    if mild is not case.system and holds.sum() > 1:  # one axis has points enough for a cliff
        systems = [mild] * passes + [case.system]

    result, tried = side_by_side(case, run_of_river(case), 1), []
    for n, system in enumerate(systems):
        reach = REACH if n else FIRST_REACH
        scatter = Scatter(system, near(result, week), points, *form, reach, week, seed + n)
        years = recursion.solve_years(case, system, river, scatter, f"corridor, pass {n + 1}")
        policy = SurfacePolicy(
            case, years, hydrologic_state, system is not case.system, dict(scatter.tally)
        )
        result = side_by_side(case, policy, 1)
        missed = result.accounts.breach[..., [limit.hard for limit in case.system.limits]].sum()
        tried.append(((-missed, result.benefit), policy))
    return max(tried, key=lambda pair: pair[0])[1]
