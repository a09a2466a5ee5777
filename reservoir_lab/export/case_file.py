"""Writing a case as a TOML file. Records that are in no file are written beside it."""

import os
import re
from copy import deepcopy
from itertools import count
from pathlib import Path

import pandas as pd
import tomli_w

from reservoir_lab.io import usgs
from reservoir_lab.io.case.file_keys import FileKey, file_keys
from reservoir_lab.io.case.load import origin_of
from reservoir_lab.io.drafts import write_bytes, write_text
from reservoir_lab.io.sources import Sources
from reservoir_lab.simulation.case import Case


def write(case: Case, path: Path) -> None:
    """Write the case file, with the names of its files made relative to its new folder."""
    origin, folder = origin_of(case), path.resolve().parent
    document, sources = deepcopy(origin.document), origin.sources
    for key in file_keys(document):
        held = [name for name in key.names if sources.holds(name)]
        if any(sources.upload(name) is None for name in held):
            files = [
                _beside(folder, *_as_csv(path.stem, key, x)) for x in key.take_readings(sources)
            ]
        else:
            files = [_moved(folder, name, sources) for name in key.names]
        key.rename(files)
    write_text(path, tomli_w.dumps(document))


def _as_csv(stem: str, key: FileKey, data: pd.Series | pd.DataFrame) -> tuple[str, bytes]:
    """A name for a file of the record as it was read, and its content."""
    what = "prices" if key.kind == "price" else re.sub(r"\W+", "-", key.owner)[-50:]
    return f"{stem}-{what}.csv", data.to_csv(
        index=any(data.index.names), lineterminator="\n"
    ).encode()


def _moved(folder: Path, name: str, sources: Sources) -> str:
    if (content := sources.upload(name)) is not None:
        return _beside(folder, safe_name(name), content)
    if usgs.is_gauge(name):
        return name
    path = sources.path_of(name).resolve()
    return Path(os.path.relpath(path, folder) if path.drive == folder.drive else path).as_posix()


def safe_name(name: str) -> str:
    """The name of an upload, with nothing in it that leads to another folder."""
    return re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1]).strip(". ") or "upload"


def _beside(folder: Path, name: str, content: bytes) -> str:
    """Write a file, but never over another. Return the name that it got."""
    first = folder / name
    paths = (first.with_stem(f"{first.stem}-{n}") if n > 1 else first for n in count(1))
    path = next(x for x in paths if not x.exists() or (x.is_file() and x.read_bytes() == content))
    write_bytes(path, content)
    return path.name
