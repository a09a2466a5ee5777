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
from reservoir_lab.methods.corridor.release import solve
from reservoir_lab.methods.corridor.surface import Surface
from reservoir_lab.methods.dp.states import KINDS, HydrologicState, Observation
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy, State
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
class SurfacePolicy(Policy):
    """Solves the release problem anew at each step, with the inflows and the price that it sees."""

    case: Case
    years: list[list[Future]]  # a future for each stage, by the number of years still to come
    hydrologic_state: HydrologicState
    eases: bool = False  # does it plan with milder penalties?
    checks: dict[str, int] = field(default_factory=dict)  # problems solved, suspected and mended

    optimises, belief = True, alias("hydrologic_state")
    form = "surfaces"

    def __post_init__(self) -> None:
        self.fitted_to = self.case

    def check_case(self, case: Case) -> list[str]:
        tree.check_tree(self.name, case)
        return super().check_case(case)

    def to_saved(self) -> dict[str, Any]:
        state = self.hydrologic_state
        return {"belief_kind": state.kind, "belief": state, **self.packed()}

    @classmethod
    def from_saved(cls, case: Case, saved: dict[str, Any]) -> "SurfacePolicy":
        return cls.unpacked(case, from_fields(KINDS[saved["belief_kind"]], saved["belief"]), saved)

    def __call__(self, state: State) -> np.ndarray:
        if "cascade" not in state.memory:
            state.memory["cascade"] = self._cascade(state)
        earlier = state.past_inflow[max(state.step + 1 - self.hydrologic_state.window, 0) :]
        recent = np.concatenate([earlier, state.inflow[None]]).sum(axis=2)
        mix = self.hydrologic_state.weights(
            Observation(state.stage, recent, state.price[:, 0], None)
        )
        left = min(state.timeline.years_left[state.step], len(self.years) - 1)
        surface, weights = self.years[left][state.stage]
        future = surface, mix @ weights, np.arange(len(mix))
        now = state.storage.copy(), state.inflow.copy(), state.price_profile
        return solve(state.memory["cascade"], state.step, *future, *now, STARTS)[2]

    def points(self, stage: int) -> np.ndarray:
        """(points, reservoirs), m³: the centres that value what a stage leaves in store."""
        surface = self.years[-1][stage].surface
        return surface.centres[: len(surface.scale)].T / np.where(
            surface.scale > 0, surface.scale, np.inf
        )

    def packed(self) -> dict[str, Any]:
        """Plain arrays and numbers, to be saved. Arrays that differ in shape lie end to end."""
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
        columns = []
        for name, kind in _PARTS.items():
            shapes = stored[f"{name}_shapes"]
            flat = np.split(stored[name].astype(kind), np.cumsum([math.prod(x) for x in shapes]))
            columns.append(
                [
                    x.reshape(shape) if shape else x.item()
                    for x, shape in zip(flat[:-1], shapes, strict=True)
                ]
            )
        futures = [Future(Surface(*row), weights) for *row, weights in zip(*columns, strict=True)]
        stages = len(case.calendar.stages)
        years = [futures[first : first + stages] for first in range(0, len(futures), stages)]
        return cls(case, years, belief, stored["eases"], stored["checks"])

    def _cascade(self, state: State) -> CascadeProblem:
        """The run's own steps, with their true lengths and limits."""
        timeline = state.timeline
        # A closing 29 February shares the last stage, and both must heed `final`.
        last = (timeline.stage == timeline.stage.max()) & (timeline.years_left == 0)
        system = eased(state.system, self.case) if self.eases else state.system
        return CascadeProblem.of(system, replace(timeline, last=last), worth(self.case))
