"""Ensembles of past years, conditioned on the flow so far and on predictors such as snow.

At each date of the year, and for each lead, the square root z of the coming inflow is regressed on
what is known, x: the present flow, the last month's flow and the predictors. A member is a past
year j, moved by the difference between what is known now and what was known then:

    z = z_j + slopes . (x - x_j)

So it is today's regression forecast plus that year's own error, and it keeps that year's storms.

A predictor enters as its *anomaly*: its value less the value that is usual after such a flow. One
that is missing can then be taken as 0. Its slope is shrunk by its weight (see `predictor_skill`).
Where no predictor has both a weight and a value (see `predictor_values`), there is no forecast.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.information import Information
from reservoir_lab.hydrology.predictor_skill import (
    FEWEST_YEARS,
    added_skill,
    anomalies,
    mean,
    solve,
)
from reservoir_lab.hydrology.predictor_values import filled, hold_seconds, latest, stand_ins
from reservoir_lab.hydrology.record import Record
from reservoir_lab.hydrology.traces import Traces, earlier_values
from reservoir_lab.model.calendar import COMMON_YEAR, Calendar, Timeline
from reservoir_lab.model.units import DAY

DURATION, MEMBERS = 140 * DAY, 20
HORIZONS = (1 / 8, 1 / 3, 1)  # of the duration: skill is judged on the mean inflow over each
MEMORY_DAYS = 30
SLOPE_DAYS, SKILL_DAYS = 15, 31  # the dates that are pooled
RIVER = 2  # the columns of x that come from the flow


@dataclass(frozen=True, eq=False)
class ConditionedEnsembles:
    """An `EnsembleSource` of past years, conditioned on predictors. `fit` makes it.

    A *period* is a step, or a day if steps are shorter. A *date* is a period's place in the season.
    """

    period: int  # steps
    window: int  # the periods of "the last month"
    floor: float  # the lowest flow of the fit, m³/s: z is the root of the flow above it
    hold: np.ndarray  # (predictors,): the seconds for which a value is used
    usual: np.ndarray  # (dates, 1 + RIVER, predictors): their regression on flow, constant first
    stand_in: np.ndarray  # (dates, predictors, predictors, 3): see `stand_ins`
    known: np.ndarray  # (dates, years, RIVER + predictors): x
    came: np.ndarray  # (dates + periods ahead, years): z, which runs on into the next year
    slopes: np.ndarray  # (dates, RIVER + predictors, periods ahead)
    chosen: np.ndarray  # (dates, members): which years they are
    reach: np.ndarray  # (dates,): the periods that a forecast covers, or 0 if there is none
    weights: np.ndarray  # (dates, predictors), from 0 to 1
    r_squared: np.ndarray  # (dates, predictors, 2): on flow alone, and with that predictor
    covered: np.ndarray  # (predictors,): the most years that have a value at any one date
    day: np.ndarray  # (dates,): days since 1 January of a common year
    names: str  # of the predictors, one on each line

    @classmethod
    def fit(
        cls,
        traces: Traces,
        calendar: Calendar,
        predictors: Sequence[Record],
        duration: float | None = None,
        members: int | None = None,
    ) -> "ConditionedEnsembles":
        """Learn what the predictors say of the coming inflow, at each date of the year.

        Parameters
        ----------
        traces : Traces
            The years to learn from, with no shifted copies.
        calendar : Calendar
            Their steps and their season.
        predictors : sequence of Record
            One or more series, in any unit, with NaN in each gap.
        duration : float, optional
            How far a forecast reaches, in seconds. The default is 140 days.
        members : int, optional
            The size of the ensemble, if there are so many years. The default is 20.

        Returns
        -------
        ConditionedEnsembles
        """
        if not predictors:
            raise InputError("Past years need a predictor. Add a [[predictor]] table to the case.")
        period, floor = calendar.count(DAY), float(traces.inflow.min())
        flow = traces.inflow[::period]  # only the first step of a period is known at its start
        dates, window = len(flow), max(_periods(calendar, MEMORY_DAYS), 2)
        ahead = min(_periods(calendar, (duration or DURATION) / DAY), dates)

        before = earlier_values(flow, traces.successor, window)
        river = _river(np.vstack([before, flow]), window, floor)[window:]
        hold = np.array([hold_seconds(record) for record in predictors])
        starts = np.column_stack([_starts(calendar, year)[::period] for year in traces.year])
        values = latest(predictors, hold, starts)

        means = traces.inflow.reshape(dates, period, -1).mean(axis=1)
        next_year = np.where(traces.successor >= 0, means[:ahead, traces.successor], np.nan)
        came = _root(np.vstack([means, next_year]), floor)
        coming = sliding_window_view(came[1:], ahead, axis=0)  # (dates, years, periods ahead)
        in_season = ~np.isnan(coming).all(axis=1, keepdims=True)
        coming = np.where(in_season, coming, 0.0)
        whole = ~np.isnan(coming).any(axis=2)  # the years whose sequel is in the record

        weights, reach, r_squared = _judge(river, values, coming, calendar)
        covered = (~np.isnan(values)).sum(axis=1).max(axis=0)
        stand_in = stand_ins(values, weights > 0)
        values = filled(values, stand_in)
        usual = np.dstack([_on_flow(river, own) for own in np.moveaxis(values, 2, 0)])
        known = np.dstack([river, np.nan_to_num(values - usual[:, :1] - river @ usual[:, 1:])])

        x, y = anomalies(known, whole), anomalies(coming, whole)
        xx, xy = (_pooled(x.mT @ other, calendar, SLOPE_DAYS) for other in (x, y))
        slopes = solve(xx, xy, np.hstack([np.ones((dates, RIVER)), weights])[..., None])
        errors = np.where(whole, (y - x @ slopes).sum(axis=2), np.nan)
        new_year = np.datetime64(f"{COMMON_YEAR}-01-01")
        return cls(
            period=period,
            window=window,
            floor=floor,
            hold=hold,
            usual=usual,
            stand_in=stand_in,
            known=known,
            came=came,
            slopes=slopes,
            chosen=_evenly_ranked(errors, members or MEMBERS),
            reach=np.minimum(reach, in_season.sum(axis=(1, 2))),
            weights=weights,
            r_squared=r_squared,
            covered=covered,
            day=(calendar.stages.start[::period].astype("M8[D]") - new_year).astype(int),
            names="\n".join(" ".join(x.label.split()) or "the predictor" for x in predictors),
        )

    @property
    def ahead(self) -> int:
        """The periods that the longest forecast covers."""
        return self.slopes.shape[2]

    @property
    def trust(self) -> np.ndarray:
        """(stages,): the weight of the best predictor."""
        return np.repeat(self.weights.max(axis=1), self.period)

    @property
    def exact(self) -> bool:
        """Whether the forecasts are the truth. They never are."""
        return False

    @property
    def label(self) -> str:
        """What the forecasts are, for a caption."""
        return f"past years, conditioned on {' and '.join(self.names.splitlines())}"

    def on_run(
        self, timeline: Timeline, year: np.ndarray, inflow: np.ndarray, information: Information
    ) -> "Issued":
        """See `EnsembleSource`. The predictors are those of `information`, in the fit's order."""
        if len(information.predictors) != len(self.hold):
            raise InputError(
                f"This policy plans on {self.label}. It needs {len(self.hold)} [[predictor]] "
                f"table{'s' * (len(self.hold) > 1)} and the recorded inflow, but this run has "
                f"{len(information.predictors)}."
            )
        date = timeline.stage[:: self.period] // self.period
        starts = np.column_stack([timeline.in_years(own).start[:: self.period] for own in year.T])
        river = self._bounded(date, _river(inflow[:: self.period], self.window, self.floor))
        usual = self.usual[date, :1] + river @ self.usual[date, 1:]
        values = latest(information.predictors, self.hold, starts)
        anomaly = filled(values, self.stand_in[date]) - usual
        told = (~np.isnan(anomaly) & (self.weights[date, None] > 0)).any(axis=2, keepdims=True)
        known = np.dstack([river, np.nan_to_num(anomaly)])
        return Issued(self, date, np.where(told, known, np.nan))

    def ordinary(self, stage: np.ndarray, inflow: np.ndarray) -> np.ndarray:
        """See `EnsembleSource`. Each predictor has the value that is usual after such a flow."""
        known = np.zeros((len(stage), 1, self.known.shape[2]))
        known[:, 0, :RIVER] = _root(inflow, self.floor)[:, None]
        return self.forecast(stage // self.period, known)[:, 0]

    def forecast(self, date: np.ndarray, known: np.ndarray) -> np.ndarray:
        """(issues, traces, periods ahead, members) in m³/s, from x: (issues, traces, columns)."""
        years, leads = self.chosen[date], np.arange(1, self.ahead + 1)
        came = self.came[(date[:, None] + leads)[..., None], years[:, None]]
        came[leads > self.reach[date, None]] = np.nan
        change = self._bounded(date, known)[:, :, None] - self.known[date[:, None], years][:, None]
        roots = came[:, None] + (change @ self.slopes[date, None]).mT
        return np.ascontiguousarray(self.floor + np.maximum(roots, 0) ** 2)

    def _bounded(self, date: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The first columns of x, held near the range of the fit: the line is untested beyond."""
        seen = self.known[date, :, : known.shape[2]]
        low, high = seen.min(axis=1, keepdims=True), seen.max(axis=1, keepdims=True)
        return np.clip(known, low - (high - low) / 2, high + (high - low) / 2)

    def skill(self) -> pd.DataFrame:
        """What each predictor adds, by time of year.

        Returns
        -------
        pandas.DataFrame
            A row for each `predictor` and `date` (month-day), with its `weight`, from 0 to 1, and
            the R² on years left out: on `flow_alone`, and `with_predictor`. R² is that of the root
            of the mean inflow, over the horizon at which the predictor adds most.
        """
        keys = [self.names.splitlines(), self._dates.strftime("%m-%d")]
        return pd.DataFrame(
            np.dstack([self.weights, self.r_squared]).swapaxes(0, 1).reshape(-1, 3),
            pd.MultiIndex.from_product(keys, names=["predictor", "date"]),
            ["weight", "flow_alone", "with_predictor"],
        )

    def describe(self) -> str:
        """A sentence for each predictor: when it adds skill, and how much at most."""
        dates, sentences = self._dates, []
        for p, name in enumerate(self.names.splitlines()):
            used, (alone, both) = self.weights[:, p] > 0, self.r_squared[:, p].T
            if used.any():
                best = np.argmax(np.where(used, self.weights[:, p] * (both - alone), -np.inf))
                says = (
                    f"adds skill {_months(dates[used])}, and most on {dates[best].day} "
                    f"{dates[best].month_name()}, when R² goes from {alone[best]:.2f} "
                    f"to {both[best]:.2f}"
                )
            elif self.covered[p] < FEWEST_YEARS:
                says = f"is not used: it needs {FEWEST_YEARS} years, and has {self.covered[p]}"
            else:
                says = "is not used: it adds no skill to what the flow says"
            sentences.append(f"The predictor {name} {says}.")
        return " ".join(sentences)

    @property
    def _dates(self) -> pd.DatetimeIndex:
        return pd.Timestamp(COMMON_YEAR, 1, 1) + pd.to_timedelta(self.day, "D")


@dataclass(frozen=True, eq=False)
class Issued:
    """The forecasts of a run. They are too many to keep, so each is made when it is asked for."""

    source: ConditionedEnsembles
    date: np.ndarray  # (periods,)
    known: np.ndarray  # (periods, traces, columns): x, or NaN where there is no forecast

    def __getitem__(self, steps: int | np.ndarray) -> np.ndarray:
        """The forecasts of one step, or of several."""
        issues = np.atleast_1d(steps) // self.source.period
        members = self.source.forecast(self.date[issues], self.known[issues])
        return members if np.ndim(steps) else members[0]


def _judge(
    river: np.ndarray, values: np.ndarray, coming: np.ndarray, calendar: Calendar
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The fields `weights`, `reach` and `r_squared`, from the skill at each of the `HORIZONS`."""
    horizons = np.unique(np.ceil(np.multiply(HORIZONS, coming.shape[2])).astype(int))
    targets = [np.sqrt((coming[..., :leads] ** 2).mean(axis=2)) for leads in horizons]
    pooled = partial(_pooled, calendar=calendar, days=SKILL_DAYS)
    found = [[added_skill(river, x, y, pooled) for y in targets] for x in np.moveaxis(values, 2, 0)]
    weight, alone, both = np.transpose(found, (2, 3, 0, 1))  # (dates, predictors, horizons)
    best = np.argmax(weight + both - alone, axis=2, keepdims=True)
    r_squared = [np.take_along_axis(x, best, axis=2) for x in (alone, both)]
    return weight.max(axis=2), (weight.any(axis=1) * horizons).max(axis=1), np.dstack(r_squared)


def _on_flow(river: np.ndarray, predictor: np.ndarray) -> np.ndarray:
    """(dates, 1 + RIVER, 1): a predictor's regression on the flow, with the constant first."""
    has, values = ~np.isnan(predictor), predictor[..., None]
    x = anomalies(river, has)
    slopes = solve(x.mT @ x, x.mT @ anomalies(values, has))
    return np.hstack([mean(values - river @ slopes, has), slopes])


def _evenly_ranked(errors: np.ndarray, members: int) -> np.ndarray:
    """(dates, members): years whose `errors`, (dates, years), span the range from dry to wet."""
    years = (~np.isnan(errors)).sum(axis=1, keepdims=True)
    count = max(min(members, years.min()), 1)
    ranks = ((np.arange(count) + 0.5) / count * years).astype(int)
    return np.take_along_axis(np.argsort(errors, axis=1), ranks, axis=1)


def _river(flow: np.ndarray, window: int, floor: float) -> np.ndarray:
    """(periods, traces, RIVER): z of the flow and of the last month's, after a steady start."""
    padded = np.vstack([np.repeat(flow[:1], window - 1, axis=0), flow]) - floor
    month = sliding_window_view(padded, window, axis=0).mean(axis=2)
    return np.dstack([_root(flow, floor), _root(month, 0.0)])


def _root(flow: np.ndarray, floor: float) -> np.ndarray:
    return np.sqrt(np.maximum(flow - floor, 0))


def _starts(calendar: Calendar, year: int) -> np.ndarray:
    """(stages,): when each begins in this year, without 29 February."""
    edges, stage = calendar.steps(year)
    return edges[np.unique(stage, return_index=True)[1]]


def _periods(calendar: Calendar, days: float) -> int:
    return max(round(calendar.count(days * DAY) / calendar.count(DAY)), 1)


def _pooled(values: np.ndarray, calendar: Calendar, days: float) -> np.ndarray:
    """The mean over the dates within so many days, centred on each."""
    size = _periods(calendar, days) | 1
    edges = "wrap" if calendar.whole_year else "nearest"
    return convolve1d(values, np.full(size, 1 / size), axis=0, mode=edges)


def _months(dates: pd.DatetimeIndex) -> str:
    """Such as "from December to June", or "in March and from May to July"."""
    names = dict(zip(dates.month, dates.month_name(), strict=True))
    spans = []
    for first in (month for month in names if (month - 2) % 12 + 1 not in names):
        last = first
        while last % 12 + 1 in names:
            last = last % 12 + 1
        opening = "in" if last == first else f"from {names[first]} to"
        spans.append(f"{opening} {names[last]}")
    return " and ".join(spans) or "in every month"
