"""The manual."""

import re

import pytest

import reservoir_lab as rl
import reservoir_widgets
from support import ROOT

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
    "page", [page for page in PAGES if examples(page, "python")], ids=lambda page: page.name
)
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    shown = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reservoir_widgets, "show", lambda page, **parts: shown.append(page))
    exec(code := "\n".join(examples(page, "python")), {})
    assert len(shown) == code.count("show(")
