"""Forecasts, the likelihood of traces, and the sampling recursion that uses them."""

import numpy as np
import pytest
from scipy import stats

import reservoir_lab as rl
from reservoir_lab.hydrology.forecasts import ForecastModel, coming, persistence_skill
from reservoir_lab.hydrology.likelihood import Likelihood, posterior
from reservoir_lab.methods.dp.problem import Grid, Problem
from reservoir_lab.methods.dp.sampling import solve
from reservoir_lab.methods.dp.tiers import Switching
from support import PEAKY, river, run

SEASON = {"season": ["03-01", "07-31"]}


def autoregression(traces, memory=0.7):
    flow = np.random.default_rng(0).normal(size=(6, traces))
    for t in range(1, 6):
        flow[t] = memory * flow[t - 1] + (1 - memory**2) ** 0.5 * flow[t]
    return 10 + flow


@pytest.mark.parametrize("kind", ["gmove", "noisy"])
@pytest.mark.parametrize("r2", [0.3, 0.75, 0.95])
def test_a_forecast_has_the_precision_asked_for(kind, r2):
    flow = autoregression(40_000)
    noise = np.random.default_rng(1).normal(size=flow.shape)
    forecast = ForecastModel.fit(flow, 2, r2, kind).issue(flow, np.arange(6), noise)[1]
    truth = flow[2:4].mean(axis=0)
    assert np.corrcoef(forecast, truth)[0, 1] == pytest.approx(r2**0.5, abs=0.01)
    assert forecast.mean() == pytest.approx(truth.mean(), abs=0.01)
    assert np.corrcoef(forecast, truth - forecast)[0, 1] == pytest.approx(0, abs=0.02)


def test_the_skill_of_persistence_is_the_squared_memory():
    assert persistence_skill(autoregression(40_000), 1) == pytest.approx(0.49, abs=0.01)


def test_the_likelihood_is_bayes_rule_on_normal_residuals():
    flow = autoregression(30)
    volumes = np.stack([coming(flow, 1), coming(flow, 3)], axis=2)
    signals = volumes + np.random.default_rng(2).normal(0, 0.4, volumes.shape)
    design = np.column_stack([np.ones(30), volumes[1]])
    fitted = design @ np.linalg.lstsq(design, signals[1])[0]
    sigma = np.cov((signals[1] - fitted).T, ddof=3)
    density = stats.multivariate_normal(signals[1, 4], sigma).pdf(fitted)
    weights = posterior(Likelihood.fit(signals, volumes), 1, signals[1])
    assert weights[4] == pytest.approx(density / density.sum(), rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("every", [1, 3])
def test_the_recursion_is_the_decision_and_the_simulation_model(make, every):
    """Against eq. 4-9 and 4-10 written out, where flows and storages are whole numbers."""
    random = np.random.default_rng(3)
    plant = {"max_flow": "3 m3/s", "efficiency": 0.9}
    case = make(time={"season": ["06-01", "06-09"]}, capacity=f"{6 * 86400} m3", plant=plant)
    inflow = random.integers(0, 6, (9, 4)).astype(float)
    price = np.stack([random.uniform(10, 50, (9, 4)), np.zeros((9, 4))], axis=2)
    signals = coming(inflow, 1)[..., None] + random.normal(size=(9, 4, 1))
    likelihood = Likelihood.fit(signals, coming(inflow, 1)[..., None])
    value = aim = at_end = np.cumsum(random.uniform(0, 500, (4, 7)), axis=1)

    for t in reversed(range(9)):
        if (t + 1) % every == 0:
            aim = posterior(likelihood, t, signals[t]) @ value
        later, expected, value, aim = value, aim, np.zeros((4, 7)), np.zeros((4, 7))
        for i, storage in np.ndindex(4, 7):
            water = storage + int(inflow[t, i])
            ends = np.clip(water - np.arange(4), 0, 6)
            earned = 9.81e-3 * 0.9 * 50 * 24 * price[t, i, 0] * np.minimum(water - ends, 3)
            best = np.argmax(earned + expected[i, ends])
            aim[i, storage] = earned[best] + expected[i, ends[best]]
            value[i, storage] = earned[best] + later[i, ends[best]]

    found = np.empty((1, 4, 7))
    problem = Problem.of(case.system, case.calendar.stages, Grid(7, 4, tie=0.0))
    solve(
        problem,
        (inflow, price),
        Switching(likelihood, signals, every),
        np.array([0, 9]),
        at_end,
        found,
    )
    assert found[0] == pytest.approx(value)


def test_shifted_traces_are_the_record_a_week_earlier_and_later(make):
    traces = make(time=SEASON).traces(shifts=1)
    (later,) = np.flatnonzero((traces.year == 2003) & (traces.shift == 1))
    assert len(traces) == 30
    assert traces.inflow[:, later] == pytest.approx(river()["2003-03-08":"2003-08-07"].values)


def test_a_sharper_forecast_earns_more(make):
    case = make(time=SEASON, price=PEAKY, capacity="3 hm3")
    earned = [run(case, f"{x}/{x}/{x}:duration=7d").benefit for x in ("M", "F60", "F99")]
    assert earned == sorted(earned)


@pytest.mark.parametrize(
    "options",
    [
        "duration=24h+7d",
        "inflow=true",
        "long_step=1d,short_step=2d",
        "horizon=7d,frequency=7d",
        "shifts=0",
    ],
)
def test_each_option_changes_the_policy_and_leaves_it_sound(make, options):
    case = make(time=SEASON, price=PEAKY)
    eff = rl.compare(case, ["F90/F90/F90", f"F90/F90/F90:{options}"], in_sample=True).table.eff
    assert eff.nunique() == 2
    assert eff.between(0.6, 1).all()


def test_gmove_is_refused_where_it_would_leak(make):
    with pytest.raises(rl.InputError, match="gives the future away"):
        rl.fit(make(time=SEASON), "F90/F90/F90:inflow=true,forecast=gmove")
