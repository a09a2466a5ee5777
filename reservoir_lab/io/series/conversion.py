"""The unit of a series, and its conversion to m³/s."""

import re

import numpy as np

from reservoir_lab.errors import InputError, Unsettled
from reservoir_lab.io.series import unit_names, words
from reservoir_lab.io.series.layouts import DatedColumn
from reservoir_lab.io.series.reading import SeriesKind
from reservoir_lab.model import units

USUAL_UNITS = {
    "flow": ("m3/s", "cfs", "kcfs", "L/s", "ML/d", "MGD", "hm3", "acre-ft", "mm/d"),
    "price": ("USD/MWh", "EUR/MWh"),
}
SIGNS = {"€": "EUR", "£": "GBP", "USD": "$", "CAD": "$", "AUD": "$", "NZD": "$"}


def stated_unit(column: DatedColumn, kind: SeriesKind) -> str | None:
    """The nearest text that names a unit settles it: the column's own, and last the title."""
    own, heading = column.labels.unit, column.heading
    if any(
        re.search(r"(?i)(?<![a-z])m[14](?!\d)", x) for x in column.sheet.header
    ):  # then m3 is a member too
        heading = re.sub(r"(?i)(?<![a-z(\[])m3(?=$| [(\[]|_m3|_cfs)", "", heading)
    if kind == "price" and len(own) == 3:  # a currency, for a heading such as "Currency/MWh"
        own += "".join(re.findall("(?i)/ ?[mk]wh", heading)[:1])
    named = unit_names.price_units if kind == "price" else _flow_units
    stated = named(heading) or named(own)
    # A heading with some other unit must not borrow the title's, nor that of another column.
    if not (
        stated or own or re.search(r"[(\[]", heading) or unit_names.names_another_unit(heading)
    ):
        named = unit_names.price_units if kind == "price" else unit_names.water_units
        sheet = column.sheet
        header = {" ".join(row).strip() for row in sheet.header_rows} if heading else set()
        title = [x for x in sheet.title.splitlines() if x.lstrip("#/ ") not in header]
        texts = [
            "\n".join(line for line in title if about.search(words.plain(line)))
            for about in (words.NAMES_UNIT, words.FLOW, words.VOLUME, re.compile(""))
        ]
        stated = next(filter(None, map(named, texts)), set())
        if kind == "flow" and not stated:
            stated = unit_names.depth_units(texts[0]) or unit_names.depth_units(texts[1]) - {"mm"}
    return stated.pop() if len(stated) == 1 and "?" not in stated else None


def _flow_units(text: str) -> set[str]:
    return unit_names.water_units(text) or unit_names.depth_units(text)


def settle(stated: str | None, given: str | None, kind: SeriesKind) -> tuple[str, list[str]]:
    """The unit to read in, with a note if the user's overrides the file's."""
    if given is None and stated is None:
        raise Unsettled("the unit is not stated clearly", "unit", USUAL_UNITS[kind])
    if (
        given
        and kind == "flow"
        and not any(units.is_of_kind(f"1 {given}", x) for x in ("flow", "volume"))
    ):
        spelt = unit_names.water_units(given) - {"?"}  # as a heading may spell it, such as TMC
        given = spelt.pop() if len(spelt) == 1 and given.isalnum() else given
    if given and stated and not are_same(given, stated, kind):
        return given, [f"Read in {given}, as asked, though the file says {stated}."]
    return given or str(stated), []


def are_same(a: str, b: str, kind: SeriesKind) -> bool:
    """Whether two texts name one unit."""
    if kind == "price":
        (x, per_x), (y, per_y) = (
            text.upper().replace(" ", "").partition("/")[::2] for text in (a, b)
        )
        return per_x == per_y and (x == y or SIGNS.get(x) == y or SIGNS.get(y) == x)
    # Of the steps, only a volume depends on the length.
    lengths = np.array([1e3, 1e6])
    first, second = (to_m3s(x, lengths, "1d", "1 km2") for x in (a, b))
    return np.allclose(first, second, rtol=1e-9, atol=0)


def to_m3s(unit: str, seconds: np.ndarray, step: str, area: str | None) -> np.ndarray | float:
    """The factor for each step. A volume is spread over its own: February's over fewer days."""
    amount = re.sub("/mo(nth)?$", "", unit) if step == "1mo" else unit
    depth, _, per = amount.partition("/")
    if amount.endswith("/km2"):
        return to_m3s(amount.removesuffix("/km2"), seconds, step, None) * _area(unit, area) / 1e6
    if depth.strip() in ("mm", "cm", "in"):
        volume = units.factor(depth, "length") * _area(unit, area)
        return volume * to_m3s("m3" + f"/{per}" * bool(per), seconds, step, None)
    if units.is_of_kind(f"1 {amount}", "volume"):
        return units.factor(amount, "volume") / seconds
    return units.factor(unit, "flow")


def _area(unit: str, area: str | None) -> float:
    if area is None:
        doubt = f"its unit, {unit}, is of runoff, which needs the area of the catchment"
        raise Unsettled(doubt, "area", ["130 km2", "50 mi2"])
    if not (size := units.quantity(area, "area")) > 0:
        raise InputError(f"the area, {area!r}, must be more than 0.")
    return size
