"""Chance constraints on a river's limits: their reliability, and what it costs."""

from collections.abc import Callable, Iterator
from functools import wraps
from html import escape
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import param

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    FORESIGHT,
    LEVELS,
    PRICED,
    RELIABILITY,
    ChanceRule,
    point,
    simulate_years,
    upper_bound,
)
from reservoir_widgets.explorers.cases import by_the_week, fitted, too_short, weekly
from reservoir_widgets.explorers.river import RiverStudy
from reservoir_widgets.plots import markup
from reservoir_widgets.plots import reliability as plots
from reservoir_widgets.plots.style import INK, ORANGE, colour
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, View
from reservoir_widgets.runtime.script import RL, Script
from reservoir_widgets.words import in_words, limit_name

CORRECTIONS = {"Only the spillway closes": "clip", "The turbines also release less": "turbines"}
Drafts = Callable[[Settings], Iterator[Any]]

_highest = cached(rl.highest_reliability)


def _limits(case: rl.Case) -> list[str]:
    """Those to choose from, with the limits on flow first."""
    own = (x for x in case.system.limits if x.part_of is None and x.on != "final")
    return [x.name for x in sorted(own, key=lambda x: x.on != "release")]


def _explaining_errors(draw: Drafts) -> Drafts:
    """Show an infeasible reliability as a finding, so that it does not stop the other views."""

    @wraps(draw)
    def drafts(settings: Settings) -> Iterator[Any]:
        if not _limits(settings.case):
            yield "<p>This case has no limit on a flow or a storage, and so nothing to promise.</p>"
            return
        try:
            yield from draw(Settings(**{**vars(settings), "case": weekly(settings.case)}))
        except rl.InputError as error:
            yield _sentence(in_words(error, settings.case))

    return drafts


def _sentence(text: str) -> str:
    return f"<p style='font-size: 14px; line-height: 1.4; margin: 4px 0'>{escape(text)}</p>"


def _rule(settings: Settings, reliability: float) -> ChanceRule:
    options = f"reliability={reliability},hold={settings.hold},correction={settings.correction}"
    return fitted(settings.case, f"chance:{options}")


@cached
def _achieved(case: rl.Case, reliability: float, hold: float, correction: str) -> rl.Reliability:
    short = too_short(case)
    return rl.promises(case, reliability, hold=hold, correction=correction, in_sample=short)


@cached
def _foresight(case: rl.Case) -> dict[str, Any]:
    ceiling = upper_bound(case)
    return point(ceiling.result if ceiling else None)


@_explaining_errors
def _draw_band(settings: Settings) -> Iterator[Any]:
    case, level, said = settings.case, round(settings.reliability, 4), ""
    try:
        rule = _rule(settings, level)
    except rl.InfeasibleError:
        most, obstacle = _highest(case, hold=settings.hold)
        said = (
            f"A reliability of {level:g} cannot be met, so this shows the highest that can: "
            f"{most:g}. {in_words(obstacle, case)}"
        )
        rule = _rule(settings, most)
    year = simulate_years(case, rule, [settings.year], strict=False)  # a broken one is shown
    yield plots.band(rule, settings.promise, year, settings.units), said and _sentence(said)


@_explaining_errors
def _draw_achieved(settings: Settings) -> Iterator[Any]:
    yield "<p>Fitting the rule, and running it…</p>"
    case, wanted = settings.case, round(settings.reliability, 4)
    for level in wanted, *(x for x in LEVELS[::-1] if x < wanted):
        try:
            kept = _achieved(case, level, settings.hold, settings.correction)
        except rl.InfeasibleError as error:
            obstacle = error
            continue
        said = (
            f"A reliability of {wanted:g} cannot be met on every set of years, "
            f"so this shows {level:g}."
        )
        energy = kept.result.annual.energy_mwh.mean()
        note = f"{kept.scoring.capitalize()}: {case.sources}. {energy:,.0f} MWh a year."
        yield _sentence(said) * (level != wanted) + _achieved_table(kept.table, note)
        return
    raise obstacle


def _achieved_table(table: pd.DataFrame, note: str) -> str:
    """Tabulate `Reliability.table`, with a bar for each limit."""
    head = ["limit", "kept, from 0 to 1", "in<br>theory", "in<br>practice", "where it<br>restricts"]
    rows = []
    for name, row in table.iterrows():
        at, fill = 100 * row.promised, ORANGE if row.reached < row.promised else colour("chance")
        bar = (
            '<svg width="100%" height="16" style="display: block">'
            '<rect width="100%" y="3" height="10" fill="#eef1f4"/>'
            f'<rect width="{100 * row.reached}%" y="3" height="10" fill="{fill}"/>'
            f'<line x1="{at}%" x2="{at}%" y2="16" stroke="{INK}" stroke-width="2"/></svg>'
        )
        shares = row.unclipped, row.reached, row.reached_where_it_binds
        wide = markup.TableCell(bar, "style='width: 30%; min-width: 60px'")
        figures = ("–" if np.isnan(x) else f"{x:.2f}" for x in shares)
        rows.append(markup.row([escape(limit_name(str(name))), wide, *figures]))
    return markup.footnote(note) + markup.table(head, rows, tight=True)


@_explaining_errors
def _draw_price(settings: Settings) -> Iterator[Any]:
    case, rows = settings.case, {}
    note = f"{'In sample' if too_short(case) else 'Held out'}: {case.sources}"
    yield "<p>Solving for each reliability…</p>"
    for level in 0, *LEVELS:
        try:
            result = _achieved(case, level, settings.hold, settings.correction).result
        except rl.InfeasibleError:
            result = None
        rows[level or PRICED] = point(result, level)
    yield plots.price(pd.DataFrame(rows.values(), list(rows)), note)
    rows[FORESIGHT] = _foresight(case)
    yield plots.price(pd.DataFrame(rows.values(), list(rows)), note)


class Promises(RiverStudy):
    """Fit a linear decision rule that keeps each limit with a chosen probability.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "stave-falls"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    year : int, optional
        The year that is shown. At first it is one of median inflow.
    reliability : float, optional
        The probability, from 0.3 to 0.95. At first it is the default of the method "chance".
    hold : float, default 0.0
        The share of a step's inflow that a reservoir keeps until the next step (λ), from 0 to 1.
    correction : {"clip", "turbines"}, default "clip"
        In a drought, only the spillway closes, or the turbines also release less.
    promise : str, optional
        The name of the limit in the view "band". At first it is the first limit on a flow.

    Notes
    -----
    The views, for `show`:

    - "band": the range that the rule allows for, against the limit.
    - "kept": the reliability of each limit, as required and as achieved.
    - "reliability_price": energy against reliability.

    Examples
    --------
    >>> show(Promises(reliability=0.7))
    """

    reliability = param.Number(
        RELIABILITY,
        bounds=(0.3, 0.95),
        step=0.05,
        label="Reliability",
        doc="The probability with which the rule promises to keep each limit on each date. 0.9 "
        "means nine years in ten.",
    )
    hold = param.Number(
        0.0,
        bounds=(0, 1),
        step=0.1,
        label="Share of inflow held back",
        doc="The share of a time step's inflow that a lake keeps until the next step. At 0 the "
        "spillway passes any unexpected inflow at once, and at 1 the lake takes it first.",
    )
    correction = param.Selector(
        objects=CORRECTIONS,
        label="In a drought",
        doc="In a drought the rule may ask for a negative spill, which is impossible. Either the "
        "spillway just closes, or the turbines also release less to make up the difference.",
    )
    promise = param.Selector(
        label="Limit to show", doc="The limit on a flow or a storage that the first picture shows."
    )

    ABOUT: ClassVar = (
        "How surely can the limits on flows and lake levels be kept, and how much energy does a "
        "surer promise cost?"
    )
    NEEDS: ClassVar = "a case with a limit on a flow or a storage"
    FIRST_CASE: ClassVar = "stave-falls"
    CONTROLS: ClassVar = {
        "River": ("case", "year"),
        "The rule": ("reliability", "hold", "correction"),
        "Display": ("promise", "units"),
    }
    VIEWS: ClassVar = {
        "band": View(
            "A promise with a probability",
            "The turbines and the lake follow a plan, in steps of a week or longer, and the "
            "spillway takes whatever else comes. The blue band is the range that the rule allows "
            "for. A surer promise makes the band wider, and it must still fit within the limits, "
            "which are the orange lines.",
            _draw_band,
        ),
        "kept": View(
            "How often each limit is kept",
            "Each bar is the share of the time steps in which a limit is kept, and it is orange "
            "if it falls short of the promise, which is the black tick. The promise is made for "
            "the rule in theory, where a spill may be negative, while in practice that must be "
            "corrected. The last column counts only the dates on which the limit restricts the "
            "plan.",
            _draw_achieved,
            wide=True,
        ),
        "reliability_price": View(
            "Energy against reliability",
            "The surer the promise, the less water the turbines can count on, and the less energy "
            "they make. The dashed lines are plans that promise nothing, and only pay a penalty "
            "for a broken limit. The legend gives the share of the steps in which each of those "
            "keeps its weakest limit.",
            _draw_price,
        ),
    }

    @staticmethod
    def suits(case: rl.Case) -> bool:
        """Return whether the case has a limit on a flow or a storage."""
        return bool(_limits(case))

    @param.depends("case", watch=True)
    def _new_promises(self) -> None:
        names = _limits(self.base_case) or ["none"]
        self.param.promise.objects = {limit_name(name): name for name in names}
        self.promise = names[0]

    def script(self, settings: Settings) -> Script:
        """Return a script that has the `policy`, and its `Reliability` as the `result`."""
        script, level = super().script(settings), round(settings.reliability, 4)
        case = by_the_week(script, settings.case)
        options = {"hold": settings.hold, "correction": settings.correction}
        script.let("policy", RL.call("fit", case, "chance", reliability=level, **options))
        short = too_short(settings.case) or None
        script.let("result", RL.call("promises", case, level, **options, in_sample=short))
        script.draw("kept", "result")
        return script
