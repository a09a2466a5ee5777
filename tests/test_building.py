"""Cases that are built in Python, and the options and labels of methods."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.errors import nearest
from reservoir_lab.methods.registry import METHODS
from support import DAM, PEAKY, river, run, steady

FLOW = river(2001, 2006)
SIZES = {"capacity": "20 hm3", "head": "50 m", "turbines": "12 m3/s", "efficiency": 0.9}
HOURS = pd.date_range("2003-01-01", "2003-12-31 23:00", freq="h")
PRICES = pd.Series(30.0 + HOURS.hour + HOURS.month, HOURS, name="price (EUR/MWh)")


def same(a, b):
    assert a.years == b.years and a.currency == b.currency
    np.testing.assert_allclose(a.inflow, b.inflow, rtol=1e-12)
    np.testing.assert_allclose(a.price, b.price, rtol=1e-12)
    assert run(a, "rco").benefit == pytest.approx(run(b, "rco").benefit, rel=1e-9)


def test_keywords_and_a_dict_give_the_case_of_the_file(make):
    written = make(FLOW, price=PEAKY, min_release="1 m3/s")
    same(written, rl.reservoir(FLOW, **SIZES, initial="50 %", price=PEAKY, min_release="1 m3/s"))
    labelled = FLOW.rename_axis("time").to_xarray().assign_attrs(units="m3/s")
    for data in FLOW, labelled, FLOW.to_frame("flow_m3s"), {"file": FLOW * 1e3, "unit": "L/s"}:
        dam = {**DAM, "inflow": data, "min_release": "1 m3/s"}
        same(written, rl.load({"time": {"step": "1d"}, "price": PEAKY, "reservoir": [dam]}))


@pytest.mark.parametrize("name", rl.list_cases().index)
def test_every_built_in_case_can_be_given_as_a_dict(name):
    case = rl.load(name)
    again = rl.load(case.to_dict())
    assert repr(again) == repr(case) and again.rules == case.rules
    np.testing.assert_array_equal(again.inflow, case.inflow)


def test_a_series_with_no_unit_takes_that_of_the_turbines_and_says_so():
    case = rl.reservoir(steady(100), "1 TAF", head="90 ft", turbines="300 cfs")
    assert case.inflow.mean() == pytest.approx(100 * 0.3048**3)
    varied = case.vary(turbines="9 m3/s")
    assert "was read in cfs" in repr(varied) and varied.inflow.mean() == case.inflow.mean()
    for flow, keys in [
        (steady(1), {}),
        (steady(1), {"demand": "1 MGD", "min_release": "1 cfs"}),
        (steady(1).rename("runoff (mm/d)"), {"demand": "1 cfs"}),
    ]:
        with pytest.raises(rl.InputError, match="unit"):
            rl.reservoir(flow, "1 hm3", **keys)
    with pytest.raises(rl.InputError, match="unit"):  # a borrowed dam says nothing of the flows
        rl.load("harris", inflow=steady(1))


def test_the_step_is_a_day_unless_the_record_is_coarser():
    months = FLOW.resample("MS").mean()
    assert rl.reservoir(months, **SIZES).calendar.step_hours is None
    assert rl.reservoir(months, **SIZES, step="1w").calendar.step_hours == 168
    assert rl.reservoir(FLOW.resample("6h").ffill(), **SIZES).calendar.step_hours == 24


@pytest.mark.parametrize("flow", [FLOW.drop(FLOW.index[400:403]), FLOW.resample("MS").mean()])
def test_such_a_case_saves_reopens_and_runs_from_the_command_line(flow, tmp_path):
    case = rl.reservoir(flow / 0.3048**3, **SIZES, unit="cfs", price=PRICES)
    (tmp_path / "dam-lake-inflow.csv").write_text("mine")
    rl.save(case, tmp_path / "dam.toml")
    rl.save(case, tmp_path / "dam.nc")
    reopened = rl.reopen(tmp_path / "dam.nc")
    rl.save(reopened, tmp_path / "again.toml")
    assert (tmp_path / "dam-lake-inflow.csv").read_text() == "mine"
    for other in reopened, rl.load(case.to_dict()), *map(rl.load, tmp_path.glob("*.toml")):
        same(case, other)
    command = [sys.executable, "-m", "reservoir_lab", "run", "dam.toml", "--method", "rco"]
    assert "EUR" in subprocess.check_output(command, cwd=tmp_path, text=True)


def test_such_a_case_sweeps_under_short_keys_and_own_labels():
    case = rl.reservoir(FLOW, **SIZES, step="1mo")
    methods = {"shut": lambda state: 0.0, "steady": lambda state: 5.0, "planned": "rco"}
    found = rl.sweep(case, methods, {"capacity": ["5 hm3", "20 hm3"]}).table.benefit["20 hm3"]
    expected = rl.compare(case, methods).table.benefit
    assert found.to_dict() == pytest.approx(expected.to_dict()) and found.nunique() == 3


def test_a_borrowed_case_says_what_it_does_to_the_flows(tmp_path):
    case = rl.load("harris", inflow=steady(10, 2001, 2003), unit="m3/s")
    assert "mean of 10 m³/s becomes 9.626" in repr(case.vary(capacity="1 BCF"))
    assert "multiplies" not in repr(case.vary({"harris.inflow.scale": 1}))
    case = rl.load("small-hydro", inflow=steady(10, 2005, 2012), unit="m3/s")
    assert case.years == tuple(range(2005, 2013))  # its own years are not in this record
    case = rl.load("small-hydro", inflow=steady(10, 1990, 2012), unit="m3/s")
    rl.save(case, tmp_path / "case.nc")
    assert "own years, 1990 to 2009, are used" in repr(rl.reopen(tmp_path / "case.nc"))
    assert (
        "own years" not in repr(case.vary(years=(1995, 2000))) and not rl.load("small-hydro").notes
    )


def test_options_as_keywords_are_those_of_the_method_text():
    case = rl.reservoir(FLOW, **SIZES, demand="5 m3/s", step="1w")
    for method, keywords, text in [
        ("sdp", {"lags": 2}, "sdp:lags=2"),
        ("sdp:flows=9", {"memory": False, "lags": None}, "sdp:flows=9,memory=false"),
        ("ensemble", {"duration": pd.Timedelta(days=14)}, "ensemble:duration=336h"),
        ("rule-curve", {"curve": ["50 %"] * 12}, "rule-curve:curve=" + "+".join(["50 %"] * 12)),
    ]:
        policy = rl.fit(case, method, **keywords)
        assert policy.name == text
        assert rl.simulate(case, policy).benefit == run(case, text).benefit
    with pytest.raises(rl.InputError, match="given twice"):
        rl.fit(case, "sdp:lags=1", lags=2)


def test_labels_name_the_rows_the_results_and_the_curves_of_a_report(tmp_path):
    case = rl.reservoir(FLOW, **SIZES, step="1mo")
    scores = rl.compare(case, {"sdp": lambda state: state.inflow, "optimised": "sdp"})
    assert list(scores) == list(scores.table.index) == ["sdp", "optimised"]
    assert scores["optimised"].method == "optimised"
    assert scores.table.eff["optimised"] == rl.compare(case, "sdp").table.eff["sdp"]
    rl.save(scores, tmp_path / "scores.nc")
    rl.save(rl.reopen(tmp_path / "scores.nc"), tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "Rule curves: optimised" in report and "Rule curves: sdp" not in report


def test_the_lists_describe_every_method_option_and_case():
    methods = rl.list_methods()
    assert set(METHODS) < set(methods.index) and methods.description.str.len().min() > 20
    assert "lags" in methods.options["sdp"].split(", ")
    for name in methods.index:
        assert rl.list_methods(name).description.all(), name
    assert rl.list_cases().reservoirs["cascade"] == "upper, lower"


def test_only_a_near_miss_is_suggested():
    known = ["prices", "lags", "precision", "sdp"]
    found = [nearest(x, known) for x in ("price", "Lags", "percisoin", "spd", "risk", "logic", "x")]
    assert found == ["prices", "lags", "precision", "sdp", None, None, None]


def test_a_policy_says_what_it_is_and_shows_its_curves():
    case = rl.reservoir(FLOW, **SIZES, price=PEAKY, name="Mill pond")
    policy = rl.fit(case, "sdp")
    april = policy.operating_zones().sel(date="2001-04-01", zone="part load, under 50 %")
    for text in repr(policy), policy._repr_html_():
        assert "Stochastic dynamic programming" in text and "Fitted to Mill pond" in text
        assert "2001–2006" in text and "01 Apr" in text and f"{april.item():.4g}" in text
    assert "storage to aim for" in repr(rl.fit(case, "ort"))
