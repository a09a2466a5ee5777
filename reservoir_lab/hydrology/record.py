"""A measured or synthetic series, and its mean over any interval."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Record:
    """Values that each hold from one edge to the next. NaN marks what is not known."""

    edges: np.ndarray  # (n + 1,) datetime64[s]
    values: np.ndarray  # (n,)
    label: str

    def means(self, edges: np.ndarray) -> np.ndarray:
        """The mean between each of `edges` and the next, or all NaN if any part is unknown.

        The volume is kept, and a value is held flat over its own interval: a six-hour step
        learns nothing of tomorrow from a daily record.
        """
        edges = edges.astype("M8[s]")
        if edges[0] < self.edges[0] or edges[-1] > self.edges[-1]:
            return np.full(len(edges) - 1, np.nan)
        first, stop = np.searchsorted(self.edges, edges[[0, -1]])
        cuts = np.union1d(edges, self.edges[first:stop])
        values = self.at(cuts[:-1])
        if np.isnan(values).any():
            return np.full(len(edges) - 1, np.nan)
        interval = np.searchsorted(edges, cuts[:-1], side="right") - 1
        return np.bincount(interval, values * (np.diff(cuts) / np.diff(edges)[interval]))

    def at(self, moments: np.ndarray) -> np.ndarray:
        """The value at each moment."""
        return self.values[np.searchsorted(self.edges, moments, side="right") - 1]

    def first_unknown(self, start: np.datetime64, end: np.datetime64) -> np.datetime64 | None:
        """The first moment from `start` to `end` that has no value."""
        if not self.edges[0] <= start < self.edges[-1]:
            return start
        gaps = np.flatnonzero(np.isnan(self.values) & self._overlaps(start, end))
        if len(gaps):
            return max(self.edges[gaps[0]], start)
        return self.edges[-1] if end > self.edges[-1] else None

    def hiding(self, spans: list[tuple[np.datetime64, np.datetime64]]) -> "Record":
        """The record as a policy may see it, when these spans are kept for its test."""
        cuts = np.array(spans, dtype="M8[s]").ravel()
        edges = np.union1d(self.edges, cuts[(cuts > self.edges[0]) & (cuts < self.edges[-1])])
        values = self.at(edges[:-1])
        for start, end in spans:
            values[np.searchsorted(edges, start) : np.searchsorted(edges, end)] = np.nan
        return replace(self, edges=edges, values=values)

    def scaled(self, scale: float) -> "Record":
        """The same record, with every value multiplied by `scale`."""
        return self if scale == 1 else replace(self, values=self.values * scale)

    def plus(self, other: "Record") -> "Record":
        """The sum of two records, for as long as both run."""
        edges = np.union1d(self.edges, other.edges)
        first, last = max(self.edges[0], other.edges[0]), min(self.edges[-1], other.edges[-1])
        edges = edges[(edges >= first) & (edges <= last)]
        return replace(self, edges=edges, values=self.at(edges[:-1]) + other.at(edges[:-1]))

    def _overlaps(self, start: np.datetime64, end: np.datetime64) -> np.ndarray:
        return (self.edges[1:] > start) & (self.edges[:-1] < end)
