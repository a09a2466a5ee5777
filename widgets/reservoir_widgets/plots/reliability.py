"""Chance constraints: the range that a rule allows for, what it reaches, and what that costs."""

import numpy as np
import pandas as pd

from reservoir_lab import Reliability, Result
from reservoir_lab.toolkit import ChanceRule, StoragesAndFlows, display
from reservoir_widgets.plots.chart import Band, Chart, Line, Points, Text, box, chart, rows
from reservoir_widgets.plots.style import GREY, INK, ORANGE, RED, SKY, colour
from reservoir_widgets.words import limit_name

_DASH = {-1: "dashed", +1: "dotted"}  # by the sign of a limit


def reached(found: Reliability, units: str) -> Chart:
    """For each limit, the share of the steps in which it was kept, against that promised."""
    table, bars, seen = found.table, [], set()
    for k, x in enumerate(table.itertuples()):
        word, shade = (
            ("falls short", ORANGE) if x.reached < x.promised else ("kept", colour("chance"))
        )
        bars.append(
            box(word * (word not in seen), [0, x.reached], [-k - 0.3, -k + 0.3], shade, 0.6)
        )
        seen.add(word)
    promised = Points("promised", -np.arange(len(table)), INK, "diamond", 9, x=table.promised)
    texts = [Text(1, -k, f"{share:.2f}") for k, share in enumerate(table.reached)]
    note = f"{found.scoring.capitalize()}: {found.result.case.sources}"
    axes = {"xlabel": "share of the steps", "xlim": (0, 1.15), **rows(list(table.index))}
    return chart([], [], bars, note, [promised], texts=texts, **axes)


def band(rule: ChanceRule, name: str, year: Result, units: str) -> Chart:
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
        key = limit_name(x.name)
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


def price(table: pd.DataFrame, note: str) -> Chart:
    """Draw energy against reliability, from a table like that of `price_of_reliability`."""
    met = table.dropna(subset="energy_mwh")
    rules, others = met[met.promised.notna()], met[met.promised.isna()]
    x, energy, shade = rules.promised, rules.energy_mwh / 1e3, colour("chance")
    span = np.nan_to_num([table.promised.min() - 0.05, table.promised.max() + 0.05])
    unmet = ", ".join(f"{x:g}" for x in table.promised[table.energy_mwh.isna()].dropna())
    lines = [Line("promises" + f" ({unmet} cannot be met)" * bool(unmet), energy, shade, 2.5, x=x)]
    for (name, row), other in zip(others.iterrows(), (ORANGE, INK), strict=False):
        share = "" if np.isnan(row.reached) else f" (reaches {row.reached:.2f})"
        lines.append(Line(f"{name}{share}", row.energy_mwh / 1e3, other, 2, "dashed"))
    labels = {"xlabel": "reliability promised", "ylabel": "energy (GWh a year)"}
    dots = [Points("", energy, shade, size=9, x=x)]
    return chart(span, lines, [], note, dots, xlim=span, ylim=(0, None), **labels)
