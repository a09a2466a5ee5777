"""An explorer's settings as the query of a URL, and back. Uploaded files are not in it."""

import math
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

import param

from reservoir_lab import InputError
from reservoir_lab.toolkit import suggestion
from reservoir_widgets.explorers.hydropower import Hydropower
from reservoir_widgets.runtime import typed
from reservoir_widgets.runtime.explorer import Explorer

MAX_LENGTH = 4_000  # characters in one setting
MAX_SETTINGS = 100  # in one link. No page has half as many
TOO_LONG = "The link is too long, and its settings are left out."
FIRST = ("case", "units")  # they decide what the others mean
BASELINE = "baseline"  # in a link: the query of the settings that the page compares with
OF_BASELINE = ("units", "river", "prices", "storage", "turbine", "model", "precision", "duration")
_KINDS = param.Selector | param.Number | param.String | param.NumericTuple


def query_of(explorer: Explorer) -> dict[str, str]:
    """Every setting, in the order in which they are to be applied."""
    names = sorted(_names(explorer), key=lambda name: name not in FIRST)
    query = {name: _text(explorer.param[name], explorer.setting(name)) for name in names}
    if isinstance(explorer, Hydropower) and (kept := explorer.baseline_settings()):
        texts = {name: _text(explorer.param[name], getattr(kept, name)) for name in OF_BASELINE}
        query[BASELINE] = urlencode(texts)
    return query


def parse(text: str) -> dict[str, str]:
    """The settings in a query. Whatever lies beyond the longest link is not read."""
    return dict(parse_qsl(text[: MAX_SETTINGS * MAX_LENGTH], keep_blank_values=True))


def follow(explorer: Explorer, query: Mapping[str, str]) -> list[str]:
    """Apply what can be. Returns a sentence for each setting that is refused."""
    if len(query) > MAX_SETTINGS:
        return [TOO_LONG]
    query, said = dict(query), []
    if isinstance(explorer, Hydropower) and BASELINE in query:
        if len(text := query.pop(BASELINE)) > MAX_LENGTH:
            return [_left_out(BASELINE, text, "it is too long."), *_apply(explorer, query)]
        own = {name: x for name, x in parse(text).items() if name in OF_BASELINE}
        shared = {name: query[name] for name in ("case", *OF_BASELINE) if name in query}
        said = _apply(explorer, shared | own)
        explorer.keep_as_baseline()
    return list(dict.fromkeys(said + _apply(explorer, query)))


def _apply(explorer: Explorer, query: Mapping[str, str]) -> list[str]:
    known, problems = _names(explorer), dict[str, str]()
    # One setting may move another, or add to its choices. A second pass settles that.
    for name in 2 * sorted(query, key=lambda name: name not in FIRST):
        try:
            if name not in known:
                raise InputError(f"there is no such setting. {suggestion(name, known)}")
            setattr(explorer, name, _value(explorer.param[name], query[name]))
            problems.pop(name, None)
        except ValueError as error:
            problems[name] = _left_out(name, query[name], str(error))
    return list(problems.values())


def _left_out(name: str, text: str, why: str) -> str:
    return f"The link's {name[:40]}={text[:40]} is left out: {why}"


def _names(explorer: Explorer) -> list[str]:
    declared = type(explorer).param
    return [
        name
        for name in vars(explorer.settings())
        if isinstance(declared[name], _KINDS) and (declared[name].precedence or 0) >= 0
    ]


def _choices(parameter: Any) -> dict[str, Any]:
    """By their values where those are plain, and otherwise by their labels."""
    labelled = parameter.get_range().items()
    return {str(x if isinstance(x, str | int | float) else label): x for label, x in labelled}


def _text(parameter: Any, value: Any) -> str:
    if isinstance(parameter, param.Selector):
        return next((text for text, x in _choices(parameter).items() if x == value), "")
    if isinstance(parameter, param.NumericTuple):
        return " ".join(f"{x:.12g}" for x in value)
    return value if isinstance(value, str) else f"{value:.12g}"


def _value(parameter: Any, text: str) -> Any:
    if len(text) > MAX_LENGTH:
        raise InputError("it is too long.")
    if isinstance(parameter, param.Selector):
        if text not in (choices := _choices(parameter)):
            raise InputError(f"it is not among the choices. {suggestion(text, choices)}")
        return choices[text]
    if isinstance(parameter, param.NumericTuple):
        return tuple(map(_number, text.split()))
    if isinstance(parameter, param.Number):
        low, high = parameter.bounds or (None, None)
        number = _number(text)
        if (low is not None and number < low) or (high is not None and number > high):
            raise InputError(
                f"it must be {low:g} or more" + (f", up to {high:g}." if high else ".")
            )
        return number
    typed.check_text(text, one_line="\n" not in getattr(parameter, "example", ""))
    return text


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    typed.check_number(number)
    return int(number) if number.is_integer() else number
