"""Real servers on loopback, and a real Chromium that records any request for anything else."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
PLACES = (
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
CHROMIUM = next(filter(None, map(shutil.which, (os.getenv("CHROMIUM", ""), *NAMES, *PLACES))), None)
HOW_TO_GET_ONE = "no Chromium: install Chromium or Chrome, or set CHROMIUM to the path of one"

# A fingerprint of the data in each picture, by the label of its y axis.
PLOTTED = """() => {
    const found = {}
    const sum = x => typeof x == "number" ? (Math.abs(x) < 1e11 ? x : 0)  // no dates
        : x?.reduce ? x.reduce((total, item) => total + sum(item), 0) : 0
    for (const doc of window.Bokeh?.documents ?? [])
        for (const model of doc.all_models)
            if (model.renderers?.length && model.left?.length) {
                const data = model.renderers.map(r => Object.values(r.data_source?.data ?? {}))
                ;(found[model.left[0].axis_label] ??= []).push(sum(data))
            }
    return found
}"""


@contextmanager
def page(width=1500, height=950):
    """A page whose `outside` and `errors` list what went wrong."""
    with sync_playwright() as playwright:
        # Playwright's own routing could refuse other hosts too, but it turns off the cache.
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        flags = [only_loopback, "--no-proxy-server"]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        size = {"width": width, "height": height}
        tab = browser.new_page(viewport=size, ignore_https_errors=True)  # of our own proxy
        tab.set_default_timeout(90_000)
        tab.outside, tab.errors = [], []

        def record(request):
            address = urlsplit(request.url)
            if address.netloc and address.hostname != "127.0.0.1":
                tab.outside.append(request.url)

        tab.context.on("request", record)
        tab.on("pageerror", lambda error: tab.errors.append(str(error)))
        yield tab
        browser.close()


def clear(tab, width=1500, height=950):
    """Make a page as new, but for the scripts that it has compiled."""
    tab.evaluate("try { sessionStorage.clear(); localStorage.clear() } catch {}")
    tab.goto("about:blank")
    tab.set_viewport_size({"width": width, "height": height})
    tab.context.new_cdp_session(tab).send("Page.resetNavigationHistory")
    tab.outside.clear()
    tab.errors.clear()


def plotted(tab):
    return tab.evaluate(PLOTTED)


def wait_for_change(tab, before, label=None):
    """Until a picture that was there, with this label if one is given, holds other data."""
    changed = f"""old => Object.entries(({PLOTTED})()).some(
        ([label, sums]) => label in old && sums.some((sum, n) => sum != old[label][n]))"""
    tab.wait_for_function(changed, arg={label: before[label]} if label else before, polling=50)


# The view of the picture whose points can be dragged, and their source.
_DRAGGABLE = """const view = [...Bokeh.index.all_views()].find(
    x => x.model.toolbar?.active_drag?.type == "PointDrawTool" && x.el.isConnected)
const source = view.model.toolbar.active_drag.renderers[0].data_source"""


def heights(tab):
    return tab.evaluate(f"() => {{ {_DRAGGABLE}; return Array.from(source.data.y) }}")


def drag_point(tab, point, height, hold=0):
    """Drag a point of a curve to a height, and wait until the curve has followed it."""
    place = f"""([k, y]) => {{ {_DRAGGABLE}
        view.el.scrollIntoView({{block: "nearest"}})
        const box = view.canvas_view.el.getBoundingClientRect(), frame = view.frame
        return [box.x + frame.x_scale.compute(source.data.x[k]),
            ...[source.data.y[k], y].map(y => box.y + frame.y_scale.compute(y))] }}"""
    x, start, end = tab.evaluate(place, [point, height])
    tab.mouse.move(x, start)
    tab.mouse.down()
    tab.wait_for_timeout(hold)
    tab.mouse.move(x, end, steps=8)
    tab.mouse.up()
    follows = f"""([k, y]) => {{ {_DRAGGABLE}
        const lines = view.model.renderers.find(x => x.glyph.type == "MultiLine").data_source.data
        const day = Math.round((source.data.x[k] - source.data.x[0]) / 864e5)
        return Math.abs(lines.ys[0][day] - y) < 2 }}"""
    tab.wait_for_function(follows, arg=[point, height], timeout=30_000)


@contextmanager
def _server(command, port_flag, **options):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    process = subprocess.Popen([sys.executable, "-m", *command, f"{port_flag}={port}"], **options)
    try:
        deadline = time.monotonic() + 300
        while True:
            assert process.poll() is None and time.monotonic() < deadline, "it did not start"
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        process.address = f"http://127.0.0.1:{port}"
        yield process
    finally:
        process.terminate()
        process.wait(30)


def dashboard(*arguments, **options):
    return _server(["reservoir_lab", "dashboard", *arguments, "--no-browser"], "--port", **options)


def jupyterlab(folder: Path):
    private = (
        "JUPYTER_CONFIG_DIR",
        "JUPYTER_RUNTIME_DIR",
        "JUPYTERLAB_WORKSPACES_DIR",
        "IPYTHONDIR",
    )
    command = [
        *("jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--log-level=ERROR"),
        f"--ServerApp.root_dir={folder}",
        "--IdentityProvider.token=test",
        "--LabApp.expose_app_in_browser=True",
        "--JupyterNotebookApp.expose_app_in_browser=True",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    return _server(
        command, "--port", env=os.environ | {key: str(folder / f".{key}") for key in private}
    )


def open_notebook(tab, server, name, front_end="lab/tree"):
    tab.goto(f"{server.address}/{front_end}/{name}?token=test&reset")
    wait_for_kernel(tab)


def wait_for_kernel(tab):
    kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
    tab.wait_for_function(f"{kernel}?.status == 'idle' && {kernel}.connectionStatus == 'connected'")


def cell_errors(tab):
    cells = tab.evaluate("jupyterapp.shell.currentWidget.model.toJSON().cells")
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    return [output["evalue"] for output in outputs if output["output_type"] == "error"]


def lab_command(tab, name):
    tab.evaluate("async name => { await jupyterapp.commands.execute(name) }", name)


def type_in(tab, label, text):
    field = tab.locator(".MuiFormControl-root", has_text=label).get_by_role("textbox").first
    field.fill(text)
    field.press("Enter")


def choose(tab, label, option):
    tab.locator(".MuiFormControl-root", has_text=label).get_by_role("combobox").first.click()
    tab.locator(".MuiMenuItem-root", has_text=option).click()
