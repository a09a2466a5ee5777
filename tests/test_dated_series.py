"""Values by date that come from files, and what a policy may know of them."""

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from support import MONTHLY, river, run, steady

FLOW = river(2001, 2006).rename("flow (m3/s)")
YEAR = FLOW.index.year - 2000
TOP = pd.Series(8.0 + 2 * YEAR, FLOW.index, name="top (hm3)")
DEMAND = pd.Series(1.0 * YEAR, FLOW.index, name="demand (m3/s)")


def dam(**keys):
    keys = {"head": "50 m", "turbines": "12 m3/s", "price": MONTHLY, "initial": "30 %"} | keys
    return rl.reservoir(FLOW, "20 hm3", **keys)


def from_text(tmp_path, text, key="demand", **options):
    (path := tmp_path / "a.csv").write_text(text)
    return dam(**{key: {"file": path, **options}})


def levels(case, key):
    return pd.Series(
        case.system.levels(key, case.timeline)[:, 0], case.timeline.start.astype("M8[s]")
    )


@pytest.mark.parametrize("time", [{}, {"step": "1w"}, {"step": "6h", "season": ["03-01", "03-20"]}])
def test_each_year_has_its_own_values(time):
    case = dam(demand=DEMAND, max_storage=TOP, **time)
    steps = rl.simulate(case, lambda state: state.limit("demand") / 2).series()
    assert np.allclose(levels(case, "demand"), steps.year - 2000)
    assert np.allclose(levels(case, "max_storage"), 8e6 + 2e6 * (steps.year - 2000))
    free = (steps.storage > 0) & (steps.storage < 19.99)
    assert np.allclose(
        steps.release.where(free).fillna((steps.year - 2000) / 2).T, (steps.year - 2000) / 2
    )
    kept = run(
        case.vary(turbines="0 m3/s", initial="100 %", final={"worth": "1 USD/hm3"}), "sdp"
    ).series()
    assert (kept.storage[:, 0] <= 8 + 2 * (kept.year - 2000) + 1e-6).all()
    assert kept.storage[kept.year == 2006].max() > 10.5


def test_plans_have_the_mean_of_the_years_that_are_not_held_out():
    case = dam(demand={"value": DEMAND, "penalty": [["0 %", "1 USD/m3"], ["50 %", "2 USD/m3"]]})
    for known, usual in (case, 3.5), (case.without([2001, 2002]), 4.5):
        plain, tier = (x.levels(case.calendar.stages) for x in known.system.limits)
        assert plain[:58] == pytest.approx(usual) and tier[:58] == pytest.approx(usual / 2)
    assert np.isnan(known.system.series[0].values[:730]).all()


@pytest.mark.parametrize(
    "method",
    [
        "sdp",
        "ensemble",
        "F95/F95/F95",
        "sdp:known=14",
        "rolling",
        "learnt:refine=false",
        "pre-release:pool=70 %,horizon=21d",
    ],
)
def test_a_later_value_changes_no_earlier_release(method):
    def releases(cut):
        later = (FLOW.index >= "2006-05-21") * cut
        limits = {"max_storage": TOP - 9 * later, "min_storage": 0.1 * TOP + 5 * later}
        limits["max_release"] = DEMAND + 14 - 15 * later
        case = dam(demand=DEMAND + 4 * later, **limits, step="1w")
        policy = rl.fit(case.without([2006]), method)
        result = rl.simulate(case, policy, years=[2006])
        assert not any("fitted to other" in note for note in result.notes)
        return result.series().release[:, 0].to_pandas()

    before, after = releases(0), releases(1)
    assert (before[:"2006-05-20"] == after[:"2006-05-20"]).all()
    assert not np.allclose(before, after)


def test_outlet_capacity_and_evaporation_may_be_series():
    out = pd.Series(np.where(YEAR == 3, 0.0, 12.0), FLOW.index, name="m3/s")
    lost = (0.1 * DEMAND).rename("evaporation (m3/s)")
    steps = rl.simulate(dam(turbines=out, evaporation=lost), lambda state: 0.0).series()
    assert steps.turbined[steps.year == 2003].max() == 0 < steps.turbined[steps.year == 2004].max()
    assert np.allclose(steps.evaporation[:, 0], lost)
    depth = pd.Series(62.0, pd.date_range("2001", "2006-12", freq="MS"), name="evaporation (mm)")
    steps = rl.simulate(dam(evaporation=depth, area="1 km2"), lambda state: 0.0).series()
    assert steps.evaporation.sel(time="2002-07-10") == pytest.approx(2e3 / 86400)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("day,demand_m3s\n10-01,1\n03-01,2\n", {}),
        (
            "day,other,need (L/s)\n01/10,7,1000\n01/03,7,2000\n",
            {"date_order": "dmy", "column": "need"},
        ),
        ("Month;Demand\nMar;4,0\nOctober;2,0\n", {"unit": "m3/s", "scale": 0.5}),
    ],
)
def test_a_table_by_day_of_the_year_holds_in_every_year(tmp_path, text, options):
    case = from_text(tmp_path, text, **options)
    days = ["2004-02-29", "2004-03-01", "2005-09-30", "2005-10-01"]
    assert levels(case, "demand")[days].tolist() == pytest.approx([1, 2, 2, 1])
    assert not case.system.is_dated


def test_a_gap_holds_the_last_value_for_a_week_and_then_takes_the_usual_one():
    case = dam(demand=DEMAND.drop(pd.date_range("2002-12-28", "2003-01-20")))
    assert levels(case, "demand")[["2003-01-03", "2003-01-04"]].tolist() == pytest.approx([2, 3.6])
    assert any("17 days" in note and "2003-01-04" in note for note in case.notes)


def test_levels_and_gross_storage_become_active_storage():
    table = [["100 m", "5 hm3"], ["120 m", "25 hm3"]]
    by_level = dam(elevations=table, max_storage=(100 + TOP).rename("top (m)"))
    gross = dam(max_storage={"file": TOP + 5, "dead_storage": "5 hm3"})
    for case in by_level, gross:
        assert np.allclose(levels(case, "max_storage"), TOP * 1e6)


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"demand": DEMAND.rename(None)}, "lake.demand.*unit is not stated"),
        ({"demand": DEMAND.rename("m3/s") - 3.5}, "2001-01-01.*negative"),
        ({"demand": TOP.rename("top (m)")}, "not a unit of flow"),
        ({"demand": steady(1, 1990, 1991).rename("cfs")}, "no values in the years"),
        ({"demand": pd.concat([DEMAND, TOP], axis=1)}, "several columns.*demand.*top"),
        ({"demand": {"file": DEMAND, "colum": "a"}}, "Did you mean 'column'"),
        ({"demand": "demand.csv"}, "file = "),
        ({"max_storage": 3 * TOP}, "reaches 60 hm³ on 2006-01-01.*dead_storage"),
        ({"max_storage": TOP.rename("top (ft)")}, "elevations"),
    ],
)
def test_a_wrong_series_is_refused(keys, says):
    with pytest.raises(rl.InputError, match=says):
        dam(**keys)


def test_a_squared_loss_may_be_in_absolute_terms():
    loss = {"exponent": 2, "reference": "0.5 m3/s", "penalty": "0.01 USD/m3"}
    case = rl.reservoir(
        steady(0.5, 2001, 2006).rename("m3/s"), "0 m3", demand={"value": DEMAND, **loss}
    )
    per_day = rl.simulate(case, lambda state: 0.0).annual.penalty[[2001, 2006]] / 365
    assert per_day.tolist() == pytest.approx(0.01 * 86400 * 0.5 * np.array([1, 11]) ** 2)
    # The best plan spreads a shortage evenly in flow, and not as a share of the demand.
    dry = rl.reservoir(
        steady(0).rename("m3/s"),
        "36.288 hm3",
        demand={"value": ["4 m3/s"] * 3 + ["8 m3/s"] * 9, **loss},
        season=["03-02", "04-30"],
    )
    dry = dry.vary(capacity=f"{86400 * 30 * (3 + 7)} m3")
    for method, within in ("lp", 0.05), ("perfect", 0.3):
        release = run(dry, method).series().release[:, 0]
        assert [release[:30].mean(), release[30:].mean()] == pytest.approx([3, 7], abs=within)


def test_reliability_takes_a_tolerance():
    case = rl.reservoir(
        steady(9, 2001, 2004).rename("m3/s"), "1e5 hm3", initial="50 %", demand="10 m3/s"
    )

    def rule(state):
        return 9.0 if state.date == pd.Timestamp("2002-06-01") else 9.9

    result = rl.simulate(case, rule)
    assert rl.measures(result).annual_reliability == 0
    lenient = rl.measures(result, "2 %")
    assert lenient[
        ["annual_reliability", "reliability", "vulnerability"]
    ].tolist() == pytest.approx([0.75, 1460 / 1461, 0.1])
    assert lenient.shortage_hm3 == rl.measures(result).shortage_hm3
    assert rl.measures(rl.simulate(case.vary({"demand.tolerance": 0.02}), rule)).equals(lenient)
    with pytest.raises(rl.InputError, match="share"):
        rl.measures(result, 2)


@pytest.mark.parametrize("suffix", [".nc", ".toml", "dict"])
def test_a_case_keeps_all_its_records_when_it_is_saved(tmp_path, suffix):
    (yearly := tmp_path / "yearly.csv").write_text("day,cfs\n10-01,30\n03-01,20\n")
    members = {f"m{k} (m3/s)": FLOW.to_numpy()[1:201] * k for k in (1, 2)}
    archive = pd.DataFrame({"issued": FLOW.index[:200], "lead_days": 1, **members})
    real = pd.concat([FLOW.rename("outflow (m3/s)"), TOP.rename("storage (hm3)")], axis=1)
    keys = {"observed": real, "forecast": archive, "predictor": [TOP, DEMAND.rename(None)]}
    case = dam(max_storage=TOP, min_release={"file": yearly}, **keys)
    if suffix == "dict":
        again = rl.load(case.to_dict())
    else:
        rl.save(case, path := tmp_path / f"case{suffix}")
        again = rl.reopen(path) if suffix == ".nc" else rl.load(path)
        rl.save(again, second := tmp_path / "second.toml")
        again = rl.load(second)
    for key in ("max_storage", "min_release"):
        assert np.allclose(levels(again, key), levels(case, key))
    assert np.allclose(again.information.archive.flow, case.information.archive.flow)
    assert np.allclose(again.information.predictors[1].values, DEMAND)
    assert run(again, "observed").benefit == pytest.approx(run(case, "observed").benefit)


@pytest.mark.parametrize("every", ["MS", "YS-APR"])
def test_a_predictor_may_be_readings_of_single_days(every):
    survey = TOP[pd.date_range("2001", "2006-12", freq=every)]
    case = dam(predictor={"file": survey, "readings": True})
    for (record,) in case.information.predictors, rl.load(case.to_dict()).information.predictors:
        found = record.at(np.array(["2003-04-01", "2003-04-02"], "M8[s]"))
        assert found == pytest.approx([14, np.nan], nan_ok=True)


def test_settings_reach_the_options_of_a_series(tmp_path):
    pd.concat([DEMAND, 2 * DEMAND.rename("high")], axis=1).rename_axis("date").to_csv(
        path := tmp_path / "a.csv"
    )
    case = dam(demand="1 m3/s").vary({"demand.file": str(path), "demand.column": "demand"})
    assert np.allclose(levels(case, "demand"), DEMAND)
    case = case.vary({"demand.penalty": "1 USD/m3", "demand.column": "high", "demand.unit": "L/s"})
    assert np.allclose(levels(case, "demand"), DEMAND / 500)
    assert np.allclose(levels(case.vary({"demand.value": "3 m3/s"}), "demand"), 3)
    with pytest.raises(rl.InputError, match=r"a\.csv"):
        rl.save(run(case, "run-of-river"), path)
