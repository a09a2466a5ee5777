"""The indices against the thesis's tables, and the regression and spectra on known signals."""

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.evaluation import indices
from reservoir_lab.model.units import DAY
from reservoir_lab.papers import lamontagne_diagnostics as his
from reservoir_lab.papers.lamontagne_systems import STORAGES
from reservoir_lab.studies.diagnostics import regression
from support import DAM, river, steady

FT3 = 0.3048**3
SUMMER = {"season": ["05-01", "09-17"]}  # twenty weeks


def of_system(name, cfs, mean, deviation):
    """The moments are in cfs."""
    return indices.from_moments(STORAGES[name] * 1e9 * FT3, cfs * FT3, mean * FT3, deviation * FT3)


def test_table_6_1():
    # Brassua's 149 is rounded from about 148.6, which moves its quotient by 0.3 %.
    assert indices.projects().ph_days.tolist() == pytest.approx(his.TABLE_6_1, rel=0.003, abs=0.005)


def test_table_6_3_ph_days():
    for name, published in his.PH_DAYS.items():
        ours = [of_system(name, cfs, 1, 1)["ph_days"] for cfs in his.C_PH]
        assert ours == pytest.approx(published, abs=0.011)


def test_table_6_3_st_days_from_the_mean_that_it_implies():
    ours = {name: of_system(name, 1, 1406.3, 1)["st_days"] for name in STORAGES}
    assert ours == pytest.approx({**his.ST_DAYS, "Mid": 81.07}, abs=0.025)  # 82.19 is a misprint


def test_table_6_3_c_s_from_the_moments_that_it_implies():
    volumes = [bcf * 1e9 / DAY for bcf in STORAGES.values()]
    deviation, mean = np.polyfit(list(his.C_S.values()), volumes, 1)
    ours = {name: of_system(name, 1, mean, deviation)["c_s"] for name in STORAGES}
    assert ours == pytest.approx(his.C_S, abs=0.01)
    assert mean == pytest.approx(1406, rel=0.01)  # as for ST_days


def test_table_6_3_c_ph_from_the_moments_that_it_implies():
    deviation, mean = np.polyfit([his.C_PH[2000], his.C_PH[8300]], [2000, 8300], 1)
    ours = {cfs: of_system("Big", cfs, mean, deviation)["c_ph"] for cfs in his.C_PH}
    assert ours == pytest.approx({**his.C_PH, 5000: 2.15}, abs=0.01)  # 2.47 is a misprint
    assert mean == pytest.approx(1325, rel=0.01)


@pytest.mark.parametrize("step", ["6h", "1mo"])
def test_the_indices_are_of_the_daily_flow_whatever_the_step(make, step):
    flow = river()
    case = make(flow, time={"step": step})
    found, mean, deviation = rl.diagnose(case).indices, flow.mean(), flow.std(ddof=0)
    volume = 20e6 / DAY
    expected = (volume - mean) / deviation, volume / mean, volume / 12, (12 - mean) / deviation
    assert found.tolist() == pytest.approx(expected)
    weeks = flow.groupby(flow.index.year).apply(
        lambda x: pd.Series(x.values[:364].reshape(52, 7).sum(1))
    )
    weekly = (volume - 7 * mean) / weeks.std(ddof=0)
    assert rl.diagnose(case, tau="7d").indices.c_s == pytest.approx(weekly)


def test_a_lower_dam_counts_the_river_above_it(make):
    lower = {**DAM, "name": "lower", "inflow": {"file": "flow.csv", "scale": 0.5}}
    case = make(reservoirs=[{**DAM, "downstream": "lower"}, lower])
    upper, below = (rl.diagnose(case, "run-of-river", reservoir=x) for x in ("dam", "lower"))
    assert below.indices.st_days == pytest.approx(upper.indices.st_days / 1.5)
    assert below.operation.inflow.mean() == pytest.approx(12, rel=0.03)


def test_what_has_no_meaning_is_not_a_number(make):
    found = rl.diagnose(make(steady(0), plant=None), "run-of-river")
    assert found.indices.tolist() == pytest.approx([np.nan, np.nan, np.inf, np.nan], nan_ok=True)
    assert found.most_like is None and "PH_days" in repr(found)
    assert found.regression(2).isna().all(axis=None)
    assert np.isnan(found.cycle())


def test_the_regression_finds_a_planted_lead_under_the_cap():
    random = np.random.default_rng(0)
    inflow, storage = random.gamma(2, 4, (2, 120, 5))
    coming = pd.DataFrame(inflow)[::-1].rolling(4, 1).mean()[::-1].to_numpy()
    release = np.minimum(1 + coming + 0.2 * storage, 11)
    assert 0.2 < (release == 11).mean() < 0.8
    r2 = regression.by_lead(regression.Operation(release, inflow, storage), 11, 7)
    assert r2.loc[4].tolist() == pytest.approx([1, 1])
    assert (r2.drop(4).in_sample < 0.9).all() and (r2.held_out <= r2.in_sample + 1e-9).all()


def test_a_spectrum_sums_to_the_variance_and_peaks_at_a_planted_week(make):
    flow = steady(6, 2001, 2003)
    flow += 2 * np.cos(2 * np.pi * np.arange(len(flow)) / 7) + 0.1 * river(2001, 2003) / 8
    found = rl.diagnose(make(flow, time=SUMMER), "run-of-river")
    spectra, inflow = found.spectra(), found.operation.inflow
    assert spectra.release.sum() / 140 == pytest.approx(inflow.var(axis=0).mean())
    assert spectra.release_inflow.values == pytest.approx(spectra.inflow.values, abs=1e-9)
    assert 1 / spectra.release.idxmax() == pytest.approx(7)
    assert found.cycle("7d") > 100 > 3 > found.cycle("4d")
    assert np.isnan(found.cycle("1d"))  # a daily step cannot show it
    assert found.spectra("US").inflow.values == pytest.approx(spectra.inflow.values / FT3**2)


def test_a_short_horizon_leaves_a_false_week_if_the_final_values_are_wrong(make):
    dam = {"head": [["0 %", "45 m"], ["100 %", "50 m"]], "capacity": "3 hm3"}
    found = rl.diagnose(make(time=SUMMER, plant={"max_flow": "40 m3/s", "efficiency": 0.9}, **dam))
    true, usual = found.with_horizon("7d", error=0), rl.diagnose(found.case, "I/I/M")
    assert true.result.benefit == pytest.approx(usual.result.benefit)
    one, two = (found.with_horizon(x, error=0.05).cycle() for x in ("7d", "14d"))
    assert one > 4 * max(two, true.cycle())


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda case: rl.diagnose(case, reservoir="dan"), "Did you mean 'dam'"),
        (lambda case: rl.diagnose(case, tau="2 yr"), "longer than the case's season"),
        (lambda case: rl.diagnose(case, "run-of-river").regression(500), "too short"),
        (lambda case: rl.diagnose(case).regression(0), "from 1 up"),
        (lambda case: rl.diagnose(case).with_horizon("2d"), "a week or more"),
    ],
)
def test_bad_input_is_refused(make, ask, said):
    with pytest.raises(rl.InputError, match=said):
        ask(make(steady(5)))
