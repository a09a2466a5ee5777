"""The settings that explorers of a case share: the case, its year or lake, and the units."""

import os
from functools import cache
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import param

import reservoir_lab as rl
from reservoir_lab.toolkit import BLOCKS, DISPLAYS, builtin, lakes
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Explorer, Settings
from reservoir_widgets.runtime.script import RL, Expression, Script

CaseOrName = rl.Case | str | os.PathLike[str]
UNITS = (
    "Metric: hm³ (million m³) and m³/s. US: BCF (billion cubic feet) and cfs (cubic feet a second)."
)
_paths: WeakKeyDictionary[rl.Case, str] = WeakKeyDictionary()  # of those opened from files


@cache
def built_in_cases() -> dict[str, rl.Case]:
    """Return the built-in cases by name. They are loaded once."""
    return {name: rl.load(name) for name in builtin.cases()}


def open_case(case: CaseOrName) -> rl.Case:
    """Return a case, given as itself, as the name of a built-in one, or as a path."""
    if isinstance(case, rl.Case):
        return case
    ours = str(case) in built_in_cases() and not os.path.isfile(case)
    found = built_in_cases()[str(case)] if ours else rl.load(case)
    if not ours and isinstance(case, str | os.PathLike):
        _paths[found] = os.fspath(case)
    return found


class CaseChoice(param.Selector, param.Dynamic):
    """The choice of a case. Read as an attribute, it gives the case as the sliders have it."""

    def __get__(self, explorer: Any, kind: Any) -> Any:
        chosen = super().__get__(explorer, kind)
        return (
            chosen if explorer is None or chosen is None else explorer.varied(explorer.settings())
        )

    def __set__(self, explorer: Any, case: Any) -> None:
        if explorer is not None and case is not None:
            own, case = explorer.param[self.name], open_case(case)
            if case not in own.objects:  # it takes the place of any case of the same name
                others = {name: x for name, x in own.names.items() if name != case.name}
                own.objects = {case.name: case, **others}
        super().__set__(explorer, case)


def case_text(case: rl.Case) -> tuple[Expression, str]:
    """How a script gets a case, and a comment on it."""
    name = next((name for name, x in built_in_cases().items() if x is case), _paths.get(case))
    if name is None:
        return Expression("my_case", lambda: case), "my_case is the case that you gave"
    return Expression(RL.call("load", name).text, lambda: case), ""


def introduction(case: rl.Case) -> str:
    """A sentence that says what a case is."""
    name = next((name for name, x in built_in_cases().items() if x is case), None)
    return f"{builtin.ABOUT[name]}." if name else f"Your dam, on {case.sources}."


class CaseExplorer(Explorer):
    """An explorer with a choice of case and of units."""

    case = CaseChoice(label="Case", doc="A dam or a river system, with its flows and prices.")
    units = param.Selector(objects=list(DISPLAYS), label="Units", doc=UNITS)

    FIRST_CASE: ClassVar = "harris"

    def __init__(self, case: CaseOrName | None = None, **settings: Any) -> None:
        """`settings` are first values of the controls, such as `units="US"`."""
        super().__init__(units=settings.pop("units", "metric"))
        self.param.case.objects = {x.name: x for x in built_in_cases().values() if self.suits(x)}
        self.offer(open_case(self.FIRST_CASE if case is None else case))
        self.set_first(settings)

    @property
    def base_case(self) -> rl.Case:
        """The case that was chosen, before any slider changed it."""
        return self.setting("case")

    def varied(self, settings: Settings) -> rl.Case:
        """Return the case as these settings have it."""
        return settings.case

    def script(self, settings: Settings) -> Script:
        """Return a script that has the `case`. Each explorer adds its own lines."""
        script = Script(settings.units)
        script.let("case", *case_text(settings.case))
        return script

    @classmethod
    def serving(cls, case: rl.Case) -> "CaseExplorer":
        """On that case, unless it is the usual one or does not suit the page."""
        return cls(case if cls.suits(case) and case is not open_case("harris") else None)

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Return whether a case is among those to choose from."""
        return True

    @staticmethod
    def lacks(case: rl.Case) -> str:
        """Return what a case that `suits` the page lacks to show it well, or else nothing."""
        return ""

    def offer(self, case: rl.Case) -> None:
        """Add a case to those to choose from, and choose it.

        Parameters
        ----------
        case : Case
            It replaces any case of the same name.
        """
        others = {name: x for name, x in self.param.case.names.items() if name != case.name}
        self.param.case.objects = {case.name: case, **others}
        self.case = case


class YearExplorer(CaseExplorer):
    """An explorer that shows one year of its case."""

    year = param.Selector(label="Year", doc="The year of the record that is shown.")

    WETNESS: ClassVar = 1.0  # of the year shown first, from the driest, 0, to the wettest

    def years(self) -> tuple[int, ...]:
        """Return the years to choose from."""
        return self.base_case.years

    @param.depends("case", watch=True)
    def _new_years(self) -> None:
        years, case = self.years(), self.base_case
        self.param.year.objects = list(years)
        if self.year not in years:
            driest_first = case.by_stage(case.inflow).sum(axis=(0, 2)).argsort()
            first = case.years[driest_first[round(self.WETNESS * (len(driest_first) - 1))]]
            self.year = first if first in years else years[0]


class RiverSystemExplorer(YearExplorer):
    """An explorer of one year of a river system, which a linear program plans."""

    FIRST_CASE: ClassVar = "bridge-river"
    WETNESS: ClassVar = 0.5

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Return whether the case has several reservoirs, or needs a linear program."""
        return len(case.reservoirs) > 1 or bool(case.system.unsupported_features)


class LakesExplorer(CaseExplorer):
    """An explorer that solves every year of a case, and shows one reservoir."""

    lake = param.Selector(label="Lake", doc="The reservoir that is shown.")

    FIRST_CASE: ClassVar = "three-lakes"

    @param.depends("case", watch=True)
    def _new_lakes(self) -> None:
        nodes = self.base_case.system.nodes
        self.param.lake.objects = list(lakes(self.base_case)) or self.base_case.reservoirs
        self.lake = max(nodes, key=lambda node: node.capacity).name


@cached
def weekly(case: rl.Case) -> rl.Case:
    """Return the case with a step of a week or longer. A finer one would take minutes."""
    hours = case.calendar.step_hours
    return case.vary({"time.step": "1w"}) if hours and hours < 7 * 24 else case


def by_the_week(script: Script, case: rl.Case) -> Expression:
    """Add `weekly` to a script, where that changes the case. Return the variable to go on with."""
    own = script.variables["case"]
    return own if weekly(case) is case else script.let("weekly", own.call("vary", step="1w"))


@cached
def one_year(case: rl.Case, year: int) -> rl.Case:
    """Return one year of a case. It starts from `initial`, and ends at `final`."""
    return case.vary({"time.years": [year, year]})


@cached
def fitted(case: rl.Case, method: Any) -> Any:
    """Return the policy of a method. Its type, and so what it can show, depends on the method."""
    return method if callable(method) else rl.fit(case, method)


def too_short(case: rl.Case) -> bool:
    """Return whether the record has too few years to hold some out."""
    return len(case.years) < BLOCKS
