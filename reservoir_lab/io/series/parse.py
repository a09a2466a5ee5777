"""Choose the column, settle its unit, and make a record of it. What is unsettled is asked."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, Unsettled
from reservoir_lab.io.case import schema
from reservoir_lab.io.series import cells, layouts, numbers, sheets, steps, words
from reservoir_lab.io.series.layouts import DatedColumn
from reservoir_lab.io.series.reading import Reading, SeriesKind, doubts
from reservoir_lab.model import units

USUAL_UNITS = {
    "flow": ("m3/s", "cfs", "L/s", "ML/d", "MGD", "hm3", "acre-ft"),
    "price": ("USD/MWh", "EUR/MWh"),
}


def read(data: Any, label: str, options: schema.Source, kind: SeriesKind) -> Reading:
    """`data` is the bytes of a file, or a pandas or xarray object."""
    name, column = _choose(candidates(cells.grids(data), options.date_order), options.column, kind)
    return reading_of(name, column, label, options, kind)


def reading_of(
    name: str, column: DatedColumn, label: str, options: schema.Source, kind: SeriesKind
) -> Reading:
    """Turn the cells of one column into a record, with notes on what was assumed."""
    table = column.cells.dropna(subset="clock")
    values, notes = numbers.parse(table.text, options.decimal, column.sheet.separator)
    if kind == "flow" and (values == -1).any() and ((values < 0) & (values != -1)).sum() < 3:
        values[values == -1] = np.nan  # among other negative flows, it is one of them
    record, step, span, step_notes = steps.on_steps(table.assign(value=values), label)
    unit, unit_notes = _unit(column, options.unit, kind)
    if kind == "price":
        record, found = steps.without_clock_changes(record) if step == "1h" else (record, [])
    else:
        record = replace(record, values=record.values * _to_flow(unit, record.edges, step))
        found = doubts(record)
    notes = [*column.notes, *notes, *step_notes, *unit_notes, *found]
    return Reading(record, name, unit, step, tuple(notes), span)


def candidates(grids: list[cells.Cells], date_order: str | None) -> dict[str, DatedColumn]:
    """Every column of numbers that has dates, under the shortest name that tells it apart."""
    found: dict[tuple[str, str, str], DatedColumn] = {}
    refusals = []
    for grid in grids:
        try:
            for sheet in sheets.sheets(grid):
                in_sheet = set()
                for column in layouts.columns(sheet, date_order):
                    key = grid.name, column.site, column.heading
                    while key in in_sheet:  # two columns under one heading
                        key = *key[:2], f"{key[2]} (again)"
                    in_sheet.add(key)
                    if key in found:  # the header was repeated on a new page
                        column = column._replace(cells=pd.concat([found[key].cells, column.cells]))
                    found[key] = column
        except InputError as error:  # a sheet of notes must not spoil the workbook
            refusals.append(error)
    if refusals and (not found or grid.separator or isinstance(refusals[0], Unsettled)):
        raise refusals[0]
    if not found:
        raise InputError(
            "no table of dates and values was found. Rows like `2001-03-31,12.5` will do."
        )
    several_sheets = len({key[0] for key in found}) > 1
    several_sites = len({key[1] for key in found}) > 1
    return {
        " ".join(filter(None, [sheet * several_sheets, site * several_sites, heading]))
        or "all": column
        for (sheet, site, heading), column in found.items()
    }


def _choose(
    found: dict[str, DatedColumn], asked: str | None, kind: SeriesKind
) -> tuple[str, DatedColumn]:
    if asked is not None:
        matching = {name: x for name, x in found.items() if words.plain(name) == words.plain(asked)}
        matching = matching or {name: x for name, x in found.items() if _answers_to(x, asked)}
        if not matching:
            raise Unsettled(f"it has no column or site {asked!r}", "column", found)
        if len(matching) == 1:
            return matching.popitem()
        found = matching

    def likelihood(column: DatedColumn) -> tuple[bool, ...]:
        heading = words.plain(column.heading)
        has_unit = (words.water_units if kind == "flow" else words.price_units)(column.heading)
        named = (words.FLOW if kind == "flow" else words.PRICE).search(heading) or has_unit
        other_statistic = re.search("_00060_(?!00003)", heading)  # of the USGS: not the mean
        sample = column.cells.text.iloc[:: len(column.cells) // 5000 + 1]
        has_values = bool(sample.str.contains(r"^[^-]*\d").any())
        return not words.OTHER.search(heading), bool(named), has_values, not other_statistic

    ranks = {name: likelihood(column) for name, column in found.items()}
    best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
    if not ranks[best[0]][0]:
        raise Unsettled(f"no column looks like a {kind}", "column", found)
    first = found[best[0]].cells
    if any(not first.equals(found[name].cells) for name in best[1:]):  # copies leave nothing open
        raise Unsettled(f"several columns could be the {kind}", "column", best)
    return best[0], found[best[0]]


def _answers_to(column: DatedColumn, asked: str) -> bool:
    """By heading, with or without the unit; by site, with or without the agency; by sheet."""
    bare = re.sub(r"\s*[(\[].*", "", column.heading)
    site = column.site.removeprefix("USGS-")
    names = column.heading, bare, column.site, site, site.lstrip("0"), column.sheet.name
    return words.plain(asked) in filter(None, map(words.plain, names))


def _unit(column: DatedColumn, given: str | None, kind: SeriesKind) -> tuple[str, list[str]]:
    """The nearest text that names a unit settles it: the column's own, and last the title."""
    named = words.water_units if kind == "flow" else words.price_units
    texts = [column.stated_unit, column.heading]
    # A heading with some other unit must not borrow the title's, nor that of another column.
    if not re.search(r"[(\[]|_mm", column.heading) and not column.stated_unit:
        header = " ".join(column.sheet.header).strip() if column.heading else None
        title = [x for x in column.sheet.title.splitlines() if x.lstrip("#/ ") != header]
        for about in (words.NAMES_UNIT, words.FLOW, re.compile("")):
            texts.append("\n".join(line for line in title if about.search(words.plain(line))))
    stated = next(filter(None, map(named, texts)), set())
    settled = stated.pop() if len(stated) == 1 and "?" not in stated else None
    if given is None and settled is None:
        raise Unsettled("the unit is not stated clearly", "unit", USUAL_UNITS[kind])
    if given and settled and kind == "flow" and _size(given) != _size(settled):
        return given, [f"Read in {given}, as asked, though the file says {settled}."]
    return given or str(settled), []


def _size(unit: str) -> tuple[str, float]:
    kind = "volume" if units.is_of_kind(f"1 {unit}", "volume") else "flow"
    return kind, float(f"{units.factor(unit, kind):.9g}")


def _to_flow(unit: str, edges: np.ndarray, step: str) -> np.ndarray | float:
    """A volume is spread over its own step: February's over fewer days than March's."""
    volume = re.sub("/mo(nth)?$", "", unit) if step == "1mo" else unit
    if units.is_of_kind(f"1 {volume}", "volume"):
        return units.factor(volume, "volume") / np.diff(edges).astype(float)
    return units.factor(unit, "flow")
