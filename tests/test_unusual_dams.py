"""Dams at the edge of the model, each against a solution by hand or by another method."""

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.cli import main
from reservoir_lab.io.case.resize import turbine_settings
from reservoir_widgets import Hydropower
from reservoir_widgets.explorers.reservoir import case_of
from support import DAM, MONTHLY, river, run, steady, write_case

MWH = 9.81 * 0.9 * 50 / 3.6e6  # in a m³
MONTHS = {"step": "1mo"}
SPRING = {"season": ["03-01", "05-31"], "step": "1w"}
HALF_DAYS = {"on_peak": "80 USD/MWh", "off_peak": "20 USD/MWh", "peak_hours": [6, 18]}


@pytest.mark.parametrize("method", ["sdp", "sdp:lags=1", "corridor", "grid", "F95/F95/F95"])
def test_a_steady_river(make, method):
    result = run(make(steady(12.3, 2001, 2003), time=MONTHS), method)
    assert result.annual.energy_mwh.tolist() == pytest.approx([12 * 365 * 86400 * MWH] * 3)


@pytest.mark.parametrize("method", ["perfect", "lp", "run-of-river"])
def test_a_plant_with_no_pond_earns_the_mean_price(make, method):
    case = make(steady(5), price=HALF_DAYS, capacity="0 hm3", time={"season": ["06-01", "06-30"]})
    assert run(case, method).benefit == pytest.approx(5 * 30 * 86400 * MWH * 50)


@pytest.mark.parametrize("pond", [0.02, 0.05, 0.1])
def test_a_small_pond_shifts_what_it_holds_as_on_an_hourly_step(make, pond):
    def benefit(step):
        time = {"season": ["06-01", "06-30"], "step": step}
        case = make(steady(6), price=HALF_DAYS, capacity=f"{pond} hm3", initial="0 %", time=time)
        return run(case, "perfect").benefit

    by_hand = 30 * MWH * (6 * 86400 * 50 + pond * 1e6 * 60)
    assert benefit("1d") == pytest.approx(by_hand, rel=1e-3)
    assert benefit("1h") == pytest.approx(by_hand, rel=1e-2)


@pytest.mark.parametrize(
    "method", ["run-of-river", "sop", "within-step", "corridor", "grid", "perfect"]
)
def test_a_release_covers_the_loss_of_the_reach_below(tmp_path, method):
    lake = {"name": "lake", "capacity": "900 hm3", "initial": "10 %", "downstream": "town"}
    town = {"name": "town", "capacity": "0 hm3", "demand": "4 m3/s", "inflow": {"file": "loss.csv"}}
    nodes = [lake | {"inflow": DAM["inflow"]}, town]
    path = write_case(tmp_path, steady(5, 2001, 2002), reservoirs=nodes, time=MONTHS)
    steady(-1.5, 2001, 2002).rename("flow_m3s").rename_axis("date").to_csv(tmp_path / "loss.csv")
    result = run(rl.load(path), method)
    assert result.annual.shortage_hm3.sum() == pytest.approx(0, abs=1e-3)
    assert result.series().release[:, 0].min() >= 5.5 - 1e-4


def test_a_loss_that_finds_no_water_is_reported_and_gains_nothing(make):
    flow = steady(1.5, 2001, 2003)
    flow[flow.index.month.isin([7, 8])] = -0.75
    case = make(flow, time=MONTHS, capacity="8 hm3", initial="0 %", price={"flat": "40 USD/MWh"})
    net = 86400 * flow.sum() / 3
    for method in ("perfect", "lp", "sdp", "corridor"):
        assert run(case, method).benefit == pytest.approx(40 * MWH * net, rel=5e-3)
    dodger = rl.simulate(case, lambda state: 12.0)
    assert dodger.annual.unmet_loss_hm3.tolist() == pytest.approx([62 * 0.75 * 0.0864] * 3)
    assert "could not be taken" in repr(dodger)
    assert dodger.benefit < 40 * MWH * net


def test_perfect_matches_the_linear_program_on_a_squared_loss(make):
    demand = {"value": "8.3 m3/s", "penalty": "1 USD/m3", "exponent": 2}
    case = make(time={"step": "1w"}, plant=None, head=None, capacity="150 hm3", demand=demand)
    assert run(case, "perfect").benefit == pytest.approx(run(case, "lp").benefit, rel=5e-3)


def test_corridor_keeps_the_control_points_that_a_grid_keeps(make):
    lake = {key: DAM[key] for key in ("name", "initial", "inflow")}
    side = {"capacity": "0 hm3", "inflow": {"file": "flow.csv", "scale": 0.4}}
    nodes = [
        lake | {"capacity": "150 hm3", "downstream": "bridge"},
        side | {"name": "bridge", "downstream": "town", "max_release": "40 m3/s"},
        side | {"name": "town", "min_release": "4 m3/s"},
    ]
    case = make(river(2001, 2005), reservoirs=nodes, time={"step": "2d"})
    unmanaged = rl.simulate(case, lambda state: rl.Toward(np.array([75e6, 0, 0]))).benefit
    assert 0.01 * unmanaged < min(run(case, "corridor").benefit, run(case, "grid").benefit)


@pytest.mark.parametrize("method", ["perfect", "lp", "sop"])
def test_negative_evaporation_is_rain(make, method):
    rain = {"area": "3 km2", "evaporation": "-1 mm/d", "final": {"at_least": "100 %"}}
    case = make(steady(0), time=MONTHS, plant=None, head=None, **rain)
    assert run(case, method).series().storage[-1].item() == pytest.approx(10 + 3 * 0.365)


def test_a_sloping_target_gives_a_steady_release_within_the_day(make):
    case = make(steady(9), time={"step": "3h"}, plant=None, head=None, initial="0 %")
    releases = run(case, "storage-target:target=01-01 0 %+01-11 25 %").series().release[8:80]
    assert releases.values == pytest.approx(9 - 5 / (10 * 0.0864))


def test_an_elevation_table_may_start_with_rows_of_no_storage(make):
    table = [["88 m", "0 hm3"], ["89 m", "0 hm3"], ["90 m", "0 hm3"], ["100 m", "8 hm3"]]
    lake = {"name": "lake", "inflow": DAM["inflow"], "elevations": table, "capacity": "95 m"}
    assert make(steady(1), reservoirs=[lake]).system.nodes[0].capacity == pytest.approx(4e6)


@pytest.mark.parametrize(
    "method",
    [
        *("ort", "learnt:refine=false", "chance", "sdp", "rco", "I/I/M", "corridor", "grid"),
        *("rolling", "storage-target:target=10 %..90 %,evaluations=20"),
    ],
)
def test_a_fitted_policy_refuses_another_capacity_step_or_season(make, method):
    case = make(river(2001, 2005), time=SPRING)
    policy = rl.fit(case, method)
    others = {"dam.capacity": "30 hm3", "time.step": "1d", "time.season": ["04-01", "07-01"]}
    for key, value in [*others.items(), ("time.step", "1mo")]:
        with pytest.raises(rl.InputError, match="was fitted to"):
            rl.simulate(case.vary({key: value}), policy)


@pytest.mark.parametrize("method", ["perfect", "run-of-river", "storage-target:target=30 %"])
def test_a_policy_that_learns_nothing_is_right_on_any_case(make, method):
    case = make(river(2001, 2003), time=SPRING)
    other = case.vary({"dam.capacity": "30 hm3", "time.step": "1d"})
    borrowed = rl.simulate(other, rl.fit(case, method))
    assert borrowed.benefit == pytest.approx(run(other, method).benefit, rel=1e-3)


def test_a_policy_says_when_it_was_fitted_to_other_turbines_limits_or_prices(make):
    case = make(river(2001, 2005), time=SPRING, price=MONTHLY)
    policy = rl.fit(case, "sdp")
    assert not rl.simulate(case.vary({"time.years": [2002, 2003]}), policy).notes
    for word, change in {
        "turbines": {"dam.plant.max_flow": "20 m3/s"},
        "limits": {"dam.min_release": "1 m3/s"},
        "prices": {"price.flat": "90 USD/MWh"},
    }.items():
        assert f"fitted to other {word}" in rl.simulate(case.vary(change), policy).notes[0]


def test_a_sweep_counts_every_plant_of_a_dam(make):
    high = {"name": "high", "max_flow": "3 m3/s", "efficiency": 0.9, "head": "200 m"}
    case = make(steady(5), time=MONTHS, plant=[DAM["plant"] | {"name": "low"}, high])
    runs = rl.sweep(case, ["run-of-river"], over={"dam.initial": ["50 %"]}).dataset
    assert runs.turbine_m3s.item() == 15
    assert runs.power_mw.item() == pytest.approx(9.81e-3 * 0.9 * (12 * 50 + 3 * 200))
    assert runs.ph_days.item() == pytest.approx(20 / (15 * 0.0864))
    doubled = case.vary(turbine_settings(case, 30)).system
    assert [x.capacity.daily.max() for x in doubled.outlets[:2]] == pytest.approx([24, 6])


@pytest.mark.parametrize("method", ["perfect", "run-of-river", "rolling:duration=14d", "sdp"])
def test_a_loaded_policy_can_be_saved_again(tmp_path, method):
    path = str(write_case(tmp_path, river(2001, 2005), time=SPRING, price=MONTHLY))
    first, second = (str(tmp_path / name) for name in ("a.nc", "b.nc"))
    assert main(["run", path, "--in-sample", "--method", method, "--policy-out", first]) == 0
    assert main(["run", path, "--method", first, "--policy-out", second]) == 0
    (tmp_path / "a.nc").unlink()
    case = rl.load(path)
    assert rl.simulate(case, rl.reopen(second)).benefit == pytest.approx(run(case, method).benefit)


@pytest.mark.parametrize("flow", [57.75, 173.25])
def test_the_turbine_slider_scales_a_generation_curve(flow):
    case = case_of(Hydropower("turgeon", turbine=flow).settings())
    full, original = (rl.simulate(x, lambda state: 500.0) for x in (case, rl.load("turgeon")))
    energy = [x.series().energy[0].item() for x in (full, original)]
    assert energy[0] / energy[1] == pytest.approx(flow / 115.5)


@pytest.mark.parametrize("decision", [rl.Toward(0.8), rl.Toward(16), rl.Toward(16e6, ceiling=0.9)])
def test_a_storage_that_looks_like_a_share_or_hm3_gets_a_warning(make, decision):
    with pytest.warns(UserWarning, match="takes m³"):
        result = rl.simulate(make(steady(3), time=MONTHS), lambda state: decision)
    assert "takes m³" in repr(result)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_storage_in_m3_gets_no_warning(make):
    case, curve = make(steady(3), time=MONTHS), pd.Series([0.0, 0.5, *[16e6] * 10])
    assert not rl.simulate(case, lambda state: rl.Toward(0.0)).notes
    assert not rl.simulate(case, lambda state: rl.Toward(curve[state.step])).notes
