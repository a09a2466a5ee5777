"""What snow is worth to the method `ensemble`, and what a predictor that is only noise costs.

python benchmarks/snow.py FLOW_FILE SNOW_FILE [FLOW_FILE SNOW_FILE ...] [--step 1d]

The dam is that of `small-hydro`, with 120 hm³ and 20 m³/s on a river of 10.8 m³/s, and in
proportion on any other. Each file needs the years 1982 to 2013, and a snow file has a column of
dates and one of daily values. All figures are Eff, held out.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import reservoir_lab as rl
from reservoir_lab.evaluation.cross_validation import held_out
from reservoir_lab.hydrology.information import Information
from reservoir_lab.hydrology.predictors import ConditionedEnsembles
from reservoir_lab.hydrology.record import Record
from reservoir_lab.methods.dp.sdp import sdp

SEEDS = 10


def dam(path: str, step: str) -> rl.Case:
    case = rl.load("small-hydro", inflow=path, settings={"time.years": [1982, 2013]})
    size = round(case.inflow.mean(), 1) / 10.8
    sizes = {"lake.capacity": f"{120 * size} hm3", "lake.plant.max_flow": f"{20 * size} m3/s"}
    return case.vary({**sizes, "time.step": step})


def noise(days: pd.Index, seed: int) -> pd.Series:
    """It changes as slowly as snow does, and so agrees with the flow by chance for months."""
    return pd.Series(np.random.default_rng(seed).normal(size=len(days)), days).ewm(100).mean()


def planner(case: rl.Case) -> rl.EnsemblePolicy:
    source = ConditionedEnsembles.fit(case.traces(), case.calendar, case.information.predictors)
    return rl.EnsemblePolicy(sdp(case), source)


def efficiencies(case: rl.Case, snow: pd.Series) -> dict[str, float]:
    plain = rl.compare(case, ["sdp"]).table.iloc[0]

    def eff(series: pd.Series) -> float:
        edges = pd.date_range(series.index[0], periods=len(series) + 1).to_numpy().astype("M8[s]")
        told = Information(predictors=(Record(edges, series.to_numpy(), "snow"),))
        benefit = held_out(replace(case, information=told), planner, "ensemble").benefit
        return plain.eff + (benefit - plain.benefit) / plain.loss * (1 - plain.eff)

    with_snow, with_noise = eff(snow), [eff(noise(snow.index, seed)) for seed in range(SEEDS)]
    return {
        "sdp": plain.eff,
        "snow": with_snow,
        "gap closed": (with_snow - plain.eff) / (1 - plain.eff),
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
    for flow, path in zip(given.files[::2], given.files[1::2], strict=True):
        snow = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0].asfreq("D")
        rows[Path(flow).stem] = efficiencies(dam(flow, given.step), snow)
    print(pd.DataFrame(rows).T.round(3).to_string())
