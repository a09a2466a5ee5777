"""The scoreboard of any page, a row at a time."""

from collections.abc import Iterator
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    BASELINE,
    CEILING,
    HM3,
    ORT_NOTE,
    MethodRun,
    display,
    label_of,
    score,
    suits_ort,
    upper_bound,
)
from reservoir_widgets.explorers.cases import too_short
from reservoir_widgets.plots import markup
from reservoir_widgets.plots.style import INK, RED, colour
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.words import in_words, method_name, own_rule_name

_WARNINGS = {"misses_hard_limit": "misses a hard limit", "beats_perfect": "beats perfect foresight"}


class MethodScores(NamedTuple):
    """Rows of `Scores.table`. None: still being worked out."""

    held_out: pd.Series | None = None
    in_sample: pd.Series | None = None


@cached
def bounds(case: rl.Case) -> tuple[MethodRun, MethodRun | None]:
    """Return the runs of the baseline, and of perfect foresight if that is feasible."""
    return score(case, BASELINE), upper_bound(case)


@cached
def score_row(case: rl.Case, method: Any, in_sample: bool) -> pd.Series:
    """A row of the scoreboard. It is all NaN if the record is too short to hold years out."""
    if not in_sample and too_short(case):
        return score_row(case, method, True) * np.nan
    baseline, ceiling = bounds(case)
    known = {BASELINE: baseline, CEILING: ceiling}
    entry = known.get(method) or score(case, method, in_sample, strict=ceiling is None)
    return rl.Scores(case, [entry], baseline, ceiling, in_sample).table.iloc[0]


def scoreboard_drafts(case: rl.Case, methods: list[str], chosen: Any, units: str) -> Iterator[str]:
    """The scoreboard, empty at first, and again as each row comes in."""
    rows = dict.fromkeys([CEILING, *methods, chosen, BASELINE], MethodScores())
    note = case.sources
    if too_short(case):
        note += ". Too few years to hold any out: all figures are in sample"
    below = [ORT_NOTE] * (chosen == "ort" and not suits_ort(case))
    money, volume = escape(case.currency), display(units).volume
    amounts = f"loss<br>{money}", f"benefit<br>{money}", f"spill<br>{volume.label}"
    headings = ["method", "efficiency, from 0 to 1", "held out", "in sample", *amounts]

    def draft() -> str:
        lines = (
            markup.row(_cells(case, label_of(x), rows[x], units), chosen=x == chosen) for x in rows
        )
        under = "".join(map(markup.footnote, below))
        return markup.footnote(note) + markup.table(headings, lines) + under

    yield draft()
    notes = rl.Scores(case, [], *bounds(case), False).notes
    below += [in_words(x.replace("`", ""), case).replace("perfect: ", "") for x in notes]
    for method in sorted(rows, key=lambda method: method != chosen):
        rows[method] = MethodScores(score_row(case, method, False), score_row(case, method, True))
        yield draft()


def _cells(case: rl.Case, method: str, row: MethodScores, units: str) -> list[object]:
    """One method's line of the scoreboard: its name, its bar and its figures."""
    name = escape(own_rule_name(case, method) if method in case.rules else method_name(method))
    if row.in_sample is not None and row.in_sample.foresight and method != CEILING:
        name += " (foresight)"
    for column, mark in _WARNINGS.items():
        if any(scores is not None and scores[column] == 1 for scores in row):
            name += f' <small style="color: {RED}">({mark})</small>'
    none_held_out = row.held_out is not None and row.held_out.isna().all()
    shown = row.in_sample if none_held_out else row.held_out
    return [
        name,
        markup.TableCell(_bar(method, row), "style='width: 26%; min-width: 70px'"),
        _text(row.held_out, "eff", 3),
        _text(row.in_sample, "eff", 3),
        _text(shown, "loss", 0),
        _text(shown, "benefit", 0),
        _text(shown, "spill_hm3", 1 if units == "metric" else 2, HM3 / display(units).volume.size),
    ]


def _text(row: pd.Series | None, column: str, places: int, scale: float = 1) -> str:
    if row is None:
        return "…"
    return "–" if np.isnan(row[column]) else f"{row[column] * scale:z,.{places}f}"


def _bar(method: str, row: MethodScores) -> str:
    def x(eff: float) -> float:
        return 100 * float(np.clip(np.nan_to_num(eff), 0, 1))

    parts = ['<rect width="100%" y="3" height="12" fill="#eef1f4"/>']
    if (held := row.held_out) is not None:
        parts += [
            f'<rect width="{x(held.eff)}%" y="3" height="12" fill="{colour(method)}"/>',
            f'<line x1="{x(held.eff_low)}%" x2="{x(held.eff_high)}%" y1="9" y2="9"'
            f' stroke="{INK}"/>',
        ]
    if row.in_sample is not None:
        at = x(row.in_sample.eff)
        parts.append(f'<circle cx="{at}%" cy="9" r="3.5" fill="white" stroke="{INK}"/>')
    style = "overflow: visible; display: block"
    return f'<svg width="100%" height="18" style="{style}">{"".join(parts)}</svg>'
