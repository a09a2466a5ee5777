"""Run several methods on one case, each on years that it has not seen."""

import time
from collections.abc import Iterable
from functools import partial

from reservoir_lab import work
from reservoir_lab.errors import InfeasibleError, InputError
from reservoir_lab.evaluation.cross_validation import blocks, held_out
from reservoir_lab.evaluation.scores import Entry, Scores
from reservoir_lab.methods import fitting
from reservoir_lab.methods.rules.tuning import Tuned
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Rule, name_of
from reservoir_lab.simulation.simulator import simulate_years

BASELINE, CEILING = "run-of-river", "perfect"

Method = str | Tuned | Rule


def compare(case: Case, methods: Iterable[Method] | Method, *, in_sample: bool = False) -> Scores:
    """Score methods, given by name, and policies or plain functions of your own.

    Each of five blocks of years is run by a policy fitted without it. With `in_sample`, one
    policy is fitted to all the years and runs them all, as in the papers. A method that
    misses a hard limit is marked. It is an error only if perfect foresight must miss it too.
    """
    chosen = [methods] if isinstance(methods, str | Tuned) or callable(methods) else list(methods)
    if not chosen:
        raise InputError('Name at least one method, such as "sdp".')
    for method in chosen:  # a misspelt name should not wait for the work before it
        if not callable(method) and fitting.find(method, case).learns and not in_sample:
            blocks(case)

    named = next((name for name in (CEILING, "I/I/I") if name in chosen), None)
    ceiling = score(case, named) if named else upper_bound(case)
    done: dict[Method, Entry] = {named: ceiling} if named and ceiling else {}
    for method in work.progress([x for x in dict.fromkeys(chosen) if x not in done], "methods"):
        done[method] = score(case, method, in_sample, strict=ceiling is None)
    baseline = done.get(BASELINE) or score(case, BASELINE)
    entries = [done[method] for method in dict.fromkeys(chosen)]
    return Scores(case, entries, baseline, ceiling, in_sample)


def upper_bound(case: Case) -> Entry | None:
    """Perfect foresight, where it can be had."""
    try:
        return score(case, CEILING)
    except InfeasibleError:  # a rule that is blind to a hard limit is scored all the same
        return None


def score(case: Case, method: Method, in_sample: bool = False, strict: bool = True) -> Entry:
    """One method's run. If `strict`, it is an error for an optimiser to miss a hard limit."""
    began = time.perf_counter()
    if callable(method):
        result = simulate_years(case, method, case.years, strict=strict)
        foresight, fitted_to = getattr(method, "foresight", False), getattr(method, "case", None)
        learnt = None if foresight or not getattr(method, "learns", True) else fitted_to
        seen = bool(learnt and {*learnt.years} & {*case.years})
        return Entry(name_of(method), result, time.perf_counter() - began, foresight, seen)
    learns = fitting.find(method, case).learns
    if learns and not in_sample:
        told: list[bool] = []
        name, fit = (
            method if isinstance(method, str) else method.name,
            partial(fitting.fit, method=method),
        )
        result = held_out(case, fit, name, strict, lambda policy, _: told.append(policy.foresight))
        return Entry(name, result, time.perf_counter() - began, any(told))
    policy = fitting.fit(case, method)
    result = simulate_years(case, policy, case.years, strict=strict)
    return Entry(policy.name, result, time.perf_counter() - began, policy.foresight, learns)
