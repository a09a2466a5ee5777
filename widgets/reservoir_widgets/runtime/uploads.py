"""How much a visitor may send. A server that many share takes less than one's own."""

import io
import zipfile
from dataclasses import dataclass

from reservoir_lab import InputError
from reservoir_widgets.runtime.explorer import File


@dataclass
class UploadLimits:
    """The largest file and the largest case that a visitor may send."""

    bytes: int = 300_000_000  # of a file
    unpacked: float = float("inf")  # the readers have a limit of their own
    steps: int | None = None  # of a case, times its reservoirs

    def tighten(self) -> None:
        """Lower the limits, for a server that many share."""
        self.bytes, self.unpacked, self.steps = 10_000_000, 30e6, 100_000


UPLOAD_LIMITS = UploadLimits()


def checked_content(file: File, max_bytes: int | None = None) -> bytes:
    """Return a file's bytes if it is within the limits. A browser's own check may be skipped."""
    limit = max_bytes or UPLOAD_LIMITS.bytes
    if len(file.content) > limit:
        raise InputError(f"{file.name} is larger than the {limit / 1e6:g} MB that are taken here.")
    if _unpacked(file.content) > UPLOAD_LIMITS.unpacked:
        raise InputError(f"{file.name} unpacks to over {UPLOAD_LIMITS.unpacked / 1e6:g} MB.")
    return file.content


def _unpacked(content: bytes) -> int:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return sum(member.file_size for member in archive.infolist())
    except Exception:  # it is no archive, or a damaged one, which its reader will report
        return len(content)
