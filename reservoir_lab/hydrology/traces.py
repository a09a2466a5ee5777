"""A record cut into traces: one season each, side by side, for a method to learn from."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from reservoir_lab.hydrology.record import Record
from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.units import DAY

_WEEK = np.timedelta64(7, "D")


@dataclass(frozen=True, eq=False)
class Traces:
    """The seasons of a record, side by side."""

    inflow: np.ndarray  # (stages, traces), m³/s
    price: np.ndarray  # (stages, traces, 2): mean and swing
    year: np.ndarray  # (traces,)
    shift: np.ndarray  # (traces,), weeks
    successor: np.ndarray  # (traces,): the trace that really followed each, or -1

    def __len__(self) -> int:
        return len(self.year)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Traces) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash(self._content())

    def _content(self) -> tuple[bytes, ...]:
        return tuple(getattr(self, field.name).tobytes() for field in fields(self))

    def terminal_values(self, at_start: np.ndarray) -> np.ndarray:
        """Turn something known at each trace's start, (traces, ...), into the same at its end.

        A trace ends where its successor starts. One that has none gets the mean of all, since
        years that were not neighbours are never joined.
        """
        at_end = at_start[self.successor]
        at_end[self.successor < 0] = at_start.mean(axis=0)
        return at_end


def earlier_values(values: np.ndarray, successor: np.ndarray, steps: int) -> np.ndarray:
    """(steps, traces): what came before each trace of `values`, (stages, traces).

    That is the end of the trace before it. Where there is none, the river was steady.
    """
    before, follows = np.repeat(values[:1], steps, axis=0), successor >= 0
    if reach := min(steps, len(values)):
        before[-reach:, successor[follows]] = values[-reach:, follows]
    return before


def successors(calendar: Calendar, years: ArrayLike, shifts: ArrayLike = 0) -> np.ndarray:
    """For each trace, the position of the next year's trace with the same shift, or -1.

    A season that is shorter than a year has no successor.
    """
    keys = list(zip(*np.broadcast_arrays(years, shifts), strict=True))
    place = {key: index for index, key in enumerate(keys)} if calendar.whole_year else {}
    return np.array([place.get((year + 1, shift), -1) for year, shift in keys])


def steps_per_observation(traces: Traces, calendar: Calendar) -> int:
    """The steps for which an inflow holds: 1, or a day's if a daily record has a finer step."""
    days = traces.inflow.reshape(-1, calendar.count(DAY), len(traces))
    return days.shape[1] if (days == days[:, :1]).all() else 1


def cut(
    record: Record, calendar: Calendar, years: Sequence[int], prices: np.ndarray, shifts: int = 0
) -> Traces:
    """The seasons of `years`, and copies moved by up to `shifts` weeks each way.

    A copy that touches anything unknown or hidden is left out. `prices` is (stages, years, 2),
    and a copy keeps the prices of its year.
    """
    inflow, year_of, shift_of, columns = _seasons(record, calendar, tuple(years), shifts)
    successor = successors(calendar, year_of, shift_of)
    return Traces(inflow, np.ascontiguousarray(prices[:, columns]), year_of, shift_of, successor)


@lru_cache(maxsize=2)  # each variation of a dam asks again
def _seasons(
    record: Record, calendar: Calendar, years: tuple[int, ...], shifts: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[int]]:
    """The inflows of `cut`, with the year, the shift and the column of prices of each."""
    inflows, keys, columns = [], [], []
    for column, year in enumerate(years):
        edges, stage = calendar.steps(year)
        _, once = np.unique(stage, return_index=True)  # passes over 29 February
        for shift in sorted(range(-shifts, shifts + 1), key=abs):
            inflow = record.means(edges + shift * _WEEK)
            if not np.isnan(inflow[0]):
                inflows.append(inflow[once])
                keys.append((year, shift))
                columns.append(column)
    year_of, shift_of = np.array(keys).T
    return np.column_stack(inflows), year_of, shift_of, columns
