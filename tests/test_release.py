"""What release 0.1 offered must keep working: `release/0.1.json` lists it. Never write it again."""

import json

import pytest

import reservoir_lab as rl
import reservoir_widgets
from release import tour
from reservoir_lab.methods import fitting
from reservoir_widgets.dashboard import links
from support import ROOT

FOLDER = ROOT / "tests" / "release"
RELEASED = json.loads((FOLDER / "0.1.json").read_text("utf-8"))
PACKAGES = {x.__name__: x for x in (rl, reservoir_widgets)}


def broken_calls(old, new):
    """The parameters with which an old call would fail, or would mean something else."""
    now = {name: default for name, _, default in new}
    before, after = ([name for name, positional, _ in x if positional] for x in (old, new))
    return [
        *(name for name, _, _ in old if name not in now),
        *(name for name, _, x in old if x != "required" and now.get(name, x) != x),
        *(name for name, x in now.items() if x == "required" and name not in [y[0] for y in old]),
        *(name for k, name in enumerate(before) if after[k : k + 1] != [name]),
    ]


def test_the_check_of_calls_finds_each_kind_of_break():
    old = tour.signature(lambda a, b=1, *, c=2: None)
    assert broken_calls(old, tour.signature(lambda a, b=1, d=0, *, c=2: None)) == []
    for changed in (
        lambda a, b=1: None,
        lambda a, b=3, *, c=2: None,
        lambda a, *, b=1, c=2: None,
        lambda a, b=1, *, c=2, d: None,
    ):
        assert broken_calls(old, tour.signature(changed))


@pytest.mark.parametrize("package", PACKAGES)
def test_names_and_arguments(package):
    names = RELEASED["names"][package]
    assert set(names) <= set(PACKAGES[package].__all__)
    for name in set(names) & set(RELEASED["signatures"]):
        now = tour.signature(getattr(PACKAGES[package], name))
        assert broken_calls(RELEASED["signatures"][name], now) == [], name


def test_attributes_of_what_is_returned():
    things, broken = tour.returned(), []
    for path, attributes in RELEASED["objects"].items():
        thing = tour.follow(things, path)
        for name, old in attributes.items():
            if not hasattr(thing, name):
                broken.append(f"{path} / {name}")
            elif old and (calls := broken_calls(old, tour.signature(getattr(thing, name)))):
                broken.append(f"{path} / {name}{calls}")
    assert broken == []


def test_methods_and_their_options():
    for name, options in RELEASED["options"].items():
        assert set(options) <= set(fitting.options_of(name)), name


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(command):
    assert set(RELEASED["flags"][command]) <= set(tour.flags(command))


@pytest.mark.parametrize("name", RELEASED["explorers"])
def test_settings_and_views_of_the_explorers(name):
    old, new = RELEASED["explorers"][name], tour.explorer(getattr(reservoir_widgets, name))
    for part in old:
        assert set(old[part]) <= set(new[part]), part
    for setting, choices in old["settings"].items():
        assert set(choices) <= set(new["settings"][setting]), setting


@pytest.mark.parametrize("title", RELEASED["links"])
def test_links(title):
    page, query = tour.PAGES[title](), RELEASED["links"][title]
    assert links.follow(page, query) == []
    assert query.items() <= links.query_of(page).items()


@pytest.mark.parametrize("lesson", sorted(FOLDER.glob("lessons/*.txt")), ids=lambda x: x.stem[:2])
def test_lessons_that_students_have_copied(lesson, tmp_path, monkeypatch):
    cells = lesson.read_text("utf-8").rstrip("\n").split("\n# %%\n")
    asking = [cell for cell in cells if cell.startswith("answer = ...")]
    for today in ROOT.glob(f"notebooks/??{lesson.stem[2:]}.ipynb"):
        code = ["".join(cell["source"]) for cell in json.loads(today.read_text("utf-8"))["cells"]]
        if [cell for cell in code if cell in cells] == [x for x in cells if x not in asking]:
            exec("\n".join(asking), {"check": reservoir_widgets.check})
            pytest.skip("today's lesson has the same cells, and the course's test runs them")

    def show(explorer, controls=(), views=()):
        assert set(views) <= set(explorer.VIEWS)
        assert set(controls) <= {*explorer.param, *explorer.VIEWS, *explorer.DOWNLOADS}

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reservoir_widgets, "show", show)
    exec("\n".join(cells), {})
