"""Tune a rule's parameters by simulation (Lund 1996, section 3.5), with differential evolution.

Each generation is one pass of the simulator: every candidate runs the record as a trace of its own.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.display import Summary
from reservoir_lab.errors import InputError
from reservoir_lab.methods import options
from reservoir_lab.methods.rules import rule_table
from reservoir_lab.methods.rules.policy import RulePolicy
from reservoir_lab.model.units import figure
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.measures import measure
from reservoir_lab.simulation.policy import Decision, Policy, State, name_of
from reservoir_lab.simulation.result import Result, Trajectory
from reservoir_lab.simulation.simulator import simulate_years

MAX_BATCH = 2_500_000  # the most steps x candidates x nodes to simulate at once


class Family(NamedTuple):
    """A rule with parameters that are still to be chosen.

    Attributes
    ----------
    ranges : numpy.ndarray
        (parameters, 2): the least and the greatest value of each.
    policy : callable
        Makes a policy from a case and an array of values, (parameters, members).
    search : dict
        Any of `objective`, `evaluations` and `seed`.
    """

    ranges: np.ndarray
    policy: Callable[[Case, np.ndarray], Policy]
    search: dict[str, Any]


class Tuned:
    """A plain function whose keyword arguments are to be tuned, for `fit` or `compare`.

    Parameters
    ----------
    function : callable
        A rule, `function(state, **parameters)`. Each parameter comes as an array (traces, 1).
    ranges : dict of str to (float, float)
        The least and the greatest value of each parameter, in the function's own units.
    objective : str, optional
        The measure to optimise. By default it is the benefit.
    evaluations : int, optional
        The number of candidates to simulate. By default it is 400, and 200 for each parameter.
    seed : int, default 0
        The seed of the search.

    Attributes
    ----------
    name : str
        Its label in results and scores.
    family : Family
        The rule and its ranges, as the search takes them.

    Examples
    --------
    >>> def ration(state, trigger, share):
    ...     return np.where(state.storage < trigger, share, 1) * 2.0
    >>> tuned = rl.Tuned(ration, {"trigger": (0, 3e7), "share": (0, 1)})
    >>> rl.fit(rl.load("flat-brook-supply"), tuned).parameters
    """

    def __init__(
        self,
        function: Callable[..., Decision],
        ranges: dict[str, tuple[float, float]],
        *,
        objective: str | None = None,
        evaluations: int | None = None,
        seed: int = 0,
    ) -> None:
        try:
            bounds = np.array(list(ranges.values()), float).reshape(len(ranges), 2)
        except (AttributeError, TypeError, ValueError):
            bounds = np.empty((0, 2))
        if not (bounds.size and np.isfinite(bounds).all() and (np.diff(bounds) > 0).all()):
            raise InputError('Give each parameter a range that rises, like {"share": (0, 1)}.')
        self.name = f"{name_of(function)} (tuned)"
        given = {"objective": objective, "evaluations": evaluations, "seed": seed}
        search = {
            key: options.checked(self.name, key, str(value), rule_table.SEARCH[key])
            for key, value in given.items()
            if value is not None
        }
        self.family = Family(bounds, lambda c, x: TunedPolicy(c, function, list(ranges), x), search)


class TunedPolicy(Policy):
    """A plain function with values for its keyword arguments. `fit` makes it from a `Tuned`.

    Attributes
    ----------
    function : callable
        The rule.
    parameters : dict of str to float
        The tuned value of each argument.
    """

    def __init__(
        self, case: Case, function: Callable[..., Decision], names: list[str], values: np.ndarray
    ) -> None:
        self.case, self.function, self.fitted_to = case, function, case
        self._values = dict(zip(names, values, strict=True))
        self.parameters = {name: float(row[0]) for name, row in self._values.items()}
        self.name = name_of(function)

    def __call__(self, state: State) -> Decision:
        """Return the function's decision for a `State`."""
        own = {key: row[state.member % len(row), None] for key, row in self._values.items()}
        return self.function(state, **own)

    def _curves_summary(self) -> Summary:
        return Summary("Its parameters:", pd.DataFrame(self.parameters, ["tuned"]).map(figure))


def family_of(case: Case, method: str | Tuned) -> Family:
    """Read and check a rule's text, or take the family of a `Tuned`."""
    if isinstance(method, Tuned):
        return method.family
    rules = rule_table.read(case.rules.get(method, method), case.system)
    RulePolicy(case, rules, rules.ranges).check()  # both ends of every range
    return Family(rules.ranges, lambda case, values: RulePolicy(case, rules, values), rules.search)


def side_by_side(case: Case, policy: Policy, members: int) -> Result:
    """Simulate all the years for every member. Years that were not neighbours are not joined.

    A candidate may miss a hard limit: that is for the caller to weigh.
    """
    steps, nodes = case.inflow.shape
    ensemble = np.broadcast_to(case.inflow[:, None], (steps, members, nodes))
    breaks = np.flatnonzero((np.diff(case.years) > 1) & case.calendar.whole_year) + 1
    runs = np.split(np.array(case.years), breaks)
    trajectories = [
        simulate_years(case, policy, years, ensemble=ensemble, strict=False).trajectory
        for years in runs
    ]
    return Result(case, policy.name, Trajectory.join(trajectories))


def losses(case: Case, family: Family, values: np.ndarray, objectives: Sequence[str]) -> np.ndarray:
    """Score each member, as (objectives, members), with signs such that less is better."""
    measures = [measure(name, case.system) for name in objectives]
    at_once = max(MAX_BATCH // case.inflow.size, 1)
    batches = np.array_split(values, math.ceil(values.shape[1] / at_once), axis=1)
    results = (side_by_side(case, family.policy(case, x), x.shape[1]) for x in batches)
    return np.hstack([[-x.sign * x.of(result) for x in measures] for result in results])


def budget(family: Family, evaluations: int) -> tuple[int, int]:
    """Choose the population and the generations. A large population costs little more."""
    evaluations = family.search.get("evaluations", evaluations)
    members = min(int(np.clip(evaluations // 50, 80, 400)), evaluations // 2)
    return members, evaluations // members


def first_generation(ranges: np.ndarray, members: int, seed: int) -> np.ndarray:
    """Spread a population over the ranges, as (members, parameters).

    In half of them, parameters with the same range have the same value. A rule that is alike in
    all months is a far better start than one that jumps about.
    """
    from scipy.stats import qmc  # slow to import, and only needed here

    spread = qmc.LatinHypercube(len(ranges), rng=seed).random(members)
    _, first, kind = np.unique(ranges, return_index=True, return_inverse=True, axis=0)
    spread[::2] = spread[::2, first[kind]]
    spread[:2] = [[0.0], [1.0]]  # the best is often at an end: no hedging at all, say
    return qmc.scale(spread, *ranges.T)


def rounded(values: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Round to five digits, so that the rule can be written down as it is."""
    short = np.vectorize(lambda value: float(f"{value:.5g}"))(values)
    return np.clip(short, ranges[:, :1], ranges[:, 1:])


def tune(case: Case, family: Family) -> Policy:
    """Find the best policy of the family on the years of the case."""
    if len(family.ranges) == 0:
        return family.policy(case, np.empty((0, 1)))
    from scipy.optimize import differential_evolution  # slow to import, and only needed here

    objective = family.search.get("objective", "benefit")
    measure(objective, case.system)  # SciPy would hide the message
    members, generations = budget(family, 400 + 200 * len(family.ranges))
    seed = family.search.get("seed", 0)
    ticks = work.progress(range(generations), "tuning")

    def loss(values: np.ndarray) -> np.ndarray:
        next(ticks, None)
        return losses(case, family, values, [objective])[0]

    try:
        found = differential_evolution(
            loss,
            family.ranges,
            maxiter=generations - 1,
            init=first_generation(family.ranges, members, seed),
            tol=0,
            polish=False,  # its gradients would take a pass each
            vectorized=True,
            updating="deferred",
            rng=seed,
        )
    except RuntimeError as error:  # SciPy's wrapping of a mistake in the rule
        raise (error.__cause__ or error) from None
    list(ticks)  # takes the bar away
    return family.policy(case, rounded(found.x[:, None], family.ranges))
