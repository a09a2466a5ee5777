"""The table of rules, and the reading of "hedging:trigger=40 % & space".

Rules are joined by `&`. Those with the same `at` make one *part* of the system, which has one
release rule and one allocation rule. Rules with no `at` take the reservoirs that are left.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, TypeAdapter

from reservoir_lab.errors import InputError, check_length, suggestion
from reservoir_lab.methods import options
from reservoir_lab.methods.rules import floods, parallel, series, supply, targets
from reservoir_lab.methods.rules.parameters import ParameterKind, fill_ranges, mark_ranges, written
from reservoir_lab.methods.rules.within_step import within_step
from reservoir_lab.model.system import System


class RuleEntry(NamedTuple):
    """A rule is a function of a `RuleSite`. Its keyword arguments are its options."""

    function: Callable[..., Any]
    goes_with: str = ""  # for an allocation rule: the release rule, if no other is named
    needs: str = ""  # "channel" or "plant"
    learns: bool = False  # does it use the inflows of the record?
    by_date: bool = False  # is its answer the same on a date, whatever the state?


def _space_rule(function: Callable[..., Any], goes_with: str = "sop", needs: str = "") -> RuleEntry:
    return RuleEntry(function, goes_with, needs, learns=True, by_date=True)


RULES = {
    "fixed-release": RuleEntry(supply.fixed_release),
    "firm-power": RuleEntry(supply.firm_power, needs="plant"),
    "sop": RuleEntry(supply.sop),
    "hedging-1": RuleEntry(supply.hedging_1),
    "hedging": RuleEntry(supply.hedging_2),
    "hedging-3": RuleEntry(supply.hedging_3),
    "hedging-zones": RuleEntry(supply.hedging_zones),
    "pack": RuleEntry(supply.pack, learns=True),
    "flood": RuleEntry(floods.flood, needs="channel"),
    "pre-release": RuleEntry(floods.pre_release, needs="channel", learns=True),
    "inflow-following": RuleEntry(floods.inflow_following, needs="channel"),
    "over-the-bridge": RuleEntry(floods.over_the_bridge, needs="channel"),
    "fixed-storage": RuleEntry(targets.fixed_storage),
    "storage-target": RuleEntry(targets.storage_target),
    "rule-curve": RuleEntry(targets.rule_curve),
    "zones": RuleEntry(targets.zones),
    "series-supply": RuleEntry(series.upper_first, "sop", by_date=True),
    "series-flood": RuleEntry(series.upper_first, "flood", by_date=True),
    "series-energy": RuleEntry(series.energy_storage, "sop", "plant", by_date=True),
    "series-power": RuleEntry(series.power_production, "sop", "plant"),
    "effectiveness": RuleEntry(series.effectiveness, "sop", "plant", learns=True),
    "in-order": RuleEntry(series.in_order, "sop", by_date=True),
    "allocation": RuleEntry(series.allocation, "sop"),
    "space": _space_rule(parallel.space),
    "space-energy": _space_rule(parallel.space_energy, needs="plant"),
    "nyc": _space_rule(parallel.nyc),
    "nyc-energy": _space_rule(parallel.nyc_energy, needs="plant"),
    "lp-space": _space_rule(parallel.lp_space),
    "flood-space": _space_rule(parallel.flood_space, "flood"),
    "within-step": RuleEntry(within_step),
}
SEARCH: dict[str, TypeAdapter] = {
    "objective": TypeAdapter(str),
    "evaluations": TypeAdapter(Annotated[int, Field(ge=10, le=10_000_000)]),
    "seed": TypeAdapter(Annotated[int, Field(ge=0)]),
}


class Option(NamedTuple):
    """One option of a rule: a parameter, which may vary by date and be tuned, or a setting."""

    kind: ParameterKind | TypeAdapter
    default: Any


@cache
def declared_options(name: str) -> dict[str, Option]:
    """Return the options of a rule by name, each with its kind and its default.

    The name "*" stands for the name of any reservoir.
    """
    found = {}
    for p in list(inspect.signature(RULES[name].function).parameters.values())[1:]:
        kind = getattr(p.annotation, "__metadata__", [None])[0]
        kind = kind if isinstance(kind, ParameterKind) else TypeAdapter(p.annotation)
        found["*" if p.kind is p.VAR_KEYWORD else p.name] = Option(kind, p.default)
    return found


def about(name: str) -> str:
    """Return what a rule does, in a line."""
    return (RULES[name].function.__doc__ or "").partition("\n")[0].rstrip(".")


def options_of(name: str, system: System) -> dict[str, Option]:
    """Return the options of a rule on a system, with "*" replaced by the name of each reservoir."""
    known = dict(declared_options(name))
    if each := known.pop("*", None):
        known |= {node.name: Option(each.kind, None) for node in system.nodes}
    return known


class Term(NamedTuple):
    """One rule with its options as text, where "#3" stands for the fourth range."""

    name: str
    options: dict[str, str]

    def __str__(self) -> str:
        listed = ",".join(f"{key}={text}" for key, text in self.options.items())
        return f"{self.name}:{listed}" if listed else self.name


class Part(NamedTuple):
    """Reservoirs that are operated together, and their two rules."""

    reservoirs: list[int]
    release: Term
    allocation: Term


class RuleSet(NamedTuple):
    """The parsed text of a method: its rules, their parts of the system, and what to tune."""

    terms: list[Term]
    parts: list[Part]
    ranges: np.ndarray  # (ranges, 2), in the units in which they were written
    search: dict[str, Any]

    @property
    def learns(self) -> bool:
        """Whether the rules depend on the years that they are fitted to."""
        return len(self.ranges) > 0 or any(RULES[term.name].learns for term in self.terms)

    def to_text(self, values: np.ndarray) -> str:
        """The text of the rule that has these values in place of its ranges."""
        return " & ".join(fill_ranges(str(term), values) for term in self.terms)


def read(text: str, system: System) -> RuleSet:
    """Parse and check a text such as "hedging:trigger=40 % & space"."""
    check_length(text, options.LONGEST_METHOD, "a method")
    terms, search = [], {}
    ranges: list[tuple[float, float]] = []
    for name, given in map(options.split, text.split("&")):
        name = _known(name)
        known = options_of(name, system)
        for key in (key for key in SEARCH if key in given):
            search[key] = options.checked(name, key, given.pop(key), SEARCH[key])
        if unknown := next((key for key in given if key not in (*known, "at")), None):
            hint = suggestion(unknown, [*known, "at", *SEARCH])
            raise InputError(f"{name} has no option {unknown!r}. {hint}")
        for key, (kind, default) in known.items():
            if key not in given and default is inspect.Parameter.empty:
                raise InputError(f'{name} needs its `{key}`, with a unit: "{name}:{key}=...".')
            if isinstance(kind, ParameterKind) and (value := given.get(key, default)) is not None:
                given[key] = mark_ranges(value, ranges)
        terms.append(Term(name, given))
    if search and not ranges:
        raise InputError(f'{text} has nothing to tune. Give a range, like "20..80 %".')
    if len(terms) > 1 and any(term.name == "within-step" for term in terms):
        raise InputError("within-step operates the whole system, and joins no other rule.")
    return RuleSet(terms, _parts(terms, system), np.reshape(ranges, (-1, 2)), search)


def _known(name: str) -> str:
    if name.lower() not in RULES:
        raise InputError(f"No rule is called {name!r}. {suggestion(name, RULES)}")
    return name.lower()


def _parts(terms: list[Term], system: System) -> list[Part]:
    names = [node.name for node in system.nodes]
    places: dict[frozenset[str], list[Term]] = {}
    for term in terms:
        at = [x.strip() for x in term.options["at"].split("+")] if "at" in term.options else []
        for name in at:
            if name not in names:
                raise InputError(f"No reservoir is called {name!r}. {suggestion(name, names)}")
        places.setdefault(frozenset(at), []).append(term)
    named = [name for place in places for name in place]
    rest = [node.name for node in system.nodes if node.capacity and node.name not in named]
    if twice := next((name for name in named if named.count(name) > 1), None):
        raise InputError(f"{twice} is in two parts. Rules that go together need the same `at`.")
    if named and bool(rest) != (frozenset() in places):
        raise InputError(
            f"No rule operates {', '.join(rest)}. Add one with `&`."
            if rest
            else "A rule with no `at` has no reservoir left. Give it the `at` of its partner."
        )
    parts = []
    for place, here in places.items():
        nodes = [n for n, x in enumerate(system.nodes) if x.capacity and x.name in (place or rest)]
        rivers: dict[int, list[int]] = {}  # reservoirs whose waters never meet are run apart
        for node in nodes:
            rivers.setdefault(system.downstream_path(node)[-1], []).append(node)
        pair = _pair(here)
        parts += [Part(river, *pair) for river in rivers.values()]
    return parts


def _pair(terms: list[Term]) -> tuple[Term, Term]:
    """A part's release rule and its allocation rule."""
    releases = [term for term in terms if not RULES[term.name].goes_with]
    allocations = [term for term in terms if RULES[term.name].goes_with]
    for alike in releases, allocations:
        if len(alike) > 1:
            both = f"{alike[0].name} and {alike[1].name}"
            raise InputError(f"{both} decide the same thing. Give each its `at`.")
    allocation = allocations[0] if allocations else Term("series-supply", {})
    usual = RULES[allocation.name].goes_with
    defaults = {key: option.default for key, option in declared_options(usual).items()}
    return releases[0] if releases else Term(usual, defaults), allocation


def from_tables(tables: Iterable[Mapping[str, Any]], system: System) -> str:
    """The method text of a rule in a case file."""
    terms = []
    for table in tables:
        if not isinstance(table.get("method"), str):
            raise InputError('`method` is missing. Name a rule, like method = "hedging".')
        name = _known(table["method"])
        kinds = {key: option.kind for key, option in options_of(name, system).items()}
        texts = {
            key: written(value, getattr(kinds.get(key), "rows", False))
            for key, value in table.items()
            if key != "method"
        }
        terms.append(str(Term(name, texts)))
    return " & ".join(terms)
