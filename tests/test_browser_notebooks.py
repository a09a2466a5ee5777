"""Explorers in JupyterLab and in Notebook 7, in a real Chromium."""

import subprocess
import sys

import nbformat
import pytest
from nbconvert import HTMLExporter
from playwright.sync_api import expect

import browser
from reservoir_lab.io import notebooks
from support import river

expect.set_options(timeout=60_000)
SMALL = """import reservoir_lab as rl
from reservoir_widgets import Hydropower, Rules, show

case = rl.load("small-hydro").vary(step="1w", years=(1990, 1995))
"""
EXPLORER = SMALL + 'show(Hydropower(case), controls=["storage"], views=["curves", "scores"])'
STILLS = "[class^=reservoir-lab-still]"


@pytest.fixture(scope="module")
def lab(chromium, tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    notebooks.copy(folder)
    with browser.jupyterlab(folder) as running:
        running.folder = folder
        yield running


@pytest.fixture
def run(lab, tab):
    def run(name, code=None, front_end="lab/tree"):
        if code:
            kernel = {"kernelspec": {"name": "python3", "display_name": "Python"}}
            cells = [nbformat.v4.new_code_cell(code)]
            nbformat.write(
                nbformat.v4.new_notebook(cells=cells, metadata=kernel), lab.folder / name
            )
        browser.open_notebook(tab, lab, name, front_end)
        browser.lab_command(tab, "notebook:run-all-cells")
        assert browser.cell_errors(tab) == []
        tab.evaluate("jupyterapp.shell.currentWidget.content.scrollToItem(0)")

    yield run
    tab.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")


def move_slider(tab):
    tab.locator("canvas:visible").first.wait_for()
    before = browser.plotted(tab)
    tab.locator(".noUi-handle").first.press("ArrowLeft")
    browser.wait_for_change(tab, before)


def test_a_saved_notebook_shows_each_view_as_it_last_stood(run, lab, tab):
    run("homework.ipynb", EXPLORER)
    expect(tab.locator(STILLS)).to_be_hidden()
    first = tab.locator(f"{STILLS} img").get_attribute("src")
    move_slider(tab)
    tab.reload()  # the kernel lives on, and so do the pictures
    browser.wait_for_kernel(tab)
    browser.lab_command(tab, "notebook:run-all-cells")
    move_slider(tab)
    expect(tab.locator(STILLS)).to_contain_text("Storage (hm³): 19.9.")
    expect(tab.locator(STILLS)).not_to_contain_text("…")
    browser.lab_command(tab, "docmanager:save")
    tab.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")

    browser.open_notebook(tab, lab, "homework.ipynb")
    expect(picture := tab.locator(f"{STILLS} img")).to_be_visible()
    assert picture.get_attribute("src") != first
    assert "widget" not in tab.locator(".jp-OutputArea").first.inner_text()
    html, _ = HTMLExporter().from_filename(lab.folder / "homework.ipynb")
    assert picture.get_attribute("src") in html and "run-of-river" in html
    assert (lab.folder / "homework.ipynb").stat().st_size < 400_000


def test_a_result_is_shown_in_notebook_7_with_a_choice_of_its_pictures(run, tab):
    run("seven.ipynb", SMALL + 'show(rl.fit(case, "sdp"))', front_end="notebooks")
    tab.errors[:] = [x for x in tab.errors if "'schema'" not in x]  # its own, on any notebook
    tab.locator("canvas:visible").first.wait_for()
    before = browser.plotted(tab)
    tab.get_by_label("Inflow").select_option("dry")
    browser.wait_for_change(tab, before)
    tab.get_by_label("Picture").select_option("keep or sell")
    tab.wait_for_function(f"'value (USD/1000 m³)' in ({browser.PLOTTED})()")


def test_where_no_live_chart_can_run_the_still_pictures_follow_the_controls(run, tab):
    """As in a front end that has the core widgets alone."""
    no_script = "from reservoir_widgets.notebook.panes import ChartWidget\n"
    no_script += "ChartWidget._esm = 'export default {}'\n"
    run("plain.ipynb", no_script + EXPLORER)
    expect(picture := tab.locator(".widget-html img")).to_be_visible()
    before = picture.get_attribute("src")
    tab.locator(".noUi-handle").first.press("ArrowLeft")
    expect(picture).not_to_have_attribute("src", before)
    expect(tab.locator("img:visible[alt='Rule curves']")).to_have_count(1)


def test_the_points_of_a_curve_are_dragged_in_turn(run, tab):
    run("drag.ipynb", SMALL + 'show(Rules(case), controls=["month", "height"], views=["curve"])')
    tab.locator("canvas:visible").first.wait_for()
    for point, height in (3, 40), (6, 90), (3, 20):
        browser.drag_point(tab, point, height)
    heights = browser.heights(tab)
    assert heights[:7] == pytest.approx([85, 75, 75, 20, 85, 85, 90], abs=1.5)
    expect(tab.locator(".widget-html pre")).to_contain_text(f"+{heights[3]:.1f} %")


def test_an_upload_outlives_run_all_and_runs_from_the_command_line(run, lab, tab, tmp_path):
    river(2011, 2016).rename("flow_m3s").to_csv(upload := tmp_path / "my river.csv")
    run(
        "own.ipynb",
        'from reservoir_widgets import *\nshow(OwnReservoir("my-dam"), views=["record", "dam"])',
    )
    with tab.expect_file_chooser() as chooser:
        tab.get_by_role("button", name="Flow file").click()
    chooser.value.set_files(upload)
    tab.get_by_role("textbox", name="Step").fill("1mo")
    tab.keyboard.press("Enter")
    expect(tab.locator(STILLS)).to_contain_text("Step: 1mo")
    tab.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")

    run("own.ipynb")
    expect(tab.get_by_role("button", name="Flow file: my river.csv")).to_be_visible()
    expect(tab.get_by_role("textbox", name="Step")).to_have_value("1mo")
    tab.get_by_role("button", name="Save: Case (.toml)").click()
    expect(tab.get_by_text("Saved my-dam-case.toml")).to_be_visible()
    for case in "my-dam/case.toml", "my-dam-case.toml":
        command = [sys.executable, "-m", "reservoir_lab", "run", case, "--method", "rco"]
        assert "my river.csv, 2011–2016" in subprocess.check_output(
            command, cwd=lab.folder, text=True
        )
