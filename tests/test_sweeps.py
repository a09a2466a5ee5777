"""Sweeps against `compare`; resumed, and on a cluster; and the questions put to them."""

import json
import os
import shutil
import socket
import sys
import time

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import reservoir_lab as rl
from reservoir_lab.cli import main
from reservoir_lab.evaluation.sweeps import driver, runs, workers
from support import MONTHLY, river, write_case

SHORT = {"step": "1w", "season": ["03-01", "07-31"]}
SIZES = {"dam.capacity": ["5 hm3", "20 hm3"], "dam.plant.max_flow": ["8 m3/s", "16 m3/s"]}
HEAD = [["0 %", "40 m"], ["100 %", "50 m"]]
BIG = {"dam.capacity": "20 hm3", "dam.plant.max_flow": "16 m3/s"}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    return write_case(folder, river(2001, 2006), time=SHORT, price=MONTHLY, head=HEAD)


@pytest.fixture(scope="module")
def case(path):
    return rl.load(path)


def usual(case, **options):
    return rl.sweep(case, ["rco", "I/I/M", "I/I/F"], SIZES, precision=[0.5, 0.95], **options)


@pytest.fixture(scope="module")
def found(case):
    return usual(case)


@pytest.fixture
def made(monkeypatch):
    """The runs that are made. Ctrl-C comes when there are `stop_at` of them."""

    class Made(list):
        stop_at = None

    made = Made()

    def run(case, method, in_sample):
        if made.stop_at is not None and len(made) >= made.stop_at:
            raise KeyboardInterrupt
        made.append(method)
        return runs.run(case, method, in_sample)

    monkeypatch.setattr(workers, "run", run)
    return made


def test_a_point_of_the_grid_is_what_compare_gives(case, found):
    scores = rl.compare(case.vary(BIG), ["rco", "I/I/M", "I/I/F95"])
    ours = found.table.loc["20 hm3", "16 m3/s"].xs(0.95, level="precision")
    columns = scores.table.columns.drop(["seconds", "loss", "misses_hard_limit"])
    assert ours[columns].values.tolist() == scores.table[columns].values.tolist()
    assert ours.loss.tolist() == pytest.approx(scores.table.loss.tolist())
    assert ours.power_mw.iloc[0] == pytest.approx(9.81e-3 * 0.9 * 16 * 50)


def test_runs_in_common_are_made_once(case, made):
    rl.sweep(case, ["I/I/I", "rco", "I/I/F"], precision=[0.5, 1], in_sample=True)
    assert sorted(made) == ["I/I/F100", "I/I/F50", "perfect", "rco", "run-of-river"]


def test_rivers_of_other_years_and_named_settings(case):
    rivers = {"early": river(2001, 2002).rename("m3/s"), "late": river(2002, 2004).rename("m3/s")}
    over = {"market": {"own": {}, "none": {"price": None}}}
    dataset = rl.sweep(case, "run-of-river", over, rivers=rivers).dataset
    assert dataset.annual.count("year").values.ravel().tolist() == [2, 3, 2, 3]
    alone = rl.compare(case.vary({"price": None, "dam.inflow": rivers["late"]}), "run-of-river")
    assert dataset.benefit.sel(market="none", river="late") == alone.table.benefit.item()


def test_a_failed_run_is_recorded_and_loses_no_other(case):
    def fussy(state):
        return 1 / int(state.capacity[0] < 10e6)

    found = rl.sweep(case, [fussy, "rco"], {"dam.capacity": ["5 hm3", "20 hm3", "-1 hm3"]})
    assert found.dataset.done.values.tolist() == [[True, True], [False, True], [False, False]]
    assert found.failures["20 hm3", "fussy"].startswith("ZeroDivisionError")
    assert "cannot be negative" in found.failures["-1 hm3", "rco"] and "3 of 6" in repr(found)
    assert found.simplest().values.tolist()[1:] == ["rco", ""]


def test_an_interrupted_sweep_resumes_to_the_same(case, found, made, tmp_path):
    out, made.stop_at = tmp_path / "sweep.nc", 9
    with pytest.raises(KeyboardInterrupt):
        usual(case, out=out, threads=1)
    partial = rl.reopen(out)
    assert 0 < partial.dataset.done.sum() < found.dataset.done.size and "to come" in repr(partial)
    made.stop_at = None
    xr.testing.assert_identical(usual(case, out=out).dataset, found.dataset)
    assert len(made) <= 4 * 6 + 3  # but for those that were in hand, none is made twice
    xr.testing.assert_identical(rl.reopen(out).dataset, found.dataset)


def test_it_is_saved_while_it_runs(case, tmp_path, monkeypatch):
    out, copies = tmp_path / "sweep.nc", []
    monkeypatch.setattr(driver, "SAVE_EVERY", 0)
    monkeypatch.setattr(driver, "SAVING_SHARE", np.inf)

    def last(case, method, in_sample):
        deadline = time.monotonic() + 60
        while method == "rco" and not any(copies) and time.monotonic() < deadline:
            copies.append(len(rl.reopen(shutil.copy(out, tmp_path / "copy.nc"))._runs))
        return runs.run(case, method, in_sample)

    monkeypatch.setattr(workers, "run", last)
    rl.sweep(case, "rco", out=out, threads=1)
    assert copies[-1] > 0


def test_a_saved_sweep_may_grow_but_is_never_overwritten_by_another(path, case, made, tmp_path):
    out = tmp_path / "sweep.nc"
    rl.sweep(case, "rco", out=out)
    made.clear()
    moved = shutil.copy(path.with_name("flow.csv"), tmp_path / "moved.csv")
    grown = rl.sweep(case.vary({"dam.inflow.file": moved}), ["rco", "ort"], out=out)
    assert made == ["ort"] and grown.dataset.done.all()
    before, other_flows = out.read_bytes(), {"dam.inflow": river(2001, 2006, 1).rename("m3/s")}
    for other, options in ((case.vary(other_flows), {}), (case, {"in_sample": True})):
        with pytest.raises(rl.InputError, match="not of this sweep"):
            rl.sweep(other, ["rco", "ort"], out=out, **options)
    assert out.read_bytes() == before

    with h5py.File(out, "r+") as file:
        file.attrs["sweep_format"] = 2
    with pytest.raises(rl.InputError, match="newer"):
        rl.reopen(out)
    for write, said in (
        (lambda: rl.save(case, out), "no sweep"),
        (lambda: out.write_text("?"), "damaged"),
    ):
        write()
        with pytest.raises(rl.InputError, match=said):
            rl.sweep(case, "rco", out=out)


def test_a_cluster_gives_the_same_without_the_files_and_when_a_worker_dies(path, found, tmp_path):
    from distributed import LocalCluster, WorkerPlugin

    case = rl.load(shutil.copytree(path.parent, tmp_path / "case") / path.name)
    shutil.rmtree(tmp_path / "case")
    grave = tmp_path / "grave"

    class Assassin(WorkerPlugin):
        begun = 0

        def transition(self, key, start, finish, **_):
            self.begun += finish == "executing"
            if self.begun == 4 and not grave.exists():
                grave.touch()
                os._exit(1)

    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **private
        ) as cluster,
        cluster.get_client() as client,
    ):
        client.register_plugin(Assassin())
        there = usual(case, scheduler=cluster.scheduler_address)
        assert rl.sweep(case, lambda state: 3.0, scheduler=client).dataset.done.all()
        assert client.status == "running"
    assert grave.exists()
    xr.testing.assert_identical(there.dataset, found.dataset)


def test_a_missing_cluster_or_a_missing_dask_is_explained(case, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*deaf.getsockname())
        with pytest.raises(rl.InputError, match="No Dask scheduler answers"):
            rl.sweep(case, "rco", scheduler=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(rl.InputError, match=r"pip install .*\[cluster\]"):
            rl.sweep(case, "rco", scheduler=address)


def test_the_worth_of_a_forecast_has_scipys_interval(found):
    annual = found.dataset.annual.sel({**BIG, "precision": 0.95})
    test = stats.ttest_rel(annual[2], annual[1])
    worth = found.worth().sel({**BIG, "precision": 0.95})
    assert worth.against == "I/I/M"
    assert [worth.low, worth.high] == pytest.approx(list(test.confidence_interval()))


def test_the_simplest_is_the_first_that_is_not_shown_to_be_worse(found):
    point = found.dataset.sel({**BIG, "precision": 0.95})
    noise = np.array([5.0, -5, 5, -5, 5, -5])
    best = 100 + np.arange(6.0)
    annual = point.annual.copy(data=[best - 1 + noise / 100, best - 2 + noise, best])
    planted = type(found)(found.case, point.assign(annual=annual), {})
    assert planted.simplest().item() == "I/I/M"  # rco loses less, but every year
    assert planted.simplest(alpha=0.9).item() == "I/I/F"
    assert planted.simplest(against="I/I/M").item() == "rco"


def test_the_best_size_pays_back_its_capital(found):
    costs = "20000 USD/hm3", "100 USD/kW"
    factor = 1 / sum(1.06**-year for year in range(1, 31))
    table = found.table.xs(("rco", 0.5), level=("method", "precision"))
    net = table.benefit - factor * (20_000 * table.storage_hm3 + 100_000 * table.power_mw)
    best = found.best_size(*costs, rate=0.06, life=30).loc["rco", 0.5]
    assert (best["dam.capacity"], best["dam.plant.max_flow"]) == net.idxmax()
    assert best.net == pytest.approx(net.max()) and best.at_edge
    assert found.best_size("9e9 /hm3", "0 /kW").loc["rco", 0.5].storage_hm3 == 5
    for wrong, said in ((("5 EUR/hm3", costs[1]), "in EUR"), (costs[::-1], "not a cost of volume")):
        with pytest.raises(rl.InputError, match=said):
            found.best_size(*wrong)


def test_the_command(path, found, tmp_path, capsys):
    axes = ["--vary", "dam.capacity=5 hm3,20 hm3", "--vary", "time.years=[2001,2006],[2002,2006]"]
    flags = ["--set", "dam.plant.max_flow=16 m3/s", "--method", "I/I/F", "--precision", "0.95"]
    files = [f"--out={tmp_path / name}" for name in ("a.nc", "a.csv", "a.xlsx")]
    assert main(["sweep", str(path), *axes, *flags, *files, "--json"]) == 0
    said = json.loads(capsys.readouterr().out)
    assert said["axes"]["time.years"] == ["[2001, 2006]", "[2002, 2006]"] and said["failed"] == 0
    assert said["runs"][2]["eff"] == found.table.eff["20 hm3", "16 m3/s", "I/I/F", 0.95]
    assert rl.reopen(tmp_path / "a.nc").to_dict() == said
    assert len((tmp_path / "a.csv").read_text("utf-8").splitlines()) == 5


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--vary", "dam.capcity=5 hm3,6 hm3"], "capacity"),
        (["--vary", "dam.capacity"], "KEY=A,B"),
        (["--vary", "dam.capacity="], "no values"),
        (["--vary", "dam.capacity=5 hm3,5 hm3"], "twice"),
        (["--method", "rco", "spd"], "Did you mean 'sdp'"),
        (["--method", "F/F/F"], "--precision"),
        (["--method", "F/F/F", "--precision", "95"], "from 0 to 1"),
        (["--precision", "0.9"], "No method takes"),
        (["--river", "nowhere.csv"], "nowhere.csv"),
        (["--set", "time.years=[2001,2002]"], "--in-sample"),
        (["--threads", "0"], "from 1 up"),
        (["--out", "sweep.txt"], "must end in"),
    ],
)
def test_bad_input_is_refused_before_any_run(path, made, capsys, flags, said):
    assert main(["sweep", str(path), *flags]) == 2
    assert said in capsys.readouterr().err and made == []
