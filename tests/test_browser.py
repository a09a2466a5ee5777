"""The dashboard, in a real Chromium."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

import browser
from reservoir_widgets.dashboard.pages import PAGES
from support import river, write_case

STORAGE = "storage (hm³)"
expect.set_options(timeout=90_000)


@pytest.fixture(scope="module")
def server(chromium):
    with browser.dashboard() as running:
        yield running


@pytest.fixture
def dashboard(server, tab):
    tab.goto(server.address)
    tab.wait_for_selector("canvas")
    return tab


def test_it_opens_finished_and_a_slider_moves_the_pictures_and_the_scores(dashboard):
    row = dashboard.locator("tr.chosen")
    scores, before = row.inner_text(), browser.plotted(dashboard)
    assert "sdp" in scores and "…" not in dashboard.locator("table.board").inner_text()
    expect(dashboard.get_by_text("synthetic Mattawamkeag")).to_be_visible()

    dashboard.get_by_role("slider").first.press("ArrowLeft")
    browser.wait_for_change(dashboard, before, STORAGE)
    expect(row).not_to_have_text(scores, use_inner_text=True)
    expect(row).not_to_contain_text("…")


def test_the_choices_redraw_the_page(dashboard):
    for label, option in [
        ("Model of uncertainty", "Forecast in all tiers"),
        ("River", "Flat Brook"),
        ("Prices", "Different in every step"),
        ("Model of uncertainty", "Turgeon"),
        ("Case", "Small hydro"),
    ]:
        before = browser.plotted(dashboard)
        browser.choose(dashboard, label, option)
        browser.wait_for_change(dashboard, before, STORAGE)
    browser.choose(dashboard, "Units", "US")
    expect(dashboard.get_by_text("Storage (BCF)")).to_contain_text("0.706")
    dashboard.wait_for_function(f"'flow (cfs)' in ({browser.PLOTTED})()")
    expect(dashboard.get_by_role("alert")).to_have_count(0)


@pytest.mark.parametrize("title", list(PAGES)[1:])
def test_a_slider_moves_the_pictures_of_each_page(server, tab, title):
    tab.goto(f"{server.address}/?page={title}")
    tab.wait_for_selector("canvas")
    before = browser.plotted(tab)
    tab.get_by_role("slider").first.press("Home" if title == "Plan" else "ArrowLeft")
    browser.wait_for_change(tab, before)
    expect(tab.get_by_role("alert")).to_have_count(0)


def test_the_tabs_lead_to_a_sections_pages(dashboard):
    for name, heading in ("River", "The river on one day"), ("Season", "The chance of refill"):
        dashboard.get_by_role("tab", name=name, exact=True).click()
        expect(dashboard.get_by_role("heading", name=heading)).to_be_visible()
    expect(dashboard).to_have_url(re.compile("page=Season"))


def test_a_link_brings_back_the_view_and_a_pin_keeps_the_last(dashboard):
    first = browser.plotted(dashboard)[STORAGE]
    dashboard.get_by_role("button", name="Pin this result").click()
    dashboard.get_by_role("slider").first.press("ArrowLeft")
    expect(dashboard.get_by_text("Changed since the pin: Storage (hm³), from 557")).to_be_visible()
    dashboard.wait_for_function(f"new Set(({browser.PLOTTED})()['{STORAGE}']).size == 6")
    both = browser.plotted(dashboard)[STORAGE]
    dashboard.goto(dashboard.url + "&turbine=-1")
    expect(dashboard.get_by_role("alert")).to_contain_text("turbine=-1 is left out")
    dashboard.wait_for_function(f"({browser.PLOTTED})()['{STORAGE}']?.length == 3")
    again = browser.plotted(dashboard)[STORAGE]
    assert sorted(first + again) == pytest.approx(sorted(set(both)), rel=1e-12)


def test_a_long_job_can_be_stopped_and_taken_up_again(server, tab):
    tab.goto(f"{server.address}/?page=Sweeps&storages=20,40,60,80")
    tab.get_by_role("button", name="Stop").click()
    expect(tab.get_by_role("alert")).to_contain_text("Stopped")
    tab.get_by_role("button", name="Go on").click()
    expect(tab.get_by_role("alert")).to_have_count(0)


def test_the_game_is_played_to_its_end(server, tab):
    tab.goto(f"{server.address}/?page=Game&deal=2&moves={'+'.join(['40'] * 21)}")
    tab.get_by_role("button", name="Run this week").press("Enter")
    expect(tab.get_by_text("Week 23 of 26")).to_be_visible()
    tab.get_by_role("button", name="Run four weeks").click()
    expect(tab.get_by_text("Your dearest week")).to_be_visible()


CURVE = "storage (% of capacity)"

# Where a point is on the screen, in the picture with this label on its y axis.
POINT = """([label, k]) => {
    const plot = [...Bokeh.index.query(view => view.model.left?.[0]?.axis_label == label)][0]
    const data = plot?.model.renderers.find(r => r.data_source?.name == "points")?.data_source.data
    if (!(data?.x.length > k)) return null
    plot.el.scrollIntoView({block: "nearest"})
    const box = plot.canvas_view.el.getBoundingClientRect(), frame = plot.frame
    return [box.x + frame.x_scale.compute(data.x[k]), box.y + frame.y_scale.compute(data.y[k])]
}"""


def point(tab, label, k):
    return tab.wait_for_function(POINT, arg=[label, k], polling=200).json_value()


def drag(tab, k, down):
    x, y = point(tab, CURVE, k)
    tab.mouse.move(x, y)
    tab.mouse.down()
    tab.mouse.move(x, y + down, steps=8)
    tab.mouse.up()


def test_the_scores_follow_a_dragged_point_and_a_click_on_the_front(server, tab):
    tab.goto(f"{server.address}/?page=Rules")
    scores = tab.locator("table.board", has_text="flood damage")
    for move in (
        lambda: drag(tab, 7, 80),
        lambda: tab.mouse.click(*point(tab, "flood damage (USD)", 1)),
    ):
        text, before = scores.inner_text(), browser.plotted(tab)
        move()
        browser.wait_for_change(tab, before, CURVE)
        expect(scores).not_to_have_text(text, use_inner_text=True)


def test_an_error_is_a_message_on_the_page(tab, tmp_path):
    impossible = {"value": "500 m3/s", "hard": True}
    case = write_case(tmp_path, time={"step": "1mo"}, min_release=impossible)
    with browser.dashboard(str(case)) as server:
        tab.goto(server.address)
        expect(tab.get_by_role("alert")).to_contain_text("dam.min_release")
        browser.choose(tab, "Case", "Harris")
        expect(tab.get_by_role("alert")).to_have_count(0)
        expect(tab.locator("tr.chosen")).to_contain_text("sdp")


def test_from_an_uploaded_file_to_a_rule_curve_and_a_report(dashboard, tmp_path):
    rows = [f"USGS\t01030500\t{day:%F}\t{35 * q:.0f}\tA" for day, q in river().items()]
    head = [
        "# U.S. Geological Survey",
        "agency_cd\tsite_no\tdatetime\t1_00060_00003\t1_00060_00003_cd",
    ]
    (rdb := tmp_path / "dv.txt").write_text("\n".join([*head, "5s\t15s\t20d\t14n\t10s", *rows]))
    (bare := tmp_path / "bare.csv").write_text("date,flow\n2001-01-01,5\n2001-01-02,6")
    dashboard.get_by_role("tab", name="Your dam").click()
    upload = dashboard.locator("input[type=file]").first
    upload.set_input_files(bare)
    expect(dashboard.get_by_role("alert")).to_contain_text("does not settle its unit")
    browser.choose(dashboard, "Unit (flow file)", "cfs")
    expect(dashboard.get_by_text("2 values")).to_be_visible()

    upload.set_input_files(rdb)
    expect(dashboard.get_by_text("3,652 values")).to_be_visible()
    for label, text in {
        "Name": "<i>Mill</i> pond",
        "Active storage": "9 TAF",
        "Turbine flow": "400 cfs",
    }.items():
        dashboard.get_by_label(label).fill(text)
        dashboard.get_by_label(label).press("Enter")

    def download(label):
        with dashboard.expect_download() as coming:
            dashboard.get_by_role("button", name=label).click()
        coming.value.save_as(path := tmp_path / coming.value.suggested_filename)
        return path

    curves = pd.read_csv(download("Rule curves"), index_col=0)
    assert curves.shape == (365, 18)  # three loads, three inflows and two kinds of hours
    assert curves.max(axis=None) == pytest.approx(9 * 1.23348, rel=1e-4)
    report = download("Report")
    assert report.name == "i-mill-i-pond-report.html"

    dashboard.get_by_role("tab", name="Hydropower").click()  # the other pages have the dam too
    expect(dashboard.get_by_text("dv.txt, 2001–2010")).to_be_visible()
    dashboard.set_content(report.read_text("utf-8"))
    expect(dashboard.get_by_role("heading", name="<i>Mill</i> pond")).to_be_visible()
