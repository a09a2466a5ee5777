"""Turgeon's nine recursions: against each other, against exact answers, and on his plant."""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reservoir_lab as rl
from reservoir_lab.methods.dp.lags import conditional_mean, shares
from reservoir_lab.methods.dp.problem import Grid
from support import MONTHLY, PEAKY, river, run, steady

BLIND = [
    "lags=0",
    "lags=1,transform=gamma",
    "lags=3,exact=true,flows=5",
    "lags=5,transform=log",
    "scenarios=true,lags=0",
    "scenarios=true,lags=0,even=true",
    "scenarios=true,lags=1",
]
NINE = [*BLIND, "known=14", "known=14,averages=true"]
SEASON = {"season": ["02-10", "04-30"]}


def test_sharing_between_nodes_keeps_the_mean_and_the_variance():
    nodes, means = np.linspace(-3, 3, 31), np.array([-0.73, 0.0, 0.41])
    chances = shares(means, 0.3, nodes)
    assert chances.sum(axis=1) == pytest.approx(1) and chances.min() > -1e-12
    assert chances @ nodes == pytest.approx(means)
    assert chances @ nodes**2 - means**2 == pytest.approx(0.09)
    assert shares(np.zeros(1), 0.03, nodes) @ nodes**2 == pytest.approx(0.03**2)


def test_the_chances_of_scenarios_are_those_of_drawing_the_nearest(make):
    hydrologic_state = rl.fit(make(time=SEASON), "sdp:scenarios=true").hydrologic_state
    model, today = hydrologic_state.model, hydrologic_state.inflow[20, :1]
    mean = model.phi[21, 0] * model.marginal.scores(20, today)
    draws = stats.norm(mean, model.noise[21]).ppf(np.linspace(0, 1, 10_002)[1:-1])
    nearest = np.abs(
        draws[:, None] - model.marginal.scores(21, hydrologic_state.inflow[21])
    ).argmin(axis=1)
    counts = np.bincount(nearest, minlength=10)
    assert hydrologic_state.chances(20, today)[0] == pytest.approx(counts / 10_000, abs=1e-3)


def test_the_weighted_forecast_is_the_sum_of_the_autoregressions_own_forecasts(make):
    model = rl.fit(make(time={"step": "1w"}), "sdp:lags=3,storages=5").hydrologic_state.model
    z = [0.4, -1.0, 0.7]  # the latest first, in week 49
    expected = model.forecast_weights(5)[49] @ z
    for week in (50, 51, 0, 1, 2):
        z.insert(0, model.phi[week] @ z[:3])
    assert expected == pytest.approx(sum(z[:5]))


@pytest.mark.parametrize("options", NINE)
def test_on_a_river_with_no_surprise_each_matches_perfect_foresight(make, options):
    case = make(steady(8, 2001, 2003), time={"season": ["03-01", "07-31"]}, price=MONTHLY)
    best = run(case, "perfect").benefit
    assert run(case, f"sdp:{options}").benefit == pytest.approx(best, rel=1e-3)


def test_knowing_the_whole_season_is_perfect_foresight(make):
    case = make(time=SEASON, price=MONTHLY, final={"at_least": "50 %"})
    policy = rl.fit(case.without([2004]), "sdp:known=100,storages=401")
    assert policy.foresight and not rl.fit(case, "sdp:known=1").foresight
    best = run(case, "perfect").annual.benefit
    assert rl.simulate(case, policy).annual.benefit.values == pytest.approx(best.values, rel=2e-3)


@pytest.mark.parametrize(
    "time",
    [{"step": "6h", **SEASON}, {"step": "1w"}, {"step": "1mo"}, {"step": "1mo", **SEASON}],
    ids=str,
)
@pytest.mark.parametrize("options", NINE)
def test_each_runs_at_any_step_on_a_river_that_dries_up(make, options, time):
    flow = river(2001, 2005)
    flow = (flow - flow.median()).clip(lower=0).where(flow.index.month != 3, 0.0)
    case = make(flow, time=time, price=PEAKY)
    policy = rl.fit(case, f"sdp:{options},storages=21")
    earned = rl.simulate(case, policy).benefit
    assert run(case, "run-of-river").benefit < earned <= run(case, "perfect").benefit * 1.001
    assert np.isfinite(policy.water_values()).all()


@pytest.mark.parametrize("options", NINE)
def test_none_sees_beyond_its_known_days(make, options):
    """11 May opens a block of 14 days, in a year that begins on 27 April."""
    flow, changed = river(2001, 2004), river(2001, 2004)
    changed["2002-05-11":] *= 0.3
    case, other = (make(x, time={"year_start": "04-27"}, price=PEAKY) for x in (flow, changed))
    policy = rl.fit(case, f"sdp:{options},storages=21")
    before, after = (rl.simulate(x, policy).series().release for x in (case, other))
    assert before.loc[:"2002-05-10"].equals(after.loc[:"2002-05-10"])
    assert not before.equals(after)


@pytest.mark.parametrize(
    "options",
    [
        "exact=true",
        "lags=4,exact=true",
        "scenarios=true,exact=true",
        "scenarios=true,lags=2",
        "known=3,flows=15",
        "even=true",
        "scenarios=true,even=true",
        "averages=true",
        "known=3,lags=0,averages=true",
        "transform=gamma",
        "lags=1,ahead=5",
        "lags=1,precision=0.9",
        "lags=1,memory=false",
        "lags=1,prices=3",
    ],
)
def test_options_that_mean_nothing_together_are_refused(options):
    with pytest.raises(rl.InputError, match=r"^sdp: .*(go|goes|take|needs|Drop)"):
        rl.fit(rl.load("harris"), f"sdp:{options}")


@pytest.mark.parametrize("options", ["lags=0", "lags=3", "scenarios=true", "known=14"])
def test_a_saved_policy_runs_the_same(make, tmp_path, options):
    case = make(time={"step": "1w"}, price=PEAKY)
    policy = rl.fit(case, f"sdp:{options},storages=21")
    rl.save(policy, tmp_path / "policy.nc")
    again = rl.reopen(tmp_path / "policy.nc")
    assert rl.simulate(case, again).annual.equals(rl.simulate(case, policy).annual)


def test_too_many_states_are_refused():
    with pytest.raises(rl.InputError, match="past the limit"):
        rl.fit(rl.load("harris"), "sdp:lags=3,exact=true,flows=400")


@cache
def turgeon():
    return rl.load("turgeon")


@cache
def on_turgeon(options):
    return run(turgeon(), f"sdp:{options}")


def test_turgeons_river_has_his_mean_and_skew_and_the_deviation_that_it_was_fitted_to():
    days = pd.DataFrame(turgeon().by_stage(turgeon().inflow[:, 0]).T)
    assert days.shape == (100, 365)
    found = [days.mean().mean(), days.skew().mean(), days.to_numpy().std()]
    assert found == pytest.approx([75, 1.73, 62], rel=0.01)


def test_the_conditional_mean_is_exact_at_one_lag():
    case = turgeon()
    policy = conditional_mean(case, Grid.of(case, 101, 12), 31, 1, None, 1)
    exact = rl.fit(case, "sdp:lags=1").water_values()
    assert policy.water_values().values == pytest.approx(exact.values, rel=1e-3, abs=1e-5)


def test_the_conditional_mean_is_within_half_a_per_cent_at_two_lags():
    exact = on_turgeon("lags=2,exact=true").benefit
    assert on_turgeon("lags=2").benefit == pytest.approx(exact, rel=0.005)


def test_more_days_known_earn_more_wherever_the_blocks_nest():
    """The known days are fixed blocks, so a longer block need not tell more on every day.

    On the fifth day, blocks of 4 tell of three more days, and blocks of 5 of none. Only a multiple
    of a block tells at least as much on every day. Every such pair in his Table 5 is tested.
    """
    benefit = {days: on_turgeon(f"known={days}").benefit for days in range(1, 6)}
    for shorter, longer in combinations(benefit, 2):
        if longer % shorter == 0:
            assert benefit[longer] > benefit[shorter], (shorter, longer)


def test_lag_one_earns_more_by_smaller_penalties_and_more_lags_add_less():
    none, one, seven = (on_turgeon(f"lags={lags}") for lags in (0, 1, 7))
    assert none.benefit < one.benefit and none.annual.revenue.mean() > one.annual.revenue.mean()
    assert 0 < seven.benefit - one.benefit < (one.benefit - none.benefit) / 2


def years_short(lags):
    """His Table 3 has 36 years of a hundred with no lag, and 8 with one.

    The river was chosen to come near those, so they guard the case and do not test his finding.
    """
    return on_turgeon(f"lags={lags}").violations.years["lake.min_release"]


def test_lag_one_cuts_the_years_short_of_his_minimum_release_severalfold():
    none, one = years_short(0), years_short(1)
    assert none > 2 * one
    assert (none, one) == pytest.approx((36, 8), rel=0.3)


def test_with_no_lag_sampling_and_sdp_earn_about_the_same():
    """He has sampling 0.65 % behind. On this river the sign cannot be told: see docs/results.md."""
    sampling, plain = (on_turgeon(x).benefit for x in ("scenarios=true,lags=0", "lags=0"))
    assert sampling == pytest.approx(plain, rel=0.0065)


def test_sampling_wins_with_lag_one():
    assert on_turgeon("known=1").benefit > on_turgeon("lags=1").benefit  # one day known is eq. 25
