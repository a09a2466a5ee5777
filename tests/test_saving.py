"""What is saved opens again whole, and users' text stays text."""

import csv
import re
import shutil

import numpy as np
import openpyxl
import pytest
import xarray as xr

import reservoir_lab as rl
from full_disk import files_of_at_most
from reservoir_lab.evaluation.sweeps.result import Sweep
from support import EVERY_METHOD, PEAKY, ROOT, river, run

HOSTILE = '=cmd|"<script>alert(1)</script>'
SPRING = {"season": ["03-01", "05-31"]}
OTHER_BELIEFS = [
    "ensemble:precision=0.6,seed=2",
    "sdp:precision=0.9,seed=4",
    "F80/F80/F80:inflow=true",
    "sop",
    "hedging-1",
]


@pytest.mark.parametrize(
    "time", [{**SPRING, "step": "2d"}, {"step": "1mo"}], ids=["season", "whole years"]
)
@pytest.mark.parametrize("method", [*EVERY_METHOD, *OTHER_BELIEFS])
def test_a_reopened_policy_runs_on_new_flows_as_it_did(make, tmp_path, method, time):
    case = make(
        time=time, price={**PEAKY, "variable": True}, demand="2 m3/s", final={"at_least": "30 %"}
    )
    policy = rl.fit(case, method)
    rl.save(policy, tmp_path / "policy.nc")
    shutil.rmtree(tmp_path / "0")  # the case and its flows are inside
    again = rl.reopen(tmp_path / "policy.nc")
    new = {"dam.inflow": river(2011, 2016, seed=5).rename("flow_m3s")}
    ours, theirs = rl.simulate(case.vary(new), policy), rl.simulate(again.case.vary(new), again)
    assert theirs.series().identical(ours.series())


def test_results_scores_and_cases_reopen_whole(make, tmp_path):
    flow = river()
    flow["2004-04-01":"2004-04-20"] = np.nan
    scores = rl.compare(make(flow, time=SPRING, price=PEAKY), ["sdp", "perfect", lambda state: 3.0])
    rl.save(scores, path := tmp_path / "saved.nc")
    assert rl.reopen(path).to_dict() == scores.to_dict()
    rl.save(result := scores.results["sdp"], path)
    assert rl.reopen(path).series().identical(result.series())
    with xr.open_dataset(path) as plain:  # without Reservoir Lab
        assert plain.storage.equals(result.series().storage)
        assert (plain.format, plain.seed) == (1, 0) and "reservoir-lab" in plain.versions
    rl.save(scores.case, path)
    assert rl.reopen(path).notes == scores.case.notes != ()


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "saved").glob("format-*/*.nc")), ids=lambda x: x.stem
)
def test_files_of_every_format_still_open(path):
    """Each is named for the benefit that it gave when it was saved. Never make them again."""
    thing = rl.reopen(path)
    if isinstance(thing, rl.Scores):
        thing = thing.results["sdp"]
    if isinstance(thing, Sweep):
        benefit = thing.dataset.benefit.mean(skipna=False).item()
    else:
        benefit = (
            thing if isinstance(thing, rl.Result) else rl.simulate(thing.case, thing)
        ).benefit
    assert benefit == pytest.approx(float(path.stem.rpartition("-")[2]), rel=1e-4)


def test_figures_that_were_corrected_open_as_saved_with_a_note(tmp_path):
    folder = ROOT / "tests" / "saved" / "format-1"
    for name in ("scores-579975", "sweep-752584"):
        assert "Eff against it is too high" in repr(rl.reopen(folder / f"{name}.nc"))
    old = rl.reopen(folder / "outages-104969967.nc")  # one of its plants has no pond
    rl.save(old, tmp_path / "again.nc")
    again = rl.reopen(tmp_path / "again.nc")
    assert (again.benefit, again.notes) == (old.benefit, old.notes)
    assert "as version 0.1 saved them" in repr(again)


@pytest.mark.parametrize("name", ["result.nc", "result.csv"])
def test_a_failed_write_leaves_the_old_file(make, tmp_path, name):
    (folder := tmp_path / "out").mkdir()
    result = run(make(time=SPRING), "rco")
    rl.save(result, folder / name)
    before = (folder / name).read_bytes()
    with files_of_at_most(len(before) // 2), pytest.raises(rl.InputError, match="File too large"):
        rl.save(result, folder / name)
    assert [path.name for path in folder.iterdir()] == [name]
    assert (folder / name).read_bytes() == before


def test_a_damaged_foreign_or_newer_file_is_refused(make, tmp_path):
    rl.save(make(), path := tmp_path / "file.nc")
    path.write_bytes(path.read_bytes()[:9000])
    for attrs, words in ((None, "damaged"), ({}, "not saved by"), ({"format": 2}, "newer")):
        if attrs is not None:
            xr.Dataset(attrs=attrs).to_netcdf(path, engine="h5netcdf")
        with pytest.raises(rl.InputError, match=words):
            rl.reopen(path)


def test_rule_curves_and_release_tables_as_spreadsheets(make, tmp_path):
    policy = rl.fit(make(time=SPRING, price=PEAKY), "sdp")
    rl.save(policy, tmp_path / "curves.csv", units="US")
    rows = list(csv.DictReader((tmp_path / "curves.csv").read_text("utf-8-sig").splitlines()))
    wanted = policy.rule_curves("US").sel(condition="wet", hours="off-peak")
    assert [float(row["rule curve (BCF), wet, off-peak"]) for row in rows] == wanted.values.tolist()
    assert rows[0]["date"] == "01 Mar"

    rl.save(policy, tmp_path / "tables.xlsx")
    header, first, *_ = openpyxl.load_workbook(tmp_path / "tables.xlsx")["releases sdp"].values
    release = policy.release_table().sel(condition="dry", storage=10, date="2001-03-01").item()
    assert first[header.index("release (m³/s), dry, storage 10 hm³")] == pytest.approx(release)


def test_users_text_is_never_a_formula_or_a_script(make, tmp_path):
    case = make(time=SPRING, name=HOSTILE, demand="1 m3/s").vary({"name": HOSTILE})
    scores = rl.compare(case, "sdp")
    rl.save(scores.results["sdp"], tmp_path / "steps.csv")
    assert (
        list(csv.reader((tmp_path / "steps.csv").read_text("utf-8-sig").splitlines()))[1][1]
        == f"'{HOSTILE}"
    )
    rl.save(scores, tmp_path / "book.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "book.xlsx")["about"]["A2"]
    assert (cell.value, cell.data_type) == (HOSTILE, "s")
    rl.save(scores, tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;script&gt;" in report and "held-out" in report and "<svg" in report
    report = re.sub(r'xmlns(:\w+)?="[^"]+"|href="#', "", report)  # these fetch nothing
    assert not re.search("<script|src=|href=|https?:", report + scores._repr_html_())


def test_a_case_file_saved_elsewhere_still_finds_its_flows(make, tmp_path):
    case = make().vary({"dam.capacity": "3 TAF"})
    rl.save(case, tmp_path / "copy.toml")
    assert 'file = "0/flow.csv"' in (tmp_path / "copy.toml").read_text()
    assert run(rl.load(tmp_path / "copy.toml"), "rco").benefit == run(case, "rco").benefit
    in_memory = case.vary({"dam.inflow": river(mean=7).rename("q_cms")})
    rl.save(in_memory, tmp_path / "copy.toml")
    assert rl.load(tmp_path / "copy.toml").inflow == pytest.approx(in_memory.inflow)
