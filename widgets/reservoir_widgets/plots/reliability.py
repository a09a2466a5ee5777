"""Chance constraints: one limit through the year, the reliability achieved, and its cost."""

from html import escape

import holoviews as hv
import numpy as np
import pandas as pd

from reservoir_lab import Result
from reservoir_lab.toolkit import ChanceRule, Water, display
from reservoir_widgets.plots import markup
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.style import GREY, INK, ORANGE, RED, SKY, colour, framed


def band(rule: ChanceRule, name: str, year: Result, units: str) -> Chart:
    """What a limit is on: the range that the rule allows for, and one year as it was run."""
    problem, system = rule.problem, rule.case.system
    (limit,) = (x for x in problem.promises if x.name == name)
    on_flow, reliability = limit.on == "release", rule.levels[name]
    unit = display(units).flow if on_flow else display(units).volume
    mean = rule.course.under(limit, system)
    low, high = (mean + problem.margin(limit, reliability, side) for side in (-1, +1))
    ran = Water(year.trajectory.end[:, 0], year.trajectory.flow[:, 0]).under(limit, system)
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


_DASH = {-1: "dashed", +1: "dotted"}


def achieved(table: pd.DataFrame, note: str) -> str:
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


def price(table: pd.DataFrame, note: str) -> Chart:
    """The table of `price_of_reliability`."""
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
        lines.append(
            Line(f"{name}{reached}", 0 * across + row.energy_mwh / 1e3, shade, 2, "dashed")
        )
    picture, key = chart(across, lines, [], note)
    dots = hv.Scatter((x, energy)).opts(color=colour("chance"), size=9)
    labels = {"xlabel": "reliability promised", "ylabel": "energy (GWh a year)"}
    top = 1.08 * met.energy_mwh.max() / 1e3
    limits = {"xlim": span, "ylim": (0, top if top > 0 else 1)}
    return Chart(framed(picture * dots, note, show_grid=True, **labels, **limits), key)
