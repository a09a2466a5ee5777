"""Synthetic ensemble forecasts of inflow, with a chosen precision.

The *precision* p is the share of the variance of each coming surprise (see `shocks`) that is told.
Each future period has one signal, which is the same on every day of issue:

    signal = sqrt(p) x the true surprise + sqrt(1 - p) x noise

Given its signal, a surprise is normal, with mean sqrt(p) x signal and variance 1 - p. Each member
draws its surprises from there, and the river model turns them into flows. So with p = 0 the
members know only what the gauge says, with p = 1 they are the truth, and they can never tell more
than the signals do.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtr

from reservoir_lab.compiled import kernel
from reservoir_lab.hydrology.information import NO_INFORMATION, Information
from reservoir_lab.hydrology.shocks import RiverState, ShockModel, next_state
from reservoir_lab.model.calendar import Timeline

# The error of the members' mean, over its sampling error alone. The rest is that of the model.
ERROR_RATIO = 2.0


class EnsembleSource(Protocol):
    """Where the method `ensemble` gets its forecasts. All its members are equally likely."""

    @property
    def period(self) -> int:
        """The steps from one forecast to the next. A member's flow holds for so many."""

    @property
    def trust(self) -> float | np.ndarray:
        """From 0 to 1: the weight of the forecasts, against what the gauge alone says.

        It is one number, or one for each stage.
        """

    @property
    def exact(self) -> bool:
        """Whether the forecasts are the truth."""

    @property
    def ahead(self) -> int:
        """The periods that a forecast covers."""

    @property
    def label(self) -> str:
        """What the forecasts are, for a caption."""

    def on_run(
        self, timeline: Timeline, year: np.ndarray, inflow: np.ndarray, information: Information
    ) -> Any:
        """The forecasts of a run whose `year` and `inflow` are (steps, traces).

        The result is indexed like an array (steps, traces, periods ahead, members), in m³/s.
        Each forecast begins with the period after that of its step. An absent member is NaN, and
        so are the last periods of a short forecast. With no member, the policy is `sdp`.
        """

    def ordinary(self, stage: np.ndarray, inflow: np.ndarray) -> np.ndarray:
        """(n, periods ahead, members): forecasts neither wet nor dry, after a steady `inflow`."""


@dataclass(frozen=True, eq=False)
class SyntheticEnsembles:
    """An `EnsembleSource` with a chosen precision."""

    model: ShockModel
    period: int  # the steps for which a flow holds: those of a day, if the record is daily
    ahead: int  # periods
    precision: float
    members: int
    seed: int

    @property
    def trust(self) -> float:
        """The share of the variance of the members' mean surprise that comes from the signal."""
        error = ERROR_RATIO * (1 - self.precision) / self.members
        return self.precision / (self.precision + error)

    @property
    def exact(self) -> bool:
        """Whether the forecasts are the truth."""
        return self.precision == 1

    @property
    def label(self) -> str:
        """What the forecasts are, for a caption."""
        return f"synthetic forecasts of precision {self.precision:g}"

    def on_run(
        self,
        timeline: Timeline,
        year: np.ndarray,
        inflow: np.ndarray,
        information: Information = NO_INFORMATION,
    ) -> "Issued":
        """See `EnsembleSource`."""
        stage, year, flow = (x[:: self.period] for x in (timeline.stage, year, inflow))
        stage = stage // self.period
        noise = self._noise(stage, year)
        states, surprises = self.model.history(stage, flow, ndtr(noise[..., 0]))
        signals = self._mixed(surprises, noise[..., 1])
        return Issued(self, stage, flow, states, self._mixed(signals[..., None], noise[..., 2:]))

    def ordinary(self, stage: np.ndarray, inflow: np.ndarray) -> np.ndarray:
        """See `EnsembleSource`. The signals of each forecast are random, with a mean of zero."""
        random, count = np.random.default_rng(self.seed), len(stage)
        signals = random.normal(size=(count, self.ahead, 1))
        signals -= signals.mean(axis=1, keepdims=True)
        noise = random.normal(size=(count, self.ahead, self.members))[..., : self.distinct]
        drawn = self._mixed(signals, noise).reshape(count * self.ahead, 1, -1)
        later = stage[:, None] // self.period + np.arange(1, self.ahead + 1)
        states, _ = self.model.history(stage[:1] * 0, inflow[None], np.zeros((1, count)))
        coming, stages = np.arange(later.size).reshape(later.shape), later % len(self.model.slopes)
        return _generate(self.model, states.reshape(count, 1, -1), coming, stages.ravel(), drawn)[
            :, 0
        ]

    @property
    def distinct(self) -> int:
        """The number of members that it gives: just one, if all would be the truth."""
        return 1 if self.exact else self.members

    def _mixed(self, told: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return math.sqrt(self.precision) * told + math.sqrt(1 - self.precision) * noise

    def _noise(self, stage: np.ndarray, year: np.ndarray) -> np.ndarray:
        """(periods, traces, 2 + members), standard normal. A date has the same in every run."""
        # 29 February shares its stage with the 28th, but needs noise of its own.
        leap_day = np.append(False, (np.diff(stage) == 0) & (np.diff(year[:, 0]) == 0))
        places = 1 + len(self.model.slopes)
        place, noise = np.where(leap_day, -1, stage), np.empty((*year.shape, 2 + self.members))
        for own in np.unique(year):
            table = np.random.default_rng([self.seed, own]).normal(size=(noise.shape[2], places))
            periods, traces = np.nonzero(year == own)
            noise[periods, traces] = table.T[place[periods]]
        return noise


@dataclass(frozen=True, eq=False)
class Issued:
    """The forecasts of a run. They are too many to keep, so each is made when it is asked for."""

    source: SyntheticEnsembles
    stage: np.ndarray  # (periods,): of the river model
    flow: np.ndarray  # (periods, traces)
    states: np.ndarray  # (periods, traces, 3)
    drawn: np.ndarray  # (periods, traces, members): the surprises

    def __getitem__(self, steps: int | np.ndarray) -> np.ndarray:
        """The forecasts of one step, or of several. Past the end of the run they mean nothing."""
        source, issues = self.source, np.atleast_1d(steps) // self.source.period
        coming = np.minimum(issues[:, None] + np.arange(1, source.ahead + 1), len(self.flow) - 1)
        if source.exact:
            members = np.ascontiguousarray(self.flow[coming].swapaxes(1, 2)[..., None])
        else:
            members = _generate(source.model, self.states[issues], coming, self.stage, self.drawn)
        return members if np.ndim(steps) else members[0]


@kernel
def _generate(
    model: ShockModel, states: np.ndarray, coming: np.ndarray, stage: np.ndarray, drawn: np.ndarray
) -> np.ndarray:
    """(issues, traces, periods ahead, members): run the river model on from each of `states`.

    `coming`, (issues, periods ahead), has the rows of `stage` and of the `drawn` surprises.
    """
    (issues, ahead), (_, traces, members) = coming.shape, drawn.shape
    flows, rivers = np.empty((issues, traces, ahead, members)), np.empty((members, 3))
    for n in range(issues):
        for k in range(traces):
            for lead in range(ahead):
                t = coming[n, lead]
                for m in range(members):
                    last = rivers[m] if lead else states[n, k]
                    river = RiverState(last[0], last[1], last[2])
                    river = next_state(model, stage[t], river, drawn[t, k, m])
                    rivers[m, 0], rivers[m, 1], rivers[m, 2] = river
                    dry = river.level == model.lowest  # exactly, with no round-off
                    flow = model.floor if dry else math.exp(river.level) - model.offset
                    flows[n, k, lead, m] = flow
    return flows
