"""What many pictures need: the choice of a reservoir, and axes of storage, money and time."""

from typing import Any

import numpy as np

from reservoir_lab import Case, InputError
from reservoir_lab.toolkit import display, suggestion


def node_of(case: Case, reservoir: str | None) -> int:
    """The position of a reservoir. None is the largest."""
    if reservoir is None:
        return int(np.argmax([node.capacity for node in case.system.nodes]))
    if reservoir not in case.reservoirs:
        hint = suggestion(str(reservoir), case.reservoirs)
        raise InputError(f"No reservoir is called {reservoir!r}. {hint}")
    return case.reservoirs.index(reservoir)


def note_on(case: Case, node: int, *first: object) -> str:
    """A title: the `first` words, the reservoir if there are several, and the sources."""
    name = case.reservoirs[node] * (len(case.reservoirs) > 1)
    return "; ".join(str(x) for x in (*first, name, case.sources) if x)


def storage_axis(case: Case, units: str, node: int | None = None) -> dict[str, Any]:
    """The label and the range of an axis from empty to full. None is the largest reservoir."""
    node = node_of(case, None) if node is None else node
    volume = display(units).volume
    top = case.system.nodes[node].capacity / volume.size or 1
    return {"ylabel": f"storage ({volume.label})", "ylim": (-0.02 * top, 1.03 * top)}


def money_scale(values: Any, currency: str) -> tuple[float, str]:
    """What to divide yearly amounts by, and the unit that results."""
    largest = np.nan_to_num(np.abs(np.asarray(values, float))).max(initial=0)
    for scale, word in (1e6, "million"), (1e3, "thousand"):
        if largest >= scale:
            return scale, f"{word} {currency} a year"
    return 1, f"{currency} a year"


def year_ticks(years: Any) -> list[tuple[float, str]]:
    """Whole years, about eight of them."""
    first, last = int(min(years)), int(max(years))
    step = next((n for n in (1, 2, 5, 10, 20, 50, 100) if (last - first) / n <= 8), 500)
    return [(year, str(year)) for year in range(first, last + 1) if year % step == 0]


def daily(dates: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days, and the daily means along the first axis, which hide the daily cycle."""
    days, first, count = np.unique(dates.astype("M8[D]"), return_index=True, return_counts=True)
    return days, (np.add.reduceat(values, first).T / count).T


def with_gaps(days: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put a NaN between seasons, so that no line joins one to the next."""
    steps = np.diff(days).astype(float)
    after = np.flatnonzero(steps > 2.5 * np.median(steps)) + 1 if len(steps) else np.zeros(0, int)
    return np.insert(days, after, days[after - 1]), np.insert(values, after, np.nan, axis=0)
