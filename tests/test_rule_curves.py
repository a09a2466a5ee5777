"""Whoever follows a picture of a policy does what the simulator does."""

import csv

import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_widgets import Hydropower
from support import DATA, PEAKY, needs_data, river, steady

HEAD = [["0 %", "40 m"], ["100 %", "50 m"]]
SUMMER = {"season": ["06-01", "08-31"]}
SHAPED = {"on_peak": {"mean": "60 USD/MWh", "swing": "10 USD/MWh"}, "off_peak": "45 USD/MWh"}


def energy_below_the_start(case, method):
    policy = rl.fit(case, method)
    result, lowest = rl.simulate(case, policy), policy.rule_curves().min(["condition", "hours"])
    steps = result.series().squeeze()
    below = steps.storage_start.values < lowest.values[result.timeline.stage] - 1e-9
    return float(steps.energy[below].sum() / steps.energy.sum())


@pytest.mark.parametrize("method", ["sdp", "rco"])
@pytest.mark.parametrize("name", ["harris", "small-hydro", "turgeon"])
def test_little_energy_is_made_below_the_start(name, method):
    assert energy_below_the_start(rl.load(name), method) < 0.05


@needs_data
@pytest.mark.parametrize("name", ["mattawamkeag", "carrabassett"])
def test_little_energy_is_made_below_the_start_on_real_rivers(name):
    years = {"time.years": [1990, 2009]}
    case = rl.load("harris", inflow=DATA / "rivers" / f"{name}.csv", settings=years)
    assert energy_below_the_start(case, "sdp") < 0.05


def first_step(case, policy, date, storage):
    """What the simulator does on a day that starts with this storage, in hm³."""
    start = {"start": f"{date.astype('M8[D]').item():%m-%d}", "initial": {"dam": f"{storage} hm3"}}
    return rl.simulate(case, policy, years=[2001], **start).series().isel(time=0).squeeze()


@pytest.mark.parametrize("load", [0.25, 0.5, 1.0])
def test_the_simulated_release_at_a_curve_is_its_load(make, load):
    case = make(steady(1), time=SUMMER, price=SHAPED, head=HEAD, capacity="60 hm3")
    policy = rl.fit(case, "rco")
    curve = policy.rule_curves(load=load).sel(condition="usual", hours="on-peak")
    inside = curve[(curve > 0) & (curve < 60)]
    assert len(inside) > 30
    for point in inside[::10]:
        step = first_step(case, policy, point.date.values, point.item())
        assert step.turbined.item() == pytest.approx(12 * load, abs=0.1)


def test_the_turbines_start_at_the_curve(make):
    plant = {"max_flow": "12 m3/s", "min_flow": "2 m3/s", "efficiency": 0.9}
    head = [["0 %", "20 m"], ["100 %", "50 m"]]
    case = make(steady(3), time=SUMMER, price=SHAPED, head=head, plant=plant)
    policy = rl.fit(case, "rco")
    for point in policy.rule_curves().sel(condition="usual", hours="on-peak")[:60:15]:
        below, at = (
            first_step(case, policy, point.date.values, point.item() - x) for x in (0.05, -1e-6)
        )
        assert below.turbined.item() == 0
        assert at.turbined.item() >= 2 - 1e-6


def test_with_no_inflow_full_load_begins_at_what_the_turbines_can_still_pass(make):
    case = make(steady(0), time=SUMMER, price=SHAPED)
    curves = [rl.fit(case, "rco").rule_curves(load=x)[:, 1, 0] for x in (0.5, 1)]
    ten_days = 10 * 12 * 0.0864
    assert curves[0].sel(date="2001-08-22").item() == pytest.approx(ten_days / 2, rel=0.05)
    assert curves[1].sel(date="2001-08-22").item() == pytest.approx(ten_days, rel=0.05)


def test_each_zone_holds_the_releases_that_it_names():
    policy = rl.fit(rl.load("small-hydro"), "sdp")
    spans = {
        "required release only": (0, 0.31),
        "part load, under 50 %": (0.3, 3.5),
        "part load, over 50 %": (3.49, 7),
        "full load": (6.99, np.inf),
    }
    for condition in ("dry", "usual", "wet"):
        zones = policy.operating_zones(condition=condition)
        table = policy.release_table(condition=condition)[:, 1:-1]
        zone = zones.zone.values[(table.storage >= zones).sum("zone").T.values - 1]
        right = [
            low <= release <= high
            for name, (low, high) in spans.items()
            for release in table.values[zone == name]
        ]
        assert len(right) == table.size
        assert np.mean(right) > 0.995


def test_the_zones_of_a_supply_reservoir_are_shares_of_the_demand(make):
    demand = {"value": "6 m3/s", "penalty": "1 USD/m3", "exponent": 2}
    case = make(steady(0), time=SUMMER, plant=None, head=None, capacity="60 hm3", demand=demand)
    zones = rl.fit(case, "rco:storages=1001").operating_zones().sel(date="2001-07-03")
    needed = 60 * 6 * 0.0864  # a squared loss spreads the water evenly over the 60 days left
    assert zones.sel(zone="50 to 75 %").item() == pytest.approx(0.5 * needed, rel=0.11)
    assert zones.sel(zone="100 % or more").item() == pytest.approx(needed, rel=0.05)
    assert "demand" in zones.zone.values[1]


@pytest.mark.parametrize("name", ["harris", "small-hydro"])
def test_keeping_and_selling_cross_where_the_zones_begin(name):
    policy = rl.fit(rl.load(name), "sdp")
    zones, crossed = policy.operating_zones(), 0
    for day in zones[10:-10:12]:
        values = policy.marginal_values(day.date.item())
        sells = values.sel(use="sold") > values.sel(use="kept")
        for water, zone in ("first", "part load, under 50 %"), ("last", "full load"):
            if sells.sel(water=water).any():
                crossed += 1
                found = sells.sel(water=water).idxmax().item()
                assert found == pytest.approx(
                    day.sel(zone=zone).item(), abs=0.03 * sells.storage[-1].item()
                )
    assert crossed > 15


def test_the_chart_draws_the_zones_of_the_chosen_inflow_and_hours():
    explorer, drawn = Hydropower("harris"), []
    policy = rl.fit(explorer.case, "sdp")
    for condition, hours in ("usual", "on-peak"), ("wet", "on-peak"), ("wet", "off-peak"):
        explorer.param.update(condition=condition, hours=hours)
        chart = explorer.VIEWS["curves"].draw(explorer.settings())
        stop, *_, full = chart.picture.values()[0].data
        curve = policy.rule_curves(load=1).sel(condition=condition, hours=hours)
        assert full["y"][:184] == pytest.approx(curve.values[int(hours == "on-peak") :: 4])
        assert "stop" in chart.key and "full load" in chart.key
        drawn.append(stop["y"].sum())
    assert len(set(drawn)) == 3


def test_the_spreadsheet_and_the_report_have_the_loads(make, tmp_path):
    policy = rl.fit(make(river(2001, 2005), time=SUMMER, price=PEAKY), "sdp")
    for suffix in ("csv", "html"):
        rl.save(policy, tmp_path / f"curves.{suffix}")
    rows = list(csv.DictReader((tmp_path / "curves.csv").read_text("utf-8-sig").splitlines()))
    column = "rule curve for 50 % of the turbine capacity (hm³), dry, on-peak"
    wanted = policy.rule_curves(load=0.5).sel(condition="dry", hours="on-peak")
    assert [float(row[column]) for row in rows] == wanted.values.tolist()
    assert (tmp_path / "curves.html").read_text("utf-8").count(">full load</text>") == 3


@pytest.mark.parametrize("load", [50, -0.1, "half", float("nan")])
def test_a_load_that_is_no_share_is_refused(make, load):
    with pytest.raises(rl.InputError, match="share from 0 to 1"):
        rl.fit(make(steady(1), time=SUMMER), "rco").rule_curves(load=load)
