"""From the reservoirs of a case file to nodes, outlets and limits."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.io import schema
from reservoir_lab.io.values import Purse, Reader, amount, are_pairs, at, curve, dated
from reservoir_lab.model import units
from reservoir_lab.model.calendar import Schedule
from reservoir_lab.model.physics import WATER_WEIGHT
from reservoir_lab.model.system import SEA, Limit, Node, Outlet, System, level_curve

_LIMITS: dict[str, tuple[Literal["release", "storage"], int]] = {
    "demand": ("release", -1),
    "diversion.demand": ("release", -1),
    "min_release": ("release", -1),
    "max_release": ("release", +1),
    "min_storage": ("storage", -1),
    "max_storage": ("storage", +1),
}
_flow, _length = amount("flow"), amount("length")


def build_system(reservoirs: list[schema.Reservoir], best_price: float, purse: Purse) -> System:
    names = [reservoir.name for reservoir in reservoirs]
    for name in names:
        if names.count(name) > 1 or name in schema.CaseFile.model_fields:
            raise InputError(f"the name {name!r} is taken. Give each reservoir one of its own.")
    nodes = tuple(map(_node, reservoirs))
    outlets = tuple(
        outlet
        for spec, node in zip(reservoirs, nodes, strict=True)
        for outlet in _outlets(spec, node, names)
    )
    system = System(nodes, outlets)
    limits: list[Limit] = []
    for index in sorted(system.order):  # `order` refuses a loop
        usual = 10 * system.best_yield(index) * best_price
        default = usual if usual > 0 else 1 / units.HM3
        limits += _limits(reservoirs[index], system, index, default, purse)
    return replace(system, limits=tuple(limits))


def _node(spec: schema.Reservoir) -> Node:
    def read(key: str, default: Any, reader: Any, *arguments: Any) -> Any:
        with at(f"{spec.name}.{key}"):
            value = getattr(spec, key)
            return default if value is None else reader(value, *arguments)

    def on_curve(text: str) -> float:  # a table may go on above the capacity
        percent = isinstance(text, str) and text.strip().endswith("%")
        return units.storage(text, capacity) if percent else amount("volume")(text)

    capacity = read("capacity", 0.0, amount("volume"))
    if spec.evaporation is not None and spec.area is None:
        raise InputError(f'{spec.name}.evaporation needs an `area`, like "4 km2".')
    if spec.head is None and spec.plant and (spec.plant.generation is None or spec.tailwater):
        raise InputError(f'{spec.name}.plant needs a `head`, like "80 m".')
    return Node(
        spec.name,
        capacity,
        read("initial", capacity, units.storage, capacity),
        read("head", level_curve(1.0), curve, on_curve, _length),
        read("tailwater", level_curve(0.0), curve, _flow, _length),
        read("area", level_curve(0.0), curve, on_curve, amount("area")),
        read("evaporation", Schedule.constant(0), dated, amount("depth rate")),
    )


def _outlets(spec: schema.Reservoir, node: Node, names: list[str]) -> Iterator[Outlet]:
    def destination(key: str, own: str | None) -> int:
        name = own or spec.downstream
        if name is not None and name not in names:
            place = f"{spec.name}.{key}.to" if own else f"{spec.name}.downstream"
            raise InputError(f"{place}: no reservoir is called {name!r}. {suggestion(name, names)}")
        return SEA if name is None else names.index(name)

    source = names.index(spec.name)
    if spec.diversion:
        with at(name := f"{spec.name}.diversion"):
            taken, to = _diverted(spec.diversion), spec.diversion.to
        away = SEA if to is None else destination("diversion", to)
        yield Outlet(name, "diversion", source, away, taken, 0.0, level_curve(0.0))
    if spec.plant:
        with at(f"{spec.name}.plant"):
            plant = _plant(spec.plant, node, has_head=spec.head is not None)
        yield Outlet(
            f"{spec.name}.plant", "plant", source, destination("plant", spec.plant.to), *plant
        )
    with at(f"{spec.name}.spillway.max_flow"):
        gates = spec.spillway.max_flow
        capacity = Schedule.constant(np.inf) if gates is None else dated(gates, _flow)
    below = destination("spillway", spec.spillway.to)
    yield Outlet(
        f"{spec.name}.spillway", "spillway", source, below, capacity, 0.0, level_curve(0.0)
    )


def _diverted(spec: schema.Diversion) -> Schedule:
    """The most that a diversion takes: no more than it can carry, or than is wanted of it."""
    given = [x for x in (spec.max_flow, spec.demand and spec.demand.value) if x is not None]
    if not given:
        raise InputError('give its `demand` or its `max_flow`, like "2 m3/s".')
    return Schedule(np.min([dated(value, _flow).daily for value in given], axis=0))


def _plant(spec: schema.Plant, node: Node, has_head: bool) -> tuple[Schedule, float, np.ndarray]:
    """Its capacity, its least flow, and its MW for each metre of head."""
    with at("max_flow"):
        capacity = None if spec.max_flow is None else dated(spec.max_flow, _flow)
    if (spec.efficiency is None) == (spec.generation is None):
        raise InputError("give either `efficiency`, like 0.9, or a `generation` curve.")
    if spec.rated_head is not None and not (has_head and spec.generation):
        raise InputError("`rated_head` goes with a `generation` curve and the reservoir's `head`.")
    if spec.efficiency is not None:
        if capacity is None:
            raise InputError('`max_flow` is missing. Write it like "12 m3/s".')
        top = capacity.daily.max() or 1.0
        output = np.array([[0.0, top], [0.0, WATER_WEIGHT * spec.efficiency * top]])
    else:
        output = _generation(spec, node)
        capacity = capacity or Schedule.constant(output[0, -1])
        if capacity.daily.max() > output[0, -1] * (1 + 1e-9):
            raise InputError("`generation` must reach as far as `max_flow`.")
    with at("min_flow"):
        least = 0.0 if spec.min_flow is None else _flow(spec.min_flow)
        if least > capacity.daily.max() > 0:
            raise InputError(f"{spec.min_flow!r} is above `max_flow`.")
    return capacity, least, output


def _generation(spec: schema.Plant, node: Node) -> np.ndarray:
    with at("rated_head"):
        rated = node.head[1, -1] if spec.rated_head is None else _length(spec.rated_head)
        if rated <= 0:
            raise InputError("it must be above zero.")
    with at("generation"):
        flow, power = curve(spec.generation, _flow, amount("power"))
        if flow[0] == 0 and (power[0] > 0 or len(flow) == 1):
            raise InputError('give pairs like [["30 m3/s", "32 MW"]], with no power at no flow.')
    return np.array([[0.0, *flow[flow > 0]], [0.0, *power[flow > 0] / rated]])


def _limits(
    spec: schema.Reservoir, system: System, node: int, default: float, purse: Purse
) -> Iterator[Limit]:
    def penalty(text: Any, hard: bool, kind: str) -> float:
        value = default if text is None else purse.read(text, kind)
        if value < 0 or (value == 0 and hard):
            raise InputError(f"the penalty, {text!r}, must be above zero.")
        return value

    capacity = system.nodes[node].capacity
    storage = partial(units.storage, capacity=capacity)
    for key, (on, sign) in _LIMITS.items():
        owner = spec.diversion if "." in key else spec
        if (limit := getattr(owner, key.rpartition(".")[2], None)) is None:
            continue
        with at(name := f"{spec.name}.{key}"):
            level = dated(limit.value, _flow if on == "release" else storage)
            plain = Limit(name, node, on, sign, level, 0.0, limit.hard, key.endswith("demand"))
            if diversion := "." in key and system.outlet(node, "diversion"):
                plain = replace(plain, outlet=system.outlets.index(diversion))
            kind = "penalty" if on == "release" else "daily penalty"
            priced = _priced(plain, limit, partial(penalty, hard=limit.hard, kind=kind), storage)
        yield from priced
    if final := spec.final:
        with at(f"{spec.name}.final"):
            given = {"at_least": final.at_least, "at_most": final.at_most}
            levels = {key: storage(text) for key, text in given.items() if text is not None}
            if not levels or levels.get("at_least", 0) > levels.get("at_most", capacity):
                raise InputError("give `at_least`, `at_most`, or both with the first no higher.")
            rate = penalty(final.penalty, final.hard, "penalty")
        for key, end in levels.items():
            sign, name = -1 if key == "at_least" else +1, f"{spec.name}.final.{key}"
            yield Limit(name, node, "final", sign, Schedule.constant(end), rate, final.hard)


def _priced(plain: Limit, spec: schema.Limit, penalty: Reader, storage: Reader) -> list[Limit]:
    """A limit with its penalty, and the further limits that bend that penalty."""
    tiered = isinstance(spec.penalty, list | tuple)
    if spec.exponent != 1:
        if tiered or spec.hard or (plain.sign > 0 and not plain.level.daily.all()):
            raise InputError("an `exponent` needs one penalty, a value above zero, and no `hard`.")
        loss = replace(plain, name=f"{plain.name}.loss", is_demand=False, part_of=plain)
        return [plain, replace(loss, penalty=penalty(spec.penalty), exponent=spec.exponent)]
    if not tiered:
        return [replace(plain, penalty=penalty(spec.penalty))]

    def depth(text: Any) -> np.ndarray:
        if plain.on == "storage":
            return np.full(366, storage(text))
        if isinstance(text, str) and text.strip().endswith("%"):
            return _flow(text.replace("%", "m3/s")) / 100 * plain.level.daily
        return np.full(366, _flow(text))

    depths = np.array([depth(x) for x, _ in spec.penalty] if are_pairs(spec.penalty) else [1])
    if depths[0].any() or (np.diff(depths, axis=0) < 0).any():
        raise InputError(
            "give one penalty, or pairs of how far the limit is missed, rising from 0, and what "
            'water costs beyond that: [["0 %", "1 USD/m3"], ["20 %", "5 USD/m3"]].'
        )
    rises = np.diff([penalty(text) for _, text in spec.penalty], prepend=0)
    limits = [first := replace(plain, penalty=rises[0])]
    for (text, _), beyond, rise in zip(spec.penalty[1:], depths[1:], rises[1:], strict=True):
        level = Schedule(plain.level.daily + plain.sign * beyond)
        tier = replace(first, name=f"{plain.name}, beyond {text}", level=level, penalty=rise)
        limits.append(replace(tier, hard=False, is_demand=False, part_of=first))
    return limits
