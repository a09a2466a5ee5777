"""The table of method names, and the reading of `sdp:storages=201` or `I/M/F95`."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from pydantic import TypeAdapter, ValidationError

from reservoir_lab import work
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.methods.dp.perfect import perfect
from reservoir_lab.methods.dp.rco import rco
from reservoir_lab.methods.dp.sampling import sampling_sdp
from reservoir_lab.methods.dp.sdp import sdp
from reservoir_lab.methods.rules.ort import ort
from reservoir_lab.methods.rules.run_of_river import run_of_river
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy


@dataclass(frozen=True)
class Method:
    """A function from a case to a policy. Its keyword-only arguments are the method's options."""

    make: Callable[..., Policy]
    learns: bool = True  # from the years of the case, so that it must be scored on others
    several_reservoirs: bool = False

    def handles(self, case: Case) -> bool:
        return self.several_reservoirs or len(case.reservoirs) == 1


METHODS = {
    "run-of-river": Method(run_of_river, learns=False, several_reservoirs=True),
    "perfect": Method(perfect, learns=False),
    "rco": Method(rco),
    "ort": Method(ort),
    "sdp": Method(sdp),
}

_LETTER = re.compile(r"I|M|F(100|\d?\d(\.\d+)?)")


def fit(case: Case, method: str) -> Any:
    """The policy that a method makes from all the years of a case.

    DP policies also have `water_values()`, `release_table()` and `rule_curves()`.
    """
    with work.serial_blas():
        policy = find(method, case).make(case)
    policy.name = method
    return policy


def find(text: str, case: Case) -> Method:
    """The method that `text` names, with its options set. Refuses a case that it cannot handle."""
    if not isinstance(text, str):
        raise InputError(f'A method is a name such as "sdp", not {text!r}.')
    name, _, options = (part.strip() for part in text.partition(":"))
    if "/" in name:
        method = _sampling(name)
    elif name.lower() in METHODS:
        method = METHODS[name.lower()]
    else:
        hint = suggestion(name, METHODS)
        raise InputError(f"No method is called {name!r}. {hint} Codes like I/I/M work too.")
    if not method.handles(case):
        able = ", ".join(other for other, known in METHODS.items() if known.handles(case))
        raise InputError(
            f"{name} operates one reservoir, and this case has {len(case.reservoirs)}. "
            f"Use {able}, or a rule of your own."
        )
    return replace(method, make=partial(method.make, **_options(name, method, options)))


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


def _options(name: str, method: Method, text: str) -> dict[str, Any]:
    known = _option_types(getattr(method.make, "func", method.make))
    options = {}
    for item in filter(None, re.split(r"\s*[,:]\s*", text)):
        key, _, value = (part.strip() for part in item.partition("="))
        if key not in known:
            hint = suggestion(key, known) if known else "It takes none."
            raise InputError(f"{name} has no option {key!r}. {hint}")
        try:
            options[key] = known[key].validate_python(value)
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"{name}, option {item}: {reason}") from None
    return options


@cache
def _option_types(function: Callable[..., Policy]) -> dict[str, TypeAdapter]:
    parameters = inspect.signature(function).parameters.values()
    return {p.name: TypeAdapter(p.annotation) for p in parameters if p.kind is p.KEYWORD_ONLY}
