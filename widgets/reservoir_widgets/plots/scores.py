"""Methods side by side, and the verdicts on a paper's findings."""

import textwrap

import numpy as np

from reservoir_lab import InputError, Reproduction, Scores
from reservoir_lab.toolkit import display
from reservoir_widgets.plots import results
from reservoir_widgets.plots.axes import money_scale, node_of, note_on, storage_axis, year_ticks
from reservoir_widgets.plots.chart import Chart, Line, Points, Text, box, chart, dotted, rows
from reservoir_widgets.plots.style import GREEN, GREY, INK, RED, colours


def _note(scores: Scores) -> str:
    return f"{scores.scoring.capitalize()} scores; {scores.case.sources}"


def _colours(scores: Scores) -> list[str]:
    return colours(text or label for label, text in scores.recipes.items())


def _bars(
    scores: Scores, values: np.ndarray, words: list[str], ends: np.ndarray, label: str
) -> Chart:
    """A bar for each method, with its words to the right of its end."""
    bars = [
        box("", [0, value], [-k - 0.32, -k + 0.32], shade)
        for k, (value, shade) in enumerate(zip(values, _colours(scores), strict=True))
    ]
    texts = [Text(max(end, 0), -k, x) for k, (end, x) in enumerate(zip(ends, words, strict=True))]
    low, high = min(values.min(), 0), max(ends.max(), 0)
    room = 0.022 * (max(map(len, words)) + 3) * (high - low)
    names = rows([scores.label(name) for name in scores])
    return chart(
        [], [], bars, _note(scores), texts=texts, xlabel=label, xlim=(low, high + room), **names
    )


def efficiency(scores: Scores, units: str) -> Chart:
    """Each method's efficiency, with its 95 % interval. Where there is none, its benefit."""
    table = scores.table
    if table.eff.isna().all():
        return benefit(scores, units)
    label = "efficiency, Eff (0: run-of-river, 1: perfect foresight)"
    ends = np.fmax(table.eff_high, table.eff).to_numpy()
    drawn = _bars(scores, table.eff.to_numpy(), [f"{x:z.2f}" for x in table.eff], ends, label)
    lines = [
        Line("" if k else "95 % interval", [-k, -k], INK, 1.2, x=[x.eff_low, x.eff_high])
        for k, x in enumerate(table.itertuples())
    ]
    lines += [Line("", drawn.ylim, GREY, 1, "dashed", [x, x]) for x in (0, 1)]
    xlim = min(np.fmin(table.eff_low, table.eff).min() - 0.02, 0), max(drawn.xlim[1], 1.04)
    return drawn.but(lines=chart([], lines).lines, xlim=xlim)


def benefit(scores: Scores, units: str) -> Chart:
    """Each method's mean benefit."""
    scale, unit = money_scale(values := scores.table.benefit.to_numpy(), scores.case.currency)
    places = 0 if scale > 1 else 2
    words = [f"{x:z,.{places}f}" for x in values]
    return _bars(scores, values / scale, words, values / scale, f"benefit ({unit})")


def annual(scores: Scores, units: str) -> Chart:
    """Each method's benefit in each year."""
    years = {name: x.annual.benefit for name, x in scores.results.items()}
    scale, unit = money_scale(list(years.values()), scores.case.currency)
    shades = zip(years, _colours(scores), strict=True)
    lines = [Line(scores.label(name), years[name] / scale, shade) for name, shade in shades]
    axes = {"ylabel": f"benefit ({unit})", "xticks": year_ticks(scores.case.years)}
    return dotted(scores.case.years, lines, [], _note(scores), **axes)


def storage(scores: Scores, units: str, *, reservoir: str | None = None) -> Chart:
    """The median storage that each method keeps, on each date."""
    case, node, lines = scores.case, node_of(scores.case, reservoir), []
    for (name, result), shade in zip(scores.results.items(), _colours(scores), strict=True):
        end = result.trajectory.end[:, 0, node] / display(units).volume.size
        days, (median,) = results.by_date(result, end, [50])
        lines.append(Line(scores.label(name), median, shade))
    note = note_on(case, node, f"Medians, {scores.scoring}")
    return chart(days, lines, [], note, **storage_axis(case, units, node))


def operation(
    scores: Scores, units: str, *, year: int | None = None, reservoir: str | None = None
) -> tuple[Chart, Chart]:
    """Each method's storage through time, and its release below."""
    name = scores.case.reservoirs[node := node_of(scores.case, reservoir)]
    shown, storages, releases = display(units), [], []
    for (label, result), shade in zip(scores.results.items(), _colours(scores), strict=True):
        above = results.storage(result, units, year=year, reservoir=name)
        days, flow = results.over_time(result, result.accounts.release[:, 0, node], year)
        storages.append(above.lines[0]._replace(label=scores.label(label), colour=shade, width=1.5))
        releases.append(Line("", flow / shown.flow.size, shade, 1.2, x=days))
    limits = [x for x in above.lines if x.label == "maximum storage"]
    recorded = (x for x in above.lines if x.label == "recorded storage")
    limits += [x._replace(dash="dotted", width=1.5) for x in recorded]
    below = chart(days, releases, ylabel=f"release ({shown.flow.label})", height=190)
    return above.but(lines=[*storages, *limits], height=230), below


def verdicts(found: Reproduction, units: str) -> Chart:
    """Whether each finding of a paper holds, in sample and on held-out years."""
    if not found.findings:
        raise InputError("This reproduction has no findings to draw. See its tables.")
    looks = {
        "holds": (GREEN, "circle"),
        "does not hold": (RED, "x"),
        "cannot be told": (GREY, "diamond"),
    }
    words = np.array([[x.in_sample.word, x.held_out.word] for x in found.findings])
    points = [
        Points(word, -np.nonzero(words == word)[0], *look, 11, x=np.nonzero(words == word)[1])
        for word, look in looks.items()
    ]
    claims = (textwrap.fill(x.claim, 62, max_lines=2, placeholder="…") for x in found.findings)
    axes = {"xticks": [(0, "in sample"), (1, "held out")], "xlim": (-0.5, 8.5)}
    axes |= rows([str(k + 1) for k in range(len(words))])
    texts = [Text(1.4, -k, claim) for k, claim in enumerate(claims)]
    return chart([], [], [], found.paper, points, texts=texts, **axes)
