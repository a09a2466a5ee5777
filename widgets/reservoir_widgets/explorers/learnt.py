"""From the optimum of a long record to a rule, and how much of the optimum the rule keeps."""

import calendar
from collections.abc import Iterator
from html import escape
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import param

import reservoir_lab as rl
from reservoir_lab.toolkit import display
from reservoir_widgets.explorers.cases import LakesExplorer, by_the_week, fitted, too_short, weekly
from reservoir_widgets.explorers.scores import scoreboard_drafts
from reservoir_widgets.plots import patterns
from reservoir_widgets.plots.chart import Chart, chart
from reservoir_widgets.plots.markup import STYLE, footnote, paragraph, share_bar, small_table
from reservoir_widgets.plots.style import GREY, colour
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, View
from reservoir_widgets.runtime.script import RL, Script

FITS = {
    "Piecewise": "learnt:refine=false",
    "Piecewise, then refined": "learnt",
    "Linear": "learnt:fit=linear,refine=false",
    "Stepwise": "learnt:fit=stepwise,refine=false",
    "Neural network": "learnt:fit=network,refine=false",
}
SIGNALS = ("total storage", "own storage", "own inflow")


_optimum = cached(rl.infer)


@cached
def _under(case: rl.Case, method: str) -> rl.Inference:
    return _optimum(case).under(fitted(case, method))


def _months(case: rl.Case) -> list[int]:
    return list(dict.fromkeys(pd.DatetimeIndex(weekly(case).calendar.stages.start).month))


def _month(settings: Settings) -> tuple[int, str]:
    """The number of the chosen month, and a note for its pictures."""
    months = _months(settings.case)
    month = months[min(round(settings.month), len(months)) - 1]
    return month, f"{calendar.month_name[month]}, in sample: {settings.case.sources}"


def _draw_quartiles(settings: Settings) -> Iterator[Chart]:
    """Draw one reservoir's quartiles by date: first the optimum's, and then the rule's too."""
    case, chosen = weekly(settings.case), {"of": settings.series, "reservoir": settings.lake}
    yield patterns.quartiles(_optimum(case), settings.units, **chosen)
    rule = _under(case, settings.rule)
    yield patterns.quartiles(_optimum(case), settings.units, beside=rule, **chosen)


def _draw_allocation(settings: Settings) -> tuple[Chart, str]:
    found, (month, note) = _optimum(weekly(settings.case)), _month(settings)
    drawn = patterns.allocation(found, settings.units, months=[month])
    return drawn.but(note=note), patterns.order_in_words(found.order())


def _draw_components(settings: Settings) -> str:
    """Tabulate principal components, with a bar for the variance of each."""
    month, note = _month(settings)
    try:
        found = _optimum(weekly(settings.case)).components([month])
    except rl.InputError as error:  # a finding, which must not hold up the other views
        return paragraph(error)
    rows = (
        [str(number), share_bar(variance), *(f"{x:+.2f}".replace("-", "−") for x in loadings)]
        for number, variance, *loadings in found.itertuples()
    )
    return small_table(["component", *found.columns], rows, note)


def _draw_decisions(settings: Settings) -> Iterator[Any]:
    case, (month, note), shown = weekly(settings.case), _month(settings), display(settings.units)

    def points(found: rl.Inference) -> np.ndarray:
        """(2, steps): what was known, and what was released."""
        steps = found.result.series(settings.units)
        own = steps.sel(reservoir=settings.lake)
        known = steps.storage_start.sum("reservoir"), own.storage_start, own.inflow
        pairs = np.array([known[SIGNALS.index(settings.signal)], own.release])
        return pairs[:, pd.DatetimeIndex(found.result.timeline.start).month == month]

    best, unit = points(_optimum(case)), shown.flow if "flow" in settings.signal else shown.volume
    labels = {
        "xlabel": f"{settings.signal} ({unit.label})",
        "ylabel": f"release from {settings.lake} ({shown.flow.label})",
    }
    top = 1.2 * np.percentile(best[1], 97) or 1.0  # a flood must not flatten the rest

    def picture(rule: np.ndarray) -> Chart:
        layers = [
            patterns.cloud("optimum", best[0], best[1], GREY, "circle"),
            patterns.cloud("rule", rule[0], rule[1], colour(settings.rule), "x"),
        ]
        return chart([], [], [], note, layers, ylim=(-0.04 * top, top), **labels)

    yield picture(best[:, :0]), ""
    rule, said = points(_under(case, settings.rule)), ""
    if hasattr(policy := fitted(case, settings.rule), "equations"):
        table = policy.equations(settings.units)
        said = _equation(table, settings.lake, calendar.month_abbr[month])
    yield picture(rule), said


def _equation(equations: pd.DataFrame, lake: str, month: str) -> str:
    """One row of a learnt rule's `equations`."""
    if (lake, month) not in equations.index:
        return ""
    text, explained = equations.loc[lake, month]
    fit = "" if np.isnan(explained) else f" (R² {explained:.2f})"
    line = f"<p style='font-size: 14px; margin: 4px 0'><b>{escape(text)}</b>{fit}</p>"
    return STYLE + line + footnote(equations.attrs["key"])


def _draw_scores(settings: Settings) -> Iterator[str]:
    case = weekly(settings.case)
    rough = [method for method in FITS.values() if "refine=false" in method]
    yield from scoreboard_drafts(case, [*rough, *case.rules], settings.rule, settings.units)


class LearntRules(LakesExplorer):
    """Find the patterns in the optimum of a long record, and fit rules to them.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "three-lakes"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    lake : str, optional
        The reservoir that is shown. At first it is the largest.
    month : int, optional
        The month that is shown, counted from the start of the season.
    rule : str, default "learnt:refine=false"
        The rule beside the optimum: a form of the method "learnt", one of the case's own rules, or
        "run-of-river".
    series : {"storage", "release"}, default "storage"
        What the view "quartiles" shows.
    signal : {"total storage", "own storage", "own inflow"}, default "total storage"
        The horizontal axis of the view "decisions".

    Notes
    -----
    The views, for `show`:

    - "quartiles": the optimum and the rule through the year.
    - "allocation": each reservoir's storage against the total.
    - "decisions": the releases of the optimum and of the rule in one month.
    - "components": the principal components of the optimum's storages.
    - "scores": the scoreboard of the rules.

    Examples
    --------
    >>> show(LearntRules(month=3))
    """

    month = param.Number(1, bounds=(1, 12), step=1, label="Month of the season")
    rule = param.Selector(label="Rule")
    series = param.Selector(objects=["storage", "release"], label="Of")
    signal = param.Selector(objects=list(SIGNALS), label="Against")

    CONTROLS: ClassVar = {
        "River": ("case", "lake", "month"),
        "Laid over the optimum": ("rule",),
        "Display": ("units",),
    }
    VIEWS: ClassVar = {
        "quartiles": View(
            "The optimum through the year",
            "A narrow band is a storage to aim for. Where the rule leaves it, amend the rule. "
            "Steps are a week or longer, and warm-up and cool-down are left out.",
            _draw_quartiles,
            ("series",),
        ),
        "allocation": View(
            "Where the optimum keeps its water",
            "Read from the right: as the system empties, the lake that falls first is drawn first.",
            _draw_allocation,
        ),
        "decisions": View(
            "The rule in one month",
            "A mark is one step. The optimum scatters because it knows what is coming. The "
            "highest floods are off the top.",
            _draw_decisions,
            ("signal",),
        ),
        "components": View(
            "Principal components",
            "Of the optimum's storages. If the first has nearly all the variance, the lakes move "
            "as one, and share each change in the ratios of its row.",
            _draw_components,
        ),
        "scores": View(
            "How much of the optimum a rule keeps",
            "Each block of years is run by a rule learnt from the others. The line is a 95 % "
            "interval, and the ring the score in sample. Choose the refined rule to add its row.",
            _draw_scores,
            wide=True,
        ),
    }

    @param.depends("case", watch=True)
    def _new_rules(self) -> None:
        rules = {**FITS, **{f"The case's {name}": name for name in self.base_case.rules}}
        self.param.rule.objects = rules = {**rules, "Run of river": "run-of-river"}
        if self.rule not in rules.values():
            self.rule = FITS["Piecewise"]
        count = len(_months(self.base_case))
        self.param.month.softbounds = 1, max(count, 2)
        self.month = (2 * count + 2) // 3

    def script(self, settings: Settings) -> Script:
        """Return a script that has the `policy`, its `result` and the `scores`, by the week."""
        script = super().script(settings)
        case = by_the_week(script, settings.case)
        script.operate(case, settings.rule, [], too_short(settings.case))
        under = script.let("optimum", RL.call("infer", case)).call(
            "under", script.variables["policy"]
        )
        script.draw(
            "quartiles", "optimum", of=settings.series, reservoir=settings.lake, beside=under
        )
        script.draw("allocation", "optimum", "allocation", months=[_month(settings)[0]])
        script.draw("scores", "scores")
        return script
