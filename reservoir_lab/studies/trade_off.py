"""The best that a rule can do for two objectives at once, by NSGA-II.

A rule is on the *front* if no other is as good in one objective and better in the other.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.evaluation.cross_validation import blocks
from reservoir_lab.methods.rules import tuning
from reservoir_lab.methods.rules.tuning import Family, Tuned
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.measures import measure
from reservoir_lab.simulation.result import Result, Trajectory
from reservoir_lab.simulation.simulator import simulate_years

POINTS = 25  # the most that a front keeps


def trade_off(
    case: Case, method: str | Tuned, objectives: Sequence[str], *, in_sample: bool = False
) -> pd.DataFrame:
    """A row for each point of the front: two measures, and the rule, tuned on all the years.

    Unless `in_sample`, the measures are held out: each block of years is run by the rule at the
    same place on a front that was found without it. Some points may then be worse than others.
    """
    if isinstance(objectives, str) or len(objectives) != 2 or len(set(objectives)) != 2:
        raise InputError('Name two objectives, like ["shortage_cost", "flood_damage"].')
    measures = {name: measure(name, case.system) for name in objectives}
    family = tuning.family_of(case, method)
    if len(family.ranges) == 0 or "objective" in family.search:
        raise InputError('A trade-off needs a range to tune, like "20..80 %", and no `objective`.')
    hidden = [] if in_sample else blocks(case)
    cases = [case, *map(case.without, hidden)]
    fronts = work.parallel(lambda x: _front(x, family, objectives), cases, "fronts")

    along = fronts[0][1]
    places = np.unique(along[_nearest(along, np.linspace(-1, 1, POINTS))])
    values, *others = (found[:, _nearest(along, places)] for found, along in fronts)
    if in_sample:
        result = tuning.side_by_side(case, family.policy(case, values), len(places))
    else:
        ensemble = np.repeat(case.inflow[:, None], len(places), axis=1)
        pieces, storage = [], None
        for block, seen, own in zip(hidden, cases[1:], others, strict=True):
            policy = family.policy(seen, own)
            pieces.append(
                simulate_years(case, policy, block, storage, ensemble=ensemble).trajectory
            )
            storage = pieces[-1].end[-1] if case.calendar.whole_year else None
        result = Result(case, policy.name, Trajectory.join(pieces))

    table = pd.DataFrame({name: x.of(result) for name, x in measures.items()})
    policies = (family.policy(case, column[:, None]) for column in values.T)
    rules = [getattr(x, "parameters", None) or {"method": x.name} for x in policies]
    scoring = "in-sample" if in_sample else "held-out"
    return table.join(pd.DataFrame(rules)).rename_axis(index="point", columns=scoring)


def _nearest(along: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.abs(along - places[:, None]).argmin(axis=1)


def _front(case: Case, family: Family, objectives: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Its parameters, (parameters, points), and each point's place: from -1, best in the first."""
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
