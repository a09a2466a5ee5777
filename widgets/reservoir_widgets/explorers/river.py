"""One year of a whole river as a linear program: the plan, and what water is worth."""

import re
from collections.abc import Iterator
from html import escape
from typing import Any, ClassVar

import param

import reservoir_lab as rl
from reservoir_lab.toolkit import origin_of
from reservoir_widgets.explorers.cases import (
    CaseOrName,
    RiverSystemExplorer,
    built_in_cases,
    one_year,
)
from reservoir_widgets.plots import results, rules, schematic
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.markup import STYLE, footnote, row, table
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, View
from reservoir_widgets.runtime.script import RL, Script
from reservoir_widgets.words import in_words, limit_name, place_name

FOREBAYS = {"Follows the plan": "moving", "Fixed within each round": "frozen"}

_non_inferior = cached(rl.non_inferior)


def _changes(case: rl.Case, year: int, weight: float) -> dict[str, Any]:
    """The settings for one year, with the penalties of the limits at `weight` per cent."""
    own = origin_of(case).document.get("weights", {})
    scaled = {f"weights.{x}": own.get(x, 1) * weight / 100 for x in ("storage", "flow")}
    return {"time.years": [year, year], **(scaled if weight != 100 else {})}


@cached
def _optimum(case: rl.Case, year: int, weight: float, forebay: str) -> rl.Optimum:
    return rl.optimise(case.vary(_changes(case, year, weight)), forebay=forebay)


def _optimum_of(settings: Settings) -> rl.Optimum:
    return _optimum(settings.case, settings.year, settings.weight, settings.forebay)


def _draw_schematic(settings: Settings) -> str:
    optimum = _optimum_of(settings)
    step = round(settings.day / 100 * (len(optimum.result.timeline) - 1))
    return schematic.schematic(optimum, step, settings.units)


def _titled(drawn: Chart) -> Chart:
    """The chart, with the method in its title named in words."""
    return drawn.but(note=re.sub(r"\blp\b", "The optimal plan", drawn.note))


def _draw_storages(settings: Settings) -> Chart:
    return _titled(results.planned_storage(_optimum_of(settings), settings.units))


def _draw_values(settings: Settings) -> Chart:
    return results.shadow_prices(_optimum_of(settings), settings.units)


def _draw_flows(settings: Settings) -> Chart:
    return _titled(
        results.planned_flows(_optimum_of(settings), settings.units, reservoir=settings.dam)
    )


def _draw_limits(settings: Settings) -> str:
    """Tabulate how often each limit binds or is broken, and its highest shadow price."""
    optimum = _optimum_of(settings)
    result, prices = optimum.result, optimum.limit_prices(settings.units)
    annual, currency = result.annual.mean(), escape(result.case.currency)
    broken = result.violations.steps
    rows = [
        row([escape(limit_name(name)), (price > 1e-6).sum(), broken[name], f"{price.max():,.1f}"])
        for name, price in prices.items()
    ]
    notes = in_words(" ".join(optimum.notes), result.case)
    highest = f"highest price<br>{escape(str(prices.columns.name))}"
    headings = ["limit", "steps in which<br>it binds", "steps in which<br>it is broken", highest]
    return (
        f"<p style='font-size: 15px; margin: 0'>The revenue is <b>{annual.revenue:,.0f}</b> "
        f"{currency}, and the weighted penalties are <b>{annual.penalty:,.0f}</b> {currency}.</p>"
        f"{table(headings, rows, tight=True) if rows else STYLE}{footnote(notes)}"
    )


def _draw_front(settings: Settings) -> Iterator[Chart | str]:
    """Draw revenue against penalties, for the plans that no other beats in both."""
    case = one_year(settings.case, settings.year)
    if all(limit.hard or limit.on == "final" for limit in case.system.limits):
        yield "<p>This case has no limit to weigh against its revenue.</p>"
        return
    yield "<p>Solving for each weight…</p>"
    yield rules.trade_off(_non_inferior(case), settings.units)


class RiverStudy(RiverSystemExplorer):
    """An explorer that suits only some river systems, and still lets a link name any of them."""

    def __init__(self, case: CaseOrName | None = None, **settings: Any) -> None:
        super().__init__(case, **settings)
        self.accept(*built_in_cases().values())

    @classmethod
    def serving(cls, case: rl.Case) -> "RiverStudy":
        """On that case if it suits the page. Any other river system is among the choices."""
        explorer = cls(case if cls.suits(case) else None)
        explorer.accept(case)
        return explorer

    def accept(self, *cases: rl.Case) -> None:
        """Put the river systems among `cases` at the end of the choices."""
        known = self.param.case.names
        more = {x.name: x for x in cases if RiverSystemExplorer.suits(x) and x.name not in known}
        self.param.case.objects = {**known, **more}


class River(RiverSystemExplorer):
    """Plan one year of a whole river with a linear program that knows the inflow.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "bridge-river"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    year : int, optional
        The year that is shown. At first it is one of median inflow.
    weight : float, default 100
        The penalties of the limits, in % of the case's own, up to 200.
    forebay : {"moving", "frozen"}, default "moving"
        Whether the water level follows the plan, or is fixed within each iteration.
    day : float, default 40
        The date of the view "schematic", in % of the year.
    dam : str, optional
        The reservoir of the view "flows". At first it is the one with most outlets.

    Notes
    -----
    The views, for `show`:

    - "schematic": a diagram of the river on one day.
    - "storages": each reservoir's storage.
    - "values": the shadow price of each reservoir's water.
    - "flows": the flow through each outlet of one dam.
    - "limits": how often each limit binds, and its shadow price.
    - "front": the trade-off between revenue and penalties.

    Examples
    --------
    >>> show(River(weight=50), views=["storages", "front"])
    """

    weight = param.Number(
        100,
        bounds=(0, 200),
        step=5,
        label="Weight of the limits (%)",
        doc="How heavily a broken limit on a flow or a storage is penalised. At 100 % the "
        "penalties are the case's own, and at 0 they are ignored.",
    )
    forebay = param.Selector(
        objects=FOREBAYS,
        label="Lake level in the plan",
        doc="The power depends on the lake level at the dam (the forebay), so the plan is solved "
        "in rounds. If the level is fixed within each round, the plan does not see that a "
        "fuller lake gives more power.",
    )
    day = param.Number(
        40,
        bounds=(0, 100),
        step=1,
        label="Date (% of the year)",
        doc="The date that the diagram shows. 0 is the start of the year, and 100 is its end.",
    )
    dam = param.Selector(label="Dam", doc="The dam whose flows are drawn.")

    ABOUT: ClassVar = (
        "What is the best plan for a whole river in a year whose inflow is known, and what is its "
        "water worth?"
    )
    NEEDS: ClassVar = (
        "two or more reservoirs, or a dam with several plants or with limits on single outlets"
    )
    CONTROLS: ClassVar = {
        "River": ("case", "year"),
        "The plan": ("weight", "forebay"),
        "Display": ("units",),
    }
    MAIN: ClassVar = ("schematic", "storages", "values", "flows", "limits")
    VIEWS: ClassVar = {
        "schematic": View(
            "The river on one day",
            "Each box is a reservoir, filled to its storage, with the worth of one more unit of "
            "its water below. Lines are as wide as their flow: blue for power plants, dashed "
            "orange for spillways and green for diversions. The plan knows the whole year's "
            "inflow.",
            _draw_schematic,
            ("day",),
            wide=True,
        ),
        "storages": View(
            "Storage through the year",
            "Each line is the storage of one reservoir in the best plan. The plan knows the "
            "inflow, so it makes room before a flood that no operator could be sure of.",
            _draw_storages,
        ),
        "values": View(
            "What water is worth",
            "Each line shows what one more unit of water in a reservoir would earn (its shadow "
            "price). It jumps only when the lake is full, empty or at a limit, and it is negative "
            "where more water would do harm.",
            _draw_values,
        ),
        "flows": View(
            "Flows at one dam",
            "Each line is the flow through one power plant, spillway or diversion of the chosen "
            "dam. The grey area is the water that reaches the dam.",
            _draw_flows,
            ("dam",),
        ),
        "limits": View(
            "What the limits cost",
            "A limit binds in a time step if easing it would increase the benefit. Its price is "
            "what easing it by one unit would earn. A limit is broken where keeping it is "
            "impossible, or costs more than its penalty.",
            _draw_limits,
        ),
        "front": View(
            "The trade-off between revenue and limits",
            "Each dot is the best plan for one weight on the limits. No plan can gain revenue "
            "without more penalties, so these plans are called the non-inferior set. The "
            "penalties are counted at the case's own rates.",
            _draw_front,
        ),
    }

    @param.depends("case", watch=True)
    def _new_dams(self) -> None:
        system, names = self.base_case.system, self.base_case.reservoirs
        self.param.dam.objects = {place_name(name): name for name in names}
        self.dam = max(names, key=lambda name: len(system.outlets_of(names.index(name))))

    def script(self, settings: Settings) -> Script:
        """Return a script whose `result` is the `Optimum` of the year."""
        script = super().script(settings)
        year = script.variables["case"].call(
            "vary", _changes(settings.case, settings.year, settings.weight)
        )
        script.let(
            "result", RL.call("optimise", script.let("year", year), forebay=settings.forebay)
        )
        script.draw("storages", "result")
        script.draw("values", "result", "water values")
        script.draw("flows", "result", "flows", reservoir=settings.dam)
        return script
