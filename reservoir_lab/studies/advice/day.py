"""The rest of the present day: its steps, and the hours in which to generate."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reservoir_lab.model.units import DAY, HOUR
from reservoir_lab.simulation.accounts import by_node
from reservoir_lab.simulation.case import Case
from reservoir_lab.studies.runs import WeightedRuns


class GeneratingHours(NamedTuple):
    """When to pass a day's turbine flow, at full load. An hour is named by its start, 0 to 23."""

    total: float  # hours at full load
    surely: tuple[int, ...]  # the hours to use in full
    among: tuple[int, ...]  # hours of one price, any of which serve for the rest of the total
    fits: bool  # whether the lake can hold the water of the idle hours


def steps_today(runs: WeightedRuns) -> int:
    """Count the steps that begin before midnight, from the present one on."""
    starts = runs.run.timeline.start
    return int((starts.astype("M8[D]") == starts[0].astype("M8[D]")).sum())


def hourly_prices(case: Case, stage: int) -> np.ndarray:
    """(24,): the price in each hour of the day at a stage, as a mean over the case's years."""
    steps = case.timeline[case.timeline.stage == stage]
    starts, step = steps.split(1)
    hours = replace(steps[step], start=starts, seconds=np.full(len(starts), float(HOUR)))
    of_day = starts.astype(int) % 24
    return np.bincount(of_day, case.prices.profiles(hours)[:, 0]) / np.bincount(of_day)


def generating_hours(runs: WeightedRuns) -> GeneratingHours | None:
    """Place the present step's turbine flow in the dearest hours of a day.

    There is nothing to place if the step is shorter than a day, if there is no plant, or if all
    hours have the same price.
    """
    system, step = runs.case.system, runs.run.timeline[:1]
    plant = system.outlet(system.dam.node, "plant")
    if plant is None or step.seconds[0] < DAY:
        return None
    price, most = hourly_prices(runs.case, step.stage[0]).round(6), plant.capacity.mean(step)[0]
    if not np.ptp(price) or most <= 0:
        return None
    load = min(float(by_node(system, runs.log.flow[0, 0], "plant")[plant.source] / most), 1.0)
    total = round(24 * load, 1)
    last = np.sort(price)[::-1][min(int(total), 23)]  # the best price that is not used in full
    surely = np.flatnonzero((price > last) | (total == 24))
    among = np.flatnonzero((price == last) & (total > len(surely)))
    fits = load * (1 - load) <= system.pondage(step)[0, plant.source]
    return GeneratingHours(total, tuple(surely.tolist()), tuple(among.tolist()), bool(fits))
