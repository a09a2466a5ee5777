"""The network LP, against a published optimum, the DP, finite differences and brute force."""

import json
import threading
from itertools import product

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab import work
from reservoir_lab.methods.lp import successive
from reservoir_lab.simulation.policy import ByOutlet
from support import DAM, DATA, MONTHLY, PEAKY, needs_data, river, run, steady

SPRING = {"season": ["03-01", "06-30"], "years": [2001, 2002]}
SLOPING = [["0 %", "30 m"], ["40 %", "45 m"], ["100 %", "55 m"]]
DAY = 86_400


def reproduced(optimum, capacity_hm3=20):
    """The simulator ends each step where the LP expects to, and pays what it promises."""
    simulated = optimum.result.series().storage.to_pandas().to_numpy()
    assert optimum.lp_storages().to_numpy() == pytest.approx(simulated, abs=1e-5 * capacity_hm3)
    assert optimum.lp_benefit == pytest.approx(optimum.result.benefit, rel=2e-5)
    return optimum.result.benefit


@needs_data
def test_the_four_reservoir_problem(make):
    p = json.loads((DATA / "four-reservoirs.json").read_text())
    benefit = np.array(p["benefit"])
    benefit[3] += p["irrigation_benefit_on_release_4"]
    reservoirs = [
        {
            "name": f"r{i}",
            "capacity": f"{p['storage_max'][i]} cms-days",
            "initial": f"{p['storage_start'][i]} cms-days",
            "final": {"at_least": f"{p['storage_end'][i]} cms-days", "hard": True},
            "inflow": {"file": "flow.csv", "scale": p["inflow"][i]},
            "max_release": {"value": f"{p['release_max'][i]} m3/s", "hard": True},
            "spillway": {
                "worth": [[f"01-{t + 1}", f"{x} USD/cms-days"] for t, x in enumerate(benefit[i])]
            },
            **({} if below is None else {"downstream": f"r{below}"}),
        }
        for i, below in enumerate(p["flows_into"])
    ]
    case = make(steady(1), reservoirs=reservoirs, time={"season": ["01-01", "01-12"]})
    assert reproduced(rl.optimise(case)) == pytest.approx(401.3, abs=1e-6)
    assert run(case, "perfect").benefit == pytest.approx(401.3, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "within"),
    [
        ({"price": MONTHLY}, 1e-3),
        ({"price": PEAKY, "final": {"at_least": "70 %"}}, 1e-3),
        ({"price": {"flat": "40 USD/MWh", "variable": True}, "min_release": "6 m3/s"}, 1e-3),
        ({"price": {"on_peak": "30 USD/MWh", "off_peak": "-20 USD/MWh"}}, 1e-3),
        ({"plant": None, "demand": "19 m3/s"}, 1e-3),
        ({"min_storage": {"value": "80 %", "weight": [["05-01", 0.001], ["06-01", 0]]}}, 1e-3),
        ({"price": MONTHLY, "head": SLOPING}, 5e-3),
        (
            {"price": PEAKY, "head": SLOPING, "tailwater": [["0 m3/s", "0 m"], ["40 m3/s", "9 m"]]},
            5e-3,
        ),
        ({"area": [["0 %", "1 km2"], ["100 %", "9 km2"]], "evaporation": "40 mm/d"}, 5e-3),
    ],
    ids=[
        "flat",
        "zones",
        "limit",
        "negative",
        "supply",
        "dated",
        "head",
        "tailwater",
        "evaporation",
    ],
)
def test_on_one_reservoir_it_agrees_with_the_dp(make, keys, within):
    case = make(time=SPRING, **keys)
    assert reproduced(rl.optimise(case)) == pytest.approx(run(case, "perfect").benefit, rel=within)


def test_a_squared_loss_spreads_the_shortage_evenly(make):
    demand = {"value": "9 m3/s", "exponent": 2, "penalty": "1 USD/m3"}
    case = make(steady(2), plant=None, demand=demand, time={"season": ["01-01", "02-19"]})
    short = 9 - 2 - 10e6 / (50 * DAY)
    assert reproduced(rl.optimise(case)) == pytest.approx(-(short**2) / 9 * 50 * DAY, rel=1e-5)


NOT_CONVEX = {
    "min_flow": {"plant": {**DAM["plant"], "min_flow": "9 m3/s"}, "min_release": "3 m3/s"},
    "generation curve": {
        "plant": {"generation": [["6 m3/s", "1 MW"], ["12 m3/s", "5 MW"]]},
        "min_release": "3 m3/s",
    },
    "the penalty of dam.max_release": {
        "capacity": "2 hm3",
        "max_release": {"value": "5 m3/s", "penalty": [["0 %", "1 USD/m3"], ["40 %", "0 USD/m3"]]},
    },
    "the spillway of dam": {
        "spillway": {"max_flow": "1 m3/s"},
        "plant": {**DAM["plant"], "max_flow": "3 m3/s"},
        "max_storage": "60 %",
    },
}


@pytest.mark.parametrize("curve", NOT_CONVEX)
def test_a_curve_that_is_not_convex_is_met_exactly_or_named(make, monkeypatch, curve):
    time = {"season": ["07-01", "07-20"], "years": [2001, 2001]}
    case = make(
        river(mean=16), price=MONTHLY, time=time, final={"at_least": "50 %"}, **NOT_CONVEX[curve]
    )
    best, exact = run(case, "perfect:storages=4001").benefit, rl.optimise(case)
    assert exact.notes == ()
    assert reproduced(exact) == pytest.approx(best, rel=1e-3)

    monkeypatch.setattr(successive, "MAX_BINARIES", 0)
    local = rl.optimise(case)
    assert curve in local.notes[0] and "local" in local.notes[0]
    assert reproduced(local) <= exact.result.benefit + 1e-6 * abs(best)


FREE = {"rating": [["50 %", "0 m3/s"], ["75 %", "10 m3/s"], ["100 %", "14 m3/s"]], "free": True}


def test_a_free_spillway_settles_where_its_rating_passes_the_inflow(make):
    case = make(steady(5), plant=None, spillway=FREE, initial="100 %", time={"step": "1w"})
    series = rl.simulate(case, lambda state: 0.0).series().sel(reservoir="dam")
    assert series.storage[-1] == pytest.approx(12.5)
    rating = np.interp(series.storage, [10, 15, 20], [0, 10, 14])
    assert series.spill.values == pytest.approx(rating)


@pytest.mark.parametrize("free", [True, False])
def test_with_a_rating_no_plan_on_a_grid_is_better(make, free):
    case = make(
        steady(8),
        capacity="2 hm3",
        initial="90 %",
        spillway={**FREE, "free": free, "worth": [["01-01", "0 USD/m3"], ["01-04", "1 cent/m3"]]},
        price={"flat": "40 USD/MWh", "variable": True},
        time={"season": ["01-01", "01-04"]},
    )
    turbine = np.array(list(product(np.linspace(0, 12, 13), repeat=4)))
    gates = [0, 0, 0, 99]
    tried = rl.simulation.simulator.simulate_years(
        case,
        lambda s: ByOutlet(np.c_[turbine[:, s.step], 0 * turbine[:, 0] + gates[s.step]]),
        case.years,
        ensemble=np.repeat(case.inflow[:, None], len(turbine), axis=1),
    )
    best = tried.amounts["benefit"].max()
    assert best - 1e-6 <= reproduced(rl.optimise(case)) < 1.02 * best


def test_several_plants_and_spillways_each_go_their_own_way(make):
    """By hand: 2 m³/s are owed to the fish, 5 take the high head, and 3 pass both of the others."""
    upper = {
        **DAM,
        "name": "upper",
        "capacity": "0 hm3",
        "downstream": "lower",
        "plant": [
            {"name": "old", "max_flow": "9 m3/s", "efficiency": 0.9},
            {"name": "new", "max_flow": "5 m3/s", "efficiency": 0.9, "head": "200 m", "to": "sea"},
        ],
        "spillway": [{"name": "fish", "min_release": "2 m3/s", "to": "sea"}, {"name": "flood"}],
    }
    lower = {key: x for key, x in DAM.items() if key != "inflow"} | {
        "name": "lower",
        "capacity": "0 hm3",
    }
    case = make(steady(10), reservoirs=[upper, lower], time={"step": "1mo"})
    flows = run(case, "perfect").flows().mean()
    assert flows.tolist() == pytest.approx([3, 5, 2, 0, 3, 0], abs=1e-8)
    energy = 9.81e-3 * 0.9 * (5 * 200 + 3 * 50 + 3 * 50) * 8760
    assert run(case, "perfect").benefit == pytest.approx(energy)
    assert run(case, "run-of-river").flows().mean().tolist() == pytest.approx([8, 0, 2, 0, 8, 0])
    smaller = case.vary({"upper.new.max_flow": "1 m3/s"})
    assert run(smaller, "perfect").flows().mean()["upper.old"] == pytest.approx(7)
    with pytest.raises(rl.InputError, match="name the plant"):
        case.vary({"upper.plant.max_flow": "1 m3/s"})


def two_dams(make, flow, **lower):
    dams = [
        {**DAM, "name": "upper", "downstream": "lower"},
        {
            **DAM,
            "name": "lower",
            "capacity": "4 hm3",
            "inflow": {"file": "flow.csv", "scale": 0.2},
            **lower,
        },
    ]
    return make(flow, reservoirs=dams, price=MONTHLY, time={"step": "1w", "years": [2001, 2001]})


def test_shadow_prices_lie_between_the_one_sided_differences(make):
    flow = river(2001, 2001)
    case = two_dams(make, flow, min_release="5 m3/s", min_storage="30 %")
    optimum = rl.optimise(case)
    base, values, limits = optimum.result.benefit, optimum.water_values(), optimum.limit_prices()
    assert values.columns.name == "USD / 1000 m³" and np.ptp(values.upper) > 1

    def between(price, more, less, thousands):
        gain, loss = (rl.optimise(x).result.benefit - base for x in (more, less))
        assert gain / thousands - 2e-3 <= price <= -loss / thousands + 2e-3

    for week in (2, 16, 33, 47):
        days = flow.index[7 * week : 7 * week + 7]
        bump = pd.Series(0.2, days).reindex(flow.index, fill_value=0)
        changed = (
            case.vary({"upper.inflow.file": (flow + x).rename("m3/s")}) for x in (bump, -bump)
        )
        between(values.upper.iloc[week], *changed, 0.2 * 7 * DAY / 1000)

    week = limits["lower.min_release"].to_numpy()[:-1].argmax()
    assert limits["lower.min_release"].iloc[week] > 0.1
    first, after = (f"{flow.index[7 * x]:%m-%d}" for x in (week, week + 1))
    eased = (
        case.vary({"lower.min_release": [[first, f"{5 + x} m3/s"], [after, "5 m3/s"]]})
        for x in (-0.1, 0.1)
    )
    between(limits["lower.min_release"].iloc[week], *eased, 0.1 * 7 * DAY / 1000)


def test_an_infeasible_case_names_the_limits_in_conflict(make):
    dams = [
        {
            **DAM,
            "name": "upper",
            "downstream": "town",
            "min_storage": {"value": "45 %", "hard": True},
        },
        {"name": "town", "capacity": "0 hm3", "demand": {"value": "3 m3/s", "hard": True}},
    ]
    flow = pd.concat([steady(9), steady(1, 2002, 2002)])
    case = make(flow, reservoirs=dams, time={"season": ["07-01", "07-10"]})
    with pytest.raises(rl.InfeasibleError) as raised:
        rl.optimise(case)
    # Ten days lack 2 m³/s, which is 1.728 hm³, and the lake may give 1.
    for part in ("town.demand", "upper.min_storage", "2002-07-10", "0.728 hm3"):
        assert part in str(raised.value)
    assert rl.compare(case, ["sop"], in_sample=True).table.eff.isna().all()


def test_a_frozen_forebay_loses_what_a_full_lake_pays(make):
    case = make(head=SLOPING, capacity="100 hm3", price=MONTHLY, time={"step": "1w"})
    frozen, moving = run(case, "lp:forebay=frozen"), run(case, "lp")
    assert frozen.benefit < 0.98 * moving.benefit
    assert "frozen" in frozen.notes[0] and "local" in moving.notes[0]
    assert "not settled after 2 rounds" in rl.compare(case, ["lp:rounds=2"]).to_text()


def test_no_dam_is_drained_to_feed_the_evaporation_of_an_empty_one(make):
    pond = {
        "name": "pond",
        "capacity": "1 hm3",
        "initial": "0 %",
        "area": "1 km2",
        "evaporation": "9 mm/d",
    }
    lake = {"name": "lake", "capacity": "9 hm3", "inflow": "flow.csv", "downstream": "pond"}
    series = run(make(steady(0), reservoirs=[lake, pond], time={"step": "1w"}), "perfect").series()
    assert series.release.max() == series.evaporation.max() == 0


def test_a_river_that_loses_water_is_planned_for(make):
    flow = river(2001, 2001) - 5
    case = make(flow, price=MONTHLY, time={"step": "1w"})
    assert reproduced(rl.optimise(case)) > run(case, "run-of-river").benefit


def test_weights_trade_revenue_for_limits(make):
    case = two_dams(make, river(2001, 2001), min_release="8 m3/s", min_storage="90 %")
    table = rl.non_inferior(case, {"flow": [0.001, 0.01, 1]})
    assert table.non_inferior.all()
    assert (table.diff()[1:][["benefit_of_the_rest", "cost of flow"]] < 0).all(axis=None)
    weighted = case.vary({"weights.flow": 0.005, "weights.storage": 0.5, "weights.revenue": 0.5})
    expected = table.benefit_of_the_rest[1] - 0.01 * table["cost of flow"][1]
    assert run(weighted, "perfect").benefit == pytest.approx(expected)
    for bad in ({"flw": [1]}, {"flow": [-1]}, {"flow": 1}, {"flow": [1], "limits": [1]}, {}):
        with pytest.raises(rl.InputError):
            rl.non_inferior(case, bad)


def test_it_can_be_stopped(make):
    (stop := threading.Event()).set()
    with work.stoppable(stop), pytest.raises(work.Stopped):
        rl.optimise(make(time=SPRING))


@pytest.mark.parametrize("name", ["bridge-river", "stave-falls"])
def test_the_built_in_rivers(name, tmp_path):
    case = rl.load(name)
    case = case.vary({"time.years": [case.years[0]] * 2, "time.step": "1w"})
    optimum = rl.optimise(case)
    assert reproduced(optimum, 1000) > run(case, "run-of-river").benefit
    rl.save(optimum.result, tmp_path / "plan.nc")
    again = rl.reopen(tmp_path / "plan.nc")
    assert (again.benefit, again.notes) == (optimum.result.benefit, optimum.notes)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"spillway": [{}, {}]}, "dam.spillway is taken"),
        ({"spillway": []}, "at least 1"),
        ({"spillway": {"free": True}}, "has a `rating`"),
        ({"spillway": {**FREE, "rating": "5 m3/s"}}, "crest"),
        ({"spillway": {"worth": "-1 USD/m3"}}, "negative"),
        ({"spillway": {"ratng": 1}}, "Did you mean 'rating'"),
        ({"plant": {**DAM["plant"], "head": "9 m"}}, "of the reservoir instead"),
        ({"plant": {**DAM["plant"], "units": ["a", "a"]}}, "of its own"),
        ({"min_release": {"value": "1 m3/s", "weight": "much"}}, "must be a number"),
    ],
)
def test_a_bad_outlet_is_refused(make, keys, said):
    with pytest.raises(rl.InputError, match=said):
        make(**keys)


def test_the_dp_refuses_what_it_cannot_see(make):
    with pytest.raises(rl.InputError, match=r"a worth on dam\.spillway.*perfect"):
        rl.fit(make(spillway={"worth": "1 USD/hm3"}), "sdp")


def test_a_rule_of_an_older_file_may_have_the_name_of_a_newer_method(make):
    case = make(demand="3 m3/s").vary({"rule.lp.method": "sop"})
    assert run(case, "lp").benefit == run(case, "sop").benefit


def test_the_rolling_horizon_gains_from_its_forecast_and_stays_under_foresight(make):
    time = {"step": "1mo", "season": ["02-01", "09-30"]}
    dams = [{**DAM, "name": "upper", "downstream": "lower"}, {**DAM, "name": "lower"}]
    case = make(reservoirs=dams, price=MONTHLY, time=time)
    methods = ["rolling:precision=0", "rolling:precision=1,duration=60d", "perfect"]
    table = rl.compare(case, methods).table
    assert 0 < table.eff.iloc[0] < table.eff.iloc[1] < 1
    assert table.foresight.tolist() == [False, True, True]


def test_the_rolling_horizon_does_not_empty_the_lake_at_the_end_of_a_block(make):
    case = make(steady(8, 2001, 2003), head=SLOPING, initial="100 %", time={"step": "1mo"})
    policy = rl.fit(case, "rolling")
    assert rl.simulate(case, policy, years=[2001]).series().storage[-1] == pytest.approx(20)
    assert rl.simulate(case, policy).benefit == pytest.approx(run(case, "lp").benefit, rel=1e-3)
