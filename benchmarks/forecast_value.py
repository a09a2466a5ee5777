"""What a forecast is worth, and whether it is calibrated, on any daily flow files.

python benchmarks/forecast_value.py [FILE ...]

The dam is that of `small-hydro`, with a lake of a month's mean flow, turbines for three times that
flow, and no minimum release. With no file it is on Flat Brook, with 8 hm³ and 10 m³/s. Each file
needs the years 1990 to 2009. All figures are held out.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import reservoir_lab as rl
from reservoir_lab.evaluation.cross_validation import blocks
from reservoir_lab.hydrology.verification import rank_histogram
from reservoir_lab.methods.dp.forecast_skill import Year, issued

SETTINGS = [(0, 7), (0.05, 7), (0.25, 7), (0.5, 7), (0.75, 7), (0.95, 7)]
SETTINGS += [(1, 1), (1, 3), (1, 7), (1, 14), (1, 30), (1, 60), (1, 90), (0.5, 1), (0.5, 30)]


def dam(path: str | None) -> rl.Case:
    case = rl.load("small-hydro", inflow=path)
    mean = case.inflow.mean()
    lake, turbines = (2.6 * mean, 3 * mean) if path else (8, 10)
    sizes = {"lake.capacity": f"{lake} hm3", "lake.plant.max_flow": f"{turbines} m3/s"}
    return case.vary({**sizes, "lake.min_release": None})


def efficiencies(case: rl.Case) -> dict[str, float]:
    methods = [f"ensemble:precision={p},duration={days}d" for p, days in SETTINGS]
    labels = ["sdp", *(f"{p}, {days}" for p, days in SETTINGS)]
    return dict(zip(labels, rl.compare(case, ["sdp", *methods]).table.eff, strict=True))


def calibration(case: rl.Case) -> dict[str, str]:
    """At a precision of 0.5: the lowest and highest bar of the rank histogram, if flat is 1."""
    years: list[Year] = []
    for block in blocks(case):
        policy = rl.fit(case.without(block), "ensemble:precision=0.5,duration=30d,storages=2")
        assert isinstance(policy, rl.EnsemblePolicy)
        years += issued(case, policy.source, block)
    _, members, came = (np.concatenate(x)[:-30] for x in zip(*years, strict=True))
    bars = {day: 10 * rank_histogram(members[:, day - 1], came[:, day - 1]) for day in (1, 7, 30)}
    return {f"ranks, day {day}": f"{x.min():.2f}–{x.max():.2f}" for day, x in bars.items()}


def skill(case: rl.Case) -> dict[str, str]:
    """In sample: R² with no precision, beside that of persistence."""
    found = {}
    for days in (1, 7):
        policy = rl.fit(case, f"ensemble:precision=0,duration={days}d,storages=2")
        assert isinstance(policy, rl.EnsemblePolicy)
        found[f"R² at 0, {days} d"] = "{:.2f} ({:.2f})".format(*policy.forecast_skill())
    return found


if __name__ == "__main__":
    cases = {Path(x).stem: dam(x) for x in sys.argv[1:]} or {"flat-brook": dam(None)}
    print("Eff, by precision and days")
    print(pd.DataFrame({k: efficiencies(x) for k, x in cases.items()}).T.round(3).to_string())
    print(pd.DataFrame({k: calibration(x) | skill(x) for k, x in cases.items()}).T.to_string())
