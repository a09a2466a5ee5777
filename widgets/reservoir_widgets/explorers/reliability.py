"""Chance constraints on a river's limits: their reliability, and what it costs."""

from collections.abc import Callable, Iterator
from functools import wraps
from html import escape
from typing import Any, ClassVar

import holoviews as hv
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
    StoragesAndFlows,
    display,
    point,
    simulate_years,
    upper_bound,
)
from reservoir_widgets.explorers.cases import RiverSystemExplorer, fitted, too_short, weekly
from reservoir_widgets.plots import markup
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.style import GREY, INK, ORANGE, RED, SKY, colour, framed
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, View

CORRECTIONS = {"The gates shut": "clip", "The turbines give way": "turbines"}
Drafts = Callable[[Settings], Iterator[Any]]
_DASH = {-1: "dashed", +1: "dotted"}  # by the sign of a limit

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
            yield _sentence(str(error))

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
        said = f"{level:g} cannot be met, so this is the most that can: {most:g}. {obstacle}"
        rule = _rule(settings, most)
    year = simulate_years(case, rule, [settings.year], strict=False)  # a broken one is shown
    yield *_band(rule, settings.promise, year, settings.units), said and _sentence(said)


def _band(rule: ChanceRule, name: str, year: rl.Result, units: str) -> Chart:
    """Draw a limited flow or storage: the range that the rule allows for, and one year's run."""
    problem, system = rule.problem, rule.case.system
    (limit,) = (x for x in problem.promises if x.name == name)
    on_flow, reliability = limit.on == "release", rule.levels[name]
    unit = display(units).flow if on_flow else display(units).volume
    mean = rule.course.under(limit, system)
    low, high = (mean + problem.margin(limit, reliability, side) for side in (-1, +1))
    ran = StoragesAndFlows(year.trajectory.end[:, 0], year.trajectory.flow[:, 0]).under(
        limit, system
    )
    ran = ran[np.unique(year.timeline.stage, return_index=True)[1]]
    lines = [
        Line(f"in {year.timeline.year[0]}", ran / unit.size, colour("chance"), 1.2),
        Line("in a mean year", mean / unit.size, GREY, 1.5),
    ]
    place = limit.node, limit.outlet, limit.on
    for x in (x for x in problem.promises if (x.node, x.outlet, x.on) == place):
        key = x.name.rpartition(".")[2]
        lines.append(Line(key, x.levels(problem.stages) / unit.size, RED, 2, _DASH[x.sign]))
    label = f"each edge holds with a chance of {reliability:g}"
    drawn = np.concatenate([low / unit.size, high / unit.size, *(line.y for line in lines[1:])])
    pad = 0.25 * np.ptp(drawn) or 1.0  # one flood must not flatten the rest
    return chart(
        problem.stages.start,
        lines,
        [Band(label, low / unit.size, high / unit.size, SKY, 0.4)],
        f"In sample: {rule.case.sources}",
        ylabel=f"{'release' if on_flow else 'storage'} ({unit.label})",
        ylim=(drawn.min() - pad / 5, drawn.max() + pad),
    )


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
        said = f"{wanted:g} cannot be met on every set of years, so this is {level:g}."
        energy = kept.result.annual.energy_mwh.mean()
        note = f"{kept.scoring.capitalize()}: {case.sources}. {energy:,.0f} MWh a year."
        yield _sentence(said) * (level != wanted) + _achieved_table(kept.table, note)
        return
    raise obstacle


def _achieved_table(table: pd.DataFrame, note: str) -> str:
    """Tabulate `Reliability.table`, with a bar for each limit."""
    head = ["promise", "reached, from 0 to 1", "unclipped", "reached", "where<br>it binds"]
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
        rows.append(markup.row([escape(str(name)), wide, *figures]))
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
    yield _price_chart(pd.DataFrame(rows.values(), list(rows)), note)
    rows[FORESIGHT] = _foresight(case)
    yield _price_chart(pd.DataFrame(rows.values(), list(rows)), note)


def _price_chart(table: pd.DataFrame, note: str) -> Chart:
    """Draw energy against reliability, from a table like that of `price_of_reliability`."""
    met = table.dropna(subset="energy_mwh")
    rules, others = met[met.promised.notna()], met[met.promised.isna()]
    x, energy = rules.promised.to_numpy(), rules.energy_mwh.to_numpy() / 1e3
    span = table.promised.min() - 0.05, table.promised.max() + 0.05
    across = np.concatenate([span[:1], x, span[1:]])
    unmet = ", ".join(f"{x:g}" for x in table.promised[table.energy_mwh.isna()].dropna())
    label = "promises" + f" ({unmet} cannot be met)" * bool(unmet)
    lines = [Line(label, [np.nan, *energy, np.nan], colour("chance"), 2.5)]
    for (name, row), shade in zip(others.iterrows(), (ORANGE, INK), strict=False):
        reached = "" if np.isnan(row.reached) else f" (reaches {row.reached:.2f})"
        level = np.full(len(across), row.energy_mwh / 1e3)
        lines.append(Line(f"{name}{reached}", level, shade, 2, "dashed"))
    picture, key = chart(across, lines, [], note)
    dots = hv.Scatter((x, energy)).opts(color=colour("chance"), size=9)
    labels = {"xlabel": "reliability promised", "ylabel": "energy (GWh a year)"}
    top = 1.08 * met.energy_mwh.max() / 1e3
    limits = {"xlim": span, "ylim": (0, top if top > 0 else 1)}
    return Chart(framed(picture * dots, note, show_grid=True, **labels, **limits), key)


class Promises(RiverSystemExplorer):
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

    reliability = param.Number(RELIABILITY, bounds=(0.3, 0.95), step=0.05, label="Reliability")
    hold = param.Number(
        0.0,
        bounds=(0, 1),
        step=0.1,
        label="Inflow held (λ)",
        doc="The share of a step's inflow that a lake keeps until the next.",
    )
    correction = param.Selector(objects=CORRECTIONS, label="In a drought")
    promise = param.Selector(label="Promise")

    FIRST_CASE: ClassVar = "stave-falls"
    CONTROLS: ClassVar = {
        "River": ("case", "year"),
        "The rule": ("reliability", "hold", "correction"),
        "Display": ("promise", "units"),
    }
    VIEWS: ClassVar = {
        "band": View(
            "A promise with a probability",
            "The turbines and the lake follow a plan, and the spillway takes whatever else comes. "
            "A surer promise is a wider band, which must still fit within the limits. "
            "Steps are a week or longer.",
            _draw_band,
        ),
        "kept": View(
            "Promised, and reached",
            "Shares of the steps. The tick is the promise, which is for the unclipped rule: one "
            "that may spill less than nothing. Orange falls short once that is corrected.",
            _draw_achieved,
        ),
        "reliability_price": View(
            "Energy against reliability",
            "The surer the promise, the less water the turbines can count on. Penalties promise "
            "nothing: the key gives the share of steps in which they keep their weakest limit.",
            _draw_price,
        ),
    }

    @param.depends("case", watch=True)
    def _new_promises(self) -> None:
        self.param.promise.objects = names = _limits(self.case) or ["none"]
        self.promise = names[0]
