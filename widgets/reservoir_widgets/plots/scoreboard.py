"""The scoreboard, as a table with bars."""

from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.toolkit import HM3, display
from reservoir_widgets.plots import markup
from reservoir_widgets.plots.style import INK, RED, colour

_WARNINGS = {"misses_hard_limit": "misses a hard limit", "beats_perfect": "beats perfect foresight"}


class MethodScores(NamedTuple):
    """Rows of `Scores.table`. None: still being worked out."""

    held_out: pd.Series | None = None
    in_sample: pd.Series | None = None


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


def scoreboard(
    rows: dict[str, MethodScores],
    chosen: str,
    currency: str,
    units: str,
    note: str,
    below: list[str],
) -> str:
    """`note` stands above the table, and the sentences of `below` under it."""
    volume = display(units).volume
    headings = [
        "method",
        "Eff, from 0 to 1",
        "held out",
        "in sample",
        f"loss<br>{escape(currency)}",
        f"benefit<br>{escape(currency)}",
        f"spill<br>{volume.label}",
    ]
    lines = []
    for method, row in rows.items():
        none_held_out = row.held_out is not None and row.held_out.isna().all()
        shown = row.in_sample if none_held_out else row.held_out
        cells = [
            _text(row.held_out, "eff", 3),
            _text(row.in_sample, "eff", 3),
            _text(shown, "loss", 0),
            _text(shown, "benefit", 0),
            _text(shown, "spill_hm3", 1, HM3 / volume.size),
        ]
        name = escape(method).replace(",", ",<wbr>").replace(":", ":<wbr>")
        if row.in_sample is not None and row.in_sample.foresight:
            name += " (foresight)"
        for column, mark in _WARNINGS.items():
            if any(scores is not None and scores[column] == 1 for scores in row):
                name += f' <small style="color: {RED}">({mark})</small>'
        bar = markup.TableCell(_bar(method, row), "style='width: 26%; min-width: 70px'")
        lines.append(markup.row([name, bar, *cells], chosen=method == chosen))
    under = "".join(map(markup.footnote, below))
    return markup.footnote(note) + markup.table(headings, lines) + under
