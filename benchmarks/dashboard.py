"""The dashboard in a real browser: from a slider's move to the new picture."""

import sys
import time
from pathlib import Path
from statistics import median
from typing import Any

from timing import report

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import browser

MOVES = 11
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


def latency(tab: Any, slider: int) -> float:
    """Each move is to a new value, and comes while the scores of the last are being made."""
    taken = []
    for _ in range(MOVES):
        time.sleep(2)
        tab.evaluate(WATCH)
        tab.get_by_role("slider").nth(slider).press("ArrowLeft")
        taken.append(tab.evaluate("window.taken") / 1000)
    return median(taken)


def main() -> None:
    with browser.dashboard() as server, browser.page() as tab:
        tab.goto(server.address)
        tab.wait_for_selector("canvas")
        report("Storage to picture", latency(tab, 0), "s", most=0.25)
        report("Turbines to picture", latency(tab, 1), "s", most=0.25)
        report("Precision to picture, with a forecast", latency(tab, 2), "s", most=0.5)
        report("Storage to picture, with a forecast", latency(tab, 0), "s", most=0.5)


if __name__ == "__main__":
    main()
