"""What was read: the record, its gaps, and the notes on it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from reservoir_lab.display import Summarised, Summary
from reservoir_lab.hydrology.record import Record

SeriesKind = Literal["flow", "price", "values", "readings"]  # the last two keep their own unit
EVERY_YEAR = "day of the year"  # as the step of a table whose dates have no year
LONGEST_FILL_DAYS = 7


def moment_text(moment: np.datetime64) -> str:
    """A moment to the minute, or its date alone at midnight."""
    return str(moment.astype("M8[m]")).removesuffix("T00:00")


def listed(moments: np.ndarray) -> str:
    """The first five moments, for a message."""
    return ", ".join(map(moment_text, moments[:5])) + (" and more" if len(moments) > 5 else "")


@dataclass(frozen=True, eq=False, repr=False)
class Reading(Summarised):
    """What `inspect` found in a flow file. Print it for a summary.

    Attributes
    ----------
    record : Record
        The flows in m³/s, with NaN in each gap.
    column : str
        The column that was read.
    unit : str
        The unit of the values in the file.
    step : str
        The length of the file's steps, such as "1h", "1d" or "1mo".
    notes : tuple of str
        What was assumed in reading it, and any values that may be mistakes.
    span : tuple of str
        The first and the last moment with a valid value, by the file's own clock.
    stated_unit : str or None
        The unit that the file itself states. `unit` differs from it if the user gave another.
    """

    record: Record
    column: str
    unit: str
    step: str
    notes: tuple[str, ...] = ()
    span: tuple[str, str] = ("", "")
    stated_unit: str | None = None

    @property
    def flow(self) -> pd.Series:
        """The flows in m³/s, indexed by the start of each step. A gap is one NaN."""
        return pd.Series(self.record.values, self.record.edges[:-1], name="flow_m3s")

    def to_series(self, kind: SeriesKind = "flow") -> pd.Series:
        """The record, under a name that gives its unit, so that it can be read again.

        Parameters
        ----------
        kind : {"flow", "price", "values", "readings"}, default "flow"
            What the record is of.

        Returns
        -------
        pandas.Series
        """
        series = self.flow.rename_axis("date")
        if kind in ("values", "readings"):
            days = series.index.strftime("%m-%d") if self.step == EVERY_YEAR else series.index
            return series.set_axis(days.rename("date")).rename(self.column or "value")
        return series if kind == "flow" else series.rename(f"price ({self.unit})")

    @cached_property
    def _gaps(self) -> np.ndarray:
        """(gaps, 2): the first unknown step of each, and the next known one."""
        return np.flatnonzero(np.diff(np.isnan(self.record.values), prepend=False)).reshape(-1, 2)

    @cached_property
    def _short(self) -> np.ndarray:
        lengths = np.diff(self.record.edges[self._gaps]).ravel()
        return lengths <= np.timedelta64(LONGEST_FILL_DAYS, "D")

    def filled(self) -> tuple[Record, list[str]]:
        """Fill each gap of up to 7 days with a straight line.

        Returns
        -------
        record : Record
            The flows in m³/s. Longer gaps stay NaN.
        notes : list of str
            The reading's notes, and one on the gaps that were filled.
        """
        return self._filled, [f"{self.record.label}: {note}" for note in self._remarks(fill=True)]

    @cached_property
    def _filled(self) -> Record:
        edges, values = self.record.edges, self.record.values.copy()
        middles = edges[:-1].astype(float) + np.diff(edges).astype(float) / 2
        unknown = np.isnan(values)
        short = np.repeat(self._short, np.diff(self._gaps).ravel())
        wanted = np.flatnonzero(unknown)[short]
        values[wanted] = np.interp(middles[wanted], middles[~unknown], values[~unknown])
        return replace(self.record, values=values)

    def _remarks(self, fill: bool) -> list[str]:
        short, long = (self.record.edges[self._gaps[x, 0]] for x in (self._short, ~self._short))
        remarks = list(self.notes)
        if len(short):
            remarks.append(
                f"Short gaps, filled by a straight line ({len(short)}): {listed(short)}."
            )
        if len(long) and not fill:
            remarks.append(f"Long gaps, whose years are left out ({len(long)}): {listed(long)}.")
        return remarks

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, fit for JSON.

        Returns
        -------
        dict
            `first` and `last` (dates), `values` (their number), `mean_m3s`, `step`, `unit`,
            `column`, `notes` and `gaps`. Each gap has `from`, `until` and `filled`. Prices have
            `mean_price` in place of `mean_m3s`.
        """
        edges = self.record.edges
        return {
            "first": self.span[0],
            "last": self.span[1],
            **self._size()[0],
            "step": self.step,
            "unit": self.unit,
            "column": self.column,
            "gaps": [
                {"from": moment_text(start), "until": moment_text(end), "filled": bool(short)}
                for (start, end), short in zip(edges[self._gaps], self._short, strict=True)
            ],
            "notes": self._remarks(fill=False),
        }

    def _count_and_mean(self, times: np.ndarray | int = 1) -> tuple[int, float]:
        counts = times * ~np.isnan(self.record.values)
        seconds = counts * np.diff(self.record.edges).astype(float)
        return int(counts.sum()), float(
            np.average(np.nan_to_num(self.record.values), weights=seconds)
        )

    def _size(self) -> tuple[dict[str, Any], str]:
        """The number of values and their mean, and the mean in words."""
        count, mean = self._count_and_mean()
        return {"values": count, "mean_m3s": mean}, f"mean {mean:.6g} m³/s"

    def _summary(self) -> Summary:
        found = self.to_dict()
        lines = [
            f"{found['first']} to {found['last']}, step {self.step}",
            f"{found['values']:,} values, {self._size()[1]}",
            *(found["notes"] or ["No gaps, and nothing doubtful."]),
        ]
        title = f"{self.record.label}: {self.column}" + f", in {self.unit}" * bool(self.unit)
        return Summary(title, notes=lines)


@dataclass(frozen=True, eq=False, repr=False)
class PriceReading(Reading):
    """What `inspect` found in a price file. It is a `Reading` whose record is in its `unit`.

    The unit is "" if neither the file nor the user states it. The record is on the local clock.
    """

    # The steps that came twice when the clocks went back. The record has the mean of the two.
    _repeated: np.ndarray = field(default_factory=lambda: np.empty(0, "M8[s]"))

    @property
    def price(self) -> pd.Series:
        """The prices, indexed by the start of each step. A gap is one NaN."""
        return self.to_series("price")

    def _size(self) -> tuple[dict[str, Any], str]:
        count, mean = self._count_and_mean(1 + np.isin(self.record.edges[:-1], self._repeated))
        return {"values": count, "mean_price": mean}, f"mean {mean:.6g} {self.unit}".strip()

    def _remarks(self, fill: bool) -> list[str]:
        unstated = ["The unit is not stated. To use these prices, give `unit`."] * (not self.unit)
        return unstated + super()._remarks(fill)


@dataclass(frozen=True, eq=False, repr=False)
class EnsembleReading(Summarised):
    """What `inspect` found in the file of an ensemble forecast. Print it for a summary.

    Attributes
    ----------
    label : str
        The name of the file.
    site : str
        The site that was read, or "" if the file names none.
    members : tuple of Reading
        The flows of each member, in m³/s.
    weights : numpy.ndarray
        The probability of each member.
    notes : tuple of str
        What was assumed in reading it, and what was left out.
    """

    label: str
    site: str
    members: tuple[Reading, ...]
    weights: np.ndarray
    notes: tuple[str, ...]

    @property
    def flow(self) -> pd.DataFrame:
        """The flows in m³/s, with a column for each member."""
        return pd.DataFrame({member.column: member.flow for member in self.members})

    @property
    def unit(self) -> str:
        """The unit of the values in the file."""
        return self.members[0].unit

    @property
    def stated_unit(self) -> str | None:
        """The unit that the file itself states."""
        return self.members[0].stated_unit

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, fit for JSON.

        Returns
        -------
        dict
            `first` and `last` (dates), `values` (of a member), `members` (their number),
            `mean_m3s` (weighted), `step`, `unit`, `site`, `columns`, `weights` and `notes`.
        """
        found = [member.to_dict() for member in self.members]
        return {
            "first": max(x["first"] for x in found),
            "last": min(x["last"] for x in found),
            "values": min(x["values"] for x in found),
            "members": len(found),
            "mean_m3s": float(self.weights @ [x["mean_m3s"] for x in found]),
            "step": found[0]["step"],
            "unit": self.unit,
            "site": self.site,
            "columns": [x["column"] for x in found],
            "weights": self.weights.tolist(),
            "notes": list(self.notes),
        }

    def _summary(self) -> Summary:
        found = self.to_dict()
        how = "with weights" if np.ptp(self.weights) else "all equally likely"
        lines = [
            f"{found['first']} to {found['last']}, step {found['step']}",
            f"{found['members']:,} members of {found['values']:,} values, {how}, "
            f"mean {found['mean_m3s']:.6g} m³/s",
            *(self.notes or ["No gaps, and nothing doubtful."]),
        ]
        title = f"{self.label}: {self.site or 'an ensemble'}, in {found['unit']}"
        return Summary(title, notes=lines)
