"""An archive of forecasts: its skill by lead time, and its calibration."""

import numpy as np

from reservoir_lab import ForecastVerification
from reservoir_widgets.plots.chart import Chart, Line, Points, chart, dotted
from reservoir_widgets.plots.style import BLUE, GREEN, GREY, INK, ORANGE, SKY, nth

LEAD = "lead (days)"


def _note(found: ForecastVerification) -> str:
    return f"{found.label}, against {found.case.sources}"


def skill(found: ForecastVerification, units: str) -> Chart:
    """The measures of skill and the equivalent precision, by lead."""
    table = found.table
    lines = [
        Line("R² of the total", table.r2_total, BLUE, 2.5),
        Line("R² of the flow", table.r2, SKY),
        Line("R² of the total, by persistence", table.r2_persistence, GREY, dash="dotted"),
        Line("probability score (CRPS) skill", table.crps_skill, GREEN),
        Line("equivalent precision", table.precision, ORANGE, dash="dashed"),
    ]
    lowest = np.nanmin([0, *table[["r2_total", "r2", "crps_skill"]].min()])  # persistence may dive
    axes = {
        "xlabel": LEAD,
        "ylabel": "skill (1 is perfect)",
        "ylim": (max(lowest, -1) - 0.05, 1.05),
    }
    return dotted(table.index, lines, [], _note(found), **axes)


def calibration(found: ForecastVerification, units: str) -> tuple[Chart, Chart]:
    """The rank histograms of three leads, and the share of the flows within the members."""
    ranks, table = found.ranks, found.table
    shown = ranks.iloc[sorted({0, (len(ranks) - 1) // 2, len(ranks) - 1})]
    lines = [
        Line(f"day {lead:g}", shares, *nth(n)) for n, (lead, shares) in enumerate(shown.iterrows())
    ]
    dots = [Points("", x.y, x.colour) for x in lines]
    flat = Line("calibrated", 1 / ranks.shape[1], INK, 1, "dashed", x=[0, 1])
    labels = {"xlabel": "share of the members below the flow", "ylabel": "share of the flows"}
    above = chart(ranks.columns, [*lines, flat], [], _note(found), dots, ylim=(0, None), **labels)

    lines = [Line("", table.inside_90, BLUE), Line("calibrated", 0.9, INK, 1, "dashed")]
    dots = [Points("", table.inside_90, BLUE)]
    labels = {"xlabel": LEAD, "ylabel": "share within the central 90 %"}
    return above, chart(table.index, lines, [], "", dots, ylim=(0, 1.05), **labels)
