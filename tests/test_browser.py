"""The dashboard and the notebooks, in a real Chromium."""

import os

import pytest
from playwright.sync_api import expect

import browser
from reservoir_lab.io import course
from support import DAM, write_case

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
