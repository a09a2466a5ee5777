"""Which column is the series: what the evidence says of each. What it leaves open is asked."""

import re
from collections import Counter
from enum import IntEnum
from functools import lru_cache

import numpy as np

from reservoir_lab.errors import InputError, Unsettled
from reservoir_lab.io.series import layouts, numbers, sheets, unit_names, words
from reservoir_lab.io.series.grid import Cells
from reservoir_lab.io.series.layouts import DatedColumn
from reservoir_lab.io.series.reading import SeriesKind
from reservoir_lab.model import units

Columns = dict[str, DatedColumn]
MOST_COMPARED = 100  # series. Among more, the user is asked before any is read
SLOW_CHANGE = 0.02  # of its mean, in a step. A storage changes by less, and a river by more


class Evidence(IntEnum):
    """What a heading, a unit and any labels say of a column. The highest is the series."""

    IDENTIFIER = 0  # a row's number, a code or a lead time
    OTHER = 1  # another quantity
    STORAGE = 2  # or a level
    UNKNOWN = 3
    VOLUME = 4  # in each step, or in store
    DEPTH = 5  # runoff, which needs the area of the catchment
    NAMED = 6


class NoSuchColumn(Unsettled):
    """The column or the site that was asked for is not in the file."""


def candidates(grids: list[Cells], date_order: str | None, across: bool = True) -> Columns:
    """Every column of numbers that has dates, under the shortest name that tells it apart."""
    found: dict[tuple[str, str, str], DatedColumn] = {}
    refusals = []
    for grid in grids:
        try:
            for sheet in sheets.sheets(grid):
                seen: Counter[tuple[str, str]] = Counter()
                for column in layouts.columns(sheet, date_order, across):
                    seen[column.site, column.heading] += 1
                    times = seen[column.site, column.heading]
                    again = "" if times == 1 else " (again)" if times == 2 else f" ({times})"
                    key = grid.name, column.site, column.heading + again
                    if key in found:  # it goes on under a later header
                        column = column.after(found[key])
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


def evidence(column: DatedColumn, kind: SeriesKind) -> Evidence:
    """What is known of a column before its values are read."""
    is_unheaded = column.place is not None and not column.parts and any(column.sheet.parts)
    if is_unheaded and column.place is not None and column.place < column.sheet.anchor[0]:
        return Evidence.IDENTIFIER  # as pandas writes the numbers of the rows
    return _evidence(column.heading, column.labels.quantity, column.labels.unit, kind)


@lru_cache(4096)
def _evidence(heading: str, quantity: str, unit: str, kind: SeriesKind) -> Evidence:
    text, own = words.spaced(f"{heading} {quantity}"), words.spaced(heading)
    is_named = (words.FLOW if kind == "flow" else words.PRICE).search
    has_unit = unit_names.water_units(heading) or unit_names.price_units(heading)
    if words.IDENTIFIER.search(own) and not (is_named(own) or has_unit):
        return Evidence.IDENTIFIER
    if kind == "price":
        if words.NOT_A_PRICE.search(text):
            return Evidence.OTHER
        if is_named(text) or unit_names.price_units(f"{heading} {unit}"):
            return Evidence.NAMED
        return Evidence.OTHER if unit_names.names_another_unit(heading) else Evidence.UNKNOWN

    stated = unit_names.water_units(heading) or unit_names.water_units(unit)
    if words.LEVEL.search(text) or (words.STORAGE.search(text) and not words.INFLOW.search(text)):
        return Evidence.STORAGE
    if words.NOT_WATER.search(text) or any(map(unit_names.names_another_unit, (heading, unit))):
        return Evidence.OTHER
    if words.OUTFLOW.search(text):
        return Evidence.UNKNOWN
    if is_named(text) or is_named(words.plain(heading)):
        is_depth = not stated and unit_names.depth_units(f"{heading} {unit}")
        return Evidence.DEPTH if is_depth else Evidence.NAMED
    if any(x != "?" and units.is_of_kind(f"1 {x}", "flow") for x in stated):
        return Evidence.NAMED
    return Evidence.VOLUME if stated or words.VOLUME.search(text) else Evidence.UNKNOWN


def choose(
    found: Columns, asked: str | None, kind: SeriesKind
) -> tuple[str, DatedColumn, list[str]]:
    """The name of the series, its column, and notes on the choice."""
    if asked is not None:
        found = matching(found, asked, kind)
        name, *others = _offered(found, kind)
        if not others and _is_named(asked, name, found[name], kind):
            return name, found[name], _if_storage(name, found[name], kind)
    known = {name: evidence(column, kind) for name, column in found.items()}
    level, offered = max(known.values()), _offered(found, kind)
    if level < Evidence.UNKNOWN:
        raise Unsettled(f"no column looks like a {kind}", "column", offered)
    best = [name for name in found if known[name] == level]
    for is_better in (_has_values, _is_mean) if len(best) <= MOST_COMPARED else ():
        best = [x for x in best if is_better(found[x])] or best
    name, column = best[0], found[best[0]]
    copies = (column.cells.equals(found[x].cells) for x in best[1:])  # they leave nothing open
    if len(best) > MOST_COMPARED or not all(copies):
        sites = list(dict.fromkeys(found[x].site for x in best))
        if len(sites) == len(best) and all(sites):
            raise Unsettled("it has several sites or series", "column", sites)
        raise Unsettled(f"several columns could be the {kind}", "column", best)
    if kind == "price":
        return name, column, []

    beside = {known[x] for x in found if x not in best and found[x].site == column.site}
    text = words.spaced(f"{column.heading} {column.labels.quantity}")
    if level == Evidence.VOLUME:
        if beside & {Evidence.STORAGE, Evidence.UNKNOWN} or _changes_slowly(column):
            raise Unsettled(f"{name!r} may be a storage, and not a flow", "column", offered)
        return name, column, [f"{name!r} was read as the volume that flowed in each step."]
    if words.OUTFLOW.search(text):
        if Evidence.STORAGE in beside:
            raise Unsettled(
                f"{name!r} is an outflow, and no column is an inflow", "column", offered
            )
        return name, column, [f"{name!r} is named as an outflow, and was read as the inflow."]
    return name, column, []


def _is_named(asked: str, name: str, column: DatedColumn, kind: SeriesKind) -> bool:
    """Whether a text names the column itself, and not just its site, so that no doubt is left."""
    if words.plain(asked) in {words.plain(name), *_own_names(column)}:
        return True
    in_part = _words(asked) <= _words(f"{column.heading} {column.labels.quantity}")
    return in_part and evidence(column, kind) not in (Evidence.NAMED, Evidence.DEPTH)


def _if_storage(name: str, column: DatedColumn, kind: SeriesKind) -> list[str]:
    """A note, if a column that was asked for as a flow is named as a storage."""
    if evidence(column, kind) != Evidence.STORAGE:
        return []
    return [f"{name!r} is named as a storage or a level, and was read as a flow, as asked."]


def _offered(found: Columns, kind: SeriesKind) -> list[str]:
    """The names to choose from, with the likely ones first."""
    known = {name: evidence(column, kind) for name, column in found.items()}
    return sorted([x for x in found if known[x]] or found, key=lambda x: -known[x])


def matching(found: Columns, asked: str, kind: SeriesKind) -> Columns:
    """The columns that a user's text names: by heading, site or sheet, or by several of them."""
    text = words.plain(asked)
    if exact := {name: x for name, x in found.items() if words.plain(name) == text}:
        return exact
    known = {name: _site_names(x) | _own_names(x) for name, x in found.items()}
    for parts in [text], text.split(","), text.split():
        wanted = {part.strip() for part in parts}
        if matches := {name: found[name] for name in found if wanted and wanted <= known[name]}:
            return matches
    wanted = _words(text)  # or by some of the words of their names
    if matches := {x: found[x] for x in found if wanted and wanted <= _words(x)}:
        return matches
    raise NoSuchColumn(f"it has no column or site {asked[:60]!r}", "column", _offered(found, kind))


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", words.plain(text)))


def _site_names(column: DatedColumn) -> set[str]:
    names = set(map(words.plain, [column.site, column.sheet.name, *column.labels.names]))
    return names - _own_names(column) - {""}


def _own_names(column: DatedColumn) -> set[str]:
    """The heading and each of its rows, with or without the unit, and the quantity."""
    texts = [column.heading, *column.parts, column.labels.quantity, *column.labels.quantity.split()]
    texts += [column.heading.split(" ")[0]] * (column.place in column.sheet.labels)
    return {words.plain(x) for text in texts for x in (text, re.split(r"[(\[]", text)[0])} - {""}


def _has_values(column: DatedColumn) -> bool:
    sample = column.cells.text.iloc[:: len(column.cells) // 5000 + 1]
    return bool(sample.str.contains(r"^[^-]*\d").any())


def _is_mean(column: DatedColumn) -> bool:
    """The USGS may give other statistics of the flow too."""
    return not re.search("_00060_(?!00003)", column.heading)


def _changes_slowly(column: DatedColumn) -> bool:
    try:
        values = numbers.parse(column.cells.sort_values("clock").text, None, ";")[0]
    except InputError:
        return False  # it is reported when the column is read
    values = values[values > 0]
    return len(values) > 5 and 0 < np.abs(np.diff(values)).mean() < SLOW_CHANGE * values.mean()
