"""From a checked case file to a case."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.case import bounds, elevations, objectives, schema
from reservoir_lab.io.case.dated import DatedReader
from reservoir_lab.io.case.flows import MOST_STEPS, build_flows
from reservoir_lab.io.case.information import build_information
from reservoir_lab.io.case.observed import build_observed, with_recorded_start
from reservoir_lab.io.case.outages import build_outages
from reservoir_lab.io.case.prices import build_prices
from reservoir_lab.io.case.system import build_system
from reservoir_lab.io.case.values import MoneyReader, at
from reservoir_lab.io.sources import Sources
from reservoir_lab.model import units
from reservoir_lab.model.calendar import Calendar, month_day
from reservoir_lab.model.system import System
from reservoir_lab.simulation.case import Blueprint, Case

# A file's own rule may hide any other method, so that a new method never spoils an older file.
_RESERVED = ("run-of-river", "perfect", "rco", "ort", "sdp")


def build_case(
    spec: schema.CaseFile, name: str, sources: Sources, rebuild: Blueprint, borrowed: bool
) -> Case:
    """The case that a file describes. `rebuild` makes it again with other settings.

    `borrowed` is as for `build_flows`.
    """
    bounds.check_counts(spec, sources)
    calendar, money_reader = _calendar(spec.time), MoneyReader()
    records, years, notes = build_flows(spec, calendar, sources, borrowed)
    if (steps := len(years) * len(calendar.stages)) * len(records) > MOST_STEPS:
        raise InputError(
            f"{steps:,} steps times {len(records):,} reservoirs are past the limit of "
            f"{MOST_STEPS:,}. Set time.years, or a longer time.step."
        )
    with at("price"):
        prices, price_notes = build_prices(spec.price, years, sources, money_reader)
        best_price = prices.profiles(calendar.timeline(years)).sum(axis=1).max()
    reservoirs = list(map(elevations.resolve, spec.reservoir))
    dated = DatedReader(sources, spans := [calendar.span(year) for year in years])
    system = build_system(reservoirs, spec.weights, best_price, money_reader, dated)
    observed = {
        node: build_observed(own, own.observed, system.nodes[node].capacity, dated)
        for node, own in enumerate(reservoirs)
        if own.observed
    }
    if observed and (calendar.whole_year or len(years) == 1):
        system, of_start = with_recorded_start(system, reservoirs, observed, spans[0][0])
        dated.notes += of_start
    notes += tuple(x for x in dict.fromkeys(dated.notes) if x not in notes)
    if spec.price or not system.has_plant:
        currency = money_reader.currency or ("money" if spec.price else "units")
        prices = replace(prices, currency=currency)
    maintenance = build_outages(spec, system, calendar)
    system = maintenance.bind(system)
    if own := objectives.build_objectives(spec, system, calendar, records, sources):
        system = replace(system, objectives=own)
        notes += (objectives.NOTE.format(" and ".join(x.name for x in own)),)
    notes += price_notes + maintenance.notes + _worthless_water(system, calendar)
    notes += _great_evaporation(system, records)
    rules = {} if spec.rule is None else _rules(spec.rule, system)
    parts = years, system, calendar, prices, records, rebuild, notes, rules
    outages = maintenance if maintenance.outages else None
    case = Case(spec.name or name, *parts, outages, observed=observed)
    if spec.forecast is None and not spec.predictor:
        return case
    information, more = build_information(spec, sources, case)
    return replace(case, information=information, notes=tuple(dict.fromkeys([*notes, *more])))


def _worthless_water(system: System, calendar: Calendar) -> tuple[str, ...]:
    """A note if nothing gives a reason to keep useful water at the end."""
    floored = {
        limit.node for limit in system.priced_limits if limit.on == "final" and limit.sign < 0
    }
    valued = {value.node for value in system.terminal_values}
    names = [
        node.name
        for index, node in enumerate(system.nodes)
        if node.loss_penalty > 0 and index not in floored | valued  # above 0 if water has a use
    ]
    if not names or (calendar.whole_year and not system.has_plant):
        return ()
    end = "last year" if calendar.whole_year else "season"
    return (
        f"Water left in {', '.join(names)} at the end of the {end} is worth nothing, so it pays "
        "to use it all. To keep some, give `final` a `worth` or an `at_least`.",
    )


def _great_evaporation(system: System, records: tuple[Record | None, ...]) -> tuple[str, ...]:
    """A note for each lake that, when full, loses over half of all the case's inflow to the air."""
    losses = {
        node.name: float(node.evaporation.daily.mean() * np.interp(node.capacity, *node.area))
        for node in system.nodes
    }
    inflow = max(sum(float(np.nanmean(x.values)) for x in records if x), 0.0)
    return tuple(
        f"The mean evaporation of {name}, {units.figure(loss)} m³/s when it is full, is more than "
        f"half of the mean inflow, {units.figure(inflow)} m³/s. Check its column and its unit."
        for name, loss in losses.items()
        if loss > inflow / 2
    )


def _rules(spec: Any, system: System) -> dict[str, str]:
    """Each of the file's rules as a method text."""
    from reservoir_lab.methods.rules import rule_table  # loads every rule, and a solver

    rules = {}
    for name, given in spec.items() if isinstance(spec, dict) else [("NAME", None)]:
        with at(f"rule.{name}"):
            tables: list[Any] = given if isinstance(given, list) else [given]
            if not tables or not all(isinstance(table, dict) for table in tables):
                raise InputError('write a table with a name, [rule.mine], and its method = "sop".')
            if name.lower() in (*_RESERVED, *rule_table.RULES) or re.search("[:/&]", name):
                raise InputError("that name is taken, or has one of : / &. Choose another.")
            rules[name] = rule_table.from_tables(tables, system)
            rule_table.read(rules[name], system)
    return rules


def _calendar(time: schema.Time) -> Calendar:
    with at("time.step"):
        hours = None
        if not re.fullmatch(r"\s*1\s*mo(nth)?\s*", time.step):
            is_time = units.is_of_kind(time.step, "duration")
            exact = units.quantity(time.step, "duration") / units.HOUR if is_time else 0
            hours = round(exact)
            if exact != hours or not 1 <= hours <= 168 or (24 % hours and hours % 24):
                raise InputError(
                    f'{time.step!r} must be hours that divide a day ("6h"), whole days up to a '
                    'week ("1d", "1w"), or "1mo".'
                )
    with at("time.season" if time.season else "time.year_start"):
        if time.season and time.year_start:
            raise InputError("give a `season` or a `year_start`, not both.")
        first = month_day(time.season[0] if time.season else time.year_start or "01-01")
        if first == (2, 29):
            raise InputError("most years have no 29 February to start on.")
        return Calendar(hours, first, month_day(time.season[1]) if time.season else None)
