"""Each rule for one reservoir, against a solution by hand. Volumes are hm³, and steps are days."""

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.methods.rules.oahe import KAF, REACHES, oahe
from rule_support import U, days, lake, releases, system, town, u
from support import DAM, river, run, steady

MGAL = 3785.411784  # m³
ZONES = "zones:flood=8 hm3,buffer=4 hm3,ration=0.25,inactive=1 hm3"
THREE = "hedging-3:trigger=6 hm3,start=0.5,middle=0.25,supply=0.75"


@pytest.mark.parametrize(
    ("method", "water", "release"),
    [
        *[("sop", *pair) for pair in [(3, 3), (9, 4), (16, 6)]],
        *[(f"fixed-release:flow={u(5)}", *pair) for pair in [(3, 3), (9, 5), (16, 6)]],
        *[("fixed-storage:storage=30 %", *pair) for pair in [(2, 0), (12, 9)]],
        *[("hedging-1:trigger=6 hm3", *pair) for pair in [(5, 2), (12, 4), (16, 6)]],
        *[("hedging:trigger=6 hm3,start=50 %", *pair) for pair in [(1, 1), (6, 3), (11, 4)]],
        *[(THREE, *pair) for pair in [(1, 1), (3, 2.75), (4, 3.5), (7, 3.75), (11, 4)]],
        *[("storage-target:target=3 hm3", *pair) for pair in [(2, 0), (5, 2), (12, 7)]],
        (f"storage-target:target=3 hm3,most={u(5)}", 12, 5),
        *[("rule-curve:curve=5 hm3,ration=0.5", *x) for x in [(4, 2), (8, 3), (11, 6), (14, 7)]],
        *[(ZONES, *x) for x in [(0.5, 0), (1.5, 0.5), (3, 1), (6, 2), (9, 4), (13, 5), (16, 7)]],
        *[("flood:pool=2 hm3", *pair) for pair in [(5, 4), (8, 6), (12, 7), (19, 9)]],
    ],
)
def test_the_release_for_the_water_at_hand(make, method, water, release):
    case = system(make, [water], lake(demand=u(4), max_release=u(7)))
    assert releases(case, method) == pytest.approx([release])


@pytest.mark.parametrize(
    ("mgal", "factor"),
    [
        *[(9800, 1), (4301, 1), (4299, 0.95), (3401, 0.95), (3399, 0.9)],
        *[(1901, 0.9), (1899, 0.8), (1101, 0.8), (1099, 0.8), (100, 0.8)],
    ],
)
def test_the_occoquans_stages_of_table_2_2(make, mgal, factor):
    occoquan = lake(capacity=9800 * MGAL / 1e6, initial=mgal * MGAL / 1e6, demand="1 m3/s")
    june = {"step": "1mo", "season": ["06-01", "06-30"]}
    case = make(steady(2), time=june, reservoirs=[occoquan])
    levels = "|".join(f"{x * MGAL} m3" for x in (4300, 3400, 1900, 1100))
    result = run(case, f"hedging-zones:levels={levels},supply=0.95|0.9|0.8|0.8")
    assert rl.measures(result).volume_reliability == pytest.approx(factor)


def test_the_pack_rule_uses_now_what_would_be_spilled(make):
    # After the demand there is room for 2. Then 9 come, of which 6 can be used: 1 is doomed.
    case = system(make, [1, 5, 4], lake(initial=8, demand=u(1)))
    assert releases(case, f"pack:useful={u(3)},refill=06-04") == pytest.approx([2, 3, 3])
    assert releases(case, "sop") == pytest.approx([1, 3, 4])


def test_firm_power_allows_for_the_head_that_the_release_loses(make):
    plant = {"max_flow": u(8), "efficiency": 1.0}
    case = system(
        make, [0], lake(initial=10, plant=plant, head=[["0 %", "0 m"], ["100 %", "100 m"]])
    )
    megawatts = 9.81e-3 * 4 * U * 80  # a release of 4 leaves a mean storage of 8
    assert releases(case, f"firm-power:power={megawatts} MW") == pytest.approx([4])


FLOOD = [2, 6, 12, 6, 0, 0]


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("flood", [2, 4, 8, 6, 4, 2]),
        ("over-the-bridge", [2, 4, 8, 8, 4, 0]),
        (f"inflow-following:limit={u(7)}", [2, 6, 7, 6, 4, 1]),
        ("pre-release:horizon=1d,precision=1", [2, 6, 6, 6, 4, 2]),
    ],
)
def test_a_flood_too_large_for_the_reservoir(make, method, expected):
    case = system(make, FLOOD, lake(capacity=6, max_release=u(4)))
    assert releases(case, method) == pytest.approx(expected)


def test_a_forecast_draws_the_pool_down_within_the_channel(make):
    case = system(make, [0, 7, 0], lake(capacity=6, initial=5, max_release=u(4)))
    method = "pre-release:pool=5 hm3,horizon=1d,precision=1"
    assert releases(case, method) == pytest.approx([3, 4, 0])
    assert rl.compare(case, method, in_sample=True).table.foresight.item()


def test_the_channel_is_shared_with_the_inflow_below_the_dam(make):
    dam = lake(capacity=30, initial=10, downstream="town")
    case = system(make, [2, 6, 12], dam, town(scale=0.5, max_release=u(4)))
    assert releases(case, "flood") == pytest.approx([3, 1, 0])


def test_a_demand_below_the_dam_counts_the_inflow_on_the_way(make):
    case = system(make, [2, 8], lake(initial=2, downstream="town"), town(scale=0.5, demand=u(3)))
    assert releases(case, "sop") == pytest.approx([2, 0])


def test_a_diversion_leaves_the_river_its_minimum(make):
    dam = lake(initial=6, min_release=u(1), diversion={"demand": u(3)})
    result = run(system(make, [0, 0], dam), "sop")
    assert result.trajectory.flow[:, 0] / U == pytest.approx(np.array([[3, 1], [1, 1]]))
    assert result.annual.shortage_hm3.item() == pytest.approx(2)
    assert result.violations.steps.to_dict() == {"dam.diversion.demand": 1, "dam.min_release": 0}


def test_a_diversion_makes_no_power(make):
    case = make(steady(5), diversion={"max_flow": "2 m3/s"}, final={"at_least": "50 %"})
    energy = run(case, "run-of-river").annual.energy_mwh.item()
    assert energy == pytest.approx(9.81e-3 * 0.9 * 3 * 50 * 8760)


def test_a_rule_curve_is_joined_by_lines_and_spares_the_spillway(make):
    case = make(steady(5), initial="20 %")
    steps = run(case, "rule-curve:curve=01-01 20 %+03-01 20 %+03-21 40 %+12-01 40 %").series()
    assert steps.storage.sel(time="2001-03-11").item() == pytest.approx(6)
    assert run(case, "rule-curve:curve=0 %").annual.spill_hm3.item() == 0


@pytest.mark.parametrize("step", ["1d", "1w", "1mo"])
def test_monthly_parameters_keep_their_volume_on_any_step(make, step):
    case = make(steady(5, 2024, 2024), time={"step": step}, capacity="500 hm3", initial="10 %")
    flows = "+".join(f"{int(month == 2)} m3/s" for month in range(1, 13))
    steps = run(case, f"fixed-release:flow={flows}").series()
    assert (steps.release * steps.seconds).sum() == pytest.approx(2.5056e6)


@pytest.mark.parametrize("step", ["1d", "1w"])
def test_a_forecasts_horizon_is_in_days_whatever_the_step(make, step):
    flow = steady(0)
    flow["2001-01-22":"2001-01-28"] = 10.0
    case = make(flow, time={"step": step}, plant=None, initial="100 %", max_release="4 m3/s")
    steps = run(case, "pre-release:pool=100 %,horizon=7d,precision=1").series()
    assert steps.release.sel(time=slice(None, "2001-01-14")).max() == 0
    assert steps.release.sel(time=slice("2001-01-15", "2001-01-21")).max() > 0


@pytest.mark.parametrize(
    ("december", "january", "kaf"),
    [
        ([500, 0, 80, 0, 0], [700, 0, 53, 900, 0], 500),
        ([600, 0, 120, 0, 700], [700, 0, 53, 900, 0], 500),
        ([600, 0, 80, 0, 0], [700, 0, 53, 900, 0], 1100),
        ([600, 0, 80, 0, 0], [600, 0, 153, 0, 0], 400),
        ([600, 0, 80, 0, 0], [700, 0, 53, 900, 1000], 2000),
    ],
)
def test_oahes_january_rule(make, tmp_path, december, january, kaf):
    dates, reaches = pd.date_range("2000-12-01", "2001-01-31", name="date"), []
    for name, *volumes in zip(REACHES, december, january, strict=True):
        flow = pd.Series(np.repeat(volumes, 31) * KAF / (31 * 86400), dates, name="flow_m3s")
        flow.to_csv(path := tmp_path / f"{name}.csv")
        reaches.append({"name": name, "capacity": "20 MAF", "initial": "50 %", "inflow": str(path)})
    case = make(reservoirs=reaches, time={"step": "1mo", "season": ["12-01", "01-31"]})
    release = rl.simulate(case, oahe).series().release[1, 0].item()
    assert release * 31 * 86400 / KAF == pytest.approx(kaf)


def test_rules_in_the_case_file_are_methods(make):
    series, time = days(0)
    case = make(series, time=time, reservoirs=[lake(initial=3, demand=u(2))])
    stages = {"method": "hedging-zones", "levels": [[["01-01", "10 %"], ["05-01", "40 %"]], "20 %"]}
    case = case.vary({"rule": {"stages": {**stages, "supply": [0.8, 0.5]}}})
    assert releases(case, "stages") == pytest.approx([1.6])
    with pytest.raises(rl.InputError, match=r"rule.stages.*'hedging'"):
        case.vary({"rule": {"stages": {"method": "hedgin"}}})
    with pytest.raises(rl.InputError, match=r"rule.sdp.*taken"):
        case.vary({"rule": {"sdp": {"method": "sop"}}})


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("hedgeing", "Did you mean 'hedging'"),
        ("hedging:triger=1 %", "Did you mean 'trigger'"),
        ("hedging:trigger=5", "unit"),
        ("hedging:trigger=0..150 %", "capacity"),
        ("hedging:trigger=50..10 %", "must rise"),
        ("hedging:trigger=-5 %", "not a value"),
        ("hedging:trigger=1 %+2 %", "twelve"),
        ("hedging:trigger=1 %|2 %", "one row"),
        ("hedging:start=2", "share"),
        ("hedging:objective=joy", "No measure"),
        ("hedging:objective=flood_damage", "max_release"),
        ("hedging-zones:levels=5 %", "one `supply` for each"),
        ("fixed-release", "needs its `flow`"),
        ("flood", "max_release"),
        ("sop:seed=1", "nothing to tune"),
        ("sop:at=dma", "Did you mean 'dam'"),
        ("sop & hedging", "the same thing"),
        ("sop & sdp", "No rule"),
        ("pack:refill=13-01", "day of the year"),
        ("allocation", "as many levels"),
    ],
)
def test_a_mistake_in_a_rule_is_explained(make, method, words):
    with pytest.raises(rl.InputError, match=words):
        rl.fit(make(river(2001, 2001), reservoirs=[DAM]), method)
