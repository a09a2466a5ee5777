"""Synthetic flows beside measured ones. Each picture takes the two series, with the same step."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab import InflowModel
from reservoir_lab.toolkit import display
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.style import BLUE, GREY, INK

YEARS = 100  # of synthetic flows
MEMORY_DAYS, DROUGHT_DAYS = 120, 30
Statistic = Callable[[pd.Series], np.ndarray]


def _both(statistic: Statistic, measured: pd.Series, synthetic: pd.Series) -> list[Line]:
    return [
        Line("the record", statistic(measured), INK),
        Line("synthetic", statistic(synthetic), BLUE, 2.5),
    ]


def _steps(flow: pd.Series, days: float) -> int:
    return max(round(days / (flow.index[1] - flow.index[0]).days), 1)


def _by_date(flow: pd.Series) -> pd.DataFrame:
    """A row a year, and a column for each date of a common one."""
    flow = flow[(flow.index.month != 2) | (flow.index.day != 29)]
    years = flow.index.year.nunique()
    dates = flow.index[: len(flow) // years].strftime("2001-%m-%d").astype("M8[s]")
    return pd.DataFrame(flow.to_numpy().reshape(years, -1), columns=dates)


def seasons(measured: pd.Series, synthetic: pd.Series, unit: str, note: str) -> Chart:
    """Draw the mean on each date, and the range from the 10th to the 90th percentile."""
    real, made = _by_date(measured), _by_date(synthetic)
    bands = [
        Band("the record, 10 to 90 %", real.quantile(0.1), real.quantile(0.9), GREY, 0.4),
        Band("synthetic, 10 to 90 %", made.quantile(0.1), made.quantile(0.9), BLUE, 0.2),
    ]
    lines = _both(lambda flow: _by_date(flow).mean(), measured, synthetic)
    return chart(real.columns, lines, bands, note, ylabel=f"flow ({unit})")


def sample(measured: pd.Series, synthetic: pd.Series, unit: str, note: str) -> Chart:
    """Draw the year of median volume of each series."""

    def middling(flow: pd.Series) -> np.ndarray:
        years = _by_date(flow).to_numpy()
        return years[years.sum(axis=1).argsort()[len(years) // 2]]

    lines = _both(middling, measured, synthetic)
    return chart(_by_date(measured).columns, lines, [], note, ylabel=f"a year's flow ({unit})")


def skew(measured: pd.Series, synthetic: pd.Series, unit: str, note: str) -> Chart:
    """Draw the skew on each date, smoothed over 15 days."""

    def smoothed(flow: pd.Series) -> np.ndarray:
        return _by_date(flow).skew().rolling(_steps(flow, 15), 1, center=True).mean()

    lines = _both(smoothed, measured, synthetic)
    return chart(_by_date(measured).columns, lines, [], note, ylabel="skew")


def correlogram(measured: pd.Series, synthetic: pd.Series, unit: str, note: str) -> Chart:
    """Draw the autocorrelation of the ranks by date, which seasons and floods do not distort."""
    lags = np.arange(_steps(measured, MEMORY_DAYS) + 1)

    def memory(flow: pd.Series) -> np.ndarray:
        ranks = _by_date(flow).rank()
        z = (ranks - ranks.mean()).to_numpy().ravel()
        return np.array([z[lag:] @ z[: len(z) - lag] for lag in lags]) / (z @ z or 1.0)

    labels = {"xlabel": "days apart", "ylabel": "rank correlation"}
    days = lags * MEMORY_DAYS / lags[-1]
    return chart(days, _both(memory, measured, synthetic), [], note, **labels)


def floods(measured: pd.Series, synthetic: pd.Series, unit: str, note: str) -> Chart:
    """Draw the distribution of each year's greatest flow."""
    peaks = (_by_date(flow).max(axis=1) for flow in (measured, synthetic))
    return _by_year(*peaks, label=f"greatest flow ({unit})", note=note)


def droughts(measured: pd.Series, synthetic: pd.Series, unit: str, note: str) -> Chart:
    """Draw the distribution of each year's lowest 30-day mean flow."""
    window = _steps(measured, DROUGHT_DAYS)
    lows = (_by_date(flow).T.rolling(window).mean().min() for flow in (measured, synthetic))
    return _by_year(*lows, label=f"lowest {DROUGHT_DAYS}-day flow ({unit})", note=note)


def _by_year(*extremes: pd.Series, label: str, note: str) -> Chart:
    """At the measured years' own plotting positions, since more years would reach further."""
    shares = np.arange(1, len(extremes[0]) + 1) / (len(extremes[0]) + 1)
    lines = _both(lambda x: np.quantile(x, shares, method="weibull"), *extremes)
    return chart(100 * shares, lines, [], note, xlabel="years with a lower value (%)", ylabel=label)


def of_model(
    picture: Callable[..., Chart],
    model: InflowModel,
    units: str,
    *,
    seed: int = 0,
    scale: float = 1.0,
) -> Chart:
    """One of these pictures, for the first river of a model."""
    flow = display(units).flow
    real, made = (
        pd.DataFrame(x).iloc[:, 0] / flow.size
        for x in (model.measured, model.generate(YEARS, seed=seed, scale=scale))
    )
    note = f"{real.index.year.nunique()} measured years, beside {YEARS} from the model"
    return picture(real, made, flow.label, note)


OF_MODEL: dict[str, Any] = {
    x.__name__: partial(of_model, x) for x in (seasons, sample, correlogram, skew, floods, droughts)
}
