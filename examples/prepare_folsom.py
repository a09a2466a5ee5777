"""Write the two files that folsom.toml needs, from the two downloads that it names.

python examples/prepare_folsom.py folsom-daily-w2016.csv demand.txt
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

# The top of the conservation pool in TAF, by the day from 1 October (Herman and Giuliani, 2018).
FLOOD_CURVE = {0: 975, 49: 400, 151: 400, 200: 750, 243: 975}
HEADINGS = {
    "inflow": "inflow_taf_d",
    "outflow": "outflow_taf_d",
    "storage": "storage_taf",
    "evap": "evaporation_taf_d",
}


def prepare(daily: str, demand: str, folder: Path) -> None:
    """Give the columns their units, and the demand its dates."""
    record = pd.read_csv(daily, index_col=0).rename(columns=HEADINGS).rename_axis("date")
    record.loc["1955-10-01":].to_csv(folder / "folsom-1955-2016.csv")

    days = pd.date_range("1999-10-01", periods=366, name="day").strftime("%m-%d")
    top = np.interp(np.arange(366), list(FLOOD_CURVE), list(FLOOD_CURVE.values()))
    table = pd.DataFrame({"demand_taf_d": np.loadtxt(demand), "top_of_conservation_taf": top}, days)
    table.drop("02-29").to_csv(folder / "folsom-demand-and-curve.csv")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    prepare(sys.argv[1], sys.argv[2], Path(__file__).parent)
