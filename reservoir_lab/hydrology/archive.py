"""An archive of real ensemble forecasts, by time of issue. `archived` hands them to a policy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.model.units import DAY, HOUR

MOST_VALUES = 50_000_000  # 400 MB
FEWEST_PAIRS = 20  # of flows, to judge their size or their dates
FAR = {"forecasts": 1.5, "observed flows": 1.1}  # times the record. A river's own bias is less


@dataclass(frozen=True, eq=False)
class ForecastArchive:
    """Forecasts of one river. Its fields are plain values and arrays of numbers, for saving.

    Attributes
    ----------
    issued : numpy.ndarray
        (issues,): when each forecast was made, in whole seconds since 1970, rising.
    start : numpy.ndarray
        (issues,): when the first lead of each begins, in the same unit.
    step : int
        The seconds for which each lead holds.
    flow : numpy.ndarray
        (issues, leads, members), in m³/s. It is NaN where a member or a lead is absent.
    observed : numpy.ndarray
        (issues, leads): what the file says came, in m³/s, or NaN. Only `notes_on` uses it.
    label : str
        The names of its files.
    notes : tuple of str
        What was assumed in reading them.
    """

    issued: np.ndarray
    start: np.ndarray
    step: int
    flow: np.ndarray
    observed: np.ndarray
    label: str
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(self.notes))  # a saved tuple comes back as a list

    @property
    def first_lead(self) -> float:
        """The seconds from the issue to the start of the first lead, in most forecasts.

        Leads of whole days count from the midnight that begins the day of issue.
        """
        origin = self.issued if self.step % DAY else self.issued // DAY * DAY
        return float(np.sort(self.start - origin)[(len(origin) - 1) // 2])

    def with_first_lead(self, seconds: float) -> "ForecastArchive":
        """The same forecasts, moved so that `first_lead` is this. 0 is the day of issue itself."""
        if not 0 <= seconds <= 366 * DAY or (seconds % DAY and not self.step % DAY):
            raise InputError("first_lead is from 0 to 366 days. Daily leads need whole days.")
        notes = [x for x in self.notes if "`first_lead`" not in x]
        notes.append(f"The first lead begins {span_text(seconds)} after the issue, as asked.")
        start = self.start + round(seconds - self.first_lead)
        return replace(self, start=start, notes=tuple(notes))

    def scaled(self, factor: float) -> "ForecastArchive":
        """The same archive, with every flow multiplied by `factor`."""
        if factor == 1:
            return self
        return replace(self, flow=self.flow * factor, observed=self.observed * factor)

    @classmethod
    def joined(cls, archives: Sequence["ForecastArchive"]) -> "ForecastArchive":
        """One archive of several, which may differ in their members and their leads."""
        if not archives:
            raise InputError("give at least one file of forecasts.")
        if len(archives) == 1:
            return archives[0]
        step = int(np.gcd.reduce([int(x.step) for x in archives]))
        issued = np.unique(np.concatenate([x.issued for x in archives]))
        leads = max(x.flow.shape[1] * int(x.step) // step for x in archives)
        flow = unknown_flows(len(issued), leads, max(x.flow.shape[2] for x in archives))
        observed, start = np.full(flow.shape[:2], np.nan), np.zeros_like(issued)
        source = np.full(len(issued), -1)
        for number, part in enumerate(archives):
            rows, times = np.searchsorted(issued, part.issued), int(part.step) // step
            own = np.full((len(rows), *flow.shape[1:]), np.nan)
            reach = part.flow.shape[1] * times
            own[:, :reach, : part.flow.shape[2]] = part.flow.repeat(times, axis=1)
            same = np.isclose(own, flow[rows], 1e-12, 0, equal_nan=True).all(axis=(1, 2))
            if len(twice := rows[(source[rows] >= 0) & ~(same & (start[rows] == part.start))]):
                raise InputError(
                    f"{archives[source[twice[0]]].label} and {part.label} have different forecasts "
                    f"issued on {time_text(issued[twice[0]])}. Keep one of them."
                )
            flow[rows], start[rows], source[rows] = own, part.start, number
            observed[rows, :reach] = part.observed.repeat(times, axis=1)
        label = ", ".join(dict.fromkeys(x.label for x in archives))
        notes = tuple(dict.fromkeys(note for x in archives for note in x.notes))
        return cls(issued, start, step, flow, observed, label, notes)

    def to_frame(self) -> pd.DataFrame:
        """A row for each forecast and lead, in m³/s, which can be read again with no options."""
        _, leads, members = self.flow.shape
        names = [f"member_{n + 1} (m3/s)" for n in range(members)]
        table = pd.DataFrame(self.flow.reshape(-1, members), columns=names)
        if not np.isnan(self.observed).all():
            table.insert(0, "observed (m3/s)", self.observed.ravel())
        table.insert(0, "valid", self._begins.ravel().astype("M8[s]"))
        table.insert(0, "issued", self.issued.repeat(leads).astype("M8[s]"))
        return table

    def notes_on(self, record: Record) -> list[str]:
        """Any doubt that these are forecasts of this record: of their years, size or dates."""
        came = self._in(record, 0)
        with np.errstate(invalid="ignore"):
            mean = np.nansum(self.flow, axis=2) / (~np.isnan(self.flow)).sum(axis=2)
        if np.isnan(mean + came).all():
            return [
                f"{self.label}: no forecast is for a day of {record.label}. They were issued from "
                f"{time_text(self.issued[0])} to {time_text(self.issued[-1])}."
            ]
        observed = np.where(self.observed == 0, np.nan, self.observed)  # 0 often fills a gap
        notes = self._of_size("forecasts", mean, came) or self._of_size(
            "observed flows", observed, came
        )
        return [f"{self.label}: {x}" for x in notes + self._of_dates(observed, record)]

    @property
    def _begins(self) -> np.ndarray:
        """(issues, leads): when each lead begins."""
        return self.start[:, None] + int(self.step) * np.arange(self.flow.shape[1])

    def _in(self, record: Record, shift: float) -> np.ndarray:
        """(issues, leads): the record's mean over each lead, moved by `shift` seconds, or NaN."""
        edges, begins = record.edges.astype("M8[s]").astype(float), self._begins + shift

        def mean(values: np.ndarray) -> np.ndarray:
            total = np.r_[0, np.cumsum(values * np.diff(edges))]
            first, last = (np.interp(x, edges, total) for x in (begins, begins + self.step))
            return (last - first) / self.step

        is_known = mean(~np.isnan(record.values)) > 1 - 1e-6
        return np.where(is_known, mean(np.nan_to_num(record.values)), np.nan)

    @staticmethod
    def _of_size(what: str, flows: np.ndarray, came: np.ndarray) -> list[str]:
        both = ~np.isnan(flows + came)
        if both.sum() < FEWEST_PAIRS or not came[both].sum() > 0:
            return []
        if 1 / FAR[what] < (ratio := flows[both].sum() / came[both].sum()) < FAR[what]:
            return []
        return [
            f"its {what} are {ratio:.3g} times the inflow record, on average. "
            "Check the `unit`, and that both are of the same place."
        ]

    def _of_dates(self, observed: np.ndarray, record: Record) -> list[str]:
        """A forecast may lag the river by its nature, so only observed flows can show a shift."""
        shifts = sorted(
            {0, *(n * int(x) for n in (-2, -1, 1, 2) for x in (self.step, DAY))}, key=abs
        )
        moved = np.array([self._in(record, x) for x in shifts])
        known = ~np.isnan(observed + moved.sum(axis=0))
        if known.sum() < FEWEST_PAIRS:
            return []
        with np.errstate(invalid="ignore", divide="ignore"):  # a steady flow has no correlation
            misfit = 1 - np.corrcoef(observed[known], moved[:, known])[0, 1:]
        best = int(np.argmin(misfit))
        if not misfit[best] < misfit[0] / 2 - 1e-9:
            return []
        shift, first = shifts[best], self.first_lead + shifts[best]
        cure = f'Give `first_lead` = "{span_text(first)}".' if first >= 0 else "Check its dates."
        return [
            f"its observed flows fit the inflow record best {span_text(abs(shift))} "
            f"{'later' if shift > 0 else 'earlier'} than they were read. {cure}"
        ]


def unknown_flows(issues: int, leads: int, members: int) -> np.ndarray:
    """An array of NaN for the flows of an archive, unless it would be too large."""
    if int(issues) * int(leads) * int(members) > MOST_VALUES:
        raise InputError(
            f"{issues:,} forecasts of {leads:,} leads and {members:,} members are past the limit, "
            f"{MOST_VALUES:,} values. Keep fewer years, leads or members."
        )
    return np.full((issues, leads, members), np.nan)


def time_text(seconds: float) -> str:
    """A moment in seconds since 1970, to the minute, or its date alone at midnight."""
    return str(np.datetime64(int(seconds) // 60, "m")).removesuffix("T00:00")


def span_text(seconds: float) -> str:
    """A duration as a case file has it, such as 1d or 6h."""
    return f"{seconds / HOUR:g}h" if seconds % DAY else f"{seconds / DAY:g}d"
