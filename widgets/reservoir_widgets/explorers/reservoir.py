"""The settings that explorers of one reservoir share: the case, its river, size and prices."""

import math
from typing import Any, ClassVar

import numpy as np
import param

import reservoir_lab as rl
from reservoir_lab.toolkit import builtin, display, origin_of, quantity, turbine_settings
from reservoir_widgets.explorers.cases import YearExplorer, case_text
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings
from reservoir_widgets.runtime.script import Expression, Script

OWN = "The case's own"
REACH = 1.5  # of a slider, over the case's own size. A larger value can be typed
FLAT, VARIABLE = "Flat", "Different in every step (synthetic)"
_SAME = {"capacity": "storage", "turbines": "turbine"}  # the names that `reservoir` has for them


def _size(case: rl.Case) -> tuple[float, float]:
    """The capacity and the turbine flow of the first reservoir."""
    return case.system.nodes[0].capacity, case.system.turbine_capacity(0)


class ReservoirExplorer(YearExplorer):
    """An explorer of one reservoir, whose river, size and prices can be changed."""

    river = param.Selector(
        objects={OWN: OWN, **{river.label: name for name, river in builtin.RIVERS.items()}},
        label="River",
        doc="Another river is scaled to the mean flow of the case's own.",
    )
    storage = param.Number(0.0, doc="The most water that the lake holds for later use.")
    turbine = param.Number(0.0, doc="The greatest flow through the turbines. Any more is spilled.")
    prices = param.Selector(
        objects=[OWN, FLAT, VARIABLE], label="Prices", doc="What a megawatt-hour sells for."
    )

    NEEDS: ClassVar = "one reservoir"

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Return whether the case has one reservoir."""
        return len(case.reservoirs) == 1

    @param.depends("case", watch=True)
    def _new_case(self) -> None:
        self._set_sliders(*_size(self.base_case))

    @param.depends("units", watch=True)
    def _new_units(self) -> None:
        before = self._shown
        self._set_sliders(self.storage * before.volume.size, self.turbine * before.flow.size)

    def varied(self, settings: Settings) -> rl.Case:
        """Return the case with the chosen river, size and prices."""
        return case_of(settings)

    def script(self, settings: Settings) -> Script:
        """Return a script that has the `case`, with the chosen river, size and prices."""
        script, (given, comment) = Script(settings.units), case_text(settings.case)
        if changes := _changes(settings.case, *choices_of(settings)):
            given = given.call("vary", changes)
        script.let("case", Expression(given.text, lambda: case_of(settings)), comment)
        return script

    def set_first(self, settings: dict[str, Any]) -> None:
        """As for any explorer. A size may also be text with its unit, such as "280 hm3"."""
        shown = display(self.units)
        settings = {k if k in self.param else _SAME.get(k, k): x for k, x in settings.items()}
        for name, kind, unit in (
            ("storage", "volume", shown.volume),
            ("turbine", "flow", shown.flow),
        ):
            if isinstance(settings.get(name), str):
                settings[name] = quantity(settings[name], kind) / unit.size
        super().set_first(settings)
        self._new_units()  # a slider must reach its value

    def take_dam(self, river: str, prices: str, capacity: str | None, turbine: str | None) -> None:
        """Move the controls to the `choices_of` another explorer of the same case."""
        own = _size(self.base_case)
        self.param.update(river=river, prices=prices)
        self._set_sliders(
            quantity(capacity, "volume") if capacity else own[0],
            quantity(turbine, "flow") if turbine else own[1],
        )

    def years(self) -> tuple[int, ...]:
        """Return the years to choose from, which depend on the river."""
        return _years(self.base_case, self.river)

    @param.depends("river", watch=True)
    def _new_river(self) -> None:
        self._new_years()

    def _set_sliders(self, storage: float, turbine: float) -> None:
        """Show a capacity in m³ and a flow in m³/s on the sliders, in the chosen units."""
        shown = self._shown = display(self.units)
        month_of_inflow = abs(self.base_case.inflow[:, 0].mean()) * 30 * 86400
        (capacity, flow), values = _size(self.base_case), {}
        for name, label, unit, value, most in (
            ("storage", "Storage", shown.volume, storage, REACH * capacity or month_of_inflow),
            ("turbine", "Turbines", shown.flow, turbine, REACH * flow),
        ):
            top = max(most, value) / unit.size or 1.0
            step = 10 ** math.floor(math.log10(top / 50))
            slider = self.param[name]
            slider.label, slider.step = f"{label} ({unit.label})", step
            slider.softbounds, slider.bounds = (0, step * math.ceil(top / step)), (0, None)
            values[name] = float(f"{value / unit.size:.5g}")
        self.param.update(**values)


def case_of(settings: Settings) -> rl.Case:
    """Return the case with the chosen river, size and prices."""
    return varied(settings.case, *choices_of(settings))


def choices_of(settings: Settings) -> tuple[str, str, str | None, str | None]:
    """The river, the prices, and the capacity and the turbine flow if their sliders have moved."""
    shown = display(settings.units)
    sliders = (settings.storage, shown.volume), (settings.turbine, shown.flow)
    # A slider shows five digits. Left where it was, it must not change the case.
    capacity, turbine = (
        None
        if math.isclose(x * unit.size, own, rel_tol=2e-4)
        else f"{x:.12g} {unit.label}".replace("³", "3")
        for (x, unit), own in zip(sliders, _size(settings.case), strict=True)
    )
    return settings.river, settings.prices, capacity, turbine


def river_of(settings: Settings) -> rl.Case:
    """Return the case with the chosen river alone, for work that does not depend on the dam."""
    return varied(settings.case, settings.river, OWN, None, None)


def capacity_settings(case: rl.Case, capacity: str) -> dict[str, str]:
    """Return the settings that give the reservoir a capacity, and leave it as full."""
    node = case.system.nodes[0]
    share = node.initial / node.capacity if node.capacity else 1.0
    as_share = str(origin_of(case).document["reservoir"][0].get("initial", "%")).endswith("%")
    initial = {} if as_share else {f"{node.name}.initial": f"{100 * share:.12g} %"}
    return {f"{node.name}.capacity": capacity, **initial}


def _years(case: rl.Case, river: str) -> tuple[int, ...]:
    """The case's own years if the river has them, or else as many of its latest."""
    if river == OWN:
        return case.years
    opens, closes = builtin.river(river).edges[[0, -1]]
    spans = {
        year: case.calendar.span(year) for year in range(opens.item().year, closes.item().year)
    }
    whole = tuple(year for year, (start, end) in spans.items() if opens <= start and end <= closes)
    own = tuple(range(case.years[0], case.years[-1] + 1))
    return own if set(own) <= set(whole) else whole[-len(own) :]


@cached
def varied(case: rl.Case, *choices: Any) -> rl.Case:
    """Return a case with the `choices_of` some settings."""
    changes = _changes(case, *choices)
    return case.vary(changes) if changes else case


def _changes(
    case: rl.Case, river: str, prices: str, capacity: str | None, turbine: str | None
) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if capacity is not None:
        changes |= capacity_settings(case, capacity)
    if river != OWN:
        own = next(record for record in case.records if record)
        scale = np.nanmean(own.values) / builtin.river(river).values.mean()
        changes[f"{case.reservoirs[0]}.inflow"] = {"river": river, "scale": float(scale)}
        years = _years(case, river)
        changes["time.years"] = [years[0], years[-1]]
    if turbine is not None:
        changes |= turbine_settings(case, quantity(turbine, "flow"))
    currency = case.currency if len(case.currency) == 3 and case.currency.isupper() else ""
    flat = {"flat": f"{case.price[:, 0].mean()} {currency}/MWh"}
    if prices == FLAT:
        changes["price"] = flat
    elif prices == VARIABLE and case.prices.series is None:
        if case.prices.currency:
            changes["price.variable"] = True
        else:
            changes["price"] = {**flat, "variable": True}
    return changes
