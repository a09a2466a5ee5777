"""The forecasts of an archive, as the steps of a run get them.

A step gets the latest forecast issued by its own first day, or by its own start if it is shorter
than a day. The leads that are left are averaged over the coming periods. Each forecast is treated
alone, and nothing is learnt from the archive, so a later forecast changes no earlier release.
"""

import math
from dataclasses import dataclass

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.archive import ForecastArchive
from reservoir_lab.hydrology.information import Information
from reservoir_lab.model.calendar import Calendar, Timeline
from reservoir_lab.model.units import DAY

COVERED = 0.5  # a forecast must cover more than this share of a period


@dataclass(frozen=True, eq=False)
class ArchivedEnsembles:
    """An `EnsembleSource` that hands on the real forecasts of the case that is simulated."""

    period: int  # steps
    ahead: int  # periods
    members: int  # the most that are used of one forecast. 0: all
    label: str
    trust: float = 1.0  # the members are taken as they are, as in `advise`

    @classmethod
    def of(
        cls,
        archive: ForecastArchive,
        calendar: Calendar,
        period: int,
        duration: float | None = None,
        members: int | None = None,
    ) -> "ArchivedEnsembles":
        """The source for periods of so many steps.

        It reaches as far as the archive does, but no further than `duration`, in seconds, or than
        a year. It uses all the members of a forecast, or at most `members`.
        """
        length = period * (calendar.step_hours or 730.5) * 3600
        origin = archive.issued // DAY * DAY if length >= DAY else archive.issued
        reach = (archive.start - origin).max() + archive.step * archive.flow.shape[1]
        if (ahead := math.ceil(reach / length - COVERED) - 1) < 1:
            raise InputError(
                f"The forecasts of {archive.label} end {reach / DAY:.3g} days after they are "
                "issued, which is too soon to tell of the next step. Use a shorter step."
            )
        asked = max(round((365 * DAY if duration is None else duration) / length), 1)
        return cls(period, min(ahead, asked), members or 0, f"the forecasts of {archive.label}")

    @property
    def exact(self) -> bool:
        """Real forecasts are not foresight, however good they are."""
        return False

    def on_run(
        self, timeline: Timeline, year: np.ndarray, inflow: np.ndarray, information: Information
    ) -> "Replayed":
        """See `EnsembleSource`."""
        if (archive := information.archive) is None:
            raise InputError(
                f"This policy plans on {self.label}, and these inflows have no forecasts. "
                "Simulate the recorded years of a case that has a [forecast] table."
            )
        dated = [timeline.in_years(own) for own in year.T]
        begins = np.column_stack([_seconds(x.start[:: self.period]) for x in dated])
        lengths = np.add.reduceat(timeline.seconds, np.arange(0, len(timeline), self.period))
        latest = np.column_stack([self._latest(archive, x)[0] for x in dated])

        # The periods go on past the end of the run, so that every step has as many before it.
        beyond = begins[-1] + lengths[-1] * np.arange(1, self.ahead + 1)[:, None]
        begins, lengths = np.vstack([begins, beyond]), np.pad(lengths, (0, self.ahead), "edge")
        spans = np.stack([begins, begins + lengths[:, None]])
        return Replayed(self, archive, latest, spans, inflow[:: self.period])

    def ordinary(self, stage: np.ndarray, inflow: np.ndarray) -> np.ndarray:
        """See `EnsembleSource`. No real forecast is ordinary, so the tables are those of `sdp`."""
        return np.full((len(stage), self.ahead, 1), np.nan)

    def is_new(self, archive: ForecastArchive, timeline: Timeline) -> np.ndarray:
        """(steps,): whether a step is the first to get its forecast."""
        latest, age = self._latest(archive, timeline)
        new = np.zeros(len(timeline), bool)
        new[:: self.period] = (latest >= 0) & (age < self.period * timeline.seconds[:: self.period])
        return new

    def _latest(
        self, archive: ForecastArchive, timeline: Timeline
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each period, the number of its forecast, or -1, and the age of that in seconds."""
        firsts = timeline[:: self.period]
        deadline = _seconds(firsts.start) + (firsts.seconds >= DAY) * (DAY - 1)
        latest = np.searchsorted(archive.issued, deadline, side="right") - 1
        is_over = archive.start[latest] + archive.step * archive.flow.shape[1] <= _seconds(
            firsts.end
        )
        return np.where(is_over, -1, latest), deadline - archive.issued[latest]


@dataclass(frozen=True, eq=False)
class Replayed:
    """The forecasts of a run. Each is laid on the coming periods when it is asked for."""

    source: ArchivedEnsembles
    archive: ForecastArchive
    latest: np.ndarray  # (periods, traces): the number of each one's forecast, or -1
    spans: np.ndarray  # (2, periods + periods ahead, traces): their starts and ends, in seconds
    flow: np.ndarray  # (periods, traces)

    def __getitem__(self, steps: int | np.ndarray) -> np.ndarray:
        """The forecasts of one step, or of several."""
        source, archive = self.source, self.archive
        periods, most = np.atleast_1d(steps) // source.period, archive.flow.shape[2]
        most = min(source.members or most, most)
        found = np.full((len(periods), self.flow.shape[1], source.ahead, most), np.nan)
        for n, trace in np.argwhere(self.latest[periods] >= 0):
            now = periods[n]
            issue, coming = self.latest[now, trace], slice(now + 1, now + 1 + source.ahead)
            spans = (self.spans[:, coming, trace] - archive.start[issue]) / archive.step
            members = _chosen(_means(archive.flow[issue], spans, self.flow[now, trace]), most)
            found[n, trace, :, : members.shape[1]] = members
        return found if np.ndim(steps) else found[0]


def _seconds(moments: np.ndarray) -> np.ndarray:
    return moments.astype("M8[s]").astype(float)


def _means(flow: np.ndarray, spans: np.ndarray, present: float) -> np.ndarray:
    """(periods, members): the mean of `flow`, (leads, members), over `spans` counted in leads.

    Until the first lead begins, the `present` flow holds.
    """
    is_known, within = ~np.isnan(flow), spans.clip(0, len(flow))
    whole = np.minimum(within.astype(int), len(flow) - 1)

    def total(values: np.ndarray) -> np.ndarray:
        before = values.cumsum(axis=0) - values
        first, last = before[whole] + (within - whole)[..., None] * values[whole]
        return last - first

    early = np.diff(np.minimum(spans, 0), axis=0).T * is_known.any(axis=0)
    volume, time = total(np.nan_to_num(flow)) + early * present, total(1.0 * is_known) + early
    return volume / np.where(time > COVERED * np.diff(spans, axis=0).T, time, np.nan)


def _chosen(members: np.ndarray, most: int) -> np.ndarray:
    """Members of one length, (periods, members): at most `most`, spread evenly by their volume.

    A few short members are left out, since they would cut the forecast of all.
    """
    reach = np.logical_and.accumulate(~np.isnan(members)).sum(axis=0)
    if not reach.any():
        return members[:, :0]
    usual = np.sort(reach[reach > 0])[np.count_nonzero(reach) // 2]
    members = members[:, reach >= usual]
    members[usual:] = np.nan
    if (count := members.shape[1]) <= most:
        return members
    order = np.argsort(members[:usual].sum(axis=0), kind="stable")
    return members[:, order[((np.arange(most) + 0.5) * count / most).astype(int)]]
