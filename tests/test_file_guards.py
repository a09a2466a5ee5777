"""Writing never costs a user a file, and a saved file reaches no other."""

import os
import stat
from pathlib import Path

import h5py
import pandas as pd
import psutil
import pytest

import reservoir_lab as rl
from full_disk import files_of_at_most
from reservoir_lab.cli import main
from reservoir_lab.evaluation.sweeps import driver
from reservoir_lab.io import drafts, notebooks
from support import river, run, write_case

posix = pytest.mark.skipif(os.name != "posix", reason="it needs links and modes")


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days = pd.date_range("2001-01-01", "2001-12-31", name="date")
    pd.Series(40.0 + days.month, days, name="price").to_csv("prices.csv")
    river(2001, 2005, seed=1).rename("flow_m3s").rename_axis("date").to_csv("other.csv")
    price = {"file": "prices.csv", "unit": "USD/MWh"}
    return rl.load(write_case(tmp_path, river(2001, 2005), price=price, time={"step": "1mo"}))


def files():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@posix
def test_save_refuses_every_name_of_an_input(case, tmp_path):
    Path("link.csv").symlink_to("flow.csv")
    Path("picture.png").symlink_to("other.csv")
    Path("hard.csv").hardlink_to("flow.csv")
    Path("here").symlink_to(tmp_path)
    before, result = files(), run(case, "run-of-river")
    for name in ("flow.csv", "prices.csv", "link.csv", "hard.csv", "here/flow.csv"):
        with pytest.raises(rl.InputError, match="would replace the input"):
            rl.save(result, name)
    with pytest.raises(rl.InputError, match="would replace the input"):
        rl.save(rl.sweep(case, "run-of-river", rivers=["other.csv"]), "other.csv")
    with pytest.raises(rl.InputError, match="a file of another kind"):
        rl.save(result, "picture.png")
    assert files() == before
    rl.save(result, "other.csv")  # no input of this result
    assert files() != before
    rl.save(case.vary(capacity="1 hm3"), "case.toml")  # a case is saved as any document is
    assert rl.load("case.toml").system.nodes[0].capacity == 1e6


@pytest.mark.parametrize(
    "command",
    [
        "run case.toml --out ./flow.csv",
        "run case.toml --policy-out prices.csv",
        "run harris --inflow other.csv --out other.csv",
        "run case.toml --method policy.nc --out policy.nc",
        "sweep case.toml --river flow.csv other.csv --out other.csv",
        "sweep case.toml --vary inflow=flow.csv,other.csv --out other.csv",
    ],
)
def test_the_command_line_refuses_an_input_before_the_work(case, command, capsys):
    Path("policy.nc").write_bytes(b"a policy")
    before = files()
    assert main(command.split()) == 2
    printed = capsys.readouterr()
    assert "would replace the input" in printed.err and not printed.out
    assert files() == before


@posix
def test_a_draft_lies_beside_its_target_and_has_its_rights(tmp_path):
    (usual := tmp_path / "usual.csv").touch()
    with drafts.replacing(path := tmp_path / "new.csv") as draft:
        assert (draft.parent, draft.suffix) == (tmp_path.resolve(), ".csv")
    assert path.stat().st_mode == usual.stat().st_mode
    path.chmod(0o640)
    with drafts.replacing(path) as draft:
        assert not draft.stat().st_mode & stat.S_IROTH
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


def test_a_failed_copy_leaves_only_whole_lessons(tmp_path):
    largest = max(path.stat().st_size for path in notebooks.notebooks())
    with files_of_at_most(largest - 1), pytest.raises(rl.InputError, match="File too large"):
        notebooks.copy(tmp_path)
    assert {x.name for x in tmp_path.iterdir()} < {x.name for x in notebooks.notebooks()}
    assert notebooks.copy(tmp_path) == []


def test_a_reopened_file_is_closed_and_its_case_takes_new_files(case):
    rl.save(case, "case.nc")
    again = rl.reopen("case.nc")
    assert not [x for x in psutil.Process().open_files() if x.path.endswith("case.nc")]
    assert again.vary(inflow="other.csv").sources.startswith("other.csv")


@pytest.mark.parametrize(
    "edit", [('"flow.csv"', '"other.csv"'), ('"flow.csv"', '"flow.csv"\nunit = "cfs"')]
)
def test_reopen_reads_no_file_that_an_edited_case_names(case, edit):
    rl.save(case, "case.nc")
    with h5py.File("case.nc", "r+") as file:
        file.attrs["case_file"] = file.attrs["case_file"].replace(*edit)
    with pytest.raises(rl.InputError, match="does not hold that record"):
        rl.reopen("case.nc")


@pytest.mark.parametrize("link", ["group", "array"])
def test_reopen_follows_no_link_of_hdf5(case, link):
    rl.save(case, "case.nc")
    with h5py.File("case.nc", "r+") as file:
        if link == "group":
            file["more"] = h5py.ExternalLink("other.nc", "/")
        else:
            file.create_dataset("more", (20,), "u1", external=[("other.csv", 0, 20)])
    with pytest.raises(rl.InputError, match="links to data"):
        rl.reopen("case.nc")


def test_a_sweep_outlasts_a_program_that_holds_its_file_open(case, monkeypatch):
    replace, tries = os.replace, []

    def as_on_windows(draft, target):
        if Path(target).name == "sweep.nc":
            tries.append(draft)
            if len(tries) > 1:
                raise PermissionError(13, "Access is denied")
        replace(draft, target)

    def quick_write(sweep, path):
        drafts.write_text(path, f"{sweep.dataset.done.sum().item()} done")

    monkeypatch.setattr(os, "replace", as_on_windows)
    monkeypatch.setattr(rl.Sweep, "write", quick_write)
    monkeypatch.setattr(drafts, "PAUSES", [0])
    monkeypatch.setattr(driver, "SAVE_EVERY", 0)
    monkeypatch.setattr(driver, "SAVING_SHARE", float("inf"))
    with pytest.warns(UserWarning, match=r"Access is denied.*saved as sweep-2\.nc"):
        rl.sweep(case, "run-of-river", out="sweep.nc")
    assert [x.read_text() for x in sorted(Path().glob("sweep*"))] == ["1 done", "0 done"]
