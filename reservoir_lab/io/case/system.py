"""From the reservoirs of a case file to a system of nodes, outlets and limits."""

from dataclasses import replace
from functools import partial
from typing import Any

from reservoir_lab.errors import InputError
from reservoir_lab.io.case import schema, values
from reservoir_lab.io.case.dated import DatedReader
from reservoir_lab.io.case.limits import build_limits, build_ramps
from reservoir_lab.io.case.outlets import build_outlets
from reservoir_lab.io.case.terminal_value import build_terminal_value
from reservoir_lab.io.case.values import MoneyReader, at
from reservoir_lab.model import units
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.schedule import Schedule
from reservoir_lab.model.system import Node, System, level_curve

_RESERVED = ("format", "name", "time", "price", "reservoir", "rule")
LOSS_MARGIN = 1.1  # the penalty of an unmet loss, over the most that its water could gain


def build_system(
    reservoirs: list[schema.Reservoir],
    weights: schema.Weights,
    best_price: float,
    money_reader: MoneyReader,
    dated: DatedReader,
) -> System:
    """The nodes, outlets and limits. `best_price` sets the default penalties."""
    names = [reservoir.name for reservoir in reservoirs]
    for name in names:
        if names.count(name) > 1 or name in _RESERVED:
            raise InputError(f"the name {name!r} is taken. Give each reservoir one of its own.")
    nodes = tuple(_node(spec, dated) for spec in reservoirs)
    outlets = tuple(
        outlet
        for spec, node in zip(reservoirs, nodes, strict=True)
        for outlet in build_outlets(spec, node, names, money_reader, dated)
    )
    system = System(nodes, outlets)
    limits: list[Limit] = []
    defaults = []
    for index in sorted(system.order):  # `order` refuses a loop
        usual = 10 * system.best_earning(index, best_price)
        default = usual if usual > 0 else 1 / units.HM3
        limits += build_limits(
            reservoirs[index], system, index, default, weights, money_reader, dated
        )
        defaults.append(default)
    # A ramp with no penalty of its own comes before the limits that have one.
    steepest = 10 * sum(x.steepest for x in limits if x.on != "final" and not x.hard)
    for index, spec in enumerate(reservoirs):
        default = max(defaults[index], steepest)
        limits += build_ramps(spec, index, default, weights, money_reader, dated)
    terminal = []
    for index, (spec, node) in enumerate(zip(reservoirs, nodes, strict=True)):
        if spec.final and spec.final.worth is not None:
            with at(f"{spec.name}.final.worth"):
                value = build_terminal_value(spec.final.worth, index, node.capacity, money_reader)
            terminal.append(value)
    system = replace(system, limits=tuple(limits), terminal_values=tuple(terminal))
    charged = tuple(
        replace(node, loss_penalty=LOSS_MARGIN * _best_use(system, index, best_price))
        if node.capacity
        else node
        for index, node in enumerate(nodes)
    )
    return replace(system, nodes=charged)


def _best_use(system: System, node: int, best_price: float) -> float:
    """The most that a m³ earns and saves if it is released before a negative inflow takes it."""
    path, saved = system.downstream_path(node), 0.0
    for x in system.priced_limits:
        if x.sign < 0 and x.node in path and (x.on == "release" or x.node != node):
            saved += x.steepest
    return float(max(system.best_earning(node, best_price), 0.0) + saved)


def _is_flow(evaporation: Any, dated: DatedReader) -> bool:
    """Whether evaporation is given as operators record it: as a flow or a volume, not a depth."""
    while isinstance(evaporation, list | tuple) and evaporation:
        evaporation = evaporation[-1]
    text = f"1 {dated.unit(evaporation)}" if isinstance(evaporation, dict) else evaporation
    return units.is_of_kind(text, "flow") or units.is_of_kind(text, "volume")


def _node(spec: schema.Reservoir, dated: DatedReader) -> Node:
    def read(key: str, default: Any, reader: Any, *arguments: Any) -> Any:
        with at(f"{spec.name}.{key}"):
            value = getattr(spec, key)
            return default if value is None else reader(value, *arguments)

    if isinstance(spec.capacity, dict):
        raise InputError(f"{spec.name}.capacity is one volume. Give a series to `max_storage`.")
    capacity = read("capacity", 0.0, values.read_volume)
    area = read("area", level_curve(0.0), values.storage_curve, capacity, values.read_area)
    as_flow = read("evaporation", False, _is_flow, dated)
    rate = partial(units.quantity, kind="flow" if as_flow else "depth rate")  # below 0 it is rain
    if spec.evaporation is not None and spec.area is None and not as_flow:
        raise InputError(f'{spec.name}.evaporation needs an `area`, like "4 km2".')
    headless = [plant for plant in spec.plant if plant.head is None and spec.head is None]
    if any(plant.generation is None or spec.tailwater for plant in headless):
        raise InputError(f'{spec.name}.plant needs a `head`, like "80 m".')
    return Node(
        spec.name,
        capacity,
        read("initial", capacity, units.storage, capacity),
        read("head", level_curve(1.0), values.storage_curve, capacity, values.read_length),
        read("tailwater", level_curve(0.0), values.curve, values.read_flow, values.read_length),
        level_curve(1.0) if as_flow else area,  # a flow is a depth rate on one square metre
        read("evaporation", Schedule.constant(0), dated, rate),
    )
