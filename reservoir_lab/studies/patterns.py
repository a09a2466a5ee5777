"""How several lakes share their water (Lund 1996, sections 3.3 and 4.4).

Storages come as (examples, nodes), in m³.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.units import display
from reservoir_lab.simulation.case import Case

QUARTILES = (0, 25, 50, 75, 100)


def lakes(case: Case) -> dict[str, int]:
    """The nodes that can hold water."""
    return {node.name: n for n, node in enumerate(case.system.nodes) if node.capacity > 0}


def month_of(timeline: Timeline) -> np.ndarray:
    """Return the month in which each step begins, numbered from 1."""
    return timeline.start.astype("M8[M]").astype(int) % 12 + 1


def in_months(timeline: Timeline, months: Iterable[int] | int | None) -> np.ndarray:
    """Which steps begin in these months, numbered from 1. None: all of them."""
    month = month_of(timeline)
    wanted = month if months is None else list(months) if isinstance(months, Iterable) else months
    if not (chosen := np.isin(month, wanted)).any():
        raise InputError(f"Choose `months` among {', '.join(map(str, np.unique(month)))}.")
    return chosen


def allocation(case: Case, storage: np.ndarray, units: str) -> pd.DataFrame:
    """Each lake's storage against the total: a storage allocation plot, as a table."""
    volume, held = display(units).volume, lakes(case)
    values = storage[:, list(held.values())] / volume.size
    total = pd.Index(values.sum(axis=1), name=f"total storage ({volume.label})")
    return pd.DataFrame(values, total, list(held)).sort_index()


def order(case: Case, start: np.ndarray, end: np.ndarray, weights: np.ndarray) -> pd.DataFrame:
    """How full the system is, on average, while each lake gives up its water and takes it back.

    The first to be drawn down does so while the system is fullest, and is the first row.
    """
    held = lakes(case)
    start, end = start[:, list(held.values())], end[:, list(held.values())]
    capacity = sum(node.capacity for node in case.system.nodes) or 1.0
    fullness, change, table = 50 * (start + end).sum(axis=1) / capacity, end - start, {}
    for name, sign in (("drawdown", -1), ("refill", +1)):
        moved = np.maximum(sign * change, 0) * (weights * (sign * change.sum(axis=1) > 0))[:, None]
        total = moved.sum(axis=0)
        mean = pd.Series(fullness @ moved / np.where(total > 1e-9 * capacity, total, np.nan), held)
        table[name] = (sign * mean).round(6).rank(method="min").astype("Int64")
        table[f"system % full in its {name}"] = mean
    return pd.DataFrame(table).rename_axis("reservoir").sort_values("drawdown")


def components(case: Case, storage: np.ndarray) -> pd.DataFrame:
    """The principal components of the storages: each one's share of the variance, and its axis."""
    held = lakes(case)
    values = storage[:, list(held.values())]
    if not held or not np.ptp(values, axis=0).any():
        raise InputError("The storages never change, so they have no principal components.")
    _, sizes, axes = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    axes *= np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])[:, None]
    table = pd.DataFrame(axes, pd.RangeIndex(1, len(axes) + 1, name="component"), list(held))
    table.insert(0, "share of variance", sizes**2 / (sizes @ sizes))
    return table
