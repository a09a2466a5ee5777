"""The trade-off between two objectives of a rule.

A rule is on the *Pareto front* if no other is as good in one objective and better in the other.
The front is found by NSGA-II, the non-dominated sorting genetic algorithm.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.evaluation.cross_validation import blocks, held_out, scoring_name
from reservoir_lab.labelled import Front
from reservoir_lab.methods.rules import tuning
from reservoir_lab.methods.rules.tuning import Family, Tuned
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.measures import label_of, measure
from reservoir_lab.simulation.policy import Policy

POINTS = 25  # the most that a front keeps


def trade_off(
    case: Case, method: str | Tuned, objectives: Sequence[str], *, in_sample: bool = False
) -> pd.DataFrame:
    """Find the Pareto front of a rule's parameters for two objectives.

    Parameters
    ----------
    case : Case
        The river system, with its flows and prices.
    method : str or Tuned
        A rule with at least one range to tune, such as "hedging".
    objectives : sequence of str
        The names of two measures, such as ``["shortage_cost", "flood_damage"]``.
    in_sample : bool, default False
        Whether to measure the rules on the years that they were tuned on. Otherwise each block of
        years is run by the rule at the same position on a front that was found without that
        block. Some points may then be worse than others in both objectives.

    Returns
    -------
    pandas.DataFrame
        A row for each of at most 25 points: its two measures, and its rule as tuned on all the
        years.

    Examples
    --------
    >>> case = rl.load("flat-brook-supply")
    >>> front = rl.trade_off(case, "hedging", ["shortage_cost", "reliability"])
    """
    if isinstance(objectives, str) or len(objectives) != 2 or len(set(objectives)) != 2:
        raise InputError('Name two objectives, like ["shortage_cost", "flood_damage"].')
    measures = {name: measure(name, case.system) for name in objectives}
    family = tuning.family_of(case, method)
    if len(family.ranges) == 0 or "objective" in family.search:
        raise InputError('A trade-off needs a range to tune, like "20..80 %", and no `objective`.')
    if not in_sample:
        blocks(case)  # refuses a short record before any search
    values, positions = _front(case, family, objectives)
    kept = np.unique(positions[_nearest(positions, np.linspace(-1, 1, POINTS))])
    values = values[:, _nearest(positions, kept)]

    def fit(known: Case) -> Policy:
        own_values, own_positions = _front(known, family, objectives)
        return family.policy(known, own_values[:, _nearest(own_positions, kept)])

    if in_sample:
        result = tuning.side_by_side(case, family.policy(case, values), len(kept))
    else:
        ensemble = np.repeat(case.inflow[:, None], len(kept), axis=1)
        result = held_out(case, fit, "fronts", ensemble=ensemble)

    table = pd.DataFrame({name: x.of(result) for name, x in measures.items()})
    policies = (family.policy(case, column[:, None]) for column in values.T)
    rules = [getattr(x, "parameters", None) or {"method": x.name} for x in policies]
    scoring = scoring_name(in_sample)
    table = table.join(pd.DataFrame(rules)).rename_axis(index="point", columns=scoring)
    labels = {name: label_of(name, case.currency) for name in objectives}
    return Front.of(table, f"{scoring.capitalize()}: {case.sources}", labels)


def _nearest(positions: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.abs(positions - wanted[:, None]).argmin(axis=1)


def _front(case: Case, family: Family, objectives: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Search for the front: its parameters, (parameters, points), and each point's position.

    Positions run from -1, the best in the first objective, to 1, the best in the second.
    """
    from pymoo.algorithms.moo.nsga2 import NSGA2  # slow to import, and only needed here
    from pymoo.core.problem import Problem

    members, generations = tuning.budget(family, 1600 + 200 * len(family.ranges))
    low, high = family.ranges.T
    seed = family.search.get("seed", 0)
    search = NSGA2(members, sampling=tuning.first_generation(family.ranges, members, seed))
    problem = Problem(n_var=len(low), n_obj=2, xl=low, xu=high)
    search.setup(problem, termination=("n_gen", generations), seed=seed)
    for _ in work.progress(range(generations), "front"):
        if (candidates := search.ask()) is None:  # it can breed nothing new
            break
        values = tuning.rounded(candidates.get("X").T, family.ranges)
        candidates.set("F", tuning.losses(case, family, values, objectives).T)
        search.tell(infills=candidates)
    values, losses = search.opt.get("X", "F")
    scaled = (losses - losses.min(axis=0)) / np.maximum(np.ptp(losses, axis=0), 1e-300)
    return tuning.rounded(values.T, family.ranges), scaled[:, 0] - scaled[:, 1]
