"""Fit the synthetic river and market of the built-in cases to the real ones.

    python tools/fit_stand_ins.py FLOW_FILE PRICE_FILE...

FLOW_FILE is the daily record of the Mattawamkeag (USGS 01030500). PRICE_FILEs are ISO New
England's hourly day-ahead prices for Maine. Only parameters are written, and no measured value.

Twenty years from any model differ from the record by chance. So the seed is the one, of the first
SEEDS, whose years are nearest to the record's same years in `statistics`. No policy's score
enters the choice.
"""

import json
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from reservoir_lab.hydrology.record import Record
from reservoir_lab.hydrology.synthetic import MarketModel, RiverModel
from reservoir_lab.io.builtin import FOLDER, SYNTHETIC_YEARS
from reservoir_lab.io.case_file import inspect

SEEDS = 400


def statistics(record: Record) -> np.ndarray:
    """Logarithms of the monthly mean and spread, and of the season's memory, volumes and floods."""
    first, last = SYNTHETIC_YEARS
    flow = pd.Series(record.values, record.edges[:-1])[str(first) : str(last)]
    monthly = flow.groupby(flow.index.month)
    season = flow[flow.index.month.isin(range(5, 11))]
    years = season.groupby(season.index.year)
    memory = [1 - np.log(season).autocorr(lag) for lag in (1, 7, 30)]
    extremes = [*years.max().quantile([0.5, 0.9]), *years.mean().quantile([0.1, 0.5, 0.9])]
    return np.log([*monthly.mean(), *monthly.std(), *np.repeat([*memory, *extremes], 3)])


def river(path: Path) -> dict[str, object]:
    record = inspect(path).record
    fitted = RiverModel.fit(record.edges[:-1], record.values)
    model = RiverModel(**{name: table.round(4) for name, table in asdict(fitted).items()})
    real = statistics(record)
    misses = [
        np.square(statistics(model.generate(*SYNTHETIC_YEARS, seed, "")) - real).mean()
        for seed in range(SEEDS)
    ]
    tables = {name: table.tolist() for name, table in asdict(model).items()}
    return {"seed": int(np.argmin(misses)), "model": tables}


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
    flow_file, *price_files = map(Path, sys.argv[1:])
    for name, fitted in {
        "rivers/mattawamkeag-synthetic.json": river(flow_file),
        "market.json": market(price_files),
    }.items():
        (FOLDER / name).write_text(json.dumps(fitted, separators=(",", ":")) + "\n", "utf-8")
