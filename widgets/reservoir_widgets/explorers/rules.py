"""A system run by rules: drag a rule curve, or choose a rule, and see how it serves."""

from calendar import month_name
from typing import Any, ClassVar

import param

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    BASELINE,
)
from reservoir_widgets.explorers import rules_views as views
from reservoir_widgets.explorers.cases import (
    CaseOrName,
    built_in_cases,
    too_short,
)
from reservoir_widgets.explorers.reservoir import ReservoirExplorer, case_of
from reservoir_widgets.explorers.rules_views import CURVE, HEDGING, has
from reservoir_widgets.runtime.explorer import MethodChoice, Settings, View
from reservoir_widgets.runtime.private_api import Percentages
from reservoir_widgets.runtime.script import Script

AIMS = {
    "Supply, floods": ("shortage_cost", "flood_damage"),
    "Revenue, lake level": ("revenue", "level_reliability"),
    "Reliability, shortfall": ("reliability", "worst_shortfall"),
    "Energy, firm power": ("energy_mwh", "firm_power_mw"),
    "Benefit, spill": ("benefit", "spill_hm3"),
}


class Rules(ReservoirExplorer):
    """Operate a water supply, a flood-control dam or a whole system by rules.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "flood-control"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    river : str, optional
        A built-in river, such as "flat-brook", in place of the case's own. It is scaled to the same
        mean flow.
    storage : float, optional
        The capacity, in the volume unit of `units`. At first it is the case's own.
    turbine : float, optional
        The turbines' greatest flow, in the flow unit of `units`. At first it is the case's own.
    prices : str, optional
        "The case's own" (the default), "Flat", or "Different in every step (synthetic)".
    rule : str, Policy or callable, default "your curve"
        That, "run-of-river", a supply rule such as "sop" or "hedging", one of the case's own, or a
        rule of your own.
    curve : tuple of 12 floats, optional
        Your rule curve at the start of each month, in % of capacity.
    month : int, default 0
        The point of the curve that `height` moves. January is 0.
    height : float, default 85
        That point, in % of capacity.
    ration : float, default 100
        The supply below the curve, in % of the demand.
    trigger : float, default 25
        The storage at which hedging starts, in % of capacity.
    spell : {"drought", "flood"}, optional
        The event that is shown. At first it is a flood, if the case has flood damage.
    series : {"release", "storage", "power"}, default "release"
        What the duration curve shows.
    season : float, default 60
        The date of the view "hedging", in % of the season.
    aims : tuple of 2 str, optional
        The measures of the trade-off, such as ("shortage_cost", "flood_damage").
    steer : callable, optional
        How a picture changes the settings. The explorer sets it.
    year : int, optional
        No view of this explorer uses it.

    Notes
    -----
    The views, for `show`:

    - "curve": your curve, with points to drag, over the simulated storage.
    - "scores": the measures of several rules.
    - "spell": the worst drought or flood of the record.
    - "front": the trade-off between two aims, with points to click.
    - "durations": a duration curve.
    - "hedging": each policy's release against the storage.
    - "yield": the yield against the storage, at several reliabilities.

    Examples
    --------
    >>> show(Rules("flat-brook-supply", rule="hedging"))
    """

    rule = MethodChoice(
        label="Rule",
        doc="The operating rule that decides each release. Hedging cuts the supply early, to "
        "avoid a deeper shortage later.",
    )
    curve = Percentages(
        (85, 75, 75, 80, 85, 85, 70, 55, 55, 60, 70, 80),
        label="Rule curve (% full)",
        doc="The storage to aim for at the start of each month, as a share of the capacity.",
    )
    ration = param.Number(
        100,
        bounds=(0, 100),
        step=1,
        label="Supply below the curve (%)",
        doc="The share of the demand that is supplied while the storage is below your curve. "
        "Changing it chooses your curve as the rule.",
    )
    trigger = param.Number(
        25,
        bounds=(0, 100),
        step=1,
        label="Hedging starts at (% full)",
        doc="The storage below which the supply is cut, to save water for later. Changing it "
        "chooses hedging as the rule, if the case has a demand.",
    )
    month = param.Selector(
        objects=dict(zip(month_name[1:], range(12), strict=True)),
        label="Month",
        doc="The month whose point on your curve the next slider moves.",
    )
    height = param.Number(
        85,
        bounds=(0, 100),
        step=1,
        label="Curve in that month (% full)",
        doc="The storage that your curve aims for at the start of the chosen month. You can also "
        "drag the point in the picture.",
    )
    spell = param.Selector(
        objects={"The worst drought": "drought", "The largest flood": "flood"},
        label="Show",
        doc="Whether to show the worst drought or the largest flood of the record.",
    )
    series = param.Selector(
        objects={"Release": "release", "Storage": "storage", "Power": "power"},
        label="Show",
        doc="The quantity whose duration curve is drawn.",
    )
    season = param.Number(
        60,
        bounds=(0, 100),
        step=1,
        label="Date (% of the season)",
        doc="The date on which the rules are compared. 0 is the first day of the season, and 100 "
        "is the last.",
    )
    aims = param.Selector(
        label="Aims",
        doc="The two aims that are traded against each other. Reliability is the share of the "
        "time with full supply, and firm power is the lowest power of any step.",
    )
    steer = param.Callable(doc="How a picture changes the settings.")

    ABOUT: ClassVar = (
        "How well do simple operating rules supply water, hold back floods and make power?"
    )
    NEEDS: ClassVar = "a reservoir or a river system of any kind"
    FIRST_CASE: ClassVar = "flood-control"
    CONTROLS: ClassVar = {
        "Reservoir": ("case", "storage"),
        "Operation": ("rule", "ration", "trigger", "month", "height"),
        "Display": ("units",),
    }
    MAIN: ClassVar = ("curve", "scores", "spell", "front")
    VIEWS: ClassVar = {
        "curve": View(
            "Your rule curve",
            "A rule curve is the storage to aim for on each date: drag a point, or set it by its "
            "month. Above the curve, water is released as fast as the turbines or the channel "
            "allow, and below it only the demand is released. The blue line and bands show the "
            "storage that results.",
            views.draw_curve,
        ),
        "scores": View(
            "How well each rule does",
            "The first column is the chosen rule, amounts are yearly means, and the best of each "
            "row is green. A curve that you shape while watching these scores has seen these "
            "years, so it may do worse in others.",
            views.draw_scores,
        ),
        "spell": View(
            "The worst drought or flood of the record",
            "The upper picture shows the storage, and the lower one the supply or the flow "
            "downstream. Solid lines are the chosen rule, and dashed lines are the simplest rule "
            "for this case.",
            views.draw_spell,
            ("spell",),
        ),
        "front": View(
            "The trade-off between two aims",
            "Each dot is the best rule curve that a search found for one balance of the two aims, "
            "scored on the years that it was fitted to (in sample). Click a dot to use its curve. "
            "The diamond is the chosen rule.",
            views.draw_front,
            ("aims",),
        ),
        "durations": View(
            "Duration curve",
            "The curve shows for how much of the time each value is reached or exceeded, at the "
            "downstream end of the river. High values are on the left, and low values on the "
            "right.",
            views.draw_durations,
            ("series",),
        ),
        "hedging": View(
            "How each rule saves water in a drought",
            "Each line shows what a rule releases from each storage, at a low inflow that is "
            "exceeded on this date in nine years of ten. A rule hedges where it releases less "
            "than the demand although it has the water. “A river with memory” is the policy that "
            "stochastic dynamic programming (SDP) finds.",
            views.draw_hedging,
            ("season",),
        ),
        "yield": View(
            "Storage, yield and reliability",
            "The yield is the steady flow that a reservoir can supply. The dashed line (sequent "
            "peak) never fails in the record, and the others give the full supply in the stated "
            "share of the years. Each further unit of storage adds less yield, while accepting a "
            "few years of shortage adds much.",
            views.draw_yield,
        ),
    }

    def __init__(self, case: CaseOrName | None = None, **settings: Any) -> None:
        super().__init__(case, **settings)
        self.steer = self.param.update

    def script(self, settings: Settings) -> Script:
        """Return a script that has the `case`, the `policy`, its `result` and the `scores`."""
        script, case = super().script(settings), case_of(settings)
        method = views.method_of(settings, settings.rule)
        script.operate(script.variables["case"], method, views.rivals(case), too_short(case))
        script.draw("curve", "result", "seasons")
        script.draw("durations", "result", "duration", of=settings.series)
        return script

    @classmethod
    def serving(cls, case: rl.Case) -> "Rules":
        """On that case, unless it is a built-in one that has no rules to show."""
        return cls(None if case in built_in_cases().values() and not case.rules else case)

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Return True: any case can be operated by rules."""
        return True

    @staticmethod
    def lacks(case: rl.Case) -> str:
        """Return what the case lacks for the rules of supply and floods."""
        has = case.rules or any("demand" in x.name or "max_r" in x.name for x in case.system.limits)
        return "" if has else "a demand to supply or a flood limit"

    @param.depends("ration", watch=True)
    def _to_curve(self) -> None:
        self.rule = CURVE

    @param.depends("month", "curve", watch=True)
    def _show_point(self) -> None:
        self.height = self.curve[self.month]

    @param.depends("height", watch=True)
    def _move_point(self) -> None:
        """The keyboard's way to do what dragging does."""
        if self.height != self.curve[self.month]:
            points = (self.height if n == self.month else x for n, x in enumerate(self.curve))
            self.param.update(curve=tuple(points), rule=CURVE)

    @param.depends("trigger", watch=True)
    def _to_hedging(self) -> None:
        if HEDGING in self.param.rule.objects:
            self.rule = HEDGING

    @param.depends("case", watch=True)
    def _new_rules(self) -> None:
        case, choices = self.base_case, [CURVE, BASELINE]
        if has(case, "reliability"):
            choices += ["sop", HEDGING, *["space", "nyc", "lp-space"] * (len(case.reservoirs) > 2)]
        self.param.rule.objects = {
            **{views.name_of(case, x): x for x in (*choices, *case.rules)},
            **{
                name: x for name, x in self.param.rule.get_range().items() if not isinstance(x, str)
            },
        }
        self.param.aims.objects = {name: aims for name, aims in AIMS.items() if has(case, *aims)}
        self.param.update(
            rule=self.rule if self.rule in self.param.rule.objects else CURVE,
            aims=next(iter(self.param.aims.objects)),
            spell="flood" if has(case, "flood_damage") else "drought",
        )
