"""Thirty visitors on loopback, each moving the storage every 10 s for three minutes.

No storage is ever asked for twice, so the shared cache spares nothing. With `--steps` each is a
step of the real slider, new to that visitor alone. A picture is timed from the move to its data's
arrival: drawing it is the work of the student's own laptop.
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

from timing import report

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import browser
from visitor import Visitor

VISITORS, EVERY = 30, 10.0
PICTURES = 4  # on the Hydropower page


async def visit(visitor: Visitor, storages: np.ndarray, times: np.ndarray) -> list[float]:
    """Seconds to each picture. One that has not come by the next move never does."""
    slider, taken = visitor.control("Storage (hm³)"), []
    owner = {source: n for n, sources in enumerate(visitor.pictures()) for source in sources}
    assert len(set(owner.values())) == PICTURES
    await visitor.listen(times[0] - time.monotonic())
    for storage, due in zip(storages, times, strict=True):
        await visitor.set(slider, "value", float(storage))
        came: dict[int, float] = {}
        for at, event in await visitor.listen(due + EVERY - time.monotonic()):
            assert "alert" not in str(event.get("new")), event
            if (source := event.get("model", {}).get("id")) in owner:
                came.setdefault(owner[source], at - due)
        taken += [came.get(n, np.inf) for n in range(PICTURES)]
    return taken


async def lesson(server: Any, moves: int, steps: bool) -> None:
    process, random = psutil.Process(server.pid), np.random.default_rng(0)
    idle, peak = process.memory_info().rss, [0]

    async def weigh() -> None:
        while True:
            peak[0] = max(peak[0], process.memory_info().rss)
            await asyncio.sleep(0.2)

    weighing, began = asyncio.create_task(weigh()), time.monotonic()
    visitors = await asyncio.gather(*(Visitor.arrive(server.address) for _ in range(VISITORS)))
    print(f"All were in after {time.monotonic() - began:.0f} s.")
    storages = random.uniform(10, 1120, (VISITORS, moves))
    if steps:
        storages = np.array([random.permutation(np.arange(10, 1130, 10))[:moves] for _ in visitors])
    firsts = time.monotonic() + 2 + random.uniform(0, EVERY, VISITORS)
    times = firsts[:, None] + EVERY * np.arange(moves)
    taken = np.ravel(await asyncio.gather(*map(visit, visitors, storages, times)))
    for visitor in visitors:
        visitor.leave()
    await asyncio.sleep(20)
    weighing.cancel()

    median = np.quantile(taken, 0.5, method="higher")
    print(f"{len(taken)} pictures, the median in {median:.2f} s; {np.isinf(taken).sum()} never.")
    report("Pictures within 2 s", 100 * np.mean(taken <= 2), "%", least=95)
    report("The server, at its peak", peak[0] / 1e6, "MB", most=2000)
    after = process.memory_info().rss
    print(f"It had {idle / 1e6:.0f} MB before they came, and {after / 1e6:.0f} after they left.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moves", type=int, default=18)
    parser.add_argument("--steps", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryFile("w+") as log:
        with browser.dashboard(stderr=log) as server:
            asyncio.run(lesson(server, arguments.moves, arguments.steps))
        log.seek(0)
        said = log.read()
    report("Errors in the server's log", said.count("Traceback"), "", most=0)
    print(said, file=sys.stderr)


if __name__ == "__main__":
    main()
