"""From a reservoir's diversion, plants and spillways in a case file to its outlets."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.io.case import schema, values
from reservoir_lab.io.case.dated import DatedReader
from reservoir_lab.io.case.values import MoneyReader, at, read_flow
from reservoir_lab.model.physics import WATER_WEIGHT
from reservoir_lab.model.schedule import Schedule
from reservoir_lab.model.system import SEA, Node, Outlet

OUT = "sea"  # as a destination: out of the system, whatever `downstream` says


def outlet_tables(spec: schema.Reservoir) -> dict[str, schema.Outlet]:
    """By the outlet's name, in the order in which a release fills them."""
    tables: dict[str, schema.Outlet] = {}
    if spec.diversion:
        tables[f"{spec.name}.diversion"] = spec.diversion
    for kind in ("plant", "spillway"):
        for table in getattr(spec, kind):
            name = f"{spec.name}.{table.name or kind}"
            if name in tables or table.name in set(schema.Reservoir.model_fields) - {kind}:
                raise InputError(f"{name} is taken. Give each {kind} a `name` of its own.")
            tables[name] = table
    return tables


def build_outlets(
    spec: schema.Reservoir,
    node: Node,
    names: list[str],
    money_reader: MoneyReader,
    dated: DatedReader,
) -> Iterator[Outlet]:
    """A reservoir's outlets. `names` lists all the reservoirs, in the order of their nodes."""
    for name, table in outlet_tables(spec).items():
        to = table.to if table.to or table is spec.diversion else spec.downstream
        if to is not None and to not in (*names, OUT):
            place = f"{name}.to" if table.to else f"{spec.name}.downstream"
            raise InputError(f"{place}: no reservoir is called {to!r}. {suggestion(to, names)}")
        source, below = names.index(spec.name), names.index(to) if to and to in names else SEA
        outlet = Outlet(name, "spillway", source, below, Schedule.constant(np.inf))
        if isinstance(table, schema.Spillway):
            outlet = _spillway(table, outlet, node, dated)
        with at(name):
            if isinstance(table, schema.Diversion):
                outlet = replace(outlet, kind="diversion", capacity=_diverted(table, dated))
            elif isinstance(table, schema.Plant):
                outlet = _plant(table, outlet, node, spec, dated)
        if table.worth is not None:
            with at(f"{name}.worth"):
                worth = dated(table.worth, partial(money_reader.read, kind="worth"))
                if worth.values.min() < 0:
                    raise InputError("it cannot be negative. Price a `max_release` instead.")
            outlet = replace(outlet, worth=worth)
        yield outlet


def _spillway(spec: schema.Spillway, outlet: Outlet, node: Node, dated: DatedReader) -> Outlet:
    if spec.free and (spec.rating is None or spec.max_flow is not None):
        raise InputError(f"{outlet.name}: a `free` spillway has a `rating`, and no `max_flow`.")
    if spec.max_flow is not None:
        with at(f"{outlet.name}.max_flow"):
            outlet = replace(outlet, capacity=dated(spec.max_flow, read_flow))
    if spec.rating is None:
        return outlet
    with at(f"{outlet.name}.rating"):
        rating = values.storage_curve(spec.rating, node.capacity, read_flow)
        if spec.free and (rating[1, 0] > 0 or node.capacity == 0):
            raise InputError('start at the crest, with no flow: [["90 %", "0 m3/s"], ...].')
    return replace(outlet, rating=rating, free=spec.free)


def _diverted(spec: schema.Diversion, dated: DatedReader) -> Schedule:
    """The most that a diversion takes: no more than it can carry, or than is wanted of it."""
    given = [x for x in (spec.max_flow, spec.demand and spec.demand.value) if x is not None]
    if not given:
        raise InputError('give its `demand` or its `max_flow`, like "2 m3/s".')
    limits = (dated(value, read_flow) for value in given)
    return Schedule.combined(lambda *flows: np.min(flows, axis=0), *limits)


def _plant(
    spec: schema.Plant, outlet: Outlet, node: Node, dam: schema.Reservoir, dated: DatedReader
) -> Outlet:
    """Make an outlet a plant. Its `output` is in MW for each metre of head."""
    head = None
    if spec.head is not None:
        with at("head"):
            if len(dam.plant) == 1:
                raise InputError("with one plant, give the `head` of the reservoir instead.")
            head = values.storage_curve(spec.head, node.capacity, values.read_length)
    has_head = dam.head is not None or head is not None
    with at("max_flow"):
        capacity = None if spec.max_flow is None else dated(spec.max_flow, read_flow)
    if (spec.efficiency is None) == (spec.generation is None):
        raise InputError("give either `efficiency`, like 0.9, or a `generation` curve.")
    if spec.rated_head is not None and not (has_head and spec.generation):
        raise InputError("`rated_head` goes with a `generation` curve and the reservoir's `head`.")
    if spec.efficiency is not None:
        if capacity is None:
            raise InputError('`max_flow` is missing. Write it like "12 m3/s".')
        top = capacity.values.max() or 1.0
        output = np.array([[0.0, top], [0.0, WATER_WEIGHT * spec.efficiency * top]])
    else:
        output = _generation(spec, node.head if head is None else head)
        capacity = capacity or Schedule.constant(output[0, -1])
        if capacity.values.max() > output[0, -1] * (1 + 1e-9):
            raise InputError("`generation` must reach as far as `max_flow`.")
    with at("min_flow"):
        least = 0.0 if spec.min_flow is None else read_flow(spec.min_flow)
        if least > capacity.values.max() > 0:
            raise InputError(f"{spec.min_flow!r} is above `max_flow`.")
    if len(set(spec.units)) < len(spec.units):
        raise InputError("give each of its `units` a name of its own.")
    ends = outlet.source, outlet.destination
    return Outlet(outlet.name, "plant", *ends, capacity, least, output, head, tuple(spec.units))


def _generation(spec: schema.Plant, head: np.ndarray) -> np.ndarray:
    with at("rated_head"):
        rated = head[1, -1] if spec.rated_head is None else values.read_length(spec.rated_head)
        if rated <= 0:
            raise InputError("it must be above zero.")
    with at("generation"):
        flow, power = values.curve(spec.generation, read_flow, values.read_power)
        if flow[0] == 0 and (power[0] > 0 or len(flow) == 1):
            raise InputError('give pairs like [["30 m3/s", "32 MW"]], with no power at no flow.')
    return np.array([[0.0, *flow[flow > 0]], [0.0, *power[flow > 0] / rated]])
