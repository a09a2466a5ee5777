"""Past years, conditioned on predictors: what they gain, what they cost, and what they may know."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.hydrology.information import Information
from reservoir_lab.hydrology.predictor_skill import anomalies, left_out_error
from reservoir_lab.hydrology.predictor_values import latest
from reservoir_lab.hydrology.predictors import ConditionedEnsembles
from reservoir_lab.hydrology.record import Record
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.saved_keys import from_fields, to_fields
from support import DATA, needs_data, river

# Snow builds up from January, and all of it runs off from May to July. The flow gives no warning.
RAIN = river(1981, 2010, mean=2.0)
DAYS = RAIN.index
PACK = np.random.default_rng(1).uniform(0.2, 1.8, 30)[DAYS.year - 1981]
SNOW = pd.Series(500 * PACK * np.interp(DAYS.day_of_year, [0, 90, 120, 210], [0, 1, 1, 0]), DAYS)
FLOW = RAIN + 40 * PACK * np.interp(DAYS.day_of_year, [120, 165, 210], [0, 1, 0])


def noise(seed):
    """It changes slowly, and so agrees with the flow by chance for months on end."""
    return pd.Series(np.random.default_rng(seed).normal(size=len(DAYS)), DAYS).ewm(100).mean()


def record(series, label="snow"):
    edges = series.index.append(series.index[-1:] + (series.index.freq or pd.Timedelta("1D")))
    return Record(edges.to_numpy().astype("M8[s]"), series.to_numpy(float), label)


@cache
def dam(step="7d", season=None):
    time = {"time.step": step, "time.years": [1981, 2009], "time.season": season and list(season)}
    sizes = {"lake.capacity": "80 hm3", "lake.plant.max_flow": "13 m3/s", "lake.min_release": None}
    return rl.load("small-hydro", inflow=FLOW.rename("flow_m3s"), settings=time | sizes)


def knowing(*series, case=None):
    return replace(case or dam(), information=Information(predictors=tuple(map(record, series))))


def learn(case, **options):
    predictors = case.information.predictors
    return ConditionedEnsembles.fit(case.traces(), case.calendar, predictors, **options)


def issue(source, case, year):
    """(periods, leads, members): the forecasts of one year."""
    own = case.timeline.year == year
    timeline = case.timeline[own]
    issued = source.on_run(timeline, timeline.year[:, None], case.inflow[own], case.information)
    return issued[np.arange(0, len(timeline), source.period)][:, 0]


def gain(case, *series):
    """The rise in held-out Eff, and the gap that `sdp` leaves."""
    case = knowing(*series, case=case) if series else case
    plain, told = rl.compare(case, ["sdp", "ensemble"]).table.eff
    return told - plain, 1 - plain


@pytest.mark.parametrize("case", [("7d",), ("1mo",), ("7d", ("02-01", "09-30"))], ids=str)
def test_snow_that_tells_the_melt_closes_half_of_the_gap(case):
    rise, gap = gain(dam(*case), SNOW)
    assert gap > 0.05 and rise > gap / 2


@pytest.mark.parametrize("seed", range(4))
def test_noise_costs_nothing(seed):
    assert gain(dam(), noise(seed))[0] > -0.002


def test_noise_beside_snow_takes_nothing_from_it():
    alone, _ = gain(dam(), SNOW)
    assert gain(dam(), noise(0), SNOW, SNOW / 25.4, noise(1))[0] == pytest.approx(alone, abs=0.005)


@pytest.mark.parametrize(
    ("series", "why"),
    [
        (SNOW * 0 + 0.1, "adds no skill"),
        (SNOW * np.nan, "needs 8 years, and has 0"),
        (SNOW["2005":"2009"], "needs 8 years, and has 5"),
    ],
)
def test_with_nothing_to_learn_from_the_policy_is_sdp(series, why):
    case = knowing(series)
    policy = rl.fit(case, "ensemble")
    flows = [rl.simulate(case, x).trajectory.flow for x in (policy, policy.long_term)]
    assert np.array_equal(*flows)
    assert why in policy.source.describe()


def test_a_predictor_that_repeats_the_flow_gets_no_trust():
    case = knowing(np.sqrt(FLOW - FLOW[:"2009"].min() + 1e-9), case=dam("1d"))
    assert not learn(case).trust.any()


def test_trust_and_the_description_follow_the_snow_season():
    source = learn(knowing(SNOW))
    weight = source.skill().weight["snow"]
    assert (weight["02-01":"04-30"] == 1).all() and not weight["08-01":].any()
    assert np.array_equal(source.trust, weight)
    assert "snow adds skill from January to " in source.describe()
    flow_alone, with_snow = source.skill().loc[("snow", "04-02"), "flow_alone":]
    assert flow_alone < 0.1 and with_snow > 0.9


@pytest.mark.parametrize("step", ["6h", "1d", "7d", "1mo"])
def test_the_forecast_of_april_has_the_melt_of_years_that_it_never_saw(step):
    case, years = knowing(SNOW, case=dam(step)), range(2004, 2009)  # two are leap years
    source = learn(case.without(years))
    for year in years:
        own = case.timeline.year == year
        now = np.searchsorted(case.timeline.start[own], np.datetime64(f"{year}-04-01"))
        came = case.inflow[own][now + source.period :][: source.ahead * source.period]
        assert issue(source, case, year)[now // source.period].mean() == pytest.approx(
            came.mean(), abs=2.0
        )  # the years themselves range from 5 to 25 m³/s
    assert source.trust.shape == (len(case.calendar.stages),)


def test_seasons_side_by_side_each_read_their_own_snow():
    case = knowing(SNOW, case=dam("7d", ("11-01", "07-31")))
    policy, years = rl.fit(case, "ensemble"), [1989, 1990, 1992]
    together = rl.simulate(case, policy, years=years).benefit
    assert together == pytest.approx(
        np.mean([rl.simulate(case, policy, years=[year]).benefit for year in years])
    )
    assert together != rl.simulate(case, policy.long_term, years=years).benefit


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (-3.0, 273.15), (1e9, -1e12)])
def test_the_unit_of_a_predictor_does_not_matter(scale, shift):
    cases = knowing(SNOW), knowing(scale * SNOW + shift)
    first, second = (issue(learn(case), case, 1990) for case in cases)
    assert np.isfinite(first).any()
    np.testing.assert_allclose(first, second, rtol=1e-6)


@pytest.mark.parametrize("step", ["1d", "7d", "1mo"])
def test_changing_later_snow_changes_no_earlier_release(step):
    case, day = knowing(SNOW, case=dam(step)), "1990-03-14"
    policy, changed = (
        rl.fit(case, "ensemble"),
        knowing(SNOW.where(day > DAYS, 900 - SNOW), case=case),
    )
    first, second = (rl.simulate(x, policy, years=[1990]).trajectory.flow for x in (case, changed))
    earlier = np.sum(case.timeline.start[case.timeline.year == 1990] < np.datetime64(day))
    assert np.array_equal(first[:earlier], second[:earlier])
    assert not np.array_equal(first, second)


def test_changing_later_inflow_changes_no_earlier_forecast():
    case = knowing(SNOW)
    source, timeline = learn(case), case.timeline[:52]
    wetter = case.inflow[:52] + (np.arange(52) > 12)[:, None]
    first, second = (
        source.on_run(timeline, timeline.year[:, None], inflow, case.information)
        for inflow in (case.inflow[:52], wetter)
    )
    np.testing.assert_array_equal(first[np.arange(13)], second[np.arange(13)])
    assert not np.allclose(first[13], second[13], equal_nan=True)


def test_nothing_is_learnt_from_years_held_out():
    hidden = DAYS.year.isin([1990, 1991])
    other = dam().vary(inflow=FLOW.mask(hidden, 99.0).rename("flow_m3s"))
    cases = knowing(SNOW), knowing(SNOW.mask(hidden, 1e4), case=other)
    np.testing.assert_equal(*(to_fields(learn(x.without([1990, 1991]))) for x in cases))


def test_a_mean_of_a_month_is_not_known_until_the_month_ends():
    means = record(pd.Series([1.0, 2.0], pd.date_range("2001-01-01", periods=2, freq="MS")))
    days = np.array(["2001-01-31", "2001-02-01", "2001-02-28", "2001-03-01"], "M8[D]")
    np.testing.assert_equal(latest([means], np.array([40 * DAY]), days)[:, 0], [np.nan, 1, 1, 2])


def test_in_a_gap_the_last_value_serves_for_a_week_and_then_there_is_no_forecast():
    case = knowing(SNOW.mask((DAYS >= "1990-03-01") & (DAYS < "1990-04-01")), case=dam("1d"))
    absent = np.isnan(issue(learn(case), case, 1990)[45:110, 0, 0])
    assert list(DAYS[DAYS.year == 1990][45:110][absent]) == list(
        pd.date_range("1990-03-07", "1990-03-31")
    )


@pytest.mark.parametrize(
    "series",
    [SNOW.where(DAYS.day == 1), SNOW.resample("MS").mean(), SNOW["1991":]],
    ids=["surveys", "monthly means", "later years"],
)
def test_a_sparse_record_of_snow_still_helps(series):
    rise, gap = gain(dam(), series)
    assert rise > gap / 4


def test_one_predictor_serves_while_another_is_missing():
    case = knowing(SNOW[:"1999"], SNOW["1990":])
    source, full = learn(case), knowing(SNOW)
    for year in (1983, 1995, 2005):
        expected = issue(learn(full), full, year)[13].mean()
        assert issue(source, case, year)[13].mean() == pytest.approx(expected, abs=2.0)


def test_an_ordinary_forecast_has_the_usual_melt():
    case = knowing(SNOW)
    inflow = case.traces().inflow
    members = learn(case).ordinary(np.array([13]), np.median(inflow[13:14], axis=1))
    assert members.shape == (1, 20, 20)
    assert members.mean() == pytest.approx(inflow[14:34].mean(), rel=0.1)


def test_the_options_and_the_saved_fields_give_the_same_source_again():
    case = knowing(SNOW)
    source = learn(case, duration=70 * DAY, members=5)
    found = issue(from_fields(ConditionedEnsembles, to_fields(source)), case, 1990)
    assert found.shape == (52, 10, 5)
    np.testing.assert_array_equal(found, issue(source, case, 1990))


def test_a_run_needs_the_predictors_of_the_fit():
    with pytest.raises(rl.InputError, match=r"needs 1 \[\[predictor\]\] table .* has 2"):
        rl.simulate(knowing(SNOW, SNOW), rl.fit(knowing(SNOW), "ensemble"))
    with pytest.raises(rl.InputError, match="need a predictor"):
        learn(dam())


def test_the_leverage_formula_is_a_fit_without_each_year():
    random = np.random.default_rng(0)
    x, y = random.normal(size=(1, 12, 2)), random.normal(size=(1, 12, 1))
    used, design, total = np.arange(12)[None] < 10, np.column_stack([np.ones(12), x[0]]), 0.0
    for year in range(10):
        others = [k for k in range(10) if k != year]
        total += (
            y[0, year, 0] - design[year] @ np.linalg.lstsq(design[others], y[0, others, 0])[0]
        ) ** 2
    found = left_out_error(anomalies(x, used), anomalies(y, used), used)
    assert found[0] == pytest.approx(total, rel=0.01)


def real(name):
    settings = {"time.step": "7d", "time.years": [1982, 2013]}
    settings |= {"lake.capacity": "120 hm3", "lake.plant.max_flow": "20 m3/s"}
    settings |= {"predictor": [{"file": str(DATA / "snow" / f"{name}.csv")}]}
    return gain(rl.load("small-hydro", inflow=DATA / "rivers" / f"{name}.csv", settings=settings))


@needs_data
def test_snow_closes_half_of_the_gap_on_the_merced():
    rise, gap = real("merced")
    assert rise > gap / 2


@needs_data
def test_snow_costs_nothing_on_the_mattawamkeag():
    assert real("mattawamkeag")[0] > -0.005
