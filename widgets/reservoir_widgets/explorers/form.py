"""The fields of the form of a dam, and how they read and write the keys of a case file."""

import re
from typing import Any, NamedTuple

import tomli_w

from reservoir_lab import InputError
from reservoir_lab.toolkit import Document, setting
from reservoir_widgets.runtime import typed


class FormField(NamedTuple):
    """One field of the form."""

    key: str  # of the case file. A leading dot stands for the reservoir
    label: str
    example: str
    help: str
    units: tuple[str, ...] = ()


VOLUMES, LENGTHS = ("hm3", "m3", "GL", "acre-ft", "TAF", "BCF"), ("m", "ft")
FLOWS = ("m3/s", "cfs", "L/s", "ML/d", "MGD")
PRICES = ("USD/MWh", "EUR/MWh", "GBP/MWh", "CAD/MWh")
RAMPS = ("m3/s/d", "m3/s/h", "cfs/d", "cfs/h")
_NEEDS_TABLE = " It needs the table of elevations."
_OR_FILE = " Or name an uploaded file and its column: “limits.csv: {}”."
_FILE = re.compile(r"(?i)([^:{}\[\]\"]+?\.(?:csv|tsv|txt|rdb|xlsx?|json|nc))(?![\w.]):?(.*)")
_UNIT = re.compile(r"(.*?)(?:\(([^()]*)\))?")
FIELDS = {
    "title": FormField("name", "Name", "My dam", "It is used in tables, reports and file names."),
    "capacity": FormField(
        ".capacity",
        "Active storage or level",
        "60 hm3",
        "The water between the lowest and the highest level. With a table of elevations, you may "
        "give the highest level.",
        VOLUMES + LENGTHS,
    ),
    "initial": FormField(
        ".initial",
        "Storage at the start",
        "50 %",
        "Of each season, or of the first year. Empty means as in the real operation, or else full.",
        ("%", *VOLUMES, *LENGTHS),
    ),
    "final": FormField(
        ".final.at_least",
        "At the end, at least",
        "50 %",
        "With none, it pays to empty the lake at the end.",
        ("%", *VOLUMES, *LENGTHS),
    ),
    "turbine": FormField(
        ".plant.max_flow",
        "Turbine flow",
        "12 m3/s",
        "The greatest flow of all turbines. With no plant, leave this and the efficiency empty.",
        FLOWS,
    ),
    "efficiency": FormField(
        ".plant.efficiency",
        "Efficiency",
        "0.9",
        "The share of the water's energy that becomes electricity: 0.9 for 90 %.",
    ),
    "head": FormField(
        ".head",
        "Head, empty to full",
        "80 m to 95 m",
        "The height that the water falls: one value, or two with “to” between.",
        LENGTHS,
    ),
    "min_release": FormField(
        ".min_release",
        "Minimum release",
        "2 m3/s",
        "The flow that the river below must always get." + _OR_FILE.format("minimum (cfs)"),
        FLOWS,
    ),
    "demand": FormField(
        ".demand",
        "Demand",
        "1.5 m3/s",
        "The flow that a town or a farm asks for." + _OR_FILE.format("demand (cfs)"),
        FLOWS,
    ),
    "max_release": FormField(
        ".max_release",
        "Maximum release",
        "150 m3/s",
        "The most that the river below can carry without a flood.",
        FLOWS,
    ),
    "max_storage": FormField(
        ".max_storage",
        "Maximum storage",
        "80 %",
        "The space above it is kept for floods." + _OR_FILE.format("top (TAF)"),
        ("%", *VOLUMES, *LENGTHS),
    ),
    "ramp_up": FormField(
        ".ramp.up",
        "Fastest rise of the release",
        "5 m3/s/d",
        "How much the release may rise in a day or an hour.",
        RAMPS,
    ),
    "ramp_down": FormField(
        ".ramp.down",
        "Fastest fall of the release",
        "2 m3/s/d",
        "How much the release may fall in a day or an hour.",
        RAMPS,
    ),
    "step": FormField(
        "time.step",
        "Step",
        "6h, 1d, 1w or 1mo",
        "The time between two decisions: hours, days, a week or a month.",
    ),
    "season": FormField(
        "time.season",
        "Season",
        "05-01 to 10-31",
        "The first and the last day, as month and day. Empty means all year.",
    ),
    "years": FormField(
        "time.years", "Years", "1990 to 2009", "Empty means all whole years of the record."
    ),
    "flat": FormField(
        "price.flat",
        "Flat price, or…",
        "40 USD/MWh",
        "One price for all hours. Empty the other two prices to use it.",
        PRICES,
    ),
    "on_peak": FormField(
        "price.on_peak",
        "…on-peak price",
        "60 USD/MWh",
        "The price in the hours of high demand.",
        PRICES,
    ),
    "off_peak": FormField(
        "price.off_peak",
        "…and off-peak price",
        "30 USD/MWh",
        "The price in the other hours.",
        PRICES,
    ),
    "lowest": FormField(
        ".lowest", "Lowest level", "415 m", "Water below it cannot be used." + _NEEDS_TABLE, LENGTHS
    ),
    "tailwater": FormField(
        ".tailwater_elevation",
        "Tailwater level",
        "350 m",
        "The level of the river below the dam." + _NEEDS_TABLE,
        LENGTHS,
    ),
    "evaporation": FormField(
        ".evaporation",
        "Evaporation",
        "3 mm/d",
        "From the lake's surface." + _NEEDS_TABLE + _OR_FILE.format("evaporation (cfs)"),
        ("mm/d", "mm/yr", "in/d", "in/yr"),
    ),
    "observed": FormField(
        ".observed",
        "The real operation",
        "dam.csv: outflow (cfs), storage (AF)",
        "An uploaded file of how the dam was run. If its headings leave it open, add the columns "
        "of the release and of the storage, with their units.",
    ),
    "forecast": FormField(
        "forecast",
        "Archive of forecasts",
        "forecasts.csv (cfs)",
        "An uploaded file of past ensemble forecasts of the inflow. Add its unit if it has none.",
    ),
    "predictor": FormField(
        "predictor",
        "Predictor of the inflow",
        "snow.csv: snow water",
        "An uploaded file of something that tells of the coming inflow, such as the snow.",
    ),
    "rating": FormField(
        ".spillway.rating",
        "Table of storage and the most that the outlets pass",
        "hm3, m3/s\n0, 20\n60, 400",
        "The rating curve of the gates, without the turbines. Its first row has the units.",
    ),
    "elevations": FormField(
        ".elevations",
        "Table of elevation, storage and area, in place of the head",
        "m, hm3, km2\n412, 0, 0.5\n430, 65, 4",
        "Paste it from a spreadsheet, with the units in its first row.",
    ),
}
_TABLES = ("elevations", "rating")


def at_fault(document: Document, message: str) -> tuple[str, str] | None:
    """The field that an error names, and what it says of it."""
    for name, field in FIELDS.items():
        if message.startswith(f"{field.label}: "):
            return name, message.removeprefix(f"{field.label}: ")
    reservoir, found = first_name(document), []
    for name in FIELDS:  # an error may name a key in parts, as in "lake.plant: max_flow: ..."
        place = re.escape(key_of(document, name)).replace("\\.", "(?:\\.|: )")
        if match := re.search(rf"(?:^|: ){place}(?::| is missing| needs)", message):
            found.append((name, message[match.end() :].strip() or "This is needed."))
    whole = {
        f"{reservoir}.plant": "turbine",
        f"{reservoir}.final": "final",
        f"{reservoir}.ramp": "ramp_up",
        "price": "flat",
    }
    found += [
        (name, message.partition(f": {key}: ")[2])
        for key, name in whole.items()
        if f": {key}: " in message
    ]
    return found[0] if found else None


def first_name(document: Document) -> str:
    """Return the name of the reservoir that the form describes."""
    return dam_in(document)["name"]


def dam_in(document: Document) -> Document:
    """Return the first reservoir of a case file that is not a junction."""
    tables = document["reservoir"]
    return next((x for x in tables if not re.match(r"[0.]+ ", str(x.get("capacity")))), tables[0])


def key_of(document: Document, name: str) -> str:
    """Return the key of the case file that a field sets."""
    key = FIELDS[name].key
    return first_name(document) + key if key.startswith(".") else key


def text_of(document: Document, name: str) -> str:
    """What the field shows. A value that has no shorter form shows as TOML."""
    first, *keys = FIELDS[name].key.split(".")
    value: Any = document.get(first) if first else dam_in(document)
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    if not isinstance(value, list | dict):
        return "" if value is None else str(value)
    if name in _TABLES and isinstance(value, list):
        return "\n".join(", ".join(map(str, row)) for row in value)
    if name in ("season", "years"):
        return " to ".join(map(str, value))
    if name == "head" and [pair[0] for pair in value] == ["0 %", "100 %"]:
        return f"{value[0][1]} to {value[1][1]}"
    return _inline(value)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_inline(x)}" for key, x in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()


def value_of(name: str, text: str) -> Any:
    """None, for a blank field, removes the key."""
    typed.checked(FIELDS[name].label, text, one_line=False)
    text, ends = text.strip(), re.split(r"\s+to\s+", text.strip())
    if not text or name == "title":
        return text or None
    if name in _TABLES:
        return _table(FIELDS[name].label, text)
    if match := _FILE.fullmatch(text):
        return _series(name, match[1].strip(), match[2])
    if len(ends) == 2 and name == "head":
        return [["0 %", ends[0]], ["100 %", ends[1]]]
    return ends if len(ends) == 2 else setting(FIELDS[name].label, text)


def _series(name: str, file: str, rest: str) -> dict[str, str]:
    """Read "dam.csv: top (TAF)". The real operation has two columns, with a comma between."""
    keys = (
        [("release", "unit"), ("storage", "storage_unit")]
        if name == "observed"
        else [("column", "unit")]
    )
    table = {"file": file}
    for pair, text in zip(keys, rest.split(",", len(keys) - 1), strict=False):
        parts = _UNIT.fullmatch(text.strip())
        assert parts is not None
        table |= {
            key: x.strip() for key, x in zip(pair, parts.groups(""), strict=True) if x.strip()
        }
    return table


def _table(label: str, text: str) -> list[list[str]]:
    """Read rows as typed, or as pasted from a spreadsheet.

    A first row of units, or of headings with their units in brackets, serves for all the rest.
    """
    separator = next((x for x in "\t;" if x in text), ",")
    rows = [
        [cell.strip() for cell in line.split(separator)]
        for line in text.splitlines()
        if line.strip()
    ]
    if re.match(r"[-+.\d]", rows[0][0]):
        return rows
    units = [_unit_in(cell) for cell in rows[0]]
    if any(len(row) != len(units) for row in rows):
        raise InputError(f"{label}: Each row needs as many cells as the first.")
    return [[f"{x} {unit}" for x, unit in zip(row, units, strict=True)] for row in rows[1:]]


def _unit_in(heading: str) -> str:
    """What the last brackets hold, as in "Level (ft)", or else the whole heading."""
    return [heading, *re.findall(r"[(\[]([^()\[\]]*)[)\]]", heading)][-1]
