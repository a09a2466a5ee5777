"""The command line, and the project's set-up."""

import json
import re
import subprocess
import sys
import tomllib
import zipfile

import pytest

from reservoir_lab.cli import main
from reservoir_lab.io import notebooks
from support import DAM, PEAKY, ROOT, write_case

SHORT = ["run", "harris", "--set", "time.years=[1990,1995]", "--set", "harris.capacity=2 BCF"]


def test_json_has_the_promised_keys(capsys):
    assert main([*SHORT, "--method", "sdp:flows=11", "--method", "i/i/m", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["scoring"], found["years"]) == ("held-out", 6)
    assert [row["method"] for row in found["methods"]] == ["sdp:flows=11", "i/i/m"]
    keys = {"benefit", "energy_mwh", "spill_hm3", "shortage_hm3", "pr", "eff", "seconds"}
    assert all(isinstance(found["methods"][0][key], float) for key in keys)


def test_the_table_says_synthetic_and_in_sample(capsys):
    assert main([*SHORT, "--in-sample", "--units", "us"]) == 0
    assert re.search(r"synthetic.*in-sample.*spill BCF.*sdp", capsys.readouterr().out, re.DOTALL)


def test_a_saved_policy_is_a_method(tmp_path, capsys):
    case, policy = str(write_case(tmp_path, price=PEAKY)), str(tmp_path / "policy.nc")
    options = ["--in-sample", "--json", "--method"]
    assert (
        main(
            [
                "run",
                case,
                "--policy-out",
                policy,
                "--out",
                str(tmp_path / "a.html"),
                *options,
                "sdp",
            ]
        )
        == 0
    )
    fitted = json.loads(capsys.readouterr().out)["methods"][0]
    assert main(["run", case, *options, policy]) == 0
    assert json.loads(capsys.readouterr().out)["methods"][0]["benefit"] == fitted["benefit"]
    assert "Rule curves: sdp" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "haris"], "Did you mean 'harris'"),
        ([*SHORT, "--set", "capacity"], "KEY=VALUE"),
        ([*SHORT, "--set", "time.season=[05-01,10-31]"], "keep its quotes"),
        ([*SHORT, "--out", "scores.doc"], "must end in"),
        ([*SHORT, "--inflow", "nowhere.csv"], "nowhere.csv"),
        (["dashboard", "--port", "99999"], "cannot listen"),
    ],
)
def test_bad_input_gets_status_2_and_one_line(capsys, arguments, words):
    assert main(arguments) == 2
    printed = capsys.readouterr()
    assert words in printed.err and printed.err.count("\n") == 1 and not printed.out


def test_an_optimiser_refuses_two_reservoirs_and_names_what_does_not(tmp_path, capsys):
    case = write_case(
        tmp_path, reservoirs=[{**DAM, "downstream": "lower"}, {**DAM, "name": "lower"}]
    )
    assert main(["run", str(case), "--method", "sdp"]) == 2
    assert "Use run-of-river" in capsys.readouterr().err


def test_the_course_is_never_copied_over_a_changed_file(tmp_path, capsys):
    assert main(["notebooks", str(tmp_path), "--copy-only"]) == 0
    changed, removed, *_ = sorted(tmp_path.iterdir())
    changed.write_text("mine")
    removed.unlink()
    main(["notebooks", str(tmp_path), "--copy-only"])
    assert changed.read_text() == "mine" and removed.exists()
    assert changed.name in capsys.readouterr().out


def test_notebooks_are_kept_without_output():
    cells = [
        cell for path in notebooks.notebooks() for cell in json.loads(path.read_bytes())["cells"]
    ]
    assert cells and not any(cell.get("outputs") for cell in cells)


def test_the_conda_environment_has_the_projects_requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = re.findall(r"- (\S+[<>=]\S+)", (ROOT / "environment.yml").read_text())
    listed = [x.replace("matplotlib-base", "matplotlib") for x in listed]  # conda's, without Qt
    wanted = [x for x in project["dependencies"] if ";" not in x]  # conda has its own builds
    assert sorted(listed) == sorted([f"python{project['requires-python']}", *wanted])


def test_the_wheel_works_outside_the_checkout(tmp_path):
    def python(*arguments, folder):
        return subprocess.run(
            [sys.executable, *arguments], cwd=folder, check=True, capture_output=True, text=True
        ).stdout

    python("-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path), folder=ROOT)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    where = "import reservoir_widgets as w, reservoir_lab as l; print(w.__file__, l.__file__)"
    assert python("-c", where, folder=site).count(str(site)) == 2
    program = "import reservoir_lab as rl; print(rl.load('harris').vary({'price.variable': True}))"
    assert "synthetic variable prices" in python("-c", program, folder=site)
    assert "Flat Brook" in python("-c", program.replace("harris", "small-hydro"), folder=site)
    python("-m", "reservoir_lab", "notebooks", "--copy-only", folder=site)
    lessons = [path.name for path in notebooks.notebooks()]
    assert re.findall(r"\((.*ipynb)\)", (site / "course/README.md").read_text("utf-8")) == lessons
    assert sorted(path.name for path in (site / "course").glob("*.ipynb")) == lessons
