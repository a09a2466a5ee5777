"""The season ahead, from today's storages: one optimal run for each year that may come."""

import datetime
import re
from html import escape
from typing import Any, ClassVar

import numpy as np
import param

import reservoir_lab as rl
from reservoir_lab.toolkit import RiverAdvice, figure, is_of_kind, lakes, last_day, moment_of
from reservoir_widgets.explorers import file_questions
from reservoir_widgets.explorers.cases import LakesExplorer, by_the_week, weekly
from reservoir_widgets.plots import fans, patterns
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.markup import share_bar, small_table
from reservoir_widgets.runtime import typed
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, Text, Upload, View, uploaded
from reservoir_widgets.runtime.script import RL, Script
from reservoir_widgets.runtime.uploads import checked_content
from reservoir_widgets.words import in_words, limit_name, place_name

ENDS = {
    "Penalise missing the target": "penalty",
    "Require the target": "constraint",
    "Plan beyond the end": "cool-off",
}
_QUESTION = (
    *("date", "weeks", "level", "levels", "flows", "ensemble", "end", "target"),
    *file_questions.names("ensemble"),
)


def _named(text: str, example: str) -> dict[str, str]:
    pairs = [item.partition("=") for item in re.split("[,;]", text) if item.strip()]
    if not all(equals for _, equals, _ in pairs):
        raise rl.InputError(f'Give each reservoir its name, as in "{example}".')
    return {name.strip(): value.strip() for name, _, value in pairs}


@cached
def _outlook(case: rl.Case, **asked: Any) -> rl.Outlook:
    return rl.position_analysis(case, **_arguments(case, Settings(**asked)))


def _arguments(case: rl.Case, now: Settings) -> dict[str, Any]:
    first = case.reservoirs[0]
    storage = dict.fromkeys(lakes(case), f"{now.level} %") | _named(now.levels, f"{first}=60 %")
    recent = _named(now.flows, f"{first}=3 m3/s")
    if not all(is_of_kind(flow, "flow") for flow in recent.values()):  # never a path
        raise rl.InputError(f'Write today\'s flows like "{first}=3 m3/s".')
    moment = moment_of(typed.date_of(now.date))
    return {
        "storage": storage or "0 %",
        "date": str(moment),
        "until": str(moment + np.timedelta64(round(7 * now.weeks) - 1, "D")),
        "recent": recent or None,
        "ensemble": now.ensemble and checked_content(now.ensemble),
        **(file_questions.own_options(now, "ensemble") if now.ensemble else {}),
        "end": now.end,
        "target": None if now.end == "cool-off" else f"{now.target} %",
    }


def _outlook_of(settings: Settings) -> rl.Outlook:
    return _outlook(weekly(settings.case), **{key: getattr(settings, key) for key in _QUESTION})


def _draw_position(settings: Settings) -> Chart | str:
    if settings.lake not in lakes(settings.case):
        return "<p>This case stores no water.</p>"
    chosen = {"reservoir": settings.lake, "percentile": settings.percentile}
    return fans.runs(_outlook_of(settings), settings.units, **chosen)


def _draw_refill(settings: Settings) -> str:
    """Tabulate the probability of refill, and of each broken limit."""
    outlook, level = _outlook_of(settings), settings.full
    found = outlook.refill(f"{level} %")
    rows = ([escape(place_name(str(name))), *map(share_bar, row)] for name, row in found.iterrows())
    events = (
        [escape(limit_name(str(name))), share_bar(x)] for name, x in outlook.chances.items() if x
    )
    broken = small_table(["a spill, or a broken limit", "at some time"], events)
    refills = small_table([f"{level:g} % full", *found.columns], rows)
    return refills + broken if outlook.chances.any() else refills


def _draw_exceedance(settings: Settings) -> Chart:
    chosen = {"of": settings.series, "reservoir": settings.lake}
    return fans.exceedance(_outlook_of(settings), settings.units, **chosen)


def _draw_promise(settings: Settings) -> str:
    """Tabulate what the chosen share of the runs gives in each month."""
    found = _outlook_of(settings).promise(round(settings.reliability, 4), settings.units)
    rows = ([str(month), *map(figure, row)] for month, row in found.iterrows())
    return small_table(["month", *found.columns], rows)


def _draw_order(settings: Settings) -> tuple[Any, ...]:
    outlook = _outlook_of(settings)
    return fans.allocation(outlook, settings.units), patterns.order_in_words(outlook.order())


def _draw_now(settings: Settings) -> str:
    """Tabulate the advice for the first step."""
    advice = RiverAdvice.of(_outlook_of(settings))
    found, end = advice.table(settings.units), last_day(advice.outlook.run.timeline.end[0])
    rows = (map(escape, [place_name(str(name)), *row]) for name, row in found.iterrows())
    notes = " ".join(advice.notes).replace("give `recent`", "enter today's inflows")
    days = f"{advice.date:%d %b} to {end.item():%d %b}"
    return small_table([days, *found.columns], rows, in_words(notes, settings.case))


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
    ensemble_column, ensemble_unit, ensemble_date_order, ensemble_decimal : str, optional
        How to read it, where it leaves that open.
    ensemble_area, ensemble_duplicates : str, optional
        Its other options. See `reservoir_lab.inspect`.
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

    date = Text(
        label="Date",
        example="2026-02-01",
        doc="The day on which the outlook starts, written as year-month-day.",
    )
    level = param.Number(
        40,
        bounds=(0, 100),
        step=5,
        label="Storage now (% full)",
        doc="The storage of every reservoir on that day, as a share of its capacity.",
    )
    levels = Text(
        label="Lakes with another storage",
        example="upper=60 %; lower=5 hm3",
        doc="Reservoirs whose storage differs from the slider's. Write each name with a "
        "percentage or a volume, as in upper=60 %; lower=5 hm3.",
    )
    flows = Text(
        label="Today's inflows, if known",
        example="upper=3 m3/s; east=90 m3/s",
        doc="The present inflow of some reservoirs, as in upper=3 m3/s. The inflows ahead are "
        "then adjusted to how wet the river is now.",
    )
    weeks = param.Number(
        26, bounds=(2, 52), step=1, label="Weeks ahead", doc="How far the outlook reaches."
    )
    ensemble = Upload(
        label="Ensemble forecast",
        doc="A file of possible future inflows, with a row for each date and a column for each "
        "member of the forecast. Without one, each year of the record is one possible future.",
    )
    end = param.Selector(
        objects=ENDS,
        label="Storage at the end",
        doc="What stops a run from emptying the lakes at its end. It can pay a penalty for "
        "missing the target, be required to reach it, or plan for a further year that is not "
        "shown.",
    )
    target = param.Number(
        70,
        bounds=(0, 100),
        step=5,
        label="Target at the end (% full)",
        doc="The storage that each run should leave at its end. It is not used when the runs plan "
        "beyond the end.",
    )
    percentile = param.Number(
        50,
        bounds=(0, 100),
        step=5,
        label="Percentile of the rule curve",
        doc="The share of the runs that lie below the bold curve. A higher percentile keeps more "
        "water, and so is more careful.",
    )
    full = param.Number(
        95,
        bounds=(5, 100),
        step=5,
        label="Counts as full (%)",
        doc="A reservoir counts as refilled when its storage reaches this share of its capacity.",
    )
    series = param.Selector(
        objects={x.capitalize(): x for x in ("storage", "release", "power", "inflow")},
        label="Show",
        doc="The quantity whose chances are drawn.",
    )
    reliability = param.Number(
        0.9,
        bounds=(0.5, 1),
        step=0.05,
        label="Reliability",
        doc="The share of the runs that must give at least the amounts in the table. 0.9 means "
        "nine runs in ten.",
    )

    ABOUT: ClassVar = (
        "Starting from today's storage, what may the coming months bring, and what should be "
        "released now?"
    )
    NEEDS: ClassVar = "a reservoir that stores water"
    CONTROLS: ClassVar = {
        "Today": ("case", "date", "level", "levels", "flows"),
        "Ahead": ("weeks", "ensemble", *file_questions.names("ensemble"), "end", "target"),
        "Display": ("lake", "units"),
    }
    VIEWS: ClassVar = {
        "position": View(
            "The storage ahead",
            "Each thin line is a run: the best operation for one possible year of inflow, in "
            "steps of a week or longer. Where the runs agree, it is safe to follow them. The bold "
            "line is a rule curve drawn through them, which is more careful at a higher "
            "percentile.",
            _draw_position,
            ("percentile",),
        ),
        "refill": View(
            "The chance of refill",
            "Each bar is the share of the runs in which a lake refills, water is spilled or a "
            "limit is broken. Each run knows its own future inflow, so these chances are "
            "optimistic.",
            _draw_refill,
            ("full",),
        ),
        "exceedance": View(
            "The chance of reaching each amount",
            "Each line is an exceedance curve of the chosen lake, for the time step that ends on "
            "that day. Choose an amount on the vertical axis, and read below it the chance of "
            "having at least that much.",
            _draw_exceedance,
            ("series",),
        ),
        "promise": View(
            "What can be promised",
            "Each figure is the monthly mean that the chosen share of the runs reaches or "
            "exceeds. Water is what the demands receive, or what leaves the system if there are "
            "no demands. Different runs fall short in different months, so keeping all the "
            "promises together is less likely.",
            _draw_promise,
            ("reliability",),
        ),
        "order": View(
            "Which lake to draw down first",
            "Each mark shows one lake's storage against the total of all lakes, in one step of "
            "one run. Read from right to left: the lake that falls first is drawn down first.",
            _draw_order,
            suits=lambda case: len(lakes(case)) > 1,
        ),
        "now": View(
            "What to release now",
            "The table gives the release that is advised for each reservoir in the first time "
            "step. “Half the runs” is the range of the middle half of the runs, so a wide range "
            "means uncertain advice. The worth is what one more unit of water in that reservoir "
            "would earn.",
            _draw_now,
        ),
    }

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Return whether the case has a reservoir that stores water."""
        return bool(lakes(case))

    @param.depends("case", watch=True)
    def _usual_day(self) -> None:
        """Begin today, if that is in the season. Only a whole year needs a final target."""
        calendar, today = self.base_case.calendar, datetime.date.today()
        opens, closes = (x.astype("M8[D]").item() for x in calendar.span(today.year))
        in_season = calendar.whole_year or opens <= today < closes - datetime.timedelta(28)
        end = "penalty" if calendar.whole_year else "cool-off"
        self.param.update(date=str(today if in_season else opens), end=end, levels="", flows="")

    @param.depends("ensemble", watch=True)
    def _new_forecast(self) -> None:
        file_questions.forget(self, "ensemble")

    def explain(self, error: rl.InputError) -> str:
        """Return the message for an error. If the forecast can be read in several ways, ask."""
        return file_questions.explain_given_flows(self, error)

    def script(self, settings: Settings) -> Script:
        """Return a script whose `result` is the `Outlook`, by the week."""
        script, asked = super().script(settings), _arguments(settings.case, settings)
        asked["ensemble"] = settings.ensemble and uploaded(settings.ensemble)
        script.let(
            "result", RL.call("position_analysis", by_the_week(script, settings.case), **asked)
        )
        script.draw("position", "result", reservoir=settings.lake, percentile=settings.percentile)
        script.draw(
            "exceedance", "result", "exceedance", of=settings.series, reservoir=settings.lake
        )
        script.draw("order", "result", "allocation")
        return script


file_questions.add_to(Season, "ensemble")
