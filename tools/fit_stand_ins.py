"""Fit the synthetic rivers and market of the built-in cases to real ones.

    python tools/fit_stand_ins.py MATTAWAMKEAG FISH PRICE_FILE...

The first two are the daily records of USGS 01030500 and 01013500. PRICE_FILEs are ISO New
England's hourly day-ahead prices for Maine. Only parameters are written, and no measured value.

Years from any model differ from its statistics by chance. So each seed is the one, of the first
SEEDS, whose years are nearest to the statistics wanted. No policy's score enters the choice.
"""

import json
import sys
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from reservoir_lab.hydrology.autoregression import Autoregression
from reservoir_lab.hydrology.record import Record
from reservoir_lab.hydrology.synthetic import MarketModel, RiverModel
from reservoir_lab.io.builtin import FOLDER, stand_in
from reservoir_lab.io.case.load import inspect
from reservoir_lab.model.calendar import day_of_year
from reservoir_lab.studies.synthetic_inflows import InflowModel

SEEDS = 400
THESIS_YEARS, CENTURY = (1990, 2009), (1921, 2020)
TURGEON = np.array([75, 44, 1.73])  # a day's mean, deviation and skew, averaged over the year
# Of all days together, in m³/s. This is not in his paper: it was chosen so that the share of years
# short of the minimum release is near his, so that share is no independent test of his finding.
OVERALL_DEVIATION = 62


def statistics(record: Record) -> np.ndarray:
    """Logarithms of the monthly mean and spread, and of the season's memory, volumes and floods."""
    first, last = THESIS_YEARS
    flow = pd.Series(record.values, record.edges[:-1])[str(first) : str(last)]
    monthly = flow.groupby(flow.index.month)
    season = flow[flow.index.month.isin(range(5, 11))]
    years = season.groupby(season.index.year)
    memory = [1 - np.log(season).autocorr(lag) for lag in (1, 7, 30)]
    extremes = [*years.max().quantile([0.5, 0.9]), *years.mean().quantile([0.1, 0.5, 0.9])]
    return np.log([*monthly.mean(), *monthly.std(), *np.repeat([*memory, *extremes], 3)])


def seeded(
    model: Autoregression | RiverModel, years: tuple[int, int], miss: Callable[[Record], np.ndarray]
) -> dict[str, Any]:
    tables = json.loads(json.dumps(asdict(model), default=lambda table: table.round(4).tolist()))
    tries = [{"seed": seed, "years": years, "model": tables} for seed in range(SEEDS)]
    return min(tries, key=lambda fitted: np.square(miss(stand_in(fitted))).mean())


def mattawamkeag(path: Path) -> dict[str, Any]:
    record = inspect(path).record
    model, real = RiverModel.fit(record.edges[:-1], record.values, lags=4), statistics(record)
    return seeded(model, THESIS_YEARS, lambda made: statistics(made) - real)


def northern(path: Path) -> Autoregression:
    """The seasons and memory of this river, scaled to Turgeon's mean and spread."""
    (model,) = InflowModel.fit(path, lags=7, transform="log")._models
    assert isinstance(model, Autoregression)
    own = model.marginal
    mean = own.level * np.exp(own.spread**2 / 2)
    mean *= TURGEON[0] / mean.mean()

    def excess(factor: float) -> float:
        return np.mean(mean * np.sqrt(np.expm1((factor * own.spread) ** 2))) - TURGEON[1]

    spread = brentq(excess, 0.1, 2) * own.spread
    marginal = replace(own, level=mean * np.exp(-(spread**2) / 2), spread=spread)
    return replace(model, marginal=marginal)


def miss_of_days(made: Record, wanted: np.ndarray = TURGEON) -> np.ndarray:
    days = pd.Series(made.values).groupby(day_of_year(made.edges[:-1]))
    return np.log(days.agg(["mean", "std", "skew"]).mean().to_numpy() / wanted)


def turgeon(north: Autoregression) -> dict[str, Any]:
    """That river, with enough of its mean made a steady base flow to give OVERALL_DEVIATION.

    This keeps its mean, skew and memory, and shrinks every deviation by the same factor.
    """
    own = north.marginal
    mean = own.level * np.exp(own.spread**2 / 2)
    factor = OVERALL_DEVIATION / np.sqrt(mean.var() + np.mean(mean**2 * np.expm1(own.spread**2)))
    base_flow = round(float((1 - factor) * TURGEON[0]), 4)
    steadier = replace(north, marginal=replace(own, level=factor * own.level, floor=base_flow))
    return seeded(steadier, CENTURY, lambda made: miss_of_days(made, TURGEON * [1, factor, 1]))


def market(paths: list[Path]) -> dict[str, object]:
    """From May to October, which has no change of the clocks."""
    hourly = [pd.read_csv(path, parse_dates=["Date"]) for path in paths]
    seasons = [x.DA_LMP[x.Date.dt.month.between(5, 10)].to_numpy() for x in hourly]
    prices = np.reshape(seasons, (len(paths), -1, 4, 6)).mean(axis=3)  # year, day, block
    log = np.log(np.maximum(prices, np.quantile(prices, 0.01)))  # a few are not above zero
    log -= log.mean(axis=(0, 1))
    years = log.mean(axis=(1, 2))
    days = log.mean(axis=2) - years[:, None]
    memory = np.corrcoef(days[:, :-1].ravel(), days[:, 1:].ravel())[0, 1]
    blocks = np.sqrt(log.var(axis=2, ddof=1).mean())
    model = MarketModel(*np.round([years.std(ddof=1), days.std(), memory, blocks], 3).tolist())
    return {"model": asdict(model)}


if __name__ == "__main__":
    slow_river, north_river, *price_files = map(Path, sys.argv[1:])
    north = northern(north_river)
    for name, fitted in {
        "rivers/mattawamkeag-synthetic.json": mattawamkeag(slow_river),
        "rivers/northern-synthetic.json": seeded(north, CENTURY, miss_of_days),
        "rivers/turgeon-synthetic.json": turgeon(north),
        "market.json": market(price_files),
    }.items():
        (FOLDER / name).write_text(json.dumps(fitted, separators=(",", ":")) + "\n", "utf-8")
