"""An ensemble forecast: its members, in columns or in rows, and perhaps their weights."""

from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series import cells, choice, numbers, words
from reservoir_lab.io.series.choice import Columns
from reservoir_lab.io.series.grid import Cells
from reservoir_lab.io.series.members import members_of
from reservoir_lab.io.series.parse import reading_of
from reservoir_lab.io.series.reading import EnsembleReading, Reading, moment_text

MOST_MEMBERS = 1_000
WEIGHT_LABELS = ("weight", "weights", "probability")
APART = 10  # times. Members of one forecast begin closer together than this


def read_ensemble(data: Any, label: str, options: schema.Source) -> EnsembleReading:
    """`data` is the bytes of a file, or a pandas or xarray object."""
    grids = [_without_weights(grid) for grid in cells.grids(data) if not grid.cells.empty]
    if not grids:
        raise InputError("it is empty.")
    found = choice.candidates([grid for grid, _ in grids], options.date_order, across=False)
    rows = {grid.name: row for grid, row in grids if row}
    weighted = {place for row in rows.values() for place in row}
    columns, site, notes = members_of(found, options.column, weighted)
    if len(columns) > MOST_MEMBERS:
        raise InputError(f"{len(columns):,} members are past the limit of {MOST_MEMBERS:,}.")
    members = []
    for name, column in columns.items():
        with at(f"member {name}"):
            members.append(reading_of(name, column.without_blanks(), name, options, "flow"))
    weights = _weights(columns, found, rows, options.decimal)

    is_kept, of_lengths = _long_enough(members)
    members, weights = (
        [x for x, kept in zip(members, is_kept, strict=True) if kept],
        weights[is_kept],
    )
    if weights.sum() == 0:
        raise InputError("the weights must not all be zero.")
    own = dict.fromkeys(note for member in members for note in member.to_dict()["notes"])
    notes += [*of_lengths, *_about_spread([x.record for x in members]), *list(own)[:6]]
    return EnsembleReading(label, site, tuple(members), weights / weights.sum(), tuple(notes))


def _without_weights(grid: Cells) -> tuple[Cells, dict[int, str]]:
    """The grid without its row of weights, and the weight at each place."""
    table = grid.cells
    labelled = table.iloc[:, :5].map(lambda x: x.strip().lower() in WEIGHT_LABELS).any(axis=1)
    rows = [
        row for _, row in table[labelled].head(5).iterrows() if any(map(numbers.is_number, row))
    ]
    if not rows:
        return grid, {}
    margin = next(n for n, (_, x) in enumerate(table.items()) if x.str.strip().any())
    weights = {n - margin: x.strip() for n, x in enumerate(rows[0]) if numbers.is_number(x)}
    return grid._replace(cells=table.drop([row.name for row in rows])), weights


def _weights(
    members: Columns, found: Columns, rows: dict[str, dict[int, str]], decimal: str | None
) -> np.ndarray:
    """The weight of each member, from a row or a column of weights, or else 1."""
    in_column = {x.site: x for x in found.values() if words.WEIGHT.match(words.spaced(x.heading))}
    if rows:
        texts = [rows.get(x.sheet.name, {}).get(x.place or 0, "") for x in members.values()]
    elif in_column:
        texts = [in_column[x.site].cells.text.iloc[0] for x in members.values()]
    else:
        return np.ones(len(members))
    with at("the weights"):
        weights = numbers.parse(pd.Series(texts, dtype=object), decimal, "")[0]
    if not (weights >= 0).all() or weights.sum() == 0:
        raise InputError(f"give {len(members)} weights, one a member: none negative, not all zero.")
    return weights


def _long_enough(members: list[Reading]) -> tuple[np.ndarray, list[str]]:
    """Whether each member is kept. A few that end days early would cut the forecast of all."""
    ends = np.array([x.record.edges[-1] for x in members])
    day = np.timedelta64(1, "D")
    is_kept = ends >= np.sort(ends)[(len(ends) - 1) // 2] - day
    short = ", ".join(
        [repr(x.column) for x, kept in zip(members, is_kept, strict=True) if not kept][:8]
    )
    notes = [f"Members that end days before the others, and are left out: {short}."] * bool(short)
    if (end := ends[is_kept].min()) < ends.max() - day:
        notes.append(
            f"The forecast is used until {moment_text(end)}, when its shortest member ends."
        )
    return is_kept, notes


def _about_spread(records: list[Record]) -> list[str]:
    first = np.array([x.values[0] for x in records])
    if not 0 < APART * first.min() < first.max():
        return []
    return [
        f"The members begin {first.max() / first.min():.0f} times apart. Are they all of one river?"
    ]
