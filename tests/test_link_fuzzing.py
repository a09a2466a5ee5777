"""Whatever a link holds, its page shows a message or leaves the setting out."""

import random

import param
import pytest

import reservoir_lab as rl
from reservoir_widgets import Hydropower, Outages, OwnReservoir, Season, Today
from reservoir_widgets.dashboard import links, visit
from reservoir_widgets.dashboard.pages import PAGES
from reservoir_widgets.runtime import typed
from reservoir_widgets.runtime.updater import ViewUpdater

NUMBERS = [
    *("0", "-1", "nan", "inf", "-inf", "1e308", "1e999", "1e-320", "9" * 400, "1_0e3_08"),
    *(f"{x:g}" for x in (typed.SMALLEST, typed.LARGEST)),
]
DATES = ["9999-12-31", "0001-01-01", *(f"{year}-12-31" for year in typed.YEARS)]
JUNK = ["", "²", "\0", "1\nx", "[[1]]", "{a=1}", "[" * 900, "(" * 900, f"1{' ' * 900}x", "x" * 9000]
UNITS = ["", " hm3", " m3/s", " %", "h", " USD/MWh"]


def bad_text(draw):
    number = draw.choice(NUMBERS) + draw.choice(UNITS)
    return draw.choice([number, f"1 to {number}", f"dam={number}", draw.choice(DATES + JUNK)])


def error_of(page, *views):
    updater = ViewUpdater(page, list(views))
    updater.open(finished=True)
    return updater.error


@pytest.mark.parametrize("title", PAGES)
def test_any_value_of_any_setting_is_taken_or_named(title):
    draw, page = random.Random(title), PAGES[title]()
    names = [*links.query_of(page), links.BASELINE, "x" * 9000]
    for name in 4 * names:
        text = draw.choice([draw.choice(NUMBERS), bad_text(draw)])
        for said in links.follow(page, {name: text}):
            assert said.startswith(f"The link's {name[:40]}=") and len(said) < 2_000
        links.query_of(page), visit.dam_on(page)


@pytest.mark.parametrize(
    ("kind", "view"), [(Hydropower, "reservoir"), (Today, "release"), (OwnReservoir, "dam")]
)
def test_whatever_is_taken_is_drawn_or_explained(kind, view, make, caplog):
    draw, is_form = random.Random(1), kind is OwnReservoir
    page = kind(step="1mo", years="1990 to 1992") if is_form else kind(make(time={"step": "1mo"}))
    first = links.query_of(page)
    for name in first:
        if name == "gauge" or isinstance(page.param[name], param.Selector):  # a gauge is fetched
            continue
        is_number = isinstance(page.param[name], param.Number)
        own = NUMBERS[-2:] if is_number else DATES if name == "date" else []
        for text in own or [bad_text(draw), bad_text(draw)]:
            if not links.follow(page, {name: text}):
                assert "has a fault" not in error_of(page, view), (name, text[:40], caplog.text)
        links.follow(page, {name: first[name]})


@pytest.mark.parametrize(("kind", "view"), [(Today, "release"), (Season, "now")])
def test_a_far_date_is_explained(kind, view, make):
    page = kind(make(time={"step": "1mo"}))
    links.follow(page, {"date": "9999-12-31"})
    assert "must be in the years" in error_of(page, view)


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("scale", "1e308", "too large"),
        ("step", "1e308h", "too large"),
        ("turbine", "1e-320 m3/s", "too close to 0"),
        ("head", "[" * 900, "too many brackets"),
        ("title", "x" * 1_001, "too long"),
    ],
    ids=lambda x: x[:12],
)
def test_a_value_that_cannot_be_computed_with_is_left_out(name, text, said):
    (notice,) = links.follow(page := OwnReservoir(), {name: text})
    assert said in notice and not page.changes()


def test_the_same_typed_in_the_form_is_a_fault_of_its_field():
    page = OwnReservoir(step="1e308h")
    assert page.field_at_fault(error_of(page, "dam")) == ("step", "the number is too large.")


def test_long_links_are_refused():
    form, outages, dam = OwnReservoir(), Outages(), Hydropower()
    assert links.follow(dam, {f"x{n}": "" for n in range(5_000)}) == [links.TOO_LONG]
    assert "too long" in links.follow(dam, {links.BASELINE: "storage=1&" * 100_000})[0]
    assert links.follow(outages, {"moves": " " * 999 + "x"}) == []
    assert links.follow(form, {"elevations": "(" * 999 + "\n1"}) == []
    with pytest.raises(rl.InputError):
        form.case  # noqa: B018
