"""A policy for several reservoirs that weighs what they earn now against a surface of values."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from reservoir_lab.aliases import alias
from reservoir_lab.methods import tree
from reservoir_lab.methods.corridor.cascade import CascadeProblem, worth
from reservoir_lab.methods.corridor.easing import eased
from reservoir_lab.methods.corridor.recursion import Future
from reservoir_lab.methods.corridor.release import Batch, solve
from reservoir_lab.methods.corridor.surface import Surface
from reservoir_lab.methods.dp.states import KINDS, HydrologicState, Observation
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import State
from reservoir_lab.simulation.saved_keys import from_fields

STARTS = 3
# The fields of a surface, and its weights. They are saved by these names.
_PARTS = {
    "kind": int,
    "scale": float,
    "centres": float,
    "ridges": float,
    "width": float,
    "hermite": bool,
    "splines": int,
    "weights": float,
}


@dataclass(eq=False, repr=False)
class SurfacePolicy(tree.TreePolicy):
    """The policy of `corridor` and `grid`.

    In each step it solves the release problem again, with the inflows and the price that it sees.

    Attributes
    ----------
    case : Case
        The case that it was fitted to.
    years : list of list of Future
        ``years[n][stage]`` values the water that a stage leaves, with n more years to come. The
        last list serves for all greater n.
    hydrologic_state : HydrologicState
        How it turns recent inflows and the price into a state of the Markov chain.
    eases : bool
        Whether it plans with milder penalties than those of the case.
    checks : dict of str to int
        For `corridor`, the numbers of release problems "solved", of values that were suspect as
        "falling" or "outlying", and of those that more starts improved ("mended").
    """

    case: Case
    years: list[list[Future]]
    hydrologic_state: HydrologicState
    eases: bool = False
    checks: dict[str, int] = field(default_factory=dict)

    optimises = True
    belief = alias("hydrologic_state")
    form = "surfaces"

    def to_saved(self) -> dict[str, Any]:
        """The hydrologic state and the surfaces, for `save`."""
        state = self.hydrologic_state
        return {"belief_kind": state.kind, "belief": state, **self.packed()}

    @classmethod
    def from_saved(cls, case: Case, saved: dict[str, Any]) -> "SurfacePolicy":
        """The reverse of `to_saved`."""
        return cls.unpacked(case, from_fields(KINDS[saved["belief_kind"]], saved["belief"]), saved)

    def __call__(self, state: State) -> np.ndarray:
        """The releases in one step: (traces, reservoirs), in m³/s."""
        if "cascade" not in state.memory:
            state.memory["cascade"] = self._cascade(state)
        earlier = state.past_inflow[max(state.step + 1 - self.hydrologic_state.window, 0) :]
        recent = np.concatenate([earlier, state.inflow[None]]).sum(axis=2)
        observation = Observation(state.stage, recent, state.price[:, 0], None)
        mix = self.hydrologic_state.weights(observation)
        left = min(state.timeline.years_left[state.step], len(self.years) - 1)
        surface, weights = self.years[left][state.stage]
        rows = np.arange(len(mix))  # each trace has weights of its own
        batch = Batch(mix @ weights, state.storage, state.inflow, state.price_profile, rows)
        return solve(state.memory["cascade"], state.step, surface, batch, STARTS)[2]

    def points(self, stage: int) -> np.ndarray:
        """The points at which the water that a stage leaves in store was valued.

        Parameters
        ----------
        stage : int
            The step of the season, from 0.

        Returns
        -------
        numpy.ndarray
            (points, reservoirs), in m³. A policy of `grid` has none.
        """
        surface = self.years[-1][stage].surface
        scale = np.where(surface.scale > 0, surface.scale, np.inf)
        return surface.centres[: len(scale)].T / scale

    def packed(self) -> dict[str, Any]:
        """The surfaces as plain arrays and numbers, to be saved.

        Returns
        -------
        dict
            Arrays that differ in shape lie end to end, and their shapes are listed.
        """
        rows = [(*future.surface, future.weights) for year in self.years for future in year]
        stored: dict[str, Any] = {"eases": self.eases, "checks": self.checks}
        for name, column in zip(_PARTS, zip(*rows, strict=True), strict=True):
            stored[name] = np.concatenate([np.ravel(x) for x in column]).astype(_PARTS[name])
            stored[f"{name}_shapes"] = [np.shape(x) for x in column]
        return stored

    @classmethod
    def unpacked(
        cls, case: Case, belief: HydrologicState, stored: dict[str, Any]
    ) -> "SurfacePolicy":
        """Make a policy again from what `packed` gave.

        Parameters
        ----------
        case : Case
            The case that it was fitted to.
        belief : HydrologicState
            Its `hydrologic_state`.
        stored : dict
            What `packed` returned.

        Returns
        -------
        SurfacePolicy
        """
        columns = []
        for name, kind in _PARTS.items():
            shapes = stored[f"{name}_shapes"]
            flat = np.split(stored[name].astype(kind), np.cumsum([math.prod(x) for x in shapes]))
            arrays = (x.reshape(shape) for x, shape in zip(flat[:-1], shapes, strict=True))
            columns.append([x if x.ndim else x.item() for x in arrays])
        futures = [Future(Surface(*row), weights) for *row, weights in zip(*columns, strict=True)]
        stages = len(case.calendar.stages)
        years = [futures[first : first + stages] for first in range(0, len(futures), stages)]
        return cls(case, years, belief, stored["eases"], stored["checks"])

    def _cascade(self, state: State) -> CascadeProblem:
        """The run's own steps, with their true lengths and limits."""
        timeline = state.timeline
        # A closing 29 February shares the last stage, and both must keep `final`.
        last = (timeline.stage == timeline.stage.max()) & (timeline.years_left == 0)
        system = eased(state.system, self.case) if self.eases else state.system
        return CascadeProblem.of(system, replace(timeline, last=last), worth(self.case))
