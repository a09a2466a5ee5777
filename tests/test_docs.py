"""The manual."""

import re

import pytest

import reservoir_lab as rl
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_example_of_a_case_file_opens(tmp_path):
    (example,) = re.findall(
        r"```toml\n(.*?)```", (ROOT / "docs/case-files.md").read_text("utf-8"), re.S
    )
    (tmp_path / "dam.toml").write_text(example, "utf-8")
    assert rl.load(tmp_path / "dam.toml").reservoirs == ["lake"]
