"""From the optimum of a long record to a rule, and how much of the optimum the rule keeps."""

import calendar
from collections.abc import Iterator
from html import escape
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import param

import reservoir_lab as rl
from reservoir_lab.toolkit import BASELINE, display, lakes
from reservoir_widgets.explorers.cases import LakesExplorer, by_the_week, fitted, too_short, weekly
from reservoir_widgets.explorers.scores import scoreboard_drafts
from reservoir_widgets.plots import patterns
from reservoir_widgets.plots.chart import Chart, chart
from reservoir_widgets.plots.markup import STYLE, footnote, paragraph, share_bar, small_table
from reservoir_widgets.plots.style import GREY, colour
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, View
from reservoir_widgets.runtime.script import RL, Script
from reservoir_widgets.words import method_name, own_rule_name

FITS = (
    "learnt:refine=false",
    "learnt",
    "learnt:fit=linear,refine=false",
    "learnt:fit=stepwise,refine=false",
    "learnt:fit=network,refine=false",
)
SIGNALS = {
    "The storage of all lakes": "total storage",
    "This lake's storage": "own storage",
    "This lake's inflow": "own inflow",
}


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
    return small_table(["pattern", *found.columns], rows, note)


def _draw_decisions(settings: Settings) -> Iterator[Any]:
    case, (month, note), shown = weekly(settings.case), _month(settings), display(settings.units)

    def points(found: rl.Inference) -> np.ndarray:
        """(2, steps): what was known, and what was released."""
        steps = found.result.series(settings.units)
        own = steps.sel(reservoir=settings.lake)
        known = steps.storage_start.sum("reservoir"), own.storage_start, own.inflow
        pairs = np.array([known[list(SIGNALS.values()).index(settings.signal)], own.release])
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
    fit = "" if np.isnan(explained) else f" (explains {explained:.0%} of the variance)"
    line = f"<p style='font-size: 14px; margin: 4px 0'><b>{escape(text)}</b>{fit}</p>"
    return STYLE + line + footnote(equations.attrs["key"])


def _draw_scores(settings: Settings) -> Iterator[str]:
    case = weekly(settings.case)
    rough = [method for method in FITS if "refine=false" in method]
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

    month = param.Number(
        1,
        bounds=(1, 12),
        step=1,
        label="Month of the season",
        doc="The month that the cards about one month show. 1 is the first month of the case's "
        "season.",
    )
    rule = param.Selector(
        label="Rule",
        doc="The rule that is compared with the optimum. A learnt rule is fitted to the optimum's "
        "decisions by regression, and a refined one is then improved by simulation.",
    )
    series = param.Selector(
        objects={"Storage": "storage", "Release": "release"},
        label="Show",
        doc="Whether to draw the storage or the release of the chosen lake.",
    )
    signal = param.Selector(
        objects=SIGNALS,
        label="Horizontal axis",
        doc="What the operator knows at the time of the release. The release is drawn against it.",
    )

    ABOUT: ClassVar = (
        "Can a simple rule be learnt from the best possible operation of past years, and how much "
        "of that benefit does it keep?"
    )
    NEEDS: ClassVar = "a reservoir that stores water"
    CONTROLS: ClassVar = {
        "River": ("case", "lake", "month"),
        "Compared with the optimum": ("rule",),
        "Display": ("units",),
    }
    VIEWS: ClassVar = {
        "quartiles": View(
            "The optimum through the year",
            "The optimum is the best operation with all inflows known, and the dark band holds "
            "the middle half of its years. A narrow band is a storage to aim for, so the rule "
            "should be amended where it leaves that band. Steps are a week or longer, and the two "
            "ends of a continuous record (warm-up and cool-down) are left out.",
            _draw_quartiles,
            ("series",),
        ),
        "allocation": View(
            "Where the optimum keeps its water",
            "Each mark shows one lake's storage against the total of all lakes, in one step of "
            "the chosen month. Read from right to left: as the system empties, the lake that "
            "falls first is drawn down first.",
            _draw_allocation,
        ),
        "decisions": View(
            "The rule in one month",
            "Each mark is the release in one time step. The optimum's marks are scattered because "
            "it knows the inflow to come, while the rule knows only the present. The largest "
            "floods are above the top of the picture.",
            _draw_decisions,
            ("signal",),
        ),
        "components": View(
            "Whether the lakes move together",
            "Each row is a pattern in which the optimum's storages change together (a principal "
            "component), and its bar is the share of the variance that it explains. If the first "
            "row has nearly all of it, the lakes move as one, and share each change in the ratios "
            "of that row.",
            _draw_components,
        ),
        "scores": View(
            "How much of the optimum a rule keeps",
            "The efficiency (Eff) runs from 0 for operation with no skill to 1 for the optimum. "
            "Each block of years is run by a rule learnt from the other years (held out): the "
            "line is a 95 % interval, and the ring is the score on the years that it learnt from "
            "(in sample). Choose the refined rule to add its row.",
            _draw_scores,
            wide=True,
        ),
    }

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Return whether the case has a reservoir that stores water."""
        return bool(lakes(case))

    @param.depends("case", watch=True)
    def _new_rules(self) -> None:
        rules = {method_name(method): method for method in FITS}
        rules |= {own_rule_name(self.base_case, name): name for name in self.base_case.rules}
        self.param.rule.objects = rules = {**rules, method_name(BASELINE): BASELINE}
        if self.rule not in rules.values():
            self.rule = FITS[0]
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
