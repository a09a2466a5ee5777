"""Values that are not what they seem: codes for a missing value, and doubtful ones."""

import re

import numpy as np

from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.series import words
from reservoir_lab.io.series.reading import SeriesKind, listed

JUMP = 20  # times the values on both sides, and above all but a thousandth of the rest
APART = 10  # times the highest of all the rest
STUCK_DAYS = 60
DECLARED = re.compile(
    r"(?:missing|no[ _-]?data|fill[ _]?value|fehlwert|lucke|manquant|faltante|sin dato)"
    r"[^\d\n]{0,40}?(-?\d{1,9}(?:[.,]\d{1,9})?)"
)
ALWAYS_MISSING = re.compile(r"-(999+(\.9+)?|8888?)")
# The others are real values in a record that has more like them.
CODE = re.compile(r"-(1|99(\.9+)?|90[12])|-?(([5-9])\4\4+(\.9+)?|999+[78]|3276[78]|65535|998877)")


def without_codes(values: np.ndarray, title: str, kind: SeriesKind) -> tuple[np.ndarray, list[str]]:
    """NaN in place of codes such as -999 or 998877, and a note that names them."""
    known = np.sort(values[~np.isnan(values)])
    declared = {float(x.replace(",", ".")) for x in DECLARED.findall(words.plain(title))}
    distinct = np.unique(known)
    ends = np.unique(
        np.r_[distinct[:20], distinct[-20:], np.intersect1d(distinct, [*declared])]
    ).tolist()
    suspects = [x for x in ends if x in declared or CODE.fullmatch(f"{x:.10g}")]
    ordinary = known[~np.isin(known, suspects)]

    def is_code(x: float) -> bool:
        if x >= 0:  # a lone 99999 may be a mistake of typing, and is left to `doubts`
            is_meant = x in declared or x > 1e5 or (kind == "flow" and np.sum(known == x) > 1)
            return is_meant and _is_far_above(x, ordinary)
        if x in declared:
            return True
        if kind == "price":  # -99.9 is a price, and in some markets so is -999
            return x <= -999 and not (ordinary < x / 2).any()
        alike = np.sum(ordinary < (0 if x == -1 else x / APART))  # as a net inflow may have
        return bool(ALWAYS_MISSING.fullmatch(f"{x:.10g}")) or bool(alike < 3)

    codes = [x for x in suspects if is_code(x)]
    missing, named = np.isin(values, codes), ", ".join(f"{x:.10g}" for x in codes)
    notes = [f"Values of {named} were taken as missing: {missing.sum():,} in all."] * bool(codes)
    return np.where(missing, np.nan, values), notes


def _is_far_above(value: float, others: np.ndarray) -> bool:
    """`others` are in order. A real flood may be far above all but a hundredth of them."""
    return len(others) > 0 and value > max(2 * others[-1], APART * others[len(others) * 99 // 100])


def doubts(record: Record, kind: SeriesKind) -> list[str]:
    """Notes on values that are kept, though they may be mistakes."""
    known = ~np.isnan(record.values)
    starts, flow = record.edges[:-1][known], record.values[known]
    high = (
        _far_above(np.abs(flow), JUMP)
        if kind == "price"
        else _jumps(flow) | _far_above(flow, APART)
    )
    first, stop = np.flatnonzero(np.diff(high, prepend=False, append=False)).reshape(-1, 2).T
    found = {
        "Lone spikes": starts[first[stop - first == 1]],
        "Runs of values far outside the rest": starts[first[stop - first > 1]],
    }
    if kind == "flow":
        runs = np.flatnonzero(np.diff(flow, prepend=np.nan, append=np.nan))
        long = starts[runs[1:] - 1] - starts[runs[:-1]] >= np.timedelta64(STUCK_DAYS, "D")
        stuck = starts[runs[:-1][long & (flow[runs[:-1]] > 0)]]
        negative = {"Negative flows, taken as a net inflow": starts[flow < 0]}
        found = negative | found | {f"The same flow for {STUCK_DAYS} days or more": stuck}
    return [f"{what} ({len(when)}): {listed(when)}." for what, when in found.items() if len(when)]


def _far_above(values: np.ndarray, factor: float) -> np.ndarray:
    """Whether each value is above a wide space in the upper half of the sorted values."""
    upper = np.sort(values[values > 0])
    upper = upper[(len(upper) - 1) // 2 :]
    spaces = np.flatnonzero(upper[1:] > factor * upper[:-1])
    return values > (upper[spaces[0]] if len(spaces) else np.inf)


def _jumps(flow: np.ndarray) -> np.ndarray:
    """Whether each flow is in a run that begins with a jump up, and ends with a jump down."""
    around = np.r_[np.nan, np.where(flow > 0, flow, np.nan), np.nan]
    rises, falls = (np.flatnonzero(flow > JUMP * x) for x in (around[:-2], around[2:]))
    # The first value has nothing to rise from, and the last nothing to fall to.
    rises = np.union1d(rises, falls[falls == 0])
    falls = np.union1d(falls, rises[rises == len(flow) - 1])
    falls = falls[np.searchsorted(rises, falls, side="right") > 0][:1000]
    firsts = rises[np.searchsorted(rises, falls, side="right") - 1]
    # A flood recedes before it falls, and a run of wrong values does not.
    runs = [slice(a, b + 1) for a, b in zip(firsts, falls, strict=True)]
    runs = [run for run in runs if flow[run].min() > flow[run].max() / JUMP**0.5]
    inside = np.zeros(len(flow), bool)
    for run in runs:
        inside[run] = True
    high = 3 * np.quantile(flow[~inside], 0.999, method="lower") if not inside.all() else np.inf
    for run in runs:
        inside[run] = flow[run].min() > high
    return inside
