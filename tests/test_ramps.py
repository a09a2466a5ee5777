"""Limits on how fast a release may rise and fall."""

import numpy as np
import pytest
from scipy.optimize import linprog

import reservoir_lab as rl
from support import MONTHLY, river, run, steady

RAMP = {"up": "1 m3/s/d", "down": "0.5 m3/s/d"}
SEASON = {"season": ["01-01", "01-10"]}


def changes(result, node=0):
    return np.diff(result.accounts.river[:, 0, node])


def test_a_miss_is_priced_by_its_volume(make):
    ramp = {"up": "24 m3/s/d", "down": "0.25 m3/s/h", "penalty": "0.01 USD/m3"}
    case = make(steady(10, last=2002), ramp=ramp, time=SEASON)
    result = rl.simulate(case, lambda state: 40.0 if state.step in (3, 9) else 2.0)
    # It rises by 38 twice, and falls by 38 once. The next season starts afresh.
    penalty = result.violations.penalty / 2 / 0.01 / 86400
    assert penalty.to_dict() == pytest.approx({"dam.ramp.up": 2 * 14, "dam.ramp.down": 32})


@pytest.mark.parametrize("hard", [True, False])
def test_the_lp_agrees_with_one_written_by_hand(make, hard):
    prices = {"flat": "40 USD/MWh", "monthly": [1, 3, 1, 0.2, *[1] * 8]}
    ramp = RAMP | ({"hard": True} if hard else {"penalty": "0.02 USD/m3"})
    case = make(steady(4), ramp=ramp, price=prices, time={"season": ["01-01", "04-30"]})
    n, day = len(case.timeline), 86400
    earns = case.price[:, 0] * 9.81e-3 * 0.9 * 50 * 24
    # The columns are the turbine flows, the spills, and what is missed of each ramp.
    release, none = np.hstack([np.eye(n), np.eye(n)]), np.zeros((n, 2 * n - 2))
    taken, change = np.hstack([np.tri(n) @ release, none]), np.diff(release, axis=0)
    water = 10e6 / day + 4 * np.arange(1, n + 1)
    best = linprog(
        np.r_[-earns, np.zeros(n), np.full(2 * n - 2, 0.02 * day)],
        np.vstack([taken, -taken, np.hstack([np.vstack([change, -change]), -np.eye(2 * n - 2)])]),
        np.r_[water, 20e6 / day - water, np.full(n - 1, 1), np.full(n - 1, 0.5)],
        bounds=[(0, 12)] * n + [(0, None)] * n + [(0, 0 if hard else None)] * (2 * n - 2),
    )
    result = run(case, "perfect")
    assert result.benefit == pytest.approx(-best.fun, rel=1e-6)
    assert (result.violations.steps.sum() == 0) == hard


def test_a_hard_ramp_that_cannot_be_kept_is_named(make):
    flood = steady(2).where(lambda x: x.index != "2001-01-09", 900)
    case = make(
        flood,
        ramp=RAMP | {"hard": True},
        max_release={"value": "999 m3/s", "hard": True},
        time=SEASON,
    )
    with pytest.raises(rl.InfeasibleError, match=r"dam\.ramp\.(up|down) is missed .* 2001-01"):
        run(case, "perfect")


@pytest.mark.parametrize("method", ["sdp", "I/M/F95", "ensemble", "run-of-river"])
def test_a_policy_keeps_them_across_held_out_blocks_and_down_to_an_empty_lake(make, method):
    case = make(
        river(2001, 2005, mean=4), capacity="150 hm3", initial="10 %", ramp=RAMP, price=MONTHLY
    )
    scores = rl.compare(case, method)
    has_water = scores[method].trajectory.end[1:, 0, 0] > 1e-6
    falls = changes(scores[method])[has_water | (method != "run-of-river")]  # it looks no further
    assert -0.5 - 1e-7 < falls.min() < -0.49
    assert changes(scores[method]).max() < 1 + 1e-7
    assert scores[method].trajectory.end.min() < 5e6
    assert any("long-term values" in note for note in scores.notes) == (method != "run-of-river")


def test_a_ramp_at_a_control_point_counts_its_own_inflow(make):
    dam = {
        "name": "dam",
        "capacity": "900 hm3",
        "initial": "3 %",
        "inflow": "flow.csv",
        "head": "50 m",
    }
    dam |= {"plant": {"max_flow": "12 m3/s", "efficiency": 0.9}, "downstream": "ford"}
    ford = {"name": "ford", "capacity": "0 m3", "inflow": {"file": "flow.csv", "scale": 0.02}}
    case = make(
        river(2001, 2002),
        reservoirs=[dam, ford | {"ramp": RAMP | {"penalty": "9 USD/m3"}}],
        price=MONTHLY,
    )
    for method in ("sdp", "lp"):
        assert changes(run(case, method), 1).max() == pytest.approx(1), method


def test_rolling_starts_each_plan_from_the_last_release(make):
    prices = {"flat": "40 USD/MWh", "monthly": [0.1, 3, *[1] * 10]}
    time = {"season": ["01-20", "02-10"]}
    case = make(steady(1, last=2002), ramp=RAMP | {"hard": True}, price=prices, time=time)
    assert changes(run(case, "rolling"))[:21].max() == pytest.approx(1)


def test_methods_that_do_not_heed_them_say_so(make):
    case = make(river(2001, 2002), ramp=RAMP, demand="3 m3/s", time={"step": "1w"})
    assert "ramp" in run(case, "sop").notes[0]
    with pytest.raises(rl.InputError, match=r"cannot plan with a ramp limit.*sdp"):
        rl.fit(case, "chance")


def test_advice_ramps_from_the_last_release(make):
    case = make(river(2001, 2004), ramp=RAMP | {"penalty": "9 USD/m3"})
    today = {"storage": "99 %", "date": "2026-03-20", "recent": "6 m3/s"}
    free = rl.advise(case, **today)
    assert free.release > 8 and any("last_release" in note for note in free.notes)
    assert rl.advise(case, **today, last_release="5 m3/s").release == pytest.approx(6)
    outlook = rl.position_analysis(
        case, **today, until="2026-03-30", cool_off="5 d", last_release="5 m3/s"
    )
    assert outlook.accounts.release[0].min() == pytest.approx(6)


@pytest.mark.parametrize(
    ("ramp", "says"),
    [({"up": "5 m3/s"}, "5 m3/s/d"), ({"down": "-1 cfs/h"}, "negative"), ({"hard": True}, "`up`")],
)
def test_a_wrong_ramp_is_refused(make, ramp, says):
    with pytest.raises(rl.InputError, match=f"dam.ramp.*{says}"):
        make(ramp=ramp)


GATES = {"up": "30 m3/s/d", "down": "5 m3/s/d"}
POOL = {"plant": None, "demand": "2 m3/s", "capacity": "200 hm3", "max_storage": "100 hm3"}


def test_advice_comes_down_to_the_flood_pool_and_no_further(make):
    case = make(river(2001, 2004), ramp=GATES, **POOL)
    today = {"storage": "90 %", "date": "2026-03-01", "recent": "8 m3/s", "last_release": "8 m3/s"}
    median = rl.advise(case, **today).fan().storage.sel(percentile=50)
    assert 85 < median.min() < 101


def test_a_policy_does_not_outrun_its_rating_curve(make):
    flow = river(2001, 2003)
    flow["2002-03-01":"2002-03-02"] = 500.0
    steep = {"rating": [["0 hm3", "20 m3/s"], ["100 hm3", "20 m3/s"], ["130 hm3", "200 m3/s"]]}
    ramp = {"down": "5 m3/s/d", "penalty": "1 USD/m3"}
    result = run(make(flow, ramp=ramp, spillway=steep, **POOL), "sdp")
    assert result.accounts.release.max() > 40
    assert changes(result).min() == pytest.approx(-5, rel=0.02)  # it must guess the coming inflow


def test_a_policy_keeps_room_for_a_flood_that_it_could_not_ramp_up_to(make):
    flow = steady(4, last=2006)
    for year in range(2001, 2007):
        flow[f"{year}-03-{4 * (year - 2000):02}"] = 200.0
    dam = POOL | {"max_storage": None, "initial": "100 %", "time": {"step": "1d"}}
    result = run(make(flow, ramp={"up": "10 m3/s/d"}, **dam), "sdp")
    assert changes(result).max() < 10 + 1e-7


def test_a_score_that_one_limit_ruins_says_so(make):
    ramp = {"up": "0.01 m3/s/d", "down": "0.01 m3/s/d", "penalty": "1 USD/m3"}
    case = make(river(2001, 2003), ramp=ramp, capacity="900 hm3", initial="50 %")
    jumpy = {"jumpy": lambda state: 9.0 * (state.step % 2), "even": lambda state: 7.0}
    notes = rl.compare(case, jumpy).notes
    assert "dam.ramp" in "".join(x for x in notes if x.startswith("jumpy scores far below")), notes
    assert not any(x.startswith("even scores") for x in notes)
