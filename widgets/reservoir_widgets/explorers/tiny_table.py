"""A dynamic program that is small enough to do by hand, solved a stage at a time."""

from functools import cache
from typing import ClassVar

import param

from reservoir_widgets.plots.markup import TableCell, row, table
from reservoir_widgets.runtime.explorer import Explorer, Settings, View

PRICES = (10, 30, 20, 50)  # of a unit of water released, in each step
CAPACITY, TURBINES, INFLOW = 3, 2, 1
END = len(PRICES)
_SOLVED, _READ = "background: #0b5a8a; color: white", "outline: 2px dashed #D55E00"


def choices(storage: int) -> dict[int, int]:
    """Each release that can be made, and the storage that it leaves."""
    water = storage + INFLOW
    return {release: min(water - release, CAPACITY) for release in range(min(water, TURBINES) + 1)}


@cache
def value(step: int, storage: int) -> int:
    """Return the most that can be earned from this step on, starting with this storage."""
    if step == END:
        return 0
    return max(PRICES[step] * r + value(step + 1, s) for r, s in choices(storage).items())


def _draw_table(settings: Settings) -> str:
    now, chosen = END - round(settings.stages), round(settings.storage)
    read = choices(chosen).values()

    def cell(step: int, storage: int) -> TableCell:
        style = _SOLVED * ((step, storage) == (now, chosen))
        style += _READ * (step == now + 1 and storage in read)
        text = value(step, storage) if step >= now else "?"
        return TableCell(str(text), f"style='outline-offset: -3px; {style}'")

    headings = ["storage", *(f"step {t}<br>price {x}" for t, x in enumerate(PRICES)), "the end"]
    rows = [
        row([storage, *(cell(step, storage) for step in range(END + 1))])
        for storage in reversed(range(CAPACITY + 1))
    ]
    return table(headings, rows)


def _draw_cell(settings: Settings) -> str:
    step, storage = END - round(settings.stages), round(settings.storage)
    if step == END:
        return "<p>Water left at the end is worth nothing. Now solve one stage.</p>"
    rows = []
    for release, left in choices(storage).items():
        now, later = PRICES[step] * release, value(step + 1, left)
        best = now + later == value(step, storage)
        cells = release, now, left, later, f"{'best: ' * best}{now + later}"
        rows.append(row(cells, chosen=best))
    words = f"<p>Step {step} begins with {storage} in store, and {INFLOW} flows in.</p>"
    return words + table(["release", "earns now", "leaves", "which is worth", "together"], rows)


class TinyTable(Explorer):
    """Solve a small dynamic program one stage at a time.

    It has four steps, a reservoir of 3 units, turbines that pass 2, and an inflow of 1.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    stages : int, default 1
        The number of stages that are solved, counted from the end, up to 4.
    storage : int, default 1
        The storage whose choices are listed, from 0 to 3.

    Notes
    -----
    The views, for `show`:

    - "table": the value of each storage in each step.
    - "cell": each release from the chosen storage, and what it earns.

    Examples
    --------
    >>> show(TinyTable(stages=2))
    """

    stages = param.Number(1, bounds=(0, END), step=1, label="Stages solved")
    storage = param.Number(1, bounds=(0, CAPACITY), step=1, label="Look at the storage")

    CONTROLS: ClassVar = {"The recursion": ("stages", "storage")}
    VIEWS: ClassVar = {
        "table": View(
            "The most that can still be earned",
            "The table fills from right to left. The dark cell needs only the dashed ones.",
            _draw_table,
        ),
        "cell": View("The dark cell", "Try every release, and keep the best sum.", _draw_cell),
    }
