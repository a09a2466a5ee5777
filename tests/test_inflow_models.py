"""Synthetic rivers: against known parameters, the record's statistics, and bad input."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reservoir_lab as rl
from reservoir_lab.io import builtin
from reservoir_lab.studies.synthetic_inflows import InflowModel, bootstrap
from reservoir_widgets.explorers.inflows import MODELS, Inflows
from reservoir_widgets.plots import inflows as plots
from reservoir_widgets.runtime.updater import ViewUpdater
from support import DATA, needs_data, river, steady

TRANSFORMS = ["log", "gamma", "empirical"]


def named(flow):
    return flow.rename("flow_m3s")


@pytest.mark.parametrize("transform", ["log", "gamma"])
def test_known_parameters_are_recovered(transform):
    """The flows come from a plain loop and scipy's distributions, not from our generator."""
    days = pd.date_range("1901-01-01", "2000-12-31")
    wave = np.cos(2 * np.pi * np.arange(366) / 365)
    level, spread, first, second = 20 + 10 * wave, 0.5 - 0.1 * wave, 0.8 + 0.2 * wave, -0.2
    memory = first / (1 - second)  # the correlation at one lag, by Yule and Walker
    noise = np.sqrt(1 - first * memory - second * (first * memory + second))
    day, z = days.day_of_year.to_numpy() - 1, np.random.default_rng(1).normal(size=len(days))
    for t in range(2, len(z)):
        z[t] = first[day[t]] * z[t - 1] + second * z[t - 2] + noise[day[t]] * z[t]
    shape = stats.lognorm(spread[day], scale=level[day])
    if transform == "gamma":
        shape = stats.gamma(spread[day] ** -2, scale=(level * spread**2)[day])
    flow = pd.Series(shape.ppf(stats.norm.cdf(z)), days, name="flow_m3s")

    fitted = InflowModel.fit(flow, lags=3, transform=transform)
    again = InflowModel.fit(fitted.generate(100), lags=3, transform=transform)
    for (model,), slack in ((fitted._models, 1), (again._models, 1.5)):
        assert model.marginal.level == pytest.approx(level[:365], rel=0.1 * slack)
        assert model.marginal.spread == pytest.approx(spread[:365], rel=0.1 * slack)
        assert model.noise == pytest.approx(noise[:365], abs=0.04 * slack)
        for found, true in zip(model.phi.T, (first[:365], second, 0), strict=True):
            assert found == pytest.approx(true, abs=0.06 * slack)


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_dry_days_and_a_dry_month_come_back(transform):
    flow = named(river(2001, 2020))
    flow = (flow - flow.median()).clip(lower=0).where(flow.index.month != 8, 0.0)
    made = InflowModel.fit(flow, transform=transform).generate(60)
    assert made.min() == 0 and np.isfinite(made).all()
    assert (made == 0).mean() == pytest.approx((flow == 0).mean(), abs=0.05)
    assert (made[(made.index.month == 8) & (made.index.day == 16)] == 0).mean() > 0.9


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("flow", [0, 5])
def test_a_steady_river_stays_steady(transform, flow):
    made = InflowModel.fit(named(steady(flow, 2001, 2004)), transform=transform).generate(2)
    assert made.values == pytest.approx(flow, abs=0.05)


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_sites_keep_their_correlation(transform):
    a, b, c = (river(2001, 2030, seed) for seed in range(3))
    sites = pd.DataFrame({"upper": a, "near": a**0.7 * b**0.5, "far": c})
    made = InflowModel.fit(sites, transform=transform, unit="m3/s").generate(60)

    def correlation(table):
        log = np.log(table)
        return (log - log.groupby(log.index.month).transform("mean")).corr().values

    assert list(made) == list(sites)
    assert correlation(made) == pytest.approx(correlation(sites), abs=0.1)
    assert (
        rl.load("small-hydro", inflow=made["near"], settings={"time.years": None}).years[0] == 2001
    )


@pytest.mark.parametrize("step", ["1D", "7D", "MS"])
def test_synthetic_years_go_into_a_case_at_the_records_own_step(step):
    flow = named(river().resample(step).mean())
    made = InflowModel.fit(flow).generate(40, first_year=2290)
    case = rl.load("small-hydro", inflow=made, settings={"time.years": None})
    assert case.years == tuple(range(2290, 2330))
    assert made.nunique() / 40 == pytest.approx(len(flow) / 10, rel=0.01)
    assert case.inflow.mean() == pytest.approx(flow.mean(), rel=0.1)


def test_seeds_repeat_and_scaling_is_by_month():
    model = InflowModel.fit(named(river()))
    made = model.generate(3, seed=4)
    assert made.equals(model.generate(3, seed=4)) and not made.equals(model.generate(3))
    drier = model.generate(3, seed=4, scale=[1] * 6 + [0.5] * 6)
    assert (drier / made).values == pytest.approx(np.where(made.index.month > 6, 0.5, 1))


def test_the_bootstrap_draws_neighbouring_years_and_none_with_a_gap():
    flow = named(steady(0, 2001, 2010))
    flow[:] = flow.index.year
    flow["2005-03":"2005-04"] = np.nan
    made = bootstrap(pd.DataFrame({"a": flow, "b": 2 * flow}), 90, block=3, unit="m3/s")
    years = made.a.groupby(made.index.year)
    assert made.b.equals(2 * made.a) and (years.nunique() == 1).all()
    blocks = years.first().to_numpy().reshape(-1, 3)
    assert (np.diff(blocks) == 1).all() and set(blocks[:, 0]) == {2001, 2002, 2006, 2007, 2008}


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda flow: InflowModel.fit(flow, lags=-1), "`lags` must be a whole number"),
        (lambda flow: InflowModel.fit(flow, transform="gama"), "Did you mean 'gamma'"),
        (lambda flow: InflowModel.fit(flow[:"2002"]), "need 3 calendar years"),
        (lambda flow: InflowModel.fit(flow.rename(None)), "unit"),
        (lambda flow: InflowModel.fit(flow.resample("MS").mean(), transform="empirical"), "daily"),
        (lambda flow: bootstrap(flow, 2.5), "`years` must be a whole number"),
        (lambda flow: bootstrap(flow, 5, block=11), "`block` must be"),
        (lambda flow: bootstrap(flow, 5, scale=[1, 2]), "twelve"),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(rl.InputError, match=message):
        attempt(named(river()))


@pytest.mark.parametrize(("model", "step"), [*((x, "1D") for x in MODELS.values()), ("log", "MS")])
def test_the_explorer_draws_every_picture(make, model, step):
    case = make(river(2001, 2004).resample(step).mean(), time={"step": "1mo"})
    board = ViewUpdater(Inflows(case, model=model), list(Inflows.MAIN))
    board.open()
    assert board.error == "" and all(pane.parts for pane in board.panes.values())


def test_the_correlogram_shows_memory_only_where_the_model_has_it():
    flow = named(river(2001, 2030))
    made = InflowModel.fit(flow, lags=0).generate(30)
    real, forgetful = plots.correlogram(flow, made, "m³/s", "").lines
    assert (real.y[10], forgetful.y[10]) == pytest.approx((0.94**10, 0), abs=0.07)


@needs_data
def test_the_stand_in_comes_from_the_public_generator():
    model = InflowModel.fit(DATA / "rivers" / "mattawamkeag.csv", lags=4, transform="empirical")
    made = model.generate(20, first_year=1990, seed=116)
    assert np.corrcoef(made, builtin.river("mattawamkeag-synthetic").values)[0, 1] > 0.98


@needs_data
@pytest.mark.parametrize("name", ["cave-creek", "resx"])
def test_gamma_keeps_the_mean_of_a_real_river(name):
    flow = rl.inspect(DATA / "rivers" / f"{name}.csv").flow
    made = InflowModel.fit(flow, transform="gamma").generate(300)
    assert made.mean() == pytest.approx(flow.mean(), rel=0.1)
