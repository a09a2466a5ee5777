"""Telling apart the series that share a table's rows: stations, nodes, members or quantities.

A column tells them apart if its heading says so, or if moments repeat until the rows are split by
it. So do the lines of text between blocks of rows.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from reservoir_lab.io.series import numbers, publishers, words
from reservoir_lab.io.series.grid import Labels
from reservoir_lab.io.series.sheets import DataTable, filled_down
from reservoir_lab.io.series.stamps import Stamps, find

MOST_KEYS = 5
MOST_BLOCKS = 2_000
SEARCHED = 60  # columns, from the left
CLOCK_CHANGE = re.compile(r"\b(dst|tz|time ?zone|repeated)")


def series_in(
    sheet: DataTable, names: list[str], stamps: Stamps, kept: np.ndarray
) -> tuple[list[tuple[Labels, np.ndarray]], set[int]]:
    """The labels and the rows of each series, and the columns that tell them apart."""
    rows, headings = sheet.rows[kept], dict(enumerate(sheet.header))
    spaced = {n: words.spaced(x) for n, x in headings.items()}
    free = [n for n in headings if n not in stamps.used and names[n] not in publishers.FLOW_CODES]
    texts = {
        n: filled_down(rows[n]) for n in free[:SEARCHED] if _may_label(rows[n], spaced[n], names[n])
    }
    stated = [n for n in texts if _is_stated(texts[n], spaced[n], names[n])]
    if stamps.issued is not None:
        texts[stamps.issued] = rows[stamps.issued]
        stated.append(stamps.issued)
    about = _blocks(sheet, ~np.isnat(stamps.moments.clock))
    if about is not None:
        texts[-1], headings[-1], spaced[-1] = about.label[kept], "site", "site"
        stated += [-1] * all(words.PLACE.search(words.plain(x)) for x in texts[-1].unique())
    keys, series = _split(stamps.moments.clock[kept], texts, stated)

    named = [n for n in texts if n in keys or n in stated or re.search(r"\bname\b", spaced[n])]
    quantities = [
        n
        for n in texts
        if words.QUANTITY.search(spaced[n])
        or (
            n in keys
            and n not in stated
            and n >= 0
            and not words.PLACE.search(spaced[n])
            and spaced[n].endswith("type")
        )
    ]
    unit, currency = find(names, words.UNIT), find(names, re.compile("currency$"))
    columns = {n: x.to_numpy() for n, x in texts.items()}
    places, found = np.flatnonzero(kept), []
    for part in _parts(series):
        first = part[0]
        units = "" if unit is None else " ".join(pd.unique(rows[unit].to_numpy()[part])[:5])
        if currency is not None:
            units = units or f"{rows[currency].iloc[part].max()}/"
        labels = Labels(
            {headings[n] or str(n + 1): columns[n][first] for n in keys},
            tuple(alias for n in named for alias in _aliases(columns[n][first])),
            " ".join(columns[n][first] for n in quantities),
            units or ("" if about is None else about.unit.iloc[places[first]]),
        )
        found.append((labels, places[part]))
    return found, {*keys, *stated, *quantities}


def _is_text(column: pd.Series) -> bool:
    sample = [x for x in column.iloc[:: len(column) // 50 + 1] if x] or [column.max()]
    return not any(map(numbers.is_number, map(numbers.signed, sample))) and any(sample)


def _may_label(column: pd.Series, spaced: str, name: str) -> bool:
    """Whether a column could name series: it is text, or numbers that its heading calls codes."""
    if words.SITE.match(name) and not words.FLOW.search(name):
        return True
    is_named = any(x.search(spaced) for x in (words.PLACE, words.MEMBER, words.QUANTITY))
    if CLOCK_CHANGE.search(spaced) or (
        words.FLAG.search(name) and not is_named and "_id" not in name
    ):
        return False
    if not _is_text(column):
        is_code = words.MEMBER.search(spaced) or re.search(
            r"(\b|pt)(id|no|num(ber)?|code|p?node|zone|parameter)$", spaced
        )
        return bool(is_code and not re.search(r"\d", name)) and bool(
            column.str.fullmatch(r"\w*").all()
        )
    is_measure = (
        words.FLOW.search(spaced) or words.PRICE.search(spaced) or words.VALUE.search(spaced)
    )
    return (
        bool(is_named or not is_measure)
        and not column.iloc[:5000].map(numbers.is_number).mean() > 0.5
    )


def _is_stated(column: pd.Series, spaced: str, name: str) -> bool:
    """Whether the heading says that a column names sites or quantities. An `id` may number rows."""
    is_named = words.SITE.match(name) or words.PLACE.search(spaced) or words.QUANTITY.search(spaced)
    return bool(is_named) and (column.nunique() <= 0.8 * len(column) or column.nunique() == 1)


def _split(
    clock: np.ndarray, texts: dict[int, pd.Series], stated: list[int]
) -> tuple[list[int], np.ndarray]:
    """The columns that tell the series apart, and the number of each row's series."""
    codes = {n: pd.factorize(x.to_numpy())[0] for n, x in texts.items()}
    moment, series, keys = pd.factorize(clock.astype(int))[0], np.zeros(len(clock), int), []

    def joined(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return pd.factorize(a * len(clock) + b)[0] if a.any() and b.any() else a + b

    for n in sorted(stated, key=lambda n: n > 0 and not _is_text(texts[n]) and n != stated[0]):
        if (finer := joined(series, codes[n])).max() > series.max() or not keys:
            series, keys = finer, [*keys, n]
    others = [n for n in codes if n not in stated and 0 < codes[n].max() < len(clock) / 2]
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
    units = [" ".join(x for x in title if words.NAMES_UNIT.search(words.plain(x))) for title in own]
    about = pd.DataFrame({"label": labels, "unit": units}, dtype=object).apply(filled_down)
    return about.iloc[np.maximum(np.searchsorted(starts, position, side="right") - 1, 0)]
