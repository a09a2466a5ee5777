"""Run several methods on one case, each on years that it has not seen."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from reservoir_lab import work
from reservoir_lab.errors import InfeasibleError, InputError, check_length
from reservoir_lab.evaluation.cross_validation import blocks, held_out
from reservoir_lab.evaluation.scores import MethodRun, Scores
from reservoir_lab.methods import fitting
from reservoir_lab.methods.options import LONGEST_METHOD
from reservoir_lab.methods.registry import METHODS
from reservoir_lab.methods.rules.tuning import Tuned
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.checks import check_is_case
from reservoir_lab.simulation.policy import Rule, name_of
from reservoir_lab.simulation.simulator import simulate_years

BASELINE, CEILING = "run-of-river", "perfect"

AnyMethod = str | Tuned | Rule  # a name, a rule to tune, or a policy
Methods = Mapping[str, AnyMethod] | Iterable[AnyMethod] | AnyMethod


def compare(
    case: Case, methods: Methods | None = None, *more: Methods, in_sample: bool = False
) -> Scores:
    """Simulate several methods on one case, and score them.

    A method that misses a hard limit is marked in the table. That is an error only if perfect
    foresight must miss the limit too.

    Parameters
    ----------
    case : Case
        The river system, with its flows and prices.
    methods : str, Tuned, Policy or callable, or a list or a dict of them, optional
        Methods by name, with any options, such as "sdp:lags=2". A fitted policy, or a function of
        a `State`, is run as it is. The keys of a dict are the labels in the table. By default,
        the usual methods that suit the case are compared.
    *more
        Further methods: ``compare(case, "sdp", "ort")`` needs no list.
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
    >>> rl.compare(case, {"mine": my_rule, "optimised": "sdp"}).plot()
    """
    check_is_case(case)
    labelled = with_labels(fitting.usual(case) if methods is None else methods)
    labelled += [pair for others in more for pair in with_labels(others)]
    chosen = [method for _, method in labelled]
    for method in chosen:  # a misspelt name should not wait for the work before it
        check_method(case, method, in_sample)

    named = next((name for name in (CEILING, "I/I/I") if name in chosen), None)
    ceiling = score(case, named) if named else upper_bound(case)
    done: dict[AnyMethod, MethodRun] = {named: ceiling} if named and ceiling else {}
    for method in work.progress([x for x in dict.fromkeys(chosen) if x not in done], "methods"):
        done[method] = score(case, method, in_sample, strict=ceiling is None)
    baseline = done.get(BASELINE) or score(case, BASELINE)
    entries = [_entry(case, label, x, done[x]) for label, x in dict.fromkeys(labelled)]
    return Scores(case, entries, baseline, ceiling, in_sample)


def with_labels(methods: Methods) -> list[tuple[str, AnyMethod]]:
    """Each of the methods that a user gave, after its label."""
    if isinstance(methods, Mapping):
        pairs = [(str(label), method) for label, method in methods.items()]
    else:
        single = isinstance(methods, str) or not isinstance(methods, Iterable)
        listed: list[Any] = [methods] if single else list(methods)  # type: ignore[arg-type]
        pairs = [(label_of(method), method) for method in listed]
    if not pairs:
        raise InputError('Name at least one method, such as "sdp".')
    for _, method in pairs:
        if isinstance(method, str):
            check_length(method, LONGEST_METHOD, "a method")
        if not (isinstance(method, str | Tuned) or callable(method)):
            raise InputError(
                'A method is a name such as "sdp" or "sdp:lags=2", a fitted policy, or a function '
                f"of the state. A {type(method).__name__} is none of these."
            )
    return pairs


def _entry(case: Case, label: str, method: AnyMethod, run: MethodRun) -> MethodRun:
    """A run under its label. The R² of a forecast is noted, since its precision is not that."""
    result, recipe = run.result, method if isinstance(method, str) else ""
    if recipe and fitting.find(recipe, case).has_forecasts:
        result = replace(result, notes=(*result.notes, fitting.fit(case, recipe).describe()))
    if label != result.method:
        result = replace(result, method=label)
    return replace(run, method=label, result=result, recipe=recipe)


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
    """Run perfect foresight. Return None if it cannot keep the hard limits, or take the case."""
    if not METHODS[CEILING].handles(case):
        return None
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
