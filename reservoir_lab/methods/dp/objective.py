"""A user's objective, as tables that the compiled kernels can read.

The kernels cannot call Python. So in each stage the objective g is sampled, and split as

    g(R, S) = a(R) + b(S) + c(R, S)

The first two parts become piecewise linear penalties, just like those of the limits. Their
breakpoints are placed where g bends, so that a kink is a release that the policy tries. The third
part is zero for most objectives. Otherwise it is a table, in which the kernels interpolate.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import kernel
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.objective import Objective
from reservoir_lab.model.units import DAY

SAMPLES = 1001  # along an axis, in the first search for breakpoints
BREAKPOINTS = 48  # the most that an axis gets
JOINT_STORAGES, JOINT_RELEASES = 65, 17  # evenly spaced, in the table of c
NEGLIGIBLE = 1e-9  # as a share of the range of g
GREATEST_ERROR = 0.1  # the same: beyond it, a note warns of the tables
# Where the other variable is held while one is sampled, as shares of its range.
_HELD = np.array([0.5, 0.0, 0.13, 0.81, 1.0])


class JointTerm(NamedTuple):
    """c(R, S), in money a day. With no `values`, it is zero."""

    table: np.ndarray  # (steps,): the table of each step
    releases: np.ndarray  # (tables, releases), m³/s
    values: np.ndarray  # (tables, releases, storages), for even storages from empty to full
    rewards_spill: bool  # whether a lower storage can earn more, so that any release may be best


NO_JOINT_TERM = JointTerm(np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros((0, 0, 0)), False)


class Tables(NamedTuple):
    """An objective on a timeline. The penalties are (steps, penalties, 3), as in `limit_table`."""

    on_release: np.ndarray
    on_storage: np.ndarray
    joint: JointTerm


def tables(objective: Objective, capacity: float, timeline: Timeline) -> Tables:
    """Tabulate the objective of a reservoir with this capacity, in m³."""
    by_stage = _by_stage(objective, capacity)
    table, per_step = by_stage.joint.table[timeline.stage], np.ones((len(timeline), 1, 3))
    per_step[:, 0, 2] = timeline.seconds / DAY
    joint = by_stage.joint._replace(table=table) if by_stage.joint.values.size else NO_JOINT_TERM
    return Tables(
        by_stage.on_release[table] * per_step, by_stage.on_storage[table] * per_step, joint
    )


@lru_cache(maxsize=4)
def notes(objective: Objective, capacity: float) -> tuple[str, ...]:
    """A warning if the tables miss the function by much, as they do along a slanting jump."""
    by_stage, worst = _by_stage(objective, capacity), 0.0
    points = np.random.default_rng(0).random((2, 400))
    release, storage = objective.usual_flow * points[0] ** 2, capacity * points[1]
    for row, stage in zip(*np.unique(by_stage.joint.table, return_index=True), strict=True):
        true = objective.rate(stage, release, storage)
        error = true + _penalty(by_stage.on_release[row], release)
        error += _penalty(by_stage.on_storage[row], storage)
        if by_stage.joint.values.size:
            columns = by_stage.joint.values[row].T
            at_release = [np.interp(release, by_stage.joint.releases[row], x) for x in columns]
            grid = np.linspace(0, 1, JOINT_STORAGES)
            pairs = zip(points[1], np.transpose(at_release), strict=True)
            error -= [np.interp(share, grid, x) for share, x in pairs]
        worst = max(worst, np.abs(error - np.median(error)).max() / (np.ptp(true) or np.inf))
    return (
        f"It plans on a table of the objective {objective.name} that is wrong by up to {worst:.0%} "
        "of its range, so it may be far from the optimum. Replace any jump that depends on both "
        "release and storage by a slope, as np.maximum gives.",
    ) * bool(worst > GREATEST_ERROR)


def _penalty(penalties: np.ndarray, values: np.ndarray) -> np.ndarray:
    level, sign, rate = penalties.T
    return np.maximum(sign * (values[:, None] - level), 0) @ rate


class _Stage(NamedTuple):
    on_release: np.ndarray  # (penalties, 3), with rates for a day
    on_storage: np.ndarray
    releases: np.ndarray
    joint: np.ndarray  # (releases, storages)
    rewards_spill: bool


@lru_cache(maxsize=4)
def _by_stage(objective: Objective, capacity: float) -> Tables:
    """One row for each distinct stage. `joint.table` gives the row of every stage."""
    flow = objective.usual_flow
    # The odd factor keeps samples off round figures, where a user's function may jump.
    usual = np.linspace(0, flow * (1 + 1e-5 * np.pi), SAMPLES)
    releases = np.append(usual, np.geomspace(1.02 * flow, 1000 * flow + capacity / 3600, 200))
    storages = np.linspace(0, capacity, SAMPLES if capacity else 1)
    row_of: dict[int, int] = {}
    stages, table = list[_Stage](), list[int]()
    for stage in range(len(objective.dates)):
        by_release = objective.rate(stage, releases, capacity * _HELD[:, None])
        by_storage = objective.rate(stage, flow * _HELD[:, None] ** 3, storages)
        if (key := hash(by_release.tobytes() + by_storage.tobytes())) not in row_of:
            row_of[key] = len(stages)
            stages.append(_tabulate(objective, stage, releases, storages))
        table.append(row_of[key])

    def stacked(name: str, mode: str = "constant") -> np.ndarray:
        parts = [getattr(x, name) for x in stages]
        rows, rest = max(map(len, parts)), [(0, 0)] * (parts[0].ndim - 1)
        return np.array([np.pad(x, [(0, rows - len(x)), *rest], mode) for x in parts])  # type: ignore[call-overload]

    joint = NO_JOINT_TERM._replace(table=np.array(table))
    if any(x.joint.any() for x in stages):
        spills = any(x.rewards_spill for x in stages)
        joint = JointTerm(
            joint.table, stacked("releases", "edge"), stacked("joint", "edge"), spills
        )
    return Tables(stacked("on_release"), stacked("on_storage"), joint)


def _tabulate(
    objective: Objective, stage: int, releases: np.ndarray, storages: np.ndarray
) -> _Stage:
    flow, capacity = objective.usual_flow, storages[-1]
    held_flows, held_storages = flow * _HELD[:, None] ** 3, capacity * _HELD[:, None]

    def g(release: np.ndarray, storage: np.ndarray) -> np.ndarray:
        return objective.rate(stage, release, storage)

    for _ in range(3):  # each search looks more closely around the breakpoints of the last
        rare = np.maximum(releases / flow, 1) ** 2  # an error counts less in a great flood
        r, releases = _search(releases, g(releases, held_storages), 1 / rare)
        s, storages = _search(storages, g(held_flows, storages), np.ones(len(storages)))

    even = np.linspace(0, capacity, JOINT_STORAGES)
    every = np.union1d(r, np.linspace(0, flow, JOINT_RELEASES))
    values = g(every[:, None], even)
    small = NEGLIGIBLE * np.ptp(values[every <= flow]) + 1e-13 * np.abs(values).max(axis=1)[:, None]
    joint = values - g(every, held_storages[0])[:, None] - g(held_flows[0], even)
    joint += g(held_flows[0], held_storages[0])
    if not (coupled := bool((np.abs(joint) > small).any())):
        every, joint = r, np.zeros((len(r), JOINT_STORAGES))
    on_release = _penalties(every, g(every, held_storages[0]))
    if coupled:  # a release is tried if it has a penalty, even one of zero
        rising = np.flatnonzero((np.diff(values, axis=0) > small[1:]).any(axis=1))
        tried = every[1 : rising.max(initial=-1) + 2]
        tried = tried[~np.isin(tried, on_release[:, 0])]
        on_release = np.vstack([on_release, np.outer(tried, [1, 0, 0])])
    rewards_spill = coupled and bool((np.diff(values) < -small).any())
    return _Stage(on_release, _penalties(s, g(held_flows[0], s)), every, joint, rewards_spill)


def _search(x: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The breakpoints of some curves, and the points `x` with more added around each."""
    kept = _breakpoints(x, np.array(rows), weights)
    inner = kept[1:-1]
    closer = np.linspace(x[inner - 1], x[inner + 1], 34)[1:-1]
    return x[kept], np.union1d(x, closer)


@kernel
def _breakpoints(x: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Begin with the two ends, and keep adding the point that is farthest from its chord."""
    kept, errors = np.zeros(len(x), np.bool_), np.zeros(len(x))
    kept[0] = kept[-1] = True
    small = NEGLIGIBLE * np.abs((rows - rows[:, :1]) * weights).max() + 1e-13 * np.abs(rows).max()
    first, last = 0, len(x) - 1
    for _ in range(BREAKPOINTS):
        low = first
        for high in range(first + 1, last + 1):  # the chords that the last point has changed
            if kept[high]:
                for i in range(low + 1, high):
                    share, errors[i] = (x[i] - x[low]) / (x[high] - x[low]), 0.0
                    for row in rows:
                        chord = row[low] + share * (row[high] - row[low])
                        errors[i] = max(errors[i], abs(row[i] - chord) * weights[i])
                low = high
        worst = int(errors.argmax())
        if errors[worst] <= small:
            break
        first = last = worst
        while not kept[first]:
            first -= 1
        while not kept[last]:
            last += 1
        kept[worst], errors[worst] = True, 0.0
    return np.flatnonzero(kept)


def _penalties(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(penalties, 3): levels, signs and rates whose penalty is a constant less the curve y(x).

    The breakpoints up to the curve's first peak are floors, and those from there on are ceilings.
    """
    slopes = np.diff(y) / np.diff(x)
    slopes[np.abs(np.diff(y)) <= 1e-12 * np.maximum(np.abs(y[1:]), np.abs(y[:-1]))] = 0.0
    peak = int(np.argmax(np.append(slopes, -1) < 0))
    rising, falling = np.append(slopes[:peak], 0), np.append(0, slopes[peak:])
    rates = np.append(-np.diff(rising), -np.diff(falling))
    levels = np.append(x[1 : peak + 1], x[peak:-1])
    signs = np.where(np.arange(len(rates)) < peak, -1.0, 1.0)
    steepest = np.append(np.abs(rising[:-1]), np.abs(falling[1:]))
    return np.column_stack([levels, signs, rates])[np.abs(rates) > 1e-6 * steepest]
