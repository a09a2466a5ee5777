"""The headline results, on measured records."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from support import DATA, MONTHLY, mattawamkeag, needs_data, write_case

pytestmark = needs_data
RIVERS = sorted(path.stem for path in DATA.glob("rivers/*.csv"))


def twelve_systems(case, methods):
    tables = [
        rl.compare(
            case.vary({"harris.capacity": f"{v} BCF", "harris.plant.max_flow": f"{q} cfs"}), methods
        ).table
        for v, q in product((1.97, 9.85, 19.7), (2000, 3500, 5000, 8300))
    ]
    return sum(table.eff for table in tables) / 12


def test_sdp_matches_the_thesis_best_and_the_stand_in_agrees():
    methods = ["rco", "sdp", "F95/F95/F95"]
    real, synthetic = (
        twelve_systems(case, methods) for case in (mattawamkeag(), rl.load("harris"))
    )
    assert real["sdp"] >= real["F95/F95/F95"] > real["rco"]
    assert synthetic.values == pytest.approx(real.values, abs=0.05)


def test_the_stand_in_has_the_real_rivers_statistics():
    def statistics(case):
        flow = pd.Series(case.inflow[::4, 0], case.timeline.start[::4].astype("M8[s]"))
        months, floods = flow.groupby(flow.index.month), flow.groupby(flow.index.year).max()
        return months.mean(), months.std(), [flow.autocorr(1), flow.autocorr(7)], floods.median()

    real, synthetic = statistics(mattawamkeag()), statistics(rl.load("harris"))
    for ours, theirs, tolerance in zip(synthetic, real, (0.25, 0.35, 0.08, 0.15), strict=True):
        assert np.array(ours) == pytest.approx(np.array(theirs), rel=tolerance)


def test_the_example_of_the_r_package_reservoir(tmp_path):
    head = [[f"{100 * x**3} %", f"{17.30 + 45.29 * x} m"] for x in np.linspace(0, 1, 101)]
    plant = {"max_flow": "60.98 m3/s", "efficiency": 0.9}
    path = write_case(
        tmp_path, time={"step": "1mo"}, capacity="61.9 hm3", initial="100 %", head=head, plant=plant
    )
    case = rl.load(path, inflow=DATA / "rivers" / "resx.csv")
    gwh = rl.compare(case, ["sdp", "perfect"], in_sample=True).table.energy_mwh / 1000
    assert gwh["sdp"] >= 175
    assert gwh["perfect"] == pytest.approx(178.8, rel=0.005)


@pytest.mark.parametrize("name", RIVERS)
def test_a_whole_year_case_runs_on_every_river(tmp_path, name):
    path = DATA / "rivers" / f"{name}.csv"
    mean = pd.read_csv(path).flow_m3s.mean()
    dam = {
        "capacity": f"{mean * 6} hm3",
        "head": [["0 %", "40 m"], ["100 %", "60 m"]],
        "plant": {"max_flow": f"{2 * mean} m3/s", "efficiency": 0.9},
    }
    time = {"step": "1mo" if name == "resx" else "1w"}
    case = rl.load(write_case(tmp_path, time=time, price=MONTHLY, **dam), inflow=path)
    case = case.vary({"time.years": [case.years[-35:][0], case.years[-1]]})
    eff = rl.compare(case, ["rco", "ort", "sdp", "I/I/M", "F95/F95/F95"]).table.eff
    assert eff.max() < 1
    assert eff["sdp"] > max(0.2, eff["rco"] - 0.02)
