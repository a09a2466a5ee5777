"""The scoreboard, as a table with bars."""

from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.toolkit import HM3, display
from reservoir_widgets.plots.style import INK, RED, colour

STYLE = """<style>
.board {width: 100%; border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums}
.board th {font-weight: 500; color: #5f6b76; font-size: 12px; vertical-align: bottom}
.board td, .board th {padding: 7px 6px; text-align: right; border-bottom: 1px solid #e6eaee}
.tight td {padding: 3px 6px}
.board td + td {white-space: nowrap}
.board td:first-child, .board th:first-child {text-align: left}
.board .chosen {background: #eaf4fb; font-weight: 600}
.board-note {color: #5f6b76; font-size: 12px; margin: 4px 0}
</style>"""

_WARNINGS = {"misses_hard_limit": "misses a hard limit", "beats_perfect": "beats perfect foresight"}


class Row(NamedTuple):
    """Rows of `Scores.table`. None: still being worked out."""

    held_out: pd.Series | None = None
    in_sample: pd.Series | None = None


def _text(row: pd.Series | None, column: str, places: int, scale: float = 1) -> str:
    if row is None:
        return "…"
    return "–" if np.isnan(row[column]) else f"{row[column] * scale:z,.{places}f}"


def _bar(method: str, row: Row) -> str:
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
    rows: dict[str, Row], chosen: str, currency: str, units: str, note: str, below: list[str]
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
    lines = ["<tr>" + "".join(f"<th>{heading}</th>" for heading in headings) + "</tr>"]
    for method, row in rows.items():
        shown = (
            row.in_sample
            if row.held_out is not None and row.held_out.isna().all()
            else row.held_out
        )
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
        lines.append(
            f'<tr class="{"chosen" * (method == chosen)}"><td>{name}</td>'
            f'<td style="width: 26%; min-width: 70px">{_bar(method, row)}</td>'
            + "".join(f"<td>{cell}</td>" for cell in cells)
            + "</tr>"
        )
    table = f'<table class="board">{"".join(lines)}</table>'
    under = "".join(f'<p class="board-note">{escape(text)}</p>' for text in below)
    return f'{STYLE}<p class="board-note">{escape(note)}</p>{table}{under}'
