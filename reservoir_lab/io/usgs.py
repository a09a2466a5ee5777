"""Daily flows by gauge number, as in `usgs:01030500`, from the U.S. Geological Survey."""

import contextlib
import os
import re
import time
from pathlib import Path
from typing import Any

from reservoir_lab.errors import InputError
from reservoir_lab.io.drafts import write_text

FRESH_DAYS = 7  # an older copy is fetched again, and serves if that fails
LATEST_DAYS = 1 / 24  # the same, where the latest flows are wanted


def is_gauge(name: str) -> bool:
    """Whether a name is that of a gauge, and not of a file."""
    return name.lower().startswith("usgs:")


def daily_flow(name: str, fresh_days: float = FRESH_DAYS) -> tuple[bytes, str, tuple[str, ...]]:
    """The record as CSV, its label, and notes. A copy serves for `fresh_days`."""
    import platformdirs  # only a gauge needs it

    number = name[len("usgs:") :].strip()
    if not re.fullmatch(r"[0-9]{8,15}", number):
        raise InputError(f"{name}: a gauge has 8 to 15 digits, with its zeros: usgs:01030500.")
    folder = os.getenv("RESERVOIR_LAB_CACHE") or platformdirs.user_cache_dir("reservoir-lab")
    copy, label = Path(folder, f"usgs-{number}.csv"), f"USGS {number}"
    kept, age = _kept(copy)
    if kept and age < fresh_days:
        return kept, label, ()
    try:
        text = _download(number)
    except InputError as error:
        if not kept:
            raise InputError(f"{name}: {error}") from None
        return kept, label, (f"A copy {age:.0f} days old was used: {error}",)
    with contextlib.suppress(OSError, InputError):  # a read-only home only costs a download
        copy.parent.mkdir(parents=True, exist_ok=True)
        write_text(copy, text)
    return text.encode(), label, ()


def _kept(copy: Path) -> tuple[bytes, float]:
    """A copy and its age in days. One that cannot be read, or has no flows, is empty."""
    try:
        content, age = copy.read_bytes(), abs(time.time() - copy.stat().st_mtime) / 86400
    except OSError:
        return b"", 0.0
    return content if b"\n" in content.strip() else b"", age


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
    except (usgs.DataRetrievalError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{_reason(error)} Or give a file that you have downloaded.") from None
    if not {"time", "value", "time_series_id"} <= set(table) or table.value.isna().all():
        raise InputError("the USGS has no daily flow for this gauge. Check its number.")
    # A gauge may have several sensors. The longest series leads, and the others fill its gaps.
    table = table.dropna(subset="value")
    table = table.assign(length=table.groupby("time_series_id").value.transform("size"))
    table = table.sort_values(["time", "length"]).drop_duplicates("time", keep="last")
    return table.to_csv(columns=["time", "value"], header=["date", "flow_cfs"], index=False)


def _reason(error: BaseException) -> str:
    """Why a request failed, and what to do. One error may wrap the one that knows."""
    import dataretrieval as usgs

    causes = [error]
    while causes[-1].__cause__ is not None:
        causes.append(causes[-1].__cause__)
    status = next(filter(None, (getattr(x, "status_code", None) for x in causes)), None)
    if status in (401, 403):
        if os.getenv("API_USGS_PAT"):
            return f"the USGS refused the key in API_USGS_PAT (HTTP {status}). Correct or unset it."
        return f"the USGS refused the request (HTTP {status}). Put a valid key in API_USGS_PAT."
    if status and status >= 500:
        return f"the USGS's service is down (HTTP {status}). Try later."
    if status:
        return (
            f"the USGS does not know this request (HTTP {status}). Its service may have changed: "
            "update dataretrieval, and check RESERVOIR_LAB_USGS_URL if it is set."
        )
    if any(isinstance(x, usgs.ConfigurationError) for x in causes):
        return "dataretrieval refused its settings. Check API_USGS_PAT and RESERVOIR_LAB_USGS_URL."
    if any(isinstance(x, usgs.NetworkError | usgs.ServiceInterrupted) for x in causes):
        return "the USGS cannot be reached, so this computer may be offline. Try later."
    return "the reply is not the USGS's data. A network may be asking you to sign in."
