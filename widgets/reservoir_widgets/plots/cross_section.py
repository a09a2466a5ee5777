"""A reservoir seen from the side, on one day of a simulated year. It is SVG, inside HTML.

The lake's area is in proportion to its storage, and the wheel's to the turbines' capacity. Where
`cross_section.js` is loaded, it adds the button that plays the year.
"""

import json
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab import Result
from reservoir_lab.toolkit import display, figure
from reservoir_widgets.plots.axes import daily
from reservoir_widgets.plots.chart import numbers
from reservoir_widgets.plots.style import BLUE, FAINT, GREEN, GREY, INK, RED, SKY

SCRIPT = Path(__file__).with_suffix(".js").read_text("utf-8")
# In pixels: the foot of the dam, and the depth and the length of the largest lake.
DAM, FLOOR, DEPTH, LENGTH = 310, 192, 150, 290
TODAY, GROUND, RISE, WIDEST = 270, 312, 76, 16  # of the strip of inflow, and of a stream
WATER = "#3f97cf"
MOST_LEADS = 8


class Frame(NamedTuple):
    """What holds still while the sliders move: the largest sizes, and those of the baseline."""

    storage: float  # m³
    turbines: float  # m³/s
    baseline_storage: float


def cross_section(
    result: Result, year: int, frame: Frame, units: str, forecasts: xr.Dataset | None = None
) -> str:
    """Draw the day of the year's greatest inflow. `forecasts` are in the same `units`."""
    case, shown, steps = result.case, display(units), result.timeline.year == year
    capacity, turbines = case.system.nodes[0].capacity, case.system.turbine_capacity(0)
    flow, plants = result.trajectory.flow[steps, 0], case.system.outlets_of(0, "plant")
    turbined = flow[:, plants].sum(axis=1)
    flows = [result.trajectory.inflow[steps, 0, 0], turbined, flow.sum(axis=1) - turbined]
    table = np.column_stack(
        [
            result.trajectory.start[steps, 0, 0] / shown.volume.size,
            *np.divide(flows, shown.flow.size),
        ]
    )
    dates = case.calendar.stages.start[result.timeline.stage[steps]]
    days, table = daily(dates, table)
    storage, inflow, turbined, spill = table.T
    offsets = (days - days[0]).astype(int)
    lead = float(forecasts.lead[-1]) if forecasts is not None else 0.0
    scale = {
        "storage": frame.storage / shown.volume.size or 1.0,
        "flow": max(2 * frame.turbines / shown.flow.size, np.quantile(inflow, 0.97), 1e-9),
        "day": min(
            9.0, 170 / max(lead, 1), 9 / np.diff(offsets).mean() ** 0.5 if len(days) > 1 else 9
        ),
    }
    now = int(inflow.argmax())
    data = {
        "geometry": [DAM, FLOOR, DEPTH, LENGTH, TODAY, GROUND, RISE, WIDEST],
        "scale": scale,
        "units": [shown.volume.label, shown.flow.label],
        "first": float(numbers(days[0])),
        "days": offsets.tolist(),
        "now": now,
        **{
            name: _short(x)
            for name, x in zip(("storage", "inflow", "turbines", "spill"), table.T, strict=True)
        },
        "fan": None if forecasts is None else _fan(forecasts, result, year, days, scale["flow"]),
    }
    day = pd.Timestamp(days[now])
    readings = {
        "storage": (BLUE, f"{_figure(storage[now])} {shown.volume.label}"),
        "inflow": (INK, f"{_figure(inflow[now])} {shown.flow.label}"),
        "turbines": (GREEN, f"{_figure(turbined[now])} {shown.flow.label}"),
        "spill": (RED, f"{_figure(spill[now])} {shown.flow.label}"),
    }
    full, before = (x / (frame.storage or 1.0) for x in (capacity, frame.baseline_storage))
    texts = [
        _tag("text", f"{day.day} {day:%B}", "date", y=14, font_weight=600),
        _tag("text", str(year), y=30, fill=FAINT),
    ]
    for k, (name, (shade, text)) in enumerate(readings.items()):
        texts.append(_tag("text", name, x=105 + 90 * k, y=14, fill=FAINT, font_size=12))
        texts.append(_tag("text", text, name, x=105 + 90 * k, y=30, fill=shade))
    limit = turbines / shown.flow.size / scale["flow"]
    parts = [
        _lake(storage[now] / scale["storage"], inflow[now] / scale["flow"]),
        _dam(full, before, spill[now] / scale["flow"]),
        _plant(turbines / (frame.turbines or 1.0), turbined[now] / scale["flow"]),
        _strip(offsets * scale["day"], inflow / scale["flow"], now, limit, forecasts is not None),
        *texts,
    ]
    look = {"font_size": 14, "fill": INK, "style": "display: block; width: 100%; max-height: 340px"}
    about = {"role": "img", "aria_label": escape(f"{case.name}, seen from the side")}
    drawing = _tag("svg", "".join(parts), "", viewBox="0 0 460 318", **about, **look)
    year_data = json.dumps(data, separators=(",", ":"), ensure_ascii=False)
    opening = f"<reservoir-section style='display: block' data-year='{year_data}'>"
    return f"{opening}{drawing}</reservoir-section>"


def _tag(name: str, content: str = "", part: str = "", /, **attributes: object) -> str:
    """An element of SVG. `part` is the name by which the script finds it."""
    named = {"class": part} if part else {}
    pairs = (f' {key.replace("_", "-")}="{x}"' for key, x in (named | attributes).items())
    return f"<{name}{''.join(pairs)}>{content}</{name}>"


def _path(d: str, part: str = "", /, **attributes: object) -> str:
    return _tag("path", "", part, d=d, **{"fill": "none", "stroke_linejoin": "round", **attributes})


def _figure(value: float) -> str:
    return figure(float(f"{value:.3g}")) if value > 1e-4 else "0"


def _short(values: np.ndarray) -> list[float]:
    """Three digits each, and whole numbers without their point."""
    rounded = (float(f"{x:.3g}") if abs(x) > 1e-4 else 0.0 for x in values.tolist())
    return [int(x) if x.is_integer() else x for x in rounded]


def _fan(forecasts: xr.Dataset, result: Result, year: int, days: np.ndarray, top: float) -> dict:
    """The lowest and the highest member on each day, for a few leads, in pixels."""
    leads = np.unique(np.linspace(0, forecasts.sizes["lead"] - 1, MOST_LEADS).round().astype(int))
    steps = result.timeline.year == year
    common = result.case.calendar.stages.start[result.timeline.stage[steps]].astype("M8[D]")
    starts = result.timeline.start[steps][np.searchsorted(common, days)].astype("M8[s]")
    issues = np.searchsorted(forecasts.issued.values, starts).clip(
        max=forecasts.sizes["issued"] - 1
    )
    members = np.nan_to_num(forecasts.forecast.values[issues][:, leads] / top).clip(0, 1)
    edges = np.hstack([members.min(axis=2), members.max(axis=2)[:, ::-1]])
    # One letter for each height keeps the page small.
    rows = (64 + np.round(edges * 27)).astype("u1")
    return {
        "leads": forecasts.lead.values[leads].tolist(),
        "rows": [x.tobytes().decode() for x in rows],
    }


def _width(share: float) -> float:
    return round(WIDEST * min(max(share, 0), 1.5) ** 0.5, 1)


def _lake(full: float, inflow: float) -> str:
    bed = f"M0 {FLOOR - DEPTH}H{DAM - LENGTH}L{DAM} {FLOOR}"
    place = f"translate({DAM} {FLOOR}) scale({max(full, 0) ** 0.5:.3f})"
    return (
        _path(bed, "river", stroke=WATER, stroke_width=_width(inflow))
        + _path(f"{bed}H460V{FLOOR + 22}H0Z", fill="#e3d9c6")
        + _path(f"M0 0V{-DEPTH}H{-LENGTH}Z", "lake", fill=WATER, transform=place)
    )


def _dam(size: float, baseline: float, spill: float) -> str:
    crest, before = (round(FLOOR - DEPTH * x**0.5) for x in (size, baseline))
    foot, shore = round(DAM + 12 + 0.22 * (FLOOR - crest)), round(DAM - LENGTH * baseline**0.5)
    mark = _path(f"M{shore} {before}H{DAM}", stroke=INK, stroke_dasharray="5 4", opacity=0.6)
    mark += _tag("text", "baseline", x=shore - 10, y=before + 12, text_anchor="end", font_size=11)
    fall = f"M{DAM} {crest - 2}H{DAM + 14}L{foot + 5} {FLOOR}"
    return (
        _path(fall, "overflow", stroke=RED, stroke_width=_width(spill), opacity=0.8)
        + _path(f"M{DAM} {FLOOR + 10}V{crest}h12L{foot} {FLOOR + 10}Z", fill=GREY)
        + mark * (crest != before)
    )


def _plant(size: float, flow: float) -> str:
    radius, x, y = round(28 * min(size, 2) ** 0.5, 1), DAM + 100, FLOOR - 8
    blade = f"M0 0Q{radius / 2:.1f} {-radius / 3:.1f} {radius} 0"
    blades = "".join(_path(blade, transform=f"rotate({angle})") for angle in range(0, 360, 60))
    wheel = _tag("circle", r=radius, fill="white") + _tag("g", blades, "wheel")
    stream = {"stroke": GREEN, "stroke_width": _width(flow), "stroke_dasharray": "14 4"}
    return (
        _path(f"M{DAM} {y}H{x}", stroke=FAINT, stroke_width=round(2 + radius / 1.7))
        + _path(f"M{DAM} {y}H460", "pipe", **stream)
        + _tag("g", wheel, transform=f"translate({x} {y})", stroke=INK, stroke_width=2)
    )


def _strip(x: np.ndarray, inflow: np.ndarray, now: int, turbines: float, has_fan: bool) -> str:
    """The inflow around today. What is still to come is pale, since the policy does not know it."""
    heights = (GROUND - RISE * inflow.clip(0, 1)).round().astype(int)
    points = " ".join(f"{a:.0f},{b}" for a, b in zip(x, heights, strict=True))
    limit, top = round(GROUND - RISE * turbines), GROUND - RISE - 4
    ahead = _tag("tspan", "forecast", fill=GREEN) + ", and what came" if has_fan else "what came"
    words = (
        _tag("text", "inflow so far", x=TODAY - 6, y=top, text_anchor="end")
        + _tag("text", ahead, x=TODAY + 6, y=top)
        + _tag("text", "turbine capacity", x=458, y=limit - 4, text_anchor="end")
    )
    record, shift = f"M0,{GROUND} {points} {x[-1]:.0f},{GROUND}", f"translate({TODAY - x[now]:.0f})"
    return (
        _path(record, "record", fill=SKY, stroke=BLUE, transform=shift)
        + _path(f"M{TODAY} {top}H460V318H{TODAY}Z", fill="white", opacity=0.72)
        + _tag("polygon", "", "fan", fill=GREEN, fill_opacity=0.4, stroke=GREEN)
        + _path(f"M0 {limit}H460", stroke=FAINT, stroke_dasharray="2 4")
        + _path(f"M{TODAY} {top - 8}V{GROUND}M0 {GROUND}H460", stroke=INK)
        + _tag("g", words, font_size=12, fill=FAINT)
    )
