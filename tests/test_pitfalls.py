"""Inputs that have tripped other reservoir tools."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.hydrology.markov import MarkovChain
from support import DAM, EVERY_METHOD, PEAKY, ROOT, river, run, steady

SPRING = {"season": ["03-01", "05-31"]}
every_method = pytest.mark.parametrize("method", EVERY_METHOD)


def test_a_limit_steps_on_its_date_in_a_leap_year_too(make):
    limit = [["01-01", "0 m3/s"], ["03-01", "2 m3/s"]]
    case = make(
        steady(3, 2023, 2024), plant=None, capacity="900 hm3", initial="0 %", min_release=limit
    )
    for method in ("perfect", "sdp"):
        release = run(case, method).series().release.squeeze()
        assert release.sel(time=["2023-02-28", "2024-02-29"]).values.tolist() == [0, 0]
        assert release.sel(time=["2023-03-01", "2024-03-01"]).values == pytest.approx(2)


@pytest.mark.parametrize("step", ["6h", "1d", "1w", "1mo"])
def test_february_2024_has_29_days(make, step):
    case = make(
        steady(1, 2024, 2024), time={"step": step, "season": ["02-01", "02-29"]}, initial="0 %"
    )
    assert rl.simulate(case, lambda state: 0.0).series().storage[-1].item() == pytest.approx(2.5056)


@pytest.mark.parametrize("stamp", ["MS", "ME"])
def test_monthly_values_hold_over_their_own_month(make, stamp):
    flow = pd.Series(np.arange(1.0, 13), pd.date_range("2024-01-01", periods=12, freq=stamp))
    inflow = run(make(flow), "run-of-river").series().inflow.squeeze()
    assert inflow.values == pytest.approx(inflow.time.dt.month.values)


@pytest.mark.parametrize("step", ["1d", "1w"])
def test_a_window_of_days_stays_days(make, step):
    flow, seen = steady(0), {}
    flow["2001-01-08":"2001-01-14"] = 10.0

    def rule(state):
        seen[state.date + pd.Timedelta(seconds=state.seconds)] = state.recent_inflow(10).item()
        return 0.0

    rl.simulate(make(flow, time={"step": step}), rule)
    assert seen[pd.Timestamp("2001-01-22")] == pytest.approx(3.0)


def test_nothing_evaporates_from_an_empty_reservoir(make):
    lower = {
        "name": "lower",
        "capacity": "5 hm3",
        "initial": "0 %",
        "area": "2 km2",
        "evaporation": "9 mm/d",
    }
    case = make(steady(0), reservoirs=[{**DAM, "downstream": "lower"}, lower])
    steps = rl.simulate(case, lambda state: [0.0, 5.0]).series()
    assert steps.evaporation.max() == steps.release.max() == 0
    assert steps.storage.sel(reservoir="dam").min() == 10


def test_with_no_capacity_every_method_is_run_of_river(make):
    scores = rl.compare(make(time=SPRING, capacity="0 hm3", price=PEAKY), EVERY_METHOD)
    assert scores.table.benefit.values == pytest.approx(scores.table.benefit["run-of-river"])
    assert all(row["eff"] is None for row in scores.to_dict()["methods"])


def test_initial_storage_above_capacity(make):
    with pytest.raises(rl.InputError, match=r"dam\.initial.*capacity"):
        make(initial="21 hm3")
    assert make(initial="20.000000001 hm3").system.nodes[0].initial == 20e6


@every_method
def test_a_drowned_plant_makes_no_power(make, method):
    flow = river()
    flow["2003-04-01":"2003-04-10"] = 900.0
    case = make(flow, time=SPRING, tailwater=[["0 m3/s", "0 m"], ["500 m3/s", "80 m"]])
    energy = run(case, method).series().energy
    assert energy.min() == energy.sel(time="2003-04-08").item() == 0


@pytest.mark.parametrize("dry", ["half of all days", "all April", "always"])
def test_every_method_fits_a_river_that_runs_dry(make, dry):
    flow = river()
    flow[
        {"half of all days": flow < flow.median(), "all April": flow.index.month == 4}.get(
            dry, flow > 0
        )
    ] = 0
    methods = [*EVERY_METHOD, "F80/F80/F80:inflow=true"]
    table = rl.compare(make(flow, time=SPRING, price=PEAKY), methods).table
    assert np.isfinite(table.benefit).all()
    if dry == "always":  # an even drain is the best that can be done, so there is no gap
        assert abs(table.loss["sdp"]) < 1e-3 * table.benefit["sdp"]
    else:
        assert table.eff["sdp"] > 0.3


@every_method
def test_a_final_storage_out_of_reach_costs_a_finite_penalty(make, method):
    result = run(make(steady(0.1, 2001, 2005), time=SPRING, final={"at_least": "100 %"}), method)
    assert result.violations.years.item() == 5
    assert 0 < result.annual.penalty.mean() < np.inf


@pytest.mark.parametrize("method", ["perfect", "rco", "sdp", "I/I/M"])
def test_a_hard_limit_that_cannot_be_kept_is_named(make, method):
    case = make(steady(1), time=SPRING, min_release={"value": "5 m3/s", "hard": True})
    with pytest.raises(rl.InfeasibleError, match=r"dam\.min_release.*2001-05-31, by 21\.8 hm3"):
        run(case, method)


@every_method
def test_units_do_not_change_the_releases(make, method):
    cents = {"on_peak": "6 cents/kWh", "off_peak": "2.5 cents/kWh"}
    ways = [("20 hm3", PEAKY), ("2e7 m3", cents), (f"{2e7 / 1233.48183754752} acre-ft", PEAKY)]
    cases = [
        make(time={"step": "6h", **SPRING}, capacity=volume, price=price) for volume, price in ways
    ]
    first, *others = (run(case, method).series().release.values for case in cases)
    for other in others:
        assert other == pytest.approx(first, abs=1e-5)


@every_method
def test_worthless_water_is_not_spilled_at_the_end(make, method):
    case = make(steady(2, 2001, 2005), time=SPRING, capacity="500 hm3")
    assert run(case, method).annual.spill_hm3.max() == 0


def test_a_transition_row_that_sums_to_more_than_one_is_refused():
    with pytest.raises(rl.InputError, match=r"Row 1 .* 1\.8"):
        MarkovChain(np.arange(2), np.ones((1, 2)), [np.array([[0.5, 0.5], [0.9, 0.9]])])


@every_method
def test_at_negative_prices_the_plant_stops_and_a_release_is_spilled(make, method):
    price = {"flat": "40 USD/MWh", "monthly": [1, 1, 1, -0.5, *[1] * 8]}
    steps = run(make(time=SPRING, price=price), method).series()
    april = steps.sel(time=steps.time.dt.month == 4)
    assert april.energy.max() == 0
    assert april.spill.max() > 0


@pytest.mark.parametrize("step", ["1d", "1w", "1mo"])
def test_a_season_may_run_over_new_year(make, step):
    case = make(time={"step": step, "season": ["11-01", "04-30"]}, price=PEAKY)
    scores = rl.compare(case, EVERY_METHOD)
    days = scores.results["sdp"].series().seconds.groupby("year").sum() / 86400
    assert days.values.tolist() == [181, 181, 182, 181, 181, 181, 182, 181, 181]
    assert scores.table.eff.max() == pytest.approx(1)


def test_it_runs_where_nothing_can_be_written_and_says_when_it_compiles(tmp_path):
    def start(**settings):
        program = (
            "import reservoir_lab as rl;"
            "print(rl.simulate(rl.load('harris'), lambda state: 90).benefit)"
        )
        inherited = {key: value for key, value in os.environ.items() if "CACHE" not in key}
        command = [sys.executable, "-B", "-c", program]
        done = subprocess.run(
            command, cwd=tmp_path, env=inherited | settings, capture_output=True, text=True
        )
        assert float(done.stdout) > 0
        return "Compiling" in done.stderr

    package = tmp_path / "reservoir_lab"
    shutil.copytree(ROOT / "reservoir_lab", package, ignore=shutil.ignore_patterns("__pycache__"))
    assert [start(), start()] == [True, False]

    # A file where a folder should be stops even the superuser.
    shutil.rmtree(package / "__pycache__")
    for folder in [path for path in [package, *package.iterdir()] if path.is_dir()]:
        (folder / "__pycache__").touch()
    home = str(package / "__pycache__")
    assert [start(HOME=home, LOCALAPPDATA=home) for _ in range(2)] == [True, True]
