"""The dashboard in a real browser: from a slider's move to the new picture, and its memory."""

import sys
import time
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from timing import report

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import browser

MOVES = 15
# Timed inside the page: from the key's press to the frame that follows the new data.
WATCH = f"""() => {{
    const first = () => ({browser.PLOTTED})()["storage (hm³)"][0], old = first()
    window.taken = new Promise(done => addEventListener("keydown", event => {{
        const finish = () => done(performance.now() - event.timeStamp)
        const look = () => first() == old ? setTimeout(look, 15)
            : requestAnimationFrame(() => setTimeout(finish))
        look()
    }}, {{once: true, capture: true}}))
}}"""


def latency(tab: Any) -> float:
    """Each move is to a new storage, and comes while the scores of the last are being made."""
    taken = []
    for _ in range(MOVES):
        time.sleep(2)
        tab.evaluate(WATCH)
        tab.get_by_role("slider").first.press("ArrowLeft")
        taken.append(tab.evaluate("window.taken") / 1000)
    return median(taken)


def main() -> None:
    with browser.dashboard() as server, browser.page() as tab:
        tab.goto(server.address)
        tab.wait_for_selector("canvas")
        report("Slider to picture, sdp", latency(tab), "s", most=0.5)
        browser.choose(tab, "Model of uncertainty", "Forecast (ensemble)")
        report("Slider to picture, ensemble", latency(tab), "s", most=1)
        browser.choose(tab, "Model of uncertainty", "Forecast in all tiers (F/F/F)")
        report("Slider to picture, F95/F95/F95", latency(tab), "s", most=1)
        process, peak = psutil.Process(server.pid), 0
        while tab.get_by_text("Working…").count():
            peak = max(peak, process.memory_info().rss)
        report("The server, at its peak while scoring", peak / 1e6, "MB", most=600)


if __name__ == "__main__":
    main()
