"""A reservoir's `observed`: the record of how it was really operated."""

from dataclasses import replace

import numpy as np

from reservoir_lab.errors import InputError, Unsettled
from reservoir_lab.hydrology.operation import Operation
from reservoir_lab.io.case import elevations, schema
from reservoir_lab.io.case.dated import DatedReader, Lake
from reservoir_lab.io.case.values import at, options_in_table, read_flow
from reservoir_lab.io.series.reading import EVERY_YEAR, Reading
from reservoir_lab.io.sources import NotHeld, Sources
from reservoir_lab.model.system import System

HEADINGS = {"release": "outflow or release or discharge", "storage": "storage or contents"}
UNITS = {"release": "unit", "storage": "storage_unit"}  # the option for each


def readings(spec: schema.Observed, sources: Sources) -> dict[str, Reading]:
    """The "release" and the "storage". If neither column is named, each is found by its heading."""
    from reservoir_lab.io.series.choice import NoSuchColumn  # a built-in case reads no file

    named = {key: getattr(spec, key) for key in HEADINGS if getattr(spec, key) is not None}
    found, errors = {}, []
    for key, column in (named or HEADINGS).items():
        unit = getattr(spec, UNITS[key])
        try:
            reading = sources.read(
                spec.file, spec.model_copy(update={"column": column, "unit": unit}), "values"
            )
        except InputError as error:
            if not named and isinstance(error, NoSuchColumn | NotHeld):
                errors.append(error)
            elif isinstance(error, Unsettled) and error.option == "column":
                raise InputError(
                    str(error).replace("`column` (--column on the command line)", f"`{key}`")
                ) from None
            else:
                error.args = (f"{key}: {error}",)
                raise
        else:
            found[key] = reading
    if not found and isinstance(errors[0], NoSuchColumn):
        raise InputError(f"{spec.file}: name its columns, as `release` and `storage`.")
    if not found:
        raise errors[0]
    return found


@options_in_table()
def build_observed(
    spec: schema.Reservoir, table: schema.Observed, capacity: float, dated: DatedReader
) -> Operation:
    """The recorded release in m³/s and active storage in m³, with short gaps filled."""
    with at(f"{spec.name}.observed"):
        if table.column is not None:
            raise InputError("name its columns as `release` and `storage`, not as `column`.")
        records = {}
        for key, reading in readings(table, dated.sources).items():
            lake = Lake(capacity, elevations.storage_curve(spec)) if key == "storage" else None
            if reading.step == EVERY_YEAR:
                raise InputError("its dates need their years.")
            if not reading.unit:
                raise InputError(
                    f"the unit of {reading.column!r} is not stated. Give `{UNITS[key]}`."
                )
            with at(table.file):
                record = dated.in_si(
                    reading, read_flow, 1, table.dead_storage if lake else None, lake
                )
            records[key] = replace(reading, record=record).filled()[0]
        return Operation(records.get("release"), records.get("storage"))


def with_recorded_start(
    system: System,
    specs: list[schema.Reservoir],
    observed: dict[int, Operation],
    start: np.datetime64,
) -> tuple[System, list[str]]:
    """Start each reservoir that has no `initial` of its own where the real one stood."""
    nodes, notes = list(system.nodes), []
    for index, operation in observed.items():
        node, storage = nodes[index], operation.storage_near(start)
        if specs[index].initial is None and node.capacity and not np.isnan(storage):
            nodes[index] = replace(node, initial=min(storage, node.capacity))
            share = nodes[index].initial / node.capacity
            notes.append(f"{node.name} starts at its recorded storage, {100 * share:.0f} % full.")
    return replace(system, nodes=tuple(nodes)), notes
