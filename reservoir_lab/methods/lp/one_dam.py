"""A starting plan for one dam with a rating curve, by dynamic programming (DP).

A rating is seldom concave, so a linear program needs a binary variable in every step. Over many
years, that search takes far longer than a DP, which sees every choice at once. The rounds of
`successive` then remove the error of its grid, and make it keep any ramp limits.
"""

import numpy as np

from reservoir_lab.methods.dp import perfect
from reservoir_lab.methods.dp.problem import TIE, Grid, Problem
from reservoir_lab.methods.lp.horizon import Horizon, SimulatedPlan

LONG = 400  # steps: up to so many, the mixed-integer search is quick
STORAGES, RELEASES = 501, 12


def suits(horizon: Horizon) -> bool:
    """Whether it is a long horizon of an ordinary dam with a rating curve."""
    system = horizon.system
    rated = any(outlet.rating is not None for outlet in system.outlets)
    return rated and len(horizon.timeline) > LONG and not system.dam_obstacles


def plan(horizon: Horizon) -> SimulatedPlan:
    """The best operation on a grid of storages, with foresight."""
    system, dam, steps = horizon.system, horizon.system.dam, len(horizon.timeline)
    problem = Problem.of(system, horizon.timeline, Grid(STORAGES, RELEASES, TIE * horizon.worth))
    inflow = horizon.inflow @ dam.joins
    known = np.repeat(inflow[..., None, None], 2, axis=2)  # level curves, one for each step
    problem = problem._replace(below=problem.below._replace(expected=known, stage=np.arange(steps)))
    given = horizon.initial[[dam.node]], inflow[:, :1], horizon.price[:, None]
    release = np.zeros(horizon.inflow.shape)
    release[:, [dam.node]] = perfect.plan(problem, *(np.array(x, order="C") for x in given))
    return horizon.simulate(lambda state: release[[state.step]])
