"""The dashboard and the notebooks, in a real Chromium."""

import os

import pandas as pd
import pytest
from playwright.sync_api import expect

import browser
from reservoir_lab.io import course
from support import DAM, river, write_case

pytestmark = pytest.mark.skipif(
    not browser.CHROMIUM and not os.getenv("CI"), reason=browser.HOW_TO_GET_ONE
)
STORAGE = "storage (hm³)"
expect.set_options(timeout=90_000)


@pytest.fixture
def tab():
    assert browser.CHROMIUM, browser.HOW_TO_GET_ONE
    with browser.page() as opened:
        yield opened
        assert opened.outside == []
        assert opened.errors == []


@pytest.fixture(scope="module")
def server():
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


@pytest.mark.parametrize("title", ["Today", "Inflows"])
def test_a_slider_moves_the_pictures_of_each_page(dashboard, title):
    dashboard.get_by_role("tab", name=title).click()
    expect(dashboard.get_by_text("Scoreboard")).to_have_count(0)
    dashboard.wait_for_selector("canvas")
    before = browser.plotted(dashboard)
    dashboard.get_by_role("slider").first.press("ArrowRight")
    browser.wait_for_change(dashboard, before)
    expect(dashboard.get_by_role("alert")).to_have_count(0)


def test_an_error_is_a_message_on_the_page(tab, tmp_path):
    two = [{**DAM, "downstream": "lower"}, {**DAM, "name": "lower"}]
    with browser.dashboard(str(write_case(tmp_path, reservoirs=two))) as server:
        tab.goto(server.address)
        expect(tab.get_by_role("alert")).to_contain_text("operates one reservoir")
        browser.choose(tab, "Case", "Harris")
        expect(tab.get_by_role("alert")).to_have_count(0)
        expect(tab.locator("tr.chosen")).to_contain_text("sdp")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    course.copy(folder)
    with browser.jupyterlab(folder) as running:
        yield running


def run_and_move_a_slider(tab):
    browser.lab_command(tab, "notebook:run-all-cells")
    assert browser.cell_errors(tab) == []
    browser.lab_command(tab, "notebook:deselect-all")
    tab.evaluate("jupyterapp.shell.currentWidget.content.scrollToItem(1)")
    tab.wait_for_selector("canvas")
    before = browser.plotted(tab)
    tab.locator(".noUi-handle").first.press("ArrowLeft")
    browser.wait_for_change(tab, before)


@pytest.mark.parametrize("name", [path.name for path in course.notebooks()])
def test_a_notebook_runs_and_its_slider_moves_the_picture(lab, tab, name):
    browser.open_notebook(tab, lab, name)
    run_and_move_a_slider(tab)
    browser.lab_command(tab, "docmanager:save")
    if name.startswith("01"):  # opened again, on the same kernel, it comes back to life
        browser.open_notebook(tab, lab, name)
        run_and_move_a_slider(tab)
    tab.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")  # and its slow views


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
    assert curves.shape == (365, 6)
    assert curves.max(axis=None) == pytest.approx(9 * 1.23348, rel=1e-4)
    report = download("Report")
    assert report.name == "i-mill-i-pond-report.html"

    dashboard.get_by_role("tab", name="Hydropower").click()  # the other pages have the dam too
    expect(dashboard.get_by_text("dv.txt, 2001–2010")).to_be_visible()
    dashboard.set_content(report.read_text("utf-8"))
    expect(dashboard.get_by_role("heading", name="<i>Mill</i> pond")).to_be_visible()
