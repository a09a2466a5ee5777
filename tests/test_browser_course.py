"""Every notebook, in JupyterLab in a real Chromium."""

import pytest

import browser
from reservoir_lab.io import notebooks


@pytest.fixture(scope="module")
def lab(chromium, tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    notebooks.copy(folder)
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


@pytest.mark.parametrize("name", [path.name for path in notebooks.notebooks()])
def test_a_notebook_runs_and_its_slider_moves_the_picture(lab, tab, name):
    browser.open_notebook(tab, lab, name)
    run_and_move_a_slider(tab)
    browser.lab_command(tab, "docmanager:save")
    if name.startswith("01"):  # opened again, on the same kernel, it comes back to life
        browser.open_notebook(tab, lab, name)
        run_and_move_a_slider(tab)
    tab.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")  # and its slow views
