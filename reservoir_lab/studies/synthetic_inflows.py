"""Synthetic years for one river or several: from a fitted model, or by resampling the record."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from reservoir_lab.display import Plottable
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.hydrology import multisite, synthetic
from reservoir_lab.hydrology.autoregression import MOST_LAGS, Autoregression
from reservoir_lab.hydrology.record import Record
from reservoir_lab.hydrology.synthetic import RiverModel
from reservoir_lab.io import builtin
from reservoir_lab.io.case.flows import MOST_YEARS
from reservoir_lab.io.case.load import Flows, inspect
from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.units import DAY, HOUR
from reservoir_lab.simulation.case import Case

Shape = Literal["log", "gamma", "empirical"]
Scale = float | Sequence[float]
MIN_YEARS = 3
ONE_SITE = "flow_m3s"


class Measured(NamedTuple):
    """The calendar years that every site has whole, by the day or by the record's longer step."""

    sites: list[Any]
    calendar: Calendar
    years: list[int]
    flow: np.ndarray  # (steps, sites)

    @classmethod
    def of(cls, flows: Flows | Case, **reading: str | None) -> "Measured":
        """Read the flows of one site or several, and keep the whole years that they share."""
        records = _records(flows, reading)
        step = max(np.median(np.diff(x.edges).astype(float)) for x in records.values())
        calendar = Calendar(None if step >= 28 * DAY else max(round(step / HOUR), 24))
        first, last = next(iter(records.values())).edges[[0, -1]].astype("M8[Y]").astype(int) + 1970
        by_year = {
            year: np.column_stack([x.means(calendar.steps(year)[0]) for x in records.values()])
            for year in range(first, last + 1)
        }
        years = [year for year, flow in by_year.items() if not np.isnan(flow).any()]
        if len(years) < MIN_YEARS:
            raise InputError(
                f"Synthetic flows need {MIN_YEARS} calendar years that every site has without a "
                f"long gap, and there are {len(years)}. Use a longer record."
            )
        return cls(list(records), calendar, years, np.vstack([by_year[year] for year in years]))

    def by_stage(self) -> np.ndarray:
        """(stages, years, sites), without 29 February."""
        steps = self.calendar.timeline(self.years)
        once = np.diff(steps.stage, prepend=-1) != 0
        return self.flow[once].reshape(len(self.years), -1, len(self.sites)).swapaxes(0, 1)

    def labelled(
        self, years: Sequence[int], flow: np.ndarray, scale: Scale = 1.0
    ) -> pd.Series | pd.DataFrame:
        """Put dates on flows, as `load` takes them: a Series for one site, or a column for each."""
        steps = self.calendar.timeline(years)
        # A year is no whole number of weeks, so theirs are given by the day.
        starts, step = steps.split(24) if self.calendar.step_hours else (steps.start, slice(None))
        dates = pd.DatetimeIndex(starts.astype("M8[s]"), name="date")
        table = pd.DataFrame(flow[step] * _monthly(scale)[dates.month - 1, None], dates, self.sites)
        table.attrs["units"] = "m3/s"
        return table if len(self.sites) > 1 else table.iloc[:, 0].rename(ONE_SITE)


@dataclass(frozen=True, eq=False, repr=False)
class InflowModel(Plottable):
    """A periodic autoregression of one river, or of several that rise and fall together.

    Make one with `InflowModel.fit`, and then call `generate`.

    Examples
    --------
    >>> model = rl.InflowModel.fit("flat-brook")
    >>> case = rl.load("harris", inflow=model.generate(100, seed=1))
    """

    _measured: Measured
    _models: tuple[Autoregression | RiverModel, ...]
    _mixing: np.ndarray | None
    _title: str

    @classmethod
    def fit(
        cls,
        flows: Flows | Case,
        *,
        lags: int = 3,
        transform: Shape | None = None,
        **reading: str | None,
    ) -> "InflowModel":
        """Fit the model to measured flows.

        Parameters
        ----------
        flows : str, path, pandas or xarray object, or Case
            Anything that `load` takes as `inflow`, a table with a column for each site, or a case,
            whose records are used. All sites need three whole calendar years in common.
        lags : int, default 3
            The number of earlier steps on which each flow depends.
        transform : {"log", "gamma", "empirical"}, optional
            The distribution of the flows of each date. "empirical" is the record's own, with
            floods that rise faster than they fall; it needs daily flows. The default is "log",
            or "gamma" for a river that runs dry.
        **reading
            The options of `inspect`, such as `column` and `unit`.

        Returns
        -------
        InflowModel
        """
        _check_whole("lags", lags, 0, MOST_LAGS)
        if transform is not None and transform not in (shapes := get_args(Shape)):
            raise InputError(f"No transform is {transform!r}. {suggestion(str(transform), shapes)}")
        measured = Measured.of(flows, **reading)
        _, calendar, years, flow = measured
        models: multisite.SiteModels
        if transform != "empirical":
            models = multisite.fit_sites(measured.by_stage(), calendar, years, lags, transform)
        elif calendar.step_hours == 24:
            models = [RiverModel.fit(calendar.timeline(years).start, x, lags) for x in flow.T]
        else:
            raise InputError('The empirical transform needs daily flows. Use "log" or "gamma".')
        mixing = (
            multisite.calibrated_mixing(models, flow, calendar, years) if len(models) > 1 else None
        )
        kinds = {
            x.marginal.transform if isinstance(x, Autoregression) else "empirical" for x in models
        }
        title = (
            f"{lags} lags, {' and '.join(sorted(kinds))} transform, fitted to {len(years)} years"
        )
        return cls(measured, tuple(models), mixing, title)

    @property
    def measured(self) -> pd.Series | pd.DataFrame:
        """The flows that it was fitted to, in m³/s, in the form that `generate` gives."""
        return self._measured.labelled(self._measured.years, self._measured.flow)

    def generate(
        self, years: int, *, seed: int = 0, first_year: int = 2001, scale: Scale = 1.0
    ) -> pd.Series | pd.DataFrame:
        """Generate synthetic flows.

        Parameters
        ----------
        years : int
            The number of years to make.
        seed : int, default 0
            The same seed gives the same flows.
        first_year : int, default 2001
            The calendar year in which the flows begin.
        scale : float or sequence of 12 floats, default 1.0
            A factor on the flows, or one for each month, for a wetter or a drier future.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            Flows in m³/s by date, as `load` takes them. Several sites have a column each.
        """
        span, measured = _span(years, first_year, seed), self._measured
        made = synthetic.generate(self._models, measured.calendar, span, seed, self._mixing)
        return measured.labelled(span, np.column_stack([x.values for x in made]), scale)

    def __repr__(self) -> str:
        return f"<inflow model: {self._title}>"


def bootstrap(
    flows: Flows | Case,
    years: int,
    *,
    block: int = 1,
    seed: int = 0,
    first_year: int = 2001,
    scale: Scale = 1.0,
    **reading: str | None,
) -> pd.Series | pd.DataFrame:
    """Resample whole measured years, with replacement. All sites get the same years.

    Parameters
    ----------
    flows : str, path, pandas or xarray object, or Case
        Anything that `load` takes as `inflow`, a table with a column for each site, or a case,
        whose records are used. All sites need three whole calendar years in common.
    years : int
        The number of years to make.
    block : int, default 1
        The number of consecutive years in each draw. Longer blocks keep longer droughts.
    seed : int, default 0
        The same seed gives the same flows.
    first_year : int, default 2001
        The calendar year in which the flows begin.
    scale : float or sequence of 12 floats, default 1.0
        A factor on the flows, or one for each month, for a wetter or a drier future.
    **reading
        The options of `inspect`, such as `column` and `unit`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        Flows in m³/s by date, as `load` takes them. Several sites have a column each.

    Examples
    --------
    >>> flows = rl.bootstrap("flat-brook", 100, block=3)
    """
    span, measured = _span(years, first_year, seed), Measured.of(flows, **reading)
    _check_whole("block", block, 1, len(measured.years))
    runs = np.lib.stride_tricks.sliding_window_view(measured.years, block)
    starts = np.flatnonzero(runs[:, -1] - runs[:, 0] == block - 1)
    if len(starts) == 0:
        raise InputError(f"The record has no {block} whole years in a row. Use a shorter block.")
    drawn = np.random.default_rng(seed).choice(starts, -(-years // block))
    chosen, steps = (drawn[:, None] + np.arange(block)).ravel(), measured.calendar.timeline(span)
    flow = measured.by_stage()[steps.stage, chosen[steps.year - first_year]]
    return measured.labelled(span, flow, scale)


def _records(flows: Any, reading: dict[str, str | None]) -> dict[Any, Record]:
    if isinstance(flows, Case):
        return {name: x for name, x in zip(flows.reservoirs, flows.records, strict=True) if x}
    if isinstance(flows, str) and flows in builtin.RIVERS:
        return {ONE_SITE: builtin.river(flows)}
    sites = {ONE_SITE: flows}
    dated = isinstance(flows, pd.DataFrame) and isinstance(flows.index, pd.DatetimeIndex)
    if dated and len(flows.columns) > 1 and not reading.get("column"):
        if not flows.columns.is_unique:
            raise InputError("Two columns have one name. Give each site its own.")
        sites = {name: flows[name] for name in flows}
    return {name: inspect(x, "flows", **reading).filled()[0] for name, x in sites.items()}


def _span(years: int, first_year: int, seed: int) -> range:
    _check_whole("years", years, 1, MOST_YEARS)
    _check_whole("first_year", first_year, 1800, 9999 - years)
    _check_whole("seed", seed, 0, 2**63)
    return range(first_year, first_year + years)


def _check_whole(name: str, value: object, low: int, high: int) -> None:
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise InputError(f"`{name}` must be a whole number from {low} to {high}, not {value!r}.")


def _monthly(scale: Scale) -> np.ndarray:
    try:
        factors = np.broadcast_to(np.asarray(scale, float), 12)
    except (TypeError, ValueError):
        factors = np.full(12, np.nan)
    if not (np.isfinite(factors) & (factors >= 0)).all():
        raise InputError(
            f"`scale` must be a factor of 0 or more, or twelve of them, not {scale!r}."
        )
    return factors
