"""A class on loopback. Each visitor opens the first page, and moves a control every 10 s.

The storage, the turbines, the model and the precision are moved in turn. No slider's value is
ever asked for twice, so the shared cache spares nothing. A move redraws three pictures: the rule
curves, the reservoir and the tiles. Each is timed from the move to the arrival of its first new
data, which may be a labelled estimate. Drawing it is the work of the student's own laptop.
"""

import argparse
import asyncio
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from reservoir_widgets.explorers.hydropower_views import ESTIMATE
from reservoir_widgets.words import MODELS
from timing import report

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import browser
from visitor import Visitor, models_in

EVERY = 10.0  # seconds between one visitor's moves
MODEL = "Model of uncertainty"
SLIDERS = {"Storage (hm³)": (1, 12), "Turbines (m³/s)": (2, 15), "Forecast precision": (0, 1)}
PICTURES = (
    "curves",
    "reservoir-section",
    "Revenue",
)  # the last two are HTML, which is known by this word


async def visit(visitor: Visitor, times: np.ndarray, seed: int) -> tuple[np.ndarray, list[bool]]:
    """The seconds to each picture of each move, and whether its full curves came too.

    A picture that has not come by the next move never does.
    """
    random, sources = np.random.default_rng(seed), {x for own in visitor.pictures() for x in own}
    controls, model = [*SLIDERS, MODEL], "A river with memory"
    taken, exact = [], []
    value: str | float
    await visitor.listen(times[0] - time.monotonic())
    for turn, due in enumerate(times, start=seed):
        if (label := controls[turn % 4]) == MODEL:
            value = model = str(random.choice([x for x in MODELS if x != model]))
        else:
            value = random.uniform(*SLIDERS[label])
            model = "A forecast" if label == "Forecast precision" else model
        await visitor.set(visitor.control(label), "value", value)
        came, title = dict[str, float](), ESTIMATE
        for at, event in await visitor.listen(due + EVERY - time.monotonic()):
            new = event.get("new")
            text = new if isinstance(new, str) else ""
            assert "role=&#x27;alert" not in text, event
            drawn = {x["id"] for x in models_in(new) if x["name"] == "ColumnDataSource"}
            sources |= drawn
            if drawn or event.get("model", {}).get("id") in sources:
                came.setdefault("curves", at - due)
            for word in (x for x in PICTURES[1:] if x in text and "Working" not in text):
                came.setdefault(word, at - due)
            title = text if text == ESTIMATE or text.startswith("Usual inflow") else title
        taken.append([came.get(name, np.inf) for name in PICTURES])
        exact.append(title != ESTIMATE)
    return np.array(taken), exact


def memory(process: psutil.Process) -> int:
    """The resident bytes of the server and its workers. Shared libraries count once for each."""
    return sum(x.memory_info().rss for x in [process, *process.children()])


async def lesson(server: Any, count: int, moves: int) -> None:
    process = psutil.Process(server.pid)
    idle, peak = memory(process), [0]

    async def weigh() -> None:
        while True:
            peak[0] = max(peak[0], memory(process))
            await asyncio.sleep(0.5)

    weighing, began = asyncio.create_task(weigh()), time.monotonic()
    visitors = await asyncio.gather(*(Visitor.arrive(server.address) for _ in range(count)))
    arrival = time.monotonic() - began
    firsts = time.monotonic() + 2 + np.random.default_rng(0).uniform(0, EVERY, count)
    times = firsts[:, None] + EVERY * np.arange(moves)
    visits = await asyncio.gather(*map(visit, visitors, times, range(count)))
    taken, exact = (np.array(x) for x in zip(*visits, strict=True))
    for visitor in visitors:
        visitor.leave()
    await asyncio.sleep(12)
    weighing.cancel()

    median, slow = np.quantile(taken, [0.5, 0.95], method="higher")
    print(f"{count} visitors, all in after {arrival:.0f} s. {taken.size} pictures:")
    print(f"half in {median:.2f} s, 95 % in {slow:.2f} s, and {np.isinf(taken).sum()} never.")
    print(f"The full answer replaced the estimate before the next move: {exact.mean():.0%}.")
    if count <= 60:
        report("All visitors in", arrival, "s", most=30)
        report("Pictures within 2 s", 100 * np.mean(taken <= 2), "%", least=95)
        report("The server and its workers, at their peak", peak[0] / 1e6, "MB", most=2000)
    else:
        report("The slowest answer to a visitor's last move", taken[:, -1].max(), "s", most=5)
    sizes = (f"{x / 1e6:.0f}" for x in (idle, peak[0], memory(process)))
    print("Memory: {} MB before they came, {} at its peak, and {} after they left.".format(*sizes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visitors", type=int, default=60)
    parser.add_argument("--moves", type=int, default=8)
    arguments = parser.parse_args()
    with tempfile.TemporaryFile("w+") as log:
        with browser.dashboard(stderr=log) as server:
            asyncio.run(lesson(server, arguments.visitors, arguments.moves))
        log.seek(0)
        said = log.read()
    report("Errors in the server's log", said.count("Traceback"), "", most=0)
    print(said, file=sys.stderr)


if __name__ == "__main__":
    main()
