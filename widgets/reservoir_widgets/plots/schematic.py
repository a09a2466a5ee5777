"""A river system as a diagram, drawn from its case: water runs from left to right."""

from html import escape

import numpy as np
import pandas as pd

from reservoir_lab import Optimum
from reservoir_lab.toolkit import SEA, System, display, figure
from reservoir_widgets.plots.style import BLUE, GREEN, INK, RED, SKY

WIDTH, PITCH, LANE, RUN = 116, 330, 30, 140  # of a box; between columns, and outlets; of a label
KINDS = {"plant": BLUE, "spillway": RED, "diversion": GREEN}


def places(system: System) -> tuple[np.ndarray, np.ndarray]:
    """The top left corner of each node's box, (nodes, 2), and its height."""
    nodes = range(len(system.nodes))
    above_sea = {SEA: 0}
    for node in reversed(system.order):
        below = (system.outlets[index].destination for index in system.outlets_of(node))
        above_sea[node] = 1 + max(above_sea[other] for other in below)
    column = max(above_sea.values()) - np.array([above_sea[node] for node in nodes])
    heights = np.array([LANE * max(2, len(system.outlets_of(node))) for node in nodes])
    tops = np.zeros(len(column))
    for these in (np.flatnonzero(column == place) for place in set(column)):
        taken = np.cumsum(heights[these] + 52)
        tops[these] = taken - heights[these] - taken[-1] / 2
    return np.column_stack([8 + PITCH * column, 24 + tops - tops.min()]), heights


def schematic(optimum: Optimum, step: int, units: str) -> str:
    """Draw the storages, flows and water values of one step, as an SVG image in HTML."""
    result, shown = optimum.result, display(units)
    system, flow = result.case.system, result.trajectory.flow[step, 0]
    values = optimum.water_values(units)
    worth = values.to_numpy()[step]
    corners, heights = places(system)
    greatest = np.quantile(result.trajectory.flow.max(axis=2), 0.95) or 1.0
    arriving = [outlet.destination for outlet in system.outlets]
    parts = []
    for index, outlet in enumerate(system.outlets):
        own = system.outlets_of(outlet.source)
        x, y = corners[outlet.source] + [WIDTH, 0]
        y += heights[outlet.source] * (own.index(index) + 0.7) / (len(own) + 0.1)
        path = f"M{x} {y}h{RUN}"
        if (to := outlet.destination) != SEA:
            turn = (arriving[:index].count(to) + 1) / (arriving.count(to) + 1)
            x2, y2 = corners[to] + [-9, heights[to] * turn]
            path += f"C{x + RUN + 36} {y} {x2 - 36} {y2} {x2} {y2}"
        width = 1 + 7 * min(flow[index] / greatest, 1.0)
        dashes = "6 4" if outlet.kind == "spillway" else "none"
        label = escape(outlet.name.removeprefix(f"{system.nodes[outlet.source].name}."))
        parts += [
            f'<path d="{path}" fill="none" stroke="{KINDS[outlet.kind]}" '
            f'stroke-width="{width:.1f}" stroke-dasharray="{dashes}" '
            f'marker-end="url(#to-{outlet.kind})"/>',
            f'<text x="{x + 6}" y="{y - 7}">{label} <tspan font-weight="600">'
            f"{_amount(flow[index] / shown.flow.size)}</tspan></text>",
        ]
    for index, node in enumerate(system.nodes):
        (x, y), height = corners[index], heights[index]
        full = result.trajectory.end[step, 0, index] / (node.capacity or 1.0)
        storage = f"{full:.0%} full" if node.capacity else "no storage"
        middle = f'x="{x + WIDTH / 2}" text-anchor="middle"'
        parts += [
            f'<rect x="{x}" y="{y}" width="{WIDTH}" height="{height}" fill="white"/>',
            f'<rect x="{x}" y="{y + height * (1 - full)}" width="{WIDTH}" height="{height * full}" '
            f'fill="{SKY}" opacity="0.6"/>',
            f'<rect x="{x}" y="{y}" width="{WIDTH}" height="{height}" fill="none" stroke="{INK}"/>',
            f'<text {middle} y="{y - 7}" font-weight="600">{escape(node.name)}</text>',
            f'<text {middle} y="{y + height / 2 + 5}">{storage}</text>',
            f'<text {middle} y="{y + height + 16}">worth {_amount(worth[index])}</text>',
        ]
    date = pd.Timestamp(result.timeline.start[step])
    note = (
        f"{date:%d %B %Y}. Flows in {shown.flow.label}; worth in {values.columns.name}. "
        f"{result.case.sources}"
    )
    right, bottom = corners[:, 0].max() + WIDTH + RUN + 16, max(corners[:, 1] + heights)
    return _drawing(parts, right, bottom, note)


def _amount(value: float) -> str:
    return figure(float(f"{value:.3g}")) if abs(value) > 1e-3 else "0"


def _drawing(parts: list[str], width: float, height: float, note: str) -> str:
    arrows = "".join(
        f'<marker id="to-{kind}" viewBox="0 0 10 10" refX="2" refY="5" markerWidth="12" '
        f'markerHeight="12" markerUnits="userSpaceOnUse" orient="auto">'
        f'<path d="M0 0L10 5L0 10z" fill="{colour}"/></marker>'
        for kind, colour in KINDS.items()
    )
    return (
        f"<p style='color: #5f6b76; font-size: 12px; margin: 0'>{escape(note)}</p>"
        f'<svg role="img" aria-label="The river system" viewBox="0 0 {width} {height + 24}" '
        f'style="display: block; margin: auto; width: 100%; max-width: {1.1 * width}px" '
        f'font-size="13" fill="{INK}">{arrows}{"".join(parts)}</svg>'
    )
