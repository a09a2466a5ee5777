"""Write the synthetic weekly prices of the case `spring-flood`.

    python tools/make_game_prices.py

They are made for a game, and are fitted to no market. A week's price is the usual one, times a
factor that drifts, and now and then times a spike that nothing announces.
"""

from pathlib import Path

import numpy as np
import pandas as pd

FILE = Path(__file__).parents[1] / "reservoir_lab/cases/prices/synthetic-weekly-prices.csv"
SEED = 0
USUAL = 50.0  # USD/MWh, without spikes
MEMORY, SPREAD = 0.5, 0.25  # of the drift's logarithm: its correlation over a week, and its size
SPIKE_CHANCE, SPIKE_SIZES = 0.15, (2.5, 5.0)


def weeks_of(year: int) -> pd.DatetimeIndex:
    """Return the first days of a year's weeks. Those up to 1 July are the case's own steps."""
    halves = (pd.date_range(f"{year}-{day}", periods=26, freq="7D") for day in ("01-01", "07-02"))
    return pd.DatetimeIndex(np.concatenate(list(halves)))


def prices() -> pd.Series:
    """Return a price in USD/MWh for each week from 1990 to 2019, by its first day."""
    weeks = pd.DatetimeIndex(np.concatenate([weeks_of(x) for x in range(1990, 2020)]), name="date")
    random = np.random.default_rng(SEED)
    drift = SPREAD * random.normal(size=len(weeks))
    for week in range(1, len(weeks)):
        drift[week] = MEMORY * drift[week - 1] + np.sqrt(1 - MEMORY**2) * drift[week]
    spiked = random.random(len(weeks)) < SPIKE_CHANCE
    spike = np.where(spiked, random.uniform(*SPIKE_SIZES, len(weeks)), 1.0)
    return pd.Series(USUAL * np.exp(drift) * spike, weeks, name="price").round().astype(int)


if __name__ == "__main__":
    prices().to_csv(FILE, lineterminator="\n")
