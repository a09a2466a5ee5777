"""Small cases for the tests, written as the files that a user would write."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

import reservoir_lab as rl

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the real records are not at ../shared/data"
)

DAM = {
    "name": "dam",
    "capacity": "20 hm3",
    "initial": "50 %",
    "head": "50 m",
    "inflow": {"file": "flow.csv"},
    "plant": {"max_flow": "12 m3/s", "efficiency": 0.9},
}
PEAKY = {"on_peak": "60 USD/MWh", "off_peak": "25 USD/MWh"}
MONTHLY = {"flat": "40 USD/MWh", "monthly": [1.3, 1.3, 1.2, 0.8, 0.7, 1, 1.4, 1.1, 1, 1, 1.1, 1.2]}
LEARNERS = ["rco", "ort", "sdp", "I/I/M", "M/M/M", "F95/F95/F95"]
EVERY_METHOD = ["run-of-river", "perfect", *LEARNERS]


def river(first=2001, last=2010, seed=0, mean=8.0):
    """Daily flows with a spring flood and a long memory."""
    days = pd.date_range(f"{first}-01-01", f"{last}-12-31")
    shocks = pd.Series(np.random.default_rng(seed).normal(size=len(days)))
    log = 4 * shocks.ewm(alpha=0.06).mean().to_numpy() + np.cos((days.day_of_year - 110) / 58.1)
    return pd.Series(mean * np.exp(log) / np.exp(log).to_numpy().mean(), days)


def steady(flow, first=2001, last=2001):
    return pd.Series(float(flow), pd.date_range(f"{first}-01-01", f"{last}-12-31"))


def write_case(folder, flow=None, *, price=None, reservoirs=None, time=None, **dam):
    """One dam, with any of its keys changed or, by None, removed."""
    folder.mkdir(exist_ok=True)
    series = river() if flow is None else flow
    series.rename("flow_m3s").rename_axis("date").to_csv(folder / "flow.csv")
    one = {key: value for key, value in {**DAM, **dam}.items() if value is not None}
    document = {
        "format": 1,
        "time": {"step": "1d", **(time or {})},
        "reservoir": reservoirs or [one],
    }
    path = folder / "case.toml"
    path.write_text(tomli_w.dumps({**document, **({"price": price} if price else {})}))
    return path


def mattawamkeag(settings=None):
    years = {"time.years": [1990, 2009], **(settings or {})}
    return rl.load("harris", inflow=DATA / "rivers" / "mattawamkeag.csv", settings=years)


def run(case, method):
    return rl.simulate(case, rl.fit(case, method))


def month_lake(path):
    """The dam of `small-hydro` on another river: a lake of a month, and turbines for 3 flows."""
    mean = pd.read_csv(path).flow_m3s.mean()
    sizes = {"lake.capacity": f"{2.6 * mean} hm3", "lake.plant.max_flow": f"{3 * mean} m3/s"}
    return rl.load("small-hydro", inflow=path, settings={**sizes, "lake.min_release": None})
