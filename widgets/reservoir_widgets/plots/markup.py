"""Tables and paragraphs, as HTML. An argument is HTML unless it is called `text`."""

from collections.abc import Iterable
from html import escape
from typing import NamedTuple

from reservoir_widgets.plots.style import BLUE

STYLE = """<style>
.board {width: 100%; border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums}
.board th {font-weight: 500; color: #5f6b76; font-size: 12px; vertical-align: bottom}
.board td, .board th {padding: 7px 6px; text-align: right; border-bottom: 1px solid #e6eaee}
.tight td {padding: 3px 6px} .tight th:first-child {width: 42%}
.board td + td {white-space: nowrap}
.board td:first-child, .board th:first-child {text-align: left}
.board .chosen {background: #eaf4fb; font-weight: 600}
.board-note {color: #5f6b76; font-size: 12px; margin: 4px 0}
</style>"""


class TableCell(NamedTuple):
    """A cell of a table that has attributes, such as a style."""

    content: str
    attributes: str


def row(cells: Iterable[object], chosen: bool = False) -> str:
    """Return a row of a table. A `chosen` one is highlighted."""
    tags = (
        f"<td {x.attributes}>{x.content}</td>" if isinstance(x, TableCell) else f"<td>{x}</td>"
        for x in cells
    )
    opening = "<tr class='chosen'>" if chosen else "<tr>"
    return f"{opening}{''.join(tags)}</tr>"


def table(headings: Iterable[str], rows: Iterable[str], tight: bool = False) -> str:
    """Return a table of rows that `row` has made. A `tight` one has lower rows."""
    top = "".join(f"<th>{heading}</th>" for heading in headings)
    content = (top and f"<tr>{top}</tr>") + "".join(rows)
    return f"{STYLE}<table class='board{' tight' * tight}'>{content}</table>"


def small_table(headings: Iterable[str], rows: Iterable[Iterable[str]], text: str = "") -> str:
    """Return a tight table with plain text as its headings, and `text` as a note under it."""
    return table(map(escape, headings), map(row, rows), tight=True) + footnote(text)


def footnote(text: str) -> str:
    """Return small, grey text. It takes its style from a table beside it."""
    return f"<p class='board-note'>{escape(text)}</p>"


def paragraph(text: object) -> str:
    """Return a paragraph of plain text, such as the message of an error."""
    return f"<p>{escape(str(text))}</p>"


def share_bar(value: float, colour: str = BLUE) -> str:
    """A bar from 0 to 1, and the percentage."""
    return (
        '<svg width="90" height="10"><rect width="90" height="10" fill="#eef1f4"/>'
        f'<rect width="{90 * value:.1f}" height="10" fill="{colour}"/></svg>'
        f"<span style='display: inline-block; width: 3em'>{value:.0%}</span>"
    )
