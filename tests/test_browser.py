"""The dashboard, in a real Chromium."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

import browser
from proxy import Proxy
from reservoir_widgets.dashboard.pages import PAGES
from support import river, write_case

STORAGE, CURVE = "storage (hm³)", "storage (% of capacity)"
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


def tiles(tab):
    return tab.locator(".tile b").all_inner_texts()


def settle(tab):
    """Wait until the full answer has replaced the estimate."""
    expect(tab.get_by_text("Means on held-out years")).to_be_visible()
    tab.wait_for_function("!window.reservoirLab.faded.length")


def test_each_of_the_four_controls_changes_the_curves_and_the_money(dashboard):
    dashboard.set_viewport_size({"width": 1280, "height": 720})
    assert "…" not in dashboard.locator("table.board").inner_text()
    expect(dashboard.locator("tr.chosen")).to_contain_text("A river with memory")
    expect(dashboard.locator("tr.chosen")).to_contain_text(tiles(dashboard)[3])  # the loss
    sliders, first = dashboard.get_by_role("slider"), browser.plotted(dashboard)
    for part in ".MuiSlider-thumb >> nth=2", "canvas >> nth=0", ".tiles":
        expect(dashboard.locator(part)).to_be_in_viewport(ratio=1)

    revenues = [tiles(dashboard)[0]]
    for move in (
        lambda: sliders.nth(0).press("End"),
        lambda: [browser.type_in(dashboard, "Turbines", x) for x in ("10", "7")],
        lambda: dashboard.get_by_role("radio", name="The average year").check(),
        lambda: sliders.nth(2).press("End"),
        lambda: browser.type_in(dashboard, "Forecast precision", "0.5"),
    ):
        before = browser.plotted(dashboard)
        move()
        browser.wait_for_change(dashboard, before, STORAGE)
        expect(dashboard.locator(".tile b").first).not_to_have_text(revenues[-1])
        settle(dashboard)
        revenues.append(tiles(dashboard)[0])
    own, larger, fewer_turbines, average, exact, worse = (int(x.replace(",", "")) for x in revenues)
    assert own < larger > fewer_turbines > average < worse < exact
    expect(dashboard.get_by_role("radio", name="A forecast")).to_be_checked()

    dashboard.get_by_role("button", name="Reset").click()
    expect(dashboard.locator(".tile b").first).to_have_text(revenues[0])
    dashboard.wait_for_function(
        f"x => ({browser.PLOTTED})()['{STORAGE}'][0] == x", arg=first[STORAGE][0]
    )


def test_reset_keeps_the_forecast_and_a_reload_keeps_the_baseline(dashboard):
    dashboard.get_by_role("button", name="Reset").click()
    dashboard.get_by_role("radio", name="The average year").check()
    expect(dashboard).to_have_url(re.compile("duration=7d.*model=rco"))
    dashboard.get_by_role("button", name="Set as baseline").click()
    expect(dashboard).to_have_url(re.compile("baseline="))
    dashboard.get_by_role("slider").first.press("End")
    expect(dashboard).to_have_url(re.compile("&storage=12"))
    dashboard.reload()
    expect(dashboard.get_by_text("baseline: 8 hm³, 10 m³/s, the average year")).to_be_visible()


def test_a_hover_reads_the_chart_and_the_cards_of_a_tab_fill_their_row(dashboard):
    place = """() => {
        const plot = [...Bokeh.index.query(view => view.frame)][0], frame = plot.frame
        const {xs, ys} = plot.model.renderers[1].data_source.data
        const box = plot.canvas_view.el.getBoundingClientRect(), [x, y] = [xs[0][210], ys[0][210]]
        return [box.x + frame.x_scale.compute(x), box.y + frame.y_scale.compute(y), y] }"""
    dashboard.wait_for_function("window.reservoirLab")
    x, y, storage = dashboard.evaluate(place)
    dashboard.mouse.move(x, y, steps=3)
    read_out = dashboard.locator(".bk-tooltip-content", has_text="median storage").first
    assert float(re.search(r"Jul: ([\d.]+)", read_out.inner_text())[1]) == pytest.approx(
        storage, abs=0.3
    )

    left = dashboard.get_by_role("heading", name="Rule curves").bounding_box()["x"]
    for name, title in ("One year", "One year beside"), ("Scoreboard", "Scoreboard"):
        dashboard.get_by_role("tab", name=name).click()
        box = dashboard.get_by_role("heading", name=title).bounding_box()
        assert box["x"] == left and box["width"] > 800
    dashboard.set_viewport_size({"width": 820, "height": 1180})  # a tablet
    dashboard.get_by_role("tab", name="The value of water").click()
    caption = dashboard.get_by_text("The first water is what starts")
    caption.scroll_into_view_if_needed()
    expect(caption).to_be_in_viewport(ratio=0.99)


def test_play_moves_the_lake_and_the_chart_together(dashboard):
    trail = "Array.from(Bokeh.documents[0].get_model_by_name('trail').data.y)"
    dashboard.get_by_role("button", name="Play").click()
    dashboard.wait_for_function(f"{trail}.length > 30")
    dashboard.get_by_role("button", name="Pause").click()
    text = dashboard.locator("reservoir-section").inner_text()
    shown = float(re.search(r"([\d.]+) hm³", text)[1])
    assert dashboard.evaluate(trail)[-1] == pytest.approx(shown, abs=0.06)


def test_a_drag_adds_nothing_to_the_history_and_old_cards_fade(dashboard):
    entries = dashboard.evaluate("history.length")
    dashboard.evaluate(
        """() => new MutationObserver(() => window.seen += document.documentElement.style.cssText)
            .observe(document.documentElement, {attributes: true})"""
    )
    dashboard.wait_for_function("window.reservoirLab")
    (thumb := dashboard.locator(".MuiSlider-thumb").first).hover()
    box = thumb.bounding_box()
    dashboard.mouse.move(box["x"] + 5, box["y"] + 5)
    dashboard.mouse.down()
    for step in range(1, 13):
        dashboard.mouse.move(box["x"] - 8 * step, box["y"] + 5)
        dashboard.wait_for_timeout(60)
    dashboard.mouse.up()
    expect(dashboard).to_have_url(re.compile(r"storage=[2-4]"))
    assert dashboard.evaluate("history.length") == entries
    assert "--opacity-scores: 0.3" in dashboard.evaluate("window.seen")


def test_the_choices_redraw_the_page(dashboard):
    dashboard.get_by_role("button", name="More settings").click()
    dashboard.get_by_role("radio", name="From the papers…").check()
    for label, option in [
        ("From the papers", "One rule curve for energy"),
        ("River", "Delaware at Trenton"),
        ("Case", "Small hydro"),
    ]:
        before = browser.plotted(dashboard)
        browser.choose(dashboard, re.compile(f"^{label}"), option)
        browser.wait_for_change(dashboard, before, STORAGE)
    browser.choose(dashboard, "Units", "US")
    dashboard.wait_for_function(f"'storage (BCF)' in ({browser.PLOTTED})()")
    dashboard.get_by_role("tab", name="Supply and floods").click()  # the units go along
    expect(dashboard.get_by_text("Storage (BCF)")).to_be_visible()
    expect(dashboard.get_by_role("alert")).to_contain_text("Small hydro does not have that")


def test_behind_a_tls_proxy_a_cut_connection_is_told_and_restored(tab, tmp_path):
    case = write_case(tmp_path, time={"step": "1mo"})
    with Proxy(tmp_path) as proxy, browser.dashboard(str(case), "--origin", proxy.address) as own:
        proxy.target = own.address
        tab.goto(proxy.address)
        tab.wait_for_selector("canvas")

        def move():
            before = browser.plotted(tab)
            tab.get_by_role("slider").first.press("ArrowLeft")
            browser.wait_for_change(tab, before, STORAGE)
            return tab.get_by_role("slider").first.get_attribute("aria-valuenow")

        storage = move()
        expect(tab).to_have_url(re.compile(f"storage={storage}&"))
        proxy.cut()
        expect(tab.get_by_role("alert")).to_contain_text("The connection to the server is lost")
        proxy.is_cut = False
        expect(tab.get_by_role("alert")).to_have_count(0)
        tab.wait_for_selector("canvas")
        expect(tab.get_by_role("slider").first).to_have_attribute("aria-valuenow", storage)
        assert move() != storage

        (large := tmp_path / "large.csv").write_bytes(b"1\n" * 6_000_000)
        tab.get_by_role("tab", name="Your dam").click()
        tab.locator("input[type=file]").first.set_input_files(large)
        expect(tab.get_by_text("large.csv has 12 MB")).to_be_visible()


def test_a_question_is_answered_after_a_prediction_and_leads_to_its_setting(server, tab):
    tab.goto(f"{server.address}/?page=Questions")
    expect(tab.get_by_text("Choose your prediction first")).to_be_visible()
    browser.choose(tab, "Your prediction", "It rises by more")
    expect(tab.get_by_text("No. The answer is “It rises by under 10 %”")).to_be_visible()
    revenue = tab.get_by_role("row").last.get_by_role("cell").nth(-3).inner_text()
    with tab.expect_download() as coming:
        tab.get_by_role("link", name="lesson 2").click()
    assert coming.value.path().read_text("utf-8").startswith("{")
    tab.get_by_role("link", name="Try it with the sliders").click()
    expect(tab.locator(".tile b").first).to_have_text(revenue)


@pytest.mark.parametrize("title", [x for x in PAGES if x not in ("Hydropower", "Questions")])
def test_a_slider_moves_the_pictures_of_each_page(server, tab, title):
    tab.goto(f"{server.address}/?page={title}")
    tab.wait_for_selector("canvas")
    before = browser.plotted(tab)
    tab.get_by_role("slider").first.press("Home" if title == "Plan" else "ArrowLeft")
    browser.wait_for_change(tab, before)
    expect(tab.get_by_role("alert")).to_have_count(0)


def test_the_tabs_lead_to_a_sections_pages(dashboard):
    for name, heading in ("More studies", "A typical year"), ("Several dams", "Scoreboard"):
        dashboard.get_by_role("tab", name=name, exact=True).click()
        expect(dashboard.get_by_role("heading", name=heading)).to_be_visible()
    expect(dashboard).to_have_url(re.compile("page=Cascade"))
    expect(dashboard.get_by_role("alert")).to_contain_text("This page needs")


def test_a_link_brings_back_the_view_and_a_pin_keeps_the_last(server, tab):
    tab.goto(f"{server.address}/?page=Rules")
    expect(tab.get_by_role("combobox").first).to_have_text("Flood control")  # as in every release
    tab.wait_for_selector("canvas")
    first = browser.plotted(tab)[CURVE]
    tab.get_by_role("button", name="Pin this result").click()
    tab.get_by_role("slider").first.press("ArrowLeft")
    expect(tab.get_by_text("Changed since the pin: Storage (hm³), from")).to_be_visible()
    tab.wait_for_function(f"new Set(({browser.PLOTTED})()['{CURVE}']).size == 2")
    both, link = browser.plotted(tab)[CURVE], tab.evaluate("reservoirLab.write?.(), location.href")
    tab.goto(link + "&ration=-1")
    expect(tab.get_by_role("alert")).to_contain_text("ration=-1 is left out")
    tab.wait_for_function(f"({browser.PLOTTED})()['{CURVE}']?.length == 1")
    assert sorted(first + browser.plotted(tab)[CURVE]) == pytest.approx(sorted(set(both)), rel=1e-9)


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
    expect(tab.get_by_text("Your worst week")).to_be_visible()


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


def test_the_scores_follow_three_dragged_points_and_a_click_on_the_front(server, tab):
    tab.goto(f"{server.address}/?page=Rules")
    scores = tab.locator("table.board", has_text="flood damage")
    for move in (
        lambda: browser.drag_point(tab, 7, 20),
        lambda: browser.drag_point(tab, 2, 95, hold=700),
        lambda: browser.drag_point(tab, 10, 30),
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
        expect(tab.get_by_role("alert")).to_contain_text(re.compile("min(imum |_)release"))
        browser.choose(tab, "Case", "Harris")
        expect(tab.get_by_role("alert")).to_have_count(0)
        expect(tab.locator("tr.chosen")).to_contain_text("A river with memory")


def test_from_an_uploaded_file_to_a_rule_curve_and_a_report(dashboard, tmp_path):
    rows = [f"USGS\t01030500\t{day:%F}\t{35 * q:.0f}\tA" for day, q in river().items()]
    head = [
        "# U.S. Geological Survey",
        "agency_cd\tsite_no\tdatetime\t1_00060_00003\t1_00060_00003_cd",
    ]
    (rdb := tmp_path / "dv.txt").write_text("\n".join([*head, "5s\t15s\t20d\t14n\t10s", *rows]))
    (bare := tmp_path / "bare.csv").write_text("date,flow\n2001-01-01,5\n2001-01-02,6")
    dashboard.get_by_role("tab", name="Your dam").click()
    expect(dashboard.get_by_role("heading", name="What was read")).to_be_visible()
    upload = dashboard.locator("input[type=file]").first
    expect(dashboard.get_by_text("Catchment area").first).to_be_hidden()  # until a file asks
    upload.set_input_files(bare)
    expect(dashboard.get_by_role("alert")).to_contain_text("the unit is not stated")
    browser.choose(dashboard, "Unit (flow file)", re.compile("^cfs"))
    expect(dashboard.get_by_text("2 values")).to_be_visible()

    expect(dashboard).to_have_url(re.compile("saved="))
    dashboard.wait_for_timeout(500)  # the address follows a moment after the page
    dashboard.reload()
    expect(dashboard.get_by_role("combobox").first).to_have_text("cfs")  # it can still be changed

    upload.set_input_files(rdb)
    expect(dashboard.get_by_text("3,652 values")).to_be_visible()
    dashboard.get_by_role("button", name="Next").click()
    browser.type_in(dashboard, "Efficiency", "7")
    field = dashboard.locator(".MuiFormControl-root", has_text="Efficiency")
    expect(field.locator(".MuiFormHelperText-root.Mui-error")).to_be_visible()
    for label, text in {
        "Efficiency": "0.9",
        "Name": "<i>Mill</i> pond",
        "Active storage": "9 TAF",
        "Turbine flow": "400 cfs",
    }.items():
        browser.type_in(dashboard, label, text)
    dashboard.get_by_role("tab", name="3. Results").click()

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

    def shows_the_dam(page):
        expect(dashboard).to_have_url(re.compile(f"page={page}&"))
        expect(dashboard.get_by_role("combobox").first).to_have_text("<i>Mill</i> pond")
        expect(dashboard.get_by_text("dv.txt, 2001–2010").first).to_be_visible()

    dashboard.get_by_role("tab", name="Hydropower").click()
    shows_the_dam("Hydropower")
    dashboard.get_by_role("tab", name="Today").click()
    shows_the_dam("Today")
    dashboard.get_by_role("link", name="Season").click()
    expect(dashboard).to_have_url(re.compile("page=Season&"))
    expect(dashboard.get_by_role("combobox").first).to_have_text("<i>Mill</i> pond")
    dashboard.go_back()
    shows_the_dam("Today")
    dashboard.go_back()
    shows_the_dam("Hydropower")
    dashboard.reload()
    shows_the_dam("Hydropower")
    dashboard.goto(re.sub(r"saved=[\w-]+", "saved=forgotten", dashboard.url))
    expect(dashboard.get_by_role("alert")).to_contain_text("no longer on the server")
    expect(dashboard.get_by_text("Mill")).to_have_count(0)
    dashboard.goto("about:blank")
    dashboard.set_content(report.read_text("utf-8"))
    expect(dashboard.get_by_role("heading", name="<i>Mill</i> pond")).to_be_visible()
