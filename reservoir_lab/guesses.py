"""Names that people try out of habit, and the call that does what they wanted."""

import sys
from collections.abc import Iterable
from dataclasses import FrozenInstanceError
from importlib import import_module
from types import ModuleType
from typing import Any, NoReturn, TypeVar

from reservoir_lab.errors import InputError, nearest

C = TypeVar("C", bound=type)

_SHOW = "For an interactive picture, use `from reservoir_widgets import show`, then show(thing)."

# By the name of a class, or of the package: guesses, with spaces between, and their answer.
_ANSWERS: dict[str, dict[str, str]] = {
    "reservoir_lab": {
        "Reservoir Dam dam Model model System create build new_case": (
            "Build a case with rl.reservoir(inflow=..., capacity=...), or with rl.load(dict)."
        ),
        "read_csv read_flow read_flows read load_flow load_csv": "Use rl.inspect(path).flow.",
        "open load_case read_case read_toml from_dict example": "Use rl.load(name, path or dict).",
        "sdp SDP solve train optimize": (
            'For a policy, use rl.fit(case, "sdp"). For the optimum with foresight, use '
            "rl.optimise(case)."
        ),
        "run simulation": "Use rl.simulate(case, policy).",
        "evaluate evaluation score cross_validate": 'Use rl.compare(case, ["rco", "sdp"]).',
        "cases examples datasets available_cases": "Use rl.list_cases().",
        "methods available_methods policies": "Use rl.list_methods().",
        "plot": "Each case, policy and result has its own, as in policy.plot().",
        "show explore dashboard": _SHOW,
        "rule_curve rule_curves": 'Use rl.fit(case, "sdp").rule_curves().',
        "export to_csv report": "Use rl.save(thing, path).",
    },
    "Case": {
        "fit solve optimize optimise sdp": 'Use rl.fit(case, "sdp").',
        "simulate run": "Use rl.simulate(case, policy).",
        "compare evaluate score": 'Use rl.compare(case, ["rco", "sdp"]).',
        "sweep": 'Use rl.sweep(case, ["sdp"], {"capacity": ["10 hm3", "20 hm3"]}).',
        "copy set update replace assign with_capacity": 'Use case.vary(capacity="30 hm3").',
        "capacity storage turbines head describe info": (
            "See case.summary() for its sizes, and case.to_dict() for every key."
        ),
        "flow flows inflows data to_dataframe to_pandas to_xarray": "Use case.series().",
        "rule_curves rule_curve": 'Use rl.fit(case, "sdp").rule_curves().',
    },
    "Policy": {
        "simulate run predict apply": "Use rl.simulate(case, policy).",
        "score evaluate": "Use rl.compare(case, [policy]).",
        "rule_curves curves water_values": (
            "A policy from dynamic programming has rule_curves() and water_values(). For any "
            "other, see what it does with policy.plot()."
        ),
        "values_table value_function table to_dataframe to_pandas to_xarray": (
            "A policy from dynamic programming has rule_curves(), water_values() and "
            "release_table()."
        ),
    },
    "Result": {
        "storage release inflow spill energy revenue power to_xarray": (
            "Each step is in result.series(), as in result.series().storage. Each year is in "
            "result.annual."
        ),
        "to_dataframe to_pandas to_frame df data head": "Use result.series().to_dataframe().",
        "summary describe stats metrics reliability": "Use result.annual, or rl.measures(result).",
        "eff pr": "A score needs rivals: use rl.compare(case, [policy]).",
    },
    "Scores": {
        "to_dataframe to_pandas to_frame df data loc head sort_values eff pr benefit loss best": (
            "The figures are a pandas DataFrame, scores.table, as in scores.table.eff."
        ),
    },
    "Sweep": {
        "to_dataframe to_pandas to_frame df to_xarray sel eff benefit": (
            "The figures are in sweep.table (pandas) and in sweep.dataset (xarray)."
        ),
    },
    "Summarised": {
        "save to_csv to_excel to_netcdf to_toml to_html to_json to_file savefig export": (
            "Use rl.save(thing, path). The suffix of the path chooses the form."
        ),
        "show hvplot explore interact": _SHOW,
    },
}


def missing(owners: list[str], name: str, known: Iterable[str]) -> AttributeError:
    """The error for an attribute that does not exist.

    Parameters
    ----------
    owners : list of str
        The name of the object's class, and then those of its base classes.
    name : str
        The attribute that was asked for.
    known : iterable of str
        The attributes that it has.
    """
    answers = (
        answer
        for owner in owners
        for guesses, answer in _ANSWERS.get(owner, {}).items()
        if name in guesses.split()
    )
    near = nearest(name, (x for x in known if not x.startswith("_")))
    if name.startswith("plot_"):
        hint = "Use plot(), and choose another picture with kind=."
    else:
        hint = next(answers, f"Did you mean {near!r}?" if near else "")
    return AttributeError(f"{owners[0]} has no attribute {name!r}. {hint}".strip())


class _Subpackage(ModuleType):
    """A subpackage whose name people take for a function, as in `rl.methods()`."""

    def __call__(self, *arguments: Any, **keywords: Any) -> NoReturn:
        package, _, name = self.__name__.partition(".")
        answer = next(x for guesses, x in _ANSWERS[package].items() if name in guesses.split())
        raise InputError(f"rl.{name} is a part of the package, and not a function. {answer}")

    def __reduce__(self) -> tuple[Any, ...]:
        return import_module, (self.__name__,)  # cloudpickle does this for plain modules alone


def explain_calls(subpackage: str) -> None:
    """Make a call of a subpackage name the right call. Once imported, it hides `missing`.

    Parameters
    ----------
    subpackage : str
        Its full name. Its last part must be among the guesses.
    """
    sys.modules[subpackage].__class__ = _Subpackage


def changed_by_vary(cls: C) -> C:
    """Make an assignment to a frozen case name the right call.

    Parameters
    ----------
    cls : type
        A frozen dataclass, which cannot define `__setattr__` itself.
    """

    def refuse(self: Any, name: str, value: Any) -> NoReturn:
        raise FrozenInstanceError(
            f"A case never changes. Make a new one: case = case.vary({name}=...)."
        )

    cls.__setattr__ = refuse  # type: ignore[assignment,method-assign]
    return cls
