"""From the outages of a case file to those of the model, with their rules."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.values import are_pairs, at
from reservoir_lab.model import units
from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.outages import DAYS, YEAR, Cap, Link, Maintenance, Outage, unit_count
from reservoir_lab.model.system import System


def build_outages(spec: schema.CaseFile, system: System, calendar: Calendar) -> Maintenance:
    """The outages of a case, and the rules that their dates must keep."""
    empty, outages = Maintenance(calendar), []
    if spec.outage and {"outage", "maintenance"} & {node.name for node in system.nodes}:
        raise InputError("a case with outages has no reservoir called outage or maintenance.")
    with at("maintenance.blackout"):
        closed = _periods(spec.maintenance.blackout, empty)
    for name, table in spec.outage.items():
        with at(f"outage.{name}"):
            outages.append(_outage(name, table, system, empty, closed))
    links = [link for name in spec.outage for link in _links(name, spec.outage, outages)]
    caps = _caps(spec.maintenance, system, outages)
    maintenance = replace(empty, outages=tuple(outages), links=tuple(links), caps=tuple(caps))
    if rule := next(maintenance.fixed().broken(), None):
        raise InputError(f"the fixed outages break a rule: {rule}. Move one, or make it `free`.")
    return maintenance


def plants_called(name: str, system: System) -> list[int]:
    """By a plant's full name, by its own, or by that of its reservoir."""
    plants = {i: x for i, x in enumerate(system.outlets) if x.kind == "plant"}
    owner = {i: system.nodes[x.source].name for i, x in plants.items()}
    short = {i: x.name.removeprefix(f"{owner[i]}.") for i, x in plants.items()}
    full = {i: x.name for i, x in plants.items()}
    for names in (full, owner, short):
        if found := [i for i in plants if names[i] == name]:
            return found
    hint = suggestion(name, full.values()) if plants else "This case has none."
    raise InputError(f"no plant is called {name!r}. {hint}")


def _outage(
    name: str, spec: schema.Outage, system: System, year: Maintenance, closed: np.ndarray
) -> Outage:
    if "." in name or not name.strip():
        raise InputError("give it a name, with no full stop in it.")
    index, *others = plants_called(spec.plant, system)
    if others:
        names = ", ".join(system.outlets[i].name for i in (index, *others))
        raise InputError(f"{spec.plant!r} is several plants. Choose from: {names}.")
    plant = system.outlets[index]
    chosen = [str(unit) for unit in spec.units or ()]
    for unit in chosen:
        if unit not in plant.units:
            hint = suggestion(unit, plant.units) if plant.units else "Give the plant its `units`."
            raise InputError(f"{plant.name} has no unit {unit!r}. {hint}")
    numbers = sorted(set(map(plant.units.index, chosen))) or range(unit_count(plant))
    with at("duration"):
        days = _days(spec.duration, least=1)
    with at("start"):
        start = None if spec.start is None else year.day(spec.start)
    free = start is None if spec.free is None else spec.free
    if start is None and (spec.forced or not free):
        raise InputError('a fixed or forced outage needs a `start`, like "03-01".')
    if spec.forced and (free or spec.window or spec.blackout or spec.after or spec.paired_with):
        raise InputError("a `forced` outage is not `free`, and keeps no rule.")
    with at("window"):
        allowed = ~closed & (True if spec.window is None else _periods(spec.window, year))
    with at("blackout"):
        allowed &= ~_periods(spec.blackout, year)
    return Outage(name, index, tuple(numbers), days, start, free, spec.forced, allowed)


def _days(text: Any, least: int = 0) -> int:
    days = units.quantity(text, "duration") / units.DAY
    if not least <= days <= YEAR or abs(days - round(days)) > 1e-9:
        raise InputError(f'{text!r} must be whole days, from {least} to {YEAR}, like "14 d".')
    return round(days)


def _periods(value: Any, year: Maintenance) -> np.ndarray:
    """(YEAR,): true within one period, or any of several. Both ends are included."""
    within = np.zeros(YEAR, bool)
    if value is None or value == []:
        return within
    periods = value if isinstance(value, list) and are_pairs(value) else [value]
    if not are_pairs(periods):
        raise InputError('give a first and a last day, ["03-01", "05-31"], or a list of those.')
    for first, last in (map(year.day, period) for period in periods):
        within |= (DAYS - first) % YEAR <= (last - first) % YEAR
    return within


def _links(name: str, tables: dict[str, schema.Outage], outages: list[Outage]) -> Iterator[Link]:
    spec, names = tables[name], list(tables)

    def other(key: str) -> int:
        known = [x for x in names if x != name]
        if (given := getattr(spec, key)) not in known:
            hint = suggestion(given, known) if known else "There is no other."
            raise InputError(f"{key}: no other outage is called {given!r}. {hint}")
        return names.index(given)

    with at(f"outage.{name}"):
        gaps = [None if x is None else _days(x) for x in (spec.gap, spec.min_gap, spec.max_gap)]
        exact, least, most = gaps
        if spec.paired_with is not None:
            words = f"{name} starts with {spec.paired_with}"
            yield Link(other("paired_with"), names.index(name), 0, 0, words)
        if spec.after is None:
            if gaps != [None] * 3:
                raise InputError("a gap needs `after`, the name of the outage that it follows.")
            return
        low, high = (least or 0, YEAR if most is None else most) if exact is None else [exact] * 2
        if low > high or (exact is not None and (least, most) != (None, None)):
            raise InputError("give an exact `gap`, or a `min_gap` and a `max_gap` no shorter.")
        span = f"{low} or more" if high == YEAR else f"{low} to {high}" if low < high else low
        first, words = other("after"), f"{name} follows {spec.after} with a gap of {span} days"
        days = outages[first].days
        yield Link(first, names.index(name), days + low, days + high, words)


def _caps(spec: schema.Maintenance, system: System, outages: list[Outage]) -> Iterator[Cap]:
    units = sorted({(x.plant, unit) for x in outages for unit in x.units})
    for index, unit in units:
        plant = system.outlets[index]
        name = f"unit {plant.units[unit]} of {plant.name}" if plant.units else plant.name
        yield Cap(frozenset([(index, unit)]), 1, f"{name} is in one outage at a time")
    given = spec.at_once if isinstance(spec.at_once, dict) else {"all": spec.at_once}
    for name, most in given.items() if spec.at_once is not None else ():
        with at("maintenance.at_once"):
            if type(most) is not int or most < 1:
                raise InputError("give a number of units, 1 or more, or { all = 3, upper = 2 }.")
            plants = range(len(system.outlets)) if name == "all" else plants_called(name, system)
        where = "" if name == "all" else f" at {name}"
        words = f"at most {most} unit{' is' if most == 1 else 's are'} down at once{where}"
        yield Cap(frozenset(x for x in units if x[0] in plants), most, words)
