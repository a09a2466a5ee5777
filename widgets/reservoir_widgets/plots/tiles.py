"""Four figures in large type, each with its change from a baseline. They are HTML."""

import math
from html import escape
from typing import NamedTuple

from reservoir_lab.toolkit import HM3, display, figure
from reservoir_widgets.plots.style import FAINT, INK

BETTER, WORSE = "#00734f", "#b3261e"
_STYLE = f"""<style>
.tiles {{display: grid; grid-template-columns: repeat(auto-fit, minmax(min(430px, 100%), 1fr))}}
.pair {{display: grid; grid-template-columns: 1fr 1fr}} .tiles, .pair {{gap: 10px}}
.tile {{background: white; border: 1px solid #dfe4e9; border-radius: 10px; padding: 6px 14px;
  color: {INK}; font-size: 13px; line-height: 1.35; white-space: nowrap; overflow: hidden}}
.tile b {{font-size: 24px; font-weight: 600}} .tile small {{color: {FAINT}; font-size: 12px}}
</style>"""


class Totals(NamedTuple):
    """Means a year: money, MWh, hm³ and money. NaN is a figure that is not known."""

    revenue: float = math.nan
    energy: float = math.nan
    spill: float = math.nan
    loss: float = math.nan


def tiles(now: Totals, baseline: Totals | None, currency: str, units: str, note: str) -> str:
    """The tiles, over a line of plain text. With no `baseline`, they are the baseline itself."""
    volume = display(units).volume
    kinds = [  # the name, the unit, its size, whether more is better, and the help
        ("Revenue", currency, 1.0, True, "What the energy sells for, before any penalties."),
        ("Energy", "MWh", 1.0, True, "Megawatt-hours from the turbines."),
        ("Spill", volume.label, volume.size / HM3, False, "Water that passes the turbines by."),
        # A useless dam loses nothing, so less of this is not always better.
        ("Loss against foresight", currency, 1.0, None, "What knowing the future would add."),
    ]
    cells = []
    for k, (name, unit, size, more_is_better, meaning) in enumerate(kinds):
        change = (
            _change(now[k] / size, baseline[k] / size, more_is_better) if baseline else "baseline"
        )
        cells.append(
            f"<div class='tile' title='{meaning}'>{name}<br><b>{_text(now[k] / size)}</b> "
            f"<small>{escape(unit)} a year</small><br><small>{change}</small></div>"
        )
    line = f"<div style='color: {FAINT}; font-size: 12px; margin: 3px 4px 0'>{escape(note)}</div>"
    pairs = "".join(f"<div class='pair'>{cells[k]}{cells[k + 1]}</div>" for k in (0, 2))
    return f"{_STYLE}<div class='tiles'>{pairs}</div>{line}"


def _text(value: float) -> str:
    if math.isnan(value):
        return "…"
    return f"{value:,.0f}" if abs(value) >= 1000 else figure(float(f"{value:.3g}") + 0.0)


def _change(now: float, before: float, more_is_better: bool | None) -> str:
    if math.isnan(now - before):
        return "…"
    if _text(now) == _text(before):
        return "no change"
    share = f" ({abs(now / before - 1):.1%})" if before > 0 and now < 10 * before else ""
    shade = INK if more_is_better is None else BETTER if (now > before) == more_is_better else WORSE
    arrow = "▲" if now > before else "▼"
    text = f"{arrow} {_text(abs(now - before))}{share}"
    return f"<span style='color: {shade}; font-size: 13px'>{text}</span>"
