"""Cross-validation: each block of years is run by a policy that was fitted without it."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from reservoir_lab import work
from reservoir_lab.errors import InfeasibleError, InputError
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Rule
from reservoir_lab.simulation.result import Result
from reservoir_lab.simulation.simulator import simulate_years

BLOCKS = 5
P = TypeVar("P", bound=Rule)


def scoring_name(in_sample: bool) -> str:
    """The label that says whether scores are of the years of the fit, or of others."""
    return "in-sample" if in_sample else "held-out"


def blocks(case: Case) -> list[list[int]]:
    """The years of a case in five consecutive blocks."""
    if len(case.years) < BLOCKS:
        raise InputError(
            f"Held-out scores need {BLOCKS} years or more, and this case has {len(case.years)}. "
            "Use a longer record, or score in sample (--in-sample, or in_sample=True)."
        )
    return [block.tolist() for block in np.array_split(case.years, BLOCKS)]


def held_out(
    case: Case,
    fit: Callable[[Case], P],
    name: str,
    strict: bool = True,
    on_fit: Callable[[P, list[int]], object] | None = None,
    ensemble: np.ndarray | None = None,
) -> Result:
    """Run every year of a case with a policy that has not seen it.

    Parameters
    ----------
    case : Case
        It needs five years or more.
    fit : callable
        Makes a policy from a case, whose block of years is hidden.
    name : str
        The name of the result, and of the progress bar.
    strict : bool, default True
        Whether it is an error for an optimiser to miss a hard limit.
    on_fit : callable, optional
        Is given each policy with its block, in any order. The policies are large, and are not
        kept otherwise.
    ensemble : ndarray, (steps, members, nodes), optional
        Inflows in m³/s, for a policy that runs several members side by side.

    Returns
    -------
    Result
    """

    def fit_without(block: list[int]) -> P:
        try:
            policy = fit(case.without(block))
        except InfeasibleError as error:
            raise InfeasibleError(f"With {block[0]}–{block[-1]} held out: {error}") from None
        if on_fit is not None:
            on_fit(policy, block)
        return policy

    run = partial(simulate_years, case, ensemble=ensemble, strict=strict)

    if case.calendar.whole_year:  # one long trace: each block starts where the one before ended
        policies = work.parallel(fit_without, blocks(case), name)
        results, storage, release = [], None, None
        for block in work.progress(blocks(case), name):
            results.append(run(policies.pop(0), block, storage, last_release=release))
            last = results[-1].trajectory
            storage, release = last.end[-1], last.flow[-1] @ case.system.river_outlets
    else:
        results = work.parallel(lambda block: run(fit_without(block), block), blocks(case), name)
    return Result.joined(name, case, results)
