"""Bounds on what a case may hold. Each is checked before the work that grows with it."""

import math
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from reservoir_lab.errors import InputError, check_length
from reservoir_lab.io import usgs
from reservoir_lab.io.case import schema
from reservoir_lab.io.sources import Sources
from reservoir_lab.model.units import LARGEST

LONGEST_DOCUMENT = 5_000_000  # characters
LONGEST_TEXT = 4_096  # as long as a path may be
LONGEST_KEY = 500
DEEPEST = 16  # tables and lists within each other. A case needs six
MOST_PARTS = 200  # of each kind: reservoirs, outlets, outages, rules
MOST_PRICE_FILES = 1_000
MOST_UPLOAD_READINGS, MOST_UPLOAD_GAUGES = 20, 8

_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{DEEPEST}}}")
_TOO_DEEP = f"its keys, tables or lists are nested more than {DEEPEST} deep."
_TOO_LARGE = f"a number is past the limit of {LARGEST:g}."


def read_toml(text: str) -> dict[str, Any]:
    """Read TOML within the bounds. Bad syntax raises `tomllib.TOMLDecodeError`."""
    check_length(text, LONGEST_DOCUMENT, "a case")
    if _DEEP_KEY.search(text):  # tomllib's time and memory grow as the square of a key's parts
        raise InputError(_TOO_DEEP)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:  # Python converts no integer of thousands of digits
        raise InputError(_TOO_LARGE) from None
    check_values(document)
    return document


def check_values(value: Any, place: str = "", depth: int = 0) -> None:
    """Refuse a document or a value that is too deep, or has too long a text or a huge number."""
    where = f"{place}: " if place else ""
    if depth > DEEPEST:
        raise InputError(where + _TOO_DEEP)
    if isinstance(value, str):
        check_length(value, LONGEST_TEXT, "a value", where)
    elif isinstance(value, int | float) and LARGEST < abs(value) < math.inf:
        raise InputError(where + _TOO_LARGE)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            if not isinstance(key, str):
                check_values(key, place, depth)
            check_length(str(key), LONGEST_KEY, "a key", where)
            check_values(item, f"{place}.{key}".lstrip("."), depth + 1)
    elif isinstance(value, list | tuple):
        for item in value:
            check_values(item, place, depth + 1)


def check_counts(spec: schema.CaseFile, sources: Sources) -> None:
    """Refuse a case with too many parts, or one that asks too much of a server, unread."""
    series = _series_in(spec.model_dump(exclude={"price"}, exclude_none=True))
    files = (spec.price and spec.price.file) or []
    prices = [files] if isinstance(files, str) else files
    for what, count, most in [
        ("reservoirs", len(spec.reservoir), MOST_PARTS),
        ("plants", sum(len(x.plant) for x in spec.reservoir), MOST_PARTS),
        ("spillways", sum(len(x.spillway) for x in spec.reservoir), MOST_PARTS),
        ("outages", len(spec.outage), MOST_PARTS),
        ("rules", len(spec.rule) if isinstance(spec.rule, dict) else 0, MOST_PARTS),
        ("price files", len(prices), MOST_PRICE_FILES),
        ("series from files", len(series), MOST_PRICE_FILES),
    ]:
        if count > most:
            raise InputError(f"{count:,} {what} are past the limit of {most:,}.")
    if sources.folder is None:
        _check_uploaded([*(file for file, _ in series), *prices], sources)


def _series_in(value: Any) -> set[tuple[str, str]]:
    """Each file that is named, with its options. A file is read once for each set of them."""
    found = set()
    if isinstance(value, dict) and "file" in value:
        options = repr([value.get(key) for key in schema.Source.model_fields])
        files = value["file"] if isinstance(value["file"], list) else [value["file"]]
        found = {(str(file), options) for file in files}
    if isinstance(value, dict | list):
        found = found.union(*map(_series_in, value.values() if isinstance(value, dict) else value))
    return found


def _check_uploaded(names: list[str], sources: Sources) -> None:
    """Each gauge is a download, and each upload takes time to read."""
    at_hand = {key.split("|")[1] for key in sources.readings}
    gauges = sum(usgs.is_gauge(name) and name not in at_hand for name in names)
    uploads = sum(sources.upload(name) is not None for name in names)
    for what, count, most in [
        ("gauges", gauges, MOST_UPLOAD_GAUGES),
        ("files or columns", uploads, MOST_UPLOAD_READINGS),
    ]:
        if count > most:
            raise InputError(
                f"it names {count:,} {what}, and an uploaded case may name {most}. Open it from "
                "the command line, or in Python."
            )
