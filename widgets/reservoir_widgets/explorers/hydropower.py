"""One hydropower reservoir: its policy, how that runs, and what it scores."""

from typing import Any, ClassVar

import param

import reservoir_lab as rl
from reservoir_lab.toolkit import CEILING, CONDITIONS, HOURS, captions, has_peak_steps, split
from reservoir_widgets.explorers import forecasts
from reservoir_widgets.explorers import hydropower_views as views
from reservoir_widgets.explorers.cases import too_short
from reservoir_widgets.explorers.designs import Design
from reservoir_widgets.explorers.reservoir import OWN, ReservoirExplorer, case_of
from reservoir_widgets.runtime.explorer import Download, Held, MethodChoice, Settings, View
from reservoir_widgets.runtime.script import Script
from reservoir_widgets.words import FORECAST, PAPERS, method_name
from reservoir_widgets.words import MODELS as FIVE_MODELS

MODELS = FIVE_MODELS | PAPERS  # F stands for a forecast of the chosen precision and duration
DURATIONS = {
    "6 hours": "6h",
    "1 day": "1d",
    "3 days": "3d",
    "1 week": "7d",
    "2 weeks": "14d",
    "1 month": "30d",
    "2 months": "60d",
}
CONDITION_HELP = "The river's flow: dry, usual or wet for the date (10th, 50th or 90th percentile)."
HOURS_HELP = "The hours of high prices (on-peak), or those of low prices."
_RESET = ("river", "prices", "model", "precision", "duration")


def _download(label: str, name: str, make: Any) -> Download:
    def write(settings: Settings, path: Any) -> None:
        rl.save(make(views.design_of(settings), settings), path, units=settings.units)

    return Download(label, lambda _: name, write)


def _policy(design: Design, _: Settings) -> Any:
    return design.method if callable(design.method) else rl.fit(design.case, design.method)


def _scores(design: Design, settings: Settings) -> rl.Scores:
    methods = {method_name(x): x for x in (*views.rivals(settings), design.method)}
    return rl.compare(design.case, methods, in_sample=too_short(design.case))


def draw_policy(script: Script, settings: Settings, method: Any) -> None:
    """Add the pictures of the views "curves" and "scores" to a script."""
    if has_tables(method):
        hours = None if settings.hours == HOURS[0] else settings.hours
        script.draw("curves", "policy", condition=settings.condition, hours=hours)
    elif isinstance(method, str | rl.Tuned):
        script.draw("curves", "policy")
    else:
        script.draw("curves", "result", "seasons")
    script.draw("scores", "scores")


def has_tables(method: Any) -> bool:
    """Return whether a method is a dynamic program of one reservoir."""
    name = split(method)[0].lower() if isinstance(method, str) else ""
    return (
        "/" in name
        or name in ("sdp", "rco", "ensemble", CEILING)
        or isinstance(method, rl.DPPolicy)
    )


class Hydropower(ReservoirExplorer):
    """Change a reservoir and the model of its uncertainty, and watch the policy follow.

    Each setting is a keyword argument, and an attribute that can be changed afterwards. `case`,
    `policy`, `result` and `scores` are those that the sliders now give, and `code` makes them.

    Parameters
    ----------
    case : Case, str or path, default "harris"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    year : int, optional
        The year that is shown. At first it is the wettest.
    river : str, optional
        A built-in river, such as "flat-brook", in place of the case's own. It is scaled to the same
        mean flow.
    storage : float, optional
        The capacity, in the volume unit of `units`. At first it is the case's own.
    turbine : float, optional
        The turbines' greatest flow, in the flow unit of `units`. At first it is the case's own.
    prices : str, optional
        "The case's own" (the default), "Flat", or "Different in every step (synthetic)".
    model : str, Policy or callable, default "sdp"
        The method, such as "rco", "I/I/M" or "sdp:lags=7", or a rule of your own. In "F/F/F" and
        its like, F stands for a forecast with the next two settings.
    precision : float, default 0.95
        From 0 to 1. For "ensemble:precision=F" it is the share of the coming surprise that the
        forecast tells. For the other models with an F it is the forecast's R².
    duration : {"6h", "1d", "3d", "7d", "14d", "30d", "60d"}, default "1d"
        The time that the forecast covers.
    table : {"water value", "release"}, default "water value"
        What the view "map" shows.
    condition : str, default "usual"
        The inflow for which the policy is shown, from dry to wet.
    hours : str, optional
        The hours of the day for which the zones are shown, if the price differs between steps.
    season : float, default 10
        The date of the view "value", in % of the season.
    baseline : object, optional
        What the tiles and the faint curves compare with. At first it is the first settings.
    reset, keep : callable, optional
        The buttons that go back to the first settings, and that make the present ones the baseline.
    tab : str, optional
        Which of the lower cards the dashboard shows.

    Notes
    -----
    The views, for `show`:

    - "tiles": revenue, energy, spill and loss, each with its change from the baseline.
    - "curves": the rule curves, under the simulated storage.
    - "reservoir": a cross-section, which can play a year.
    - "map": the water value or the release, by date and storage.
    - "year": one year of the policy beside perfect foresight.
    - "scores": the scoreboard of several methods.
    - "skill": the forecast's R², beside that of the guess that the flow stays as it is.
    - "value": the worth of keeping water and of selling it, on one date.
    - "forecast": the forecast beside the inflow that came.
    - "worth": the gain from a forecast, against its precision.

    The downloads:

    - "curves_csv": the rule curves, as CSV.
    - "picture": the rule curves, as PNG.
    - "report": the scores and the curves, as HTML.

    Examples
    --------
    >>> show(Hydropower("harris", model="rco"), views=["curves", "scores"])
    """

    model = MethodChoice(
        default="sdp",
        objects=MODELS,
        label="Model of uncertainty",
        doc="What the operator assumes of the coming inflow: that it is the average for the date; "
        "that each day is drawn anew; that wet days follow wet days; the same, with a forecast; "
        "or that all of it is known. The last cannot be done, and is the limit of the others.",
    )
    precision = param.Number(
        0.95, bounds=(0, 1), step=0.01, label="Forecast precision", doc=forecasts.PRECISION
    )
    duration = param.Selector(
        default="1d", objects=DURATIONS, label="Forecast duration", doc="How far ahead it reaches."
    )
    table = param.Selector(
        objects=["water value", "release"], label="Show", doc="What the colours stand for."
    )
    condition = param.Selector(
        default="usual", objects=list(CONDITIONS), label="Inflow", doc=CONDITION_HELP
    )
    hours = param.Selector(objects=list(HOURS), label="Hours", doc=HOURS_HELP)
    season = param.Number(
        10, bounds=(0, 100), step=1, label="Date (% of the season)", doc="0 is its first day."
    )
    baseline: Any = Held()
    reset = param.Action(
        lambda self: self.start_again(), label="Reset", doc="Go back to the first settings."
    )
    keep = param.Action(
        lambda self: self.keep_as_baseline(),
        label="Set as baseline",
        doc="Compare what follows with this.",
    )

    NEEDS: ClassVar = "one reservoir with a power plant"
    CONTROLS: ClassVar = {
        "": ("case", "storage", "turbine", "model", "precision", "skill", "reset", "keep"),
        "More settings": (
            "duration",
            "river",
            "prices",
            "units",
            "curves_csv",
            "picture",
            "report",
        ),
    }
    FOLDED: ClassVar = ("More settings",)
    MAIN: ClassVar = ("tiles", "curves", "reservoir", "scores")
    TABS: ClassVar = {
        "Scoreboard": ("scores",),
        "The value of water": ("value", "map"),
        "One year": ("year",),
        "Forecasts": ("forecast", "worth"),
    }
    tab = param.Selector(objects=list(TABS), label="Look closer", doc="The cards below the first.")
    VIEWS: ClassVar = {
        "tiles": View("", "", views.draw_tiles, wide=True, sketch=views.sketch_tiles, bare=True),
        "curves": View(
            "Rule curves",
            captions.ZONES,
            views.draw_curves,
            ("condition", "hours"),
            sketch=views.sketcher("curves"),
        ),
        "reservoir": View(
            "The reservoir",
            "Press Play to run the year. The black line on the rule curves follows the lake. "
            "In the strip below the dam, large floods are cut off at the top.",
            views.draw_reservoir,
            ("year",),
            sketch=views.sketcher("reservoir"),
        ),
        "map": View(
            "Water value, release",
            "The water value is what a little more water in the lake would earn later. Bright "
            "water is valuable: keep it unless the price is higher still. Dark water is cheap, "
            "because it would be spilled. Releases are daily means.",
            views.draw_map,
            ("table", "condition"),
            sketch=views.sketcher("map"),
        ),
        "year": View(
            "One year beside perfect foresight",
            "Where the lines part, the policy pays for not knowing the future. Storage above, "
            "daily release below; in sample. In one of many whole years, it can earn more than "
            "foresight by using water that was better kept.",
            views.draw_year,
            ("year",),
            lazy=True,
        ),
        "scores": View(
            "Scoreboard",
            "Efficiency (Eff) is the share won of the gap from no skill to perfect foresight, and "
            "the loss is the rest of that gap, in money a year. The benefit is the revenue, less "
            "any penalties. Bars, with 95 % intervals, and the "
            "amounts are held out: each year is run by a policy that was fitted without it. "
            "Circles are in sample, on the years of the fit, which flatters.",
            views.draw_scores,
            wide=True,
            lazy=True,
        ),
        "skill": View("", "", forecasts.draw_skill, sketch=forecasts.sketch_skill),
        "value": View(
            "Keep it, or sell it?",
            "The first water is what starts the turbines, beyond any required release, and the "
            "last is what brings them to full load. Each is sold where that earns more than "
            "keeping it. So the solid lines cross where part load begins, and the dashed lines "
            "where full load begins. With no crossing, the zone begins at empty, or never.",
            views.draw_value,
            ("condition", "hours", "season"),
            sketch=views.sketcher("value"),
        ),
        "forecast": View(
            "The forecast and what came",
            "All are means of the inflow over the forecast's duration. The members are the "
            "forecast's equally likely guesses.",
            forecasts.draw_forecast,
            ("year",),
        ),
        "worth": View(
            "What a forecast is worth",
            "The held-out gain of planning on the forecast, over the same policy with none, which "
            "already watches the river.",
            forecasts.draw_worth,
            lazy=True,
        ),
    }
    DOWNLOADS: ClassVar = {
        "curves_csv": _download("Rule curves (.csv)", "rule-curves.csv", _policy),
        "picture": _download("Rule curves (.png)", "rule-curves.png", _policy),
        "report": _download("Report (.html)", "report.html", _scores),
    }

    _kept: Settings | None = None

    def __init__(self, case: Any = None, **settings: Any) -> None:
        super().__init__(case, **settings)
        if "baseline" not in settings:
            self.keep_as_baseline()
        self.keep_as_first()

    def keep_as_first(self) -> None:
        """Make the present settings those that Reset goes back to."""
        self._first = {name: self.setting(name) for name in _RESET}, self.baseline

    def keep_as_baseline(self) -> None:
        """Compare later settings with the present ones."""
        self._kept = self.settings()
        self.baseline = views.design_of(self._kept)

    def start_again(self) -> None:
        """Go back to the first settings and the first baseline, on the present case."""
        settings, baseline = self._first
        if baseline.base is not self.base_case:
            baseline = self._own_design()
            settings = {**settings, "model": baseline.method}
        with param.parameterized.batch_call_watchers(self):
            self.param.update(**settings, baseline=baseline)
            self.take_dam(*baseline.choices)

    def baseline_settings(self) -> Settings | None:
        """Return the settings that were made the baseline, unless that is the case as it is."""
        chosen = self._kept and self._own_design() != self.baseline == views.design_of(self._kept)
        return self._kept if chosen else None

    def _own_design(self) -> Design:
        return Design(self.base_case, (OWN, OWN, None, None), "sdp")

    def move(self, name: str, value: Any) -> None:
        """Set a setting. A forecast's own settings also choose a model that uses it."""
        with param.parameterized.batch_call_watchers(self):
            setattr(self, name, value)
            if name in ("precision", "duration"):
                self.use_forecast()

    @param.depends("case", watch=True)
    def _for_new_case(self) -> None:
        self.param.hours.precedence = None if has_peak_steps(self.base_case) else -1
        if not (self.baseline and self.baseline.base is self.base_case):
            self.baseline = self._own_design()

    def set_first(self, settings: dict[str, Any]) -> None:
        """As for any explorer. `rule`, `policy` and `method` are other names for `model`."""
        same = dict.fromkeys(["rule", "policy", "method"], "model")
        super().set_first({same.get(name, name): x for name, x in settings.items()})

    def script(self, settings: Settings) -> Script:
        """Return a script that has the `case`, the `policy`, its `result` and the `scores`."""
        script, method = super().script(settings), views.design_of(settings).method
        short = too_short(case_of(settings))
        script.operate(script.variables["case"], method, views.rivals(settings), short)
        draw_policy(script, settings, method)
        script.draw("year", "result", year=settings.year)
        if has_tables(method):
            kind = "release" if settings.table == "release" else "water values"
            script.draw("map", "policy", kind, condition=settings.condition)
            script.draw(
                "value",
                "policy",
                "keep or sell",
                date=views.day_of(settings),
                condition=settings.condition,
            )
        return script

    def use_forecast(self) -> None:
        """Change to the model that plans on the forecast, unless the present one uses it too."""
        if not forecasts.uses_sliders(self.model):
            self.model = FORECAST

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Return whether the case has one reservoir, with a power plant."""
        return len(case.reservoirs) == 1 and case.system.has_plant
