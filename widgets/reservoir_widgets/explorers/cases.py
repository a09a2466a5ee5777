"""The settings that every explorer of a case shares: the case, a year of it, and the units."""

import os
from functools import cache
from typing import Any, ClassVar

import param

import reservoir_lab as rl
from reservoir_lab.io import builtin
from reservoir_lab.model.units import DISPLAYS
from reservoir_widgets.explorers.base import Explorer

Named = rl.Case | str | os.PathLike[str]


@cache
def built_in() -> dict[str, rl.Case]:
    return {name: rl.load(name) for name in builtin.cases()}


def opened(case: Named) -> rl.Case:
    if isinstance(case, rl.Case):
        return case
    ours = str(case) in built_in() and not os.path.isfile(case)
    return built_in()[str(case)] if ours else rl.load(case)


class OnCase(Explorer):
    case = param.Selector(label="Case")
    units = param.Selector(objects=list(DISPLAYS), label="Units")

    FIRST_CASE: ClassVar = "harris"

    def __init__(self, case: Named | None = None, **settings: Any) -> None:
        """`settings` are first values of the controls, such as `units="US"`."""
        super().__init__(units=settings.pop("units", "metric"))
        self.param.case.objects = {x.name: x for x in built_in().values() if self.suits(x)}
        self.offer(opened(case or self.FIRST_CASE))
        self.param.update(**settings)

    @classmethod
    def serving(cls, case: rl.Case) -> "OnCase":
        """On that case, unless it is the usual one or does not suit the page."""
        return cls(case if cls.suits(case) and case is not opened("harris") else None)

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Is this case among those to choose from?"""
        return True

    def offer(self, case: rl.Case) -> None:
        """Add a case to those to choose from, and choose it."""
        others = {name: x for name, x in self.param.case.names.items() if name != case.name}
        self.param.case.objects = {case.name: case, **others}
        self.case = case


class OnYear(OnCase):
    year = param.Selector(label="Year")

    WETNESS: ClassVar = 1.0  # of the year shown first, from the driest, 0, to the wettest

    def years(self) -> tuple[int, ...]:
        return self.case.years

    @param.depends("case", watch=True)
    def _new_years(self) -> None:
        years, case = self.years(), self.case
        self.param.year.objects = list(years)
        if self.year not in years:
            driest_first = case.by_stage(case.inflow).sum(axis=(0, 2)).argsort()
            first = case.years[driest_first[round(self.WETNESS * (len(driest_first) - 1))]]
            self.year = first if first in years else years[0]
