"""Turgeon's recursions at the size of his paper: the time to solve each, and what it earns.

python benchmarks/recursions.py           times, from the record to the settled policy
python benchmarks/recursions.py results   the counterpart of his Tables 3 to 5
python benchmarks/recursions.py FLOW...   held-out Eff on these rivers, method by river
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import reservoir_lab as rl
from timing import report, seconds

EQUATIONS = {
    "sdp:lags=0": 12,
    "sdp:lags=1": 13,
    "sdp:lags=2,exact=true": 18,
    "sdp:lags=2,ahead=1": 21,
    "sdp:lags=2": 21,
    "sdp:lags=7": 21,
    "sdp:scenarios=true,lags=0": 22,
    "sdp:scenarios=true,lags=0,even=true": 23,
    "sdp:scenarios=true,lags=1": 25,
    "sdp:known=5": 27,
    "sdp:known=5,averages=true": 28,
}
STORED_DAYS, TURBINES = 70, 2  # of the mean flow, in the dam that every river gets


def times() -> None:
    case = rl.load("turgeon")
    for method, equation in EQUATIONS.items():
        if equation != 18:
            size = ",storages=35" + (",flows=15" if equation <= 21 else "")
            (taken,) = seconds(partial(rl.fit, case, method + size), rounds=3)
            report(f"Eq. {equation}, {method}", taken, "s", most=1)


def results(case: rl.Case, methods: list[str]) -> None:
    rows = []
    for method in methods:
        result = rl.simulate(case, rl.fit(case, method))
        money = result.annual[["revenue", "penalty", "benefit"]].mean().map("{:,.0f}".format)
        broken = {
            x.Index.partition(".")[2]: f"{x.years} ({x.steps})"
            for x in result.violations.itertuples()
        }
        rows.append({"method": f"`{method}`", **money, **broken})
    show(pd.DataFrame(rows))


def rivers(paths: list[Path]) -> None:
    methods, columns = ["sdp", "sdp:memory=false", *EQUATIONS], {}
    for path in paths:
        reading = rl.inspect(path)
        mean = np.nanmean(reading.flow)
        dam = {
            "time.step": "1mo" if reading.step == "1mo" else "1d",
            "time.years": None,
            "lake.capacity": f"{STORED_DAYS * 86400 * mean} m3",
            "lake.plant.max_flow": f"{TURBINES * mean} m3/s",
            "lake.min_release": None,
        }
        case = rl.load("small-hydro", inflow=path, settings=dam)
        case = case.vary({"time.years": [case.years[-30:][0], case.years[-1]]})
        columns[path.stem] = rl.compare(case, methods).table.eff
    table = pd.DataFrame(columns)
    table = table.assign(mean=table.mean(axis=1)).map("{:.3f}".format)
    show(table.rename("`{}`".format).reset_index(names="method"))


def show(table: pd.DataFrame) -> None:
    for row in [table.columns, ["---"] * table.shape[1], *table.values]:
        print("|", " | ".join(map(str, row)), "|")


if __name__ == "__main__":
    if sys.argv[1:] == ["results"]:
        plant, known = rl.load("turgeon"), [f"sdp:known={j}" for j in (2, 4, 8)]
        results(plant, [*EQUATIONS, *known, "sdp", "perfect"])
    elif sys.argv[1:]:
        rivers([Path(name) for name in sys.argv[1:]])
    else:
        times()
