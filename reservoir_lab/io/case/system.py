"""From the reservoirs of a case file to a system of nodes, outlets and limits."""

from dataclasses import replace
from functools import partial
from typing import Any

from reservoir_lab.errors import InputError
from reservoir_lab.io.case import schema, values
from reservoir_lab.io.case.limits import build_limits
from reservoir_lab.io.case.outlets import build_outlets
from reservoir_lab.io.case.terminal_value import build_terminal_value
from reservoir_lab.io.case.values import MoneyReader, at
from reservoir_lab.model import units
from reservoir_lab.model.calendar import Schedule
from reservoir_lab.model.system import Limit, Node, System, level_curve

_RESERVED = ("format", "name", "time", "price", "reservoir", "rule")
_net_evaporation = partial(units.quantity, kind="depth rate")  # below zero it is rain
LOSS_MARGIN = 1.1  # the penalty of an unmet loss, over the most that its water could gain


def build_system(
    reservoirs: list[schema.Reservoir],
    weights: schema.Weights,
    best_price: float,
    money_reader: MoneyReader,
) -> System:
    """The nodes, outlets and limits. `best_price` sets the default penalties."""
    names = [reservoir.name for reservoir in reservoirs]
    for name in names:
        if names.count(name) > 1 or name in _RESERVED:
            raise InputError(f"the name {name!r} is taken. Give each reservoir one of its own.")
    nodes = tuple(map(_node, reservoirs))
    outlets = tuple(
        outlet
        for spec, node in zip(reservoirs, nodes, strict=True)
        for outlet in build_outlets(spec, node, names, money_reader)
    )
    system = System(nodes, outlets)
    limits: list[Limit] = []
    for index in sorted(system.order):  # `order` refuses a loop
        usual = 10 * system.best_earning(index, best_price)
        default = usual if usual > 0 else 1 / units.HM3
        limits += build_limits(reservoirs[index], system, index, default, weights, money_reader)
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
            weight = x.weight.daily.max() if x.weight else 1.0
            saved += max(x.penalty, 0.0) * max(x.exponent, 1.0) * weight
    return float(max(system.best_earning(node, best_price), 0.0) + saved)


def _node(spec: schema.Reservoir) -> Node:
    def read(key: str, default: Any, reader: Any, *arguments: Any) -> Any:
        with at(f"{spec.name}.{key}"):
            value = getattr(spec, key)
            return default if value is None else reader(value, *arguments)

    capacity = read("capacity", 0.0, values.read_volume)
    if spec.evaporation is not None and spec.area is None:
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
        read("area", level_curve(0.0), values.storage_curve, capacity, values.read_area),
        read("evaporation", Schedule.constant(0), values.dated, _net_evaporation),
    )
