"""Where a study of the days ahead starts: the date, the storages, and the flows that are given.

Advice and position analysis both read their inputs here.
"""

import datetime
import os
import re
from collections.abc import Container, Mapping
from dataclasses import replace
from numbers import Number
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, check_length, suggestion
from reservoir_lab.hydrology.record import Record
from reservoir_lab.hydrology.wetness import log_offset
from reservoir_lab.io import usgs
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.load import data_of, inspect, origin_of, reading_options
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series.ensemble import read_ensemble
from reservoir_lab.model import units
from reservoir_lab.model.calendar import Timeline, last_day
from reservoir_lab.simulation.case import Case

T = TypeVar("T")
ByName: TypeAlias = T | Mapping[str, T]  # one value for all the reservoirs, or one for each

STALE_DAYS = 2  # the latest flow may be this old
LONGEST_TYPED = 100_000  # characters, of storages or flows that are typed out


def moment_of(date: str | datetime.date | None) -> np.datetime64:
    """Return the hour in which a date falls. None means now."""
    if isinstance(date, str):
        check_length(date, units.LONGEST, "a date")
    try:
        if isinstance(date, Number):  # pandas would take it for a moment of 1970
            raise ValueError
        when = datetime.datetime.fromisoformat(date) if isinstance(date, str) else date
        stamp = pd.Timestamp(when or datetime.datetime.now()).tz_localize(None)
        return stamp.to_datetime64().astype("M8[h]")
    except (TypeError, ValueError):
        raise InputError(
            f"{date!r} is not a date. Write it like 2026-06-15 or 2026-06-15T12:00."
        ) from None


def steps_from(case: Case, moment: np.datetime64, days: int) -> Timeline:
    """Return the steps from the one that holds `moment`, for `days` or to the season's end."""
    calendar, year = case.calendar, pd.Timestamp(moment).year
    year -= bool(moment < calendar.span(year)[0])
    if moment >= calendar.span(year)[1]:
        season = "{:02}-{:02} to {:02}-{:02}".format(*calendar.first_day, *calendar.last_day or ())
        raise InputError(f"{moment.astype('M8[D]')} is outside the case's season, {season}.")
    steps = calendar.timeline(
        range(year, year + 2 + days // 366) if calendar.whole_year else [year]
    )
    if calendar.whole_year:  # a real dam does not close
        steps = replace(steps, last=np.zeros_like(steps.last))
    return steps[(steps.end > moment) & (steps.start < moment + np.timedelta64(days, "D"))]


def _by_node(case: Case, what: str, given: Any) -> dict[int, Any]:
    """Read a mapping, or text like "upper=60 %, lower=5 hm3". Anything else gives no entries."""
    if isinstance(given, str):
        check_length(given, LONGEST_TYPED, "a typed value", f"{what}: ")
    is_text = isinstance(given, str) and not os.path.isfile(os.path.expanduser(given))
    if is_text and "=" in given:
        before, *parts = (x.strip() for x in re.split(r"(?:^|[,;])([^,;=]+)=", given))
        if before or len(set(parts[::2])) < len(parts[::2]):
            raise InputError(f"{what}: name each reservoir once, as in {case.reservoirs[0]}=….")
        given = dict(zip(parts[::2], parts[1::2], strict=True))
    elif is_text and "; " in given:
        raise InputError(f"{what}: say whose each one is, as in {case.reservoirs[0]}=….")
    if not isinstance(given, Mapping):
        return {}
    for name in given or [""]:
        if name not in case.reservoirs:
            hint = suggestion(str(name), case.reservoirs)
            raise InputError(f"{what}: no reservoir is called {name!r}. {hint}")
    return {case.reservoirs.index(name): value for name, value in given.items()}


def storages(case: Case, what: str, given: Any, otherwise: np.ndarray | None = None) -> np.ndarray:
    """Read the argument called `what` as a storage for each node, in m³.

    One percentage stands for every lake. With `otherwise`, some lakes may be left out.
    """
    nodes = case.system.nodes
    lakes = [n for n, node in enumerate(nodes) if node.capacity or len(nodes) == 1]
    named = _by_node(case, what, given)
    if not named and (len(lakes) < 2 or str(given).strip().endswith("%")):
        named = dict.fromkeys(lakes, given)
    missing = [nodes[n].name for n in lakes if n not in named]
    if missing and (otherwise is None or not named):
        example = ", ".join(f"{nodes[n].name}=60 %" for n in lakes)
        raise InputError(f'{what}: give that of {", ".join(missing)}, as in "{example}".')
    with at(what):
        keys = {f"{nodes[n].name}.initial": str(text) for n, text in named.items()}
        found = np.array([node.initial for node in case.vary(keys).system.nodes])
    if otherwise is None:
        return found
    return np.where(np.isin(range(len(nodes)), [*named]), found, otherwise)


def _by_river(case: Case, what: str, given: Any) -> dict[int, tuple[Any, float]]:
    """Each node's flows, and its scale. Nodes that share a record share what is given for it."""
    specs = (reservoir.inflow for reservoir in schema.check(origin_of(case).document).reservoir)
    fed = {node: spec for node, spec in enumerate(specs) if spec}
    river = {node: spec.model_dump_json(exclude={"scale"}) for node, spec in fed.items()}
    named = _by_node(case, what, given)
    if not named and given is not None:
        if len(firsts := {x: case.reservoirs[n] for n, x in reversed(river.items())}) > 1:
            example = "; ".join(f"{name}=…" for name in reversed(firsts.values()))
            raise InputError(f'{what}: this case has several rivers. Name each: "{example}".')
        named = dict.fromkeys(fed, given)
    if dry := [case.reservoirs[node] for node in named if node not in fed]:
        raise InputError(f"{what}: {dry[0]} has no inflow of its own.")
    shared = {river[node]: flows for node, flows in named.items()}
    return {n: (named.get(n, shared[x]), fed[n].scale) for n, x in river.items() if x in shared}


def rivers_without(case: Case, nodes: Container[int]) -> list[str]:
    """Name the reservoirs that have an inflow of their own, and are not among `nodes`."""
    return [case.reservoirs[n] for n, x in enumerate(case.records) if x and n not in nodes]


class GivenFlows(NamedTuple):
    """The recent and forecast flows that the user gave, in m³/s, with the case's scales applied."""

    recent: dict[int, np.ndarray]  # by node: the latest steps, which end with the present one
    forecast: np.ndarray | None  # (steps, members, nodes)
    weights: np.ndarray  # the probability of each member
    notes: list[str]

    def describe_forecast(self) -> str:
        """Say how many members the forecast has, and how they are weighted."""
        how = "by their weights" if np.ptp(self.weights) else "all equally likely"
        return f"the forecast's {len(self.weights)} members, {how}"


def read_flows(
    case: Case,
    steps: Timeline,
    moment: np.datetime64,
    *,
    recent: Any,
    ensemble: Any,
    reading: dict[str, str | None],
    window: int = 1,
) -> GivenFlows:
    """Read the arguments of `advise` that hold flows. `window` steps of recent flow are kept."""
    recents, ensembles = _by_river(case, "recent", recent), _by_river(case, "ensemble", ensemble)
    scales = {n: scale for n, (_, scale) in (recents | ensembles).items() if scale != 1}
    listed = ", ".join(f"{case.reservoirs[n]} {scale:g}" for n, scale in scales.items())
    note = f"The gauge's flows were multiplied by the case's scales: {listed}."
    notes = [note] if scales else []
    latest, options = {}, reading_options(reading)
    for node, (flows, scale) in recents.items():
        with at(f"recent, {case.reservoirs[node]}"):
            record, fetching = _recent_record(flows, moment, reading)
            latest[node] = scale * _latest_steps(record, steps, moment, window, fetching)
            notes += fetching
    if not ensembles:
        return GivenFlows(latest, None, np.empty(0), notes)

    if lacking := rivers_without(case, ensembles):
        raise InputError(f"ensemble: every river needs one, and {lacking[0]} has none.")
    inflows, weights = {}, []
    for node, (flows, scale) in ensembles.items():
        with at(f"ensemble, {case.reservoirs[node]}"):
            members, own = read_ensemble(data_of(flows), options)
            weights.append(own)
            if own.shape != weights[0].shape or not np.allclose(own, weights[0]):
                raise InputError("every river needs the same members, with the same weights.")
            scaled = [member.scaled(scale) for member in members]
            inflows[node] = _on_steps(scaled, own, steps, latest.get(node, np.empty(0)))
    forecast = np.zeros((min(map(len, inflows.values())), len(weights[0]), len(case.records)))
    for node, inflow in inflows.items():
        forecast[..., node] = inflow[: len(forecast)]
    return GivenFlows(latest, forecast, weights[0], notes)


def _recent_record(
    recent: Any, moment: np.datetime64, reading: dict[str, str | None]
) -> tuple[Record, tuple[str, ...]]:
    """Read daily flows that are typed out, "48 m3/s, 55 m3/s", or else whatever `inspect` takes.

    The notes say if a gauge could not be fetched.
    """
    typed = [x.strip() for x in recent.split(",")] if isinstance(recent, str) else []
    if typed and units.is_of_kind(typed[-1], "flow"):
        edges = moment.astype("M8[D]") + np.arange(1 - len(typed), 2).astype("m8[D]")
        flows = np.array([units.quantity(x, "flow") for x in typed])
        return Record(edges.astype("M8[s]"), flows, ""), ()
    notes: tuple[str, ...] = ()
    if isinstance(recent, str) and usgs.is_gauge(recent):
        recent, _, notes = usgs.daily_flow(recent, usgs.LATEST_DAYS)
    return inspect(recent, **reading).filled()[0], notes


def _latest_steps(
    record: Record, steps: Timeline, moment: np.datetime64, window: int, notes: tuple[str, ...]
) -> np.ndarray:
    """The inflow of up to `window` steps, ending with the present. The latest value is held."""
    known = (record.edges[:-1] <= moment) & ~np.isnan(record.values)
    if not known.any() or record.edges[1:][known][-1] + np.timedelta64(STALE_DAYS, "D") < moment:
        need = f"The recent flows must reach to within {STALE_DAYS} days of"
        raise InputError(" ".join([need, f"{moment.astype('M8[D]')}.", *notes]))
    length = steps.end[0] - steps.start[0]
    edges = steps.end[0] - length * np.arange(window, -1, -1)
    starts = record.edges[:-1][known]
    held = Record(
        np.array([min(edges[0], starts[0]), *starts[1:], edges[-1]], "M8[s]"),
        record.values[known],
        "",
    )
    return held.means(edges)


def _on_steps(
    members: list[Record], weights: np.ndarray, steps: Timeline, known: np.ndarray
) -> np.ndarray:
    """(steps, members), as far as all members reach. Until they begin, today's flow holds."""
    opens, closes = max(x.edges[0] for x in members), min(x.edges[-1] for x in members)
    waiting, reached = int((steps.start < opens).sum()), int((steps.end <= closes).sum())
    in_time = waiting == 0 or (len(known) and opens <= steps.end[0] + np.timedelta64(1, "D"))
    if reached <= waiting or not in_time:
        raise InputError(
            f"it runs from {opens.astype('M8[D]')} to {last_day(closes)}. It must "
            f"hold a whole step, and begin by {steps.start[0].astype('M8[D]')}, or a day later "
            "with `recent` flows."
        )
    edges = np.append(steps.start[waiting:reached], steps.end[reached - 1])
    inflow = np.empty((reached, len(members)))
    inflow[waiting:] = np.column_stack([member.means(edges) for member in members])
    if np.isnan(inflow[waiting:]).any():
        raise InputError("a member has a long gap.")
    inflow[: max(waiting, 1)] = known[-1] if len(known) else inflow[0] @ weights
    return inflow


def condition_on(today: float, flow: np.ndarray) -> np.ndarray:
    """Shift traces of inflow, (steps, traces), so that they all start at today's flow.

    The shift is in log flow. It fades as the slope of each step's regression on the first does.
    """
    offset = log_offset(np.append(flow, today))
    logs = np.log(flow + offset)
    anomaly = logs[0] - logs[0].mean()
    slope = np.clip(logs @ anomaly / max(anomaly @ anomaly, 1e-12), 0, 1)
    slope[0] = 1.0
    shift = np.minimum.accumulate(slope)[:, None] * (np.log(today + offset) - logs[0])
    shifted = np.maximum(np.exp(logs + shift) - offset, min(flow.min(), today, 0))
    shifted[0] = today
    return shifted
