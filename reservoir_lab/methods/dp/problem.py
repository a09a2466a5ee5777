"""One reservoir as a dynamic program sees it: which releases to try, and what each is worth."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import kernel, leaf
from reservoir_lab.hydrology import local_inflows
from reservoir_lab.methods.dp import downstream, objective, ratings
from reservoir_lab.methods.dp.downstream import Downstream
from reservoir_lab.methods.dp.limits import LEVEL, RATE, SIGN, limit_table
from reservoir_lab.methods.dp.ratings import LEAST, MOST
from reservoir_lab.model import physics
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import System, level_curve
from reservoir_lab.model.units import DAY, HM3
from reservoir_lab.simulation.case import Case

TIE = 1e-7  # releasing costs this share of the water's worth, so that a tie keeps the water
CAUTION = 1e-4  # of the same worth, at its highest


class Grid(NamedTuple):
    """How finely to search."""

    storages: int  # evenly spaced, from empty to full
    releases: int  # evenly spaced turbine flows, besides the breakpoints
    tie: float  # for each m³ released

    @classmethod
    def of(cls, case: Case, storages: int, releases: int) -> "Grid":
        """The grid for a case."""
        earned = case.system.best_yield(case.system.dam.node) * np.abs(case.price[:, 0]).mean()
        return cls(storages, releases, TIE * (earned or 1 / HM3))


class Problem(NamedTuple):
    """A reservoir on a timeline, as plain arrays for the kernels."""

    capacity: float
    cell: float  # the volume between two storages of the grid
    storages: int
    releases: int
    tie: float
    least: float  # turbine flow
    head: np.ndarray  # curves, as in `physics`
    tailwater: np.ndarray
    output: np.ndarray
    area: np.ndarray
    grid_head: np.ndarray  # (storages,)
    straight: bool  # a straight line that is always above the tailwater, which is quicker
    seconds: np.ndarray  # (steps,)
    turbine: np.ndarray  # (steps,): capacity
    in_service: np.ndarray  # (steps,): the share of its units
    pondage: np.ndarray  # (steps,)
    gate: np.ndarray  # (steps,): capacity
    ratings: np.ndarray  # see `ratings.curves`
    depth: np.ndarray  # (steps,): metres evaporated
    on_release: np.ndarray  # (steps, limits, 3)
    on_storage: np.ndarray  # (steps, limits, 3)
    loss_penalty: float  # for each m³ of negative inflow that finds the reservoir empty
    joint: objective.JointTerm  # of a user's objective. Its other parts are among the limits
    below: Downstream  # diversions, control points and ramps, if it has any
    caution: float  # for each m³ that is spilled faster than the inflow: see `_caution`

    @classmethod
    def of(
        cls,
        system: System,
        timeline: Timeline,
        grid: Grid,
        fine: bool = False,
        learnt: Case | None = None,
    ) -> "Problem":
        """For a system of one reservoir. With `fine`, a curved penalty has more chords.

        A policy with no foresight gives the case that it has `learnt`. That sets its `caution`, and
        the local inflows that it expects at any control points.
        """
        lake, node = system.dam.node, system.lake
        plant, rated = system.outlet(lake, "plant"), ratings.curves(system, timeline)
        gates = (
            system.outlets[i].capacity.mean(timeline) for i in system.outlets_of(lake, "spillway")
        )
        expected = _expected(learnt) if learnt and len(system.dam.points) > 1 else None
        own = [x for x in system.priced_limits if x.node == lake]
        own = [x for x in own if not downstream.is_downstream(system, x)]
        cell = max(node.capacity, 1e-3) / (grid.storages - 1)  # with no capacity, a token litre
        heads = np.interp(cell * np.arange(grid.storages), *node.head)
        on_release, on_storage = (
            limit_table([x for x in own if x.on in on], timeline, fine)
            for on in (["release"], ["storage", "final"])
        )
        joint = objective.NO_JOINT_TERM
        for function in system.objectives:
            by_release, by_storage, joint = objective.tables(function, node.capacity, timeline)
            on_release = np.concatenate([on_release, by_release], axis=1)
            on_storage = np.concatenate([on_storage, by_storage], axis=1)
        return cls(
            capacity=node.capacity,
            cell=cell,
            storages=grid.storages,
            releases=grid.releases,
            tie=grid.tie,
            least=plant.least if plant else 0.0,
            head=node.head,
            tailwater=node.tailwater,
            output=plant.output if plant else level_curve(0.0),
            area=node.area,
            grid_head=heads,
            straight=bool(
                np.allclose(np.diff(heads, 2), 0, atol=1e-12)
                and node.tailwater[1].max() <= heads.min()
            ),
            seconds=timeline.seconds,
            turbine=plant.capacity.mean(timeline) if plant else np.zeros(len(timeline)),
            in_service=plant.in_service.mean(timeline) if plant else np.zeros(len(timeline)),
            pondage=system.pondage(timeline)[:, lake].copy(),
            gate=rated[:, MOST, 1, -1].copy() if len(rated) else np.sum([*gates], axis=0),
            ratings=rated,
            depth=node.evaporation.mean(timeline) * timeline.seconds,
            on_release=on_release,
            on_storage=on_storage,
            loss_penalty=node.loss_penalty,
            joint=joint,
            below=Downstream.of(system, timeline, expected, fine),
            caution=0.0 if learnt is None else _caution(learnt),
        )

    @property
    def grid(self) -> np.ndarray:
        """The storages, in m³."""
        return self.cell * np.arange(self.storages)


def _caution(case: Case) -> float:
    """The least that a m³ must be expected to save, for a policy to spill it before it must.

    In a wet season water is worth almost nothing, so the most remote risk of a flood would be
    reason enough to open every gate. No model of a river knows such small risks. The margin stays
    far below the penalty of any ceiling, so that a flood which is really coming still counts.
    """
    system = case.system
    limits = [x for x in system.priced_limits if x.penalty > 0]
    ceilings = [x.penalty for x in limits if x.sign > 0]
    if not ceilings or system.objectives:
        return 0.0
    earned = system.best_earning(system.dam.node, np.abs(case.price[:, 0]).mean())
    worth = max([earned, *(x.steepest for x in limits if x.on == "release" and x.sign < 0)])
    return float(min(CAUTION * worth, min(ceilings) / 10))


@lru_cache(maxsize=6)  # one for each fold, and one for all
def _expected(case: Case) -> np.ndarray:
    return local_inflows.expected(case.by_stage(case.inflow @ case.system.dam.joins), case.calendar)


class Plant(NamedTuple):
    """The plant in one step, at one price."""

    max_flow: float  # the turbine flow beyond which it does not pay
    max_power: float  # MW for each metre of head, at capacity
    mean: float
    swing: float


@leaf
def plant_at(p: Problem, t: int, mean: float, swing: float) -> Plant:
    """The plant in step `t`, at a price with this mean and swing."""
    most = physics.paying_flow(p.turbine[t], p.output, p.in_service[t], mean, swing, p.pondage[t])
    return Plant(most, physics.power(p.turbine[t], p.output, p.in_service[t]), mean, swing)


@leaf
def penalty(limits: np.ndarray, t: int, value: float) -> float:
    """What a release or a storage costs in step `t`, by a table of limits."""
    total = 0.0
    for k in range(limits.shape[1]):
        total += limits[t, k, RATE] * physics.excess(value, limits[t, k, LEVEL], limits[t, k, SIGN])
    return total


@leaf
def divide(p: Problem, t: int, plant: Plant, decision: float) -> tuple[float, float]:
    """The parts of a decided release that the diversion and the turbines take."""
    taken = downstream.diverted(p.below, t, 0, decision) if p.below.matters else 0.0
    return taken, physics.turbine_flow(decision - taken, p.least, plant.max_flow)


@leaf
def revenue_and_cost(
    p: Problem, t: int, plant: Plant, today: np.ndarray, decision: float, release: float
) -> tuple[float, float]:
    """The two parts of a release's benefit: its revenue for each metre of head, and its cost.

    The `release` is more than the `decision` only where a spillway has no gates. `today` is what
    is known of the river below: see `downstream`.
    """
    taken, flow = divide(p, t, plant, decision)
    power = physics.power(flow, p.output, p.in_service[t])
    mean, swing = plant.mean, plant.swing
    earned = physics.revenue(power, plant.max_power, p.seconds[t], mean, swing, p.pondage[t])
    cost = penalty(p.on_release, t, release) + p.tie * release * p.seconds[t]
    if p.below.matters:
        cost += downstream.cost(p.below, t, today, taken, release - taken)
    return earned, cost


@leaf
def gated(p: Problem, t: int, plant: Plant, decision: float) -> float:
    """As much of a decided release as the turbines and the gates can pass."""
    taken, flow = divide(p, t, plant, decision)
    return min(decision, taken + flow + p.gate[t])


@leaf
def value_at(values: np.ndarray, position: float) -> float:
    """Interpolate in a row of values on the grid. `position` is a storage over the cell."""
    position = min(max(position, 0.0), len(values) - 1.0)
    low = min(int(position), len(values) - 2)
    return values[low] + (position - low) * (values[low + 1] - values[low])


@leaf
def joint_row(p: Problem, t: int, release: float) -> tuple[int, float]:
    """The row of `p.joint` below a release, and the share of the way from there to the next."""
    releases, row = p.joint.releases[p.joint.table[t]], 0
    while row < len(releases) - 2 and releases[row + 1] < release:
        row += 1
    width = releases[row + 1] - releases[row]
    return row, min((release - releases[row]) / width, 1.0) if width > 0.0 else 0.0


@leaf
def joint_value(p: Problem, t: int, row: int, share: float, storage: float) -> float:
    """What `p.joint` earns in step `t`, at a `joint_row` and at a storage in m³."""
    values = p.joint.values[p.joint.table[t]]
    position = storage / max(p.capacity, 1e-3) * (values.shape[1] - 1)
    low, high = value_at(values[row], position), value_at(values[row + 1], position)
    return (low + share * (high - low)) * p.seconds[t] / DAY


@leaf
def outcome(
    p: Problem,
    t: int,
    plant: Plant,
    today: np.ndarray,
    start: float,
    water: float,
    decision: float,
    future: np.ndarray,
) -> tuple[float, float, float]:
    """Benefit plus future value of a decision, the release that happens, and what to ask for it.

    `water` is what the reservoir would end with if nothing left it.
    """
    seconds = p.seconds[t]
    overflow = (water - p.capacity) / seconds
    decision = release = max(gated(p, t, plant, min(max(decision, 0.0), water / seconds)), overflow)
    taken, turbined = divide(p, t, plant, decision)
    if len(p.ratings):
        used = taken + turbined
        most = ratings.flow(p.ratings[t, MOST], water - used * seconds, seconds)
        least = ratings.flow(p.ratings[t, LEAST], water - used * seconds, seconds)
        decision = max(min(decision, used + most), overflow)
        release = max(decision, used + least)
    end = water - release * seconds
    earned, cost = revenue_and_cost(p, t, plant, today, decision, release)
    head = physics.net_head(start, end, release - taken, p.head, p.tailwater)
    benefit = earned * head - cost - penalty(p.on_storage, t, end)
    if len(p.joint.values):
        row, share = joint_row(p, t, release)
        benefit += joint_value(p, t, row, share, end)
    future_value = value_at(future, end / p.cell)
    return benefit + future_value, release, decision


@kernel
def workspace(p: Problem) -> np.ndarray:
    """Room for the most candidates that a step can have."""
    others = p.output.shape[1] + p.on_release.shape[1] + p.on_storage.shape[1] + 3
    others += 2 * len(p.below.places) + 3 * p.below.points.shape[1]
    return np.empty(2 * p.storages + p.releases + others)


@leaf
def breakpoints(
    p: Problem, t: int, plant: Plant, today: np.ndarray, into: np.ndarray
) -> tuple[int, float]:
    """Write releases worth trying `into` an array. Returns their number and the greatest.

    Benefit and future value are piecewise linear but for the price profile and the tailwater,
    so the best release is at a breakpoint: of the plant, of a limit, of the river below, or of the
    grid (`grid_releases`). Evenly spaced flows cover what is curved.
    """
    curved = (plant.swing != 0.0 or p.tailwater.shape[1] > 1) and plant.max_flow > 0.0
    count = p.releases if curved else 2
    for k in range(count):
        into[k] = plant.max_flow * k / (count - 1)
    for k in range(p.output.shape[1]):
        bend = p.output[0, k] * p.in_service[t]
        if 0.0 < bend < plant.max_flow:
            into[count], count = bend, count + 1
    if p.least > 0.0:
        into[count], count = p.least, count + 1
    if p.gate[t] < np.inf:
        into[count], count = plant.max_flow + p.gate[t], count + 1
    if p.below.matters:
        for k in range(count):
            into[k] = downstream.before_diversion(p.below, t, 0, into[k])
        count = downstream.breakpoints(p.below, t, today, into, count)
    for k in range(p.on_release.shape[1]):
        into[count], count = p.on_release[t, k, LEVEL], count + 1

    reach = np.inf if p.joint.rewards_spill else 0.0
    for k in range(count):
        reach = max(reach, into[k])
    for k in range(p.on_release.shape[1]):
        if p.on_release[t, k, RATE] < 0.0:  # the penalty is not convex, so try all releases
            reach = np.inf
    for k in range(p.below.limits.shape[1]):
        if p.below.limits[t, k, RATE] < 0.0:
            reach = np.inf
    return count, reach


@leaf
def grid_releases(
    p: Problem, t: int, water: float, reach: float, lowest: int, into: np.ndarray, count: int
) -> int:
    """Add the releases, up to `reach`, that end on the grid at `lowest` cells or more."""
    seconds = p.seconds[t]
    first = math.ceil(max((water - reach * seconds) / p.cell, lowest))
    for cells in range(first, min(math.floor(water / p.cell), p.storages - 1) + 1):
        into[count], count = max((water - cells * p.cell) / seconds, 0.0), count + 1
    return count
