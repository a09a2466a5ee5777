"""An ensemble forecast: a column of dates, a column a member, and perhaps a row of weights."""

from typing import Any

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series import cells, numbers
from reservoir_lab.io.series.parse import candidates, reading_of

MOST_MEMBERS = 1_000
LABELS = ("weight", "weights", "probability")


def read_ensemble(data: Any, options: schema.Source) -> tuple[list[Record], np.ndarray]:
    """The members, and their probabilities."""
    grid = next(iter(cells.grids(data)), None)
    if grid is None or grid.cells.empty:
        raise InputError("it is empty.")
    is_weights = grid.cells.map(lambda cell: cell.strip().lower() in LABELS).any(axis=1)
    columns = candidates([grid._replace(cells=grid.cells[~is_weights])], options.date_order)
    if len(columns) > MOST_MEMBERS:
        raise InputError(f"{len(columns):,} members are past the limit of {MOST_MEMBERS:,}.")
    members = []
    for name, column in columns.items():
        with at(f"member {name}"):
            members.append(reading_of(name, column, name, options, "flow").filled()[0])

    weights = np.ones(len(members))
    if is_weights.any():
        row = grid.cells[is_weights].iloc[0].str.strip()
        weights = numbers.parse(
            row[row.str.contains(r"\d")].rename(lambda _: row.name), options.decimal, ""
        )[0]
    if len(weights) != len(members) or not (weights >= 0).all() or weights.sum() == 0:
        raise InputError(f"give {len(members)} weights, one a member: none negative, not all zero.")
    return members, weights / weights.sum()
