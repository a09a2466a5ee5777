"""What snow is worth to the method `ensemble`, and what a predictor that is only noise costs.

python benchmarks/snow.py FLOW_FILE SNOW_FILE [FLOW_FILE SNOW_FILE ...] [--step 1d]

The dam is that of `small-hydro`, with 120 hm³ and 20 m³/s on a river of 10.8 m³/s, and in
proportion on any other. Each flow file needs the years 1982 to 2013.
All figures are Eff, held out.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import reservoir_lab as rl

SEEDS = 10


def dam(path: str, step: str) -> rl.Case:
    case = rl.load("small-hydro", inflow=path, settings={"time.years": [1982, 2013]})
    size = round(case.inflow.mean(), 1) / 10.8
    sizes = {"lake.capacity": f"{120 * size} hm3", "lake.plant.max_flow": f"{20 * size} m3/s"}
    return case.vary({**sizes, "time.step": step})


def noise(seed: int) -> pd.Series:
    """It changes as slowly as snow does, and so agrees with the flow by chance for months."""
    days = pd.date_range("1981-10-01", "2014-12-31", name="date")
    shocks = np.random.default_rng(seed).normal(size=len(days))
    return pd.Series(shocks, days, name="noise").ewm(100).mean()


def efficiencies(case: rl.Case, snow: str) -> dict[str, float]:
    def eff(path: Path, *methods: str) -> list[float]:
        told = case.vary({"predictor": [{"file": str(path.resolve())}]})
        return list(rl.compare(told, list(methods)).table.eff)

    (plain, with_snow), with_noise = eff(Path(snow), "sdp", "ensemble"), []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(SEEDS):
            noise(seed).to_csv(path := Path(folder, f"noise-{seed}.csv"))
            with_noise += eff(path, "ensemble")
    return {
        "sdp": plain,
        "snow": with_snow,
        "gap closed": (with_snow - plain) / (1 - plain),
        "noise, mean": float(np.mean(with_noise)),
        "noise, worst": min(with_noise),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--step", default="7d")
    given, rows = parser.parse_args(), {}
    if len(given.files) % 2:
        parser.error("give a snow file after each flow file")
    for flow, snow in zip(given.files[::2], given.files[1::2], strict=True):
        rows[Path(flow).stem] = efficiencies(dam(flow, given.step), snow)
    print(pd.DataFrame(rows).T.round(3).to_string())
