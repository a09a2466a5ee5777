"""The inflows that advice for one dam rests on: the latest, and those that may come."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.ensembles import EnsembleSource
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.simulation.case import Case
from reservoir_lab.studies import present
from reservoir_lab.studies.given_flows import GivenFlows

NO_FLOWS = 'Give the `recent` flows, such as "48 m3/s, 55 m3/s", or an `ensemble`.'


class Coming(NamedTuple):
    """The dam's inflow, in m³/s."""

    past: np.ndarray  # (earlier steps,)
    inflow: np.ndarray  # (steps, members), from the present step on
    weights: np.ndarray  # (members,)
    trust: float  # the weight of the members in the plan. It is 0 if they are no forecast
    given: Mapping[int, np.ndarray]  # by node: the first steps of its local inflow, if known
    notes: tuple[str, ...]


def feeders(case: Case) -> list[int]:
    """The nodes whose records make up the dam's inflow."""
    return [n for n, x in enumerate(case.records) if x and case.system.dam.joins[n, 0]]


def for_the_dam(case: Case, what: str, flows: Any) -> Any:
    """Flows that are given with no name are the dam's, whatever other rivers the case has."""
    if flows is None or len(own := feeders(case)) != 1 or present.by_node(case, what, flows):
        return flows
    return {case.reservoirs[own[0]]: flows}


def recorded(case: Case, steps: Timeline, window: int) -> dict[int, np.ndarray]:
    """`GivenFlows.recent`, from the case's own records. It is empty unless they hold today."""
    length, found = steps.end[0] - steps.start[0], {}
    edges = steps.end[0] - length * np.arange(window, -1, -1)
    for node, record in enumerate(case.records):
        if record is not None:
            longest = (record.means(edges[first:]) for first in range(window))
            if (flows := next((x for x in longest if not np.isnan(x[0])), None)) is None:
                return {}
            found[node] = flows
    return found


def coming(
    case: Case, steps: Timeline, given: GivenFlows, source: EnsembleSource | None, days: int
) -> Coming:
    """From the user's forecast, or else the case's own `source`, or else `days` of past years."""
    own = feeders(case)
    if given.forecast is None and (lacking := [n for n in own if n not in given.recent]):
        raise InputError(f"recent: give the flows of {case.reservoirs[lacking[0]]} too.")
    known = [given.recent[n] for n in own if n in given.recent]
    length = min(map(len, known)) if known and len(known) == len(own) else 0
    latest = sum((x[len(x) - length :] for x in known), np.zeros(length if own else 1))
    today = {node: flows[-1:, None] for node, flows in given.recent.items()}

    def result(inflow: np.ndarray, trust: float, about: str, **more: Any) -> Coming:
        notes = (*given.notes, f"The range of the days ahead comes from {about}.")
        even = np.full(inflow.shape[1], 1 / inflow.shape[1])
        found = Coming(latest[:-1], np.ascontiguousarray(inflow), even, trust, today, notes)
        return found._replace(**more)

    if given.forecast is not None:
        told = np.flatnonzero(~np.isnan(given.forecast[0, 0]))
        inflow = case.system.dam.inflow(np.nan_to_num(given.forecast))
        by_node = today | {node: given.forecast[..., node] for node in told}
        return result(inflow, 1.0, given.describe_forecast(), weights=given.weights, given=by_node)
    if source is not None and len(members := _issued(case, source, steps, latest)) > 1:
        trust = np.broadcast_to(source.trust, len(case.calendar.stages))[steps.stage[0]]
        return result(members, float(trust), f"{source.label} ({members.shape[1]} members)")
    steps = steps[steps.start < steps.start[0] + np.timedelta64(days, "D")]
    inflow = present.condition_on(latest[-1], traces_over(case, steps))
    about = f"{inflow.shape[1]} past periods at this time of year, adjusted to today's flow"
    return result(inflow, 0.0, about + ". The case has no forecast for this day" * bool(source))


def _issued(case: Case, source: EnsembleSource, steps: Timeline, latest: np.ndarray) -> np.ndarray:
    """(steps, members): today's flow, and then what the method `ensemble` would be told today."""
    year = steps.year[0]
    run = case.calendar.timeline([year - 1, year] if case.calendar.whole_year else [year])
    now = int(np.searchsorted(run.start, steps.start[0]))
    flow = latest[np.clip(np.arange(len(run)) - now + len(latest) - 1, 0, len(latest) - 1)]
    members = source.on_run(run, run.year[:, None], flow[:, None], case.information)[now][0]
    members = members[:, ~np.isnan(members[0])]
    members = members[: np.logical_and.accumulate(~np.isnan(members).any(axis=1)).sum()]
    if not members.size:
        return members[:0]
    rest_of_day = np.full((source.period - now % source.period, members.shape[1]), latest[-1])
    return np.vstack([rest_of_day, members.repeat(source.period, axis=0)])[: len(steps)]


def traces_over(case: Case, steps: Timeline) -> np.ndarray:
    """(steps, traces): the record's inflows on these dates, and on those a week either way."""
    traces = case.traces(shifts=1)
    flow = traces.inflow[steps.stage]
    if (new_year := steps.year > steps.year[0]).any():
        flow[new_year] = flow[new_year][:, traces.successor]
        flow = flow[:, traces.successor >= 0] if (traces.successor >= 0).any() else flow
    return flow
