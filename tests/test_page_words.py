"""The pages speak plain words: each control has help, and no label is a key or a method text."""

import re
from html import unescape

import param
import pytest

import reservoir_lab as rl
import reservoir_widgets as widgets
from reservoir_widgets import words
from reservoir_widgets.dashboard import links
from reservoir_widgets.explorers.cases import built_in_cases
from reservoir_widgets.runtime.updater import ViewUpdater

SMALL_SWEEP = {"storages": "100", "turbines": "100", "precisions": "0.5", "in_sample": True}
PAGES = {  # the case of each page, its step, and settings that make it quick
    "Rules": ("flood-control", "1mo", {}),
    "River": ("bridge-river", "1mo", {}),
    "LearntRules": ("three-lakes", "1mo", {}),
    "Season": ("three-lakes", "1mo", {"date": "2026-02-01"}),
    "Outages": ("bridge-river-outages", "1mo", {}),
    "Promises": ("stave-falls", "1mo", {"reliability": 0.95}),
    "Cascade": ("kennebec", "1mo", {"points": 16}),
    "Diagnostics": ("harris", "1d", {}),
    "Inflows": ("harris", "1w", {}),
    "Sweeps": ("harris", "1w", {**SMALL_SWEEP, "other": "time.step = 1w"}),
}
CODE = re.compile(
    r"\b[a-z][\w-]+\.[a-z]\w+"  # a dotted key
    r"|\b[a-z]+_[a-z]+|\b(ST|PH)_days|λ|unclipped"
    r"|\b[a-z-]+:[a-z]+="  # a method with options
    r"|\b(sop|sdp|rco|ort|nyc|lp|lp-space)\b|\b[IMF]\d*/[IMF]\d*/[IMF]"
)


def texts_of(part):
    """All the words of a chart, or of some HTML."""
    if isinstance(part, str):
        return [unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", part, flags=re.S))]
    ticks = [text for _, text in (*part.xticks, *part.yticks)]
    beside = [x.text for x in part.texts]
    return [part.note, part.xlabel, part.ylabel, *ticks, *beside, *texts_of(part.key)]


def code_in(texts):
    return [found[0] for text in texts for found in CODE.finditer(str(text))]


@pytest.mark.parametrize("name", PAGES)
def test_every_control_has_help_and_plain_labels(name):
    kind = getattr(widgets, name)
    page = kind()
    assert kind.ABOUT.endswith("?") and kind.NEEDS[0].islower() and kind.suits(page.base_case)
    labels = [kind.ABOUT, *kind.CONTROLS]
    for view in kind.VIEWS.values():
        labels += [view.title, view.caption]
        assert len(re.findall(r"[.?](?: |$)", view.caption)) <= 3, view.title
    for key in set(kind.param) - {"name"}:
        assert page.param[key].doc.endswith("."), key
    for case in page.param.case.objects:
        page.case = case
        for control in page.param.objects("existing").values():
            choices = control.get_range() if isinstance(control, param.Selector) else ()
            labels += [control.label, *choices]
    assert code_in(labels) == []


@pytest.mark.parametrize("name", PAGES)
def test_the_main_views_show_no_key_and_no_method_text(name):
    source, step, settings = PAGES[name]
    case = built_in_cases()[source]
    case = case.vary({"time.years": [case.years[0], case.years[5]], "time.step": step})
    page = getattr(widgets, name)(case, **settings)
    views = [x for x in page.MAIN if x != "effort"]  # it takes minutes, and its words are fixed
    board = ViewUpdater(page, views)
    board.open(finished=True)
    assert board.error == ""
    found = {x: code_in(y for z in board.panes[x].parts for y in texts_of(z)) for x in views}
    assert {view: code for view, code in found.items() if code} == {}


@pytest.mark.parametrize(("name", "case"), [("Outages", "bridge-river"), ("Promises", "kennebec")])
def test_a_link_may_name_a_river_that_does_not_suit_the_page(name, case):
    page, case = getattr(widgets, name)(), built_in_cases()[case]
    assert not page.suits(case)
    assert links.follow(page, {"case": case.name}) == [] and page.base_case is case


def test_a_message_names_limits_in_words():
    case = rl.load("stave-falls")
    said = words.in_words("It breaks alouette.spillway.min_release.", case)
    assert said == "It breaks “Alouette spillway: minimum release”."
    tier = words.limit_name("dam.max_release, beyond 1.5 m3/s")
    assert tier == "Dam: maximum release, beyond 1.5 m3/s"
