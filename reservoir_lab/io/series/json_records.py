"""JSON as a grid of text: a row for each record, with what the objects around it say of it."""

import datetime
import json
from collections.abc import Iterator
from typing import Any

from reservoir_lab.errors import InputError
from reservoir_lab.io.series import dates, words
from reservoir_lab.io.series.grid import MOST_WORKBOOK_CELLS, Cells, check_size, from_rows

Row = dict[str, Any]
DEEPEST = 8  # lists and objects within each other. What is deeper is not read
MOST_INHERITED = 20  # fields of the objects around a record
USGS = (
    "monitoring_location_id",
    "parameter_code",
    "statistic_id",
    "unit_of_measure",
    "time",
    "value",
)
EPOCH = datetime.datetime(1970, 1, 1)


def from_json(text: str) -> Cells:
    """The longest list of records in a document, or in a file with a document on each line."""
    try:
        document = _parsed(text)
        records = list(_of_usgs(document)) or _records(document)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: the JSON is broken. Download it again.") from None
    except (ValueError, RecursionError):
        raise InputError("this JSON is nested too deeply, or has too long a number.") from None
    fields = list(dict.fromkeys(field for record in records for field in record))
    check_size(len(records), len(fields), min(MOST_WORKBOOK_CELLS, 1_000_000 + 5 * len(text)))
    readers = [_from_epoch if words.DATE.search(words.spaced(x[:99])) else _same for x in fields]
    rows = ([read(x.get(key)) for key, read in zip(fields, readers, strict=True)] for x in records)
    return from_rows("", [fields, *rows])


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return json.loads("[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]")


def _of_usgs(document: Any) -> Iterator[Row]:
    """Either JSON of the U.S. Geological Survey, as the long table that its CSV is."""
    try:
        if "features" in document and USGS[0] in document["features"][0]["properties"]:
            yield from ({x: y["properties"].get(x) for x in USGS} for y in document["features"])
        for series in document["value"]["timeSeries"]:
            _, site, code, statistic = [*series["name"].split(":"), ""][:4]
            unit, blocks = series["variable"]["unit"]["unitCode"], series["values"]
            for n, block in enumerate(blocks, 1):  # a site may have several sensors
                same = [f"{site} ({n})" if len(blocks) > 1 else site, code, statistic, unit]
                for x in block["value"]:
                    yield dict(zip(USGS, [*same, x["dateTime"], x["value"]], strict=True))
    except (LookupError, TypeError, ValueError, AttributeError):
        return  # it is another publisher's


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _records(node: Any, depth: int = 0, columns: Any = None) -> list[Row]:
    """The records in a list or an object. `columns` may name the items of a list of lists."""
    if _is_scalar(node) or not node or depth > DEEPEST:
        return []
    if isinstance(node, list):
        if all(isinstance(row, list) and all(map(_is_scalar, row)) for row in node):
            names = columns.split(",") if isinstance(columns, str) else columns
            names = [*map(str, names)] if isinstance(names, list) else ["time", "value"]
            return [dict(zip(names, row, strict=False)) for row in node]
        return [record for item in node for record in _records(item, depth + 1)]
    if table := _of_columns(node, depth):
        return table
    own = {key: x for key, x in node.items() if _is_scalar(x)}
    inner = {
        key: _records(x, depth + 1, node.get("columns"))
        for key, x in node.items()
        if key not in own
    }
    key = max(inner, key=lambda x: len(inner[x]), default="")
    if len(inner.get(key, ())) < 2:  # this is a record, perhaps with its fields in groups
        return [own | {x: y for found in inner.values() for row in found for x, y in row.items()}]
    alike = [
        x
        for x, found in inner.items()
        if len(found) > 1 and found[0].keys() == inner[key][0].keys()
    ]
    header = node["header"] if isinstance(node.get("header"), dict) else {}
    units, about = node.get(f"{key}_units"), _inherited(own | header)
    units = units if isinstance(units, dict) else {}
    return [
        {f"{x} ({units[x]})" if x in units else x: y for x, y in row.items()}
        | {x: y for x, y in about.items() if x not in row}
        | ({"site": name} if len(alike) > 1 else {})
        for name in alike
        for row in inner[name]
    ]


def _of_columns(node: Row, depth: int) -> list[Row]:
    """The records of an object with a list for each column, or with a date for each key."""
    if all(map(_is_moment, node)):
        return [
            {"time": key, **(_records(x, depth + 1) or [{"value": x}])[0]}
            for key, x in node.items()
        ]
    if all(isinstance(x, dict) and x and all(map(_is_moment, x)) for x in node.values()):
        times = dict.fromkeys(time for x in node.values() for time in x)
        check_size(len(times), len(node), 1_000_000 + 10 * sum(map(len, node.values())))
        return [{"time": time} | {key: x.get(time) for key, x in node.items()} for time in times]
    lists = {key: x for key, x in node.items() if isinstance(x, list) and all(map(_is_scalar, x))}
    longest = max(map(len, lists.values()), default=0)
    lists = {key: x for key, x in lists.items() if len(x) == longest}
    if longest < 2 or len(lists) < 2 or not any(_is_moment(x[0]) for x in lists.values()):
        return []
    about = _inherited({key: x for key, x in node.items() if _is_scalar(x)})
    return [dict(zip(lists, row, strict=True)) | about for row in zip(*lists.values(), strict=True)]


def _inherited(fields: Row) -> Row:
    """The fields of an object that describe the records in it: its site, quantity and unit."""
    about = words.SITE, words.PLACE, words.MEMBER, words.QUANTITY, words.NAMES_UNIT
    found = [
        (x, y)
        for x, y in fields.items()
        if _is_scalar(y) and any(p.search(words.spaced(x[:99])) for p in about)
    ]
    return dict(found[:MOST_INHERITED])


def _is_moment(value: Any) -> bool:
    return dates.is_date(str(_from_epoch(value))) and len(str(value)) > 6


def _from_epoch(value: Any) -> Any:
    """A count of seconds or milliseconds since 1970, as a date. Anything else is unchanged."""
    digits = str(value).removeprefix("-")
    if not (
        (digits.isascii() and digits.isdigit() and 9 <= len(digits) <= 13) or value in (0, "0")
    ):
        return value
    seconds = int(value) / (1000 if len(digits) > 10 else 1)
    return value if abs(seconds) > 1e10 else EPOCH + datetime.timedelta(seconds=seconds)


def _same(value: Any) -> Any:
    return value
