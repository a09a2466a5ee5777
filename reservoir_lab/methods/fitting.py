"""The table of method names, and the reading of `sdp:storages=201` or `I/M/F95`."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from reservoir_lab import work
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.methods import options, tree
from reservoir_lab.methods.chance.rule import chance
from reservoir_lab.methods.corridor.grid import grid
from reservoir_lab.methods.corridor.method import corridor
from reservoir_lab.methods.dp import perfect as dp
from reservoir_lab.methods.dp.rco import rco
from reservoir_lab.methods.dp.sampling import sampling_sdp
from reservoir_lab.methods.dp.sdp import sdp
from reservoir_lab.methods.learnt.rule import learnt
from reservoir_lab.methods.lp.foresight import lp
from reservoir_lab.methods.lp.rolling import rolling
from reservoir_lab.methods.options import RELEASES
from reservoir_lab.methods.rules import rule_table, tuning
from reservoir_lab.methods.rules.ort_cascade import rule_curves
from reservoir_lab.methods.rules.run_of_river import run_of_river
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy


@dataclass(frozen=True)
class Method:
    """A function from a case to a policy. Its keyword-only arguments are the method's options."""

    make: Callable[..., Policy]
    learns: bool = True  # from the years of the case, so that it must be scored on others
    any_network: bool = False
    foresight: bool = False  # of a method that learns. Any other's policy says so itself
    usual: bool = True  # is it compared when no method is named?
    any_tree: bool = False  # reservoirs in series and on branches, with plain outlets

    def handles(self, case: Case) -> bool:
        if self.any_tree:
            return tree.obstacle(case.system) is None
        return self.any_network or not _beyond_one_dam(case)


def _beyond_one_dam(case: Case) -> list[str]:
    """What a case has that the DP of one reservoir cannot take, in words."""
    if len(case.reservoirs) > 1:
        return [str(len(case.reservoirs))]
    diverts = case.system.outlet(0, "diversion") is not None
    return ["a diversion from it"] * diverts + case.system.unsupported_features


def perfect(
    case: Case, *, storages: options.Storages | None = None, releases: options.Releases = RELEASES
) -> Policy:
    """By DP for one dam, which finds the global optimum, and by LP for any other river."""
    if not _beyond_one_dam(case):
        return dp.perfect(case, storages=storages, releases=releases)
    if (storages, releases) != (None, RELEASES):
        raise InputError("perfect has no grid on this case. It is lp, which has other options.")
    return lp(case)


METHODS = {
    "run-of-river": Method(run_of_river, learns=False, any_network=True),
    "perfect": Method(perfect, learns=False, any_network=True),
    "rco": Method(rco),
    "ort": Method(rule_curves, any_tree=True),
    "sdp": Method(sdp),
    "corridor": Method(corridor, any_tree=True, usual=False),
    "grid": Method(grid, any_tree=True, usual=False),
    "lp": Method(lp, learns=False, any_network=True, usual=False),
    "chance": Method(chance, any_network=True, usual=False),
    "rolling": Method(rolling, any_network=True, usual=False),
    "learnt": Method(learnt, any_network=True, usual=False),
}

_LETTER = re.compile(r"I|M|F(100|\d?\d(\.\d+)?)")


ORT_NOTE = (
    "Turgeon's rule curve (ort) is made to maximise energy over whole years. It cannot follow "
    "prices, demands or the end of a season, so this case is not a fair test of it."
)


def suits_ort(case: Case) -> bool:
    """Whether the aim is the most energy over whole years, as it is in Turgeon's rule curves."""
    price, system = case.price, case.system
    flat = np.ptp(price[:, 0]) <= 1e-9 * abs(price[0, 0]) and not price[:, 1].any()
    generates = any(outlet.kind == "plant" for outlet in system.outlets)
    supplies = any(limit.is_demand for limit in system.limits)
    return bool(generates and flat and case.calendar.whole_year and not supplies)


def usual(case: Case) -> list[str]:
    """The methods to compare when none is named: those that suit the case, and its own rules."""
    system = case.system
    able = (name for name, method in METHODS.items() if method.usual and method.handles(case))
    names = [name for name in able if (suits_ort(case) or name != "ort") and name not in case.rules]
    supplies = any(limit.is_demand for limit in system.limits)
    return [*names, *["sop"] * supplies, *case.rules]


def fit(case: Case, method: str | tuning.Tuned) -> Any:
    """The policy that a method makes from all the years of a case.

    DP policies also have `water_values()`, `release_table()` and `rule_curves()`. A rule has
    `spelled`: its method text, with the tuned values in place of any ranges.
    """
    with work.serial_blas():
        policy = find(method, case).make(case)
    policy.name = method if isinstance(method, str) else method.name
    policy.recipe = method if isinstance(method, str) else None
    if policy.name.partition(":")[0].strip().lower() == "ort" and not suits_ort(case):
        policy.notes = (*policy.notes, ORT_NOTE)
    return policy


def find(text: str | tuning.Tuned, case: Case) -> Method:
    """The method that `text` names, with its options set. Refuses a case that it cannot handle."""
    if isinstance(text, tuning.Tuned):
        return _rule(text, case, learns=True)
    if not isinstance(text, str):
        raise InputError(f'A method is a name such as "sdp", not {text!r}.')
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
        hint = suggestion(name, [x for x in known if sorted(x) == sorted(name.lower())] or known)
        raise InputError(f"No method is called {name!r}. {hint} Codes like I/I/M work too.")
    if not method.handles(case):
        able = ", ".join(other for other, known in METHODS.items() if known.handles(case))
        has = " and ".join(_beyond_one_dam(case))
        why = f"operates one reservoir, and this case has {has}"
        if method.any_tree:
            why = f"cannot operate {tree.obstacle(case.system)}"
        raise InputError(
            f"{name} {why}. "
            f"Use {able}, a rule such as sop, space or within-step, or a rule of your own."
        )
    chosen = _options(name, method, given)
    told = "known" in chosen or chosen.get("precision") == 1  # days ahead, without error
    return replace(method, make=partial(method.make, **chosen), foresight=told)


def configured(name: str, given: Mapping[str, Any]) -> Callable[[Case], Any]:
    """A method of the table, with options that were given as arguments in Python."""
    return partial(METHODS[name].make, **_options(name, METHODS[name], given))


def _rule(rule: str | tuning.Tuned, case: Case, learns: bool) -> Method:
    family = tuning.family_of(case, rule)
    told = family.policy(case, family.ranges).foresight
    return Method(partial(tuning.tune, family=family), learns, True, told)


def _sampling(code: str) -> Method:
    letters = tuple(code.upper().split("/"))
    if len(letters) != 3 or not all(_LETTER.fullmatch(letter) for letter in letters):
        raise InputError(
            f"{code!r} is not a code of three tiers. Each is I, M, or F with an R² from 0 to 100 "
            "per cent, as in I/M/F95."
        )
    if letters == ("I", "I", "I"):
        return METHODS["perfect"]  # the thesis's own definition, solved without the spare traces
    make = partial(sampling_sdp, letters=letters)
    return Method(make, learns=letters[2] != "I")


def _options(name: str, method: Method, given: Mapping[str, Any]) -> dict[str, Any]:
    known = _option_types(getattr(method.make, "func", method.make))
    for key in given:
        if key not in known:
            hint = suggestion(key, known) if known else "It takes none."
            raise InputError(f"{name} has no option {key!r}. {hint}")
    return {key: options.checked(name, key, text, known[key]) for key, text in given.items()}


@cache
def _option_types(function: Callable[..., Policy]) -> dict[str, TypeAdapter]:
    parameters = inspect.signature(function).parameters.values()
    return {p.name: TypeAdapter(p.annotation) for p in parameters if p.kind is p.KEYWORD_ONLY}


def options_of(name: str) -> list[str]:
    """The names of the options that a method, a code such as "I/I/M", or a rule takes."""
    if name in rule_table.RULES:
        return list(rule_table._declared(name))
    return list(_option_types(sampling_sdp if "/" in name else METHODS[name].make))
