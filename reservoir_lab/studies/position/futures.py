"""The inflows that may come: the record's years, moved to today's flow, or a forecast's members."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.load import data_of, origin_of, reading_options
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series.ensemble import read_ensemble
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.simulation.case import Case
from reservoir_lab.studies import present

T = TypeVar("T")
ByName: TypeAlias = T | Mapping[str, T]
Reading = dict[str, str | None]


class Futures(NamedTuple):
    inflow: np.ndarray  # (steps, runs, nodes)
    weights: np.ndarray
    names: list[Any]
    notes: list[str]


def by_name(case: Case, what: str, given: Any) -> dict[int, Any]:
    """By node, from a mapping or from text like "upper=60 %, lower=5 hm3". Else it is empty."""
    if isinstance(given, str) and "=" in given and not os.path.isfile(given):
        before, *parts = (x.strip() for x in re.split(r"(?:^|[,;])([^,;=]+)=", given))
        if before or len(set(parts[::2])) < len(parts[::2]):
            raise InputError(f"{what}: name each reservoir once, as in {case.reservoirs[0]}=….")
        given = dict(zip(parts[::2], parts[1::2], strict=True))
    elif isinstance(given, str) and "; " in given and not os.path.isfile(given):
        raise InputError(f"{what}: say whose each one is, as in {case.reservoirs[0]}=….")
    if not isinstance(given, Mapping):
        return {}
    for name in given or [""]:
        if name not in case.reservoirs:
            hint = suggestion(str(name), case.reservoirs)
            raise InputError(f"{what}: no reservoir is called {name!r}. {hint}")
    return {case.reservoirs.index(name): value for name, value in given.items()}


def storages(case: Case, what: str, given: Any, otherwise: np.ndarray | None = None) -> np.ndarray:
    """m³. One percentage stands for every lake. With `otherwise`, some may be left out."""
    nodes = case.system.nodes
    lakes = [n for n, node in enumerate(nodes) if node.capacity]
    named = by_name(case, what, given)
    if not named and (len(lakes) < 2 or str(given).strip().endswith("%")):
        named = dict.fromkeys(lakes, given)
    missing = [nodes[n].name for n in lakes if n not in named]
    if missing and (otherwise is None or not named):
        example = ", ".join(f"{nodes[n].name}=60 %" for n in lakes)
        raise InputError(f'{what}: give that of {", ".join(missing)}, as in "{example}".')
    with at(what):
        keys = {f"{nodes[n].name}.initial": str(text) for n, text in named.items()}
        found = np.array([node.initial for node in case.vary(keys).system.nodes])
    return (
        found
        if otherwise is None
        else np.where(np.isin(range(len(nodes)), [*named]), found, otherwise)
    )


def _by_river(case: Case, what: str, given: Any) -> dict[int, tuple[Any, float]]:
    """Each node's flows, and its scale. Nodes that share a record share what is given for it."""
    specs = (reservoir.inflow for reservoir in schema.check(origin_of(case).document).reservoir)
    fed = {node: spec for node, spec in enumerate(specs) if spec}
    river = {node: spec.model_dump_json(exclude={"scale"}) for node, spec in fed.items()}
    named = by_name(case, what, given)
    if not named and given is not None:
        if len(firsts := {x: case.reservoirs[n] for n, x in reversed(river.items())}) > 1:
            example = "; ".join(f"{name}=…" for name in reversed(firsts.values()))
            raise InputError(f'{what}: this case has several rivers. Name each: "{example}".')
        named = dict.fromkeys(fed, given)
    if dry := [case.reservoirs[node] for node in named if node not in fed]:
        raise InputError(f"{what}: {dry[0]} has no inflow of its own.")
    shared = {river[node]: flows for node, flows in named.items()}
    return {n: (named.get(n, shared[x]), fed[n].scale) for n, x in river.items() if x in shared}


class Known(NamedTuple):
    """What the user has said of the flows, with the case's scales applied."""

    today: dict[int, np.ndarray]  # by node: (1,)
    forecast: np.ndarray | None  # (steps, members, nodes)
    weights: np.ndarray
    notes: list[str]

    @classmethod
    def of(
        cls,
        case: Case,
        steps: Timeline,
        moment: np.datetime64,
        recent: Any,
        ensemble: Any,
        reading: Reading,
    ) -> "Known":
        recents, ensembles = (
            _by_river(case, "recent", recent),
            _by_river(case, "ensemble", ensemble),
        )
        scales = {n: scale for n, (_, scale) in (recents | ensembles).items() if scale != 1}
        told = ", ".join(f"{case.reservoirs[n]} {scale:g}" for n, scale in scales.items())
        notes = [f"The flows given were multiplied by the case's scales: {told}."] * bool(told)
        today, options = {}, reading_options(reading)
        for node, (flows, scale) in recents.items():
            with at(f"recent, {case.reservoirs[node]}"):
                record = present.recent_record(flows, moment, reading)
                today[node] = scale * present.known_flows(record, steps, moment, 1)
        if not ensembles:
            return cls(today, None, np.empty(0), notes)

        if lacking := [
            case.reservoirs[n] for n, x in enumerate(case.records) if x and n not in ensembles
        ]:
            raise InputError(f"ensemble: every river needs one, and {lacking[0]} has none.")
        inflows, weights = {}, []
        for node, (flows, scale) in ensembles.items():
            with at(f"ensemble, {case.reservoirs[node]}"):
                members, own = read_ensemble(data_of(flows), options)
                weights.append(own)
                if own.shape != weights[0].shape or not np.allclose(own, weights[0]):
                    raise InputError("every river needs the same members, with the same weights.")
                scaled = [member.scaled(scale) for member in members]
                inflows[node] = present.on_steps(scaled, own, steps, today.get(node, np.empty(0)))
        forecast = np.zeros((min(map(len, inflows.values())), len(weights[0]), len(case.records)))
        for node, inflow in inflows.items():
            forecast[..., node] = inflow[: len(forecast)]
        return cls(today, forecast, weights[0], notes)


def futures(case: Case, steps: Timeline, reported: int, known: Known) -> Futures:
    """For all the `steps`, of which the first so many are `reported`, and the rest cool off."""
    years, later = np.array(case.years), steps.year - steps.year[0]
    whole = np.isin(years[:, None] + np.unique(later[:reported]), years).all(axis=1)
    if not whole.any():
        raise InputError("The record is too short to reach so far. Give an earlier `until`.")
    first = np.flatnonzero(whole)  # a cool-off that outruns the record goes round to its start
    inflow = case.by_stage(case.inflow)[steps.stage[:, None], (first + later[:, None]) % len(years)]
    for node, today in known.today.items():
        inflow[..., node] = present.moved_to(today[0], inflow[..., node])

    count, notes = len(first), list(known.notes)
    if known.forecast is None:
        note = f"There is a run for each of {count} years of {case.sources}"
        others = [
            case.reservoirs[n] for n, x in enumerate(case.records) if x and n not in known.today
        ]
        if known.today:
            note += ", moved to today's flow" + f" except at {', '.join(others)}" * bool(others)
        else:
            note += ". They take no account of today's flow: give `recent` for that"
        return Futures(
            inflow, np.full(count, 1 / count), years[first].tolist(), [f"{note}.", *notes]
        )

    forecast, members = known.forecast[: len(steps)], len(known.weights)
    # A few members must not each hang on the luck of one year that follows it.
    copies = -(-count // members) if len(forecast) < len(steps) else 1
    member, year = np.arange(members).repeat(copies), np.arange(members * copies) % count
    inflow = inflow[:, year]
    inflow[: len(forecast)] = forecast[:, member]
    how = "by their weights" if np.ptp(known.weights) else "all equally likely"
    note = f"The runs are of the forecast's {members} members, {how}"
    names = [f"member {m + 1}" for m in member]
    if len(forecast) < len(steps):
        note += f", and go on with years of {case.sources}"
        names = [f"{name}, then {x}" for name, x in zip(names, years[first][year], strict=True)]
    return Futures(inflow, known.weights[member] / copies, names, [f"{note}.", *notes])
