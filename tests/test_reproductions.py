"""How findings are judged, and each paper's experiment on a very small case."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import reservoir_lab as rl
from reservoir_lab.cli import main
from reservoir_lab.papers import (
    archila_outages,
    lamontagne_corridor,
    lamontagne_ssdp,
    lamontagne_systems,
    turgeon_daily,
    turgeon_rule_curves,
)
from reservoir_lab.papers.data_folder import DataFolder
from reservoir_lab.papers.verdicts import FAILS, HOLDS, UNDECIDED, above, every
from support import river, steady


def shrink(monkeypatch, module, name, settings):
    """Vary the case that a paper's module opens."""
    opens = getattr(module, name)

    def smaller(*arguments):
        case, *rest = opens(*arguments)
        return case.vary(settings), *rest

    monkeypatch.setattr(module, name, smaller)


@pytest.mark.parametrize("shift", [-1, -0.3, 0.3, 1])
def test_a_verdict_is_a_t_test(shift):
    years = shift + np.array([1.0, -1] * 5)
    test = stats.ttest_1samp(years, 0)
    assert above(years).word == (UNDECIDED if test.pvalue > 0.05 else HOLDS if shift > 0 else FAILS)


def test_a_claim_about_every_case_falls_with_one():
    sure, unsure, wrong = above([1, 1]), above([1, -1]), above([0, 0])
    words = [every(dict(enumerate(x))).word for x in ([sure], [sure, unsure], [unsure, wrong], [])]
    assert words == [HOLDS, UNDECIDED, FAILS, UNDECIDED]
    assert above([1, np.nan]).word == above([1]).word == UNDECIDED


def test_the_published_tables_bear_out_his_own_findings():
    his = lamontagne_ssdp._published()
    big = his.sel({"prices": "mean", "turbine": 8300, "storage": "Big", "method": "F95/F95/F95"})
    assert [big.benefit, big.pr.round(3), big.eff.round(3)] == [4_681_701, 0.975, 0.841]
    assert his.eff.count() == 360
    for claim in lamontagne_ssdp._claims(his.eff):
        assert all(x > claim.level for x in claim.differences.values()), claim.text


def test_harris_has_his_mean_flow_and_ends_at_his_level(tmp_path):
    river(2001, 2003, mean=5).rename("flow_m3s").to_csv(tmp_path / "mattawamkeag.csv")
    case, *_ = lamontagne_systems.harris(DataFolder(tmp_path))
    assert case.inflow.mean() / 0.3048**3 == pytest.approx(1406)
    assert case.system.final_range(0) == pytest.approx([0.3 * 19.7e9 * 0.3048**3] * 2)
    steady(0, 2001, 2003).rename("flow_m3s").to_csv(tmp_path / "mattawamkeag.csv")
    with pytest.raises(rl.InputError, match="no flow from May to October"):
        lamontagne_systems.harris(DataFolder(tmp_path))


def test_lamontagne_ssdp(monkeypatch, tmp_path):
    shrink(monkeypatch, lamontagne_systems, "harris", {"time.season": ["05-01", "05-14"]})
    found = rl.reproduce("lamontagne-ssdp", quick=True, keep=tmp_path)
    table = found.tables["Table 4-7: turbines of 8300 cfs, mean prices"].loc["Small", "I/I/M"]
    saved = rl.reopen(tmp_path / "lamontagne-ssdp-held-out-quick.nc")
    scores = rl.compare(saved.case.vary(lamontagne_systems.storage("Small")), "I/I/M").table.iloc[0]
    assert (table["his benefit"], table["held out"]) == (2_813_487, scores.eff)
    yearly = lamontagne_ssdp._yearly_eff(saved.dataset).sel(prices="mean", turbine=8300)
    interval = stats.ttest_1samp(yearly.loc["Small", "I/I/M"], 0).confidence_interval()
    assert list(interval) == pytest.approx([scores.eff_low, scores.eff_high])
    assert (
        len(found.verdicts) == 12 and "synthetic" in found.sources and "Table 4-11" in repr(found)
    )


def test_lamontagne_diagnostics_on_the_users_records(monkeypatch, tmp_path, capsys):
    shrink(monkeypatch, lamontagne_systems, "harris", {"time.season": ["05-01", "06-18"]})
    (tmp_path / "rivers").mkdir()
    river(2001, 2005, mean=50).rename("flow_m3s").to_csv(tmp_path / "rivers" / "usgs-01030500.csv")
    command = ["reproduce", "lamontagne-diagnostics", "--quick", "--json", f"--data={tmp_path}"]
    assert main(command) == 0
    said = json.loads(capsys.readouterr().out)
    assert said["sources"] == "usgs-01030500.csv, 2001–2005"
    for row in said["tables"]["Table 6-3: the indices"]:
        assert row["our PH_days"] == pytest.approx(row["his PH_days"], abs=0.011)
    (weekly,) = (x for x in said["findings"] if x["claim"].startswith("Real prices"))
    assert (weekly["in_sample"]["verdict"], weekly["held_out"]) == (UNDECIDED, None)


def test_lamontagne_corridor():
    found = rl.reproduce("lamontagne-corridor", quick=True)
    easy, hard, benefits = found.tables.values()
    assert (easy["his error"]["spline", 256], hard["his error"]["linear", 16]) == (0.246, 42)
    for errors in easy["our error"], hard["our error"]:
        assert errors["corridor", 32] < errors["linear", 81] < errors["linear", 16]
    assert (benefits.idxmax() == "perfect").all() and "one synthetic river" in repr(found)


def test_the_kennebec_is_prorated_from_four_rivers(tmp_path):
    for seed, name in enumerate(lamontagne_corridor.RIVERS):
        river(seed=seed).rename("flow_m3s").to_csv(tmp_path / f"{name}.csv")
    settings, _ = lamontagne_corridor.prorated(DataFolder(tmp_path))
    brassua, _, flagstaff, wyman = rl.load("kennebec").vary(settings).records
    assert brassua.values == pytest.approx(river(seed=0) * 710 / 1418, rel=1e-3)
    assert wyman.values == pytest.approx(river(seed=1) * 720 / 298)
    assert flagstaff.values[[0, 120]] == pytest.approx(
        [river(seed=seed).iloc[day] / 8 * 39.445 for seed, day in ((2, 0), (3, 120))], rel=1e-4
    )


def test_lund():
    found = rl.reproduce("lund", quick=True)
    cost = found.tables["Means a year"]["cost (USD), in sample"]
    assert cost["linear loss", "sop"] == pytest.approx(cost["linear loss", "perfect"], rel=1e-3)
    assert cost["three lakes"].idxmin() == "perfect" and found.findings[0].in_sample.word == HOLDS


def test_turgeon_daily(monkeypatch):
    shrink(monkeypatch, turgeon_daily, "northern", {"time.step": "1mo"})
    found = rl.reproduce("turgeon-daily", quick=True)
    (table,) = found.tables.values()
    assert table["his profit"][["no lag", "1 lag", "eq. 28"]].tolist() == [
        608_157,
        624_863,
        627_299,
    ]
    ours = table["our revenue"] - table["our penalty"]
    assert ours.tolist() == pytest.approx(table["our profit"].tolist())
    assert (table["held out"] != table["our profit"]).any()
    assert "quick run" in found._repr_html_()


def test_turgeons_envelopes_are_those_of_ort_and_the_lowest_never_spills():
    case, _ = turgeon_daily.northern(DataFolder(None), 6)
    plant = {"max_flow": "350 m3/s", "efficiency": 0.85}
    case = case.vary({"time.step": "1w", "lake.plant": plant, "lake.initial": "0 %"})
    curves, _ = turgeon_rule_curves.candidate_curves(case)
    assert (curves == rl.fit(case, "ort").usual).all(axis=0).any()
    lowest = turgeon_rule_curves._follow(case, lambda *_: 0, in_sample=True)
    assert 0 < curves[:, 0].min() < curves.max() and lowest.annual.spill_hm3.max() < 1


def test_turgeon_rule_curves(monkeypatch):
    monkeypatch.setattr(turgeon_rule_curves, "TURBINES", (115.5,))
    found = rl.reproduce("turgeon-rule-curves", quick=True)
    energy = found.tables["Means a year"].loc["115.5 m³/s", "MWh, held out"]
    assert (energy.idxmin(), energy.idxmax()) == ("kept full", "perfect")
    assert found.findings[1].in_sample.word == HOLDS


def test_archila():
    found = rl.reproduce("archila", quick=True)
    costs, dates, energy, *_ = found.tables.values()
    ends = "05-21 04-08 08-11 08-22 10-29 10-07 09-12 11-04 11-15"  # Table 3.4
    assert dates["last"][1].tolist() == ends.split()
    chain = list(archila_outages.SEQUENCE)
    starts = pd.to_datetime("2001-" + dates["first"][2][chain])
    assert starts.diff().dt.days[1:].tolist() == [53 + 5, 4 + 5, 4 + 5]
    assert dates["first"][3][chain].equals(dates["first"][2][chain]) and dates.free[3].sum() == 8
    for column in "our lost revenue", "cost at fixed heads":
        assert 0 < costs[column][3] <= costs[column][2] < costs[column][1]
    assert (energy.loc["alternative 1"] > energy.loc["alternative 2"]).all(axis=None)
    assert [x.in_sample.word for x in found.findings[:7]] == [HOLDS] * 7
    assert "Table 4.4" in repr(found) and json.dumps(found.to_dict())


def test_bridge_river_takes_a_measured_record_at_the_size_of_its_own(tmp_path):
    river(1981, 1990).rename("flow_m3s").to_csv(tmp_path / "fish.csv")
    ours, theirs = (archila_outages.bridge_river(DataFolder(x))[0] for x in (None, tmp_path))
    assert theirs.sources.startswith("fish.csv")
    assert theirs.inflow.mean(axis=0) == pytest.approx(ours.inflow.mean(axis=0))


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["turgeon-dayly"], "Did you mean 'turgeon-daily'"),
        (["turgeon-daily", "--data", "nowhere"], "no folder nowhere"),
        (["lamontagne-ssdp", "--keep", "nowhere"], "no folder nowhere"),
    ],
)
def test_bad_input_is_refused(capsys, words, said):
    assert main(["reproduce", *words]) == 2
    assert said in capsys.readouterr().err
