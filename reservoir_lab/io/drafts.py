"""Writing a file wholly or not at all, and never over an input."""

import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reservoir_lab.errors import InputError

PAUSES = (0.05, 0.15, 0.3)  # seconds, before each new try at a file that is in use


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, with the same suffix, which takes the file's place only when whole."""
    try:
        target = Path(os.path.realpath(path))
        # On Windows a file from a temporary folder would keep that folder's owner-only rights.
        draft = target.with_name(f".draft-{secrets.token_hex(8)}{path.suffix}")
        draft.touch(0o600 if target.exists() else 0o666, exist_ok=False)
        try:
            yield draft
            if target.exists():
                shutil.copymode(target, draft)
            _move(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from None


def _move(draft: Path, target: Path) -> None:
    """Windows replaces no file that is open, as it is for a moment in a virus scanner."""
    for pause in PAUSES:
        with suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(pause)
    os.replace(draft, target)


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file, wholly or not at all."""
    with replacing(path) as draft:
        draft.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    """Write a file as UTF-8, wholly or not at all."""
    write_bytes(path, text.encode())


def check_not_input(path: Path, inputs: Iterable[str | os.PathLike[str]]) -> None:
    """Refuse to write over one of `inputs`, under any name, or over a file of another kind."""
    for source in inputs:
        if os.path.exists(path) and os.path.exists(source) and path.samefile(source):
            raise InputError(
                f"cannot write {path}: it would replace the input {source}. Choose another name."
            )
    target = Path(os.path.realpath(path))
    if os.path.isfile(target) and target.suffix.lower() != path.suffix.lower():
        raise InputError(
            f"cannot write {path}: it is a link to {target}, a file of another kind. Choose "
            "another name."
        )
