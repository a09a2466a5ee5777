"""One hydropower reservoir: its policy, how that runs, and what it scores."""

from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import param

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    CEILING,
    CONDITIONS,
    HOURS,
    TablesOnly,
    captions,
    has_peak_steps,
    score,
    simulate_years,
    split,
    suits_ort,
)
from reservoir_widgets.explorers import forecasts
from reservoir_widgets.explorers.cases import too_short
from reservoir_widgets.explorers.reservoir import ReservoirExplorer, case_of
from reservoir_widgets.explorers.scores import bounds, scoreboard_drafts
from reservoir_widgets.plots import policy, results
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import MethodChoice, Settings, View
from reservoir_widgets.runtime.script import Script

MODELS = {  # F stands for a forecast of the chosen precision and duration
    "Markov chain of inflow (sdp)": "sdp",
    "Forecast (ensemble)": forecasts.ENSEMBLE,
    "Markov chain, forecast in its state": "sdp:precision=F",
    "Markov chain, today's flow alone": "sdp:memory=false",
    "The mean year (rco)": "rco",
    "Turgeon's rule curve (ort)": "ort",
    "Sampling, no forecast (I/I/M)": "I/I/M",
    "Sampling, no memory (M/M/M)": "M/M/M",
    "Forecast at release only (I/I/F)": "I/I/F",
    "Forecast at release only (I/M/F)": "I/M/F",
    "Forecast in two tiers (I/F/F)": "I/F/F",
    "Forecast in two tiers (M/F/F)": "M/F/F",
    "Forecast in all tiers (F/F/F)": "F/F/F",
    "Independent inflows (eq. 12)": "sdp:lags=0",
    "One lag (eq. 13)": "sdp:lags=1",
    "Two lags, exactly (eq. 18)": "sdp:lags=2,exact=true,flows=15",
    "Seven lags (eq. 21)": "sdp:lags=7",
    "Scenarios (eq. 22)": "sdp:scenarios=true,lags=0",
    "Scenarios, even chances (eq. 23)": "sdp:scenarios=true,lags=0,even=true",
    "Scenarios, one lag (eq. 25)": "sdp:scenarios=true",
    "Five days known (eq. 27)": "sdp:known=5",
    "The same, by averages (eq. 28)": "sdp:known=5,averages=true",
    "Perfect foresight": "perfect",
}
ALWAYS_SCORED = (forecasts.ENSEMBLE, "sdp", "I/I/M", "rco")
DURATIONS = {
    "6 hours": "6h",
    "1 day": "1d",
    "3 days": "3d",
    "1 week": "7d",
    "2 weeks": "14d",
    "1 month": "30d",
    "2 months": "60d",
}


def _method_of(settings: Settings, model: str | None = None) -> Any:
    return forecasts.method_of(model or settings.model, settings.precision, settings.duration)


class PolicyRun(NamedTuple):
    """What the pictures need of a policy. The policy itself is too large to keep."""

    result: rl.Result
    curves: Any  # whatever has its `rule_curves`, or None


@cached
def solve(case: rl.Case, method: Any) -> PolicyRun:
    """Fit a method to all the years of a case, and simulate it."""
    found = method if callable(method) else rl.fit(case, method)
    result = simulate_years(case, found, case.years, strict=False)
    if result.missed_hard_limits and bounds(case)[1] is None:  # nobody can keep them
        result.check_hard_limits()
    if isinstance(found, rl.DPPolicy):
        return PolicyRun(result, TablesOnly(found))
    return PolicyRun(result, found if hasattr(found, "rule_curves") else None)


def _solution(settings: Settings) -> PolicyRun:
    return solve(case_of(settings), _method_of(settings))


def _draw_curves(settings: Settings) -> Chart:
    return curves_of(_solution(settings), settings)


def curves_of(found: PolicyRun, settings: Settings) -> Chart:
    """The zone chart for the chosen inflow and hours, a target curve, or else the storage alone."""
    if found.curves is None:
        return results.seasons(found.result, settings.units)
    if not isinstance(found.curves, rl.DPPolicy):
        return policy.targets(found.curves, settings.units, storage=found.result)
    chosen = {"condition": settings.condition, "hours": settings.hours}
    return policy.zones(found.curves, settings.units, storage=found.result, **chosen)


_NO_TABLES = "<p>A rule puts no value on water. Choose a DP model to see this picture.</p>"


def _draw_map(settings: Settings) -> Chart | str:
    if not isinstance(tables := _solution(settings).curves, rl.DPPolicy):
        return _NO_TABLES
    draw = policy.releases if settings.table == "release" else policy.water_values
    return draw(tables, settings.units, condition=settings.condition)


def _draw_value(settings: Settings) -> Chart | str:
    if not isinstance(tables := _solution(settings).curves, rl.DPPolicy):
        return _NO_TABLES
    chosen = {"condition": settings.condition, "hours": settings.hours}
    return policy.keep_or_sell(tables, settings.units, date=_day(settings), **chosen)


def _day(settings: Settings) -> str:
    dates = settings.case.calendar.stages.start
    return f"{dates[round(settings.season / 100 * (len(dates) - 1))].item():%m-%d}"


@cached
def _foresight(case: rl.Case, year: int) -> rl.Result:
    if case.calendar.whole_year:
        return (bounds(case)[1] or score(case, CEILING)).result
    # A season stands alone, and one is quicker than all.
    return rl.simulate(case, rl.fit(case, CEILING), years=[year])


def _draw_year(settings: Settings) -> tuple[Chart, Chart]:
    result, year = _solution(settings).result, settings.year
    return results.beside_foresight(result, _foresight(result.case, year), year, settings.units)


def _draw_scores(settings: Settings) -> Iterator[str]:
    chosen = _method_of(settings)
    yield from scoreboard_drafts(case_of(settings), _rivals(settings), chosen, settings.units)


def _rivals(settings: Settings) -> list[str]:
    always = [_method_of(settings, model) for model in ALWAYS_SCORED]
    return always + ["ort"] * suits_ort(case_of(settings))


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

    Notes
    -----
    The views, for `show`:

    - "curves": the rule curves, under the simulated storage.
    - "map": the water value or the release, by date and storage.
    - "year": one year of the policy beside perfect foresight.
    - "scores": the scoreboard of several methods.
    - "skill": the forecast's R², beside that of the guess that the flow stays as it is.
    - "value": the worth of keeping water and of selling it, on one date.
    - "forecast": the forecast beside the inflow that came.
    - "worth": the gain from a forecast, against its precision.

    Examples
    --------
    >>> show(Hydropower("harris", model="rco"), views=["curves", "scores"])
    """

    model = MethodChoice(objects=MODELS, label="Model of uncertainty")
    precision = param.Number(0.95, bounds=(0, 1), step=0.01, label="Forecast precision")
    duration = param.Selector(default="1d", objects=DURATIONS, label="Forecast duration")
    table = param.Selector(objects=["water value", "release"], label="Show")
    condition = param.Selector(default="usual", objects=list(CONDITIONS), label="Inflow")
    hours = param.Selector(objects=list(HOURS), label="Hours")
    season = param.Number(10, bounds=(0, 100), step=1, label="Date (% of the season)")

    CONTROLS: ClassVar = {
        "Reservoir": ("case", "river", "storage", "turbine", "prices"),
        "Uncertainty": ("model", "precision", "duration", "skill"),
        "Display": ("units",),
    }
    MAIN: ClassVar = ("curves", "map", "year", "scores")
    VIEWS: ClassVar = {
        "curves": View("Rule curves", captions.ZONES, _draw_curves, ("condition", "hours")),
        "map": View(
            "Water value, release",
            "Bright water is dear: keep it unless the price is higher still. Dark water is cheap, "
            "because it would be spilled. Releases are daily means.",
            _draw_map,
            ("table", "condition"),
        ),
        "year": View(
            "One year beside perfect foresight",
            "Where the lines part, the policy pays for not knowing the future. Storage above, "
            "daily release below; in sample. In one of many whole years, it can earn more than "
            "foresight by using water that was better kept.",
            _draw_year,
            ("year",),
        ),
        "scores": View(
            "Scoreboard",
            "Eff (efficiency) is the share won of the gap from run-of-river to perfect foresight, "
            "and the loss is the rest of that gap, in money a year. Bars, with 95 % intervals, and "
            "the amounts are held out. Circles are in sample, which flatters.",
            _draw_scores,
        ),
        "skill": View("", "", forecasts.draw_skill),
        "value": View(
            "Keep it, or sell it?",
            "The first water is what starts the turbines, beyond any required release, and the "
            "last is what brings them to full load. Each is sold where that earns more than "
            "keeping it. So the solid lines cross where part load begins, and the dashed lines "
            "where full load begins. With no crossing, the zone begins at empty, or never.",
            _draw_value,
            ("season", "condition", "hours"),
        ),
        "forecast": View(
            "The forecast and what came",
            "All are means of the inflow over the forecast's duration.",
            forecasts.draw_forecast,
            ("year",),
        ),
        "worth": View(
            "What a forecast is worth",
            "The held-out gain of planning on the forecast (ensemble) over the same policy with "
            "none (sdp), which already heeds the gauge.",
            forecasts.draw_worth,
        ),
    }

    @param.depends("case", watch=True)
    def _offer_hours(self) -> None:
        self.param.hours.precedence = None if has_peak_steps(self.base_case) else -1

    def set_first(self, settings: dict[str, Any]) -> None:
        """As for any explorer. `rule`, `policy` and `method` are other names for `model`."""
        same = dict.fromkeys(["rule", "policy", "method"], "model")
        super().set_first({same.get(name, name): x for name, x in settings.items()})

    def script(self, settings: Settings) -> Script:
        """Return a script that has the `case`, the `policy`, its `result` and the `scores`."""
        script, method = super().script(settings), _method_of(settings)
        short = too_short(case_of(settings))
        script.operate(script.variables["case"], method, _rivals(settings), short)
        draw_policy(script, settings, method)
        script.draw("year", "result", year=settings.year)
        if has_tables(method):
            kind = "release" if settings.table == "release" else "water values"
            script.draw("map", "policy", kind, condition=settings.condition)
            script.draw(
                "value", "policy", "keep or sell", date=_day(settings), condition=settings.condition
            )
        return script

    def use_forecast(self) -> None:
        """Change to the model that plans on the forecast, unless the present one uses it too.

        The dashboard does this when the forecast is moved, so that the move always shows.
        """
        if not forecasts.uses_sliders(self.model):
            self.model = forecasts.ENSEMBLE

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Return whether the case has one reservoir, with a power plant."""
        return len(case.reservoirs) == 1 and case.system.has_plant
