"""The season ahead, from today's storages: one optimal run for each year that may come."""

import datetime
import re
from html import escape
from typing import Any, ClassVar

import numpy as np
import param

import reservoir_lab as rl
from reservoir_lab.toolkit import RiverAdvice, display, figure, is_of_kind, lakes, moment_of
from reservoir_widgets.explorers.cases import LakesExplorer, weekly
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.markup import share_bar, small_table
from reservoir_widgets.plots.patterns import drawdown
from reservoir_widgets.plots.policy import storage_axis
from reservoir_widgets.plots.style import GREY, INK, SKY, nth
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, Text, Upload, View
from reservoir_widgets.runtime.uploads import checked_content

ENDS = {"A penalty": "penalty", "A constraint": "constraint", "Cooling off": "cool-off"}
MAX_RUNS, CURVES = 40, 4  # that are drawn
_QUESTION = ("date", "weeks", "level", "levels", "flows", "ensemble", "end", "target")


def _named(text: str, example: str) -> dict[str, str]:
    pairs = [item.partition("=") for item in re.split("[,;]", text) if item.strip()]
    if not all(equals for _, equals, _ in pairs):
        raise rl.InputError(f'Give each reservoir its name, as in "{example}".')
    return {name.strip(): value.strip() for name, _, value in pairs}


@cached
def _outlook(case: rl.Case, **asked: Any) -> rl.Outlook:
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


def _outlook_of(settings: Settings) -> rl.Outlook:
    return _outlook(weekly(settings.case), **{key: getattr(settings, key) for key in _QUESTION})


def _note(settings: Settings, about: str = "All lakes") -> str:
    source = "the forecast" if settings.ensemble else settings.case.sources
    return f"{about}, with foresight: {source}"


def _draw_position(settings: Settings) -> Chart | str:
    """Draw the runs from today's storage, and the rule curve."""
    lake, percentile, units = settings.lake, settings.percentile, settings.units
    if (node := lakes(settings.case).get(lake)) is None:
        return "<p>This case stores no water.</p>"
    outlook, note = _outlook_of(settings), _note(settings, lake)
    runs = outlook.log.storage[..., node].T / display(units).volume.size
    middle = (outlook.rule_curve(x, units)[lake] for x in (25, 75, percentile))
    lower, upper, curve = (np.append(runs[0, 0], x) for x in middle)
    drawn = enumerate(runs[:: 1 + len(runs) // MAX_RUNS])
    lines = [Line("" if i else "one run", run, GREY, 0.6) for i, run in drawn]
    lines.append(Line(f"rule curve, at percentile {percentile:g}", curve, INK, 3))
    band = Band("half of the runs", lower, upper, SKY, 0.45)
    dates = np.append(outlook.run.timeline.start[0], outlook.run.timeline.end)
    return chart(dates, lines, [band], note, **storage_axis(outlook.case, units, node))


def _draw_refill(settings: Settings) -> str:
    """Tabulate the probability of refill, and of each broken limit."""
    outlook, level = _outlook_of(settings), settings.full
    found = outlook.refill(f"{level} %")
    rows = ([escape(str(name)), *map(share_bar, row)] for name, row in found.iterrows())
    events = ([escape(str(name)), share_bar(x)] for name, x in outlook.chances.items() if x)
    broken = small_table(["a spill, or a broken limit", "at some time"], events)
    refills = small_table([f"{level:g} % full", *found.columns], rows)
    return refills + broken if outlook.chances.any() else refills


def _draw_exceedance(settings: Settings) -> Chart:
    """Draw exceedance curves of the chosen series, on a few dates."""
    outlook, lake = _outlook_of(settings), settings.lake
    steps, lines = outlook.run.timeline, []
    chosen = np.unique(np.linspace(-1, len(steps) - 1, CURVES + 1)[1:].clip(0).round().astype(int))
    for i, step in enumerate(chosen):
        curves = outlook.exceedance(settings.series, str(steps.start[step]), settings.units)
        day = f"{(steps.end[step] - 1).item():%d %b}"
        lines.append(Line(day, curves[lake], nth(i)[0], 2, ("solid", "dashed")[i % 2]))
    labels = {"xlabel": "chance of at least this much (%)", "ylabel": curves.columns.name}
    return chart(100 * curves.index, lines, [], _note(settings, lake), **labels)


def _draw_promise(settings: Settings) -> str:
    """Tabulate what the chosen share of the runs gives in each month."""
    found = _outlook_of(settings).promise(round(settings.reliability, 4), settings.units)
    rows = ([str(month), *map(figure, row)] for month, row in found.iterrows())
    return small_table(["month", *found.columns], rows)


def _draw_order(settings: Settings) -> tuple[Any, ...]:
    outlook = _outlook_of(settings)
    return drawdown(outlook.allocation(units=settings.units), outlook.order(), _note(settings))


def _draw_now(settings: Settings) -> str:
    """Tabulate the advice for the first step."""
    advice = RiverAdvice.of(_outlook_of(settings))
    found, end = advice.table(settings.units), advice.outlook.run.timeline.end[0] - 1
    rows = (map(escape, [str(name), *row]) for name, row in found.iterrows())
    days = f"{advice.date:%d %b} to {end.item():%d %b}"
    return small_table([days, *found.columns], rows, " ".join(advice.notes))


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

    @param.depends("case", watch=True)
    def _usual_day(self) -> None:
        """Begin today, if that is in the season. Only a whole year needs a final target."""
        calendar, today = self.case.calendar, datetime.date.today()
        opens, closes = (x.astype("M8[D]").item() for x in calendar.span(today.year))
        in_season = calendar.whole_year or opens <= today < closes - datetime.timedelta(28)
        end = "penalty" if calendar.whole_year else "cool-off"
        self.param.update(date=str(today if in_season else opens), end=end, levels="", flows="")
