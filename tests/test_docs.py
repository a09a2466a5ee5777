"""The manual."""

import re

import matplotlib as mpl
import pandas as pd
import pytest
from matplotlib import pyplot as plt

import reservoir_lab as rl
import reservoir_widgets
from reservoir_lab.cli import main
from support import ROOT, river

mpl.use("agg")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)


@pytest.mark.parametrize(("name", "first"), [("case-files", "lake"), ("outages", "downton")])
def test_the_example_of_a_case_file_opens(tmp_path, name, first):
    (example,) = examples(ROOT / "docs" / f"{name}.md", "toml")
    (tmp_path / "dam.toml").write_text(example, "utf-8")
    assert rl.load(tmp_path / "dam.toml").reservoirs[0] == first


@pytest.mark.parametrize(
    "page", [page for page in PAGES[1:] if examples(page, "python")], ids=lambda page: page.name
)
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    shown = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reservoir_widgets, "show", lambda page, **parts: shown.append(page))
    exec(code := "\n".join(examples(page, "python")), {})
    assert len(shown) == code.count("show(")
    plt.close("all")


def test_the_readmes_commands_go_from_a_flow_file_to_a_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    river(1990, 1996, mean=60).rename("flow_m3s").rename_axis("date").to_csv("flow.txt")
    inspect, run = (line.split()[1:] for line in examples(PAGES[0], "sh")[1].splitlines())
    others = [x for name in ("a.xlsx", "a.nc", "a.png") for x in ("--out", name)]
    assert main(inspect) == main([*run, *others, "--policy-out", "policy.html"]) == 0
    assert "mean 60 m³/s" in capsys.readouterr().out
    assert re.search("<svg|<img", (tmp_path / "report.html").read_text("utf-8"))
    assert {"rco", "sdp"} <= set(rl.reopen("a.nc").results)


def test_the_readme_goes_from_a_series_to_a_saved_figure_in_ten_lines(tmp_path, monkeypatch):
    (code,) = examples(PAGES[0], "python")
    monkeypatch.chdir(tmp_path)
    river(2001, 2006, mean=3).rename("flow").rename_axis("date").to_csv("flow.csv")
    exec(code, made := {})
    assert len(list(filter(None, code.splitlines()))) <= 10
    assert isinstance(made["flow"], pd.Series) and made["case"].years == tuple(range(2001, 2007))
    assert (tmp_path / "my-dam.png").stat().st_size > 50_000
    curves, scores = plt.gcf().axes
    assert "full load" in curves.get_legend_handles_labels()[1] and "Held-out" in scores.get_title()
    plt.close("all")
