"""Cross-validation: each block of years is run by a policy that was fitted without it."""

from collections.abc import Callable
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
) -> Result:
    """Run every year of a case with a policy that has not seen it.

    Parameters
    ----------
    case : Case
    fit : callable
        Makes a policy from a case, whose block of years is hidden.
    name : str
        The name of the result, and of the progress bar.
    strict : bool, default True
        Whether it is an error for an optimiser to miss a hard limit.
    on_fit : callable, optional
        Is given each policy with its block, in any order. The policies are large, and are not
        kept otherwise.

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

    def run_seasons(block: list[int]) -> Result:
        return simulate_years(case, fit_without(block), block, strict=strict)

    if case.calendar.whole_year:
        results = _chain(case, work.parallel(fit_without, blocks(case), name), name, strict)
    else:
        results = work.parallel(run_seasons, blocks(case), name)
    return Result.joined(name, case, results)


def _chain(case: Case, policies: list[P], name: str, strict: bool) -> list[Result]:
    """Whole years are one long trace: each block starts where the one before it ended."""
    results, storage = [], None
    for block in work.progress(blocks(case), name):
        results.append(simulate_years(case, policies.pop(0), block, storage, strict=strict))
        storage = results[-1].trajectory.end[-1, 0]
    return results
