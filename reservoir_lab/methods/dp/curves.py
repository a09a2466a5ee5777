"""Rule curves from a policy's own decisions: the storage at which its release reaches a flow.

Each point of a curve is found by asking the policy. A scan from empty to full brackets the lowest
storage at which the flow is reached, and bisection narrows it down.
"""

from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import kernel
from reservoir_lab.methods.dp import downstream, problem
from reservoir_lab.methods.dp.downstream import CAPACITY, Downstream
from reservoir_lab.methods.dp.problem import Problem
from reservoir_lab.methods.dp.release import decide
from reservoir_lab.model import physics
from reservoir_lab.simulation.case import Case

TURBINES = "turbine capacity"
SCAN = 25  # intervals of storage
TRACE = 1e-3  # of the full flow: a smaller difference does not count


class Scale(NamedTuple):
    """What the load of a reservoir is a share of.

    Attributes
    ----------
    name : str
        Such as "turbine capacity" or "demand".
    full : numpy.ndarray
        (stages,): the flow at a load of 1, in m³/s.
    required : numpy.ndarray
        (stages,): the release that the limits ask for, in m³/s.
    """

    name: str
    full: np.ndarray
    required: np.ndarray

    @classmethod
    def of(cls, case: Case) -> "Scale":
        """The turbines if there are any, or else the demand, a limit, or the mean inflow."""
        system, stages = case.system, case.calendar.stages
        lake, below = system.dam.node, Downstream.of(system, stages, None, False)
        highest = system.levels("max_release", stages, np.inf)[:, system.dam.points].min(axis=1)
        # The release that meets the needs at every point, if their inflow is the usual one.
        local = np.median(case.by_stage(case.inflow @ system.dam.joins), axis=1)
        demands, minimums = (system.levels(x, stages) for x in ("demand", "min_release"))
        demand = lowest = np.zeros(len(stages))
        for point, node in reversed(list(enumerate(system.dam.points))):
            joining, taken = local[:, point] * (node != lake), below.points[:, point, CAPACITY]
            demand = np.maximum(np.maximum(demand, demands[:, node]) + taken - joining, 0)
            lowest = np.maximum(np.maximum(lowest, minimums[:, node]) - joining, 0)
            if taken.any():  # a diversion gets only what the minimum release leaves
                demand = np.maximum(demand, lowest + taken)
        plant = system.outlet(lake, "plant")
        scales = {
            TURBINES: plant.capacity.mean(stages) if plant else np.zeros(len(stages)),
            "demand": demand,
            "maximum release": np.nan_to_num(highest, posinf=0.0),
            "minimum release": lowest,
        }
        usual = "mean inflow", np.full(len(stages), abs(case.dam_inflow.mean()))
        name, full = next(((name, x) for name, x in scales.items() if x.any()), usual)
        at_dam = below.points[:, 0, CAPACITY] * (name == TURBINES)  # it does not pass them
        return cls(name, full, np.maximum(demand - at_dam, lowest))

    def at_load(self, load: float | None) -> np.ndarray:
        """(stages,): the flow that counts as this load, in m³/s. None is the smallest load."""
        share = np.clip(load or 0.0, TRACE, 1 - TRACE)
        return np.where(self.full > 0, share * self.full, np.inf)

    def zones(self) -> dict[str, np.ndarray]:
        """The flow at which each operating zone begins, from the lowest zone upward."""
        if self.name != TURBINES:
            return {
                "no release": np.zeros(len(self.full)),
                f"under 50 % of the {self.name}": self.at_load(None),
                "50 to 75 %": self.at_load(0.5),
                "75 to 90 %": self.at_load(0.75),
                "90 to 100 %": self.at_load(0.9),
                "100 % or more": self.at_load(1.0),
            }
        zones = {"stop": np.zeros(len(self.full))}
        if self.required.any():
            zones["required release only"] = self.at_load(None)
        beyond = self.required + self.at_load(None)
        return zones | {
            "part load, under 50 %": np.minimum(beyond, self.at_load(1.0)),
            "part load, over 50 %": np.clip(self.at_load(0.5), beyond, self.at_load(1.0)),
            "full load": self.at_load(1.0),
        }


@kernel
def releases(p: Problem, inflow: np.ndarray, price: np.ndarray, future: np.ndarray) -> np.ndarray:
    """(steps, storages): the policy's release in m³/s. The arguments are as for `crossings`."""
    table, candidates = np.empty(future.shape), problem.workspace(p)
    for t in range(len(future)):
        today = downstream.as_planned(p.below, t, inflow[t])
        for i in range(p.storages):
            table[t, i] = decide(p, t, i * p.cell, today, price[t], future[t], candidates)[0]
    return table


@kernel
def crossings(
    p: Problem,
    stages: np.ndarray,
    inflow: np.ndarray,
    price: np.ndarray,
    future: np.ndarray,
    flows: np.ndarray,
    turbined: bool,
) -> np.ndarray:
    """The lowest starting storage at which the policy reaches each flow.

    Parameters
    ----------
    p : Problem
        The reservoir, with its limits in each step.
    stages : numpy.ndarray
        (n,): the steps of the problem to look at.
    inflow, price, future : numpy.ndarray
        The inflow in m³/s, (n,); the price, (n, 2); and the future value, (n, storages).
    flows : numpy.ndarray
        (n, curves), m³/s.
    turbined : bool
        Whether the flows are through the turbines, or the whole release.

    Returns
    -------
    numpy.ndarray
        (n, curves), m³. It is the capacity where the flow is never reached.
    """
    found, candidates, scanned = np.empty(flows.shape), problem.workspace(p), np.empty(SCAN + 1)
    for n, t in enumerate(stages):
        plant = problem.plant_at(p, t, price[n, 0], price[n, 1])
        today = downstream.as_planned(p.below, t, inflow[n])
        scanned[:] = np.nan
        for curve in range(flows.shape[1]):
            flow, low, high, k = flows[n, curve], 0.0, np.inf, 0
            close = TRACE * max(flow, p.turbine[t]) * p.seconds[t]
            while high - low > close and k <= SCAN and 0.0 < flow < np.inf:
                scanning = high == np.inf
                storage = p.capacity * k / SCAN if scanning else (low + high) / 2
                release = scanned[k] if scanning else np.nan
                if np.isnan(release):
                    release = decide(p, t, storage, today, price[n], future[n], candidates)[0]
                if scanning:
                    scanned[k] = release
                if (problem.divide(p, t, plant, release)[1] if turbined else release) >= flow:
                    high = storage
                else:
                    low, k = storage, k + scanning
            found[n, curve] = min(high, p.capacity) if flow > 0.0 else 0.0
    return found


@kernel
def margins(
    p: Problem, t: int, inflow: float, price: np.ndarray, future: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """What raising the river's flow between two `ends`, in m³/s, earns now and gives up later.

    Returns (2, storages): both for each m³, at each starting storage of the grid. They are NaN
    where there is too little water, and what is given up is 0 where the water would overflow.
    """
    found, seconds = np.zeros((2, p.storages)), p.seconds[t]
    plant = problem.plant_at(p, t, price[0], price[1])
    today = downstream.as_planned(p.below, t, inflow)
    for i in range(p.storages):
        start = i * p.cell
        water = max(start + inflow * seconds, 0.0)
        water -= physics.evaporation(start, water, p.depth[t], p.area)
        for k in range(2):
            weight = (2 * k - 1) / ((ends[1] - ends[0]) * seconds)
            release = downstream.before_diversion(p.below, t, 0, ends[k])
            end = min(water - release * seconds, p.capacity)
            earned, cost = problem.revenue_and_cost(p, t, plant, today, release, release)
            head = physics.net_head(start, end, ends[k], p.head, p.tailwater)
            later = problem.value_at(future, end / p.cell) - problem.penalty(p.on_storage, t, end)
            if len(p.joint.values):
                row, share = problem.joint_row(p, t, release)
                cost -= problem.joint_value(p, t, row, share, end)
            found[0, i] += weight * (earned * head - cost) if end >= 0.0 else np.nan
            found[1, i] -= weight * later if end >= 0.0 else np.nan
    return found
