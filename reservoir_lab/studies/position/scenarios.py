"""The inflow scenarios of a position analysis: the record's years, or a forecast's members."""

from typing import Any, NamedTuple

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.simulation.case import Case
from reservoir_lab.studies.given_flows import GivenFlows, rivers_without
from reservoir_lab.studies.present import condition_on


class InflowScenarios(NamedTuple):
    """The inflows of the runs, with their probabilities and names, and notes on their source."""

    inflow: np.ndarray  # (steps, runs, nodes), m³/s
    weights: np.ndarray
    names: list[Any]
    notes: list[str]


def inflow_scenarios(
    case: Case, steps: Timeline, reported: int, given: GivenFlows
) -> InflowScenarios:
    """Make the inflows of all the `steps`. The first `reported` count, and the rest cool off."""
    years, later = np.array(case.years), steps.year - steps.year[0]
    whole = np.isin(years[:, None] + np.unique(later[:reported]), years).all(axis=1)
    if not whole.any():
        raise InputError("The record is too short to reach so far. Give an earlier `until`.")
    first = np.flatnonzero(whole)  # a cool-off that outruns the record goes round to its start
    inflow = case.by_stage(case.inflow)[steps.stage[:, None], (first + later[:, None]) % len(years)]
    for node, flows in given.recent.items():
        inflow[..., node] = condition_on(flows[-1], inflow[..., node])

    count, notes = len(first), list(given.notes)
    if given.forecast is None:
        note = f"There is a run for each of {count} years of {case.sources}"
        others = rivers_without(case, given.recent)
        if given.recent:
            note += ", moved to today's flow" + f" except at {', '.join(others)}" * bool(others)
        else:
            note += ". They take no account of today's flow: give `recent` for that"
        weights = np.full(count, 1 / count)
        return InflowScenarios(inflow, weights, years[first].tolist(), [f"{note}.", *notes])

    forecast, members = given.forecast[: len(steps)], len(given.weights)
    # Each member is continued with several years, so that its result does not depend on one.
    copies = -(-count // members) if len(forecast) < len(steps) else 1
    member, year = np.arange(members).repeat(copies), np.arange(members * copies) % count
    inflow = inflow[:, year]
    inflow[: len(forecast)] = forecast[:, member]
    note = f"The runs are of {given.describe_forecast()}"
    names = [f"member {m + 1}" for m in member]
    if len(forecast) < len(steps):
        note += f", and go on with years of {case.sources}"
        names = [f"{name}, then {x}" for name, x in zip(names, years[first][year], strict=True)]
    return InflowScenarios(inflow, given.weights[member] / copies, names, [f"{note}.", *notes])
