"""Which rows and columns of an archive of forecasts are the members of one site, and their unit."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, Unsettled
from reservoir_lab.io.series import numbers, unit_names, words
from reservoir_lab.io.series.archive_tables import MISSING, Table
from reservoir_lab.io.series.archive_times import Times
from reservoir_lab.io.series.members import ALL, CONTROL, NUMBER_OF_MEMBER, QUANTILE, STATISTIC

OBSERVED = re.compile(r"(?<![a-z])(q?obs(erv[a-z]*)?|actual|measured|truth|verif[a-z]*)(?![a-z])")
NOT_FLOW = words.IDENTIFIER, words.NOT_WATER, words.STORAGE, words.LEVEL, words.FLAG, words.WEIGHT
_UNIT_AT_END = re.compile(r"(?i) ?[(\[].*|(?<=.)[ _](m\^?3[ _/]?s|hm3.*)$")


class Members(NamedTuple):
    """Where the flows of one site are."""

    kept: np.ndarray  # (rows,): whether each is of that site, and not of a mean or a quantile
    places: list[int]  # a column for each member, or one for all
    number: np.ndarray  # (rows,): each one's member, where a column names it. Observed flow: -1
    observed: int | None  # the column
    unit: str | None
    notes: list[str]


def members_of(table: Table, times: Times, asked: set[str]) -> Members:
    """`asked` has the names of the site, the column or the family of columns that the user gave."""
    names = {
        n: words.spaced(_UNIT_AT_END.sub("", x))
        for n, x in enumerate(table.headings)
        if n not in times.used
    }
    member = next((n for n, x in names.items() if _names_members(table, n, x)), None)
    unit = next((n for n, x in names.items() if words.UNIT.match(x)), None)
    labels = [n for n, x in names.items() if n not in (member, unit) and _is_label(table, n, x)]
    number, is_member, left_out = _numbered(table, member)
    moments = pd.DataFrame({"issued": times.issued, "valid": times.valid, "member": number})
    kept = _of_one_site(table, labels, moments, is_member, asked)

    values = {n: x for n, x in names.items() if n not in (member, unit, *labels)}
    is_long = member is not None and moments[kept].duplicated(["issued", "valid"]).any()
    places = _of_one_family(table, _flows(table, values), is_long, asked)
    if len(places) > 1:  # then a column such as `year` only describes the row
        number = np.minimum(number, 0)
    observed = [n for n, x in values.items() if OBSERVED.search(x) and not _is_other(x)]
    left_out += [table.headings[n] for n in values if n not in places and table.headings[n]]
    if not (kept & (number >= 0)).any():
        raise _no_members(left_out)
    notes = [f"Not members, and left out: {_listed(left_out)}."] * bool(left_out)
    stated = _unit(table, places, [] if unit is None else table.rows[unit][kept].unique())
    return Members(kept, places, number, observed[0] if len(observed) == 1 else None, stated, notes)


def units_in(text: str) -> set[str]:
    """The units of flow, volume or runoff that a text names."""
    return unit_names.water_units(text) or unit_names.depth_units(text)


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:8])) + " and more" * (len(names) > 8)


def _no_members(found: list[str]) -> InputError:
    return InputError(
        f"it has no members{f', only {_listed(found)}' * bool(found)}. "
        "An observed flow, a mean or a quantile is not a member."
    )


def _names_members(table: Table, place: int, name: str) -> bool:
    """Whether a column names each row's member, as `member` does and `ensemble flow` does not."""
    if place in table.keys and name in ("m", "sample"):
        return True
    is_flow = re.search(r"\d", name) or words.FLOW.search(name) or STATISTIC.search(name)
    if is_flow or units_in(table.headings[place]) or not words.MEMBER.search(name):
        return False
    return not any(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", x) for x in table.sample(place))


def _is_site(table: Table, place: int, name: str) -> bool:
    bare = re.sub(r" (id|name|code|no|number|nr)$", "", name)
    is_named = any(x.fullmatch(bare) for x in (words.PLACE, words.SITE, words.QUANTITY))
    return place in table.keys or (is_named and name != "id" and not words.FLOW.search(name))


def _is_label(table: Table, place: int, name: str) -> bool:
    """Whether a column could tell sites apart: its heading says so, or it is text."""
    sample = [x for x in table.sample(place) if x not in (*MISSING, "nan", "NaN")]
    is_text = bool(sample) and not any(map(numbers.is_number, sample))
    return is_text or _is_site(table, place, name)


def _statistics(names: list[str]) -> np.ndarray:
    """Which names are of observed flows, means or quantiles. But q1, q2 and q3 are members."""
    found = [QUANTILE.search(x) for x in names]
    counted = {(x[0][0], float(x[1] or x[2])) for x in found if x}
    follows = [(x, n == 1 or (x, n - 1) in counted) for x, n in counted]
    in_order = {x for x in "pq" if follows.count((x, True)) > follows.count((x, False))}
    return np.array(
        [
            bool(STATISTIC.search(x) or OBSERVED.search(x) or (y and y[0][0] not in in_order))
            for x, y in zip(names, found, strict=True)
        ],
        bool,
    )


def _numbered(table: Table, place: int | None) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Each row's member, whether the row is of use, and the labels that are not members."""
    if place is None:
        return np.zeros(len(table.rows), int), np.ones(len(table.rows), bool), []
    codes, labels = table.labels(place)
    names = [words.spaced(x) for x in labels]
    is_other, is_observed = _statistics(names), np.array([bool(OBSERVED.search(x)) for x in names])
    number = np.where(is_observed[codes], -1, codes)
    return number, (is_observed | ~is_other)[codes], list(labels[is_other])


def _of_one_site(
    table: Table, labels: list[int], moments: pd.DataFrame, kept: np.ndarray, asked: set[str]
) -> np.ndarray:
    """The rows of the site that was asked for, or of the only one. Its name leaves `asked`."""
    columns, found = {n: table.labels(n) for n in labels}, set()
    for codes, texts in columns.values():
        if named := [n for n, x in enumerate(texts) if words.plain(x) in asked]:
            kept = kept & (codes == named[0])
            found.add(words.plain(texts[named[0]]))
    asked -= found
    repeats = moments[kept].duplicated().sum() if labels else 0
    for place, (codes, texts) in sorted(columns.items(), reverse=True):  # a name before an index
        if len(present := pd.unique(codes[kept])) < 2:
            continue
        splits = moments.assign(label=codes)[kept].duplicated().sum() < repeats
        if splits or _is_site(table, place, words.spaced(table.headings[place])):
            doubt = f"it holds several sites or series, under {table.headings[place]!r}"
            raise Unsettled(doubt, "column", texts[present])
    return kept


def _is_other(name: str) -> bool:
    is_flow = words.FLOW.search(name) or words.MEMBER.search(name) or re.match(r"number ?\d", name)
    return not name or any(x.search(name) for x in (NOT_FLOW[1:] if is_flow else NOT_FLOW))


def _flows(table: Table, names: dict[int, str]) -> list[int]:
    """The columns that could be members."""
    is_statistic = dict(zip(names, _statistics(list(names.values())), strict=True))
    if flows := [n for n, x in names.items() if not is_statistic[n] and not _is_other(x)]:
        return flows
    raise _no_members([table.headings[n] for n in names])


def _of_one_family(table: Table, places: list[int], is_long: bool, asked: set[str]) -> list[int]:
    """The members: columns whose headings differ by their number alone, and any control run."""
    own = {n: _UNIT_AT_END.sub("", table.headings[n]).strip() for n in places}
    stems = {n: x if is_long else NUMBER_OF_MEMBER.sub("", x) for n, x in own.items()}
    times, shared = Counter(own.values()), set(stems.values())
    stems = {n: x if times[x] > 1 or x in shared else stems[n] for n, x in own.items()}
    sizes = Counter(stems.values())
    if asked == {ALL} and not is_long:
        return places
    if asked:
        known = {n: map(words.plain, (stems[n], own[n], table.headings[n])) for n in places}
        if not (chosen := [n for n in places if asked & {*known[n]}]):
            doubt = f"it has no members or site {', '.join(sorted(asked))[:60]!r}"
            raise Unsettled(doubt, "column", sizes)
        if not is_long or len(chosen) == 1:
            return chosen
    named = [x for x in sizes if is_long and words.FLOW.search(words.spaced(x))]
    families = [x for x, size in sizes.items() if size > 1] or named or list(sizes)
    if len(families) > 1 or (is_long and sizes[families[0]] > 1):
        choices = families + [ALL] * (not is_long)
        raise Unsettled("its columns may be of several sites or series", "column", choices)
    is_control = {n: not is_long and CONTROL.search(words.spaced(own[n])) for n in places}
    return [n for n in places if stems[n] == families[0] or is_control[n]]


def _unit(table: Table, places: list[int], in_rows: np.ndarray | list[str]) -> str | None:
    """The unit that all the members' headings name, or else their rows, or else the title."""
    headings = [table.headings[n] for n in places]
    each = [units_in(re.sub(r"(?i)^m3(?![ _]?[/s])", "", x)) for x in headings]  # m3 is a member
    of_rows = {x for text in in_rows if text for x in units_in(str(text)) or "?"}
    if len(of_rows) > 1 or len({frozenset(x) for x in each if x}) > 1:
        raise InputError("its members are in several units. Give them all in one.")
    stated = set.union(*each) or of_rows
    if not stated and not any(re.search(r"[(\[]", x) for x in headings):
        stated = unit_names.water_units(table.title)
    return stated.pop() if len(stated) == 1 and "?" not in stated else None
