"""Reading users' files, and their names. The command line's help uses it: it imports no NumPy."""

import codecs
from pathlib import Path

from reservoir_lab.errors import InputError

MOST_BYTES = 500_000_000  # a century of quarter hours from the USGS is about half of this

PICTURES = (".png", ".svg", ".pdf")
# The other suffixes under which each kind of thing can be saved.
SUFFIXES = {
    "case": (".toml", ".nc"),
    "scores": (".nc", ".html", ".xlsx", ".csv", ".json"),
    "policy": (".nc", ".html", ".xlsx", ".csv"),
    "result": (".nc", ".xlsx", ".csv"),
    "sweep": (".nc", ".xlsx", ".csv", ".json"),
    "table": (".xlsx", ".csv"),
}


def too_large(size: int, when: str = "") -> InputError:
    """The error for a file of this many bytes."""
    return InputError(
        f"it is {size / 1e6:,.0f} MB{when}, past the limit of {MOST_BYTES / 1e6:,.0f} MB. Keep "
        "only the dates and the flow, or use daily means."
    )


def read_bytes(path: Path) -> bytes:
    """The contents of a file, or an `InputError` that says why it cannot be read."""
    try:
        if (size := path.stat().st_size) <= MOST_BYTES:
            with path.open("rb") as file:
                return file.read(MOST_BYTES + 1 if size == 0 else -1)  # a pipe has no size
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    raise InputError(f"cannot read {path}: {too_large(size)}")


def decode(raw: bytes) -> str:
    """Decode UTF-16 or UTF-32 if the first bytes show it, else UTF-8, else Windows-1252."""
    encoding = "utf-8"
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif raw[:200].count(0) > len(raw[:200]) / 3:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def check_writable(path: Path, suffixes: tuple[str, ...]) -> None:
    """Refuse a bad name before the work that would be saved under it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in {', '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}.")
