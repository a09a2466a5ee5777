"""Turgeon's rule curves for several reservoirs (Optimal rule curves ..., section 4).

A group of neighbours spills nothing if its total storage stays under the trajectory of one
reservoir that has all their capacity and inflow, and the turbines of the last (eq. 33):

    S_t(n) = min(capacity, S_t+1(n) + (turbine capacity - Q_t(n)) dt)

Each group so has envelopes, as in `ort`. They are chosen by simulation: those of single reservoirs
first, then of pairs, and so on. A small group can so be drawn down to do a large one's job, so the
reverse order is tried too. `envelopes` divides the storage among a group's members, by the mean
turbine flows, which come from the simulations in turn.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from reservoir_lab import work
from reservoir_lab.hydrology import traces
from reservoir_lab.methods import tree
from reservoir_lab.methods.rules import ort
from reservoir_lab.methods.rules.envelopes import Groups, aim
from reservoir_lab.methods.rules.tuning import side_by_side
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import System
from reservoir_lab.model.units import display
from reservoir_lab.simulation.accounts import by_node
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy, State, Toward
from reservoir_lab.work import cached_property

TRIALS, LEAST_TRIALS = 300, 6  # envelopes to simulate: in all, and for each group
SETTLED, MOST_ROUNDS = 1e-3, 6  # of the mean turbine flows


@dataclass(eq=False, repr=False)
class CascadeCurves(Policy):
    """Keeps every group under its envelope, with the least spill and the most head."""

    case: Case
    usual: np.ndarray  # (stages, curves, groups): storages at the end of each stage
    closing: np.ndarray  # the same, in the last year of operation
    turbined: np.ndarray  # (stages, nodes): the mean flow, m³/s

    form = "envelopes"

    def __post_init__(self) -> None:
        self.fitted_to = self.case

    def check_case(self, case: Case) -> list[str]:
        tree.check_tree(self.name, case)
        return super().check_case(case)

    def to_saved(self) -> dict[str, Any]:
        return {"usual": self.usual, "closing": self.closing, "turbined": self.turbined}

    @classmethod
    def from_saved(cls, case: Case, saved: dict[str, Any]) -> "CascadeCurves":
        return cls(case, saved["usual"], saved["closing"], saved["turbined"])

    @cached_property
    def groups(self) -> Groups:
        return Groups.of(self.case.system)

    @cached_property
    def weight(self) -> np.ndarray:
        """(stages, nodes): the MW that a metre of head at a stage's end gives in the next."""
        following = np.roll(self.turbined, -1, axis=0)
        if not self.case.calendar.whole_year:
            following[-1] = self.turbined[-1]
        curves = tree.outputs(self.case.system)
        return np.column_stack([np.interp(u, *x) for u, x in zip(following.T, curves, strict=True)])

    def __call__(self, state: State) -> Toward:
        system, timeline, t = state.system, state.timeline, state.step
        if not state.memory:
            state.memory.update(
                turbines=_turbines(system, timeline), floors=_floors(system, timeline)
            )
        curves = (self.usual if timeline.years_left[t] else self.closing)[state.stage]
        envelopes = curves[state.member % len(curves)]
        water = state.storage + state.inflow * state.seconds
        now = state.memory["turbines"][t], self.weight[state.stage], state.memory["floors"][t]
        ends = (
            [system.final_range(k)[1] for k in range(water.shape[1])]
            if timeline.last[t]
            else np.inf
        )
        return Toward(aim(self.groups, water, envelopes, *now), ends)

    def envelopes(self, units: str = "metric") -> xr.DataArray:
        """The most that each `group` of neighbours should hold, at the end of each step."""
        names = np.array(self.case.reservoirs)
        labels = [" + ".join(names[member[:-1]]) for member in self.groups.member]
        return self._labelled(self.usual[:, 0], {"group": labels}, "envelope", units)

    def rule_curves(self, units: str = "metric") -> xr.DataArray:
        """Each reservoir's part of the envelopes, where there is water to fill them (eq. 34-36)."""
        full, stages = self.groups.capacity[None, :-1], self.case.calendar.open_stages
        floors = _floors(self.case.system, stages)
        parts = [
            aim(self.groups, full, envelopes, np.full(full.size, np.inf), weight, floor)[0]
            for envelopes, weight, floor in zip(self.usual, self.weight, floors, strict=True)
        ]
        return self._labelled(
            np.array(parts), {"reservoir": self.case.reservoirs}, "rule curve", units
        )

    def _labelled(
        self, storage: np.ndarray, axis: dict[str, list[str]], name: str, units: str
    ) -> xr.DataArray:
        volume, dates = display(units).volume, self.case.calendar.stages.start.astype("M8[s]")
        axes = {"date": dates, **axis}
        return xr.DataArray(storage / volume.size, axes, list(axes), name, {"units": volume.label})


def _turbines(system: System, timeline: Timeline) -> np.ndarray:
    """(steps, nodes): the volume that can leave without spill. With no plant, by the gates."""
    plant, gates = (tree.capacities(system, timeline, kind) for kind in ("plant", "spillway"))
    generates = [system.outlet(node, "plant") is not None for node in range(len(system.nodes))]
    return np.where(generates, plant, gates) * timeline.seconds[:, None]


def _floors(system: System, timeline: Timeline) -> np.ndarray:
    final = [system.final_range(node)[0] for node in range(len(system.nodes))]
    return np.maximum(
        system.levels("min_storage", timeline), np.outer(timeline.years_left == 0, final)
    )


def candidates(case: Case, groups: Groups) -> tuple[np.ndarray, np.ndarray]:
    """The usual and the closing envelopes, (stages, years + 1, groups), from the lowest up."""
    system, calendar, member = case.system, case.calendar, groups.member[:, :-1].T.astype(float)
    capacity = groups.capacity[:-1] @ member
    final = np.array([system.final_range(node)[1] for node in range(len(member))]) @ member
    inflow = case.by_stage(case.inflow) @ member * calendar.stages.seconds[:, None, None]
    inflow = np.pad(inflow, ((0, 0), (0, 1), (0, 0)))  # and a year with none, which never spills
    room = _turbines(system, calendar.stages)[:, None, groups.outlet] - inflow

    def trajectories(at_end: np.ndarray) -> np.ndarray:
        storage = np.empty((len(room) + 1, *room.shape[1:]))
        storage[-1] = at_end
        for t in reversed(range(len(room))):
            storage[t] = np.minimum(capacity, np.maximum(storage[t + 1], 0) + room[t])
        return storage

    usual = closing = trajectories(final)
    if calendar.whole_year:
        years = traces.cut(
            next(filter(None, case.records)), calendar, case.years, case.by_stage(case.price)
        )
        at_start = np.maximum(trajectories(capacity)[0], 0)
        usual = trajectories(np.vstack([years.terminal_values(at_start[:-1]), capacity]))
        closing = np.minimum(closing, usual)
    order = np.argsort(usual[:, :-1].min(axis=0), axis=0, kind="stable")[None]
    first, second = (
        ort.envelopes(np.take_along_axis(x[:, :-1], order, axis=1), x[:, -1:])
        for x in (usual, closing)
    )
    return first, second


class Search:
    """One envelope for each group, improved by simulation."""

    def __init__(self, case: Case) -> None:
        self.case, groups = case, Groups.of(case.system)
        self.usual, self.closing = candidates(case, groups)
        self.sizes, top = groups.member.sum(axis=1), self.usual.shape[1] - 1
        count = min(max(TRIALS // len(self.sizes), LEAST_TRIALS), top + 1)
        self.tried = np.linspace(top, 0, count).round().astype(int)  # a tie goes to the higher
        self.choice, self.benefit = np.full(len(self.sizes), top), -np.inf
        natural = case.by_stage(case.inflow).mean(axis=1) @ groups.passes[:-1]
        most = tree.capacities(case.system, case.calendar.stages, "plant")
        self.turbined = np.clip(natural, 0, most)

    def policy(self, choices: np.ndarray) -> CascadeCurves:
        """With each row of `choices`, (curves, groups), side by side."""
        chosen = np.s_[:, choices, np.arange(len(self.sizes))]
        return CascadeCurves(self.case, self.usual[chosen], self.closing[chosen], self.turbined)

    def scores(self, choices: np.ndarray) -> np.ndarray:
        at_once = max(2 * ort.ENSEMBLE_STEPS // self.case.inflow.size, 1)
        batches = np.array_split(choices, -(-len(choices) // at_once))
        results = (side_by_side(self.case, self.policy(batch), len(batch)) for batch in batches)
        return np.concatenate([result.amounts["benefit"].sum(axis=0) for result in results])

    def vary(self, size: int) -> None:
        """Try the envelopes of each group of this size, with the other groups as they are."""
        varied, each = np.flatnonzero(self.sizes == size), np.arange(len(self.sizes))
        trials = np.where(each == varied[:, None, None], self.tried[:, None], self.choice)
        alone = self.scores(trials.reshape(-1, len(each))).reshape(len(varied), -1)
        # Two changes may do the same job. Take them up, the best first, for as long as that pays.
        together = np.tile(self.choice, (len(varied), 1))
        for n, k in enumerate(np.argsort(-alone.max(axis=1), kind="stable")):
            together[n:, varied[k]] = self.tried[alone[k].argmax()]
        self.choice = together[self.scores(together).argmax() if len(varied) > 1 else 0]

    def settle(self) -> None:
        """Simulate, and take the mean turbine flows from that, until they no longer change."""
        for _ in range(MOST_ROUNDS):
            result, before = (
                side_by_side(self.case, self.policy(self.choice[None]), 1),
                self.turbined,
            )
            turbined = by_node(self.case.system, result.trajectory.flow[:, 0], "plant")
            self.turbined, self.benefit = self.case.by_stage(turbined).mean(axis=1), result.benefit
            if np.abs(self.turbined - before).sum() <= SETTLED * before.sum():
                break


def cascade_curves(case: Case) -> CascadeCurves:
    searches = Search(case), Search(case)
    sizes = np.unique(searches[0].sizes).tolist()
    for search, order in zip(searches, (sizes, sizes[::-1]), strict=True):
        search.settle()
        for size in work.progress(order, "rule curves"):
            search.vary(size)
        search.settle()
    best = max(searches, key=lambda search: search.benefit)
    return best.policy(best.choice[None])


def rule_curves(case: Case) -> Policy:
    """`ort`, for any number of reservoirs."""
    return ort.ort(case) if len(case.reservoirs) == 1 else cascade_curves(case)
