"""Telling apart the series that share a table's rows: stations, nodes, members or quantities.

A column tells them apart if its heading says so, or if moments repeat until the rows are split by
it. So do the lines of text between blocks of rows.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from reservoir_lab.io.series import numbers, publishers, unit_names, words
from reservoir_lab.io.series.grid import Labels
from reservoir_lab.io.series.sheets import DataTable, filled_down
from reservoir_lab.io.series.stamps import Stamps

MOST_KEYS = 5
MOST_BLOCKS = 2_000
SEARCHED = 60  # columns, from the left
BLOCK, UNIT = -1, -2  # stand for columns with the name of each row's block, and with its unit
CODE = re.compile(r"(\b|pt)(id|no|num(ber)?|code|p?node|zone|parameter)$")
CLOCK_CHANGE = re.compile(r"\b(dst|tz|time ?zone|repeated)")


def series_in(
    sheet: DataTable, names: list[str], stamps: Stamps, kept: np.ndarray
) -> tuple[list[tuple[Labels, np.ndarray]], set[int]]:
    """The labels and the rows of each series, and the columns that tell them apart."""
    rows, headings = sheet.rows[kept], dict(enumerate(sheet.header))
    free = [n for n in headings if n not in stamps.used and names[n] not in publishers.FLOW_CODES]
    texts = {n: filled_down(rows[n]) for n in free[:SEARCHED] if _may_label(rows[n], headings[n])}
    stated = [n for n in texts if _is_stated(texts[n], headings[n])]
    if stamps.issued is not None:
        texts[stamps.issued] = rows[stamps.issued]
    units = _units(sheet, names)
    if (blocks := _blocks(sheet, ~np.isnat(stamps.moments.clock))) is not None:
        texts[BLOCK], headings[BLOCK] = blocks.label[kept], "site"
        stated += [BLOCK] * all(words.PLACE.search(words.plain(x)) for x in texts[BLOCK].unique())
        units = np.where(units == "", blocks.unit, units)
    if len(set(pd.unique(units[kept])) - {""}) > 1:  # rows in different units are never joined
        texts[UNIT], headings[UNIT] = filled_down(pd.Series(units[kept])), "unit"
    keys, series = _split(stamps.moments.clock[kept], texts, stated)

    spaced = {n: words.spaced(headings[n]) for n in texts}
    named = [n for n in texts if n in (*keys, *stated) or "name" in spaced[n].split()]
    quantities = [n for n in texts if words.QUANTITY.search(spaced[n])]
    quantities += [n for n in keys if spaced[n].endswith(("type", "value")) and n not in quantities]
    columns, places, found = {n: x.to_numpy() for n, x in texts.items()}, np.flatnonzero(kept), []
    for part in _parts(series):
        labels = Labels(
            {headings[n] or str(n + 1): columns[n][part[0]] for n in keys},
            tuple(alias for n in named for alias in _aliases(columns[n][part[0]])),
            " ".join(columns[n][part[0]] for n in quantities),
            " ".join(pd.unique(units[places[part]])[:5]).strip(),
        )
        found.append((labels, places[part]))
    return found, {*keys, *stated, *quantities}


def _units(sheet: DataTable, names: list[str]) -> np.ndarray:
    """The unit or else the currency of each row, where a column gives one."""
    found = (words.find(names, x) for x in (words.UNIT, words.CURRENCY))
    place = next((n for n in found if n is not None), None)
    return np.full(len(sheet.rows), "", object) if place is None else sheet.rows[place].to_numpy()


def _is_text(column: pd.Series) -> bool:
    """Whether a column is filled with words. Numbers with words for the missing ones are not."""
    sample = [x for x in column.iloc[:: len(column) // 50 + 1] if x] or [column.max()]
    return any(sample) and not any(numbers.is_number(numbers.signed(x)) for x in sample)


def _may_label(column: pd.Series, heading: str) -> bool:
    """Whether a column could name series: it is text, or numbers that its heading calls codes."""
    name, spaced = words.plain(heading), words.spaced(heading)
    if words.SITE.match(name) and not words.FLOW.search(name):
        return True
    is_named = any(x.search(spaced) for x in (words.PLACE, words.MEMBER, words.QUANTITY))
    is_flag = words.FLAG.search(name) and not is_named and "_id" not in name
    if is_flag or CLOCK_CHANGE.search(spaced):
        return False
    if _is_text(column):
        is_measure = any(x.search(spaced) for x in (words.FLOW, words.PRICE, words.VALUE))
        of_numbers = np.mean([*map(numbers.is_number, column.unique()[:1000])])
        return bool(of_numbers <= (0 if is_measure and not is_named else 0.5))
    is_code = (words.MEMBER.search(spaced) or CODE.search(spaced)) and not re.search(r"\d", name)
    return bool(is_code) and bool(column.str.fullmatch(r"\w*(\.0)?").all())


def _is_stated(column: pd.Series, heading: str) -> bool:
    """Whether the heading says that a column names sites or quantities. An `id` may number rows."""
    spaced = words.spaced(heading)
    is_place = words.PLACE.fullmatch(re.sub(r"\W+(id|name|code|no|number|nr)\W*$", "", spaced))
    is_named = is_place or words.SITE.match(words.plain(heading)) or words.QUANTITY.search(spaced)
    return bool(is_named) and column.nunique() <= max(1, 0.8 * len(column))


def _split(
    clock: np.ndarray, texts: dict[int, pd.Series], stated: list[int]
) -> tuple[list[int], np.ndarray]:
    """The columns that tell the series apart, and the number of each row's series."""
    codes = {n: pd.factorize(x.to_numpy())[0] for n, x in texts.items()}
    moment, series = pd.factorize(clock.astype(int))[0], np.zeros(len(clock), int)
    keys: list[int] = []

    def joined(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return pd.factorize(a * len(clock) + b)[0] if a.any() and b.any() else a + b

    for n in stated[:1] + sorted(stated[1:], key=lambda n: not _is_text(texts[n])):
        if (finer := joined(series, codes[n])).max() > series.max() or not keys:
            series, keys = finer, [*keys, n]
    others = [n for n in codes if n not in (*stated, UNIT) and 0 < codes[n].max() < len(clock) / 2]
    others.sort(key=lambda n: not _is_text(texts[n]))  # a name is better than its number
    while others and len(keys) < MOST_KEYS:
        distinct = joined(series, moment).max() + 1
        if len(clock) - distinct <= max(1, 0.01 * len(clock)):
            break
        gains = {n: joined(joined(series, codes[n]), moment).max() + 1 - distinct for n in others}
        if gains[best := max(gains, key=gains.__getitem__)] <= max(1, 0.01 * distinct):
            break
        series, keys = joined(series, codes[best]), [*keys, best]
        others.remove(best)
    if UNIT in codes and (finer := joined(series, codes[UNIT])).max() > series.max():
        series, keys = finer, [*keys, UNIT]
    return keys, series


def _parts(series: np.ndarray) -> Iterator[np.ndarray]:
    """The rows of each series, in the order of the file."""
    order = np.argsort(series, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(series[order])) + 1)


def _aliases(label: str) -> tuple[str, ...]:
    """A site with or without its agency and its zeros, or the word before it in a line of text."""
    bare = re.sub(
        r"(?i)^(usgs-|[a-z ]{2,20}[:=] ?|(site|station|plant|reservoir|gauge) )", "", label
    )
    return label, bare, bare.lstrip("0")


def _units_in(text: str) -> set[str]:
    return unit_names.water_units(text) or unit_names.price_units(text)


def _blocks(sheet: DataTable, is_dated: np.ndarray) -> pd.DataFrame | None:
    """For each row, the `label` and the `unit` in the lines of text over its block of rows."""
    position = sheet.lines.index.get_indexer(sheet.rows.index)
    dated = position[is_dated]
    breaks = np.flatnonzero(np.diff(dated) > 1) + 1
    if not 0 < len(breaks) <= MOST_BLOCKS:
        return None
    starts, lines = dated[[0, *breaks]], sheet.lines.to_numpy()
    lengths = np.minimum(starts[1:] - dated[breaks - 1] - 1, 30)
    titles = [
        [" ".join(row[:SEARCHED]).strip("# ") for row in lines[max(start - length, 0) : start]]
        for start, length in zip(starts, [lengths[0], *lengths], strict=True)
    ]
    common = set.intersection(*map(set, titles)) | {" ".join(sheet.header[:SEARCHED]).strip()}
    own = [[x for x in title if x and x not in common] for title in titles]
    labels = [
        max(x[::-1], key=lambda x: bool(words.PLACE.search(words.plain(x))), default="")
        for x in own
    ]
    units = [" ".join(sorted(_units_in(" ".join(title)))) for title in own]
    about = pd.DataFrame({"label": labels, "unit": units}, dtype=object).apply(filled_down)
    return about.iloc[np.maximum(np.searchsorted(starts, position, side="right") - 1, 0)]
