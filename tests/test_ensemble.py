"""Planning on an ensemble: what the policy may know, what it earns, and what it shows."""

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.methods.dp import lookahead
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.methods.dp.tables import mean_price
from reservoir_lab.methods.dp.values import backward
from support import DATA, PEAKY, month_lake, needs_data, river, run, steady

HEAD = [["0 %", "30 m"], ["30 %", "42 m"], ["100 %", "50 m"]]
SPRING = {"season": ["02-01", "06-30"]}
DAMS = {
    "whole years": {"final": {"at_least": "50 %"}, "min_release": "1 m3/s"},
    "a season in 6 hours": {"time": {"step": "6h", **SPRING}},
    "weeks": {"time": {"step": "1w"}},
    "months": {"time": {"step": "1mo"}, "capacity": "90 hm3"},
    "varying prices": {"price": {**PEAKY, "variable": True}, "time": SPRING},
    "a flood pool": {"max_storage": "80 %", "max_release": "30 m3/s", "time": SPRING},
    "evaporation": {"area": [["0 %", "1 km2"], ["100 %", "30 km2"]], "evaporation": "6 mm/d"},
    "supply": {"plant": None, "demand": "6 m3/s", "price": None},
    "a squared loss": {"plant": None, "demand": {"value": "6 m3/s", "exponent": 2}, "price": None},
}


@pytest.fixture(scope="module")
def flat_brook():
    sizes = {"lake.capacity": "8 hm3", "lake.plant.max_flow": "10 m3/s", "lake.min_release": None}
    return rl.load("small-hydro").vary(sizes)


def dam(make, kind="whole years", flow=None):
    flow = river(2001, 2005) if flow is None else flow
    return make(flow, **{"head": HEAD, "price": PEAKY, **DAMS[kind]})


def releases(case, policy):
    return rl.simulate(case, policy).series().release.squeeze().to_series()


@pytest.mark.parametrize("kind", DAMS)
@pytest.mark.parametrize("method", ["sdp", "F90/M/F90", "sdp:lags=2", "ensemble:precision=0.7"])
def test_a_compiled_run_is_the_run_of_the_simulators_own_loop(make, kind, method):
    """That loop hands a policy nothing of the future, and there a plan searches every storage."""
    case = dam(make, kind)
    policy = rl.fit(case, method)
    fast = releases(case, policy)
    policy.compiled = False
    assert releases(case, policy).values == pytest.approx(fast.values, abs=1e-6)


@pytest.mark.parametrize("kind", DAMS)
def test_with_no_precision_it_is_sdp(make, kind):
    case = dam(make, kind)
    blind, plain = rl.fit(case, "ensemble:precision=0"), rl.fit(case, "sdp")
    assert releases(case, blind).equals(releases(case, plain))
    assert blind.rule_curves().equals(plain.rule_curves())


@pytest.mark.parametrize(
    ("kind", "precision", "in_reach"),
    [
        ("whole years", 0, "04-20"),
        ("whole years", 0.6, "04-13"),
        ("whole years", 1, "04-13"),
        ("a season in 6 hours", 0.9, "04-13"),
    ],
)
def test_a_flood_changes_no_release_until_the_forecast_reaches_it(make, kind, precision, in_reach):
    flow = river(2001, 2005) / 3
    flooded = flow.where(flow.index < "2003-04-20", 200.0)
    policy = rl.fit(dam(make, kind, flow), f"ensemble:precision={precision},duration=7d")
    calm, wet = (releases(dam(make, kind, x), policy) for x in (flow, flooded))
    changed = f"{calm.index[calm != wet][0]:%Y-%m-%d}"
    assert changed >= f"2003-{in_reach}"
    assert changed < "2003-04-20" if precision else changed == "2003-04-20"


def test_a_true_forecast_of_the_whole_season_is_perfect_foresight(make):
    case = make(time={"season": ["03-01", "04-30"]}, head=HEAD, price=PEAKY)
    told = run(case, "ensemble:precision=1,duration=61d")
    assert told.annual.benefit.values == pytest.approx(
        run(case, "perfect:storages=101").annual.benefit.values, rel=1e-9
    )


def test_the_plan_is_a_two_stage_program_when_the_members_are_independent(make):
    """With no long-term view, C is the value of stochastic DP with even transitions."""
    case = make(time={"season": ["03-01", "03-06"]}, head=HEAD, price=PEAKY, capacity="3 hm3")
    problem = Problem.of(case.system, case.calendar.stages, Grid.of(case, 31, 12))
    inflow, weights = np.random.default_rng(0).gamma(1, 9, (6, 3)), np.array([0.5, 0.3, 0.2])
    chances = [np.tile(weights, (3, 1))] * 6
    expected, _ = backward(problem, inflow, mean_price(case, 3), np.zeros((3, 31)), chances)

    nothing = np.zeros((6, 1, 3, 31))
    plan = lookahead.Plan(inflow, weights, nothing, mean_price(case, 1), np.ones((6, 1, 1)))
    anywhere = lookahead.reachable(problem, 0, inflow, 0.0, problem.capacity)
    assert lookahead.solve(problem, 0, plan, anywhere)[:, 0] == pytest.approx(expected[:, 0])


def test_eff_rises_with_precision_and_duration_and_beats_members_that_know_their_future(flat_brook):
    settings = [(0, 7), (0.25, 7), (0.5, 7), (0.95, 7), (1, 7), (1, 14), (1, 30), (1, 60)]
    methods = [f"ensemble:precision={p},duration={days}d" for p, days in settings]
    plain, *eff = rl.compare(flat_brook, ["sdp", *methods]).table.eff
    assert eff[0] == plain
    assert (np.diff(eff) > 0).all()
    assert eff[2] > plain + 0.07 and eff[-1] > 0.96


@pytest.mark.parametrize("kind", ["varying prices", "a squared loss", "a flood pool", "weeks"])
def test_a_forecast_pays_on_other_kinds_of_dam(make, kind):
    case = dam(make, kind, river(2001, 2010))
    methods = ["sdp", "ensemble:precision=0.7,duration=21d", "ensemble:precision=1,duration=21d"]
    assert rl.compare(case, methods).table.benefit.is_monotonic_increasing


def test_under_a_linear_loss_no_forecast_makes_it_ration(make):
    """A shortage costs the same on any day, so the best policy meets the demand while it can."""
    case = dam(make, "supply")
    best = releases(case, rl.fit(case, "sop"))
    for method in ("sdp", "ensemble:precision=0.7,duration=21d"):
        assert releases(case, rl.fit(case, method)).values == pytest.approx(best.values, abs=1e-6)


def test_gates_are_not_opened_on_a_water_value_below_zero(make):
    case = make(river(2001, 2005), price=PEAKY, capacity="4 hm3", spillway={"max_flow": "90 m3/s"})
    steps = run(case, "ensemble:precision=0.6").series()
    assert steps.spill.where(steps.storage < 3.999, 0).max() < 1e-6


@needs_data
@pytest.mark.parametrize("name", ["piscataquis", "merced", "cave-creek"])
def test_on_measured_rivers(name):
    case = month_lake(DATA / "rivers" / f"{name}.csv")
    methods = [f"ensemble:precision={x}" for x in ("0.5", "0.9", "1", "1,duration=60d")]
    assert rl.compare(case, ["sdp", *methods]).table.eff.is_monotonic_increasing


def test_with_a_better_forecast_it_keeps_the_lake_fuller_and_its_curves_say_so(flat_brook):
    curves, storages = [], []
    for precision in (0, 0.5, 1):
        policy = rl.fit(flat_brook, f"ensemble:precision={precision}")
        curves.append(float(policy.rule_curves(load=0.5).sel(condition="usual").mean()))
        storages.append(float(rl.simulate(flat_brook, policy).series().storage.mean()))
    assert curves == sorted(curves) and storages == sorted(storages)
    assert 8 - curves[2] < 0.75 * (8 - curves[0])  # the room that it keeps for floods, in hm³


def test_the_release_table_is_the_middle_of_the_policys_own_releases(flat_brook):
    policy = rl.fit(flat_brook, "ensemble:precision=0.95")
    steps = rl.simulate(flat_brook, policy).series().squeeze().sel(time=slice("1990", "2007"))
    steps = steps.sel(time=~((steps.time.dt.month == 2) & (steps.time.dt.day == 29)))
    stage = np.arange(steps.sizes["time"]) % 365
    usual = policy.operating_zones().inflow.values[stage]
    chosen = np.abs(steps.inflow.values / usual - 1) < 0.15
    table = policy.release_table(condition="usual")
    at = zip(stage[chosen], steps.storage_start.values[chosen], strict=True)
    shown = np.array([np.interp(storage, table.storage, table.values[t]) for t, storage in at])
    error = steps.release.values[chosen] - shown
    assert abs(np.median(error)) < 0.3 and np.median(np.abs(error)) < 1.0  # of 10 m³/s


def test_advice_is_one_step_of_it(make):
    case = make(time={"season": ["03-01", "09-30"]}, head=HEAD, price=PEAKY)
    policy = rl.fit(case, "ensemble:precision=0.9999,duration=5d")
    steps, issued = rl.simulate(case, policy).series().squeeze(), policy.forecasts(2004).forecast
    for date in pd.date_range("2004-04-05", periods=6, freq="23D"):
        members = issued.sel(issued=date).to_pandas().add_prefix("member ").add_suffix(" (m3/s)")
        members.index = pd.date_range(date, periods=6, name="date")[1:]
        now = steps.sel(time=date)
        advice = rl.advise(
            case,
            date=date,
            storage=f"{now.storage_start.item()} hm3",
            recent=river().rename("flow_m3s"),
            ensemble=members,
            policy=policy,
        )
        assert advice.release == pytest.approx(now.release.item(), abs=1e-3)


def test_scores_give_the_r_squared_beside_the_precision(make):
    case = dam(make, "weeks")
    skill = rl.fit(case, "ensemble:precision=0.5").forecast_skill()
    (note,) = [x for x in rl.compare(case, "ensemble:precision=0.5").notes if "R²" in x]
    assert f"that time is {skill['forecast']:.2f}" in note


def test_a_report_says_what_the_forecasts_are_and_how_far_they_really_reach(make, tmp_path):
    rl.save(rl.fit(dam(make, "months"), "ensemble:duration=1d"), tmp_path / "policy.html")
    text = (tmp_path / "policy.html").read_text("utf-8")
    assert "synthetic forecasts of precision 0.9, for 30 days" in text


def test_a_sweep_prices_the_forecast_against_sdp(make):
    case = dam(make, "weeks")
    worth = rl.sweep(case, ["sdp", "ensemble:precision=F"], precision=[0, 1]).worth().worth
    assert worth.values.ravel()[0] == 0 < worth.values.ravel()[1]


@pytest.mark.parametrize("flow", [0.0, 5.0])
def test_a_steady_river_needs_no_forecast(make, flow):
    case = make(steady(flow, 2001, 2002), price=PEAKY)
    assert run(case, "ensemble").benefit == pytest.approx(run(case, "sdp").benefit, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("precision=95", "less than or equal to 1"),
        ("duration=2 yr", "365 days at most"),
        ("members=1", "greater than or equal to 2"),
        ("duration=300d,members=200,storages=2001", "fewer members"),
    ],
)
def test_bad_options_are_refused(make, options, words):
    with pytest.raises(rl.InputError, match=words):
        rl.fit(make(), f"ensemble:{options}")
