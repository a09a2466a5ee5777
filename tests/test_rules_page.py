"""The dashboard's page of rules, in a real Chromium, and the explorer behind it."""

import os

import pytest
from playwright.sync_api import expect

import browser
from reservoir_widgets import Rules
from reservoir_widgets.explorers.board import Board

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


@pytest.mark.skipif(not browser.CHROMIUM and not os.getenv("CI"), reason=browser.HOW_TO_GET_ONE)
def test_the_scores_follow_a_dragged_point_and_a_click_on_the_front():
    with browser.dashboard() as server, browser.page() as tab:
        tab.goto(server.address)
        tab.get_by_role("tab", name="Rules").click()
        scores = tab.locator("table.board", has_text="flood damage")
        for move in (
            lambda: drag(tab, 7, 80),
            lambda: tab.mouse.click(*point(tab, "flood damage (USD)", 1)),
        ):
            text, before = scores.inner_text(), browser.plotted(tab)
            move()
            browser.wait_for_change(tab, before, CURVE)
            expect(scores).not_to_have_text(text, use_inner_text=True, timeout=90_000)
        assert tab.outside == tab.errors == []


@pytest.mark.parametrize("case", ["three-lakes", "cascade", "small-hydro"])
def test_every_rule_on_offer_can_be_drawn(case):
    explorer = Rules(case)
    board = Board(explorer, ["curve", "scores", "spell", "durations"])
    for rule in explorer.param.rule.objects:
        explorer.param.update(rule=rule, spell="flood" if rule == "run-of-river" else "drought")
        board.open()
        assert board.error == ""
        assert f"<th></th><th>{rule}</th>" in board.panes["scores"][0].object
