"""Where a study of the days ahead starts: the date, the storages, and today's flow.

Advice and position analysis both read their inputs here.
"""

import datetime
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Number
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from reservoir_lab.errors import InputError, check_length, suggestion
from reservoir_lab.hydrology.wetness import log_offset
from reservoir_lab.io.case.values import at, read_flow
from reservoir_lab.model import units
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.simulation.case import Case

T = TypeVar("T")
ByName: TypeAlias = T | Mapping[str, T]  # one value for all the reservoirs, or one for each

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
    steps = steps[(steps.end > moment) & (steps.start < moment + np.timedelta64(days, "D"))]
    return steps.actual_for(int((steps.start.astype("M8[D]") <= moment).sum()))


def by_node(case: Case, what: str, given: Any) -> dict[int, Any]:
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
    named = by_node(case, what, given)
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


def last_releases(case: Case, given: Any, steps: Timeline) -> tuple[np.ndarray, list[str]]:
    """(nodes,): what went down the river in the step before `steps`, or NaN. And any notes.

    A flow with no name is that of the only node with a ramp limit, or of the only reservoir.
    """
    system, notes = case.system, []
    ramped = list(dict.fromkeys(limit.node for limit in system.ramps))
    named = by_node(case, "last_release", given)
    if given is not None and not named:
        if len(ramped) > 1 and system.dam_obstacles:
            raise InputError(f"last_release: name each, as in {case.reservoirs[ramped[0]]}=….")
        named = {ramped[0] if len(ramped) == 1 else system.dam.node: given}
    found = np.full(len(system.nodes), np.nan)
    with at("last_release"):
        found[[*named]] = [read_flow(text) for text in named.values()]
    before = replace(steps[:1], start=steps.start[:1] - (steps.end[0] - steps.start[0]))
    for node in (n for n in ramped if n not in named):
        name = case.reservoirs[node]
        if node in case.observed and not system.outlet(node, "diversion"):
            found[node] = case.observed[node].releases(before)[0]
        notes.append(
            f"The first release of {name} is free of its ramp limits. To keep them, give "
            "`last_release` (--last-release)."
            if np.isnan(found[node])
            else f"The ramp limits of {name} start from its recorded release of the step before."
        )
    return found, notes


def notes_on_series(case: Case, steps: Timeline) -> list[str]:
    """Say which dated series do not reach the present step."""
    today = steps.start[:1].astype("M8[D]")
    lacking = dict.fromkeys(x.label for x in case.system.series if np.isnan(x.on(today)[0]))
    return [f"{x} has no value for today, so the usual one is taken." for x in lacking]


def condition_on(today: float, flow: np.ndarray) -> np.ndarray:
    """Shift traces of inflow, (steps, traces), so that they all start at today's flow.

    The shift is in log flow. It fades as the slope of each step's regression on the first does.
    A trace that rose from a low start would become a flood that the river never had, so no shift
    goes above today's flow and the highest of the traces.
    """
    offset = log_offset(np.append(flow, today))
    logs = np.log(flow + offset)
    anomaly = logs[0] - logs[0].mean()
    slope = np.clip(logs @ anomaly / max(anomaly @ anomaly, 1e-12), 0, 1)
    slope[0] = 1.0
    shift = np.minimum.accumulate(slope)[:, None] * (np.log(today + offset) - logs[0])
    shifted = np.exp(logs + shift) - offset
    shifted = np.clip(shifted, min(flow.min(), today, 0), max(flow.max(), today))
    shifted[0] = today
    return shifted
