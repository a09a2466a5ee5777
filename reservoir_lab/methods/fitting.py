"""From a method text, such as `sdp:storages=201` or `I/M/F95`, to a fitted policy."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from reservoir_lab import work
from reservoir_lab.errors import InputError, nearest, suggestion
from reservoir_lab.methods import options
from reservoir_lab.methods.registry import METHODS, SAMPLING, Method
from reservoir_lab.methods.rules import rule_table, tuning
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.checks import check_is_case
from reservoir_lab.simulation.policy import Policy

_LETTER = re.compile(r"I|M|F(100|\d?\d(\.\d+)?)")
ORT_NOTE = (
    "Turgeon's rule curve (ort) is made to maximise energy over whole years. It cannot follow "
    "prices, demands or the end of a season, so this case is not a fair test of it."
)
RAMP_NOTE = "It does not look at the ramp limits. What it misses of them is priced."


def fit(case: Case, method: str | tuning.Tuned, **keywords: Any) -> Policy:
    """Make a policy from all the years of a case.

    Parameters
    ----------
    case : Case
        The reservoir, with its prices and its years of inflow.
    method : str or Tuned
        A method's name with any options, such as "sdp" or "sdp:lags=2"; a code of sampling
        stochastic dynamic programming, such as "I/M/F95"; a rule, such as "hedging-1:trigger=25 %";
        or a function of your own with parameters to tune. `list_methods` gives the names.
    **keywords
        The method's options. `fit(case, "sdp", lags=2)` is the same as `fit(case, "sdp:lags=2")`.

    Returns
    -------
    Policy
        For `simulate`, `compare` and `save`. A dynamic program of one reservoir gives a
        `DPPolicy`, which also has rule curves and water values.

    Raises
    ------
    InputError
        If the method or an option is unknown, or if the method cannot operate the case.

    Notes
    -----
    `print(rl.list_methods("sdp"))` explains the options of one method.

    Examples
    --------
    >>> policy = rl.fit(rl.load("small-hydro"), "sdp")
    >>> policy.rule_curves(load=0.5)
    """
    check_is_case(case)
    method = _with_options(method, keywords) if keywords else method
    with work.serial_blas():
        policy = (found := find(method, case)).make(case)
    policy.about = policy.about or found.about
    if isinstance(method, str):
        policy.name, policy.recipe = method, policy.recipe or method
    else:
        policy.name = method.name
    if options.split(policy.name)[0].lower() == "ort" and not suits_ort(case):
        policy.notes = (*policy.notes, ORT_NOTE)
    if found.ramps == "ignores" and case.system.ramps:
        policy.notes = (*policy.notes, RAMP_NOTE)
    return policy


def _with_options(method: object, keywords: Mapping[str, Any]) -> str:
    """The method text that has these options too."""
    if not isinstance(method, str) or "&" in method:
        raise InputError(
            'Options as keywords go with one method\'s name, as in fit(case, "sdp", lags=2).'
        )
    name, given = options.split(method)
    for key, value in keywords.items():
        if callable(value):
            raise InputError("A function to optimise belongs to the case: case.vary(objective=f).")
        if key in given:
            raise InputError(f"The option {key!r} is given twice: in {method!r}, and by keyword.")
        if value is not None:
            given[key] = options.text_of(key, value)
    return str(rule_table.Term(name, given))


def find(text: str | tuning.Tuned, case: Case) -> Method:
    """The method that `text` names, with its options set. Refuses a case that it cannot handle."""
    if isinstance(text, tuning.Tuned):
        return _rule(text, case, learns=True)
    if not isinstance(text, str):
        if callable(text):
            raise InputError(
                "A function is already a policy: run it with simulate(case, rule). To fit its "
                "parameters, give fit a Tuned(rule, ranges)."
            )
        raise InputError(f'A method is a name such as "sdp", not {text!r:.60}.')
    name, given = options.split(text)
    if text in case.rules or "&" in text or name.lower() in rule_table.RULES:
        return _rule(text, case, rule_table.read(case.rules.get(text, text), case.system).learns)
    if name in case.rules:
        raise InputError(f"{name} is a rule of the case file. Change its options there.")
    if "/" in name:
        method = _sampling(name)
    elif name.lower() in METHODS:
        method = METHODS[name.lower()]
    else:
        known = [*METHODS, *case.rules, *rule_table.RULES]
        near = nearest(name, known)
        hint = f"Did you mean {near!r}?" if near else f"The main ones are {', '.join(METHODS)}."
        raise InputError(f"No method is called {name!r}. {hint} list_methods() describes them all.")
    if why := method.obstacle(case):
        able = ", ".join(other for other, known in METHODS.items() if known.handles(case))
        rules = "sop or hedging" if case.system.objectives else "sop, space or within-step"
        raise InputError(
            f"{name} {why}. Use {able}, a rule such as {rules}, or a rule of your own."
        )
    return replace(method, function=partial(method.make, **_options(name, method, given)))


def configured(name: str, given: Mapping[str, Any]) -> Callable[[Case], Any]:
    """A method of the registry, with options that were given as arguments in Python."""
    return partial(METHODS[name].make, **_options(name, METHODS[name], given))


def options_of(name: str) -> list[str]:
    """The names of the options that a method, a code such as "I/I/M", or a rule takes."""
    if name in rule_table.RULES:
        return list(rule_table.declared_options(name))
    return list(_option_types((SAMPLING if "/" in name else METHODS[name]).make))


def usual(case: Case) -> list[str]:
    """The methods to compare when none is named: those that suit the case, and its own rules."""
    able = (name for name, method in METHODS.items() if method.usual and method.handles(case))
    names = [name for name in able if (suits_ort(case) or name != "ort") and name not in case.rules]
    informed = any(case.information) and "ensemble" not in case.rules
    names += ["ensemble"] * (informed and METHODS["ensemble"].handles(case))
    return [*names, *["sop"] * case.system.has_demand, *case.rules]


def suits_ort(case: Case) -> bool:
    """Whether the aim is the most energy over whole years, as it is in Turgeon's rule curves."""
    price, system = case.price, case.system
    flat = np.ptp(price[:, 0]) <= 1e-9 * abs(price[0, 0]) and not price[:, 1].any()
    other_aims = system.has_demand or system.objectives
    return bool(system.has_plant and flat and case.calendar.whole_year and not other_aims)


def _rule(rule: str | tuning.Tuned, case: Case, learns: bool) -> Method:
    tune = partial(tuning.tune, family=tuning.family_of(case, rule))
    about = "A rule of your own, with tuned parameters"
    if isinstance(rule, str):
        terms = rule_table.read(case.rules.get(rule, rule), case.system).terms
        about = "An operating rule. " + ". ".join(rule_table.about(x.name) for x in terms)
    return Method(tune, about, "any river", learns, ramps="ignores")


def _sampling(code: str) -> Method:
    letters = tuple(code.upper().split("/"))
    if len(letters) != 3 or not all(_LETTER.fullmatch(letter) for letter in letters):
        raise InputError(
            f"{code!r} is not a code of three tiers. Each is I, M, or F with an R² from 0 to 100 "
            "per cent, as in I/M/F95."
        )
    if letters == ("I", "I", "I"):
        return METHODS["perfect"]  # the thesis's own definition, solved without the spare traces
    function = partial(SAMPLING.make, letters=letters)
    return replace(SAMPLING, function=function, learns=letters[2] != "I")


def _options(name: str, method: Method, given: Mapping[str, Any]) -> dict[str, Any]:
    known = _option_types(getattr(method.make, "func", method.make))
    for key in given:
        if key not in known:
            hint = suggestion(key, known) if known else "It takes none."
            raise InputError(f"{name} has no option {key!r}. {hint}")
    return {key: options.checked(name, key, text, known[key]) for key, text in given.items()}


@cache
def _option_types(function: Callable[..., Policy]) -> dict[str, TypeAdapter]:
    parameters = inspect.signature(function, eval_str=True).parameters.values()
    keywords = [p for p in parameters if p.kind is p.KEYWORD_ONLY]
    for p in keywords:
        if p.annotation is p.empty:
            raise TypeError(f"The option `{p.name}` needs a type, such as `{p.name}: float`.")
    return {p.name: TypeAdapter(p.annotation) for p in keywords}
