"""The season ahead, from today's storages: one optimal run for each year that may come."""

import datetime
import re
from typing import Any, ClassVar

import numpy as np
import param

import reservoir_lab as rl
from reservoir_lab import Outlook
from reservoir_lab.toolkit import RiverAdvice, is_of_kind, lakes, moment_of
from reservoir_widgets.explorers.cases import LakesExplorer, weekly
from reservoir_widgets.plots import patterns, season
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, Text, Upload, View
from reservoir_widgets.runtime.uploads import checked_content

ENDS = {"A penalty": "penalty", "A constraint": "constraint", "Cooling off": "cool-off"}
_QUESTION = ("date", "weeks", "level", "levels", "flows", "ensemble", "end", "target")


def _named(text: str, example: str) -> dict[str, str]:
    pairs = [item.partition("=") for item in re.split("[,;]", text) if item.strip()]
    if not all(equals for _, equals, _ in pairs):
        raise rl.InputError(f'Give each reservoir its name, as in "{example}".')
    return {name.strip(): value.strip() for name, _, value in pairs}


@cached
def _outlook(case: rl.Case, **asked: Any) -> Outlook:
    now, first = Settings(**asked), case.reservoirs[0]
    storage = dict.fromkeys(lakes(case), f"{now.level} %") | _named(now.levels, f"{first}=60 %")
    recent = _named(now.flows, f"{first}=3 m3/s")
    if not all(is_of_kind(flow, "flow") for flow in recent.values()):  # never a path
        raise rl.InputError(f'Write today\'s flows like "{first}=3 m3/s".')
    moment = moment_of(now.date.strip() or None)
    return rl.position_analysis(
        case,
        storage=storage or "0 %",
        date=str(moment),
        until=str(moment + np.timedelta64(round(7 * now.weeks) - 1, "D")),
        recent=recent or None,
        ensemble=now.ensemble and checked_content(now.ensemble),
        end=now.end,
        target=None if now.end == "cool-off" else f"{now.target} %",
    )


def _outlook_of(settings: Settings) -> Outlook:
    return _outlook(weekly(settings.case), **{key: getattr(settings, key) for key in _QUESTION})


def _note(settings: Settings, about: str = "All lakes") -> str:
    source = "the forecast" if settings.ensemble else settings.case.sources
    return f"{about}, with foresight: {source}"


def _draw_position(settings: Settings) -> Any:
    if settings.lake not in lakes(settings.case):
        return "<p>This case stores no water.</p>"
    shown = settings.lake, settings.percentile, settings.units
    return season.position(_outlook_of(settings), *shown, _note(settings, settings.lake))


def _draw_refill(settings: Settings) -> str:
    return season.refill(_outlook_of(settings), settings.full)


def _draw_exceedance(settings: Settings) -> Any:
    shown = settings.lake, settings.series, settings.units
    return season.exceedance(_outlook_of(settings), *shown, _note(settings, settings.lake))


def _draw_promise(settings: Settings) -> str:
    return season.promise(_outlook_of(settings), round(settings.reliability, 4), settings.units)


def _draw_order(settings: Settings) -> Any:
    outlook = _outlook_of(settings)
    picture = patterns.allocation(outlook.allocation(units=settings.units), _note(settings))
    return *picture, patterns.order(outlook.order())


def _draw_now(settings: Settings) -> str:
    return season.now(RiverAdvice.of(_outlook_of(settings)), settings.units)


class Season(LakesExplorer):
    """Analyse the season ahead from today's storages, with one optimal run for each year.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "three-lakes"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    lake : str, optional
        The reservoir that is shown. At first it is the largest.
    date : str, optional
        The first day, such as "2026-02-01". At first it is today, or the start of the season.
    level : float, default 40
        Every reservoir's storage now, in % of capacity.
    levels : str, optional
        Exceptions to it, such as "upper=60 %; lower=5 hm3".
    flows : str, optional
        Today's inflows, such as "upper=3 m3/s".
    weeks : int, default 26
        The number of weeks ahead, from 2 to 52.
    ensemble : File, optional
        An ensemble forecast, in place of the years of the record.
    end : {"penalty", "constraint", "cool-off"}, optional
        How the final storage is held. At first it is "penalty", or "cool-off" for a season.
    target : float, default 70
        The final storage, in % of capacity.
    percentile : float, default 50
        The percentile of the runs that is drawn as the rule curve.
    full : float, default 95
        The storage that counts as refilled, in % of capacity.
    series : {"storage", "release", "power", "inflow"}, default "storage"
        What the exceedance curves show.
    reliability : float, default 0.9
        The share of the runs in the view "promise", from 0.5 to 1.

    Notes
    -----
    The views, for `show`:

    - "position": the storage in each run, and the rule curve.
    - "refill": the probability of refill.
    - "exceedance": exceedance curves on several dates.
    - "promise": the water and energy that a share of the runs gives.
    - "order": the order in which the reservoirs are drawn down.
    - "now": the release for the first step.

    Examples
    --------
    >>> show(Season(date="2026-02-01", level=60))
    """

    date = Text(label="Date", example="2026-02-01")
    level = param.Number(40, bounds=(0, 100), step=5, label="Storage now (% full)")
    levels = Text(label="…but in these lakes", example="upper=60 %; lower=5 hm3")
    flows = Text(label="Today's flows, if known", example="upper=3 m3/s; east=90 m3/s")
    weeks = param.Number(26, bounds=(2, 52), step=1, label="Weeks ahead")
    ensemble = Upload(label="Ensemble forecast")
    end = param.Selector(objects=ENDS, label="The end is held by")
    target = param.Number(
        70, bounds=(0, 100), step=5, label="Target (% full)", doc="Not for cooling off."
    )
    percentile = param.Number(50, bounds=(0, 100), step=5, label="Percentile")
    full = param.Number(95, bounds=(5, 100), step=5, label="Counts as full (%)")
    series = param.Selector(objects=["storage", "release", "power", "inflow"], label="Of")
    reliability = param.Number(0.9, bounds=(0.5, 1), step=0.05, label="Reliability")

    CONTROLS: ClassVar = {
        "Today": ("case", "date", "level", "levels", "flows"),
        "Ahead": ("weeks", "ensemble", "end", "target"),
        "Display": ("lake", "units"),
    }
    VIEWS: ClassVar = {
        "position": View(
            "The storage ahead",
            "Each run is the optimum for one year of inflow, in steps of a week or longer. Where "
            "they agree, follow them. A higher percentile is a more careful rule curve.",
            _draw_position,
            ("percentile",),
        ),
        "refill": View(
            "The chance of refill",
            "Shares of the runs. Each knows its own future, so they are on the hopeful side.",
            _draw_refill,
            ("full",),
        ),
        "exceedance": View(
            "Exceedance curves",
            "For the chosen lake, in the steps that end on these days.",
            _draw_exceedance,
            ("series",),
        ),
        "promise": View(
            "What can be promised",
            "The mean that this share of the runs gives. Water is what the demands get, or else "
            "what leaves the system. The months are not all reached in the same runs.",
            _draw_promise,
            ("reliability",),
        ),
        "order": View(
            "The order of drawdown",
            "Every step of every run. Read from the right: the lake that falls first is drawn "
            "first.",
            _draw_order,
        ),
        "now": View("The release now", "From the first step of the runs.", _draw_now),
    }
    MAIN: ClassVar = tuple(VIEWS)

    @param.depends("case", watch=True)
    def _usual_day(self) -> None:
        """Today, if the season has begun. A season's own end needs no holding."""
        calendar, today = self.case.calendar, datetime.date.today()
        opens, closes = (x.astype("M8[D]").item() for x in calendar.span(today.year))
        day = (
            today
            if calendar.whole_year or opens <= today < closes - datetime.timedelta(28)
            else opens
        )
        end = "penalty" if calendar.whole_year else "cool-off"
        self.param.update(date=str(day), end=end, levels="", flows="")
