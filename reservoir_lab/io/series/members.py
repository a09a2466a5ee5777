"""Which columns of a forecast file are members, and of which site's ensemble."""

import re
from collections import Counter
from functools import cache

import numpy as np

from reservoir_lab.errors import InputError, Unsettled
from reservoir_lab.io.series import choice, unit_names, words, years
from reservoir_lab.io.series.choice import Columns, Evidence
from reservoir_lab.io.series.layouts import DatedColumn

STATISTIC = re.compile(
    r"(?<![a-z])(mean|avg|average|median|med|min(imum)?|max(imum)?|std|stdev|sd|spread|variance"
    r"|quantile|percentile|pctl?|perc|exceedance|obs(erved|ervation)?|actual|climatology"
    r"|deterministic)(?![a-z])"
    r"|\d ?(%|p(?![a-z])|th(?![a-z]))"
)
QUANTILE = re.compile(r"(?<![a-z])[pq] ?(\d{1,2}(?:\.\d+)?)(?!\d)|^(0\.\d+)$")
SCENARIO = re.compile(r"(?<![a-z])(dry|wet|low|high|normal|mid)(?![a-z])")
CONTROL = re.compile(r"control|ctrl|hres|high res|determ")
NUMBER_OF_MEMBER = re.compile(r"[ _.#-]{0,3}(?<!\d)\d{1,4}(?!\d)(?=\D*$)")
ALL = "all"  # the answer that takes the members of every site as one ensemble


def members_of(
    found: Columns, asked: str | None, weighted: set[int]
) -> tuple[Columns, str, list[str]]:
    """The members, their site, and notes. A column at a `weighted` place is meant as a member."""
    left_out = _not_members(found, weighted)
    members = {name: x for name, x in found.items() if name not in left_out}
    if not members:
        raise InputError(
            f"it has no members, only {_named(left_out)}. A mean or a quantile is not a flow that "
            "may come. Give the members, or add a row headed `weight` to use these as scenarios."
        )
    sites, site = _sites(members), ""
    if asked is not None and words.plain(asked) != ALL:
        own = {
            name: members[name]
            for name in members
            if words.plain(sites[name]) == words.plain(asked)
        }
        try:
            members = own or choice.matching(members, asked, "flow")
        except choice.NoSuchColumn as error:
            raise choice.NoSuchColumn(error.doubt, "column", _distinct(sites) or members) from None
    if asked is None or words.plain(asked) != ALL:
        if len(offered := _distinct({name: sites[name] for name in members})) > 1:
            raise Unsettled("it holds the forecasts of several sites or dates", "column", offered)
        site = next(iter(offered), "")
    return members, site, [f"Not members, and left out: {_named(left_out)}."] * bool(left_out)


def _distinct(sites: dict[str, str]) -> list[str]:
    return list(dict.fromkeys(filter(None, sites.values())))


def _named(columns: Columns) -> str:
    headings = (
        (_member_key(x), x.heading if x.parts else f"column {x.heading}") for x in columns.values()
    )
    names = dict.fromkeys(" ".join(x).strip() for x in headings)
    return ", ".join(map(repr, list(names)[:8])) + " and more" * (len(names) > 8)


def _member_key(column: DatedColumn) -> str:
    keys = column.labels.keys
    return " ".join(keys[x] for x in keys if words.MEMBER.search(words.spaced(x)))


def _not_members(found: Columns, weighted: set[int]) -> Columns:
    """Numbers of rows, lead times, weights, other quantities, and statistics of the members."""
    texts = {x: words.spaced(_member_key(y) or y.heading) for x, y in found.items()}
    counted = {float(x[1] or x[2]) for text in texts.values() if (x := QUANTILE.search(text))}
    in_order = set(range(len(counted) + 1))  # q1, q2 and q3 are flows
    are_quantiles = not counted <= in_order
    has_scenarios = any(SCENARIO.search(x) and not CONTROL.search(x) for x in texts.values())
    has_long_members = any(map(_member_key, found.values()))
    best = max(choice.evidence(x, "flow") for x in found.values())

    def is_member(text: str, column: DatedColumn) -> bool:
        known = choice.evidence(column, "flow")
        if column.place in weighted:
            return True
        if known < Evidence.UNKNOWN or words.WEIGHT.match(words.spaced(column.heading)):
            return False
        if (has_long_members and known < best) or _counts_up(column):
            return False
        if has_scenarios and re.fullmatch(r"(mean|median|average|med)(\W.*)?", text):
            return True  # between "dry" and "wet", it is a third scenario
        return not (STATISTIC.search(text) or (are_quantiles and QUANTILE.search(text)))

    return {name: x for name, x in found.items() if not is_member(texts[name], x)}


def _counts_up(column: DatedColumn) -> bool:
    """Whether it counts rows or hours in equal steps: from 0, or from 1 left of the dates."""
    if column.place is None or column.place > column.sheet.anchor[0] + 2:
        return False
    count = years.whole(column.sheet.rows[column.place].head(20))
    is_first = count[0] == 0 or (count[0] == 1 and column.place < column.sheet.anchor[0])
    return bool(is_first and len(count) > 3 and np.ptp(np.diff(count)) == 0 and count[-1] > 1)


def _sites(members: Columns) -> dict[str, str]:
    """The site of each member, from the labels of its rows and from its heading."""
    columns = members.values()
    labels = {tuple(x.labels.keys.items()) for x in columns}
    is_long = len(labels) == len(members) > 1  # then one of the labels names the member
    families = {} if is_long else _families({x.place: x for x in columns if x.place is not None})
    several_sheets = len({x.sheet.name for x in columns}) > 1

    @cache
    def is_numbering(key: str) -> bool:
        """Whether the labels under an unknown heading differ by their number alone."""
        found = (x for keys in labels for heading, x in keys if words.spaced(heading) == key)
        return len({NUMBER_OF_MEMBER.sub("", x) for x in found if not _is_scenario(x)}) < 2

    def site(column: DatedColumn) -> str:
        keys = {words.spaced(x): label for x, label in column.labels.keys.items()}
        named = [x for x in keys if words.MEMBER.search(x)]
        is_site = words.SITE.match, words.PLACE.search, words.ISSUED.search, words.QUANTITY.search
        unknown = [x for x in keys if not any(says(x) for says in is_site)]
        member = named or [x for x in unknown[-1:] if is_long and is_numbering(x)]
        parts = [column.sheet.name] * several_sheets + [keys[x] for x in keys if x not in member]
        return " ".join(filter(None, [*parts, families.get(column.place or 0, "")]))

    return {name: site(column) for name, column in members.items()}


def _families(columns: dict[int, DatedColumn]) -> dict[int, str]:
    """The site in each column's heading, where the headings show several."""
    parts = {n: _worded(x) for n, x in columns.items()}
    whole = {n: " ".join(x) for n, x in parts.items()}
    # A row that is the same for all names the quantity, and then the other rows name the site.
    shared = set.intersection(*map(set, parts.values())) if len(columns) > 1 else set()
    own = {n: " ".join(x for x in found if x not in shared) for n, found in parts.items()}
    if len(set(whole.values())) < len(whole):
        return own if any(own.values()) else {n: "".join(x[:1]) for n, x in parts.items()}
    tops = {n: x[0] for n, x in parts.items() if len(x) > 1}
    if len(tops) == len(parts) and 1 < len(set(tops.values())) < len(tops):
        row = -1 if all(map(_is_numbered, tops.values())) else 0
        return {n: x[row] for n, x in parts.items()}
    stems = {n: NUMBER_OF_MEMBER.sub("", x) for n, x in own.items()}
    stems = {n: own[n] if own[n] in stems.values() else stem for n, stem in stems.items()}
    sizes = Counter(x for x in stems.values() if not _is_scenario(x))
    has_quantity = any(len(x) > 1 and x[-1] in shared for x in parts.values())
    are_codes = len(sizes) == len(own) and all(re.search(r"\d", x) for x in own.values())
    if len(sizes) > max(1, len(own) / 2) and (has_quantity or are_codes):
        return own  # one forecast for each site
    return stems if sum(size > 1 for size in sizes.values()) > 1 else {}


def _is_numbered(part: str) -> bool:
    return bool(re.fullmatch(r"(?i)(m|member|ens|trace)?[ _]?\d{1,4}", part))


def _is_scenario(stem: str) -> bool:
    return any(x.search(words.spaced(stem)) for x in (SCENARIO, CONTROL))


def _worded(column: DatedColumn) -> list[str]:
    """The rows of a heading, without units. Those of an array are its name and its labels."""
    is_array = column.place in column.sheet.labels
    parts = column.labels.names[: 1 if column.labels.keys else None] if is_array else column.parts
    bare = (re.sub(r" ?[(\[].*|[ _]?m\^?3[ _/]?s$", "", x) for x in parts or [column.heading])
    return [x for x in bare if x and not (len(x) < 6 and unit_names.water_units(x) - {"m3"})]
