"""Turn the elevations of a dam into the active storages and heads that the model works in."""

from functools import partial
from typing import Any

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.values import at, read_area, read_volume
from reservoir_lab.model import units


def resolve(spec: schema.Reservoir) -> schema.Reservoir:
    """Rewrite a reservoir's elevations as active storages and heads.

    The table gives gross storage. What lies below `lowest` is dead storage, and is left out.
    """
    if spec.elevations is None:
        if spec.lowest or spec.tailwater_elevation:
            raise InputError(f"{spec.name}: an elevation needs a table of `elevations`.")
        return spec
    with at(f"{spec.name}.elevations"):
        elevation, gross, *area = _table(spec.elevations)

    def storage_at(text: str) -> float:
        level = units.quantity(text, "length")
        if not elevation[0] - 1e-6 <= level <= elevation[-1] + 1e-6:
            raise InputError(f"{text!r} is outside the table of `elevations`.")
        return float(np.interp(level, elevation, gross))

    with at(f"{spec.name}.lowest"):
        dead = gross[0] if spec.lowest is None else storage_at(spec.lowest)

    def as_volume(value: Any) -> Any:
        if isinstance(value, schema.Table):
            return value.model_copy(update={key: as_volume(x) for key, x in value})
        if isinstance(value, list | tuple):
            return [as_volume(item) for item in value]
        if not units.is_of_kind(value, "length"):
            return value
        if storage_at(value) < dead - 1e-6:
            raise InputError(f"{value!r} is below `lowest`.")
        return f"{max(storage_at(value) - dead, 0)} m3"

    changes = {}
    for key in ("capacity", "initial", "final", "min_storage", "max_storage", "spillway"):
        with at(f"{spec.name}.{key}"):
            changes[key] = as_volume(getattr(spec, key))
    points = np.union1d(dead, gross[gross > dead])
    with at(f"{spec.name}.capacity"):
        if read_volume(changes["capacity"]) > (points[-1] - dead) * (1 + 1e-6):
            raise InputError("it is above the top of the table of `elevations`.")

    def curve(key: str, values: np.ndarray, unit: str) -> None:
        if getattr(spec, key) is not None:
            raise InputError(f"{spec.name}.{key}: the `elevations` give it already.")
        # Of rows with the same storage, the highest counts: the next m³ lies above it.
        top = np.append(np.diff(gross) > 0, True)
        found = np.interp(points, gross[top], values[top])
        changes[key] = [
            [f"{x - dead} m3", f"{y} {unit}"] for x, y in zip(points, found, strict=True)
        ]

    if area:
        curve("area", area[0], "m2")
    if spec.tailwater_elevation is not None:
        with at(f"{spec.name}.tailwater_elevation"):
            head = elevation - units.quantity(spec.tailwater_elevation, "length")
            if head[-1] <= 0:
                raise InputError("it must be below the lake.")
        curve("head", np.maximum(head, 0), "m")
    elif spec.head is None and any(not (x.generation or x.head) for x in spec.plant):
        raise InputError(f'{spec.name}.plant needs a `tailwater_elevation`, like "350 m".')
    return spec.model_copy(update=changes)


def storage_curve(spec: schema.Reservoir) -> np.ndarray | None:
    """The active storage in m³ as a curve of the level in m, if there is a table."""
    if spec.elevations is None:
        return None
    level, gross = _table(spec.elevations)[:2]
    lowest = level[0] if spec.lowest is None else units.quantity(spec.lowest, "length")
    return np.array([level, gross - np.interp(lowest, level, gross)])


def _table(rows: list[list[Any]]) -> np.ndarray:
    if len(rows) < 2 or {len(row) for row in rows} not in ({2}, {3}):
        raise InputError(
            'give two or more rows like ["412 m", "9 hm3", "1 km2"]; area is optional.'
        )
    readers = [partial(units.quantity, kind="length"), read_volume, read_area]
    table = np.array(
        sorted([read(x) for read, x in zip(readers, row, strict=False)] for row in rows)
    )
    rises = np.diff(table, axis=0)
    if (rises[:, 0] <= 0).any() or (rises < 0).any() or not rises[:, 1].any():
        raise InputError("storage must rise with elevation, and area must not fall.")
    return table.T
