"""Run several methods on one case, each on years that it has not seen."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from reservoir_lab import work
from reservoir_lab.errors import InfeasibleError, InputError
from reservoir_lab.evaluation.cross_validation import blocks, held_out
from reservoir_lab.evaluation.scores import MethodRun, Scores
from reservoir_lab.methods import fitting
from reservoir_lab.methods.rules.tuning import Tuned
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Rule, name_of
from reservoir_lab.simulation.simulator import simulate_years

BASELINE, CEILING = "run-of-river", "perfect"

AnyMethod = str | Tuned | Rule  # a name, a rule to tune, or a policy


def compare(
    case: Case, methods: Iterable[AnyMethod] | AnyMethod, *, in_sample: bool = False
) -> Scores:
    """Simulate several methods on one case, and score them.

    A method that misses a hard limit is marked in the table. That is an error only if perfect
    foresight must miss the limit too.

    Parameters
    ----------
    case : Case
        The river system, with its flows and prices.
    methods : str, Tuned, Policy or callable, or an iterable of them
        Methods by name, with any options, such as "sdp:lags=2". A fitted policy, or a function of
        a `State`, is run as it is.
    in_sample : bool, default False
        Whether one policy is fitted to all the years and runs them, as in most papers. Otherwise
        each of five blocks of years is run by a policy that was fitted without it.

    Returns
    -------
    Scores

    Examples
    --------
    >>> scores = rl.compare(rl.load("harris"), ["rco", "sdp"])
    >>> efficiency = scores.table.eff
    """
    chosen = [methods] if isinstance(methods, str | Tuned) or callable(methods) else list(methods)
    if not chosen:
        raise InputError('Name at least one method, such as "sdp".')
    for method in chosen:  # a misspelt name should not wait for the work before it
        check_method(case, method, in_sample)

    named = next((name for name in (CEILING, "I/I/I") if name in chosen), None)
    ceiling = score(case, named) if named else upper_bound(case)
    done: dict[AnyMethod, MethodRun] = {named: ceiling} if named and ceiling else {}
    for method in work.progress([x for x in dict.fromkeys(chosen) if x not in done], "methods"):
        done[method] = score(case, method, in_sample, strict=ceiling is None)
    baseline = done.get(BASELINE) or score(case, BASELINE)
    entries = [_with_skill(case, method, done[method]) for method in dict.fromkeys(chosen)]
    return Scores(case, entries, baseline, ceiling, in_sample)


def _with_skill(case: Case, method: AnyMethod, run: MethodRun) -> MethodRun:
    """Note the R² of a method's forecasts, since a precision alone is easily taken for it."""
    if callable(method) or not fitting.find(method, case).has_forecasts:
        return run
    policy = fitting.fit(case, method)
    return replace(run, result=replace(run.result, notes=(*run.result.notes, policy.describe())))


def check_method(case: Case, method: AnyMethod, in_sample: bool) -> None:
    """Refuse a method that is unknown, or cannot be scored on this case, without fitting it."""
    if not callable(method) and fitting.find(method, case).learns and not in_sample:
        blocks(case)


def label_of(method: AnyMethod) -> str:
    """The name of a method in a table."""
    if isinstance(method, str):
        return method
    return method.name if isinstance(method, Tuned) else name_of(method)


def upper_bound(case: Case) -> MethodRun | None:
    """Run perfect foresight, or return None if it cannot keep the hard limits."""
    try:
        return score(case, CEILING)
    except InfeasibleError:  # a rule that ignores a hard limit is scored all the same
        return None


def score(case: Case, method: AnyMethod, in_sample: bool = False, strict: bool = True) -> MethodRun:
    """One method's run. If `strict`, it is an error for an optimiser to miss a hard limit."""
    began = time.perf_counter()
    if callable(method):
        result = simulate_years(case, method, case.years, strict=strict)
        foresight, fitted_to = getattr(method, "foresight", False), getattr(method, "case", None)
        learnt = None if foresight or not getattr(method, "learns", True) else fitted_to
        seen = bool(learnt and {*learnt.years} & {*case.years})
    elif (learns := fitting.find(method, case).learns) and not in_sample:
        flags: list[bool] = []
        fit, name = partial(fitting.fit, method=method), label_of(method)
        result = held_out(case, fit, name, strict, lambda policy, _: flags.append(policy.foresight))
        foresight, seen = any(flags), False
    else:
        policy = fitting.fit(case, method)
        result = simulate_years(case, policy, case.years, strict=strict)
        foresight, seen = policy.foresight, learns
    return MethodRun(result.method, result, time.perf_counter() - began, foresight, seen)
