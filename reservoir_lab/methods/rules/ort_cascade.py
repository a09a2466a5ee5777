"""Turgeon's rule curves for several reservoirs (Optimal rule curves ..., section 4).

A group of neighbours spills nothing if its total storage stays under the trajectory of one
reservoir that has all their capacity and inflow, and the turbines of the last (eq. 33):

    S_t(n) = min(capacity, S_t+1(n) + (turbine capacity - Q_t(n)) dt)

So each group has envelopes, as in `ort`. They are chosen by simulation: those of single reservoirs
first, then of pairs, and so on. A small group may then be drawn down to do a large one's job, so
the reverse order is tried too. `envelopes` divides the storage among a group's members, by the mean
turbine flows, which come from the simulations in turn.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from reservoir_lab import work
from reservoir_lab.methods import tree
from reservoir_lab.methods.rules import ort
from reservoir_lab.methods.rules.envelopes import Groups, target_storages
from reservoir_lab.methods.rules.tuning import side_by_side
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import System
from reservoir_lab.simulation.accounts import by_node
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import State, Toward
from reservoir_lab.work import cached_property

TRIALS, MIN_TRIALS = 300, 6  # envelopes to simulate: in all, and for each group
TOLERANCE, MAX_ROUNDS = 1e-3, 6  # of the mean turbine flows


@dataclass(eq=False, repr=False)
class CascadeCurves(tree.TreePolicy):
    """A policy that keeps each group under its envelope, with the least spill and the most head.

    Attributes
    ----------
    case : Case
        The case that it was fitted to.
    usual : ndarray, (stages, curves, groups)
        The envelopes: storages at the end of each stage, in m³. A fitted policy has one curve.
    closing : ndarray, (stages, curves, groups)
        The same, for the last year of operation.
    turbined : ndarray, (stages, nodes)
        The mean turbine flows, in m³/s.
    """

    case: Case
    usual: np.ndarray
    closing: np.ndarray
    turbined: np.ndarray

    form = "envelopes"

    def to_saved(self) -> dict[str, Any]:
        """Return the envelopes and the mean turbine flows, for `save`."""
        return {"usual": self.usual, "closing": self.closing, "turbined": self.turbined}

    @classmethod
    def from_saved(cls, case: Case, saved: dict[str, Any]) -> "CascadeCurves":
        """Make the policy again from the result of `to_saved`."""
        return cls(case, saved["usual"], saved["closing"], saved["turbined"])

    @cached_property
    def groups(self) -> Groups:
        """The groups of neighbouring reservoirs, each of which has an envelope."""
        return Groups.of(self.case.system)

    @cached_property
    def weight(self) -> np.ndarray:
        """The MW that a metre of head at a stage's end gives in the next stage: (stages, nodes)."""
        following = np.roll(self.turbined, -1, axis=0)
        if not self.case.calendar.whole_year:
            following[-1] = self.turbined[-1]
        curves = tree.outputs(self.case.system)
        return np.column_stack([np.interp(u, *x) for u, x in zip(following.T, curves, strict=True)])

    def __call__(self, state: State) -> Toward:
        """Return the target storages of this step."""
        system, timeline, t = state.system, state.timeline, state.step
        if not state.memory:
            state.memory["bounds"] = _turbines(system, timeline), _floors(system, timeline)
        turbines, floors = state.memory["bounds"]
        curves = (self.usual if timeline.years_left[t] else self.closing)[state.stage]
        envelopes, weight = curves[state.member % len(curves)], self.weight[state.stage]
        water = state.storage + state.inflow * state.seconds
        target = target_storages(self.groups, water, envelopes, turbines[t], weight, floors[t])
        return Toward(target, tree.final_ranges(system)[1] if timeline.last[t] else np.inf)

    def envelopes(self, units: str = "metric") -> xr.DataArray:
        """Return the most that each group of neighbouring reservoirs should hold.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of storage.

        Returns
        -------
        xarray.DataArray
            The storage of each `group` at the end of the step that begins on each `date`.
        """
        names = np.array(self.case.reservoirs)
        labels = [" + ".join(names[member[:-1]]) for member in self.groups.member]
        return ort.by_date(self.case, self.usual[:, 0], "envelope", units, group=labels)

    def rule_curves(self, units: str = "metric") -> xr.DataArray:
        """Return each reservoir's part of the envelopes, if there is water to fill them.

        The division is that of eq. 34 to 36.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of storage.

        Returns
        -------
        xarray.DataArray
            The storage of each `reservoir` at the end of the step that begins on each `date`.
        """
        full, stages = self.groups.capacity[None, :-1], self.case.calendar.open_stages
        floors, unlimited = _floors(self.case.system, stages), np.full(full.size, np.inf)
        parts = [
            target_storages(self.groups, full, envelopes, unlimited, weight, floor)[0]
            for envelopes, weight, floor in zip(self.usual, self.weight, floors, strict=True)
        ]
        names = self.case.reservoirs
        return ort.by_date(self.case, np.array(parts), "rule curve", units, reservoir=names)


def _turbines(system: System, timeline: Timeline) -> np.ndarray:
    """(steps, nodes): the volume that can leave without spill. With no plant, by the gates."""
    turbines, gates = (tree.capacities(system, timeline, kind) for kind in ("plant", "spillway"))
    generates = [plant is not None for plant in tree.plants(system)]
    return np.where(generates, turbines, gates) * timeline.seconds[:, None]


def _floors(system: System, timeline: Timeline) -> np.ndarray:
    """(steps, nodes): the minimum storage, and in the last year also the minimum final storage."""
    final = np.outer(timeline.years_left == 0, tree.final_ranges(system)[0])
    return np.maximum(system.levels("min_storage", timeline), final)


def candidates(case: Case, groups: Groups) -> tuple[np.ndarray, np.ndarray]:
    """The usual and the closing envelopes, (stages, years + 1, groups), from the lowest up."""
    turbines = _turbines(case.system, case.calendar.stages)[:, groups.outlet]
    return ort.candidate_envelopes(case, groups.member[:, :-1].T.astype(float), turbines)


class EnvelopeSearch:
    """A choice of one envelope for each group, which is improved by simulation."""

    def __init__(self, case: Case) -> None:
        self.case, groups = case, Groups.of(case.system)
        self.usual, self.closing = candidates(case, groups)
        self.sizes, top = groups.member.sum(axis=1), self.usual.shape[1] - 1
        count = min(max(TRIALS // len(self.sizes), MIN_TRIALS), top + 1)
        self.tried = np.linspace(top, 0, count).round().astype(int)  # a tie goes to the higher
        self.choice, self.benefit = np.full(len(self.sizes), top), -np.inf
        natural = case.by_stage(case.inflow).mean(axis=1) @ groups.passes[:-1]
        most = tree.capacities(case.system, case.calendar.stages, "plant")
        self.turbined = np.clip(natural, 0, most)

    def policy(self, choices: np.ndarray) -> CascadeCurves:
        """Make the policy that runs each row of `choices`, (curves, groups), side by side."""
        chosen = np.s_[:, choices, np.arange(len(self.sizes))]
        return CascadeCurves(self.case, self.usual[chosen], self.closing[chosen], self.turbined)

    def improve_groups(self, size: int) -> None:
        """Try the envelopes of each group of this size, with the other groups as they are."""
        varied, each = np.flatnonzero(self.sizes == size), np.arange(len(self.sizes))
        trials = np.where(each == varied[:, None, None], self.tried[:, None], self.choice)
        alone = ort.simulated_totals(self.case, self.policy, trials.reshape(-1, len(each)))
        alone = alone.reshape(len(varied), -1)
        # Two changes may do the same job. Take them up, the best first, for as long as that pays.
        together = np.tile(self.choice, (len(varied), 1))
        for n, k in enumerate(np.argsort(-alone.max(axis=1), kind="stable")):
            together[n:, varied[k]] = self.tried[alone[k].argmax()]
        totals = ort.simulated_totals(self.case, self.policy, together) if len(varied) > 1 else [0]
        self.choice = together[np.argmax(totals)]

    def update_turbine_flows(self) -> None:
        """Simulate, and take the mean turbine flows from that, until they no longer change."""
        for _ in range(MAX_ROUNDS):
            before = self.turbined
            result = side_by_side(self.case, self.policy(self.choice[None]), 1)
            turbined = by_node(self.case.system, result.trajectory.flow[:, 0], "plant")
            self.turbined, self.benefit = self.case.by_stage(turbined).mean(axis=1), result.benefit
            if np.abs(self.turbined - before).sum() <= TOLERANCE * before.sum():
                break


def cascade_curves(case: Case) -> CascadeCurves:
    """Choose the envelopes, from small groups to large and in reverse, and keep the better set."""
    searches = EnvelopeSearch(case), EnvelopeSearch(case)
    sizes = np.unique(searches[0].sizes).tolist()
    for search, order in zip(searches, (sizes, sizes[::-1]), strict=True):
        search.update_turbine_flows()
        for size in work.progress(order, "rule curves"):
            search.improve_groups(size)
        search.update_turbine_flows()
    best = max(searches, key=lambda search: search.benefit)
    return best.policy(best.choice[None])


def rule_curves(case: Case) -> ort.RuleCurve | CascadeCurves:
    """Find Turgeon's optimal rule curves. This is the method `ort`, which has no options.

    Parameters
    ----------
    case : Case
        One reservoir, or several that form a tree.

    Returns
    -------
    RuleCurve or CascadeCurves
        The policy for one reservoir, or that for several.

    Examples
    --------
    >>> policy = rl.fit(rl.load("harris"), "ort")
    >>> curve = policy.rule_curves()
    """
    return ort.ort(case) if len(case.reservoirs) == 1 else cascade_curves(case)
