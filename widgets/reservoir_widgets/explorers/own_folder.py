"""A folder that keeps a form's case file and its uploads from one run of a notebook to the next."""

import io
import tomllib
import zipfile
from copy import deepcopy
from pathlib import Path

import tomli_w

from reservoir_lab import InputError
from reservoir_lab.toolkit import (
    Document,
    FileKey,
    decode,
    file_keys,
    read_bytes,
    replacing,
    safe_name,
)
from reservoir_widgets.runtime.explorer import File

CASE_FILE = "case.toml"


def read(folder: Path) -> dict[str, File]:
    """The uploads that give the form back, by the names of their settings."""
    if not (path := folder / CASE_FILE).is_file():
        return {}
    files = {"case_file": File(CASE_FILE, read_bytes(path))}
    try:
        keys = file_keys(tomllib.loads(decode(files["case_file"].content)))
        named = [(_upload_for(key), folder / safe_name(x)) for key in keys for x in key.names]
    except (ValueError, LookupError, TypeError, AttributeError):  # the views will say what is wrong
        return files
    others, seen = [], set()
    for name, own in named:
        if own.is_file() and own not in seen:
            seen.add(own)
            if name in files:
                others.append(own)
            else:
                files[name] = File(own.name, read_bytes(own))
    if others:  # no upload is free for these, so they come with the case file
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for own in path, *others:
                archive.writestr(zipfile.ZipInfo(own.name), read_bytes(own))
        files["case_file"] = File("case.zip", packed.getvalue())
    return files


def _upload_for(key: FileKey) -> str:
    kind = "predictor" if key.owner == "predictor" else key.kind.replace("values", "limits")
    return f"{kind}_file"


def write(folder: Path, document: Document | None, uploads: list[File]) -> None:
    """Write the uploads, and the case file if there is one. It names them as they are written."""
    files = {safe_name(upload.name): upload.content for upload in uploads}
    if document is not None:
        for key in file_keys(document := deepcopy(document)):
            key.rename([safe_name(x) if safe_name(x) in files else x for x in key.names])
        files[CASE_FILE] = tomli_w.dumps(document).encode()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}.") from None
    for name, content in files.items():
        if not (path := folder / name).is_file() or read_bytes(path) != content:
            with replacing(path) as draft:
                draft.write_bytes(content)
