"""`lp`: the best plan for a whole river, with foresight of its inflows and prices."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from reservoir_lab import work
from reservoir_lab.errors import InfeasibleError
from reservoir_lab.methods.lp.horizon import Horizon
from reservoir_lab.methods.lp.layout import ZONES
from reservoir_lab.methods.lp.successive import ROUNDS, Forebay, Plan, optimise
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import ByOutlet, Policy, Run, State

Zones = Annotated[int, Field(ge=1, le=48)]
Rounds = Annotated[int, Field(ge=1, le=1_000)]


def lp(
    case: Case, *, forebay: Forebay = "moving", zones: Zones = ZONES, rounds: Rounds = ROUNDS
) -> "PlannedPolicy":
    """Plan a whole river with foresight, by successive linear programming (LP).

    Parameters
    ----------
    case : Case
        Any network without loops.
    forebay : {"moving", "frozen"}, default "moving"
        With "moving", each LP sees how storage changes the head. With "frozen", it takes the
        heads of the last plan as given, and so misses the optimum.
    zones : int, default 8
        The number of segments of each step's price curve in the first round, from 1 to 48. Later
        rounds add finer ones around the plan.
    rounds : int, default 60
        The most linear programs in each search for a local optimum, from 1 to 1,000. A note says
        if the plan has not settled by then.

    Returns
    -------
    PlannedPolicy
        It solves when it is simulated. It raises `InfeasibleError` then, if the hard limits
        cannot all be kept.

    Examples
    --------
    >>> result = rl.simulate(rl.load("bridge-river"), "lp:zones=4")  # doctest: +SKIP
    """
    return PlannedPolicy(case, forebay=forebay, zones=zones, rounds=rounds)


class PlannedPolicy(Policy):
    """The policy of `lp`. It plans each trace before the first step, and follows the plan.

    Attributes
    ----------
    case : Case
        The case that it was made for.
    options : dict
        The options of `lp`.
    """

    optimises = foresight = True

    def __init__(self, case: Case, **options: Any) -> None:
        self.case, self.options = case, options
        self.forecaster = self._flows

    def __call__(self, state: State) -> ByOutlet:
        """The planned flow through each outlet in one step, in m³/s."""
        assert state.forecast is not None
        return ByOutlet(state.forecast)

    def plans(self, run: Run) -> list[Plan]:
        """Solve each trace of a run.

        Parameters
        ----------
        run : Run
            The system, with its starting storages, inflows and prices.

        Returns
        -------
        list of Plan
            One for each trace.

        Raises
        ------
        InfeasibleError
            If no plan keeps every hard limit.
        """

        def solve(trace: int) -> Plan:
            plan = optimise(Horizon.of(run, trace), label="linear programs", **self.options)
            if plan.simulated.misses_hard and plan.prices.conflict:
                raise InfeasibleError(plan.prices.conflict)
            return plan

        return work.parallel(solve, range(len(run.initial)), "seasons")

    def _flows(self, run: Run) -> np.ndarray:
        """(steps, traces, outlets)."""
        plans = self.plans(run)
        self.notes = tuple(dict.fromkeys(note for plan in plans for note in plan.notes))
        return np.stack([plan.simulated.flow for plan in plans], axis=1)
