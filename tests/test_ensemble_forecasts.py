"""Synthetic ensembles: calibrated, consistent, and telling no more than their precision."""

import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_lab.hydrology import shocks
from reservoir_lab.hydrology.verification import r_squared, rank_histogram
from reservoir_lab.methods.dp.forecast_skill import issued
from support import river


@pytest.fixture(scope="module")
def case():
    return rl.load("small-hydro")


def source(case, options):
    return rl.fit(case, f"ensemble:storages=2,{options}").source


def held_out(case, options):
    """The members and what came, in ten years that the river model has not seen."""
    later = list(case.years[10:])
    years = list(issued(case, source(case.without(later), options), later))
    return (np.concatenate(x)[:-60] for x in list(zip(*years, strict=True))[1:])


def test_the_two_measures_by_hand():
    members, came = np.array([[1.0, 3], [2, 4], [5, 9]]), np.array([0.0, 3, 10])
    assert rank_histogram(members, came).tolist() == [1 / 3] * 3
    # Squared errors 4, 0 and 9. The members' variances, 2, 2 and 8, count for half.
    assert r_squared(members, came, np.full(3, 4.0)) == pytest.approx(1 - (13 - 6) / (16 + 1 + 36))


def test_surprises_give_back_the_flows_that_they_came_from(case):
    model, flow = source(case, "precision=0").model, case.inflow[:400]
    stage = case.timeline.stage[:400]
    states, surprises = model.history(stage, flow, np.zeros(flow.shape))
    for t in np.flatnonzero(np.abs(surprises[1:, 0]) < shocks.RAREST) + 1:
        before = shocks.RiverState(*states[t - 1, 0])
        level = shocks.next_state(model, stage[t], before, surprises[t, 0]).level
        assert np.exp(level) - model.offset == pytest.approx(flow[t, 0])


@pytest.mark.parametrize("precision", [0, 0.5, 0.9])
def test_the_rank_histogram_is_flat_on_years_held_out(case, precision):
    members, came = held_out(case, f"precision={precision},members=5")
    for lead, tolerance in ((0, 0.15), (6, 0.25)):
        shares = rank_histogram(members[:, lead], came[:, lead])
        assert 6 * shares == pytest.approx(np.ones(6), abs=tolerance)


@pytest.mark.parametrize("precision", [0, 0.3, 0.8])
def test_the_members_tell_the_stated_share_of_the_surprise_and_no_more(make, precision):
    """This river's log flow is an autoregression, so its true shocks are known."""
    flow = river(2001, 2020)
    case = make(flow)
    years = list(issued(case, source(case, f"precision={precision},members=100"), list(case.years)))
    members = np.log(np.concatenate([year.members for year in years]))
    season = np.cos((flow.index.day_of_year.to_numpy() - 110) / 58.1)
    anomaly = np.log(flow.to_numpy()) - season
    shock = anomaly[1:] - 0.94 * anomaly[:-1]
    # Regress each shock on all that any forecast said of that day and of the day before.
    told = members.mean(axis=2)
    t = np.arange(100, len(shock) - 10)
    known = [told[t - lead, lead] for lead in range(7)] + [told[t - n - 1, n] for n in range(7)]
    known += [np.log(flow.to_numpy())[t - lag] for lag in range(3)] + [season[t], season[t + 1]]
    x = np.column_stack([np.ones(len(t)), *known])
    explained = 1 - np.var(shock[t] - x @ np.linalg.lstsq(x, shock[t])[0]) / np.var(shock[t])
    assert explained == pytest.approx(precision, abs=0.04)


def test_a_date_keeps_its_signal_from_one_day_of_issue_to_the_next(case):
    forecasts = rl.fit(case, "ensemble:precision=0.8").forecasts(1995).forecast
    rise = np.log(forecasts).diff("lead").mean("member").values
    assert np.corrcoef(rise[:-1, 4], rise[1:, 3])[0, 1] > 0.9


def test_a_year_has_the_same_forecasts_whichever_others_are_run():
    case = rl.load("harris")
    made, steps = source(case, "precision=0.5"), np.isin(case.timeline.year, [1993, 1994])
    year, inflow = (x[steps].reshape(2, -1).T for x in (case.timeline.year, case.inflow[:, 0]))
    timeline = case.timeline[case.timeline.year == 1993]
    together = made.on_run(timeline, year, inflow)[40]
    assert (made.on_run(timeline, year[:, 1:], inflow[:, 1:])[40] == together[1]).all()
    assert (
        source(case, "precision=0.5,seed=1").on_run(timeline, year, inflow)[40] != together
    ).all()


def test_a_leap_day_has_noise_of_its_own(case):
    steps = case.timeline[case.timeline.year == 1992]
    noise = source(case, "precision=0.5")._noise(steps.stage, steps.year[:, None])
    assert len(np.unique(noise[:, 0, 1])) == 366


@pytest.mark.parametrize("duration", ["1d", "7d", "30d"])
def test_r_squared_rises_from_above_persistence_to_one(case, duration):
    skills = [
        rl.fit(case, f"ensemble:precision={x},duration={duration}").forecast_skill()
        for x in (0, 0.5, 0.9, 1)
    ]
    r2 = [skills[0]["persistence"], *(skill["forecast"] for skill in skills)]
    assert r2 == sorted(r2) and r2[-1] == 1


def test_a_river_that_runs_dry_is_never_forecast_below_zero(make):
    flow = (river() - 4).clip(lower=0)
    forecasts = rl.fit(make(flow), "ensemble:precision=0.3").forecasts(2005).forecast
    assert forecasts.min() == 0
    assert (forecasts < 1e-6).mean() == pytest.approx((flow["2005"] == 0).mean(), abs=0.1)


@pytest.mark.parametrize("step", ["1d", "1w", "1mo"])
@pytest.mark.parametrize("last", [1995, 2009])
def test_with_long_steps_or_few_years_the_forecasts_still_follow_the_season(case, step, last):
    short = case.vary({"time.step": step, "time.years": [1990, last]})
    policy = rl.fit(short, "ensemble:precision=0,duration=30d,members=50,storages=2")
    assert policy.forecast_skill()["forecast"] > 0  # 0 is the mean of these very years


def test_a_year_that_was_left_out_is_named(case):
    with pytest.raises(rl.InputError, match="1990–2009, without 1993"):
        rl.fit(case.without([1993]), "ensemble").forecasts(1993)
