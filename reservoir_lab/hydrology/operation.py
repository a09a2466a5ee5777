"""The record of how a reservoir was really operated."""

from typing import NamedTuple

import numpy as np

from reservoir_lab.hydrology.record import Record
from reservoir_lab.model.calendar import Timeline


class Operation(NamedTuple):
    """A reservoir's `observed`. Either record may be absent."""

    release: Record | None  # m³/s, through all outlets
    storage: Record | None  # m³, at the end of each of the record's own steps

    def releases(self, timeline: Timeline) -> np.ndarray:
        """The mean release of each step. It is NaN where any part of the step is unknown."""
        if self.release is None:
            return np.full(len(timeline), np.nan)
        edges, flow = self.release.edges.astype(float), self.release.values
        start, end = (x.astype("M8[s]").astype(float) for x in (timeline.start, timeline.end))

        def total(rate: np.ndarray) -> np.ndarray:
            so_far = np.append(0.0, np.cumsum(rate * np.diff(edges)))
            return np.interp(end, edges, so_far) - np.interp(start, edges, so_far)

        whole = total(~np.isnan(flow)) > timeline.seconds - 0.5
        return np.where(whole, total(np.nan_to_num(flow)) / timeline.seconds, np.nan)

    def storages(self, moments: np.ndarray) -> np.ndarray:
        """The storage at each moment, on a straight line between readings. NaN if unknown."""
        if self.storage is None:
            return np.full(len(moments), np.nan)
        seconds, ends = moments.astype("M8[s]").astype(float), self.storage.edges[1:].astype(float)
        return np.interp(seconds, ends, self.storage.values, np.nan, np.nan)

    def storage_near(self, moment: np.datetime64) -> float:
        """The storage at a moment, or the first reading if that is of the step that follows."""
        if self.storage is not None and self.storage.edges[0] <= moment < self.storage.edges[1]:
            return float(self.storage.values[0])
        return float(self.storages(np.array([moment]))[0])
