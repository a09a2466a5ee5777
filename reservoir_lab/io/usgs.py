"""Daily flows by gauge number, as in `usgs:01030500`, from the U.S. Geological Survey."""

import contextlib
import os
import re
import time
from pathlib import Path
from typing import Any

from reservoir_lab.errors import InputError
from reservoir_lab.io.text import write_text

FRESH_DAYS = 7  # an older copy is fetched again, and serves if that fails


def is_gauge(name: str) -> bool:
    """Whether a name is that of a gauge, and not of a file."""
    return name.lower().startswith("usgs:")


def daily_flow(name: str) -> tuple[bytes, str, tuple[str, ...]]:
    """The record as CSV, its label, and notes."""
    import platformdirs  # only a gauge needs it

    number = name[len("usgs:") :].strip()
    if not re.fullmatch(r"[0-9]{8,15}", number):
        raise InputError(f"{name}: a gauge has 8 to 15 digits, with its zeros: usgs:01030500.")
    folder = os.getenv("RESERVOIR_LAB_CACHE") or platformdirs.user_cache_dir("reservoir-lab")
    copy, label = Path(folder, f"usgs-{number}.csv"), f"USGS {number}"
    age = (time.time() - copy.stat().st_mtime) / 86400 if copy.is_file() else None
    if age is not None and age < FRESH_DAYS:
        return copy.read_bytes(), label, ()
    try:
        text = _download(number)
    except InputError as error:
        if age is None:
            raise InputError(f"{name}: {error}") from None
        return copy.read_bytes(), label, (f"A copy {age:.0f} days old was used: {error}",)
    with contextlib.suppress(OSError, InputError):  # a read-only home only costs a download
        copy.parent.mkdir(parents=True, exist_ok=True)
        write_text(copy, text)
    return text.encode(), label, ()


def _download(number: str) -> str:
    import dataretrieval as usgs  # slow to import, and seldom needed
    from dataretrieval import waterdata

    url = os.getenv("RESERVOIR_LAB_USGS_URL")
    mirror: dict[str, Any] = {"base_url": url} if url else {}
    settings = waterdata.WaterdataConfiguration(retries=1, **mirror)
    try:
        with usgs.configure(settings):  # holds in this thread alone
            table, _ = waterdata.get_daily(
                monitoring_location_id=f"USGS-{number}",
                parameter_code="00060",
                statistic_id="00003",
                skip_geometry=True,
            )
    except (usgs.QuotaExhausted, usgs.RateLimited):
        raise InputError(
            "the USGS's quota of requests is used up. Wait an hour, or put a key of your own in "
            "the environment variable API_USGS_PAT."
        ) from None
    except (usgs.DataRetrievalError, ValueError, KeyError):
        raise InputError(
            "the USGS cannot be reached: this computer is offline, or the service is down. Try "
            "later, or give a file that you have downloaded."
        ) from None
    if table.empty:
        raise InputError("the USGS has no daily flow for this gauge. Check its number.")
    # A gauge may have several sensors. The longest series leads, and the others fill its gaps.
    table = table.dropna(subset="value")
    table = table.assign(length=table.groupby("time_series_id").value.transform("size"))
    table = table.sort_values(["time", "length"]).drop_duplicates("time", keep="last")
    return table.to_csv(columns=["time", "value"], header=["date", "flow_cfs"], index=False)
