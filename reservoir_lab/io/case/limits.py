"""From the limits of a reservoir in a case file, and of its outlets, to priced limits."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.io.case import elevations, schema
from reservoir_lab.io.case.dated import DatedReader, Lake
from reservoir_lab.io.case.outlets import outlet_tables
from reservoir_lab.io.case.values import (
    MoneyReader,
    Reader,
    are_pairs,
    at,
    read_flow,
    read_ramp,
    read_volume,
)
from reservoir_lab.model import units
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.schedule import Schedule
from reservoir_lab.model.system import System

_LIMITS: dict[str, tuple[Literal["release", "storage"], int]] = {
    "demand": ("release", -1),
    "min_release": ("release", -1),
    "max_release": ("release", +1),
    "min_storage": ("storage", -1),
    "max_storage": ("storage", +1),
}


def build_limits(
    spec: schema.Reservoir,
    system: System,
    node: int,
    default: float,
    weights: schema.Weights,
    money_reader: MoneyReader,
    dated: DatedReader,
) -> Iterator[Limit]:
    """A reservoir's limits. `default` is the penalty for a m³, where the file gives none."""
    penalty, capacity = partial(_penalty, default, money_reader), system.nodes[node].capacity
    lake = Lake(capacity, elevations.storage_curve(spec))
    storage = partial(units.storage, capacity=capacity)
    outlets = zip(system.outlets_of(node), outlet_tables(spec).items(), strict=True)
    owners = [(None, (spec.name, spec)), *outlets]
    for key, (on, sign) in _LIMITS.items():
        for outlet, (owner, table) in owners:
            if (limit := getattr(table, key, None)) is None:
                continue
            with at(name := f"{owner}.{key}"):
                on_flow = on == "release"
                level = (
                    dated(limit.value, read_flow) if on_flow else dated(limit.value, storage, lake)
                )
                plain = Limit(name, node, on, sign, level, 0.0, limit.hard, key == "demand", outlet)
                if limit.tolerance is not None:
                    plain = replace(plain, tolerance=_tolerance(limit.tolerance, plain))
                kind = "penalty" if on == "release" else "daily penalty"
                weight = (weights.flow if on == "release" else weights.storage) / weights.revenue
                reader = partial(penalty, hard=limit.hard, kind=kind, weight=weight)
                priced = _priced(plain, limit, reader, storage, dated)
            yield from priced
    if final := spec.final:
        with at(f"{spec.name}.final"):
            given = {"at_least": final.at_least, "at_most": final.at_most}
            levels = {key: storage(text) for key, text in given.items() if text is not None}
            if not levels and (final.worth is None or final.hard or final.penalty is not None):
                raise InputError("give `at_least` or `at_most`, or else a `worth` alone.")
            if levels.get("at_least", 0) > levels.get("at_most", capacity):
                raise InputError("give `at_least`, `at_most`, or both with the first no higher.")
            rate = penalty(final.penalty, final.hard, "penalty", 1.0)
        for key, end in levels.items():
            sign, name = -1 if key == "at_least" else +1, f"{spec.name}.final.{key}"
            yield Limit(name, node, "final", sign, Schedule.constant(end), rate, final.hard)


def build_ramps(
    spec: schema.Reservoir,
    node: int,
    default: float,
    weights: schema.Weights,
    money_reader: MoneyReader,
    dated: DatedReader,
) -> Iterator[Limit]:
    """The limits on how fast a reservoir's release may rise and fall."""
    if (ramp := spec.ramp) is None:
        return
    with at(f"{spec.name}.ramp"):
        if ramp.up is None and ramp.down is None:
            raise InputError('give `up`, `down` or both, like "500 cfs/h".')
        weight = weights.flow / weights.revenue
        rate = _penalty(default, money_reader, ramp.penalty, ramp.hard, "penalty", weight)
    for key, sign in ("up", +1), ("down", -1):
        if (value := getattr(ramp, key)) is not None:
            with at(name := f"{spec.name}.ramp.{key}"):
                size = dated(value, read_ramp)
            level = Schedule.combined(np.multiply, size, Schedule.constant(sign))
            yield Limit(name, node, "ramp", sign, level, rate, ramp.hard)


def _penalty(
    default: float, money_reader: MoneyReader, text: Any, hard: bool, kind: str, weight: float
) -> float:
    value = default if text is None else money_reader.read(text, kind)
    if value < 0 or (value == 0 and hard):
        raise InputError(f"the penalty, {text!r}, must be above zero.")
    return value if hard else value * weight


def _tolerance(text: Any, limit: Limit) -> float:
    with at("tolerance"):
        if not limit.is_demand:
            raise InputError("only a `demand` has one.")
        return units.share(text)


def _weight(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise InputError(f"{value!r} must be a number, zero or more.")
    return value


def _priced(
    plain: Limit, spec: schema.Limit, penalty: Reader, storage: Reader, dated: DatedReader
) -> list[Limit]:
    """A limit with its penalty, and the further limits that bend that penalty."""
    tiered = isinstance(spec.penalty, list | tuple)
    if spec.reference is not None and spec.exponent == 1:
        raise InputError("a `reference` goes with an `exponent`, such as 2.")
    if spec.weight is not None:
        with at("weight"):
            weight = dated(spec.weight, _weight)
            if spec.hard:
                raise InputError("a `hard` limit has none.")
        parts = _priced(plain, spec.model_copy(update={"weight": None}), penalty, storage, dated)
        if parts[0].penalty:  # the plain limit counts what is missed, and must not be weighted
            loss = replace(parts[0], name=f"{plain.name}.loss", is_demand=False)
            parts[:1] = plain, loss
        return [plain, *(replace(part, weight=weight, part_of=plain) for part in parts[1:])]
    if spec.exponent != 1:
        if tiered or spec.hard or (plain.sign > 0 and not plain.level.values.all()):
            raise InputError("an `exponent` needs one penalty, a value above zero, and no `hard`.")
        loss = replace(plain, name=f"{plain.name}.loss", is_demand=False, part_of=plain)
        if spec.reference is not None:
            with at("reference"):
                size = (read_flow if plain.on == "release" else read_volume)(spec.reference)
                if size == 0:
                    raise InputError("it must be above zero.")
            loss = replace(loss, reference=size)
        return [plain, replace(loss, penalty=penalty(spec.penalty), exponent=spec.exponent)]
    if not tiered:
        return [replace(plain, penalty=penalty(spec.penalty))]

    def depth(text: Any, level: np.ndarray) -> np.ndarray:
        if plain.on == "storage":
            return np.full(len(level), storage(text))
        if isinstance(text, str) and text.strip().endswith("%"):
            return read_flow(text.replace("%", "m3/s")) / 100 * level
        return np.full(len(level), read_flow(text))

    def beyond(text: Any, level: np.ndarray) -> np.ndarray:
        return level + plain.sign * depth(text, level)

    usual = plain.level.daily
    depths = np.array(
        [depth(x, usual) for x, _ in spec.penalty] if are_pairs(spec.penalty) else [1]
    )
    if depths[0].any() or (np.diff(depths, axis=0) < 0).any():
        raise InputError(
            "give one penalty, or pairs of how far the limit is missed, rising from 0, and what "
            'water costs beyond that: [["0 %", "1 USD/m3"], ["20 %", "5 USD/m3"]].'
        )
    rises = np.diff([penalty(text) for _, text in spec.penalty], prepend=0)
    limits = [first := replace(plain, penalty=rises[0])]
    for (text, _), rise in zip(spec.penalty[1:], rises[1:], strict=True):
        level = Schedule.combined(partial(beyond, text), plain.level)
        tier = replace(first, name=f"{plain.name}, beyond {text}", level=level, penalty=rise)
        limits.append(replace(tier, hard=False, is_demand=False, part_of=first))
    return limits
